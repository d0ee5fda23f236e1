"""A column of years, checked as a whole."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.maths import Array
from bayesharvest.tables.grid import Uncalculated, quote
from bayesharvest.tables.limits import MAX_YEARS
from bayesharvest.tables.sheet import Column, Sheet
from bayesharvest.tables.years import Year, parse_year, spans


def read_timeline(sheet: Sheet) -> tuple[Array, Array]:
    """The rising years of a table with one row for each, and the order of its rows."""
    column = sheet.need("year")
    years = read_years(sheet, column)
    sheet.require_unique(column, (f"the year {year}" for year in years))
    if absent := set(range(years.min(), years.max())) - set(years.tolist()):
        sheet.note(f"There is no row for {spans(absent)}.")
    order = np.argsort(years)
    return years[order], order


def read_years(sheet: Sheet, column: Column) -> Array:
    """A column as whole years. A season is named by the year in which it starts."""
    parsed = [_year(sheet, column, position) for position in range(len(column.cells))]
    years = np.array([year.first for year in parsed], dtype=np.int64)
    distinct = np.unique(years)
    if distinct[-1] - distinct[0] >= MAX_YEARS or distinct[0] < 1000 <= distinct[-1]:
        odd = int(np.argmax(np.abs(years - np.median(years))))
        raise sheet.error(
            column,
            odd,
            f"{quote(column.cells[odd])} is too far from the other years. Write years with "
            f"four digits; a table may span {MAX_YEARS:,} at most.",
        )
    if distinct[-1] < 100 and np.any(np.diff(distinct) > 20):
        cause = "the years have two digits and seem to cross a century. Write all four."
        raise sheet.error(column, int(np.argmin(years)), cause)
    if seasons := [position for position, year in enumerate(parsed) if year.last]:
        cell = column.cells[seasons[0]]
        if len(distinct) > 2 and all(b - a == 2 for a, b in pairwise(distinct)):
            raise sheet.error(
                column,
                seasons[0],
                f"{quote(cell)} could be one season or two years together, because the next "
                "starts two years later. Give one row for each year, under a single year.",
            )
        sheet.note(f"Seasons are named by their first year: {cell} is {years[seasons[0]]}.")
    if any(year.months for year in parsed):
        _require_calendar_seasons(sheet, column, parsed)
    return years


def _year(sheet: Sheet, column: Column, position: int) -> Year:
    cell = column.cells[position]
    year = parse_year(cell)
    if year is None and cell.isascii() and cell.isdecimal() and len(cell) < 4:
        return Year(int(cell))
    if year is None:
        cause = f"{quote(cell)} is not a year. Write it as 1990 or 1990-91."
        if isinstance(cell, Uncalculated):
            cause = cell.cause()
        raise sheet.error(column, position, cause if cell else "the year is blank.")
    if year.last not in (None, year.first + 1):
        cause = "is neither one year nor one season. Give one row for each year."
        raise sheet.error(column, position, f"{quote(cell)} {cause}")
    return year


def _require_calendar_seasons(sheet: Sheet, column: Column, parsed: Sequence[Year]) -> None:
    dated = {position: year.months for position, year in enumerate(parsed) if year.months}
    # Day and month may come in either order; a date such as 25/12/2020 rules one out.
    certain = [column.cells[position] for position, months in dated.items() if len(months) == 1]
    day_first = any(cell[:2].isdecimal() and int(cell[:2]) > 12 for cell in certain)
    month = {position: months[-1 if day_first else 0] for position, months in dated.items()}
    early = [position for position in month if month[position] <= 2]
    seasons = all(parsed[p].first % 100 + 1 == month[p] for p in month)
    if early and not seasons and any(value >= 11 for value in month.values()):
        raise sheet.error(
            column,
            early[0],
            f"{quote(column.cells[early[0]])} could belong to the season that began the "
            "autumn before. Add a year column that gives each row's season.",
        )
    sheet.note(f"Dates in {quote(column.header)} were read as their calendar year.")


def recorded_span(sheet: Sheet, years: Array, recorded: Array) -> Array:
    """Which years lie between the first and the last with anything recorded.

    A template often lists years that are still to come, and they are not part of the series.
    """
    if not recorded.any():
        raise InputError(f"{sheet.source}: every value is missing.")
    inside = (years >= years[recorded].min()) & (years <= years[recorded].max())
    if not inside.all():
        sheet.note(f"Left out {spans(years[~inside])}, for which nothing is recorded.")
    return inside
