"""Quotas by sex or bag, tags, and prescribed take. The deer are simulated."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesharvest as bh
from bayesharvest.inference.projection.harvesting import Herd
from bayesharvest.messages import has_code
from bayesharvest.policy.operating.observation import ObservationModel

AGES, SURVEYS = (bh.bundled("data", f"simulated_deer_{name}.csv") for name in ("ages", "surveys"))
SUCCESS = {"antlerless": 0.5, "antlered": 0.4}


@pytest.fixture(scope="module")
def herd():
    options = {"recruitment": "females", "survey_timing": "after"}
    tables = bh.read_harvest(AGES), bh.Prior.beta(0.85, 0.04), bh.read_auxiliary(SURVEYS)
    return bh.CohortModel(*tables, **options).fit(draws=300, tune=400, chains=2, retry=False)


@pytest.fixture(scope="module")
def advice(herd):
    goal = {"target": (9000, 12000), "males_per_female": 0.3, "success": SUCCESS}
    return bh.advise(herd, years=12, **goal, rules=["threshold"], replicates=300, override=True)


def test_a_quota_by_class_takes_those_animals_and_no_others(herd):
    dynamics = herd.dynamics()
    assert dynamics.classes[:2] == ("age 0 male", "age 0 female")
    bucks, does = (dynamics.start[:, first::2].sum(axis=1) for first in (2, 3))
    outlook = bh.simulate(herd, "quota:antlerless=0,antlered=700", 1, replicates=dynamics.draws)
    path = outlook.trajectories().isel(year=0)
    np.testing.assert_allclose(path["males_per_female_left"], (bucks - 700) / does)
    np.testing.assert_allclose(path["harvest"], 700)
    outlook = bh.simulate(herd, "proportion:female=0.1,male=0.3", 1, replicates=dynamics.draws)
    expected = dynamics.start @ np.tile([0.3, 0.1], 3)
    np.testing.assert_allclose(outlook.trajectories()["harvest"][:, 0], expected)


def test_too_few_males_is_flagged(herd):
    def flagged(males):
        outlook = bh.simulate(herd, f"quota:female=500,male={males}", 10, replicates=200)
        return has_code(outlook.warnings, "too-few-males")

    assert flagged(4000)
    assert not flagged(300)


def test_a_herd_that_loses_its_females_still_has_a_quota(herd):
    policy = "proportion:antlerless=1,antlered=0.01"
    outlook = bh.simulate(herd, policy, 40, manager={"sees": "data"}, replicates=200)
    assert np.isfinite(outlook.trajectories()["quota"]).all()
    assert outlook.risk(1000)[0] == 1


def test_each_class_keeps_to_its_own_limit_on_change(herd):
    last = pd.read_csv(SURVEYS).iloc[-1]
    policy = "quota:antlerless=0,antlered=5000,max_change=0.1"
    expected = last["harvest_antlerless"] * 0.9 ** np.arange(1, 4)
    expected += last["harvest_antlered"] * 1.1 ** np.arange(1, 4)
    for sees in ("data", "population"):
        outlook = bh.simulate(herd, policy, 3, manager={"sees": sees}, replicates=10)
        np.testing.assert_allclose(outlook.trajectories()["quota"][0], expected, rtol=0.002)


def test_futures_classify_the_herd_that_the_hunt_leaves(herd):
    dynamics = herd.dynamics()
    state = dynamics.start
    left = state * [1, 1, 0.5, 1, 0.5, 1]
    observer = ObservationModel(dynamics, (1,), {"males_per_female"})
    assert observer.before(0, state.sum(axis=1), state) == {}
    kill = (state - left).sum(axis=1)
    seen = observer.after(0, state, left, kill, kill, None)["males_per_female"]
    errors = np.log(seen * left[:, 3::2].sum(axis=1) / left[:, 2::2].sum(axis=1))
    assert errors.mean() == pytest.approx(
        np.log(herd.draws("older_male_sighting")).mean(), abs=0.03
    )
    assert 0.14 < errors.std() < 0.3


def test_advice_gives_each_bag_its_quota_and_tags(advice):
    decision = advice.decision
    assert sum(decision.by_class.values()) == decision.quota
    assert decision.tags == {bag: int(n / SUCCESS[bag]) for bag, n in decision.by_class.items()}
    ratios = advice.chosen.trajectories()["males_per_female_left"]
    assert 0 < float((ratios < 0.3).mean()) <= 0.1
    assert sum(row["advised"] for row in advice.choices) == 1


def test_a_plan_gives_later_quotas_from_the_surveys(advice, command, tmp_path):
    advice.procedure.save(plan := tmp_path / "plan.json")
    ran = command("quota", plan, AGES, "--auxiliary", SURVEYS, "--json").json
    assert (ran["by_class"], ran["tags"]) == (advice.decision.by_class, advice.decision.tags)
    ages, surveys = pd.read_csv(AGES), pd.read_csv(SURVEYS)
    ages = pd.concat([ages, ages.tail(2).assign(year=2025)])

    def later(**row):
        added = pd.concat([surveys, surveys.tail(1).assign(year=2025, **row)])
        return bh.load_plan(plan).by_class(ages, auxiliary=added)

    usual, few_bucks = later(), later(classified_males=10)
    assert few_bucks["antlered"] < 0.8 * usual["antlered"]
    assert few_bucks["antlerless"] == usual["antlerless"]
    assert later(abundance=5000)["antlerless"] < usual["antlerless"]
    with pytest.raises(bh.InputError, match="males_per_female"):
        advice.procedure.by_class(AGES, surveys.drop(columns="classified_males"))


def test_a_plan_by_class_is_simulated_as_it_was_found(advice, herd):
    options = {"below": 4500, "replicates": 300}
    again = bh.simulate(herd, advice.procedure, 12, **options)
    assert again.mean_yield[0] == pytest.approx(advice.chosen.mean_yield[0])
    assert again.policies[0].describe() == "follow the plan"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("quota:female=1500,male=700", "take 1,500 females and 700 males each year"),
        (
            "proportion:antlerless=0.1,antlered=0.3",
            "take 10% of the antlerless animals and 30% of the antlered animals each year",
        ),
        (
            "escapement:900,male=0.2,max_increase=0.1",
            "take everything above 900, as females, and besides those 20% of the males, moving at "
            "most 10% up in a year",
        ),
    ],
)
def test_a_rule_by_class_has_its_own_words(text, words):
    assert bh.parse_policies(text)[0].describe() == words


@given(st.sampled_from(["quota", "proportion"]), st.integers(0, 100), st.integers(0, 100))
def test_a_label_by_class_reads_back(rule, female, male):
    (policy,) = bh.parse_policies(f"{rule}:male={male / 100},female={female / 100}")
    assert bh.parse_policies(policy.label) == [policy]
    assert (next(iter(policy.settings.values())), policy.male) == (female / 100, male / 100)


@pytest.mark.parametrize(
    "text",
    [
        "quota:female=500",
        "quota:female=500,antlered=700",
        "threshold:female=500,share=0.5,male=0.2",
        "proportion:0.1,male=700",
        "effort:10,male=0.2",
    ],
)
def test_a_doubtful_policy_by_class_is_refused(text):
    with pytest.raises(bh.InputError):
        bh.parse_policies(text)


def test_classes_need_two_sexes(herd):
    pooled = replace(herd.dynamics(), herd=None)
    with pytest.raises(bh.InputError, match="no sexes"):
        bh.simulate(pooled, "quota:female=5,male=5")
    with pytest.raises(bh.InputError, match="both sexes"):
        bh.advise(pooled, 100, males_per_female=0.3)
    with pytest.raises(bh.InputError, match="just those two"):
        bh.advise(herd, 100, success={"female": 0.5}, override=True)


def test_the_removal_is_wades_formula():
    take = bh.prescribed_take(10_000, cv=0.3, growth=0.04, factor=0.5)
    minimum = 10_000 / np.exp(0.8416 * np.sqrt(np.log(1.09)))
    assert take.removal == pytest.approx(minimum * 0.02 * 0.5, rel=1e-4)
    assert take.chance_too_high == pytest.approx(0.2)


def test_prescribed_take_carries_both_errors(command):
    words = "take --abundance 5000 --cv 0.2 --growth 0.1:0.4 --factor 1 --json"
    take = command(*words.split()).json["take"]
    sd = np.hypot(np.sqrt(np.log(1.04)), np.log(4) / 3.92)
    expected = stats.lognorm.ppf([0.5, 0.025, 0.975], sd, scale=5000 * 0.2 / 2)
    np.testing.assert_allclose([take[k] for k in ("estimate", "lower", "upper")], expected, 0.005)
    assert command(*words.replace("0.1:0.4", "12").split()).code == 2


@given(st.lists(st.sampled_from([0.0, 0.5, 3.0, 1e6]), min_size=6, max_size=6))
def test_the_sex_ratio_is_that_of_the_animals_past_the_first_age(animals):
    masks = {"males": np.tile([1.0, 0.0], 3), "older": np.repeat([0.0, 1.0, 1.0], 2)}
    herd = Herd(**masks, share=None, split="male", regulated=False, present={}, taken={})
    males, females = animals[2] + animals[4], animals[3] + animals[5]
    expected = males / females if females else np.inf
    assert herd.males_per_female(np.array([animals]))[0] == pytest.approx(expected)
