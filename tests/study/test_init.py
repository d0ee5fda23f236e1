import shutil
from pathlib import Path

import pytest

import bayesharvest as bh

MARTEN = bh.bundled("data", "marten_harvest.csv")


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_an_ambiguous_table_is_asked_about(command):
    ran = command("init", MARTEN)
    assert (ran.code, "--remainder" in ran.err) == (2, True)
    assert not list(Path().iterdir())


def test_the_answers_reach_the_study_which_is_never_replaced(command):
    words = ["init", MARTEN, "--remainder", "older", "--survival", 0.87, "--survival-sd", 0.04]
    assert command(*words).code == 0
    model = bh.read_study("marten_harvest.toml").stages[0].model
    assert model.harvest.remainder == "older"
    assert model.survival == bh.Prior.beta(0.87, 0.04)
    Path("marten_harvest.toml").write_text("mine")
    assert command(*words).code == 2
    assert Path("marten_harvest.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("table", "model", "units"),
    [
        ("simulated_harvest", bh.CohortModel, 0),
        ("simulated_units", bh.DynamicSurplus, 4),
        ("simulated_territories", bh.TerritorySurplus, 0),
        ("simulated_vital_rates", bh.VitalRates, 0),
        ("simulated_survival", bh.HarvestMortality, 0),
    ],
)
def test_each_kind_of_table_gets_its_model(table, model, units):
    study = bh.read_study(bh.draft_study(bh.bundled("data", f"{table}.csv")))
    assert (type(study.stages[0].model), len(study.units)) == (model, units)


def test_the_study_runs_and_so_does_its_commented_advice(counts_study, command):
    shutil.move("counts.csv", "côte's #1.csv")
    assert command("init", "côte's #1.csv", "--out", "studies/first.toml").code == 0
    path = Path("studies/first.toml")
    before, advice = path.read_text(encoding="utf-8").split("# [advice")
    path.write_text(f"{before}[advice" + advice.replace("\n# ", "\n"), encoding="utf-8")
    ran = command("assess", path, "--method", "point", "--json")
    assert (ran.code, ran.json["comparisons"]["growth"]["best"]) == (0, "ricker")
    assert ran.json["advice"]["advice"]["best"]


def test_catch_and_indices_in_separate_files(outside, command):
    files = [outside(f"swordfish_{part}.csv") for part in ("catch", "cpue", "se")]
    assert command("init", files[0], "--index", files[1], "--errors", files[2]).code == 0
    table = bh.read_study("swordfish_catch.toml").stages[0].model.table
    assert len(table.indices) == len(table.errors) == 7
