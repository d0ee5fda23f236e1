"""The former name of ``PublishedFigure``."""

from bayesharvest.published.figure import PublishedFigure

Row = PublishedFigure
