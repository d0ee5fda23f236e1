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
from bayesharvest.surplus.equations import carried_over, innovation_sds

if TYPE_CHECKING:
    import xarray as xr

_SAMPLE = ("chain", "draw")
_DRAWS_AT_ONCE = 250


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
    if model.autocorrelated:
        deviations = values["process_deviation"]
    else:
        deviations = values["process_residual"] * values["process_sd"][:, None]
    density = held_out_density(
        logs - medians,
        sd,
        power,
        np.roll(slopes, 1, axis=1),
        deviations,
        values["process_sd"],
        values.get("process_autocorrelation"),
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
    autocorrelation: Array | None = None,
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

    given = precision, pull, slopes, deviations, process_sd
    if autocorrelation is None:
        other_precision, other_pull = _from_other_years(*given)
    else:
        other_precision, other_pull = _from_other_autocorrelated_years(*given, autocorrelation)

    def log_mass(precision: Array, pull: Array) -> Array:
        return 0.5 * (pull**2 / precision - np.log(precision))

    together = log_mass(other_precision + precision, other_pull + pull)
    return unmoved + together - log_mass(other_precision, other_pull)


def _from_other_years(
    precision: Array, pull: Array, slopes: Array, deviations: Array, process_sd: Array
) -> tuple[Array, Array]:
    """The precision and pull of each year's state, given the observations of all other years."""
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
    return other_precision, other_pull


def _from_other_autocorrelated_years(
    precision: Array,
    pull: Array,
    slopes: Array,
    deviations: Array,
    process_sd: Array,
    autocorrelation: Array,
) -> tuple[Array, Array]:
    """As ``_from_other_years``. A state rests on two earlier ones, so all are solved at once."""
    count, years = pull.shape
    identity, year_before = np.eye(years), np.eye(years, k=-1)
    autocorrelation = autocorrelation[:, None]
    sds = innovation_sds(process_sd[:, None], autocorrelation, deviations)
    innovations = (deviations - carried_over(deviations, autocorrelation)) / sds
    mean, variance = np.empty((2, count, years))
    for first in range(0, count, _DRAWS_AT_ONCE):
        at = slice(first, first + _DRAWS_AT_ONCE)
        # How each year's innovation, in SDs, changes with each year's distance from the path.
        change = identity - slopes[at, :, None] * year_before
        change = (change - autocorrelation[at, :, None] * (year_before @ change)) / sds[at, :, None]
        covariance = np.linalg.inv(
            change.swapaxes(1, 2) @ change + precision[at, :, None] * identity
        )
        whole_pull = pull[at] - np.einsum("dij,di->dj", change, innovations[at])
        mean[at] = np.einsum("dij,dj->di", covariance, whole_pull)
        variance[at] = np.diagonal(covariance, axis1=1, axis2=2)
    return 1 / variance - precision, mean / variance - pull
