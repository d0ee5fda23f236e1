"""The one path from a file to named columns, which every reader takes."""

import os
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any, Unpack

from bayesharvest.errors import InputError
from bayesharvest.tables.cells.grid import Grid, Row, fill_groups, listing, quote, to_cell
from bayesharvest.tables.cells.numerals import decimal_shown, is_number
from bayesharvest.tables.headings import names
from bayesharvest.tables.headings.words import heading, key
from bayesharvest.tables.layout.body import Layout
from bayesharvest.tables.layout.columns import Column
from bayesharvest.tables.layout.finding import find_layout
from bayesharvest.tables.layout.joining import join_sheets
from bayesharvest.tables.layout.paired_cells import split_pairs
from bayesharvest.tables.layout.reshape import columns_across, columns_down
from bayesharvest.tables.layout.sheet import Sheet, Use, opened
from bayesharvest.tables.layout.sources import Source, read_grids
from bayesharvest.tables.options import (
    ReadOptions,
    ignore_hint,
    ignored,
    mapping_hint,
    require_options,
)


@dataclass
class _Parsed:
    """A file's table. Readers share it, so they change copies of its parts."""

    name: str
    grid: Grid
    layout: Layout
    groups: dict[int, dict[str, tuple[str, list[Row]]]] = field(default_factory=dict)
    proved: set[str] | None = None

    def marks(self) -> set[str]:
        """The decimal marks that the cells of any unit prove."""
        if self.proved is None:
            header, body = self.layout.header.cells, self.layout.body
            passed = {n for n, cell in enumerate(header) if names.is_remark(cell)}
            passed.add(-1 if self.layout.year is None else self.layout.year)
            cells = (cell for row in body for n, cell in enumerate(row.cells) if n not in passed)
            self.proved = {mark for cell in cells if (mark := decimal_shown(cell))}
        return self.proved

    def grouped(self, position: int) -> dict[str, tuple[str, list[Row]]]:
        """The first spelling and the rows of each label in a column."""
        if position not in self.groups:
            groups = self.groups[position] = {}
            labels = fill_groups([row.cell(position) for row in self.layout.body])
            for row, label in zip(self.layout.body, labels, strict=True):
                groups.setdefault(label.casefold(), (str(label), []))[1].append(row)
        return self.groups[position]

    def labels(self, position: int) -> list[str]:
        return [label for label, _ in self.grouped(position).values() if label]


_parsed: ContextVar[dict[str, _Parsed] | None] = ContextVar("parsed", default=None)


@contextmanager
def parsing_once() -> Iterator[None]:
    """Within this, a file is parsed once however often, and in however many units, it is read."""
    outer = _parsed.get()
    token = _parsed.set({} if outer is None else outer)
    try:
        yield
    finally:
        _parsed.reset(token)


def open_sheet(
    source: Source, options: ReadOptions, *, every_unit: bool = False, shared: bool = False
) -> Sheet:
    """Find the table in ``source``, keep one unit's rows, and set the years down the side.

    With ``every_unit`` several units may stay together. A ``shared`` table needs no unit column.
    """
    parsed, top = _locate(source, options, shared)
    grid = replace(parsed.grid, source=top.source, notes=[*parsed.grid.notes])
    layout, unit = replace(parsed.layout), options.get("unit")
    chosen: dict[int, Use] = {}
    unit_position = _unit_column(parsed, top) if unit is not None or not every_unit else None
    if unit_position is not None:
        reason = "as you said" if "unit" in top.mapping else "by its heading"
        chosen[unit_position] = Use("unit", reason)
        _select_unit(parsed, grid, layout, unit_position, None if unit is None else to_cell(unit))
    elif unit is not None and not shared:
        raise InputError(
            f"{grid.source}: has no unit column in which to find {quote(to_cell(unit))}. "
            f"Say which it is with {mapping_hint('unit')}."
        )
    for header, label in (options.get("where") or {}).items():
        position = top.columns.index(top.headed(str(header)))
        chosen[position] = Use("selection", f"only the rows of {quote(to_cell(label))}")
        _keep(parsed, grid, layout, position, to_cell(label), "label")
    _require_aligned(grid, layout)
    if layout.across:
        top.mapping.pop("year", None)
        columns = columns_across(grid, layout, chosen)
    else:
        columns = columns_down(grid, layout, chosen)
    year_header = None if layout.year is None else layout.header.cells[layout.year]
    claimed = {top.columns[position]: use for position, use in chosen.items()}
    sheet = Sheet(
        grid.source,
        grid.notes,
        options,
        parsed.marks,
        grid.delimiter == ",",
        columns=split_pairs(columns, layout.captions),
        year_header=year_header,
        mapping=top.mapping,
        captions=[*layout.captions, *layout.header.cells[: min(layout.across, default=0)]],
        claimed=claimed,
    )
    if (watching := opened.get()) is not None:
        watching.append(sheet)
    return sheet


