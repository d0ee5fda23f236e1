"""Find the table among a file's cells, and its headings."""

import re
from itertools import pairwise

from bayesharvest.errors import InputError
from bayesharvest.tables.cells.grid import Grid, Merged, Row, listing, quote
from bayesharvest.tables.cells.numerals import is_missing, is_number
from bayesharvest.tables.headings import names
from bayesharvest.tables.headings.classes import AgeClass, parse_age, parse_sex, split_sex
from bayesharvest.tables.headings.words import heading, key
from bayesharvest.tables.headings.years import parse_year
from bayesharvest.tables.layout.body import Layout, find_sections, name_rows, sort_rows

_SEARCHED_ROWS = 200
_YEAR_BY_AGE = re.compile(r"(?i)years? ?[/\\|] ?ages?")
_OVER_AGES = ("by", "hunting", "age", "class", "year", "sex", "kill", "number", "tally")


def find_layout(grid: Grid, year_header: str | None) -> Layout:
    """Set the headings and the rows of data apart from titles, totals and notes."""
    if not grid.rows:
        raise InputError(f"{grid.source}: is empty.")
    start = _header_position(grid.rows[:_SEARCHED_ROWS], year_header)
    above, header, below = grid.rows[:start], grid.rows[start], grid.rows[start + 1 :]
    header = Row(header.number, [_heading(cell) for cell in header.cells])
    if header.cell(0) and all(map(is_number, header.filled())) and not years_across(header):
        raise InputError(
            f"{grid.source}, row {header.number}: holds numbers where the headings should be. "
            "Add a row that names the columns."
        )
    printed = [grid.rows[start].cells]
    if below and _is_subheading(header, below[0], year_header):
        printed.append(below[0].cells)
        header, below = _join(header, below[0]), below[1:]
    elif above and _is_group_heading(above[-1], header):
        header, above = _join(above[-1], header), above[:-1]
    if below and all(_has_row_name(header, row, n) for n, row in enumerate(below, 1)):
        header = Row(header.number, ["", *header.cells])
    if (blocks := _blocks(header, below)) is not None:
        header, below = blocks
        grid.notes.append("The blocks of columns side by side were read as one table.")
    if above:
        grid.notes.append(f"Skipped above the headings: {name_rows(above)}.")
    across = years_across(header)
    layout = Layout(header, None if across else _year_position(header, below, year_header), across)
    layout.captions = [" ".join(row.filled()) for row in above]
    layout.sections = find_sections([*above[-1:], *below])
    sort_rows(grid, layout, below, printed)
    if not layout.body:
        raise InputError(
            f"{grid.source}: has no rows of data under the headings "
            f"{listing(map(quote, header.filled()))}."
        )
    return layout


def _blocks(header: Row, rows: list[Row]) -> tuple[Row, list[Row]] | None:
    """One table from blocks that repeat the same headings side by side, each for other years."""
    first = next((n for n, cell in enumerate(header.cells) if cell), 0)
    if names.tier("year", header.cell(first)) is None:
        return None
    starts = [n for n, cell in enumerate(header.cells) if cell == header.cells[first]]
    if len(starts) < 2:
        return None
    width = starts[1] - starts[0]
    blocks = [
        [Row(row.number, row.cells[n : n + width]) for row in (header, *rows)] for n in starts
    ]
    headings = blocks[0][0]
    if any(block[0].filled() != headings.filled() for block in blocks):
        return None
    years = [{row.cell(0) for row in block[1:] if parse_year(row.cell(0))} for block in blocks]
    if len(set().union(*years)) < sum(map(len, years)):
        return None
    return headings, [row for block in blocks for row in block[1:] if row.filled()]


def _heading(cell: str) -> str:
    """A heading, without a comment sign or the name that pandas and R give to a blank one."""
    if re.fullmatch(r"Unnamed: \d+|\.\.\.\d+", cell):
        return ""
    return cell[1:].strip() if re.match(r"# ?[^\W\d]", cell) else cell


def _year_tier(cell: str, year_header: str | None) -> int | None:
    """How surely a cell heads the years. 0 is surest, and None is not at all."""
    if year_header is None and cell[:1].isdigit():
        return None
    if year_header is not None:
        return 0 if key(cell) == key(year_header) else None
    if _YEAR_BY_AGE.fullmatch(cell):
        return 0
    return None if cell.endswith(":") else names.tier("year", cell)


