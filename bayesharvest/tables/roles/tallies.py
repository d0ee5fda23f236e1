"""Each arrangement of a harvest table, as one list of counts by year, sex and age."""

import math
import re
from collections import Counter
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from bayesharvest.errors import Choice, InputError
from bayesharvest.tables.cells.grid import fill_down, fill_groups, listing, quote
from bayesharvest.tables.cells.limits import MAX_AGE
from bayesharvest.tables.headings import names
from bayesharvest.tables.headings.classes import (
    AgeClass,
    age_label,
    parse_age,
    parse_sex,
    split_sex,
    too_old,
)
from bayesharvest.tables.headings.words import key
from bayesharvest.tables.layout.columns import Column
from bayesharvest.tables.layout.sheet import ASIDE, Sheet
from bayesharvest.tables.layout.timeline import read_years, recorded_span
from bayesharvest.tables.options import ignoring, mapping_hint, naming, question, scaling
from bayesharvest.tables.roles.accounting import (
    about_kill,
    account_for_captions,
    account_for_labels,
    unexplained_numbers,
)
from bayesharvest.tables.roles.age_columns import Counted, age_columns, meaning_of, role_of
from bayesharvest.tables.roles.kill import find_kill, is_kill
from bayesharvest.tables.roles.percentages import about_percentages, whole_of
from bayesharvest.tables.roles.periods import group_rows

_OTHER_SUBJECT = re.compile(
    r"(?i)\b(?:(?:mean|average) (?:\w+ )?(?:weight|length|mass)s?|(?:stock|population) numbers?"
    r"|(?:weight|length|maturity|mortality|selectivity|abundance|index|indices|cpue|F)s?"
    r"[ -](?:at|by)[ -]age)\b"
)


class Tabulation(NamedTuple):
    """A count and its cell. ``age`` is a class, ``"unaged"`` or ``"total"``."""

    year: int
    sex: str
    age: AgeClass | str
    animals: float
    column: Column
    position: int


def read_tallies(sheet: Sheet) -> tuple[list[Tabulation], bool]:
    """The counts, and whether they were made from one row for each animal."""
    year, sex, age = sheet.need("year"), sheet.find("sex"), _age_column(sheet)
    counted = age_columns(sheet) if age is None else _count_columns(sheet)
    _refuse_other_subject(sheet)
    account_for_captions(sheet, "harvest", [c for c in counted.values() if not c.parts])
    filled = _filled(sheet, year, fill_down(year.cells)) if counted and (sex or age) else year
    years = read_years(sheet, filled, hunt=True).tolist()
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
    totals = [] if age is None else _repeated_totals(sheet, years, sexes)
    if age is not None:
        _account_beside_counts(sheet, list(counted.values()))
    groups = group_rows(sheet, year, labels)
    account_for_labels(sheet)
    # A totals row cannot be checked against a column that holds subtotals.
    subtotals = "total" in (ages or ()) or (sex is not None and "both" in sexes)
    firsts = [
        n for n in np.unique(groups.group, return_index=True)[1].tolist() if groups.group[n] >= 0
    ]
    tallies = []
    for (column_sex, column_age), column in counted.items():
        counts = groups.summed(sheet.numbers(replace(column, totals=()) if subtotals else column))
        for n in sorted(firsts):
            kind = column_age or (ages or [])[n]
            tallies.append(
                Tabulation(
                    years[n], column_sex or sexes[n], kind, counts[groups.group[n]], column, n
                )
            )
    _refuse_percentages(sheet, tallies)
    tallies += totals
    recorded = ~np.isnan([tally.animals for tally in tallies])
    kept = recorded_span(sheet, np.array([tally.year for tally in tallies]), recorded)
    return list(compress(tallies, kept)), False


def _refuse_other_subject(sheet: Sheet) -> None:
    """Ask about a table whose title says that it holds, by age, something other than animals."""
    for title in sheet.captions[:3] if not sheet.options.get("scale") else ():
        subject = _OTHER_SUBJECT.search(title)
        if subject and not re.search(
            r"(?i)\b(?:numbers?|harvest|catch|kill)\b.*\b(?:and|with)\b", title
        ):
            raise question(
                sheet.source,
                f"{quote(title)} says that these are not animals killed, but {quote(subject[0])}.",
                [scaling("they are animals killed after all", "harvest", 1)],
            )


