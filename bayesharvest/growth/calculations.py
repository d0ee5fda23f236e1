"""The textbook growth equations as calculations (Clark & Powell 2023, equations 1–11, 14, 15).

Abundances and times may be numbers or arrays.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesharvest.errors import InputError, require_choice, require_number, require_whole
from bayesharvest.inference.curves import CURVES, BevertonHoltCurve, RickerCurve, reference_points
from bayesharvest.maths import Array
from bayesharvest.regression import regress

_REGULATED = [name for name in CURVES if name != "exponential"]


def non_negative(what: str, values: ArrayLike) -> Array:
    """``values`` as an array of finite numbers, none below zero."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers, not {values!r}.") from None
    if not (np.isfinite(array) & (array >= 0)).all():
        raise InputError(f"{what} must be finite and not negative.")
    return array


def exponential_growth(start: ArrayLike, r: float, time: ArrayLike) -> Array:
    """N(t) = N0·exp(r·t), the solution of dN/dt = r·N.

    Args:
        start: The first population, N0.
        r: The intrinsic growth rate.
        time: The time t since the start.
    """
    exponent = require_number("r", r) * non_negative("The time", time)
    return non_negative("The start", start) * np.exp(exponent)


def geometric_growth(start: ArrayLike, multiplier: float, time: ArrayLike) -> Array:
    """N(t) = N0·λ^t, where λ is the ``multiplier``.

    Args:
        start: The first population, N0.
        multiplier: The yearly multiplier λ.
        time: The time t since the start.
    """
    return exponential_growth(start, growth_rates(multiplier=multiplier)["r"], time)


def growth_rates(*, multiplier: float | None = None, r: float | None = None) -> dict[str, float]:
    """``lambda``, ``r`` and ``R`` from either of the first two: λ = exp(r) = 1 + R.

    Args:
        multiplier: The yearly multiplier λ.
        r: The instantaneous rate, in place of λ.

    >>> round(growth_rates(multiplier=1.08)["r"], 3)
    0.077
    """
    if (multiplier is None) == (r is None):
        raise InputError("Give either the multiplier λ or the rate r.")
    if r is None:
        r = math.log(require_number("The multiplier λ", multiplier, above=0))
    return {"lambda": math.exp(require_number("r", r)), "r": r, "R": math.expm1(r)}


def growth_between(first: float, last: float, years: float) -> dict[str, float]:
    """``growth_rates`` from two counts: r = ln(last / first) / years.

    Args:
        first: The earlier count.
        last: The later count.
        years: The time between them.
    """
    ratio = require_number("The last count", last, above=0) / require_number(
        "The first count", first, above=0
    )
    return growth_rates(r=math.log(ratio) / require_number("The years", years, above=0))


def logistic_growth(start: ArrayLike, r: float, capacity: float, time: ArrayLike) -> Array:
    """N(t) = K / (1 + (K/N0 − 1)·exp(−r·t)), the solution of dN/dt = r·N·(1 − N/K).

    This is one Beverton–Holt step with λ = exp(r·t).

    Args:
        start: The first population, N0.
        r: The intrinsic growth rate.
        capacity: The carrying capacity K.
        time: The time t since the start.
    """
    values = _textbook("beverton-holt", r, capacity)
    values["density"] = BevertonHoltCurve.slope_at_capacity(r * non_negative("The time", time), 1.0)
    return _grown("beverton-holt", start, values)


def logistic_line(abundance: ArrayLike, per_capita_growth: ArrayLike) -> dict[str, float]:
    """``r`` and ``K`` from the line of per-capita growth on abundance: its two intercepts.

    Args:
        abundance: Sizes of the population.
        per_capita_growth: The growth for each animal at each of those.
    """
    if np.shape(abundance) != np.shape(per_capita_growth) or np.ndim(abundance) != 1:
        raise InputError("Give one per-capita growth rate for each abundance.")
    line = regress(per_capita_growth, abundance, what="The line of growth on abundance")
    if line.slope >= 0 or line.intercept <= 0:
        raise InputError("Growth does not fall to zero as abundance rises, so there is no K.")
    return {"r": line.intercept, "K": -line.intercept / line.slope}


def next_abundance(
    model: str, abundance: ArrayLike, r: float, capacity: float, theta: float = 1.0
) -> Array:
    """One year of unharvested growth.

    ==============  ====================================
    beverton-holt   λ·N / (1 + (λ − 1)·N/K), λ = exp(r)
    ricker          N·exp(r·(1 − N/K))
    theta-ricker    N·exp(r·(1 − (N/K)^θ))
    gompertz        N·exp(r·ln(K/N))
    logistic        N + r·N·(1 − N/K)
    ==============  ====================================

    Args:
        model: One of the curves above.
        abundance: The population N.
        r: The intrinsic growth rate.
        capacity: The carrying capacity K.
        theta: The shape θ of density dependence.
    """
    return _grown(model, abundance, _textbook(model, r, capacity, theta))


def lagged_growth(start: float, r: float, capacity: float, lag: int, years: int) -> Array:
    """N[t+1] = N[t]·exp(r·(1 − N[t−lag]/K)) for years 0 to ``years``, with ``start`` before.

    Args:
        start: The first population, N0.
        r: The intrinsic growth rate.
        capacity: The carrying capacity K.
        lag: The years by which density's effect is delayed.
        years: How many years to run.
    """
    values = _textbook("ricker", r, capacity)
    require_whole("The lag", lag, at_least=0)
    path = [require_number("The start", start, at_least=0)]
    for year in range(require_whole("The years", years, at_least=0)):
        path.append(path[-1] * math.exp(RickerCurve.log_growth(path[max(year - lag, 0)], values)))
    return np.array(path)


