from dataclasses import fields, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesharvest as bh
from bayesharvest.messages import Gravity, has_code, warning
from bayesharvest.policy.evaluation import experiment
from bayesharvest.policy.operating.deviates import poisson_quantile

HARSH = {
    "manager": {"observation_cv": 0.3, "lag": 2, "forecast": "with-covariates", "filled_sd": 0.1},
    "environment": {"autocorrelation": 0.5, "demographic": True},
}


def paths(dynamics, policy, years, **options):
    return bh.simulate(dynamics, policy, years, **options).trajectories()


def near(outcome, expected):
    return np.all(np.abs(outcome.estimate - expected) < 4 * outcome.error)


def test_results_do_not_depend_on_blocks_threads_or_other_policies(uncertain, monkeypatch):
    options = HARSH | {"years": 8, "replicates": 2500, "below": 500}
    crowd = bh.simulate(uncertain, ["quota:100:500:50", "escapement:600"], workers=2, **options)
    monkeypatch.setattr(experiment, "CELLS", 1)
    alone = bh.simulate(uncertain, "quota:350", workers=1, **options)
    among = crowd.select(["quota:350"])
    for item in fields(alone.tally):
        assert np.array_equal(getattr(alone.tally, item.name), getattr(among.tally, item.name))
    assert (
        bh.simulate(uncertain, "quota:350", seed=2, **options).mean_yield[0] != alone.mean_yield[0]
    )


def test_running_summaries_agree_with_whole_trajectories(uncertain):
    outlook = bh.simulate(uncertain, "escapement:900", 12, replicates=300, **HARSH)
    futures = outlook.trajectories()
    harvest, fallen = (
        futures.harvest.values,
        np.minimum.accumulate(futures.escapement.values, 1) < 450,
    )
    assert outlook.mean_yield[0] == pytest.approx(harvest.mean())
    cv = np.sqrt(harvest.var(axis=1, ddof=1).mean()) / harvest.mean()
    assert outlook.yield_cv[0] == pytest.approx(cv)
    assert outlook.closed_years[0] == pytest.approx((harvest == 0).mean())
    assert outlook.risk_by_year(450).estimate[0] == pytest.approx(fallen.mean(axis=0))
    assert outlook.risk(450, years=5)[0] == pytest.approx(fallen[:, 4].mean())
    assert 0 < outlook.risk(450)["escapement:900"] == fallen[:, -1].mean()


def test_risk_and_yield_match_the_lognormal_closed_form(geometric):
    outlook = bh.simulate(geometric(0.1, 0.3), "proportion:0.2", 2, replicates=20_000)
    assert near(outlook.risk(500), stats.norm.cdf((np.log(500 / 640) - 0.1) / 0.3))
    assert near(outlook.mean_yield, (200 + 160 * np.exp(0.1 + 0.3**2 / 2)) / 2)
    before = bh.simulate(geometric(0.1, 0.3), "proportion:0.2", 2, counted="before")
    assert near(before.risk(500), stats.norm.cdf((np.log(500 / 800) - 0.1) / 0.3))


def test_persistence_is_the_inverse_of_a_constant_yearly_risk():
    fresh = bh.Dynamics(
        step=lambda parameters, state, harvest, noise, _: 0 * state + np.exp(noise[:, 0]),
        parameters={},
        start=np.ones(1),
    )
    outlook = bh.simulate(fresh, "quota:0", 300, below=np.exp(stats.norm.ppf(0.05)))
    # The first season is certain to be above the threshold.
    assert near(outlook.persistence(), 1 + 1 / 0.05)


def test_monte_carlo_errors_match_the_scatter_between_seeds(noisy):
    runs = [
        bh.simulate(noisy, "quota:380", 20, below=500, replicates=300, seed=seed).outcomes()
        for seed in range(100)
    ]
    for name in runs[0]:
        scatter = np.std([run[name][0] for run in runs], ddof=1)
        assert np.mean([run[name].error[0] for run in runs]) == pytest.approx(scatter, rel=0.25)


def test_errors_widen_when_neighbouring_draws_are_alike(geometric):
    growth = np.repeat(np.random.default_rng(0).normal(0, 0.1, 100), 40)
    sticky, mixed = (
        bh.simulate(geometric(values), "proportion:0.1", 5).mean_yield.error[0]
        for values in (growth, np.random.default_rng(1).permutation(growth))
    )
    assert sticky / mixed == pytest.approx(40**0.5, rel=0.3)


def test_a_risk_never_seen_is_a_bound_with_its_threshold(noisy):
    outlook = bh.simulate(noisy, "escapement:500", 10, below=500, replicates=1000)
    risk, row = outlook.risk(), outlook.table().iloc[0]
    assert risk.upper[0] == pytest.approx(1 - 0.025 ** (1 / 1000))
    assert "below 500 after the harvest within 10 years" in str(risk)
    assert risk.text() == ["under 0.37%"]
    assert np.isnan(row.risk)
    assert row.persistence_lower == pytest.approx(10_000 / -np.log(0.025))
    assert outlook.to_json()["policies"][0]["risk"]["bound"]


