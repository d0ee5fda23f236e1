"""The keywords that every reader takes, and how a remedy names them."""

import shlex
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, TypedDict

from bayesharvest.errors import (
    Choice,
    InputError,
    QuestionError,
    require_choice,
    require_number,
    require_whole,
)


class ReadOptions(TypedDict, total=False):
    """``columns`` maps a role to the file's heading for it, or to a sum such as ``"A+B"``.
    ``ignore`` sets columns aside. ``scale`` maps a heading or a role to what its numbers are
    multiplied by. ``where`` keeps the rows that have a label, as in ``{"Species": "moose"}``, and
    ``unit`` those of one management unit. ``season_start`` is the month in which dates begin a new
    season. ``confidence`` is the percentage of confidence limits. ``sheet`` is a workbook's sheet,
    by name or counted from 1. ``decimal`` is ``"."`` or ``","``. ``encoding`` is that of a text
    file.
    """

    columns: Mapping[str, str] | None
    ignore: Sequence[str] | None
    scale: Mapping[str, float | str] | None
    where: Mapping[str, str] | None
    season_start: int | None
    confidence: float | None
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
    for keyword, what in (
        ("columns", "names to headings, such as {'catch': 'Landings'}"),
        ("scale", "headings to numbers, such as {'Harvest': 1000}"),
        ("where", "headings to labels, such as {'Species': 'moose'}"),
    ):
        if not isinstance(options.get(keyword) or {}, Mapping):
            raise InputError(f"{keyword} must map {what}.")
    if not isinstance(options.get("ignore") or (), Sequence | set):
        raise InputError("ignore must list headings, such as ['Hauls'].")
    if options.get("season_start") is not None:
        require_whole("The month of season_start", options["season_start"], at_least=1, at_most=12)
    if options.get("confidence") is not None:
        require_number("The confidence, in percent,", options["confidence"], at_least=50, below=100)
    scales(options)


def answered(options: Mapping[str, Any], choice: Choice) -> dict[str, Any]:
    """The reading options with the answer to a question added."""
    merged = dict(options)
    for keyword, value in choice.options.items():
        earlier = merged.get(keyword)
        if isinstance(earlier, Mapping):
            merged[keyword] = {**earlier, **value}
        elif keyword == "ignore":
            merged[keyword] = [*ignored({"ignore": earlier}), *value]
        else:
            merged[keyword] = value
    return merged


def ignored(options: ReadOptions) -> list[str]:
    """The headings that the user has set aside."""
    given = options.get("ignore") or ()
    return [given] if isinstance(given, str) else [str(name) for name in given]


def scales(options: ReadOptions) -> dict[str, float]:
    """The factors as numbers. One may be written as a fraction, such as ``"1/12"``."""
    factors = {}
    for name, given in (options.get("scale") or {}).items():
        try:
            factor = float(Fraction(given) if "/" in str(given) else given)
        except (TypeError, ValueError, ArithmeticError):
            raise InputError(f"The scale of '{name}' must be a number, such as 1000.") from None
        factors[str(name)] = require_number(f"The scale of '{name}'", factor, above=0, below=1e15)
    return factors


def mapping_hint(name: str, header: str = "HEADING") -> str:
    """How a user says which column is ``name``."""
    return _hint(naming("", name, header))


def pair_hint(flag: str, name: str, value: object) -> str:
    """An option that takes NAME=VALUE, as it is typed in a shell and in Python."""
    return _hint(Choice("", {flag: {str(name): value}}))


def ignore_hint(*headers: str) -> str:
    """How a user sets columns aside."""
    return _hint(ignoring("", *headers))


def naming(meaning: str, role: str, header: str) -> Choice:
    """The answer that gives a column this role."""
    return Choice(meaning, {"columns": {role: str(header)}})


def ignoring(meaning: str, *headers: str) -> Choice:
    """The answer that sets columns aside."""
    return Choice(meaning, {"ignore": [str(header) for header in headers]})


def scaling(meaning: str, name: str, factor: float | str) -> Choice:
    """The answer that multiplies a column, named by its heading or its role."""
    return Choice(meaning, {"scale": {str(name): factor}})


def question(place: str, doubt: str, choices: Sequence[Choice], advice: str = "") -> QuestionError:
    """An error that states a doubt, and gives the options for each answer in turn.

    ``advice`` covers the answers that no option can give.
    """
    remedies = [f"If {choice.meaning}, say {_hint(choice)}." for choice in choices]
    asked = f"{place}: {doubt}"
    message = " ".join(filter(None, [asked, *remedies, advice]))
    return QuestionError(message, f"{asked} {advice}".strip(), choices)


def _hint(choice: Choice) -> str:
    """A choice's options, as they are typed in a shell and in Python."""
    flags = []
    for keyword, value in choice.options.items():
        flag = "--column" if keyword == "columns" else f"--{keyword.replace('_', '-')}"
        if isinstance(value, Mapping):
            arguments = [f"{name}={given}" for name, given in value.items()]
        elif isinstance(value, list):
            arguments = value
        else:
            arguments = [str(value)]
        flags += [f"{flag} {shlex.quote(argument)}" for argument in arguments]
    keywords = ", ".join(f"{keyword}={value!r}" for keyword, value in choice.options.items())
    return f"{' '.join(flags)} ({keywords} in Python)"
