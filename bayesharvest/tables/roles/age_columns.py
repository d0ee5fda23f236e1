"""The columns of a harvest table that has its ages along the top."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from bayesharvest.errors import Choice, InputError
from bayesharvest.tables.cells.grid import quote, to_cell
from bayesharvest.tables.cells.limits import MAX_AGE
from bayesharvest.tables.headings.classes import (
    ADULT,
    AgeClass,
    age_label,
    parse_age,
    split_sex,
    too_old,
)
from bayesharvest.tables.headings.words import heading, key
from bayesharvest.tables.layout.arithmetic import addends, adds_up
from bayesharvest.tables.layout.columns import Column, headers, summed
from bayesharvest.tables.layout.sheet import ASIDE, Sheet
from bayesharvest.tables.options import ignore_hint, ignoring, mapping_hint, naming, question
from bayesharvest.tables.roles.accounting import (
    describes_something_else,
    harmless,
    unexplained_numbers,
)
from bayesharvest.tables.roles.percentages import about_percentages, number_aged, whole_of

_NUMBER_AGED = "the number that were aged"

Meaning = tuple[str | None, AgeClass | str | None]
Counted = dict[Meaning, Column]


def role_of(meaning: Meaning) -> str:
    """The name by which ``--column`` would give a column this sex and age."""
    sex, age = meaning
    kind = "harvest" if age is None else age_label(age)
    return "_".join(filter(None, [sex, f"age_{kind}" if kind[0].isdigit() else kind]))


def age_columns(sheet: Sheet) -> Counted:
    """The columns of a wide table, by the sex and age in their headings."""
    sheet.asked |= {"total", "unaged"}
    mapped: Counted = {}
    for name in list(sheet.mapping):
        if name not in ("year", "unit", "sex") and (named := _meaning(name)):
            mapped[named] = sheet.need(name)
    counted = dict(mapped)
    headed = _by_heading(sheet)
    for meaning, columns in headed.items():
        if meaning in mapped:
            for column in columns:
                sheet.claim(column, ASIDE, f"you named the {role_of(meaning)}")
            continue
        if meaning[1] == "total":
            columns = _without_number_aged(sheet, columns, headed)
        if len(columns) > 1:
            raise _rivals(sheet, meaning, columns)
        counted[meaning] = columns[0]
    if not any(isinstance(age, AgeClass) for _, age in counted):
        raise InputError(
            f"{sheet.source}: has no ages among its columns {sheet.headings()}. A harvest table "
            f"has columns such as age_0 and age_1, or one age column: {mapping_hint('age')}. "
            "Name any other class, as in --column age_0=HEADING --column age_1+=HEADING."
        )
    counted = _with_adults(sheet, counted, mapped)
    for meaning, column in counted.items():
        _claim(sheet, meaning, column, stated=meaning in mapped)
    counted = _from_percentages(sheet, counted)
    _account(sheet, counted)
    return counted


def _by_heading(sheet: Sheet) -> dict[Meaning, list[Column]]:
    """The columns of each sex and age. Percentages are taken only where there are no counts."""
    headed: dict[Meaning, list[Column]] = {}
    for as_percentages in (False, True):
        for column in sheet.free():
            if column.words.has("percent") != as_percentages:
                continue
            meaning = meaning_of(column.header)
            if meaning is None or too_old(meaning[1]) or (as_percentages and meaning[1] == "total"):
                continue
            headed.setdefault(meaning, []).append(column)
        if sum(isinstance(age, AgeClass) for _, age in headed) > 1:
            break
    return headed


def _without_number_aged(
    sheet: Sheet, totals: list[Column], headed: dict[Meaning, list[Column]]
) -> list[Column]:
    """Among several totals, set aside those that only add up the animals that were aged."""
    classes = [sheet.glance(c[0]) for (_, age), c in headed.items() if isinstance(age, AgeClass)]
    samples = [column for column in totals if column.words.has("tally")]
    if classes and len(classes[0]) > 2:
        samples += [column for column in totals if adds_up(classes, sheet.glance(column))]
    others = [column for column in totals if column not in samples] or totals[-1:]
    for column in totals:
        if column not in others:
            sheet.claim(column, ASIDE, _NUMBER_AGED)
    return others


def _from_percentages(sheet: Sheet, counted: Counted) -> Counted:
    """Turn each row's percentages into animals, by the number that were aged."""
    classes = {m: column for m, column in counted.items() if isinstance(m[1], AgeClass)}
    sums = np.nansum([sheet.glance(column) for column in classes.values()], axis=0)
    whole = whole_of(sheet, sums, len(classes), classes.values())
    if whole is None:
        if any(column.words.has("percent") for column in classes.values()):
            raise about_percentages(sheet, 100, convertible=False)
        return counted
    counted = dict(counted)
    total = counted.get((None, "total"))
    if total is not None and np.allclose(sheet.glance(total), whole, rtol=0.03, equal_nan=True):
        sheet.claim(counted.pop((None, "total")), ASIDE, "the sum of the percentages")
    elif total is not None and total.words.has("tally"):
        del sheet.claimed[counted.pop((None, "total"))]
    for column in sheet.having(ASIDE):
        if sheet.claimed[column].reason == _NUMBER_AGED:
            del sheet.claimed[column]
    aged = number_aged(sheet)
    if aged is None:
        raise about_percentages(sheet, whole, convertible=True)
    animals_for_each = sheet.numbers(aged) / np.where(sums > 0, sums, np.nan)
    for meaning, column in classes.items():
        sheet.numbers(replace(column, totals=()), shares=True)  # refuses a mistyped cell
        cells = [to_cell(value) for value in (sheet.glance(column) * animals_for_each).tolist()]
        counted[meaning] = replace(column, cells=cells, totals=())
    sheet.note(f"The ages are shares, and were multiplied by {quote(aged.header)} to give animals.")
    return counted