def test_the_variance_splits_between_parameters_and_environment(geometric):
    growth = np.random.default_rng(0).normal(0, 0.1, 20_000)
    share = bh.simulate(geometric(growth, 0.2), "quota:0", 2).parameter_share["population"]
    assert near(share, np.expm1(0.01) / np.expm1(0.05))
    calm = bh.simulate(geometric(growth), "proportion:0.1", 3).parameter_share["yield"]
    assert calm[0] == pytest.approx(1)


def test_a_threshold_may_be_a_share_of_each_draws_capacity(uncertain):
    outlook = bh.simulate(uncertain, "escapement:800", 1, replicates=2000)
    assert outlook.risk("50%")[0] == np.mean(uncertain.parameters["K"] > 1600)


def test_observation_error_has_the_stated_mean_and_cv(steady):
    manager = bh.Manager(observation_cv=0.3, observation_bias=1.2)
    quota = paths(steady, "proportion:0.1", 1, manager=manager, replicates=20_000).quota
    assert quota.mean() == pytest.approx(192, rel=0.01)
    assert quota.std() / quota.mean() == pytest.approx(0.3, rel=0.03)


def test_a_lagged_manager_acts_on_old_counts_unless_forecasting(steady, noisy):
    late = paths(noisy, "proportion:0.2", 8, manager={"lag": 2}, replicates=5)
    assert late.quota.values[:, 2:] == pytest.approx(0.2 * late.abundance.values[:, :-2])
    manager = {"lag": 3, "forecast": "without-covariates"}
    exact = paths(steady, "proportion:0.2", 8, manager=manager, replicates=2)
    assert exact.quota.values == pytest.approx(0.2 * exact.abundance.values)


def test_only_a_forecast_with_covariates_sees_them(noisy):
    def misses(forecast):
        options = {"manager": {"forecast": forecast}, "environment": {"noise": 0}}
        return abs(paths(noisy, "escapement:500", 9, replicates=50, **options).escapement - 500)

    assert misses("with-covariates").max() < 1e-9
    assert misses("without-covariates").max() > 50


def test_unreported_kill_is_taken_from_the_stock_and_not_counted_as_yield(steady):
    manager = bh.Manager(filled=0.7, unreported=0.5)
    futures = paths(steady, "quota:200", 1, manager=manager, replicates=2).isel(replicate=0, year=0)
    assert [futures.harvest, futures.escapement] == pytest.approx([140, 1600 - 210])


def test_autocorrelated_noise_keeps_its_variance(geometric):
    futures = paths(geometric(sd=0.2), "quota:0", 30, environment={"autocorrelation": 0.6})
    growth = np.diff(np.log(futures.abundance.values))
    assert growth.std(axis=0) == pytest.approx(0.2, rel=0.05)
    lagged = np.corrcoef(growth[:, 1:].ravel(), growth[:, :-1].ravel())[0, 1]
    assert lagged == pytest.approx(0.6, abs=0.02)


def test_demographic_extinction_matches_the_branching_process(geometric):
    environment = {"demographic": True}
    outlook = bh.simulate(geometric(0.2, start=3), "quota:0", 10, below=1, environment=environment)
    line_dies = 0.0
    for _ in range(9):
        line_dies = np.exp(np.exp(0.2) * (line_dies - 1))
    assert near(outlook.risk(), line_dies**3)


def test_poisson_quantiles_agree_with_scipy():
    rng = np.random.default_rng(0)
    mean, score = np.exp(rng.uniform(-5, 10, 3000)), rng.normal(size=3000)
    miss = np.abs(poisson_quantile(mean, score) - stats.poisson.ppf(stats.norm.cdf(score), mean))
    assert miss[mean < 50].max() == 0
    assert miss.max() <= 1


def test_covariates_replay_in_order_and_a_missing_year_is_never_zero():
    series = {"covariates": {"z": [0.1, np.nan, 0.3]}, "effects": {"z": 1}}
    dynamics = bh.ricker_dynamics(0, 0, start=100, **series)
    futures = paths(dynamics, "quota:0", 5, environment={"covariates": "replay"}, replicates=50)
    growth = np.diff(np.log(futures.abundance.values)).round(9)
    assert [set(year) for year in growth.T] == [{0.1}, {0.1, 0.3}, {0.3}, {0.1}]


def test_an_equilibrium_start_falls_back_to_capacity(steady):
    outlook = bh.simulate(steady, ["proportion:0.3", "quota:900"], 1, start="equilibrium")
    expected = [(0.8 + np.log(0.7)) / 0.0005, 700]
    assert outlook.final_population.estimate == pytest.approx(expected)


def test_runaway_growth_stays_finite_and_is_reported(geometric):
    outlook = bh.simulate(geometric(3.0), "proportion:0.1", 400, replicates=2)
    assert np.isfinite(outlook.yield_cv[0])
    assert has_code(outlook.warnings, "yield-follows-ceiling")
    held = bh.simulate(geometric(3.0), "quota:0", 9, environment={"ceiling": 5000})
    assert held.final_population.estimate[0] == 5000


