from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize_scalar

import bayesharvest as bh
from bayesharvest.messages import Gravity, has_code, warning


@pytest.fixture(scope="module")
def advice(uncertain):
    return bh.advise(uncertain, below=300, risk=0.05, years=25)


def warned(result, code):
    return has_code(result.warnings, code)


def test_without_noise_every_rule_finds_the_msy(steady):
    peak = minimize_scalar(lambda s: -s * np.expm1(0.8 - 0.0005 * s), bounds=(1, 1600))
    result = bh.advise(steady, 100, years=400, replicates=80, start=peak.x - peak.fun)
    assert result.chosen.mean_yield.estimate == pytest.approx(-peak.fun, rel=0.01)
    assert result.by_rule["escapement"].target == pytest.approx(peak.x, rel=0.02)


def test_the_best_quota_is_just_inside_the_closed_form_limit(geometric):
    # Two seasons end with (1000 − Q)·exp(0.3·ε) − Q.
    bad_year = np.exp(0.3 * stats.norm.ppf(0.05))
    exact = (1000 * bad_year - 300) / (1 + bad_year)
    result = bh.advise(geometric(sd=0.3), 300, years=2, rules=["quota"], replicates=20_000)
    assert 0.96 * exact < result.best.harvest <= exact
    assert result.next_harvest.estimate == result.best.harvest
    assert warned(result, "no-density-dependence")
    assert warned(result, "horizon-too-short")


def test_each_chosen_policy_holds_its_limit_on_fresh_random_numbers(advice, uncertain):
    assert set(advice.by_rule) == {"proportion", "quota", "escapement", "threshold", "hockey-stick"}
    fresh = bh.simulate(uncertain, advice.chosen.policies, 25, replicates=20_000, seed=9)
    assert fresh.risk(300).estimate.max() < 0.05
    assert advice.yields[advice.safe].max() == advice.chosen.mean_yield[0]
    assert "5% risk of falling below 300" in advice.answer()[0]
    assert warned(advice, "perfect-information")
    assert not warned(advice, "edge-of-grid")


def test_a_risk_within_monte_carlo_error_of_the_limit_is_not_safe(noisy):
    seen = bh.simulate(noisy, "quota:330", 25).risk(300)
    assert bh.advise(noisy, 300, seen[0] + seen.error[0], policies="quota:330").best is None
    assert bh.advise(noisy, 300, seen[0] + 3 * seen.error[0], policies="quota:330").best


def test_a_safe_setting_beyond_unsafe_ones_is_found_when_growth_overcompensates():
    chaotic = bh.ricker_dynamics(3.0, -0.003, variance=0.001, start=1100)
    result = bh.advise(chaotic, 150, rules="proportion", replicates=200)
    assert result.unharvested.risk()[0] == 1
    assert result.best.rate > 0.5


def test_it_says_so_when_no_policy_meets_the_limit(noisy):
    result = bh.advise(noisy, 1500, replicates=200)
    assert result.best is None
    assert result.decision.withheld.code == "no-safe-harvest"
    assert result.to_json()["decision"]["withheld_code"] == "no-safe-harvest"
    assert result.decision.withheld in repr(result)
    assert not result.table().meets_limit.any()
    assert result.to_json()["unharvested_risk"]["estimate"] > 0.9


def test_it_warns_when_most_of_the_limit_is_used_with_no_harvest(geometric, advice):
    result = bh.advise(geometric(sd=0.3), 570, years=2, rules="quota")
    assert warned(result, "risk-without-harvest")
    assert not warned(advice, "risk-without-harvest")


def test_the_edge_of_a_given_grid_is_reported(noisy):
    assert warned(bh.advise(noisy, 300, policies="quota:50:150:50", replicates=200), "edge-of-grid")


def test_advice_does_not_depend_on_units():
    small, large = (
        bh.advise(bh.ricker_dynamics(0.8, -5e-4 / unit, variance=0.02), 300 * unit, replicates=300)
        for unit in (1e-3, 1e3)
    )
    expected = 1e6 * small.chosen.mean_yield.estimate
    assert large.chosen.mean_yield.estimate == pytest.approx(expected, rel=1e-6)


def test_a_few_runaway_draws_do_not_set_the_advice(uncertain):
    density = np.where(np.arange(2000) % 40, uncertain.parameters["density"], 0.0)
    growth = np.where(density == 0, 0.9, uncertain.parameters["growth"])
    changed = uncertain.parameters | {"density": density, "growth": growth}
    result = bh.advise(replace(uncertain, parameters=changed), 1, rules="proportion")
    assert result.objective == "median"
    assert result.best.rate == pytest.approx(0.38, abs=0.03)


