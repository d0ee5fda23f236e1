"""A harvest table as the estimators need it: an aged sample, and the total that it stands for."""

from dataclasses import dataclass

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.maths import Array
from bayesharvest.tables import HarvestTable


@dataclass(frozen=True, eq=False)
class AgedHarvest:
    """Animals aged (year, sex, class), NaN where unknown, and the ``total`` (year, sex).

    The population is followed in single ``ages``, and ``membership`` (age, class) groups them
    into the table's classes. Where a cell is blank and the table gives no total, ``total`` covers
    only the ``counted`` cells (year, age, sex).
    """

    years: Array
    ages: list[int]
    sexes: tuple[str, ...]
    labels: list[str]
    plus_group: bool
    membership: Array
    sample: Array
    total: Array
    counted: Array

    @classmethod
    def of(cls, table: HarvestTable) -> "AgedHarvest":
        counts = np.moveaxis(np.asarray(table.counts, dtype=float), 1, 2).copy()
        total = np.array(table.total, dtype=float)
        firsts, plus_group = [int(age) for age in table.ages], table.plus_group
        unaged = (np.nansum(counts, axis=-1) == 0) & (total != 0)
        counts[unaged & np.isfinite(total)] = np.nan
        if table.remainder == "older":
            older = np.maximum(total - counts.sum(axis=-1), 0)
            if plus_group:
                counts[..., -1] += np.nan_to_num(older)
            else:
                counts = np.concatenate([counts, older[..., None]], axis=-1)
                firsts, plus_group = [*firsts, firsts[-1] + 1], True
        ages = list(range(firsts[0], firsts[-1] + 1))
        membership = np.eye(len(firsts))[np.searchsorted(firsts, ages, side="right") - 1]
        in_total = np.isfinite(counts) | np.isfinite(total)[..., None]
        unknown = np.isnan(total) & unaged
        if unknown.any():
            year, sex = np.argwhere(unknown)[0]
            raise InputError(
                f"{table.source}: {place(table.years[year], table.sexes[sex])} has no total and "
                "no animals aged. Every year's harvest must be known; give 0 for a closed season."
            )
        total = np.where(np.isnan(total), np.nansum(counts, axis=-1), total)
        harvest = cls(
            years=np.asarray(table.years),
            ages=ages,
            sexes=table.sexes,
            labels=_labels(firsts, plus_group),
            plus_group=plus_group,
            membership=membership,
            sample=counts * (table.aged_fraction or 1.0),
            total=total + _unsexed(table, total),
            counted=np.moveaxis(in_total @ membership.T, 1, 2),
        )
        harvest._require_enough(table.source)
        return harvest

    @property
    def composition(self) -> Array:
        """The share of each class over all years and sexes, never quite zero."""
        pooled = np.nansum(self.sample, axis=(0, 1)) + 0.5
        return pooled / pooled.sum()

    @property
    def decline(self) -> float:
        """The factor by which the harvest falls with each year of age, from its mean age."""
        by_age = self.membership @ (self.composition / self.membership.sum(axis=0))
        # The youngest are left out where possible, as they are seldom taken like adults.
        adults = by_age[1:] if len(by_age) > 3 else by_age
        years_lived = adults @ np.arange(len(adults))
        return float(
            years_lived / (years_lived + (adults[:-1] if self.plus_group else adults).sum())
        )

    @property
    def has_young(self) -> bool:
        """Whether the first class is the young of the year, and no older animals."""
        return self.labels[0] == "0"

    @property
    def unharvested_sex(self) -> str | None:
        """The sex of which no animal was ever taken, if there is one."""
        for sex, totals in zip(self.sexes, self.total.T, strict=True):
            if not totals.any():
                return sex
        return None

    def _require_enough(self, source: str) -> None:
        if len(self.years) < 3 or len(self.labels) < 2:
            raise InputError(
                f"{source}: a reconstruction needs at least 3 years and 2 age classes, and this "
                f"has {len(self.years)} and {len(self.labels)}."
            )
        if not self.total.any():
            raise InputError(
                never_harvested(source, self.sexes[0] if len(self.sexes) < 2 else "both")
            )
        seasons = int(self.total.any(axis=1).sum())
        if seasons < 3:
            raise InputError(
                f"{source}: a reconstruction needs at least 3 open seasons, and this has {seasons}."
            )
        if not np.nansum(self.sample):
            raise InputError(f"{source}: no animal was aged, so there are no cohorts to follow.")


def never_harvested(source: str, sex: str) -> str:
    """The text of the error for a sex, or "both", that was never taken."""
    whom = "animal" if sex == "both" else sex
    return f"{source}: no {whom} was ever harvested, so the table says nothing about their number."


def place(year: int, sex: str) -> str:
    """A row of the table, in words."""
    return f"{year}" if sex == "both" else f"{year} ({sex})"


def _labels(firsts: list[int], plus_group: bool) -> list[str]:
    """Each class's name, such as "0", "1-2" or "3+", from the first age of each."""
    lasts = [following - 1 for following in firsts[1:]]
    labels = [f"{a}" if a == b else f"{a}-{b}" for a, b in zip(firsts, lasts, strict=False)]
    return [*labels, f"{firsts[-1]}{'+' if plus_group else ''}"]


def _unsexed(table: HarvestTable, total: Array) -> Array:
    """Animals of unknown sex, shared like that year's others, or like all years' if none."""
    if table.unsexed is None or not total.any():
        return np.zeros_like(total)
    sexed = np.where(total.any(axis=1, keepdims=True), total, total.sum(axis=0))
    return np.nan_to_num(table.unsexed)[:, None] * sexed / sexed.sum(axis=1, keepdims=True)
