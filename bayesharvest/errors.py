"""The one error that bad input raises, and checks that many arguments share."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any


class InputError(ValueError):
    """A file, argument or study cannot be used. The message names the place and the cause."""


@dataclass(frozen=True)
class Choice:
    """One answer to a reader's question: what it means, and the reading options that say so."""

    meaning: str
    options: Mapping[str, Any]


class QuestionError(InputError):
    """A table can be read in more than one way. ``choices`` has the likeliest first.

    The message gives each choice as a flag. ``question`` is the same doubt without the flags, for
    a program that lets the user pick.
    """

    def __init__(self, message: str, question: str = "", choices: Sequence[Choice] = ()) -> None:
        super().__init__(message)
        self.question = question or message
        self.choices = tuple(choices)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of ``known``, or lists them all."""
    options = list(known)
    nearest = get_close_matches(str(word).lower(), options, n=1)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    return f"The choices are: {', '.join(options)}." if options else "There are no choices."


def require_choice(what: str, value: object, known: Iterable[str]) -> None:
    """Refuse a ``value`` that is not one of ``known``."""
    options = list(known)
    if value not in options:
        raise InputError(f"Unknown {what} '{value}'. {suggestion(str(value), options)}")


def require_number(
    what: str,
    value: object,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
) -> float:
    """Return ``value`` as a float if it is a finite number within the bounds."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not {value!r}.")
    number = float(value)
    bounds = {
        "above": (above, above is None or number > above),
        "at least": (at_least, at_least is None or number >= at_least),
        "below": (below, below is None or number < below),
        "at most": (at_most, at_most is None or number <= at_most),
    }
    if not all(holds for _, holds in bounds.values()):
        wanted = [f"{word} {bound:g}" for word, (bound, _) in bounds.items() if bound is not None]
        raise InputError(f"{what} must be {' and '.join(wanted)}, not {number:g}.")
    return number


def require_whole(what: str, value: object, *, at_least: int, at_most: int | None = None) -> int:
    """Return ``value`` as an int if it is a whole number within the bounds."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{what} must be a whole number, not {value!r}.")
    require_number(what, value, at_least=at_least, at_most=at_most)
    return int(value)
