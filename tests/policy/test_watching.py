"""A plan watches its own assumptions. The tables in ``yearly`` are simulated."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import bayesharvest as bh
from bayesharvest.growth.stock import ReconstructedStock
from bayesharvest.messages import has_code
from bayesharvest.policy.advice.request import Request
from bayesharvest.policy.procedure.recipes import Recipe, tables_of

YEARLY = Path(__file__).parent / "yearly"
FORMAT_1 = Path(__file__).parent / "saved" / "format_1"
STOCK = pd.read_csv(YEARLY / "stock.csv")
CATCH = "Landings (t)"


def codes(messages):
    return [message.code for message in messages]


def later(*seasons):
    """The stock's table with further seasons, each a catch and a survey."""
    rows = [("North", 2021 + at, *season) for at, season in enumerate(seasons)]
    return pd.concat([STOCK, pd.DataFrame(rows, columns=STOCK.columns)])


def followed(plan, surveys):
    """The stock's table after seasons that took the plan's quota and gave these surveys."""
    seasons = []
    for survey in surveys:
        seasons.append((plan.quota(later(*seasons) if seasons else STOCK), survey))
    return later(*seasons)


@pytest.fixture(scope="module")
def north():
    return bh.DynamicSurplus(bh.read_catch(YEARLY / "stock.csv")).fit()


def plan_of(fit, policy, below=2000, risk=0.5, **options):
    return bh.advise(fit, below, risk, policies=policy, replicates=200, **options).procedure


@pytest.fixture(scope="module")
def saved(north, tmp_path_factory):
    path = tmp_path_factory.mktemp("plans") / "stock.json"
    plan_of(north, "proportion:0.15").save(path)
    return path


@pytest.fixture(scope="module")
def plan(saved):
    return bh.load_plan(saved)


@pytest.fixture(scope="module")
def steady_plan(north):
    return plan_of(north, "quota:780")


def test_a_normal_year_gives_a_quota_and_the_age_of_its_data(plan, saved, command):
    assert plan.ruling(YEARLY / "stock_next.csv").warnings == []
    done = command("quota", saved, YEARLY / "stock_next.csv", "--json")
    assert (done.code, done.json["exceptional"], done.json["newest_data"]) == (0, [], 2021)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("other_zone", "unit 'South', and the plan is for 'North'"),
        ("index_revised", "'Survey': its values of 20.*2020 are 1.50 times"),
        ("one_row", "none of the years that the plan was made from"),
    ],
)
def test_another_table_than_the_plans_is_refused(plan, steady_plan, name, words):
    for procedure in (plan, steady_plan):
        for table in (YEARLY / f"stock_{name}.csv", bh.read_catch(YEARLY / f"stock_{name}.csv")):
            with pytest.raises(bh.InputError, match=words):
                procedure.quota(table)


def test_another_zone_is_told_by_its_harvests_where_nothing_names_it(plan):
    with pytest.raises(bh.InputError, match="column 'catch': has changed in 1991"):
        plan.quota(pd.read_csv(YEARLY / "stock_other_zone.csv").drop(columns="Zone"))


def test_a_plan_finds_its_unit_and_its_own_earlier_years(plan):
    north, south = (pd.read_csv(YEARLY / f"stock_{name}.csv") for name in ("next", "other_zone"))
    for table in (pd.concat([south, north]), north.drop(columns="Zone"), north.tail(2)):
        assert plan.quota(table) == plan.quota(north)


def test_a_small_correction_is_used_and_named_and_a_large_one_refused(plan):
    table = later((760, 6.3))
    is_last = table["Year"] == 2020
    ruling = plan.ruling(table.assign(**{CATCH: table[CATCH].mask(is_last, 880.0)}))
    assert codes(ruling.warnings) == ["past-corrected"]
    assert "880 in 2020" in ruling.warnings[0]
    doubled = table.assign(**{CATCH: table[CATCH].mask(is_last, 1600.0)})
    with pytest.raises(bh.InputError, match="1,600 in 2020"):
        plan.ruling(doubled)


def test_missed_surveys_are_named_with_their_age(plan):
    ruling = plan.ruling(YEARLY / "stock_surveys_missed.csv")
    assert (ruling.season, ruling.newest_data) == (2023, 2020)
    assert codes(ruling.warnings) == ["stale-data"]
    assert "3 years" in ruling.warnings[0]