def list_units(source: Source, **options: Unpack[ReadOptions]) -> list[str]:
    """The management units in a table's ``unit`` column, in order. Empty if it has none.

    Args:
        source: A text file, a workbook or a DataFrame.
        **options: Keywords of ``ReadOptions``, such as ``columns``, ``where`` or ``sheet``.
    """
    parsed, top = _locate(source, options)
    position = _unit_column(parsed, top)
    return [] if position is None else parsed.labels(position)


def divide_options(
    options: ReadOptions, main: Source, further: Source, roles: Collection[str]
) -> tuple[ReadOptions, ReadOptions]:
    """The options for a ``main`` table, and for a ``further`` one that has only these ``roles``.

    An option that names a heading goes to whichever of the two has it.
    """
    require_options(options)
    kept: dict[str, Any] = dict(options)
    shared = ("decimal", "encoding", "unit", "season_start", "confidence")
    beside = {name: kept[name] for name in shared if name in kept}
    columns = options.get("columns") or {}
    beside["columns"] = {name: columns[name] for name in ("year", "unit") if name in columns}
    if not (columns or any(map(options.get, ("ignore", "scale", "where")))):
        return options, ReadOptions(**beside)  # type: ignore[typeddict-item]
    year = {name: columns[name] for name in ("year",) if name in columns}
    plain: Any = {"encoding": options.get("encoding"), "columns": year}
    main_headings = _headings(main, {**plain, "sheet": options.get("sheet")})  # type: ignore[typeddict-item]
    further_headings = _headings(further, plain)
    for keyword in ("columns", "ignore", "scale", "where"):
        given = dict.fromkeys(ignored(options)) if keyword == "ignore" else kept.get(keyword) or {}
        here, there = {}, {}
        for name, value in given.items():
            header = _text(value) if keyword == "columns" else name
            moves = any(map(further_headings.matching, [header, *re.split("[+,]", header)]))
            if keyword == "columns":
                moves &= name in ("year", "unit") or name.removesuffix("_se") in roles
            if moves:
                there[name] = value
            only_there = keyword == "columns" and name in roles
            if not moves or (main_headings.matching(header) and not only_there):
                here[name] = value
        if keyword == "ignore":
            kept[keyword], beside[keyword] = list(here), list(there)
        else:
            kept[keyword], beside[keyword] = here, there
    return ReadOptions(**kept), ReadOptions(**beside)  # type: ignore[typeddict-item]


def _headings(source: Source, options: ReadOptions) -> Sheet:
    """Whatever a user could name as a column: the headings, and the labels of the first rows."""
    parsed, top = _locate(source, options, shared=True)
    if parsed.layout.across or top.candidates("variable"):
        labels = {cell for row in parsed.layout.body[:2000] for cell in row.cells}
        top.columns += [Column(cell, [], []) for cell in labels if not is_number(cell)]
    return top


def _text(header: object) -> str:
    return ",".join(header) if isinstance(header, list | tuple) else to_cell(header)


def _locate(source: Source, options: ReadOptions, shared: bool = False) -> tuple[_Parsed, Sheet]:
    """The parsed file, and its headings as a sheet with no rows."""
    require_options(options)
    mapping = {str(name): _text(header) for name, header in (options.get("columns") or {}).items()}
    known, how = _parsed.get(), (options.get("sheet"), options.get("encoding"))
    if known is None or not isinstance(source, str | os.PathLike):
        parsed, name = _parse(source, *how, mapping.get("year"), shared), ""
    else:
        # A year column that would be found anyway changes nothing.
        year = mapping.get("year")
        name, usual = os.fspath(source), repr([os.path.realpath(source), *how])
        layout = known[usual].layout if usual in known else None
        usual_year = None
        if layout is not None and layout.year is not None:
            usual_year = layout.header.cells[layout.year]
        entry = usual if year in (None, usual_year) else repr([usual, year, shared])
        if entry not in known:
            known[entry] = _parse(source, *how, year, shared)
        parsed = known[entry]
    columns = [Column(str(cell), [], []) for cell in parsed.layout.header.cells]
    shown = parsed.grid.source.replace(parsed.name, name, 1) if name else parsed.grid.source
    top = Sheet(shown, [], options, columns=columns, mapping=mapping)
    for role in ("year", "unit"):
        # The options were written for the main table, whose headings this one need not have.
        if shared and role in mapping and not top.matching(mapping[role]):
            del mapping[role]
    return parsed, top