def _header_position(rows: list[Row], year_header: str | None) -> int:
    """The row that heads a column of years, or else the first that is as wide as the data."""
    for position, row in enumerate(rows):
        if _heads_years(row, rows[position + 1 : position + 4], year_header):
            return position
    numeric = [len(row.filled()) for row in rows if any(map(is_number, row.cells))]
    width = sorted(numeric)[len(numeric) // 2] if numeric else len(rows[0].filled())
    for position, row in enumerate(rows):
        filled = row.filled()
        if len(filled) < max(width - 1, min(width, 2), 1) or filled[0].endswith(":"):
            continue
        following = rows[position + 1].filled() if position + 1 < len(rows) else []
        wordy = numeric and not any(is_number(cell) or is_missing(cell) for cell in following)
        is_title = wordy and len(following) >= len(filled) and not following[0].startswith("(")
        if not (is_title or (filled[0].startswith("#") and len(filled) != width)):
            return position
    return 0


def _heads_years(row: Row, following: list[Row], year_header: str | None) -> bool:
    def year_columns(candidate: Row) -> list[int]:
        cells = enumerate(candidate.cells)
        return [
            n
            for n, cell in cells
            if _typed_here(cell) and _year_tier(cell, year_header) is not None
        ]

    if len(row.filled()) < 2 or not (positions := year_columns(row)):
        return False
    for other in following:
        if any(parse_year(other.cell(position)) for position in positions):
            return True
        if year_columns(other):
            break
    return False


def years_across(header: Row) -> list[int]:
    """The positions of the headings that are years, if the table runs that way."""
    years = {n: year for n, cell in enumerate(header.cells) if (year := parse_year(cell))}
    if len(years) < 2 or min(years) == 0:
        return []
    firsts = sorted(year.first for year in years.values())
    if any(map(is_number, header.cells[: min(years)])) or firsts[-1] - firsts[0] > 20 * len(years):
        return []
    # A mistyped year between two others is kept, so that it is refused and not dropped.
    return [
        n
        for n, cell in enumerate(header.cells)
        if n in years or (n > min(years) and cell[:1].isdigit() and not names.is_summary(cell))
    ]


def _year_position(header: Row, below: list[Row], year_header: str | None) -> int | None:
    ranks = [(_year_tier(cell, year_header), n) for n, cell in enumerate(header.cells)]
    if headed := [(rank, n) for rank, n in ranks if rank is not None]:
        rank, position = min(headed)
        # "Survey dates" may hold days alone, beside a column of winters.
        if rank == 0 or any(parse_year(row.cell(position)) for row in below[:_SEARCHED_ROWS]):
            return position
        return next((n for n in (0, 1) if _holds_years(header, below, n)), position)
    first = next((n for n in range(len(header.cells)) if below and below[0].cell(n)), 0)
    dated = sum(parse_year(row.cell(first)) is not None for row in below)
    if header.cell(first) in ("", "X") and 2 * dated > len(below):
        header.cells[first] = "year"
        return first
    if year_header is None:
        return next((n for n in (first, first + 1) if _holds_years(header, below, n)), None)
    return None


def _holds_years(header: Row, rows: list[Row], position: int) -> bool:
    """Whether a column with a heading such as "Bio year" or "Winter" runs through the years."""
    words = heading(header.cell(position))
    of_birth = {"birth", "born", "cohort"} & set(words.words("circumstance"))
    if not words.terms or of_birth or words.has("age", "class", "recruits"):
        return False
    if words.has("kill", "abundance", "capacity") and not words.has("year", "season"):
        return False
    cells = [row.cell(position) for row in rows[:_SEARCHED_ROWS] if len(row.filled()) > 1]
    years = [year.first for year in map(parse_year, cells) if year]
    distinct = sorted(set(years))
    if len(distinct) < 3 or len(years) < 0.6 * len(cells):
        return False
    steps = sorted(later - earlier for earlier, later in pairwise(distinct))
    return distinct[0] >= 1800 and distinct[-1] <= 2100 and steps[len(steps) // 2] <= 5


def _is_subheading(header: Row, row: Row, year_header: str | None) -> bool:
    """Whether ``row`` holds units, or the ages under a heading that spans several columns."""
    first = next(n for n, cell in enumerate(header.cells) if cell)
    lead = row.cell(first)
    if years_across(header) or (lead and not isinstance(lead, Merged) and lead[0] not in "(["):
        return False
    if not any(is_number(cell) for cell in row.cells):
        return not all(map(is_missing, row.cells)) and first == 0
    spanned = [cell for n, cell in enumerate(row.cells) if cell and not _typed_here(header.cell(n))]
    return (
        _year_tier(header.cells[first], year_header) is not None
        and bool(spanned)
        and all(parse_age(cell) is not None for cell in spanned)
    )


def _is_group_heading(row: Row, header: Row) -> bool:
    """Whether ``row`` sets sexes above the columns of ages."""
    ages = any(isinstance(parse_age(cell), AgeClass) for cell in header.cells)
    sexes = {parse_sex(cell) for cell in row.filled()}
    return ages and not row.cell(0) and {"male", "female"} <= sexes


def _typed_here(cell: str) -> bool:
    """Whether a cell has text of its own, and is not blank or part of a merged range."""
    return bool(cell) and not isinstance(cell, Merged)


def _join(upper: Row, lower: Row) -> Row:
    """Two rows of headings as one. An upper heading spans the blanks to its right."""
    cells, group = [], ""
    for position in range(max(len(upper.cells), len(lower.cells))):
        top, bottom = upper.cell(position), lower.cell(position)
        group = top or group
        if not _typed_here(bottom):
            cells.append(top)
        elif parse_age(bottom) is not None:
            # "Harvest by age" above the ages adds nothing, but "Percent" and "Months" do.
            sex, rest = split_sex(group)
            words = heading(rest)
            said = rest if words.besides(*_OVER_AGES, *names.HARMLESS) or words.factor != 1 else ""
            cells.append(" ".join(filter(None, [sex, bottom, said])))
        elif parse_sex(bottom) or names.tier("year", bottom) is not None or not top:
            cells.append(f"{group} {bottom}".strip() if parse_sex(bottom) else bottom)
        else:
            cells.append(f"{top} ({bottom.strip('()[]')})")
    return Row(upper.number, cells)


def _has_row_name(header: Row, row: Row, count: int) -> bool:
    """R's write.table numbers the rows, and gives that column no heading at all."""
    return len(row.cells) == len(header.cells) + 1 and row.cells[0] == str(count)
