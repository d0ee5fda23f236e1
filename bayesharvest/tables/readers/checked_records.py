"""What the readers of vital rates and of field records share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any, ClassVar

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.maths import Array
from bayesharvest.messages import Message, as_table_note, note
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
        _remap_mortality(sheet)
        plain.append("mortality")
    columns = _find_columns(sheet, plain)
    values = {name: _values(sheet, name, column, name in text) for name, column in columns.items()}
    rates = [name for name in columns if _error_name(name) in numbers]
    for name in rates:
        error = _error_of_rate(sheet, name, columns[name], values[name], len(rates) == 1)
        if error is not None:
            columns[_error_name(name)], values[_error_name(name)] = error
    for name in numbers:
        if name.endswith("_se") and name not in columns:
            error_column = sheet.find(name)
            if error_column:
                columns[name] = error_column
                values[name] = sheet.numbers(error_column, shares=True)
    _account(sheet, [name for name in plain if name not in columns and name not in text])
    records = to_records(sheet, columns, values, np.arange(len(sheet.columns[0].cells)))
    for name in values:
        if name not in text:
            require(records, name, ~(values[name] < 0), "cannot be negative")
    # These tables have cells that are rightly blank, and their readers refuse the others.
    records = replace(records, notes=without_notes_of_gaps(records.notes))
    if "mortality" in columns:
        return _survival_from_mortality(records)
    return records


def without_notes_of_gaps(notes: Sequence[str]) -> tuple[str, ...]:
    """The notes, less those that list missing values."""
    return tuple(text for text in notes if as_table_note(text).code != "missing-values")


def _find_columns(sheet: Sheet, wanted: Sequence[str]) -> dict[str, Column]:
    """Claim those of the wanted columns that are there."""
    columns = {}
    for name in wanted:
        match = sheet.find(name)
        if match:
            columns[name] = match
    if "age" in columns and (columns["age"].words.amount("per_year") or 1) != 1:
        raise sheet.question(
            columns["age"], "is not in years. Give ages in years, with yearly rates."
        )
    if not columns:
        raise InputError(
            f"{sheet.source}: has none of the columns {listing(wanted)}. "
            f"Its columns are {sheet.headings()}."
        )
    if "mortality" in columns and columns.keys() & {"survival", "survived", "survivorship"}:
        sheet.claim(columns.pop("mortality"), ASIDE, "survival is given too")
    return columns


def _error_name(rate: str) -> str:
    """The name of a rate's standard error. That of mortality is also that of survival."""
    return "survival_se" if rate == "mortality" else f"{rate}_se"


def _error_of_rate(
    sheet: Sheet, name: str, rate: Column, estimates: Array, is_only_rate: bool
) -> tuple[Column, Array] | None:
    """The column that gives a rate's uncertainty, if any, and the standard errors from it."""
    last_part = rate.parts[-1] if rate.parts else rate
    to_the_right = sheet.columns[sheet.columns.index(last_part) + 1 :]
    # Among several rates, a bare "SE" belongs to the one on its left.
    adjoining = [] if is_only_rate else list(takewhile(error_kind, to_the_right))
    takes_bare_errors = is_only_rate or bool(adjoining and not owner(adjoining[0]))
    errors = find_errors(sheet, name, rate, alone=takes_bare_errors, near=adjoining)
    if not errors:
        return None
    first = next(iter(errors.values()))
    # "SE (%)" of a share is in percentage points, where that of an amount would be relative.
    if name in _SHARES and "cv" in errors and not first.words.has("cv"):
        return first, sheet.shares(first, _error_name(name))
    return first, standard_errors(sheet, errors, rate, estimates)


def _survival_from_mortality(records: Records) -> Records:
    cause = "must be a share between 0 and 1. Write 45% as 0.45 or 45%"
    require(records, "mortality", ~(records.columns["mortality"] > 1), cause)
    records.columns["survival"] = (1 - records.columns.pop("mortality")).round(12)
    header = records.headers["survival"] = records.headers.pop("mortality")
    text = f"Survival is 1 − {quote(header)}, a yearly share that dies."
    return with_notes(records, note("survival-from-mortality", text))


def _remap_mortality(sheet: Sheet) -> None:
    """Read a column headed as mortality as mortality, even where the user calls it survival."""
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
    roles = {use.role for use in sheet.claimed.values()}
    implied = set()
    if roles & {"pregnancy", "pregnant"}:
        implied.add("fecundity")
    if roles & {"survival", "mortality", "survived", "survivorship"}:
        implied |= {"survival", "mortality"}
    for name in absent:
        if name not in names.ROLES or name in implied:
            continue
        for column in sheet.rest():
            if column.words.has(name) and not error_kind(column):
                sheet.take(column, name)


def need(records: Records, *choices: Sequence[str]) -> Sequence[str]:
    """The first of these sets of columns that is all there."""
    for choice in choices:
        if all(name in records.columns for name in choice):
            return choice
    wanted = ", or ".join(" with ".join(choice) for choice in choices)
    remedy = f"Say which it is with {mapping_hint(choices[0][0])}."
    if any("survival" in choice for choice in choices):
        remedy += " A share that dies is --column mortality=HEADING."
    raise InputError(f"{records.source}: needs a column for {wanted}. {remedy}")


def column(records: Records, name: str) -> Array:
    """A column of numbers, all NaN if the table lacks it."""
    return records.columns.get(name, np.full(_size(records), np.nan))


def _size(records: Records) -> int:
    return len(next(iter(records.columns.values())))


def with_notes(records: Records, *notes: Message) -> Records:
    """The same records, with further notes."""
    return replace(records, notes=(*records.notes, *notes))


def completed(records: Records, columns: Mapping[str, Array]) -> dict[str, Any]:
    """The fields of a checked table with these columns."""
    return {"columns": dict(columns), "source": records.source, "notes": records.notes}


def require_size(records: Records, least: int, most: int = _MOST_ROWS) -> None:
    """Refuse a table with too few or too many rows."""
    size = _size(records)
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
    text = f"Rows with no {' or '.join(names)} were left out: {listing(rows[~kept])}."
    return with_notes(taken(records, kept), note("incomplete-rows", text))


def taken(records: Records, index: Array) -> Records:
    """The rows that ``index`` picks, in its order."""
    columns = {name: values[index] for name, values in records.columns.items()}
    rows = None if records.rows is None else records.rows[index]
    return replace(records, columns=columns, rows=rows)
