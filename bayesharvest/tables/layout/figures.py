"""A column's cells as checked numbers, with errors that name their place."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import SupportsIndex

import numpy as np

from bayesharvest import messages
from bayesharvest.errors import Choice, InputError, QuestionError
from bayesharvest.maths import Array
from bayesharvest.tables.cells.grid import Exact, Merged, Uncalculated, listing, quote
from bayesharvest.tables.cells.limits import MAX_NUMBER
from bayesharvest.tables.cells.numerals import (
    are_plain,
    decimal_shown,
    is_ambiguous,
    is_missing,
    is_number,
    parse_number,
    without_footnote,
)
from bayesharvest.tables.headings.years import spans
from bayesharvest.tables.layout.arithmetic import slips
from bayesharvest.tables.layout.columns import Column
from bayesharvest.tables.options import (
    ReadOptions,
    pair_hint,
    question,
    scales,
)

_DECIMAL_OPTION = "Say which with --decimal . or --decimal , (decimal= in Python)."
_MISSING_CODES = (-999, -9999, -99999)
_ALL_NINES = (999, 9999, 99999, 999999, 9999999)


@dataclass(eq=False)
class Figures:
    """Turns cells into numbers.

    ``marks`` gives the decimal marks that the whole file proves. ``captions`` holds the text above
    and below the table.
    """

    source: str
    notes: list[str]
    options: ReadOptions
    marks: Callable[[], set[str]] = set
    comma_separated: bool = False
    captions: list[str] = field(default_factory=list)

    def error(self, column: Column, position: SupportsIndex, cause: str) -> InputError:
        """An error that names the file, the row and the column."""
        return InputError(f"{self.source}, {column.place(position)}: {cause}")

    def question(self, column: Column, cause: str) -> InputError:
        """An error about a whole column."""
        return InputError(f"{self.source}, column {quote(column.header)}: {cause}")

    def ask(
        self, column: Column, doubt: str, choices: Sequence[Choice], advice: str = ""
    ) -> QuestionError:
        """A question about a whole column, with its likeliest answer first."""
        return question(f"{self.source}, column {quote(column.header)}", doubt, choices, advice)

    def note(self, text: str) -> None:
        """Tell the user of something skipped or assumed."""
        if text not in self.notes:
            self.notes.append(text)

    def glance(self, column: Column) -> Array:
        """A column's numbers for weighing what it is. Nothing is noted, and a fault is NaN."""
        if column.parts:
            return np.sum([self.glance(part) for part in column.parts], axis=0)
        if self.options.get("decimal") != "," and are_plain(column.cells):
            return np.array([float(cell or "nan") for cell in column.cells])
        notes = len(self.notes)
        try:
            decimal = self._decimal(column)
        except InputError:
            # Taken as thousands, 3.120 is not set aside as a rate before its mark is asked about.
            pointed = [cell for cell in column.labels if "." in cell]
            decimal = "," if pointed and all(map(is_ambiguous, pointed)) else "."
        del self.notes[notes:]
        values = np.array([parse_number(cell, decimal) for cell in column.cells], dtype=float)
        values[np.abs(values) > MAX_NUMBER] = np.nan
        return values

    def numbers(self, column: Column, *, signed: bool = False, shares: bool = False) -> Array:
        """A column as floats, with NaN where missing. ``shares`` lets 45% stand for 0.45."""
        if column.parts:
            parts = [self.numbers(part, signed=signed, shares=shares) for part in column.parts]
            partly = np.isnan(parts).any(axis=0) & ~np.isnan(parts).all(axis=0)
            if partly.any():
                rows = listing(column.rows[n] for n in np.flatnonzero(partly))
                self.note(
                    f"A part of {quote(column.header)} is blank in row {rows}, so the sum is "
                    "missing there. Write 0 where there was none."
                )
            return _rounded(np.sum(parts, axis=0))
        if self.options.get("decimal") != "," and are_plain(column.cells):
            decimal, values = ".", np.array([float(cell or "nan") for cell in column.cells])
        else:
            decimal = self._decimal(column)
            values = self._checked(column, decimal, signed, shares)
        if shares and any(cell.endswith("%") for cell in column.cells):
            self._require_all_percentages(column)
        if not _agrees_with_totals(column, decimal):
            given = listing(filter(None, column.totals))
            self.note(
                f"The total given for {quote(column.header)} is {given}, but its values add up "
                f"to {np.nansum(values):,.10g}. Check for a missing or mistyped row."
            )
        values = self._without_missing_codes(column, values)
        return values + 0.0 if column.factor == 1 else _rounded(values * column.factor)  # no -0

    def _without_missing_codes(self, column: Column, values: Array) -> Array:
        """Take a value such as 9999 as missing, where it is over twice any other."""
        largest = np.nanmax(values, initial=0)
        if largest not in _ALL_NINES or column.header in scales(self.options):
            return values
        others = values[values < largest]
        if len(others) < 4 or largest <= 2 * others.max():
            return values
        coded = values == largest
        rows = listing(column.rows[n] for n in np.flatnonzero(coded))
        self.note(
            f"{largest:.0f} in {quote(column.header)}, row {rows}, was taken as a code for a "
            f"missing value. If it is a real value, say {pair_hint('scale', column.header, 1)}."
        )
        return np.where(coded, np.nan, values)

    def _checked(self, column: Column, decimal: str, signed: bool, shares: bool) -> Array:
        values = np.full(len(column.cells), np.nan)
        for position, cell in enumerate(column.cells):
            if not is_missing(cell):
                value = parse_number(cell, decimal)
                if cause := _fault(cell, value, signed, shares):
                    raise self.error(column, position, cause)
                values[position] = value
        if marked := [cell for cell in column.labels if without_footnote(cell) != cell]:
            self._require_footnotes(column, marked)
            self.note(
                f"Footnote marks in {quote(column.header)} were passed over: "
                f"{listing(map(quote, marked), 4)}."
            )
        return values

    def _require_footnotes(self, column: Column, marked: list[str]) -> None:
        """Refuse a lone "12a" or "12²" that no footnote explains: it may be a slip or a power."""
        mark = marked[0].removeprefix(without_footnote(marked[0]))
        explained = any(re.match(rf"\(?{re.escape(mark)}(?![a-z])", text) for text in self.captions)
        if len(marked) == 1 and mark in set("abcd²³") and not explained:
            cause = f"{quote(marked[0])} is not a number, and no footnote has its mark. Mend it."
            raise self.error(column, column.cells.index(marked[0]), cause)

    def _require_all_percentages(self, column: Column) -> None:
        for position, cell in enumerate(column.cells):
            # In a workbook, a share need not be formatted as its neighbours are.
            share = isinstance(cell, Exact) and not column.words.has("percent") and float(cell) <= 1
            if not ("%" in cell or is_missing(cell) or cell == "0" or share):
                cause = f"{quote(cell)} has no % sign, but others in its column do."
                raise self.error(column, position, cause)
        self.note(f"Percentages in {quote(column.header)} were read as shares: 45% is 0.45.")

    def _decimal(self, column: Column) -> str:
        """A column's decimal mark: as given, or as its own cells or the file's others show."""
        if given := self.options.get("decimal"):
            return given
        text = "".join(column.cells)
        if "," not in text and "." not in text:
            return "."
        shown = [decimal_shown(cell) for cell in column.cells]
        marks = {mark for mark in shown if mark}
        if len(marks) > 1:
            odd = shown.index(min(".,", key=shown.count))
            cause = "has another decimal mark than the rest of its column. Write them all alike."
            raise self.error(column, odd, f"{quote(column.cells[odd])} {cause}")
        doubtful = [position for position, cell in enumerate(column.cells) if is_ambiguous(cell)]
        if not doubtful:
            return marks.pop() if marks else "."
        cell = column.cells[doubtful[0]]
        if marks:
            mark = marks.pop()
            proofs = [text for text, proved in zip(column.cells, shown, strict=True) if proved]
            # One slip, such as 1,10 for 1,100, must not turn a column of thousands into units.
            if not (mark == "," and len(proofs) == 1 < len(doubtful) and proofs[0][0] != "0"):
                return mark
        elif len(fits := self._fitting_marks(column, cell)) == 1:
            mark = fits[0]
            if mark not in cell:
                self.note(
                    f"Read {quote(cell)} and its like in {quote(column.header)} as thousands."
                )
            return mark
        whole, fraction = without_footnote(cell).replace(",", ".").split(".")
        as_thousands, as_fraction = (".", ",") if "," in cell else (",", ".")
        raise question(
            f"{self.source}, {column.place(doubtful[0])}",
            f"{quote(cell)} could be {whole}{fraction} or a little over {whole}, and nothing in "
            "the file settles it.",
            [
                Choice(f"it is {whole}{fraction}", {"decimal": as_thousands}),
                Choice(f"it is a little over {whole}", {"decimal": as_fraction}),
            ],
        )

    def _fitting_marks(self, column: Column, cell: str) -> list[str]:
        """The decimal marks that the rest of the file allows, for a column that shows none."""
        by_total = [mark for mark in ".," if _agrees_with_totals(column, mark)]
        if len(by_total) == 1:
            return by_total
        if self.comma_separated and ("," not in self.marks() or "." in cell):
            return [".", ","] if self.marks() == {","} else ["."]
        return sorted(self.marks())

    def require_unique(self, column: Column, labels: Iterable[str]) -> None:
        """Refuse two rows with the same label, such as ``year 1990``."""
        seen: dict[str, int] = {}
        for position, label in enumerate(labels):
            if seen.setdefault(label, position) != position:
                first = column.place(seen[label])
                raise self.error(column, position, f"{label} is repeated; it is also in {first}.")

    def note_series(self, name: str, years: Array, values: Array) -> None:
        """Say in which years a series has no value, or one that looks like a slip."""
        if np.isnan(values).any():
            text = f"{quote(name)} is missing, not zero, in {spans(years[np.isnan(values)])}."
            self.note(messages.note("missing-values", text))
        self.note_slips(name, years, values)

    def note_slips(self, name: str, years: Array, values: Array) -> None:
        """Say in which years a series has a value that looks like a slipped digit."""
        for position in slips(values):
            text = (
                f"{quote(name)} is {values[position]:,.10g} in {years[position]}, about a factor "
                "of ten or more from the years around it. Check for a slipped digit."
            )
            self.note(messages.warning("slipped-digit", text))