def test_an_overshoot_stops_the_command_and_python_still_gives_the_number(plan, saved, command):
    table = YEARLY / "stock_overshoot.csv"
    (alarm,) = plan.ruling(table).exceptional
    assert (alarm.code, alarm.severity) == ("kill-above-quota", "stop")
    assert plan.quota(table) == plan.quota(YEARLY / "stock_next.csv")
    done = command("quota", saved, table)
    assert done.code == 3
    assert f"Stop: {alarm}" in done.out + done.err


@pytest.mark.parametrize(
    ("seasons", "expected"),
    [
        ([(780, 6.4)] * 4, []),
        ([(1100, 6.4)], []),
        ([(450, 6.4)], []),
        ([(1100, 6.4)] * 3, ["kill-above-quota"]),
        ([(2300, 6.4), (780, 6.4)], ["kill-above-quota"]),
        ([(200, 6.4)], ["kill-below-quota"]),
        ([(780, 3.0)], ["data-below-forecast"]),
        ([(780, 25.0)], ["data-above-forecast"]),
        ([(760, 0.0), (500, 0.0)], ["data-below-forecast", "estimate-below-threshold"]),
    ],
)
def test_a_steady_quota_is_watched_though_its_rule_reads_nothing(steady_plan, seasons, expected):
    assert codes(steady_plan.ruling(later(*seasons)).exceptional) == expected


def test_a_smaller_quota_in_force_or_a_usual_kill_is_no_sign_of_a_crash(north, steady_plan):
    in_force = bh.YearTable(np.array([2021]), {"quota": np.array([200.0])})
    assert steady_plan.ruling(later((200, 6.4)), in_force).exceptional == []
    bold = plan_of(north, "quota:1800", below=1, years=2)
    ruling = bold.ruling(later((800, 6.4)))
    assert codes(ruling.warnings) == ["quota-unfilled"]


def test_a_quota_that_the_futures_left_unfilled_may_be_unfilled(north):
    plan = plan_of(north, "quota:780", manager=bh.Manager(sees="data", filled=0.4))
    assert plan.ruling(later((300, 6.4))).exceptional == []
    assert codes(plan.ruling(later((100, 6.4))).exceptional) == ["kill-below-quota"]


def test_a_limit_on_effort_is_watched(north, fishery):
    plan = plan_of(north, "relative-effort:1", control="effort")
    assert plan.ruling(later((800, 6.4))).warnings == []
    assert codes(plan.ruling(later((4000, 6.4))).exceptional) == ["data-above-forecast"]
    table = fishery.assign(effort=fishery["catch"] / fishery["index"]).drop(columns="index")
    fit = bh.DynamicSurplus(bh.read_catch(table)).fit("point")
    plan, last = plan_of(fit, "effort:12", control="effort"), table.iloc[-1]
    success = last["catch"] / last["effort"]
    for effort, expected in ((12.0, []), (4.0, []), (30.0, ["effort-above-limit"])):
        row = pd.DataFrame({"year": [2021], "catch": effort * success, "effort": effort})
        assert codes(plan.ruling(pd.concat([table, row])).exceptional) == expected


def test_a_stock_that_began_under_its_threshold_is_held_to_its_forecast(plan):
    under = replace(plan, threshold=20_000.0)
    assert under.ruling(followed(under, [6.3, 6.5])).exceptional == []
    assert has_code(under.ruling(followed(under, [3, 3])).exceptional, "estimate-below-forecast")
    near = replace(plan, threshold=0.97 * plan.first.estimate)
    assert codes(near.ruling(followed(near, [5.6])).exceptional) == ["estimate-below-threshold"]


def test_a_plan_past_its_term_gets_a_warning_only(plan, saved, command, tmp_path):
    assert plan.term == 5
    assert plan.ruling(followed(plan, [6.4] * 4)).warnings == []
    followed(plan, [6.4] * 5).to_csv(tmp_path / "catch.csv", index=False)
    done = command("quota", saved, tmp_path / "catch.csv", "--json")
    assert (done.code, done.json["season"]) == (0, 2026)
    assert "plan-past-term" in [said["code"] for said in done.json["messages"]["all"]]
    assert plan.ruling(followed(plan, [6.4] * 6 + [1.0])).exceptional


