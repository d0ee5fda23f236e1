"""The global minimum of a negative log likelihood in a box, and its profile limits.

Every function takes many points at once, (point, coordinate), and gives NaN where there is no fit.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from bayesharvest.maths import Array

#: Half the 95% point of chi-squared with one degree of freedom.
PROFILE_DROP = 1.920729410347062
_STEP = 1e-5
_NO_FIT = 1e6

Batch = Callable[[Array], Array]


def value_and_slopes(function: Batch, point: Array) -> tuple[Array, Array]:
    """By central differences, from one call."""
    steps = _STEP * np.eye(len(point))
    values = function(np.vstack([point, point + steps, point - steps]))
    ahead, behind = np.split(values[1:], 2)
    return values[0], np.nan_to_num((ahead - behind) / (2 * _STEP))


@dataclass(frozen=True, eq=False)
class Search:
    """``evaluate`` gives (point, 1 + quantity): the negative log likelihood, then log quantities."""

    evaluate: Batch
    lower: Array
    upper: Array

    @cached_property
    def survey(self) -> tuple[Array, Array]:
        """Evenly spread points and local minima that have a fit, best first, with their values."""
        unit = qmc.Sobol(len(self.lower), scramble=False).random_base2(12)
        points = qmc.scale(unit, self.lower, self.upper)
        misfit = np.nan_to_num(self.evaluate(points)[:, 0], nan=np.inf)
        # The best of each slice along each axis, so that no basin is passed over for a broader one.
        starts = {
            int(np.where(slices == part, misfit, np.inf).argmin())
            for slices in (unit.T * 10).astype(int)
            for part in range(10)
        }
        minima = [self._descend(points[at]) for at in sorted(starts) if np.isfinite(misfit[at])]
        points = np.vstack([*minima, points])
        values = self.evaluate(points)
        order = np.argsort(values[:, 0])[: np.isfinite(values[:, 0]).sum()]
        return points[order], values[order]

    def runs_away(self, point: Array, quantity: int) -> int:
        """1 or −1 if the point is on a face of the box that alone holds the quantity in, else 0."""
        outward = (point > self.upper - 1e-3).astype(float) - (point < self.lower + 1e-3)
        change = outward @ value_and_slopes(self.evaluate, point)[1][:, quantity]
        return int(np.sign(change)) if abs(change) > 0.5 else 0

    def limit(self, quantity: int, side: int) -> float:
        """The greatest (``side`` 1) or least (−1) log quantity within the likelihood's 95% region."""
        points, values = self.survey
        ceiling = values[0, 0] + PROFILE_DROP
        inside = values[:, 0] <= ceiling
        points, reach = points[inside], side * values[inside, quantity]
        best, furthest = points[reach.argmax()], reach.max()
        for start in np.unique([points[0], best], axis=0):
            point = self._stretch(start, quantity, side, ceiling)
            found = self.evaluate(point[np.newaxis])[0]
            if found[0] <= ceiling + 1e-4 and side * found[quantity] > furthest:
                best, furthest = point, side * found[quantity]
        return side * (np.inf if self.runs_away(best, quantity) == side else furthest)

    def _descend(self, start: Array) -> Array:
        def misfit(point: Array) -> tuple[float, Array]:
            value, slopes = value_and_slopes(self.evaluate, point)
            return np.nan_to_num(value[0], nan=_NO_FIT), slopes[:, 0].copy()

        bounds, options = optimize.Bounds(self.lower, self.upper), {"ftol": 1e-12, "maxiter": 150}
        return optimize.minimize(
            misfit, start, jac=True, method="SLSQP", bounds=bounds, options=options
        ).x

    def _stretch(self, start: Array, quantity: int, side: int, ceiling: float) -> Array:
        seen: dict[bytes, tuple[Array, Array]] = {}

        def at(point: Array) -> tuple[Array, Array]:
            if point.tobytes() not in seen:
                value, slopes = value_and_slopes(self.evaluate, point)
                seen[point.tobytes()] = np.nan_to_num(value, nan=_NO_FIT), slopes
            return seen[point.tobytes()]

        # A small objective keeps the first steps, taken where the misfit is flat, near the start.
        weight = -0.1 * side
        return optimize.minimize(
            lambda point: weight * at(point)[0][quantity],
            start,
            jac=lambda point: weight * at(point)[1][:, quantity],
            method="SLSQP",
            bounds=optimize.Bounds(self.lower, self.upper),
            constraints={
                "type": "ineq",
                "fun": lambda point: ceiling - at(point)[0][0],
                "jac": lambda point: -at(point)[1][:, 0],
            },
            options={"ftol": 1e-8, "maxiter": 80},
        ).x
