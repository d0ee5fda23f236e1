"""``bayesharvest inspect``: show how a table is read, and fit nothing."""

import math
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bayesharvest.cli.shared import Answer, add_reading_options, reading_options
from bayesharvest.errors import InputError, require_choice
from bayesharvest.messages import as_table_note, warning
from bayesharvest.study.data import reader, readers
from bayesharvest.study.entry import parameters_of
from bayesharvest.tables import Table, guess_kind, list_units
from bayesharvest.tables.cells.grid import listing, quote
from bayesharvest.tables.inspection import (
    ColumnReading,
    ask_open_questions,
    clean_columns,
    latest,
    readings,
    watching,
)
from bayesharvest.tables.layout.pipeline import parsing_once
from bayesharvest.tables.readers.vital_rates import table_kind

_MOST_SHOWN = 200
_WITHOUT_YEARS = {"patches": "patches", "survival against harvest": "survival"}
_READER_ARGUMENTS = ("aged_fraction", "remainder", "index", "errors")


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a table of any kind")
    add("--kind", help="harvest, catch, counts, auxiliary, covariates, ... (default: as it looks)")
    add("--aged-fraction", type=float, metavar="X", help="for ages: the share that was aged")
    add("--remainder", choices=("older", "unaged"), help="for ages: what a total has beyond them")
    add("--index", metavar="FILE", help="for catches: indices kept apart")
    add("--errors", metavar="FILE", help="for catches: those indices' errors")
    add_reading_options(parser)


@parsing_once()
def run(arguments: Namespace) -> Answer:
    options, warnings = reading_options(arguments), []
    kind = arguments.kind
    pooled = kind in ("territories", "records") or "unit" in options
    if len(units := [] if pooled else list_units(arguments.file, **options)) > 1:
        options["unit"] = units[0]
        text = (
            f"This shows {quote(units[0])}, the first of {len(units):,} units "
            f"({listing(units, 6)}). Choose another with --unit NAME."
        )
        warnings.append(warning("first-unit-shown", text))
    if kind is None:
        kind = "catch" if arguments.index else _kind(arguments.file, options)
    elif reader(kind) is None:
        require_choice("kind of table", kind, readers())
    if kind == "territories" and warnings:
        options, warnings = reading_options(arguments), []
    for name in (name for name in _READER_ARGUMENTS if getattr(arguments, name) is not None):
        if name not in parameters_of(reader(kind)):
            flag = name.replace("_", "-")
            raise InputError(
                f"{arguments.file}: is read as {kind}, to which --{flag} does not apply."
            )
        options[name] = getattr(arguments, name)
    with watching() as sheets:
        try:
            table: Table = reader(kind)(arguments.file, **options)
            ask_open_questions(sheets)
        except InputError as error:
            columns = [line for sheet in latest(sheets) for line in readings(sheet, finished=False)]
            if arguments.json or not columns:
                raise
            raise InputError(f"{error}\n\nSo far, as {kind}:\n{_roles(columns)}") from None
    columns = [line for sheet in latest(sheets) for line in readings(sheet)]
    clean = clean_columns(table)
    rows = list(zip(*clean.values(), strict=True))
    lines = [f"Read as {kind}: {table.describe()}", "", _roles(columns), ""]
    lines.append(_aligned([list(clean), *rows[:_MOST_SHOWN]]))
    if len(rows) > _MOST_SHOWN:
        lines.append(f"... and {len(rows) - _MOST_SHOWN:,} more rows, which --json gives.")
    data = {
        "kind": kind,
        "read": [table.describe()],
        "columns": [line._asdict() for line in columns],
        "table": clean,
    }
    return Answer("\n".join(lines), data, [*warnings, *map(as_table_note, table.notes)])


def _kind(file: Path, options: dict[str, Any]) -> str:
    try:
        kind, refusal = guess_kind(file, **options), None
    except InputError as error:
        kind, refusal = "", error
    if kind in ("", "matrix", "vital_rates"):
        kind = _WITHOUT_YEARS.get(table_kind(file, **options), kind)
    if refusal and not kind:
        raise refusal
    return kind


def _roles(columns: list[ColumnReading]) -> str:
    rows: list[Sequence[str]] = [("file", "column", "role", "unit", "why"), *columns]
    if len({line.file for line in columns}) == 1:
        rows = [row[1:] for row in rows]
    return _aligned(rows)


def _aligned(rows: Sequence[Sequence[Any]]) -> str:
    cells = [[_shown(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return "NA" if math.isnan(value) else f"{value:.10g}"
    return str(value)
