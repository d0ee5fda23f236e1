from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

import bayesharvest as bh
from bayesharvest.policy.rules import base


def surplus(escapement):
    return escapement * np.expm1(0.8 - 0.0005 * escapement)


def path(dynamics, policy, years=300, **options):
    return (
        bh.simulate(dynamics, policy, years, replicates=2, **options)
        .trajectories()
        .isel(replicate=0)
    )


@pytest.mark.parametrize(
    ("policy", "harvest"),
    [
        (bh.Proportion(0.3), lambda n: 0.3 * n),
        (bh.Quota(300), lambda n: 300),
        (bh.Escapement(700), lambda n: n - 700),
        (bh.Threshold(500, 0.4), lambda n: 0.4 * (n - 500)),
        (bh.Effort(50, catchability=0.005), lambda n: 0.25 * n),
        (bh.HockeyStick(0.3, 200, 600), lambda n: 0.3 * n),
        (bh.HockeyStick(0.6, 400, 2000), lambda n: 0.6 * n * (n - 400) / 1600),
        (bh.Proportion(0.3, max_increase=0.1, max_decrease=0.1), lambda n: 0.3 * n),
        (lambda n: 0.0002 * n**2 if n > 10 else 0, lambda n: 0.0002 * n**2),
    ],
)
def test_without_noise_each_rule_reaches_its_analytic_equilibrium(steady, policy, harvest):
    escapement = brentq(lambda s: surplus(s) - harvest(s + surplus(s)), 650, 1600, xtol=1e-10)
    last = path(steady, policy).isel(year=-1)
    assert last.escapement == pytest.approx(escapement, rel=1e-8)
    assert last.harvest == pytest.approx(surplus(escapement), rel=1e-8)


def test_effort_uses_the_fitted_catchability_and_needs_no_count(steady):
    fished = replace(steady, parameters=steady.parameters | {"q": np.array([0.002])})
    years = path(fished, "effort:100", manager={"observation_cv": 0.5, "lag": 2})
    assert years.escapement[-1] == pytest.approx((0.8 + np.log(0.8)) / 0.0005)


def test_success_feedback_settles_where_the_quota_stops_moving(steady):
    manager = bh.Manager(filled=1.05, filled_per_quota=-0.0005)
    years = path(steady, bh.SuccessFeedback(200), manager=manager, start=1600)
    assert years.quota[1] == pytest.approx(200 - 364 + 484 * 0.95)
    # This stock cannot give the Bracebridge equilibrium of 448, so the rule is set gentler.
    years = path(steady, bh.SuccessFeedback(200, intercept=-435.6), manager=manager)
    assert years.quota[-1] == pytest.approx((1.05 - 435.6 / 484) / 0.0005)


def test_young_feedback_settles_where_the_share_of_young_breaks_even():
    def step(parameters, state, harvest, noise, covariates):
        left = state.sum(axis=-1) - harvest
        return np.stack([np.full_like(left, 500.0), 0.8 * left], axis=-1)

    two_ages = bh.Dynamics(
        step=step,
        parameters={},
        start=np.array([[500.0, 700.0]]),
        classes=("young", "adult"),
        young_share=lambda parameters, state, harvest: state[..., 0] / state.sum(axis=-1),
    )
    last = path(two_ages, bh.YoungFeedback(300, intercept=40, slope=-100), 2000).isel(year=-1)
    assert last.abundance == pytest.approx(500 / 0.4)
    assert last.harvest == pytest.approx(1250 - 750 / 0.8)


def test_the_bracebridge_rule_follows_the_young_of_a_reconstruction(reconstruction):
    dynamics = reconstruction.dynamics()
    young = dynamics.young_share(dynamics.parameters, dynamics.start, np.array([400.0])).item()
    years = path(reconstruction, "young-feedback:400", 3)
    assert years.year[0] == 1992
    assert years.quota[:2].values == pytest.approx([400, 400 - 538 + 1000 * young])


def test_limits_on_change_start_from_the_last_harvest(steady):
    known = replace(steady, last_harvest=100.0)
    assert path(known, "quota:300,max_change=0.5", 4).quota.values.tolist() == [150, 225, 300, 300]
    assert path(known, "quota:0,max_decrease=0.5", 3).quota.values.tolist() == [50, 25, 12.5]
    closed = path(known, "quota:300,max_change=0.5", 1, manager={"last_quota": 0})
    assert closed.quota[0] == 300


def test_a_custom_rule_gets_what_it_asks_for_by_name(steady):
    def rising(abundance, year, last_quota):
        return 10 if year == 1 else 2 * last_quota

    assert path(steady, rising, 3).harvest.values.tolist() == [10, 20, 40]
    assert path(steady, bh.CustomRule(lambda n: n - 5000, vectorized=True), 1).harvest == 0
    with pytest.raises(bh.InputError, match="no finite quota for year 1"):
        path(steady, lambda n, last_quota: last_quota)


