"""The yearly cycle, on simulated tables."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesharvest as bh
from bayesharvest.messages import has_code
from bayesharvest.policy.cycle.changes import Observation
from bayesharvest.policy.cycle.history import History, with_quotas
from bayesharvest.surplus.caveats import unseen_collapse

QUICK = {"years": 8, "replicates": 400}
SAVED = Path(__file__).parent / "saved"


def longer(table, *rows):
    return pd.concat([table, pd.DataFrame(rows, columns=table.columns)], ignore_index=True)


def followed(plan, table, indices):
    """The table after seasons in which the plan's quota was taken, and those quotas."""
    quotas = {}
    for index in indices:
        season = int(table["year"].iloc[-1]) + 1
        quotas[season] = {"all": plan.quota(table)}
        table = longer(table, (season, quotas[season]["all"], index))
    return table, quotas


def fit_of(advice):
    return advice.outlook.experiment.models[0].fit


@pytest.fixture(scope="module")
def plan(stock):
    return bh.advise(stock, 2000, rules="proportion", max_change=0.3, **QUICK).procedure


@pytest.fixture(scope="module")
def later(plan, fishery):
    return followed(plan, fishery, [55.0, 48.0])


@pytest.fixture(scope="module")
def updated(plan, later):
    return bh.update(plan, later[0])


def test_it_gives_what_fitting_and_advising_by_hand_would(updated, later):
    table, quotas = later
    fit = bh.DynamicSurplus(bh.read_catch(table)).fit()
    manager = {"sees": "data", "last_quota": quotas[2022]["all"]}
    by_hand = bh.advise(fit, 2000, rules="proportion", max_change=0.3, manager=manager, **QUICK)
    assert isinstance(updated, bh.Advice)
    assert updated.decision == by_hand.decision
    assert updated.decision.season == 2023


def test_it_says_what_changed(updated, plan, later, stock):
    table, quotas = later
    changes = json.loads(json.dumps(updated.to_json(), allow_nan=False))["changes"]
    assert changes["last"]["quota"] == quotas[2022]["all"]
    assert changes["by_old_plan"]["quota"] == plan.quota(table)
    assert changes["new"]["quota"] == updated.decision.quota
    seen = [row for row in changes["forecast"] if row["series"] == "index"]
    assert [(row["season"], row["observed"]) for row in seen] == [(2021, 55), (2022, 48)]
    assert seen[1]["expected"]["estimate"] == plan.forecast.data["index"].median[1]
    assert changes["population"]["forecast"]["estimate"] == plan.forecast.abundance.median[2]
    biomass = next(row for row in changes["estimates"] if row["name"] == "biomass")
    at = stock["biomass"].index.tolist().index(biomass["year"])
    assert biomass["old"]["estimate"] == stock["biomass"].estimate[at]
    assert biomass["new"]["estimate"] == fit_of(updated)["biomass"].estimate[at]
    assert changes["summary"] == updated.changes
    assert f"to {updated.decision.quota:,.10g} in 2023" in " ".join(updated.changes)
    assert not changes["revised"]


def test_a_value_just_beyond_its_range_is_not_said_to_be_within():
    assert Observation("index", 2021, bh.Estimate(100, 90, 110), 111).place == "above"
    assert Observation("harvest", 2021, bh.Estimate(100.4, 100.4, 100.4), 100).place == "within"


def test_quotas_are_carried_through_saved_plans_and_sampling_is_not(updated, later, tmp_path):
    table, quotas = later
    updated.procedure.save(tmp_path / "plan.json")
    second = bh.load_plan(tmp_path / "plan.json")
    table, more = followed(second, table, [50.0])
    third = bh.update(second, table, sampling={"draws": 50, "retry": False}, override=True)
    assert third.procedure.earlier_quotas == quotas | more
    assert fit_of(third).sampling["draws"] == 50
    (first_recipe,), (last_recipe,) = (p.basis.models.values() for p in (second, third.procedure))
    assert last_recipe.sampling == first_recipe.sampling


