"""Columns of catch, effort and area, which stocks and territories share."""

from dataclasses import replace

import numpy as np

from bayesharvest.maths import Array
from bayesharvest.tables import names
from bayesharvest.tables.sheet import Column, Sheet

_CLOSED = ("closed", "closed season", "season closed", "no season", "ferme", "fermee", "fermeture")


def catch_and_effort(
    sheet: Sheet, catch_column: Column, effort_column: Column | None
) -> tuple[Array, Array]:
    """Catch and effort, both 0 in a closed season. Effort is all NaN if it has no column."""
    closed = np.array([names.key(cell) in _CLOSED for cell in catch_column.cells])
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
    cells = [instead if names.key(cell) in _CLOSED else cell for cell in column.cells]
    if cells != column.cells:
        sheet.note("A season marked as closed has no catch, no effort and no index.")
    return replace(column, cells=cells)


def read_areas(sheet: Sheet, column: Column, groups: Array) -> Array:
    """Each row's area, which a territory need give only once but must not change."""
    values = sheet.numbers(replace(column, totals=()))
    known: dict[object, float] = {}
    for position in np.flatnonzero(~np.isnan(values)):
        area = known.setdefault(groups[position], values[position])
        if values[position] == 0:
            raise sheet.error(column, position, "an area must be above 0.")
        if values[position] != area:
            cause = f"the area changes from {area:g} to {values[position]:g}. Give one area."
            raise sheet.error(column, position, cause)
    return np.array([known.get(group, np.nan) for group in groups])