def _claim(sheet: Sheet, meaning: Meaning, column: Column, *, stated: bool) -> None:
    # An age's heading was understood whole, or it would not have been found.
    sure = stated or meaning[1] != "total"
    reason = "as you said" if stated else "by its heading"
    sheet.take(column, role_of(meaning), reason, stated=sure, meaning="total")
    if column.words.has("subadult") and not stated:
        remedy = mapping_hint(role_of((meaning[0], AgeClass(1, 3))), column.header)
        sheet.note(f"{quote(column.header)} was read as age 1. If it is more, say so: {remedy}.")


def _meaning(header: str) -> tuple[str | None, AgeClass | str] | None:
    sex, rest = split_sex(header)
    age = parse_age(rest) if rest else "total"
    return None if age is None else (sex, age)


def meaning_of(header: str) -> tuple[str | None, AgeClass | str] | None:
    """The sex and age that a heading names, passing over words that do not change them."""
    if meaning := _meaning(header):
        return meaning
    words = heading(header)
    # The brackets of "Jeunes (moins d'un an)" only explain the class.
    named_class, _, gloss = header.partition("(")
    glossed = len(gloss.split()) > 2 and not re.search(r"\d|%", gloss)
    if glossed and heading(named_class).has("classes") and not words.has("weight", "ratio"):
        return _meaning(named_class.strip())
    if words.has("ratio", "statistic", "uncertainty", "plan", "loss", "log", "seen", "measurement"):
        return None
    spare = set(words.words("percent", "container", "species", "number", "filler")) - {"and"}
    if re.search(r"\d", header.split("(")[0]):
        spare |= set(words.words("young", "juvenile", "yearling", "adult")) - {"older"}
    named = words.has("classes", "age", "year") or (words.has("kill") and words.has("total"))
    if (named and not words.has("digits")) or words.has("age"):
        spare |= set(words.unknown()) - {"plus", "over", "under", "up", "or", "not", "non"}
    plain = re.sub(r"[^\W\d]+|%", lambda word: _unless_spare(word[0], spare), header)
    plain = " ".join(re.sub(r"[(\[]\s*[)\]]", " ", plain).split()).strip(" .")
    return _meaning(plain) if plain else None


def _unless_spare(word: str, spare: set[str]) -> str:
    return " " if {key(word), key(word).removesuffix("s")} & spare else word


def _rivals(sheet: Sheet, meaning: Meaning, columns: list[Column]) -> InputError:
    name = role_of(meaning)
    choices = [naming(f"{quote(c.header)} holds it all", name, c.header) for c in columns]
    choices.append(naming("they are its parts", name, summed(columns).header))
    advice = ""
    if isinstance(meaning[1], AgeClass):
        older = role_of((meaning[0], AgeClass(2, 3)))
        advice = f"If they differ in age, give one its ages, as in --column {older}=HEADING."
    doubt = f"the columns {headers(columns)} could each be {name}."
    return question(sheet.source, doubt, choices, advice)


