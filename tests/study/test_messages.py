"""A study keeps each message's code, says it once, and names its model or unit."""

import json
from pathlib import Path

import bayesharvest as bh
from bayesharvest.inference.display import FAILED
from bayesharvest.messages import Gravity, Message, stop, warning
from bayesharvest.report.attribution import attributed

SECOND_MODEL = '[models.plain]\nmodel = "Exponential"\ndata = "counts"\nmethod = "point"\n'
DOUBT = warning("made-up", "Words that nothing knows.", Gravity.CONTRADICTED)


def adding(monkeypatch, model, message, when=lambda fit: True):
    """Makes the point fits of a class of model carry a further message."""
    point = model.point

    def with_message(self):
        fit = point(self)
        return fit.noting([message]) if when(fit) else fit

    monkeypatch.setattr(model, "point", with_message)


def coded(result, code):
    return [saved for saved in result["messages"]["all"] if saved["code"] == code]


def test_a_warning_names_its_model_in_the_summary_and_the_brief(counts_study, monkeypatch):
    adding(monkeypatch, bh.Ricker, DOUBT)
    study = counts_study(extra=SECOND_MODEL)
    for _ in ("run", "reused"):
        assessment = bh.assess(study, "out")
        summary = json.loads(Path("out/summary.json").read_bytes())
        assert coded(summary, DOUBT.code) == [DOUBT.about("ricker").to_json()]
        assert [m.fits for m in assessment.warnings if m.code == DOUBT.code] == [("ricker",)]
        assert all(isinstance(message, Message) for message in assessment.results["warnings"])
    brief = assessment.report.read_text(encoding="utf-8").split('class="more"')[0]
    assert brief.count(f"{assessment.fit('ricker').model.title}: {DOUBT.text}") == 1


def test_the_grade_of_a_reused_section_survives(counts_study, monkeypatch):
    from dataclasses import replace

    from bayesharvest.report import policy

    section = policy.outlook_section
    monkeypatch.setattr(policy, "outlook_section", lambda *a: replace(section(*a), caveats=[DOUBT]))
    bh.assess(counts_study(), "out")
    assessment = bh.assess(counts_study(("Simulated counts", "Another title")), "out")
    assert assessment.reused == ["ricker", "outlook"]
    assert coded(assessment.results, DOUBT.code) == [DOUBT.to_json()]


def test_a_reworded_failure_outside_the_headline_still_stops(counts_study, command, monkeypatch):
    reworded = stop(FAILED.code, "This went badly.")
    adding(monkeypatch, bh.Exponential, reworded)
    study = counts_study(("format = 1", 'format = 1\nheadline = ["ricker"]'), extra=SECOND_MODEL)
    ran = command("assess", study, "--out", "out", "--json")
    assert ran.code == 3
    assert coded(ran.json, FAILED.code) == [reworded.about("plain").to_json()]
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert page.count(reworded.text) == 1
    assert page.index(reworded.text) < page.index('id="answer"')


def test_a_units_message_names_the_unit(counts_study, command, monkeypatch):
    reworded = stop("not-converged", "The chains wandered.")
    adding(monkeypatch, bh.Ricker, reworded, lambda fit: fit.model.series.harvest[-1] == 230)
    adding(monkeypatch, bh.Ricker, DOUBT, lambda fit: fit.model.series.harvest[-1] == 20)
    study = counts_study(units={"north": 20, "south": 230, "bad": -5})
    ran = command("assess", study, "--workers", 1, "--json")
    stops = [(m["code"], m["unit"]) for m in ran.json["messages"]["all"] if m["severity"] == "stop"]
    rows = {row["unit"]: row for row in ran.json["units"]}
    assert ran.code == 3
    assert stops == [("not-converged", "south"), ("unit-failed", "bad")]
    assert coded(rows["north"], DOUBT.code) == [DOUBT.about(unit="north").to_json()]
    assert coded(rows["south"], DOUBT.code) == []
    assert len(coded(ran.json, "units-have-warnings")) == 1


def test_what_fits_share_and_results_repeat_is_said_once():
    failure = stop("not-converged", "Too few draws.")
    of_fits = {"a": [DOUBT, failure], "b": [DOUBT]}
    repeated = [DOUBT.about("Another name for a"), stop("not-converged", "Do not use."), DOUBT]
    said = attributed(of_fits, repeated)
    assert [(m.code, m.fits) for m in said] == [("not-converged", ("a",)), ("made-up", ("a", "b"))]


def test_a_summary_of_an_earlier_release_is_graded():
    results = {
        "warnings": ["FAILED MODEL: do not use these numbers for advice. This applies to: a."]
    }
    assert [m.code for m in bh.Assessment(Path(), results, []).warnings] == ["failed-model"]
