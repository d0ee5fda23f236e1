"""From draws of the parameters to abundances, reference points and new observations."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.growth.equations import reference_points, steady_harvest_rate
from bayesharvest.growth.process import (
    IMPUTED,
    Values,
    expectation,
    process_data,
    run_forward,
    with_curve,
)
from bayesharvest.maths import Array

if TYPE_CHECKING:
    import xarray as xr

    from bayesharvest.growth.model import GrowthModel

#: A simulated history counts as possible within this factor of the recorded range.
WIDEST_SWING = 100.0
_MOST_BATCHES = 100


def flat(draws: "xr.Dataset", name: str) -> Array:
    """A variable as (draw, entry), with the chains joined."""
    values = draws[name].transpose("chain", "draw", ...).to_numpy()
    return values.reshape(values.shape[0] * values.shape[1], -1)


def shaped(draws: "xr.Dataset", values: Array, dim: str | None = None) -> tuple[Any, Array]:
    """The inverse of ``flat``, as a variable for a dataset."""
    sample = (draws.sizes["chain"], draws.sizes["draw"])
    if dim is None:
        return ("chain", "draw"), values.reshape(sample)
    return ("chain", "draw", dim), values.reshape(*sample, -1)


def parameters(model: "GrowthModel", draws: "xr.Dataset") -> dict[str, Any]:
    """The sampled parameters, as the process reads them."""
    names = [
        *model.default_priors(),
        *(name for name in (*IMPUTED, "scale_deviation") if name in draws),
    ]
    values = {name: flat(draws, name) for name in names}
    return with_curve(model.curve, values, process_data(model.series))


def quantities(model: "GrowthModel", values: Values) -> dict[str, Array]:
    """What is reported of the growth curve, in the data's own units."""
    curve, series = model.curve, model.series
    typical = np.asarray(values["typical"])
    found = reference_points(curve, values)
    found["harvest_rate_steady"] = steady_harvest_rate(curve.log_growth(typical, values))
    if model.regulated:
        found["density_effect"] = curve.slope(typical, values) / typical
    else:
        found["lambda"] = np.exp(found["r"])
    if series.records:
        found["effect"] = values["effect_per_sd"] / series.spreads
        found["intercept"] = found["r"] - found["effect"] @ series.centres[:, np.newaxis]
    return found


@np.errstate(all="ignore")
def derived(model: "GrowthModel", draws: "xr.Dataset") -> "xr.Dataset":
    series, values = model.series, parameters(model, draws)
    abundance = np.exp(flat(draws, "log_escapement")) + series.harvest
    # Seeded by the draws, so that a forecast repeats with its fit and differs between fits.
    rng = np.random.default_rng(
        np.ascontiguousarray(abundance[-1] * values["sigma"][-1]).view("u8")
    )
    noise = rng.standard_normal(abundance.shape)
    abundance = run_forward(model.curve, series, values, abundance, series.fitted.sum(), noise)
    escapement = np.maximum(abundance - series.harvest, 0.0)
    mean, sd = _expectation(model, values, escapement)
    residual = np.where(series.linked & series.fitted, (np.log(abundance) - mean) / sd, np.nan)

    found = {
        name: shaped(draws, value, "covariate" if name == "effect" else None)
        for name, value in (quantities(model, values) | {"variance": values["sigma"] ** 2}).items()
        if name not in model.default_priors()
    }
    found["abundance"] = shaped(draws, abundance, "year")
    found["log_escapement"] = shaped(draws, np.log(escapement), "year")
    found["process_residual"] = shaped(draws, residual, "year")
    if "covariate_deviation" in values:
        which = np.nonzero(series.unknown_covariates)[1]
        imputed = series.centres[which] + series.spreads[which] * values["covariate_deviation"]
        found["imputed"] = shaped(draws, imputed, "covariate_gap")
    return draws.assign(found)


@np.errstate(all="ignore")
def simulated_states(
    model: "GrowthModel", drawn: dict[str, Array], rng: np.random.Generator
) -> dict[str, Array]:
    """One history for each draw of the parameters. An impossible one is NaN."""
    series, data = model.series, process_data(model.series)
    values = {name: value.reshape(len(value), -1) for name, value in drawn.items()}
    values = with_curve(model.curve, values, data)
    noise = rng.standard_normal((len(values["sigma"]), len(series.years)))
    abundance = run_forward(model.curve, series, values, np.ones(noise.shape), 0, noise)
    possible = (
        (abundance > series.harvest)
        & (abundance > np.nanmin(series.recorded) / WIDEST_SWING)
        & (abundance < np.nanmax(series.recorded) * WIDEST_SWING)
    )
    state = np.where(series.fitted, np.log(abundance - series.harvest), series.guess)
    state[~possible[:, series.fitted].all(axis=1)] = np.nan
    return {"log_escapement": state}


def possible_histories(
    model: "GrowthModel", count: int, rng: np.random.Generator
) -> dict[str, Array]:
    """Joint draws from the prior, given that the population could supply the harvests.

    The posterior is conditioned on the same, so an impossible history is rejected together with
    its parameters.
    """
    spec, size = model.spec(), max(4 * count, 2000)
    batches: list[dict[str, Array]] = []
    for _ in range(_MOST_BATCHES):
        drawn = {
            name: prior.draw(
                rng, (size, len(model.series.records)) if name == "effect_per_sd" else size
            )
            for name, prior in spec.priors.items()
        }
        for name, dim in IMPUTED.items():
            if dim in spec.coords:
                drawn[name] = rng.standard_normal((size, len(spec.coords[dim])))
        if model.correlated:
            drawn["scale_deviation"] = rng.standard_normal(size)
        drawn |= model.draw_states(drawn, rng)
        possible = np.isfinite(drawn["log_escapement"]).all(axis=1)
        batches.append({name: value[possible] for name, value in drawn.items()})
        if sum(len(batch["sigma"]) for batch in batches) >= count:
            return {name: np.concatenate([b[name] for b in batches])[:count] for name in drawn}
    raise InputError(
        f"Under the priors of {model.title}, almost every population dies out under the recorded "
        f"harvests or strays {WIDEST_SWING:g}-fold from the counts. Reconsider the priors."
    )


@np.errstate(all="ignore")
def new_observations(model: "GrowthModel", draws: "xr.Dataset", rng: np.random.Generator) -> Array:
    series, values = model.series, parameters(model, draws)
    abundance = flat(draws, "abundance")
    escapement = np.maximum(abundance - series.harvest, 0.0)
    noise = rng.standard_normal(abundance.shape)
    if model.exact:
        # A latent abundance is its own count. One that is pinned to a count would only repeat it,
        # so it is stepped afresh from the year before.
        mean, sd = _expectation(model, values, escapement)
        pinned = series.linked & np.isclose(abundance, series.observed, rtol=1e-12, atol=0)
        return np.where(pinned, np.exp(mean + sd * noise), abundance)
    if model.correlated:
        remainder = noise @ np.linalg.cholesky(series.covariance).T
        return escapement * np.exp(remainder - values["correction"])
    variance = np.diag(series.covariance) + values.get("observation_sigma", 0.0) ** 2
    return abundance * np.exp(np.sqrt(variance) * noise)


def _expectation(model: "GrowthModel", values: Values, escapement: Array) -> tuple[Array, Array]:
    series = model.series
    positions = np.arange(len(series.years))
    return expectation(model.curve, series.lag, process_data(series), values, escapement, positions)
