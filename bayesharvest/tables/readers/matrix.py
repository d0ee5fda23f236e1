"""A projection matrix, with its stages named down the side and along the top."""

import re
from typing import Unpack

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.maths import Array
from bayesharvest.messages import note
from bayesharvest.tables.cells.grid import Exact, Percent, listing, quote
from bayesharvest.tables.cells.limits import MAX_STAGES, require_within
from bayesharvest.tables.headings import names
from bayesharvest.tables.headings.words import key
from bayesharvest.tables.layout.columns import Column
from bayesharvest.tables.layout.pipeline import open_sheet
from bayesharvest.tables.layout.sheet import Sheet
from bayesharvest.tables.layout.sources import Source
from bayesharvest.tables.options import ReadOptions
from bayesharvest.tables.types import MatrixTable

# How the corner of a matrix may name the stage that animals leave, and the one that they enter.
_FROM = re.compile(
    r"\b(from|origin|source|current|this year|now|t|von|fra|fran|desde|depuis|de(?= a$| vers$))\b"
)
_TO = re.compile(r"\b(to|into|destination|next|fate|nach|till?|hacia|hasta|vers|(?<=^de )a$)\b")
_AXIS = re.compile(r"\b(?:(?P<rows>rows?|side)|col(?:umn)?s?|top)\b")


def read_matrix(source: Source, **options: Unpack[ReadOptions]) -> MatrixTable:
    """Read a square matrix whose first column names the stages. Columns lead to rows.

    Rows are joined to columns by name, and the stages take the order of the columns. A matrix
    whose labels say that rows lead to columns, as ``from`` or ``From / To`` does, is transposed.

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
    values = np.column_stack([_entries(sheet, column) for column in columns])
    if np.isnan(values).any():
        row, position = np.argwhere(np.isnan(values))[0]
        cause = "the entry is missing. Write 0 where there is no such transition."
        raise sheet.error(columns[position], row, cause)
    order = [rows.index(stage) for stage in tops]
    if order != sorted(order):
        sheet.note(note("rows-reordered", "The rows were put in the order of the columns."))
    values = values[order]
    if _rows_lead_to_columns(sheet, labels, columns, values):
        text = "The labels say that each row leads to the columns, so the matrix was transposed."
        sheet.note(note("matrix-transposed", text))
        values = values.T.copy()
    stages = tuple(str(labels.cells[row]) for row in order)
    return MatrixTable(stages, values, source=sheet.source, notes=sheet.finish())


def _entries(sheet: Sheet, column: Column) -> Array:
    """A column's numbers. A workbook may show survival as a percentage beside a plain fecundity."""
    column.cells = [
        Exact(float(cell)) if isinstance(cell, Percent) else cell for cell in column.cells
    ]
    return sheet.numbers(sheet.claim(column, "from stage"))


def _rows_lead_to_columns(
    sheet: Sheet, labels: Column, columns: list[Column], values: Array
) -> bool:
    """Whether the matrix is written the other way round. It asks where that is in doubt."""
    headers = [column.header for column in columns]
    if _all_begin(labels.cells, "to") or _all_begin(headers, "from"):
        return False
    if _all_begin(labels.cells, "from") or _all_begin(headers, "to"):
        return True
    corner = key(re.sub(r"(?i)\bt ?\+ ?1", " next ", labels.header).replace("/", " "))
    if corner in ("from", "from stage"):
        return True
    if not corner and any(key(caption) in ("to", "to stage") for caption in sheet.captions):
        return True
    leaves, enters = _FROM.search(corner), _TO.search(corner)
    if leaves is None:
        return False
    # Births have a side of the diagonal only where the stages run in one order, young to old.
    in_one_order = list(map(stage_key, labels.cells)) == list(map(stage_key, headers))
    by_entries = _looks_transposed(values) if in_one_order else None
    if enters is None:
        # A lone word such as "Current stage" may as well speak of the columns.
        if by_entries is False:
            return False
    else:
        # A corner names the rows first, unless it says otherwise: "From (column) to (row)".
        by_corner = leaves.start() < enters.start()
        first_axis = _AXIS.search(corner)
        if first_axis and not first_axis["rows"]:
            by_corner = not by_corner
        if by_entries in (None, by_corner):
            return by_corner
    raise sheet.question(
        labels,
        "cannot tell which way the matrix runs, from this heading and the entries. Head "
        "this column 'from' if a row is the stage that animals leave, or 'to' if it is the stage "
        "that they enter.",
    )


def _all_begin(labels: list[str], word: str) -> bool:
    return all(key(label).startswith(f"{word} ") for label in labels)


def _looks_transposed(values: Array) -> bool | None:
    """Whether births lie below the diagonal and not above it. None if the entries do not show.

    An entry above 1 must be births, and one that skips a stage nearly always is.
    """
    above = np.triu(values > 1, 1).any() or np.triu(values, 2).any()
    below = np.tril(values > 1, -1).any() or np.tril(values, -2).any()
    if above == below:
        return None
    return bool(below)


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
    if re.match(r"[xv]\d", words):
        return words[1:]
    return words or label
