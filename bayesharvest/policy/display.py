"""Tables of text, for a terminal or for Jupyter."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from html import escape

from bayesharvest.messages import Graded, Message


@dataclass(frozen=True)
class Page:
    """Sentences, a table by column, and notes on how to read it."""

    lead: Sequence[str]
    columns: Mapping[str, Sequence[str]]
    notes: Sequence[str] = ()
    #: Further tables, which come before the notes.
    more: Sequence["Page"] = ()

    def adding(self, heading: str, column: Sequence[str]) -> "Page":
        """The same page with one more column."""
        return replace(self, columns={**self.columns, heading: column})

    def text(self, warnings: Sequence[str] = ()) -> str:
        rows = [list(self.columns), *zip(*self.columns.values(), strict=True)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = []
        if self.columns:
            table = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        marked = Graded.of(warnings).lines()
        return "\n".join(
            [*self.lead, *table, *(page.text() for page in self.more), *self.notes, *marked]
        )

    def html(self, warnings: Sequence[str] = ()) -> str:
        def cells(tag: str, texts: Sequence[str]) -> str:
            return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)

        rows = (f"<tr>{cells('td', row)}</tr>" for row in zip(*self.columns.values(), strict=True))
        table = f"<table><tr>{cells('th', list(self.columns))}</tr>{''.join(rows)}</table>"
        table += "".join(page.html() for page in self.more)
        return (
            f"<div>{cells('p', self.lead)}{table}{cells('p', self.notes)}"
            f"{Graded.of(warnings).html()}</div>"
        )


class Displayed:
    """A result that shows its ``page`` and its ``warnings``."""

    @property
    def warnings(self) -> Sequence[Message]:
        raise NotImplementedError

    def page(self) -> Page:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.page().text(self.warnings)

    def _repr_html_(self) -> str:
        return self.page().html(self.warnings)
