"""Cells that hold an estimate and its error together, as "5200 (4380-6020)" does."""

import re
from dataclasses import replace

from bayesharvest.tables.cells.numerals import is_missing, is_number
from bayesharvest.tables.headings import names
from bayesharvest.tables.headings.words import heading
from bayesharvest.tables.layout.columns import Column

_PLUS_MINUS = r"(?:±|\+/-|\+-)"
_PAIR = re.compile(
    rf"(?P<first>[^(\[±]*?[\d%*†‡]) ?(?:[(\[] ?(?P<inside>[^()\[\]]*\d[^()\[\]]*?) ?[)\]]"
    rf"|(?P<margin>{_PLUS_MINUS} ?\d[\d., ]*%?))"
)
_RANGE = re.compile(r"\d ?(?:[-–—;]|to|, ) ?\d")
_CELLS_TRIED = 20


def split_pairs(columns: list[Column], captions: list[str]) -> list[Column]:
    """The columns, with each that pairs two figures in its cells made into two."""
    return [part for column in columns for part in _split(column, captions)]


def _split(column: Column, captions: list[str]) -> list[Column]:
    tried = "".join(column.cells[:_CELLS_TRIED] + column.cells[-_CELLS_TRIED:])
    if not re.search(rf"[(\[]|{_PLUS_MINUS}", tried) or names.is_remark(column.header):
        return [column]
    if column.words.has("time", "label") and not column.words.has("amount"):
        return [column]
    firsts, seconds = [], []
    for cell in column.cells:
        pair = _PAIR.fullmatch(cell)
        if pair and is_number(pair["first"]):
            firsts.append(pair["first"])
            seconds.append(pair["inside"] or pair["margin"])
        elif is_missing(cell) or is_number(cell):
            firsts.append(cell)
            seconds.append("")
        else:
            return [column]
    if not any(seconds):
        return [column]
    first_header, second_header = _headers(column.header, " ".join(seconds), captions)
    seconds = [re.sub(rf"^(?:{_PLUS_MINUS}|[^\W\d]+ ?=?) ?", "", cell) for cell in seconds]
    return [
        replace(column, header=first_header, cells=firsts),
        replace(column, header=second_header, cells=seconds, totals=()),
    ]


def _headers(header: str, figures: str, captions: list[str]) -> tuple[str, str]:
    """The headings of the two columns, from the one, the second ``figures`` and the captions."""
    is_margin = bool(re.search(_PLUS_MINUS, figures))
    is_range = bool(_RANGE.search(figures))
    last = re.fullmatch(rf"(.*\S) ?(?:[(\[]([^()\[\]]*)[)\]]|({_PLUS_MINUS}[^()]*))", header)
    name, said = header, ""
    if last and heading(last[2] or last[3]).has("uncertainty", "percent", "sampling", "ratio"):
        name, said = last[1], last[2] or last[3]
    elif stated := re.search(
        r"\b(?:SE|SD|CV)\b|(?i:standard error)", " ".join([figures, *captions])
    ):
        said = "" if is_range else stated[0]
    words = heading(said)
    if (is_range and words.has("interval")) or (is_range and not said):
        return name, f"{name} {said or 'CI'}"
    if is_margin and not words.has("se", "cv", "margin"):
        return name, f"{name} ± {said}".strip()
    if words.has("uncertainty"):
        return name, f"{name} {said}"
    return name, f"Remark on {name}"
