"""What every kind of survey provides, and what it is given to work with."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesharvest.cohort.equations import Values
from bayesharvest.cohort.structure import Structure, count, mask
from bayesharvest.inference import Fit, Prior
from bayesharvest.inference.projection.monitoring import LATEST, SurveyModel
from bayesharvest.inference.spec import Observed
from bayesharvest.maths import Array, Value


class InvalidValues(NamedTuple):
    """The years (a mask) in which a column's value cannot be right, and why."""

    column: str
    years: Array
    cause: str


@dataclass(frozen=True, eq=False)
class SurveyData:
    """The auxiliary table over the harvest's years, and what default priors need beside it."""

    columns: Mapping[str, Array]
    sexes: tuple[str, ...]
    #: The column that ``detection`` applies to, if any.
    partial: str | None
    #: The mean yearly harvest of one sex, which gives the population's order of magnitude.
    harvest_per_sex: float


@dataclass(frozen=True, eq=False)
class ModelState:
    """The parameters, inputs and population that a likelihood is evaluated at.

    ``abundance``, ``kill``, ``escaped`` and ``survival`` end in the axes (year, age, sex).
    """

    structure: Structure
    values: Values
    data: Values
    abundance: Value
    kill: Value
    escaped: Value
    survival: Value

    def seen_by(self, survey: str) -> Value:
        """The animals that a survey can see: those alive when it is made, times any detection."""
        alive = self.escaped if survey in self.structure.after else self.abundance
        if survey == self.structure.partial:
            return alive * self.values["detection"][..., None, None, None]
        return alive

    def sighting(self, part: str) -> Value:
        """How easily one part of the herd is seen, relative to females past the first age."""
        if f"{part}_sighting" in self.values:
            return self.values[f"{part}_sighting"][..., None]
        return 1.0


@dataclass(frozen=True, eq=False)
class FittedPast:
    """A Bayesian fit, with its population (draw, year, age, sex) in a projection's own ages."""

    fit: Fit
    abundance: Array
    escaped: Array

    def draws(self, name: str, default: float) -> Array | float:
        """The draws of a parameter, or ``default`` if the model has none of that name."""
        if name in self.fit.model.spec().priors:
            return self.fit.draws(name)
        return default

    def survey_model(
        self, name: str, *, timed_as: str, counts: str, per: str | None, sd: Array, level: Array
    ) -> SurveyModel:
        """A lognormal series that futures go on recording, made when the survey ``timed_as`` is."""
        after = self.fit.model.timings[timed_as] != "before"
        alive = self.escaped if after else self.abundance
        recent = count(alive[:, -LATEST:], counts, per)
        if per is None:
            recent = recent / self.abundance[:, -LATEST:].sum(axis=(2, 3))
        return SurveyModel(
            name=name,
            sd=sd,
            level=level,
            after=after,
            counts=self._classes(counts),
            per=None if per is None else self._classes(per),
            usual=float(np.median(recent)),
        )

    def _classes(self, part: str) -> tuple[float, ...] | None:
        """The mask of a part over a state's classes, or None for the whole of a one-sex herd."""
        ages, sexes = self.abundance.shape[2:]
        cells = mask(part, ages, sexes)
        if sexes == 1 and cells.all():
            return None
        return tuple(cells.ravel())


class SurveyKind(ABC):
    """One kind of survey: its columns, priors, likelihood and simulated future values."""

    @property
    @abstractmethod
    def name(self) -> str:
        """The name of its observations in a fit, which must not be that of an estimate."""

    @property
    @abstractmethod
    def columns(self) -> tuple[str, ...]:
        """The auxiliary columns that hold its values."""

    @property
    def error_columns(self) -> tuple[str, ...]:
        """The columns that may give those values' standard errors."""
        return ()

    @property
    def parts(self) -> tuple[str, ...]:
        """The parts of the herd that it looks at, as named in ``structure.PARTS``."""
        return ("all",)

    @property
    def is_composition(self) -> bool:
        """Whether it compares parts of the herd, and so needs both sexes and the young."""
        return False

    def columns_needed_together(self, partial: str | None) -> tuple[str, ...]:
        """Columns that mean nothing apart. ``partial`` is the count that has a ``detection``."""
        return ()

    def invalid_values(self, columns: Mapping[str, Array]) -> Iterator[InvalidValues]:
        """Its checks on the table's values, beyond that they are finite and not negative."""
        return iter(())

    @abstractmethod
    def observed(self, table: SurveyData) -> Observed:
        """Its observations, with their distribution."""

    @abstractmethod
    def inputs(self, table: SurveyData) -> dict[str, Array]:
        """The other numbers that ``likelihood`` reads, such as sample sizes."""

    def priors(self, table: SurveyData) -> dict[str, Prior]:
        """The default priors of its parameters."""
        return {}

    @abstractmethod
    def likelihood(self, state: ModelState) -> dict[str, Value]:
        """The parameters of its observations' distribution."""

    def future(self, past: FittedPast) -> list[SurveyModel]:
        """The series that it goes on giving in a simulated future."""
        return []
