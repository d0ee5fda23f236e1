"""Every column that no role has claimed is set aside for a reason, or the reader asks."""

from collections.abc import Collection

import numpy as np

from bayesharvest.errors import Choice, InputError
from bayesharvest.maths import Array
from bayesharvest.tables.cells.grid import listing, quote
from bayesharvest.tables.headings import names
from bayesharvest.tables.headings.words import Heading, heading
from bayesharvest.tables.layout.arithmetic import addends
from bayesharvest.tables.layout.columns import Column
from bayesharvest.tables.layout.sheet import ASIDE, Sheet
from bayesharvest.tables.options import ignore_hint, ignoring, naming, question, scaling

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
    "projection": "a forecast",
    "money": "money",
    "sampling": "the size of a sample",
    "effort": "a measure of effort",
    "abundance": "a measure of the population",
    "biomass": "a measure of the population",
}
_UNLESS_A_KILL = {
    "released": "animals released alive",
    "weather": "weather or habitat",
    "measurement": "a measurement",
    "weight": "a measurement",
    "survey": "a survey",
    "seen": "animals seen alive",
    "recruits": "a measure of recruitment",
    "accidents": "accidents or complaints",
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
    "square_kilometres": "an area",
}
_FEW_LABELS = 60
_MARKS_OF_A_MULTIPLIER = ("000s", "000's", "'000", "(000", "x1", "x 1", "×", "(1", "in 1")


def harmless(column: Column) -> str | None:
    """What a column is, if its heading shows that it is no part of the kill."""
    words = column.words
    meanings = dict(_NEVER_A_KILL)
    if words.has("killed", "mortality"):
        del meanings["rate"]
    if words.ends_in("kill"):
        # "Herd harvest" and "Quota harvest" are kills, though "Harvest quota" is none.
        del meanings["abundance"]
        if words.words("plan") == ["quota"]:
            del meanings["plan"]
    if words.has("kill") and not words.has("survey", "abundance"):
        del meanings["biomass"]
    is_code = bool(words.terms) and words.terms[-1].text in ("id", "code")
    if is_code or not column.is_numeric():
        meanings |= _UNLESS_A_KILL | _UNLESS_QUALIFIED
    elif not (words.has("kill", "discarded", "loss") or _is_kill_in_other_words(words)):
        antler_points = words.has("digits") and "point" in words.words("measurement")
        if not antler_points:
            meanings |= _UNLESS_A_KILL
        if not (words.unknown() or words.has("digits")):
            if not words.has(*names.PARTS):
                meanings |= _UNLESS_QUALIFIED
            elif words.besides(*names.PARTS, "kilograms", "multiplier", "filler"):
                meanings["hunters"] = _UNLESS_QUALIFIED["hunters"]
        elif words.has("duration") or words.ends_in("permits"):
            meanings["hunters"] = _UNLESS_QUALIFIED["hunters"]
    elif words.has("natural") and not words.has("kill"):
        meanings["natural"] = "natural deaths"
    elif words.has("released") and not words.has("loss"):
        meanings["released"] = _UNLESS_A_KILL["released"]
    return next((what for kind, what in meanings.items() if words.has(kind)), None)


def _is_kill_in_other_words(words: Heading) -> bool:
    """Whether a heading is like "Birds checked", or "Green weight (t)", which no one animal has."""
    tonnes = words.has("weight") and words.amount("kilograms") == 1000
    return tonnes or (words.has("registered") and words.has("species", "number"))


def describes_something_else(column: Column) -> bool:
    """Whether a heading such as "Camps open" or "Fish stocked" is a phrase that names no kill.

    So is a lone plural, such as "Guides", as the plurals that mean deaths are all known. Any other
    lone word, or initials, could be the name of anything.
    """
    words = column.words
    if words.has("kill", "unclear", "unaged", *names.PARTS):
        return False
    if words.has("loss") and words.ends_in("loss", "species", "number"):
        return False
    minor = {"filler", "multiplier", "kilograms", "digits", "total"}
    main = [term for term in words.terms if not (term.bracketed or term.kinds & minor)]
    initials = all(len(word) < 5 and word.upper() in column.header for word in words.unknown())
    if initials and words.unknown():
        return False
    if len(main) == 1:
        return not main[0].kinds and main[0].text.endswith(("s", "ed")) and words.factor == 1
    return bool(words.besides("species", "number", *minor))


