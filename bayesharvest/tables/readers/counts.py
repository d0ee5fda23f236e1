"""Counts or estimates of a population, with its harvest."""

import calendar
import re
from dataclasses import replace
from typing import Unpack

import numpy as np

from bayesharvest.errors import Choice
from bayesharvest.maths import Array
from bayesharvest.messages import Gravity, warning
from bayesharvest.tables.cells.grid import quote
from bayesharvest.tables.headings.words import heading
from bayesharvest.tables.headings.years import parse_year, spans
from bayesharvest.tables.layout.columns import Column
from bayesharvest.tables.layout.dates import month_of_each
from bayesharvest.tables.layout.sheet import Sheet
from bayesharvest.tables.layout.sources import Source
from bayesharvest.tables.options import ReadOptions, naming
from bayesharvest.tables.readers.remembering import remembering
from bayesharvest.tables.readers.yearly import open_yearly, year_table
from bayesharvest.tables.roles.accounting import account_for_captions, account_for_labels
from bayesharvest.tables.roles.count_columns import COUNT_ROLES, find_counts, set_aside_parts
from bayesharvest.tables.roles.effort import without_closures
from bayesharvest.tables.roles.forecasts import leave_out_forecasts
from bayesharvest.tables.roles.kill import find_kill, same_unit
from bayesharvest.tables.roles.periods import read_periods
from bayesharvest.tables.roles.uncertainty import (
    find_errors,
    refuse_unnamed_limits,
    standard_errors,
)
from bayesharvest.tables.types import YearTable

_AUTUMN = 9
_SUMMER = (5, 6, 7, 8)
_LAST_WINTER_MONTH = 4


@remembering
def read_counts(source: Source, **options: Unpack[ReadOptions]) -> YearTable:
    """Read ``year,abundance[,harvest][,abundance_se]``. A lone count column may have any name.

    Abundance is that just before the harvest, which is added back to a count made after it.

    Args:
        source: A text file, a workbook or a DataFrame.
        **options: Keywords of ``ReadOptions``, such as ``columns``, ``where`` or ``sheet``.

    >>> import pandas as pd
    >>> frame = pd.DataFrame({"Year": [2011, 2012], "Population": [900, 940], "Kill": [71, 79]})
    >>> read_counts(frame).columns["harvest"].tolist()
    [71.0, 79.0]
    """
    sheet = open_yearly(source, options)
    leave_out_forecasts(sheet)
    periods = read_periods(sheet)
    counts = find_counts(sheet)
    errors = find_errors(sheet, "abundance", counts, alone=True)
    set_aside_parts(sheet, counts)
    if not errors:
        refuse_unnamed_limits(sheet, "abundance", counts, sheet.free())
    kill = find_kill(sheet, "harvest", counts=True)
    account_for_labels(sheet)
    account_for_captions(sheet, "abundance")
    for part in (kill.parts or [kill]) if kill else ():
        same_unit(sheet, (counts.parts or [counts])[0], part, strictly=True)
    by_row = sheet.numbers(counts)
    values = {"abundance": periods.once(counts, by_row)}
    if kill is not None:
        taken = sheet.numbers(without_closures(sheet, kill))
        periods.drop_totals(taken)
        values["harvest"] = periods.summed(taken)
    if errors:
        error = standard_errors(sheet, errors, counts, by_row)
        values["abundance_se"] = periods.once(next(iter(errors.values())), error)
    if kill is None or not np.nansum(values["harvest"]):
        return year_table(sheet, periods.years, values)
    _require_whole_population(sheet, counts, kill)
    _warn_of_undercount(sheet, counts)
    if not _is_after(sheet, counts):
        _question_kill_above_count(sheet, counts, periods.years, values)
        return year_table(sheet, periods.years, values)
    lost = np.isnan(values["harvest"]) & ~np.isnan(values["abundance"])
    values["abundance"] = values["abundance"] + values["harvest"]
    sheet.claim(counts, "abundance_after", "counted after the harvest, which is added back")
    sheet.note(
        f"{quote(counts.header)} was counted after the harvest, so each row's harvest was added "
        "back. Abundance is that before the season."
    )
    if lost.any():
        sheet.note(f"With no harvest, {spans(periods.years[lost])} cannot be used.")
    return replace(year_table(sheet, periods.years, values), after_season=True)


