"""Catch with effort or abundance indices, for one stock."""

from typing import Unpack

import numpy as np

from bayesharvest.errors import InputError, require_number
from bayesharvest.maths import Array
from bayesharvest.tables.cells.grid import quote
from bayesharvest.tables.headings import names
from bayesharvest.tables.headings.years import spans
from bayesharvest.tables.layout.columns import Column
from bayesharvest.tables.layout.pipeline import divide_options, parsing_once
from bayesharvest.tables.layout.sheet import ASIDE, Sheet
from bayesharvest.tables.layout.sources import Source
from bayesharvest.tables.layout.timeline import recorded_span
from bayesharvest.tables.options import ReadOptions, mapping_hint
from bayesharvest.tables.readers.remembering import remembering
from bayesharvest.tables.readers.yearly import open_yearly
from bayesharvest.tables.roles.accounting import (
    about_kill,
    account_for_captions,
    account_for_labels,
    harmless,
)
from bayesharvest.tables.roles.effort import catch_and_effort, read_areas
from bayesharvest.tables.roles.effort_columns import find_effort, require_whole_effort
from bayesharvest.tables.roles.forecasts import leave_out_forecasts
from bayesharvest.tables.roles.index_columns import index_columns, last_resort_index
from bayesharvest.tables.roles.indices import join_errors, join_indices, read_indices
from bayesharvest.tables.roles.kill import is_kill, need_kill
from bayesharvest.tables.roles.periods import read_periods
from bayesharvest.tables.types import CatchTable

_INDEX_ROLES = ("index", "cpue", "index_cv", "index_lower", "index_upper")


