"""Find the whole kill of a yearly table: one column, a total, or the sum of its parts."""

from itertools import combinations, product

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.tables.cells.grid import listing, quote
from bayesharvest.tables.headings import names
from bayesharvest.tables.headings.words import Heading
from bayesharvest.tables.layout.arithmetic import addends
from bayesharvest.tables.layout.columns import Column, headers, summed
from bayesharvest.tables.layout.sheet import ASIDE, Sheet
from bayesharvest.tables.options import ignoring, naming, pair_hint, question, scaling
from bayesharvest.tables.roles.accounting import (
    about_kill,
    describes_something_else,
    harmless,
    sum_to_offer,
    unexplained_numbers,
)
from bayesharvest.tables.roles.percentages import whole_of

_AGES = {"young": 0, "juvenile": 0, "yearling": 1, "subadult": 1, "adult": 2, "old": 2}
#: Two headings with different words of one of these kinds share no animal.
_DIVISIONS = ("gear", "sector", "residency", "in_year")
#: A heading with one of these is of only some of the kill.
_NARROWING = ("gear", "sector", "residency", "sexes", "classes", "other", "loss", "subset")
# Parts of a kill that differ in size by more than this are probably not in one unit.
_OUT_OF_SCALE = 100
# A weight of more kilograms than this for each animal is that of another catch.
_HEAVIEST = 5000


def is_kill(column: Column) -> bool:
    """Whether a heading speaks of a kill, or of a part of one."""
    words = column.words
    if harmless(column):
        return False
    if words.has("kill"):
        return True
    if words.has("groups"):
        return False
    # "Total visitors" and "Buck rubs" are no kills, but a weight of anything is one.
    understood = not words.unknown() or words.has("kilograms")
    return words.has("total", "registered", "weight", *names.PARTS) and understood


def find_kill(
    sheet: Sheet, role: str, *, counts: bool = False, series: bool = False
) -> Column | None:
    """Claim the kill, and account for every column of numbers that is left.

    Beside ``counts`` of a population, a bare "Bulls" or "Total" may be animals alive. In a table
    with ``series``, a column that is left may be effort or an index.
    """
    if stated := sheet.stated(role):
        for column in unexplained_numbers(sheet):
            sheet.claim(column, ASIDE, f"you named the {role}")
        return _in_one_unit(sheet, stated)
    known, unknown = _sort_columns(sheet, role, counts)
    if not known:
        _require_no_kill(sheet, role, unknown, counts)
        return None
    total = _total(sheet, known, unknown)
    if total is not None:
        unknown = [c for c in (*known, *unknown) if c not in sheet.claimed and c is not total]
        known = [total]
    elif len(known) > 1:
        losses = [column for column in known if column.words.has("loss")]
        known, unknown = [column for column in known if column not in losses], losses + unknown
    if len(known) == 1 and _is_whole_kill(known[0]):
        unknown = _beside_whole_kill(sheet, known[0], unknown, counts)
    if unknown:
        raise about_kill(sheet, role, known, unknown, series=series)
    if not all(_apart(one, other, known) for one, other in combinations(known, 2)):
        raise _about_overlap(sheet, role, known)
    _refuse_percentages(sheet, role, known)
    if len(known) > 1:
        sheet.note(f"The {role} is the sum of {headers(known)}.")
        return _in_one_unit(sheet, sheet.take(summed(known), role, "a part, added up"))
    _require_not_millions(sheet, role, known[0])
    sheet.take_noting(known[0], role)
    return known[0] if total is None else sheet.claim(total, role, "the total")


def need_kill(sheet: Sheet, *, series: bool = False) -> Column:
    """Claim the catch, which must be there."""
    if (catch := find_kill(sheet, "catch", series=series)) is None:
        kills = [column for column in sheet.having(ASIDE) if column.words.has("kill")]
        numeric = [column for column in sheet.free() if column.is_numeric()]
        raise sheet.lacks("catch", [*numeric, *kills])
    return catch


def _sort_columns(sheet: Sheet, role: str, counts: bool) -> tuple[list[Column], list[Column]]:
    """The columns that are known to be of the kill, and the others that might be."""
    in_words = [c for c in sheet.free() if not c.is_numeric() and names.tier(role, c.header) == 0]
    kills = [column for column in sheet.free() if counts and is_kill(column)]
    left = unexplained_numbers(sheet, animals=bool(kills) and all(map(sheet.is_whole, kills)))
    known = [column for column in left if is_kill(column)] or in_words
    if not known and not counts and len(left) == 1 and _names_only_animals(left[0]):
        known = left
    known = _without_released(sheet, _without_weights(sheet, known))
    if counts:
        known = [c for c in known if c.words.has("kill") or not c.words.has("number", "estimate")]
    unknown = [c for c in _without_other_species(sheet, left, known) if c not in known]
    if counts and not any(column.words.has("kill", "part") for column in known):
        return [], known + unknown
    return known, unknown


