"""The one path from a file to named columns, which every reader takes."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import Unpack

from bayesharvest.errors import InputError
from bayesharvest.tables import names
from bayesharvest.tables.body import Layout
from bayesharvest.tables.grid import Grid, Row, fill_groups, listing, quote, to_cell
from bayesharvest.tables.layout import find_layout
from bayesharvest.tables.numerals import is_number
from bayesharvest.tables.options import ReadOptions, mapping_hint, require_options
from bayesharvest.tables.reshape import columns_across, columns_down
from bayesharvest.tables.sheet import Sheet
from bayesharvest.tables.sources import Source, read_grid

_Located = tuple[Grid, Layout, dict[str, str]]
_parsed: ContextVar[dict[str, _Located] | None] = ContextVar("parsed", default=None)


def open_sheet(
    source: Source, options: ReadOptions, *, every_unit: bool = False, shared: bool = False
) -> Sheet:
    """Find the table in ``source``, keep one unit's rows, and set the years down the side.

    With ``every_unit`` several units may stay together. A ``shared`` table needs no unit column.
    """
    grid, layout, mapping = _locate(source, options, shared)
    # Every unit's cells show the decimal mark, so they are gathered before any is set aside.
    remarks = {n for n, cell in enumerate(layout.header.cells) if names.is_remark(cell)}
    passed = remarks | {layout.year}
    evidence = [cell for row in layout.body for n, cell in enumerate(row.cells) if n not in passed]
    unit = options.get("unit")
    if unit is not None or not every_unit:
        _select_unit(grid, layout, mapping, None if unit is None else to_cell(unit), shared)
    _require_aligned(grid, layout)
    if layout.across:
        mapping.pop("year", None)
    columns = (columns_across if layout.across else columns_down)(grid, layout)
    return Sheet(
        grid.source,
        columns,
        mapping,
        grid.notes,
        options.get("decimal"),
        evidence,
        grid.delimiter == ",",
    )


def list_units(source: Source, **options: Unpack[ReadOptions]) -> list[str]:
    """The management units in a table's ``unit`` column, in order. Empty if it has none."""
    grid, layout, mapping = _locate(source, options)
    position = _unit_position(grid, layout, mapping)
    return [] if position is None else _distinct(_unit_labels(layout.body, position))


@contextmanager
def parsing_once() -> Iterator[None]:
    """Within this, a file is parsed once however many of its units are read."""
    token = _parsed.set({})
    try:
        yield
    finally:
        _parsed.reset(token)


def _locate(source: Source, options: ReadOptions, shared: bool = False) -> _Located:
    require_options(options)
    parsed = _parsed.get()
    if parsed is None or not isinstance(source, str):
        return _parse(source, options, shared)
    key = repr([source, shared, *map(options.get, ("sheet", "encoding", "columns"))])
    if key not in parsed:
        parsed[key] = _parse(source, options, shared)
    # Choosing a unit changes these, so each reader gets its own.
    grid, layout, mapping = parsed[key]
    header, *body = (Row(row.number, list(row.cells)) for row in (layout.header, *layout.body))
    return (
        replace(grid, notes=[*grid.notes]),
        replace(layout, header=header, body=body),
        {**mapping},
    )


def _parse(source: Source, options: ReadOptions, shared: bool) -> _Located:
    mapping = {
        str(name): ",".join(header) if isinstance(header, list | tuple) else to_cell(header)
        for name, header in (options.get("columns") or {}).items()
    }
    grid = read_grid(source, options.get("sheet"), options.get("encoding"))
    if shared:
        # The options were written for the main table, whose headings this one need not have.
        present = {names.key(cell) for row in grid.rows[:20] for cell in row.cells}
        for name in ("year", "unit"):
            if name in mapping and names.key(mapping[name]) not in present:
                del mapping[name]
    return grid, find_layout(grid, mapping.get("year")), mapping


