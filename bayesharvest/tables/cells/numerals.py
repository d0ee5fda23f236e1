"""Numbers as people write them: decimal marks, thousands separators and missing values."""

import re
from collections.abc import Sequence

from bayesharvest.tables.cells.grid import Exact, Uncalculated

MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", "−", ".", "..", "...", "…", "?", "na", "n/a", "n.a.", "n.a"}
    | {"#n/a", "<na>", "nan", "null", "\\n", "nd", "n/d", "n.d.", "n.d", "s.o.", "s/o"}
    | {"missing", "no data", "unknown", "not available", "manquant", "inconnu"}
    | {"ns", "n.s.", "no survey", "not surveyed", "no count", "not counted", "not flown"}
    | {"nr", "n.r.", "not reported", "not recorded", "no estimate", "no record", "unk", "tbd"}
    | {"pending", "confidential", "conf.", "withheld", "k.a.", "s/d", "s.d.", "sin datos"}
)
_PLAIN = re.compile(r"[-+]?[0-9]+(\.[0-9]+)?")
_ALL_PLAIN = re.compile(r"(?:(?:[0-9]{1,15}(?:\.[0-9]+)?)?\n)*+")
_AMBIGUOUS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")

#: What a printed table puts after a figure: a sign, a raised or small letter, or "(prelim.)".
FOOTNOTE = (
    r"(?:[*†‡§¶#^]+|[\u02b0-\u02b8\u02e1-\u02e3\u1d43-\u1d5b\u1d9c-\u1dbbª¹²³\u2070-\u207f,]+"
    r"|\[\w\]|\([a-zA-Z]\)|[a-dpr]/?| [a-fprPRE]| \d/"
    r"|\(?(?i:prelim|provis|prov|est|revised|rev)[a-zé]*\.?\)?)"
)
_MARKED = re.compile(rf"(.*?[\d%]) ?{FOOTNOTE}(?<!,)")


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


def without_footnote(cell: str) -> str:
    """A figure without its footnote mark. 10³ is left as it is, as that may be a power."""
    if cell[-1:] in "0123456789" or not (marked := _MARKED.fullmatch(cell)):
        return cell
    if marked[1] == "10" and cell[-1].isdigit():
        return cell
    return marked[1]


def _bare(cell: str) -> str:
    """A figure without its footnote mark or percent sign, and with a plain minus sign."""
    cell = without_footnote(cell)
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
    return float(digits) / 100 if "%" in cell else float(digits)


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
