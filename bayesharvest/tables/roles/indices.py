"""The values of abundance indices and their errors, beside the catch or in files of their own."""

import re
from dataclasses import replace

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.maths import Array
from bayesharvest.tables.cells.grid import listing, quote
from bayesharvest.tables.headings import names
from bayesharvest.tables.headings.words import key
from bayesharvest.tables.headings.years import spans
from bayesharvest.tables.layout.columns import Column
from bayesharvest.tables.layout.sheet import ASIDE, Sheet
from bayesharvest.tables.layout.timeline import read_timeline
from bayesharvest.tables.options import ignore_hint, mapping_hint
from bayesharvest.tables.readers.yearly import numeric_columns
from bayesharvest.tables.roles.accounting import account_for_labels
from bayesharvest.tables.roles.effort import without_closures
from bayesharvest.tables.roles.index_columns import Index, index_columns
from bayesharvest.tables.roles.periods import Periods, read_periods
from bayesharvest.tables.roles.uncertainty import (
    error_kind,
    of_logs,
    owner,
)
from bayesharvest.tables.types import YearTable

_SAME_SEASON = 0.3


def read_indices(
    periods: Periods, columns: dict[str, Index], *, spare: bool = False
) -> tuple[dict[str, Array], dict[str, Array]]:
    """The values of the indices by year, and the errors that stand beside them.

    If they are ``spare``, one that is given for each month or trip gives way to effort.
    """
    sheet, indices, errors = periods.sheet, {}, {}
    for name, (column, beside) in columns.items():
        # A totals row holds the overall catch per effort, which is no sum.
        values = sheet.numbers(replace(without_closures(sheet, column, ""), totals=()), shares=True)
        if spare and not periods.is_yearly(values):
            sheet.claim(column, ASIDE, "it differs within a year, and effort gives its like")
            continue
        indices[name] = periods.once(column, values)
        if beside:
            errors[name] = periods.once(column, of_logs(sheet, beside, column, values))
    return indices, errors


def join_indices(
    sheet: Sheet,
    other: Sheet,
    years: Array,
    indices: dict[str, Array],
    log_errors: dict[str, Array],
) -> dict[str, float]:
    """Add the indices of another table, by year. Gives the timing of those taken within it."""
    shares = _take_fractions(year := other.need("year"))
    periods = read_periods(other, year)
    other_years, columns = periods.years, index_columns(other, every=True)
    if not columns:
        raise InputError(
            f"{other.source}: has no index among {other.headings()}. "
            f"Say which it is with {mapping_hint('index')}."
        )
    account_for_labels(other)
    new_indices, new_errors = read_indices(periods, columns)
    for name, values in new_indices.items():
        if name in indices:
            raise InputError(f"{other.source}: the index {quote(name)} is in {sheet.source} too.")
        observed = set(other_years[~np.isnan(values)].tolist())
        if not observed & set(years.tolist()):
            raise InputError(
                f"{other.source}, column {quote(name)}: has no value in the years of the catch, "
                f"{spans(years)}."
            )
        if outside := observed - set(years.tolist()):
            other.note(f"{quote(name)} is not used in {spans(outside)}, which have no catch.")
    indices |= _aligned(other_years, new_indices, years)
    log_errors |= _aligned(other_years, new_errors, years)
    timing = {}
    for name, values in new_indices.items() if shares.any() else ():
        taken = shares[np.isfinite(values)[periods.group]]
        if np.ptp(taken) > _SAME_SEASON:
            raise InputError(
                f"{other.source}: {quote(name)} is taken from {taken.min():g} to {taken.max():g} "
                "of the way through its years. Give each season's values a column of their own."
            )
        timing[name] = round(float(taken.mean()), 3)
        other.note(f"Years are decimal: {quote(name)} is taken at {timing[name]:g} of the year.")
    sheet.notes += [f"{other.source}: {note}" for note in other.finish()]
    return timing


def _take_fractions(column: Column) -> Array:
    """Make decimal years such as 2000.8 whole, and give what was taken off each."""
    parts = [re.fullmatch(r"(\d{4})(?:[.,](\d{1,6}))?", cell) for cell in column.cells]
    dated = [match for match in parts if match]
    # Several values in a year are months, as in 2000.10 and 2000.11.
    if len({match[1] for match in dated}) < len(parts) or not any(match[2] for match in dated):
        return np.zeros(0)
    column.cells = [match[1] for match in dated]
    vars(column).pop("labels", None)
    return np.array([float(f"0.{match[2] or 0}") for match in dated])


def join_errors(
    sheet: Sheet,
    other: Sheet,
    years: Array,
    indices: dict[str, Array],
    log_errors: dict[str, Array],
    *,
    picked: bool,
) -> None:
    """Add the errors of another table, by year and by the name or else the place of their index.

    Where the user has ``picked`` among the indices, the errors of the others are passed over.
    """
    _take_fractions(year := other.need("year"))
    other_years, order = read_timeline(other, year)
    known = {tuple(names.owner_words(name)): name for name in indices}
    known |= {(key(name),): name for name in indices}
    columns = list(numeric_columns(other, "error").values())
    owners = [known.get((key(c.header),)) or known.get(tuple(owner(c))) for c in columns]
    if not any(owners) and len(columns) == len(indices) and (len(columns) == 1 or not picked):
        owners = list(indices)
        pairs = (
            f"{quote(c.header)} to {quote(name)}" for c, name in zip(columns, indices, strict=True)
        )
        other.note(
            f"No heading names an index, so errors were matched by position: {listing(pairs)}."
        )
    new_errors = {}
    for column, name in zip(columns, owners, strict=True):
        kind = error_kind(column) or "se"
        if name is None and picked and any(owners):
            other.claim(column, ASIDE, "its index is not used")
        elif name is None or name in new_errors or name in log_errors or kind not in ("se", "cv"):
            raise other.question(
                column,
                "must be the one standard error or CV of an index, under its name. The indices "
                f"are: {listing(map(quote, indices)) or 'none'}. Rename it, or say "
                f"{ignore_hint(column.header)}.",
            )
        else:
            other.claim(column, f"{name}_{kind}")
            new_errors[name] = of_logs(other, {kind: column}, column, np.empty(0))[order]
    log_errors |= _aligned(other_years, new_errors, years)
    for name, values in indices.items():
        lacking = ~np.isnan(values) & np.isnan(log_errors.get(name, np.nan))
        if lacking.any():
            other.note(f"{quote(name)} has no standard error in {spans(years[lacking])}.")
    sheet.notes += [f"{other.source}: {note}" for note in other.finish()]


def _aligned(other_years: Array, series: dict[str, Array], years: Array) -> dict[str, Array]:
    """The series in ``years``, with NaN where the other table has no row."""
    table = YearTable(other_years, series)
    return {name: table.at(name, years) for name in series}
