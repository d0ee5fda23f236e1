"""The data that a simulated future gives its manager, from its own draw's observation model."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from bayesharvest.errors import InputError, require_number, require_whole
from bayesharvest.inference import Dynamics
from bayesharvest.inference.projection.monitoring import Monitoring, SurveyModel
from bayesharvest.maths import Array, Value
from bayesharvest.policy.operating.deviates import Deviates
from bayesharvest.tables.seasons import PER_EFFORT, SURVEY, YOUNG
from bayesharvest.wording import percent


@dataclass(frozen=True)
class Survey:
    """Planned monitoring: an unbiased estimate of the population before the season.

    Args:
        cv: The estimate's coefficient of variation, such as 0.2.
        every: The years between surveys. The first is in the first season.

    >>> print(Survey(0.2, every=3).describe())
    a survey with a CV of 20% every 3 years
    """

    cv: float
    every: int = 1

    def __post_init__(self) -> None:
        require_number("The survey's cv, a share such as 0.2,", self.cv, above=0, at_most=3)
        require_whole("The years between surveys", self.every, at_least=1, at_most=50)

    def describe(self) -> str:
        often = "year" if self.every == 1 else f"{self.every} years"
        return f"a survey with a CV of {percent(self.cv)} every {often}"

    def added_to(self, dynamics: Dynamics) -> Dynamics:
        """With this survey, in the place of any that the auxiliary table holds.

        Args:
            dynamics: What a fit projects.
        """
        monitoring, sd = dynamics.monitoring or Monitoring(), float(np.sqrt(np.log1p(self.cv**2)))
        # Without a table to go beside, the survey is the table.
        name = SURVEY if monitoring.record else "abundance"
        if monitoring.kind == "catch" and monitoring.record and name in monitoring.record.columns:
            raise InputError(
                f"{monitoring.record.source} has an index named '{name}', which is the planned "
                "survey's name. Rename that column, and fit again."
            )
        if any(own.name == name and (own.after or own.counts) for own in monitoring.gauges):
            raise InputError(
                "A planned survey is an unbiased one before the season, and cannot continue the "
                "fit's own 'abundance', which follows the hunt or misses animals."
            )
        gauge = SurveyModel(name=name, sd=sd, stated=sd, level=-(sd**2) / 2, every=self.every)
        if monitoring.record and name in monitoring.record.columns:
            made = np.isfinite(monitoring.record.columns[name][-1])
            gauge = replace(gauge, due=self.every * int(made))
        gauges = (*(own for own in monitoring.gauges if own.name != name), gauge)
        return replace(dynamics, monitoring=replace(monitoring, gauges=gauges))


def series_of(dynamics: Dynamics) -> set[str]:
    """What its futures can record beside the harvest."""
    monitoring = dynamics.monitoring or Monitoring()
    names = {gauge.name for gauge in monitoring.gauges}
    # A matrix has its classes, and its harvest is taken to be classed without error.
    aged = monitoring.ageing or (dynamics.young_share and monitoring.record is None)
    return names | ({YOUNG} if aged else set())


class ObservationModel:
    """Makes the ``wanted`` series, or with None all of them. Each has its own random numbers."""

    def __init__(
        self, dynamics: Dynamics, key: tuple[int, ...], wanted: Collection[str] | None
    ) -> None:
        self.dynamics, self.monitoring = dynamics, dynamics.monitoring or Monitoring()
        self.wanted = series_of(dynamics) | {"effort"} if wanted is None else set(wanted)
        self.rng, *streams = np.random.default_rng([*key, 1]).spawn(1 + len(self.monitoring.gauges))
        self.gauges = [
            (gauge, rng)
            for gauge, rng in zip(self.monitoring.gauges, streams, strict=True)
            if gauge.name in self.wanted - {PER_EFFORT}
        ]
        self.escapement = self.monitoring.ageing.escapement if self.monitoring.ageing else np.nan

    def before(self, season: int, abundance: Array, state: Array) -> dict[str, Value]:
        """The counts and indices that are due."""
        return self._read(season, abundance, state)

    def after(
        self,
        season: int,
        state: Array,
        left: Array | None,
        kill: Array,
        harvest: Array,
        luck: Deviates,
    ) -> dict[str, Value]:
        """What the season itself gives: its harvest, effort and ages, and any later survey."""
        found, catchability = {"harvest": harvest}, self.dynamics.catchability
        abundance = self.dynamics.abundance(state)
        if any(gauge.after for gauge, _ in self.gauges):
            found |= self._read(season, np.maximum(abundance - kill, 0), left, after=True)
        for name, value in self._read(season, abundance, state, needs_harvest=True).items():
            found[name] = np.where(harvest > 0, value, np.nan)
        for gauge, rng in self.gauges:
            if gauge.later and gauge.is_due(season):
                seen = gauge.later(self.dynamics.parameters, state, kill)
                value = gauge.reading(seen, season + 1, rng.standard_normal(self.dynamics.draws))
                found[gauge.name] = np.where(gauge.needs_harvest & (harvest <= 0), np.nan, value)
        if catchability and catchability.measured and self.wanted & {"effort", PER_EFFORT}:
            rate = np.minimum((kill if catchability.saturates else harvest) / abundance, 0.999)
            found["effort"] = catchability.effort(rate, abundance, season + 1, luck.shock)
            found[PER_EFFORT] = harvest / found["effort"]
        if YOUNG in self.wanted:
            found[YOUNG] = self._young_share(state, kill, harvest)
        return found

    def _read(
        self,
        season: int,
        abundance: Array,
        state: Array | None,
        *,
        needs_harvest: bool = False,
        after: bool = False,
    ) -> dict[str, Value]:
        size = self.dynamics.draws
        return {
            gauge.name: gauge.reading(
                gauge.measure(abundance, state), season + 1, rng.standard_normal(size)
            )
            for gauge, rng in self.gauges
            if gauge.is_due(season)
            and (gauge.needs_harvest, gauge.after) == (needs_harvest, after)
            and not gauge.later
        }

    def _young_share(self, state: Array, kill: Array, harvest: Array) -> Array:
        dynamics, ageing = self.dynamics, self.monitoring.ageing
        if dynamics.young_share is not None:
            share = dynamics.young_share(dynamics.parameters, state, kill)
        else:
            assert ageing is not None
            abundance = dynamics.abundance(state)
            share = ageing.young_share(abundance, self.escapement)
            self.escapement = abundance - kill
        if ageing is None:
            return np.where(harvest > 0, share, np.nan)
        return ageing.sampled(share, harvest, self.rng.standard_normal(dynamics.draws))
