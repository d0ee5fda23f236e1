"""Tables of any other kind, as named columns that remember where each value came from."""

from collections.abc import Sequence
from typing import Unpack

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.maths import Array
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
        if name not in columns and (column := sheet.find(name)):
            columns[name] = column
    if everything:
        columns |= {c.header: sheet.claim(sheet.headed(c.header), c.header) for c in sheet.rest()}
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
            sheet.note(f"{quote(column.header)} is missing, not zero, in row {listing(rows)}.")
    first = next(iter(columns.values()))
    return Records(
        {name: series[order] for name, series in values.items()},
        # A table that was turned has no one row for a record.
        rows=None if first.under else np.array(first.rows)[order],
        headers={name: column.header for name, column in columns.items()},
        source=sheet.source,
        notes=sheet.finish(),
    )


def require(records: Records, column: str, ok: Array, cause: str) -> None:
    """Refuse the first record where ``ok`` is false, naming its file, row, column and value."""
    for position in np.flatnonzero(~np.asarray(ok, dtype=bool)):
        place = (
            f"record {position + 1}" if records.rows is None else f"row {records.rows[position]}"
        )
        found = ""
        if column in records.columns:
            value = records.columns[column][position]
            shown = quote(value) if isinstance(value, str) else f"{value:g}"
            found = " The cell is blank." if shown in ("''", "nan") else f" It is {shown}."
        header = quote(records.headers.get(column, column))
        raise InputError(f"{records.source}, {place}, column {header}: {cause.rstrip('.')}.{found}")


def spelt_alike(cells: Sequence[str]) -> Array:
    """Labels as they first appear, so that another letter case does not make another group."""
    spellings: dict[str, str] = {}
    return np.array([spellings.setdefault(cell.casefold(), cell) for cell in cells], dtype=str)
