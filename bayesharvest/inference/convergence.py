"""Whether the chains can be trusted: divergences, R-hat, effective sample sizes, tree depth."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy import fft
from scipy import special

from bayesharvest.maths import Array

LARGEST_RHAT = 1.01
LEAST_ESS = 400
#: The most times that the sampler doubles a trajectory.
LARGEST_DEPTH = 10
_TAILS = (0.05, 0.95)
_BLOCK = 64


def diagnose(variables: Iterable[Array], diverging: Array, depth: Array) -> dict[str, Any]:
    """The worst R-hat and ESSs over arrays of (chain, draw, ...), and the sampler's own counts."""
    table = np.concatenate([v.reshape(*v.shape[:2], -1) for v in variables], axis=-1)
    table = np.moveaxis(table[..., np.ptp(table, axis=(0, 1)) != 0], -1, 0)
    parts = (table[at : at + _BLOCK] for at in range(0, len(table), _BLOCK))
    blocks = [(*mixing(part), tail_ess(part)) for part in parts]
    rhat, ess, tail = np.concatenate(blocks, axis=1) if blocks else (np.inf, 0.0, 0.0)
    return {
        "divergences": int(diverging.sum()),
        "max_rhat": float(np.max(rhat)),
        "min_ess": float(np.min(ess)),
        "min_tail_ess": float(np.min(tail)),
        "at_max_tree_depth": int((depth >= LARGEST_DEPTH).sum()),
    }


def is_near(diagnostics: dict[str, Any], draws: int) -> bool:
    """Whether a run that failed is close enough for a longer one with smaller steps to pass."""
    enough = diagnostics["min_ess"] > LEAST_ESS / 4 and diagnostics["max_rhat"] < 1.05
    return enough and diagnostics["divergences"] < 0.005 * draws


def mixing(draws: Array) -> tuple[Array, Array]:
    """Rank-normalised split R-hat and bulk ESS of each row of (variable, chain, draw).

    These are ArviZ's statistics, for all variables at once. ArviZ takes one at a time, which
    costs as much as sampling a small model.
    """
    halves = _halves(draws)
    bulk = _normal_scores(halves)
    tails = _normal_scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
    with np.errstate(all="ignore"):
        rhat = np.fmax(*(np.sqrt(np.divide(*_variances(scores))) for scores in (bulk, tails)))
        return rhat, _effective_size(bulk)


def tail_ess(draws: Array) -> Array:
    """The lesser ESS of the 5% and 95% points of each row of (variable, chain, draw)."""
    sizes = []
    for point in np.quantile(draws, _TAILS, axis=(1, 2), keepdims=True):
        below = _halves(draws <= point)
        with np.errstate(all="ignore"):
            # Where many draws tie for the largest value, the upper point is known exactly.
            sizes.append(np.where(below.all(axis=(1, 2)), below[0].size, _effective_size(below)))
    return np.minimum(*sizes)


def _halves(draws: Array) -> Array:
    half = draws.shape[-1] // 2
    return np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)


def _normal_scores(draws: Array) -> Array:
    rows = draws.reshape(len(draws), -1)
    ranks = np.empty(rows.shape)
    for at, row in enumerate(rows):
        if np.isnan(row).any():
            ranks[at] = np.nan
            continue
        # Ties share their mean rank. SciPy's rankdata takes over a second to import.
        _, places, counts = np.unique(row, return_inverse=True, return_counts=True)
        ranks[at] = (counts.cumsum() - (counts - 1) / 2)[places]
    return special.ndtri((ranks - 3 / 8) / (ranks.shape[1] + 1 / 4)).reshape(draws.shape)


def _variances(draws: Array) -> tuple[Array, Array]:
    """The variance over all chains, and within one."""
    within = draws.var(axis=2, ddof=1).mean(axis=1)
    return within * (1 - 1 / draws.shape[2]) + draws.mean(axis=2).var(axis=1, ddof=1), within


def _effective_size(draws: Array) -> Array:
    """Sums autocorrelations in pairs while the pairs stay positive and fall (Geyer's rule)."""
    length, count = draws.shape[2], draws[0].size
    padded = 2 * length
    power = np.abs(fft.rfft(draws - draws.mean(axis=2, keepdims=True), padded)) ** 2
    covariance = fft.irfft(power.mean(axis=1), padded)[:, : length - length % 2] / length
    overall, within = (value[:, np.newaxis] for value in _variances(draws))
    correlation = 1 - (within - covariance) / overall
    correlation[:, 0] = 1
    even, pairs = correlation[:, ::2], correlation[:, ::2] + correlation[:, 1::2]
    kept = np.logical_and.accumulate(pairs > 0, axis=1)
    kept[:, -2:] = False
    following = even[np.arange(len(even)), kept.sum(axis=1)]
    time = 2 * (np.minimum.accumulate(pairs, axis=1) * kept).sum(axis=1) - 1
    return count / np.maximum(time + np.maximum(following, 0), 1 / np.log10(count))


def faults(diagnostics: dict[str, Any]) -> list[str]:
    """Each failed check in words. A diagnostic that could not be computed fails.

    Tree depth is no check. As in Stan, a trajectory cut short costs efficiency and not validity,
    and the effective sample sizes show what it cost.
    """
    failed = []
    if diagnostics["divergences"]:
        failed.append(f"{diagnostics['divergences']} divergent transitions")
    if not diagnostics["max_rhat"] <= LARGEST_RHAT:
        failed.append(f"R-hat {diagnostics['max_rhat']:.3f} (above {LARGEST_RHAT})")
    if not diagnostics["min_ess"] >= LEAST_ESS:
        failed.append(f"effective sample size {diagnostics['min_ess']:.0f} (below {LEAST_ESS})")
    # Fits of format 1 have no tail ESS.
    tail = diagnostics.get("min_tail_ess", np.inf)
    if not tail >= LEAST_ESS:
        failed.append(f"tail effective sample size {tail:.0f} (below {LEAST_ESS})")
    return failed
