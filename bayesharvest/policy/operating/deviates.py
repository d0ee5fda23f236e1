"""The random numbers of a block of replicates, which every policy shares."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from bayesharvest.inference import Dynamics
from bayesharvest.maths import Array, Value
from bayesharvest.policy.operating.conditions import Environment, Manager

_EXACT_POISSON_BELOW = 50


@dataclass(frozen=True)
class Deviates:
    """One year's random deviates, with the replicate as their first axis."""

    #: Process error, as standard scores.
    noise: Array
    covariates: Array
    #: Observation error: the manager's count as a multiple of the truth.
    count: Array | float
    #: Implementation error in the share of the quota that is caught.
    fill: Array | float
    #: Standard scores for demographic noise, by class.
    demography: Array | None
    #: The dead for each animal reported.
    deaths: Array | float
    #: Catchability, as a multiple of its usual value.
    shock: Array | float


def autocorrelated(last: Array | None, shock: Array, correlation: float) -> Array:
    """The next value of a stationary AR(1) series with the same variance as its shocks."""
    if last is None or not correlation:
        return shock
    return correlation * last + np.sqrt(1 - correlation**2) * shock


def usual_covariates(dynamics: Dynamics, environment: Environment) -> Array:
    """Each covariate's mean, (draw, covariate)."""
    means = [
        environment.normal[name][0] if name in environment.normal else np.nanmean(series)
        for name, series in dynamics.covariates.items()
    ]
    return np.tile(np.array(means, dtype=float), (dynamics.draws, 1))


def yearly_deviates(
    dynamics: Dynamics, manager: Manager, environment: Environment, key: tuple[int, ...]
) -> Iterator[Deviates]:
    """Each year's deviates, without end.

    Each source of error has a separate stream, so turning one on leaves the others as they were.
    """
    weather, records, counts, fills, births, losses, efforts = np.random.default_rng(key).spawn(7)
    size, catchability = dynamics.draws, dynamics.catchability
    shocks: Iterator[Value] = catchability.shocks(efforts, size) if catchability else repeat(1.0)
    log_sd = np.sqrt(np.log1p(manager.observation_cv**2))
    noise = None
    for covariates in _covariates(dynamics, environment, records):
        shock = environment.noise * weather.standard_normal((size, dynamics.noises))
        noise = autocorrelated(noise, shock, environment.autocorrelation)
        count: Array | float = manager.observation_bias
        if log_sd:
            count = count * counts.lognormal(-(log_sd**2) / 2, log_sd, size)
        fill = fills.normal(0, manager.filled_sd, size) if manager.filled_sd else 0.0
        demography = None
        if environment.demographic:
            demography = births.standard_normal((size, len(dynamics.classes) or 1))
        deaths: Array | float = 1 + manager.unreported
        if dynamics.losses:
            score = losses.standard_normal(size) if environment.noise else np.zeros(size)
            deaths = dynamics.losses.deaths(score, manager.unreported)
        yield Deviates(noise, covariates, count, fill, demography, deaths, next(shocks))


def _covariates(
    dynamics: Dynamics, environment: Environment, rng: np.random.Generator
) -> Iterator[Array]:
    """Each year's covariates, (draw, covariate). A gap is filled from another recorded year."""
    size, year = dynamics.draws, 0
    usual = usual_covariates(dynamics, environment)
    while True:
        values = usual.copy()
        # One position in the record serves every covariate, which keeps their correlations.
        position = rng.random(size)
        for column, (name, given) in enumerate(dynamics.covariates.items()):
            series = np.asarray(given, dtype=float)
            if name in environment.normal:
                values[:, column] += environment.normal[name][1] * rng.standard_normal(size)
            elif environment.covariates != "mean":
                if environment.covariates == "draw":
                    value = series[(position * len(series)).astype(int)]
                else:
                    value = series[year % len(series)]
                stand_in = rng.choice(series[np.isfinite(series)], size)
                values[:, column] = np.where(np.isfinite(value), value, stand_in)
        yield values
        year += 1


def poisson_quantile(mean: Array, score: Array) -> Array:
    """The Poisson count at a standard normal score, so that policies can share their deviates.

    Exact for small means. For large ones, the Cornish–Fisher expansion is within one animal.
    """
    from scipy.special import ndtr

    count = np.maximum(np.rint(mean + np.sqrt(mean) * score + (score**2 - 1) / 6), 0.0)
    small = mean < _EXACT_POISSON_BELOW
    if small.any():
        rate, level = mean[small], np.broadcast_to(ndtr(score), mean.shape)[small]
        mass = np.exp(-rate)
        total, quantile = mass.copy(), np.zeros_like(rate)
        for k in range(1, 3 * _EXACT_POISSON_BELOW):
            short = total < level
            if not short.any():
                break
            quantile += short
            mass *= rate / k
            total += mass
        count[small] = quantile
    return count
