"""The management procedure's estimator, which turns a table into a population estimate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesharvest.maths import Value
from bayesharvest.policy.rules.base import Policy
from bayesharvest.tables import YearTable
from bayesharvest.tables.seasons import PER_EFFORT, RATIO, SURVEY
from bayesharvest.wording import number

#: The weight of a year's sex ratio, relative to the year after it.
RATIO_MEMORY = 0.5
_CALLED = {PER_EFFORT: "catch per effort", SURVEY: "the survey's abundance"}


@dataclass(frozen=True)
class IndexCalibration:
    """Population = factor·(value·exp(−creep·years since the fit))^exponent, for one series."""

    name: str
    factor: float
    exponent: float
    creep: float
    #: The precision of its log, which is its weight in the estimate.
    weight: float
    #: The years between its values when the procedure was tested.
    every: int
    #: Whether it is made after the hunt.
    after: bool = False

    def population(self, value: Value, years: int) -> Value:
        """The population that ``value`` stands for, ``years`` after the fit's last season."""
        factor = self.factor * np.exp(-self.creep * years * self.exponent)
        return factor * (value if self.exponent == 1 else value**self.exponent)

    def value_for(self, population: float, years: int) -> float:
        """The inverse of ``population``."""
        return float((population / self.population(1.0, years)) ** (1 / self.exponent))

    @property
    def called(self) -> str:
        """What a sentence calls the series."""
        return _CALLED.get(self.name, f"'{self.name}'")

    def describe(self, last_year: int) -> str:
        words = self.called
        if self.creep:
            words = f"({words} ÷ exp({self.creep:g} × years since {last_year}))"
        if self.exponent != 1:
            words += f"^{self.exponent:g}"
        return words if self.factor == 1 else f"{self.factor:,.10g} × {words}"


@dataclass(frozen=True)
class SexComposition:
    """How a procedure tells the share of the population that is in the males' class."""

    #: By split: that class's share in recent years, and its share of the last harvest.
    present: Mapping[str, float]
    taken: Mapping[str, float]
    #: Turns a surveyed ratio of males to females into a multiple of that in recent years.
    #: None if no such survey goes on.
    ratio: IndexCalibration | None = None

    def share(self, split: str, multiple: Value) -> Value:
        """The males' share, if the odds of a male are ``multiple`` times those of recent years."""
        odds = self.present[split] / (1 - self.present[split]) * multiple
        return odds / (1 + odds)

    def describe(self, split: str) -> str:
        words = f"The {split} animals are taken as {100 * self.present[split]:.10g}% of it"
        if self.ratio is None:
            return f"{words}."
        return (
            f"{words}, with those odds multiplied by {self.ratio.factor:g} × '{RATIO}', in which a "
            f"year has {RATIO_MEMORY:g} of the weight of the year after it."
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimator:
    """A weighted mean of every series, in which older years fade.

    Its numbers are fixed when the advice is given, so an error of scale in them lasts.
    """

    calibrations: Sequence[IndexCalibration]
    #: The weight of a year, relative to the year after it.
    memory: float
    #: No estimate is larger, so that no quota leans on growth far beyond the record.
    most: float
    #: The fit's own estimate, and its weight: 0 unless no series has a past.
    start: float
    start_weight: float
    first_year: int
    #: Whether a season's survey is known before its quota is set.
    in_hand: bool
    last_quota: float | None
    #: Whether the harvest is in whole animals, so that quotas are too.
    whole: bool = False
    #: The table so far, its kind, and what its reader must be told.
    record: YearTable | None = None
    kind: str = "counts"
    reading: Mapping[str, Any] = field(default_factory=dict)
    #: The surveys that the auxiliary table dates in the year after their season.
    late: Sequence[str] = ()
    composition: SexComposition | None = None

    @property
    def series(self) -> list[IndexCalibration]:
        """Every series that goes on: those that follow abundance, and any sex ratio."""
        if self.composition and self.composition.ratio:
            return [*self.calibrations, self.composition.ratio]
        return list(self.calibrations)

    def sex_ratio_for(self, rule: Policy) -> IndexCalibration | None:
        """The surveyed sex ratio, if there is one and the control rule uses it."""
        if rule.reads_estimate and rule.split and self.composition:
            return self.composition.ratio
        return None

    def series_for(self, rule: Policy) -> set[str]:
        """The names of the series that the control rule's estimate is made from."""
        if not rule.reads_estimate:
            return set()
        names = {calibration.name for calibration in self.calibrations}
        sex_ratio = self.sex_ratio_for(rule)
        if sex_ratio:
            names.add(sex_ratio.name)
        return names

    def describe(self) -> str:
        """The estimate, in a sentence."""
        if not self.calibrations:
            return f"Nothing is counted, so the population is always taken as {self.start:,.10g}."
        total = sum(calibration.weight for calibration in self.calibrations)
        parts = []
        for calibration in self.calibrations:
            part = calibration.describe(self.first_year - 1)
            if len(self.calibrations) > 1:
                part += f" (weight {number(calibration.weight / total)})"
            parts.append(part)
        newest = "that season" if self.in_hand else "the season before"
        if self.memory:
            years = (
                f"averaged over the years up to {newest}, each with {self.memory:g} of the weight "
                "of the year after it"
            )
        else:
            years = f"from the newest value up to {newest}"
        if self.start_weight:
            years += (
                f", starting from {self.start:,.10g} in {self.first_year} with a weight of "
                f"{number(self.start_weight / total)}"
            )
        return (
            f"Each season, estimate the population as {' and '.join(parts)}, {years}, and as at "
            f"most {self.most:,.10g}."
        )
