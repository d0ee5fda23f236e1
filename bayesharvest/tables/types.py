"""Checked tables: what the readers return and the models take. Missing is NaN, never zero."""

from dataclasses import dataclass, field

import numpy as np

from bayesharvest.maths import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Table:
    """Where a table came from, and what a user should know about how it was read."""

    source: str = "table"
    notes: tuple[str, ...] = ()

    def describe(self) -> str:
        """One line that says what was read."""
        return self.source


@dataclass(frozen=True, eq=False)
class Records(Table):
    """Named columns of equal length: floats, or strings for text columns."""

    columns: dict[str, Array]


@dataclass(frozen=True, eq=False)
class YearTable(Table):
    """Named series over rising years, which may have gaps."""

    years: Array
    columns: dict[str, Array]

    def at(self, name: str, years: Array) -> Array:
        """A column joined by year, with NaN where it has no such year."""
        known = dict(zip(self.years.tolist(), self.columns[name].tolist(), strict=True))
        return np.array([known.get(int(year), np.nan) for year in years], dtype=float)


@dataclass(frozen=True, eq=False)
class HarvestTable(Table):
    """Harvest by year, age and sex, over consecutive years.

    ``counts`` is (year, age, sex) and ``total`` is (year, sex): the whole registered harvest.
    ``ages`` holds the first age of each class. ``sexes`` is ``("male", "female")``, one of them,
    or ``("both",)``. With ``aged_fraction`` the counts were raised to the total from a sample of
    that share. ``remainder`` says whether animals in ``total`` beyond a row's sum are ``"older"``
    than the last class or ``"unaged"``. ``unsexed`` is further harvest by year, of unknown sex.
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


@dataclass(frozen=True, eq=False)
class CatchTable(Table):
    """Catch by year, with effort or abundance indices or both.

    ``errors`` holds the standard error of the log of an index, under that index's name.
    """

    years: Array
    catch: Array
    effort: Array | None = None
    indices: dict[str, Array] = field(default_factory=dict)
    errors: dict[str, Array] = field(default_factory=dict)
    area: float | None = None


@dataclass(frozen=True, eq=False)
class MatrixTable(Table):
    """A square projection matrix: ``values[i, j]`` takes stage ``j`` to stage ``i``."""

    stages: tuple[str, ...]
    values: Array
