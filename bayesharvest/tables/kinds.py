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
from bayesharvest.tables.layout.sources import Source
from bayesharvest.tables.options import ReadOptions
from bayesharvest.tables.readers.matrix import stage_columns, stage_key
from bayesharvest.tables.roles.accounting import harmless
from bayesharvest.tables.roles.age_columns import meaning_of
from bayesharvest.tables.roles.count_columns import could_be_counts
from bayesharvest.tables.roles.effort_columns import effort_rank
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
    free = sheet.free()
    headers = [*sheet.mapping, *(column.header for column in free)]

    def has(name: str) -> bool:
        return any(names.tier(name, header) is not None for header in headers)

    if not (has("year") or sheet.candidates("year")):
        labels, columns = stage_columns(sheet)
        if {stage_key(c.header) for c in columns} & {stage_key(cell) for cell in labels.cells}:
            return "matrix"
        texts = (*headers, *labels.cells[:1000])
        words = {word for text in texts for word in key(text).split()}
        if any(heading(text).has(*_VITAL) for text in texts) or words & {
            "pregnant",
            "fertility",
            "litter",
        }:
            return "vital_rates"
        if "rate" in map(key, headers):
            return "vital_rates"
        raise InputError(
            f"{sheet.source}: cannot tell what kind of table has the columns {sheet.headings()}. "
            "It has no years, and is neither a projection matrix nor a table of vital rates. "
            "If a column holds the years, say --column year=HEADING."
        )
    meanings = [meaning_of(header) for header in headers]
    ages = sum(meaning is not None and isinstance(meaning[1], AgeClass) for meaning in meanings)
    grown = any(heading(header).has("grown_male", "grown_female") for header in headers)
    effort_ranks = {effort_rank(column) for column in free} - {None}
    effort = "effort" in sheet.mapping or bool(effort_ranks) or has("effort")
    populations = [column for column in free if _is_population(column)]
    counts = bool(populations) or any(name.startswith("abundance") for name in sheet.mapping)
    index = any(names.is_index(c.header) for c in free if c.is_numeric() and c not in populations)
    index |= bool({"index", "cpue"} & sheet.mapping.keys())
    # Beside yearly estimates of the population, the number of hunters is only a circumstance.
    yearly = any(2 * np.isfinite(sheet.glance(c)).sum() > len(c.cells) for c in populations)
    if "effort" not in sheet.mapping and 0 not in effort_ranks and yearly:
        effort = False
    # "Moose", or a series with an error, is a count beside a kill where nothing else follows abundance.
    bare_species = any(c.words.has("species") and not c.words.besides("species") for c in free)
    kills = [
        column for column in free if column.words.has("kill", "registered") and is_kill(column)
    ]
    with_error = any(error_kind(column) for column in free)
    counts |= (bare_species or with_error) and bool(kills) and not (effort or index)
    aged = any(c.words.has("age") and not harmless(c) and not c.words.has("total") for c in free)
    if has("age") or aged or ages > 1 or (ages and grown and not (effort or counts or index)):
        return "harvest"
    parts = [c for c in free if c.is_numeric() and not harmless(c) and c.words.has(*names.PARTS)]
    whole = has("catch") or "harvest" in sheet.mapping
    unexplained = any(column.is_numeric() and not harmless(column) for column in free)
    has_series = bool(effort_ranks & {0, 1}) or index
    whole |= bool(kills) or (unexplained and has_series and not counts)
    if not (whole or any(c.words.has("part") for c in parts) or (parts and (effort or index))):
        return "counts"
    if counts and not index and not effort:
        return "counts"
    places = [c for c in sheet.columns if names.tier("territory", c.header) is not None]
    several = any(len(column.labels) > 1 for column in places if column not in sheet.claimed)
    if effort and (several or "territory" in sheet.mapping):
        return "territories"
    return "catch"


def _is_population(column: Column) -> bool:
    """Whether a column counts the population itself, and is no survey of its weight."""
    words = column.words
    if not could_be_counts(column) or (words.has("survey") and words.has("kilograms", "biomass")):
        return False
    return words.has("abundance", "estimate") or not words.has("sexes", "classes")
