"""Surveys that sort a sample into classes: collar fates, hunters' reports, herd composition."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from bayesharvest.cohort.likelihoods import DIRICHLET_MULTINOMIAL, MULTINOMIAL
from bayesharvest.cohort.structure import count
from bayesharvest.cohort.surveys.kind import (
    FittedPast,
    InvalidValues,
    ModelState,
    SurveyData,
    SurveyKind,
)
from bayesharvest.inference import Prior
from bayesharvest.inference.likelihoods import BINOMIAL
from bayesharvest.inference.projection.monitoring import LATEST, SurveyModel
from bayesharvest.inference.spec import Observed
from bayesharvest.maths import Array, Value, backend, expit
from bayesharvest.tables.seasons import COLLAR_FATES, RATIO, REPORTING_COLUMNS


@dataclass(frozen=True)
class CollarFates(SurveyKind):
    """How many collared animals were hunted, died naturally or survived, for one ``sex`` or all.

    Collars are on animals past the first age, in proportion to their numbers.
    """

    sex: str | None = None

    @property
    def _suffix(self) -> str:
        return f"_{self.sex}" if self.sex else ""

    @property
    def name(self) -> str:
        return f"collars{self._suffix}"

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(fate + self._suffix for fate in COLLAR_FATES)

    @property
    def parts(self) -> tuple[str, ...]:
        return (f"older{self._suffix}",)

    def columns_needed_together(self, partial: str | None) -> tuple[str, ...]:
        return self.columns

    def _fates(self, table: SurveyData) -> Array:
        return np.column_stack([table.columns[column] for column in self.columns])

    def observed(self, table: SurveyData) -> Observed:
        return Observed(_blank_if_empty(self._fates(table)), ("year", "fate"), MULTINOMIAL)

    def inputs(self, table: SurveyData) -> dict[str, Array]:
        return {
            f"{self.name}_number": _sample_size(self._fates(table)),
            f"{self.name}_sexes": np.array([self.sex in (None, sex) for sex in table.sexes]),
        }

    def likelihood(self, state: ModelState) -> dict[str, Value]:
        library, collared_sexes = backend(state.abundance), state.data[f"{self.name}_sexes"]
        alive, hunted, survived = (
            (table[..., 1:, :] * collared_sexes).sum(axis=(-2, -1))
            for table in (state.abundance, state.kill, state.escaped * state.survival)
        )
        fates = library.stack([hunted, alive - hunted - survived, survived], axis=-1)
        shares = library.maximum(fates / alive[..., None], 0.0)
        return {"p": shares, "n": state.data[f"{self.name}_number"]}


class ReportingSurvey(SurveyKind):
    """How many successful hunters were surveyed, and how many of them had reported their kill."""

    name = "reports"
    columns = REPORTING_COLUMNS

    def columns_needed_together(self, partial: str | None) -> tuple[str, ...]:
        return self.columns

    def invalid_values(self, columns: Mapping[str, Array]) -> Iterator[InvalidValues]:
        surveyed, reported = self.columns
        too_many = columns[reported] > columns[surveyed]
        yield InvalidValues(reported, too_many, "more hunters reported than were surveyed")

    def observed(self, table: SurveyData) -> Observed:
        surveyed, reported = (table.columns[column] for column in self.columns)
        return Observed(np.where(surveyed > 0, reported, np.nan), ("year",), BINOMIAL)

    def inputs(self, table: SurveyData) -> dict[str, Array]:
        return {"surveyed": np.nan_to_num(table.columns[self.columns[0]])}

    def priors(self, table: SurveyData) -> dict[str, Prior]:
        return {"reporting": Prior.beta(0.6, 0.2), "reporting_sd": Prior.lognormal(0.6, 0.6)}

    def likelihood(self, state: ModelState) -> dict[str, Value]:
        return {"n": state.data["surveyed"], "p": expit(state.values["reporting_logit"])}


class HerdComposition(SurveyKind):
    """How many young, females and males were classified. Any two of them will do."""

    name = "classified"
    columns = ("classified_young", "classified_females", "classified_males")
    parts = ("young", "older_female", "older_male")
    is_composition = True

    def _classified(self, table: SurveyData) -> Array:
        blank = np.full_like(next(iter(table.columns.values())), np.nan, dtype=float)
        return np.column_stack([table.columns.get(column, blank) for column in self.columns])

    def observed(self, table: SurveyData) -> Observed:
        sample = _blank_if_empty(self._classified(table))
        return Observed(sample, ("year", "herd_class"), DIRICHLET_MULTINOMIAL)

    def inputs(self, table: SurveyData) -> dict[str, Array]:
        sample = self._classified(table)
        size = _sample_size(sample)
        return {"classified_number": size, "classified_present": np.isfinite(sample) | (size == 0)}

    def priors(self, table: SurveyData) -> dict[str, Prior]:
        return {"classified_overdispersion": Prior.lognormal(0.002, 1.2)}

    def likelihood(self, state: ModelState) -> dict[str, Value]:
        seen = [count(state.seen_by(self.name), part) * state.sighting(part) for part in self.parts]
        shares = backend(state.abundance).stack(seen, axis=-1)
        size = 1 / state.values["classified_overdispersion"][..., None, None]
        return {
            "alpha": shares * (size / shares.sum(axis=-1, keepdims=True)),
            "n": state.data["classified_number"],
            "present": state.data["classified_present"],
        }

    def future(self, past: FittedPast) -> list[SurveyModel]:
        """Each ratio to females, with the sampling error of the latest samples."""
        fit, models = past.fit, []
        sample = fit.model.spec().observed[self.name].values
        for ratio, part in (("young_per_female", "young"), (RATIO, "older_male")):
            pairs = sample[:, [self.parts.index(part), self.parts.index("older_female")]]
            pairs = pairs[(pairs > 0).all(axis=1)][-LATEST:]
            if not len(pairs):
                continue
            inflation = 1 + fit.draws("classified_overdispersion") * np.median(pairs.sum(axis=1))
            sd = np.sqrt(np.median((1 / pairs).sum(axis=1)) * inflation)
            level = np.log(fit.draws(f"{part}_sighting"))
            models.append(
                past.survey_model(
                    ratio, timed_as=self.name, counts=part, per="older_female", sd=sd, level=level
                )
            )
        return models


def _sample_size(sample: Array) -> Array:
    return np.nansum(sample, axis=1, keepdims=True)


def _blank_if_empty(sample: Array) -> Array:
    """The sample (year, class), with NaN in the years when it held no animal."""
    return np.where(_sample_size(sample) > 0, sample, np.nan)
