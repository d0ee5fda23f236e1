"""Procedures, plans and the decision."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesharvest as bh
from bayesharvest.inference.fit import NOT_CONVERGED
from bayesharvest.messages import Gravity, has_code, note, stop, warning
from bayesharvest.policy.procedure.plan_format import FORMAT
from bayesharvest.policy.procedure.references import uses_references

DATA = bh.Manager(sees="data")
NOTE = note("table-read", "The table was read.")
SAVED = Path(__file__).parent / "saved"


def with_seasons(table, indices, catch=500.0):
    years = table["year"].iloc[-1] + 1 + np.arange(len(indices))
    return pd.concat([table, pd.DataFrame({"year": years, "catch": catch, "index": indices})])


def test_the_decision_is_the_procedures_first_quota_and_every_futures(stock_advice, fishery):
    decision = stock_advice.decision
    assert (decision.season, decision.effort, decision.withheld) == (2021, None, None)
    assert decision.by_class is stock_advice.procedure.by_class(fishery) is None
    assert stock_advice.procedure.quota(fishery) == decision.quota
    np.testing.assert_allclose(stock_advice.chosen.tally.first_quota[0], decision.quota, rtol=1e-3)
    assert stock_advice.by_rule["effort"] is None


@given(st.lists(st.floats(0, 300), max_size=12))
def test_the_quota_is_what_the_words_say(stock_advice, fishery, indices):
    plan = replace(stock_advice.procedure, rule=bh.Proportion(0.1))
    (scale,), estimator = plan.estimator.calibrations, plan.estimator
    table = with_seasons(fishery, indices)
    smoothed = table["index"].ewm(alpha=1 - estimator.memory).mean().iloc[-1]
    expected = 0.1 * min(scale.factor * smoothed, estimator.most)
    assert plan.quota(table) == pytest.approx(expected, rel=1e-3)
    assert f"{scale.factor:,.10g} × 'index'" in plan.describe()
    assert f"{estimator.memory:g} of the weight" in plan.describe()


@pytest.mark.parametrize("timing", ["last season's", "in hand"])
def test_a_real_table_gets_the_quotas_that_the_simulated_manager_set(growth, herd, timing):
    if timing == "in hand":
        herd = herd.assign(harvest=herd["harvest"].where(herd["year"] < 2020))
        growth = bh.Ricker(bh.read_counts(herd)).fit()
    rule = bh.HockeyStick(0.2, 400, 1500, max_increase=0.1, max_decrease=0.15)
    advice = bh.advise(growth, 1, 0.5, policies=rule, rival=False, replicates=20, override=True)
    assert advice.decision.season == (2020 if timing == "in hand" else 2021)
    tables = []

    def spy(table):
        tables.append(table)
        return advice.procedure.quota(table)

    spied, run = (
        bh.simulate(growth, policy, 8, replicates=2, manager=DATA).trajectories()
        for policy in (spy, rule)
    )
    # Whole animals are rounded down, which the simulated manager leaves out.
    np.testing.assert_allclose(spied["quota"], run["quota"], atol=2)
    assert np.isnan(tables[-1]["harvest"].iloc[-1]) == (timing == "in hand")
    assert tables[-1]["abundance"].notna().all()
    as_plan = bh.simulate(growth, advice.procedure, 8, replicates=2).trajectories()
    np.testing.assert_array_equal(as_plan["quota"], run["quota"])


def test_a_rule_cannot_reach_the_true_population(stock):
    class Peeking(bh.Proportion):
        def quota(self, season):
            seen.append(season)
            return super().quota(season)

    seen = []
    paths = bh.simulate(stock, Peeking(0.1), 5, replicates=500, manager=DATA).trajectories()
    assert all(np.isnan(s.present) and np.isnan(s.catchability) and not s.by_effort for s in seen)
    errors = np.log(paths["quota"] / paths["abundance"]).to_numpy()
    assert np.corrcoef(errors[:, 0], errors[:, -1])[0, 1] > 0.8


def test_each_index_keeps_its_own_pace_and_one_that_stopped_is_not_used(fishery):
    table, index = bh.read_catch(fishery), fishery["index"].to_numpy()
    indices = {"index": index, "survey_index": np.where(table.years % 3, np.nan, 7 * index)}
    indices["trawl_index"] = np.where(table.years < 2005, index, np.nan)
    fit, tables = bh.DynamicSurplus(replace(table, indices=indices)).fit("point"), []
    bh.simulate(fit, lambda table: tables.append(table) or 0, 9, replicates=2)
    future = tables[-1].set_index("year").loc[2021:]
    assert future["survey_index"].dropna().index.tolist() == [2022, 2025, 2028]
    assert future["index"].notna().all()
    assert future["trawl_index"].isna().all()


def test_a_closed_season_gives_no_catch_per_effort_and_the_plan_allows_for_that(fishery):
    table, tables = fishery.rename(columns={"index": "cpue"}), []
    fit = bh.DynamicSurplus(bh.read_catch(table)).fit("point")

    def every_other_year(table):
        tables.append(table)
        return 100 * (len(table) % 2)

    bh.simulate(fit, every_other_year, 5, replicates=2)
    assert tables[-1]["cpue"].tail(4).isna().tolist() == [True, False] * 2
    advice = bh.advise(fit, 500, policies="proportion:0.05", replicates=100)
    closed = pd.concat([table, pd.DataFrame({"year": range(2021, 2027), "catch": 0.0})])
    assert advice.procedure.quota(closed) == advice.decision.quota


def test_a_survey_that_is_newer_than_the_last_catch_sets_that_seasons_quota(stock_advice, fishery):
    plan = replace(stock_advice.procedure, rule=bh.Proportion(0.1))
    low, high = (plan.ruling(with_seasons(fishery, [value], np.nan)) for value in (10.0, 90.0))
    assert low.season == high.season == 2021
    assert low.quota < plan.quota(fishery) < high.quota


def test_advice_asked_again_with_a_wider_limit_still_answers_to_every_model(growth):
    advice = bh.advise(growth, 400, policies="quota:50:400:50", replicates=500)
    wider = bh.advise(growth, 400, 0.5, policies="quota:50:400:50", replicates=500)
    assert replace(pickle.loads(pickle.dumps(advice)), limit=0.5).decision == wider.decision
    bare = bh.Advice(advice.outlook, 0.05, "mean", advice.unharvested)
    assert bare.to_json()["decision"]["quota"] == bare.best.harvest >= advice.best.harvest


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: t.iloc[:-2], "the plan starts in 2021"),
        (lambda t: t.rename(columns={"index": "cpue"}), "needs the column 'index'"),
        (lambda t: t.assign(index=t["index"] * 1000), "1,000 times"),
        (lambda t: with_seasons(t, [np.nan] * 4), "no recent value for 2025"),
        (lambda t: bh.YearTable(t["year"].to_numpy(), {}), "read_catch"),
    ],
)
def test_a_table_that_the_procedure_was_not_tested_for_is_refused(
    stock_advice, fishery, change, words
):
    plan = replace(stock_advice.procedure, rule=bh.Proportion(0.1))
    with pytest.raises(bh.InputError, match=words):
        plan.quota(change(fishery))


def test_a_target_range_is_met_more_often_than_by_the_largest_yield(stock, stock_advice):
    low, high = 0.7 * stock["K"].estimate, 0.95 * stock["K"].estimate
    aimed = bh.advise(stock, target=(low, high), replicates=1000)

    def share(policy):
        paths = bh.simulate(stock, policy, 25, manager=DATA, seed=5).trajectories()["abundance"]
        return float(((low <= paths) & (paths <= high)).mean())

    assert aimed.outlook.below == low / 2
    assert share(aimed.best) == pytest.approx(aimed.chosen.within_target[0], abs=0.03)
    assert share(aimed.best) > share(stock_advice.best) + 0.03


def test_the_table_of_other_quotas_matches_a_closed_form(geometric):
    from scipy.stats import norm

    advice = bh.advise(geometric(0.2, 0.3), 100, years=3, target=(800, 1200), rules="quota")
    assert sum(row["advised"] for row in advice.choices) == 1
    for row in advice.choices:
        below, under = norm.cdf((np.log(np.array([800, 1200]) / (1000 - row["quota"])) - 0.2) / 0.3)
        chances = [row[name] for name in ("below", "within", "above")]
        assert chances == pytest.approx([below, under - below, 1 - under], abs=0.025)


def test_effort_is_never_advised_in_units_that_the_user_lacks(stock, fishery):
    advice = bh.advise(stock, 2000, control="effort", replicates=500)
    assert advice.decision.relative
    assert "times that of the last three seasons" in advice.answer()[0]
    assert advice.procedure.effort(fishery) == advice.decision.effort == advice.best.multiple
    with pytest.raises(bh.InputError, match="sets effort"):
        advice.procedure.quota(fishery)
    paths = bh.simulate(stock, "relative-effort:1", 1).trajectories()
    recent = np.exp(np.log(stock.draws("harvest_rate")[:, -3:]).mean(axis=1))
    np.testing.assert_allclose((paths["harvest"] / paths["abundance"])[:, 0], recent)


def test_effort_has_the_scatter_and_drift_of_the_reconstruction(martens):
    paths = bh.simulate(martens, "relative-effort:0.3", 17, manager=DATA).trajectories()
    odds = np.log(paths["harvest"] / paths["escapement"]).to_numpy()
    steps = (odds[:, -1] - odds[:, 0]) / np.sqrt(16 * 0.1**2 + 4 * martens.draws("harvest_sd") ** 2)
    assert steps.std() == pytest.approx(1, abs=0.1)


def test_a_fit_that_did_not_converge_gives_no_numbers_unless_overridden(
    stock, fishery, command, tmp_path
):
    stock.noting([NOT_CONVERGED]).save(tmp_path / "fit.nc")
    fishery.to_csv(tmp_path / "catch.csv", index=False)
    words = ("advise", tmp_path / "fit.nc", "--below", 2000, "--replicates", 200, "--json")
    done = command(*words, "--out", tmp_path / "plan.json")
    assert (done.code, done.json["decision"]["quota"], done.json["best"]) == (3, None, None)
    assert "did not converge" in done.json["decision"]["withheld"]
    assert not any([done.json["tried"]["yield"], done.json["choices"], *tmp_path.glob("*.json")])
    forced = command(*words, "--override", "--out", tmp_path / "plan.json")
    later = command("quota", tmp_path / "plan.json", tmp_path / "catch.csv")
    assert forced.json["decision"]["quota"] > 0
    assert (forced.code, later.code) == (3, 3)
    for text in (forced.json["decision"]["overridden"], forced.json["answer"][0], later.out):
        assert text.startswith("NOT FIT FOR ADVICE")


def test_a_stock_far_above_its_capacity_gives_no_advice_and_the_remedy_works():
    """Simulated: r 0.3 and K 10,000, rebuilding from 1,000 under a light catch."""
    rng, biomass, rows = np.random.default_rng(0), 1000.0, []
    for year, rate in enumerate(np.interp(range(25), [0, 12, 24], [0.05, 0.08, 0.17])):
        rows.append((year, rate * biomass, biomass * rng.lognormal(0, 0.1)))
        biomass *= 1.3 - 0.00003 * biomass - rate
    table = bh.read_catch(pd.DataFrame(rows, columns=["year", "catch", "index"]))
    wrong = bh.advise(bh.DynamicSurplus(table, initial_depletion=1).fit(), 2000)
    assert wrong.decision.quota is wrong.procedure is None
    assert "--initial-depletion" in wrong.decision.withheld
    mended = bh.DynamicSurplus(table, initial_depletion=(0.05, 0.3)).fit()
    assert not mended.dynamics().faults


def test_a_plan_gives_the_same_quotas_from_the_command_line(stock, fishery, command, tmp_path):
    stock.save(tmp_path / "fit.nc")
    plan, table = tmp_path / "plan.json", with_seasons(fishery, [50.0, 20.0])
    words = ("--below", 2000, "--max-change", 0.2, "--replicates", 500, "--out", plan, "--json")
    advised = command("advise", tmp_path / "fit.nc", *words).json
    called = bh.advise(stock, 2000, max_change=0.2, replicates=500)
    assert advised["decision"] == called.decision.to_json()
    assert set(stock.warnings) <= set(advised["warnings"])
    table.to_csv(tmp_path / "catch.csv", index=False)
    later = command("quota", plan, tmp_path / "catch.csv", "--json").json
    assert (later["season"], later["quota"]) == (2023, called.procedure.quota(table))
    assert later["quota"] >= 0.8**2 * called.decision.quota * 0.999
    refused = command("advise", tmp_path / "fit.nc", "--below", 1, "--out", tmp_path / "catch.csv")
    assert (refused.code, len(pd.read_csv(tmp_path / "catch.csv"))) == (2, 32)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda plan: plan.update(bayesharvest_plan=FORMAT + 1), "Upgrade"),
        (lambda plan: plan.pop("bayesharvest_plan"), "not a saved plan"),
        (lambda plan: plan.pop("rule"), "lacks 'rule'"),
        (lambda plan: plan.pop("messages"), "lacks 'messages'"),
        (lambda plan: plan.update(messages=["Plain text."]), "damaged"),
        (lambda plan: plan.update(messages=[NOTE.to_json() | {"severity": "x"}]), "severity"),
        (lambda plan: plan.update(term=0), "term"),
        (lambda plan: plan.pop("seal"), "lacks 'seal'"),
        (lambda plan: plan.update(earlier_quotas={"2019": {"all": -1}}), "earlier quota"),
        (lambda plan: plan["forecast"]["abundance"]["lower"].pop(), "damaged"),
        (lambda plan: plan["forecast"].update(data={}), "limits"),
        (lambda plan: plan["basis"].update(table={"options": 3}), "how its tables were read"),
        (lambda plan: plan.update(overridden=1), "not text"),
        (lambda plan: plan.update(rule="proportion:36"), "at most 1"),
        (lambda plan: plan["estimator"].update(memory="0.5"), "memory"),
        (lambda plan: plan["estimator"]["scales"][0].update(factor=-1), "factor"),
        (lambda plan: plan["estimator"]["record"]["years"].pop(), "damaged"),
    ],
)
def test_a_damaged_plan_is_refused_by_name(stock_advice, tmp_path, damage, words):
    stock_advice.procedure.save(path := tmp_path / "plan.json")
    damage(plan := json.loads(path.read_bytes()))
    path.write_text(json.dumps(plan))
    with pytest.raises(bh.InputError, match=f"plan.json.*{words}"):
        bh.load_plan(path)


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_plan_of_each_format_still_gives_its_quota(version):
    folder = SAVED / f"format_{version}"
    expected = json.loads((folder / "expected.json").read_bytes())
    assert bh.load_plan(folder / "plan.json").quota(folder / "catch.csv") == expected["quota"]


def test_a_plan_keeps_the_grade_of_its_messages_whatever_their_words(tmp_path):
    messages = [
        stop("failed-model", "All is well.").about("Ricker"),
        warning("prior-conflict", "NOT CONVERGED", Gravity.CONTRADICTED).about("A", "B", unit="7"),
        NOTE,
    ]
    procedure = replace(bh.load_plan(SAVED / "format_2" / "plan.json"), warnings=messages)
    procedure.save(tmp_path / "plan.json")
    loaded = bh.load_plan(tmp_path / "plan.json").warnings
    assert [message.to_json() for message in loaded] == [message.to_json() for message in messages]


@pytest.mark.parametrize(
    ("folder", "code"),
    [
        ("format_1", "unharvested-start"),
        ("format_1/ages", "prior-driven"),
        ("format_1/herd", "no-density-dependence"),
        ("format_1/herd", "horizon-too-short"),
        ("format_2", "unharvested-start"),
    ],
)
def test_a_saved_plans_warnings_have_codes(folder, code):
    assert has_code(bh.load_plan(SAVED / folder / "plan.json").warnings, code)


@pytest.mark.parametrize("folder", ["format_1", "format_1/ages", "format_1/herd"])
def test_a_plan_of_format_1_is_saved_again_with_all_that_it_held(folder, tmp_path):
    old = json.loads((SAVED / folder / "plan.json").read_bytes())
    bh.load_plan(SAVED / folder / "plan.json").save(tmp_path / "plan.json")
    new = json.loads((tmp_path / "plan.json").read_bytes())
    for key in ("rule", "years", "tested", "warnings", "overridden"):
        assert new[key] == old[key]
    for key in ("memory", "most", "start", "start_weight", "record", "last_quota"):
        assert new["estimator"][key] == old["estimator"][key]
    assert new["estimator"]["makeup"] == old["estimator"].get("makeup")
    assert new["bayesharvest_plan"] == FORMAT


def test_a_rulings_warnings_have_codes_and_are_said_once(command, tmp_path):
    folder = SAVED / "format_2"
    procedure, table = bh.load_plan(folder / "plan.json"), pd.read_csv(folder / "catch.csv")
    assert procedure.ruling(table).warnings == []
    assert not procedure.edited
    reason = "It was asked for."
    doubtful = replace(
        procedure,
        years=1,
        overridden=reason,
        warnings=[stop("unfit-for-advice", reason)],
        estimator=replace(procedure.estimator, most=4000.0),
    )
    doubtful.save(tmp_path / "plan.json")
    done = command("quota", tmp_path / "plan.json", folder / "catch.csv", "--json")
    assert done.code == 3
    assert [(said["code"], said["severity"]) for said in done.json["messages"]["all"]] == [
        ("kill-above-quota", "stop"),
        ("unfit-for-advice", "stop"),
        ("plan-edited", "warning"),
        ("plan-past-horizon", "warning"),
        ("estimate-capped", "warning"),
    ]


def test_only_text_with_a_reference_point_needs_a_fit():
    needing = ["quota:last", "quota:MSY", "hockey-stick:0.1,limit=0.3b_msy,trigger=900"]
    assert all(map(uses_references, needing))
    assert not any(map(uses_references, ["quota:350", "last", bh.Quota(350)]))


def test_a_users_own_function_is_advised_on_but_never_saved(stock, fishery, tmp_path):
    def cautious(table):
        return 4 * table["index"][:, -3:].mean(axis=1)

    advice = bh.advise(stock, 1000, policies=bh.TableRule(cautious, vectorized=True))
    assert advice.decision.quota == pytest.approx(4 * fishery["index"][-3:].mean(), rel=1e-3)
    with pytest.raises(bh.InputError, match="never holds code"):
        advice.procedure.save(tmp_path / "plan.json")
    with pytest.raises(bh.InputError, match=r"'abundance'.*year, catch, index"):
        bh.simulate(stock, lambda table: table["abundance"].iloc[-1], 2, replicates=2)
