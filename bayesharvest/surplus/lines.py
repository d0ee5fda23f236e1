"""The classical equilibrium fit: a least-squares line of catch per effort on effort."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.inference import Estimate
from bayesharvest.maths import Array
from bayesharvest.regression import Regression, regress
from bayesharvest.surplus.equations import line_optimum

LINES = ("schaefer", "fox")
#: Courtois & Jolicoeur (1993) judge a territory by the mean of its last three seasons.
RECENT = 3
STATUSES = {
    "overharvested": "effort is above the optimum and harvest is below MSY",
    "room for more": "effort and harvest are both below the optimum",
    "at or above MSY": "harvest is at or above what can be sustained",
    "no MSY": "catch per effort does not fall with effort",
}


def harvest_status(effort: Any, harvest: Any, optimal_effort: Any, msy: Any) -> Any:
    """``"overharvested"``, ``"room for more"``, ``"at or above MSY"`` or ``"no MSY"``.

    Args:
        effort: The recent effort.
        harvest: The recent harvest.
        optimal_effort: The effort that gives MSY.
        msy: The maximum sustainable yield.

    >>> harvest_status(effort=10, harvest=0.35, optimal_effort=5, msy=0.45)
    'overharvested'
    """
    tests = [~np.isfinite(msy), np.greater_equal(harvest, msy), np.greater(effort, optimal_effort)]
    status = np.select(tests, ["no MSY", "at or above MSY", "overharvested"], "room for more")
    return status if status.ndim else str(status)


def window_mean(years: Array, values: Array, offsets: range) -> Array:
    """The mean over these offsets from each year, and NaN where any of them is missing."""
    known = dict(zip(years.tolist(), values.tolist(), strict=True))
    return np.array([np.mean([known.get(y + k, np.nan) for k in offsets]) for y in years.tolist()])


def recent_means(catch: Array, effort: Array) -> tuple[float, float]:
    """Mean effort and catch over the last seasons that have both."""
    rows = np.flatnonzero(np.isfinite(catch * effort))[-RECENT:]
    return float(effort[rows].mean()), float(catch[rows].mean())


@dataclass(frozen=True, eq=False)
class Line:
    """Catch per effort, or its log for Fox, as a − b·effort."""

    curve: str
    regression: Regression

    @classmethod
    def through(cls, curve: str, effort: Array, cpue: Array, source: str) -> "Line":
        response = cpue if curve == "schaefer" else np.log(np.where(cpue > 0, cpue, np.nan))
        usable = np.isfinite(response * effort)
        if usable.sum() < 3:
            raise InputError(
                f"{source}: an equilibrium line needs catch and effort in at least 3 seasons, "
                f"and has {usable.sum()}."
            )
        if np.ptp(effort[usable]) <= 1e-9 * effort[usable].max():
            raise InputError(f"{source}: effort never varies, so no line can be fitted to it.")
        return cls(curve, regress(response, effort, what=source))

    @property
    def a(self) -> float:
        return self.regression.intercept

    @property
    def b(self) -> float:
        return -self.regression.slope

    @property
    def falls(self) -> bool:
        """Whether the line falls by more than rounding error."""
        scale = np.abs(self.regression.response).max() if self.curve == "schaefer" else 1.0
        return bool(self.b * np.ptp(self.regression.design[:, 1]) > 1e-9 * scale)

    def optimum(self) -> tuple[Estimate, Estimate]:
        """Optimal effort and MSY, which are NaN unless the line falls.

        The limits are Fieller's: the extremes over the lines that a t-test would not reject. If
        one of those lines is flat, there is no upper limit.
        """
        if not self.falls:
            return Estimate(np.nan), Estimate(np.nan)
        fit = self.regression
        angles = np.linspace(0, 2 * np.pi, 4000)
        sd = np.sqrt(fit.variance / fit.n)
        efforts = fit.design[:, 1]
        level, tilt = fit.critical_t() * sd * np.array([np.cos(angles), np.sin(angles)])
        b = self.b + tilt / efforts.std()
        a = self.a + level + (b - self.b) * efforts.mean()
        falling = b > 0

        def with_limits(best: float, on_edge: Array) -> Estimate:
            upper = on_edge.max() if falling.all() else np.inf
            return Estimate(best, max(on_edge.min(), 0.0), upper)

        effort, msy = line_optimum(self.curve, self.a, self.b)
        edge_efforts, edge_yields = line_optimum(self.curve, a[falling], b[falling])
        return with_limits(effort, edge_efforts), with_limits(msy, edge_yields)

    def statistics(self) -> dict[str, float]:
        effort, msy = self.optimum()
        fit = self.regression
        line = {"a": self.a, "b": self.b, "r2": fit.r2, "p_value": fit.p, "n": fit.n}
        return line | {"msy": msy.estimate, "effort_msy": effort.estimate}


def both_lines(effort: Array, cpue: Array, source: str) -> dict[str, Line]:
    return {curve: Line.through(curve, effort, cpue, source) for curve in LINES}


def chosen_line(lines: dict[str, Line], curve: str) -> Line:
    """The line of this name, or for ``"best"`` the one with the larger r²."""
    if curve in lines:
        return lines[curve]
    return max(lines.values(), key=lambda line: np.nan_to_num(line.regression.r2))