def test_grids_include_both_ends_and_drop_repeats():
    policies = bh.parse_policies(["proportion:0:0.6:0.02", bh.Proportion(0.36)])
    assert [policy.rate for policy in policies] == [i / 50 for i in range(31)]
    assert len(bh.parse_policies("hockey-stick:0.1:0.3:0.1,limit=100:200:100,trigger=500")) == 6


shares, sizes = st.integers(0, 1000).map(lambda i: i / 1000), st.integers(0, 10**7)


@given(
    st.one_of(
        st.builds(bh.Proportion, shares, max_increase=st.none() | shares),
        st.builds(bh.Quota, sizes, max_decrease=st.none() | shares),
        st.builds(bh.Escapement, sizes),
        st.builds(bh.Threshold, sizes, shares),
        st.builds(bh.Effort, sizes, st.none() | st.just(1e-6)),
        st.builds(bh.HockeyStick, shares, st.just(5), st.integers(6, 10**6)),
        st.builds(bh.SuccessFeedback, sizes, slope=sizes),
        st.builds(bh.YoungFeedback, sizes),
    )
)
def test_a_label_reads_back_as_its_policy(policy):
    assert bh.parse_policies(policy.label) == [policy]


@pytest.mark.parametrize(
    ("policies", "message"),
    [
        ("qouta:350", "Did you mean 'quota'"),
        ("quota", "RULE:VALUE"),
        ("quota:-1", "at least 0"),
        ("quota:nan", "not a number"),
        ("effort:1,200", "thousands separator"),
        ("proportion:36", "at most 1"),
        ("proportion:36%", "0.36"),
        ("proportion:0.6:0:0.1", "must rise"),
        ("proportion:0:1:1e-300", "more than"),
        ("threshold:500", "needs share"),
        ("threshold:500:0.5", "NAME=VALUE"),
        ("hockey-stick:0.3,limit=500,trigger=500", "above 500"),
        ("quota:1,harvest=2", "twice"),
        ("quota:1,max_change=2", "at most 1"),
        ([], "from 1 to"),
        (0.36, "not a policy"),
        (bh.Quota, "not a policy"),
        (lambda n, yaer: 0, "Did you mean 'year'"),
        ([lambda n: 1, lambda n: 2], "Two different rules"),
    ],
)
def test_a_bad_policy_is_refused_without_any_fit(policies, message):
    with pytest.raises(bh.InputError, match=message):
        bh.simulate(None, policies)


@pytest.fixture
def register():
    """``base.register``, with the register of rules put back afterwards."""
    before = dict(base.RULES)
    yield base.register
    base.RULES.clear()
    base.RULES.update(before)


def test_a_new_rule_is_parsed_simulated_searched_worded_and_saved(
    register, steady, stock, fishery, tmp_path
):
    @register
    @dataclass(frozen=True, repr=False)
    class CappedShare(bh.Policy):
        """Take a share of the population, up to a cap: H = min(rate·N, cap)."""

        rate: float
        cap: float
        rule = "capped-share"
        words = "take {rate_percent} of the population, up to {cap:,.10g}"

        def _validate(self):
            self._require("rate", at_least=0, at_most=1)
            self._require("cap", at_least=0)

        def quota(self, season):
            return np.minimum(self.rate * season.abundance, self.cap)

        @classmethod
        def _grid(cls, space):
            return [cls(rate, round(0.1 * space.scale)) for rate in space.harvest_rates]

    (policy,) = bh.parse_policies("capped-share:0.3,cap=200")
    assert policy == CappedShare(0.3, 200)
    assert policy.describe() == "take 30% of the population, up to 200"
    assert path(steady, policy, 5).harvest.values.tolist() == [200] * 5

    advice = bh.advise(stock, 2000, years=10, rules="capped-share", replicates=500)
    assert {type(tried) for tried in advice.outlook.policies} == {CappedShare}
    assert advice.best.describe() in advice.decision.procedure
    advice.procedure.save(tmp_path / "plan.json")
    plan = bh.load_plan(tmp_path / "plan.json")
    assert plan.rule == advice.best
    assert plan.quota(bh.read_catch(fishery)) == advice.decision.quota > 0


def test_a_rule_with_no_grid_never_gets_another_rules(register, steady):
    @register
    @dataclass(frozen=True, repr=False)
    class Heir(bh.Proportion):
        rule = "heir"

    for rule in ("heir", "success-feedback"):
        with pytest.raises(bh.InputError, match="no grid"):
            bh.advise(steady, 300, rules=rule)
    assert bh.advise(steady, 300, policies="heir:0.1:0.3:0.1", replicates=100).best == Heir(0.3)


def test_a_rule_cannot_take_anothers_name(register):
    with pytest.raises(TypeError, match="taken"):
        register(type("Twin", (bh.Quota,), {}))
