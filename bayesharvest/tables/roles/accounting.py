"""Every column that no role has claimed is set aside for a reason, or the reader asks."""

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.maths import Array
from bayesharvest.tables.cells.grid import listing, quote
from bayesharvest.tables.headings import names
from bayesharvest.tables.headings.words import heading
from bayesharvest.tables.layout.arithmetic import addends
from bayesharvest.tables.layout.columns import Column
from bayesharvest.tables.layout.sheet import ASIDE, Sheet
from bayesharvest.tables.options import ignore_hint, mapping_hint, pair_hint

# What a column is, by the first of these kinds of word that its heading holds.
_NEVER_A_KILL = {
    "remark": "a remark",
    "percent": "a percentage",
    "ratio": "a rate or a ratio",
    "statistic": "a statistic",
    "uncertainty": "an error or a limit",
    "index": "an index",
    "rate": "a vital rate",
    "plan": "a plan or a limit",
    "money": "money",
    "sampling": "the size of a sample",
    "effort": "a measure of effort",
    "abundance": "a measure of the population",
    "biomass": "a measure of the population",
}
_UNLESS_A_KILL = {
    "weather": "weather or habitat",
    "measurement": "a measurement",
    "weight": "a measurement",
    "survey": "a survey",
}
# "Late season", "Zone 2" and "Small boats" may each head a part of the kill.
_UNLESS_QUALIFIED = {
    "hunters": "a measure of effort",
    "identifier": "an identifier",
    "circumstance": "a circumstance",
    "time": "a time",
    "label": "a label",
    "area": "an area, or the code of one",
    "surface": "an area",
}
_FEW_LABELS = 60


def harmless(column: Column) -> str | None:
    """What a column is, if its heading shows that it is no part of the kill."""
    words = column.words
    kinds = dict(_NEVER_A_KILL)
    if words.has("killed", "mortality"):
        del kinds["rate"]
    # "Quota harvest" is a kill, and "Harvest quota" is none.
    if words.words("plan") == ["quota"] and "kill" in words.terms[-1].kinds:
        del kinds["plan"]
    named = words.terms and words.terms[-1].text in ("id", "code")
    if named or not column.is_numeric():
        kinds |= _UNLESS_A_KILL | _UNLESS_QUALIFIED
    elif not words.has("kill", "discarded", "loss"):
        if not (words.has("digits") and "point" in words.words("measurement")):
            kinds |= _UNLESS_A_KILL
        if not (words.unknown() or words.has("digits")):
            part = words.has("part", "sexes", "classes", "in_year")
            kinds |= {"hunters": _UNLESS_QUALIFIED["hunters"]} if part else _UNLESS_QUALIFIED
    return next((what for kind, what in kinds.items() if words.has(kind)), None)


def unexplained_numbers(sheet: Sheet, *, animals: bool = False) -> list[Column]:
    """Set aside the columns that cannot be part of a kill, and give the others of numbers.

    A kill of ``animals`` comes in whole numbers.
    """
    left = []
    for column in sheet.free():
        if not column.is_numeric():
            continue
        what = harmless(column) or _by_its_numbers(sheet, column, animals)
        if what:
            sheet.claim(column, ASIDE, what)
        else:
            left.append(column)
    return left


def _by_its_numbers(sheet: Sheet, column: Column, animals: bool) -> str | None:
    words, values = column.words, sheet.glance(column)
    values = values[~np.isnan(values)]
    if words.has("kill", "total", *names.PARTS, "loss") or not values.size:
        return None
    # One negative value may be a code for what is missing.
    if len(set(values[values < 0])) > 1:
        return "it has negative numbers"
    if all(cell.endswith("%") for cell in column.labels):
        return "a percentage"
    if not values.any():
        return "it is all zero"
    if len(values) > 4 and values[0] <= 1 and (np.diff(values) == 1).all():
        return "it numbers the rows"
    if animals and words.factor == 1 and len(words.unknown()) < 2 and (values % 1 > 0).mean() > 0.5:
        return "its numbers are not whole animals"
    return None