def _names_only_animals(column: Column) -> bool:
    """Whether a heading such as "Deer" or "Tonnes" can only be the catch of a table of catches."""
    words = column.words
    return words.has("species", "kilograms") and not words.has("number", "estimate", "method")


def _require_no_kill(sheet: Sheet, role: str, unknown: list[Column], counts: bool) -> None:
    """Ask, where no column is headed as a kill but one may be."""
    if counts:
        for column in unknown:
            # To miss a harvest is to fit the wrong population, so any unknown word is asked about.
            words = column.words
            young = words.has("young", "juvenile") and len(unknown) == 1
            alive = young or words.has("number", "estimate")
            if words.has("groups") or (alive and not words.unknown()) or _outnumbers(sheet, column):
                sheet.claim(column, ASIDE, "its heading says nothing of a harvest")
        unknown = [column for column in unknown if column not in sheet.claimed]
    if unknown and (counts or len(unknown) > 1):
        raise about_kill(sheet, role, [], unknown)
    for column in sheet.having(ASIDE) if counts else ():
        if column.words.has("kill", "harvest_rate") and not column.words.has("plan"):
            choices = [ignoring("the fit is to have no harvest", column.header)]
            if not column.words.has("percent", "ratio", "harvest_rate"):
                choices.insert(0, naming("it is the number taken", role, column.header))
            doubt = "shows that there was a harvest, but is not the number taken."
            raise sheet.ask(column, doubt, choices, "Otherwise add a column of that number.")


def _outnumbers(sheet: Sheet, column: Column) -> bool:
    """Whether a column with no word of a kill is always over twice the count of the population."""
    counts = sheet.having("abundance", "abundance_before", "abundance_after")
    population = np.nansum([sheet.glance(part) * part.factor for part in counts], axis=0)
    return describes_something_else(column) and bool((sheet.glance(column) > 2 * population).all())


def _is_whole_kill(column: Column) -> bool:
    """Whether a heading such as "Harvest" or "Total catch" names a kill, and not some of one."""
    return column.words.has("kill", "total") and not column.words.has(*_NARROWING, "in_year")


def _beside_whole_kill(
    sheet: Sheet, kill: Column, unknown: list[Column], counts: bool
) -> list[Column]:
    """Set aside what cannot add to a whole kill, and give the columns that are still in doubt."""
    for column in unknown:
        if _cannot_add_to(sheet, kill, column, counts):
            sheet.claim(column, ASIDE, f"{quote(kill.header)} is the whole kill")
    return [column for column in unknown if column not in sheet.claimed]


def _cannot_add_to(sheet: Sheet, kill: Column, column: Column, counts: bool) -> bool:
    """Whether a column's heading shows that it holds no deaths beyond a whole ``kill``."""
    words = column.words
    if words.has("kill", "discarded") or (not counts and _is_finer(sheet, column, kill)):
        return False
    if not words.has("loss"):
        if words.has("sexes", "classes", "residency"):
            return True
        # Beside a count of the population, these are of animals alive.
        if counts and words.has("number", "estimate", "total", "species", "groups"):
            return True
    # "Hair snares" and "Spring floods" only borrow a word for a part of a kill.
    if words.has("gear", "in_year") and words.unknown() and not words.has("kilograms"):
        return True
    is_sample_size = column.header in ("N", "n")
    if is_sample_size or not words.besides("species"):
        return True
    # Any lone word beside "Landings" may be the discards.
    if kill.words.has("landed") and len(words.terms) == 1:
        return False
    return describes_something_else(column)


def _about_overlap(sheet: Sheet, role: str, known: list[Column]) -> InputError:
    largest_first = sorted(known, key=lambda column: -np.nansum(sheet.glance(column)))
    one_of_them = [
        naming(f"{quote(column.header)} holds it all", role, column.header)
        for column in largest_first[:3]
    ]
    added = naming("they are to be added up", role, sum_to_offer(sheet, known))
    # Columns that keep within a few percent of each other are one kill, recorded twice.
    first, second = (sheet.glance(column) for column in largest_first[:2])
    twice = np.nansum(np.abs(first - second)) < 0.25 * np.nansum(first)
    choices = [*one_of_them, added] if twice else [added, *one_of_them]
    doubt = f"the columns {headers(known)} could each be {role}, or parts of it."
    return question(sheet.source, doubt, choices)


def _refuse_percentages(sheet: Sheet, role: str, parts: list[Column]) -> None:
    """Ask where the parts of a kill, or their total, come to 100 in every year."""
    kill = np.nansum([sheet.glance(column) for column in parts], axis=0)
    added = len(parts) > 1 or (parts[0].words.words("total") and not parts[0].words.has("kill"))
    if added and whole_of(sheet, kill, len(parts), parts) == 100:
        raise question(
            sheet.source,
            f"{headers(parts)} come to 100 in every year, so they look like percentages.",
            [scaling(f"the {role} really was 100 each time", role, 1)],
            f"Otherwise add a column of the {role} itself.",
        )


