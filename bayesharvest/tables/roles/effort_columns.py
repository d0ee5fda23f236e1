"""Choose the column of effort, among hunters, days, hooks and licences."""

from enum import IntEnum

import numpy as np

from bayesharvest.maths import Array
from bayesharvest.tables.cells.grid import quote
from bayesharvest.tables.headings import names
from bayesharvest.tables.layout.arithmetic import addends
from bayesharvest.tables.layout.columns import Column
from bayesharvest.tables.layout.sheet import ASIDE, Sheet
from bayesharvest.tables.options import ignoring, naming

#: A heading with one of these is about effort at most, and no amount of it.
_NOT_EFFORT = (
    *("ratio", "percent", "statistic", "uncertainty", "index", "money", "weather", "projection"),
    *("measurement", "kill", "remark", "loss", "seen", "rate", "age"),
)
_UNITS = ("effort", "hunters", "effort_unit")
_DIVISIONS = ("gear", "sector", "residency", "sexes", "classes", "in_year")
_DAYS = {"days", "jours", "dias", "tage", "dager", "dagar", "dage", "hunting day", "jagdtage"}
_DAYS_IN_A_YEAR = 366
# More days than this for each hunter would be a season's total.
_MOST_DAYS_EACH = 40


class EffortRank(IntEnum):
    """What a measure of effort counts, the most direct first."""

    #: Its heading says "effort", or a phrase such as "hunter-days".
    NAMED = 0
    TIME_OR_GEAR = 1
    PEOPLE = 2
    LICENCES = 3


def effort_rank(column: Column) -> EffortRank | None:
    """How directly a heading measures effort, or None if it does not."""
    words = column.words
    if not column.is_numeric() or not words.has("effort", "hunters", "tags"):
        return None
    # "Fishing effort (days/year)" and "Harvest effort" are plain amounts of it.
    if words.ends_in("effort") and not words.has("ratio", "percent", "uncertainty", "statistic"):
        if words.has("plan", "projection", "survey", "sampling"):
            return None
        return EffortRank.NAMED
    if words.has(*_NOT_EFFORT) or words.has("season", "circumstance", "kilograms"):
        return None
    if words.has("permits", "tags"):
        return EffortRank.LICENCES
    sampling = set(words.words("sampling")) - set(words.words("operations"))
    if sampling or words.has("plan") or (words.has("survey", "method") and not words.has("people")):
        return None
    if words.has("effort"):
        return EffortRank.NAMED
    return EffortRank.TIME_OR_GEAR if words.has("duration", "operations") else EffortRank.PEOPLE


def find_effort(sheet: Sheet, *, has_index: bool = False, yearly: bool = True) -> Column | None:
    """Claim the most direct measure of effort. A table that ``has_index`` needs no weak one.

    Only in a ``yearly`` table do the values show what cannot be a season's effort.
    """
    if stated := sheet.stated("effort"):
        return stated
    ranks = {c: rank for c in sheet.free() if (rank := effort_rank(c)) is not None}
    ranks = {
        c: rank
        for c, rank in ranks.items()
        if rank == EffortRank.NAMED or not _may_be_catch(sheet, c)
    }
    if has_index:
        ranks = {c: rank for c, rank in ranks.items() if not _is_weak_beside_an_index(c)}
    people = [column for column, rank in ranks.items() if rank == EffortRank.PEOPLE]
    for column in ranks:
        if yearly and (what := _not_a_seasons_total(sheet, column, people)):
            sheet.claim(column, ASIDE, what)
            sheet.note(f"{quote(column.header)} is not used as effort, as it looks like {what}.")
    ranks = {column: rank for column, rank in ranks.items() if column not in sheet.claimed}
    if not ranks:
        # A column headed "Effort" that is blank or mistyped is still the effort.
        in_words = [c for c in sheet.candidates("effort") if not c.is_numeric()]
        return sheet.take(in_words[0], "effort") if len(in_words) == 1 else None
    best = [column for column, rank in ranks.items() if rank == min(ranks.values())]
    effort = _among_equals(sheet, best)
    if yearly and people and _could_be_season_length(sheet, effort):
        raise sheet.rivals("effort", [effort, *people])
    return sheet.take_noting(effort, "effort")


def _may_be_catch(sheet: Sheet, column: Column) -> bool:
    """Whether "Traps" or "Small boats" may head the catch of a fleet, as "Trawl" beside it does."""
    words = column.words
    bare_gear = words.has("gear") and not words.besides("gear")
    if not (bare_gear or (words.unknown() and words.ends_in("people"))):
        return False
    others = [other for other in sheet.free() if other is not column and other.is_numeric()]
    fleets = [other for other in others if not other.words.besides("gear", "sector", "kilograms")]
    named = sheet.mapping.keys() & {"catch", "harvest"}
    return bool(fleets) or not (named or any(other.words.has("kill") for other in others))


