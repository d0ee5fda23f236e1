"""Find the whole kill of a yearly table: one column, a total, or the sum of its parts."""

from itertools import combinations, product

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.tables.cells.grid import listing, quote
from bayesharvest.tables.headings import names
from bayesharvest.tables.headings.words import heading
from bayesharvest.tables.layout.arithmetic import addends
from bayesharvest.tables.layout.columns import Column, headers, summed
from bayesharvest.tables.layout.sheet import ASIDE, Sheet
from bayesharvest.tables.options import ignore_hint, mapping_hint, pair_hint
from bayesharvest.tables.roles.accounting import (
    about_kill,
    harmless,
    sum_to_offer,
    unexplained_numbers,
)

_AGES = {"young": 0, "juvenile": 0, "yearling": 1, "subadult": 1, "adult": 2, "old": 2}
_WAYS = (("gear",), ("sector",), ("residency",), ("in_year",))


def is_kill(column: Column) -> bool:
    """Whether a heading speaks of a kill, or of a part of one."""
    return column.words.has("kill", "total", *names.PARTS) and not harmless(column)


def find_kill(sheet: Sheet, role: str, *, counts: bool = False) -> Column | None:
    """Claim the kill, and account for every column of numbers that is left.

    Beside ``counts`` of a population, a bare "Bulls" or "Total" may be animals alive.
    """
    if stated := sheet.stated(role):
        for column in unexplained_numbers(sheet):
            sheet.claim(column, ASIDE, f"you named the {role}")
        return _in_one_unit(sheet, stated)
    worded = [c for c in sheet.free() if not c.is_numeric() and names.tier(role, c.header) == 0]
    kills = [column for column in sheet.free() if counts and is_kill(column)]
    whole_animals = bool(kills) and not any(np.nansum(sheet.glance(c) % 1) for c in kills)
    left = unexplained_numbers(sheet, animals=whole_animals)
    known = [column for column in left if is_kill(column)] or worded
    known = _without_weights(sheet, known)
    if counts:
        known = [c for c in known if c.words.has("kill") or not c.words.has("number", "estimate")]
    unknown = [c for c in _without_other_species(sheet, left, known) if c not in known]
    if counts and not any(column.words.has("kill", "part") for column in known):
        known, unknown = [], known + unknown
    if not known:
        if unknown and (counts or len(unknown) > 1):
            raise about_kill(sheet, role, [], unknown)
        for column in sheet.having(ASIDE) if counts else ():
            if column.words.has("kill", "harvest_rate") and not column.words.has("plan"):
                raise sheet.question(
                    column,
                    "shows that there was a harvest, but is not the number taken. Add a column "
                    f"of that, or fit without any by saying {ignore_hint(column.header)}.",
                )
        return None
    whole = _total(sheet, known, unknown)
    if whole is not None:
        known = [whole]
        unknown = [column for column in left if column not in sheet.claimed and column is not whole]
    elif doubtful := [c for c in known if c.words.has("loss") and len(known) > 1]:
        known, unknown = [c for c in known if c not in doubtful], doubtful + unknown
    if unknown:
        raise about_kill(sheet, role, known, unknown)
    if not all(_apart(one, other, known) for one, other in combinations(known, 2)):
        raise InputError(
            f"{sheet.source}: the columns {headers(known)} could each be {role}, or parts of it. "
            f"If one holds it all, choose that with {mapping_hint(role)}. If they are to be added "
            f"up, say {mapping_hint(role, sum_to_offer(sheet, known))}."
        )
    for column in known:
        # M may be millions as well as males.
        if len(known) == 1 and column.words.words("male") == ["m"]:
            remedy = pair_hint("scale", column.header, 1000000)
            if sheet.scale_of(column, role) is None:
                raise sheet.question(column, f"if M is millions, say {remedy}; if males, give 1.")
    if len(known) > 1:
        sheet.note(f"The {role} is the sum of {headers(known)}.")
    elif names.tier(role, known[0].header) != 0:
        sheet.note(f"Read the column {quote(known[0].header)} as {role}.")
    reason = "a part, added up" if known[1:] else "the total" if whole else "by its heading"
    return _in_one_unit(sheet, sheet.take(summed(known), role, reason))


def need_kill(sheet: Sheet) -> Column:
    if (catch := find_kill(sheet, "catch")) is None:
        raise sheet.lacks("catch")
    return catch


def _without_weights(sheet: Sheet, known: list[Column]) -> list[Column]:
    """ "Harvest weight" beside "Harvest" is the same kill in another unit."""
    weights = [c for c in known if c.words.has("weight") and not c.words.has(*names.PARTS)]
    if any(c.words.has("kill") and not c.words.has("weight", "kilograms") for c in known):
        for column in weights:
            sheet.claim(column, ASIDE, "the weight of the kill")
    return [column for column in known if column not in sheet.claimed]


def _without_other_species(sheet: Sheet, left: list[Column], known: list[Column]) -> list[Column]:
    """A column named for a species is another matter, once the table's own has been named."""
    own = {word for column in (*sheet.claimed, *known) for word in column.words.words("species")}
    for column in left:
        species = set(column.words.words("species"))
        bare = species and not column.words.besides("species", "number", "filler")
        if bare and own and not own & species:
            sheet.claim(column, ASIDE, "another species")
    return [column for column in left if column not in sheet.claimed]


