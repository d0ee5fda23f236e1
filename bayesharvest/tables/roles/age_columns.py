"""The columns of a harvest table that has its ages along the top."""

import re
from typing import Any

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.tables.cells.grid import quote
from bayesharvest.tables.cells.limits import MAX_AGE
from bayesharvest.tables.headings.classes import (
    ADULT,
    AgeClass,
    age_label,
    parse_age,
    split_sex,
    too_old,
)
from bayesharvest.tables.layout.arithmetic import addends, adds_up
from bayesharvest.tables.layout.columns import Column, headers, summed
from bayesharvest.tables.layout.sheet import ASIDE, Sheet
from bayesharvest.tables.options import ignore_hint, mapping_hint
from bayesharvest.tables.roles.accounting import harmless, unexplained_numbers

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
        if name not in ("year", "unit", "sex") and (meaning := _meaning(name)):
            mapped[meaning] = sheet.need(name)
    counted = dict(mapped)
    for column in sheet.rest():
        if (meaning := _meaning(column.header)) is None or too_old(meaning[1]):
            continue
        if meaning in mapped:
            sheet.claim(column, ASIDE, f"you named the {role_of(meaning)}")
        elif meaning[1] == "total" and column.words.has("tally") and _has_rival(sheet, column):
            sheet.claim(column, ASIDE, "the number that were aged")
        elif counted.setdefault(meaning, column) is not column:
            raise _rivals(sheet, meaning, [counted[meaning], column])
    if not any(isinstance(age, AgeClass) for _, age in counted):
        raise InputError(
            f"{sheet.source}: has no ages among its columns {sheet.headings()}. A harvest table "
            f"has columns such as age_0 and age_1, or one age column: {mapping_hint('age')}. "
            "Name any other class, as in --column age_0=HEADING --column age_1+=HEADING."
        )
    counted = _with_adults(sheet, counted, mapped)
    for own, column in counted.items():
        _claim(sheet, own, column, stated=own in mapped)
    _account(sheet, counted)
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


def _has_rival(sheet: Sheet, column: Column) -> bool:
    return [_meaning(other.header) for other in sheet.columns].count(_meaning(column.header)) > 1


def _rivals(sheet: Sheet, meaning: Meaning, found: list[Column]) -> InputError:
    name = role_of(meaning)
    older = role_of((meaning[0], AgeClass(2, 3)))
    apart = f" If they differ in age, give one its ages, as in --column {older}=HEADING."
    return InputError(
        f"{sheet.source}: the columns {headers(found)} could each be {name}. If one holds it all, "
        f"choose that with {mapping_hint(name)}. If they are its parts, say "
        f"{mapping_hint(name, summed(found).header)}.{apart * isinstance(meaning[1], AgeClass)}"
    )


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
        own = [m for m in classes if m[0] == sex] or [m for m in classes if m[0] is None]
        younger = [m for m in classes if m[0] in (sex, None)]
        if not younger or any(m[1].last is None for m in younger):  # type: ignore[union-attr]
            continue
        sums = [values[m] for m in ([meaning] if own[0][0] else bare)]
        added = len(own) > 1 and adds_up([values[m] for m in own], np.sum(sums, axis=0))
        if added or column.words.has("total"):
            continue
        named = all(classes[m].words.has("classes") for m in younger)
        if named and column.words.has("grown_male", "grown_female"):
            _require_same_classes(sheet, classes, column, {m[1] for m in younger})
            result[sex, ADULT] = result.pop(meaning)
            sheet.note(f"Read the column {quote(column.header)} as adult {sex}s.")
        elif named or not own[0][0]:
            raise sheet.question(
                column,
                f"may be the adult {sex}s, or all of them. Say which with "
                f"{mapping_hint(f'{sex}_adult', column.header)} or "
                f"{mapping_hint(f'{sex}_total', column.header)}.",
            )
    return result


def _require_same_classes(sheet: Sheet, classes: Counted, adults: Column, own: set[Any]) -> None:
    """Beside spikes, the cows hold their own yearlings and the bulls do not."""
    for (_, age), column in classes.items():
        if age not in own and age != ADULT:
            raise sheet.question(
                adults,
                f"may hold animals of the age of {quote(column.header)}, which only one sex has. "
                "Put both sexes in the same classes, as in --column male_adult=A+B, or together, "
                "as in --column adult=A+B+C.",
            )


def _account(sheet: Sheet, counted: Counted) -> None:
    """A column of numbers that might be a class must not be dropped with only a note."""
    for column in sheet.free():
        aged = column.words.has("age") or re.search(r"\d", column.header)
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
    for column in unknown:
        if column in again:
            sheet.claim(column, ASIDE, "it counts the same animals again, as the sums show")
        elif complete and not column.words.has("loss"):
            sheet.claim(column, ASIDE, "the classes already come to the total")
        elif len(addends(parts, sheet.glance(column))) > (
            1 if len(column.cells) > 2 else len(parts) - 1
        ):
            sheet.claim(column, ASIDE, "it adds other columns up")
        else:
            raise _about_class(sheet, counted, column)


def _about_class(sheet: Sheet, counted: Counted, column: Column) -> InputError:
    def joining(meaning: Meaning) -> str:
        """A remedy that keeps the column which has that role already."""
        own = [counted[meaning]] if meaning in counted else []
        return mapping_hint(role_of(meaning), summed([*own, column]).header)

    return sheet.question(
        column,
        "may hold animals that no other column does. If it is a class, name it with any other "
        f"column of that class, as in {joining((None, ADULT))} or --column male_age_1=A+B. If "
        f"they are not aged, say {joining((None, 'unaged'))}; if it is the whole harvest, "
        f"{mapping_hint('total', column.header)}; and if none of these, "
        f"{ignore_hint(column.header)}.",
    )
