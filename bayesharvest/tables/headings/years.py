"""Years as people write them: 1990, the season 1990-91, or a date."""

import datetime
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from bayesharvest.tables.cells.grid import listing
from bayesharvest.tables.headings.words import heading

_YEAR = re.compile(
    r"\*?(?:x|y|yr|fy|year|an|ann[ée]e|season|saison|fall|autumn|automne)?[ _.]?"
    r"(?P<first>[12][,. ']?\d{3})(?:[.,]0+|\.)?"
    r"(?: ?[-‐‑–—−/_.] ?(?P<second>\d{4}|\d\d?))?"
    r" ?(?:[*†‡¹²³]+|\([a-z]\))?",
    re.ASCII,
)
_SHORT_SEASON = re.compile(r"'?(\d\d) ?/ ?'?(\d\d)", re.ASCII)
_TIME = r"(?:[ t]\d\d?:\d\d.*)?"
_YEAR_FIRST = re.compile(rf"([12]\d{{3}})[-/.](\d\d?)[-/.]\d\d?{_TIME}", re.ASCII)
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.]([12]\d{{3}}|\d\d){_TIME}", re.ASCII)
_NAMED_MONTH = re.compile(
    rf"(?P<day>[0-9]{{1,2}}\.?[-/ ]?)?(?P<month>[^\W\d_]{{3,10}})\.?[-/ ]?"
    rf"(?P<after>[0-9]{{1,2}},? )?"
    rf"(?P<year>[12][0-9]{{3}}|[0-9]{{2}}){_TIME}"
)


class Year(NamedTuple):
    """A year, with the year a season ends in, or the months that a date could be in.

    It is ``short`` if its century was left out.
    """

    first: int
    last: int | None = None
    months: tuple[int, ...] = ()
    short: bool = False


@lru_cache(maxsize=32768)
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
    if (found := _SHORT_SEASON.fullmatch(text)) and (int(found[2]) - int(found[1])) % 100 == 1:
        return Year(_in_full(found[1]), _in_full(found[1]) + 1, short=True)
    if (found := _YEAR_FIRST.fullmatch(text)) and 1 <= int(found[2]) <= 12:
        return Year(int(found[1]), months=(int(found[2]),))
    if found := _YEAR_LAST.fullmatch(text):
        months = tuple(int(part) for part in found.groups()[:2] if 1 <= int(part) <= 12)
        return Year(_in_full(found[3]), None, months, len(found[3]) == 2) if months else None
    found = _NAMED_MONTH.fullmatch(text)
    # "Nov-11" may be a day as well as a year.
    if found and (len(found["year"]) == 4 or found["day"] or found["after"]):
        month = parse_month(found["month"])
        return (
            Year(_in_full(found["year"]), None, (month,), not found["year"][2:]) if month else None
        )
    return None


def _in_full(digits: str) -> int:
    """Two digits are the latest such year that is not beyond the next."""
    latest = datetime.date.today().year + 1
    return int(digits) if len(digits) == 4 else latest - (latest - int(digits)) % 100


@lru_cache(maxsize=1024)
def parse_month(cell: str) -> int | None:
    """A month from 1 to 12, by its number, its name or a date in it."""
    if found := re.fullmatch(r"(?:[12]\d{3}[-/])?(0?[1-9]|1[0-2])(?:\.0)?", cell):
        return int(found[1])
    if found := _YEAR_FIRST.fullmatch(cell):
        return int(found[2])
    words = heading(cell)
    return (
        int(words.amount("months") or 0) or None if not words.besides("months", "digits") else None
    )


def spans(years: Iterable[int]) -> str:
    """Years as runs, such as ``1972–1975, 1980``."""
    runs: list[list[int]] = []
    for year in sorted({int(year) for year in years}):
        if runs and year == runs[-1][1] + 1:
            runs[-1][1] = year
        else:
            runs.append([year, year])
    return listing(first if first == last else f"{first}–{last}" for first, last in runs)