def _with_adults(sheet: Sheet, counted: Counted, mapped: Counted) -> Counted:
    """Beside calves, "Cows" and "Bulls" are the adults, unless the numbers show them to be sums."""
    classes = {m: column for m, column in counted.items() if isinstance(m[1], AgeClass)}
    bare = [
        m for m in counted if m[0] in ("male", "female") and m[1] == "total" and m not in mapped
    ]
    values = {meaning: sheet.glance(column) for meaning, column in counted.items()}
    result = dict(counted)
    for meaning in bare:
        column, sex = counted[meaning], meaning[0]
        of_its_sex = [m for m in classes if m[0] == sex] or [m for m in classes if m[0] is None]
        younger = [m for m in classes if m[0] in (sex, None)]
        if not younger or any(m[1].last is None for m in younger):  # type: ignore[union-attr]
            continue
        sums = [values[m] for m in ([meaning] if of_its_sex[0][0] else bare)]
        added = len(of_its_sex) > 1 and adds_up(
            [values[m] for m in of_its_sex], np.sum(sums, axis=0)
        )
        if added or column.words.has("total"):
            continue
        named = all(classes[m].words.has("classes") for m in younger)
        if named and column.words.has("grown_male", "grown_female"):
            adults = _class_of_adults(sheet, classes, column, {m[1] for m in younger})
            result[sex, adults] = result.pop(meaning)
            sheet.note(f"Read the column {quote(column.header)} as adult {sex}s.")
        elif named or not of_its_sex[0][0]:
            raise sheet.ask(
                column,
                f"may be the adult {sex}s, or all of them.",
                [
                    naming("they are the adults", f"{sex}_adult", column.header),
                    naming(f"they are all {sex}s", f"{sex}_total", column.header),
                ],
            )
    return result


def _class_of_adults(sheet: Sheet, classes: Counted, adults: Column, younger: set[Any]) -> AgeClass:
    """The ages of "Cows", which must be those of the adults of the other sex.

    A class that only one sex has is refused: beside spikes, only "Cows" hold yearlings.
    """
    following = AgeClass(1 + max(age.last for age in younger), None)
    for (_, age), column in classes.items():
        if age not in younger and age not in (ADULT, following):
            raise sheet.question(
                adults,
                f"may hold animals of the age of {quote(column.header)}, which only one sex has. "
                "Put both sexes in the same classes, as in --column male_adult=A+B, or together, "
                "as in --column adult=A+B+C.",
            )
    return following if any(age == following for _, age in classes) else ADULT


def _account(sheet: Sheet, counted: Counted) -> None:
    """A column of numbers that might be a class must not be dropped with only a note."""
    for column in sheet.free():
        aged = column.words.has("age") or bool(re.search(r"\d", column.header))
        aged = aged and not column.words.has("hunters", "effort")
        if column.is_numeric() and aged and not harmless(column):
            raise sheet.question(
                column,
                f"is not an age from 0 to {MAX_AGE}. Give its age, as in "
                f"{mapping_hint('age_3', column.header)}, or say {ignore_hint(column.header)}.",
            )
    parts = [sheet.glance(column) for (_, age), column in counted.items() if age != "total"]
    total = counted.get((None, "total"))
    complete = total is not None and adds_up(parts, sheet.glance(total))
    unknown = unexplained_numbers(sheet, animals=True)
    whole = np.nansum(parts, axis=0) if total is None else sheet.glance(total)
    again = [unknown[n] for n in addends([sheet.glance(column) for column in unknown], whole)]
    # In a row or two, a few columns may add up to another by chance.
    fewest_addends = 2 if len(whole) > 2 else len(parts)
    every_age = _covers_every_age(counted)
    for column in unknown:
        if column in again:
            sheet.claim(column, ASIDE, "it counts the same animals again, as the sums show")
        elif complete and not column.words.has("loss"):
            sheet.claim(column, ASIDE, "the classes already come to the total")
        elif len(addends(parts, sheet.glance(column))) >= fewest_addends:
            sheet.claim(column, ASIDE, "it adds other columns up")
        elif every_age and describes_something_else(column):
            sheet.claim(column, ASIDE, "its heading names no class")
        else:
            raise _about_class(sheet, counted, column)


def _covers_every_age(counted: Counted) -> bool:
    """Whether the classes run from the young to a plus group, for both sexes."""
    for sex in ("male", "female"):
        ages = [age for of, age in counted if of in (sex, None) and isinstance(age, AgeClass)]
        starts = {age.first for age in ages}
        if not ({0, 1} <= starts and any(age.last is None for age in ages)):
            return False
    return True


def _about_class(sheet: Sheet, counted: Counted, column: Column) -> InputError:
    def joining(text: str, meaning: Meaning) -> Choice:
        """An answer that keeps the column which has that role already."""
        earlier = [counted[meaning]] if meaning in counted else []
        return naming(text, role_of(meaning), summed([*earlier, column]).header)

    classes = [sheet.glance(c) for (_, age), c in counted.items() if age != "total"]
    choices = [
        joining("they are adults", (None, ADULT)),
        joining("they were not aged", (None, "unaged")),
    ]
    if not (sheet.glance(column) < np.nansum(classes, axis=0)).any():
        choices.append(naming("it is the whole harvest", "total", column.header))
    choices.append(ignoring("it is something else", column.header))
    advice = "Name any other class with all of its columns, as in --column male_age_1=A+B."
    return sheet.ask(column, "may hold animals that no other column does.", choices, advice)