def _require_whole_population(sheet: Sheet, counts: Column, kill: Column) -> None:
    """Ask where the count is of one sex or age, and the kill may be of all."""
    counted = counts.words.words("sexes", "classes")
    named = sheet.mapping.keys() & set(COUNT_ROLES)
    if named or counts.parts or set(counted) <= set(kill.words.words("sexes", "classes")):
        return
    raise sheet.ask(
        counts,
        f"counts only a part of the population ({quote(' '.join(counted))}), and "
        f"{quote(kill.header)} may be of all of it.",
        [naming("both are of the same animals", "abundance", counts.header)],
        "If not, add up the parts, as in --column abundance=A+B.",
    )


def _warn_of_undercount(sheet: Sheet, counts: Column) -> None:
    if counts.words.has("undercount"):
        text = (
            f"{quote(counts.header)} misses some animals, and the harvest does not. Unless the fit "
            "is given the share that is seen (as in --detection 0.7), it takes the count for "
            "the whole population, and overstates how fast that grows."
        )
        sheet.note(warning("count-misses-animals", text, Gravity.ASSUMED))


def _timings(counts: Column) -> tuple[Choice, Choice]:
    """The answers that put a count before its row's harvest, and after it."""
    return (
        naming("you counted before that row's harvest", "abundance_before", counts.header),
        naming("you counted after that row's harvest", "abundance_after", counts.header),
    )


def _is_after(sheet: Sheet, counts: Column) -> bool:
    """Whether the counts follow the harvest in their row. It asks where that is left open."""
    if stated := sheet.mapping.keys() & {"abundance_before", "abundance_after"}:
        return "abundance_after" in stated
    words = counts.words
    if words.has("before") != words.has("after"):
        return words.has("after")
    if words.amount("months") in _SUMMER and not any(
        heading(t).has("after") for t in sheet.captions
    ):
        sheet.note(f"{quote(counts.header)} was taken as counted before its row's harvest.")
        return False
    before, after = _timings(counts)
    said = [quote(word) for word in words.words("timing", "months")]
    said += [quote(text) for text in sheet.captions if heading(text).has("after")]
    if said:
        likely_before = re.search(r"(?i)spring|breeding|fall|autumn|sep", counts.header)
        choices = [before, after] if likely_before else [after, before]
        raise sheet.ask(counts, f"{said[0]} leaves it open when this was counted.", choices)
    month = _month_of_winter_count(sheet)
    if month is None:
        return False
    if start := sheet.options.get("season_start"):
        return start > month
    raise sheet.ask(
        counts,
        f"was counted in {calendar.month_name[month]}, which may follow a season that began the "
        "year before.",
        [
            Choice(
                "each count follows its row's harvest, and so belongs to the autumn before",
                {"season_start": _AUTUMN},
            ),
            Choice("each count comes before its row's harvest", {"season_start": 1}),
        ],
        "A season that starts in another month is given in the same way.",
    )


def _month_of_winter_count(sheet: Sheet) -> int | None:
    """The latest month of the counts, if all are dated between New Year and spring."""
    (dates,) = sheet.having("year")
    parsed = {cell: year for cell in dates.labels if (year := parse_year(cell)) and year.months}
    if len(parsed) < len(dates.labels):
        return None
    # A spreadsheet writes a bare year as the first of January.
    if all(re.fullmatch(r"\d{4}-01-01.*|0?1[-/.]0?1[-/.]\d+", cell) for cell in parsed):
        return None
    latest = max(month_of_each(sheet, dates, parsed).values())
    return latest if latest <= _LAST_WINTER_MONTH else None


def _question_kill_above_count(
    sheet: Sheet, counts: Column, years: Array, values: dict[str, Array]
) -> None:
    """A kill cannot exceed the count before it, by more than that count's error.

    The question is left open, as the model may be told that the counts follow the hunt, or that
    they miss animals.
    """
    error = np.nan_to_num(values.get("abundance_se", 0.0))
    impossible = values["harvest"] > values["abundance"] + 2 * error
    if impossible.any() and "abundance_before" not in sheet.mapping:
        before, after = _timings(counts)
        doubt = (
            f"is below the harvest in {spans(years[impossible])}, by more than any error that is "
            "given for it. Do the counts follow the hunt?"
        )
        missing = Choice("you counted before the hunt, and missed some animals", before.options)
        advice = "In that case also give the fit the share that was seen, as in --detection 0.7."
        sheet.open_questions.append(sheet.ask(counts, doubt, [after, missing], advice))