def oscillation_limits(lag: int) -> tuple[float, float]:
    """The r above which a lagged Ricker population overshoots K, and above which it cycles.

    Near K a deviation obeys x[t+1] = x[t] − r·x[t−τ], which oscillates above τ^τ / (τ+1)^(τ+1)
    and grows above 2·cos(τπ / (2τ+1)). For long lags these are r·τ = 1/e and r·τ = π/2.
    """
    require_whole("The lag", lag, at_least=0)
    return lag**lag / (lag + 1) ** (lag + 1), 2 * math.cos(lag * math.pi / (2 * lag + 1))


def lagged_behaviour(r: float, lag: int) -> str:
    """``"smooth"``, ``"damped"``, ``"cycles"`` or ``"chaos"``: how a lagged Ricker model ends.

    Chaos is a positive Lyapunov exponent, measured along a long trajectory.

    Args:
        r: The intrinsic growth rate.
        lag: The years by which density's effect is delayed.
    """
    overshoots, cycles = oscillation_limits(lag)
    if require_number("r", r, above=0) <= cycles:
        return "smooth" if r <= overshoots else "damped"
    values = RickerCurve.textbook(r, 1.0)
    steps = 20_000
    logs = [-0.1] * (lag + 1)
    perturbation = [1.0] * (lag + 1)
    log_divergence = 0.0
    for year in range(2 * steps):
        crowd = math.exp(min(logs[0], 300.0))
        logs = [*logs[1:], logs[-1] + RickerCurve.log_growth(crowd, values)]
        perturbation = [*perturbation[1:], perturbation[-1] - r * crowd * perturbation[0]]
        size = math.hypot(*perturbation) or 1e-300
        perturbation = [part / size for part in perturbation]
        # The first half of the run lets the trajectory settle.
        if year >= steps:
            log_divergence += math.log(size)
    return "chaos" if log_divergence / steps > 0.005 else "cycles"


def peak_yield(model: str, r: float, capacity: float, theta: float = 1.0) -> dict[str, float]:
    """``msy``, ``escapement_msy`` and ``harvest_rate_msy`` of a curve in ``next_abundance``.

    The harvest follows a year's growth, and its rate is a share of the grown population.

    Args:
        model: The curve's name, as for ``next_abundance``.
        r: The intrinsic growth rate.
        capacity: The carrying capacity K.
        theta: The shape θ of density dependence.
    """
    values = _textbook(model, r, capacity, theta)
    points = reference_points(CURVES[model], values)
    return {name: float(points[name]) for name in ("msy", "escapement_msy", "harvest_rate_msy")}


def logistic_harvest_rate(
    abundance: ArrayLike, r: float, capacity: float, theta: float = 1.0
) -> Array:
    """h = r·(1 − (N/K)^θ): the continuous rate that holds N. It is negative above K.

    Args:
        abundance: The population N.
        r: The intrinsic growth rate.
        capacity: The carrying capacity K.
        theta: The shape θ of density dependence.
    """
    values = _textbook("theta-ricker", r, capacity, theta)
    return CURVES["theta-ricker"].log_growth(non_negative("The abundance", abundance), values)


def logistic_msy(r: float, capacity: float, theta: float = 1.0) -> dict[str, float]:
    """``abundance``, ``harvest_rate`` and ``msy`` at the peak of continuous logistic harvest.

    N* = K·(1 + θ)^(−1/θ). With θ = 1 they are K/2, r/2 and r·K/4.

    Args:
        r: The intrinsic growth rate.
        capacity: The carrying capacity K.
        theta: The shape θ of density dependence.

    >>> logistic_msy(1.05, 2500)["msy"]
    656.25
    """
    _textbook("theta-ricker", r, capacity, theta)
    abundance = capacity * (1 + theta) ** (-1 / theta)
    rate = float(logistic_harvest_rate(abundance, r, capacity, theta))
    return {"abundance": abundance, "harvest_rate": rate, "msy": rate * abundance}


def birth_pulse(abundance: float, births: float, survival: float) -> dict[str, float]:
    """N' = b·S0·N + S0·N, with the yields that hold N steady.

    Gives ``next``, ``harvest_rate``, ``yield_after_births`` and ``yield_after_deaths``. The first
    yield is the larger by 1/S0, because it takes animals that would have died.

    Args:
        abundance: The population N.
        births: The young b born for each animal.
        survival: Yearly survival without harvest, S0.
    """
    require_number("The abundance", abundance, above=0)
    require_number("Survival", survival, above=0, at_most=1)
    grown = abundance * survival * (1 + require_number("Births", births, at_least=0))
    surplus = max(grown - abundance, 0.0)
    return {
        "next": grown,
        "harvest_rate": surplus / grown,
        "yield_after_births": surplus / survival,
        "yield_after_deaths": surplus,
    }


def _textbook(model: str, r: float, capacity: float, theta: float = 1.0) -> dict[str, Any]:
    """The parameters that a curve reads, from checked values of r, K and θ."""
    require_choice("growth curve", model, _REGULATED)
    for what, value in (("r", r), ("The carrying capacity", capacity), ("theta", theta)):
        require_number(what, value, above=0)
    return CURVES[model].textbook(r, capacity, theta)


def _grown(model: str, abundance: ArrayLike, values: dict[str, Any]) -> Array:
    now = non_negative("The abundance", abundance)
    return now * np.exp(CURVES[model].log_growth(np.where(now > 0, now, 1.0), values))