def _refuse_percentages(sheet: Sheet, tallies: list[Tabulation]) -> None:
    """Ask where the ages of each year, or of each sex in it, add up to 100."""
    aged = [t for t in tallies if isinstance(t.age, AgeClass) and not math.isnan(t.animals)]
    for by_sex in (True, False):
        sums: dict[tuple[int, str], float] = {}
        for tally in aged:
            sample = (tally.year, tally.sex if by_sex else "")
            sums[sample] = sums.get(sample, 0.0) + tally.animals
        classes = len(aged) // max(len(sums), 1)
        columns = {tally.column for tally in aged}
        whole = whole_of(sheet, np.array(list(sums.values())), classes, columns)
        if whole is not None and not sheet.having("aged"):
            raise about_percentages(sheet, whole, convertible=False)


def _age_column(sheet: Sheet) -> Column | None:
    """The column of ages. One whose heading has strange words is asked about, not passed over."""
    if "age" not in sheet.mapping and not sheet.candidates("age"):
        named = [
            c for c in sheet.free() if c.words.has("age") and not c.words.has("digits", "aside")
        ]
        if len(named) == 1 and meaning_of(named[0].header) is None:
            return sheet.take(named[0], "age") if named[0].words.unknown() else None
    return sheet.find("age")


def _repeated_totals(sheet: Sheet, years: list[int], sexes: list[str]) -> list[Tabulation]:
    """A long table may give the whole harvest of a year and sex beside each of its ages."""
    column = sheet.find("total")
    if column is None:
        return []
    totals: dict[tuple[int, str], Tabulation] = {}
    counts = sheet.numbers(replace(column, totals=()))
    for n in np.flatnonzero(~np.isnan(counts)).tolist():
        tally = Tabulation(years[n], sexes[n], "total", counts[n], column, n)
        if totals.setdefault((years[n], sexes[n]), tally).animals != tally.animals:
            cause = f"the total for {years[n]} differs from row to row. Give one total."
            raise sheet.error(column, n, cause)
    return list(totals.values())


def _filled(sheet: Sheet, column: Column, cells: list[str]) -> Column:
    """Reports print a label once for a group of rows. A wrong guess would show as a repeat."""
    if cells != column.cells:
        sheet.note(f"Blank cells in {quote(column.header)} take the value above them.")
    return replace(column, cells=cells)


def _sexes(sheet: Sheet, column: Column, counted: bool) -> list[str]:
    if counted:
        column = _filled(sheet, column, fill_groups(column.cells))
    sexes = {}
    for cell in dict.fromkeys(column.cells):
        if (sex := parse_sex(cell)) is None:
            cause = f"{quote(cell)} is not a sex. Write male, female or unknown (M, F or U)."
            raise sheet.error(column, column.cells.index(cell), cause)
        sexes[cell] = sex
    # H is female in Spanish, and male in French and Norwegian.
    if {"h", "H"} & sexes.keys() and not {"m", "M"} & sexes.keys():
        raise sheet.question(column, "'H' may be either sex. Write male and female (M and F).")
    return [sexes[cell] for cell in column.cells]


def _ages(sheet: Sheet, column: Column) -> list[AgeClass | str]:
    stated = sheet.scale_of(column, "age")
    column.factor = stated or 1 / (column.words.amount("per_year") or 1)
    if column.factor != 1:
        sheet.note(f"The ages in {quote(column.header)} were turned into whole years.")
    ages = {}
    for cell in dict.fromkeys(column.cells):
        age = parse_age(cell if column.factor == 1 else _in_years(cell, column.factor))
        if age is None or too_old(age):
            if age is None:
                cause = "is not an age. Write it as 3, 3.5, 2-4, 8+ or unknown."
            else:
                cause = f"is above the limit of {MAX_AGE}. Leave an unknown age blank."
            raise sheet.error(column, column.cells.index(cell), f"{quote(cell)} {cause}")
        ages[cell] = age
    single = sorted(
        {a.first or 0 for a in ages.values() if isinstance(a, AgeClass) and a.first == a.last}
    )
    steps = np.diff(single)
    sparse = len(single) > 2 and single[0] > 0 and single[-1] > 24 and np.median(steps) > 1
    if not stated and (sparse or np.gcd.reduce(steps.astype(int)) == 12):
        raise sheet.ask(
            column,
            f"the ages {listing(single, 5)} look like months.",
            [
                scaling("they are", column.header, "1/12"),
                scaling("they are years", column.header, 1),
            ],
        )
    return [ages[cell] for cell in column.cells]


def _in_years(cell: str, factor: float) -> str:
    """An age such as 18, 12-23 or 24+, in whole years. One with its own unit is left alone."""
    if re.search(r"[^\W\d]", cell):
        return cell
    years = re.sub(
        r"\d+(?:[.,]\d+)?",
        lambda n: str(math.floor(float(n[0].replace(",", ".")) * factor + 1e-3)),
        cell,
    )
    return years.replace(">=", "≥").replace(">", "≥")


