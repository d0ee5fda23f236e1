"""The optimiser of every point estimate, and its limits from the profile or the curvature.

Every function takes many points at once, (point, coordinate), and gives NaN where there is no fit.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bayesharvest.inference.priors import Prior
from bayesharvest.maths import Array

#: Half the 95% point of chi-squared with one degree of freedom.
PROFILE_DROP = 1.920729410347062
Z95 = 1.959964
_STEP = 1e-5
_NO_FIT = 1e6

Batch = Callable[[Array], Array]


def value_and_slopes(function: Batch, point: Array) -> tuple[Array, Array]:
    """By central differences, from one call."""
    steps = _STEP * np.eye(len(point))
    values = function(np.vstack([point, point + steps, point - steps]))
    ahead, behind = np.split(values[1:], 2)
    return values[0], np.nan_to_num((ahead - behind) / (2 * _STEP))


def minimise(misfit: Batch, start: Array, lower: Array, upper: Array) -> Array:
    """The nearest minimum within a box."""
    from scipy import optimize

    def with_slopes(point: Array) -> tuple[Array, Array]:
        value, slopes = value_and_slopes(misfit, point)
        # SLSQP misreads a gradient that is not contiguous in memory.
        return np.nan_to_num(value, nan=_NO_FIT), slopes.copy()

    box = {"bounds": optimize.Bounds(lower, upper), "options": {"ftol": 1e-11, "maxiter": 200}}
    return optimize.minimize(with_slopes, start, jac=True, method="SLSQP", **box).x


def least_squares(residuals: Batch, points: Array, least: Array, most: Array, rounds: int) -> Array:
    """Levenberg–Marquardt steps from all the ``points`` at once, in one call for them all."""
    count, size = points.shape
    damping = np.array([1e-3, 1e-1, 1e1, 1e3])[:, np.newaxis, np.newaxis, np.newaxis] * np.eye(size)
    nudges = np.vstack([np.zeros(size), 1e-6 * np.eye(size)])
    for _ in range(rounds):
        around = residuals((points[:, np.newaxis] + nudges).reshape(-1, size))
        around = around.reshape(count, size + 1, -1)
        here = around[:, 0]
        slopes = ((around[:, 1:] - here[:, np.newaxis]) / 1e-6).clip(-1e4, 1e4)
        steps = np.linalg.solve(slopes @ slopes.mT + damping, slopes @ here[..., np.newaxis])
        trials = np.concatenate([points[np.newaxis], (points - steps[..., 0]).clip(least, most)])
        losses = (residuals(trials.reshape(-1, size)) ** 2).sum(axis=-1).reshape(-1, count)
        points = trials[losses.argmin(axis=0), np.arange(count)]
    return points


def standard_errors(loss: Batch, point: Array, step: float = 2e-3) -> Array:
    """From the inverse Hessian, and NaN along any direction that the data leave flat."""
    size, steps = len(point), step * np.eye(len(point))

    def corner(one: int, other: int) -> Array:
        points = point + one * steps[:, np.newaxis] + other * steps
        return loss(points.reshape(-1, size)).reshape(size, size)

    hessian = (corner(1, 1) - corner(1, -1) - corner(-1, 1) + corner(-1, -1)) / (2 * step) ** 2
    errors = np.full(size, np.nan)
    curved = np.diag(hessian) > 0.1
    inner = hessian[np.ix_(curved, curved)]
    if curved.any() and np.linalg.eigvalsh(inner).min() > 0:
        errors[curved] = np.sqrt(np.diag(np.linalg.inv(inner)))
    return np.where(errors < 4, errors, np.nan)


def span(prior: Prior) -> tuple[float, float, float]:
    """Where to seek a user's parameter, far beyond its prior, and the unit of that coordinate.

    A unit of 0 means the log scale, which a positive parameter takes.
    """
    (least, most), (low, high) = prior.support, prior.quantile([0.025, 0.975])
    if least >= 0:
        return np.log(max(low / 100, least)), np.log(min(high * 100, most)), 0.0
    unit = high - low
    return max(low / unit - 10, least / unit), min(high / unit + 10, most / unit), unit


@dataclass(frozen=True, eq=False)
class Search:
    """``evaluate`` gives a row for each point: its misfit, then the log of each quantity.

    The 95% region is where the misfit is within ``drop`` of its least. ``misfit`` gives it alone,
    if that is quicker.
    """

    evaluate: Batch
    lower: Array
    upper: Array
    drop: float = PROFILE_DROP
    misfit: Batch | None = None
    _limits: dict[int, Array] = field(default_factory=dict)

    @cached_property
    def survey(self) -> tuple[Array, Array]:
        """Evenly spread points and local minima that have a fit, best first, with their values."""
        from scipy.stats import qmc

        alone = self.misfit or (lambda points: self.evaluate(points)[:, 0])
        unit = qmc.Sobol(len(self.lower), scramble=False).random_base2(12)
        points = qmc.scale(unit, self.lower, self.upper)
        misfit = np.nan_to_num(alone(points), nan=np.inf)
        # The best of each slice along each axis, so that no basin is passed over for a broader one.
        starts = {
            int(np.where(slices == part, misfit, np.inf).argmin())
            for slices in (unit.T * 10).astype(int)
            for part in range(10)
        }
        ranked = sorted(starts, key=misfit.__getitem__)[: 6 * len(self.lower)]
        feasible = (points[at] for at in ranked if np.isfinite(misfit[at]))
        minima = [minimise(alone, start, self.lower, self.upper) for start in feasible]
        points = np.vstack([*minima, points])
        values = self.evaluate(points)
        order = np.argsort(values[:, 0])[: np.isfinite(values[:, 0]).sum()]
        return points[order], values[order]

    def runs_away(self, point: Array, quantity: int) -> int:
        """1 or −1 if the point is on a face of the box that alone holds the quantity in, else 0."""
        outward = (point > self.upper - 1e-3).astype(float) - (point < self.lower + 1e-3)
        change = outward @ value_and_slopes(self.evaluate, point)[1][:, quantity]
        return int(np.sign(change)) if abs(change) > 0.5 else 0

    def limits(self, quantity: int) -> Array:
        """The profile limits of a log quantity, which are infinite where the data give none."""
        values = self.survey[1]
        for known, limits in self._limits.items():
            for sign in (1, -1):
                # A multiple of a quantity, or of its inverse, shares that quantity's profile.
                offset = values[:, quantity] - sign * values[:, known]
                if np.ptp(offset) < 1e-9:
                    return sign * limits[::sign] + offset[0]
        self._limits[quantity] = np.array([self._limit(quantity, side) for side in (-1, 1)])
        return self._limits[quantity]

    def _limit(self, quantity: int, side: int) -> float:
        """The greatest (``side`` 1) or least (−1) log quantity in the 95% likelihood region."""
        points, values = self.survey
        ceiling = values[0, 0] + self.drop
        inside = values[:, 0] <= ceiling
        points, reach = points[inside], side * values[inside, quantity]
        best, furthest = points[reach.argmax()], reach.max()
        for start in np.unique([points[0], best], axis=0):
            if self.runs_away(best, quantity) == side:
                break
            point = self._stretch(start, quantity, side, ceiling)
            reached = self.evaluate(point[np.newaxis])[0]
            if reached[0] <= ceiling + 1e-4 and side * reached[quantity] > furthest:
                best, furthest = point, side * reached[quantity]
        return side * (np.inf if self.runs_away(best, quantity) == side else furthest)

    def _stretch(self, start: Array, quantity: int, side: int, ceiling: float) -> Array:
        from scipy import optimize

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
            options={"ftol": 1e-6, "maxiter": 50},
        ).x