@parsing_once()
@remembering
def read_catch(
    source: Source,
    index: Source | None = None,
    errors: Source | None = None,
    area: float | None = None,
    **options: Unpack[ReadOptions],
) -> CatchTable:
    """Read ``year,catch,effort`` or ``year,catch,cpue…``, with ``NAME_se`` for an index's error.

    Args:
        source: A text file, a workbook or a DataFrame.
        index: A further table with a column for each index, as JABBA keeps it. It is joined by
            year, and a year such as 2000.8 gives the timing.
        errors: A table of the standard errors of those indices' logs, joined by year.
        area: The area in km², in place of an area column.
        **options: Keywords of ``ReadOptions``, such as ``columns``, ``where`` or ``sheet``.

    >>> import pandas as pd
    >>> frame = pd.DataFrame({"Year": [2011, 2012], "Landings": [71, 79], "Effort": [820, 960]})
    >>> read_catch(frame).catch.tolist()
    [71.0, 79.0]
    """
    beside: dict[str, ReadOptions] = {}
    every = options
    for name, further in (("index", index), ("errors", errors)):
        if further is not None:
            roles = _INDEX_ROLES if name == "index" else ()
            beside[name] = divide_options(every, source, further, roles)[1]
            options = divide_options(options, source, further, roles)[0]
    sheet = open_yearly(source, options)
    leave_out_forecasts(sheet)
    periods = read_periods(sheet)
    years = periods.years
    has_index = index is not None or any(names.is_index(c.header) for c in sheet.rest())
    effort_column = find_effort(sheet, has_index=has_index, yearly=not periods.dividers)
    named_in_other_file = "index" in (beside.get("index", {}).get("columns") or {})
    index_by_name = {} if named_in_other_file else index_columns(sheet)
    area_column = _area(sheet)
    if effort_column is None and index is None and not index_by_name:
        index_by_name = last_resort_index(sheet)
        if not index_by_name:
            _ask_about_unknown_series(sheet)
    catch_column = need_kill(sheet, series=True)
    require_whole_effort(sheet, catch_column, effort_column)
    account_for_labels(sheet)
    account_for_captions(sheet, "catch")
    by_row, effort = catch_and_effort(sheet, catch_column, effort_column)
    periods.drop_totals(by_row)
    catch = periods.summed(by_row)
    effort = periods.effort(effort_column, effort, by_row) if effort_column else catch * np.nan
    if np.isnan(catch).all():
        raise InputError(f"{sheet.source}, column {quote(catch_column.header)}: holds no catch.")
    indices, log_errors = read_indices(periods, index_by_name, spare=effort_column is not None)
    if area is not None:
        area = require_number("The area", area, above=0)
    elif area_column is not None:
        area = read_areas(sheet, area_column, np.zeros(len(area_column.cells)))[0]
        area = None if np.isnan(area) else float(area)
    fleets = {
        part.header: periods.summed(np.nan_to_num(sheet.glance(part)) * part.factor)
        for part in catch_column.parts
    }
    # A part may have been scaled, or be a closure's word, in ways that only the sum has followed.
    fleets = fleets if np.allclose(sum(fleets.values()), np.nan_to_num(catch)) else {}
    timing: dict[str, float] = {}
    spare_row = index is not None and np.isfinite(catch[-1])
    if spare_row:
        # A row for a survey that is newer than the last catch.
        years = np.append(years, years[-1] + 1)
        catch, effort = np.append(catch, np.nan), np.append(effort, np.nan)
        for series in (indices, log_errors, fleets):
            series |= {name: np.append(values, np.nan) for name, values in series.items()}
    if index is not None:
        other = open_yearly(index, beside["index"], shared=True)
        timing = join_indices(sheet, other, years, indices, log_errors)
    if errors is not None:
        other = open_yearly(errors, beside["errors"], shared=True)
        picked = bool({"index", "cpue"} & {*(every.get("columns") or ())} or every.get("ignore"))
        join_errors(sheet, other, years, indices, log_errors, picked=picked)
    _mark_closures(sheet, years, catch, effort, indices)
    recorded = np.any(~np.isnan([catch, effort, *indices.values()]), axis=0)
    rows = len(years) - 1 if spare_row and not recorded[-1] else len(years)
    kept = np.flatnonzero(recorded_span(sheet, years[:rows], recorded[:rows]))
    sheet.note_series("catch", years[kept], catch[kept])
    if effort_column is not None:
        sheet.note_series("effort", years[kept], effort[kept])
    for name, values in indices.items():
        sheet.note_slips(name, years, values)
    return CatchTable(
        years[kept],
        catch[kept],
        None if np.isnan(effort).all() else effort[kept],
        {name: values[kept] for name, values in indices.items()},
        {name: values[kept] for name, values in log_errors.items() if not np.isnan(values).all()},
        area,
        timing,
        {name: values[kept] for name, values in fleets.items()},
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


def _ask_about_unknown_series(sheet: Sheet) -> None:
    """With neither effort nor an index, an unexplained column is most likely one of them."""
    numeric = [column for column in sheet.free() if column.is_numeric()]
    kills = [column for column in numeric if is_kill(column)]
    if named := sheet.mapping.get("catch") or sheet.mapping.get("harvest"):
        kills = sheet.listed(named) or []
    unknown = [
        column
        for column in numeric
        if not is_kill(column)
        and (not harmless(column) or column.words.has("amount", "hunters", "ratio"))
        and not column.words.has("area", "plan", "money", "uncertainty", "loss", "released")
    ]
    if unknown and kills:
        raise about_kill(sheet, "catch", kills, unknown, series=True)


def _area(sheet: Sheet) -> Column | None:
    """A bare "Area" is as often the code of a fishing area as its size, if every row has it."""
    if "area" not in sheet.mapping:
        for column in sheet.candidates("area"):
            if not column.is_numeric():
                return None
            coded = len(column.labels) == 1 and all(map(str.isdecimal, column.cells))
            if coded and not column.words.besides("area"):
                sheet.claim(column, ASIDE, "a code, or a size with no unit")
                sheet.note(
                    f"{quote(column.header)} has no unit and may be a code, so there is no result "
                    f"per area. If it is a size in km², say {mapping_hint('area', column.header)}."
                )
    return sheet.find("area")
