"""Follows the advised rule through simulated futures, and sets the limits of the plan's alarm."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from bayesharvest.inference.projection.monitoring import LATEST
from bayesharvest.maths import Array, Value
from bayesharvest.policy.evaluation.experiment import Experiment
from bayesharvest.policy.evaluation.projection import Block
from bayesharvest.policy.operating.deviates import Deviates
from bayesharvest.policy.operating.observation import ObservationModel
from bayesharvest.policy.procedure.estimator import Estimator
from bayesharvest.policy.procedure.forecast import (
    RECENT_SEASONS,
    Forecast,
    Limits,
    Range,
    recent_means,
)
from bayesharvest.policy.procedure.state import ProcedureState
from bayesharvest.policy.rules.base import Policy
from bayesharvest.policy.rules.constant import Quota
from bayesharvest.tables.seasons import PER_EFFORT

#: Enough futures for the tails that the limits are taken from.
_FUTURES = 4000
#: The share of sound futures that may pass a floor within the term, over all series together.
_FALSE_ALARMS = 0.06
#: A single value is held to a tail that is this much thinner than a recent mean's.
_SINGLE_TAIL = 0.25
#: However narrow the futures, no floor is above this share of their median.
_HIGHEST_FLOOR = 0.8
#: A ceiling is this multiple of this quantile. A population that thrives is no emergency, so it is
#: there to catch a change of method or of units.
_CEILING_MULTIPLE, _CEILING_QUANTILE = 1.5, 0.999
#: A point fit's futures leave out all doubt about its parameters, so their range is too narrow.
#: No floor is above this share of the series' latest values, nor a ceiling below this multiple.
_POINT_FLOOR, _POINT_CEILING = 0.6, 2.5
#: The share of open seasons that may be less filled than the plan expects.
_RARELY_UNFILLED = 0.002
_DIGITS = 4


@dataclass(frozen=True, eq=False)
class Futures:
    """What each future produced. Arrays are (future, season)."""

    first_season: int
    abundance: Array
    quota: Array
    harvest: Array
    #: The procedure's estimate once the season's data are in.
    estimate: Array
    #: The series that follow abundance, as if each were recorded every season.
    data: dict[str, Array]
    #: Whether each future stayed above the threshold throughout.
    sound: Array
    #: The real values of each series, from before the plan.
    past: dict[str, Array]
    #: Whether the futures differ in their parameters, as those of a point fit do not.
    has_draws: bool


def futures_of(
    experiment: Experiment, rule: Policy, estimator: Estimator, below: float | str
) -> Futures:
    """Project ``rule`` from today's population, and keep all that an agency could record."""
    experiment = replace(experiment, replicates=_FUTURES, start="current")
    with np.errstate(all="ignore"):
        parts = [
            _project(block, rule, estimator, experiment.years)
            for _, block, _ in experiment._blocks()
        ]

    def joined(name: str) -> Array:
        return np.concatenate([part[name] for part in parts])

    counted = joined("true_escapement" if experiment.counted == "after" else "true_abundance")
    names = [calibration.name for calibration in estimator.calibrations]
    if rule.control == "effort" and PER_EFFORT not in names:
        # A steady effort makes the harvest itself an index.
        names.append("harvest")
    return Futures(
        first_season=experiment.models[0].dynamics.first_year,
        abundance=joined("true_abundance"),
        quota=joined("set_quota"),
        harvest=joined("harvest"),
        estimate=joined("procedure_estimate"),
        data={name: joined(name) for name in names if all(name in part for part in parts)},
        sound=counted.min(axis=1) >= experiment.levels(below),
        past=dict(estimator.record.columns) if estimator.record else {},
        has_draws=any(model.dynamics.draws > 1 for model in experiment.models),
    )


def forecast_of(futures: Futures, term: int) -> Forecast:
    """The futures' ranges, and limits that few sound futures pass within the ``term``."""
    # Where most futures fall, as when the stock begins under its threshold, that is normal.
    normal = futures.sound if futures.sound.mean() >= 0.5 else np.ones_like(futures.sound)
    watched = {name: values[normal] for name, values in futures.data.items()}
    tail = _tail_for([values[:, :term] for values in watched.values()])
    estimate_floor = None
    if watched:
        estimate_floor = _rounded(_quantile(futures.estimate[normal], _SINGLE_TAIL * tail))
    return Forecast(
        first_season=futures.first_season,
        abundance=_range(futures.abundance),
        harvest=_range(futures.harvest),
        data={name: _range(values) for name, values in futures.data.items()},
        limits={
            name: _widened(_limits(values, tail), name, futures) for name, values in watched.items()
        },
        estimate_floor=estimate_floor,
        least_filled=_least_filled(futures.harvest[normal], futures.quota[normal]),
    )


def _least_filled(harvest: Array, quota: Array) -> float:
    is_open = quota > 0
    if not is_open.any():
        return 1.0
    return round(float(np.quantile(harvest[is_open] / quota[is_open], _RARELY_UNFILLED)), 2)


def _tail_for(series: list[Array]) -> float:
    """The tail of each season's floors at which the stated share of futures passes any of them."""
    if not series:
        return _FALSE_ALARMS
    rarest = np.ones(len(series[0]))
    for values in series:
        rarest = np.minimum(rarest, _share_below(recent_means(values)).min(axis=1))
        rarest = np.minimum(rarest, _share_below(values).min(axis=1) / _SINGLE_TAIL)
    return min(float(np.quantile(rarest, _FALSE_ALARMS)), _FALSE_ALARMS)


