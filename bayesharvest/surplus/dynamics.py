"""A surplus fit in the form that the policy simulator steps forward."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.inference import Dynamics, Fit
from bayesharvest.inference.projection.harvesting import RECENT, Catchability, Losses
from bayesharvest.inference.projection.monitoring import Monitoring, SurveyModel, usual_error
from bayesharvest.maths import Array
from bayesharvest.surplus import caveats
from bayesharvest.surplus.data import EFFORT, index_timing
from bayesharvest.surplus.equations import Production, new_share
from bayesharvest.tables import CatchTable
from bayesharvest.tables.seasons import PER_EFFORT, by_season, is_per_effort


def step(curve: type[Production], parameters: Mapping[str, Array], *inputs: Array) -> Array:
    """Next year's biomass, as ``Dynamics.step``. A harvest of the whole stock ends it."""
    biomass, harvest, noise, covariates = inputs
    pace = parameters.get("productivity_after", 1.0)
    if "effect" in parameters:
        pace = pace * np.exp((parameters["effect"] * (covariates - parameters["centre"])).sum(-1))
    capacity = parameters["K"]
    alive = biomass > harvest
    left = curve(parameters, pace).left(
        np.where(alive, biomass / capacity, 1.0), harvest / capacity
    )
    shock = np.exp(parameters["process_sd"] * noise[..., 0])
    return np.where(alive & (left > 0), capacity * left * shock, 0.0)


def autocorrelated_step(
    curve: type[Production], parameters: Mapping[str, Array], *inputs: Array
) -> Array:
    """As ``step``, for a state that is the biomass and what it would be without its last error.

    The error is kept as their ratio, which holds when the simulator scales a whole state.
    """
    state, harvest, noise, covariates = inputs
    biomass, without_error = state[..., 0], state[..., 1]
    alive = (biomass > 0) & (without_error > 0)
    deviation = np.log(np.where(alive, biomass, 1.0) / np.where(alive, without_error, 1.0))
    left = step(curve, parameters, biomass, harvest, np.zeros(1), covariates)
    return _with_next_error(parameters, left, deviation, noise[..., 0])


def _with_next_error(
    parameters: Mapping[str, Array], left: Array, last_deviation: Array, noise: Array
) -> Array:
    """The state of ``autocorrelated_step`` after a year that left this biomass."""
    autocorrelation = parameters["process_autocorrelation"]
    innovation = parameters["process_sd"] * new_share(autocorrelation) * noise
    biomass = left * np.exp(autocorrelation * last_deviation + innovation)
    return np.stack(np.broadcast_arrays(biomass, left), axis=-1)


def _within_year(
    curve: type[Production],
    share: float,
    parameters: Mapping[str, Array],
    state: Array,
    kill: Array,
) -> Array:
    """The biomass when ``share`` of a year with average covariates has passed."""
    biomass = state[..., 0] if "process_autocorrelation" in parameters else state
    left = step(
        curve, parameters, biomass, kill, np.zeros(1), parameters.get("centre", np.zeros(0))
    )
    return biomass + share * (left - biomass)


def project(fit: Fit) -> Dynamics:
    """A fit's draws, standing before the first year that has no catch yet."""
    model = fit.model
    values = fit.model.parameters_of(fit)
    kept = (*model.production.parameters, "productivity_after", "process_autocorrelation")
    parameters = {name: value for name, value in values.items() if name in kept}
    if not np.isfinite(parameters["K"]).all():
        raise InputError(f"This fit of the {model.title} has no finite K to simulate.")
    has_process_error = model.dynamics == "state-space" and fit.method == "bayes"
    parameters["process_sd"] = fit.draws("process_sd") if has_process_error else 0 * parameters["K"]
    if "effort_msy" in fit.estimates:
        parameters["q"] = fit.draws("harvest_rate_msy") / fit.draws("effort_msy")
    names = model.covariates.columns if model.covariates else ()
    records = {name: model.covariates.at(name, model.table.years) for name in names}
    if records:
        table = np.array(list(records.values()))
        parameters["effect"] = values["effect_per_sd"] / np.nanstd(table, axis=1, ddof=1)
        parameters["centre"] = np.nanmean(table, axis=1) + 0 * parameters["effect"]
    surveys = _survey_models(fit, values) if model.series.names else []
    fall = caveats.lost_productivity(fit)
    faults = caveats.faults(fit)
    # An autocorrelated fit carries a bad spell into its future. Any other would ignore it.
    if not (faults or model.autocorrelated):
        faults = fall
    uncertain_catch = model._catch_error and fit.method == "bayes"
    return Dynamics(
        step=partial(autocorrelated_step if model.autocorrelated else step, model.production),
        parameters=parameters,
        start=_first_state(fit, values, parameters),
        memory=1 if model.autocorrelated else 0,
        covariates=records,
        first_year=int(model.table.years[model._last_season]) + 1,
        last_harvest=float(model.table.catch[model._last_season]),
        counts_animals=False,
        label=model.title,
        warnings=tuple(fall) if has_process_error else (caveats.NO_PROCESS_ERROR,),
        losses=Losses(catch_sd=fit.draws("catch_sd")) if uncertain_catch else None,
        catchability=_catchability(fit, surveys, parameters.get("q")),
        usual_rate=_usual_rate(fit),
        monitoring=Monitoring.of(
            by_season(model.table), fit.draws("biomass"), surveys, kind="catch"
        ),
        faults=(*faults, *caveats.unseen_collapse(model)),
    )


