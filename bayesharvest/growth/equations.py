"""Growth from one season's escapement S to the next season's abundance N.

    N[t] = S[t−1] · exp(growth + response(S / reference) + covariate effects + ε[t])

Each curve is anchored at a ``reference`` escapement, where its response is zero. ``growth`` is the
log growth there, and ``density`` is its slope against log S. Anchored amid the data, the two are
nearly independent and zero is an ordinary value of ``density``, whereas r and K lie on a long
ridge and assume the density dependence that is in question. Anchored at K, with no growth, a
curve takes its textbook form.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from bayesharvest.maths import Array, Value, exp, expm1, log, log1p, maximum, minimum

# The discrete logistic predicts negative numbers far above K. Below this share of the growth
# multiplier at the reference, it is continued by an exponential tail of the same slope.
_LOGISTIC_TAIL = 0.1
# Equilibria are sought within this many powers of e of the reference.
_REACH = 60.0


@dataclass(frozen=True)
class Curve:
    """One form of density dependence.

    ``response(x, density, theta)`` is the change in log growth at x = S / reference.
    ``slope_at_capacity(r, theta)`` is ``density`` when the reference is K.
    ``r(growth, density, theta)`` is the r of the textbook form.
    """

    response: Callable[[Value, Value, Value], Value]
    slope_at_capacity: Callable[[Value, Value], Value]
    r: Callable[[Value, Value, Value], Value]

    def log_growth(self, escapement: Value, values: Mapping[str, Value]) -> Value:
        """ln(N[t] / S[t−1]) in a median year, with covariates at their means."""
        x = escapement / values["reference"]
        return values["growth"] + self.response(x, values["density"], values["theta"])

    def slope(self, escapement: Array, values: Mapping[str, Value]) -> Array:
        """The derivative of ``log_growth`` by log escapement."""
        step = 1e-5
        above, below = (self.log_growth(escapement * np.exp(h), values) for h in (step, -step))
        return (above - below) / (2 * step)

    def textbook(self, r: Value, capacity: Value, theta: Value = 1.0) -> dict[str, Value]:
        """The curve's parameters from r and K."""
        density = self.slope_at_capacity(r, theta)
        return {"reference": capacity, "growth": 0 * density, "density": density, "theta": theta}


def _ricker(x: Value, density: Value, theta: Value) -> Value:
    return density * (x - 1)


def _theta_ricker(x: Value, density: Value, theta: Value) -> Value:
    return density * (x**theta - 1) / theta


def _gompertz(x: Value, density: Value, theta: Value) -> Value:
    return density * log(maximum(x, 1e-300))


def _beverton_holt(x: Value, density: Value, theta: Value) -> Value:
    # Growth that rises with density would reach a pole, so that side is the Ricker's line.
    return -log1p(-minimum(density, 0.0) * (x - 1)) + _ricker(x, maximum(density, 0.0), theta)


def _logistic(x: Value, density: Value, theta: Value) -> Value:
    multiplier = 1 + density * (x - 1)
    return log(maximum(multiplier, _LOGISTIC_TAIL)) + minimum(multiplier / _LOGISTIC_TAIL - 1, 0.0)


EXPONENTIAL = Curve(lambda x, d, theta: 0 * d * x, lambda r, theta: 0 * r, lambda a, d, theta: a)
RICKER = Curve(_ricker, lambda r, theta: -r, lambda a, d, theta: a - d)
THETA_RICKER = Curve(_theta_ricker, lambda r, theta: -r * theta, lambda a, d, theta: a - d / theta)
GOMPERTZ = Curve(_gompertz, lambda r, theta: -r, lambda a, d, theta: -d)
BEVERTON_HOLT = Curve(
    _beverton_holt, lambda r, theta: expm1(-r), lambda a, d, theta: a + _beverton_holt(0, d, theta)
)
LOGISTIC = Curve(_logistic, lambda r, theta: -r, lambda a, d, theta: exp(a) * (1 - d) - 1)

CURVES = {
    "exponential": EXPONENTIAL,
    "ricker": RICKER,
    "theta-ricker": THETA_RICKER,
    "gompertz": GOMPERTZ,
    "beverton-holt": BEVERTON_HOLT,
    "logistic": LOGISTIC,
}


def steady_harvest_rate(log_growth: Array) -> Array:
    """1 − 1/λ: the share of the pre-season population that leaves it where it was, or 0."""
    return -np.expm1(-np.maximum(log_growth, 0.0))


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def reference_points(curve: Curve, values: Mapping[str, Value]) -> dict[str, Array]:
    """``r``, ``K``, ``msy``, ``escapement_msy`` and ``harvest_rate_msy`` in a median year.

    K is where growth stops, and MSY is the peak of the surplus S·(exp(log growth) − 1) below it.
    Where growth does not fall with density, they are infinite if the population grows at the
    reference and zero if it does not, and the harvest rate is the one that holds it there.
    """
    growth, density, reference = np.broadcast_arrays(
        *(np.asarray(values[name], dtype=float) for name in ("growth", "density", "reference"))
    )

    def log_growth(log_x: Array) -> Array:
        return curve.log_growth(reference * np.exp(log_x), values)

    def surplus(log_x: Array) -> Array:
        return reference * np.exp(log_x) * np.expm1(log_growth(log_x))

    reach = np.full(growth.shape, _REACH)
    regulated = density < 0
    declines = np.where(regulated, log_growth(-reach), growth) <= 0
    unbounded = ~regulated | (log_growth(reach) > 0)
    capacity = _bisect(lambda x: log_growth(x) > 0, -reach, reach)
    peak = _bisect(lambda x: surplus(x + 1e-5) > surplus(x - 1e-5), capacity - _REACH, capacity)
    # An overcompensating Gompertz curve gives ever more recruits from ever fewer parents.
    no_peak = peak < capacity - _REACH + 1

    def settled(value: Array) -> Array:
        return np.where(declines, 0.0, np.where(unbounded, np.inf, value))

    return {
        "r": curve.r(growth, density, values["theta"]),
        "K": settled(reference * np.exp(capacity)),
        "msy": settled(np.where(no_peak, np.inf, surplus(peak))),
        "escapement_msy": settled(np.where(no_peak, 0.0, reference * np.exp(peak))),
        "harvest_rate_msy": steady_harvest_rate(
            np.where(declines | unbounded, growth, log_growth(peak))
        ),
    }


def _bisect(too_low: Callable[[Array], Array], lower: Array, upper: Array) -> Array:
    for _ in range(50):
        middle = (lower + upper) / 2
        low = too_low(middle)
        lower, upper = np.where(low, middle, lower), np.where(low, upper, middle)
    return (lower + upper) / 2