def test_a_revised_index_is_named_and_leaves_past_quotas_as_they_were(plan, later):
    table, quotas = later
    revised = table.assign(index=1.5 * table["index"])
    revised.loc[3, "catch"] *= 1.2
    with pytest.raises(bh.InputError):
        plan.quota(revised)
    advice = bh.update(plan, revised)
    assert advice.procedure.earlier_quotas == quotas
    assert has_code(advice.warnings, "past-revised")
    named = advice.to_json()["changes"]["revised"]
    assert named == {"index": list(range(1991, 2021)), "harvest": [1994]}
    # What was said of these tables is not repeated with every later quota.
    assert not has_code(advice.procedure.warnings, "past-revised")


def test_an_index_that_is_rescaled_in_part_gives_no_advice(plan, later):
    table, quotas = later
    spliced = table.assign(index=table["index"] * np.where(table["year"] > 2012, 1.5, 1))
    history = History(plan, plan._read(spliced))
    assert history.quotas_set == quotas
    advice = bh.update(plan, spliced)
    assert advice.is_withheld
    assert has_code(advice.panel.faults, "revised-in-part")
    whole = History(plan, plan._read(table.assign(index=1.5 * table["index"])))
    assert not whole.on_two_scales()


def test_no_advice_comes_from_a_fit_that_left_out_a_collapse(plan, fishery):
    advice = bh.update(plan, followed(plan, fishery, [0.0])[0])
    assert advice.is_withheld
    assert (advice.decision.quota, advice.procedure) == (None, None)
    assert has_code(advice.panel.faults, "zeros-not-fitted")
    assert advice.to_json()["changes"]["exceptional"]
    recovered = followed(plan, fishery, [0.0, 50.0])[0]
    assert not unseen_collapse(bh.DynamicSurplus(bh.read_catch(recovered)))


def test_other_tables_and_old_plans_are_refused_before_any_fit(plan, later, monkeypatch):
    monkeypatch.delattr(bh.Model, "fit")
    table = later[0]
    for other, words in [
        (table.assign(catch=table["catch"].to_numpy()[::-1]), "another unit"),
        (table.assign(catch=1000 * table["catch"]), "other units of measure"),
        (table[-2:], "none of the years"),
        (table[:-3], "its harvests end"),
    ]:
        with pytest.raises(bh.InputError, match=words):
            bh.update(plan, other)
    with pytest.raises(bh.InputError, match="bayesharvest advise"):
        bh.update(bh.load_plan(SAVED / "format_1" / "plan.json"), table)
    with pytest.raises(bh.InputError, match="load_plan"):
        bh.update("plan.json", table)


def test_a_stated_quota_wins_and_a_season_with_no_harvest_was_closed(plan, later):
    table = longer(later[0], (2023, 0.0, 50.0))
    assert History(plan, plan._read(table)).quotas_set == later[1] | {2023: {"all": 0}}
    stated = bh.YearTable(np.array([2020, 2021, 2022]), {"quota": np.array([9.0, 7.0, np.nan])})
    by_class = {"antlered": 1, "antlerless": 2}
    columns = with_quotas(stated, {2021: by_class, 2022: by_class}).columns
    np.testing.assert_array_equal(columns["quota"], [9, 7, np.nan])
    np.testing.assert_array_equal(columns["quota_antlerless"], [np.nan, np.nan, 2])


def test_the_command_writes_the_plan_and_a_report(plan, later, updated, command, tmp_path):
    old, new, file, report = (tmp_path / name for name in ("a.json", "b.json", "t.csv", "r.html"))
    plan.save(old)
    later[0].to_csv(file, index=False, float_format="%.17g")
    result = command("update", old, file, "--out", new, "--report", report)
    assert result.code == 0
    assert bh.load_plan(new).quota(file) == pytest.approx(updated.decision.quota, rel=0.05)
    for text in (result.out, report.read_text(encoding="utf-8")):
        assert "The quota goes from" in text
        assert "The old and new estimates" in text
    assert command("update", old, file, "--out", file).code == 2
    short = command("update", old, file, "--out", tmp_path / "c.json", "--draws", 10, "--json")
    assert (short.code, short.json["changes"]["estimates"]) == (3, [])
    assert not (tmp_path / "c.json").exists()


