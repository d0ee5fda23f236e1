"""Histories from the prior, and new observations."""

from typing import TYPE_CHECKING

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.growth.assumptions import GrowthAssumptions
from bayesharvest.growth.derived import expected, flat, parameters
from bayesharvest.growth.process import (
    IMPUTED,
    count_parameters,
    process_data,
    run_forward,
    with_curve,
)
from bayesharvest.maths import Array

if TYPE_CHECKING:
    import xarray as xr


#: A simulated history counts as possible within this factor of the recorded range.
WIDEST_SWING = 100.0
_MOST_BATCHES = 100


@np.errstate(all="ignore")
def simulated_states(
    model: GrowthAssumptions, drawn: dict[str, Array], rng: np.random.Generator
) -> dict[str, Array]:
    """One history for each draw of the parameters. An impossible one is NaN."""
    series = model.series
    data = process_data(model.series)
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
    model: GrowthAssumptions, count: int, rng: np.random.Generator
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
def new_observations(
    model: GrowthAssumptions, draws: "xr.Dataset", rng: np.random.Generator
) -> Array:
    """A new count, or a new reconstructed escapement, for each draw and year."""
    series = model.series
    values = parameters(model, draws)
    abundance = flat(draws, "abundance")
    escapement = np.maximum(abundance - series.harvest, 0.0)
    noise = rng.standard_normal(abundance.shape)
    if model.exact:
        # A latent abundance is its own count. One that is pinned to a count would only repeat it,
        # so it is stepped afresh from the year before.
        mean, sd = expected(model, values, escapement)
        pinned = series.linked & np.isclose(abundance, series.observed, rtol=1e-12, atol=0)
        return np.where(pinned, np.exp(mean + sd * noise), abundance)
    if model.correlated:
        remainder = noise @ np.linalg.cholesky(series.covariance).T
        return escapement * np.exp(remainder - values["correction"])
    variance = np.diag(series.covariance) + values.get("observation_sigma", 0.0) ** 2
    present = np.maximum(abundance - series.harvest + series.offset, 0.0)
    parameters_of_counts = count_parameters(present, variance, values, series.sampled)
    likelihood = model.specify().observed[model.observed_name].likelihood
    return likelihood.draw(rng, **parameters_of_counts).astype(float)
