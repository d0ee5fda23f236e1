"""Delimited text to cells: the encoding, the delimiter and quotes."""

import codecs
import csv
import io
import re
from itertools import islice

from bayesharvest.errors import InputError
from bayesharvest.messages import note
from bayesharvest.tables.cells.grid import Grid, Row, tidy
from bayesharvest.tables.cells.limits import MAX_COLUMNS, MAX_ROWS, require_shape, require_within

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = {"cp1252": "Windows-1252", "mac_roman": "Mac Roman", "cp850": "DOS 850"}
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19]")
_OPEN_COMMENT = re.compile(r'^#[^"\n]*"[^"\n]*$', re.MULTILINE)
_NUMERIC = re.compile(r"\s*[-+]?\d[\d.,\s]*")
_ENCODING_OPTION = "--encoding NAME (encoding= in Python)"


def read_text(source: str, content: bytes, encoding: str | None) -> Grid:
    """The cells of a CSV or TSV file, or of columns set apart by spaces."""
    notes: list[str] = []
    text = _decode(source, content, encoding, notes).lstrip("\ufeff")
    if len(_BINARY.findall(text[:2000].rstrip("\x00"))) > 0.05 * len(text[:2000]):
        raise InputError(f"{source}: is not a text table. Give a CSV, TSV or .xlsx file.")
    if re.match(r"\s*(<[?!a-zA-Z]|[\[{]\s*[\"{\[]|%PDF)", text):
        raise InputError(f"{source}: holds a document, not a table. Save it as CSV or .xlsx.")
    text = re.sub(r"\r+\n|\r", "\n", text) if "\r\n" in text else text.replace("\r", "\n")
    require_within(source, text.count("\n"), MAX_ROWS, "rows")
    # Excel lets a first line such as sep=; name the delimiter.
    declared = re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)
    if declared:
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = _delimiter(text[:100_000])
    # A quotation mark in a comment must not open a quoted cell.
    text = _OPEN_COMMENT.sub(lambda line: line[0].replace('"', ""), text)
    if delimiter == " ":
        text = re.sub(r"(?m)^ | $", "", re.sub(r"[ \t]+", " ", text))
    widest = max(line.count(delimiter) for line in io.StringIO(text or "\n"))
    require_within(source, widest, 10 * MAX_COLUMNS, "cells in one row")
    return Grid(source, _split(source, text, delimiter), delimiter, notes)


def _decode(source: str, content: bytes, encoding: str | None, notes: list[str]) -> str:
    """The file's text. If its encoding had to be guessed, that is added to ``notes``."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    chosen = marked or encoding or _unmarked_utf16(content[:2000])
    try:
        return content.decode(chosen or "utf-8")
    except (LookupError, TypeError) as error:
        raise InputError(f"{source}: unknown encoding '{encoding}'.") from error
    except UnicodeError as error:
        if chosen:
            row = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"{source}, row {row}: is not {chosen} text. Save the file again as UTF-8, "
                f"or name its encoding with {_ENCODING_OPTION}."
            ) from error
    # Digits are the same in every code page, so a wrong choice can only garble names.
    sample = content[:100_000]
    if re.search(rb"\xc3[\x80-\xbf]", sample) and not re.search(rb"[\x80-\xff]{5}", sample):
        text = "The file is UTF-8 but for some bytes, which were read as Windows-1252."
        notes.append(note("encoding-mixed", text))
        return re.sub(
            "[\udc80-\udcff]",
            lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace"),
            content.decode("utf-8", "surrogateescape"),
        )
    page = max(_CODE_PAGES, key=lambda name: _plausibility(sample.decode(name, "replace")))
    text = (
        f"The file is not UTF-8, and was read as {_CODE_PAGES[page]}. "
        f"If names look wrong, give {_ENCODING_OPTION}."
    )
    notes.append(note("encoding-guessed", text))
    return content.decode(page, "replace")


def _unmarked_utf16(sample: bytes) -> str | None:
    """UTF-16 without its mark shows as a zero in nearly every second byte."""
    for name, high_bytes in (("utf-16-le", sample[1::2]), ("utf-16-be", sample[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes) > 0:
            return name
    return None


def _plausibility(text: str) -> int:
    """How often a decoding gives a common accented letter, a dash or a space between digits."""
    return len(re.findall(r"[éèêàâçôîûëïäöüåñáíóúÉÂ](?<!\d.)|(?<=\d)[\xa0–](?=\d)", text))


def _delimiter(sample: str) -> str:
    """The delimiter that sets the most numbers apart."""

    def score(delimiter: str) -> tuple[int, int]:
        reader = csv.reader(io.StringIO(sample), delimiter=delimiter, skipinitialspace=True)
        rows = [row for row in islice(reader, 500) if len(row) > 1]
        return sum(bool(_NUMERIC.fullmatch(cell)) for row in rows for cell in row), len(rows)

    scores = {delimiter: score(delimiter) for delimiter in "\t;,|"}
    best = max(scores, key=scores.__getitem__)
    _, rows_split_by_best = scores[best]
    numbers, rows_split_by_spaces = score(" ")
    if numbers > rows_split_by_spaces > 2 * rows_split_by_best:
        return " "
    return best


class _Tidied(dict[str, str]):
    """Most cells of a long table repeat, so each is tidied, and kept in memory, only once."""

    def __missing__(self, cell: str) -> str:
        self[cell] = cell if cell.isalnum() and cell.isascii() else _unguard(tidy(cell))
        return self[cell]


def _split(source: str, text: str, delimiter: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    line, width, tidied = 1, 0, _Tidied()
    try:
        for cells in reader:
            if reader.line_num > line or (cells and cells[-1].endswith("\n")):
                _refuse_swallowed_rows(source, line, cells, delimiter, width)
            if len(cells) > width or len(rows) % 100 == 0:
                width = max(width, len(cells))
                require_shape(source, len(rows), width)
            row = Row(line, [tidied[cell] for cell in cells])
            if any(row.cells):
                rows.append(row)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{source}, row {line}: a cell is too long, or a quotation mark is never closed."
        ) from error
    require_shape(source, len(rows), width)
    return rows


def _refuse_swallowed_rows(
    source: str, line: int, cells: list[str], delimiter: str, width: int
) -> None:
    """A cell may hold line breaks, but one that holds whole rows lacks its closing quote."""
    for cell in cells:
        for inner in cell.split("\n")[1:]:
            parts = inner.split(delimiter)
            if len(parts) >= max(width - 1, 2) and any(map(_NUMERIC.fullmatch, parts)):
                raise InputError(
                    f"{source}, row {line}: a quotation mark is not closed, so the rows below "
                    "would be read as one cell. Close or remove it."
                )


def _unguard(cell: str) -> str:
    """Undo the ``="1990-91"`` and ``'1990-91`` that keep spreadsheets from converting text."""
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    if cell.startswith("'") and (cell.endswith("'") or cell[1:2].isdigit()):
        return cell.strip("'")
    return cell
