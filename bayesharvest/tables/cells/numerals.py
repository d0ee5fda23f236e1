"""Numbers as people write them: decimal marks, thousands separators and missing values."""

import re
from collections.abc import Sequence

from bayesharvest.tables.cells.grid import Exact, Uncalculated

MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", "−", ".", "..", "...", "…", "?", "na", "n/a", "n.a.", "n.a"}
    | {"#n/a", "<na>", "nan", "null", "\\n", "nd", "n/d", "n.d.", "n.d", "s.o.", "s/o"}
    | {"missing", "no data", "unknown", "not available", "manquant", "inconnu"}
)
_PLAIN = re.compile(r"[-+]?[0-9]+(\.[0-9]+)?")
_ALL_PLAIN = re.compile(r"(?:(?:[0-9]{1,15}(?:\.[0-9]+)?)?\n)*+")
_AMBIGUOUS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    indian = r"[1-9]\d?(?:,\d\d)+,\d{3}|" if thousands == "," else ""
    whole = rf"(?:\d+|{indian}[1-9]\d{{0,2}}(?P<gap>[{thousands} '’])\d{{3}}(?:(?P=gap)\d{{3}})*)"
    return re.compile(
        rf"[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.ASCII
    )


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def are_plain(cells: Sequence[str]) -> bool:
    """Whether every cell is blank or like 1105.5, with nothing about it left to settle."""
    if not set(map(type, cells)) <= {str, Exact}:
        return False
    text = "\n".join(cells)
    proved = "." not in text or re.search(r"\.(?:\d\d?|\d{4,})$|^0\.", text, re.MULTILINE)
    return bool(proved and _ALL_PLAIN.fullmatch(f"{text}\n"))


def is_missing(cell: str) -> bool:
    """Whether a cell says that there is no value."""
    return cell.lower() in MISSING


def _bare(cell: str) -> str:
    signed = f"-{cell[1:]}" if cell.startswith(("−", "–")) else cell
    return signed.removesuffix("%").rstrip()


def parse_number(cell: str, decimal: str) -> float | None:
    """The number in a cell under one decimal mark, or None if it holds none."""
    plain = _PLAIN.fullmatch(cell)
    if isinstance(cell, Exact) or (plain and (decimal == "." or not plain[1])):
        return float(cell)
    text = _bare(cell)
    if not _GRAMMARS[decimal].fullmatch(text):
        return None
    digits = re.sub(rf"[^-+0-9eE{decimal}]", "", text).replace(",", ".")
    return float(digits) / 100 if cell.endswith("%") else float(digits)


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark, or a formula that stands for one."""
    if isinstance(cell, Uncalculated) or _PLAIN.fullmatch(cell):
        return True
    return any(parse_number(cell, decimal) is not None for decimal in ".,")


def is_ambiguous(cell: str) -> bool:
    """Whether a cell is like 1,234, which the two decimal marks read a thousandfold apart."""
    return not isinstance(cell, Exact) and bool(_AMBIGUOUS.fullmatch(_bare(cell)))


def decimal_shown(cell: str) -> str | None:
    """The decimal mark that a cell proves, as 71,5 and 1,234,567 do."""
    if isinstance(cell, Exact) or not ("," in cell or "." in cell):
        return None
    if _PLAIN.fullmatch(cell):
        return None if is_ambiguous(cell) else "."
    marks = [decimal for decimal in ".," if parse_number(cell, decimal) is not None]
    return marks[0] if len(marks) == 1 else None
