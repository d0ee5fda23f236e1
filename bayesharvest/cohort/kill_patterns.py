"""Signs that a rule, and not the population, set the kill: it stays level, or it steps.

Each function takes one hunt's kills by season, with NaN where a season is not to be judged.
"""

import numpy as np

from bayesharvest.maths import Array

# The yearly log SD of a free harvest, where the table has too few other seasons to show it.
_USUAL_SD = 0.12
_FEWEST_CHANGES = 5
# A run is level if its kills lie this close, and a free harvest would so rarely have such a run.
_WIDEST_LEVEL_RUN, _LEVEL_CHANCE = 0.15, 0.01
_SHORTEST_RUN = 3
# A step compares this many seasons on each side.
_SEASONS_COMPARED = 4
# Its least factor and standard errors. Populations can make small steps, so those must be clearer.
_LARGE_STEP, _LARGE_STEP_Z = 1.9, 4.0
_SMALL_STEP, _SMALL_STEP_Z = 1.3, 9.0
# The share of a step that must come in one season, which tells it from a trend.
_SUDDEN_SHARE = 0.7


def level_run(kills: Array) -> slice | None:
    """The seasons of the run that is least likely to be so level by chance, if there is one."""
    logs, rarest, run = np.log(kills), _LEVEL_CHANCE, None
    changes = np.diff(logs)
    for first in range(len(kills)):
        for end in range(first + _SHORTEST_RUN, len(kills) + 1):
            # Kills are whole animals, so even equal ones span one animal.
            by_chance = 1 / kills[first:end].mean()
            width, length = np.ptp(logs[first:end]) + by_chance, end - first
            if not width <= _WIDEST_LEVEL_RUN:
                break
            other_changes = np.delete(changes, np.s_[max(first - 1, 0) : end])
            sd = max(_yearly_sd(other_changes), np.sqrt(by_chance))
            # The chance that so many normal values have so small a range, in any run of the table.
            in_one_run = np.sqrt(length) * (width / (sd * np.sqrt(2 * np.pi))) ** (length - 1)
            chance = in_one_run * (len(kills) - length + 1)
            if chance < rarest:
                rarest, run = chance, slice(first, end)
    return run


def steps(kills: Array, effort: Array) -> list[tuple[int, float]]:
    """The first season and the factor of each sudden, lasting change in the kill per effort.

    The clearest comes first.
    """
    seasons = np.flatnonzero(np.isfinite(kills / effort))
    logs = np.log(kills / effort)[seasons]
    changes, by_clarity = np.diff(logs), []
    for at in range(2, len(logs)):
        before, after = logs[max(at - _SEASONS_COMPARED, 0) : at], logs[at : at + _SEASONS_COMPARED]
        step = np.median(after) - np.median(before)
        if abs(step) < np.log(_SMALL_STEP) or changes[at - 1] / step < _SUDDEN_SHARE:
            continue
        by_chance = np.mean(1 / kills[seasons[at - 1 : at + 1]])
        sd = max(_yearly_sd(np.delete(changes, at - 1)), np.sqrt(by_chance))
        score = abs(step) / (sd * np.sqrt(1 / len(before) + 1 / len(after)))
        needed = _LARGE_STEP_Z if abs(step) >= np.log(_LARGE_STEP) else _SMALL_STEP_Z
        if score > needed:
            by_clarity.append((score, int(seasons[at]), float(np.exp(step))))
    return [(season, factor) for _, season, factor in sorted(by_clarity, reverse=True)]


def _yearly_sd(changes: Array) -> float:
    """The SD of independent normal values, from the mean size of the changes between them."""
    changes = changes[np.isfinite(changes)]
    if len(changes) < _FEWEST_CHANGES:
        return _USUAL_SD
    return float(np.abs(changes).mean() * np.sqrt(np.pi) / 2)
