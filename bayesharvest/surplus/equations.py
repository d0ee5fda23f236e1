"""Surplus production, and the equilibrium curves of catch against effort.

With depletion P = B/K, a year's step is B[t+1] = B[t] + K·growth(P[t]) − C[t]. All three curves
are the Pella–Tomlinson curve of shape m: Schaefer's has m = 2, and Fox's is the limit at m = 1.
"""

from dataclasses import dataclass

from bayesharvest.maths import Value, exp, expm1, log, log1p, where

CURVES = {"schaefer": "Schaefer", "fox": "Fox", "pella": "Pella–Tomlinson"}
SHAPES = {"schaefer": 2.0, "fox": 1.0}


@dataclass(frozen=True, eq=False)
class Production:
    """A production curve in units of K. ``shape`` is m, which only ``"pella"`` needs."""

    curve: str
    r: Value
    shape: Value = None

    @property
    def m(self) -> Value:
        return SHAPES.get(self.curve, self.shape)

    def rate(self, depletion: Value) -> Value:
        """Growth for each unit of biomass: r·(1 − P), −r·ln P, or r·(1 − P^(m−1))/(m − 1)."""
        if self.curve == "schaefer":
            return self.r * (1 - depletion)
        if self.curve == "fox":
            return -self.r * log(depletion)
        return -self.r * expm1(self._bend * log(depletion)) / self._bend

    def grown(self, depletion: Value) -> Value:
        """Next year's depletion with no catch."""
        return depletion * (1 + self.rate(depletion))

    def left(self, depletion: Value, catch: Value) -> Value:
        """Next year's depletion. Zero or less means that the stock could not give the catch."""
        return self.grown(depletion) - catch

    def slope(self, depletion: Value) -> Value:
        """The derivative of ``left`` by depletion."""
        return 1 - self.r + self.m * self.rate(depletion)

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

    @property
    def depletion_msy(self) -> Value:
        """B_MSY/K = m^(−1/(m−1))."""
        return exp(-log1p(self._bend) / self._bend)

    @property
    def harvest_rate_msy(self) -> Value:
        return self.r / self.m

    @property
    def msy(self) -> Value:
        """MSY/K: r/4 for Schaefer and r/e for Fox."""
        return self.harvest_rate_msy * self.depletion_msy

    @property
    def _bend(self) -> Value:
        # At m = 1 the formulas are 0/0, and this gives their limit to rounding error.
        return where(abs(self.m - 1) < 1e-14, 1e-14, self.m - 1)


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