def _rounded(values: Array) -> Array:
    """Without the error of binary arithmetic, which would make 8.2 thousand no whole number."""
    return np.array([float(f"{value:.14g}") for value in values.tolist()]) + 0.0


def _fault(cell: str, value: float | None, signed: bool, shares: bool) -> str | None:
    """Why a cell that is not missing cannot be used, if it cannot."""
    if isinstance(cell, Uncalculated):
        return cell.cause()
    if isinstance(cell, Merged):
        return f"{quote(cell)} is merged over several cells. Give each cell its own number."
    if value is None and cell[0] in "<>≤≥":
        return f"{quote(cell)} is a bound, not a number. Give the value, or leave the cell blank."
    if value is None and is_number(cell):
        return f"{quote(cell)} does not have the decimal mark that was given. {_DECIMAL_OPTION}"
    if value is None:
        return f"{quote(cell)} is not a number. Give a number, or leave the cell blank if missing."
    if cell.endswith("%") and not shares:
        return f"{quote(cell)} is a percentage, where an amount is needed."
    if abs(value) > MAX_NUMBER:
        return f"{quote(cell)} is too large: the limit is {MAX_NUMBER:g}."
    if value < 0 and not signed:
        return f"{quote(cell)} is negative. If the value is missing, leave the cell blank."
    if value in _MISSING_CODES:
        return f"{quote(cell)} looks like a code for a missing value. Leave the cell blank."
    return None


def _agrees_with_totals(column: Column, decimal: str) -> bool:
    """Whether a column adds up to its grand total or to its subtotals, if it has any."""
    totals = [total for cell in column.totals if (total := parse_number(cell, decimal)) is not None]
    if not totals:
        return True
    values = np.array([parse_number(cell, decimal) or 0.0 for cell in column.cells])
    # Printed figures are rounded, so their printed total may be off in its last digit.
    slack = 0.002 * abs(values.sum()) if np.any(values % 1) else 0.0
    return any(abs(total - values.sum()) <= slack for total in (*totals, sum(totals)))
