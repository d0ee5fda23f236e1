"""Which stages lead to which: what makes a matrix reducible or periodic."""

import math

import numpy as np

from bayesharvest.maths import Array


def reachable(links: Array) -> Array:
    """Whether stage j (column) is stage i (row), or leads to it in any number of years."""
    reach = links | np.eye(len(links), dtype=bool)
    for _ in range(len(links).bit_length()):
        reach = reach.astype(float) @ reach > 0
    return reach


def blocks(links: Array) -> list[Array]:
    """The groups of stages that all lead to each other. An irreducible matrix has one."""
    reach = reachable(links)
    first = (reach & reach.T).argmax(axis=1)
    return [np.flatnonzero(first == stage) for stage in np.unique(first)]


def block_growth(matrices: Array) -> tuple[list[Array], Array]:
    """The blocks, and the growth rate of each by itself along the last axis.

    The largest is λ. Taking the blocks apart keeps it exact where two of them grow alike.
    """
    size = matrices.shape[-1]
    groups = blocks(matrices.reshape(-1, size, size).max(axis=0) > 0)
    roots = [np.linalg.eigvals(matrices[..., g[:, None], g]).real.max(axis=-1) for g in groups]
    return groups, np.stack(roots, axis=-1)


def leading(roots: Array) -> Array:
    """Which blocks grow at λ, to within rounding."""
    return roots >= roots.max(axis=-1, keepdims=True) * (1 - 1e-9)


def period(links: Array) -> int:
    """The greatest common divisor of the lengths of a block's loops. It is 1 if it settles."""
    depth = {0: 0}
    queue = [0]
    divisor = 0
    for stage in queue:
        for following in np.flatnonzero(links[:, stage]).tolist():
            if following not in depth:
                depth[following] = depth[stage] + 1
                queue.append(following)
            divisor = math.gcd(divisor, depth[stage] + 1 - depth[following])
    return divisor
