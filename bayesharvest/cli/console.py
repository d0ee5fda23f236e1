"""Print on a console that lacks some characters, as those of Windows do."""

import codecs
import io
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager

_SPELL_OUT = "bayesharvest-spell-out"
_IN_ASCII = {
    **dict.fromkeys("\u2212\u2013\u2014", "-"),
    **dict.fromkeys("\u2018\u2019", "'"),
    **dict.fromkeys("\u201c\u201d", '"'),
    **{"≤": "<=", "≥": ">=", "≈": "~", "±": "+/-", "×": "x", "·": "*", "÷": "/", "→": "->"},
    **{"²": "^2", "√": "sqrt", "∞": "infinity", "λ": "lambda"},
}


@contextmanager
def spelling_out() -> Iterator[None]:
    """Within this, stdout and stderr spell out a character that their encoding lacks."""
    codecs.register_error(_SPELL_OUT, _spelled_out)
    streams = [
        stream for stream in (sys.stdout, sys.stderr) if isinstance(stream, io.TextIOWrapper)
    ]
    usual = [stream.errors for stream in streams]
    for stream in streams:
        stream.reconfigure(errors=_SPELL_OUT)
    try:
        yield
    finally:
        for stream, errors in zip(streams, usual, strict=True):
            stream.reconfigure(errors=errors)


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(character: str) -> str:
    """A sign as it is typed, a Greek letter by name, and any other letter without its accent."""
    if character in _IN_ASCII:
        return _IN_ASCII[character]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK"):
        return name.split()[-1].lower()
    return unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode() or "?"
