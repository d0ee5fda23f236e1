"""Columns of catch, effort and area, which stocks and territories share."""

from dataclasses import replace

import numpy as np

from bayesharvest.maths import Array
from bayesharvest.tables.cells.grid import quote
from bayesharvest.tables.headings import names
from bayesharvest.tables.headings.words import key
from bayesharvest.tables.layout.columns import Column
from bayesharvest.tables.layout.sheet import Sheet
from bayesharvest.tables.options import ignore_hint, mapping_hint

_CLOSED = ("closed", "closed season", "season closed", "no season", "ferme", "fermee", "fermeture")


def catch_and_effort(
    sheet: Sheet, catch_column: Column, effort_column: Column | None
) -> tuple[Array, Array]:
    """Catch and effort, both 0 in a closed season. Effort is all NaN if it has no column."""
    closed = np.isin(catch_column.cells, found) if (found := _closures(catch_column)) else False
    catch = sheet.numbers(without_closures(sheet, catch_column))
    if effort_column is None:
        return catch, np.full(len(catch), np.nan)
    effort = sheet.numbers(without_closures(sheet, effort_column))
    effort[closed & np.isnan(effort)] = 0
    for position in np.flatnonzero((effort == 0) & (catch > 0)):
        raise sheet.error(
            effort_column,
            position,
            f"a catch of {catch[position]:g} was taken with no effort. "
            "If the effort is not known, leave the cell blank.",
        )
    return catch, effort


def without_closures(sheet: Sheet, column: Column, instead: str = "0") -> Column:
    """A column with ``instead`` wherever it says that the season was closed."""
    if column.parts:
        return replace(
            column, parts=tuple(without_closures(sheet, c, instead) for c in column.parts)
        )
    if not (closures := _closures(column)):
        return column
    sheet.note("A season marked as closed has no catch, no effort and no index.")
    return replace(column, cells=[instead if cell in closures else cell for cell in column.cells])


def _closures(column: Column) -> list[str]:
    return [cell for cell in set(column.cells) if cell[-1:] > "9" and key(cell) in _CLOSED]


def require_whole_effort(sheet: Sheet, catch: Column, effort: Column | None) -> None:
    """The effort of one fleet or season is not that of the whole catch."""
    if effort is None or "effort" in sheet.mapping:
        return
    kinds = ("gear", "residency", "sexes", "classes", "in_year")
    own = set(effort.words.words(*kinds)) - set(effort.words.words("effort_unit"))
    if own and (catch.parts or not own <= set(catch.words.words(*names.PARTS))):
        raise sheet.question(
            effort,
            f"may be the effort of only a part of {quote(catch.header)}. If it is all of it, say "
            f"{mapping_hint('effort', effort.header)}. Otherwise add up its parts, as in "
            f"--column effort=A+B, or say {ignore_hint(effort.header)}.",
        )


def read_areas(sheet: Sheet, column: Column, groups: Array) -> Array:
    """Each row's area, which a territory need give only once but must not change."""
    size = (
        1.0 if sheet.scale_of(column, "area") else column.words.amount("square_kilometres") or 1.0
    )
    if size != 1:
        sheet.note(f"The areas in {quote(column.header)} were turned into km².")
    values = sheet.numbers(replace(column, totals=(), factor=column.factor * size))
    known: dict[object, float] = {}
    for position in np.flatnonzero(~np.isnan(values)):
        area = known.setdefault(groups[position], values[position])
        if values[position] == 0:
            raise sheet.error(column, position, "an area must be above 0.")
        if values[position] != area:
            cause = f"the area changes from {area:g} to {values[position]:g}. Give one area"
            raise sheet.error(column, position, f"{cause}, or say {ignore_hint(column.header)}.")
    return np.array([known.get(group, np.nan) for group in groups])
