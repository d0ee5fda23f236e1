"""What the readers of vital rates and of field records share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any, ClassVar

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.maths import Array
from bayesharvest.tables.cells.grid import listing, quote
from bayesharvest.tables.headings import names
from bayesharvest.tables.headings.words import heading
from bayesharvest.tables.layout.columns import Column
from bayesharvest.tables.layout.pipeline import open_sheet
from bayesharvest.tables.layout.sheet import ASIDE, Sheet
from bayesharvest.tables.layout.sources import Source
from bayesharvest.tables.layout.timeline import read_years
from bayesharvest.tables.options import ReadOptions, mapping_hint
from bayesharvest.tables.readers.records import require, spelt_alike, to_records
from bayesharvest.tables.roles.accounting import account_for_labels
from bayesharvest.tables.roles.uncertainty import error_kind, find_errors, owner, standard_errors
from bayesharvest.tables.types import Records

_MOST_ROWS = 5000
_SHARES = ("survival", "mortality", "pregnancy", "harvest_rate", "advance")


@dataclass(frozen=True, eq=False)
class CheckedRecords(Records):
    """Records that one reader has checked and completed."""

    reader: ClassVar[str]

    @classmethod
    def require(cls, table: object) -> None:
        """Refuse anything but a table of this class, and name its reader.

        Args:
            table: What a model was given.
        """
        if not isinstance(table, cls):
            raise InputError(f"This model takes a table from {cls.reader}.")


def read_named(
    source: Source, numbers: Sequence[str], text: Sequence[str], options: ReadOptions
) -> Records:
    """Whichever of these columns are there, under any of their usual names."""
    keeps_units = any(names.tier("unit", name) is not None for name in text)
    sheet = open_sheet(source, options, every_unit=keeps_units)
    plain = [name for name in (*text, *numbers) if not name.endswith("_se")]
    if "survival" in plain:
        _turn_mortality(sheet)
        plain.append("mortality")
    found = {name: column for name in plain if (column := sheet.find(name))}
    if "age" in found and (found["age"].words.amount("per_year") or 1) != 1:
        raise sheet.question(
            found["age"], "is not in years. Give ages in years, with yearly rates."
        )
    if not found:
        raise InputError(
            f"{sheet.source}: has none of the columns {listing(plain)}. "
            f"Its columns are {sheet.headings()}."
        )
    if "mortality" in found and found.keys() & {"survival", "survived", "survivorship"}:
        sheet.claim(found.pop("mortality"), ASIDE, "survival is given too")
    values = {name: _values(sheet, name, column, name in text) for name, column in found.items()}
    rates = [name for name in found if f"{name.replace('mortality', 'survival')}_se" in numbers]
    for name in rates:
        error = f"{name.replace('mortality', 'survival')}_se"
        # A bare "SE" belongs to the rate on its left.
        later = sheet.columns[sheet.columns.index((found[name].parts or [found[name]])[-1]) + 1 :]
        alone = len(rates) == 1 or bool(later and error_kind(later[0]) and not owner(later[0]))
        beside = [] if len(rates) == 1 else list(takewhile(error_kind, later))
        if errors := find_errors(sheet, name, found[name], alone=alone, near=beside):
            found[error] = next(iter(errors.values()))
            # The error of a share is in points, where that of an amount would be relative.
            points = name in _SHARES and "cv" in errors and not found[error].words.has("cv")
            values[error] = (
                sheet.shares(found[error], error)
                if points
                else standard_errors(sheet, errors, found[name], values[name])
            )
    for name in numbers:
        if name not in found and name.endswith("_se") and (column := sheet.find(name)):
            found[name], values[name] = column, sheet.numbers(column, shares=True)
    _account(sheet, [name for name in plain if name not in found and name not in text])
    records = to_records(sheet, found, values, np.arange(len(sheet.columns[0].cells)))
    for name in values.keys() - set(text):
        require(records, name, ~(values[name] < 0), "cannot be negative")
    # These tables have cells that are rightly blank, and their readers refuse the others.
    notes = [note for note in records.notes if "is missing, not zero" not in note]
    if "mortality" in found:
        cause = "must be a share between 0 and 1. Write 45% as 0.45 or 45%"
        require(records, "mortality", ~(values["mortality"] > 1), cause)
        records.columns["survival"] = (1 - records.columns.pop("mortality")).round(12)
        records.headers["survival"] = records.headers.pop("mortality")
        notes.append(
            f"Survival is 1 − {quote(found['mortality'].header)}, a yearly share that dies."
        )
    return replace(records, notes=tuple(notes))


def _turn_mortality(sheet: Sheet) -> None:
    """A column that is headed as mortality is that, even where the user calls it survival."""
    words = heading(sheet.mapping.get("survival", ""))
    if words.has("mortality") and not words.has("survival"):
        sheet.mapping["mortality"] = sheet.mapping.pop("survival")


def _values(sheet: Sheet, name: str, column: Column, is_text: bool) -> Array:
    if is_text:
        return spelt_alike([cell.strip("*†‡ ") for cell in column.cells])
    if name == "year":
        return read_years(sheet, column).astype(float)
    if name in _SHARES and not column.parts:
        return sheet.shares(column, name)
    return sheet.numbers(column, signed=True, shares=True)


def _account(sheet: Sheet, absent: list[str]) -> None:
    """Ask about a column that speaks of a rate which the table would otherwise lack."""
    account_for_labels(sheet)
    has = {use.role for use in sheet.claimed.values()}
    given = {"fecundity"} if has & {"pregnancy", "pregnant"} else set()
    if has & {"survival", "mortality", "survived", "survivorship"}:
        given |= {"survival", "mortality"}
    for name in (name for name in absent if name in names.ROLES and name not in given):
        for column in sheet.rest():
            if column.words.has(name) and not error_kind(column):
                sheet.take(column, name)


def need(records: Records, *choices: Sequence[str]) -> Sequence[str]:
    """The first of these sets of columns that is all there."""
    for choice in choices:
        if all(name in records.columns for name in choice):
            return choice
    wanted = ", or ".join(" with ".join(choice) for choice in choices)
    deaths = " A share that dies is --column mortality=HEADING." * ("survival" in wanted)
    raise InputError(
        f"{records.source}: needs a column for {wanted}. "
        f"Say which it is with {mapping_hint(choices[0][0])}.{deaths}"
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
