"""A table's columns under their headings, and their cells as checked numbers."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import SupportsIndex

import numpy as np

from bayesharvest.errors import InputError, suggestion
from bayesharvest.maths import Array
from bayesharvest.tables import names
from bayesharvest.tables.grid import Merged, Uncalculated, listing, quote
from bayesharvest.tables.limits import MAX_NUMBER
from bayesharvest.tables.numerals import (
    decimal_shown,
    is_ambiguous,
    is_missing,
    is_number,
    parse_number,
)
from bayesharvest.tables.options import mapping_hint
from bayesharvest.tables.years import spans

_DECIMAL_OPTION = "Say which with --decimal . or --decimal , (decimal= in Python)."
_MISSING_CODES = (-999, -9999, -99999)


@dataclass(eq=False)
class Column:
    """Cells under a heading, with the file's row of each.

    Where the table was turned or pivoted, ``under`` holds the file's own heading above each
    cell. ``totals`` are its cells in the rows of totals.
    """

    header: str
    cells: list[str]
    rows: list[int]
    under: list[str] | None = None
    totals: tuple[str, ...] = ()

    def place(self, position: SupportsIndex) -> str:
        """Where a user finds a cell."""
        header = self.under[position] if self.under else self.header
        return f"row {self.rows[position]}" + (f", column {quote(header)}" if header else "")

    def is_numeric(self) -> bool:
        """Whether this is a column of numbers, even if some of them are mistyped."""
        given = [cell for cell in self.cells if not is_missing(cell)]
        numeric = sum(is_number(cell.lstrip("<>~≤≥ $").split(" ")[0]) for cell in given)
        return not names.is_remark(self.header) and 2 * numeric >= len(given) > 0


@dataclass(eq=False)
class Sheet:
    """A table being read. Readers claim its columns one by one, and it keeps their notes.

    ``evidence`` holds all the cells that may show the file's decimal mark.
    """

    source: str
    columns: list[Column]
    mapping: dict[str, str]
    notes: list[str]
    decimal: str | None = None
    evidence: list[str] = field(default_factory=list)
    comma_separated: bool = False
    claimed: set[Column] = field(default_factory=set)
    asked: set[str] = field(default_factory=lambda: {"unit"})

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks that the file's cells prove."""
        return {mark for cell in self.evidence if (mark := decimal_shown(cell))}

    def error(self, column: Column, position: SupportsIndex, cause: str) -> InputError:
        """An error that names the file, the row and the column."""
        return InputError(f"{self.source}, {column.place(position)}: {cause}")

    def note(self, text: str) -> None:
        """Tell the user of something skipped or assumed."""
        if text not in self.notes:
            self.notes.append(text)

    def headings(self) -> str:
        """The headings, for a message."""
        return listing((quote(column.header) for column in self.columns if column.header), 30)

    def rest(self) -> list[Column]:
        """The columns with a heading that nothing has claimed."""
        return [column for column in self.columns if column.header and column not in self.claimed]

    def claim(self, column: Column) -> Column:
        """Mark a column as read."""
        self.claimed.add(column)
        return column

    def headed(self, header: str) -> Column:
        """Claim the column that a user named."""
        for form in (str, names.key, names.stem):
            found = [column for column in self.columns if form(column.header) == form(header)]
            if len(found) > 1:
                raise InputError(f"{self.source}: two columns are headed {quote(header)}.")
            if found:
                return self.claim(found[0])
        raise InputError(
            f"{self.source}: has no column {quote(header)}. Its columns are {self.headings()}."
        )

    def find(self, name: str, *, loosely: bool = False) -> Column | None:
        """Claim the column that means ``name``. Two with an equal claim are an error."""
        self.asked.add(name)
        if name in self.mapping:
            return self.headed(self.mapping[name])
        taken = {names.key(header) for header in self.mapping.values()}
        free = [column for column in self.rest() if names.key(column.header) not in taken]
        ranks = [(names.tier(name, column.header), column) for column in free]
        best = min((rank for rank, _ in ranks if rank is not None), default=None)
        found = [column for rank, column in ranks if rank == best and best is not None]
        if loosely and best != 0:
            found = [
                column
                for column in free
                if names.mentions(name, column.header) and column.is_numeric()
            ] or found
        if len(found) > 1:
            raise InputError(
                f"{self.source}: the columns {listing(quote(column.header) for column in found)} "
                f"could each be {name}. Choose one with {mapping_hint(name)}."
            )
        if found and best != 0 and name != "year":
            self.note(f"Read the column {quote(found[0].header)} as {name}.")
        return self.claim(found[0]) if found else None

    def need(self, name: str, *, loosely: bool = False) -> Column:
        """Claim the column that means ``name``, which must be there."""
        column = self.find(name, loosely=loosely)
        if column is None:
            raise InputError(
                f"{self.source}: has no {name} column. Its columns are {self.headings()}. "
                f"Say which it is with {mapping_hint(name)}."
            )
        return column

    def finish(self) -> tuple[str, ...]:
        """The notes, once a reader has claimed all that it wants."""
        for name in self.mapping.keys() - self.asked:
            raise InputError(
                f"{self.source}: this table has no use for a column mapped to '{name}'. "
                + suggestion(name, sorted(self.asked))
            )
        if unread := [column for column in self.rest() if any(column.cells)]:
            self.note(f"Columns not used: {listing(quote(column.header) for column in unread)}.")
        return tuple(self.notes)

    def numbers(self, column: Column, *, signed: bool = False, shares: bool = False) -> Array:
        """A column as floats, with NaN where missing. ``shares`` lets 45% stand for 0.45."""
        decimal = self._decimal(column)
        values = np.full(len(column.cells), np.nan)
        for position, cell in enumerate(column.cells):
            if is_missing(cell):
                continue
            value = parse_number(cell, decimal)
            if cause := _fault(cell, value, signed, shares):
                raise self.error(column, position, cause)
            values[position] = value
        if any(cell.endswith("%") for cell in column.cells):
            self._require_all_percentages(column)
        if not _agrees_with_totals(column, decimal):
            given = listing(filter(None, column.totals))
            self.note(
                f"The total given for {quote(column.header)} is {given}, but its values add up "
                f"to {np.nansum(values):,.10g}. Check for a missing or mistyped row."
            )
        return values + 0.0  # turns -0 into 0

    def _require_all_percentages(self, column: Column) -> None:
        for position, cell in enumerate(column.cells):
            if not (cell.endswith("%") or is_missing(cell) or cell == "0"):
                cause = f"{quote(cell)} has no % sign, but others in its column do."
                raise self.error(column, position, cause)
        self.note(f"Percentages in {quote(column.header)} were read as shares: 45% is 0.45.")

    def _decimal(self, column: Column) -> str:
        """A column's decimal mark: as given, or as its own cells or the file's others show."""
        if self.decimal:
            return self.decimal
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
        whole, fraction = cell.replace(",", ".").split(".")
        raise self.error(
            column,
            doubtful[0],
            f"{quote(cell)} could be {whole}{fraction} or a little over {whole}, and nothing in "
            f"the file settles it. {_DECIMAL_OPTION}",
        )

    def _fitting_marks(self, column: Column, cell: str) -> list[str]:
        """The decimal marks that the rest of the file allows, for a column that shows none."""
        by_total = [mark for mark in ".," if _agrees_with_totals(column, mark)]
        if len(by_total) == 1:
            return by_total
        if self.comma_separated and ("," not in self.marks or "." in cell):
            return [".", ","] if self.marks == {","} else ["."]
        return sorted(self.marks)

    def require_unique(self, column: Column, labels: Iterable[str]) -> None:
        """Refuse two rows with the same label, such as ``year 1990``."""
        seen: dict[str, int] = {}
        for position, label in enumerate(labels):
            if seen.setdefault(label, position) != position:
                first = column.place(seen[label])
                raise self.error(column, position, f"{label} is repeated; it is also in {first}.")

    def note_missing(self, name: str, years: Array, values: Array) -> None:
        """Say in which years a series has no value."""
        if np.isnan(values).any():
            self.note(f"{quote(name)} is missing, not zero, in {spans(years[np.isnan(values)])}.")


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
