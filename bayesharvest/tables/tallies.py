"""Each arrangement of a harvest table, as one list of counts by year, sex and age."""

import re
from collections import Counter
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.tables import names
from bayesharvest.tables.classes import AgeClass, parse_age, parse_sex, split_sex
from bayesharvest.tables.grid import fill_down, fill_groups, quote
from bayesharvest.tables.limits import MAX_AGE
from bayesharvest.tables.options import mapping_hint
from bayesharvest.tables.sheet import Column, Sheet
from bayesharvest.tables.timeline import read_years, recorded_span


class Tally(NamedTuple):
    """A count and its cell. ``age`` is a class, ``"unaged"`` or ``"total"``."""

    year: int
    sex: str
    age: AgeClass | str
    animals: float
    column: Column
    position: int


def read_tallies(sheet: Sheet) -> tuple[list[Tally], bool]:
    """The counts, and whether they were made from one row for each animal."""
    year, sex, age = sheet.need("year"), sheet.find("sex"), sheet.find("age")
    counted = _age_columns(sheet) if age is None else _count_columns(sheet)
    if counted and (sex or age):
        year = _filled(sheet, year, fill_down(year.cells))
    years = read_years(sheet, year).tolist()
    sexes = ["both"] * len(years) if sex is None else _sexes(sheet, sex, bool(counted))
    ages = None if age is None else _ages(sheet, age)
    if age is not None and ages is not None and not counted:
        return _count_animals(sheet, age, list(zip(years, sexes, ages, strict=True))), True
    labels = [f"the year {when}" for when in years]
    if sex is not None:
        labels = [f"{label} ({kind})" for label, kind in zip(labels, sexes, strict=True)]
    if ages is not None:
        labels = [
            f"{label} at age {age_label(kind)}" for label, kind in zip(labels, ages, strict=True)
        ]
    sheet.require_unique(year, labels)
    # A totals row cannot be checked against a column that holds subtotals.
    subtotals = "total" in (ages or ()) or (sex is not None and "both" in sexes)
    tallies = []
    for (own_sex, own_age), column in counted.items():
        sheet.claim(column)
        counts = sheet.numbers(replace(column, totals=()) if subtotals else column)
        for n, count in enumerate(counts):
            kind = own_age or (ages or [])[n]
            tallies.append(Tally(years[n], own_sex or sexes[n], kind, count, column, n))
    if age is not None:
        tallies += _repeated_totals(sheet, years, sexes)
    recorded = ~np.isnan([tally.animals for tally in tallies])
    kept = recorded_span(sheet, np.array([tally.year for tally in tallies]), recorded)
    return list(compress(tallies, kept)), False


def _repeated_totals(sheet: Sheet, years: list[int], sexes: list[str]) -> list[Tally]:
    """A long table may give the whole harvest of a year and sex beside each of its ages."""
    column = sheet.find("total")
    if column is None:
        return []
    totals: dict[tuple[int, str], Tally] = {}
    counts = sheet.numbers(replace(column, totals=()))
    for n in np.flatnonzero(~np.isnan(counts)).tolist():
        tally = Tally(years[n], sexes[n], "total", counts[n], column, n)
        if totals.setdefault((years[n], sexes[n]), tally).animals != tally.animals:
            cause = f"the total for {years[n]} differs from row to row. Give one total."
            raise sheet.error(column, n, cause)
    return list(totals.values())


def age_label(age: AgeClass | str) -> str:
    if isinstance(age, str):
        return age
    if age.last is None:
        return "adult" if age.first is None else f"{age.first}+"
    return str(age.first) if age.first == age.last else f"{age.first}-{age.last}"


def _filled(sheet: Sheet, column: Column, cells: list[str]) -> Column:
    """Reports print a label once for a group of rows. A wrong guess would show as a repeat."""
    if cells != column.cells:
        sheet.note(f"Blank cells in {quote(column.header)} take the value above them.")
    return replace(column, cells=cells)


def _sexes(sheet: Sheet, column: Column, counted: bool) -> list[str]:
    if counted:
        column = _filled(sheet, column, fill_groups(column.cells))
    sexes = []
    for position, cell in enumerate(column.cells):
        sex = parse_sex(cell)
        if sex is None:
            cause = f"{quote(cell)} is not a sex. Write male, female or unknown (M, F or U)."
            raise sheet.error(column, position, cause)
        sexes.append(sex)
    return sexes


def _ages(sheet: Sheet, column: Column) -> list[AgeClass | str]:
    ages = []
    for position, cell in enumerate(column.cells):
        age = parse_age(cell)
        if age is None:
            cause = f"{quote(cell)} is not an age. Write it as 3, 3.5, 2-4, 8+ or unknown."
            raise sheet.error(column, position, cause)
        if _too_old(age):
            cause = f"{quote(cell)} is above the limit of {MAX_AGE}. Leave an unknown age blank."
            raise sheet.error(column, position, cause)
        ages.append(age)
    return ages


