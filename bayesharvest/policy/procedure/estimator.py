"""How a procedure turns a table into an estimate of the population."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesharvest.inference.projection.monitoring import Monitoring, SurveyModel
from bayesharvest.maths import Array, Value
from bayesharvest.policy.operating.conditions import Manager
from bayesharvest.policy.operating.models import OperatingModel
from bayesharvest.tables import YearTable
from bayesharvest.tables.seasons import PER_EFFORT, RATIO, SURVEY
from bayesharvest.wording import number

# No estimate is taken as more than this multiple of the largest population that the fit found,
# or than K if that is larger and within the second multiple.
_BEYOND_RECORD, _FARTHEST = 1.25, 4.0
# However noisy the counts, an older year keeps no more of its weight than this, or a procedure
# would be slow to see a decline that its own quota caused.
_LONGEST_MEMORY = 0.6
_LEAST_SD = 0.02
RATIO_MEMORY = 0.5
_CALLED = {PER_EFFORT: "catch per effort", SURVEY: "the survey's abundance"}


@dataclass(frozen=True)
class IndexCalibration:
    """Population = factor·(value·exp(−creep·years since the fit))^exponent, for one series."""

    name: str
    factor: float
    exponent: float
    creep: float
    weight: float
    #: The years between its values when the procedure was tested.
    every: int
    #: Whether it is made after the hunt.
    after: bool = False

    def population(self, value: Value, years: int) -> Value:
        factor = self.factor * np.exp(-self.creep * years * self.exponent)
        return factor * (value if self.exponent == 1 else value**self.exponent)

    def describe(self, last_year: int) -> str:
        words = _CALLED.get(self.name, f"'{self.name}'")
        if self.creep:
            words = f"({words} ÷ exp({self.creep:g} × years since {last_year}))"
        words += f"^{self.exponent:g}" if self.exponent != 1 else ""
        return words if self.factor == 1 else f"{self.factor:,.10g} × {words}"


@dataclass(frozen=True)
class SexComposition:
    """How a procedure tells the share of the population that is in the males' class."""

    #: By split: that class's share in recent years, and its share of the last harvest.
    present: Mapping[str, float]
    taken: Mapping[str, float]
    #: Turns a surveyed ratio of males to females into a multiple of those years', if one goes on.
    ratio: IndexCalibration | None = None

    def share(self, split: str, multiple: Value) -> Value:
        """With ``multiple`` times the odds of those years."""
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

    scales: Sequence[IndexCalibration]
    #: The weight of a year, relative to the year after it.
    memory: float
    #: No estimate is larger, so that no quota leans on growth far beyond the record.
    most: float
    #: The fit's own estimate, and its weight: 0 unless no series has a past.
    start: float
    start_weight: float
    first_year: int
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
    makeup: SexComposition | None = None

    def describe(self) -> str:
        """The estimate, in a sentence."""
        if not self.scales:
            return f"Nothing is counted, so the population is always taken as {self.start:,.10g}."
        total = sum(scale.weight for scale in self.scales)
        parts = [
            scale.describe(self.first_year - 1)
            + f" (weight {number(scale.weight / total)})" * (len(self.scales) > 1)
            for scale in self.scales
        ]
        newest = "that season" if self.in_hand else "the season before"
        years = (
            f"averaged over the years up to {newest}, each with {self.memory:g} of the weight of "
            "the year after it"
            if self.memory
            else f"from the newest value up to {newest}"
        )
        if self.start_weight:
            years += (
                f", starting from {self.start:,.10g} in {self.first_year} with a weight of "
                f"{number(self.start_weight / total)}"
            )
        return (
            f"Each season, estimate the population as {' and '.join(parts)}, {years}, and as at "
            f"most {self.most:,.10g}."
        )


def estimator_for(
    models: Sequence[OperatingModel], manager: Manager, aim: float = 0.0
) -> Estimator:
    """From the posterior medians of the model with most weight, and the series that all have.

    ``aim`` is a population that the estimate must be able to reach.
    """
    lead = max(models, key=lambda model: model.weight)
    each = [model.dynamics.monitoring or Monitoring() for model in models]
    own = lead.dynamics.monitoring or Monitoring()
    gauges = [
        gauge
        for gauge in own.gauges
        if all(gauge.name in [other.name for other in watch.gauges] for watch in each)
    ]
    scales = [_scale(gauge) for gauge in gauges if gauge.per is None]
    ratio = next((_scale(gauge) for gauge in gauges if gauge.name == RATIO), None)
    herd = lead.dynamics.herd
    columns = own.record.columns if own.record else {}
    has_past = any(np.isfinite(columns.get(scale.name, np.nan)).any() for scale in scales)
    present = float(np.median(lead.present))
    doubt = np.diff(np.log(np.quantile(lead.present, [0.16, 0.84]).clip(1e-300))).item() / 2
    largest = max(own.peak, present)
    most = max(_BEYOND_RECORD * max(largest, aim), min(lead.known_capacity, _FARTHEST * largest))
    memory = manager.smoothing
    if memory is None:
        names = [scale.name for scale in scales]
        memory = max(
            _memory(
                watch.volatility, sum(_scale(g).weight for g in watch.gauges if g.name in names)
            )
            for watch in each
        )
    last_quota = lead.dynamics.last_harvest if manager.last_quota is None else manager.last_quota
    return Estimator(
        scales=scales,
        memory=memory,
        most=_rounded(most, 3),
        start=_rounded(present, 3),
        start_weight=0.0 if has_past else _rounded(max(doubt, _LEAST_SD) ** -2, 3),
        first_year=lead.dynamics.first_year,
        in_hand=own.in_hand,
        last_quota=last_quota,
        whole=lead.dynamics.counts_animals and _is_whole(columns.get("harvest", np.zeros(1))),
        record=own.record,
        kind=own.kind,
        reading=own.reading,
        late=own.late,
        makeup=SexComposition(herd.present, herd.taken, ratio) if herd else None,
    )


def _is_whole(harvests: Array) -> bool:
    """With no harvest on record, nothing shows that the unit is one animal."""
    harvests = np.nan_to_num(harvests)
    return bool(harvests.any() and np.allclose(harvests, np.rint(harvests), rtol=0))


def _scale(gauge: SurveyModel) -> IndexCalibration:
    exponent = _rounded(1 / np.median(gauge.power), 3)
    # Each draw's level goes with its own power, so they are compared where the data were.
    level = np.median(gauge.level + (gauge.power - 1 / exponent) * np.log(gauge.centre))
    return IndexCalibration(
        name=gauge.name,
        factor=_rounded(np.exp(-level * exponent) / gauge.usual, 4),
        exponent=exponent,
        creep=round(float(np.median(gauge.creep)), 4),
        weight=_rounded(max(np.median(gauge.sd) * exponent, _LEAST_SD) ** -2, 3),
        every=gauge.every,
        after=gauge.after,
    )


def _memory(volatility: float, precision: float) -> float:
    """That of the Kalman filter for a random walk with these steps, seen with this precision."""
    ratio = volatility**2 * precision
    return round(min(1 - (np.sqrt(ratio**2 + 4 * ratio) - ratio) / 2, _LONGEST_MEMORY), 1)


def _rounded(value: float, digits: int) -> float:
    """The procedure uses its numbers just as its words give them."""
    return float(f"{value:.{digits}g}")
