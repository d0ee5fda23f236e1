"""Growth curves in the form that the policy simulator steps forward."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayesharvest.cohort.monitoring import conditions as reconstructed
from bayesharvest.errors import InputError, require_choice, require_number
from bayesharvest.growth.assumptions import GrowthAssumptions
from bayesharvest.growth.derived import parameters as sampled
from bayesharvest.growth.process import run_forward
from bayesharvest.growth.stock import ReconstructedStock
from bayesharvest.inference import Fit
from bayesharvest.inference.curves import Curve, RickerCurve, reference_points
from bayesharvest.inference.projection.dynamics import Dynamics, Parameters
from bayesharvest.inference.projection.harvesting import Catchability
from bayesharvest.inference.projection.monitoring import Monitoring, SurveyModel, usual_error
from bayesharvest.maths import Array
from bayesharvest.messages import stop, warning
from bayesharvest.tables.seasons import by_season
from bayesharvest.wording import number, percent

#: Keeps unchecked growth finite, with room to square it for a variance.
NO_CEILING = 1e100
#: The default ceiling, as a multiple of the largest recorded abundance.
HEADROOM = 3.0
_LOSSES_UNKNOWN = stop(
    "losses-unknown",
    "This growth fit rests on a reconstruction that allowed for animals killed but not reported, "
    "and its file, from an earlier release, does not say how many. Fit the growth model again.",
)


def step(
    curve: type[Curve],
    lag: int,
    parameters: Parameters,
    state: Array,
    harvest: Array,
    noise: Array,
    covariates: Array,
) -> Array:
    """Next season's abundance. With a lag, the state also holds past escapements, latest first."""
    escapement = np.maximum((state[..., 0] if lag else state) - harvest, 0.0)
    environment = parameters["sigma"] * noise[..., 0]
    if parameters["effect"].shape[-1]:
        environment = environment + (
            parameters["effect"] * (covariates - parameters["centre"])
        ).sum(-1)
    log_growth = curve.log_growth(state[..., -1] if lag else escapement, parameters)
    grown = escapement * np.exp(np.minimum(log_growth + environment, 200.0))
    grown = np.minimum(grown, parameters["ceiling"])
    if not lag:
        return grown
    return np.concatenate([np.stack([grown, escapement], axis=-1), state[..., 1:-1]], axis=-1)


def fitted_parameters(model: GrowthAssumptions, fit: Fit) -> dict[str, Array]:
    """The parameters of a fit by either method, as (draw, entry). A point fit has one draw."""
    if fit.method == "bayes":
        values = sampled(model, fit.posterior)
    else:
        values = {name: np.atleast_2d(v) for name, v in fit.statistics["parameters"].items()}
        values["covariate_deviation"] = np.zeros((1, model.series.unknown_covariates.sum()))
        values["lag_deviation"] = np.zeros((1, model.series.unknown_lags.sum()))
    ones = np.ones_like(values["sigma"])
    return {"effect_per_sd": ones[:, :0]} | {name: ones * value for name, value in values.items()}


