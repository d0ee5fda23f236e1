"""Choose the column that counts or estimates the population."""

from collections.abc import Callable

from bayesharvest.tables.cells.grid import quote
from bayesharvest.tables.headings import names
from bayesharvest.tables.headings.words import Heading
from bayesharvest.tables.layout.arithmetic import addends
from bayesharvest.tables.layout.columns import Column
from bayesharvest.tables.layout.sheet import ASIDE, Sheet
from bayesharvest.tables.roles.accounting import harmless
from bayesharvest.tables.roles.uncertainty import error_kind

COUNT_ROLES = ("abundance_after", "abundance_before", "abundance")
#: A heading with one of these counts something other than live animals.
_NOT_ANIMALS = ("hunters", "effort", "weather", "loss", "part", "remark", "area", "surface")
#: Among several counts, those of which each of these is true are kept, in turn.
_PREFERENCES: tuple[Callable[[Heading], bool], ...] = (
    lambda words: not words.has("sexes", "classes", "recruits", "groups"),
    lambda words: not words.has("undercount"),
    lambda words: words.has("abundance"),
    lambda words: words.has("before"),
    lambda words: words.has("estimate"),
    lambda words: words.has("total"),
    # "Number of herds" and "No. of colonies" count groups of animals.
    lambda words: words.has("abundance", "estimate") or not words.unknown(),
)


def could_be_counts(column: Column) -> bool:
    """Whether a heading speaks of a number of live animals, and of nothing that would change it."""
    words = column.words
    if not column.is_numeric() or error_kind(column) or words.has(*_NOT_ANIMALS):
        return False
    if names.changing("abundance", column.header):
        return False
    if set(words.words("sampling")) - set(words.words("seen")) and not words.has("abundance"):
        return False
    return words.has("abundance", "number", "estimate", "seen")


def find_counts(sheet: Sheet) -> Column:
    """Claim the abundance. A count of the whole population before the season is preferred."""
    sheet.asked.update(COUNT_ROLES)
    for role in COUNT_ROLES:
        if column := sheet.stated(role):
            return column
    counts = [column for column in sheet.free() if could_be_counts(column)]
    counts = counts or [
        column for column in sheet.candidates("abundance") if not error_kind(column)
    ]
    if total := _total_of_the_rest(sheet, counts):
        return total
    for preferred in _PREFERENCES:
        counts = [column for column in counts if preferred(column.words)] or counts
    if len(counts) > 1:
        raise sheet.rivals("abundance", counts)
    if counts:
        return sheet.take(counts[0], "abundance")
    return _only_series(sheet)


def _total_of_the_rest(sheet: Sheet, counts: list[Column]) -> Column | None:
    """Claim a bare "Total" that adds up the ``counts`` of sexes, ages or places beside it."""
    totals = [c for c in sheet.free() if c.is_numeric() and not c.words.besides("total", "species")]
    if len(totals) != 1 or not totals[0].words.has("total") or len(counts) < 2:
        return None
    if len(addends([sheet.glance(column) for column in counts], sheet.glance(totals[0]))) < 2:
        return None
    return sheet.take(totals[0], "abundance", "the total")


def _only_series(sheet: Sheet) -> Column:
    """Claim the one column that could be the abundance, though its heading does not say so."""
    numeric = [column for column in sheet.free() if column.is_numeric() and not error_kind(column)]
    alive = [column for column in numeric if not column.words.has("kill", "part", "loss")]
    others: tuple[str, ...] = (
        "effort",
        "hunters",
        "weather",
        "plan",
        "projection",
        "money",
        "time",
    )
    if len(alive) < len(numeric):
        others += ("sampling",)
    left = [column for column in alive if not harmless(column)]
    left = left or [column for column in alive if not column.words.has(*others)]
    totals = [column for column in left if column.words.has("total")]
    if len(totals) == 1:
        parts = [sheet.glance(column) for column in left if column not in totals]
        total = sheet.glance(totals[0])
        by_class = all(c.words.has("sexes", "classes") for c in left if c not in totals)
        holds_them = by_class and not any((part > total).any() for part in parts)
        if addends(parts, total) or (holds_them and len(alive) < len(numeric)):
            left = totals
    if len(left) != 1:
        raise sheet.lacks("abundance", left)
    (column,) = left
    words = column.words
    sheet.note(f"Read the column {quote(column.header)} as abundance.")
    # With no harvest to compare it with, any series will do, whatever its name.
    unharvested = len(alive) == len(numeric)
    strange = any(term.bracketed and not term.kinds for term in words.terms) or words.has("log")
    stock = words.has("zone") and not words.unknown()
    sure = (unharvested and not strange) or stock
    return sheet.take(column, "abundance", "the only column that could be", stated=sure)


def set_aside_parts(sheet: Sheet, counts: Column) -> None:
    """Set aside the columns that add up to the counts, and other measures of the population."""
    others = [
        c for c in sheet.free() if c.is_numeric() and not c.words.has("kill") and not harmless(c)
    ]
    if others:
        for n in addends([sheet.glance(column) for column in others], sheet.glance(counts)):
            sheet.claim(others[n], ASIDE, f"a part of {quote(counts.header)}, as the sums show")
    for column in sheet.free():
        if could_be_counts(column) and not column.words.unknown():
            sheet.claim(column, ASIDE, "another measure of the population")
