"""A workbook that keeps a sheet for each year or each sex, as one table."""

import re
from collections import Counter

from bayesharvest.errors import InputError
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
    labels = {"year": found[0]} if (found := _YEAR.search(title)) else {}
    sex, rest = split_sex(_YEAR.sub(" ", title, 1))
    if sex is None and rest.strip() and parse_sex(rest.strip()) == "unsexed":
        sex, rest = "unsexed", ""
    return labels | ({"sex": sex} if sex else {}), rest.strip(" -_").casefold()


def can_join(titles: list[str]) -> bool:
    """Whether sheets differ in name only by a year or a sex."""
    parts = [split_title(title) for title in titles]
    alike = {(tuple(labels), rest) for labels, rest in parts}
    distinct = {tuple(labels.values()) for labels, _ in parts}
    return len(alike) == 1 and len(distinct) == len(titles) > 1


def join_sheets(grids: list[Grid], year_header: str | None) -> tuple[Grid, Layout]:
    """The sheets' rows one below another, with their columns matched by heading."""
    book = grids[0].source.rpartition(", sheet ")[0]
    joined = Grid(book, [], notes=[f"Joined the sheets {listing(quote(g.title) for g in grids)}."])
    headers: dict[tuple[str, int], str] = {}
    body, captions = [], []
    for grid in grids:
        layout = find_layout(grid, year_header)
        labels = _labels(grid, layout)
        own = [*labels, *(["sex"] if layout.sections else []), *layout.header.cells]
        seen: Counter[str] = Counter()
        keys = []
        for header in own:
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
        joined.notes += [f"Sheet {quote(grid.title)}: {note}" for note in grid.notes]
        require_shape(book, len(body), len(headers))
    top = Row(1, list(headers.values()))
    across = years_across(top)
    ranks = [(names.tier("year", cell), n) for n, cell in enumerate(top.cells)]
    year = min(((rank, n) for rank, n in ranks if rank is not None), default=(0, None))[1]
    rows = [Row(number, [cells.get(name, "") for name in headers]) for number, cells in body]
    return joined, Layout(top, None if across else year, across, rows, captions=captions)


def _labels(grid: Grid, layout: Layout) -> dict[str, str]:
    """What the sheet's name adds to its rows. It must not say otherwise than they do."""
    labels = split_title(grid.title)[0]
    for position, header in enumerate(layout.header.cells):
        cells = {row.cell(position) for row in layout.body} - {""}
        if "sex" in labels and names.tier("sex", header) is not None:
            _require(grid, {parse_sex(cell) for cell in cells} <= {labels.pop("sex")}, "sex")
        if "year" in labels and position == layout.year:
            named = parse_year(labels["year"])
            years = {year.first for cell in cells if (year := parse_year(cell))}
            dated = heading(header).has("date")
            _require(
                grid, bool(named and all(abs(y - named.first) <= dated for y in years)), "year"
            )
            if not dated:
                del labels["year"]
    _require(grid, not (layout.across and "year" in labels), "year")
    _require(grid, not (layout.sections and "sex" in labels), "sex")
    return labels


def _require(grid: Grid, agrees: bool, what: str) -> None:
    if not agrees:
        raise InputError(
            f"{grid.source}: holds another {what} than its name says, so the sheets were not "
            "joined. Choose one with --sheet NAME (sheet= in Python)."
        )
