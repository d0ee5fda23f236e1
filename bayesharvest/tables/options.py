"""The keywords that every reader takes."""

from collections.abc import Mapping
from typing import TypedDict

from bayesharvest.errors import InputError, require_choice


class ReadOptions(TypedDict, total=False):
    """``columns`` maps a name that a reader needs to the file's heading for it. ``sheet`` is a
    workbook's sheet, by name or counted from 1. ``decimal`` is ``"."`` or ``","``. ``encoding``
    is that of a text file. ``unit`` selects the rows of one management unit.
    """

    columns: Mapping[str, str] | None
    sheet: str | int | None
    decimal: str | None
    encoding: str | None
    unit: str | int | None


def require_options(options: ReadOptions) -> None:
    """Refuse a misspelt keyword, or a value of the wrong kind."""
    for keyword in options:
        require_choice("option", keyword, ReadOptions.__annotations__)
    if options.get("decimal") not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {options['decimal']!r}.")
    if not isinstance(options.get("columns") or {}, Mapping):
        raise InputError("columns must map names to headings, such as {'catch': 'Landings'}.")


def mapping_hint(name: str) -> str:
    """How a user says which column is ``name``."""
    return f"--column {name}=HEADING (columns={{'{name}': 'HEADING'}} in Python)"
