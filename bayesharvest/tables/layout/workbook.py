"""An Excel or OpenDocument workbook to cells."""

import io
import zipfile
from typing import Any

from bayesharvest.errors import InputError
from bayesharvest.tables.cells import markup
from bayesharvest.tables.cells.grid import Grid, Merged, Row, listing, quote, to_cell
from bayesharvest.tables.cells.limits import (
    MAX_CELLS,
    MAX_UNPACKED_BYTES,
    require_shape,
    require_within,
)
from bayesharvest.tables.headings import names
from bayesharvest.tables.layout.joining import can_join, split_title

ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_workbook(source: str, content: bytes, sheet: str | int | None) -> list[Grid]:
    """The cells of one sheet, or of each if there is a sheet for each year or sex."""
    from python_calamine import CalamineWorkbook, PasswordError

    try:
        archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(ZIP) else None
        parts = _parts(source, archive) if archive else {}
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))

        def read(title: str) -> Grid:
            name = f"{source}, sheet {quote(title)}" if len(book.sheet_names) > 1 else source
            hidden = (
                markup.scan_excel(name, archive.read(parts[title])) if archive and parts else {}
            )
            return Grid(name, _rows(name, book.get_sheet_by_name(title), hidden), title=title)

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


def _parts(source: str, archive: zipfile.ZipFile) -> dict[str, str]:
    """Where each sheet of an .xlsx file is kept. An .ods file is only checked for its size."""
    # zipfile never unpacks more than an entry declares, so the declared sizes can be trusted.
    unpacked = sum(entry.file_size for entry in archive.infolist())
    require_within(source, unpacked, MAX_UNPACKED_BYTES, "bytes when unpacked")
    if "content.xml" in archive.namelist():
        markup.scan_open_document(source, archive.read("content.xml"))
        return {}
    if "xl/workbook.xml" not in archive.namelist():
        raise InputError(
            f"{source}: is an archive, but not an .xlsx or .ods workbook. "
            "Unpack it, or save the table as .xlsx or CSV."
        )
    return markup.sheet_parts(archive)


def _named(source: str, titles: list[str], sheet: str | int) -> str:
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
    tables = [grid for grid in grids if len(grids) == 1 or _has_table(grid)]
    if len(tables) == 1:
        if pages > 1:
            title = quote(tables[0].title)
            tables[0].notes.append(f"Read the sheet {title}, the only one that holds a table.")
        return tables
    parts = [grid for grid in tables if not names.is_bare_summary(grid.title)]
    if not can_join([grid.title for grid in parts]):
        raise InputError(
            f"{source}: has the sheets {listing(quote(grid.title) for grid in grids)}. Choose one "
            "with --sheet NAME (sheet= in Python). Sheets are joined if each is named for a year "
            "or a sex, and any other table is hidden."
        )
    if sums := [quote(grid.title) for grid in tables if grid not in parts]:
        parts[0].notes.append(f"The totals in the sheet {listing(sums)} were not used.")
    return parts


def _has_table(grid: Grid) -> bool:
    rows = (row.filled() for row in grid.rows[:200])
    numeric = sum(len(row) > 1 and any(cell[:1].isdigit() for cell in row) for row in rows)
    return numeric > (0 if split_title(grid.title)[0] else 1)


def _rows(source: str, page: Any, hidden: dict[int, dict[int, str]]) -> list[Row]:
    """``hidden`` are the errors and bare formulas, which the library would give as blanks."""
    found: dict[int, list[str]] = {}
    for number, stored in enumerate(page.iter_rows() if page.start else ()):
        if stored.count("") < len(stored):
            found[number] = [""] * page.start[1] + [to_cell(value) for value in stored]
            require_shape(source, len(found), 1)
    for number, special in hidden.items():
        cells = found.setdefault(number, [])
        cells += [""] * (max(special) + 1 - len(cells))
        for position, cell in special.items():
            cells[position] = cell
    for cells in found.values():
        while cells and not cells[-1]:
            cells.pop()
    width = max(map(len, found.values()), default=0)
    require_shape(source, len(found), width)
    found = {n: found[n] + [""] * (width - len(found[n])) for n in sorted(found) if found[n]}
    _spread_merges(source, found, page.merged_cell_ranges or [])
    return [Row(number + 1, cells) for number, cells in found.items()]


def _spread_merges(source: str, rows: dict[int, list[str]], spans: list[Any]) -> None:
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