def _require_not_millions(sheet: Sheet, role: str, kill: Column) -> None:
    if kill.words.words("male") == ["m"] and sheet.scale_of(kill, role) is None:
        millions = scaling("M is millions", kill.header, 1000000)
        males = scaling("M is males", kill.header, 1)
        raise sheet.ask(kill, "M has two meanings.", [millions, males])


def _without_weights(sheet: Sheet, known: list[Column]) -> list[Column]:
    """Set aside "Harvest weight" beside "Harvest", which is the same kill in another unit."""
    weights = [c for c in known if c.words.has("weight") and not c.words.has(*names.PARTS)]
    if any(c.words.has("kill") and not c.words.has("weight", "kilograms") for c in known):
        most = max(np.nansum(sheet.glance(c)) * c.words.factor for c in known if c not in weights)
        for column in weights:
            kilograms = np.nansum(sheet.glance(column)) * (column.words.amount("kilograms") or 1)
            if kilograms <= _HEAVIEST * most:
                sheet.claim(column, ASIDE, "the weight of the kill")
    wholes = [c for c in known if c not in sheet.claimed and _is_whole_kill(c)]
    weighed = [column for column in wholes if column.words.has("kilograms")]
    counted = [c for c in wholes if c.words.has("number") and c not in weighed]
    if len(weighed) == len(counted) == 1:
        by_weight = any(c.words.has("kilograms") for c in sheet.having("index", "abundance"))
        spare = counted[0] if by_weight else weighed[0]
        sheet.claim(spare, ASIDE, "the same kill in another unit")
    return [column for column in known if column not in sheet.claimed]


def _without_released(sheet: Sheet, known: list[Column]) -> list[Column]:
    """In a survey of anglers, the catch holds the fish that were released, and the harvest not."""
    released = any(column.words.has("released") for column in sheet.columns)
    anglers = any("angl" in text.lower() for text in (*sheet.captions, sheet.headings()))
    caught = [c for c in known if {"catch", "caught"} & set(c.words.words("kill"))]
    kept = [c for c in known if c not in caught and c.words.has("kill", "landed")]
    if (released or anglers) and len(caught) == len(kept) == 1:
        alike = set(caught[0].words.words(*_NARROWING)) <= set(kept[0].words.words(*_NARROWING))
        if alike and not (sheet.glance(kept[0]) > sheet.glance(caught[0])).any():
            sheet.claim(caught[0], ASIDE, "it holds the fish that were released")
    return [column for column in known if column not in sheet.claimed]


def _without_other_species(sheet: Sheet, left: list[Column], known: list[Column]) -> list[Column]:
    """Set aside a column named for a species, once the table has named another as its own."""
    assessed = {word for c in (*sheet.claimed, *known) for word in c.words.words("species")}
    for column in left:
        species = set(column.words.words("species"))
        bare = species and not column.words.besides("species", "number", "filler")
        if bare and assessed and not assessed & species:
            sheet.claim(column, ASIDE, "another species")
    return [column for column in left if column not in sheet.claimed]


def _total(sheet: Sheet, known: list[Column], unknown: list[Column]) -> Column | None:
    """The column that the numbers or its heading show to hold the others, which are set aside."""
    every = [*known, *unknown]
    if len(every) < 2:
        return None
    values = {c: sheet.glance(c) * (sheet.scale_of(c, "") or c.words.factor) for c in every}
    whole_kills = [c for c in known if _is_whole_kill(c) and c.words.has("kill")]
    kills = [column for column in known if column.words.has("kill", "total")]
    # A lone "Harvest" is the kill, even beside larger numbers of bulls and cows.
    contenders = whole_kills if whole_kills and len(kills) == 1 else known
    total = max(
        contenders, key=lambda c: (np.nansum(values[c]), c.words.has("total"), -known.index(c))
    )
    others = [column for column in every if column is not total]
    parts = [others[n] for n in addends([values[column] for column in others], values[total])]
    plain = not total.words.has(*_NARROWING)
    # One column that equals another shows nothing, unless one is called a total.
    if not (plain or len(parts) > 2) or (len(parts) == 1 and not total.words.has("total")):
        parts = []
    named = plain and total.words.has("total")
    # A total a little above its classes holds animals of unknown class too.
    by_class = len(others) > 1 and all(column.words.has("sexes", "classes") for column in others)
    above = not (np.nansum([values[c] for c in others], axis=0) > values[total]).any()
    subsets = [c for c in others if _is_subset(c, total) and not _is_finer(sheet, c, total)]
    if not (parts or subsets or (named and (total.words.has("kill") or (by_class and above)))):
        return None
    gap = np.abs(np.nansum([values[column] for column in parts], axis=0) - values[total])
    if parts and (rows := [total.rows[n] for n in np.flatnonzero(gap > 0.01 * values[total])]):
        sheet.note(f"{quote(total.header)} is not the sum of its parts in row {listing(rows)}.")
    if not (parts or named) and any(c not in subsets for c in others if c in known):
        return None
    final = named and not total.words.has("landed")
    for column in others:
        words = column.words
        within = not (values[column] > values[total]).any()
        # Discards and losses may be on top of a total, and anything may be on top of landings.
        on_top = words.has("discarded", "loss", "other") or not words.has(*names.PARTS)
        held = column in subsets or (not on_top and (named or words.has("sexes", "classes")))
        not_a_part = column in unknown and not words.has("loss")
        if column in parts:
            sheet.claim(column, ASIDE, f"a part of {quote(total.header)}, as the sums show")
        elif words.has("landed") and any(part.words.has("landed") for part in parts):
            sheet.claim(column, ASIDE, "another record of the landings")
        elif within and held:
            sheet.claim(column, ASIDE, f"held in {quote(total.header)}")
        elif within and final and not_a_part:
            sheet.claim(column, ASIDE, f"{quote(total.header)} is the whole kill")
    return total


