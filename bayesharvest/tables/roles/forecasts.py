"""Rows that a table marks as forecasts or as unfinished, and so as no record of a season."""

import re

from bayesharvest.messages import Gravity, warning
from bayesharvest.tables.cells.grid import listing, quote
from bayesharvest.tables.cells.numerals import is_missing, is_number, without_footnote
from bayesharvest.tables.headings import names
from bayesharvest.tables.headings.words import heading
from bayesharvest.tables.headings.years import parse_year
from bayesharvest.tables.layout.columns import Column
from bayesharvest.tables.layout.sheet import Sheet

_UNFINISHED = re.compile(
    r"(?i)\b(?:partial|incomplete|to date|ytd|so far|in progress|ongoing|part[ -]year)\b"
)
# A forecast stands at one end of a table, so only so many rows at each end are looked at.
_ROWS_AT_EACH_END = 12


def leave_out_forecasts(sheet: Sheet) -> None:
    """Drop the rows of the latest years that are labelled as projected, or as only a limit."""
    year = next(iter(sheet.candidates("year")), None)
    if "year" in sheet.mapping:
        year = sheet.headed(sheet.mapping["year"])
    if year is None:
        return
    size = len(year.cells)
    ends = {*range(min(size, _ROWS_AT_EACH_END)), *range(max(size - _ROWS_AT_EACH_END, 0), size)}
    years = {row: parsed.first for row in ends if (parsed := parse_year(year.cells[row]))}
    forecasts: dict[int, str] = {}
    for when in sorted(set(years.values()), reverse=True):
        rows = sorted(row for row in years if years[row] == when)
        remarks = {row: _remarks(sheet, year, row) for row in rows}
        marked = {row: _forecast_remark(sheet, row, remarks[row], len(rows) == 1) for row in rows}
        forecasts |= {row: remark for row, remark in marked.items() if remark}
        if not all(marked.values()):
            _warn_if_unfinished(sheet, when, [text for row in rows for text in remarks[row]])
            break
    if forecasts and len(forecasts) < size:
        rows_named = (f"{years[row]} ({quote(text)})" for row, text in sorted(forecasts.items()))
        sheet.note(
            f"Left out {listing(rows_named)}: a forecast or a limit is not an actual harvest."
        )
        for column in sheet.columns:
            column.drop_rows(forecasts)


def _remarks(sheet: Sheet, year: Column, row: int) -> list[str]:
    """What is said of a row: in its cells of text, beside its year, or in a footnote to it."""
    remarks = re.findall(r"\(\D{2,}\)|(?<=\d )[^\W\d][\w .]{2,}$", year.cells[row])
    for column in sheet.rest():
        cell = column.cells[row]
        if column is not year and not is_missing(cell) and not is_number(cell):
            remarks.append(cell)
        # A footnote to one estimate does not make its whole row a forecast.
        mark = cell.removeprefix(without_footnote(cell)).strip()
        if mark and (column is year or column.words.has("kill")):
            footnote = re.compile(rf"{re.escape(mark)}(?:[ ).:=]|(?<=\W)\w)")
            remarks += [text for text in sheet.captions if footnote.match(text)]
    return remarks


def _forecast_remark(sheet: Sheet, row: int, remarks: list[str], alone: bool) -> str | None:
    """The remark that makes a row a forecast, if any does.

    "Projected" does. "Harvest below the projected level" and a bare "TAC" do so only where a row
    is ``alone`` in its year and lacks a figure, as one that nobody has yet measured would.
    """
    numeric = [column for column in sheet.rest() if column.is_numeric()]
    has_gaps = alone and any(is_missing(column.cells[row]) for column in numeric)
    for remark in remarks:
        words = heading(remark)
        opening = [term for term in words.terms if len(term.text) > 1][:1]
        if any("projection" in term.kinds for term in opening):
            return remark
        if names.is_limit(remark) and (words.has("projection") or has_gaps):
            return remark
        if words.has("projection") and has_gaps:
            return remark
    return None


def _warn_if_unfinished(sheet: Sheet, year: int, remarks: list[str]) -> None:
    if unfinished := [remark for remark in remarks if _UNFINISHED.search(remark)]:
        text = (
            f"{year} is marked {quote(unfinished[0])}, so its harvest may be too low. Give the "
            "whole season's, or remove its row."
        )
        sheet.note(warning("season-unfinished", text, Gravity.ASSUMED))
