"""Fixed escapement under a forecast of recruitment (Haydon & Fryxell 2004, Ecology 85:78–85).

With N the population after harvest and E its target, the manager sees Z and not ε:

    H[t] = g(N[t−1], Z[t], 0)·N[t−1] − E
    N[t] = g(N[t−1], Z[t], ε[t])·N[t−1] − H[t]                                  (2)
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayesharvest.errors import InputError, require_number, require_whole
from bayesharvest.inference import Dynamics, Fit
from bayesharvest.maths import Array, Value
from bayesharvest.policy.operating.deviates import autocorrelated

_BURN_IN = 50
_YEARS_A_CHAIN = 500
_LEAST_PAIRS = 8


@dataclass(frozen=True, eq=False)
class GrowthForecast:
    """A growth multiplier ``function(N, Z, ε)``, with Z foreseen and ε not. Both are normal.

    The three numbers may be arrays of posterior draws, which the function's own parameters then
    match. Write the function with NumPy.

    Args:
        function: The multiplier, from the escapement N, Z and ε.
        z_mean: The mean of Z.
        z_variance: The variance of Z.
        error_variance: The variance of ε, whose mean is 0.
        capacity: The carrying capacity, if known, which sets the default escapements.
        warnings: What to know before using it.
        converged: False if a fit that this rests on failed its convergence checks.

    >>> def ricker(n, z, e):
    ...     return np.exp(0.57 - 0.0005 * n + z + e)
    >>> round(float(GrowthForecast(ricker, 0.232, 0.0104, 0.0122).total_variance), 4)
    0.0226
    """

    function: Callable[[Value, Value, Value], Value]
    z_mean: Value = 0.0
    z_variance: Value = 0.0
    error_variance: Value = 0.0
    capacity: float | None = None
    warnings: tuple[str, ...] = ()
    converged: bool = True

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(f"The growth function must be callable, not {self.function!r}.")
        for name, least in (("z_mean", None), ("z_variance", 0), ("error_variance", 0)):
            for value in np.ravel(getattr(self, name)).tolist():
                require_number(name, value, at_least=least)

    @classmethod
    def from_fit(cls, fit: Fit | Dynamics, draws: int = 400) -> "GrowthForecast":
        """From a growth model without a lag. Z is the summed effect of its covariates.

        Args:
            fit: A growth fit, or fixed coefficients from ``ricker_dynamics``.
            draws: The most posterior draws to keep.
        """
        dynamics = fit.dynamics() if isinstance(fit, Fit) else fit
        suits = isinstance(dynamics, Dynamics) and {"sigma", "effect"} <= set(dynamics.parameters)
        if not suits or dynamics.memory or dynamics.classes:
            raise InputError(
                "The value of a forecast needs a growth model without a lag, or a GrowthForecast. "
                "For other models, simulate with Manager(forecast=...)."
            )
        kept = min(require_whole("draws", draws, at_least=1), dynamics.draws)
        dynamics = dynamics.take(np.arange(kept) * dynamics.draws // kept)
        parameters, no_noise = dynamics.parameters, np.zeros((kept, 1))
        records = np.array(list(dynamics.covariates.values()), dtype=float, ndmin=2).T
        mean_covariates, variance = np.zeros((kept, 0)), np.zeros(kept)
        if dynamics.covariates:
            mean_covariates = np.tile(np.nanmean(records, axis=0), (kept, 1))
            complete = records[np.isfinite(records).all(axis=1)]
            if len(complete) < 2:
                raise InputError("The covariates need two or more years with every one recorded.")
            variance = np.var(complete @ parameters["effect"].T, axis=0, ddof=1)

        def function(n: Value, z: Value, error: Value) -> Value:
            return (
                dynamics.step(parameters, n, np.zeros(()), no_noise, mean_covariates)
                / n
                * np.exp(z + error)
            )

        capacity = float(np.median(parameters["K"]))
        return cls(
            function,
            0.0,
            variance,
            parameters["sigma"] ** 2,
            capacity if 0 < capacity < np.inf else None,
            dynamics.warnings,
            dynamics.converged,
        )

    @property
    def total_variance(self) -> Value:
        return np.add(self.z_variance, self.error_variance)

    def leaving(self, unexplained: Value) -> "GrowthForecast":
        """The same total variance, with ``unexplained`` of it in ε, or all if it has less.

        Args:
            unexplained: The variance that the forecast does not foresee.
        """
        unexplained = np.minimum(unexplained, self.total_variance)
        explained = self.total_variance - unexplained
        return replace(self, z_variance=explained, error_variance=unexplained)


class Slopes(NamedTuple):
    """A function's value at a point, with its first and second derivatives."""

    value: Value
    first: Value
    second: Value


