"""What the user is told beside a result: notes, warnings, and reasons to stop.

A message is made where its cause is found, with ``note``, ``warning`` or ``stop``. Code that acts
on a message reads its ``code`` or ``severity``, and never its wording.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Literal

Severity = Literal["note", "warning", "stop"]


class Gravity(IntEnum):
    """How far a warning can move the answer. All but the minor ones reach the brief."""

    #: The answer stays within its interval.
    MINOR = 0
    #: The data are too few to pin the answer down.
    IMPRECISE = 1
    #: The answer rests on a prior or an assumption, and not on the data.
    ASSUMED = 2
    #: The data contradict the model, or a plausible model breaks the risk limit.
    CONTRADICTED = 3


class Message(str):
    """A sentence for the user, with a stable ``code`` and a ``severity``.

    ``text`` is the sentence alone. ``fits`` and ``unit`` say what it is about, where a result rests
    on several. As a string it is the sentence, led by those names.
    """

    code: str
    severity: Severity
    text: str
    gravity: Gravity
    fits: tuple[str, ...]
    unit: str | None

    def __new__(
        cls,
        code: str,
        severity: Severity,
        text: str,
        gravity: Gravity = Gravity.MINOR,
        fits: Iterable[str] = (),
        unit: str | None = None,
    ) -> "Message":
        fits = tuple(fits)
        shown = text
        if fits:
            shown = f"{', '.join(fits)}: {shown}"
        if unit is not None:
            shown = f"Unit '{unit}': {shown}"
        message = super().__new__(cls, shown)
        message.code = code
        message.severity = severity
        message.text = str(text)
        message.gravity = gravity
        message.fits = fits
        message.unit = unit
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        return Message, (self.code, self.severity, self.text, self.gravity, self.fits, self.unit)

    def about(self, *fits: str, unit: str | None = None) -> "Message":
        """The same message, naming the fits or the unit that it concerns."""
        if unit is None:
            unit = self.unit
        return Message(self.code, self.severity, self.text, self.gravity, fits or self.fits, unit)

    def to_json(self) -> dict[str, Any]:
        """The form in which a message is saved and printed as JSON."""
        return {
            "code": self.code,
            "severity": self.severity,
            "text": self.text,
            "gravity": self.gravity.name.lower(),
            "fits": list(self.fits),
            "unit": self.unit,
        }

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> "Message":
        """The inverse of ``to_json``."""
        gravity = Gravity[saved["gravity"].upper()]
        return cls(
            saved["code"], saved["severity"], saved["text"], gravity, saved["fits"], saved["unit"]
        )


def note(code: str, text: str) -> Message:
    """Say what was done, such as how a table was read."""
    return Message(code, "note", text)


def warning(code: str, text: str, gravity: Gravity = Gravity.MINOR) -> Message:
    """Say what to bear in mind when using a result."""
    return Message(code, "warning", text, gravity)


def stop(code: str, text: str) -> Message:
    """Say why a result must not be used."""
    return Message(code, "stop", text)


def as_message(text: str) -> Message:
    """``text`` itself if it is a message. Plain text, as a user's own model gives, is a warning."""
    if isinstance(text, Message):
        return text
    return warning("uncoded", text)


def as_table_note(text: str) -> Message:
    """A table's note as a message. Plain text only says how the table was read."""
    if isinstance(text, Message):
        return text
    return note("table-read", text)


def has_code(messages: Iterable[str], code: str) -> bool:
    """Whether any of ``messages`` has this code."""
    return any(as_message(message).code == code for message in messages)


def said_once(messages: Iterable[str]) -> list[Message]:
    """Each message once, in order. One that several fits share names them all."""
    merged: dict[tuple[str, str, str | None], Message] = {}
    for message in map(as_message, messages):
        key = (message.code, message.text, message.unit)
        earlier = merged.get(key)
        if earlier is None:
            merged[key] = message
        else:
            merged[key] = earlier.about(*dict.fromkeys([*earlier.fits, *message.fits]))
    return list(merged.values())


@dataclass(frozen=True)
class Graded:
    """Messages by severity, each once. Those to bear in mind have the gravest first."""

    blocks_use: list[Message]
    bear_in_mind: list[Message]
    read: list[Message]

    @classmethod
    def of(cls, messages: Iterable[str]) -> "Graded":
        """Sort ``messages`` by their severity."""
        distinct = said_once(messages)
        warnings = [message for message in distinct if message.severity == "warning"]
        return cls(
            blocks_use=[message for message in distinct if message.severity == "stop"],
            bear_in_mind=sorted(warnings, key=lambda message: -message.gravity),
            read=[message for message in distinct if message.severity == "note"],
        )

    @property
    def grave(self) -> list[Message]:
        """The first warning of each code that can move the answer beyond its interval."""
        first_of_code: dict[str, Message] = {}
        for message in self.bear_in_mind:
            if message.gravity > Gravity.MINOR:
                first_of_code.setdefault(message.code, message)
        return list(first_of_code.values())

    def to_json(self) -> dict[str, Any]:
        """The sentences of each grade, and under ``all`` every message with its code."""
        every = [*self.blocks_use, *self.bear_in_mind, *self.read]
        return {
            "blocks_use": self.blocks_use,
            "bear_in_mind": self.bear_in_mind,
            "read": self.read,
            "all": [message.to_json() for message in every],
        }

    def lines(self) -> list[str]:
        """Lines for a terminal, the gravest last, where the eye falls first."""
        grades = {"Note": self.read, "Warning": self.bear_in_mind[::-1], "Stop": self.blocks_use}
        return [f"{word}: {text}" for word, texts in grades.items() for text in texts]

    def html(self) -> str:
        """A list for Jupyter, the gravest first."""
        from html import escape

        return f"<ul>{''.join(f'<li>{escape(line)}</li>' for line in self.lines()[::-1])}</ul>"
