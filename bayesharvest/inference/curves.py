"""Growth from one season's escapement S to the next season's abundance N.

    N[t] = S[t−1] · exp(log growth(S) + covariate effects + ε[t])

A curve is a class with no state. All that the family asks of one is in ``Curve``.
"""

from collections.abc import Collection, Mapping
from typing import ClassVar, TypeAlias

import numpy as np

from bayesharvest.inference.equation import Equation
from bayesharvest.maths import (
    Array,
    Value,
    bisect,
    column,
    exp,
    expm1,
    log,
    log1p,
    maximum,
    mean,
    minimum,
    peak,
    sqrt,
    where,
)

Values: TypeAlias = Mapping[str, Value]

# The discrete logistic predicts negative numbers far above K. Below this share of the growth
# multiplier at the reference, it is continued by an exponential tail of the same slope.
_LOGISTIC_TAIL = 0.1
# Equilibria are sought within 60 powers of e of the reference, and most finely near it.
_OUTWARDS = np.sinh(np.linspace(0, np.arcsinh(120), 50)) / 2


class Curve:
    """Log growth from the next season's abundance that ``equation`` gives."""

    equation: ClassVar[Equation | None] = None
    #: Whether growth may depend on density.
    regulated: ClassVar[bool] = True

    @classmethod
    def resolved(cls, values: Values, span: Value) -> dict[str, Value]:
        """What ``log_growth`` reads, from the parameters and the ``typical`` escapement.

        ``span`` holds the recorded escapements, as shares of that.
        """
        assert cls.equation
        parameters = {f"own {name}": values[name] for name in cls.equation.priors}
        return parameters | {"reference": values["typical"]}

    @classmethod
    def reads(cls, values: Values) -> dict[str, Value]:
        """The part of ``values`` that came from ``resolved``."""
        return {k: v for k, v in values.items() if k.startswith("own ") or k == "reference"}

    @classmethod
    def log_growth(cls, escapement: Value, values: Values) -> Value:
        """ln(N[t] / S[t−1]) in a median year, with covariates at their means."""
        assert cls.equation
        escapement = maximum(escapement, 1e-100)
        grown = cls.equation(escapement, {n: values[f"own {n}"] for n in cls.equation.priors})
        return log(maximum(grown / escapement, 1e-100))

    @classmethod
    def slope(cls, escapement: Value, values: Values) -> Value:
        """The derivative of ``log_growth`` by log escapement."""
        step = 1e-5
        above, below = (cls.log_growth(escapement * np.exp(h), values) for h in (step, -step))
        return (above - below) / (2 * step)

    @classmethod
    def profile(cls, x: Array) -> Array:
        """Roughly the slope at x times the reference, as a multiple of that at the reference."""
        return x

    @classmethod
    def level(cls, priors: Collection[str]) -> str | None:
        """The parameter that only adds to log growth, if there is one."""
        return None

    @classmethod
    def derived(cls, values: Values) -> dict[str, Value]:
        """Results beside the reference points."""
        return {}


class Anchored(Curve):
    """Log growth is ``growth`` + response(S / reference), and the response at 1 is zero.

    ``density`` is its slope there against log S. Anchored amid the data, the two are nearly
    independent and zero is an ordinary value of ``density``, whereas r and K lie on a long ridge
    and assume the density dependence that is in question. Anchored at K, with no growth, a curve
    takes its textbook form. These defaults are those of a response that is a line.
    """

    #: Whether it has the shape θ.
    shaped: ClassVar[bool] = False
    least_density: ClassVar[float] = -np.inf

    @staticmethod
    def response(x: Value, density: Value, theta: Value) -> Value:
        return density * (x - 1)

    @staticmethod
    def slope_at_capacity(r: Value, theta: Value) -> Value:
        """``density`` when the reference is K."""
        return -r

    @classmethod
    def r(cls, growth: Value, density: Value, theta: Value) -> Value:
        """The r of the textbook form."""
        return growth + cls.response(0.0, density, theta)

    @classmethod
    def textbook(cls, r: Value, capacity: Value, theta: Value = 1.0) -> dict[str, Value]:
        """The curve's parameters from r and K."""
        density = cls.slope_at_capacity(r, theta)
        return {"reference": capacity, "growth": 0 * density, "density": density, "theta": theta}

    @classmethod
    def resolved(cls, values: Values, span: Value) -> dict[str, Value]:
        theta = values.get("theta", 1.0)
        if "K" in values:
            return cls.textbook(values["r"], values["K"], theta)
        growth = values["growth"] if "growth" in values else values["r"]
        density = values.get("density", 0 * growth)
        if cls.shaped:
            # The data fix the mean and spread of growth over the recorded escapements, whatever
            # θ is, so those are sampled. The slope at one point would be a funnel as θ rises.
            shape = cls.response(span, 1.0, theta)
            level = mean(shape, -1, True)
            spreads = mean((span - 1) ** 2, -1, True) / mean((shape - level) ** 2, -1, True)
            density = density * sqrt(spreads)
            growth = growth - density * level
        reference = values["typical"]
        return {"reference": reference, "growth": growth, "density": density, "theta": theta}

    @classmethod
    def reads(cls, values: Values) -> dict[str, Value]:
        return {name: values[name] for name in ("reference", "growth", "density", "theta")}

    @classmethod
    def log_growth(cls, escapement: Value, values: Values) -> Value:
        x = escapement / values["reference"]
        return values["growth"] + cls.response(x, values["density"], values["theta"])

    @classmethod
    def profile(cls, x: Array) -> Array:
        return cls.slope(x, {"reference": 1.0, "growth": 0.0, "density": -0.2, "theta": 1.0}) / -0.2

    @classmethod
    def level(cls, priors: Collection[str]) -> str | None:
        if "K" in priors:
            return None
        return "growth" if cls.regulated else "r"

    @classmethod
    def derived(cls, values: Values) -> dict[str, Value]:
        r = cls.r(values["growth"], values["density"], values["theta"])
        return {"r": r} if cls.regulated else {"r": r, "lambda": exp(r)}


