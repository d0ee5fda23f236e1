"""Surveys that give one number a year: counts, indices, herd ratios and estimates of survival."""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass

import numpy as np

from bayesharvest.cohort.structure import count
from bayesharvest.cohort.surveys.kind import (
    FittedPast,
    InvalidValues,
    ModelState,
    SurveyData,
    SurveyKind,
)
from bayesharvest.inference import Fit, Prior
from bayesharvest.inference.likelihoods import BINOMIAL, LOGNORMAL, NEGATIVE_BINOMIAL, NORMAL
from bayesharvest.inference.projection.monitoring import SurveyModel, usual_error
from bayesharvest.inference.spec import Observed
from bayesharvest.maths import Array, Value, expit, log, sqrt
from bayesharvest.tables.seasons import MINIMUM

# A minimum count may pass the population by about this share, as by counting some animals twice.
_OVERCOUNT = 0.025
_ABOVE_ZERO = "the value must be above 0; leave a missing year blank"


@dataclass(frozen=True)
class _Series(SurveyKind):
    """A survey with one ``column``, which ``counts`` one of ``structure.PARTS``."""

    column: str
    counts: str = "all"

    @property
    def name(self) -> str:
        return f"{self.column}_survey"

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.column,)

    @property
    def parts(self) -> tuple[str, ...]:
        return (self.counts,)


class _SeriesWithErrors(_Series):
    """A series whose variance is that of its stated errors plus any estimated ``NAME_sd``²."""

    @property
    def error_columns(self) -> tuple[str, ...]:
        return (f"{self.column}_se",)

    def _stated_variance(self, table: SurveyData) -> Array:
        """The variance that each year's standard error states, or NaN where there is none."""
        values = table.columns[self.column]
        return table.columns.get(f"{self.column}_se", np.nan * values) ** 2

    def _states_errors(self, table: SurveyData) -> bool:
        return bool(np.isfinite(self._stated_variance(table)).any())

    def inputs(self, table: SurveyData) -> dict[str, Array]:
        """A year without a standard error gets the largest of the others."""
        variance = self._stated_variance(table)
        largest = variance[np.isfinite(variance)].max(initial=0.0)
        return {f"{self.name}_variance": np.nan_to_num(variance, nan=largest)}

    def _variance(self, state: ModelState) -> Value:
        estimated = 0.0
        if f"{self.name}_sd" in state.values:
            estimated = state.values[f"{self.name}_sd"][..., None] ** 2
        return estimated + state.data[f"{self.name}_variance"]


@dataclass(frozen=True)
class LognormalSurvey(_SeriesWithErrors):
    """A count of part of the herd, a ratio of two parts, or an index, with lognormal error."""

    _: KW_ONLY
    #: For a ratio, the part that the count is divided by.
    per: str | None = None
    #: Whether it is only proportional to what it counts, by an estimated ``NAME_scale``.
    is_index: bool = False
    #: The name of its observations, if not ``COLUMN_survey``.
    observed_as: str | None = None
    #: The name of its series in futures and plans, if not that of the column.
    recorded_as: str | None = None

    @property
    def name(self) -> str:
        return self.observed_as or super().name

    @property
    def series(self) -> str:
        """Its name in futures and plans."""
        return self.recorded_as or self.column

    @property
    def parts(self) -> tuple[str, ...]:
        if self.per is None:
            return (self.counts,)
        return (self.counts, self.per)

    @property
    def is_composition(self) -> bool:
        return self.per is not None

    def columns_needed_together(self, partial: str | None) -> tuple[str, ...]:
        """A total with neither an error nor a detection may be a raw count that misses animals."""
        if self.column == "abundance" and partial != self.column:
            return (*self.columns, *self.error_columns)
        return ()

    def invalid_values(self, columns: Mapping[str, Array]) -> Iterator[InvalidValues]:
        positive = self.columns
        if not (self.is_index or self.is_composition):
            # No error is estimated on top of a count's stated one, so that cannot be 0.
            positive += self.error_columns
        for column in positive:
            if column in columns:
                yield InvalidValues(column, columns[column] == 0, _ABOVE_ZERO)

    def _stated_variance(self, table: SurveyData) -> Array:
        values = table.columns[self.column]
        errors = table.columns.get(f"{self.column}_se", np.nan * values)
        return np.log1p((errors / values) ** 2)

    def observed(self, table: SurveyData) -> Observed:
        return Observed(table.columns[self.column], ("year",), LOGNORMAL)

    def priors(self, table: SurveyData) -> dict[str, Prior]:
        priors = {}
        if self.is_index:
            rough_population = 4 * table.harvest_per_sex * len(table.sexes)
            scale = np.nanmean(table.columns[self.column]) / rough_population
            priors[f"{self.name}_scale"] = Prior.lognormal(scale, 3)
        if self.is_index or self.column == table.partial or not self._states_errors(table):
            priors[f"{self.name}_sd"] = Prior.lognormal(0.15, 0.6)
        elif self.is_composition:
            # Stated errors are those of sampling. Animals that are hard to tell apart add to them.
            priors[f"{self.name}_sd"] = Prior.lognormal(0.05, 0.8)
        return priors

    def likelihood(self, state: ModelState) -> dict[str, Value]:
        if self.is_index:
            level = log(state.values[f"{self.name}_scale"])[..., None]
        else:
            # An unbiased estimate has the truth as its mean, not its median.
            level = -self._variance(state) / 2
        sighting = state.sighting(self.counts) if self.is_composition else 1.0
        seen = count(state.seen_by(self.column), self.counts, self.per) * sighting
        return {"mu": level + log(seen), "sigma": sqrt(self._variance(state))}

    def is_preseason_total(self, fit: Fit) -> bool:
        """Whether it is the ``index`` or ``abundance`` of all animals before the season.

        A growth model fitted to the reconstruction can simulate those two as well, so their
        futures are set up in ``cohort.monitoring``, which both models use.
        """
        return (
            self.column in ("index", "abundance")
            and self.column != fit.model.partial
            and fit.model.timings.get(self.column) == "before"
        )

    def usual_variance(self, fit: Fit) -> float:
        """The stated variance that its future values are taken to have."""
        spec = fit.model.spec()
        return usual_error(spec.data[f"{self.name}_variance"], spec.observed[self.name].values)

    def future(self, past: FittedPast) -> list[SurveyModel]:
        if self.is_preseason_total(past.fit):
            return []
        sd = np.sqrt(self.usual_variance(past.fit) + past.draws(f"{self.name}_sd", 0.0) ** 2)
        if self.is_index:
            level = np.log(past.fit.draws(f"{self.name}_scale"))
        else:
            level = np.log(self._share_seen(past)) - sd**2 / 2
        model = past.survey_model(
            self.series, timed_as=self.column, counts=self.counts, per=self.per, sd=sd, level=level
        )
        return [model]

    def _share_seen(self, past: FittedPast) -> Array | float:
        if self.column == past.fit.model.partial:
            return past.fit.draws("detection")
        if self.is_composition:
            return past.draws(f"{self.counts}_sighting", 1.0)
        return 1.0


