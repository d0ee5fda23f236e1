"""Tables of kills by predators, and of presence in patches."""

from dataclasses import dataclass
from typing import ClassVar, Unpack

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.maths import Array
from bayesharvest.tables.cells.limits import MAX_CELLS, require_within
from bayesharvest.tables.cells.numerals import is_missing, parse_number
from bayesharvest.tables.headings.words import key
from bayesharvest.tables.layout.pipeline import open_sheet
from bayesharvest.tables.layout.sources import Source
from bayesharvest.tables.options import ReadOptions
from bayesharvest.tables.readers.checked_records import (
    CheckedRecords,
    complete_rows,
    completed,
    need,
    read_named,
    require_size,
    without_notes_of_gaps,
)
from bayesharvest.tables.readers.records import require
from bayesharvest.tables.readers.yearly import read_yearly
from bayesharvest.tables.types import Table

_KINDS = {
    ("offered", "killed"): "trials",
    ("density", "killed"): "counts",
    ("density", "kill_rate"): "rates",
}
_PRESENCE = dict.fromkeys(("yes", "y", "true", "present", "oui"), 1.0)
_PRESENCE |= dict.fromkeys(("no", "n", "false", "absent", "non"), 0.0)


@dataclass(frozen=True, eq=False)
class KillTable(CheckedRecords):
    """``prey``, ``kills`` and ``exposure`` (predators × duration).

    Args:
        kind: ``"trials"`` (kills among prey offered), or ``"counts"`` or ``"rates"`` (at a prey
            density).
    """

    kind: str = "trials"

    reader: ClassVar[str] = "read_kills"

    def describe(self) -> str:
        prey = self.columns["prey"]
        what = {"trials": "trials", "counts": "counts of kills", "rates": "kill rates"}[self.kind]
        return (
            f"{self.source}: {len(prey):,} {what}, with prey from {prey.min():g} to {prey.max():g}"
        )


@dataclass(frozen=True, eq=False)
class PresenceTable(Table):
    """Which patches were occupied in which years.

    Args:
        years: The years with a survey.
        present: As (patch, year): 1, 0, or NaN where the patch was not surveyed.
    """

    years: Array
    present: Array

    def share_occupied(self) -> Array:
        """The share of each year's surveyed patches that were occupied."""
        return np.nanmean(self.present, axis=0)

    def describe(self) -> str:
        return (
            f"{self.source}: {len(self.present):,} patches in {len(self.years)} survey years, "
            f"{self.years[0]} to {self.years[-1]}; {np.isnan(self.present).sum():,} surveys missing"
        )


def read_kills(source: Source, **options: Unpack[ReadOptions]) -> KillTable:
    """Read ``offered,killed`` for trials, or ``density`` with ``killed`` or ``kill_rate``.

    ``predators`` and ``duration`` may go with ``killed``, and are 1 if left out.

    Args:
        source: A text file, a workbook or a DataFrame.
        **options: Keywords of ``ReadOptions``, such as ``columns``, ``where`` or ``sheet``.
    """
    names = ("offered", "density", "killed", "kill_rate", "predators", "duration")
    records = read_named(source, names, (), options)
    prey, kills = need(records, *_KINDS)
    kind = _KINDS[prey, kills]
    effort = []
    if kind != "rates":
        effort = [name for name in ("predators", "duration") if name in records.columns]
    records = complete_rows(records, [prey, kills, *effort])
    require_size(records, 4)
    values = records.columns
    for name in (prey, *effort):
        require(records, name, values[name] > 0, "must be above 0")
    whole = "must be a whole number of animals"
    if kind == "rates":
        require(records, kills, values[kills] > 0, "must be above 0")
    elif kind == "counts":
        require(records, kills, values[kills] % 1 == 0, whole)
    else:
        require(records, prey, values[prey] % 1 == 0, whole)
        require(records, kills, values[kills] % 1 == 0, whole)
        require(records, kills, values[kills] <= values[prey], "cannot be more than were offered")
    if not values[kills].any() or np.ptp(values[prey]) == 0:
        raise InputError(f"{records.source}: needs some kills, and more than one level of prey.")
    exposure = np.prod([np.ones_like(values[prey]), *(values[name] for name in effort)], axis=0)
    columns = {"prey": values[prey], "kills": values[kills], "exposure": exposure}
    return KillTable(**completed(records, columns), kind=kind)


def read_presence(source: Source, **options: Unpack[ReadOptions]) -> PresenceTable:
    """Read ``patch,year,present``, or a grid of patches by years. Blank is not surveyed.

    Args:
        source: A text file, a workbook or a DataFrame.
        **options: Keywords of ``ReadOptions``, such as ``columns``, ``where`` or ``sheet``.
    """
    sheet = open_sheet(source, options)
    headers = {*sheet.mapping, *(key(column.header) for column in sheet.columns)}
    read = _long if headers & {"present", "presence", "occupied"} else _wide
    table, years, present = read(source, options)
    surveyed = ~np.isnan(present).all(axis=0)
    if surveyed.sum() < 2:
        raise InputError(f"{table.source}: needs surveys in at least 2 years.")
    notes = without_notes_of_gaps(table.notes)
    return PresenceTable(years[surveyed], present[:, surveyed], source=table.source, notes=notes)


def _presence(cell: str) -> float:
    """1 or 0, as a word or as a number under either decimal mark. NaN for anything else."""
    numbers = {parse_number(cell, decimal) for decimal in ".,"} - {None}
    if numbers in ({0.0}, {1.0}):
        return 1.0 if numbers == {1.0} else 0.0
    return _PRESENCE.get(cell.lower(), np.nan)


def _long(source: Source, options: ReadOptions) -> tuple[Table, Array, Array]:
    """The table, its years and presence by patch and year, from a row for each survey."""
    records = read_named(source, ("year",), ("patch", "present"), options)
    need(records, ["patch", "year", "present"])
    cells = records.columns["present"].tolist()
    values = np.array([_presence(cell) for cell in cells])
    known = ~np.isnan(values) | np.array([is_missing(cell) for cell in cells])
    require(records, "present", known, "must be 1 or 0, or blank if not surveyed")
    require(records, "patch", records.columns["patch"] != "", "every row needs a patch")
    patches, patch = np.unique(records.columns["patch"], return_inverse=True)
    years, year = np.unique(records.columns["year"].astype(int), return_inverse=True)
    require_within(records.source, len(patches) * len(years), MAX_CELLS, "patch-years")
    first = np.unique(patch * len(years) + year, return_index=True)[1]
    require(records, "patch", np.isin(np.arange(len(cells)), first), "is repeated in this year")
    present = np.full((len(patches), len(years)), np.nan)
    present[patch, year] = values
    return records, years, present


def _wide(source: Source, options: ReadOptions) -> tuple[Table, Array, Array]:
    """The table, its years and presence by patch and year, from a grid."""
    table = read_yearly(source, **options)
    for patch, values in table.columns.items():
        invalid = (values != 0) & (values != 1) & ~np.isnan(values)
        if invalid.any():
            year = table.years[invalid][0]
            raise InputError(
                f"{table.source}, patch '{patch}', year {year}: must be 1 or 0, or blank if not "
                "surveyed."
            )
    return table, table.years, np.array(list(table.columns.values()))