def _share_below(values: Array) -> Array:
    """For each value, the share of that season's values that are no larger. It is 1 for NaN."""
    ranks = values.argsort(axis=0).argsort(axis=0) + 1
    recorded = np.isfinite(values)
    return np.where(recorded, ranks / np.maximum(recorded.sum(axis=0), 1), 1.0)


def _limits(values: Array, tail: float) -> Limits:
    def floor_of(statistic: Array, share: float) -> Array:
        highest = _HIGHEST_FLOOR * _quantile(statistic, 0.5)
        return _rounded(np.minimum(_quantile(statistic, share), highest))

    return Limits(
        floor=floor_of(values, _SINGLE_TAIL * tail),
        ceiling=_rounded(_CEILING_MULTIPLE * _quantile(values, _CEILING_QUANTILE)),
        recent_floor=floor_of(recent_means(values), tail),
    )


def _widened(limits: Limits, name: str, futures: Futures) -> Limits:
    """Make room for what the real series has lately done and the futures could not."""
    past = futures.past.get(name, np.zeros(0))
    latest = past[np.isfinite(past)][-LATEST:]
    if not len(latest):
        return limits
    floor, ceiling, recent_floor = limits.floor, limits.ceiling, limits.recent_floor.copy()
    if (latest == 0).any():
        # Small counts are sometimes zero, which the futures' lognormal errors never give.
        floor = np.full_like(floor, np.nan)
        recent_floor[: RECENT_SEASONS - 1] = np.nan
    if not futures.has_draws:
        level = latest[-RECENT_SEASONS:].mean()
        floor = np.minimum(floor, _POINT_FLOOR * level)
        recent_floor = np.minimum(recent_floor, _POINT_FLOOR * level)
        ceiling = np.maximum(ceiling, _POINT_CEILING * level)
    return Limits(_rounded(floor), _rounded(ceiling), _rounded(recent_floor))


def _range(values: Array) -> Range:
    return Range(*(_rounded(_quantile(values, share)) for share in (0.5, 0.025, 0.975)))


def _quantile(values: Array, share: float) -> Array:
    """By season, over the futures that have a value. NaN where hardly any has one."""
    quantiles = np.full(values.shape[1], np.nan)
    for season, column in enumerate(values.T):
        recorded = column[np.isfinite(column)]
        if len(recorded) >= 0.05 * len(column):
            quantiles[season] = np.quantile(recorded, share)
    return quantiles


def _rounded(values: Array) -> Array:
    return np.array([float(f"{value:.{_DIGITS}g}") for value in values])


def _project(block: Block, rule: Policy, estimator: Estimator, years: int) -> dict[str, Array]:
    """One block's true populations, data and estimates, each as (future, season)."""
    recorder: Any = _Recorder(block, rule, estimator)
    path = block.project(rule, block.dynamics.start[np.newaxis], recorder)
    # A season's data are noted only as the next one begins.
    seasons = [season for season, _ in islice(path, years + 1)][:years]
    series = recorder.series | {
        "true_abundance": [season.abundance for season in seasons],
        "set_quota": [season.quota for season in seasons],
        "true_escapement": [season.escapement for season in seasons],
    }
    shape = (1, block.dynamics.draws)
    return {
        name: np.concatenate([np.broadcast_to(value, shape) for value in values]).T
        for name, values in series.items()
    }


class _Recorder:
    """Stands beside a rule's manager, and records every series in every season.

    A survey that is made in an unplanned year then has a range too.
    """

    def __init__(self, block: Block, rule: Policy, estimator: Estimator) -> None:
        self.manager = block._manager_for(rule)
        dynamics = block.dynamics
        self.surveys = dynamics.monitoring.surveys if dynamics.monitoring else ()
        if dynamics.monitoring:
            yearly = tuple(replace(survey, every=1, due=0) for survey in self.surveys)
            dynamics = replace(dynamics, monitoring=replace(dynamics.monitoring, surveys=yearly))
        names = [calibration.name for calibration in estimator.calibrations]
        self.observation_model = ObservationModel(dynamics, block.key, names)
        self.procedure = ProcedureState(Quota(0), estimator)
        self.before_season: dict[str, Value] = {}
        self.series: dict[str, list[Value]] = defaultdict(list)

    @property
    def male_quota(self) -> Value:
        return self.manager.male_quota

    def quota(self, elapsed: int, state: Array, abundance: Array, deviates: Deviates) -> Value:
        self.before_season = self.observation_model.before(elapsed, abundance, state)
        return self.manager.quota(elapsed, state, abundance, deviates)

    def record_season(
        self,
        elapsed: int,
        state: Array,
        left: Array | None,
        kill: Array,
        harvest: Array,
        filled: Value,
        deviates: Deviates,
    ) -> None:
        self.manager.record_season(elapsed, state, left, kill, harvest, filled, deviates)
        after_season = self.observation_model.after(elapsed, state, left, kill, harvest, deviates)
        readings = self.before_season | after_season
        not_due = {survey.name for survey in self.surveys if not survey.is_due(elapsed)}
        self.procedure.close({name: readings[name] for name in readings if name not in not_due})
        for name, value in (readings | {"procedure_estimate": self.procedure.estimate}).items():
            self.series[name].append(value)
