"""The pieces that a report is made of. All their text is plain, and is escaped on the page."""

from collections.abc import Callable, Sequence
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
class Section:
    """One part of a report.

    ``answer`` and ``caveats`` open the report, for a manager. ``text`` opens the section.
    ``methods`` and ``references`` close the report.
    """

    title: str
    answer: Sequence[str] = ()
    caveats: Sequence[str] = ()
    text: Sequence[str] = ()
    figures: Sequence[Figure] = ()
    tables: Sequence[Listing] = ()
    methods: Sequence[str] = ()
    references: Sequence[str] = ()
