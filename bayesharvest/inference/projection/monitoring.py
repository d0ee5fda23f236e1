"""What a fit knows of how its population is watched, so that a future can make its own data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayesharvest.inference.projection.harvesting import ByDraw
from bayesharvest.maths import Array, Value
from bayesharvest.tables import YearTable

#: A series goes on at the pace and with the stated error of this many of its last values.
LATEST = 6


@dataclass(frozen=True, eq=False, kw_only=True)
class SurveyModel(ByDraw):
    """A series that follows abundance: exp(level + creep·years)·N^power, with a lognormal error.

    Years count from the last recorded season.
    """

    name: str
    sd: Value
    level: Value = 0.0
    power: Value = 1.0
    creep: Value = 0.0
    #: A population amid the data, where ``level`` and ``power`` are least entangled.
    centre: float = 1.0
    #: The part of ``sd`` that the table states.
    stated: float = 0.0
    #: Whether it comes from the harvest itself, so that a closed season has none.
    needs_harvest: bool = False
    #: Whether it is made after the hunt.
    after: bool = False
    #: The classes that it counts, if not all, and for a ratio those that it is divided by.
    counts: tuple[float, ...] | None = None
    per: tuple[float, ...] | None = None
    #: What it has lately measured: that ratio, or a share of the population before the season.
    usual: float = 1.0
    #: It is next made ``due`` seasons after the first, and then ``every`` so many.
    every: int = 1
    due: int = 0
    #: ``later(parameters, state, kill)``: the population that it sees, if it is made once the
    #: season has begun.
    later: Callable[..., Array] | None = None

    def is_due(self, season: int) -> bool:
        """Whether it is made in this season, counted from 0."""
        return season >= self.due and (season - self.due) % self.every == 0

    def measure(self, abundance: Array, state: Array | None) -> Array:
        """What it would record with no error. A ratio to less than one animal is NaN."""
        if self.counts is None or state is None:
            return abundance
        counted = state @ np.array(self.counts)
        if self.per is None:
            return counted
        denominator = state @ np.array(self.per)
        return counted / np.where(denominator >= 1, denominator, np.nan)

    def reading(self, abundance: Array, years: int, score: Array) -> Array:
        """What is recorded when the error has this standard normal ``score``."""
        factor = np.exp(self.level + self.creep * years + self.sd * score)
        return factor * (abundance if np.all(self.power == 1) else abundance**self.power)


@dataclass(frozen=True, eq=False, kw_only=True)
class Ageing(ByDraw):
    """How the harvest is aged, and for a model without ages, how many of it are young."""

    #: The share of the harvest that is aged, and the correlation between the animals in a sample.
    fraction: float
    overdispersion: Value
    #: The survival of those left after a season, and the odds that a young one is taken relative
    #: to theirs. ``escapement`` is what the last recorded season left.
    survival: float = np.nan
    odds: float = np.nan
    escapement: Value = np.nan

    def young_share(self, abundance: Array, last_escapement: Value) -> Array:
        """The young are all who are not last season's survivors."""
        young = np.nan_to_num(1 - self.survival * last_escapement / abundance).clip(0.0, 1.0)
        return young * self.odds / (1 - young + young * self.odds)

    def sampled(self, share: Array, harvest: Array, score: Array) -> Array:
        """The share in the aged sample, normal with the beta-binomial's variance."""
        aged = self.fraction * harvest
        spread = (1 + self.overdispersion * aged) / (1 + self.overdispersion) / aged
        seen = np.clip(share + np.sqrt(share * (1 - share) * spread) * score, 0.0, 1.0)
        return np.where(aged >= 1, seen, np.nan)


@dataclass(frozen=True, eq=False, kw_only=True)
class Monitoring:
    """The agency's table so far, and the series that go on."""

    #: From ``tables.seasons.by_season``. None if the fit had no yearly table.
    record: YearTable | None = None
    #: The kind of table, and what its reader must be told.
    kind: str = "counts"
    reading: Mapping[str, Any] = field(default_factory=dict)
    #: The surveys that the auxiliary table dates in the year after their season.
    late: tuple[str, ...] = ()
    surveys: tuple[SurveyModel, ...] = ()
    ageing: Ageing | None = None
    #: ``ages(dynamics, state, left, kill, harvest, rng)``: a single future's aged sample, in full.
    ages: Callable[..., Mapping[str, Array]] | None = None
    #: How far log abundance may move in a year, by chance and by a change in the harvest. It says
    #: how fast a count goes stale.
    volatility: float = 0.1
    #: The median and the largest population that the fit found, over its years.
    usual: float = 0.0
    peak: float = 0.0

    @classmethod
    def of(
        cls, record: YearTable, abundance: Array, surveys: list[SurveyModel], **details: Any
    ) -> "Monitoring":
        """With each survey on its own recent schedule, and without those that have stopped."""
        steps = np.diff(np.log(np.maximum(abundance, 1e-300)), axis=1)
        past = np.median(abundance, axis=0)
        rate = np.nanmean(record.columns["harvest"][: len(past)] / past)
        scheduled = [_scheduled(survey, record) for survey in surveys]
        return cls(
            record=record,
            surveys=tuple(survey for survey in scheduled if survey is not None),
            volatility=float(np.hypot(np.median(np.sqrt(np.mean(steps**2, axis=1))), rate)),
            usual=float(np.median(past)),
            peak=float(past.max()),
            **details,
        )

    @property
    def in_hand(self) -> bool:
        """Whether a season's survey is known before its quota is set."""
        columns = self.record.columns if self.record else {}
        early = [survey.name for survey in self.surveys if not survey.after]
        return any(np.isfinite(columns[name][-1]) for name in early if name in columns)

    def take(self, index: Array | slice) -> "Monitoring":
        surveys = tuple(survey.take(index) for survey in self.surveys)
        return replace(self, surveys=surveys, ageing=self.ageing and self.ageing.take(index))


def usual_error(errors: Array, values: Array) -> float:
    """The stated error that later values of a series are taken to have."""
    latest = errors[np.isfinite(values)][-LATEST:]
    return float(np.median(latest)) if len(latest) else 0.0


def _scheduled(survey: SurveyModel, record: YearTable) -> SurveyModel | None:
    """The survey at its recent interval, or None if it was made once or has lapsed."""
    made = record.years[np.isfinite(record.columns[survey.name])][-LATEST:]
    if len(made) < 2:
        return None
    every = round(float(np.diff(made).mean()))
    since = int(record.years[-1] - made[-1])
    if since > 2 * every + 1:
        return None
    return replace(survey, every=every, due=max(every - since, 0))
