"""A workbook that keeps a sheet for each year or each sex, as one table."""

import re
from collections import Counter

from bayesharvest.errors import InputError
from bayesharvest.messages import as_table_note, note
from bayesharvest.tables.cells.grid import Grid, Row, listing, quote
from bayesharvest.tables.cells.limits import require_shape
from bayesharvest.tables.headings import names
from bayesharvest.tables.headings.classes import parse_sex, split_sex
from bayesharvest.tables.headings.words import heading
from bayesharvest.tables.headings.years import parse_year
from bayesharvest.tables.layout.body import Layout
from bayesharvest.tables.layout.finding import find_layout, years_across

_YEAR = re.compile(r"(?<!\d)[12]\d{3}(?:[-–_]\d\d(?:\d\d)?)?(?!\d)")


class _SheetRow(int):
    """A row's number, which says in a message which sheet it is in."""

    title: str

    def __str__(self) -> str:
        return f"{int(self)} of sheet {quote(self.title)}"

    def __format__(self, _: str) -> str:
        return str(self)


def split_title(title: str) -> tuple[dict[str, str], str]:
    """The year and the sex that a sheet's name gives, and the rest of the name."""
    labels = {}
    year = _YEAR.search(title)
    if year:
        labels["year"] = year[0]
    sex, rest = split_sex(_YEAR.sub(" ", title, 1))
    if sex is None and rest.strip() and parse_sex(rest.strip()) == "unsexed":
        sex, rest = "unsexed", ""
    if sex:
        labels["sex"] = sex
    return labels, rest.strip(" -_").casefold()


def can_join(titles: list[str]) -> bool:
    """Whether sheets differ in name only by a year or a sex."""
    parts = [split_title(title) for title in titles]
    alike = {(tuple(labels), rest) for labels, rest in parts}
    distinct = {tuple(labels.values()) for labels, _ in parts}
    return len(alike) == 1 and len(distinct) == len(titles) > 1


def join_sheets(grids: list[Grid], year_header: str | None) -> tuple[Grid, Layout]:
    """The sheets' rows one below another, with their columns matched by heading."""
    book = grids[0].source.rpartition(", sheet ")[0]
    titles = listing(quote(grid.title) for grid in grids)
    joined = Grid(book, [], notes=[note("sheets-joined", f"Joined the sheets {titles}.")])
    # A column is known by its heading, and by how often that heading came before it in its sheet.
    headers: dict[tuple[str, int], str] = {}
    body, captions = [], []
    for grid in grids:
        layout = find_layout(grid, year_header)
        labels = _labels(grid, layout)
        sheet_headers = [*labels, *(["sex"] if layout.sections else []), *layout.header.cells]
        seen: Counter[str] = Counter()
        keys = []
        for header in sheet_headers:
            keys.append((header.casefold(), seen[header.casefold()]))
            seen[header.casefold()] += 1
            headers.setdefault(keys[-1], header)
        for row in layout.body:
            number = _SheetRow(row.number)
            number.title = grid.title
            section = [layout.sections.get(row.number, "")] if layout.sections else []
            cells = [*labels.values(), *section, *row.cells]
            if any(cells[len(keys) :]):
                raise InputError(f"{book}, row {number}: has a cell with no heading. Give it one.")
            body.append((number, dict(zip(keys, cells, strict=False))))
        captions += [*layout.captions, split_title(grid.title)[1]]
        for message in map(as_table_note, grid.notes):
            joined.notes.append(note(message.code, f"Sheet {quote(grid.title)}: {message}"))
        require_shape(book, len(body), len(headers))
    top = Row(1, list(headers.values()))
    across = years_across(top)
    year = None if across else _year_position(top)
    rows = [Row(number, [cells.get(name, "") for name in headers]) for number, cells in body]
    return joined, Layout(top, year, across, rows, captions=captions)


def _year_position(header: Row) -> int | None:
    """The position of the heading with the best claim to be the year's."""
    tiers = [(names.tier("year", cell), position) for position, cell in enumerate(header.cells)]
    claims = [(tier, position) for tier, position in tiers if tier is not None]
    return min(claims)[1] if claims else None


def _labels(grid: Grid, layout: Layout) -> dict[str, str]:
    """What the sheet's name adds to its rows. It must not say otherwise than they do."""
    labels, _ = split_title(grid.title)
    for position, header in enumerate(layout.header.cells):
        cells = {row.cell(position) for row in layout.body} - {""}
        if "sex" in labels and names.tier("sex", header) is not None:
            if any(parse_sex(cell) != labels["sex"] for cell in cells):
                raise _disagreement(grid, "sex")
            del labels["sex"]
        if "year" in labels and position == layout.year:
            named = parse_year(labels["year"])
            years = {year.first for year in map(parse_year, cells) if year}
            # A season's dates may run into the next year, so the sheet's name gives the season.
            has_dates = heading(header).has("date")
            slack = 1 if has_dates else 0
            if named is None or any(abs(year - named.first) > slack for year in years):
                raise _disagreement(grid, "year")
            if not has_dates:
                del labels["year"]
    if layout.across and "year" in labels:
        raise _disagreement(grid, "year")
    if layout.sections and "sex" in labels:
        raise _disagreement(grid, "sex")
    return labels


def _disagreement(grid: Grid, what: str) -> InputError:
    return InputError(
        f"{grid.source}: holds another {what} than its name says, so the sheets were not "
        "joined. Choose one with --sheet NAME (sheet= in Python)."
    )
