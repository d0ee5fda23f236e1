"""Surplus production, and the equilibrium curves of catch against effort.

With depletion P = B/K, a year's step is B[t+1] = B[t] + K·growth(P[t]) − C[t]. Our three curves
are the Pella–Tomlinson curve of shape m: Schaefer's has m = 2, and Fox's is the limit at m = 1.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from bayesharvest.inference.equation import Equation
from bayesharvest.maths import (
    Array,
    Value,
    backend,
    column,
    exp,
    expm1,
    log,
    log1p,
    peak,
    recur,
    sqrt,
    where,
)

#: The depletion of a stock that could not give a catch.
GONE = 1e-100


@dataclass(frozen=True, eq=False)
class Production:
    """A production curve in units of K, from the yearly surplus that ``equation`` gives."""

    values: Mapping[str, Value]
    #: What multiplies growth in each year. ``rate`` and the reference points are without it.
    pace: Value = 1.0

    equation: ClassVar[Equation | None] = None
    name: ClassVar[str]
    formula: ClassVar[str]
    parameters: ClassVar[tuple[str, ...]]
    #: Whether growth depends on K only through depletion, so that K can be solved for.
    scale_free: ClassVar[bool] = False

    @classmethod
    def of(cls, values: Mapping[str, Array]) -> Self:
        """The curves of draws, shaped to broadcast against (draw, year)."""
        return cls({name: values[name][..., np.newaxis] for name in cls.parameters})

    def sized(self, capacity: Value) -> Self:
        """The same curve with this K."""
        return replace(self, values={**self.values, "K": capacity})

    def during(self, years: Value) -> Self:
        """The curve in the years at these positions."""
        return replace(self, pace=self.pace[..., years]) if np.ndim(self.pace) else self

    def rate(self, depletion: Value) -> Value:
        """Growth for each unit of biomass."""
        assert self.equation
        biomass = self.values["K"] * depletion
        return self.equation(biomass, {n: self.values[n] for n in self.parameters}) / biomass

    def grown(self, depletion: Value) -> Value:
        """Next year's depletion with no catch."""
        return depletion * (1 + self.pace * self.rate(depletion))

    def left(self, depletion: Value, catch: Value) -> Value:
        """Next year's depletion. Zero or less means that the stock could not give the catch."""
        return self.grown(depletion) - catch

    def slope(self, depletion: Value) -> Value:
        """The derivative of ``left`` by depletion."""
        above, below = (self.grown(depletion * (1 + step)) for step in (1e-5, -1e-5))
        return (above - below) / (2e-5 * depletion)

    def forwards(self, initial: Value, catch: Value) -> Value:
        """Depletion after each ``catch``, in one history with no process error."""

        def year(depletion: Value, values: Mapping[str, Value], taken: Value, pace: Value) -> Value:
            left = type(self)(values, pace).left(depletion, taken)
            return where((depletion > GONE) & (left > GONE), left, GONE)

        return recur(year, initial, self.values, catch, self.pace + 0 * catch)

    def least_depletion(self, catch: Value) -> Value:
        """The depletion that ``catch`` would just exhaust.

        Newton's steps are taken on the log scale. On the plain one they overshoot zero where growth
        is steep in a small stock, which would cut low shapes and high rates out of the posterior.
        """
        depletion = catch = catch + 1e-12
        for _ in range(4):
            # Not left(depletion, 0.0): dividing that zero stalls the graph rewrites of PyMC 5.
            grown = self.grown(depletion)
            elasticity = self.slope(depletion) * depletion / grown
            depletion = depletion * exp(log(catch / grown) / elasticity)
        return depletion

    @cached_property
    def depletion_msy(self) -> Value:
        """B_MSY/K."""
        grid = column(np.log(np.linspace(0.002, 1, 40)), self.values)
        return exp(peak(lambda x, v: exp(x) * type(self)(v).rate(exp(x)), grid, self.values))

    @property
    def harvest_rate_msy(self) -> Value:
        return self.rate(self.depletion_msy)

    @property
    def msy(self) -> Value:
        """MSY/K: r/4 for Schaefer and r/e for Fox."""
        return self.harvest_rate_msy * self.depletion_msy