def test_effort_control_carries_no_quota():
    table = bh.simulate_catch()
    fit = bh.DynamicSurplus(bh.read_catch(table[:-2])).fit("point")
    plan = bh.advise(fit, 2000, control="effort", **QUICK).procedure
    advice = bh.update(plan, table)
    assert (advice.decision.season, advice.procedure.earlier_quotas) == (2021, {})
    assert advice.decision.effort > 0
    assert advice.to_json()["changes"]["last"]["effort"] == plan.first.effort


def test_covariates_are_extended_and_their_absence_is_said(herd):
    snow = pd.DataFrame({"year": herd["year"], "snow": np.sin(np.arange(20.0))})
    fit = bh.Ricker(bh.read_counts(herd[:-2]), bh.read_covariates(snow[:-2])).fit("point")
    plan = bh.advise(fit, 300, rules="proportion", rival=False, **QUICK).procedure
    assert has_code(bh.update(plan, herd).warnings, "covariates-behind")
    advice = bh.update(plan, herd, covariates=snow[-2:].assign(rain=[1, 2]))
    assert not has_code(advice.warnings, "covariates-behind")
    np.testing.assert_allclose(fit_of(advice).model.covariates.columns["snow"], snow["snow"])
    assert list(fit_of(advice).model.covariates.columns) == ["snow"]


def test_a_matrix_starts_from_the_newest_count_stepped_through_the_harvest():
    matrix = bh.MatrixTable(("all",), np.array([[1.2]]))
    fit = bh.MatrixModel(matrix, abundance=1000, environmental_sd=0.05).fit("point")
    plan = bh.advise(fit, 300, rules="quota", **QUICK).procedure
    counts = pd.DataFrame({"year": [2023, 2024], "abundance": [1000, 800], "harvest": [90, 100]})
    assert fit_of(bh.update(plan, counts)).model.abundance == pytest.approx(1.2 * 700)


@pytest.fixture(scope="module")
def marten_tables(reconstruction):
    whole = reconstruction.model.harvest
    earlier = {name: getattr(whole, name)[:-2] for name in ("years", "counts", "total")}
    return replace(whole, **earlier), whole


def test_growth_on_a_reconstruction_is_made_again_with_the_quotas(marten_tables, tmp_path):
    earlier, whole = marten_tables
    bh.Ricker(bh.CohortModel(earlier, survival=0.87).fit("point")).fit("point").save(
        tmp_path / "g.nc"
    )
    advice = bh.advise(bh.load(tmp_path / "g.nc"), 100, policies="quota:200", rival=False, **QUICK)
    second = bh.update(advice.procedure, bh.bundled("data", "marten_harvest.csv"))
    reconstruction = fit_of(second).model.table.origin["fitted"]["model"]
    assert reconstruction.harvest.years[-1] == 1991
    np.testing.assert_array_equal(reconstruction.beside["quota"][-3:], [np.nan, 200, 200])
    # The quotas are no auxiliary table that the agency must now keep.
    assert bh.update(second.procedure, whole).decision.quota == 200


def test_a_change_of_unrecorded_effort_is_a_new_regulation(marten_tables):
    earlier, whole = marten_tables
    fit = bh.CohortModel(earlier, survival=0.87).fit("point")
    options = {"control": "effort", "policies": "relative-effort:0.5"}
    plan = bh.advise(fit, 100, **options, **QUICK).procedure
    assert fit_of(bh.update(plan, whole)).model.regulation_changes == (1990,)


@pytest.mark.slow
def test_a_herd_is_updated_by_class():
    ages, surveys = (
        pd.read_csv(bh.bundled("data", f"simulated_deer_{name}.csv"))
        for name in ("ages", "surveys")
    )
    model = bh.CohortModel(
        bh.read_harvest(ages[:-2]),
        survival=0.85,
        auxiliary=bh.read_auxiliary(surveys[:-1]),
        recruitment="females",
        survey_timing="after",
    )
    first = bh.advise(model.fit(), target=(9000, 12000), rules="proportion", **QUICK)
    with pytest.raises(bh.InputError, match="auxiliary table"):
        bh.update(first.procedure, ages)
    second = bh.update(first.procedure, ages, surveys)
    assert second.procedure.earlier_quotas == {2024: first.decision.by_class}
    beside = fit_of(second).model.beside
    assert beside["quota_antlerless"][-1] == first.decision.by_class["antlerless"]
    assert second.decision.by_class.keys() == first.decision.by_class.keys()
