"""A column of years, checked as a whole."""

import re
from itertools import pairwise

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.maths import Array
from bayesharvest.tables.cells.grid import Uncalculated, listing, quote
from bayesharvest.tables.cells.limits import MAX_YEARS
from bayesharvest.tables.headings.years import Year, parse_month, parse_year, spans
from bayesharvest.tables.layout.columns import Column
from bayesharvest.tables.layout.dates import months_beside, read_months, to_seasons
from bayesharvest.tables.layout.sheet import Sheet


def read_timeline(sheet: Sheet, year: Column | None = None) -> tuple[Array, Array]:
    """The rising years of a table with one row for each, and the order of its rows."""
    column = year or sheet.need("year")
    years = read_years(sheet, column)
    sheet.require_unique(column, (f"the year {year}" for year in years))
    note_absent(sheet, years)
    order = np.argsort(years)
    return years[order], order


def note_absent(sheet: Sheet, years: Array) -> None:
    """Say which years between the first and the last have no row."""
    if absent := set(range(years.min(), years.max())) - set(years.tolist()):
        sheet.note(f"There is no row for {spans(absent)}.")


def read_years(sheet: Sheet, column: Column, *, hunt: bool = False) -> Array:
    """A column as whole years. A season is named by the year in which it starts.

    The dates of a ``hunt`` by age are not taken to follow the calendar unless they show it.
    """
    cells = dict.fromkeys(column.cells)
    # 2011-12 is a season, but not among 2011-10 and 2011-11.
    monthly = len(cells) > 2 * len({cell[:4] for cell in cells}) and all(
        re.fullmatch(r"\d{4}[-/]\d\d", cell) and parse_month(cell) for cell in cells
    )
    parsed = {
        cell: Year(int(cell[:4]), months=(int(cell[5:]),))
        if monthly
        else _year(sheet, column, cell)
        for cell in cells
    }
    years = np.array([parsed[cell].first for cell in column.cells], dtype=np.int64)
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
    if marked := [cell for cell in cells if not cell[-1].isdigit() and not parsed[cell].months]:
        sheet.note(f"Marks on years were passed over: {listing(map(quote, marked), 4)}.")
    if short := next((cell for cell, year in parsed.items() if year.short), None):
        sheet.note(f"Years have two digits: {short} is in {parsed[short].first}.")
    if season := next((cell for cell, year in parsed.items() if year.last), None):
        if len(distinct) > 2 and all(b - a == 2 for a, b in pairwise(distinct)):
            raise sheet.error(
                column,
                column.cells.index(season),
                f"{quote(season)} could be one season or two years together, because the next "
                "starts two years later. Give one row for each year, under a single year.",
            )
        sheet.note(f"Seasons are named by their first year: {season} is {parsed[season].first}.")
        return years
    # A spreadsheet turns the season 2010-11 into a date in November 2010.
    if all(year.first % 100 + 1 in year.months for year in parsed.values() if year.months) and (
        len(parsed) == len(distinct) and any(year.months for year in parsed.values())
    ):
        sheet.note(f"Dates in {quote(column.header)} were read as their calendar year.")
    elif any(year.months for year in parsed.values()):
        return to_seasons(sheet, column, years, read_months(sheet, column, parsed), hunt)
    elif beside := months_beside(sheet, column, years, hunt):
        dates, months = beside
        may_cross = (hunt or dates.words.has("month")) and not column.words.has("season")
        if sheet.options.get("season_start") or may_cross:
            return to_seasons(sheet, dates, years, months, hunt)
    return years


def _year(sheet: Sheet, column: Column, cell: str) -> Year:
    year = parse_year(cell) or parse_year(re.sub(r"^(\d\d)[-–](\d\d)$", r"\1/\2", cell))
    if year is None and cell.isascii() and cell.isdecimal() and len(cell) < 4:
        return Year(int(cell))
    if year is not None and year.last in (None, year.first + 1):
        return year
    cause = f"{quote(cell)} is not a year. Write it as 1990 or 1990-91."
    if year is not None:
        cause = f"{quote(cell)} is neither one year nor one season. Give one row for each year."
    elif isinstance(cell, Uncalculated):
        cause = cell.cause()
    raise sheet.error(column, column.cells.index(cell), cause if cell else "the year is blank.")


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