def _first_state(fit: Fit, values: Mapping[str, Array], parameters: Mapping[str, Array]) -> Array:
    """Each draw's state before the first year that has no catch yet."""
    model = fit.model
    if model.ahead:
        biomass = fit.draws("biomass")[:, -1]
        if not model.autocorrelated:
            return biomass
        return np.column_stack([biomass, biomass / np.exp(fit.draws("process_deviation")[:, -1])])
    depletion = fit.draws("depletion")
    left = model.curves(values).left(depletion, depletion * fit.draws("harvest_rate"))[:, -1]
    # The last catch has no year after it, so nothing in the fit says that any stock was left.
    left = parameters["K"] * np.maximum(left, 0)
    noise = np.random.default_rng(fit.seed or 0).standard_normal(len(left))
    if model.autocorrelated:
        return _with_next_error(parameters, left, fit.draws("process_deviation")[:, -1], noise)
    return left * np.exp(parameters["process_sd"] * noise)


def _usual_rate(fit: Fit) -> Array | None:
    """Draws of the harvest rate over all the open seasons, or over the last few if that is higher.

    Advice is held near this rate where the data cannot tell how it compares with F_MSY. Where they
    can, the result is None.
    """
    fished = np.flatnonzero(fit.model.catch > 0)
    if fit.method != "bayes" or not len(fished):
        return None
    catch = fit.model.catch
    biomass = fit.draws("biomass")
    spans = (fished, fished[-RECENT:])
    usual = np.max([catch[at].sum() / biomass[:, at].sum(axis=1) for at in spans], axis=0)
    lower, upper = np.quantile(usual / fit.draws("harvest_rate_msy"), [0.025, 0.975])
    return None if upper <= caveats.VAGUE * lower else usual


def _survey_models(fit: Fit, values: Mapping[str, Array]) -> list[SurveyModel]:
    """How each fitted index would measure the stock in future years."""
    model, series = fit.model, fit.model.series
    observation = model.observation(values)
    shape = (len(values["K"]), *series.values.shape)
    level, power = (np.broadcast_to(v, shape) for v in (observation.level, observation.power))
    estimated = np.broadcast_to(values["observation_sd"].reshape(shape[0], -1), level[:, 0].shape)
    timing = index_timing(model.table, series, model.timing)[0]
    surveys = []
    for at, name in enumerate(series.names):
        stated = usual_error(series.errors[:, at], series.values[:, at])
        surveys.append(
            SurveyModel(
                name=name if name in model.table.indices else PER_EFFORT,
                level=level[:, model._last_season, at] - power[:, -1, at] * np.log(values["K"]),
                power=power[:, -1, at],
                creep=level[:, -1, at] - level[:, -2, at],
                sd=np.hypot(estimated[:, at], np.hypot(stated, model._fixed_errors[at])),
                stated=stated,
                needs_harvest=is_per_effort(name),
                centre=float(np.median(fit["biomass"].estimate)),
                later=partial(_within_year, model.production, timing[at]) if timing[at] else None,
            )
        )
    return surveys


def _catchability(fit: Fit, surveys: list[SurveyModel], q: Array | None) -> Catchability | None:
    """How effort turns into catch.

    It takes the hyperstability and creep that were fitted to catch per effort, or to a lone index.
    """
    model = fit.model
    biomass = fit.draws("biomass")
    known = {}
    effort_is_fitted = EFFORT in model.series.names
    if effort_is_fitted or len(surveys) == 1:
        survey = surveys[model.series.names.index(EFFORT) if effort_is_fitted else 0]
        known = {
            "power": survey.power,
            "creep": survey.creep,
            "reference": fit.draws("biomass_msy"),
        }
        if effort_is_fitted:
            known |= {"scatter": survey.sd, "drift": 0.0}
        if q is not None and (effort_is_fitted or model.table.effort is None):
            known["q"] = q
    closed = slice(model._seasons)
    biomass = biomass[:, closed]
    effort = model.table.effort
    catch = np.broadcast_to(model.catch[closed], biomass.shape)
    effort = None if effort is None else effort[closed]
    return Catchability.from_history(biomass, catch, effort, saturates=False, **known)


def continued(table: CatchTable, seasons: Mapping[str, Array]) -> CatchTable:
    """The table with further simulated seasons."""

    def longer(values: Array, name: str) -> Array:
        new = np.array(seasons.get(name, np.full(len(seasons["year"]), np.nan)))
        # A first season whose survey was already made has a row, whose values are kept.
        if table.years[-1] != seasons["year"][0]:
            return np.append(values, new)
        if not np.isnan(values[-1]):
            new[0] = values[-1]
        return np.append(values[:-1], new)

    return replace(
        table,
        fleets={},
        years=longer(table.years, "year"),
        catch=longer(table.catch, "harvest"),
        effort=None if table.effort is None else longer(table.effort, "effort"),
        indices={name: longer(values, name) for name, values in table.indices.items()},
        errors={name: longer(values, f"{name}_error") for name, values in table.errors.items()},
    )
