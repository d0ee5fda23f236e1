"""The age-structured dynamics that the policy simulator steps."""

import numpy as np
import pytest

import bayesharvest as bh
from bayesharvest.messages import has_code


@pytest.fixture(scope="module", params=["point", "bayes"])
def dynamics(request, marten, small_fit):
    if request.param == "point":
        return bh.CohortModel(marten, 0.87).fit("point").dynamics()
    whole = small_fit.dynamics()
    return whole.take(np.arange(0, whole.draws, 40))


def run(dynamics, state, rate, years):
    calm = np.zeros((dynamics.draws, 1))
    for _ in range(years):
        state = dynamics.step(dynamics.parameters, state, rate * state.sum(axis=-1), calm, calm)
    return state


def test_an_unharvested_population_settles_at_its_carrying_capacity(dynamics):
    settled = run(dynamics, dynamics.start, 0, 600).sum(axis=-1)
    assert np.median(np.abs(settled / dynamics.parameters["K"] - 1)) < 1e-6


def test_taking_everything_leaves_nothing_under_each_policy(dynamics):
    states = run(dynamics, np.array([dynamics.start] * 2), np.array([[1.0], [0.2]]), 2)
    np.testing.assert_allclose(states[0], 0, atol=1e-9)
    assert (states[1].sum(axis=-1) > 0).all()


def test_the_past_harvest_rate_gives_the_past_numbers_and_share_of_young(marten):
    fit = bh.CohortModel(marten, 0.87).fit("point")
    dynamics, rate = fit.dynamics(), fit["harvest_rate"].estimate.mean()
    state = run(dynamics, dynamics.start, rate, 200)
    assert state.sum() == pytest.approx(fit["abundance"].estimate.mean(), rel=0.2)
    young = dynamics.young_share(dynamics.parameters, state, rate * state.sum(axis=-1))
    assert young == pytest.approx(marten.counts[:, 0].sum() / marten.total.sum(), abs=0.03)
    assert dynamics.young_share(dynamics.parameters, state, np.zeros(1)) == pytest.approx(young)
    assert (dynamics.first_year, dynamics.last_harvest) == (1992, pytest.approx(385))


def test_a_long_series_gives_the_true_sustainable_population():
    truth = bh.simulate_population(150, seed=1)
    dynamics = bh.CohortModel(truth.harvest, 0.87).fit("point").dynamics()
    # At a harvest rate h the true equilibrium is (a1 + a3·Z + ln(1 − h)) / (−a2·(1 − h)).
    expected = (0.57 + 0.0016 * 145 + np.log(0.7)) / (0.0005 * 0.7)
    assert run(dynamics, dynamics.start, 0.3, 300).sum() == pytest.approx(expected, rel=0.1)


def test_the_managers_rule_runs_and_the_limits_are_stated(small_fit):
    outlook = bh.simulate(small_fit, ["young-feedback:150"], years=10, replicates=100)
    assert np.all(np.asarray(outlook.table().select_dtypes("number").notna().any()))
    assert has_code(outlook.warnings, "recruitment-regressed")
