"""What a table's own numbers show: which columns add up, and which values have slipped."""

from itertools import combinations

import numpy as np

from bayesharvest.maths import Array

_MOST_TRIED = 10
_SLIP = np.log(7)


def adds_up(parts: list[Array], total: Array) -> bool:
    """Whether ``parts`` come to ``total``, but for rounding and a mistyped row in ten."""
    stack = np.array(parts)
    given = ~np.isnan(total) & ~np.isnan(stack).all(axis=0)
    stack, total = np.nan_to_num(stack[:, given]), total[given]
    if not total.any():
        return False
    values = np.append(stack, total)
    step = next((10.0**-n for n in range(7) if np.allclose(values, values.round(n), 0, 1e-9)), 0)
    # Each printed figure may be off by half its last digit, which only a large total can hide.
    slack = np.minimum(step * (len(parts) + 1) / 2, 0.01 * total) + 1e-9 * total
    return bool((np.abs(stack.sum(axis=0) - total) > slack).sum() <= len(total) // 10)


def addends(columns: list[Array], total: Array) -> tuple[int, ...]:
    """The positions of the most ``columns`` that add up to ``total``, if any do."""
    fit = [n for n, values in enumerate(columns) if (values > total).sum() <= len(total) // 10]
    # In a row or two, some choice of columns will add up by chance.
    choosing = len(fit) <= _MOST_TRIED and (total > 0).sum() > 2
    fewest = 1 if choosing else max(len(fit), 1)
    sizes = range(len(fit), fewest - 1, -1)
    rows = slice(200)
    for chosen in (chosen for size in sizes for chosen in combinations(fit, size)):
        if all(
            adds_up([columns[n][part] for n in chosen], total[part]) for part in (rows, slice(None))
        ):
            return chosen
    return ()


def slips(values: Array) -> list[int]:
    """Where a steady series leaps about tenfold or more, and comes straight back."""
    where = np.flatnonzero(values > 0)
    logs = np.log(values[where])
    if len(logs) < 5 or (steps := np.abs(np.diff(logs))).max() < _SLIP:
        return []
    slipped = []
    leaps_after = np.flatnonzero(steps >= _SLIP)
    for n in np.union1d(leaps_after, leaps_after + 1).tolist():
        first = min(max(n - 1, 0), len(logs) - 3)
        around = np.delete(logs[first : first + 3], n - first)
        usual = np.median(np.delete(steps, slice(max(n - 1, 0), n + 1)))
        leaps = np.abs(logs[n] - around)
        if leaps.mean() > max(_SLIP, 5 * usual) and np.ptp(around) < np.log(2):
            slipped.append(int(where[n]))
    return slipped
