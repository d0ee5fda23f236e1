"""The point estimator and the equations, against populations whose truth is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesharvest as bh
from bayesharvest.cohort.equations import share_kill, unwind
from bayesharvest.messages import has_code
from bayesharvest.published.reconstruction import rows


def exact_population(survival, rates, plus_group, years=14):
    """Harvest and abundance (year, age, sex) with no noise but in recruitment."""
    rng = np.random.default_rng(0)
    abundance = rng.uniform(50, 500, (years, *rates.shape))
    for year in range(1, years):
        lived = abundance[year - 1] * (1 - rates) * survival
        abundance[year, 1:] = lived[:-1]
        abundance[year, -1] += plus_group * lived[-1]
    kill = abundance * rates
    ages = np.arange(len(rates))
    table = bh.HarvestTable(
        np.arange(years), ages, ("male", "female"), kill, kill.sum(axis=1), plus_group
    )
    return table, abundance


@pytest.mark.parametrize("plus_group", [False, True])
def test_exact_data_give_the_truth_with_survival_by_age_and_sex(plus_group):
    rates = np.array([[0.5, 0.4], [0.4, 0.2], [0.3, 0.25], [0.3, 0.25]])
    if not plus_group:
        rates[-1] = 1
    survival = np.array([[0.6, 0.6], *[[0.8, 0.9]] * 3])
    table, truth = exact_population(survival, rates, plus_group)
    model = bh.CohortModel(table, {"male": 0.8, "female": 0.9}, survival_at_age={"0": 0.6})
    fit = model.fit("point")
    np.testing.assert_allclose(fit["abundance_by_age"].estimate, truth, rtol=1e-6)
    total, escaped = truth.sum(axis=(1, 2)), (truth * (1 - rates)).sum(axis=(1, 2))
    np.testing.assert_allclose(fit["escapement"].estimate, escaped, rtol=1e-6)
    expected = [np.nan, *np.log(total[1:] / escaped[:-1])]
    np.testing.assert_allclose(fit["growth_rate"].estimate, expected, atol=1e-5)


def test_unaged_unsexed_unreported_and_wounded_animals_all_count():
    table, truth = exact_population(0.8, np.full((4, 2), 0.3), True)
    partial = replace(
        table,
        counts=table.counts * 0.2,
        total=table.total * 0.3,
        unsexed=table.total.sum(axis=1) * 0.15,
        remainder="unaged",
    )
    fit = bh.CohortModel(partial, 0.8, reporting=0.5, wounding=0.1).fit("point")
    np.testing.assert_allclose(fit["abundance_by_age"].estimate, truth, rtol=1e-6)


def test_older_animals_are_spread_or_kept_together(marten):
    spread = bh.CohortModel(marten, 0.87, oldest_age=11).fit("point")
    together = bh.CohortModel(marten, 0.87, older="plus").fit("point")
    assert spread["abundance_by_age"].coords["age"][-1] == 11
    assert together["abundance_by_age"].coords["age"][-1] == 8
    for fit in spread, together:
        kill = fit["abundance"].estimate - fit["escapement"].estimate
        np.testing.assert_allclose(kill, marten.total.sum(axis=1))


def test_the_published_rows_hold():
    states = pd.Series({row.name: row.state for row in rows()})
    assert states.value_counts().to_dict() == {"match": 22, "no data": 4, "differs": 1}


def test_a_fit_gives_regressions_near_the_published_ones(marten):
    lines = bh.reconstruction_regressions(bh.CohortModel(marten, 0.87).fit("point"))
    assert lines["harvest_on_abundance"].slope == pytest.approx(0.34, abs=0.03)
    assert lines["growth_on_young"].slope == pytest.approx(1.471, rel=0.15)
    assert lines["risk_on_age"].n == 60
    assert lines["risk_on_age"].slope < 0


def test_quota_regressions_recover_simulated_rules():
    rng = np.random.default_rng(1)
    young, quota, success = rng.uniform(0.3, 0.7, 2000), [600.0], []
    for share in young:
        success.append(1.05 - 0.0005 * quota[-1] + 0.69 * (share - 0.5) + rng.normal(0, 0.05))
        quota.append(quota[-1] - 364 + 484 * success[-1] + rng.normal(0, 20))
    quota = np.array(quota[:-1])
    lines = bh.quota_regressions(quota, quota * success, young)
    truth = {
        "success_on_quota": -0.0005,
        "success_on_young": 0.69,
        "change_on_success": 484,
        "change_on_young": 484 * 0.69,
    }
    for name, slope in truth.items():
        assert abs(lines[name].slope - slope) < 3 * lines[name].errors[1] < 0.25 * abs(slope)


@given(st.integers(0, 10_000), st.integers(2, 6), st.booleans())
def test_any_states_give_a_population_that_yields_the_known_kill(seed, ages, plus_group):
    rng = np.random.default_rng(seed)
    known, survival = rng.integers(0, 300, (5, 2)), rng.uniform(0.2, 1, (5, ages, 2))
    vulnerable = rng.lognormal(0, 1, (ages, 1))
    states = rng.lognormal(3, 2, (ages, 2)), rng.lognormal(0, 2, (4, 2))
    escaped, odds = unwind(*states, known, np.ones((5, ages, 2)), vulnerable, survival, plus_group)
    kill = escaped * vulnerable * odds[:, None]
    assert (escaped > 0).all()
    np.testing.assert_allclose(kill.sum(axis=1), known)
    lived = escaped * survival
    lived[:, -2] += plus_group * lived[:, -1]
    np.testing.assert_allclose((escaped + kill)[1:, 1:], lived[:-1, :-1])


@given(st.integers(0, 10_000), st.floats(0, 1))
def test_a_shared_kill_adds_up_and_never_exceeds_a_class(seed, share):
    rng = np.random.default_rng(seed)
    abundance = rng.uniform(0, 100, (3, 5)) * rng.integers(0, 2, (3, 5))
    kill = share * abundance.sum(axis=1)
    taken = share_kill(abundance, rng.uniform(0, 1, 5) * rng.integers(0, 2, 5), kill)
    assert ((taken >= 0) & (taken <= abundance + 1e-9)).all()
    np.testing.assert_allclose(taken.sum(axis=1), kill, atol=1e-9)


def test_the_bundled_simulated_tables_come_from_the_documented_call():
    population = bh.simulate_population(years=30, seed=1)
    harvest = bh.read_harvest(bh.bundled("data", "simulated_harvest.csv"))
    np.testing.assert_array_equal(harvest.counts, population.harvest.counts)
    np.testing.assert_array_equal(harvest.total, population.harvest.total)
    prey = bh.read_covariates(bh.bundled("data", "simulated_prey.csv"))
    np.testing.assert_array_equal(prey.columns["prey"], population.prey.columns["prey"])


def test_the_simulator_grows_by_its_stated_equation():
    population = bh.simulate_population(years=600, seed=2)
    escaped = (population.abundance - population.harvest.total.sum(axis=1))[:-1]
    growth = np.log(population.abundance[1:] / escaped)
    design = np.column_stack([np.ones(599), escaped, population.prey.columns["prey"][1:]])
    coefficients = np.linalg.lstsq(design, growth)[0]
    np.testing.assert_allclose(coefficients, [0.57, -0.0005, 0.0016], rtol=0.15)


def test_a_short_table_of_a_steady_population_gives_the_truth():
    rates = np.array([0.3, *[0.1] * 10, 1.0])
    truth = 500 * np.cumprod([1, *(0.9 * (1 - rates[:-1]))])
    kill = np.tile((truth * rates)[:, None], (4, 1, 1))
    table = bh.HarvestTable(np.arange(4), np.arange(12), ("both",), kill, kill.sum(axis=1))
    fit = bh.CohortModel(table, 0.9).fit("point")
    np.testing.assert_allclose(fit["abundance"].estimate, truth.sum())
    assert has_code(fit.warnings, "no-complete-cohort")


def test_the_elk_are_not_multiplied_by_one_heavy_last_season(outside):
    harvest = bh.read_harvest(outside("elk_age_at_harvest.csv"))
    auxiliary = bh.read_auxiliary(outside("elk_auxiliary.csv"))
    abundance = bh.CohortModel(harvest, 0.89, auxiliary).fit("point")["abundance"].estimate
    assert abundance.max() < 2 * 2300