def _too_old(age: AgeClass | str) -> bool:
    return isinstance(age, AgeClass) and max(age.first or 0, age.last or 0) > MAX_AGE


Counted = dict[tuple[str | None, AgeClass | str | None], Column]


def _age_columns(sheet: Sheet) -> Counted:
    """The columns of a wide table, by the sex and age in their headings."""
    mapped: Counted = {
        meaning: sheet.need(name)
        for name in sheet.mapping
        if name not in sheet.asked and (meaning := _meaning(name))
    }
    sheet.asked |= {"total", "unaged"}
    counted = dict(mapped)
    for column in sheet.rest():
        meaning = _meaning(column.header)
        if meaning is None and column.is_numeric() and names.mentions("total", column.header):
            meaning = (split_sex(column.header)[0], "total")
            sheet.note(f"Read the column {quote(column.header)} as the total harvest.")
        if meaning is None or _too_old(meaning[1]):
            _refuse_mistyped_age(sheet, column)
        elif meaning not in mapped and counted.setdefault(meaning, column) is not column:
            name = meaning[1] if isinstance(meaning[1], str) else f"age_{age_label(meaning[1])}"
            raise InputError(
                f"{sheet.source}: the columns {quote(counted[meaning].header)} and "
                f"{quote(column.header)} could each be {name}. "
                f"Choose one with {mapping_hint(name)}."
            )
    if not any(isinstance(age, AgeClass) for _, age in counted):
        raise InputError(
            f"{sheet.source}: has no ages among its columns {sheet.headings()}. A harvest table "
            f"has columns such as age_0 and age_1, or one age column: {mapping_hint('age')}."
        )
    return counted


def _refuse_mistyped_age(sheet: Sheet, column: Column) -> None:
    """A column of numbers that might be an age must not be dropped with only a note."""
    words = set(names.key(column.header).split())
    derived = words & {"percent", "pct", "mean", "average", "moyen", "ratio", "proportion", "per"}
    if column.is_numeric() and not derived and ("age" in words or re.search(r"\d", column.header)):
        raise InputError(
            f"{sheet.source}, column {quote(column.header)}: is not an age from 0 to {MAX_AGE}. "
            f"Head it as age_3, 3.5, 2-4 or 8+, remove it, or use {mapping_hint('age_3')}."
        )


def _meaning(header: str) -> tuple[str | None, AgeClass | str] | None:
    sex, rest = split_sex(header)
    age = parse_age(rest) if rest else "total"
    return None if age is None else (sex, age)


def _count_columns(sheet: Sheet) -> Counted:
    """The count column of a long table, or one for each sex. None means a row is an animal."""
    sheet.asked |= {"harvest", "count"}
    for alias in sheet.mapping.keys() & {"harvest", "count"}:
        return {(None, None): sheet.need(alias)}
    counted: Counted = {}
    for column in sheet.rest():
        sex, rest = split_sex(column.header)
        if parse_sex(column.header) == "unsexed":
            sex, rest = "unsexed", ""
        counts_sex = sex and (not rest or names.tier("count", rest) is not None)
        if counts_sex and counted.setdefault((sex, None), column) is not column:
            raise InputError(f"{sheet.source}: two columns count the sex '{sex}'. Remove one.")
    if counted and (total := sheet.find("total")):
        counted.setdefault(("both", None), total)
    if counted or (count := sheet.find("count", loosely=True)) is None:
        return counted
    # A column headed "No." may number the animals, and not count them.
    serial = count.cells == [str(n + 1) for n in range(len(count.cells))]
    return {} if serial and len(count.cells) > 9 else {(None, None): count}


def _count_animals(
    sheet: Sheet, column: Column, animals: list[tuple[int, str, AgeClass | str]]
) -> list[Tally]:
    counts = Counter(animals)
    numeric = [other for other in sheet.rest() if other.is_numeric()]
    if len(counts) == len(animals) and numeric:
        raise InputError(
            f"{sheet.source}: no year and age is repeated, so the rows look like counts, not "
            f"animals. If {quote(numeric[0].header)} holds them, say {mapping_hint('harvest')}."
        )
    for position, (_, _, age) in enumerate(animals):
        if age == "total":
            raise sheet.error(
                column, position, "is a total, but the table has no column of counts."
            )
    for other in sheet.rest():
        tags = [cell for cell in other.cells if cell]
        if names.key(other.header) in ("tag", "id") and len(set(tags)) < len(tags):
            repeated = Counter(tags).most_common(1)[0][0]
            sheet.note(
                f"{quote(other.header)} has repeats, such as {quote(repeated)}. All were counted."
            )
    sheet.note(f"Each of the {len(animals):,} rows was counted as one animal.")
    first = {animal: position for position, animal in reversed(list(enumerate(animals)))}
    return [Tally(*animal, count, column, first[animal]) for animal, count in counts.items()]
