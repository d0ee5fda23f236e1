"""Ordinary least squares, with the statistics that the source papers print."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.maths import Array


@dataclass(frozen=True, eq=False)
class Regression:
    """A least-squares fit. Coefficients run intercept first, then one for each predictor.

    ``design`` holds the derivative of each fitted value by each coefficient, so the limits also
    serve a curve that has been linearised at its best fit.
    """

    coefficients: Array
    design: Array
    response: Array
    residuals: Array

    @property
    def intercept(self) -> float:
        return float(self.coefficients[0])

    @property
    def slope(self) -> float:
        """The first predictor's coefficient."""
        return float(self.coefficients[1])

    @property
    def n(self) -> int:
        return len(self.residuals)

    @property
    def degrees_of_freedom(self) -> int:
        return self.n - len(self.coefficients)

    @property
    def sum_of_squares(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def variance(self) -> float:
        """The unbiased residual variance, or NaN for a line through every point it has."""
        return self.sum_of_squares / (self.degrees_of_freedom or math.nan)

    @property
    def covariance(self) -> Array:
        scaled, norms = _unit_columns(self.design)
        inverse = np.linalg.pinv(scaled) / norms[:, np.newaxis]
        return self.variance * inverse @ inverse.T

    @property
    def errors(self) -> Array:
        """The standard error of each coefficient."""
        return np.sqrt(np.diag(self.covariance))

    def critical_t(self, mass: float = 0.95) -> float:
        """How many standard errors a confidence limit lies from its estimate."""
        from scipy.special import stdtrit

        return float(stdtrit(self.degrees_of_freedom, (1 + mass) / 2))

    def limits(self, mass: float = 0.95) -> tuple[Array, Array]:
        """The lower and the upper confidence limit of each coefficient."""
        reach = self.critical_t(mass) * self.errors
        return self.coefficients - reach, self.coefficients + reach

    @property
    def r2(self) -> float:
        """The share of variance explained, or NaN if the response never varies."""
        total = float(np.var(self.response)) * self.n if np.ptp(self.response) else math.nan
        return max(1 - self.sum_of_squares / total, 0.0)

    @property
    def f(self) -> float:
        """The F statistic of all the predictors together."""
        predictors = len(self.coefficients) - 1
        if not (predictors and self.degrees_of_freedom):
            return math.nan
        if self.r2 == 1:
            return math.inf
        return self.r2 / (1 - self.r2) * self.degrees_of_freedom / predictors

    @property
    def p(self) -> float:
        """The P-value of ``f``."""
        from scipy.special import fdtrc

        return float(fdtrc(len(self.coefficients) - 1, self.degrees_of_freedom, self.f))

    @property
    def log_likelihood(self) -> float:
        """The full normal log likelihood at its maximum."""
        if not self.sum_of_squares:
            return math.inf
        return -self.n / 2 * (math.log(2 * math.pi * self.sum_of_squares / self.n) + 1)

    @property
    def aicc(self) -> float:
        """AICc, counting the variance as a parameter."""
        return aicc(self.log_likelihood, len(self.coefficients) + 1, self.n)


def aicc(log_likelihood: float, parameters: int, n: int) -> float:
    """−2·log L + 2k·n / (n − k − 1), or NaN when there are too few points for it."""
    spare = n - parameters - 1
    return -2 * log_likelihood + 2 * parameters * n / spare if spare > 0 else math.nan


def regress(response: Any, *predictors: Any, what: str = "The regression") -> Regression:
    """Regress ``response`` on an intercept and the predictors, leaving out incomplete rows.

    ``what`` opens the error raised for too few rows, or for predictors that cannot be told apart.

    >>> round(regress([1, 3, 5, 7], [0, 1, 2, 3]).slope, 6)
    2.0
    """
    rows = np.column_stack([response, np.ones(len(response)), *predictors]).astype(float)
    rows = rows[np.isfinite(rows).all(axis=1)]
    values, design = rows[:, 0], rows[:, 1:]
    needed = design.shape[1]
    if len(rows) < needed:
        raise InputError(f"{what} needs at least {needed} complete rows, and has {len(rows)}.")
    scaled, norms = _unit_columns(design)
    solution, _, rank, _ = np.linalg.lstsq(scaled, values, rcond=1e-12)
    if rank < needed:
        raise InputError(f"{what} has a predictor that never varies, or that repeats the others.")
    return Regression(solution / norms, design, values, values - scaled @ solution)


def _unit_columns(design: Array) -> tuple[Array, Array]:
    # Without this, the rank of a design would depend on the predictors' units.
    norms = np.linalg.norm(design, axis=0)
    norms = np.where(norms > 0, norms, 1.0)
    return design / norms, norms