@pytest.mark.parametrize("season", [(760, 0.63), (760, 63), (76, 6.3), (7600, 6.3)])
def test_a_slipped_digit_is_named(plan, season):
    ruling = plan.ruling(bh.CatchTable(**_checked(later(season))))
    assert has_code(ruling.warnings, "slipped-digit")
    assert ruling.exceptional


def _checked(table):
    """A table that no reader has seen, so that any warning is the plan's."""
    years, catch, survey = (table[name].to_numpy() for name in ("Year", CATCH, "Survey"))
    return {"years": years, "catch": catch, "indices": {"Survey": survey}}


@given(st.lists(st.floats(0, 1e6), min_size=2, max_size=2))
def test_any_season_gets_a_ruling_whose_alarms_are_stops(plan, season):
    ruling = plan.ruling(bh.CatchTable(**_checked(later(season))))
    assert ruling.quota >= 0
    assert ruling.exceptional == [said for said in ruling.warnings if said.severity == "stop"]


def test_the_forecast_and_its_false_alarms_match_a_closed_form(geometric):
    """An unhunted random walk with an SD of 0.1, surveyed each year with a CV of 0.3."""
    advice = bh.advise(geometric(0.0, 0.1), 1, policies="quota:0.001", survey=bh.Survey(0.3))
    forecast, error = advice.procedure.forecast, np.sqrt(np.log(1.09))
    walk = 0.1 * np.sqrt(np.arange(25))
    np.testing.assert_allclose(forecast.abundance.lower, 1000 * np.exp(-1.96 * walk), rtol=0.05)
    upper = 1000 * np.exp(norm.ppf(0.975) * np.hypot(walk, error) - error**2 / 2)
    np.testing.assert_allclose(forecast.data["abundance"].upper, upper, rtol=0.06)

    rng, rang = np.random.default_rng(0), []
    for _ in range(300):
        truth = 1000 * np.exp(np.cumsum([0, *rng.normal(0, 0.1, 4)]))
        counts = truth * rng.lognormal(-(error**2) / 2, error, 5)
        tables = [
            bh.YearTable(2001 + np.arange(n), {"abundance": counts[:n], "harvest": np.zeros(n)})
            for n in range(1, 6)
        ]
        alarms = [alarm for table in tables for alarm in advice.procedure.ruling(table).exceptional]
        rang.append(has_code(alarms, "data-below-forecast"))
    assert 0.01 < np.mean(rang) < 0.1


@pytest.mark.parametrize(
    "edit",
    [
        lambda plan: plan.update(rule="proportion:0.3"),
        lambda plan: plan["estimator"]["scales"][0].update(factor=2000),
    ],
)
def test_an_edited_plan_says_so_and_states_no_risk(plan, saved, command, tmp_path, edit):
    document, path = json.loads(saved.read_bytes()), tmp_path / "plan.json"
    edit(document)
    path.write_text(json.dumps(document))
    bh.load_plan(path).save(path)
    done = command("quota", path, YEARLY / "stock.csv", "--json")
    assert (done.code, done.json["edited"]) == (0, True)
    assert "plan-edited" in [said["code"] for said in done.json["messages"]["all"]]
    assert "%" in plan.tested
    assert "%" not in done.json["tested"]


def test_a_plan_that_another_program_rewrote_is_not_edited(plan, saved, tmp_path):
    document = json.loads(saved.read_bytes(), parse_float=_shortest)
    (tmp_path / "plan.json").write_text(json.dumps(document, sort_keys=True))
    assert not bh.load_plan(tmp_path / "plan.json").edited
    assert replace(plan, rule=bh.Proportion(0.2)).edited


def _shortest(text):
    return int(float(text)) if float(text).is_integer() else float(text)


def test_a_closure_says_what_reopens_it_and_that_does(north):
    plan = plan_of(north, "hockey-stick:0.15,limit=3000,trigger=5000")
    (index,) = plan.estimator.calibrations
    closed = plan.ruling(followed(plan, [1.0] * 4))
    (advice,) = (said for said in closed.warnings if said.code == "season-closed")
    assert closed.quota == 0
    assert "3,000" in advice
    needed = float(advice.split("of over ")[1].split(",")[0])
    assert needed == pytest.approx(3000 / index.factor, rel=0.01)
    assert plan.quota(followed(plan, [1.0] * 4 + [1.05 * needed] * 10)) > 0


