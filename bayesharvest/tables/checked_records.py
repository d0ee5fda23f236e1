"""What the readers of vital rates and of field records share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.maths import Array
from bayesharvest.tables.grid import listing
from bayesharvest.tables.options import ReadOptions, mapping_hint
from bayesharvest.tables.records import read_records, require
from bayesharvest.tables.sources import Source
from bayesharvest.tables.types import Records

_MOST_ROWS = 5000
_ALSO_CALLED = {
    "survival": ("survival_rate", "annual_survival", "sx", "px"),
    "survival_se": ("survival_rate_se",),
    "survived": ("survivors",),
    "pregnancy": ("pregnancy_rate",),
    "pregnancy_se": ("pregnancy_rate_se",),
    "fecundity": ("mx",),
    "survivorship": ("lx",),
    "lambda": ("λ",),
    "capacity": ("K", "carrying_capacity"),
    "patch": ("site",),
    "present": ("presence", "occupied"),
    "offered": ("initial",),
    "density": ("prey_density",),
    "killed": ("kills", "eaten"),
}


@dataclass(frozen=True, eq=False)
class CheckedRecords(Records):
    """Records that one reader has checked and completed."""

    reader: ClassVar[str]

    @classmethod
    def require(cls, table: object) -> None:
        if not isinstance(table, cls):
            raise InputError(f"This model takes a table from {cls.reader}.")


def read_named(
    source: Source, numbers: Sequence[str], text: Sequence[str], options: ReadOptions
) -> Records:
    """Whichever of these columns are there, under any of their usual names."""
    mapped = options.get("columns") or {}
    standard = {
        other: name
        for name in (*numbers, *text)
        for other in (name, *(() if name in mapped else _ALSO_CALLED.get(name, ())))
    }
    words = [other for other, name in standard.items() if name in text]
    records = read_records(source, optional=list(standard), text=words, **options)
    columns, headers = {}, {}
    for other, values in records.columns.items():
        name = standard[other]
        if name in columns:
            raise InputError(
                f"{records.source}: two columns could be {name}. "
                f"Choose one with {mapping_hint(name)}."
            )
        columns[name], headers[name] = values, records.headers[other]
        if name not in text:
            require(records, other, ~(values < 0), "cannot be negative")
    # These tables have cells that are rightly blank, and their readers refuse the others.
    notes = tuple(note for note in records.notes if "is missing, not zero" not in note)
    return replace(records, columns=columns, headers=headers, notes=notes)


def need(records: Records, *choices: Sequence[str]) -> Sequence[str]:
    """The first of these sets of columns that is all there."""
    for names in choices:
        if all(name in records.columns for name in names):
            return names
    wanted = ", or ".join(" with ".join(names) for names in choices)
    raise InputError(
        f"{records.source}: needs a column for {wanted}. "
        f"Say which it is with {mapping_hint(choices[0][0])}."
    )


def column(records: Records, name: str) -> Array:
    """A column of numbers, all NaN if the table lacks it."""
    size = len(next(iter(records.columns.values())))
    return records.columns.get(name, np.full(size, np.nan))


def completed(records: Records, columns: Mapping[str, Array]) -> dict[str, Any]:
    """The fields of a checked table with these columns."""
    return {"columns": dict(columns), "source": records.source, "notes": records.notes}


def require_size(records: Records, least: int, most: int = _MOST_ROWS) -> None:
    size = len(column(records, ""))
    if not least <= size <= most:
        raise InputError(
            f"{records.source}: has {size:,} usable rows, and needs {least} to {most:,}."
        )


def complete_rows(records: Records, names: Sequence[str]) -> Records:
    """The rows that have all these columns, with a note of the others."""
    kept = np.isfinite(np.sum([records.columns[name] for name in names], axis=0))
    if kept.all():
        return records
    rows = np.arange(1, len(kept) + 1) if records.rows is None else records.rows
    note = f"Rows with no {' or '.join(names)} were left out: {listing(rows[~kept])}."
    return replace(taken(records, kept), notes=(*records.notes, note))


def taken(records: Records, index: Array) -> Records:
    columns = {name: values[index] for name, values in records.columns.items()}
    rows = None if records.rows is None else records.rows[index]
    return replace(records, columns=columns, rows=rows)