def unexplained_numbers(sheet: Sheet, *, animals: bool = False) -> list[Column]:
    """Set aside the columns that cannot be part of a kill, and give the other columns of numbers.

    A kill of ``animals`` comes in whole numbers.
    """
    unexplained = []
    for column in sheet.free():
        if not column.is_numeric():
            continue
        if what := harmless(column) or _harmless_by_its_numbers(sheet, column, animals):
            sheet.claim(column, ASIDE, what)
        else:
            unexplained.append(column)
    return unexplained


def _harmless_by_its_numbers(sheet: Sheet, column: Column, animals: bool) -> str | None:
    words, values = column.words, sheet.glance(column)
    values = values[~np.isnan(values)]
    if not values.size:
        return None
    if all(cell.endswith("%") for cell in column.labels) and not words.has("kill"):
        return "a percentage"
    if words.has("kill", "total", *names.PARTS, "loss"):
        return None
    # One negative value may be a code for what is missing.
    if len(set(values[values < 0])) > 1:
        return "it has negative numbers"
    if not values.any():
        return "it is all zero"
    if len(values) > 4 and values[0] <= 1 and (np.diff(values) == 1).all():
        return "it numbers the rows"
    if len(values) > 4 and np.ptp(values) == 0 and values[0] != 1:
        return "it never changes"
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
        labels, is_text = column.labels, not column.is_numeric()
        few = len(labels) <= _FEW_LABELS and not names.is_remark(column.header)
        if is_text and few:
            _refuse_units(sheet, column)
        species = column.words.has("taxon") or (few and is_text and all(map(_is_species, labels)))
        recurring = few and 2 * len(labels) <= len(column.cells)
        divides = records and recurring and is_text and not harmless(column)
        # Road kills among the animals shot are no harvest, whatever their column is called.
        if records and is_text and len(labels) <= _FEW_LABELS:
            divides |= any(heading(x).has("loss") and not heading(x).unknown() for x in labels)
        if repeated is not None and (recurring or is_text) and not names.is_remark(column.header):
            pairs = set(zip(repeated.tolist(), column.cells, strict=True))
            named = is_text or column.words.has("label", "area", "circumstance", "identifier")
            divides = named and len(pairs) > len(set(repeated.tolist()))
        if len(labels) > 1 and (species or divides):
            raise about_label(sheet, column)
        if is_text:
            what = harmless(column) or ("it never changes" if len(labels) < 2 else "text")
            sheet.claim(column, ASIDE, what)


def about_label(sheet: Sheet, column: Column) -> InputError:
    """Ask whether to read the rows of one label, or those of all."""
    header = str(column.header)
    choices = [
        Choice(f"only {quote(label)} is wanted", {"where": {header: str(label)}})
        for label in column.labels[:3]
    ]
    choices.append(ignoring("they are all to be put together", header))
    doubt = f"divides the rows into {listing(map(quote, column.labels), 6)}."
    return sheet.ask(column, doubt, choices)


def _is_species(label: str) -> bool:
    return heading(label).has("species") and not heading(label).besides("species")


def _states_a_unit(label: str, words: Heading) -> bool:
    kinds = ("multiplier", "kilograms", "before", "after")
    if words.besides(*kinds, "filler", "number", "species", "estimate"):
        return False
    return (words.has(*kinds) or words.factor != 1) and (len(label) > 1 or label == "t")


def _refuse_units(sheet: Sheet, column: Column) -> None:
    """Refuse a column of text that gives the unit or the timing of its row's numbers."""
    units = {x: heading(x) for x in column.labels if _states_a_unit(x, heading(x))}
    mixed = len({words.amount("kilograms") for words in units.values()} - {None}) > 1
    for label, words in units.items():
        if mixed or words.factor != 1 or words.has("after"):
            raise sheet.error(
                column,
                column.cells.index(label),
                f"{quote(label)} may change what the row's numbers mean. Put each column in one "
                f"unit, say it in the heading, and add {ignore_hint(column.header)}.",
            )