def test_a_test_season_reopens_a_plan_that_reads_only_catch_per_effort(fishery):
    table = fishery.rename(columns={"index": "cpue"})
    fit = bh.DynamicSurplus(bh.read_catch(table)).fit("point")
    plan = plan_of(fit, "hockey-stick:0.1,limit=3000,trigger=5000")

    def with_season(table, catch, cpue):
        row = {"year": [table["year"].max() + 1], "catch": catch, "cpue": cpue}
        return pd.concat([table, pd.DataFrame(row)])

    for _ in range(4):
        table = with_season(table, max(plan.quota(table), 1.0), 1.0)
    assert "test season" in next(
        m for m in plan.ruling(table).warnings if m.code == "season-closed"
    )
    ruling = plan.ruling(with_season(table, 0.09 * fishery["catch"][-3:].mean(), 90.0))
    assert ruling.quota > 0
    assert not has_code(ruling.exceptional, "kill-above-quota")


def test_a_plan_remembers_how_its_table_was_read(tmp_path):
    reading = {"columns": {"abundance_after": "Population"}}
    bh.Ricker(bh.read_counts(YEARLY / "moose.csv", **reading)).fit("point").save(tmp_path / "m.nc")
    plan_of(bh.load(tmp_path / "m.nc"), "proportion:0.1", 500).save(tmp_path / "plan.json")
    plan, path = bh.load_plan(tmp_path / "plan.json"), YEARLY / "moose_next.csv"
    checked = bh.read_counts(path, **reading)
    renamed = pd.DataFrame({"year": checked.years, **checked.columns})
    assert plan.quota(path) == plan.quota(path, **reading) == plan.quota(checked)
    assert plan.quota(renamed) == plan.quota(checked)
    with pytest.raises(bh.InputError, match="column 'abundance'"):
        plan.quota(bh.read_counts(path))
    with pytest.raises(bh.InputError, match="was read with columns="):
        plan.quota(renamed.rename(columns={"abundance": "a", "abundance_se": "b"}))


def test_a_table_holds_no_path_but_knows_that_its_indices_were_apart(fishery, tmp_path):
    fishery[["year", "index"]].to_csv(tmp_path / "index.csv", index=False)
    table = bh.read_catch(fishery[["year", "catch"]], tmp_path / "index.csv", scale={"catch": 2})
    assert table.reading == {"index": True, "scale": {"catch": 2}}
    plan = plan_of(bh.DynamicSurplus(table).fit("point"), "proportion:0.1")
    assert plan.quota(fishery[["year", "catch"]], index=tmp_path / "index.csv") == plan.first.quota
    assert plan.quota(fishery) == plan.first.quota


def test_a_plan_holds_what_is_needed_to_make_it_again(plan, north):
    assert Request.from_json(plan.basis.request).policies == ("proportion:0.15",)
    ((name, recipe),) = plan.basis.models.items()
    again = recipe.fit(recipe.model(*plan._read(YEARLY / "stock.csv")))
    np.testing.assert_array_equal(again.draws("msy"), north.draws("msy"))
    assert plan.basis.estimates[name]["msy"]["estimate"] == north["msy"].estimate

    table = followed(plan, [6.0, 7.0])
    quotas = replace(plan, earlier_quotas={2019: {"all": 5.0}})._quotas_set(plan._read(table))
    taken = table.set_index("Year")[CATCH]
    assert quotas == {2019: {"all": 5.0}, 2021: {"all": taken[2021]}, 2022: {"all": taken[2022]}}


def test_a_model_of_another_table_is_not_made_again_from_the_plans(north, stock):
    models = {"north": north, "other": stock}
    plan = plan_of(models, "quota:100", weights={"north": 2, "other": 1}, averaged=True)
    assert [bool(recipe.obstacle) for recipe in plan.basis.models.values()] == [False, True]


def test_a_point_fits_narrow_futures_raise_no_alarm_at_a_steady_index():
    fit = bh.DynamicSurplus(bh.read_catch(YEARLY / "stock.csv")).fit("point")
    plan = plan_of(fit, "proportion:0.1")
    assert plan.ruling(followed(plan, [6.0] * 4)).exceptional == []
    assert plan.ruling(followed(plan, [3.0])).exceptional


