"""Tell what kind of table a file holds."""

from typing import Unpack

from bayesharvest.errors import InputError
from bayesharvest.tables import names
from bayesharvest.tables.classes import AgeClass, parse_age, split_sex
from bayesharvest.tables.matrix import stage_columns, stage_key
from bayesharvest.tables.options import ReadOptions
from bayesharvest.tables.pipeline import list_units, open_sheet
from bayesharvest.tables.reshape import widen
from bayesharvest.tables.sources import Source

_VITAL = {
    "survival",
    "survived",
    "survivors",
    "survie",
    "fecundity",
    "fecondite",
    "fertility",
    "pregnancy",
    "pregnant",
    "litter",
    "lx",
    "mx",
}


def guess_kind(source: Source, **options: Unpack[ReadOptions]) -> str:
    """``harvest``, ``counts``, ``catch``, ``territories``, ``matrix`` or ``vital_rates``.

    A table with a unit column is of the kind that each of its units is.
    """
    if options.get("unit") is None and (units := list_units(source, **options)):
        options = {**options, "unit": units[0]}
    sheet = open_sheet(source, options)
    if not any(names.tier("territory", column.header) == 0 for column in sheet.columns):
        widen(sheet)
    headers = [*sheet.mapping, *(column.header for column in sheet.columns)]

    def has(name: str, *, loosely: bool = False) -> bool:
        return any(
            names.tier(name, header) is not None or (loosely and names.mentions(name, header))
            for header in headers
        )

    if not has("year"):
        labels, columns = stage_columns(sheet)
        if {stage_key(c.header) for c in columns} & {stage_key(cell) for cell in labels.cells}:
            return "matrix"
        words = {word for text in (*headers, *labels.cells) for word in names.key(text).split()}
        if words & _VITAL or "rate" in map(names.key, headers):
            return "vital_rates"
        raise InputError(
            f"{sheet.source}: cannot tell what kind of table has the columns {sheet.headings()}. "
            "It has no years, and is neither a projection matrix nor a table of vital rates."
        )
    ages = sum(isinstance(parse_age(split_sex(header)[1]), AgeClass) for header in headers)
    if has("age") or ages > 1:
        return "harvest"
    if has("catch", loosely=True):
        if has("effort", loosely=True):
            places = [c for c in sheet.columns if names.tier("territory", c.header) is not None]
            several = any(len(set(filter(None, column.cells))) > 1 for column in places)
            if several or "territory" in sheet.mapping:
                return "territories"
            return "catch"
        if any(map(names.is_index, headers)) or not has("abundance", loosely=True):
            return "catch"
    return "counts"
