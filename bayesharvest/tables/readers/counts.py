"""Counts or estimates of a population, with its harvest."""

from dataclasses import replace
from typing import Unpack

import numpy as np

from bayesharvest.tables.cells.grid import quote
from bayesharvest.tables.headings import names
from bayesharvest.tables.headings.words import heading
from bayesharvest.tables.headings.years import spans
from bayesharvest.tables.layout.arithmetic import addends
from bayesharvest.tables.layout.columns import Column
from bayesharvest.tables.layout.sheet import ASIDE, Sheet
from bayesharvest.tables.layout.sources import Source
from bayesharvest.tables.options import ReadOptions, mapping_hint
from bayesharvest.tables.readers.yearly import open_yearly, year_table
from bayesharvest.tables.roles.accounting import account_for_captions, account_for_labels, harmless
from bayesharvest.tables.roles.effort import without_closures
from bayesharvest.tables.roles.kill import find_kill, same_unit
from bayesharvest.tables.roles.periods import read_periods
from bayesharvest.tables.roles.uncertainty import (
    error_kind,
    find_errors,
    refuse_unnamed_limits,
    standard_errors,
)
from bayesharvest.tables.types import YearTable

_ROLES = ("abundance_after", "abundance_before", "abundance")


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
    periods = read_periods(sheet)
    counts = _counts(sheet)
    errors = find_errors(sheet, "abundance", counts, alone=True)
    _set_aside_parts(sheet, counts)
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
    if kill is not None and np.nansum(values["harvest"]):
        _require_whole_population(sheet, counts, kill)
        if _is_after(sheet, counts):
            lost = np.isnan(values["harvest"]) & ~np.isnan(values["abundance"])
            values["abundance"] = values["abundance"] + values["harvest"]
            sheet.claim(counts, "abundance_after", "counted after the harvest, which is added back")
            sheet.note(
                f"{quote(counts.header)} was counted after the harvest, so each row's harvest was "
                "added back. Abundance is that before the season."
                + f" With no harvest, {spans(periods.years[lost])} cannot be used."
                * bool(lost.any())
            )
            return replace(year_table(sheet, periods.years, values), after_season=True)
    return year_table(sheet, periods.years, values)


def _counts(sheet: Sheet) -> Column:
    sheet.asked.update(_ROLES)
    for role in _ROLES:
        if column := sheet.stated(role):
            return column
    numeric = [c for c in sheet.free() if c.is_numeric() and not error_kind(c)]
    found = [c for c in numeric if names.mentions("abundance", c.header)]
    found = found or [c for c in sheet.candidates("abundance") if not error_kind(c)]
    counted = [c for c in numeric if c.words.has("number", "estimate")]
    others = ("kill", "aside", "index", "rate")
    found = found or [c for c in numeric if c.words.has("abundance") and not c.words.has(*others)]
    found = found or [c for c in counted if not names.unread("abundance", c.header)]
    # A count of the whole population before the season is the one that needs nothing done to it.
    for better in (
        lambda w: not w.has("sexes", "classes"),
        lambda w: w.has("before"),
        lambda w: not w.unknown(),
    ):
        found = [column for column in found if better(column.words)] or found
    if len(found) > 1:
        raise sheet.rivals("abundance", found)
    if found:
        return sheet.take(found[0], "abundance")
    alive = [c for c in numeric if not c.words.has("kill", "part", "loss")]
    left = [column for column in alive if not harmless(column)] or [
        c for c in alive if not c.words.has("effort", "hunters", "weather", "plan", "money", "time")
    ]
    totals = [column for column in left if column.words.has("total")]
    if len(totals) == 1 and addends(
        [sheet.glance(c) for c in left if c not in totals], sheet.glance(totals[0])
    ):
        left = totals
    if len(left) != 1:
        raise sheet.lacks("abundance")
    (column,) = left
    sheet.note(f"Read the column {quote(column.header)} as abundance.")
    # With no harvest to compare it with, any series will do, whatever its name.
    strange = any(term.bracketed and not term.kinds for term in column.words.terms)
    bare = len(alive) == len(numeric) and not (strange or column.words.has("log"))
    index = column.words.has("zone") and not column.words.unknown()
    return sheet.take(column, "abundance", "the only column that could be", stated=bare or index)


def _set_aside_parts(sheet: Sheet, counts: Column) -> None:
    others = [
        c for c in sheet.free() if c.is_numeric() and not c.words.has("kill") and not harmless(c)
    ]
    if others:
        for n in addends([sheet.glance(column) for column in others], sheet.glance(counts)):
            sheet.claim(others[n], ASIDE, f"a part of {quote(counts.header)}, as the sums show")
    for column in sheet.free():
        if (
            column.words.has("number", "estimate")
            and names.tier("abundance", column.header) is not None
        ):
            sheet.claim(column, ASIDE, "another measure of the population")


def _require_whole_population(sheet: Sheet, counts: Column, kill: Column) -> None:
    own = counts.words.words("sexes", "classes")
    if (
        own
        and not sheet.mapping.keys() & set(_ROLES)
        and not set(own) <= set(kill.words.words("sexes", "classes"))
    ):
        raise sheet.question(
            counts,
            f"counts only a part of the population ({quote(' '.join(own))}), and "
            f"{quote(kill.header)} may be of all of it. If both are of the same animals, say "
            f"{mapping_hint('abundance', counts.header)}. If not, add up the parts, as in "
            "--column abundance=A+B.",
        )


def _is_after(sheet: Sheet, counts: Column) -> bool:
    if stated := sheet.mapping.keys() & set(_ROLES[:2]):
        return "abundance_after" in stated
    words = counts.words
    if words.has("before") != words.has("after"):
        return words.has("after")
    said = [quote(word) for word in words.words("timing", "months")]
    said += [quote(text) for text in sheet.captions if heading(text).has("after")]
    if said:
        raise sheet.question(
            counts,
            f"{said[0]} leaves it open when this was counted. If before its row's harvest, say "
            f"{mapping_hint(_ROLES[1], counts.header)}. If after it, say "
            f"{mapping_hint(_ROLES[0], counts.header)}.",
        )
    return False
