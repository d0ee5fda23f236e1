"""An Excel or OpenDocument workbook to cells."""

import io
import zipfile
from collections.abc import Callable
from typing import Any

from bayesharvest.errors import InputError
from bayesharvest.messages import note
from bayesharvest.tables.cells.grid import (
    Exact,
    Grid,
    Merged,
    Percent,
    Row,
    listing,
    quote,
    to_cell,
)
from bayesharvest.tables.cells.limits import (
    MAX_CELLS,
    MAX_UNPACKED_BYTES,
    require_shape,
    require_within,
)
from bayesharvest.tables.cells.markup import ExcelMarkup, Place, SheetMarkup, scan_open_document
from bayesharvest.tables.cells.old_excel import scan_old_excel
from bayesharvest.tables.headings import names
from bayesharvest.tables.layout.joining import can_join, split_title

ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# Not a blank, which would take the year or the label of the row above.
_MISSING = "#N/A"

#: From the name that messages give a sheet, and its title, to its markup.
_Scanner = Callable[[str, str], SheetMarkup]


def read_workbook(source: str, content: bytes, sheet: str | int | None) -> list[Grid]:
    """The cells of one sheet, or of each if there is a sheet for each year or sex."""
    from python_calamine import CalamineWorkbook, PasswordError

    try:
        # An archive's size is checked before the library unpacks it.
        scan = _archive_scanner(source, content) if content.startswith(ZIP) else None
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        scan_sheet = scan or _old_excel_scanner(content, book.sheet_names)

        def read(title: str) -> Grid:
            name = f"{source}, sheet {quote(title)}" if len(book.sheet_names) > 1 else source
            markup = scan_sheet(name, title)
            grid = Grid(name, _rows(name, book.get_sheet_by_name(title), markup), title=title)
            _note_errors(grid, markup.errors)
            return grid

        pages = [page for page in book.sheets_metadata if page.typ == type(page.typ).WorkSheet]
        if sheet is not None:
            return [read(_named(source, [page.name for page in pages], sheet))]
        visible = [page.name for page in pages if page.visible == type(page.visible).Visible]
        return _choose(source, [read(title) for title in visible], len(pages))
    except (InputError, KeyboardInterrupt):
        raise
    except PasswordError as error:
        raise InputError(f"{source}: has a password. Save a copy without one.") from error
    except BaseException as error:  # damage shows anywhere, and a panic in Rust is no Exception
        raise InputError(
            f"{source}: is damaged, or is not a workbook. Save it again as .xlsx or CSV."
        ) from error


