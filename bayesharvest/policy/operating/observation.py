"""The observation model: the data, with their errors, that a future gives its manager."""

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
        """``dynamics`` with this survey, in the place of any that the auxiliary table holds.

        Args:
            dynamics: What a fit projects.
        """
        monitoring = dynamics.monitoring or Monitoring()
        sd = float(np.sqrt(np.log1p(self.cv**2)))
        # Without a table to go beside, the survey is the table.
        name = SURVEY if monitoring.record else "abundance"
        if monitoring.kind == "catch" and monitoring.record and name in monitoring.record.columns:
            raise InputError(
                f"{monitoring.record.source} has an index named '{name}', which is the planned "
                "survey's name. Rename that column, and fit again."
            )
        if any(
            fitted.name == name and (fitted.after or fitted.counts) for fitted in monitoring.surveys
        ):
            raise InputError(
                "A planned survey is an unbiased one before the season, and cannot continue the "
                "fit's own 'abundance', which follows the hunt or misses animals."
            )
        planned = SurveyModel(name=name, sd=sd, stated=sd, level=-(sd**2) / 2, every=self.every)
        record = monitoring.record
        if record and name in record.columns and np.isfinite(record.columns[name][-1]):
            # The first season has been surveyed already.
            planned = replace(planned, due=self.every)
        others = [fitted for fitted in monitoring.surveys if fitted.name != name]
        return replace(dynamics, monitoring=replace(monitoring, surveys=(*others, planned)))


def series_of(dynamics: Dynamics) -> set[str]:
    """The names of the series that a model's futures can record beside the harvest."""
    monitoring = dynamics.monitoring or Monitoring()
    names = {survey.name for survey in monitoring.surveys}
    # A matrix has its classes, and its harvest is taken to be classed without error.
    if monitoring.ageing or (dynamics.young_share and monitoring.record is None):
        names.add(YOUNG)
    return names


class ObservationModel:
    """Turns the true state of each future into data, with that draw's observation error.

    It makes the ``wanted`` series, or with None all of them. Each series has a separate random
    stream, so that leaving one out does not change the others.
    """

    def __init__(
        self, dynamics: Dynamics, key: tuple[int, ...], wanted: Collection[str] | None
    ) -> None:
        self.dynamics, self.monitoring = dynamics, dynamics.monitoring or Monitoring()
        self.wanted = series_of(dynamics) | {"effort"} if wanted is None else set(wanted)
        self.rng, *streams = np.random.default_rng([*key, 1]).spawn(
            1 + len(self.monitoring.surveys)
        )
        self.surveys = [
            (survey, rng)
            for survey, rng in zip(self.monitoring.surveys, streams, strict=True)
            if survey.name in self.wanted - {PER_EFFORT}
        ]
        self.escapement = self.monitoring.ageing.escapement if self.monitoring.ageing else np.nan

    def before(self, season: int, abundance: Array, state: Array) -> dict[str, Value]:
        """The counts and indices that are due before the season."""
        return self._read(season, abundance, state)

    def after(
        self,
        season: int,
        state: Array,
        left: Array | None,
        kill: Array,
        harvest: Array,
        deviates: Deviates,
    ) -> dict[str, Value]:
        """What the season itself gives: its harvest, effort and ages, and any later survey."""
        readings: dict[str, Value] = {"harvest": harvest}
        catchability = self.dynamics.catchability
        abundance = self.dynamics.abundance(state)
        if any(survey.after for survey, _ in self.surveys):
            readings |= self._read(season, np.maximum(abundance - kill, 0), left, after=True)
        for name, value in self._read(season, abundance, state, needs_harvest=True).items():
            readings[name] = np.where(harvest > 0, value, np.nan)
        for survey, rng in self.surveys:
            if survey.later and survey.is_due(season):
                seen = survey.later(self.dynamics.parameters, state, kill)
                value = survey.reading(seen, season + 1, rng.standard_normal(self.dynamics.draws))
                readings[survey.name] = np.where(
                    survey.needs_harvest & (harvest <= 0), np.nan, value
                )
        if catchability and catchability.measured and self.wanted & {"effort", PER_EFFORT}:
            taken = kill if catchability.saturates else harvest
            rate = np.minimum(taken / abundance, 0.999)
            readings["effort"] = catchability.effort(rate, abundance, season + 1, deviates.shock)
            readings[PER_EFFORT] = harvest / readings["effort"]
        if YOUNG in self.wanted:
            readings[YOUNG] = self._young_share(state, kill, harvest)
        return readings

    def _read(
        self,
        season: int,
        abundance: Array,
        state: Array | None,
        *,
        needs_harvest: bool = False,
        after: bool = False,
    ) -> dict[str, Value]:
        """The surveys that are due, of those with this timing and this need of a harvest."""
        size = self.dynamics.draws
        return {
            survey.name: survey.reading(
                survey.measure(abundance, state), season + 1, rng.standard_normal(size)
            )
            for survey, rng in self.surveys
            if survey.is_due(season)
            and (survey.needs_harvest, survey.after) == (needs_harvest, after)
            and not survey.later
        }

    def _young_share(self, state: Array, kill: Array, harvest: Array) -> Array:
        """The share of young in the aged sample of the harvest."""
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
