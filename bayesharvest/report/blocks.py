"""The pieces that a report is made of. All their text is plain, and is escaped on the page."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Figure:
    """A plot, as a function that draws it on an ``ax``, or ready drawn by ``page.image``."""

    caption: str
    draw: Callable[["Axes"], Any] | str


@dataclass(frozen=True, eq=False)
class Listing:
    """A table. The page rounds its floats to three significant figures."""

    caption: str
    frame: "pd.DataFrame"


@dataclass(frozen=True)
class Brief:
    """The first screen of a report."""

    heading: str
    #: Each a label, a value and a line below it.
    facts: Sequence[Sequence[str]] = ()
    text: Sequence[str] = ()
    figure: Figure | None = None
    #: What could change the answer, as far as was measured, the largest effect first.
    caveats: Sequence[str] = ()
    #: What the sliders choose among, as JSON values.
    sliders: Mapping[str, Any] | None = None
    #: A table that the reader can sort.
    table: Listing | None = None


@dataclass(frozen=True)
class Section:
    """One part of a report.

    The first ``brief`` opens the report, and every ``answer`` and ``caveats`` follow it.
    ``caveats`` are messages, and plain text among them counts as a warning. ``text`` opens the
    section. ``methods`` and ``references`` close the report.
    """

    title: str
    answer: Sequence[str] = ()
    caveats: Sequence[str] = ()
    text: Sequence[str] = ()
    figures: Sequence[Figure] = ()
    tables: Sequence[Listing] = ()
    methods: Sequence[str] = ()
    references: Sequence[str] = ()
    brief: Brief | None = None
