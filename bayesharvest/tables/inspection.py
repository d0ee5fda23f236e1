"""Show how a table was read: each column's role, unit and reason, and the clean table."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from bayesharvest.tables.layout.sheet import ASIDE, IGNORED, Sheet, Use, opened
from bayesharvest.tables.types import (
    CatchTable,
    HarvestTable,
    MatrixTable,
    Records,
    Table,
    YearTable,
)

_UNITS = ("kilograms", "square_kilometres", "percent")


class ColumnReading(NamedTuple):
    """One line of what ``inspect`` shows."""

    file: str
    heading: str
    role: str
    unit: str
    reason: str


@contextmanager
def watching() -> Iterator[list[Sheet]]:
    """Gather the sheets that are opened within this."""
    sheets: list[Sheet] = []
    token = opened.set(sheets)
    try:
        yield sheets
    finally:
        opened.reset(token)


def latest(sheets: list[Sheet]) -> list[Sheet]:
    """The last reading of each file. Earlier ones only looked for the table's kind."""
    return list({sheet.source: sheet for sheet in sheets}.values())


def readings(sheet: Sheet, *, finished: bool = True) -> list[ColumnReading]:
    """What became of each column. Until a reading is ``finished``, an unclaimed one is open."""
    lines = []
    for column in dict.fromkeys([*(c for c in sheet.claimed if not c.cells), *sheet.columns]):
        unclaimed = (
            Use(ASIDE, "this kind of table has no use for it")
            if finished
            else Use("?", "not yet decided")
        )
        role, reason = sheet.claimed.get(column, unclaimed)
        if not column.header and column not in sheet.claimed:
            role, reason = ASIDE, "it has no heading"
        kinds = {"age": ("per_year",), "effort": ("effort", "hunters", "effort_unit")}.get(
            role, _UNITS
        )
        unit = [word for word in column.words.words(*kinds) if word != "effort"]
        if column.factor != 1:
            unit.append(f"× {column.factor:,.7g}")
        lines.append(ColumnReading(sheet.source, str(column.header), role, " ".join(unit), reason))
    return lines


def ask_open_questions(sheets: list[Sheet]) -> None:
    """Raise the first question that a reader left for the model's options to answer."""
    for sheet in latest(sheets):
        if sheet.open_questions:
            raise sheet.open_questions[0]


def stated_columns(sheet: Sheet) -> dict[str, str]:
    """The ``columns`` option that would give each column the role that it has."""
    roles: dict[str, list[str]] = {}
    for column in dict.fromkeys([*sheet.columns, *sheet.claimed]):
        role = sheet.claimed.get(column, Use(ASIDE, "")).role
        if role not in (ASIDE, IGNORED, "divider", "selection", "from stage", "series", "month"):
            roles.setdefault(role, []).append(str(column.header))
    stated = {
        role: ("," if role == "index" else "+").join(headers)
        for role, headers in roles.items()
        if role == "unit" or all(len(sheet.matching(header)) == 1 for header in headers)
    }
    # The reader makes up the year column of a table that was turned.
    if any(column.under for column in sheet.columns):
        stated.pop("year", None)
    return {role: given for role, given in stated.items() if given not in sheet.mapping.values()}


def clean_columns(table: Table) -> dict[str, list[Any]]:
    """A checked table in its clean layout."""
    columns: dict[str, Any]
    if isinstance(table, HarvestTable):
        columns = _by_age(table)
    elif isinstance(table, CatchTable):
        columns = {"year": table.years, "catch": table.catch, "effort": table.effort}
        for name, values in table.indices.items():
            columns |= {name: values, f"{name}_se": table.errors.get(name)}
        columns["area (km2)"] = None if table.area is None else [table.area] * len(table.years)
    elif isinstance(table, MatrixTable):
        columns = {"stage": table.stages} | dict(zip(table.stages, table.values.T, strict=True))
    else:
        assert isinstance(table, Records | YearTable)
        columns = ({"year": table.years} if isinstance(table, YearTable) else {}) | table.columns
    return {
        name: np.asarray(cells).tolist() for name, cells in columns.items() if cells is not None
    }


def _by_age(table: HarvestTable) -> dict[str, Any]:
    years, _, sexes = table.counts.shape
    columns: dict[str, Any] = {"year": np.repeat(table.years, sexes)}
    if table.sexes != ("both",):
        columns["sex"] = table.sexes * years
    for n, first in enumerate(table.ages.tolist()):
        last = table.ages[n + 1] - 1 if n + 1 < len(table.ages) else first
        span = ""
        if n + 1 == len(table.ages) and table.plus_group:
            span = "+"
        elif last > first:
            span = f"-{last}"
        columns[f"age_{first}{span}"] = table.counts[:, n].ravel()
    columns["total"] = table.total.ravel()
    if table.unsexed is not None:
        columns["unsexed"] = np.pad(table.unsexed[:, None], ((0, 0), (0, sexes - 1))).ravel()
    return columns
