"""Each arrangement of a harvest table, as one list of counts by year, sex and age."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from bayesharvest.errors import InputError
from bayesharvest.tables import names
from bayesharvest.tables.classes import AgeClass, parse_age, parse_sex, split_sex
from bayesharvest.tables.grid import quote
from bayesharvest.tables.limits import MAX_AGE
from bayesharvest.tables.options import mapping_hint
from bayesharvest.tables.sheet import Column, Sheet


class Tally(NamedTuple):
    """A count and its cell. ``age`` is a class, ``"unaged"`` or ``"total"``."""

    year: int
    sex: str
    age: AgeClass | str
    count: float
    column: Column
    position: int


def read_tallies(sheet: Sheet) -> tuple[list[Tally], bool]:
    """The counts, and whether they were made from one row for each animal."""
    year, sex, age = sheet.need("year"), sheet.find("sex"), sheet.find("age")
    counted = _age_columns(sheet) if age is None else _count_columns(sheet)
    if counted and (sex or age):
        year = _filled_down(sheet, year)
    years = sheet.years(year).tolist()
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
    tallies = []
    for (own_sex, own_age), column in counted.items():
        for position, count in enumerate(sheet.numbers(sheet.claim(column))):
            kind = own_age or (ages or [])[position]
            tallies.append(
                Tally(years[position], own_sex or sexes[position], kind, count, column, position)
            )
    return tallies, False


def age_label(age: AgeClass | str) -> str:
    if isinstance(age, str):
        return age
    if age.last is None:
        return "adult" if age.first is None else f"{age.first}+"
    return str(age.first) if age.first == age.last else f"{age.first}-{age.last}"


def _filled_down(sheet: Sheet, column: Column) -> Column:
    """Reports print a label once for a group of rows. A wrong guess would show as a repeat."""
    cells = list(column.cells)
    for position in range(1, len(cells)):
        cells[position] = cells[position] or cells[position - 1]
    if cells != column.cells:
        sheet.note(f"Blank cells in {quote(column.header)} take the value above them.")
    return replace(column, cells=cells)


def _sexes(sheet: Sheet, column: Column, counted: bool) -> list[str]:
    named = [cell for cell in column.cells if cell]
    if counted and len(named) == len(set(named)):
        column = _filled_down(sheet, column)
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
    counted: Counted = {}
    for name in sheet.mapping:
        if name not in sheet.asked and (meaning := _meaning(name)):
            counted[meaning] = sheet.need(name)
    sheet.asked |= {"total", "unaged"}
    for column in sheet.rest():
        meaning = _meaning(column.header)
        if meaning is None:
            mistyped = (
                any(map(str.isdigit, column.header)) or "age" in names.key(column.header).split()
            )
            if (
                column.is_numeric()
                and mistyped
                and "percent" not in names.key(column.header)
                and "mean" not in names.key(column.header)
            ):
                raise InputError(
                    f"{sheet.source}, column {quote(column.header)}: is not an age. Head it as "
                    f"age_3, 3.5, 2-4 or 8+, remove it, or use {mapping_hint('age_3')}."
                )
        elif _too_old(meaning[1]):
            raise InputError(
                f"{sheet.source}, column {quote(column.header)}: is above the age limit of {MAX_AGE}."
            )
        elif meaning in counted and age_label(meaning[1]) in sheet.mapping:
            continue
        elif counted.setdefault(meaning, column) is not column:
            name = meaning[1] if isinstance(meaning[1], str) else f"age {age_label(meaning[1])}"
            raise InputError(
                f"{sheet.source}: the columns {quote(counted[meaning].header)} and "
                f"{quote(column.header)} could each be {name}. Remove or rename one."
            )
    if not any(isinstance(age, AgeClass) for _, age in counted):
        raise InputError(
            f"{sheet.source}: has no ages among its columns {sheet.headings()}. A harvest table has "
            f"columns such as age_0, age_1, or one age column: {mapping_hint('age')}."
        )
    return counted


def _meaning(header: str) -> tuple[str | None, AgeClass | str] | None:
    sex, rest = split_sex(header)
    age = parse_age(rest) if rest else "total"
    return None if age is None else (sex, age)


def _count_columns(sheet: Sheet) -> Counted:
    """The count column of a long table, or one for each sex. None means a row is an animal."""
    counted: Counted = {}
    for alias in ("harvest", "count"):
        sheet.asked.add(alias)
        if alias in sheet.mapping:
            return {(None, None): sheet.need(alias)}
    for column in sheet.rest():
        sex, rest = split_sex(column.header)
        if parse_sex(column.header) == "unsexed":
            sex, rest = "unsexed", ""
        if sex and (not rest or names.tier("count", rest) is not None):
            if counted.setdefault((sex, None), column) is not column:
                raise InputError(f"{sheet.source}: two columns count the sex '{sex}'. Remove one.")
    if counted:
        return counted
    column = sheet.find("count", loosely=True)
    if column is None:
        return {}
    serial = column.cells == [str(n + 1) for n in range(len(column.cells))]
    return {} if serial and len(column.cells) > 9 else {(None, None): column}


def _count_animals(
    sheet: Sheet, column: Column, animals: list[tuple[int, str, AgeClass | str]]
) -> list[Tally]:
    counts = Counter(animals)
    numeric = [other for other in sheet.rest() if other.is_numeric()]
    if len(counts) == len(animals) and numeric:
        raise InputError(
            f"{sheet.source}: no year and age is repeated, so the rows look like counts, not single "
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