def _unit_position(grid: Grid, layout: Layout, mapping: dict[str, str]) -> int | None:
    headings = Sheet(grid.source, columns_down(grid, Layout(layout.header, None, [])), mapping, [])
    column = headings.find("unit")
    if column is None:
        return None
    position = layout.header.cells.index(column.header)
    # "Stock" may as well head a column of abundances, which differ from row to row.
    cells = [row.cell(position) for row in layout.body]
    measured = all(map(is_number, filter(None, cells))) and 2 * len(set(cells)) > len(cells)
    return None if headings.notes and measured else position


def _unit_labels(rows: list[Row], position: int) -> list[str]:
    return fill_groups([str(row.cell(position)) for row in rows])


def _distinct(labels: Iterable[str]) -> list[str]:
    spellings: dict[str, str] = {}
    for label in labels:
        if label:
            spellings.setdefault(label.casefold(), label)
    return list(spellings.values())


def _select_unit(
    grid: Grid, layout: Layout, mapping: dict[str, str], unit: str | None, shared: bool
) -> None:
    position = _unit_position(grid, layout, mapping)
    if position is None:
        if unit is not None and not shared:
            raise InputError(
                f"{grid.source}: has no unit column in which to find {quote(unit)}. "
                f"Say which it is with {mapping_hint('unit')}."
            )
        return
    labels = _unit_labels(layout.body, position)
    units, header = _distinct(labels), layout.header.cells[position]
    if unit is None and layout.across and position and len(units) == len(layout.body):
        units = []  # a unit of measure beside each series: "catch, t" and "effort, days"
    if unit is None and len(units) > 1:
        raise InputError(
            f"{grid.source}, column {quote(header)}: holds {len(units):,} units "
            f"({listing(units, 6)}). Choose one with --unit NAME (unit= in Python), "
            "or assess them all from a study file."
        )
    layout.header.cells[position] = ""
    if unit is not None:
        if unit.casefold() not in map(str.casefold, units):
            raise InputError(
                f"{grid.source}, column {quote(header)}: has no unit {quote(unit)}. "
                f"Its units are {listing(units)}."
            )
        pairs = list(zip(layout.body, labels, strict=True))
        if blank := [row.number for row, label in pairs if not label]:
            grid.notes.append(f"Rows that name no unit were left out: {listing(blank)}.")
        layout.body = [row for row, label in pairs if label.casefold() == unit.casefold()]
        layout.totals = [
            row
            for row in layout.totals
            if len(units) == 1 or row.cell(position).casefold() == unit.casefold()
        ]
        grid.source = f"{grid.source}, unit {quote(unit)}"
    for row in layout.body:
        row.cells[position : position + 1] = [""] * (position < len(row.cells))


def _require_aligned(grid: Grid, layout: Layout) -> None:
    """Refuse a row of text whose cells may have slipped from under their headings."""
    width = len(layout.header.cells)
    if grid.delimiter is None:
        return
    for row in layout.body:
        extra = row.cells[width:]
        split_number = (
            extra
            and grid.delimiter == ","
            and names.is_remark(layout.header.cells[-1])
            and re.fullmatch(r"\d+", row.cells[width - 1])
        )
        short = grid.delimiter == " " and len(row.cells) != width
        spilt_remark = names.is_remark(layout.header.cells[-1]) and not split_number
        if short or split_number or (any(map(is_number, extra)) and not spilt_remark):
            advice = "Put a number that holds a comma in quotes, and give every column a heading."
            if grid.delimiter != ",":
                advice = "Give every column a heading, and write NA where a value is missing."
            raise InputError(
                f"{grid.source}, row {row.number}: has {len(row.cells)} cells, but there are "
                f"{width} headings. {advice}"
            )
    read = [n for n, cell in enumerate(layout.header.cells) if cell and not names.is_remark(cell)]
    if early := [row.number for row in layout.body if len(row.cells) <= max(read, default=0)]:
        grid.notes.append(f"Rows that end early, whose last cells are missing: {listing(early)}.")