def test_averaged_advice_names_a_model_under_which_it_fails(noisy):
    models = {"rich": noisy, "poor": bh.ricker_dynamics(0.3, -0.0005, variance=0.011, start=1604)}
    weights = {"rich": 0.98, "poor": 0.02}
    result = bh.advise(models, 300, rules="quota", weights=weights, averaged=True)
    assert result.risk_by_model()["poor"][0] == 1
    (broken,) = (message for message in result.warnings if message.code == "limit-broken-by-model")
    assert broken.gravity == Gravity.CONTRADICTED
    assert "If poor is the true model" in broken
    assert broken.to_json() in result.to_json()["messages"]["all"]


def test_each_warning_is_said_once_and_names_its_models(noisy):
    short, odd = warning("short", "The series is short."), warning("odd", "A year is odd.")
    models = {
        "one": replace(noisy, warnings=(short,)),
        "two": replace(noisy, warnings=(short, odd), inherited=(odd,)),
    }
    advice = bh.advise(models, 300, rules="quota", weights={"one": 1, "two": 1}, replicates=200)
    said = [(m["code"], m["fits"]) for m in advice.to_json()["messages"]["all"]]
    assert [pair for pair in said if pair[0] in ("short", "odd")] == [
        ("short", ["one", "two"]),
        ("odd", ["two"]),
    ]
    assert not warned(advice, "uncoded")


def test_a_fit_that_did_not_converge_is_named_and_withholds_advice(noisy):
    models = {"good": noisy, "bad": replace(noisy, converged=False)}
    options = {"rules": "quota", "weights": {"good": 1, "bad": 1}, "replicates": 200}
    withheld = bh.advise(models, 300, **options)
    assert withheld.decision.withheld.code == "unfit-for-advice"
    assert [m.fits for m in withheld.warnings if m.code == "not-converged"] == [("bad",)]
    overridden = bh.advise(models, 300, **options, override=True)
    assert overridden.decision.quota > 0
    assert overridden.decision.overridden.severity == "stop"
    assert warned(overridden, "unfit-for-advice")


def test_advice_rebuilt_from_its_fields_gives_the_same_answer(advice):
    assert replace(advice).to_json() == advice.to_json()
    assert advice.request["risk"] == 0.05
    looser = replace(advice, limit=0.3)
    assert looser.by_rule["quota"].harvest > advice.by_rule["quota"].harvest


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"risk": 5}, "such as 0.05"),
        ({"rules": ["qota"]}, "quota"),
        ({"replicates": 20}, "cannot show"),
        ({"policies": "quota:1", "max_change": 0.1}, "searched"),
    ],
)
def test_a_bad_request_is_refused_without_any_fit(options, message):
    with pytest.raises(bh.InputError, match=message):
        bh.advise(None, 300, **options)


def test_the_value_of_knowing_the_model_matches_separate_runs(steady):
    models = {"fast": steady, "slow": bh.ricker_dynamics(0.3, -0.0005)}
    grid = "proportion:0.05:0.5:0.05"
    separate = np.array(
        [bh.simulate(m, grid, 30, replicates=2).mean_yield for m in models.values()]
    )
    both = bh.simulate(models, grid, 30, weights={"fast": 1, "slow": 1}, replicates=200)
    result = bh.value_of_information(both, repeats=1)
    assert result["model"] == pytest.approx(
        separate.max(axis=1).mean() - separate.mean(axis=0).max()
    )
    assert result["everything"] == pytest.approx(result["model"])


def test_the_value_of_a_parameter_matches_the_exact_one_and_an_idle_one_has_none(uncertain):
    idle = {"idle": np.random.default_rng(1).normal(size=2000)}
    model = replace(uncertain, parameters=uncertain.parameters | idle)
    calm = {"noise": 0, "covariates": "mean"}
    outlook = bh.simulate(model, "proportion:0.2:0.5:0.01", 40, environment=calm, replicates=2000)
    yields = outlook.tally.mean_yield
    exact = yields.max(axis=0).mean() - yields.mean(axis=1).max()
    result = bh.value_of_information(outlook, ["growth", "idle", "everything"], repeats=1)
    assert result["everything"] == pytest.approx(exact)
    assert result["growth"] == pytest.approx(exact, rel=0.1)
    assert result["idle"] < 0.02 * exact


def test_chance_is_never_counted_as_knowledge(noisy):
    copies = noisy.take(np.zeros(1000, dtype=int))
    outlook = bh.simulate(copies, "quota:300:400:10", 30, replicates=1000)
    assert bh.value_of_information(outlook, penalty=100, repeats=3)["everything"] == 0
