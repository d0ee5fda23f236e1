"""What a user must know about the structure of a matrix."""

from collections.abc import Sequence

import numpy as np

from bayesharvest.maths import Array
from bayesharvest.matrix.structure import block_growth, leading, period, reachable
from bayesharvest.messages import Message, warning
from bayesharvest.wording import number


def harvest_structure_warnings(
    unharvested: Array, harvested: Array, stages: Sequence[str]
) -> list[Message]:
    """The ``structure_warnings`` that hold only under a harvest."""
    opening = "Under the given harvest: "
    anyway = structure_warnings(unharvested, stages, opening)
    under_harvest = structure_warnings(harvested, stages, opening)
    return [message for message in under_harvest if message not in anyway]


def structure_warnings(matrix: Array, stages: Sequence[str], opening: str = "") -> list[Message]:
    """What a reducible or periodic matrix means for λ and the stable structure.

    Each warning starts with ``opening``.
    """

    def listed(index: Array) -> str:
        return ", ".join(f"'{stages[i]}'" for i in index)

    groups, roots = block_growth(matrix)
    if roots.max() == 0:
        return [
            warning(
                "no-growth-possible",
                f"{opening}No stage replaces itself, so λ is 0 and there is no stable structure.",
            )
        ]
    leaders = [groups[i] for i in np.flatnonzero(leading(roots))]
    if len(leaders) > 1:
        parts = "; ".join(map(listed, leaders))
        return [
            warning(
                "separate-parts",
                f"{opening}The matrix is reducible, and separate parts ({parts}) grow at the same "
                "rate. λ holds, but the stable structure, reproductive values and sensitivities "
                "have no single value, and are left out. Analyse each part by itself.",
            )
        ]
    core = leaders[0]
    reach = reachable(matrix > 0)
    warnings = []
    dead_ends = np.flatnonzero(~reach[core[0]])
    unfed = np.flatnonzero(~reach[:, core[0]])
    if dead_ends.size:
        warnings.append(
            warning(
                "dead-end-stages",
                f"{opening}The matrix is reducible: nothing leads from {listed(dead_ends)} back "
                "to the stages that set λ, so the reproductive value there is 0. The results "
                f"hold for any population with animals in {listed(core)}.",
            )
        )
    if unfed.size:
        fastest_unfed = max(
            root for group, root in zip(groups, roots, strict=True) if group[0] in unfed
        )
        warnings.append(
            warning(
                "unfed-stages",
                f"{opening}The matrix is reducible, and λ describes {listed(core)} only. Nothing "
                f"leads from there to {listed(unfed)}, whose own growth rate is at most "
                f"{number(fastest_unfed, 4)}: a harvest that λ allows may not be sustainable "
                "there.",
            )
        )
    years = period(matrix[np.ix_(core, core)] > 0)
    if years > 1:
        warnings.append(
            warning(
                "periodic-matrix",
                f"{opening}The matrix is periodic: its structure repeats every {years} years and "
                "never settles. λ and the stable structure are averages over that cycle.",
            )
        )
    return warnings