def account_for_labels(
    sheet: Sheet, *, records: bool = False, repeated: Array | None = None
) -> None:
    """Ask about a label that may divide the rows into things that must not be put together.

    ``records`` are rows that will be added up. Where years are ``repeated`` and nothing explains
    it, any label that tells their rows apart is asked about.
    """
    for column in sheet.free():
        if not any(column.cells):
            continue
        labels, numeric = column.labels, column.is_numeric()
        few = len(labels) <= _FEW_LABELS and not names.is_remark(column.header)
        if not numeric and few:
            _refuse_units(sheet, column)
        species = column.words.has("taxon") or (
            few and not numeric and all(_is_species(label) for label in labels)
        )
        recurring = few and 2 * len(labels) <= len(column.cells)
        divides = records and recurring and not numeric and not harmless(column)
        # Road kills among the animals shot are no harvest, whatever their column is called.
        if records and not numeric and len(labels) <= _FEW_LABELS:
            divides |= any(heading(x).has("loss") and not heading(x).unknown() for x in labels)
        if (
            repeated is not None
            and (recurring or not numeric)
            and not names.is_remark(column.header)
        ):
            pairs = set(zip(repeated.tolist(), column.cells, strict=True))
            named = not numeric or column.words.has("label", "area", "circumstance", "identifier")
            divides = named and len(pairs) > len(set(repeated.tolist()))
        if len(labels) > 1 and (species or divides):
            raise about_label(sheet, column)
        if not numeric:
            what = harmless(column) or ("it never changes" if len(labels) < 2 else "text")
            sheet.claim(column, ASIDE, what)


def about_label(sheet: Sheet, column: Column) -> InputError:
    return sheet.question(
        column,
        f"divides the rows into {listing(map(quote, column.labels), 6)}. Read one of them, as in "
        f"{pair_hint('where', column.header, column.labels[0])}, or put them all together with "
        f"{ignore_hint(column.header)}.",
    )


def _is_species(label: str) -> bool:
    return heading(label).has("species") and not heading(label).besides("species")


def _refuse_units(sheet: Sheet, column: Column) -> None:
    """A column may give the unit or the timing of its row's numbers."""
    kinds = ("multiplier", "kilograms", "before", "after")
    said = [
        (label, words)
        for label in column.labels
        if not (words := heading(label)).besides(*kinds, "filler", "number", "species", "estimate")
        and (words.has(*kinds) or words.factor != 1)
        and (len(label) > 1 or label == "t")
    ]
    mixed = len({words.amount("kilograms") for _, words in said} - {None}) > 1
    for label, words in said:
        if mixed or words.factor != 1 or words.has("after"):
            raise sheet.error(
                column,
                column.cells.index(label),
                f"{quote(label)} may change what the row's numbers mean. Put each column in one "
                f"unit, say it in the heading, and add {ignore_hint(column.header)}.",
            )


def account_for_captions(sheet: Sheet, role: str) -> None:
    """A title or a footnote may give a multiplier, and does not say for which columns."""
    if sheet.options.get("scale") or any(column.factor != 1 for column in sheet.claimed):
        return
    for text in sheet.captions:
        # A number in a title, as in "Unit 1000", is no multiplier, and nor is a lone "K".
        words = heading(text)
        marked = any(
            sign in text.lower()
            for sign in ("000s", "000's", "'000", "(000", "x1", "x 1", "×", "(1", "in 1")
        )
        if words.factor != 1 and (
            marked or set(words.words("multiplier")) - {"k"} or words.has("kilograms")
        ):
            raise InputError(
                f"{sheet.source}: {quote(text)} may give a multiplier, but not for which columns. "
                f"Give each its factor, as in {pair_hint('scale', role, int(words.factor))}, or "
                "the factor 1 if the numbers stand as they are."
            )


def sum_to_offer(sheet: Sheet, columns: list[Column]) -> str:
    """The columns as a sum. If some add up to the same as the rest, it counts that only once."""
    values = [np.nan_to_num(sheet.glance(column)) for column in columns]
    half = addends(values, np.sum(values, axis=0) / 2) if len(columns) > 2 else ()
    return "+".join(columns[n].header for n in half or range(len(columns)))


def about_kill(sheet: Sheet, role: str, known: list[Column], unknown: list[Column]) -> InputError:
    """Ask whether columns are parts of the kill, with a remedy for each answer."""
    every = sum_to_offer(sheet, [c for c in sheet.columns if c in known or c in unknown])
    which = listing((quote(column.header) for column in unknown), 30)
    return InputError(
        f"{sheet.source}: cannot tell whether {which} is part of the {role}. If it is, say "
        f"{mapping_hint(role, every)}. If not, say {ignore_hint(*(c.header for c in unknown))}."
    )
