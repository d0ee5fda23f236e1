"""What must be learnt from a workbook's own XML before its values are loaded.

python-calamine fills the whole rectangle around a sheet's values, however far apart they lie, and
gives an error or an uncalculated formula as a blank.
"""

import html
import posixpath
import re
import zipfile
from functools import cache
from xml.etree import ElementTree

from bayesharvest.errors import InputError
from bayesharvest.tables.cells.grid import Uncalculated
from bayesharvest.tables.cells.limits import MAX_CELLS, MAX_SPAN, require_within

_LAST_ROW = 1_048_576
_ROW_OR_CELL = re.compile(
    rb"<(?:\w+:)?(?:row\b([^>]*)>|c\b([^>]*?)(?:/>|>(.*?)</(?:\w+:)?c>))", re.S
)
_PLACE = re.compile(rb"""\br=["']([A-Z]*)(\d+)""")
_VALUE = re.compile(rb"<(?:\w+:)?(?:v|t)\b[^>/]*>([^<]+)")
_FORMULA = re.compile(rb"<(?:\w+:)?f\b[^>]*>([^<]*)")
_TYPE = re.compile(rb"""\bt=["'](\w+)""")
_ODS_PART = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)((?:\s[^>]*)?)>")
_REPEATED = re.compile(rb"""number-(?:rows|columns)-repeated=["'](\d+)""")


def sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """The entry of the archive that holds each sheet."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    return {
        sheet.get("name", ""): posixpath.normpath(posixpath.join("/xl", targets[value]))[1:]
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")
        for name, value in sheet.attrib.items()
        if name.endswith("}id")
    }


def scan_excel(source: str, markup: bytes) -> dict[int, dict[int, str]]:
    """A sheet's errors and uncalculated formulas, by row and column counted from 0."""
    require_within(source, markup.count(b"</c>"), MAX_CELLS, "cells")
    special: dict[int, dict[int, str]] = {}
    row = column = height = width = 0
    for found in _ROW_OR_CELL.finditer(markup):
        opening, attributes, inner = found.groups()
        place = _PLACE.search(attributes if opening is None else opening)
        if opening is not None:
            row, column = int(place[2]) if place else row + 1, 0
            require_within(source, row, _LAST_ROW, "rows")
            continue
        row, column = (int(place[2]), _column(place[1])) if place else (row, column + 1)
        if not inner:
            continue
        height, width = max(height, row), max(width, column)
        value, kind = _VALUE.search(inner), _TYPE.search(attributes)
        if value and kind and kind[1] == b"e":
            special.setdefault(row - 1, {})[column - 1] = value[1].decode()
        # A formula of the type "str" was calculated, and gave empty text.
        elif not (value or (kind and kind[1] == b"str")) and (formula := _FORMULA.search(inner)):
            text = Uncalculated(f"={html.unescape(formula[1].decode())}")
            special.setdefault(row - 1, {})[column - 1] = text
    _require_compact(source, height, width)
    return special


def scan_open_document(source: str, markup: bytes) -> None:
    """Refuse a file whose repeated rows and cells would unfold beyond the limit."""
    row = column = height = width = earlier = 0
    for found in _ODS_PART.finditer(markup):
        repeats = int(given[1]) if (given := _REPEATED.search(found[2])) else 1
        if found[1] == b"table":
            earlier, row, height, width = earlier + height * width, 0, 0, 0
        elif found[1] == b"table-row":
            row, column = row + repeats, 0
        else:
            column += repeats
            if b"value" in found[2] or b"formula" in found[2]:
                height, width = row, max(width, column)
                _require_compact(source, height, width, earlier)


@cache
def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**n for n, letter in enumerate(reversed(letters)))


def _require_compact(source: str, height: int, width: int, earlier: int = 0) -> None:
    if earlier + height * width > MAX_SPAN:
        raise InputError(
            f"{source}: has values as far as row {height:,} and column {width:,}, which spans more "
            f"than the limit of {MAX_SPAN:,} cells. Delete what lies far from the table."
        )