def account_for_captions(sheet: Sheet, role: str, amounts: Collection[Column] = ()) -> None:
    """Ask about a title or a footnote that gives a multiplier, but not for which columns.

    Where a table has no numbers but its years and these ``amounts``, it can only be for them.
    """
    if sheet.options.get("scale") or any(column.factor != 1 for column in sheet.claimed):
        return
    if any(column.words.factor != 1 for column in sheet.columns):
        return
    for text in sheet.captions:
        words = heading(text)
        # A number in a title, as in "Unit 1000", is no multiplier, and nor is a lone "K".
        marked = any(sign in text.lower() for sign in _MARKS_OF_A_MULTIPLIER)
        spelt = set(words.words("multiplier")) - {"k"}
        if words.factor != 1 and (marked or spelt or words.has("kilograms")):
            others = [
                c
                for c in sheet.columns
                if c not in amounts and c not in sheet.having("year", "age")
            ]
            if amounts and spelt and not any(column.is_numeric() for column in others):
                for column in amounts:
                    column.factor = words.factor
                sheet.note(f"The numbers were multiplied by {words.factor:,.7g}: {quote(text)}.")
                return
            raise question(
                sheet.source,
                f"{quote(text)} may give a multiplier, but not for which columns.",
                [
                    scaling(f"it applies to the {role}", role, int(words.factor)),
                    scaling("the numbers stand as they are", role, 1),
                ],
                "Give any other column its factor in the same way.",
            )


def sum_to_offer(sheet: Sheet, columns: list[Column]) -> str:
    """The columns as a sum. If some add up to the same as the rest, it counts that only once."""
    values = [np.nan_to_num(sheet.glance(column)) for column in columns]
    half = addends(values, np.sum(values, axis=0) / 2) if len(columns) > 2 else ()
    return "+".join(columns[n].header for n in half or range(len(columns)))


def about_kill(
    sheet: Sheet, role: str, known: list[Column], unknown: list[Column], *, series: bool = False
) -> InputError:
    """Ask what the first ``unknown`` column is, beside the ``known`` parts of a kill.

    In a table with ``series``, it may be effort or an index. A role that the values rule out is
    not offered, and the likeliest comes first.
    """
    column, header = unknown[0], unknown[0].header
    possible_parts = [other for other in unknown if _could_be_a_part(sheet, other, known)]
    as_part = []
    if column in possible_parts:
        with_others = [c for c in sheet.columns if c in known or c in possible_parts]
        alone = [c for c in sheet.columns if c in known or c is column]
        if len(possible_parts) > 1:
            together = listing((quote(part.header) for part in possible_parts), 30)
            meaning = f"{together} are all parts of the {role}"
            as_part.append(naming(meaning, role, sum_to_offer(sheet, with_others)))
        as_part.append(naming(f"it is part of the {role}", role, sum_to_offer(sheet, alone)))
    as_series = _as_series(sheet, column, known) if series else []
    kill = np.nansum([sheet.glance(part) for part in known])
    smaller = sheet.is_whole(column) and np.nansum(sheet.glance(column)) < kill
    worded = column.words.has("kill", "loss", *names.PARTS) and not column.words.unknown()
    has_series = not series or sheet.having("effort", "index")
    if worded or (smaller and has_series) or not known:
        choices = [*as_part, *as_series]
    else:
        choices = [*as_series, *as_part]
    if as_series and not sheet.having("effort", "index"):
        doubt = f"cannot tell whether {quote(header)} is effort or an index of abundance."
    elif as_part:
        doubt = f"cannot tell whether {quote(header)} is part of the {role}."
    else:
        doubt = f"cannot tell what {quote(header)} is."
    return question(sheet.source, doubt, [*choices, ignoring("it is something else", header)])


def _could_be_a_part(sheet: Sheet, column: Column, known: list[Column]) -> bool:
    if harmless(column) or (column.words.ends_in("people") and column.words.has("number")):
        return False
    if column.words.has("kill", "loss", *names.PARTS) or column.words.factor != 1 or not known:
        return True
    return sheet.is_whole(column) or not all(map(sheet.is_whole, known))


def _as_series(sheet: Sheet, column: Column, known: list[Column]) -> list[Choice]:
    """The answers that make a column effort or an index, where its words and values allow."""
    values = sheet.glance(column)
    if (values < 0).any() or column.words.has("loss", "discarded"):
        return []
    named = [other.header for other in sheet.having("index") if "index" in sheet.mapping]
    index = naming("it is an index of abundance", "index", ",".join([*named, column.header]))
    caught_without_it = any(((values == 0) & (sheet.glance(part) > 0)).any() for part in known)
    if sheet.having("effort") or caught_without_it or column.words.has("ratio", "percent"):
        return [index]
    effort = naming("it is effort", "effort", column.header)
    if sheet.is_whole(column) and not column.header.isupper():
        return [effort, index]
    return [index, effort]
