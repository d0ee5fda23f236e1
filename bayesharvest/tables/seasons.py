"""What an agency knows of each season, in one layout whatever table it keeps."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.maths import Array
from bayesharvest.tables.headings.words import key
from bayesharvest.tables.types import CatchTable, HarvestTable, Table, YearTable

#: Series that are not a table's own columns, or that go by another name in it.
SURVEY, PER_EFFORT, YOUNG = "survey", "catch_per_effort", "young_share"
#: Males past the first age, and all other animals.
ANTLERS = ("antlered", "antlerless")
RATIO = "males_per_female"
_RATIOS = {RATIO: "classified_males", "young_per_female": "classified_young"}
_COUNTS = ("index", "abundance_female", "abundance_male", "minimum_count")
_AUXILIARY = {"abundance": SURVEY} | {name: name for name in (*_COUNTS, "effort", *_RATIOS)}
_DATED = ("index", "abundance", "minimum_count", "young_per_female", RATIO, "classified")
KINDS: dict[type[Table], str] = {CatchTable: "catch", HarvestTable: "harvest", YearTable: "counts"}


def kind_of(table: Table) -> str | None:
    return next((name for kind, name in KINDS.items() if isinstance(table, kind)), None)


def per_effort(catch: Array, effort: Array) -> Array:
    """Catch per effort, and NaN where there was no effort."""
    return catch / np.where(effort > 0, effort, np.nan)


def is_per_effort(index: str) -> bool:
    """Whether an index's heading says that it is made from the harvest, and is no survey."""
    return bool({"cpue", "lpue", "cue", "effort"} & set(key(index).split()))


def by_season(table: Table, auxiliary: YearTable | None = None) -> YearTable:
    """The reported ``harvest`` and every other series, up to and including the next season.

    The next season is the table's last if that has no harvest yet, and else the one after.
    """
    own = YearTable(table.years, _columns(table))  # type: ignore[attr-defined]
    ahead = np.isfinite(own.columns["harvest"][-1])
    years = np.arange(own.years[0], own.years[-1] + 1 + ahead)
    columns = {name: own.at(name, years) for name in own.columns}
    for column, name in _AUXILIARY.items():
        if auxiliary is not None and column in auxiliary.columns:
            if name in columns:
                raise InputError(f"{table.source} and {auxiliary.source} both give '{name}'.")
            columns[name] = auxiliary.at(column, years)
    if auxiliary is not None:
        beside = {name: auxiliary.at(name, years) for name in auxiliary.columns}
        for name, above in _RATIOS.items():
            if {above, "classified_females"} <= beside.keys():
                counted = per_effort(beside[above], beside["classified_females"])
                stated = columns.get(name, counted)
                columns[name] = np.where(np.isnan(stated), counted, stated)
        for bags in (ANTLERS, ("male", "female")):
            if all(f"harvest_{bag}" in beside for bag in bags):
                columns["harvest"] = np.sum([beside[f"harvest_{bag}"] for bag in bags], axis=0)
    if "effort" in columns:
        columns[PER_EFFORT] = per_effort(columns["harvest"], columns["effort"])
    return replace(own, years=years, columns=columns, source=table.source)


def redated(auxiliary: YearTable, late: Collection[str]) -> YearTable:
    """With the ``late`` surveys, which are dated after New Year, in the season that they follow."""
    moved = [name for name in auxiliary.columns if survey_of(name) in late]
    if not moved:
        return auxiliary
    years = np.union1d(auxiliary.years, auxiliary.years - 1)
    columns = {name: auxiliary.at(name, years + (name in moved)) for name in auxiliary.columns}
    kept = np.isfinite(list(columns.values())).any(axis=0)
    return replace(auxiliary, years=years[kept], columns={k: v[kept] for k, v in columns.items()})


def survey_of(column: str) -> str | None:
    """The survey that an auxiliary column belongs to, if it is made at one time of the year."""
    name = "classified" if column.startswith("classified") else column.removesuffix("_se")
    return name if name.startswith(_DATED) else None


def with_rows(table: YearTable, years: Array, rows: Mapping[str, Array]) -> YearTable:
    """The table with values for further ``years``. What it already holds for them stands."""
    every, added, columns = np.union1d(table.years, years), YearTable(years, dict(rows)), {}
    for name in table.columns | added.columns:
        old, new = (t.at(name, every) if name in t.columns else np.nan for t in (table, added))
        columns[name] = np.where(np.isnan(old), new, old)
    return replace(table, years=every, columns=columns)


def _columns(table: Table) -> dict[str, Array]:
    if isinstance(table, CatchTable):
        effort = {} if table.effort is None else {"effort": table.effort}
        return {**table.indices, **effort, "harvest": table.catch}
    if isinstance(table, HarvestTable):
        return _by_age(table)
    assert isinstance(table, YearTable)
    counts = {name: table.columns[name] for name in ("abundance",) if name in table.columns}
    return counts | {"harvest": table.columns.get("harvest", np.zeros(len(table.years)))}


def _by_age(table: HarvestTable) -> dict[str, Array]:
    aged = np.nansum(table.counts, axis=1)
    total = np.where(np.isnan(table.total), aged, table.total)
    harvest = total.sum(axis=1) + (0 if table.unsexed is None else np.nan_to_num(table.unsexed))
    blank = np.isnan(table.counts).all(axis=(1, 2)) & np.isnan(table.total).all(axis=1)
    columns = {"harvest": np.where(blank, np.nan, harvest)}
    if table.ages[1:2].tolist() == [table.ages[0] + 1]:
        if table.remainder == "older":
            aged = np.where(aged > 0, total, 0)
        # A row with a blank cell would give a false share.
        whole = np.isfinite(table.counts).all(axis=1)
        young, aged = np.where(whole, [table.counts[:, 0], aged], 0).sum(axis=-1)
        columns[YOUNG] = young / np.where(aged > 0, aged, np.nan)
    return columns