class PellaTomlinson(Production):
    name, formula = "Pella–Tomlinson", "r/(m−1)·B·(1 − (B/K)^(m−1))"
    parameters: ClassVar[tuple[str, ...]] = ("r", "K", "shape")
    scale_free = True
    #: The shape m, where it is not a parameter.
    shape: ClassVar[float | None] = None

    @property
    def m(self) -> Value:
        return self.shape or self.values["shape"]

    def rate(self, depletion: Value) -> Value:
        return -self.values["r"] * expm1(self._bend * log(depletion)) / self._bend

    def slope(self, depletion: Value) -> Value:
        return 1 + self.pace * (self.m * self.rate(depletion) - self.values["r"])

    @cached_property
    def depletion_msy(self) -> Value:
        """m^(−1/(m−1))."""
        return exp(-log1p(self._bend) / self._bend)

    @property
    def harvest_rate_msy(self) -> Value:
        return self.values["r"] / self.m

    @property
    def _bend(self) -> Value:
        # At m = 1 the formulas are 0/0, and this gives their limit to rounding error.
        return where(abs(self.m - 1) < 1e-14, 1e-14, self.m - 1)


class Schaefer(PellaTomlinson):
    name = "Schaefer"
    formula = "r·B·(1 − B/K)"
    parameters = ("r", "K")
    shape = 2.0

    def rate(self, depletion: Value) -> Value:
        return self.values["r"] * (1 - depletion)


class Fox(PellaTomlinson):
    name = "Fox"
    formula = "r·B·ln(K/B)"
    parameters = ("r", "K")
    shape = 1.0

    def rate(self, depletion: Value) -> Value:
        return -self.values["r"] * log(depletion)


CURVES: dict[str, type[PellaTomlinson]] = {
    "schaefer": Schaefer,
    "fox": Fox,
    "pella": PellaTomlinson,
}


def regime_pace(values: Mapping[str, Value], data: Mapping[str, Value]) -> Value:
    """Each year's productivity under average covariates, as a multiple of the first year's."""
    if "changed" not in data:
        return 1.0
    return 1 + (values["productivity_after"][..., None] - 1) * data["changed"]


def yearly_pace(values: Mapping[str, Value], data: Mapping[str, Value]) -> Value:
    """Each year's productivity, with the effects of any covariates."""
    pace = regime_pace(values, data)
    if "covariates" not in data:
        return pace
    return pace * exp(values["effect_per_sd"] @ data["covariates"])


def carried_over(deviations: Value, autocorrelation: Value) -> Value:
    """The part of each year's process error that the year before foretells. The first has none."""
    earlier = [0 * deviations[..., :1], deviations[..., :-1]]
    return autocorrelation * backend(deviations).concatenate(earlier, axis=-1)


def new_share(autocorrelation: Value) -> Value:
    """The SD of the rest of a year's process error, as a share of that of the whole."""
    return sqrt(1 - autocorrelation**2)


def innovation_sds(sd: Value, autocorrelation: Value, deviations: Value) -> Value:
    """The SD of each year's error given the year before. The first year has the whole ``sd``."""
    ones = backend(sd, autocorrelation, deviations).ones_like(deviations)
    by_year = [sd * ones[..., :1], sd * new_share(autocorrelation) * ones[..., 1:]]
    return backend(*by_year).concatenate(by_year, axis=-1)


def line_cpue(curve: str, a: Value, b: Value, effort: Value) -> Value:
    """Equilibrium catch per effort f: a − b·f for Schaefer, and exp(a − b·f) for Fox."""
    return a - b * effort if curve == "schaefer" else exp(a - b * effort)


def line_optimum(curve: str, a: Value, b: Value) -> tuple[Value, Value]:
    """Optimal effort and MSY of a falling line: a/2b and a²/4b, or 1/b and exp(a − 1)/b."""
    effort = a / (2 * b) if curve == "schaefer" else 1 / b
    return effort, effort * line_cpue(curve, a, b, effort)


def line_from_decline(
    curve: str, level: Value, decline: Value, mean_effort: Value, most_effort: Value
) -> tuple[Value, Value]:
    """The a and b of a line with catch per effort ``level`` at the mean effort.

    ``decline`` is the fall in log catch per effort from no effort to the most effort. Both
    curves can share priors on these two, and Schaefer's stays positive over the efforts seen.
    """
    if curve == "fox":
        b = decline / most_effort
        return log(level) + b * mean_effort, b
    fall = -expm1(-decline) / most_effort
    a = level / (1 - fall * mean_effort)
    return a, a * fall
