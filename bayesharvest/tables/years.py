"""Years as people write them: 1990, the season 1990-91, or a date."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from bayesharvest.tables.grid import listing

_YEAR = re.compile(
    r"\*?(?:x|y|yr|fy|year|an|ann[ée]e|season|saison|fall|autumn|automne)?[ _.]?"
    r"(?P<first>[12][,. ']?\d{3})(?:[.,]0+|\.)?"
    r"(?: ?[-‐‑–—−/_.] ?(?P<second>\d{4}|\d\d?))?"
    r" ?(?:[*†‡¹²³]+|\([a-z]\))?",
    re.ASCII,
)
_TIME = r"(?:[ t]\d\d?:\d\d.*)?"
_YEAR_FIRST = re.compile(rf"([12]\d{{3}})[-/.](\d\d?)[-/.]\d\d?{_TIME}", re.ASCII)
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.]([12]\d{{3}}){_TIME}", re.ASCII)
_NAMED_MONTH = re.compile(r"(?:\d\d?[- ])?([a-zéû]{3,9})\.?[- ](?:\d\d?,? )?([12]\d{3})", re.ASCII)
_MONTHS = (
    "jan", "feb|f[ée]v", "mar", "apr|avr", "may|mai", "jun|juin",
    "jul|juil", "aug|ao[uû]", "sep", "oct", "nov", "d[eé]c",
)  # fmt: skip


class Year(NamedTuple):
    """A year, with the year a season ends in, or the months that a date could be in."""

    first: int
    last: int | None = None
    months: tuple[int, ...] = ()


@lru_cache(maxsize=4096)
def parse_year(cell: str) -> Year | None:
    """The calendar year in a cell, or None."""
    text = cell.lower()
    if found := _YEAR.fullmatch(text):
        first, second = int(re.sub(r"\D", "", found["first"])), found["second"]
        if second is None:
            return Year(first)
        if len(second) == 4:
            return Year(first, int(second))
        return Year(first, first + (int(second) - first) % 10 ** len(second))
    if found := _YEAR_FIRST.fullmatch(text):
        return Year(int(found[1]), months=(int(found[2]),))
    if found := _YEAR_LAST.fullmatch(text):
        months = tuple(int(part) for part in found.groups()[:2] if int(part) <= 12)
        return Year(int(found[3]), months=months) if months else None
    if found := _NAMED_MONTH.fullmatch(text):
        months = tuple(n for n, name in enumerate(_MONTHS, 1) if re.match(name, found[1]))
        return Year(int(found[2]), months=months) if months else None
    return None


def spans(years: Iterable[int]) -> str:
    """Years as runs, such as ``1972–1975, 1980``."""
    runs: list[list[int]] = []
    for year in sorted({int(year) for year in years}):
        if runs and year == runs[-1][1] + 1:
            runs[-1][1] = year
        else:
            runs.append([year, year])
    return listing(first if first == last else f"{first}–{last}" for first, last in runs)