def _is_finer(sheet: Sheet, column: Column, kill: Column) -> bool:
    """Whether a gear's column has fractions that the kill lacks, as a survey's index would."""
    return column.words.has("gear") and sheet.is_whole(kill) and not sheet.is_whole(column)


def _is_subset(column: Column, total: Column) -> bool:
    """Whether a column such as "Females" or "of which archery" lies within a plain "Harvest"."""
    if column.words.has("subset"):
        return True
    of_some_animals = column.words.has("sexes", "classes", "residency", "gear")
    on_top = column.words.has("loss", "discarded")
    return _is_whole_kill(total) and total.words.has("kill") and of_some_animals and not on_top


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
    """Whether two headings show that no animal is in both, and that both are of one species."""
    first, second = one.words, other.words
    if _differ(first, second, "species"):
        return False
    both_parts = first.has(*names.PARTS) and second.has(*names.PARTS)
    if first.has("total") != second.has("total") and not both_parts:
        return False
    for a, b in ((first, second), (second, first)):
        if a.has("other") and b.has(*names.PARTS) and not b.has("other"):
            return True
        if a.has("landed") and b.has("discarded"):
            return True
    divisions = list(_DIVISIONS)
    # "Firearm" may hold the kill by rifle.
    guns = first.has("firearm", "long_gun") and second.has("firearm", "long_gun")
    if guns and (first.has("firearm") or second.has("firearm")):
        divisions.remove("gear")
    if any(_differ(first, second, kind) for kind in divisions):
        return True
    return not _animals(one, every) & _animals(other, every)


def _differ(first: Heading, second: Heading, kind: str) -> bool:
    """Whether both headings have words of this kind, and share none of them."""
    return (
        first.has(kind)
        and second.has(kind)
        and set(first.words(kind)).isdisjoint(second.words(kind))
    )


def _in_one_unit(sheet: Sheet, kill: Column) -> Column:
    for part in kill.parts[1:]:
        same_unit(sheet, kill.parts[0], part)
    return kill


def same_unit(sheet: Sheet, first: Column, other: Column, *, strictly: bool = False) -> None:
    """Put ``other`` in the unit of weight of ``first``. A weight and a number do not mix.

    ``strictly``, a heading with no unit of weight is a number of animals.
    """
    first_unit, other_unit = (column.words.amount("kilograms") for column in (first, other))
    scaled = any(sheet.scale_of(column, sheet.claimed[column].role) for column in (first, other))
    if first_unit == other_unit or scaled:
        return
    if first_unit and other_unit:
        other.factor *= other_unit / first_unit
        sheet.note(f"{quote(other.header)} was put in the unit of {quote(first.header)}.")
        return
    weighed, bare = (first, other) if first_unit else (other, first)
    if strictly:
        counted = not bare.words.has("biomass", "weight")
    else:
        smaller, larger = sorted(np.nansum(sheet.glance(c)) * c.factor for c in (weighed, bare))
        counted = 0 < _OUT_OF_SCALE * smaller < larger
    if counted or bare.words.has("number"):
        raise sheet.ask(
            other,
            f"is not in the unit of {quote(first.header)}: one is a weight, and "
            f"{quote(bare.header)} may count animals.",
            [
                ignoring("it is to be left out", other.header),
                scaling("both really are in the same unit", other.header, 1),
            ],
            f"To turn animals into that weight, give the weight of one, as in "
            f"{pair_hint('scale', bare.header, 2.5)}.",
        )