def _archive_scanner(source: str, content: bytes) -> _Scanner:
    """The scanner of an .xlsx or .ods file, once its size has been checked."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    # zipfile never unpacks more than an entry declares, so the declared sizes can be trusted.
    unpacked = sum(entry.file_size for entry in archive.infolist())
    require_within(source, unpacked, MAX_UNPACKED_BYTES, "bytes when unpacked")
    if "content.xml" in archive.namelist():
        sheets = scan_open_document(source, archive.read("content.xml"))
        return lambda _, title: sheets.get(title, SheetMarkup())
    if "xl/workbook.xml" not in archive.namelist():
        raise InputError(
            f"{source}: is an archive, but not an .xlsx or .ods workbook. "
            "Unpack it, or save the table as .xlsx or CSV."
        )
    return ExcelMarkup(archive).scan


def _old_excel_scanner(content: bytes, titles: list[str]) -> _Scanner:
    sheets = dict(zip(titles, scan_old_excel(content), strict=False))
    return lambda _, title: sheets.get(title, SheetMarkup())


def _note_errors(grid: Grid, errors: dict[Place, str]) -> None:
    if errors:
        places = listing(
            f"{quote(shown)} in row {row + 1}, column {column + 1}"
            for (row, column), shown in errors.items()
        )
        grid.notes.append(note("error-cells", f"Errors were read as missing: {places}."))


def _named(source: str, titles: list[str], sheet: str | int) -> str:
    """The title of the sheet that the user gave by name or by number."""
    for title in titles:
        if title.strip().casefold() == str(sheet).strip().casefold():
            return title
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(titles):
        return titles[int(sheet) - 1]
    raise InputError(
        f"{source}: has no sheet {quote(str(sheet))}. Its sheets, counted from 1, are "
        f"{listing(map(quote, titles))}."
    )


def _choose(source: str, grids: list[Grid], pages: int) -> list[Grid]:
    """The one sheet that holds a table, or the sheets that are parts of one table."""
    tables = [grid for grid in grids if len(grids) == 1 or _has_table(grid)]
    if len(tables) == 1:
        if pages > 1:
            text = f"Read the sheet {quote(tables[0].title)}, the only one that holds a table."
            tables[0].notes.append(note("sheet-chosen", text))
        return tables
    parts = [grid for grid in tables if not names.is_bare_summary(grid.title)]
    if not can_join([grid.title for grid in parts]):
        raise InputError(
            f"{source}: has the sheets {listing(quote(grid.title) for grid in grids)}. Choose one "
            "with --sheet NAME (sheet= in Python). Sheets are joined if each is named for a year "
            "or a sex, and any other table is hidden."
        )
    summaries = [quote(grid.title) for grid in tables if grid not in parts]
    if summaries:
        text = f"The totals in the sheet {listing(summaries)} were not used."
        parts[0].notes.append(note("summary-sheet-skipped", text))
    return parts


def _has_table(grid: Grid) -> bool:
    """Whether a sheet has two rows of figures. One is enough if it is named for a year or a sex."""
    rows = (row.filled() for row in grid.rows[:200])
    numeric = sum(len(row) > 1 and any(cell[:1].isdigit() for cell in row) for row in rows)
    labels, _ = split_title(grid.title)
    return numeric >= (1 if labels else 2)


def _rows(source: str, page: Any, markup: SheetMarkup) -> list[Row]:
    """A sheet's rows that are not blank, all of one width, as its user sees them."""
    rows: dict[int, list[str]] = {}
    for number, stored in enumerate(page.iter_rows() if page.start else ()):
        if stored.count("") < len(stored):
            rows[number] = [""] * page.start[1] + [to_cell(value) for value in stored]
            require_shape(source, len(rows), 1)
    _show_percentages(rows, markup.percentages)
    replacements = markup.unreadable | dict.fromkeys(markup.errors, _MISSING)
    for (number, position), cell in replacements.items():
        cells = rows.setdefault(number, [])
        cells += [""] * (position + 1 - len(cells))
        cells[position] = cell
    for cells in rows.values():
        while cells and not cells[-1]:
            cells.pop()
    width = max(map(len, rows.values()), default=0)
    require_shape(source, len(rows), width)
    rows = {n: rows[n] + [""] * (width - len(rows[n])) for n in sorted(rows) if rows[n]}
    _spread_merges(source, rows, page.merged_cell_ranges or markup.merges)
    return [Row(number + 1, cells) for number, cells in rows.items()]


def _show_percentages(rows: dict[int, list[str]], percentages: dict[int, list[int]]) -> None:
    for number, positions in percentages.items():
        cells = rows.get(number, [])
        for position in positions:
            if position < len(cells) and type(cells[position]) is Exact:
                cells[position] = Percent.of(cells[position])


def _spread_merges(
    source: str, rows: dict[int, list[str]], spans: list[tuple[Place, Place]]
) -> None:
    """Copy the first cell of each merged range to the cells that it covers."""
    covered, last = 0, max(rows, default=0)
    for (top, left), (bottom, right) in spans:
        if top not in rows or left >= len(rows[top]):
            continue
        right, bottom = min(right + 1, len(rows[top])), min(bottom, last) + 1
        covered += (right - left) * (bottom - top)
        require_within(source, covered, MAX_CELLS, "merged cells")
        first = rows[top][left]
        for number in range(top, bottom):
            if number in rows:
                rows[number][left:right] = [Merged(first)] * (right - left)
        rows[top][left] = first