def test_models_are_mixed_by_their_weights(geometric):
    models = {"falls": geometric(-1.0), "holds": geometric(0.0)}
    outlook = bh.simulate(models, "quota:0", 3, below=500, weights={"falls": 1, "holds": 3})
    assert outlook.risk()[0] == 0.25


def test_a_users_words_stay_text(steady):
    page = bh.simulate(steady, bh.CustomRule(lambda n: 1, "<b>x"), 2, replicates=2)._repr_html_()
    assert "&lt;b&gt;x" in page
    assert "<b>" not in page


@given(
    policy=st.sampled_from(
        ["proportion:1", "quota:5000", "escapement:0", "quota:400", "proportion:0.5,max_change=0.1"]
    ),
    manager=st.builds(
        bh.Manager,
        observation_cv=st.floats(0, 1),
        lag=st.integers(0, 3),
        forecast=st.sampled_from(["none", "with-covariates"]),
        unreported=st.floats(0, 2),
    ),
    environment=st.builds(bh.Environment, noise=st.floats(0, 5), demographic=st.booleans()),
    structured=st.booleans(),
)
def test_no_population_is_negative_and_no_harvest_exceeds_it(
    noisy, reconstruction, policy, manager, environment, structured
):
    model = reconstruction if structured else noisy
    futures = paths(model, policy, 8, manager=manager, environment=environment, replicates=10)
    assert (futures.escapement >= 0).all()
    assert ((futures.harvest >= 0) & (futures.harvest <= futures.abundance)).all()


@given(st.integers(0, 10**6), st.floats(0, 0.6), st.floats(1, 1500), st.floats(-0.9, 0.9))
def test_a_larger_quota_never_lowers_risk_when_growth_is_monotone(seed, sd, below, correlation):
    def beverton_holt(parameters, state, harvest, noise, covariates):
        left = state - harvest
        return 2 * left / (1 + left / 1500) * np.exp(sd * noise[:, 0])

    dynamics = bh.Dynamics(step=beverton_holt, parameters={}, start=np.array([1000.0]))
    options = {"seed": seed, "environment": {"autocorrelation": correlation}, "replicates": 100}
    outlook = bh.simulate(dynamics, "quota:0:500:25", 15, below=below, **options)
    assert (np.diff(outlook.risk_by_year().estimate, axis=0) >= 0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"policies": "effort:5"}, "needs a catchability"),
        ({"policies": "young-feedback:400"}, "share of young"),
        ({"manager": {"observation_vc": 0.1}}, "observation_cv"),
        ({"manager": {"filled": 70}}, "at most 1"),
        ({"environment": {"autocorrelation": 1}}, "below 1"),
        ({"environment": {"normal": {"pray": [1, 2]}}}, "Did you mean 'prey'"),
        ({"below": 0}, "above 0"),
        ({"years": 0}, "at least 1"),
        ({"weights": {"a": 1}}, "several models"),
    ],
)
def test_bad_options_are_refused(noisy, options, message):
    with pytest.raises(bh.InputError, match=message):
        bh.simulate(noisy, **{"policies": "quota:1"} | options)


def test_a_model_that_gives_no_number_is_an_error_and_not_a_safe_policy(steady):
    broken = replace(steady, step=lambda parameters, state, *rest: state * np.nan)
    with pytest.raises(bh.InputError, match="no number"):
        bh.simulate(broken, "quota:1")


def test_each_warning_is_said_once_and_names_the_models_that_it_concerns(noisy, geometric):
    short = warning("too-few-data", "The series is short.", Gravity.IMPRECISE)
    models = {
        "a": replace(noisy, label="Ricker", warnings=(short,)),
        "b": geometric(label="Geometric", warnings=(short,), converged=False),
    }
    outlook = bh.simulate(models, "quota:10", 3, weights={"a": 1, "b": 1}, replicates=10)
    said = outlook.to_json()["messages"]["all"]
    assert [(message["code"], message["fits"]) for message in said] == [
        ("not-converged", ["Geometric"]),
        ("fixed-parameters", ["Ricker", "Geometric"]),
        ("too-few-data", ["Ricker", "Geometric"]),
        ("no-density-dependence", ["Geometric"]),
    ]


@pytest.mark.parametrize(
    ("policy", "manager", "code", "warned"),
    [
        ("proportion:0.1", {"sees": "data"}, "no-monitoring", True),
        ("proportion:0.1", {}, "no-monitoring", False),
        ("success-feedback:100", {}, "success-uninformative", True),
        ("success-feedback:100", {"filled_per_quota": -0.0005}, "success-uninformative", False),
        ("success-feedback:100", {}, "marten-coefficients", True),
        ("success-feedback:100,slope=50", {}, "marten-coefficients", False),
    ],
)
def test_a_rule_that_cannot_work_as_meant_is_warned_of(noisy, policy, manager, code, warned):
    outlook = bh.simulate(noisy, policy, 3, manager=manager, replicates=10)
    assert has_code(outlook.warnings, code) == warned
