"""Catch with effort or abundance indices, for one stock."""

from typing import Unpack

import numpy as np

from bayesharvest.errors import InputError, require_number
from bayesharvest.maths import Array
from bayesharvest.tables import names
from bayesharvest.tables.effort import catch_and_effort, read_areas
from bayesharvest.tables.grid import listing, quote
from bayesharvest.tables.indices import index_columns, join_errors, join_indices, read_indices
from bayesharvest.tables.options import ReadOptions, mapping_hint
from bayesharvest.tables.sheet import Sheet
from bayesharvest.tables.sources import Source
from bayesharvest.tables.timeline import read_timeline, recorded_span
from bayesharvest.tables.types import CatchTable
from bayesharvest.tables.yearly import (
    open_yearly,
)
from bayesharvest.tables.years import spans


def read_catch(
    source: Source,
    index: Source | None = None,
    errors: Source | None = None,
    area: float | None = None,
    **options: Unpack[ReadOptions],
) -> CatchTable:
    """Read ``year,catch,effort`` or ``year,catch,cpue…``, with ``NAME_se`` for an index's error.

    ``index`` and ``errors`` are further tables, as JABBA keeps them, with a column for each
    index. They are joined by year. ``area`` stands in for an area column.
    """
    sheet = open_yearly(source, options)
    years, order = read_timeline(sheet)
    picked: dict[str, str] = {
        name: sheet.mapping[name] for name in ("index", "cpue") if name in sheet.mapping
    }
    sheet.asked |= {"index", "cpue"}
    own_indices = {} if picked and index is not None else index_columns(sheet)
    catch_column = sheet.need("catch", loosely=True)
    effort_column = sheet.find("effort", loosely=True)
    if effort_column is None and index is None and not own_indices:
        _refuse_unknown_series(sheet)
    catch, effort = (
        series[order] for series in catch_and_effort(sheet, catch_column, effort_column)
    )
    if np.isnan(catch).all():
        raise InputError(f"{sheet.source}, column {quote(catch_column.header)}: holds no catch.")
    indices, log_errors = read_indices(sheet, own_indices, order)
    area = _area(sheet) if area is None else require_number("The area", area, above=0)
    if index is not None:
        join_indices(sheet, _open_beside(index, options, picked), years, indices, log_errors)
    if errors is not None:
        join_errors(sheet, _open_beside(errors, options, {}), years, indices, log_errors)
    _mark_closures(sheet, years, catch, effort, indices)
    kept = recorded_span(
        sheet, years, np.any(~np.isnan([catch, effort, *indices.values()]), axis=0)
    )
    sheet.note_missing("catch", years[kept], catch[kept])
    if effort_column is not None:
        sheet.note_missing("effort", years[kept], effort[kept])
    return CatchTable(
        years[kept],
        catch[kept],
        None if np.isnan(effort).all() else effort[kept],
        {name: values[kept] for name, values in indices.items()},
        {name: values[kept] for name, values in log_errors.items() if not np.isnan(values).all()},
        area,
        source=sheet.source,
        notes=sheet.finish(),
    )


def _mark_closures(
    sheet: Sheet, years: Array, catch: Array, effort: Array, indices: dict[str, Array]
) -> None:
    """With no fishing there is no catch per effort, though people often write 0 for it."""
    if (effort == 0).any():
        sheet.note(f"There was no effort in {spans(years[effort == 0])}, so no catch per effort.")
    for name, values in indices.items():
        closed = (catch == 0) & ~(effort > 0) & (values == 0)
        if closed.any():
            sheet.note(
                f"{quote(name)} is missing in {spans(years[closed])}, when nothing was caught."
            )
            values[closed] = np.nan


def _open_beside(source: Source, options: ReadOptions, picked: dict[str, str]) -> Sheet:
    """A further file shares the options of the catch file, but for its sheet and headings."""
    given = options.get("columns") or {}
    shared = {name: given[name] for name in ("year", "unit") if name in given}
    beside: ReadOptions = {**options, "sheet": None, "columns": shared | picked}
    return open_yearly(source, beside, shared=True)


def _refuse_unknown_series(sheet: Sheet) -> None:
    unknown = [
        column
        for column in sheet.rest()
        if column.is_numeric() and names.tier("area", column.header) is None
    ]
    if unknown:
        raise InputError(
            f"{sheet.source}: cannot tell whether {listing(quote(c.header) for c in unknown)} "
            f"is effort or an index of abundance. Say which with {mapping_hint('effort')} or "
            f"{mapping_hint('index')}."
        )


def _area(sheet: Sheet) -> float | None:
    column = sheet.find("area")
    if column is None or not (column.is_numeric() or "area" in sheet.mapping):
        return None
    values = read_areas(sheet, column, np.zeros(len(column.cells)))
    return None if np.isnan(values[0]) else float(values[0])
