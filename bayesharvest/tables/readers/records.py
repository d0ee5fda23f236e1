"""Tables of any other kind, as named columns that remember where each value came from."""

from collections.abc import Sequence
from typing import Unpack

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.maths import Array
from bayesharvest.messages import note
from bayesharvest.tables.cells.grid import listing, quote
from bayesharvest.tables.headings import names
from bayesharvest.tables.layout.columns import Column
from bayesharvest.tables.layout.pipeline import open_sheet
from bayesharvest.tables.layout.sheet import Sheet
from bayesharvest.tables.layout.sources import Source
from bayesharvest.tables.layout.timeline import read_years
from bayesharvest.tables.options import ReadOptions
from bayesharvest.tables.types import Records


def read_records(
    source: Source,
    required: Sequence[str] = (),
    optional: Sequence[str] = (),
    text: Sequence[str] = (),
    **options: Unpack[ReadOptions],
) -> Records:
    """Read the ``required`` columns, and the ``optional`` ones that are there, in the file's order.

    With neither ``required`` nor ``optional``, every column is read, as numbers if it holds them.

    Args:
        source: A text file, a workbook or a DataFrame.
        required: The columns that must be there.
        optional: The columns to read if they are there.
        text: The columns to keep as text. The others are floats.
        **options: Keywords of ``ReadOptions``, such as ``columns``, ``where`` or ``sheet``.
    """
    wanted = [*required, *optional, *text]
    everything = not (required or optional)
    keeps_units = everything or any(names.tier("unit", name) is not None for name in wanted)
    sheet = open_sheet(source, options, every_unit=keeps_units)
    columns = {name: sheet.need(name) for name in required}
    for name in [*wanted, *(sheet.mapping if everything else ())]:
        column = None if name in columns else sheet.find(name)
        if column:
            columns[name] = column
    if everything:
        for header in [column.header for column in sheet.rest()]:
            columns[header] = sheet.claim(sheet.headed(header), header)
    if not columns:
        raise InputError(
            f"{sheet.source}: has none of the columns {listing(wanted)}. "
            f"Its columns are {sheet.headings()}."
        )
    values = {}
    for name, column in columns.items():
        if name in text or (everything and name != "year" and not column.is_numeric()):
            values[name] = spelt_alike(column.cells)
        elif name == "year":
            values[name] = read_years(sheet, column).astype(float)
        else:
            column.factor = sheet.scale_of(column, name) or column.factor
            values[name] = sheet.numbers(column, signed=True, shares=True)
    return to_records(sheet, columns, values, np.arange(len(sheet.columns[0].cells)))


def to_records(
    sheet: Sheet, columns: dict[str, Column], values: dict[str, Array], order: Array
) -> Records:
    """Records of ``values`` in ``order``, with a note of what is missing."""
    for name, column in columns.items():
        if name in values and values[name].dtype.kind == "f" and np.isnan(values[name]).any():
            rows = np.array(column.rows)[np.isnan(values[name])]
            text = f"{quote(column.header)} is missing, not zero, in row {listing(rows)}."
            sheet.note(note("missing-values", text))
    first = next(iter(columns.values()))
    return Records(
        {name: series[order] for name, series in values.items()},
        # Where the years run along the top, a record's values lie in several rows of the file.
        rows=None if first.under else np.array(first.rows)[order],
        headers={name: column.header for name, column in columns.items()},
        source=sheet.source,
        notes=sheet.finish(),
    )


def require(records: Records, column: str, ok: Array, cause: str) -> None:
    """Refuse the first record where ``ok`` is false, naming its file, row, column and value."""
    failing = np.flatnonzero(~np.asarray(ok, dtype=bool))
    if failing.size == 0:
        return
    position = failing[0]
    place = f"record {position + 1}" if records.rows is None else f"row {records.rows[position]}"
    header = quote(records.headers.get(column, column))
    sentences = [f"{records.source}, {place}, column {header}: {cause.rstrip('.')}."]
    if column in records.columns:
        sentences.append(_what_it_holds(records.columns[column][position]))
    raise InputError(" ".join(sentences))


def _what_it_holds(value: str | float) -> str:
    if isinstance(value, str):
        return f"It is {quote(value)}." if value else "The cell is blank."
    return "The cell is blank." if np.isnan(value) else f"It is {value:g}."


def spelt_alike(cells: Sequence[str]) -> Array:
    """Labels as they first appear, so that another letter case does not make another group."""
    spellings: dict[str, str] = {}
    return np.array([spellings.setdefault(cell.casefold(), cell) for cell in cells], dtype=str)
