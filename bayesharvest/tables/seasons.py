"""What an agency knows of each season, in one layout whatever table it keeps."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.maths import Array
from bayesharvest.tables.headings.words import key
from bayesharvest.tables.types import CatchTable, HarvestTable, Table, YearTable

#: A herd's lognormal surveys, by auxiliary column: counts or indices, and ratios. A column named
#: here is read with its errors, dated and kept by season. ``cohort.surveys`` says what it measures.
HERD_COUNTS = ("abundance_female", "abundance_male")
HERD_RATIOS = ("males_per_female", "young_per_female")

RATIO = "males_per_female"
MINIMUM = "minimum_count"
COLLAR_FATES = ("collared_hunted", "collared_died_naturally", "collared_survived")
REPORTING_COLUMNS = ("successful_hunters_surveyed", "of_whom_reported")
#: Males past the first age, and all other animals.
ANTLERS = ("antlered", "antlerless")
BAGS = ("male", "female", *ANTLERS)
#: The auxiliary columns of the limit in force in a season, each with the class that it limits.
CLASS_OF_QUOTA = {"quota": "all"} | {f"quota_{bag}": bag for bag in BAGS}
QUOTAS = tuple(CLASS_OF_QUOTA)

#: The series that an auxiliary ``abundance`` becomes, as a table of counts has its own.
SURVEY = "survey"
#: Series that are worked out from a table's columns.
PER_EFFORT, YOUNG = "catch_per_effort", "young_share"

# The count that, over the females classified, gives each ratio.
_CLASSIFIED_FOR = {RATIO: "classified_males", "young_per_female": "classified_young"}
_SERIES_OF_COLUMN = {"abundance": SURVEY} | {
    name: name for name in ("index", *HERD_COUNTS, MINIMUM, "effort", *HERD_RATIOS)
}
_TIMED_SURVEYS = ("index", "abundance", MINIMUM, "classified", *HERD_COUNTS, *HERD_RATIOS)
KINDS: dict[type[Table], str] = {CatchTable: "catch", HarvestTable: "harvest", YearTable: "counts"}


def kind_of(table: Table) -> str | None:
    """The name under which plans save this kind of table."""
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
    main = YearTable(table.years, _columns(table))  # type: ignore[attr-defined]
    next_season = main.years[-1]
    if np.isfinite(main.columns["harvest"][-1]):
        next_season += 1
    years = np.arange(main.years[0], next_season + 1)
    columns = {name: main.at(name, years) for name in main.columns}
    for column, name in _SERIES_OF_COLUMN.items():
        if auxiliary is not None and column in auxiliary.columns:
            if name in columns:
                raise InputError(f"{table.source} and {auxiliary.source} both give '{name}'.")
            columns[name] = auxiliary.at(column, years)
    if auxiliary is not None:
        beside = {name: auxiliary.at(name, years) for name in auxiliary.columns}
        for name, numerator in _CLASSIFIED_FOR.items():
            if {numerator, "classified_females"} <= beside.keys():
                counted = per_effort(beside[numerator], beside["classified_females"])
                stated = columns.get(name, counted)
                columns[name] = np.where(np.isnan(stated), counted, stated)
        for bags in (ANTLERS, ("male", "female")):
            if all(f"harvest_{bag}" in beside for bag in bags):
                columns["harvest"] = np.sum([beside[f"harvest_{bag}"] for bag in bags], axis=0)
    if "effort" in columns:
        columns[PER_EFFORT] = per_effort(columns["harvest"], columns["effort"])
    return replace(main, years=years, columns=columns, source=table.source)


def redated(auxiliary: YearTable, late: Collection[str]) -> YearTable:
    """With the ``late`` surveys, which are dated after New Year, in the season that they follow."""
    moved = [name for name in auxiliary.columns if survey_of(name) in late]
    if not moved:
        return auxiliary
    years = np.union1d(auxiliary.years, auxiliary.years - 1)
    columns = {
        name: auxiliary.at(name, years + 1 if name in moved else years)
        for name in auxiliary.columns
    }
    kept = np.isfinite(list(columns.values())).any(axis=0)
    columns = {name: values[kept] for name, values in columns.items()}
    return replace(auxiliary, years=years[kept], columns=columns)


def survey_of(column: str) -> str | None:
    """The survey that an auxiliary column belongs to, if it is made at one time of the year."""
    name = "classified" if column.startswith("classified") else column.removesuffix("_se")
    return name if name in _TIMED_SURVEYS else None


def with_rows(table: YearTable, years: Array, rows: Mapping[str, Array]) -> YearTable:
    """The table with values for further ``years``. What it already holds for them stands."""
    all_years, added = np.union1d(table.years, years), YearTable(years, dict(rows))
    columns = {}
    for name in table.columns | added.columns:
        old = table.at(name, all_years) if name in table.columns else np.nan
        new = added.at(name, all_years) if name in added.columns else np.nan
        columns[name] = np.where(np.isnan(old), new, old)
    return replace(table, years=all_years, columns=columns)


def _columns(table: Table) -> dict[str, Array]:
    if isinstance(table, CatchTable):
        effort = {} if table.effort is None else {"effort": table.effort}
        return {**table.indices, **effort, "harvest": table.catch}
    if isinstance(table, HarvestTable):
        return _by_age(table)
    assert isinstance(table, YearTable)
    counts = {"abundance": table.columns["abundance"]} if "abundance" in table.columns else {}
    return counts | {"harvest": table.columns.get("harvest", np.zeros(len(table.years)))}


def _by_age(table: HarvestTable) -> dict[str, Array]:
    """The total harvest, and the share of young in it where the table shows that."""
    aged = np.nansum(table.counts, axis=1)
    total = np.where(np.isnan(table.total), aged, table.total)
    harvest = total.sum(axis=1) + (0 if table.unsexed is None else np.nan_to_num(table.unsexed))
    blank = np.isnan(table.counts).all(axis=(1, 2)) & np.isnan(table.total).all(axis=1)
    columns = {"harvest": np.where(blank, np.nan, harvest)}
    first_class_is_one_age = len(table.ages) > 1 and table.ages[1] == table.ages[0] + 1
    if first_class_is_one_age:
        if table.remainder == "older":
            aged = np.where(aged > 0, total, 0)
        # A row with a blank cell would give a false share.
        complete = np.isfinite(table.counts).all(axis=1)
        young, aged = np.where(complete, [table.counts[:, 0], aged], 0).sum(axis=-1)
        columns[YOUNG] = young / np.where(aged > 0, aged, np.nan)
    return columns
