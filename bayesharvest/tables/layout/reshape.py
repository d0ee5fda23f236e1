"""Turn each arrangement of a table into columns with the years down the side."""

import math
from collections.abc import Container
from dataclasses import replace
from itertools import zip_longest

from bayesharvest.tables.cells.grid import Grid, Row, listing, quote
from bayesharvest.tables.cells.limits import require_shape
from bayesharvest.tables.cells.numerals import is_number, parse_number
from bayesharvest.tables.headings import names
from bayesharvest.tables.headings.classes import parse_sex
from bayesharvest.tables.headings.words import key
from bayesharvest.tables.layout.body import Layout
from bayesharvest.tables.layout.columns import Column
from bayesharvest.tables.layout.sheet import ASIDE, Sheet
from bayesharvest.tables.layout.timeline import read_years
from bayesharvest.tables.roles.accounting import account_for_labels


def columns_down(grid: Grid, layout: Layout, skipped: Container[int]) -> list[Column]:
    """The columns of a table that has its headings along the top."""
    body, totals = layout.body, layout.totals
    if layout.year is not None and _adds_up(body, layout.year, skipped):
        grid.notes.append(f"Skipped row {body[-1].number}, which adds up the rows above it.")
        body, totals = body[:-1], body[-1:]
    rows = [row.number for row in body]
    columns = []
    down = list(zip_longest(layout.header.cells, *(row.cells for row in body), fillvalue=""))
    for position, (top, *cells) in enumerate(down):
        header = str(top)
        if position in skipped:
            continue
        if key(header) in ("x", "index", "row") and _counts_rows(cells):
            header = ""
        elif not header and position and any(cells):
            header = f"unnamed {position + 1}"
        if header or any(cells):
            columns.append(
                Column(header, cells, rows, totals=tuple(row.cell(position) for row in totals))
            )
    if layout.sections and body:
        columns.append(Column("sex", [layout.sections.get(row, "") for row in rows], rows))
    return columns


def _counts_rows(cells: list[str]) -> bool:
    """Whether cells are the row numbers that R and pandas write."""
    return len(cells) > 2 and any(
        cells == [str(n + first) for n in range(len(cells))] for first in (0, 1)
    )


def _adds_up(rows: list[Row], year: int, skipped: Container[int]) -> bool:
    """Whether the last row is a totals row that lacks its label."""
    if len(rows) < 3 or rows[-1].cell(year):
        return False
    cells = enumerate(rows[-1].cells)
    given = {n: parse_number(cell, ".") for n, cell in cells if cell and n not in skipped}
    return all(
        total is not None
        and math.isclose(total, sum(parse_number(row.cell(n), ".") or 0 for row in rows[:-1]))
        for n, total in given.items()
    )


def columns_across(grid: Grid, layout: Layout, skipped: Container[int]) -> list[Column]:
    """The rows of a table that has its years along the top, as columns named by their labels."""
    header, across = layout.header, layout.across
    years = [header.cells[position] for position in across]
    others = [n for n in range(across[0], len(header.cells)) if n not in across and header.cells[n]]
    total = next((n for n in others if names.is_sum(header.cells[n])), None)
    if others:
        grid.notes.append(f"Columns not used: {listing(quote(header.cells[n]) for n in others)}.")
    labelled = [n for n in range(across[0]) if any(row.cell(n) for row in layout.body)]
    labelled = [n for n in labelled if n not in skipped]
    if len(labelled) > 1 and not header.cell(0) and _counts_rows([r.cell(0) for r in layout.body]):
        labelled = labelled[1:]
    columns = [Column("year", years, [header.number] * len(years), years)]
    sex = ""
    for row in layout.body:
        labels = [row.cell(position) for position in labelled]
        if len(labels) > 1 and (parse_sex(labels[0]) in ("male", "female") or not labels[0]):
            labels[0] = sex = labels[0] or sex
        columns.append(
            Column(
                " ".join(filter(None, [layout.sections.get(row.number), *labels]))
                or f"unnamed row {row.number}",
                [row.cell(position) for position in across],
                [row.number] * len(years),
                years,
                () if total is None else (row.cell(total),),
            )
        )
    return columns


def widen(sheet: Sheet) -> None:
    """Give each series of a long table (year, variable, value) a column of its own."""
    probe = replace(sheet, claimed={}, notes=[], open_questions=[], asked=set())
    if not all(name in sheet.mapping or probe.candidates(name) for name in ("variable", "value")):
        return
    year, variable, value = (probe.find(name) for name in ("year", "variable", "value"))
    if year is None or variable is None or value is None or any(map(is_number, variable.cells)):
        return
    sheet.asked |= {"variable", "value"}
    years = read_years(sheet, year).tolist()
    pairs = list(zip(years, variable.cells, strict=True))
    sheet.require_unique(variable, (f"{quote(name)} in {when}" for when, name in pairs))
    if "" in variable.cells:
        raise sheet.error(variable, variable.cells.index(""), "the series has no name.")
    position = {pair: n for n, pair in enumerate(pairs)}
    first = {when: n for n, when in reversed(list(enumerate(years)))}
    series = list(dict.fromkeys(variable.cells))
    require_shape(sheet.source, len(first), len(series))
    account_for_labels(probe)
    if unused := [*probe.having(ASIDE), *probe.rest()]:
        sheet.note(f"Columns not used: {listing(quote(column.header) for column in unused)}.")
    sheet.captions.append(value.header)
    sheet.columns = [
        Column(
            year.header,
            [year.cells[n] for n in first.values()],
            [year.rows[n] for n in first.values()],
        )
    ]
    for name in series:
        places = [position.get((when, name)) for when in first]
        cells = ["" if n is None else value.cells[n] for n in places]
        rows = [
            value.rows[m if n is None else n] for n, m in zip(places, first.values(), strict=True)
        ]
        sheet.columns.append(Column(str(name), cells, rows, [value.header] * len(cells)))
    sheet.apply_ignore()
