"""An Excel workbook to cells."""

import io
import re
import warnings
import zipfile
from typing import Any

from bayesharvest.errors import InputError
from bayesharvest.tables.grid import Grid, Merged, Row, Uncalculated, listing, quote, to_cell
from bayesharvest.tables.limits import (
    MAX_CELLS,
    MAX_UNPACKED_BYTES,
    require_shape,
    require_within,
)

_MERGE = re.compile(rb"<(?:\w+:)?mergeCell\s+ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
# A formula that was calculated and gave empty text, such as IF(A2="", "", A2).
_EMPTY_RESULT = "str"
_LAST_EXCEL_ROW = 1_048_576


def read_workbook(source: str, content: bytes, sheet: str | int | None) -> Grid:
    """The cells of one sheet of an .xlsx file."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles, which are not needed
            _require_workbook(source, archive)
            return _read(source, content, archive, sheet)
    except InputError:
        raise
    except Exception as error:  # a damaged archive can fail anywhere in zipfile, XML or openpyxl
        raise InputError(
            f"{source}: is damaged, or is not an Excel workbook. Save it again as .xlsx or CSV."
        ) from error


def _require_workbook(source: str, archive: zipfile.ZipFile) -> None:
    # zipfile never unpacks more than an entry declares, so the declared sizes can be trusted.
    unpacked = sum(entry.file_size for entry in archive.infolist())
    require_within(source, unpacked, MAX_UNPACKED_BYTES, "bytes when unpacked")
    names = archive.namelist()
    if "content.xml" in names:
        raise InputError(f"{source}: OpenDocument (.ods) is not read. Save it as .xlsx or CSV.")
    if "xl/workbook.xml" not in names:
        raise InputError(
            f"{source}: is an archive, but not an .xlsx workbook. "
            "Unpack it, or save the table as .xlsx or CSV."
        )


def _read(source: str, content: bytes, archive: zipfile.ZipFile, sheet: str | int | None) -> Grid:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    page = _choose(source, book.worksheets, sheet)
    notes = []
    if len(book.worksheets) > 1:
        source = f"{source}, sheet {quote(page.title)}"
        if sheet is None:
            notes.append(f"Read the sheet {quote(page.title)}, the only one that holds a table.")
    # Only the read-only mode is safe on huge ranges, and it does not report merged cells.
    markup = archive.read(page._worksheet_path)
    require_within(source, markup.count(b"</c>"), MAX_CELLS, "cells")
    formulas = None
    if _FORMULA.search(markup):
        formulas = load_workbook(io.BytesIO(content), read_only=True, keep_links=False)[page.title]
    rows = _rows(source, page, formulas)
    _spread_merges(source, rows, [span.decode() for span in _MERGE.findall(markup)])
    return Grid(source, rows, notes=notes)


def _choose(source: str, pages: list[Any], sheet: str | int | None) -> Any:
    titles = listing(quote(page.title) for page in pages)
    if sheet is None:
        visible = [page for page in pages if page.sheet_state == "visible"]
        tables = visible if len(visible) == 1 else [page for page in visible if _has_table(page)]
        if len(tables) == 1:
            return tables[0]
        raise InputError(
            f"{source}: has the sheets {titles}. Choose one with --sheet NAME (sheet= in Python)."
        )
    for page in pages:
        if page.title.strip().casefold() == str(sheet).strip().casefold():
            return page
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(pages):
        return pages[int(sheet) - 1]
    raise InputError(
        f"{source}: has no sheet {quote(str(sheet))}. Its sheets, counted from 1, are {titles}."
    )


def _has_table(page: Any) -> bool:
    page.reset_dimensions()
    rows = (
        [to_cell(value) for value in row] for row in page.iter_rows(max_row=200, values_only=True)
    )
    return (
        sum(sum(map(bool, row)) > 1 and any(cell[:1].isdigit() for cell in row) for row in rows) > 1
    )


def _rows(source: str, page: Any, formulas: Any) -> list[Row]:
    # The stated dimensions are often wrong, and would cut the table short or pad it.
    page.reset_dimensions()
    if formulas is not None:
        formulas.reset_dimensions()
        written = formulas.iter_rows()
    rows: list[Row] = []
    seen = width = 0
    for number, stored in enumerate(page.iter_rows(), 1):
        seen += len(stored)
        require_within(source, seen, MAX_CELLS, "cells")
        require_within(source, number, _LAST_EXCEL_ROW, "rows")
        cells = [to_cell(cell.value) for cell in stored]
        for position, cell in enumerate(next(written) if formulas is not None else ()):
            kept = stored[position]
            if cell.data_type == "f" and kept.value is None and kept.data_type != _EMPTY_RESULT:
                cells[position] = Uncalculated(getattr(cell.value, "text", cell.value) or "=")
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(number, cells))
            width = max(width, len(cells))
            require_shape(source, len(rows), width)
    return [Row(row.number, row.cells + [""] * (width - len(row.cells))) for row in rows]


def _spread_merges(source: str, rows: list[Row], spans: list[str]) -> None:
    from openpyxl.utils import range_boundaries

    by_number = {row.number: row.cells for row in rows}
    covered = 0
    for span in spans:
        left, top, right, bottom = range_boundaries(span)
        if top not in by_number or left > len(by_number[top]):
            continue
        right, bottom = min(right, len(by_number[top])), min(bottom, rows[-1].number)
        covered += (right - left + 1) * (bottom - top + 1)
        require_within(source, covered, MAX_CELLS, "merged cells")
        first = by_number[top][left - 1]
        for number in range(top, bottom + 1):
            if number in by_number:
                by_number[number][left - 1 : right] = [Merged(first)] * (right - left + 1)
        by_number[top][left - 1] = first
