"""A table's columns under their headings, and their cells as checked values."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from bayesharvest.errors import InputError, suggestion
from bayesharvest.maths import Array
from bayesharvest.tables import names
from bayesharvest.tables.grid import Merged, Uncalculated, listing, quote
from bayesharvest.tables.limits import MAX_NUMBER, MAX_YEARS
from bayesharvest.tables.numerals import (
    decimal_shown,
    is_ambiguous,
    is_missing,
    is_number,
    parse_number,
)
from bayesharvest.tables.options import mapping_hint
from bayesharvest.tables.years import Year, parse_year, spans

_DECIMAL_OPTION = "Say which with --decimal . or --decimal , (decimal= in Python)."
_MISSING_CODES = (-999, -9999, -99999)


@dataclass(eq=False)
class Column:
    """Cells under a heading, with the file's row of each.

    Where the table was turned or pivoted, ``under`` holds the file's own heading above each
    cell. ``total`` is the cell of the totals row.
    """

    header: str
    cells: list[str]
    rows: list[int]
    under: list[str] | None = None
    total: str = ""

    def place(self, position: int) -> str:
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

    ``marks`` are the decimal marks that the file's cells prove.
    """

    source: str
    columns: list[Column]
    mapping: dict[str, str]
    notes: list[str]
    decimal: str | None = None
    marks: frozenset[str] = frozenset()
    comma_separated: bool = False
    claimed: list[Column] = field(default_factory=list)
    asked: set[str] = field(default_factory=lambda: {"unit"})

    def error(self, column: Column, position: int, cause: str) -> InputError:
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
        self.claimed.append(column)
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
            found = [column for column in free if names.mentions(name, column.header)] or found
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
        total = parse_number(column.total, decimal)
        # Printed figures are rounded, so their printed total may be off in its last digit.
        slack = 0.0 if np.all(np.nan_to_num(values) % 1 == 0) else 0.002 * abs(total or 0)
        if total is not None and abs(total - np.nansum(values)) > slack:
            self.note(
                f"The total given for {quote(column.header)} is {total:,.10g}, but its values "
                f"add up to {np.nansum(values):,.10g}. Check for a missing or mistyped row."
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
        elif len(self.marks) == 1 or (self.comma_separated and not self.marks):
            mark = next(iter(self.marks), ".")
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

    def years(self, column: Column) -> Array:
        """A column as whole years. A season is named by the year in which it starts."""
        parsed = [self._year(column, position) for position in range(len(column.cells))]
        years = np.array([year.first for year in parsed], dtype=np.int64)
        distinct = np.unique(years)
        if distinct[-1] - distinct[0] >= MAX_YEARS or distinct[0] < 1000 <= distinct[-1]:
            odd = int(np.argmax(np.abs(years - np.median(years))))
            raise self.error(
                column,
                odd,
                f"{quote(column.cells[odd])} is too far from the other years. Write years with "
                f"four digits; a table may span {MAX_YEARS:,} at most.",
            )
        if distinct[-1] < 100 and np.any(np.diff(distinct) > 20):
            cause = "the years have two digits and seem to cross a century. Write all four."
            raise self.error(column, int(np.argmin(years)), cause)
        if seasons := [position for position, year in enumerate(parsed) if year.last]:
            cell = column.cells[seasons[0]]
            if len(distinct) > 2 and all(b - a == 2 for a, b in pairwise(distinct)):
                raise self.error(
                    column,
                    seasons[0],
                    f"{quote(cell)} could be one season or two years together, because the next "
                    "starts two years later. Give one row for each year, under a single year.",
                )
            self.note(f"Seasons are named by their first year: {cell} is {years[seasons[0]]}.")
        if any(year.months for year in parsed):
            self._require_calendar_seasons(column, parsed)
        return years

    def _year(self, column: Column, position: int) -> Year:
        cell = column.cells[position]
        year = parse_year(cell)
        if year is None and cell.isascii() and cell.isdecimal() and len(cell) < 4:
            return Year(int(cell))
        if year is None:
            cause = f"{quote(cell)} is not a year. Write it as 1990 or 1990-91."
            if isinstance(cell, Uncalculated):
                cause = _fault(cell, None, False, False) or cause
            raise self.error(column, position, cause if cell else "the year is blank.")
        if year.last not in (None, year.first + 1):
            cause = "is neither one year nor one season. Give one row for each year."
            raise self.error(column, position, f"{quote(cell)} {cause}")
        return year

    def _require_calendar_seasons(self, column: Column, parsed: Sequence[Year]) -> None:
        dated = {position: year.months for position, year in enumerate(parsed) if year.months}
        # Day and month may come in either order; a date such as 25/12/2020 rules one out.
        certain = [column.cells[position] for position, months in dated.items() if len(months) == 1]
        day_first = any(cell[:2].isdecimal() and int(cell[:2]) > 12 for cell in certain)
        month = {position: months[-1 if day_first else 0] for position, months in dated.items()}
        early = [position for position in month if month[position] <= 2]
        seasons = all(parsed[p].first % 100 + 1 == month[p] for p in month)
        if early and not seasons and any(value >= 11 for value in month.values()):
            raise self.error(
                column,
                early[0],
                f"{quote(column.cells[early[0]])} could belong to the season that began the "
                "autumn before. Add a year column that gives each row's season.",
            )
        self.note(f"Dates in {quote(column.header)} were read as their calendar year.")

    def require_unique(self, column: Column, labels: Iterable[str]) -> None:
        """Refuse two rows with the same label, such as ``year 1990``."""
        seen: dict[str, int] = {}
        for position, label in enumerate(labels):
            if seen.setdefault(label, position) != position:
                first = column.place(seen[label])
                raise self.error(column, position, f"{label} is repeated; it is also in {first}.")

    def timeline(self) -> tuple[Array, Array]:
        """The rising years of a table with one row for each, and the order of its rows."""
        column = self.need("year")
        years = self.years(column)
        self.require_unique(column, (f"the year {year}" for year in years))
        if absent := set(range(years.min(), years.max())) - set(years.tolist()):
            self.note(f"There is no row for {spans(absent)}.")
        order = np.argsort(years)
        return years[order], order

    def note_missing(self, name: str, years: Array, values: Array) -> None:
        """Say in which years a series has no value."""
        if np.isnan(values).any():
            self.note(f"{quote(name)} is missing, not zero, in {spans(years[np.isnan(values)])}.")


def _fault(cell: str, value: float | None, signed: bool, shares: bool) -> str | None:
    """Why a cell that is not missing cannot be used, if it cannot."""
    if isinstance(cell, Uncalculated):
        return (
            f"the formula {quote(cell)} has no stored result. "
            "Open the workbook in a spreadsheet program and save it again."
        )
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
