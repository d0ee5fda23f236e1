"""Tables and sentences for a terminal or Jupyter."""

from collections.abc import Iterable, Sequence
from html import escape

from bayesharvest.inference.display import NOT_CONVERGED
from bayesharvest.messages import Graded, Message, stop

Rows = Sequence[Sequence[str]]


def text_table(rows: Rows) -> str:
    """The first row is the header. The first column is set left, and the others right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    )


def html_result(heading: str, rows: Rows, sentences: Iterable[str]) -> str:
    header, *body = rows
    lines = [_html_cells("th", header), *(_html_cells("td", row) for row in body)]
    table = "".join(f"<tr>{line}</tr>" for line in lines)
    text = "".join(f"<p>{escape(sentence)}</p>" for sentence in sentences)
    return f"<div><strong>{escape(heading)}</strong><table>{table}</table>{text}</div>"


def _html_cells(tag: str, row: Sequence[str]) -> str:
    return "".join(f'<{tag} style="text-align:left">{escape(cell)}</{tag}>' for cell in row)


def warned(warnings: Iterable[str]) -> list[str]:
    """Each message as a line that begins with its severity."""
    return Graded.of(warnings).lines()


def not_converged(text: str) -> Message:
    """A stop that opens with the usual mark, and goes on with ``text``."""
    return stop(NOT_CONVERGED.code, f"{NOT_CONVERGED} {text}")
