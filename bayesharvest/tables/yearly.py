"""Tables with one row for each year: counts, covariates and auxiliary data."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Unpack

import numpy as np

from bayesharvest.errors import InputError, suggestion
from bayesharvest.maths import Array
from bayesharvest.tables import names as headings
from bayesharvest.tables.classes import split_sex
from bayesharvest.tables.grid import quote
from bayesharvest.tables.options import ReadOptions, mapping_hint
from bayesharvest.tables.pipeline import open_sheet
from bayesharvest.tables.reshape import widen
from bayesharvest.tables.sheet import Column, Sheet
from bayesharvest.tables.sources import Source
from bayesharvest.tables.timeline import read_timeline
from bayesharvest.tables.types import YearTable

_COLLARS = ("collared_hunted", "collared_died_naturally", "collared_survived")
_SURVEY = ("successful_hunters_surveyed", "of_whom_reported")
_BY_SEX = tuple(f"{name}_{sex}" for sex in ("male", "female") for name in _COLLARS)
AUXILIARY_COLUMNS = (
    "effort", "index", "index_se", "abundance", "abundance_se", *_COLLARS, *_SURVEY, *_BY_SEX,
)  # fmt: skip


def open_yearly(source: Source, options: ReadOptions, *, shared: bool = False) -> Sheet:
    """A table with one row for each year, whether it was kept wide or long."""
    sheet = open_sheet(source, options, shared=shared)
    widen(sheet)
    return sheet


def numeric_columns(sheet: Sheet) -> dict[str, Column]:
    """Claim all the columns of numbers that are left, under their headings."""
    found = [
        column
        for column in sheet.rest()
        if column.is_numeric()
        and headings.tier("year", column.header) is None
        and not column.header.startswith("unnamed ")
    ]
    return {column.header: sheet.headed(column.header) for column in found}


def find_error(sheet: Sheet, name: str, series: Column, *, alone: bool) -> Column | None:
    """Claim the standard error or CV of a series. If it is ``alone``, a bare ``se`` will do."""
    sheet.asked.add(f"{name}_se")
    if f"{name}_se" in sheet.mapping:
        return sheet.headed(sheet.mapping[f"{name}_se"])
    owners = {headings.key(name), headings.key(series.header), headings.stem(series.header)}
    found = [
        column
        for column in sheet.rest()
        if (error := headings.error_of(column.header))
        and (error[0] in owners or (alone and not error[0]))
    ]
    found = [column for column in found if not is_cv(column)] or found
    if len(found) > 1:
        raise InputError(
            f"{sheet.source}: {quote(found[0].header)} and {quote(found[1].header)} could each be "
            f"the error of {quote(series.header)}. Choose one with {mapping_hint(f'{name}_se')}."
        )
    return sheet.claim(found[0]) if found else None


def is_cv(column: Column) -> bool:
    """Whether a column of errors holds coefficients of variation, as ``SE (%)`` does too."""
    return bool({"cv", "percent"} & set(headings.key(column.header).split()))


def read_yearly(source: Source, **options: Unpack[ReadOptions]) -> YearTable:
    """Read every column of numbers, by year. ``columns`` renames them."""
    return _series(open_yearly(source, options), None)


def read_covariates(
    source: Source, names: Sequence[str] | str | None = None, **options: Unpack[ReadOptions]
) -> YearTable:
    """Read yearly covariates: every column, those in ``names``, or those in ``"FILE:a,b"``.

    A file with no unit column serves every ``unit``.
    """
    if isinstance(source, str | os.PathLike) and not os.path.exists(source):  # noqa: PTH110 (never raises)
        path, _, picked = os.fspath(source).rpartition(":")
        if len(path) > 1 and not Path(picked).is_absolute():
            source, names = path, names or picked
    if isinstance(names, str):
        names = [name.strip() for name in names.split(",") if name.strip()]
    return _series(open_yearly(source, options, shared=True), names)


def _series(sheet: Sheet, picked: Sequence[str] | None) -> YearTable:
    years, order = read_timeline(sheet)
    if picked:
        columns = {
            name: sheet.need(name) if name in sheet.mapping else sheet.headed(name)
            for name in picked
        }
    else:
        columns = {
            name: sheet.need(name)
            for name in sheet.mapping
            if name not in ("year", "unit", "variable", "value")
        }
        columns |= numeric_columns(sheet)
    if not columns:
        raise InputError(f"{sheet.source}: has no column of numbers among {sheet.headings()}.")
    values = {
        name: sheet.numbers(column, signed=True, shares=True) for name, column in columns.items()
    }
    return _table(sheet, years, order, values)


def read_counts(source: Source, **options: Unpack[ReadOptions]) -> YearTable:
    """Read ``year,abundance[,harvest][,abundance_se]``. A lone count column may have any name."""
    sheet = open_yearly(source, options)
    years, order = read_timeline(sheet)
    harvest = sheet.find("harvest", loosely=True)
    abundance = sheet.find("abundance", loosely=True)
    if abundance is None:
        left = [c for c in sheet.rest() if c.is_numeric() and not headings.error_of(c.header)]
        abundance = sheet.claim(left[0]) if len(left) == 1 else sheet.need("abundance")
        sheet.note(f"Read the column {quote(abundance.header)} as abundance.")
    values = {"abundance": sheet.numbers(abundance)}
    if harvest is not None:
        values["harvest"] = sheet.numbers(harvest)
    if error := find_error(sheet, "abundance", abundance, alone=True):
        values["abundance_se"] = _standard_error(sheet, error, values["abundance"])
    return _table(sheet, years, order, values)


def _standard_error(sheet: Sheet, column: Column, estimate: Array) -> Array:
    if not is_cv(column):
        return sheet.numbers(column)
    sheet.note(f"The CVs in {quote(column.header)} were turned into standard errors.")
    return coefficients_of_variation(sheet, column) * estimate


def coefficients_of_variation(sheet: Sheet, column: Column) -> Array:
    """A column of CVs as shares."""
    values = sheet.numbers(column, shares=True)
    if "percent" in headings.key(column.header) and not any("%" in cell for cell in column.cells):
        return values / 100
    for position in np.flatnonzero(values > 3):
        cause = f"a CV of {values[position]:g} looks like a percentage. Write 20% as 0.2 or 20%."
        raise sheet.error(column, position, cause)
    return values


def read_auxiliary(source: Source, **options: Unpack[ReadOptions]) -> YearTable:
    """Read what else is known about a harvested population, by year.

    Any of ``effort``; ``index`` and ``index_se``; ``abundance`` and ``abundance_se``; the collar
    fates ``collared_hunted``, ``collared_died_naturally`` and ``collared_survived``, which may
    end in ``_male`` or ``_female``; ``successful_hunters_surveyed`` and ``of_whom_reported``.
    """
    sheet = open_yearly(source, options)
    years, order = read_timeline(sheet)
    columns = {name: column for name in AUXILIARY_COLUMNS if (column := sheet.find(name))}
    for column in sheet.rest():
        sex, rest = split_sex(column.header)
        for name in (f"{fate}_{sex}" for fate in _COLLARS if headings.tier(fate, rest) == 0):
            if name in _BY_SEX and name not in columns:
                columns[name] = sheet.claim(column)
    values = {name: sheet.numbers(column) for name, column in columns.items()}
    measured = [name for name in ("index", "abundance") if name in columns]
    for name in measured:
        if f"{name}_se" not in columns and (
            error := find_error(sheet, name, columns[name], alone=len(measured) == 1)
        ):
            values[f"{name}_se"] = _standard_error(sheet, error, values[name])
    for column in sheet.rest():
        if column.is_numeric() or not columns:
            raise InputError(
                f"{sheet.source}, column {quote(column.header)}: is not a kind of auxiliary data. "
                f"{suggestion(column.header, AUXILIARY_COLUMNS)} Remove the column, or say what "
                f"it is with {mapping_hint('NAME')}."
            )
    _require_complete(sheet, columns, values)
    return _table(sheet, years, order, values)


def _require_complete(sheet: Sheet, columns: dict[str, Column], values: dict[str, Array]) -> None:
    if not columns:
        raise InputError(f"{sheet.source}: has years, but no auxiliary data.")
    for name in ("index", "abundance"):
        if f"{name}_se" in columns and name not in columns:
            raise InputError(f"{sheet.source}: has {name}_se, but no {name} column.")
    for group in (_COLLARS, _BY_SEX[:3], _BY_SEX[3:], _SURVEY):
        for name in (name for name in group if name in columns):
            for position in np.flatnonzero(np.nan_to_num(values[name]) % 1):
                cause = f"{quote(columns[name].cells[position])} is not a whole number."
                raise sheet.error(columns[name], position, cause)
    if all(name in columns for name in _SURVEY):
        surveyed, reported = (values[name] for name in _SURVEY)
        for position in np.flatnonzero(reported > surveyed):
            cause = f"{reported[position]:g} reported, of only {surveyed[position]:g} surveyed."
            raise sheet.error(columns[_SURVEY[1]], position, cause)


def _table(sheet: Sheet, years: Array, order: Array, values: dict[str, Array]) -> YearTable:
    columns = {name: series[order] for name, series in values.items()}
    if all(np.isnan(series).all() for series in columns.values()):
        raise InputError(f"{sheet.source}: every value of {', '.join(columns)} is missing.")
    for name, series in columns.items():
        sheet.note_missing(name, years, series)
    return YearTable(years, columns, source=sheet.source, notes=sheet.finish())
