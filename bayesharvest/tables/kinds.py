"""Tell what kind of table a file holds."""

from typing import Unpack

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.tables.headings import names
from bayesharvest.tables.headings.classes import AgeClass
from bayesharvest.tables.headings.words import heading, key
from bayesharvest.tables.layout.columns import Column
from bayesharvest.tables.layout.pipeline import list_units, open_sheet, parsing_once
from bayesharvest.tables.layout.reshape import widen
from bayesharvest.tables.layout.sheet import Sheet
from bayesharvest.tables.layout.sources import Source
from bayesharvest.tables.options import ReadOptions
from bayesharvest.tables.readers.matrix import stage_columns, stage_key
from bayesharvest.tables.roles.accounting import harmless
from bayesharvest.tables.roles.age_columns import meaning_of
from bayesharvest.tables.roles.count_columns import could_be_counts
from bayesharvest.tables.roles.effort_columns import EffortRank, effort_rank
from bayesharvest.tables.roles.kill import is_kill
from bayesharvest.tables.roles.uncertainty import error_kind

_VITAL = (
    "survival",
    "survived",
    "mortality",
    "fecundity",
    "pregnancy",
    "litter_size",
    "survivorship",
)


@parsing_once()
def guess_kind(source: Source, **options: Unpack[ReadOptions]) -> str:
    """``harvest``, ``counts``, ``catch``, ``territories``, ``matrix`` or ``vital_rates``.

    A table with a unit column is of the kind that each of its units is.

    Args:
        source: A text file, a workbook or a DataFrame.
        **options: Keywords of ``ReadOptions``, such as ``columns``, ``where`` or ``sheet``.
    """
    if options.get("unit") is None and (units := list_units(source, **options)):
        options = {**options, "unit": units[0]}
    sheet = open_sheet(source, options)
    if not any(names.tier("territory", column.header) == 0 for column in sheet.columns):
        widen(sheet)
    if _has(sheet, "year") or sheet.candidates("year"):
        return _kind_with_years(sheet)
    return _kind_without_years(sheet)


def _headers(sheet: Sheet) -> list[str]:
    """The roles that the user has named, and the headings of the other columns."""
    return [*sheet.mapping, *(column.header for column in sheet.free())]


def _has(sheet: Sheet, role: str) -> bool:
    return any(names.tier(role, header) is not None for header in _headers(sheet))


def _kind_without_years(sheet: Sheet) -> str:
    labels, columns = stage_columns(sheet)
    if {stage_key(c.header) for c in columns} & {stage_key(cell) for cell in labels.cells}:
        return "matrix"
    texts = (*_headers(sheet), *labels.cells[:1000])
    words = {word for text in texts for word in key(text).split()}
    of_breeding = words & {"pregnant", "fertility", "litter"}
    has_rates = "rate" in map(key, _headers(sheet))
    if of_breeding or has_rates or any(heading(text).has(*_VITAL) for text in texts):
        return "vital_rates"
    raise InputError(
        f"{sheet.source}: cannot tell what kind of table has the columns {sheet.headings()}. "
        "It has no years, and is neither a projection matrix nor a table of vital rates. "
        "If a column holds the years, say --column year=HEADING."
    )


def _kind_with_years(sheet: Sheet) -> str:
    free = sheet.free()
    populations = [column for column in free if _is_population(column)]
    effort = _has_effort(sheet, populations)
    index = any(names.is_index(c.header) for c in free if c.is_numeric() and c not in populations)
    index |= bool({"index", "cpue"} & sheet.mapping.keys())
    counts = bool(populations) or any(name.startswith("abundance") for name in sheet.mapping)
    kill = any(column.words.has("kill", "registered") and is_kill(column) for column in free)
    if kill and not (effort or index):
        # Nothing else follows abundance, so "Moose", or a series with an error, is a count.
        counts |= any(c.words.has("species") and not c.words.besides("species") for c in free)
        counts |= any(error_kind(column) for column in free)
    if _has_ages(sheet, has_series=effort or counts or index):
        return "harvest"
    if counts and not (effort or index):
        return "counts"
    unexplained = [column for column in free if column.is_numeric() and not harmless(column)]
    kill |= _has(sheet, "catch") or any(column.words.has("part") for column in unexplained)
    if effort or index:
        kill |= any(column.words.has(*names.PARTS) for column in unexplained)
    # Beside a direct measure of effort or an index, a column with any name may be the catch.
    direct = (EffortRank.NAMED, EffortRank.TIME_OR_GEAR)
    if index or any(effort_rank(column) in direct for column in free):
        kill |= bool(unexplained) and not counts
    if not kill:
        return "counts"
    places = [c for c in sheet.columns if names.tier("territory", c.header) is not None]
    several = any(len(column.labels) > 1 for column in places if column not in sheet.claimed)
    if effort and (several or "territory" in sheet.mapping):
        return "territories"
    return "catch"


def _has_effort(sheet: Sheet, populations: list[Column]) -> bool:
    """Beside yearly estimates of the population, the number of hunters is only a circumstance."""
    ranks = {effort_rank(column) for column in sheet.free()} - {None}
    if "effort" in sheet.mapping or EffortRank.NAMED in ranks:
        return True
    yearly = any(2 * np.isfinite(sheet.glance(c)).sum() > len(c.cells) for c in populations)
    return not yearly and (bool(ranks) or _has(sheet, "effort"))


def _has_ages(sheet: Sheet, *, has_series: bool) -> bool:
    """Whether a table is by age. "Calves, Cows, Bulls" is, unless it also has effort or counts."""
    meanings = [meaning_of(header) for header in _headers(sheet)]
    classes = sum(meaning is not None and isinstance(meaning[1], AgeClass) for meaning in meanings)
    if classes > 1 or _has(sheet, "age"):
        return True
    for column in sheet.free():
        if column.words.has("age") and not harmless(column) and not column.words.has("total"):
            return True
    adults = any(heading(header).has("grown_male", "grown_female") for header in _headers(sheet))
    return classes == 1 and adults and not has_series


def _is_population(column: Column) -> bool:
    """Whether a column counts the population itself, and is no survey of its weight."""
    words = column.words
    if not could_be_counts(column) or (words.has("survey") and words.has("kilograms", "biomass")):
        return False
    return words.has("abundance", "estimate") or not words.has("sexes", "classes")
