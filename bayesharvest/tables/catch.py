"""Catch with effort or abundance indices, for one stock or for many territories."""

from dataclasses import replace
from typing import Unpack

import numpy as np

from bayesharvest.errors import InputError, require_number
from bayesharvest.maths import Array
from bayesharvest.tables import names
from bayesharvest.tables.grid import listing, quote
from bayesharvest.tables.options import ReadOptions, mapping_hint
from bayesharvest.tables.pipeline import open_sheet
from bayesharvest.tables.records import to_records
from bayesharvest.tables.sheet import Column, Sheet
from bayesharvest.tables.sources import Source
from bayesharvest.tables.types import CatchTable, Records, YearTable
from bayesharvest.tables.yearly import (
    coefficients_of_variation,
    find_error,
    is_cv,
    numeric_columns,
    open_yearly,
)
from bayesharvest.tables.years import spans

_CLOSED = ("closed", "closed season", "season closed", "no season", "ferme", "fermee", "fermeture")
# A standard error of 2 on the log scale is a factor of 50 either way: no index is that poor.
_LARGEST_LOG_ERROR = 2.0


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
    years, order = sheet.timeline()
    index_columns = _index_columns(sheet) if index is None or "index" not in sheet.mapping else {}
    catch_column = sheet.need("catch", loosely=True)
    effort_column = sheet.find("effort", loosely=True)
    if effort_column is None and index is None and not index_columns:
        _refuse_unknown_series(sheet)
    catch, effort = _catch_and_effort(sheet, catch_column, effort_column)
    catch, effort = catch[order], None if effort is None else effort[order]
    indices, log_errors = _indices(sheet, index_columns, order)
    area = _area(sheet) if area is None else require_number("area", area, above=0)
    if index is not None:
        picked = {"index": sheet.mapping["index"]} if "index" in sheet.mapping else None
        sheet.asked.add("index")
        _join_indices(sheet, _open_beside(index, options, picked), years, indices, log_errors)
    if errors is not None:
        _join_errors(sheet, _open_beside(errors, options, None), years, indices, log_errors)
    closed = (catch == 0) & (True if effort is None else ~(effort > 0))
    for name, values in indices.items():
        if (closed & (values == 0)).any():
            sheet.note(f"{quote(name)} is taken as missing where it and the catch are both 0.")
            values[closed & (values == 0)] = np.nan
    if effort is not None and (effort == 0).any():
        sheet.note(f"There was no effort in {spans(years[effort == 0])}, so no catch per effort.")
    for name, values in {"catch": catch, "effort": effort, **indices}.items():
        if (values is not None and len(indices) < 2) or (
            name in ("catch", "effort") and values is not None
        ):
            sheet.note_missing(name, years, values)
    if np.isnan(catch).all():
        raise InputError(f"{sheet.source}, column {quote(catch_column.header)}: holds no catch.")
    return CatchTable(
        years, catch, effort, indices, log_errors, area, source=sheet.source, notes=sheet.finish()
    )


def _open_beside(source: Source, options: ReadOptions, picked: dict[str, str] | None) -> Sheet:
    """A further file shares the options of the catch file, but for its sheet and headings."""
    given = options.get("columns") or {}
    shared = {name: given[name] for name in ("year", "unit") if name in given}
    beside: ReadOptions = {**options, "sheet": None, "columns": shared | (picked or {})}
    return open_yearly(source, beside, shared=True)


def _index_columns(sheet: Sheet) -> dict[str, Column]:
    """Claim the indices: those named by the user, by their heading, or by having an error."""
    for name in ("index", "cpue"):
        sheet.asked.add(name)
        if name in sheet.mapping:
            given = sheet.mapping[name]
            whole = any(column.header == given for column in sheet.columns)
            found = [
                sheet.headed(part.strip()) for part in ([given] if whole else given.split(","))
            ]
            return {column.header: column for column in found}
    mapped = {names.key(header) for header in sheet.mapping.values()}
    with_error = {error[0] for column in sheet.rest() if (error := names.error_of(column.header))}
    found = [
        column
        for column in sheet.rest()
        if names.key(column.header) not in mapped
        and not names.error_of(column.header)
        and column.is_numeric()
        and all(names.tier(name, column.header) is None for name in ("catch", "effort"))
        and not names.mentions("effort", column.header)
        and (names.is_index(column.header) or names.key(column.header) in with_error)
    ]
    return {_index_name(column): sheet.headed(column.header) for column in found}


