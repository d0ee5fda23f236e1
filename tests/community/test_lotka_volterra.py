import numpy as np
import pytest
from helpers import assert_matches_pymc
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

import bayesharvest as bh
from bayesharvest.messages import has_code
from bayesharvest.report.community import section

PREDATION = {
    "prey_growth": 0.9,
    "attack_rate": 0.01,
    "predator_mortality": 0.5,
    "predator_gain": 0.0004,
}
COMPETITION = {"r": (0.8, 0.4), "K": (1000, 600), "competition": (0.9, 0.25)}


def solved(change, start, years):
    times = np.arange(years)
    return solve_ivp(change, (0, years), start, t_eval=times, rtol=1e-10, atol=1e-10).y


def predation(years):
    def change(_, x):
        return [(0.9 - 0.01 * x[1] - 0.2) * x[0], (0.0004 * x[0] - 0.5 - 0.1) * x[1]]

    return solved(change, [3000, 30], years)


def competition(years):
    def change(_, x):
        return [
            0.8 * x[0] * (1 - (x[0] + 0.9 * x[1]) / 1000),
            0.4 * x[1] * (1 - (x[1] + 0.25 * x[0]) / 600),
        ]

    return solved(change, [20, 10], years)


def counted(path, error, scale=1):
    counts = scale * np.random.default_rng(1).lognormal(np.log(path), error)
    counts[0, 3] = counts[1, 6] = np.nan
    years = 1990 + np.arange(path.shape[1])
    return bh.YearTable(years, {"prey": counts[0], "predator": counts[1]})


@pytest.fixture(scope="module")
def cycles():
    return bh.PredatorPrey(counted(predation(40), 0.15), harvest=(0.2, 0.1)).fit(seed=1)


def assert_recovered(fit, truth):
    assert fit.converged
    assert not fit.diagnostics["retried"]
    for name, value in truth.items():
        draws = fit.draws(name)
        assert draws.std() < 0.3 * value, name
        assert draws.mean() == pytest.approx(value, abs=3 * draws.std()), name


def test_the_integrator_agrees_with_scipy():
    ours = bh.simulate_predation((3000, 30), **PREDATION, harvest=(0.2, 0.1), years=39)
    np.testing.assert_allclose(ours.T, predation(40), rtol=1e-4)
    ours = bh.simulate_competition((20, 10), **COMPETITION, years=39)
    np.testing.assert_allclose(ours.T, competition(40), rtol=1e-4)


def test_fast_growth_gets_smaller_steps():
    path = bh.simulate_competition((1, 1), r=(40, 1), K=(100, 50), competition=(0, 0), years=3)
    assert path["first"].iloc[-1] == pytest.approx(100)


@given(st.sampled_from([0.3, 0.6, 1.5, 2.5]), st.sampled_from([0.3, 0.6, 1.5, 2.5]))
def test_the_four_outcomes_are_what_happens(on_first, on_second):
    options = {"r": (1, 1), "K": (100, 110), "competition": (on_first, on_second), "years": 60}
    left = {
        tuple(bh.simulate_competition(start, **options).iloc[-1] > 1)
        for start in ((100, 1), (1, 100))
    }
    expected = {
        "coexistence": {(True, True)},
        "first wins": {(True, False)},
        "second wins": {(False, True)},
        "either wins": {(True, False), (False, True)},
    }
    assert left == expected[bh.competition_outcome((100, 110), (on_first, on_second))]


@pytest.mark.slow
@pytest.mark.stack
@pytest.mark.parametrize("model", [bh.PredatorPrey, bh.Competition])
def test_the_graph(model):
    assert_matches_pymc(model(counted(predation(7), 0.1), steps=2))


def test_the_lynx_and_the_hare(outside):
    fit = bh.PredatorPrey(bh.read_yearly(outside("lynx_hare.csv")), "hare", "lynx").fit(seed=1)
    published = dict(zip(PREDATION, (0.547, 0.0278, 0.800, 0.0241), strict=True))
    assert fit.converged
    for name, mean in (published | {"sigma_1": 0.25, "sigma_2": 0.25}).items():
        assert fit.draws(name).mean() == pytest.approx(mean, rel=0.1)


@pytest.mark.slow
def test_harvested_predation_is_recovered(cycles):
    assert_recovered(cycles, PREDATION | {"sigma_1": 0.15, "prey_equilibrium": 1500})
    assert section(cycles).figures[0].draw(Figure().subplots()).has_data()


@pytest.mark.slow
def test_the_point_fit_does_not_depend_on_the_units(cycles):
    one = cycles.model.fit("point")
    other = bh.PredatorPrey(counted(predation(40), 0.15, 1e-3), harvest=(0.2, 0.1)).fit("point")
    assert one["prey_growth"].stacked() == pytest.approx(cycles["prey_growth"].stacked(), rel=0.03)
    assert other["attack_rate"].estimate == pytest.approx(1e3 * one["attack_rate"].estimate, 1e-3)


@pytest.mark.slow
def test_harvesting_the_predator_raises_the_mean_of_the_prey(cycles):
    point = cycles.model.fit("point")
    prey = point.model.paths(point, 400, harvest=(0.2, 0.4))["prey"].estimate[40:]
    expected = (point["predator_mortality"].estimate + 0.4) / point["predator_gain"].estimate
    assert prey.mean() == pytest.approx(expected, rel=0.02)


@pytest.mark.slow
def test_competition_is_recovered():
    fit = bh.Competition(counted(competition(40), 0.05)).fit(seed=1)
    truth = {"r_1": 0.8, "r_2": 0.4, "K_1": 1000, "competition_1": 0.9}
    assert_recovered(fit, truth)
    assert fit.statistics["outcome_probability"]["coexistence"] > 0.9
    assert fit.model.outcomes(fit, harvest=(0.7, 0))["second wins"] > 0.9
    assert "coexist" in section(fit).answer[0]


@pytest.mark.slow
def test_a_series_that_is_only_noise_is_pointed_out(cycles):
    noise = bh.PredatorPrey(counted(np.ones((2, 40)), 0.3)).fit("point")
    assert any("under half" in text for text in noise.warnings)
    assert not has_code(cycles.warnings, "path-fits-poorly")


def test_bad_input_is_refused():
    table = counted(predation(10), 0.1)
    with pytest.raises(bh.InputError, match="hare"):
        bh.PredatorPrey(table, prey="hare")
    with pytest.raises(bh.InputError, match="two numbers"):
        bh.PredatorPrey(table, harvest=0.1)
    table.columns["prey"][2] = 0
    with pytest.raises(bh.InputError, match="not above 0 in 1992"):
        bh.PredatorPrey(table)


@pytest.mark.slow
def test_capacity_keeps_its_prior_though_other_coordinates_are_sampled():
    table = counted(competition(8), 0.1)
    priors = {"K_1": [500, 2000], "K_2": 600, "r_1": 0.5, "r_2": 0.5, "start_1": 20, "start_2": 10}
    model = bh.Competition(table, priors=priors, steps=1)
    unseen = model.without(table.years).fit(seed=1)
    assert unseen["K_1"].stacked() == pytest.approx([1000, 500, 2000], rel=0.06)
    drawn = model.prior_draws(4000)["K_1"].quantile([0.025, 0.975])
    assert drawn.to_numpy() == pytest.approx([500, 2000], rel=0.06)