def _count_columns(sheet: Sheet) -> Counted:
    """The count column of a long table, or one for each sex. None means a row is an animal."""
    if stated := sheet.stated("harvest"):
        return {(None, None): stated}
    counted: Counted = {}
    for sex in ("male", "female", "unsexed"):
        if stated := sheet.stated(role_of((sex, None))):
            counted[sex, None] = stated
    for column in sheet.free():
        column_sex, rest = split_sex(column.header)
        if parse_sex(column.header) == "unsexed":
            column_sex, rest = "unsexed", ""
        if column_sex and (not rest or names.tier("count", rest) is not None):
            if counted.setdefault((column_sex, None), column) is not column:
                raise sheet.rivals(role_of((column_sex, None)), [counted[column_sex, None], column])
            sheet.take(column, role_of((column_sex, None)), meaning="count")
    if counted and (total := sheet.find("total")):
        counted.setdefault(("both", None), total)
    if counted:
        return counted
    for column in sheet.candidates("count", loosely=True):
        if column.labels and not (column.is_numeric() or column.words.has("kill", "total")):
            return {}
        if _numbers_animals(sheet, column):
            sheet.claim(column, ASIDE, "it numbers the animals")
    if any(c.is_numeric() and c.words.has("part") and is_kill(c) for c in sheet.free()):
        count = find_kill(sheet, "harvest")
    elif count := sheet.find("count", loosely=True):
        sheet.claim(count, "harvest")
    return {(None, None): count} if count else {}


def _numbers_animals(sheet: Sheet, column: Column) -> bool:
    """A column headed "No." or "Animal" may name the animals, and not count them."""
    if column.words.has("kill", "total", "tally") or len(column.cells) < 10:
        return False
    return bool((np.diff(sheet.glance(column)) > 0).all())


def _account_beside_counts(sheet: Sheet, counts: list[Column]) -> None:
    unknown = unexplained_numbers(sheet, animals=True)
    if sheet.mapping.keys() & {"harvest", "count"}:
        for column in unknown:
            sheet.claim(column, ASIDE, "you named the harvest")
    elif unknown and len(counts) == 1:
        raise about_kill(sheet, "harvest", list(counts[0].parts) or counts, unknown)
    elif unknown:
        header = unknown[0].header
        raise sheet.ask(
            unknown[0],
            "may hold animals that no other column does.",
            [
                naming("their sex is unknown", "unsexed_harvest", header),
                ignoring("it holds none", header),
            ],
            "To add it to a sex, say --column male_harvest=A+B.",
        )


def _count_animals(
    sheet: Sheet, column: Column, animals: list[tuple[int, str, AgeClass | str]]
) -> list[Tabulation]:
    counts = Counter(animals)
    numeric = [other for other in sheet.rest() if other.is_numeric()]
    if len(counts) == len(animals) and numeric:
        raise InputError(
            f"{sheet.source}: no year and age is repeated, so the rows look like counts, not "
            f"animals. If {quote(numeric[0].header)} holds them, say "
            f"{mapping_hint('harvest', numeric[0].header)}."
        )
    account_for_labels(sheet, records=True)
    for other in unexplained_numbers(sheet, animals=True):
        unique = len(other.labels) == len(other.cells) > 50
        if unique or set(other.labels) == {"1"} or _numbers_animals(sheet, other):
            sheet.claim(other, ASIDE, "it numbers the animals")
            continue
        first_code = {"where": {str(other.header): str(other.labels[0])}}
        raise sheet.ask(
            other,
            "may count the animals of its row, or be a code that divides them.",
            [
                naming("it counts them", "harvest", other.header),
                ignoring("every row is one animal of this population", other.header),
                Choice(f"only the code {quote(other.labels[0])} is wanted", first_code),
            ],
        )
    if totals := [animal for animal in counts if animal[2] == "total"]:
        cause = "is a total, but the table has no column of counts."
        raise sheet.error(column, animals.index(totals[0]), cause)
    for other in sheet.having(ASIDE):
        tags = list(filter(None, other.cells))
        if {"tag", "id"} & set(key(other.header).split()) and len(set(tags)) < len(tags):
            repeated = Counter(tags).most_common(1)[0][0]
            sheet.note(
                f"{quote(other.header)} has repeats, such as {quote(repeated)}. All were counted."
            )
    sheet.note(f"Each of the {len(animals):,} rows was counted as one animal.")
    first = dict(zip(reversed(animals), range(len(animals) - 1, -1, -1), strict=True))
    return [Tabulation(*animal, count, column, first[animal]) for animal, count in counts.items()]
