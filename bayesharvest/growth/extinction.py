"""Environmental and demographic noise, and the risk that an unharvested population dies out."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from bayesharvest.errors import InputError, require_number, require_whole
from bayesharvest.growth.calculations import non_negative
from bayesharvest.growth.dynamics import NO_CEILING
from bayesharvest.inference import Estimate, Fit
from bayesharvest.inference.curves import RickerCurve
from bayesharvest.maths import Array

_PARAMETER_DRAWS, _FUTURES = 500, 200_000
#: The default horizon of a risk of extinction.
RISK_YEARS = 50
#: Each year of a risk takes 200,000 steps.
MOST_YEARS = 2000
_MOST_STEPS = 50_000_000


def stochastic_log_growth(mean: float, variance: float) -> float:
    """mean(ln λ) ≈ mean − variance/2, for an arithmetic growth rate that varies by year.

    It is negative, and extinction is likely, when the variance exceeds twice the mean.

    Args:
        mean: The mean of the yearly growth rate, λ − 1.
        variance: Its variance between years.
    """
    return require_number("The mean", mean) - require_number("Variance", variance, at_least=0) / 2


def birth_death(start: int, births: float, deaths: float, time: float) -> dict[str, float]:
    """The ``mean``, ``variance`` and ``extinction`` probability of a birth–death process.

    With r = b − d, the mean is N0·exp(r·t) and the variance is the mean times
    (b + d)/(b − d)·(exp(r·t) − 1). Populations with faster turnover vary more at the same r.

    Args:
        start: The first population.
        births: The instantaneous birth rate b.
        deaths: The instantaneous death rate d.
        time: The time t since the start.
    """
    require_whole("The start", start, at_least=1)
    for what, value in (("Births", births), ("Deaths", deaths), ("The time", time)):
        require_number(what, value, at_least=0)
    r = births - deaths
    exposure = math.expm1(r * time) / r if r else time
    mean = start * math.exp(r * time)
    return {
        "mean": mean,
        "variance": mean * (births + deaths) * exposure,
        "extinction": (deaths * exposure / (1 + births * exposure)) ** start,
    }


def diffusion_risk(
    start: float, below: float, mean: float, variance: float, years: ArrayLike
) -> Array:
    """The chance of falling to ``below`` within ``years``, when log abundance is a diffusion.

    With d = ln(start / below), and μ and σ² the ``mean`` and ``variance`` of log growth, it is
    Φ((−d − μt) / σ√t) + exp(−2μd/σ²)·Φ((−d + μt) / σ√t). It counts dips between censuses too.

    Args:
        start: The first population.
        below: The threshold population.
        mean: The mean μ of yearly log growth.
        variance: Its variance σ².
        years: One horizon t, or several.
    """
    from scipy.special import log_ndtr, ndtr

    require_number("The threshold", below, above=0)
    distance = math.log(require_number("The start", start, above=below) / below)
    require_number("The variance", variance, above=0)
    time = non_negative("The years", years)
    drift = require_number("The mean", mean) * time
    spread = np.sqrt(variance * time)
    with np.errstate(divide="ignore"):
        returned = np.exp(log_ndtr((drift - distance) / spread) - 2 * mean * distance / variance)
        return ndtr((-drift - distance) / spread) + returned


def noisy_growth(
    start: float,
    r: float,
    capacity: float | None = None,
    *,
    sd_r: float = 0.0,
    cv_capacity: float = 0.0,
    turnover: float = 0.0,
    years: int = 50,
    replicates: int = 1000,
    seed: int = 1,
) -> Array:
    """Paths (replicate, year) of N' = N·exp(r·(1 − N/K)), with r and K drawn anew each year.

    Args:
        start: The first population.
        r: The mean of r, which is normal.
        capacity: The mean of K, which is lognormal. Without one, growth is exponential.
        sd_r: The SD of r.
        cv_capacity: The coefficient of variation of K.
        turnover: Births plus deaths for each animal in a year, which add demographic noise of
            variance turnover·N.
        years: How many years to run.
        replicates: How many paths to draw.
        seed: The seed of the random numbers.
    """
    for what, value in (("sd_r", sd_r), ("cv_capacity", cv_capacity), ("turnover", turnover)):
        require_number(what, value, at_least=0)
    if capacity is None and cv_capacity:
        raise InputError("cv_capacity needs a capacity.")
    size = require_whole("The replicates", replicates, at_least=1)
    if size * require_whole("The years", years, at_least=1, at_most=1_000_000) > _MOST_STEPS:
        raise InputError(f"years × replicates may be {_MOST_STEPS:,} at most.")
    rng = np.random.default_rng(seed)
    spread = math.sqrt(math.log1p(cv_capacity**2))
    paths = [np.full(size, require_number("The start", start, above=0))]
    for _ in range(years):
        growth = rng.normal(require_number("r", r), sd_r, size)
        if capacity is not None:
            limit = require_number("The carrying capacity", capacity, above=0)
            limits = limit * rng.lognormal(-(spread**2) / 2, spread, size)
            growth = RickerCurve.log_growth(paths[-1], RickerCurve.textbook(growth, limits))
        grown = np.minimum(paths[-1] * np.exp(np.minimum(growth, 200.0)), NO_CEILING)
        paths.append(_with_turnover(grown, turnover, rng))
    return np.column_stack(paths)


def extinction_risk(
    fit: Fit, below: float, years: int = RISK_YEARS, *, turnover: float = 0.0, seed: int = 1
) -> Estimate:
    """By year, the chance that the unharvested population has been counted under ``below``.

    The estimate is the mean over the posterior, which is the risk to act on. The limits hold 95%
    of the risks under single draws of the parameters; a point fit has none. Covariates are drawn
    from their record. ``turnover`` is as in ``noisy_growth``. Exponential growth has no ceiling
    here unless its model was given one, as in the diffusion formula.

    Args:
        fit: A converged fit of a growth model.
        below: The threshold population.
        years: The horizon.
        turnover: Demographic noise, as in ``noisy_growth``.
        seed: The seed of the random numbers.
    """
    if fit.model.family != "growth":
        raise InputError(f"extinction_risk needs a growth fit, not one of {fit.model.title}.")
    if not fit.converged:
        raise InputError("This fit did not converge, so no risk can be drawn from it.")
    require_number("The threshold", below, above=0)
    require_whole("The years", years, at_least=1, at_most=MOST_YEARS)
    require_number("turnover", turnover, at_least=0)
    rng, dynamics = np.random.default_rng(seed), fit.dynamics()
    if not (fit.model.regulated or fit.model.ceiling):
        unbounded = {"ceiling": np.full(dynamics.draws, NO_CEILING)}
        dynamics = replace(dynamics, parameters={**dynamics.parameters, **unbounded})
    draws = rng.permutation(dynamics.draws)[:_PARAMETER_DRAWS]
    dynamics = dynamics.take(np.repeat(draws, _FUTURES // len(draws)))
    record = np.empty((1, 0))
    if dynamics.covariates:
        record = np.array(list(dynamics.covariates.values())).T
    record = record[np.isfinite(record).all(axis=1)]
    if not len(record):
        raise InputError("No year has all of the covariates, so there is none to draw from.")

    state = dynamics.start
    fallen = np.zeros(dynamics.draws, dtype=bool)
    risks = []
    for _ in range(years):
        fallen = fallen | (dynamics.abundance(state) < below)
        risks.append(fallen.reshape(len(draws), -1).mean(axis=1))
        noise = rng.standard_normal((dynamics.draws, 1))
        covariates = rng.choice(record, dynamics.draws)
        state = dynamics.step(dynamics.parameters, state, np.zeros(1), noise, covariates)
        animals = dynamics.abundance(state)
        animals[:] = _with_turnover(animals, turnover, rng)
    limits = np.quantile(risks, [0.025, 0.975], axis=1) if len(draws) > 1 else (np.nan, np.nan)
    labels = {"year": dynamics.first_year + np.arange(years)}
    return Estimate(np.mean(risks, axis=1), limits[0], limits[1], labels)


def _with_turnover(abundance: Array, turnover: float, rng: np.random.Generator) -> Array:
    if not turnover:
        return abundance
    # A gamma variate has the right mean and variance, and is never negative.
    drawn = rng.gamma(abundance / turnover, turnover)
    return np.where(drawn < 1, 0.0, drawn)
