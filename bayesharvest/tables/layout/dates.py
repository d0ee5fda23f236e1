"""Give each dated row its season, which may run across New Year."""

import calendar
import re

import numpy as np

from bayesharvest.errors import Choice
from bayesharvest.maths import Array
from bayesharvest.tables.cells.grid import quote
from bayesharvest.tables.headings import names
from bayesharvest.tables.headings.words import key
from bayesharvest.tables.headings.years import Year, parse_month, parse_year
from bayesharvest.tables.layout.columns import Column
from bayesharvest.tables.layout.sheet import Sheet
from bayesharvest.tables.options import ignoring, naming, question


def read_months(sheet: Sheet, column: Column, parsed: dict[str, Year]) -> Array:
    """Each row's month, or 0. ``parsed`` gives the meaning of each different cell."""
    month = month_of_each(sheet, column, parsed)
    return np.array([month.get(cell, 0) for cell in column.cells])


def month_of_each(sheet: Sheet, column: Column, parsed: dict[str, Year]) -> dict[str, int]:
    """The month of each different date."""
    dated = {cell: year.months for cell, year in parsed.items() if year.months}
    # Day and month may come in either order; a date such as 25/12/2020 rules one out.
    fields = {cell: re.match(r"(\d\d?)[-/.](\d\d?)[-/.]", cell) for cell in dated}
    day_first, month_first = (
        [cell for cell, match in fields.items() if match and int(match[n]) > 12] for n in (1, 2)
    )
    if day_first and month_first:
        cause = f"puts the month first, and {quote(day_first[0])} the day. Write dates alike."
        raise sheet.error(
            column, column.cells.index(month_first[0]), f"{quote(month_first[0])} {cause}"
        )
    _require_year_last(
        sheet, column, [cell for cell in dated if fields[cell] and parsed[cell].short]
    )
    start = sheet.options.get("season_start")
    for cell, months in dated.items():
        if start and not (day_first or month_first) and (months[0] < start) != (months[-1] < start):
            cause = f"{quote(cell)} may have its day or its month first. Write it as 2011-10-03."
            raise sheet.error(column, column.cells.index(cell), cause)
    return {cell: months[-1 if day_first else 0] for cell, months in dated.items()}


def _require_year_last(sheet: Sheet, column: Column, cells: list[str]) -> None:
    """In 11/10/03 the year may come first. Years lie closer together than days do."""
    fields = np.array([re.findall(r"\d+", cell)[:3] for cell in cells], dtype=int).reshape(-1, 3)
    could = (
        len(fields)
        and fields[:, 1].max() <= 12
        and 1 <= fields[:, 2].min() <= fields[:, 2].max() <= 31
    )
    if could and np.ptp(fields[:, 0]) and all(re.match(r"\d\d", cell) for cell in cells):
        first, last = (np.unique(fields[:, n]) for n in (0, 2))
        if np.diff(first).max() == 1 and (len(first) <= len(last) or np.ptp(last) >= len(last)):
            cause = f"{quote(cells[0])} may have its year first or last. Write it as 2011-10-03."
            raise sheet.error(column, column.cells.index(cells[0]), cause)


def to_seasons(sheet: Sheet, column: Column, years: Array, months: Array, hunt: bool) -> Array:
    """Calendar ``years`` as seasons. A ``hunt`` by age cannot be taken to follow the calendar."""
    if start := sheet.options.get("season_start"):
        sheet.note(f"Seasons start in {calendar.month_name[start]}, and are named by that year.")
        return years - ((months > 0) & (months < start))
    used = np.unique(months[months > 0])
    # The months without a record that follow each one that has any. The last spans New Year.
    gaps = np.diff(used, append=used[0] + 12) - 1
    longest = gaps[:-1].max(initial=0)
    crosses = gaps[-1] <= max(longest, 2) and used[0] <= 6 < used[-1]
    if len(set(years.tolist())) == len(years):
        crosses = used[0] <= 2 and used[-1] >= 11
    elif not hunt and longest < 2:
        crosses = False
    if crosses:
        likely = int(used[gaps[:-1].argmax() + 1]) if longest else 7
        early = int(np.argmax(months == used[0]))
        raise question(
            f"{sheet.source}, {column.place(early)}",
            f"{quote(column.cells[early])} could belong to the season that began the year before.",
            [
                Choice(f"seasons start in {calendar.month_name[likely]}", {"season_start": likely}),
                Choice("you want totals by calendar year", {"season_start": 1}),
            ],
            "Any other month is given in the same way.",
        )
    sheet.note(f"Dates in {quote(column.header)} were read as their calendar year.")
    return years


def months_beside(
    sheet: Sheet, column: Column, years: Array, hunt: bool
) -> tuple[Column, Array] | None:
    """The dates or months that stand beside a column of years, if those may be calendar years."""
    stated = sheet.stated("month")
    for other in [stated] if stated else sheet.rest():
        words = other.words
        if stated or (words.has("month") and not words.besides("month", "kill", "filler")):
            month = {cell: parse_month(cell) or 0 for cell in set(other.cells)}
            months = np.array([month[cell] for cell in other.cells])
            if sheet.options.get("season_start"):
                if not months.all():
                    position = int(months.argmin())
                    cause = f"{quote(other.cells[position])} is not a month."
                    raise sheet.error(other, position, cause)
                return other, months
            calendar_years = " " not in key(column.header) and not _turns_within(years, months)
            if months.any() and calendar_years and (hunt or _spans_new_year(months)):
                return other, months
        elif names.tier("year", other.header) is not None:
            parsed = {cell: year for cell in set(other.cells) if (year := parse_year(cell))}
            other_years = np.array(
                [parsed[cell].first if cell in parsed else 0 for cell in other.cells]
            )
            shifts = set((other_years - years)[other_years > 0].tolist())
            if shifts == {0} and any(year.months for year in parsed.values()):
                return other, read_months(sheet, other, parsed)
            if len(shifts) > 1 and other.words.has("season") and "year" not in sheet.mapping:
                raise sheet.ask(
                    other,
                    f"divides the rows otherwise than {quote(column.header)} does.",
                    [
                        naming("its seasons are to be used", "year", other.header),
                        ignoring("they are not", other.header),
                    ],
                )
    return None


def _spans_new_year(months: Array) -> bool:
    """Whether the months in use make one winter's season, with a long break in summer."""
    used = np.unique(months[months > 0])
    return len(used) > 1 and used[0] <= 2 and used[-1] >= 11 and np.diff(used).max() > 4


def _turns_within(years: Array, months: Array) -> bool:
    """Whether January always follows December under the same year, which then names a season."""
    turns = (months[:-1] >= 11) & (months[1:] > 0) & (months[1:] <= 2)
    return bool(turns.any() and (years[:-1] == years[1:])[turns].all())
