"""One published figure beside our recomputation of it."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class PublishedFigure:
    """A line of ``bayesharvest reproduce``.

    ``state`` is ``match``, ``differs`` (the paper's figure does not follow from its own
    equation), ``no data`` (the inputs were never printed), ``needs input`` (an outside series was
    not given) or ``fails`` (a figure that should match does not).
    """

    name: str
    source: str
    published: Any
    computed: Any
    state: str
    note: str = ""

    @classmethod
    def within(
        cls,
        name: str,
        source: str,
        published: float,
        computed: float,
        *,
        absolute: float = 0.0,
        relative: float = 0.0,
    ) -> "PublishedFigure":
        """A figure that must lie within a tolerance of the published one."""
        holds = abs(computed - published) <= absolute + relative * abs(published)
        note = f"within {relative:.0%}" if relative else f"within {absolute:g}"
        return cls.claim(name, source, published, float(computed), holds, note)

    @classmethod
    def claim(
        cls, name: str, source: str, published: Any, computed: Any, holds: bool, note: str = ""
    ) -> "PublishedFigure":
        """A statement, such as an ordering, that the recomputation must bear out."""
        return cls(name, source, published, computed, "match" if holds else "fails", note)
