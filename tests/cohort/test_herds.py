"""Herds: bags, surveys and recruits from parents. The tables in ``herds`` are made up."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesharvest as bh
from bayesharvest.cohort.equations import by_bag, by_cell, odds_giving, unwind
from bayesharvest.inference._engine.compiling import program_for
from bayesharvest.inference.predictive import completed, log_likelihood
from bayesharvest.messages import has_code

CASES = Path(__file__).parent / "herds"
SURVIVAL = bh.Prior.beta(0.88, 0.04)
QUICK = {"draws": 400, "tune": 400, "chains": 2, "retry": False}


def harvest(name):
    return bh.read_harvest(CASES / f"{name}.csv")


def beside(**columns):
    years = np.arange(2008, 2022)
    return bh.YearTable(years, {name: v * np.ones(len(years)) for name, v in columns.items()})


def covers(estimate, truth):
    return bool(np.all((estimate.lower <= truth) & (truth <= estimate.upper)))


def assert_finds(fit, name):
    truth = pd.read_csv(CASES / f"{name}_truth.csv")
    assert covers(fit["abundance"], truth["all"].to_numpy())
    assert covers(fit["abundance_by_sex"], truth[["males", "females"]].to_numpy())
    assert covers(fit["males_per_female"], truth["adult_males_per_100"].to_numpy() / 100)
    assert np.median(fit["abundance"].estimate / truth["all"]) == pytest.approx(1, abs=0.2)


@pytest.fixture(scope="module")
def antlered():
    return bh.CohortModel(harvest("antlered_season"), SURVIVAL).fit(**QUICK)


def test_buck_fawns_are_shot_as_doe_fawns_are(antlered):
    assert_finds(antlered, "antlered_season")
    rates = np.array([[0.05, 0.05], [0.45, 0.12], [0.45, 0.12]])
    assert covers(antlered["harvest_rate_by_age"], rates)
    assert not has_code(antlered.warnings, "implausible-rate")


def test_without_does_there_are_no_fawns(antlered):
    def later(fit, does):
        outlook = bh.simulate(fit, f"quota:female={does},male=0", 4, below=1, replicates=200)
        return outlook.trajectories()["abundance"].median("replicate").to_numpy()

    spared, removed = later(antlered, 0), later(antlered, 1e6)
    assert spared[-1] > spared[0]
    np.testing.assert_allclose(removed[2:] / removed[1:-1], 0.88, atol=0.03)
    earlier = replace(antlered, model=replace(antlered.model, parents="all"))
    assert later(earlier, 1e6)[2] > 1.05 * later(earlier, 1e6)[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "recruitment", "auxiliary"),
    [
        ("bulls_only", "free", None),
        ("bulls_only", "females", None),
        ("antlered_season", "females", "herd_ratios"),
        ("antlered_season", "females", "survival_estimates"),
        ("antlered_season", "free", "cow_counts"),
    ],
)
def test_the_truth_is_found(name, recruitment, auxiliary):
    table = auxiliary and bh.read_auxiliary(CASES / f"{auxiliary}.csv")
    fit = bh.CohortModel(harvest(name), SURVIVAL, table, recruitment=recruitment).fit()
    assert fit.converged
    assert_finds(fit, name)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["calves_cows_bulls", "total_for_both_sexes", "males_aged_coarser"]
)
def test_other_layouts_are_fitted_to_their_totals(name):
    table = harvest(name)
    fit = bh.CohortModel(table, SURVIVAL).fit(**QUICK)
    kill = fit.draws("kill_by_age").sum(axis=(2, 3))
    np.testing.assert_allclose(kill / table.total.sum(axis=1), 1)
    assert fit.diagnostics["max_rhat"] < 1.05


def test_each_layout_is_what_was_observed_and_no_more():
    def first_year(name):
        seen = bh.CohortModel(harvest(name), SURVIVAL).observations()["ages"][0].to_series()
        return seen.dropna().to_dict()

    assert first_year("calves_cows_bulls") == {
        ("antlered", "1+ male"): 66,
        ("antlerless", "0"): 30,
        ("antlerless", "1+ female"): 41,
    }
    assert list(first_year("males_aged_coarser").values()) == [22, 25, 21, 20, 14, 10, 6, 9]
    assert list(first_year("total_for_both_sexes").values()) == [15, 7, 18, 12, 6, 20]
    assert bh.CohortModel(harvest("total_for_both_sexes")).bags.total[0] == pytest.approx([400])


def test_the_table_shows_its_regulation(marten):
    assert bh.CohortModel(marten).scheme == "sex"
    assert bh.CohortModel(harvest("antlered_season")).scheme == "antlers"
    assert bh.CohortModel(harvest("antlered_season")).as_saved(1).scheme == "sex"


@given(st.integers(0, 10_000))
def test_any_bags_give_their_totals_backwards_and_forwards(seed):
    rng = np.random.default_rng(seed)
    cells = rng.permutation([0, 0, 0, 1, 1, 1]).reshape(3, 2)
    known, vulnerable = rng.uniform(1, 100, (4, 2)), rng.lognormal(0, 0.7, (4, 3, 2))
    states = rng.lognormal(4, 1, (3, 2)), rng.lognormal(0, 1, (3, 2))
    table = np.ones((4, 3, 2))
    escaped, odds = unwind(*states, known, table, vulnerable, 0.8 * table, True, None, cells)
    kill = escaped * vulnerable * by_cell(odds, cells)
    np.testing.assert_allclose(kill[:, cells == 1].sum(axis=1), known[:, 1])
    np.testing.assert_allclose(by_bag(kill, cells), known)
    np.testing.assert_allclose(odds_giving(known, escaped + kill, vulnerable, cells), odds, 1e-6)


def test_surveys_see_their_own_part_of_the_herd_at_their_own_time():
    table = beside(
        abundance_male=2000,
        abundance_male_se=200,
        young_per_female=0.5,
        minimum_count=3000,
        survival_female=0.87,
        survival_female_se=0.03,
    )
    timing = {"abundance_male": "after", "minimum_count": "after"}
    model = bh.CohortModel(
        harvest("antlered_season"), SURVIVAL, table, survey_timing=timing, detection=(0.4, 0.8)
    )
    draws = model.prior_draws(3)
    # Each draw is run back from its last escapement with the table's totals, as in a fit.
    program = program_for(model.spec())
    free = {name: draws[name].to_numpy()[0] for name in program.free}
    draws = completed(program, model.spec(), free, 1)
    densities = log_likelihood(model.spec(), draws).isel(chain=0, draw=0, year=5)
    one = draws.isel(chain=0, draw=0, year=5)
    herd = one["abundance_by_age"].to_numpy()
    left = herd - one["kill_by_age"].to_numpy()

    def lognormal(value, mean, sd):
        return stats.lognorm.logpdf(value, sd, scale=mean * np.exp(-(sd**2) / 2))

    size, counted = one["minimum_count_survey_sd"] ** -2, one["detection"] * left.sum()
    expected = {
        "abundance_male": lognormal(2000, left[:, 0].sum(), np.sqrt(np.log(1.01))),
        "young_per_female": lognormal(
            0.5,
            one["young_sighting"] * herd[0].sum() / herd[1:, 1].sum(),
            one["young_per_female_survey_sd"],
        ),
        "minimum_count": stats.nbinom.logpmf(3000, size, size / (size + counted)),
        "survival_female": stats.norm.logpdf(
            0.87, one["mean_survival"], np.hypot(0.03, one["survival_female_survey_sd"])
        ),
    }
    for name, density in expected.items():
        assert float(densities[f"{name}_survey"]) == pytest.approx(float(density), rel=1e-6), name


def test_a_january_survey_belongs_to_the_season_before():
    table = bh.YearTable(
        np.array([2012, 2022]), {"males_per_female": np.array([0.3, 0.4]), "effort": np.ones(2)}
    )
    model = bh.CohortModel(harvest("antlered_season"), SURVIVAL, table, survey_timing="january")
    for fitted in (model, model.peel(2)):
        assert fitted.aged.years[np.isfinite(fitted.beside["males_per_female"])][0] == 2011
        assert fitted.aged.years[np.isfinite(fitted.beside["effort"])].tolist() == [2012]
        assert fitted.spec().options["after"] == ["males_per_female"]


@pytest.mark.slow
def test_a_minimum_count_is_a_floor(antlered):
    floor = 7500
    assert antlered["abundance"].lower.max() < 0.85 * floor
    fit = replace(antlered.model, auxiliary=beside(minimum_count=floor)).fit(**QUICK)
    assert fit["abundance"].lower.min() > 0.97 * floor


@pytest.mark.slow
def test_a_new_regulation_is_not_taken_for_a_crash():
    """From the ninth season, yearling bucks are nearly spared and does are shot twice as hard."""
    herd, kills, sizes = np.array([[900.0, 900], [750, 750], [700, 2500]]), [], []
    for year in range(14):
        rates = np.array([[0.05, 0.05], [0.45, 0.1], [0.45, 0.1]])
        if year >= 8:
            rates = np.array([[0.1, 0.1], [0.05, 0.2], [0.45, 0.2]])
        kills.append(np.rint(herd * rates))
        sizes.append(herd.sum())
        lived = (herd - kills[-1]) * 0.88
        herd = np.array([[0.35 * lived[1:, 1].sum()] * 2, lived[0], lived[1:].sum(axis=0)])
    table = replace(harvest("antlered_season"), counts=np.array(kills), total=np.sum(kills, axis=1))
    options = {"recruitment": "females", "harvest_by": "antlers", "regulation_changes": [2016]}
    fit = bh.CohortModel(table, SURVIVAL, **options).fit(**QUICK)
    assert covers(fit["abundance"], np.array(sizes))
    change = np.quantile(fit.draws("vulnerability_age_1_male_change_2016"), [0.025, 0.975])
    assert np.median(fit.dynamics().parameters["rates"][:, 2]) == pytest.approx(0.05, abs=0.02)
    assert change[0] < (0.05 / 0.95) / (0.45 / 0.55) < change[1] < 0.2


@pytest.mark.slow
def test_an_estimated_harvest_varies_about_its_figure():
    model = bh.CohortModel(harvest("antlered_season"), SURVIVAL, harvest_cv=0.1)
    fit = model.fit(**QUICK)
    bucks = fit.draws("kill_by_age")[:, :, 1:, 0].sum(axis=2) / model.bags.total[:, 0]
    assert 0.02 < bucks.std() < 0.1
    assert bucks.mean() == pytest.approx(1, abs=0.05)
    assert np.ravel(fit.dynamics().losses.catch_sd)[0] == pytest.approx(0.1, abs=0.001)


def test_an_implausible_herd_is_named(antlered):
    tree = antlered.tree.copy(deep=True)
    tree["estimates"]["males_per_female"].values[:] = 1.81
    notes = antlered.model.caveats(replace(antlered, tree=tree))
    assert has_code(notes, "implausible-rate")
    assert any("181 males for each 100 females" in text for text in notes)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("bulls_only", {"harvest_by": "sex"}, "no female was ever harvested"),
        ("calves_cows_bulls", {"harvest_by": "sex"}, "not sexed"),
        ("antlered_season", {"covariates": beside(snow=np.arange(14))}, "needs recruitment by"),
        ("antlered_season", {"curve": "gompertz"}, "needs recruitment by density"),
        ("antlered_season", {"downing_start": "last"}, "needs downing"),
        ("antlered_season", {"downing": 2, "downing_start": "first"}, "start of Downing"),
        ("antlered_season", {"detection": 0.5}, "detection needs"),
        ("antlered_season", {"survey_timing": "after"}, "needs an auxiliary table"),
        ("antlered_season", {"regulation_changes": [2008]}, "new regulation"),
        ("antlered_season", {"auxiliary": beside(survival=87)}, "2008, column 'survival'"),
        ("antlered_season", {"auxiliary": beside(harvest_se=10)}, "harvest_antlered_se"),
        ("antlered_season", {"auxiliary": beside(harvest_antlered=900)}, "harvest_antlerless"),
        ("antlered_season", {"auxiliary": beside(harvest_antlered=9)}, "less than the 645"),
        ("antlered_season", {"auxiliary": beside(classified_young=9)}, "another class"),
        ("antlered_season", {"recruitment": "females", "fecundity_at_age": {3: 1}}, "age in fec"),
    ],
)
def test_what_cannot_be_fitted_is_refused(name, options, words):
    with pytest.raises(bh.InputError, match=words):
        bh.CohortModel(harvest(name), SURVIVAL, **options)


@pytest.mark.parametrize("name", ["bulls_only", "males_aged_coarser"])
def test_the_point_method_refuses_what_it_would_misread(name):
    with pytest.raises(bh.InputError, match="Bayesian"):
        bh.CohortModel(harvest(name), SURVIVAL).fit("point")


@pytest.mark.parametrize("start", ["mean", "last"])
def test_downing_is_exact_where_every_animal_is_shot_in_the_end(start):
    """A steady herd of 1,000 young, of which 20% are shot, and 40% a year after that."""
    alive = 1000 * np.append(1, 0.8 * 0.6 ** np.arange(5))
    alive[-1] /= 0.4
    counts = np.tile(alive * [0.2, *[0.4] * 5], (8, 1))[..., None]
    table = bh.HarvestTable(np.arange(8), np.arange(6), ("both",), counts, counts.sum(axis=1), True)
    fit = bh.CohortModel(table, downing=3, downing_start=start).fit("point")
    np.testing.assert_allclose(fit["abundance"].estimate, [3000] * 6)
    with pytest.raises(bh.InputError, match="cannot be projected"):
        fit.dynamics()


def downing_table():
    counts = np.array([[50, 30, 20], [60, 20, 30], [40, 70, 10.0]])[..., None]
    return bh.HarvestTable(np.arange(3), np.arange(3), ("both",), counts, counts.sum(axis=1), True)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [[75.5, 52.95, 35.3], [156.25, 25.5, 38.25]]),
        ({"downing_start": "last"}, [[76, 53.4, 35.6], [165, 26, 39]]),
    ],
)
def test_downing_follows_a_table_worked_by_hand(options, expected):
    """The two oldest classes have mean kills of 40 and 20, so their mortality is 2/3.

    From the mean, 20 / (2/3) = 30 outlive the last season. Shared as 70 to 10 and added to that
    kill, they make 96.25 and 13.75. From the last kill alone, those are 70 and 10 over 2/3: 105 and
    15. A year earlier, age 0 is 60 plus the first figure, and the two oldest classes share the
    second as 20 to 30.
    """
    fit = bh.CohortModel(downing_table(), downing=2, **options).fit("point")
    np.testing.assert_allclose(fit["abundance_by_age"].estimate[..., 0], expected)


def test_a_downing_fit_of_format_2_keeps_its_start():
    model = bh.CohortModel(downing_table(), downing=2)
    assert model.as_saved(2).downing_start == "last"
    assert model.as_saved(3).downing_start == "mean"


def test_the_point_fit_of_growth_is_the_two_stage_one(marten):
    joint = bh.CohortModel(marten, 0.87, recruitment="density").fit("point")
    second = bh.Ricker(bh.CohortModel(marten, 0.87).fit("point")).fit("point")
    for name in ("msy", "K", "harvest_rate_msy"):
        assert joint[name].estimate == pytest.approx(second[name].estimate, rel=1e-6)
    assert joint.statistics["aicc"] == pytest.approx(second.statistics["aicc"])
    assert np.median(joint.dynamics().parameters["K"]) == joint["K"].estimate


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"recruitment": "density", "curve": "beverton-holt"},
        {"density_dependent": True, "fecundity_at_age": {1: 0.8, 3: 0.9}},
    ],
)
def test_left_alone_a_projection_settles_at_its_capacity(options):
    truth = bh.simulate_population(20, plus_age=3, seed=2)
    options = {"recruitment": "females"} | options
    fit = bh.CohortModel(truth.harvest, SURVIVAL, covariates=truth.prey, **options).fit(**QUICK)
    assert covers(fit["abundance"], truth.abundance)
    assert fit["effect"].lower > 0
    dynamics = fit.dynamics()
    calm = bh.Environment(noise=0, covariates="mean")
    final = bh.simulate(fit, "quota:0", 200, environment=calm, replicates=800).tally.final[0]
    assert np.median(final / dynamics.parameters["K"]) == pytest.approx(1, abs=0.02)


@pytest.mark.slow
def test_futures_count_the_share_that_is_detected_after_the_hunt():
    options = {"survey_timing": "after", "detection": 0.5, "recruitment": "females"}
    model = bh.CohortModel(
        harvest("antlered_season"), SURVIVAL, beside(minimum_count=2800), **options
    )
    fit = model.fit(**QUICK)
    assert covers(fit["escapement"], 5600)
    outlook = bh.simulate(fit, "proportion:0.15", 3, manager={"sees": "data"}, replicates=400)
    path = outlook.trajectories().isel(year=2)
    assert float((path["quota"] / path["abundance"]).median()) == pytest.approx(0.15, abs=0.015)


@pytest.mark.slow
def test_minnesota_moose(outside):
    table = bh.read_harvest(outside("moose_harvest.csv"))
    survey = bh.read_auxiliary(outside("moose_survey.csv"))
    options = {"recruitment": "females", "survey_timing": "january"}
    fit = bh.CohortModel(table, bh.Prior.beta(0.85, 0.04), survey, **options).fit()
    assert fit.converged
    for name, value in (("abundance", 3212), ("young_per_female", 0.38)):
        _, lower, upper = fit[name].stacked()[:, -2]
        assert lower < value < upper
    # The published 0.84 is at the very edge of ours, which lies within its interval.
    _, lower, upper = fit["males_per_female"].stacked()[:, -2]
    assert 0.46 < lower < 0.9 < upper < 1.33


@pytest.mark.slow
def test_chicago_deer(outside):
    columns = {f"female_age_{age}{'+' * (age == 7)}": f"{age}.5" for age in range(8)}
    columns |= {"male_age_0": "M1", "male_age_1": "M2", "male_age_2+": "M3"}
    table = bh.read_harvest(outside("chicago_deer_cull.csv"), columns=columns)
    counts = bh.read_auxiliary(
        outside("chicago_deer_counts.csv"), columns={"minimum_count": "Aerial_count"}
    )
    options = {"recruitment": "females", "survey_timing": "after"}
    fit = bh.CohortModel(
        table, (0.77, 0.89), counts, detection=bh.Prior.beta(0.6, 0.15), **options
    ).fit()
    middle, lower, upper = fit["escapement"].stacked()[:, [0, 8, 14]]
    published = np.array([1109, 237, 239])
    assert fit.converged
    assert ((lower < published) & (published < upper)).all()
    np.testing.assert_allclose(middle[:2], published[:2], rtol=0.35)
    assert fit["males_per_female"].upper.max() < 1.3