def fitted_dynamics(model: GrowthAssumptions, fit: Fit) -> Dynamics:
    """A fit's draws, standing before the first season whose harvest is not recorded."""
    series = model.series
    values = fitted_parameters(model, fit)
    abundance = fit.draws("abundance")
    if fit.method == "point":
        counted = np.where(np.isnan(abundance), np.exp(series.guess) + series.harvest, abundance)
        abundance = run_forward(
            model.curve, series, values, counted, series.fitted.sum(), 0 * counted
        )
    draws, capacity = len(abundance), fit.draws(model.capacity)
    ceiling = model.ceiling or HEADROOM * np.nanmax(series.recorded)
    parameters = {name: value[:, 0] for name, value in model.curve.reads(values).items()} | {
        "sigma": values["sigma"][:, 0],
        "effect": values["effect_per_sd"] / series.spreads,
        "centre": np.tile(series.centres, (draws, 1)),
        "ceiling": np.full(draws, ceiling),
        "K": np.minimum(capacity, ceiling),
    }
    advance = partial(step, model.curve, series.lag)

    state = abundance[:, -1]
    if series.lag:
        past = np.maximum(abundance - series.harvest, 0.0)[:, -2 : -2 - series.lag : -1]
        state = np.column_stack([state, past])
    year = int(series.years[-1])
    harvests = series.harvest[series.harvest_known]
    if series.harvest_known[-1]:
        year += 1
        rng = np.random.default_rng(fit.seed)
        noise = rng.standard_normal((draws, 1 + len(series.records)))
        if fit.method == "point":
            noise = np.zeros_like(noise)
        covariates = series.centres + series.spreads * noise[:, 1:]
        if model.covariates:
            known = np.concatenate(
                [model.covariates.at(n, np.array([year])) for n in series.records]
            )
            covariates = np.where(np.isnan(known), covariates, known)
        state = advance(parameters, state, series.harvest[-1], noise[:, :1], covariates)

    warnings = []
    beyond = float(np.mean(capacity > ceiling))
    if beyond > 0.01:
        share = f"in {percent(beyond)} of draws" if fit.method == "bayes" else "in this fit"
        warnings.append(
            warning(
                "ceiling-assumed",
                f"The projection holds the population at or below {number(ceiling)} animals. That "
                f"ceiling is an assumption, and {share} the population would grow past it, so a "
                "yield that rises with the population can depend on it. Set the growth model's "
                "ceiling from the habitat.",
            )
        )
    slope = model.curve.slope(values["typical"], values)[:, 0]
    slows = (slope < 0) | ((capacity > 0) & (capacity < np.inf))
    conditions = _conditions(model, fit, abundance)
    if "harvest" in model.table.columns:
        conditions.setdefault("last_harvest", float(harvests[-1]))
    return Dynamics(
        step=advance,
        parameters=parameters,
        start=state,
        memory=series.lag,
        covariates=series.records,
        first_year=year,
        density_dependent=model.regulated and bool(slows.any()),
        label=model.title,
        warnings=tuple(warnings),
        ceiling_stated=model.ceiling is not None,
        **conditions,
    )


def _conditions(model: GrowthAssumptions, fit: Fit, abundance: Array) -> dict[str, Any]:
    """What the fit knows of the kill and of the data, as fields of ``Dynamics``."""
    table, series = model.table, model.series
    kill = np.broadcast_to(series.harvest, abundance.shape)
    origin = getattr(table, "origin", None)
    if origin:
        inherited = {"inherited": tuple(origin["warnings"])}
        return reconstructed(origin, abundance, kill, fit.seed) | inherited
    seasons = len(series.years) if series.harvest_known[-1] else len(series.years) - 1
    catchability = Catchability.from_history(
        abundance[:, :seasons], kill[:, :seasons], saturates=True
    )
    record = by_season(table)
    years = record.years[record.years >= series.years[0]]
    record = replace(record, years=years, columns={k: record.at(k, years) for k in record.columns})
    if isinstance(table, ReconstructedStock):
        # Only a kill that was raised for losses is not a whole number.
        whole = np.allclose(series.harvest, np.rint(series.harvest), rtol=0, atol=1e-4)
        record = replace(record, columns={"harvest": record.columns["harvest"]})
        return {
            "catchability": catchability,
            "monitoring": Monitoring.of(record, abundance, [], kind="harvest"),
            "faults": () if whole else (_LOSSES_UNKNOWN,),
        }
    stated = usual_error(np.sqrt(np.diag(series.covariance)), series.recorded)
    estimated = fit.draws("observation_sigma") if "observation_sigma" in fit.estimates else 0.0
    chance = usual_error(np.sqrt(series.chance), series.recorded)
    counts = SurveyModel(
        name="abundance",
        sd=np.sqrt(stated**2 + estimated**2 + chance**2),
        stated=stated,
        level=np.log(fit.draws("detection") if "detection" in fit else series.detected),
        later=partial(_escapement, series.lag) if model.after else None,
    )
    return {"catchability": catchability, "monitoring": Monitoring.of(record, abundance, [counts])}


