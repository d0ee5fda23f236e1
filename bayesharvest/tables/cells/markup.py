"""What must be learnt from a workbook's own XML before its values are loaded.

python-calamine gives values alone. It shows an error or an uncalculated formula as a blank or a
zero, and a cell that reads 25% as 0.25. It knows no merged cells in an .ods file. It also fills the
whole rectangle around a sheet's values, however far apart they lie.
"""

import html
import posixpath
import re
import zipfile
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache, lru_cache
from itertools import product
from xml.etree import ElementTree

from bayesharvest.errors import InputError
from bayesharvest.tables.cells.grid import Uncalculated
from bayesharvest.tables.cells.limits import MAX_CELLS, MAX_SPAN, require_within

#: A cell's row and column, counted from 0.
Place = tuple[int, int]

_LAST_ROW = 1_048_576
_ROW_OR_CELL = re.compile(
    rb"<(?:\w++:)?(?:row\b([^>]*+)>|c\b([^>]*+)(?:(?<=/)>|>(.*?)</(?:\w++:)?c>))", re.S
)
_REFERENCE = re.compile(rb"""\br=["']([A-Z]*)(\d+)""")
_VALUE = re.compile(rb"<(?:\w+:)?(?:v|t)\b[^>/]*>([^<]+)")
_FORMULA = re.compile(rb"<(?:\w+:)?f\b([^>]*)>([^<]*)")
_FORMULA_OR_ERROR = re.compile(rb"[f#]")
_ARRAY_RANGE = re.compile(rb"""\bref=["']([A-Z]+)(\d+):([A-Z]+)(\d+)""")
_TYPE = re.compile(rb"""\bt=["'](\w+)""")
_STYLE = re.compile(rb"""\bs=["'](\d+)""")
_ZERO = re.compile(rb"0(?:\.0*)?")

_BUILT_IN_PERCENT_FORMATS = (9, 10)
# Quoted, escaped and bracketed parts of a number format, in which % does not multiply by 100.
_LITERAL_IN_FORMAT = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')

_ODS_ELEMENT = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)((?:\s[^>]*)?)/?>")
_ODS_REPEATS = re.compile(rb"""number-(?:rows|columns)-repeated=["'](\d+)""")
_ODS_ATTRIBUTE = re.compile(rb"""([\w:-]+)=(["'])(.*?)\2""", re.S)
_ODS_FILLED = re.compile(rb"value|formula")
_ODS_MARKED = re.compile(rb"formula|percentage|spanned|error")
_ODS_COMMENT = re.compile(rb"<office:annotation\b.*</office:annotation>", re.S)
# Such as #DIV/0!, #¡VALOR! or Err:502, in the language of the program that saved the file.
_ODS_ERROR = re.compile(r"#[¡¿]?[^\W\d]\S*|[^\W\d]+ ?: ?5\d\d")


@dataclass
class SheetMarkup:
    """What a sheet's values do not show.

    ``unreadable`` cells stop a reader that needs them, and ``errors`` are read as missing.
    ``percentages`` has the columns, for each row, that are shown with a % sign. ``merges`` has the
    first and last cell of each merged range.
    """

    unreadable: dict[Place, str] = field(default_factory=dict)
    errors: dict[Place, str] = field(default_factory=dict)
    percentages: dict[int, list[int]] = field(default_factory=lambda: defaultdict(list))
    merges: list[tuple[Place, Place]] = field(default_factory=list)


def is_percent_format(number: int, custom_formats: dict[int, str]) -> bool:
    """Whether Excel's number format of this number shows 0.25 as 25%."""
    if number not in custom_formats:
        return number in _BUILT_IN_PERCENT_FORMATS
    for_positive_numbers = _LITERAL_IN_FORMAT.sub("", custom_formats[number]).split(";")[0]
    return "%" in for_positive_numbers


