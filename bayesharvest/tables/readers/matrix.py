"""A projection matrix, with its stages named down the side and along the top."""

from typing import Unpack

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.tables.cells.grid import listing, quote
from bayesharvest.tables.cells.limits import MAX_STAGES, require_within
from bayesharvest.tables.headings import names
from bayesharvest.tables.headings.words import key
from bayesharvest.tables.layout.columns import Column
from bayesharvest.tables.layout.pipeline import open_sheet
from bayesharvest.tables.layout.sheet import Sheet
from bayesharvest.tables.layout.sources import Source
from bayesharvest.tables.options import ReadOptions
from bayesharvest.tables.types import MatrixTable


def read_matrix(source: Source, **options: Unpack[ReadOptions]) -> MatrixTable:
    """Read a square matrix whose first column names the stages. Columns lead to rows.

    Rows are joined to columns by name, and the stages take the order of the columns.

    Args:
        source: A text file, a workbook or a DataFrame.
        **options: Keywords of ``ReadOptions``, such as ``columns``, ``where`` or ``sheet``.
    """
    sheet = open_sheet(source, options)
    labels, columns = stage_columns(sheet)
    require_within(sheet.source, max(len(columns), len(labels.cells)), MAX_STAGES, "stages")
    if len(columns) != len(labels.cells):
        raise InputError(
            f"{sheet.source}: has {len(labels.cells)} rows and {len(columns)} columns of numbers. "
            "A projection matrix is square, with a first column of stage names."
        )
    rows = [stage_key(cell) for cell in labels.cells]
    sheet.require_unique(labels, (f"the stage {quote(stage)}" for stage in rows))
    tops = [stage_key(column.header) for column in columns]
    for position, stage in enumerate(rows):
        if stage not in tops:
            raise sheet.error(
                labels,
                position,
                f"the stage {quote(labels.cells[position])} heads no column. Rows and columns "
                f"need the same names: {listing(quote(column.header) for column in columns)}.",
            )
    values = np.column_stack(
        [sheet.numbers(sheet.claim(column, "from stage")) for column in columns]
    )
    for row, column in np.argwhere(np.isnan(values)):
        cause = "the entry is missing. Write 0 where there is no such transition."
        raise sheet.error(columns[column], row, cause)
    order = [rows.index(stage) for stage in tops]
    if order != sorted(order):
        sheet.note("The rows were put in the order of the columns.")
    if key(labels.header) in ("from", "from stage"):
        sheet.note(f"The rows are headed {quote(labels.header)}, so the matrix was transposed.")
        values[order] = values[order].T
    stages = tuple(str(labels.cells[row]) for row in order)
    return MatrixTable(stages, values[order], source=sheet.source, notes=sheet.finish())


def stage_columns(sheet: Sheet) -> tuple[Column, list[Column]]:
    """Claim the column of stage names, and give the columns that may be stages."""
    sheet.asked.add("stage")
    side = min(len(sheet.columns) - 1, len(sheet.columns[0].cells))
    require_within(sheet.source, side, MAX_STAGES, "stages")
    tops = {stage_key(column.header) for column in sheet.columns}
    if "stage" in sheet.mapping:
        labels = sheet.need("stage")
    else:
        named = [c for c in sheet.columns if c not in sheet.claimed and not c.is_numeric()]
        matching = [column for column in named if tops & set(map(stage_key, column.cells)) - {""}]
        labels = sheet.claim((matching or sheet.columns)[0], "stage", "it names the rows")
    stages = {stage_key(cell) for cell in labels.cells}
    return labels, [
        column
        for column in sheet.rest()
        if stage_key(column.header) in stages
        or (column.is_numeric() and not names.is_sum(column.header))
    ]


def stage_key(label: str) -> str:
    """A stage's name without what R adds to a heading, or a leading "from" or "to"."""
    words = key(label).removeprefix("from ").removeprefix("to ")
    return words[1:] if words[:1] in "xv" and words[1:2].isdigit() else words or label
