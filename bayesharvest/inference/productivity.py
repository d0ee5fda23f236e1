"""A test of whether a population has lately grown less than its curve says.

A fit hides such a change: it bends the curve, widens the process error, and blames the data. So
the mean of the last years' errors is judged by its efficient score. With u that mean in units of
its prior SD, the score of a shift is the posterior mean of u, and the information about the shift,
net of all that the other parameters could absorb, is 1 less its posterior variance (Louis 1982).
"""

from dataclasses import dataclass

import numpy as np

from bayesharvest.inference.fit import Fit
from bayesharvest.inference.model import Model

#: The P-value below which a fall counts.
LEVEL = 0.03
_SHORTEST, _LONGEST = 3, 12
# With less information than this, the score is Monte Carlo error.
_LEAST_INFORMATION = 0.05


@dataclass(frozen=True)
class Fall:
    """The most suspicious period: its ``first`` year of growth, and the yearly ``shortfall``."""

    p: float
    first: int
    shortfall: float


def recent_fall(fit: Fit[Model]) -> Fall | None:
    """None where the model has no errors in growth, or the data say nothing of the last ones."""
    if not (
        fit.model.growth_error and fit.method == "bayes" and "process_residual" in fit.posterior
    ):
        return None
    errors = fit.draws("process_residual")
    known = np.isfinite(errors).all(axis=0)
    errors, years = errors[:, known], fit.posterior["year"].to_numpy()[known]
    spans = np.arange(_SHORTEST, min(_LONGEST, len(years) // 2) + 1)
    if not spans.size:
        return None
    weights = (np.arange(len(years))[::-1, np.newaxis] < spans) / np.sqrt(spans)
    means = errors @ weights
    information = weights.T @ weights - np.atleast_2d(np.cov(means.T))
    informed = np.diag(information) > _LEAST_INFORMATION
    if not informed.any():
        return None
    scale = np.sqrt(np.diag(information)[informed])
    scores = means.mean(axis=0)[informed] / scale
    # The worst period is judged against the worst of scores that are as correlated.
    sizes, axes = np.linalg.eigh(information[np.ix_(informed, informed)])
    root = axes * np.sqrt(sizes.clip(0))
    chance = np.random.default_rng(0).standard_normal((20_000, len(sizes))) @ root.T
    p = ((chance / np.linalg.norm(root, axis=1)).min(axis=1) <= scores.min()).mean()
    span, sd = spans[informed][scores.argmin()], np.median(fit.draws(fit.model.growth_error))
    shift = scores.min() / scale[scores.argmin()] * sd / np.sqrt(span)
    return Fall(float(p), int(years[-span]) - 1, float(-np.expm1(shift)))