class ExcelMarkup:
    """The XML of an .xlsx file. A sheet is scanned only when it is asked for."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive
        workbook = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        self.sheet_entries = _sheet_entries(archive, workbook)
        self.percent_styles = _percent_styles(archive)
        # A program that cannot calculate stores 0 for every formula, and sets this flag.
        self.awaits_calculation = any(
            settings.get("fullCalcOnLoad") in ("1", "true")
            for settings in workbook.findall("{*}calcPr")
        )

    def scan(self, source: str, title: str) -> SheetMarkup:
        """A sheet's errors, uncalculated formulas and percentages."""
        xml = self.archive.read(self.sheet_entries[title])
        require_within(source, xml.count(b"</c>"), MAX_CELLS, "cells")
        sheet = SheetMarkup()
        row = column = height = width = 0
        for element in _ROW_OR_CELL.finditer(xml):
            row_attributes, attributes, content = element.groups()
            if row_attributes is not None:
                reference = _REFERENCE.search(row_attributes)
                row = int(reference[2]) if reference else row + 1
                column = 0
                require_within(source, row, _LAST_ROW, "rows")
                continue
            reference = _REFERENCE.search(attributes)
            if reference:
                row, column = int(reference[2]), _column_number(reference[1])
            else:
                column += 1
            if not content:
                continue
            if row > height or column > width:
                height, width = max(height, row), max(width, column)
            if self.percent_styles:
                style = _STYLE.search(attributes)
                if style and int(style[1]) in self.percent_styles:
                    sheet.percentages[row - 1].append(column - 1)
            # Most cells hold neither a formula nor an error, and this test is quick.
            if _FORMULA_OR_ERROR.search(content):
                self._mark_unreadable(source, sheet, (row - 1, column - 1), attributes, content)
        _require_compact(source, height, width)
        return sheet

    def _mark_unreadable(
        self, source: str, sheet: SheetMarkup, place: Place, attributes: bytes, content: bytes
    ) -> None:
        """Record a cell that holds an error, or a formula that was never calculated."""
        value = _VALUE.search(content)
        declared = _TYPE.search(attributes)
        cell_type = declared[1] if declared else b"n"
        if value and cell_type == b"e":
            sheet.unreadable[place] = value[1].decode()
            return
        if value:
            calculated = not (self.awaits_calculation and _ZERO.fullmatch(value[1]))
        else:
            calculated = cell_type == b"str"  # its result is empty text
        formula = None if calculated else _FORMULA.search(content)
        if formula is None:
            return
        cell = Uncalculated(f"={html.unescape(formula[2].decode())}")
        sheet.unreadable[place] = cell
        # An array formula is written in its first cell only, and fills a range.
        filled = _ARRAY_RANGE.search(formula[1])
        if filled and b"array" in formula[1]:
            rows = range(int(filled[2]) - 1, int(filled[4]))
            columns = range(_column_number(filled[1]) - 1, _column_number(filled[3]))
            size = len(sheet.unreadable) + len(rows) * len(columns)
            require_within(source, size, MAX_CELLS, "cells")
            sheet.unreadable.update(dict.fromkeys(product(rows, columns), cell))


