"""Which stages lead to which: what makes a matrix reducible or periodic."""

import math
from collections.abc import Sequence

import numpy as np

from bayesharvest.maths import Array
from bayesharvest.wording import number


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
    depth, queue, divisor = {0: 0}, [0], 0
    for stage in queue:
        for following in np.flatnonzero(links[:, stage]).tolist():
            if following not in depth:
                depth[following] = depth[stage] + 1
                queue.append(following)
            divisor = math.gcd(divisor, depth[stage] + 1 - depth[following])
    return divisor


def structure_warnings(matrix: Array, stages: Sequence[str]) -> list[str]:
    """What a reducible or periodic matrix means for λ and the stable structure."""

    def named(index: Array) -> str:
        return ", ".join(f"'{stages[i]}'" for i in index)

    groups, roots = block_growth(matrix)
    if roots.max() == 0:
        return ["No stage replaces itself, so λ is 0 and there is no stable structure."]
    leaders = [groups[i] for i in np.flatnonzero(leading(roots))]
    if len(leaders) > 1:
        return [
            f"The matrix is reducible, and separate parts ({'; '.join(map(named, leaders))}) grow "
            "at the same rate. λ holds, but the stable structure, reproductive values and "
            "sensitivities have no single value, and are left out. Analyse each part by itself."
        ]
    core, reach, warnings = leaders[0], reachable(matrix > 0), []
    dead_ends, unfed = np.flatnonzero(~reach[core[0]]), np.flatnonzero(~reach[:, core[0]])
    if dead_ends.size:
        warnings.append(
            f"The matrix is reducible: nothing leads from {named(dead_ends)} back to the stages "
            "that set λ, so the reproductive value there is 0. The results hold for any "
            f"population with animals in {named(core)}."
        )
    if unfed.size:
        own = max(root for group, root in zip(groups, roots, strict=True) if group[0] in unfed)
        warnings.append(
            f"The matrix is reducible, and λ describes {named(core)} only. Nothing leads from "
            f"there to {named(unfed)}, whose own growth rate is at most {number(own, 4)}: a "
            "harvest that λ allows may not be sustainable there."
        )
    years = period(matrix[np.ix_(core, core)] > 0)
    if years > 1:
        warnings.append(
            f"The matrix is periodic: its structure repeats every {years} years and never "
            "settles. λ and the stable structure are averages over that cycle."
        )
    return warnings
