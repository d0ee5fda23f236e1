"""Exceptional circumstances: the ways in which a year can differ from all that was tested.

Each is a stop. What is odd but no reason to reassess is a warning.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayesharvest.maths import Array
from bayesharvest.messages import Gravity, Message, stop, warning
from bayesharvest.policy.procedure.data import (
    is_new,
    kill_by_class,
    quota_in_force,
    values_of,
)
from bayesharvest.policy.procedure.estimator import Estimator
from bayesharvest.policy.procedure.forecast import RECENT_SEASONS, Forecast, recent_means
from bayesharvest.policy.procedure.reading import Tables
from bayesharvest.tables import YearTable
from bayesharvest.tables.headings.years import spans
from bayesharvest.wording import number

#: A kill is far above its quota at this multiple in one season, or this one over recent seasons.
_FAR_ABOVE, _LASTINGLY_ABOVE = 1.5, 1.25
#: It is far below at this share of its quota, if it is also under this share of the usual kill.
_FAR_BELOW, _BELOW_USUAL = 0.5, 0.7
#: Where the futures left quotas unfilled too, it must be under this share of their least filled.
_MARGIN = 0.8
#: A kill of up to this share of the usual one is never too large, so a closure can be tested.
TEST_SEASON = 0.1
#: With no forecast, a series is watched for a fall to this share of its lowest on record.
_BELOW_RECORD = 0.5
#: A value that is off by this factor is nearer to a slipped digit than to ordinary error.
_SLIP = 5.0

#: The codes of exceptional circumstances.
ALARMS = (
    *("data-below-forecast", "data-above-forecast", "data-below-record"),
    *("estimate-below-threshold", "estimate-below-forecast"),
    *("kill-above-quota", "kill-below-quota", "effort-above-limit"),
)


def _alarm(code: str, cause: str) -> Message:
    assert code in ALARMS
    return stop(code, f"Exceptional circumstances: {cause}")


@dataclass(frozen=True, eq=False, kw_only=True)
class Watch:
    """A plan's later record, beside what the plan expected of it."""

    tables: Tables
    record: YearTable
    #: The plan's own estimator, whose record ends where the plan begins.
    estimator: Estimator
    #: The season that the plan was made for.
    start: int
    term: int
    forecast: Forecast | None

    def data(self) -> list[Message]:
        """Compare each series' newest value, and its recent mean, with the futures'."""
        called = {series.name: series.called for series in self.estimator.calibrations}
        watched = list(self.forecast.limits) if self.forecast else list(called)
        messages = []
        for name in watched:
            new = np.flatnonzero(is_new(self.estimator, self.record, name))
            if not len(new):
                continue
            words = called.get(name, f"the {name}")
            if self.forecast:
                messages += self._against_forecast(self.forecast, name, words, new[-1])
            else:
                messages += self._against_record(name, words)
        return messages

    def _against_forecast(
        self, forecast: Forecast, name: str, words: str, newest: int
    ) -> list[Message]:
        years, values = self.record.years[: newest + 1], self.record.columns[name][: newest + 1]
        years, values = years[years >= self.start], values[years >= self.start]
        at = forecast.position(forecast.first_season + years[-1] - self.start)
        limits, expected = forecast.limits[name], forecast.data[name]
        stated = (
            f"{words} was {number(values[-1])} in {years[-1]}, and the plan's futures gave "
            f"{number(expected.lower[at])} to {number(expected.upper[at])}."
        )
        if values[-1] < limits.floor[at]:
            return [_alarm("data-below-forecast", stated)]
        if values[-1] > limits.ceiling[at]:
            return [_alarm("data-above-forecast", f"{stated} Has its method or its unit changed?")]
        mean = recent_means(values[-RECENT_SEASONS:])[-1]
        if mean < limits.recent_floor[at]:
            cause = (
                f"{words} averaged {number(mean)} in {spans(years[-RECENT_SEASONS:])}, and the "
                f"plan's futures seldom gave under {number(limits.recent_floor[at])}."
            )
            return [_alarm("data-below-forecast", cause)]
        return []

    def _against_record(self, name: str, words: str) -> list[Message]:
        """A plan of format 1 has no forecast, but it has the past."""
        if self.estimator.record is None:
            return []
        past = _recorded(values_of(self.estimator.record, name))
        if len(past) < RECENT_SEASONS:
            return []
        lowest = recent_means(past)[RECENT_SEASONS - 1 :].min()
        new = self.record.columns[name][is_new(self.estimator, self.record, name)]
        mean = new[-RECENT_SEASONS:].mean()
        if new[-1] < _BELOW_RECORD * past.min():
            cause = (
                f"{words} is now {number(new[-1])}, and before the plan it was never under "
                f"{number(past.min())}."
            )
            return [_alarm("data-below-record", cause)]
        # A mean of fewer values is noisier, so it must also be under every value on record.
        if mean >= _BELOW_RECORD * lowest or mean >= past.min():
            return []
        cause = (
            f"{words} has lately averaged {number(mean)}, and before the plan it never averaged "
            f"under {number(lowest)}."
        )
        return [_alarm("data-below-record", cause)]

    def estimate(self, estimate: float, first: float, threshold: float | None) -> list[Message]:
        """Compare the estimate with the threshold. ``first`` is the estimate that the plan had."""
        names = [series.name for series in self.estimator.calibrations]
        has_news = any(is_new(self.estimator, self.record, name).any() for name in names)
        if threshold is None or not has_news or estimate >= threshold:
            return []
        stated = f"the population is estimated at {number(estimate)}"
        forecast = self.forecast
        if forecast is not None:
            first = min(first, forecast.abundance.median[0])
        if first >= threshold:
            cause = f"{stated}, under the threshold of {threshold:,.6g}."
            return [_alarm("estimate-below-threshold", cause)]
        if forecast is None or forecast.estimate_floor is None:
            return []
        last_season = forecast.first_season + self.record.years[-1] - 1 - self.start
        floor = forecast.estimate_floor[forecast.position(last_season)]
        if estimate < floor:
            cause = f"{stated}, and the plan's futures seldom gave under {number(floor)} by now."
            return [_alarm("estimate-below-forecast", cause)]
        return []

    def kill(self, quotas: Mapping[int, Mapping[str, float]], split: str | None) -> list[Message]:
        """Compare the harvest of the plan's latest seasons with their ``quotas``."""
        harvests = dict(
            zip(self.record.years.tolist(), self.record.columns["harvest"], strict=True)
        )
        seasons = [
            season
            for season in sorted(quotas)
            if season >= self.start and np.isfinite(harvests.get(season, np.nan))
        ][-self.term :]
        if not seasons:
            return []
        years = np.array(seasons)
        kills = np.array([harvests[season] for season in seasons])
        totals = np.array([sum(quotas[season].values()) for season in seasons])
        messages = self._kill_above(years, kills, totals)
        if split and not messages:
            for name, class_kills in kill_by_class(self.tables, split, years[-1:]).items():
                by_class = quotas[seasons[-1]]
                messages += self._class_above(seasons[-1], name, class_kills[0], by_class)
        stated = quota_in_force(self.tables.auxiliary, seasons[-1], split)
        return messages + self._kill_below(seasons[-1], kills[-1], np.fmin(totals[-1], stated))

    def _kill_above(self, years: Array, kills: Array, quotas: Array) -> list[Message]:
        too_large = np.flatnonzero(kills > self._tolerated(quotas, _FAR_ABOVE))
        if len(too_large):
            at = too_large[-1]
            cause = (
                f"the harvest of {years[at]} was {kills[at]:,.10g}, far above the plan's quota of "
                f"{quotas[at]:,.10g}."
            )
            return [_alarm("kill-above-quota", cause)]
        kill, quota = kills[-RECENT_SEASONS:].mean(), quotas[-RECENT_SEASONS:].mean()
        if len(years) >= RECENT_SEASONS and kill > self._tolerated(quota, _LASTINGLY_ABOVE):
            cause = (
                f"the harvest averaged {number(kill)} in {spans(years[-RECENT_SEASONS:])}, and the "
                f"plan's quotas {number(quota)}."
            )
            return [_alarm("kill-above-quota", cause)]
        return []

    def _class_above(
        self, season: int, name: str, kill: float, quotas: Mapping[str, float]
    ) -> list[Message]:
        """One class's excess is an alarm if it is as large as one that the whole would be."""
        quota, total = quotas[name], sum(quotas.values())
        if np.isnan(kill) or kill <= self._tolerated(quota, _FAR_ABOVE):
            return []
        stated = (
            f"{name} harvest of {season} was {kill:,.0f}, far above the plan's quota of "
            f"{quota:,.10g}."
        )
        if kill - quota > (_FAR_ABOVE - 1) * total:
            return [_alarm("kill-above-quota", f"the {stated}")]
        text = f"The {stated} The plan's risk holds only if each class keeps to its quota."
        return [warning("class-above-quota", text, Gravity.ASSUMED)]

    def _tolerated(self, quota: Array | float, multiple: float) -> Array:
        """The largest kill that is not far above a quota. A few animals more never is."""
        few = 2 if self.estimator.whole else 0
        return np.maximum(multiple * quota + few, TEST_SEASON * np.nan_to_num(self.usual_kill))

    def _kill_below(self, season: int, kill: float, quota: float) -> list[Message]:
        share = _FAR_BELOW
        if self.forecast is not None:
            share = min(share, _MARGIN * self.forecast.least_filled)
        # A quota of a few animals goes unfilled by chance.
        by_chance = 3 * np.sqrt(quota) if self.estimator.whole else 0.0
        if kill >= share * quota or quota - kill <= by_chance:
            return []
        stated = f"harvest of {season} was {kill:,.10g}, far below the quota of {quota:,.10g}"
        if kill >= _BELOW_USUAL * self.usual_kill:
            text = (
                f"The {stated}, though it is much like those before the plan. The plan's yield, "
                "and any target, rest on the quota's being taken."
            )
            return [warning("quota-unfilled", text, Gravity.ASSUMED)]
        cause = f"the {stated}. The animals may not have been there to take."
        return [_alarm("kill-below-quota", cause)]

    @property
    def usual_kill(self) -> float:
        """The mean harvest of the last open seasons before the plan, or NaN if it had none."""
        return self._usual("harvest")

    def _usual(self, name: str) -> float:
        fitted = self.estimator.record
        values = values_of(fitted, name) if fitted else np.zeros(0)
        latest = values[values > 0][-RECENT_SEASONS:]
        return float(latest.mean()) if len(latest) else np.nan

    def effort(self, limit: float, *, relative: bool) -> list[Message]:
        """Compare the newest effort with its ``limit``, which may be a multiple of the usual."""
        if relative:
            limit *= self._usual("effort")
        new = np.flatnonzero(is_new(self.estimator, self.record, "effort"))
        if not len(new):
            return []
        season, spent = self.record.years[new[-1]], self.record.columns["effort"][new[-1]]
        if spent > _FAR_ABOVE * limit:
            cause = (
                f"the effort of {season} was {spent:,.10g}, far above the plan's limit of "
                f"{number(limit)}."
            )
            return [_alarm("effort-above-limit", cause)]
        return []

    def slipped_digits(self, quotas: Mapping[int, Mapping[str, float]]) -> list[Message]:
        """New values that are about ten times, or a tenth of, what was to be expected."""
        called = {series.name: series.called for series in self.estimator.series}
        messages = []
        for name, words in (called | {"harvest": "the harvest"}).items():
            values = values_of(self.record, name)
            for at in np.flatnonzero(is_new(self.estimator, self.record, name)):
                season, earlier = int(self.record.years[at]), _recorded(values[:at])
                if not len(earlier):
                    continue
                expected = np.median(earlier[-RECENT_SEASONS:])
                if name == "harvest" and season in quotas:
                    expected = sum(quotas[season].values())
                # A value that continues a trend is no slip.
                if _is_slipped(values[at], expected) and _is_slipped(values[at], earlier[-1]):
                    text = (
                        f"In {season} {words} is {values[at]:,.6g}, where about {number(expected)} "
                        "was to be expected. Check for a slipped digit."
                    )
                    messages.append(warning("slipped-digit", text, Gravity.CONTRADICTED))
        return messages


def _recorded(values: Array) -> Array:
    return values[np.isfinite(values)]


def _is_slipped(value: float, expected: float) -> bool:
    if not (value > 0 and expected > 0):
        return False
    return bool(abs(np.log(value) - np.log(expected)) >= np.log(_SLIP))
