"""Tell the rows of data from the totals and notes that people put among them."""

import re
from dataclasses import dataclass, field
from itertools import islice

from bayesharvest.errors import InputError
from bayesharvest.tables.cells.grid import Grid, Row, listing, quote
from bayesharvest.tables.cells.numerals import is_number
from bayesharvest.tables.headings import names
from bayesharvest.tables.headings.classes import AgeClass, parse_age, parse_sex
from bayesharvest.tables.headings.words import fold, key
from bayesharvest.tables.headings.years import parse_year

# A spreadsheet's errors, such as #REF! and ####, also begin with the sign of a comment.
_COMMENT = re.compile(r"//|#(?!N/A|[A-Z/0]+[!?]|#+$)")
_FOOTNOTE = re.compile(
    r"[*†‡]|(?:notes?|sources?|remarques?|n\.?b|updated|generated|exported|printed|page"
    r"|prepared|mise a jour)\b|[^\d:]+:|\(?\d+ (?:rows?|records?|lignes?)\b"
)


@dataclass
class Layout:
    """A table within a grid. ``year`` is the position of its year column, and ``across`` those
    of the headings that are years. ``totals`` are the rows that add others up. ``sections``
    gives the sex of each row by its number, where the sexes are listed one below the other.
    ``captions`` are the titles and notes.
    """

    header: Row
    year: int | None
    across: list[int]
    body: list[Row] = field(default_factory=list)
    totals: list[Row] = field(default_factory=list)
    sections: dict[int, str] = field(default_factory=dict)
    captions: list[str] = field(default_factory=list)


def sort_rows(grid: Grid, layout: Layout, rows: list[Row], printed: list[list[str]]) -> None:
    """Put each row in the body, among the totals, or in a note. ``printed`` are the headings."""
    repeats = [[key(cell) for cell in cells if cell] for cells in printed]
    starts = {word for words in repeats for word in words}
    places = _positions(layout.header, "territory", "region")
    yearly_totals = _yearly_totals(layout, rows)
    remarks, summaries, commented = [], [], []
    for row in rows:
        year = "" if layout.year is None else row.cell(layout.year)
        if places and any(names.is_bare_summary(row.cell(position)) for position in places):
            summaries.append(row)
            continue
        if (parse_year(year) and not row.cells[0].startswith("# ")) or row.number in yearly_totals:
            layout.body.append(row)
            continue
        first = (row.filled() or [""])[0]
        if _COMMENT.match(first) and parse_year((year or first).lstrip("#/ ")):
            commented.append(row)
        elif key(first) in starts and [key(cell) for cell in row.cells if cell] in repeats:
            remarks.append(row)
        elif _is_remark(row, layout):
            _refuse_second_table(grid, row)
            remarks.append(row)
        elif _is_summary(year or first, layout):
            summaries.append(row)
            if names.is_sum(year or first):
                layout.totals.append(row)
        else:
            layout.body.append(row)
    if summaries:
        grid.notes.append(f"Skipped as totals or averages: {name_rows(summaries)}.")
    if commented:
        grid.notes.append(f"Left out, as they are marked as comments: {name_rows(commented)}.")
    layout.captions += [" ".join(row.filled()) for row in remarks]
    if remarks := [row for row in remarks if not (layout.sections and _section(row))]:
        grid.notes.append(f"Skipped as text: {name_rows(remarks)}.")


def find_sections(rows: list[Row]) -> dict[int, str]:
    """The sex of each row, where lines such as "Males" and "Females" divide the table."""
    sections, sex = {}, None
    for row in rows if any(map(_section, rows)) else ():
        sex = _section(row) or sex
        if sex:
            sections[row.number] = sex
    return sections if {"male", "female"} <= set(sections.values()) else {}


def name_rows(rows: list[Row]) -> str:
    """Rows by their numbers and first words."""
    return listing((f"row {row.number} ({quote((row.filled() or [''])[0])})" for row in rows), 4)


def _section(row: Row) -> str | None:
    """The sex that a line such as "Males" announces for the rows below it."""
    if len(row.cells) > 1 and row.cells[0] and row.cells[1] and type(row.cells[1]) is str:
        return None
    filled = row.filled()
    return parse_sex(filled[0]) if len(filled) == 1 and filled[0][0].isalpha() else None


def _positions(header: Row, *wanted: str) -> list[int]:
    cells = enumerate(header.cells)
    return [n for n, cell in cells if any(names.tier(name, cell) is not None for name in wanted)]


def _yearly_totals(layout: Layout, rows: list[Row]) -> set[int]:
    """A long table that prints each year once may close each year's ages with "Total"."""
    ages = _positions(layout.header, "age")
    if layout.year is None or not ages:
        return set()
    closing = {
        row.number for row in rows if not row.cell(layout.year) and names.is_sum(row.cell(ages[0]))
    }
    return closing if len(closing) > 1 else set()


def _is_summary(label: str, layout: Layout) -> bool:
    """Where years run across, "Total" labels a series. Without years, so may "Mean litter"."""
    if layout.year is not None:
        return names.is_summary(label)
    return not layout.across and names.is_bare_summary(label)


def _is_remark(row: Row, layout: Layout) -> bool:
    """Whether a row is a rule, a comment or a footnote, and no data."""
    filled, width = row.filled(), len(layout.header.filled())
    if all(re.fullmatch(r"[-=_:+| ]+", cell) for cell in filled):
        return True
    # A note may hold a date or a page's number, but a row with figures is data, however it starts.
    numbers = (cell for cell in filled[1:] if is_number(cell) and not parse_year(cell))
    figures = len(list(islice(numbers, 2)))
    if _COMMENT.match(filled[0]):
        return not figures or (layout.year is not None and not parse_year(row.cell(layout.year)))
    if (footnote := _FOOTNOTE.match(fold(filled[0]))) and not names.is_summary(filled[0]):
        worded = layout.year is not None and footnote[0] not in "*†‡" and len(filled) < width
        figures_allowed = 1 if worded else 0
        if figures <= figures_allowed and (layout.year is not None or len(filled) < width):
            return True
    if any(map(is_number, filled)):
        return False
    if layout.year is None or len(filled) == 1:
        return len(filled) == 1 < width
    # A row with a bad year and no numbers may still be an animal: "20l1, M, adult".
    return _names_year(filled) or not any(
        parse_sex(cell) in ("male", "female") or isinstance(parse_age(cell), AgeClass)
        for cell in filled
    )


def _names_year(cells: list[str]) -> bool:
    return any(names.tier("year", cell) in (0, 1) for cell in cells)


def _refuse_second_table(grid: Grid, row: Row) -> None:
    filled = row.filled()
    if len(filled) > 1 and _names_year(filled) and not _FOOTNOTE.match(fold(filled[0])):
        raise InputError(
            f"{grid.source}, row {row.number}: a second table starts here, with other headings. "
            "Keep one table in each file or sheet."
        )
