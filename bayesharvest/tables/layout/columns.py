"""A column of cells under its heading."""

from collections import Counter
from collections.abc import Container
from dataclasses import dataclass
from functools import cached_property
from typing import SupportsIndex

from bayesharvest.tables.cells.grid import listing, quote
from bayesharvest.tables.cells.numerals import MISSING, is_missing, is_number
from bayesharvest.tables.headings import names
from bayesharvest.tables.headings.words import Heading, heading

# Enough cells to tell numbers from text, however long the table.
_SAMPLE = 500


@dataclass(eq=False)
class Column:
    """Cells under a heading, with the file's row of each.

    Where the table was turned or pivoted, ``under`` holds the file's own heading above each
    cell. ``totals`` are its cells in the rows of totals. Its numbers are multiplied by
    ``factor``. A sum of columns has ``parts``, and the cells of the first.
    """

    header: str
    cells: list[str]
    rows: list[int]
    under: list[str] | None = None
    totals: tuple[str, ...] = ()
    factor: float = 1.0
    parts: tuple["Column", ...] = ()

    @property
    def words(self) -> Heading:
        """The words of its heading."""
        return heading(self.header)

    @cached_property
    def labels(self) -> list[str]:
        """The different things that its cells say."""
        distinct = list(dict.fromkeys(self.cells))
        spelt = dict(zip(map(str.casefold, distinct), distinct, strict=True))
        for cell in MISSING:
            spelt.pop(cell, None)
        return list(spelt.values())

    def place(self, position: SupportsIndex) -> str:
        """Where a user finds a cell."""
        header = self.under[position] if self.under else self.header
        return f"row {self.rows[position]}" + (f", column {quote(header)}" if header else "")

    def drop_rows(self, positions: Container[int]) -> None:
        """Remove the cells at these positions. The table's totals no longer apply."""
        kept = [n for n in range(len(self.cells)) if n not in positions]
        self.cells = [self.cells[n] for n in kept]
        self.rows = [self.rows[n] for n in kept]
        if self.under:
            self.under = [self.under[n] for n in kept]
        self.totals = ()
        vars(self).pop("labels", None)

    def is_numeric(self) -> bool:
        """Whether this is a column of numbers, even if some of them are mistyped."""
        return self._is_numeric

    @cached_property
    def _is_numeric(self) -> bool:
        cells = list(filter(None, self.cells))
        sample = Counter(cells[:: 1 + len(cells) // _SAMPLE])
        given = {cell: count for cell, count in sample.items() if not is_missing(cell)}
        numeric = sum(
            count
            for cell, count in given.items()
            if is_number(cell.lstrip("<>~≤≥ $").split(" ")[0])
        )
        return not names.is_remark(self.header) and 2 * numeric >= sum(given.values()) > 0


def summed(parts: list[Column]) -> Column:
    """One column that stands for the sum of ``parts``."""
    first = parts[0]
    if len(parts) == 1:
        return first
    header = "+".join(part.header for part in parts)
    return Column(header, first.cells, first.rows, first.under, parts=tuple(parts))


def headers(columns: list[Column]) -> str:
    """Their headings, for a message."""
    return listing((quote(column.header) for column in columns), 30)