def _is_weak_beside_an_index(column: Column) -> bool:
    """A bare "Tows" is then the size of the survey, and "Licences sold" adds nothing."""
    words = column.words
    return words.has("plan") or (words.has("sampling") and not words.has("gear", "effort"))


def _positive_values(sheet: Sheet, column: Column) -> Array:
    values = sheet.glance(column)
    return values[values > 0]


def _could_be_season_length(sheet: Sheet, column: Column) -> bool:
    """Whether a column holds plain whole days, never more than a year has."""
    days = _positive_values(sheet, column)
    words = column.words
    if words.factor != 1 or set(words.besides("filler", "number", "hunting")) - _DAYS:
        return False
    return len(days) > 0 and sheet.is_whole(column) and days.max() <= _DAYS_IN_A_YEAR


def _not_a_seasons_total(sheet: Sheet, column: Column, people: list[Column]) -> str | None:
    """What a column of days or hours is, if its values cannot be those of all hunters together."""
    words, values = column.words, _positive_values(sheet, column)
    if not len(values) or words.factor != 1 or sheet.scale_of(column, "effort"):
        return None
    if names.strange_unit(column.header):
        return None
    if not any(word in " ".join(words.words("duration", "effort")) for word in (*_DAYS, "day")):
        return None
    counted = [other for other in people if other.words.factor == 1]
    fewer = any(np.median(values) < np.median(_positive_values(sheet, other)) for other in counted)
    if _could_be_season_length(sheet, column):
        steady = len(values) > 3 and 2 * len(set(values.tolist())) <= len(values)
        if steady or fewer:
            return "the length of the season"
    small = len(values) > 2 and not sheet.is_whole(column) and values.max() < _MOST_DAYS_EACH
    if fewer or (small and not words.has("gear") and "effort" not in words.words("effort")):
        return "the days for each hunter"
    return None


def _among_equals(sheet: Sheet, columns: list[Column]) -> Column:
    """The total among its parts, or the finest of several units in which one effort is given."""
    if len(columns) == 1:
        return columns[0]
    largest = max(columns, key=lambda column: np.nansum(sheet.glance(column)) * column.words.factor)
    others = [column for column in columns if column is not largest]
    if not largest.words.has(*_DIVISIONS):
        parts = addends([sheet.glance(column) for column in others], sheet.glance(largest))
        narrower = all(c.words.has(*_DIVISIONS) for c in others)
        if len(parts) > 1 or narrower or largest.words.has("total"):
            return largest
    if _differ_only_in_unit(columns):
        return largest
    raise sheet.rivals("effort", [largest, *others])


def _differ_only_in_unit(columns: list[Column]) -> bool:
    """Whether headings such as "Trawl hours" and "Nights fished" are of one fleet and place."""
    units, fleets, places = set(), set(), set()
    for column in columns:
        unit = column.words.words(*_UNITS)
        units.add(tuple(unit))
        if fleet := set(column.words.words(*_DIVISIONS)) - set(unit):
            fleets.add(frozenset(fleet))
        if place := column.words.unknown():
            places.add(tuple(place))
    return len(units) == len(columns) and len(fleets) <= 1 and len(places) <= 1


def require_whole_effort(sheet: Sheet, catch: Column, effort: Column | None) -> None:
    """Ask where the effort is of one fleet, season or class, and the catch may be of more."""
    if effort is None or "effort" in sheet.mapping:
        return
    kinds = ("gear", "residency", "sexes", "classes", "in_year")
    narrowing = set(effort.words.words(*kinds)) - set(effort.words.words("effort_unit", "hunters"))
    parts = catch.parts or (catch,)
    if all(narrowing <= set(part.words.words(*names.PARTS)) for part in parts):
        return
    # A fishery with one gear names it once.
    others = [*parts, *sheet.having(ASIDE)]
    fleets = {
        word
        for c in others
        if not names.is_index(c.header)
        for word in c.words.words("gear", "residency")
    }
    several_sectors = len(parts) > 1 and catch.words.has("sector")
    if (
        narrowing <= set(effort.words.words("gear", "residency"))
        and fleets <= narrowing
        and not several_sectors
    ):
        return
    raise sheet.ask(
        effort,
        f"may be the effort of only a part of {quote(catch.header)}.",
        [
            naming("it is all of the effort", "effort", effort.header),
            ignoring("it is to be left out", effort.header),
        ],
        "To add up its parts, say --column effort=A+B.",
    )