def _index_name(column: Column) -> str:
    plain = column.header.lower()
    return plain if plain in ("cpue", "index") else column.header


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


def _catch_and_effort(
    sheet: Sheet, catch_column: Column, effort_column: Column | None
) -> tuple[Array, Array | None]:
    closed = np.array([names.key(cell) in _CLOSED for cell in catch_column.cells])
    catch = sheet.numbers(_opened(sheet, catch_column))
    if effort_column is None:
        return catch, None
    effort = sheet.numbers(_opened(sheet, effort_column))
    effort[closed & np.isnan(effort)] = 0
    for position in np.flatnonzero((effort == 0) & (catch > 0)):
        raise sheet.error(
            effort_column,
            position,
            f"a catch of {catch[position]:g} was taken with no effort. "
            "If the effort is not known, leave the cell blank.",
        )
    return catch, effort


def _opened(sheet: Sheet, column: Column, instead: str = "0") -> Column:
    """A column with ``instead`` wherever it says that the season was closed."""
    cells = [instead if names.key(cell) in _CLOSED else cell for cell in column.cells]
    if cells != column.cells:
        sheet.note("A season marked as closed has no catch, no effort and no index.")
    return replace(column, cells=cells)


def _indices(
    sheet: Sheet, columns: dict[str, Column], order: Array
) -> tuple[dict[str, Array], dict[str, Array]]:
    indices, log_errors = {}, {}
    for name, column in columns.items():
        # A totals row holds the overall catch per effort, which is no sum.
        indices[name] = sheet.numbers(replace(_opened(sheet, column, ""), total=""))[order]
        if error := find_error(sheet, name, column, alone=len(columns) == 1):
            log_errors[name] = _log_errors(sheet, error)[order]
    return indices, log_errors


def _log_errors(sheet: Sheet, column: Column) -> Array:
    """The standard error of the log of an index: as given, or sqrt(log(1 + CV²))."""
    column = replace(column, total="")
    if is_cv(column):
        return np.sqrt(np.log1p(coefficients_of_variation(sheet, column) ** 2))
    values = sheet.numbers(column)
    given = values[~np.isnan(values)]
    if given.size and np.median(given) > _LARGEST_LOG_ERROR:
        raise sheet.error(
            column,
            int(np.nanargmax(values)),
            f"{np.nanmax(values):g} is too large for the standard error of the log of an index. "
            "Divide each error by its index, and end the heading in _cv.",
        )
    sheet.note("Standard errors are taken to be those of the log of the index, much like a CV.")
    return values


def _join_indices(
    sheet: Sheet,
    other: Sheet,
    years: Array,
    indices: dict[str, Array],
    log_errors: dict[str, Array],
) -> None:
    own_years, order = other.timeline()
    if "index" in other.mapping:
        columns = _index_columns(other)
    else:
        columns = {
            _index_name(column): other.headed(column.header)
            for column in other.rest()
            if column.is_numeric()
            and not names.error_of(column.header)
            and not column.header.startswith("unnamed ")
            and all(names.tier(name, column.header) != 0 for name in ("catch", "effort"))
        }
    if not columns:
        raise InputError(f"{other.source}: has no index among {other.headings()}.")
    found, found_errors = _indices(other, columns, order)
    for name, values in found.items():
        if name in indices:
            raise InputError(f"{other.source}: the index {quote(name)} is in {sheet.source} too.")
        observed = set(own_years[~np.isnan(values)].tolist())
        if not observed & set(years.tolist()):
            raise InputError(
                f"{other.source}, column {quote(name)}: has no value in the years of the catch, "
                f"{spans(years)}."
            )
        if outside := observed - set(years.tolist()):
            other.note(f"{quote(name)} is not used in {spans(outside)}, which have no catch.")
    indices |= _aligned(own_years, found, years)
    log_errors |= _aligned(own_years, found_errors, years)
    sheet.notes += [f"{other.source}: {note}" for note in other.finish()]


