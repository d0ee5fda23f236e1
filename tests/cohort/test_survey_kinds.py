"""The catalogue of surveys agrees with the reader, and each lognormal survey is whole."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesharvest as bh
from bayesharvest.cohort.surveys.catalogue import SURVEYS
from bayesharvest.cohort.surveys.series import LognormalSurvey
from bayesharvest.tables.seasons import HERD_COUNTS, HERD_RATIOS, by_season

LOGNORMAL = [survey for survey in SURVEYS if isinstance(survey, LognormalSurvey)]
YEARS = np.arange(2008, 2022)


def test_every_herd_column_that_is_read_has_a_description():
    described = {survey.column: survey for survey in LOGNORMAL}
    assert set(described) == {"index", "abundance", *HERD_COUNTS, *HERD_RATIOS}
    assert {name for name, survey in described.items() if survey.per} == set(HERD_RATIOS)


@pytest.mark.parametrize("survey", SURVEYS, ids=lambda survey: survey.name)
def test_every_survey_is_read_and_observed(survey):
    value = 0.5 if survey.error_columns else 20
    columns = dict.fromkeys(survey.columns, value) | dict.fromkeys(survey.error_columns, 0.05)
    auxiliary = bh.read_auxiliary(pd.DataFrame({"year": YEARS, **columns}))
    assert auxiliary.columns.keys() == columns.keys()
    harvest = bh.read_harvest(Path(__file__).parent / "herds" / "antlered_season.csv")
    model = bh.CohortModel(harvest, 0.88, auxiliary)
    assert list(model.spec().observed) == ["ages", survey.name]
    assert np.isfinite(model.replicate(model.prior_draws(3))[survey.name]).all()
    if isinstance(survey, LognormalSurvey):
        assert model.timings == {survey.column: "before"}
        assert by_season(harvest, auxiliary).columns[survey.series][0] == value
