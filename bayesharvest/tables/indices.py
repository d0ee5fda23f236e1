"""Abundance indices and their errors, beside the catch or in files of their own."""

from dataclasses import replace

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.maths import Array
from bayesharvest.tables import names
from bayesharvest.tables.effort import without_closures
from bayesharvest.tables.grid import listing, quote
from bayesharvest.tables.sheet import Column, Sheet
from bayesharvest.tables.timeline import read_timeline
from bayesharvest.tables.types import YearTable
from bayesharvest.tables.yearly import (
    coefficients_of_variation,
    find_error,
    is_cv,
    numeric_columns,
)
from bayesharvest.tables.years import spans

# A standard error of 2 on the log scale is a factor of 50 either way: no index is that poor.
_LARGEST_LOG_ERROR = 2.0


def index_columns(sheet: Sheet) -> dict[str, Column]:
    """Claim the indices: those named by the user, by their heading, or by having an error."""
    sheet.asked |= {"index", "cpue"}
    for name in ("index", "cpue"):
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


def read_indices(
    sheet: Sheet, columns: dict[str, Column], order: Array
) -> tuple[dict[str, Array], dict[str, Array]]:
    """The values of the indices in ``order``, and the errors that stand beside them."""
    indices, log_errors = {}, {}
    for name, column in columns.items():
        # A totals row holds the overall catch per effort, which is no sum.
        indices[name] = sheet.numbers(replace(without_closures(sheet, column, ""), totals=()))[
            order
        ]
        if error := find_error(sheet, name, column, alone=len(columns) == 1):
            log_errors[name] = _log_errors(sheet, error)[order]
    return indices, log_errors


def _log_errors(sheet: Sheet, column: Column) -> Array:
    """The standard error of the log of an index: as given, or sqrt(log(1 + CV²))."""
    column = replace(column, totals=())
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


def join_indices(
    sheet: Sheet,
    other: Sheet,
    years: Array,
    indices: dict[str, Array],
    log_errors: dict[str, Array],
) -> None:
    """Add the indices of another table, by year."""
    own_years, order = read_timeline(other)
    if {"index", "cpue"} & other.mapping.keys():
        columns = index_columns(other)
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
    found, found_errors = read_indices(other, columns, order)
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


def join_errors(
    sheet: Sheet,
    other: Sheet,
    years: Array,
    indices: dict[str, Array],
    log_errors: dict[str, Array],
) -> None:
    """Add the errors of another table, by year and by the name of their index."""
    own_years, order = read_timeline(other)
    known = {names.key(name): name for name in indices}
    if len(indices) == 1:
        known[""] = next(iter(indices))
    found = {}
    for header, column in numeric_columns(other).items():
        owner = known.get(names.key(header)) or known.get((names.error_of(header) or "?")[0])
        if owner is None and {"index", "cpue"} & sheet.mapping.keys():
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
