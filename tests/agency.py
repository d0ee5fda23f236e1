"""Compare a reading with the expected values of ``ordinary/agency``."""

import numpy as np

import bayesharvest as bh


def read(path, expected, **options):
    return getattr(bh, f"read_{expected['reader']}")(path, **options)


def values_of(table):
    if isinstance(table, bh.CatchTable):
        indices = list(table.indices.values())
        return {"catch": table.catch, "effort": table.effort, "indices": indices}
    if isinstance(table, bh.HarvestTable):
        total = table.total.sum(axis=1) + (0 if table.unsexed is None else table.unsexed)
        return {"counts": table.counts.sum(axis=2), "total": total}
    series = table.columns
    names = {"abundance": "abundance", "harvest": "harvest", "se": "abundance_se"}
    return {name: series.get(column) for name, column in names.items()}


def close(values, expected, tolerance=1e-6):
    if values is None or expected is None:
        return values is None and expected is None
    values, expected = np.array(values, dtype=float), np.array(expected, dtype=float)
    return values.shape == expected.shape and np.allclose(values, expected, tolerance, 0, True)


def relative(index):
    """An index has no scale, so a multiplier in its heading is not applied."""
    index = np.array(index, dtype=float)
    return index / np.nanmax(index)


def agrees(name, values, expected):
    if name == "indices":
        expected = expected or []
        matched = all(
            any(close(relative(index), relative(other)) for index in values) for other in expected
        )
        return matched and len(values) == len(expected)
    if name == "total" and expected is None:
        return True
    # Limits that are even on the log scale give a slightly different error.
    return close(values, expected, 0.05 if name == "se" else 1e-6)


def same_fit(right, read):
    """Readings that give the model the same series as the ``right`` one.

    Effort is not fitted beside an index, and an index may be just the catch over the effort.
    """
    if right.get("indices"):
        yield right | {"effort": read["effort"]}
    if right.get("effort") and not right.get("indices") and len(read["indices"]) == 1:
        rate = np.array(right["catch"], dtype=float) / np.array(right["effort"], dtype=float)
        if close(relative(read["indices"][0]), relative(rate), 0.03):
            yield right | {"indices": read["indices"]}


def differences(table, expected):
    """What differs from the nearest of the right readings."""
    read = values_of(table) | {"years": table.years}
    readings = [expected | other for other in ({}, *expected.get("also", ()))]
    readings += [same for right in readings for same in same_fit(right, read)]
    return min(
        (
            [name for name in read if not agrees(name, read[name], right.get(name))]
            for right in readings
        ),
        key=len,
    )