class SurvivalEstimate(_SeriesWithErrors):
    """An estimate of natural survival from one season to the next, with normal error."""

    def invalid_values(self, columns: Mapping[str, Array]) -> Iterator[InvalidValues]:
        for column in (*self.columns, *self.error_columns):
            if column in columns:
                cause = "the value must be a share, from 0 to 1"
                yield InvalidValues(column, columns[column] > 1, cause)

    def observed(self, table: SurveyData) -> Observed:
        return Observed(table.columns[self.column], ("year",), NORMAL)

    def priors(self, table: SurveyData) -> dict[str, Prior]:
        median = 0.02 if self._states_errors(table) else 0.05
        return {f"{self.name}_sd": Prior.lognormal(median, 0.6)}

    def likelihood(self, state: ModelState) -> dict[str, Value]:
        survivors = count(state.escaped * state.survival, self.counts)
        survival = survivors / count(state.escaped, self.counts)
        return {"mu": survival, "sigma": sqrt(self._variance(state))}


@dataclass(frozen=True)
class MinimumCount(_Series):
    """A count that misses animals.

    With a prior on ``detection`` it is negative binomial about that share of the population.
    Without one, all that is observed is that the population was no smaller.
    """

    column: str = MINIMUM

    def observed(self, table: SurveyData) -> Observed:
        counts = table.columns[self.column]
        if table.partial == self.column:
            return Observed(counts, ("year",), NEGATIVE_BINOMIAL)
        return Observed(np.where(counts > 0, 1.0, np.nan), ("year",), BINOMIAL)

    def inputs(self, table: SurveyData) -> dict[str, Array]:
        if table.partial == self.column:
            return {}
        counts = table.columns[self.column]
        return {"log_minimum": np.log(np.where(counts > 0, counts, 1.0))}

    def priors(self, table: SurveyData) -> dict[str, Prior]:
        if table.partial == self.column:
            return {f"{self.name}_sd": Prior.lognormal(0.2, 0.6)}
        return {}

    def likelihood(self, state: ModelState) -> dict[str, Value]:
        seen = count(state.seen_by(self.column), self.counts)
        if state.structure.partial == self.column:
            return {"mu": seen, "alpha": state.values[f"{self.name}_sd"][..., None] ** -2.0}
        return {"n": 1.0, "p": expit((log(seen) - state.data["log_minimum"]) / _OVERCOUNT)}

    def future(self, past: FittedPast) -> list[SurveyModel]:
        """A lognormal count with the same CV. With no detection there is nothing to simulate."""
        fit = past.fit
        if fit.model.partial != self.column:
            return []
        usual_count = max(np.nanmedian(fit.model.beside[self.column]), 1)
        sd = np.sqrt(np.log1p(fit.draws(f"{self.name}_sd") ** 2 + 1 / usual_count))
        level = np.log(fit.draws("detection")) - sd**2 / 2
        model = past.survey_model(
            self.column, timed_as=self.column, counts=self.counts, per=None, sd=sd, level=level
        )
        return [model]