def _parse(
    source: Source, sheet: str | int | None, encoding: str | None, year: str | None, shared: bool
) -> _Parsed:
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else ""
    grids = read_grids(source, sheet, encoding)
    if shared and year and key(year) not in {key(c) for r in grids[0].rows[:20] for c in r.cells}:
        year = None
    if len(grids) > 1:
        return _Parsed(name, *join_sheets(grids, year))
    return _Parsed(name, grids[0], find_layout(grids[0], year))


def _unit_column(parsed: _Parsed, top: Sheet) -> int | None:
    """The position of the column of management units, if there is one."""
    column = top.find("unit")
    if column is None:
        return None
    if column.parts:
        raise top.question(column, "unit must be one column, not a sum.")
    position, labels = top.columns.index(column), parsed.grouped(top.columns.index(column))
    if "unit" in top.mapping:
        return position
    # "Stock" may as well head a column of abundances, and "Unit" one of tonnes and days.
    measured = top.notes and 2 * len(labels) > len(parsed.layout.body)
    if measured and all(map(is_number, filter(None, labels))):
        return None
    return None if any(labels) and all(map(_is_measure, filter(None, labels))) else position


def _is_measure(label: str) -> bool:
    """Whether a label is a unit of measure, such as "tonnes", and no management unit."""
    words = heading(label)
    kinds = ("multiplier", "kilograms", "number", "hunters", "effort")
    named = words.factor != 1 or (words.has(*kinds) and label not in ("G", "K", "N", "T"))
    return named and label != "1000" and not words.besides(*kinds, "ratio", "effort_unit", "filler")


def _select_unit(
    parsed: _Parsed, grid: Grid, layout: Layout, position: int, unit: str | None
) -> None:
    if unit is not None:
        _keep(parsed, grid, layout, position, unit, "unit")
        return
    units, header = parsed.labels(position), layout.header.cells[position]
    # There may be a unit of measure beside each series: "catch, t" and "effort, pot lifts".
    if len(units) > 1 and not (layout.across and position and len(units) == len(layout.body)):
        raise InputError(
            f"{grid.source}, column {quote(header)}: holds {len(units):,} units "
            f"({listing(units, 6)}). Choose one with --unit NAME (unit= in Python), assess them "
            f"all from a study file, or add them up with {ignore_hint(header)}."
        )


def _keep(
    parsed: _Parsed, grid: Grid, layout: Layout, position: int, label: str, what: str
) -> None:
    """Keep the rows that have this label."""
    groups, header = parsed.grouped(position), layout.header.cells[position]
    rows = groups.get(label.casefold(), ("", []))[1]
    if layout.body is not parsed.layout.body:
        kept = set(map(id, rows))
        rows = [row for row in layout.body if id(row) in kept]
    if not (label and rows):
        raise InputError(
            f"{grid.source}, column {quote(header)}: has no {what} {quote(label)}. "
            f"Its {what}s are {listing(parsed.labels(position))}."
        )
    if "" in groups:
        blank = listing(row.number for row in groups[""][1])
        grid.notes.append(f"Rows that name no {what} were left out: {blank}.")
    layout.body = rows
    if len(groups) - ("" in groups) > 1:
        layout.totals = [
            r for r in layout.totals if r.cell(position).casefold() == label.casefold()
        ]
    grid.source = f"{grid.source}, {'unit' if what == 'unit' else header} {quote(label)}"


def _require_aligned(grid: Grid, layout: Layout) -> None:
    """Refuse a row of text whose cells may have slipped from under their headings."""
    width = len(layout.header.cells)
    if grid.delimiter is None:
        return
    uneven = [row for row in layout.body if len(row.cells) != width]
    for row in uneven:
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
    if early := [row.number for row in uneven if len(row.cells) <= max(read, default=0)]:
        grid.notes.append(f"Rows that end early, whose last cells are missing: {listing(early)}.")
