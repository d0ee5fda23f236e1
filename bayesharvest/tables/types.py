"""Checked tables: what the readers return and the models take. Missing is NaN, never zero."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from bayesharvest.maths import Array
from bayesharvest.tables.cells.grid import listing
from bayesharvest.tables.headings.years import spans


@dataclass(frozen=True, eq=False, kw_only=True)
class Table:
    """Where a table came from, and what a user should know about how it was read.

    Args:
        source: What messages call the table, such as its file's name.
        notes: What was skipped or assumed in reading it.
        reading: The keywords that its reader was given, so that a later file can be read alike.
        unit: The management unit that it holds, if its file names one.
    """

    source: str = "table"
    notes: tuple[str, ...] = ()
    reading: Mapping[str, Any] = field(default_factory=dict)
    unit: str | None = None

    def __post_init__(self) -> None:
        # A table that is stripped of its source is only its values.
        if not self.source:
            object.__setattr__(self, "reading", {})
            object.__setattr__(self, "unit", None)

    def describe(self) -> str:
        """One line that says what was read."""
        return self.source


@dataclass(frozen=True, eq=False)
class Records(Table):
    """Named columns of equal length: floats, or strings for text columns.

    Args:
        columns: Each column by name.
        rows: The row of the file that each record came from.
        headers: The file's own heading for each column.
    """

    columns: dict[str, Array]
    rows: Array | None = None
    headers: dict[str, str] = field(default_factory=dict)

    def describe(self) -> str:
        """One line that says what was read."""
        size = len(next(iter(self.columns.values()), ()))
        parts = [f"{size:,} rows of {listing(self.columns)}"]
        if "territory" in self.columns:
            parts.append(f"{len(set(self.columns['territory'])):,} territories")
        if "year" in self.columns and self.columns["year"].dtype.kind in "if":
            parts.append(_period(np.unique(self.columns["year"])))
        return f"{self.source}: {'; '.join(parts)}"


@dataclass(frozen=True, eq=False)
class YearTable(Table):
    """Named series over rising years, which may have gaps.

    Args:
        years: The years, rising.
        columns: Each series by name, with NaN where a value is missing.
        after_season: Whether abundance was counted after the harvest, which has been added back.
    """

    years: Array
    columns: dict[str, Array]
    after_season: bool = field(default=False, kw_only=True)

    def at(self, name: str, years: Array) -> Array:
        """A column joined by year, with NaN where it has no such year.

        Args:
            name: The column.
            years: The years wanted.
        """
        known = dict(zip(self.years.tolist(), self.columns[name].tolist(), strict=True))
        return np.array([known.get(int(year), np.nan) for year in years], dtype=float)

    def describe(self) -> str:
        """One line that says what was read."""
        series = listing(_extent(name, values) for name, values in self.columns.items())
        return f"{self.source}: {_period(self.years)}; {series}"


@dataclass(frozen=True, eq=False)
class HarvestTable(Table):
    """Harvest by year, age and sex, over consecutive years.

    Args:
        years: The seasons.
        ages: The first age of each class.
        sexes: ``("male", "female")``, one of them, or ``("both",)``.
        counts: The animals of known age, as (year, age, sex).
        total: The whole registered harvest, as (year, sex).
        plus_group: Whether the last class holds all older animals too.
        aged_fraction: The share that was aged, if the counts were raised to the total from a
            sample.
        remainder: Whether animals in ``total`` beyond a row's sum are ``"older"`` than the last
            class or ``"unaged"``.
        unsexed: Further harvest by year, of unknown sex.
        young_sexed: If false, each sex holds half of the first class.
        shared_total: Whether only the sum of the sexes' totals is known, so that one sample stands
            for both.
        oldest: The first age of each sex's plus group, where they differ. The classes beyond it
            hold zeros.
    """

    years: Array
    ages: Array
    sexes: tuple[str, ...]
    counts: Array
    total: Array
    plus_group: bool = False
    aged_fraction: float | None = None
    remainder: str | None = None
    unsexed: Array | None = None
    young_sexed: bool = True
    shared_total: bool = False
    oldest: tuple[int, ...] | None = None

    def describe(self) -> str:
        """One line that says what was read."""
        last = f"{self.ages[-1]}{'+' if self.plus_group else ''}"
        if len(self.ages) > 1 and np.all(np.diff(self.ages) == 1):
            ages = f"ages {self.ages[0]} to {last}"
        else:
            classes = [spans(range(first, following)) for first, following in pairwise(self.ages)]
            ages = f"ages {listing([*classes, last])}"
        sexes = " and ".join("sexes together" if sex == "both" else f"{sex}s" for sex in self.sexes)
        total = np.where(np.isnan(self.total), np.nansum(self.counts, axis=1), self.total).sum()
        total += 0 if self.unsexed is None else np.nansum(self.unsexed)
        animals = f"{'at least ' if np.isnan(self.total).any() else ''}{total:,.10g} animals"
        if (by_age := np.nansum(self.counts)) != total:
            animals += f", {by_age:,.10g} of them by age"
        return f"{self.source}: {_period(self.years)}; {ages}; {sexes}; {animals}"


@dataclass(frozen=True, eq=False)
class CatchTable(Table):
    """Catch by year, with effort or abundance indices or both.

    Args:
        years: The years, rising.
        catch: Each year's catch.
        effort: Each year's effort, if any was recorded.
        indices: Each abundance index by name.
        errors: The standard error of the log of an index, under that index's name.
        area: The area in km², if known.
        timing: The share of the year that has passed when an index is taken, where that is not its
            start.
        fleets: The parts of the catch, where it was summed from several columns.
    """

    years: Array
    catch: Array
    effort: Array | None = None
    indices: dict[str, Array] = field(default_factory=dict)
    errors: dict[str, Array] = field(default_factory=dict)
    area: float | None = None
    timing: dict[str, float] = field(default_factory=dict)
    fleets: dict[str, Array] = field(default_factory=dict)

    def describe(self) -> str:
        """One line that says what was read."""
        parts = [_period(self.years), f"total catch {np.nansum(self.catch):,.10g}"]
        if self.effort is not None:
            parts.append(_extent("effort", self.effort))
        if self.indices:
            counted = (
                f"{name} ({_years(np.isfinite(values).sum())})"
                for name, values in self.indices.items()
            )
            parts.append(f"{'index' if len(self.indices) == 1 else 'indices'} {listing(counted)}")
        if self.errors:
            parts.append("with standard errors")
        if self.area is not None:
            parts.append(f"area {self.area:,.10g}")
        return f"{self.source}: {'; '.join(parts)}"


@dataclass(frozen=True, eq=False)
class MatrixTable(Table):
    """A square projection matrix: ``values[i, j]`` takes stage ``j`` to stage ``i``.

    Args:
        stages: The names of the stages, in order.
        values: The entries.
    """

    stages: tuple[str, ...]
    values: Array

    def describe(self) -> str:
        """One line that says what was read."""
        return f"{self.source}: a matrix of {len(self.stages)} stages: {listing(self.stages)}"


def _years(count: int) -> str:
    return f"{count:,} year{'' if count == 1 else 's'}"


def _period(years: Array) -> str:
    return f"{_years(len(years))}, {spans(years)}"


def _extent(name: str, values: Array) -> str:
    if np.isnan(values).all():
        return f"{name} all missing"
    return f"{name} from {np.nanmin(values):,.7g} to {np.nanmax(values):,.7g}"
