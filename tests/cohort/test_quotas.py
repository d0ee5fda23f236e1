"""Quotas that set the kill, and catchability that creeps. All data are simulated."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesharvest as bh
from bayesharvest.cohort import equations, variation
from bayesharvest.cohort.quota_caveats import quota_caveats
from bayesharvest.cohort.quotas import free_seasons
from bayesharvest.cohort.structure import Structure
from bayesharvest.messages import has_code

CASES = Path(__file__).parent / "quotas"
YEARS = np.arange(2001, 2013)
FREE_KILLS = [400, 450, 380, 470, 410, 360, 440, 395, 480, 420, 370, 455]
BLANK = np.nan


def table(kills=FREE_KILLS, sexes=("both",)):
    """Each sex has these kills, of which 40% are young and half are aged."""
    total = np.tile(np.array(kills, dtype=float)[:, None], len(sexes))
    aged = np.rint(total[:, None] * np.array([0.2, 0.15, 0.15])[:, None])
    return bh.HarvestTable(YEARS, np.arange(3), sexes, aged, total, True, None, "unaged")


def model(kills=FREE_KILLS, sexes=("both",), harvest_by=None, **columns):
    """A column that is too short is blank in the first years."""
    padded = {
        name: np.append(np.full(len(YEARS) - len(values), BLANK), values)
        for name, values in columns.items()
    }
    auxiliary = bh.YearTable(YEARS, padded) if padded else None
    return bh.CohortModel(table(kills, sexes), 0.8, auxiliary, harvest_by=harvest_by)


def case(name, survival, quotas=True):
    harvest = bh.read_harvest(CASES / f"quota_{name}_ages.csv", remainder="unaged")
    auxiliary = bh.read_auxiliary(CASES / f"quota_{name}_quotas.csv") if quotas else None
    return bh.CohortModel(harvest, bh.Prior.beta(survival, 0.04), auxiliary)


def last_log_density(cohorts, abundance):
    """The log density of the last log kill, given so many animals in each (age, sex)."""
    spec = cohorts.spec()
    structure = Structure(**spec.options)
    data = {name: np.asarray(value, dtype=float) for name, value in spec.data.items()}
    alive = np.full((len(YEARS), 3, 1), abundance)
    rates = data["total"][:, None] / (3 * alive)
    elasticity = equations.kill_elasticity(alive * rates, rates, data["open"], None)
    deviation = bh.maths.logit(rates[:, 0]) - bh.maths.logit(0.25)
    values = {"harvest_sd": np.array(0.2)}
    density = variation.harvest_density(structure, deviation, values, data, elasticity)[1]
    # With one rate for all ages, d(log kill) / d(log odds) is 1 − rate.
    return density[-1] - np.log1p(-rates[-1, 0, 0])


def test_a_filled_quota_is_as_likely_from_any_population_and_an_unfilled_one_is_not():
    sizes = [200.0, 600.0, 5000.0]
    filled = [last_log_density(model(quota=[455]), size) for size in sizes]
    assert np.ptp(filled) < 1e-9
    small, usual, large = (last_log_density(model(quota=[2000]), size) for size in sizes)
    assert usual > max(small, large) + 5


@pytest.mark.parametrize(
    ("harvest_by", "columns", "free"),
    [
        ("sex", {"quota": [910]}, [0, 0]),
        ("sex", {"quota": [500]}, [0, 0]),
        ("sex", {"quota": [2000]}, [1, 1]),
        ("sex", {"quota": [910], "effort": [5, 6]}, [1, 1]),
        ("sex", {"quota_female": [455], "effort": [5, 6]}, [1, 0]),
        ("sex", {"quota_antlered": [273]}, [0, 1]),
        ("antlers", {"quota_antlerless": [637], "quota_antlered": [600]}, [1, 0]),
        ("antlers", {"quota_antlerless": [637], "effort_antlerless": [5, 6]}, [1, 1]),
        ("antlers", {"quota_male": [455]}, [0, 0]),
        ("antlers", {"quota_female": [455]}, [1, 0]),
        ("antlers", {"quota": [BLANK]}, [1, 1]),
    ],
)
def test_which_kills_still_tell_of_the_harvest_rate(harvest_by, columns, free):
    seasons = free_seasons(model(FREE_KILLS, ("male", "female"), harvest_by, **columns).spec().data)
    assert seasons[-1].tolist() == free
    assert seasons[:-1].all()


def test_with_no_free_season_the_first_holds_the_prior_on_the_harvest_rate():
    seasons = free_seasons(model(quota=FREE_KILLS).spec().data)
    assert np.flatnonzero(seasons).tolist() == [0]


def test_quotas_are_read_and_leave_the_bags_alone():
    frame = pd.DataFrame({"Year": [2012, 2013], "Antlerless quota": [637, 0], "Quota": [None, 9]})
    quotas = bh.read_auxiliary(frame)
    assert set(quotas.columns) == {"quota_antlerless", "quota"}
    assert bh.CohortModel(table(sexes=("male", "female")), 0.8, quotas).scheme == "sex"
    with pytest.raises(bh.InputError, match="does not show that class"):
        bh.CohortModel(table(), 0.8, quotas)


def test_a_kill_that_stays_level_or_steps_is_suspect_until_it_is_explained(marten):
    def suspect(cohorts):
        return has_code(quota_caveats(cohorts), "quota-suspected")

    level, cut = [*FREE_KILLS[:8], 430, 430, 430, 430], [*FREE_KILLS[:9], 150, 185, 160]
    assert suspect(model(level))
    assert suspect(model(cut))
    assert not suspect(model())
    assert not suspect(bh.CohortModel(marten, 0.87))
    deer = bh.read_harvest(bh.bundled("data", "simulated_deer_ages.csv"))
    surveys = bh.read_auxiliary(bh.bundled("data", "simulated_deer_surveys.csv"))
    assert not suspect(bh.CohortModel(deer, 0.85, surveys))
    assert not suspect(model(level, quota=[430] * 4))
    assert not suspect(model(cut, quota=[170] * 3))
    assert not suspect(model(cut, effort=cut))
    assert not suspect(replace(model(cut), regulation_changes=[2010]))
    # A kill that falls far below an unchanged quota is evidence. One that follows it is not.
    assert not suspect(model(cut, quota=[700] * 12))
    assert suspect(model(cut, quota=[700] * 9 + [280] * 3))
    assert suspect(model(cut, quota=[280] * 3))
    assert suspect(model(cut, effort=[10] * 12))
    assert has_code(model(level).fit("point").warnings, "quota-suspected")


def test_the_user_is_told_what_the_quotas_did():
    assert has_code(quota_caveats(model(quota=[455])), "quota-set-kill")
    assert has_code(model(quota=[455]).fit("point").warnings, "quota-set-kill")
    assert has_code(quota_caveats(model(quota=[200])), "quota-exceeded")
    assert not quota_caveats(model(quota=[2000]))


def test_creep_needs_effort_and_its_prior_turns_it_on():
    with pytest.raises(bh.InputError, match="need an auxiliary column effort"):
        replace(model(), drift=True)
    with_effort = model(effort=[5, 6])
    assert "creep" not in with_effort.spec().priors
    assert replace(with_effort, drift=True).spec().priors["creep"] == bh.Prior.normal(0, 0.02)
    falling = replace(with_effort, priors={"creep": -0.01})
    assert "creep" in falling.peel(1).spec().priors
    assert "creep" not in falling.peel(2).spec().priors


@pytest.mark.slow
@pytest.mark.parametrize(("name", "survival"), [("cut", 0.77), ("raised", 0.81)])
def test_a_changed_quota_does_not_reverse_the_trend(name, survival, tmp_path):
    truth = pd.read_csv(CASES / f"quota_{name}_truth.csv")["abundance"].to_numpy()
    fit = case(name, survival).fit()
    estimate, lower, upper = fit["abundance"].stacked()
    assert fit.converged
    assert lower[-1] < truth[-1] < upper[-1]
    assert np.sign(estimate[-1] - estimate[19]) == np.sign(truth[-1] - truth[19])
    assert np.isnan(fit.draws("process_residual")[:, 20:]).all()
    assert has_code(quota_caveats(case(name, survival, quotas=False)), "quota-suspected")
    fit.save(tmp_path / "fit.nc")
    loaded = bh.load(tmp_path / "fit.nc")
    assert loaded.draws("abundance_by_age") == pytest.approx(fit.draws("abundance_by_age"))


@pytest.mark.slow
def test_creep_is_fitted_and_goes_on_in_the_projection():
    # A steady population and kill, taken with 4% less effort each year.
    kills = np.full(12, 1000)
    steady = model(kills, effort=100 * np.exp(-0.04 * np.arange(12)), index=np.full(12, 5.0))
    priors = {"creep": bh.Prior.normal(0, 0.05), "harvest_drift": 0}
    # These data have no error to estimate.
    priors |= {"harvest_sd": 0.03, "index_sd": 0.03}
    fit = replace(steady, priors=priors).fit(draws=300, tune=300, chains=2, retry=False)
    assert fit["creep"].estimate == pytest.approx(0.04, abs=0.01)

    dynamics = fit.model.projection(fit)
    abundance, last_effort = fit.draws("abundance")[:, -1], steady.beside["effort"][-1]
    per_effort = next(s for s in dynamics.monitoring.surveys if s.name == "catch_per_effort")
    for years in (0, 10):
        gain = np.exp(0.04 * years)
        kill = abundance * dynamics.catchability.rate(last_effort / gain, abundance, years, 1.0)
        assert np.median(kill) == pytest.approx(1000, rel=0.05)
        reading = per_effort.reading(abundance, years, 0.0)
        assert np.median(reading) == pytest.approx(gain * 1000 / last_effort, rel=0.05)


@pytest.mark.slow
def test_a_projection_takes_the_sexes_as_hunters_did_before_the_quota():
    harvest = table(sexes=("male", "female"))
    harvest.total[-4:, 1] /= 5
    harvest.counts[-4:, :, 1] = np.rint(harvest.counts[-4:, :, 1] / 5)
    quotas = bh.YearTable(YEARS[-4:], {"quota_female": harvest.total[-4:, 1]})
    fit = bh.CohortModel(harvest, 0.8, quotas).fit(draws=300, tune=300, chains=2, retry=False)
    dynamics = fit.model.projection(fit)
    males, females = np.median(dynamics.parameters["rates"], axis=0)[-2:]
    assert females == pytest.approx(males, rel=0.15)
    assert dynamics.herd.regulated