def test_a_growth_model_is_made_again_with_the_reconstruction_that_it_rests_on(reconstruction):
    stock = ReconstructedStock.from_fit(reconstruction)
    names = ("model", "method", "seed", "sampling", "extended")
    fitted = {name: getattr(reconstruction, name) for name in names}
    fit = bh.Ricker(replace(stock, origin=stock.origin | {"fitted": fitted})).fit("point")
    recipe = Recipe.from_json(json.loads(json.dumps(Recipe.of(fit).to_json())))
    table, auxiliary = tables_of(fit.model)
    assert table.reading == {"aged_fraction": 0.53, "remainder": "older"}
    behind = recipe.rests_on.fit(recipe.rests_on.model(table, auxiliary))
    assert recipe.fit(recipe.model(behind, None))["K"].estimate == fit["K"].estimate

    unknown = Recipe.of(bh.Ricker(replace(stock, origin=None)).fit("point"))
    with pytest.raises(bh.InputError, match="cannot be fitted again"):
        unknown.model(behind, None)


def test_a_plan_of_format_1_gets_the_checks_that_its_contents_allow(tmp_path):
    plan, table = bh.load_plan(FORMAT_1 / "plan.json"), pd.read_csv(FORMAT_1 / "catch.csv")
    assert (plan.basis, plan.forecast, plan.threshold, plan.edited) == (None, None, None, False)
    assert plan.ruling(table).exceptional == []
    row = {"year": [table["year"].max() + 1], "catch": plan.quota(table), "effort": 1e4}
    crashed = plan.ruling(pd.concat([table, pd.DataFrame(row)]))
    assert has_code(crashed.exceptional, "data-below-record")

    for folder, threshold in (("ages", 300), ("herd", 4500)):
        plan = bh.load_plan(FORMAT_1 / folder / "plan.json")
        assert (plan.threshold, plan.edited) == (threshold, False)
    text = (FORMAT_1 / "ages" / "plan.json").read_text(encoding="utf-8")
    (tmp_path / "plan.json").write_text(text.replace("quota:134", "quota:350"), encoding="utf-8")
    assert bh.load_plan(tmp_path / "plan.json").edited


def test_marten_harvests_of_39_12_and_3_stop_a_plan_that_has_only_ages():
    plan = bh.load_plan(FORMAT_1 / "ages" / "plan.json")
    past = bh.read_harvest(bh.bundled("data", "marten_harvest.csv"), 0.53, "older")

    def ruling(*harvests):
        totals = np.outer(harvests, [0.5, 0.5])
        unaged = np.full((len(harvests), *past.counts.shape[1:]), np.nan)
        table = replace(
            past,
            years=np.arange(past.years[0], past.years[-1] + 1 + len(harvests)),
            counts=np.concatenate([past.counts, unaged]),
            total=np.concatenate([past.total, totals]),
        )
        return plan.ruling(table)

    assert ruling(134, 120, 140).exceptional == []
    assert codes(ruling(39, 12, 3).exceptional) == ["kill-below-quota"]


@pytest.fixture(scope="module")
def herd_plan():
    model = bh.CohortModel(
        bh.read_harvest(YEARLY / "herd_ages.csv"),
        bh.Prior.beta(0.85, 0.04),
        bh.read_auxiliary(YEARLY / "herd_surveys.csv"),
        recruitment="females",
        survey_timing="after",
    )
    return plan_of(model.fit(), "proportion:antlerless=0.05,antlered=0.35", 4500, years=15)


@pytest.mark.slow
def test_a_herds_two_tables_are_watched_together(herd_plan):
    ages, surveys = YEARLY / "herd_ages_next.csv", pd.read_csv(YEARLY / "herd_surveys_next.csv")
    assert herd_plan.ruling(ages, surveys).exceptional == []
    with pytest.raises(bh.InputError, match=r"herd_surveys.csv is a year behind"):
        herd_plan.ruling(ages, YEARLY / "herd_surveys.csv")
    with pytest.raises(bh.InputError, match=r"herd_ages.csv is a year behind"):
        herd_plan.ruling(YEARLY / "herd_ages.csv", surveys)
    slipped = herd_plan.ruling(ages, YEARLY / "herd_surveys_slipped_digit.csv")
    assert has_code(slipped.warnings, "slipped-digit")
    assert slipped.exceptional

    surveys.loc[surveys["year"] == 2024, ["harvest_antlered", "harvest_antlerless"]] = [150, 1250]
    (alarm,) = herd_plan.ruling(ages, surveys).exceptional
    assert (alarm.code, "antlerless" in alarm) == ("kill-above-quota", True)
