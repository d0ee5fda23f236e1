"""Refuse auxiliary data that would be ignored or misread."""

import numpy as np

from bayesharvest.cohort.bags import Bags
from bayesharvest.cohort.data import AgedHarvest
from bayesharvest.cohort.surveys.catalogue import BY_COLUMN, COMPOSITION, SURVEYS, surveys_in
from bayesharvest.cohort.surveys.kind import SurveyKind
from bayesharvest.errors import InputError, suggestion
from bayesharvest.maths import Array
from bayesharvest.tables import YearTable
from bayesharvest.tables.seasons import BAGS, CLASS_OF_QUOTA, MINIMUM, QUOTAS

_BAG_OF_COLUMN = {
    name: bag for bag in BAGS for name in (f"effort_{bag}", f"harvest_{bag}", f"harvest_{bag}_se")
}
_COLUMNS = (*BY_COLUMN, "effort", "harvest_se", *_BAG_OF_COLUMN, *QUOTAS)
# The classes whose quota can stand for that of a table of one sex.
_CLASSES_OF_SEX = {"male": ("male", "antlered"), "female": ("female", "antlerless")}


def require_usable(
    auxiliary: YearTable, harvest: AgedHarvest, bags: Bags, partial: str | None, separate: bool
) -> None:
    """Raise an ``InputError`` at the first column that cannot be used with this harvest.

    ``partial`` is the count that has a prior on detection, and ``separate`` says whether each bag
    has its own harvest rate.
    """
    source, columns = auxiliary.source, auxiliary.columns
    for name, values in columns.items():
        if name not in _COLUMNS:
            raise InputError(f"{source}: unknown column '{name}'. {suggestion(name, _COLUMNS)}")
        impossible = (values < 0) | np.isinf(values)
        _refuse_years(auxiliary, name, impossible, "the value is negative or infinite")
        if name in BY_COLUMN:
            cause = _survey_mismatch(BY_COLUMN[name], harvest)
        elif name in QUOTAS:
            cause = _quota_mismatch(CLASS_OF_QUOTA[name], harvest)
        else:
            cause = _bag_mismatch(name, bags, separate)
        if cause:
            raise InputError(f"{source} has '{name}', but {cause}.")
    _require_partners(auxiliary, bags, partial)
    for survey in surveys_in(columns):
        for invalid in survey.invalid_values(columns):
            _refuse_years(auxiliary, *invalid)
    _require_effort(auxiliary, harvest, bags)
    for name in columns:
        may_be_blank = name.endswith("_se") or name in QUOTAS
        if np.isnan(auxiliary.at(name, harvest.years)).all() and not may_be_blank:
            raise InputError(
                f"{source}: '{name}' has no value in the harvest table's years, "
                f"{harvest.years[0]} to {harvest.years[-1]}."
            )


def _refuse_years(auxiliary: YearTable, column: str, invalid: Array, cause: str) -> None:
    if invalid.any():
        year = auxiliary.years[invalid][0]
        raise InputError(f"{auxiliary.source}, year {year}, column '{column}': {cause}.")


def _require_partners(auxiliary: YearTable, bags: Bags, partial: str | None) -> None:
    """Refuse a column that means nothing without another."""
    source, columns = auxiliary.source, auxiliary.columns
    for survey in SURVEYS:
        _require_all_or_none(auxiliary, survey.columns_needed_together(partial))
        for value, error in zip(survey.columns, survey.error_columns, strict=False):
            if error in columns and value not in columns:
                raise InputError(f"{source} has '{error}', so it needs '{value}' too.")
    _require_all_or_none(auxiliary, tuple(f"harvest_{bag}" for bag in bags.names))
    classified = [name for name in COMPOSITION.columns if name in columns]
    if len(classified) == 1:
        raise InputError(f"{source} has '{classified[0]}', which needs another class beside it.")


def _require_all_or_none(auxiliary: YearTable, names: tuple[str, ...]) -> None:
    """These columns come together, in the table and in each of its years."""
    columns = auxiliary.columns
    given = [name for name in names if name in columns]
    if not given:
        return
    all_blank = np.all([np.isnan(columns[name]) for name in given], axis=0)
    for name in names:
        if name not in columns:
            text = f"{auxiliary.source} has '{given[0]}', so it needs '{name}' too."
            if name == "abundance_se":
                text += f" If it is a count that misses animals, name it {MINIMUM}, or give"
                text += " detection."
            raise InputError(text)
        blank_alone = np.isnan(columns[name]) & ~all_blank
        _refuse_years(auxiliary, name, blank_alone, "it is blank, unlike its partners")


def _require_effort(auxiliary: YearTable, harvest: AgedHarvest, bags: Bags) -> None:
    """Refuse an effort of 0 in a season that took animals."""
    totals = {f"effort_{bag}": total for bag, total in zip(bags.names, bags.total.T, strict=True)}
    totals["effort"] = bags.total.sum(axis=1)
    for name, total in totals.items():
        if name in auxiliary.columns:
            harvested = np.isin(auxiliary.years, harvest.years[total > 0])
            no_effort = harvested & (auxiliary.columns[name] == 0)
            _refuse_years(auxiliary, name, no_effort, "it is 0, yet animals were harvested")


def _bag_mismatch(column: str, bags: Bags, separate: bool) -> str | None:
    """Why a column of harvest or effort does not fit the bags, if it does not."""
    if column in _BAG_OF_COLUMN:
        if _BAG_OF_COLUMN[column] not in bags.names:
            return f"the harvest goes by {' and '.join(bags.names)}. See harvest_by (--harvest-by)"
        if column.startswith("effort") and not separate:
            return "the sexes share one harvest rate. Give harvest_by='age_and_sex' (--harvest-by)"
    if column == "harvest_se" and len(bags.names) > 1:
        by_bag = " and ".join(f"harvest_{bag}_se" for bag in bags.names)
        return f"each bag has its own total. Give {by_bag}, or harvest_cv (--harvest-cv)"
    return None


def _quota_mismatch(limited: str, harvest: AgedHarvest) -> str | None:
    """Why the kill of the class that a quota limits is not known, if it is not."""
    if limited == "all" or len(harvest.sexes) == 2:
        return None
    if limited in _CLASSES_OF_SEX.get(harvest.sexes[0], ()):
        return None
    return "the harvest table does not show that class. Give the limit on all its animals as quota"


def _survey_mismatch(survey: SurveyKind, harvest: AgedHarvest) -> str | None:
    """What the harvest table lacks of the animals that a survey looks at, if anything."""
    if survey.is_composition and len(harvest.sexes) != 2:
        return "the harvest table lacks a sex. Give rows of zeros for one that is not hunted"
    if (survey.is_composition or "young" in survey.parts) and harvest.ages[0] > 0:
        return "the harvest table lacks the young. Give a class of age 0, with zeros if need be"
    for part in survey.parts:
        sex = part.removeprefix("older_")
        if sex in ("male", "female") and sex not in harvest.sexes:
            return f"the harvest table has no {sex} rows"
    return None
