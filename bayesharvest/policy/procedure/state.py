"""A management procedure at work: each season's data go in, and each season's quota comes out.

The same code sets the quota in a simulated future and from a real table. It is given
no population, no parameters and no random numbers, so it cannot use what an agency lacks.
"""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from bayesharvest.maths import Array, Value
from bayesharvest.policy.procedure.estimator import RATIO_MEMORY, Estimator
from bayesharvest.policy.rules.base import Policy, Season
from bayesharvest.tables import YearTable
from bayesharvest.tables.seasons import PER_EFFORT, YOUNG

#: One season's values by series: numbers, or arrays over futures. NaN was not observed.
Readings: TypeAlias = Mapping[str, Value]


def _updated_mean(
    mean: Value, weight: Value, value: Value, value_weight: Value
) -> tuple[Value, Value]:
    """A weighted mean and its weight, with one more value unless that is NaN."""
    missing = np.isnan(value)
    if missing.any():
        value_weight = np.where(missing, 0.0, value_weight)
        value = np.where(missing, 0.0, value)
    weight = weight + value_weight
    return mean + value_weight / np.maximum(weight, 1e-300) * (value - mean), weight


class ProcedureState:
    """An estimator and a control rule, with what they remember of earlier seasons.

    A season is ``enter`` (for data that come before it), ``quota``, then ``close``. The state
    starts with the estimator's record entered, and the next quota still to set.
    """

    def __init__(self, rule: Policy, estimator: Estimator) -> None:
        self.rule, self.estimator, record = rule, estimator, estimator.record
        self.year = estimator.first_year if record is None else int(record.years[0])
        self._estimate: Value = estimator.start
        self._weight: Value = estimator.start_weight
        self._quota: Value = np.nan if estimator.last_quota is None else estimator.last_quota
        self._rows: list[dict[str, Value]] = [{}]
        self._needs = rule.needs
        self._composition = estimator.composition if rule.split else None
        #: The part of the last quota that was for the males' class.
        self.male_quota: Value = np.nan
        if self._composition and rule.split:
            self.male_quota = self._quota * self._composition.taken[rule.split]
        self._ratio = estimator.sex_ratio_for(rule)
        #: The odds of a male, as a multiple of those in the fit's last years.
        self._odds_multiple: Value = 1.0
        self._ratio_weight: Value = 0.0
        #: By season of the record since the plan began: the quota, and the males' part of it.
        self.past_quotas: dict[int, tuple[Value, Value]] = {}
        if record is not None:
            self._replay(record)

    def _replay(self, record: YearTable) -> None:
        """Go through the table's past seasons, and enter what it has of the coming one."""
        estimator = self.estimator
        calibrations = list(estimator.calibrations)
        if self._ratio:
            calibrations.append(self._ratio)
        early = [
            calibration.name
            for calibration in calibrations
            if calibration.name != PER_EFFORT and not calibration.after
        ]
        columns = {name: values.tolist() for name, values in record.columns.items()}
        *past, coming = (
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        )
        for row in past:
            if estimator.in_hand:
                self.enter({name: row.pop(name) for name in early if name in row})
            if self.year >= estimator.first_year and self.rule.control == "quota":
                self.past_quotas[self.year] = (self.quota(), self.male_quota)
            self.close(row)
        self.enter(coming)

    @property
    def reads(self) -> set[str] | None:
        """The series that the rule uses, or None for all of them."""
        if "table" in self._needs:
            return None
        names = self.estimator.series_for(self.rule)
        if YOUNG in self._needs:
            names.add(YOUNG)
        return names

    @property
    def estimate(self) -> Value:
        """The population that the control rule acts on."""
        return np.minimum(self._estimate, self.estimator.most)

    def enter(self, readings: Readings) -> None:
        """Note what is now known of the present season."""
        estimator = self.estimator
        self._rows[-1] |= readings
        if self._ratio and self._ratio.name in readings:
            value = self._ratio.population(readings[self._ratio.name], 0)
            self._odds_multiple, self._ratio_weight = _updated_mean(
                self._odds_multiple, self._ratio_weight, value, 1.0
            )
        if estimator.start_weight and self.year < estimator.first_year:
            # The estimate starts from the fit's, which has used these years already.
            return
        for calibration in estimator.calibrations:
            if calibration.name not in readings:
                continue
            value = calibration.population(
                readings[calibration.name], self.year + 1 - estimator.first_year
            )
            self._estimate, self._weight = _updated_mean(
                self._estimate, self._weight, value, calibration.weight
            )

    def quota(self) -> Value:
        """Set the present season's quota."""
        last = self._rows[-2] if len(self._rows) > 1 else {}
        harvest, first = last.get("harvest", np.nan), self.year == self.estimator.first_year
        success: Value = np.nan
        if "success" in self._needs and not first:
            success = harvest / np.where(self._quota > 0, self._quota, np.nan)
        season = Season(
            year=self.year,
            first=first,
            abundance=self.estimate,
            last_quota=self._quota,
            last_harvest=harvest,
            success=success,
            young_share=last.get(YOUNG, np.nan),
            table=self._table() if "table" in self._needs else None,
        )
        split = self.rule.split
        if self._composition and split:
            share = self._composition.share(split, self._odds_multiple)
            season = replace(season, male_share=share, last_male_quota=self.male_quota)
        self._quota, self.male_quota = self.rule.limited(season), self.rule.of_males(season)
        return self._quota

    def quota_at(self, estimates: Array) -> Array:
        """The quota that each of these estimates would give now. The state does not change."""
        supposed = copy(self)
        supposed._estimate = estimates
        return np.broadcast_to(supposed.quota(), estimates.shape)

    def close(self, readings: Readings) -> None:
        """Note the rest of the season's data, and turn to the next."""
        self.enter(readings)
        if not self.estimator.start_weight or self.year >= self.estimator.first_year:
            self._weight = self._weight * self.estimator.memory
        self._ratio_weight = self._ratio_weight * RATIO_MEMORY
        kept = self._rows if "table" in self._needs else self._rows[-1:]
        self._rows, self.year = [*kept, {}], self.year + 1

    def _table(self) -> dict[str, Array]:
        """Each series as (future, year). The present season has a row if its survey is in."""
        rows = self._rows if self.estimator.in_hand else self._rows[:-1]
        names = ["harvest", *(calibration.name for calibration in self.estimator.calibrations)]
        names = list(dict.fromkeys([*names, *(name for row in rows for name in row)]))
        futures = max((np.size(value) for row in rows for value in row.values()), default=1)
        cells = np.full((len(names), futures, len(rows)), np.nan)
        for at, row in enumerate(rows):
            for name, value in row.items():
                cells[names.index(name), :, at] = np.ravel(value)
        if self.estimator.kind == "catch":
            names[0] = "catch"
        years = self.year + 1 - len(self._rows) + np.arange(len(rows))
        return {"year": np.tile(years, (futures, 1))} | dict(zip(names, cells, strict=True))