def _sheet_entries(archive: zipfile.ZipFile, workbook: ElementTree.Element) -> dict[str, str]:
    """The entry of the archive that holds each sheet."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    return {
        sheet.get("name", ""): posixpath.normpath(posixpath.join("/xl", targets[value]))[1:]
        for sheet in workbook.findall(".//{*}sheet")
        for name, value in sheet.attrib.items()
        if name.endswith("}id")
    }


def _percent_styles(archive: zipfile.ZipFile) -> set[int]:
    """The numbers of the cell styles that show a percentage."""
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    custom_formats = {
        int(custom.get("numFmtId", 0)): custom.get("formatCode", "")
        for custom in styles.findall("{*}numFmts/{*}numFmt")
    }
    return {
        number
        for number, style in enumerate(styles.findall("{*}cellXfs/{*}xf"))
        if is_percent_format(int(style.get("numFmtId", 0)), custom_formats)
    }


def scan_open_document(source: str, xml: bytes) -> dict[str, SheetMarkup]:
    """Each sheet of an .ods file, which is refused if its repeats unfold beyond the limit."""
    sheets: dict[str, SheetMarkup] = {}
    sheet = SheetMarkup()
    top = bottom = right = height = width = earlier_span = marked = 0
    for element in _ODS_ELEMENT.finditer(xml):
        tag, attributes = element.groups()
        repeats, is_filled, is_marked = _ods_traits(attributes)
        if tag == b"table":
            earlier_span += height * width
            bottom = height = width = 0
            sheet = sheets[_attributes(attributes).get("table:name", "")] = SheetMarkup()
            continue
        if tag == b"table-row":
            top, bottom, right = bottom, bottom + repeats, 0
            continue
        left, right = right, right + repeats
        if is_filled and (bottom > height or right > width):
            height, width = bottom, max(width, right)
            _require_compact(source, height, width, earlier_span)
        if is_filled and is_marked:
            marked += (bottom - top) * repeats
            require_within(source, marked, MAX_CELLS, "cells")
            places = list(product(range(top, bottom), range(left, right)))
            _mark_open_cells(sheet, places, _attributes(attributes), _shown_text(xml, element))
    return sheets


@lru_cache(maxsize=4096)
def _ods_traits(attributes: bytes) -> tuple[int, bool, bool]:
    """How often an element repeats, whether it holds anything, and whether it may be special."""
    repeated = _ODS_REPEATS.search(attributes)
    repeats = int(repeated[1]) if repeated else 1
    return repeats, bool(_ODS_FILLED.search(attributes)), bool(_ODS_MARKED.search(attributes))


def _mark_open_cells(
    sheet: SheetMarkup, places: list[Place], attributes: dict[str, str], shown: str | None
) -> None:
    """Record what is special about one cell of an .ods file, in every place where it repeats."""
    formula = attributes.get("table:formula")
    value_types = {attributes.get("office:value-type"), attributes.get("calcext:value-type")}
    stored = [attributes[name] for name in attributes if name.endswith(("-value", ":value"))]
    if "error" in value_types or (formula and _ODS_ERROR.fullmatch(shown or "")):
        sheet.errors.update(dict.fromkeys(places, shown or "an error"))
    elif formula and shown is None and stored in ([], ["0"], ["0.0"]):
        sheet.unreadable.update(dict.fromkeys(places, Uncalculated(formula.removeprefix("of:"))))
    elif "percentage" in value_types:
        for row, column in places:
            sheet.percentages[row].append(column)
    rows = int(attributes.get("table:number-rows-spanned", 1))
    columns = int(attributes.get("table:number-columns-spanned", 1))
    if rows > 1 or columns > 1:
        sheet.merges += [
            ((top, left), (top + rows - 1, left + columns - 1)) for top, left in places
        ]


def _attributes(xml: bytes) -> dict[str, str]:
    return {
        name.decode(): html.unescape(value.decode())
        for name, _, value in _ODS_ATTRIBUTE.findall(xml)
    }


def _shown_text(xml: bytes, cell: re.Match[bytes]) -> str | None:
    """The text that an .ods cell showed when it was saved, or None if none was saved."""
    if cell[0].endswith(b"/>"):
        return None
    content = xml[cell.end() : xml.index(b"</table:", cell.end())]
    content = _ODS_COMMENT.sub(b"", content)
    if b"<text:p" not in content:
        return None
    return html.unescape(re.sub(rb"<[^>]*>", b"", content).decode()).strip()


@cache
def _column_number(letters: bytes) -> int:
    """1 for A, and 27 for AA."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _require_compact(source: str, height: int, width: int, earlier_span: int = 0) -> None:
    if earlier_span + height * width > MAX_SPAN:
        raise InputError(
            f"{source}: has values as far as row {height:,} and column {width:,}, which spans more "
            f"than the limit of {MAX_SPAN:,} cells. Delete what lies far from the table."
        )