def _escapement(lag: int, parameters: Parameters, state: Array, kill: Array) -> Array:
    """The animals that a count after the season sees."""
    return np.maximum((state[..., 0] if lag else state) - kill, 0.0)


def next_count(fit: Fit) -> tuple[int, Array]:
    """The first season with no harvest yet, and draws of its population in the units of the counts.

    That is abundance before the season times any detection, without the error of a count.

    Args:
        fit: A fit of a growth model.
    """
    if not isinstance(fit.model, GrowthAssumptions):
        raise InputError(f"This forecast needs a growth fit, not one of {fit.model.title}.")
    dynamics = fit.dynamics()
    share = fit.draws("detection") if "detection" in fit else fit.model.series.detected
    return dynamics.first_year, dynamics.abundance(dynamics.start) * share


def ricker_dynamics(
    a1: float,
    a2: float,
    *,
    variance: float = 0.0,
    effects: Mapping[str, float] | None = None,
    covariates: Mapping[str, Sequence[float] | Array] | None = None,
    start: float | None = None,
    label: str = "Ricker growth with fixed coefficients",
) -> Dynamics:
    """N[t] = S[t−1]·exp(a1 + a2·S[t−1] + Σ effect·Z[t] + ε), with ε ~ Normal(0, ``variance``).

    The coefficients are taken as known.

    Args:
        a1: Log growth with no crowding and every covariate at 0.
        a2: The change in log growth for each animal of the escapement.
        variance: That of ε.
        effects: Each covariate's coefficient, by name.
        covariates: A series for each of ``effects``, to replay or draw from.
        start: The first population, by default the carrying capacity under mean covariates.
        label: What results call this model.

    >>> marten = ricker_dynamics(0.57, -0.0005, effects={"prey": 0.0016},
    ...                          covariates={"prey": [81, 145, 209]}, variance=0.011)
    >>> round(float(marten.start[0]))
    1604
    """
    slopes = {
        name: require_number(f"The effect of {name}", value)
        for name, value in (effects or {}).items()
    }
    series = {name: _series(name, covariates or {}) for name in slopes}
    for name in covariates or {}:
        require_choice("covariate with an effect", name, slopes)
    effect = np.array(list(slopes.values()))
    centre = np.array([np.nanmean(values) for values in series.values()])
    r = require_number("a1", a1) + effect @ centre
    reference = 1 / abs(a2) if require_number("a2", a2) else 1.0
    values: dict[str, Any] = {
        "reference": reference,
        "growth": r + a2 * reference,
        "density": a2 * reference,
        "theta": 1.0,
        "sigma": require_number("The variance", variance, at_least=0) ** 0.5,
        "effect": effect,
        "centre": centre,
        "ceiling": NO_CEILING,
    }
    values["K"] = reference_points(RickerCurve, values)["K"]
    if start is None and not 0 < values["K"] < np.inf:
        raise InputError("These coefficients have no carrying capacity to start from. Give start.")
    first = values["K"] if start is None else require_number("The start", start, above=0)
    return Dynamics(
        step=partial(step, RickerCurve, 0),
        parameters={name: np.array([value], dtype=float) for name, value in values.items()},
        start=np.array([first], dtype=float),
        covariates=series,
        density_dependent=a2 < 0,
        label=label,
    )


def _series(name: str, covariates: Mapping[str, Sequence[float] | Array]) -> Array:
    values = np.asarray(covariates.get(name, ()), dtype=float)
    if values.ndim != 1 or np.isinf(values).any() or not np.isfinite(values).any():
        raise InputError(f"The effect of {name} needs a series of numbers for it in covariates.")
    return values
