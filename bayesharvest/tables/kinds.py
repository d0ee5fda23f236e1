"""Tell what kind of table a file holds."""

from typing import Unpack

from bayesharvest.errors import InputError
from bayesharvest.tables.headings import names
from bayesharvest.tables.headings.classes import AgeClass, parse_age, split_sex
from bayesharvest.tables.headings.words import heading, key
from bayesharvest.tables.layout.pipeline import list_units, open_sheet, parsing_once
from bayesharvest.tables.layout.reshape import widen
from bayesharvest.tables.layout.sources import Source
from bayesharvest.tables.options import ReadOptions
from bayesharvest.tables.readers.matrix import stage_columns, stage_key
from bayesharvest.tables.roles.accounting import harmless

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

    def has(name: str, *, loosely: bool = False) -> bool:
        return any(
            names.tier(name, header) is not None or (loosely and names.mentions(name, header))
            for header in headers
        )

    if not has("year"):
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
    ages = sum(isinstance(parse_age(split_sex(header)[1]), AgeClass) for header in headers)
    grown = any(heading(header).has("grown_male", "grown_female") for header in headers)
    effort, counts = has("effort", loosely=True), has("abundance", loosely=True)
    counts |= any(name.startswith("abundance") for name in sheet.mapping)
    index = any(map(names.is_index, headers))
    aged = any(c.words.has("age") and not harmless(c) and not c.words.has("total") for c in free)
    if has("age") or aged or ages > 1 or (ages and grown and not (effort or counts or index)):
        return "harvest"
    parts = [c for c in free if c.is_numeric() and not harmless(c) and c.words.has(*names.PARTS)]
    whole = has("catch", loosely=True) or "harvest" in sheet.mapping
    if not (whole or any(c.words.has("part") for c in parts) or (parts and (effort or index))):
        return "counts"
    if counts and not index and not effort:
        return "counts"
    places = [c for c in sheet.columns if names.tier("territory", c.header) is not None]
    several = any(len(column.labels) > 1 for column in places if column not in sheet.claimed)
    if effort and (several or "territory" in sheet.mapping):
        return "territories"
    return "catch"
