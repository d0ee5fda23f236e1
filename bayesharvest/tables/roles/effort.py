"""The values of catch, effort and area, which stocks and territories share."""

from dataclasses import replace

import numpy as np

from bayesharvest.maths import Array
from bayesharvest.tables.cells.grid import quote
from bayesharvest.tables.headings.words import key
from bayesharvest.tables.layout.columns import Column
from bayesharvest.tables.layout.sheet import Sheet
from bayesharvest.tables.options import ignore_hint

_CLOSED = (
    "closed",
    "closed season",
    "season closed",
    "no season",
    "ferme",
    "fermee",
    "fermeture",
    "no hunt",
    "no hunting",
    "no fishery",
    "fishery closed",
    "moratorium",
    "veda",
    "fredet",
)


def catch_and_effort(
    sheet: Sheet, catch_column: Column, effort_column: Column | None
) -> tuple[Array, Array]:
    """Catch and effort, both 0 in a closed season. Effort is all NaN if it has no column."""
    closures = _closures(catch_column)
    closed = np.isin(catch_column.cells, closures) if closures else False
    catch = sheet.numbers(without_closures(sheet, catch_column))
    if effort_column is None:
        return catch, np.full(len(catch), np.nan)
    effort = sheet.numbers(without_closures(sheet, effort_column))
    effort[closed & np.isnan(effort)] = 0
    if (without_effort := (effort == 0) & (catch > 0)).any():
        position = int(without_effort.argmax())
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
    """The ways in which a column's cells say that a season was closed."""
    return [cell for cell in set(column.cells) if not cell[-1:].isdigit() and key(cell) in _CLOSED]


def read_areas(sheet: Sheet, column: Column, groups: Array) -> Array:
    """Each row's area, which a territory need give only once but must not change."""
    size = 1.0
    if not sheet.scale_of(column, "area"):
        size = column.words.amount("square_kilometres") or 1.0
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