def _join_errors(
    sheet: Sheet,
    other: Sheet,
    years: Array,
    indices: dict[str, Array],
    log_errors: dict[str, Array],
) -> None:
    own_years, order = other.timeline()
    known = {names.key(name): name for name in indices}
    if len(indices) == 1:
        known[""] = next(iter(indices))
    found = {}
    for header, column in numeric_columns(other).items():
        owner = known.get(names.key(header)) or known.get((names.error_of(header) or "?")[0])
        if owner is None and "index" in sheet.mapping:
            continue
        if owner is None or owner in found or owner in log_errors:
            raise InputError(
                f"{other.source}, column {quote(header)}: must be the one error of an index, under "
                f"its name. The indices are: {listing(map(quote, indices)) or 'none'}."
            )
        found[owner] = _log_errors(other, column)[order]
    log_errors |= _aligned(own_years, found, years)
    for name, values in indices.items():
        lacking = ~np.isnan(values) & np.isnan(log_errors.get(name, np.nan))
        if lacking.any():
            other.note(f"{quote(name)} has no standard error in {spans(years[lacking])}.")
    sheet.notes += [f"{other.source}: {note}" for note in other.finish()]


def _aligned(own_years: Array, series: dict[str, Array], years: Array) -> dict[str, Array]:
    table = YearTable(own_years, series)
    return {name: table.at(name, years) for name in series}


def _area(sheet: Sheet) -> float | None:
    column = sheet.find("area")
    if column is None or not (column.is_numeric() or "area" in sheet.mapping):
        return None
    values = _areas(sheet, column, np.zeros(len(column.cells)))
    return None if np.isnan(values[0]) else float(values[0])


def _areas(sheet: Sheet, column: Column, groups: Array) -> Array:
    """Each row's area, which a territory need give only once but must not change."""
    values = sheet.numbers(replace(column, total=""))
    known: dict[object, float] = {}
    for position in np.flatnonzero(~np.isnan(values)):
        area = known.setdefault(groups[position], values[position])
        if values[position] == 0:
            raise sheet.error(column, position, "an area must be above 0.")
        if values[position] != area:
            cause = f"the area changes from {area:g} to {values[position]:g}. Give one area."
            raise sheet.error(column, position, cause)
    return np.array([known.get(group, np.nan) for group in groups])


def read_territories(source: Source, **options: Unpack[ReadOptions]) -> Records:
    """Read ``territory[,region],year,catch,effort[,area]``, sorted by territory and year.

    Without a region column, every territory is in the region ``all``.
    """
    sheet = open_sheet(source, options, every_unit=True)
    columns = {name: sheet.need(name) for name in ("territory", "year")}
    columns |= {name: sheet.need(name, loosely=True) for name in ("catch", "effort")}
    columns |= {name: column for name in ("region", "area") if (column := sheet.find(name))}
    territory = _labels(sheet, columns["territory"])
    region = (
        _labels(sheet, columns["region"]) if "region" in columns else np.full(len(territory), "all")
    )
    home: dict[str, str] = {}
    for position, (name, place) in enumerate(zip(territory, region, strict=True)):
        if home.setdefault(name, place) != place:
            cause = f"{quote(name)} is also in the region {quote(home[name])}. Give it one region."
            raise sheet.error(columns["region"], position, cause)
    years = sheet.years(columns["year"])
    pairs = zip(territory, years, strict=True)
    sheet.require_unique(columns["year"], (f"{year} in {quote(name)}" for name, year in pairs))
    catch, effort = _catch_and_effort(sheet, columns["catch"], columns["effort"])
    assert effort is not None
    values = {
        "territory": territory,
        "region": region,
        "year": years,
        "catch": catch,
        "effort": effort,
    }
    if "area" in columns and columns["area"].is_numeric():
        values["area"] = _areas(sheet, columns["area"], territory)
    rows = np.array(columns["year"].rows)
    if (effort == 0).any():
        sheet.note(f"Rows with no effort, so no catch per effort: {listing(rows[effort == 0])}.")
    rank = {name: n for n, name in enumerate(home)}
    return to_records(
        sheet, columns, values, np.lexsort((years, [rank[name] for name in territory]))
    )


def _labels(sheet: Sheet, column: Column) -> Array:
    """Names, spelt as they first appear. A name given only once holds for the blanks below it."""
    named = [cell.casefold() for cell in column.cells if cell]
    grouped = len(named) == len(set(named))
    spellings: dict[str, str] = {}
    labels: list[str] = []
    for position, cell in enumerate(column.cells):
        if not cell and not (grouped and labels):
            raise sheet.error(column, position, "the name is blank.")
        labels.append(spellings.setdefault(cell.casefold(), str(cell)) if cell else labels[-1])
    return np.array(labels)