def differentiate(function: Callable[[Value], Value], at: Value, reach: Value) -> Slopes:
    """By eighth-order central differences within ``reach``. Where that is 0, so are the slopes."""
    step, value = reach / 4, np.asarray(function(at))
    above, below = (
        [function(at + side * k * step) - value for k in range(1, 5)] for side in (1, -1)
    )
    first = np.tensordot([672, -168, 32, -3], np.subtract(above, below), 1) / 840
    second = np.tensordot([8064, -1008, 128, -9], np.add(above, below), 1) / 5040
    step = np.where(step > 0, step, 1.0)
    return Slopes(value, first / step, second / step**2)


def escapement_moments(
    forecast: GrowthForecast, escapement: float, below: float = 1.0
) -> dict[str, Array]:
    """The delta-method results, with derivatives taken numerically at N = E, Z = μ_Z, ε = 0.

        mean_population      μ_N  = E·(1 + σ_ε²/2·g_εε)                              (3a)
        population_variance  σ_N² = μ_N²·σ_ε²·g_ε²                                   (3b)
        mean_growth          μ_g  = g + σ_N²/2·g_NN + σ_Z²/2·g_ZZ + σ_ε²/2·g_εε      (4)
        theta                θ    = E²·g_ε²·(E/2·g_NN + g_N)                         (8)
        mean_yield           μ_H  = E·(g + σ_Z²/2·g_ZZ + σ_ε²/2·g_εε − 1) + θ·σ_ε²   (9)
        persistence          1 / P(N < below), with N ~ Normal(μ_N, σ_N²)

    They keep negative harvests, so they fail near carrying capacity.

    Args:
        forecast: The growth multiplier g, and its variances.
        escapement: The target E.
        below: The population that counts as extinct.
    """
    from scipy.special import ndtr

    target = np.asarray(require_number("escapement", escapement, above=0))
    g, mean_z, zero = forecast.function, np.asarray(forecast.z_mean, dtype=float), np.zeros(())
    by_n = differentiate(lambda n: g(n, mean_z, zero), target, target / 25)
    by_z = differentiate(lambda z: g(target, z, zero), mean_z, np.sqrt(forecast.z_variance) / 4)
    by_error = differentiate(
        lambda e: g(target, mean_z, e), zero, np.sqrt(forecast.error_variance) / 4
    )
    unexplained = np.asarray(forecast.error_variance)
    mean = target * (1 + unexplained / 2 * by_error.second)
    variance = mean**2 * unexplained * by_error.first**2
    growth = by_n.value + forecast.z_variance / 2 * by_z.second + unexplained / 2 * by_error.second
    theta = target**2 * by_error.first**2 * (target / 2 * by_n.second + by_n.first)
    with np.errstate(divide="ignore", over="ignore"):
        persistence = 1 / ndtr((below - mean) / np.sqrt(variance))
    return {
        "mean_population": mean,
        "population_variance": variance,
        "mean_growth": growth + variance / 2 * by_n.second,
        "theta": theta,
        "mean_yield": target * (growth - 1) + theta * unexplained,
        "persistence": persistence,
    }


def simulate_escapement(
    forecast: GrowthForecast,
    escapement: float,
    *,
    years: int,
    seed: int,
    below: float,
    autocorrelation: float,
    negative_harvests: bool,
) -> dict[str, Array]:
    """Yearly averages under (2), each (draw, pair of chains). An extinct population restarts at E.

    Every draw, escapement and variance meets the same random numbers. The second chain of a pair
    has those of the first with their signs turned, which cancels most of the error of a mean.
    """
    g, rng = forecast.function, np.random.default_rng(seed)
    pairs = max(years // (2 * _YEARS_A_CHAIN), _LEAST_PAIRS)
    length = math.ceil(years / (2 * pairs))
    z_sd, error_sd = np.sqrt(forecast.z_variance), np.sqrt(forecast.error_variance)
    draws = np.size(g(np.asarray(escapement), forecast.z_mean + z_sd, error_sd))
    population = np.full((2 * pairs, draws), escapement)
    names = ("harvest", "harvest²", "population", "population²", "closed", "extinct")
    sums, noise = np.zeros((len(names), *population.shape)), None
    for year in range(-_BURN_IN, length):
        shock = rng.standard_normal((2, pairs, 1))
        noise = autocorrelated(noise, np.concatenate([shock, -shock], axis=1), autocorrelation)
        z = forecast.z_mean + z_sd * noise[0]
        present = g(population, z, error_sd * noise[1]) * population
        harvest = g(population, z, np.zeros(())) * population - escapement
        if not negative_harvests:
            harvest = np.maximum(harvest, 0.0)
        harvest = np.minimum(harvest, present)
        population = present - harvest
        extinct = population < below
        if year >= 0:
            seen = (harvest, harvest**2, population, population**2, harvest < below, extinct)
            for total, values in zip(sums, seen, strict=True):
                total += values
        population[extinct] = escapement
    if not np.isfinite(sums).all():
        raise InputError(f"The growth function is not finite at an escapement of {escapement:g}.")
    averages = (sums[:, :pairs] + sums[:, pairs:]) / (2 * length)
    return dict(zip(names, averages.swapaxes(1, 2), strict=True))
