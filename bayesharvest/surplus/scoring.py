"""Each year's observations given all the other years, with the states integrated out.

The process is linearised about each draw's own path. With d[t] the distance from that path,
d[t] = slope[t]·d[t−1] + Normal(−deviation[t], σ²), and an index's residual is power·d[t] plus
its error. A Kalman filter runs forwards and an information filter backwards, and their product
at a year is all that the other years say about it. This works from the biomass itself, and not
from the sampler's coordinates, so it takes draws from a fit that held years out.
"""

from typing import TYPE_CHECKING

import numpy as np

from bayesharvest.maths import Array
from bayesharvest.surplus.assumptions import SurplusAssumptions

if TYPE_CHECKING:
    import xarray as xr

_SAMPLE = ("chain", "draw")


def arrays(draws: "xr.Dataset") -> dict[str, Array]:
    """Each variable as an array whose first axes are the chain and the draw."""
    return {str(name): array.to_numpy() for name, array in draws.transpose(*_SAMPLE, ...).items()}


def pointwise(model: SurplusAssumptions, draws: "xr.Dataset") -> "xr.DataArray":
    """Each year's log density given a draw's parameters and the other years that were seen."""
    import xarray as xr

    values = {name: array.reshape(-1, *array.shape[2:]) for name, array in arrays(draws).items()}
    observed = {name: np.log(data.values) for name, data in model.spec().observed.items()}
    logs = np.hstack(list(observed.values()))
    production = model.curves(values)
    seen = ~np.isnan(logs).all(axis=1)
    parts = [np.broadcast_arrays(*terms) for terms in model.expected(values).values()]
    medians, sd, power = (np.concatenate(terms, axis=-1) for terms in zip(*parts, strict=True))
    depletion = np.exp(values["log_depletion"])
    catch = values.get("true_catch", model.catch) / values["K"][:, None]
    slopes = production.slope(depletion) * depletion / production.left(depletion, catch)
    density = held_out_density(
        logs - medians,
        sd,
        power,
        np.roll(slopes, 1, axis=1),
        values["process_residual"] * values["process_sd"][:, None],
        values["process_sd"],
    )
    # The Jacobian makes this the density of the index itself, as in every other model.
    density = (density - np.nansum(logs, axis=1))[:, seen]
    coords = {dim: draws[dim].to_numpy() for dim in _SAMPLE} | {"year": model.table.years[seen]}
    shape = [len(labels) for labels in coords.values()]
    return xr.DataArray(density.reshape(shape), coords, name="log_density")


def held_out_density(
    residuals: Array,
    sd: Array,
    power: Array,
    slopes: Array,
    deviations: Array,
    process_sd: Array,
) -> Array:
    """The log density of each year's log indices, (draw, year).

    ``residuals`` and ``sd`` are (draw, year, series), with NaN residuals where nothing was seen.
    ``slopes`` and ``deviations`` are (draw, year), for the step into each year.
    """
    seen = ~np.isnan(residuals).all(axis=0)
    weights = np.where(seen, sd**-2.0, 0.0)
    residuals = np.where(seen, residuals, 0.0)
    # A normal is kept in information form: its precision, and its pull, which is precision × mean.
    precision = (weights * power**2).sum(axis=-1)
    pull = (weights * power * residuals).sum(axis=-1)
    unmoved = -0.5 * (weights * residuals**2 + seen * np.log(2 * np.pi * sd**2)).sum(axis=-1)

    variance = process_sd**2
    years = pull.shape[1]
    other_precision = np.empty_like(pull)
    other_pull = np.empty_like(pull)
    mean, state_variance = np.zeros((2, len(pull)))
    for year in range(years):
        mean = slopes[:, year] * mean - deviations[:, year]
        state_variance = slopes[:, year] ** 2 * state_variance + variance
        other_precision[:, year], other_pull[:, year] = 1 / state_variance, mean / state_variance
        state_variance = 1 / (other_precision[:, year] + precision[:, year])
        mean = state_variance * (other_pull[:, year] + pull[:, year])
    later_precision, later_pull = np.zeros((2, len(pull)))
    for year in range(years - 1, 0, -1):
        precision_from_here = later_precision + precision[:, year]
        pull_from_here = later_pull + pull[:, year] + precision_from_here * deviations[:, year]
        passed = slopes[:, year] / (1 + precision_from_here * variance)
        later_precision = passed * slopes[:, year] * precision_from_here
        later_pull = passed * pull_from_here
        other_precision[:, year - 1] += later_precision
        other_pull[:, year - 1] += later_pull

    def log_mass(precision: Array, pull: Array) -> Array:
        return 0.5 * (pull**2 / precision - np.log(precision))

    together = log_mass(other_precision + precision, other_pull + pull)
    return unmoved + together - log_mass(other_precision, other_pull)