class RickerCurve(Anchored):
    """Log growth falls in a straight line with escapement, as ``Anchored`` has it."""


class ExponentialCurve(Anchored):
    regulated = False

    @staticmethod
    def response(x: Value, density: Value, theta: Value) -> Value:
        return 0 * density * x

    @staticmethod
    def slope_at_capacity(r: Value, theta: Value) -> Value:
        return 0 * r


class ThetaRickerCurve(Anchored):
    shaped = True

    @staticmethod
    def response(x: Value, density: Value, theta: Value) -> Value:
        return density * (x**theta - 1) / theta

    @staticmethod
    def slope_at_capacity(r: Value, theta: Value) -> Value:
        return -r * theta


class GompertzCurve(Anchored):
    @staticmethod
    def response(x: Value, density: Value, theta: Value) -> Value:
        return density * log(maximum(x, 1e-300))

    @classmethod
    def r(cls, growth: Value, density: Value, theta: Value) -> Value:
        return -density


class BevertonHoltCurve(Anchored):
    # At −1, r is infinite.
    least_density = -1 + 1e-6

    @staticmethod
    def response(x: Value, density: Value, theta: Value) -> Value:
        # Growth that rises with density would reach a pole, so that side is the Ricker's line.
        return -log1p(-minimum(density, 0.0) * (x - 1)) + maximum(density, 0.0) * (x - 1)

    @staticmethod
    def slope_at_capacity(r: Value, theta: Value) -> Value:
        return expm1(-r)


class LogisticCurve(Anchored):
    @staticmethod
    def response(x: Value, density: Value, theta: Value) -> Value:
        times = 1 + density * (x - 1)
        return log(maximum(times, _LOGISTIC_TAIL)) + minimum(times / _LOGISTIC_TAIL - 1, 0.0)

    @classmethod
    def r(cls, growth: Value, density: Value, theta: Value) -> Value:
        return exp(growth) * (1 - density) - 1


CURVES: dict[str, type[Anchored]] = {
    "exponential": ExponentialCurve,
    "ricker": RickerCurve,
    "theta-ricker": ThetaRickerCurve,
    "gompertz": GompertzCurve,
    "beverton-holt": BevertonHoltCurve,
    "logistic": LogisticCurve,
}


def steady_harvest_rate(log_growth: Value) -> Value:
    """1 − 1/λ: the share of the pre-season population that leaves it where it was, or 0."""
    return -expm1(-maximum(log_growth, 0.0))


@np.errstate(all="ignore")
def reference_points(curve: type[Curve], values: Values) -> dict[str, Value]:
    """``K``, ``msy``, ``escapement_msy`` and ``harvest_rate_msy`` in a median year.

    K is the stable equilibrium nearest the reference, and MSY is the peak of the surplus
    S·(exp(log growth) − 1) below it. Where there is none, they are infinite if the population
    grows at the reference and zero if it does not, and the harvest rate holds it there.
    """
    values = curve.reads(values)

    def log_growth(log_x: Value, values: Values) -> Value:
        return curve.log_growth(values["reference"] * exp(log_x), values)

    def surplus(log_x: Value, values: Values) -> Value:
        return values["reference"] * exp(log_x) * expm1(log_growth(log_x, values))

    grid = column(np.concatenate([-_OUTWARDS[:0:-1], _OUTWARDS]), values)
    grows, growth = log_growth(grid, values) > 0, log_growth(0.0, values)
    distance = where(grows[:-1] & ~grows[1:], abs(grid[:-1] + grid[1:]), np.inf)
    nearest, stable = distance <= distance.min(axis=0), distance.min(axis=0) < np.inf
    lower, upper = (where(nearest, x, -np.inf).max(axis=0) for x in (grid[:-1], grid[1:]))
    capacity = bisect(lambda x, v: log_growth(x, v) > 0, lower, upper, values)
    best = peak(surplus, capacity + grid[: len(_OUTWARDS)], values)
    # An overcompensating Gompertz curve gives ever more recruits from ever fewer parents.
    no_peak = best < capacity - _OUTWARDS[-1] + 1

    def settled(value: Value) -> Value:
        return where(stable, value, where(growth > 0, np.inf, 0.0))

    return curve.derived(values) | {
        "K": settled(values["reference"] * exp(capacity)),
        "msy": settled(where(no_peak, np.inf, surplus(best, values))),
        "escapement_msy": settled(where(no_peak, 0.0, values["reference"] * exp(best))),
        "harvest_rate_msy": steady_harvest_rate(where(stable, log_growth(best, values), growth)),
    }
