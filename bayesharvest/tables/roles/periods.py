"""Rows for each month, trip or fleet, as one row for each year."""

import calendar
from collections import Counter
from dataclasses import dataclass

import numpy as np

from bayesharvest.maths import Array
from bayesharvest.messages import warning
from bayesharvest.tables.cells.grid import fill_groups, listing, quote
from bayesharvest.tables.headings import names
from bayesharvest.tables.headings.words import heading
from bayesharvest.tables.headings.years import parse_month, parse_year
from bayesharvest.tables.layout.columns import Column, headers
from bayesharvest.tables.layout.dates import month_of_each
from bayesharvest.tables.layout.sheet import ASIDE, IGNORED, Sheet
from bayesharvest.tables.layout.timeline import note_absent, read_years
from bayesharvest.tables.options import ignore_hint
from bayesharvest.tables.roles.accounting import about_label, account_for_labels

_MOST_NAMED = 60


@dataclass
class Periods:
    """The rising ``years`` of a table, and for each row the position of its year in ``group``.

    ``dividers`` tell the rows of one year apart. A row that adds others up has the group -1.
    """

    sheet: Sheet
    years: Array
    group: Array
    dividers: list[Column]

    def summed(self, values: Array) -> Array:
        """The sum in each year, which is missing if any of its rows is."""
        kept = self.group >= 0
        sums = np.bincount(self.group[kept], values[kept], len(self.years))
        return sums.round(10) if self.dividers else sums

    def is_yearly(self, values: Array) -> bool:
        """Whether the rows of a year never give different values."""
        low, high = (self._reduced(way, values) for way in (np.fmin, np.fmax))
        return not (low < high).any()

    def once(self, column: Column, values: Array) -> Array:
        """The one value of each year, for what cannot be added up."""
        if not self.is_yearly(values):
            raise self.sheet.question(
                column,
                "differs between the rows of one year, and cannot be added up. Give one value for "
                f"each year, or set it aside with {ignore_hint(column.header)}.",
            )
        return self._reduced(np.fmax, values)

    def effort(self, column: Column, effort: Array, catch: Array) -> Array:
        """A year's effort is its rows' sum, unless they all repeat the whole of it."""
        by_time = any(_is_period(divider) for divider in self.dividers)
        people = not column.words.has("effort", "effort_unit")
        if (people or not by_time) and self.is_yearly(effort) and not self.is_yearly(catch):
            self.sheet.note(
                f"{quote(column.header)} is the same in all of a year's rows, and counts once."
            )
            return self.once(column, effort)
        for divider in self.dividers:
            if not by_time and self.sheet.claimed[divider].role != IGNORED:
                raise self.sheet.question(
                    column,
                    f"may not be in one unit for every {quote(divider.header)}. If it can be added "
                    f"up, say {ignore_hint(divider.header)}. If not, give each its own index.",
                )
        return self.summed(effort)

    def _reduced(self, way: np.ufunc, values: Array) -> Array:
        result = np.full(len(self.years), np.nan)
        way.at(result, self.group[self.group >= 0], values[self.group >= 0])
        return result

    def drop_totals(self, values: Array) -> None:
        """Leave out the rows whose label is always the sum of their year's other rows."""
        for divider in self.dividers if len(self.years) > 2 else ():
            whole = np.isclose(2 * values, self.summed(values)[self.group]) & (self.group >= 0)
            whole &= np.bincount(self.group + 1)[self.group + 1] > 2
            for label in {divider.cells[n] for n in np.flatnonzero(whole & (values > 0))}:
                rows = np.array([cell == label for cell in divider.cells])
                known = parse_month(label) or heading(label).has("part", "sexes", "classes")
                if whole[rows].all() and rows.sum() > 2 and not known:
                    self.sheet.note(
                        f"The rows of {quote(label)} add up the others, and were skipped."
                    )
                    self.group[rows] = -1


def read_periods(sheet: Sheet, year: Column | None = None) -> Periods:
    """The years of a table that may have several rows for each, if something tells them apart."""
    column = year or sheet.need("year")
    times = sheet.stated("month") or any(map(_is_period, sheet.free()))
    if times and "" in column.cells and (filled := fill_groups(column.cells)) != column.cells:
        sheet.note(f"Blank cells in {quote(column.header)} take the value above them.")
        column.cells = filled
    every = read_years(sheet, column)
    years, group = np.unique(every, return_inverse=True)
    note_absent(sheet, years)
    labels = np.array([f"the year {year}" for year in years], dtype=object)[group].tolist()
    periods = group_rows(sheet, column, labels, group)
    periods.years = years
    _note_partial(periods)
    return periods


