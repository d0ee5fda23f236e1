"""Years as people write them: 1990, the season 1990-91, or a date."""

import datetime
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from bayesharvest.tables.cells.grid import listing
from bayesharvest.tables.cells.numerals import FOOTNOTE
from bayesharvest.tables.headings.words import heading

_YEAR = re.compile(
    r"\*?(?:x|y|yr|[bcfhlr]y|year|an|ann[ée]e|season|saison|fall|autumn|automne)?[ _.]?"
    r"(?P<first>[12][,. ']?\d{3})(?:[.,]0+|\.)?"
    r"(?: ?[-‐‑–—−/_.] ?(?P<second>\d{4}|\d\d?))?"
    rf" ?(?:{FOOTNOTE}|\(\d\)|(?P<remark>\(\D{{2,40}}\)|(?:proj|forecast|ytd|to date)[a-z.]*))?\**",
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
    if match := _YEAR.fullmatch(text):
        # "2014-2023 (mean)" labels a summary.
        if match["remark"] and heading(match["remark"]).has("statistic", "total", "log"):
            return None
        first, second = int(re.sub(r"\D", "", match["first"])), match["second"]
        if second is None:
            return Year(first)
        if len(second) == 4:
            return Year(first, int(second))
        return Year(first, first + (int(second) - first) % 10 ** len(second))
    if (match := _SHORT_SEASON.fullmatch(text)) and (int(match[2]) - int(match[1])) % 100 == 1:
        return Year(_in_full(match[1]), _in_full(match[1]) + 1, short=True)
    if (match := _YEAR_FIRST.fullmatch(text)) and 1 <= int(match[2]) <= 12:
        return Year(int(match[1]), months=(int(match[2]),))
    if match := _YEAR_LAST.fullmatch(text):
        months = tuple(int(part) for part in match.groups()[:2] if 1 <= int(part) <= 12)
        return Year(_in_full(match[3]), None, months, len(match[3]) == 2) if months else None
    match = _NAMED_MONTH.fullmatch(text)
    # "Nov-11" may be a day as well as a year.
    if match and (len(match["year"]) == 4 or match["day"] or match["after"]):
        month = parse_month(match["month"])
        return (
            Year(_in_full(match["year"]), None, (month,), not match["year"][2:]) if month else None
        )
    return None


def _in_full(digits: str) -> int:
    """Two digits are the latest such year that is not beyond the next."""
    latest = datetime.date.today().year + 1
    return int(digits) if len(digits) == 4 else latest - (latest - int(digits)) % 100


@lru_cache(maxsize=1024)
def parse_month(cell: str) -> int | None:
    """A month from 1 to 12, by its number, its name or a date in it."""
    if match := re.fullmatch(r"(?:[12]\d{3}[-/])?(0?[1-9]|1[0-2])(?:\.0)?", cell):
        return int(match[1])
    if match := _YEAR_FIRST.fullmatch(cell):
        return int(match[2])
    words = heading(cell)
    if words.besides("months", "digits") or not words.has("months"):
        return None
    return int(words.amount("months") or 0)


def spans(years: Iterable[int]) -> str:
    """Years as runs, such as ``1972–1975, 1980``."""
    runs: list[list[int]] = []
    for year in sorted({int(year) for year in years}):
        if runs and year == runs[-1][1] + 1:
            runs[-1][1] = year
        else:
            runs.append([year, year])
    return listing(first if first == last else f"{first}–{last}" for first, last in runs)
