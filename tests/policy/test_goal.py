"""The default goal: typical yield, phased and round quotas, doubt, creep and carried checks."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesharvest as bh
from bayesharvest.messages import has_code
from bayesharvest.policy.advice.request import Constants, Request
from bayesharvest.policy.advice.search import advice_for
from bayesharvest.policy.advice.tuning import typical_yield
from bayesharvest.report.policy import advice_section


def quotas(dynamics, policy, years):
    return bh.simulate(dynamics, policy, years, replicates=2).trajectories()["quota"].values.ravel()


def test_the_typical_yield_is_a_geometric_mean_with_a_floor():
    yields = np.array([[0.0, 90.0, 990.0], [40.0, 40.0, 40.0]])
    np.testing.assert_allclose(typical_yield(yields, 10), stats.gmean(yields + 10, axis=1) - 10)


def test_the_smallest_first_change_is_chosen_within_three_percent_of_the_best(steady):
    def chosen(last_harvest):
        dynamics = replace(steady, last_harvest=last_harvest)
        options = {"policies": "quota:190:200:2", "objective": "typical", "replicates": 80}
        return bh.advise(dynamics, 100, **options).decision.quota

    assert [chosen(last) for last in (100, 196, 400)] == [pytest.approx(195, abs=1), 196, 200]
    # After a closure, the smallest change would be the smallest harvest.
    assert chosen(0) == 200


def test_a_rule_that_follows_the_data_is_chosen_before_one_that_yields_more(stock):
    advice = bh.advise(stock, 2000, policies=["quota:500", "proportion:0.02"], extrapolate=True)
    assert advice.safe.all()
    assert advice.yields[advice.outlook.position("quota:500")] == advice.yields.max()
    assert advice.best == bh.Proportion(0.02)


def test_a_phased_quota_takes_what_its_words_say(steady):
    policy = bh.PhasedQuota(280, round_to=5)
    words = "take 110 in the first season, and 25 more each season until the quota is 280"
    assert policy.describe() == words
    assert quotas(steady, policy, 8)[:8].tolist() == [110, 135, 160, 185, 210, 235, 260, 280]
    with pytest.raises(bh.InputError, match="cannot be above"):
        bh.parse_policies("phased-quota:100,first=200")


@given(st.integers(0, 300), st.none() | st.floats(0, 1), st.sampled_from([None, 1, 5, 20]))
def test_a_phased_quota_rises_to_the_full_one_by_the_eighth_season(steady, full, share, step):
    policy = bh.PhasedQuota(full, None if share is None else int(share * full), round_to=step)
    assert bh.parse_policies(policy.label) == [policy]
    path = quotas(steady, policy, 8)[:8]
    assert (np.diff(path) >= 0).all()
    assert path[-1] == pytest.approx(full, abs=(step or 1e-9) / 2)


def test_rounding_comes_before_the_limit_on_change(steady):
    dynamics = replace(steady, last_harvest=100)
    assert quotas(dynamics, "proportion:0.123,round_to=50", 1)[0] == 200
    assert quotas(dynamics, "proportion:0.123,round_to=50,max_change=0.1", 1)[0] == pytest.approx(
        110
    )
    with pytest.raises(bh.InputError, match="sets none"):
        bh.parse_policies("effort:10,round_to=5")


def test_advice_is_in_round_steps_of_the_usual_harvest(stock_advice, fishery):
    step = stock_advice.best.round_to
    assert 0.01 < step / fishery["catch"].mean() <= 0.025
    assert stock_advice.decision.quota % step == 0
    assert f"to the nearest {step:g}" in stock_advice.decision.procedure


@pytest.fixture(scope="module")
def marten_advice(martens):
    return bh.advise(martens, 300)


def test_a_phased_plan_is_explained_saved_and_followed(martens, marten_advice, tmp_path):
    advice, table = marten_advice, martens.model.harvest
    assert isinstance(advice.best, bh.PhasedQuota)
    assert advice.chosen.mean_yield[0] > 1.1 * advice.by_rule["quota"].harvest
    at_once = bh.simulate(martens, bh.Quota(advice.best.harvest), 25, below=300).risk()
    assert f"would have a risk of {at_once.text()[0]}" in advice.answer()[2]
    assert advice.answer()[2] in advice_section(advice).brief.text[0]
    advice.procedure.save(tmp_path / "plan.json")
    plan, followed = bh.load_plan(tmp_path / "plan.json"), []
    for years in range(8):
        rows = np.minimum(np.arange(20 + years), 19)
        longer = {"counts": table.counts[rows], "total": table.total[rows]}
        followed.append(plan.quota(replace(table, years=1972 + np.arange(20 + years), **longer)))
    assert followed == quotas(martens, advice.best, 8)[:8].tolist()
    assert followed[0] == advice.decision.quota < followed[-1] == advice.best.harvest


def test_a_new_plan_goes_on_from_the_quota_in_force(martens, marten_advice):
    in_force = marten_advice.decision.quota
    advice = bh.advise(martens, 300, manager={"sees": "data", "last_quota": in_force})
    assert advice.decision.quota > in_force
    assert advice.chosen_risks.upper[0] <= 0.05


def doubtful(steady, share_below):
    """A sound population of 1,000, but for this share of the draws, which have 250."""
    draws = steady.take(np.zeros(2000, dtype=int))
    small = np.random.default_rng(0).permutation(2000) < share_below * 2000
    return replace(draws, start=np.where(small, 250.0, 1000.0))


def test_doubt_about_today_does_not_close_a_sound_season(steady):
    options = {"below": 300, "manager": {"sees": "data"}, "replicates": 2000}
    advice = bh.advise(doubtful(steady, 0.08), **options)
    assert advice.unharvested_risk[0] == pytest.approx(0.08)
    assert advice.chosen.mean_yield[0] > 200
    assert advice.decision.risk <= 0.08 + 0.025
    assert has_code(advice.warnings, "limit-used-by-doubt")
    assert advice.verdict()[0].startswith("No useful harvest can keep to a 5% risk")
    assert replace(advice).verdict() == advice.verdict()
    strict = bh.advise(doubtful(steady, 0.08), strict=True, **options)
    assert strict.decision.withheld.code == "no-safe-harvest"
    assert "already is 8" in strict.decision.withheld


def test_the_limit_stands_where_it_can_be_met_or_the_population_may_well_be_small(
    steady, geometric
):
    options = {"below": 300, "manager": {"sees": "data"}, "replicates": 2000}
    met = bh.advise(doubtful(steady, 0.03), **options)
    assert met.raised_limit is None
    assert met.chosen_risks.upper[0] <= 0.05
    assert bh.advise(doubtful(steady, 0.4), **options).best is None
    # This risk comes from the years ahead, and not from doubt about today.
    drifting = bh.advise(geometric(sd=0.15), **options)
    assert 0.05 < drifting.unharvested_risk[0] < 0.25
    assert drifting.best is None


@pytest.fixture(scope="module")
def effort_fit(fishery):
    table = fishery.assign(effort=fishery["catch"] / fishery["index"]).drop(columns="index")
    return bh.DynamicSurplus(bh.read_catch(table)).fit()


@pytest.mark.parametrize("policy", ["effort:15", "proportion:0.2"])
def test_advice_on_catch_per_effort_allows_for_creep_and_says_so(effort_fit, policy):
    options = {"risk": 0.9, "policies": policy, "extrapolate": True, "replicates": 2000}
    allowed, none = (bh.advise(effort_fit, 2000, creep=creep, **options) for creep in (0.02, 0))
    assert allowed.decision.risk > none.decision.risk
    assert has_code(allowed.warnings, "creep-allowed-for")
    assert not has_code(none.warnings, "creep-allowed-for")
    creep = allowed.outlook.experiment.models[0].dynamics.catchability.creep
    assert (creep.min(), creep.mean(), creep.max()) == pytest.approx((0, 0.02, 0.04), abs=1e-4)


def test_a_survey_index_has_no_creep(stock, stock_advice):
    assert not has_code(stock_advice.warnings, "creep-allowed-for")
    assert bh.advise(stock, 2000, creep=0).decision == stock_advice.decision


def test_effort_is_put_beside_the_decision_only_if_it_yields_much_more(martens):
    ricker = bh.Ricker(martens).fit()
    request = Request(below=300, rules=["quota", "relative-effort"], replicates=1000)
    advice = advice_for(ricker, request)
    assert advice.chosen.mean_yield[1] > 1.15 * advice.chosen.mean_yield[0]
    assert "Start recording effort" in advice.answer()[2]
    assert "Start recording effort" in " ".join(bh.advise(ricker, 300).answer())
    demanding = replace(request, constants=Constants(effort_worth_saying=10))
    assert advice_for(ricker, demanding).answer()[2].startswith("The procedure")


def test_advice_carries_a_check_that_contradicts_its_fit(fishery, stock_advice):
    drifting = fishery.assign(other=fishery["index"] * np.exp(0.04 * np.arange(30)))
    indices = {name: drifting[name].to_numpy() for name in ("index", "other")}
    table = bh.CatchTable(fishery["year"].to_numpy(), fishery["catch"].to_numpy(), indices=indices)
    fit = bh.DynamicSurplus(table).fit()
    advice = bh.advise(fit, 2000, rules="proportion", replicates=300, override=True)
    assert bh.check(fit, peels=0)["residual_trend"].flagged
    assert has_code(advice.warnings, "check-contradicts-fit")
    assert has_code(advice.procedure.warnings, "check-contradicts-fit")
    assert not has_code(stock_advice.warnings, "check-contradicts-fit")
