"""A drafted study fits what the plain command fits. All tables here are simulated or bundled."""

import json
import re
from dataclasses import fields, replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesharvest as bh
from bayesharvest.inference.registry import MODELS
from bayesharvest.inference.saving.codec import encode
from bayesharvest.tables.options import ReadOptions

SIMULATED = Path(__file__).with_name("simulated")
WRITTEN = {
    "counts.csv": "year,abundance,harvest\n"
    + "".join(f"{2000 + n},{400 + 30 * n + 50 * (n % 3)},{40 + n}\n" for n in range(12)),
    "matrix.csv": "stage,young,adult\nyoung,0,1.2\nadult,0.5,0.8\n",
    "patches.csv": "patch,lambda,capacity\nnorth,1.2,500\nsouth,0.9,300\n",
    "zones.csv": "unit,year,catch,cpue,survey\n"
    + "".join(f"A,{2000 + n},{90 + n},{9 - n / 2},\n" for n in range(10))
    + "".join(f"B,{2000 + n},{70 + n},{8 - n / 3},{900 - 20 * n}\n" for n in range(10)),
}


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in WRITTEN.items():
        Path(name).write_text(text)


def located(name):
    if name in WRITTEN:
        return name
    return SIMULATED / name if (SIMULATED / name).exists() else bh.bundled("data", name)


@pytest.fixture
def model_of(command, monkeypatch):
    """Runs a command as far as its fit, and gives the model that it was about to fit."""

    class AboutToFitError(Exception):
        pass

    def stop(model, *_, **__):
        raise AboutToFitError(model)

    def run(*words):
        with monkeypatch.context() as patch:
            for model in (bh.Model, *MODELS):
                if "fit" in vars(model):
                    patch.setattr(model, "fit", stop)
            with pytest.raises(AboutToFitError) as stopped:
                command(*words)
        return stopped.value.args[0]

    return run


def described(model):
    """Every field of a model and every value of its tables, without the tables' names."""
    values = {}
    for item in fields(model):
        value = getattr(model, item.name)
        if isinstance(value, bh.Table):
            value = replace(value, source="", notes=())
        values[item.name] = json.dumps(encode(list(value) if isinstance(value, tuple) else value))
    return type(model), values


@pytest.mark.parametrize(
    ("plain", "table", "flags"),
    [
        ("surplus", "simulated_catch.csv", ""),
        ("surplus", "catch_depleted_start.csv", ""),
        ("surplus", "catch_two_indices.csv", ""),
        ("surplus", "simulated_units.csv", "--unit simulated-2"),
        ("surplus", "simulated_territories.csv", ""),
        ("growth", "counts.csv", ""),
        ("growth", "counts.csv", "--survey-timing after --detection 0.5"),
        ("reconstruct", "simulated_harvest.csv", "--remainder unaged"),
        ("reconstruct", "marten_harvest.csv", "--remainder older --aged-fraction 0.53"),
        ("reconstruct", "simulated_deer_ages.csv", "--survival 0.85"),
        ("matrix", "matrix.csv", ""),
        ("matrix", "patches.csv", ""),
        ("matrix", "simulated_vital_rates.csv", ""),
        ("matrix", "simulated_survival.csv", ""),
    ],
)
def test_a_draft_fits_the_model_of_the_plain_command(command, model_of, plain, table, flags):
    words = [located(table), *flags.split()]
    assert command("init", *words, "--out", "study.toml").code == 0
    drafted = bh.read_study("study.toml").stages[0].model
    assert described(drafted) == described(model_of(plain, *words))


def test_each_unit_keeps_its_own_series(model_of):
    study = bh.read_study(bh.draft_study("zones.csv"))
    for unit, series in {"A": 1, "B": 2}.items():
        drafted = study.plans[unit][0].model
        assert len(drafted.series.names) == series
        assert described(drafted) == described(model_of("surplus", "zones.csv", "--unit", unit))


def test_both_indices_reach_the_fit():
    study = bh.read_study(bh.draft_study(located("catch_two_indices.csv")), method="point")
    fit = bh.assess(study, "out").fit("surplus")
    assert fit["msy"].estimate == pytest.approx(972, abs=0.5)
    assert fit["b_over_bmsy"].estimate[-1] == pytest.approx(1.17, abs=0.005)


@pytest.mark.parametrize("table", ["simulated_catch.csv", "counts.csv", "simulated_deer_ages.csv"])
def test_the_options_that_a_draft_suggests_can_be_switched_on(table):
    path = bh.draft_study(located(table))
    keys = "curve dynamics initial_depletion priors.r observation_error survival recruitment"
    suggested = rf"(?m)^# (?=({keys.replace(' ', '|')}|density_dependent) = )"
    text, switched_on = re.subn(suggested, "", path.read_text(encoding="utf-8"))
    before = described(bh.read_study(path).stages[0].model)
    path.write_text(text, encoding="utf-8")
    assert switched_on
    assert described(bh.read_study(path).stages[0].model) != before


@pytest.mark.parametrize("name", bh.bundled_studies())
def test_no_bundled_study_fixes_the_first_depletion(name):
    for stage in bh.read_study(name).stages:
        model = getattr(stage, "model", None)
        if isinstance(model, bh.DynamicSurplus):
            assert not model.spec().priors["initial_depletion"].is_fixed


def test_every_reading_option_can_be_written_in_a_study():
    rows = [
        {
            "Zone": 7,
            "Species": species,
            "Season": 2000 + n,
            'Prise "é"': 12 * (90 + n),
            "cpue": 9 - n / 2,
            "Memo": n,
        }
        for species in ("cod", "hake")
        for n in range(10)
    ]
    pd.DataFrame(rows).to_csv("odd.csv", index=False, sep=";", decimal=",", encoding="cp1252")
    pd.DataFrame(rows).to_excel("odd.xlsx", index=False, sheet_name="Data")
    common = {
        "columns": {"catch": 'Prise "é"', "unit": "Zone", "year": "Season"},
        "ignore": {"Memo"},
        "scale": {"catch": Fraction(1, 12)},
        "where": {"Species": "cod"},
        "season_start": np.int64(7),
        "confidence": 90,
        "unit": 7,
    }
    by_file = {"odd.csv": {"decimal": ",", "encoding": "cp1252"}, "odd.xlsx": {"sheet": 1}}
    assert {*common, *by_file["odd.csv"], *by_file["odd.xlsx"]} == {*ReadOptions.__annotations__}
    for file, options in by_file.items():
        path = bh.draft_study(file, f"{file}.toml", **common, **options)
        assert bh.read_study(path).stages[0].model.table.catch == pytest.approx(range(90, 100))