def group_rows(
    sheet: Sheet, year: Column, labels: list[str], group: Array | None = None
) -> Periods:
    """Put together the rows that share a label, if a date, a fleet or the user tells them apart."""
    if group is None:
        group = np.unique(labels, return_inverse=True)[1]
    periods = Periods(sheet, np.arange(group.max() + 1), group, [])
    if len(periods.years) == len(labels):
        return periods
    dated = any((when := parse_year(cell)) and when.months for cell in year.labels)
    dated |= len(year.labels) > 2 * len({cell[:4] for cell in year.labels})
    times = [*sheet.having("month"), *filter(_is_period, sheet.free())]
    parts = list(filter(_is_part, sheet.free()))
    labelled = [c for c in sheet.having(IGNORED) if not names.is_remark(c.header)]
    # One year typed twice does not make a table of records.
    if len(labels) < 1.25 * len(periods.years):
        dated, times, parts = False, [], []
        labelled = [column for column in labelled if 2 * len(column.labels) <= len(labels)]
    for other in (*times, *parts):
        sheet.claim(
            other, "month" if other.words.has("month") else "divider", "its rows are added up"
        )
    periods.dividers = [
        divider
        for divider in (*([year] if dated else []), *times, *parts, *labelled)
        if len(divider.labels) > 1
    ]
    account_for_labels(sheet, records=True, repeated=None if dated or times else group)
    # Two trips may share a date, but two rows for one month are a mistake.
    if not any(divider.words.has("date") for divider in periods.dividers):
        aside = sheet.having(ASIDE) if dated or times else []
        others = [column for column in aside if column.words.has("circumstance", "label")]
        cells = zip(labels, *(c.cells for c in (*periods.dividers, *others)), strict=True)
        sheet.require_unique(year, (a + (f" ({', '.join(b)})" if b else "") for a, *b in cells))
    for divider in periods.dividers:
        _skip_totals(sheet, divider, group)
    sheet.note(f"The {(group >= 0).sum():,} rows were added up, over {headers(periods.dividers)}.")
    return periods


def _is_period(column: Column) -> bool:
    """Whether a column divides a year into dates, months, weeks or trips."""
    words, spare = column.words, ("kill", "filler", "number", "identifier")
    if names.tier("year", column.header) is not None:
        return words.has("date") or (
            words.has("season") and not any(map(parse_year, column.labels))
        )
    counted = words.has("hunters", "sampling") or column.header.lower() in ("weeks", "months")
    return words.has("month", "period") and not (
        words.besides("month", "period", *spare) or counted
    )


def _is_part(column: Column) -> bool:
    """Whether a column divides a year into fleets, sectors or sexes."""
    named = any(names.tier(role, column.header) is not None for role in ("fleet", "sex"))
    labels = [heading(label) for label in column.labels[:50] if not _is_no_part(label)]
    known = all(words.has("part") and not words.besides("part", "filler") for words in labels)
    return named or (bool(labels) and known)


def _is_no_part(label: str) -> bool:
    """Whether a row's label is that of a total, a mean or a limit."""
    return (
        names.is_sum(label) or names.is_limit(label) or heading(label).has("statistic", "percent")
    )


def _skip_totals(sheet: Sheet, divider: Column, group: Array) -> None:
    """Leave out the rows of totals and limits, where their year has other rows."""
    sums = {
        label
        for label in divider.labels[:2000]
        if _is_no_part(label) or heading(label).has("both", "subset")
    }
    for label in divider.labels[:_MOST_NAMED]:
        if label not in sums and heading(label).has("effort", "index", "money", "ratio"):
            raise about_label(sheet, divider)
    if _is_period(divider):
        sums.add("")
    if sums.isdisjoint(divider.cells):
        return
    rows = np.array([cell in sums for cell in divider.cells])
    alone = ~np.isin(group, group[~rows])
    for position in np.flatnonzero(rows & ~alone):
        if not divider.cells[position] and divider.words.has("month"):
            raise sheet.error(divider, position, "is blank. Give the month, or write Total.")
    rows &= ~alone & (np.array(divider.cells) != "")
    if rows.any():
        skipped = listing(divider.rows[n] for n in np.flatnonzero(rows))
        sheet.note(f"Skipped as totals, averages or limits: row {skipped}.")
        group[rows] = -1


def _month_names(sheet: Sheet, divider: Column) -> dict[str, str]:
    """The month of each different cell, where they are dates or months."""
    cells = divider.labels
    if parsed := {cell: year for cell in cells if (year := parse_year(cell)) and year.months}:
        months = month_of_each(sheet, divider, parsed)
    elif divider.words.has("month") or sheet.claimed[divider].role == "year":
        months = {cell: month for cell in cells if (month := parse_month(cell))}
    else:
        months = {}
    return {cell: calendar.month_abbr[month] for cell, month in months.items()}


def _note_partial(periods: Periods) -> None:
    """Name the years that lack a month, or a fleet, which most years have."""
    sheet = periods.sheet
    for divider in periods.dividers:
        dated = names.tier("year", divider.header) is not None or divider in sheet.having("year")
        trips = {"trip", "haul", "set", "tow"} & set(divider.words.words("period"))
        if trips or not (dated or len(divider.labels) <= _MOST_NAMED):
            continue
        label = _month_names(sheet, divider)
        pairs = dict.fromkeys(zip(periods.group.tolist(), divider.cells, strict=True))
        held = dict.fromkeys((group, label.get(cell, cell)) for group, cell in pairs)
        counts = Counter(label for group, label in held if group >= 0)
        usual = [
            label for label, count in counts.items() if 2 * count >= len(periods.years) and label
        ]
        lacking = {
            year: absent
            for n, year in enumerate(periods.years.tolist())
            if (absent := [label for label in usual if (n, label) not in held])
        }
        if lacking:
            years = "; ".join(
                f"{y} has no row for {listing(a)}" for y, a in list(lacking.items())[-12:]
            )
            text = (
                f"Only partly recorded, so the sums may be too low: {listing(lacking, 40)}. "
                f"In {quote(divider.header)}, {years}. Complete such a year, or remove its rows."
            )
            sheet.note(warning("partly-recorded", text))
