"""Tables with one row for each year: counts, covariates and auxiliary data."""

import os
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path
from typing import Unpack

import numpy as np

from bayesharvest.errors import InputError, suggestion
from bayesharvest.maths import Array
from bayesharvest.tables.cells.grid import quote
from bayesharvest.tables.headings import names as headings
from bayesharvest.tables.headings.classes import split_sex
from bayesharvest.tables.layout.columns import Column
from bayesharvest.tables.layout.pipeline import divide_options, open_sheet
from bayesharvest.tables.layout.reshape import widen
from bayesharvest.tables.layout.sheet import ASIDE, Sheet
from bayesharvest.tables.layout.sources import Source
from bayesharvest.tables.layout.timeline import read_timeline
from bayesharvest.tables.options import ReadOptions, ignore_hint, mapping_hint
from bayesharvest.tables.readers.remembering import remembering
from bayesharvest.tables.roles.accounting import account_for_captions, account_for_labels, harmless
from bayesharvest.tables.roles.herd_surveys import (
    ESTIMATES,
    HERD_COLUMNS,
    herd_columns,
    herd_values,
    with_sample_errors,
)
from bayesharvest.tables.roles.uncertainty import error_kind, find_errors, standard_errors
from bayesharvest.tables.seasons import COLLAR_FATES, REPORTING_COLUMNS
from bayesharvest.tables.types import YearTable

_COLLARS_BY_SEX = tuple(f"{name}_{sex}" for sex in ("male", "female") for name in COLLAR_FATES)
AUXILIARY_COLUMNS = (
    "effort", "index", "index_se", "abundance", "abundance_se",
    *COLLAR_FATES, *REPORTING_COLUMNS, *_COLLARS_BY_SEX,
)  # fmt: skip
_ROLES = (*AUXILIARY_COLUMNS, *HERD_COLUMNS)


def open_yearly(source: Source, options: ReadOptions, *, shared: bool = False) -> Sheet:
    """A table with one row for each year, whether it was kept wide or long."""
    sheet = open_sheet(source, options, shared=shared)
    widen(sheet)
    return sheet


def numeric_columns(sheet: Sheet, role: str = "series") -> dict[str, Column]:
    """Claim all the columns of numbers that are left, under their headings."""
    numeric = [
        column
        for column in sheet.rest()
        if column.is_numeric()
        and headings.tier("year", column.header) is None
        and not column.header.startswith("unnamed ")
    ]
    return {
        column.header: sheet.claim(sheet.headed(column.header), role, "a column of numbers")
        for column in numeric
    }


def read_yearly(source: Source, **options: Unpack[ReadOptions]) -> YearTable:
    """Read every column of numbers, by year. ``columns`` renames them.

    Args:
        source: A text file, a workbook or a DataFrame.
        **options: Keywords of ``ReadOptions``, such as ``columns``, ``where`` or ``sheet``.
    """
    return _series(open_yearly(source, options), None)


