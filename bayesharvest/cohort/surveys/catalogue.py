"""Every survey that a reconstruction can use.

A new one is described here. Its column is named in ``tables/seasons.py``.
"""

from collections.abc import Collection

from bayesharvest.cohort.surveys.kind import SurveyKind
from bayesharvest.cohort.surveys.samples import CollarFates, HerdComposition, ReportingSurvey
from bayesharvest.cohort.surveys.series import LognormalSurvey, MinimumCount, SurvivalEstimate
from bayesharvest.inference import Prior
from bayesharvest.tables.seasons import SURVEY

REPORTING = ReportingSurvey()
COMPOSITION = HerdComposition()
INDEX = LognormalSurvey("index", is_index=True, observed_as="index")
CENSUS = LognormalSurvey("abundance", observed_as="census", recorded_as=SURVEY)
YOUNG_PER_FEMALE = LognormalSurvey("young_per_female", counts="young", per="older_female")
MALES_PER_FEMALE = LognormalSurvey("males_per_female", counts="older_male", per="older_female")
MINIMUM_COUNT = MinimumCount()

#: Seeded results depend on the order of these, though not on where a new one is put.
SURVEYS: tuple[SurveyKind, ...] = (
    CollarFates(),
    CollarFates("male"),
    CollarFates("female"),
    REPORTING,
    COMPOSITION,
    INDEX,
    CENSUS,
    LognormalSurvey("abundance_female", counts="female"),
    LognormalSurvey("abundance_male", counts="male"),
    YOUNG_PER_FEMALE,
    MALES_PER_FEMALE,
    SurvivalEstimate("survival", counts="older"),
    SurvivalEstimate("survival_female", counts="older_female"),
    SurvivalEstimate("survival_male", counts="older_male"),
    MINIMUM_COUNT,
)
#: The survey that each auxiliary column belongs to.
BY_COLUMN = {
    column: survey for survey in SURVEYS for column in (*survey.columns, *survey.error_columns)
}


def surveys_in(columns: Collection[str]) -> list[SurveyKind]:
    """The surveys that have values among these auxiliary columns."""
    return [survey for survey in SURVEYS if any(name in columns for name in survey.columns)]


def sighting_priors(columns: Collection[str]) -> dict[str, Prior]:
    """Priors on how easily each class is seen, relative to females past the first age.

    That does not average out over the years, and every survey of composition shares it.
    """
    parts = []
    for column in columns:
        survey = BY_COLUMN.get(column)
        if isinstance(survey, LognormalSurvey) and survey.per and column == survey.column:
            parts.append(survey.counts)
    for column, part in zip(COMPOSITION.columns, COMPOSITION.parts, strict=True):
        if column in columns:
            parts.append(part)
    return {f"{part}_sighting": Prior.lognormal(1, 0.1) for part in parts if part != "older_female"}