def _total(sheet: Sheet, known: list[Column], unknown: list[Column]) -> Column | None:
    """The column that the numbers or its heading show to hold the others, which are set aside."""
    every = [*known, *unknown]
    if len(every) < 2:
        return None
    values = {c: sheet.glance(c) * (sheet.scale_of(c, "") or c.words.factor) for c in every}
    whole = max(known, key=lambda c: (np.nansum(values[c]), c.words.has("total"), -known.index(c)))
    others = [column for column in every if column is not whole]
    parts = [others[n] for n in addends([values[column] for column in others], values[whole])]
    plain = not whole.words.has("gear", "sector", "residency", "sexes", "classes", "other", "loss")
    # One column that equals another shows nothing, unless one is called a total.
    if not (plain or len(parts) > 2) or (len(parts) == 1 and not whole.words.has("total")):
        parts = []
    named = plain and whole.words.has("total")
    # A total a little above its classes holds animals of unknown class too.
    classes = len(others) > 1 and all(column.words.has("sexes", "classes") for column in others)
    holds = classes and not (np.nansum([values[c] for c in others], axis=0) > values[whole]).any()
    if not (parts or (named and (holds or whole.words.has("kill")))):
        return None
    gap = np.abs(np.nansum([values[column] for column in parts], axis=0) - values[whole])
    if parts and (rows := [whole.rows[n] for n in np.flatnonzero(gap > 0.01 * values[whole])]):
        sheet.note(f"{quote(whole.header)} is not the sum of its parts in row {listing(rows)}.")
    final = named and not whole.words.has("landed")
    for column in others:
        within = not (values[column] > values[whole]).any()
        # Discards and losses may be on top of a total, and anything may be on top of landings.
        beyond = column.words.has("discarded", "loss", "other") or not column.words.has(
            *names.PARTS
        )
        if column in parts:
            sheet.claim(column, ASIDE, f"a part of {quote(whole.header)}, as the sums show")
        elif within and not beyond and (named or column.words.has("sexes", "classes")):
            sheet.claim(column, ASIDE, f"held in {quote(whole.header)}")
        elif within and final and column in unknown and not column.words.has("loss"):
            sheet.claim(column, ASIDE, f"{quote(whole.header)} is the whole kill")
    return whole


def _animals(column: Column, every: list[Column]) -> set[tuple[str, int]]:
    """The sexes and ages that a heading covers."""
    words = column.words
    if words.has("antlerless"):
        return {("female", 0), ("female", 1), ("female", 2), ("male", 0)}
    sexes = [sex for sex in ("male", "female") if words.has(sex, f"grown_{sex}")]
    if words.has("unknown", "unsexed"):
        sexes = ["unknown"]
    ages = {age for kind, age in _AGES.items() if words.has(kind)}
    if not ages and words.has("grown_male", "grown_female"):
        ages = {2} if any(other.words.has("yearling") for other in every) else {1, 2}
    return set(product(sexes or ["male", "female"], ages or {0, 1, 2}))


def _apart(one: Column, other: Column, every: list[Column]) -> bool:
    """Whether two headings show that no animal is in both."""
    first, second = one.words, other.words
    if first.has("total") != second.has("total") and not all(
        w.has(*names.PARTS) for w in (first, second)
    ):
        return False
    if any(
        a.has("other") and b.has(*names.PARTS) and not b.has("other")
        for a, b in ((first, second), (second, first))
    ):
        return True
    if any(a.has("landed") and b.has("discarded") for a, b in ((first, second), (second, first))):
        return True
    guns = first.has("firearm", "long_gun") and second.has("firearm", "long_gun")
    for way in _WAYS[guns and (first.has("firearm") or second.has("firearm")) :]:
        own, their = set(first.words(*way)), set(second.words(*way))
        if own and their and not own & their:
            return True
    return not _animals(one, every) & _animals(other, every)


def _in_one_unit(sheet: Sheet, kill: Column) -> Column:
    for part in kill.parts[1:]:
        same_unit(sheet, kill.parts[0], part)
    return kill


def same_unit(sheet: Sheet, first: Column, other: Column, *, strictly: bool = False) -> None:
    """Put ``other`` in the unit of weight of ``first``. A weight and a number do not mix.

    ``strictly``, a heading with no unit of weight is a number of animals.
    """
    own, their = (heading(column.header).amount("kilograms") for column in (first, other))
    if own == their or any(
        sheet.scale_of(column, sheet.claimed[column].role) for column in (first, other)
    ):
        return
    if own and their:
        other.factor *= their / own
        sheet.note(f"{quote(other.header)} was put in the unit of {quote(first.header)}.")
        return
    bare = other if own else first
    if bare.words.has("number") or (strictly and not bare.words.has("biomass", "weight")):
        raise sheet.question(
            other,
            f"is not in the unit of {quote(first.header)}: one is a weight. Give the factor that "
            f"puts it so, as in {pair_hint('scale', other.header, 1)} if they are alike, or say "
            f"{ignore_hint(other.header)}.",
        )