def read_covariates(
    source: Source, names: Sequence[str] | str | None = None, **options: Unpack[ReadOptions]
) -> YearTable:
    """Read yearly covariates: every column, those in ``names``, or those in ``"FILE:a,b"``.

    A file with no unit column serves every ``unit``.

    Args:
        source: A text file, a workbook or a DataFrame.
        names: The columns to read, as a list or with commas between them.
        **options: Keywords of ``ReadOptions``, such as ``columns``, ``where`` or ``sheet``.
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
            name: sheet.need(name)
            if name in sheet.mapping
            else sheet.claim(sheet.headed(name), "series")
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
    account_for_labels(sheet)
    for name, column in columns.items():
        column.factor = sheet.scale_of(column, name) or column.factor
    values = {
        name: sheet.numbers(column, signed=True, shares=True) for name, column in columns.items()
    }
    return year_table(sheet, years, {name: series[order] for name, series in values.items()})


def with_auxiliary(
    options: ReadOptions, main: Source, auxiliary: Source | None
) -> tuple[ReadOptions, ReadOptions]:
    """The options for a table, and for the auxiliary one beside it."""
    if auxiliary is None:
        return options, {}
    ends = ("cv", "lower", "upper")
    limits = [f"{name}_{end}" for name in ("index", "abundance", *ESTIMATES) for end in ends]
    return divide_options(options, main, auxiliary, (*_ROLES, *limits))


@remembering
def read_auxiliary(source: Source, **options: Unpack[ReadOptions]) -> YearTable:
    """Read what else is known about a harvested population, by year.

    Any of ``effort``; ``index`` and ``index_se``; ``abundance`` and ``abundance_se``; the collar
    fates ``collared_hunted``, ``collared_died_naturally`` and ``collared_survived``, which may
    end in ``_male`` or ``_female``; ``successful_hunters_surveyed`` and ``of_whom_reported``.

    ``quota`` is the limit that was in force in a season. One for a class is ``quota_male``,
    ``quota_female``, ``quota_antlered`` or ``quota_antlerless``.

    For a herd, each with an optional ``_se``: ``young_per_female``, ``males_per_female``,
    ``abundance_female``, ``abundance_male``, ``survival``, ``survival_female``, ``survival_male``
    and a bag's total, such as ``harvest_antlered``. Also ``effort_antlered`` and its like,
    ``minimum_count``, ``classified_young``, ``classified_females`` and ``classified_males``.

    Args:
        source: A text file, a workbook or a DataFrame.
        **options: Keywords of ``ReadOptions``, such as ``columns``, ``where`` or ``sheet``.
    """
    sheet = open_yearly(source, options)
    years, order = read_timeline(sheet)
    herd = herd_columns(sheet)
    surveyed = {name: herd_values(sheet, name, column) for name, column in herd.items()}
    for name in ESTIMATES:
        if name not in herd:
            continue
        near = _errors_after(sheet, herd[name])
        errors = find_errors(sheet, name, herd[name], alone=bool(near), near=near)
        if errors:
            surveyed[f"{name}_se"] = standard_errors(sheet, errors, herd[name], surveyed[name])
    with_sample_errors(sheet, herd, surveyed)
    plain = [name for name in AUXILIARY_COLUMNS if not name.endswith("_se")]
    columns = _collars_by_sex(sheet)
    for name in plain:
        column = sheet.find(name, loosely=name == "abundance")
        if column:
            columns[name] = column
    if "abundance" in columns:
        _require_before_harvest(sheet, columns["abundance"])
    columns = {name: columns[name] for name in plain if name in columns}
    values = {name: sheet.numbers(column) for name, column in columns.items()}
    measured = [name for name in ("index", "abundance") if name in columns]
    for name in measured:
        errors = find_errors(sheet, name, columns[name], alone=len(measured) == 1)
        if errors:
            values[f"{name}_se"] = standard_errors(sheet, errors, columns[name], values[name])
    for name in ("index", "abundance"):
        if name not in columns and sheet.find(f"{name}_se"):
            raise InputError(f"{sheet.source}: has {name}_se, but no {name} column.")
    columns, values = columns | herd, values | surveyed
    for column in sheet.rest():
        if columns and column.words.has("weather", "remark", "money") and harmless(column):
            sheet.claim(column, ASIDE, harmless(column) or "")
        elif column.is_numeric() or not columns:
            raise sheet.question(
                column,
                f"is not a kind of auxiliary data. {suggestion(column.header, _ROLES)} "
                f"Say what it is with {mapping_hint('NAME', column.header)}, or set it aside with "
                f"{ignore_hint(column.header)}.",
            )
    account_for_labels(sheet)
    account_for_captions(sheet, next(iter(columns.values()), sheet.columns[0]).header)
    _require_complete(sheet, columns, values)
    return year_table(sheet, years, {name: series[order] for name, series in values.items()})


def _errors_after(sheet: Sheet, series: Column) -> list[Column]:
    """The columns of errors that stand next to a series, on its right."""
    following = sheet.columns[sheet.columns.index(series) + 1 :] if not series.parts else []
    return list(takewhile(error_kind, following))


def _require_before_harvest(sheet: Sheet, column: Column) -> None:
    said = column.words.words("after", "in_year", "months", "sexes", "classes")
    timing = "--survey-timing after (survey_timing='after' in Python)"
    if "abundance" in sheet.mapping:
        if column.words.has("after"):
            sheet.note(f"{quote(column.header)} follows the hunt, so the fit needs {timing}.")
    elif said:
        raise sheet.question(
            column,
            f"says {quote(said[0])}, but is taken as the whole population just before the harvest. "
            f"If it is of the whole, say {mapping_hint('abundance', column.header)}, and if it "
            f"was counted after, {timing} too. One sex is abundance_female or abundance_male.",
        )


def _collars_by_sex(sheet: Sheet) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    for column in sheet.free():
        sex, rest = split_sex(column.header)
        for fate in COLLAR_FATES:
            name = f"{fate}_{sex}"
            is_open = name in _COLLARS_BY_SEX and name not in columns and name not in sheet.mapping
            if is_open and headings.tier(fate, rest) == 0:
                columns[name] = sheet.claim(column, name)
    return columns


def _require_complete(sheet: Sheet, columns: dict[str, Column], values: dict[str, Array]) -> None:
    if not columns:
        raise InputError(f"{sheet.source}: has years, but no auxiliary data.")
    for name in (*COLLAR_FATES, *_COLLARS_BY_SEX, *REPORTING_COLUMNS):
        if name not in columns:
            continue
        fractional = np.flatnonzero(np.nan_to_num(values[name]) % 1)
        if len(fractional):
            position = fractional[0]
            cause = f"{quote(columns[name].cells[position])} is not a whole number."
            raise sheet.error(columns[name], position, cause)
    if all(name in columns for name in REPORTING_COLUMNS):
        surveyed, reported = (values[name] for name in REPORTING_COLUMNS)
        too_many = np.flatnonzero(reported > surveyed)
        if len(too_many):
            position = too_many[0]
            cause = f"{reported[position]:g} reported, of only {surveyed[position]:g} surveyed."
            raise sheet.error(columns[REPORTING_COLUMNS[1]], position, cause)


def year_table(sheet: Sheet, years: Array, columns: dict[str, Array]) -> YearTable:
    """The finished table, with the notes on how it was read."""
    if all(np.isnan(series).all() for series in columns.values()):
        raise InputError(f"{sheet.source}: every value of {', '.join(columns)} is missing.")
    for name, series in columns.items():
        sheet.note_series(name, years, series)
    return YearTable(years, columns, source=sheet.source, notes=sheet.finish())
