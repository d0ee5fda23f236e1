"""Whether the chains can be trusted: divergences, R-hat and effective sample size."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from bayesharvest.maths import Array

LARGEST_RHAT = 1.01
LEAST_ESS = 400


def diagnose(variables: Iterable[Array], diverging: Array) -> dict[str, Any]:
    """The worst rank-normalised R-hat and bulk ESS over arrays of (chain, draw, ...)."""
    from arviz_stats.base import array_stats

    table = np.concatenate([v.reshape(*v.shape[:2], -1) for v in variables], axis=-1)
    moving = np.ptp(table, axis=(0, 1)) != 0
    table = np.ascontiguousarray(np.moveaxis(table[..., moving], -1, 0))
    with np.errstate(all="ignore"):
        rhat = array_stats.rhat(table) if moving.any() else np.inf
        ess = array_stats.ess(table) if moving.any() else 0.0
    return {
        "divergences": int(diverging.sum()),
        "max_rhat": float(np.max(rhat)),
        "min_ess": float(np.min(ess)),
    }


def faults(diagnostics: dict[str, Any]) -> list[str]:
    """Each failed check in words. A diagnostic that could not be computed fails."""
    found = []
    if diagnostics["divergences"]:
        found.append(f"{diagnostics['divergences']} divergent transitions")
    if not diagnostics["max_rhat"] <= LARGEST_RHAT:
        found.append(f"R-hat {diagnostics['max_rhat']:.3f} (above {LARGEST_RHAT})")
    if not diagnostics["min_ess"] >= LEAST_ESS:
        found.append(f"effective sample size {diagnostics['min_ess']:.0f} (below {LEAST_ESS})")
    return found
