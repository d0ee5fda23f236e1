"""Fits that earlier releases saved keep their meaning, whatever has been reworded since."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import bayesharvest as bh
from bayesharvest.inference.saving.formats import FORMAT_VERSION, format_of
from bayesharvest.messages import Gravity, Message
from bayesharvest.old_wording import from_old_wording

SAVED = Path(__file__).parent / "saved"
UNCONVERGED = [
    "format_1/growth_on_unconverged",
    "format_2/growth_on_unconverged",
    "format_2/surplus_unconverged",
    "format_3/growth_unconverged",
]


def expected(name):
    return json.loads((SAVED / f"{name}.json").read_text(encoding="utf-8"))


@pytest.fixture(params=["as saved", "saved again"])
def load(request, tmp_path):
    def opened(name):
        fit = bh.load(SAVED / f"{name}.nc")
        if request.param == "as saved":
            return fit
        fit.save(tmp_path / "again.nc")
        assert format_of(tmp_path / "again.nc") == FORMAT_VERSION
        return bh.load(tmp_path / "again.nc")

    return opened


def test_a_point_reconstruction_keeps_its_risk(load):
    """In format 1, recruits came from all survivors. Today they come from the females."""
    fit = load("format_1/cohort_point")
    assert (fit.model.parents, fit.model.scheme) == ("all", "sex")
    risk = bh.simulate(fit, "quota:350", below=300, replicates=4000).table()["risk"].item()
    assert risk == pytest.approx(expected("format_1/cohort_point")["risk"], abs=0.025)


def test_a_point_fit_of_growth_still_starts_afresh_after_a_missing_harvest(load):
    fit = load("format_1/growth_point_gap")
    again = fit.model.fit("point")
    for name, estimate in fit.estimates.items():
        np.testing.assert_allclose(again[name].estimate, estimate.estimate, rtol=1e-6)


@pytest.mark.parametrize("name", UNCONVERGED)
def test_an_unconverged_fit_stays_so(name, load):
    fit = load(name)
    assert not fit.converged
    assert not fit.dynamics().converged
    assert all(isinstance(message, Message) for message in fit.warnings)


def test_the_warnings_that_a_stock_brought_from_its_reconstruction_get_their_codes(load):
    stock = load("format_2/growth_on_unconverged").model.counts
    assert {"not-converged", "no-survival-given"} <= {m.code for m in stock.origin["warnings"]}
    assert [message.code for message in stock.notes] == ["not-converged"]


@pytest.mark.parametrize("name", ["format_2/surplus_unconverged", "format_3/growth_unconverged"])
def test_rewording_a_saved_sentence_does_not_make_a_fit_converged(name, tmp_path, command):
    path = shutil.copy(SAVED / f"{name}.nc", tmp_path)
    with h5py.File(path, "r+") as file:
        record = file.attrs["record"]
        assert "NOT CONVERGED" in record
        file.attrs["record"] = record.replace("NOT CONVERGED", "The chains disagree")
    assert not bh.load(path).converged
    assert command("simulate", path, "--policy", "quota:1", "--replicates", 100).code == 3


def test_a_fit_of_today_is_not_graded_by_its_words(tmp_path):
    fit = bh.load(SAVED / "format_1" / "equilibrium_point.nc")
    fit.noting([Message("mine", "note", "NOT CONVERGED is my dog.")]).save(tmp_path / "a.nc")
    assert bh.load(tmp_path / "a.nc").converged


@pytest.mark.parametrize(
    ("said", "code", "severity", "gravity"),
    [
        ("NOT CONVERGED. A sex bias.", "not-converged", "stop", Gravity.MINOR),
        (
            "FAILED MODEL: do not use these numbers for advice. The stock could give these catches "
            "only with a long run of lucky years.",
            "failed-model",
            "stop",
            Gravity.MINOR,
        ),
        (
            "The stock could give these catches only with a long run of lucky years.",
            "model-contradicted",
            "warning",
            Gravity.CONTRADICTED,
        ),
        ("The point method makes no use of effort.", "uncoded", "warning", Gravity.MINOR),
    ],
)
def test_old_sentences_are_graded(said, code, severity, gravity):
    message = from_old_wording(said)
    assert message == said
    assert (message.code, message.severity, message.gravity) == (code, severity, gravity)
