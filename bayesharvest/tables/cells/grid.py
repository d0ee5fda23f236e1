"""The cells of a file as trimmed text, before any of them is given a meaning."""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Integral, Real
from typing import NamedTuple

_INVISIBLE = re.compile("[\u200b-\u200f\u202a-\u202e\u2060\ufeff\xad\x1a]")
_FULL_WIDTH = re.compile("[\uff01-\uff5e]")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


class Exact(str):
    """A cell that was stored as a number, so that its decimal mark is not in doubt."""


class Percent(Exact):
    """A stored number that its workbook shows as a percentage: ``25%``, whose value is 0.25."""

    @classmethod
    def of(cls, share: str) -> "Percent":
        """The cell that shows this share."""
        return cls(f"{Decimal(share).scaleb(2):f}%")

    def __float__(self) -> float:
        return float(Decimal(self.removesuffix("%")).scaleb(-2))


class Merged(str):
    """A copy of the first cell of a merged range: good as a label, but not as a count."""


class Uncalculated(str):
    """A formula whose result the workbook does not hold."""

    def cause(self) -> str:
        """Why the cell cannot be read."""
        return (
            f"the formula {quote(self)} has no stored result. "
            "Open the workbook in a spreadsheet program, recalculate it and save it again."
        )


class Row(NamedTuple):
    """Cells, with the number under which a user finds them in the file."""

    number: int
    cells: list[str]

    def cell(self, position: int) -> str:
        """The cell at ``position``, which is blank beyond the end of the row."""
        return self.cells[position] if position < len(self.cells) else ""

    def filled(self) -> list[str]:
        """The cells in which something was typed."""
        return [cell for cell in self.cells if cell and not isinstance(cell, Merged)]


@dataclass(eq=False)
class Grid:
    """The rows that are not blank. ``delimiter`` is None unless they come from text.

    ``title`` is the name of a workbook's sheet.
    """

    source: str
    rows: list[Row]
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
    title: str = ""


def tidy(text: str) -> str:
    """Text without invisible characters, and with single plain spaces."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _CONTROL.sub(" ", _INVISIBLE.sub("", text)))
        # Only full-width forms are folded: NFKC would turn the footnote in 12² into a digit.
        text = _FULL_WIDTH.sub(lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
    return " ".join(text.split())


def to_cell(value: object) -> str:
    """A typed value from a workbook or a DataFrame, as a cell."""
    if value is None:
        return ""
    if type(value) is float and value == value:  # the usual case, and far quicker than those below
        return Exact(repr(value).removesuffix(".0"))
    if isinstance(value, str | bool):
        return tidy(str(value))
    if isinstance(value, Integral):
        return Exact(value)
    if isinstance(value, Real | Decimal):
        return "" if math.isnan(value) else Exact(repr(float(value)).removesuffix(".0"))
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    return tidy(str(value))


def quote(text: str) -> str:
    """A user's text, short enough for a message."""
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"


def listing(items: Iterable[object], most: int = 12) -> str:
    """The first of ``items`` joined by commas, and how many more there are."""
    words = [str(item) for item in items]
    more = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def fill_down(cells: Iterable[str]) -> list[str]:
    """Cells with each blank taking the value above it."""
    above = ""
    return [above := cell or above for cell in cells]


def fill_groups(cells: list[str]) -> list[str]:
    """Where every name is given only once, it heads a group, and holds for the blanks below."""
    named = [cell.casefold() for cell in cells if cell]
    return fill_down(cells) if len(named) == len(set(named)) else cells
