import json
from pathlib import Path

import pandas as pd
import pytest

import bayesharvest as bh

POLICY = ("years = 10", "years = 12")


def test_a_study_gives_what_the_api_gives(counts_study, command):
    ran = command("assess", counts_study(), "--json")
    fit = bh.Ricker(bh.read_counts("counts.csv")).fit("point")
    outlook = bh.simulate(fit, "quota:100", years=10, below=400, replicates=200)
    folder = Path("study-results")
    assert ran.code == 0
    assert str(folder) in ran.err
    assert ran.json["estimates"]["msy"] == fit["msy"].to_json()
    assert ran.json["policies"]["outlook"]["policies"] == outlook.to_json()["policies"]
    assert bh.load(folder / "ricker.nc")["K"].estimate == fit["K"].estimate
    assert pd.read_csv(folder / "outlook.csv")["mean_yield"][0] == outlook.mean_yield[0]
    assert json.loads((folder / "summary.json").read_text())["answer"] == ran.json["answer"]


def test_only_what_changed_is_run_again(counts_study):
    first = bh.assess(counts_study(), "out")
    page = first.report.read_bytes()
    assert first.reused == []
    again = bh.assess("study.toml", "out")
    assert again.reused == ["ricker", "outlook", "report"]
    assert again.results == first.results
    assert bh.assess(counts_study(POLICY), "out").reused == ["ricker"]
    assert first.report.read_bytes() != page
    bh.assess(counts_study(), "out")
    first.report.unlink()
    assert bh.assess("study.toml", "out").reused == ["ricker", "outlook"]
    assert first.report.read_bytes() == page
    table = Path("counts.csv")
    table.write_text(table.read_text().replace("2000,300", "2000,301"))
    assert bh.assess("study.toml", "out").reused == []


def test_a_damaged_fit_is_rebuilt_and_a_stale_table_removed(counts_study):
    bh.assess(counts_study(), "out")
    fit = Path("out/ricker.nc")
    fit.write_bytes(fit.read_bytes()[:500])
    Path("out/notes.txt").write_text("mine")
    found = bh.assess(counts_study(("policies.outlook", "policies.renamed")), "out")
    assert found.reused == []
    assert found.fit("ricker")["K"].estimate == found.results["estimates"]["K"]["estimate"]
    assert not Path("out/outlook.csv").exists()
    assert Path("out/notes.txt").read_text() == "mine"


def test_a_foreign_file_stops_the_run_before_it_starts(counts_study, command):
    Path("out").mkdir()
    Path("out/report.html").write_text("mine")
    ran = command("assess", counts_study(), "--out", "out")
    assert (ran.code, "report.html" in ran.err) == (2, True)
    assert [path.read_text() for path in Path("out").iterdir()] == ["mine"]


def test_users_words_stay_text_in_the_report(counts_study):
    found = bh.assess(counts_study(("Simulated counts", "<script>alert(1)</script>")), "out")
    assert "<script>" not in found.report.read_text(encoding="utf-8")
    assert "<script>" not in found._repr_html_()


def test_published_coefficients_are_labelled_as_such(counts_study):
    extra = '[coefficients.paper]\nsource = "A paper"\na1 = 0.6\na2 = -0.0006\n'
    edits = [('from = "ricker"', 'from = "paper"'), ("quota:last", "proportion:0.2")]
    found = bh.assess(counts_study(*edits, extra=extra), "out")
    assert "published coefficients of A paper" in found.answer[-1]
    assert any("not fitted" in text for text in found.warnings)


def test_a_failed_fit_marks_all_that_rests_on_it(counts_study, command):
    short = ('method = "point"', "sampling = { draws = 20, tune = 50, chains = 2, retry = false }")
    study = counts_study(short)
    for _ in ("run", "reused"):
        ran = command("assess", study, "--out", "out", "--json")
        assert ran.code == 3
        assert ran.json["diagnostics"]["min_ess"] < 400
        codes = [message["code"] for message in ran.json["messages"]["all"]]
        assert (codes[0], codes.count("not-converged")) == ("not-converged", 1)
    assert "NOT CONVERGED" in command("assess", study, "--out", "out").out
    assert "NOT CONVERGED" in Path("out/report.html").read_text(encoding="utf-8")
    assert not any(pd.read_csv(path)["converged"].any() for path in Path("out").glob("*.csv"))


@pytest.mark.slow
def test_the_marten_study_with_prey(outside, tmp_path, command):
    prey = f"{outside('algonquin_prey.csv')}:deer_mouse"
    # Its advice is half of the time, and is tested elsewhere.
    text = bh.bundled("models", "marten.toml").read_text(encoding="utf-8")
    text = text[: text.index("[advice.advice]")] + text[text.index("[sex_bias]") :]
    (study := tmp_path / "marten.toml").write_text(
        text.replace('"advice", "survey", ', ""), "utf-8"
    )
    ran = command("assess", study, "--covariates", prey, "--out", tmp_path / "out", "--json")
    found = ran.json
    assert (ran.code, found["diagnostics"]["divergences"]) == (0, 0)
    assert found["fits"]["prey"]["estimates"]["effect"]["lower"][0] > 0
    rate, abundance = (found["estimates"][name] for name in ("harvest_rate_msy", "abundance"))
    assert rate["lower"] < 0.36 < rate["upper"]
    table = pd.read_csv(bh.bundled("data", "marten_abundance.csv"))
    published = table.groupby("year")["total"].sum()
    assert published.between(abundance["lower"], abundance["upper"]).sum() >= 18
    best = max(
        found["policies"]["published"]["policies"][:24], key=lambda p: p["mean_yield"]["estimate"]
    )
    assert best["policy"] == "proportion:0.36"
    assert "males for each female" in " ".join(found["answer"])


@pytest.mark.slow
def test_the_marten_plan_takes_what_its_limit_allows_and_explains_its_first_quota(tmp_path):
    text = bh.bundled("models", "marten.toml").read_text(encoding="utf-8")
    fits = text[text.index("[data.harvest]") : text.index("[policies.fitted]")]
    advice = text[text.index("[advice.advice]") : text.index("[advice.survey]")]
    (study := tmp_path / "marten.toml").write_text(f"format = 1\n{fits}{advice}", "utf-8")
    assessment = bh.assess(study, tmp_path / "out")
    best = assessment.results["advice"]["advice"]["best"]
    assert best["mean_yield"]["estimate"] >= 230
    assert best["risk"]["upper"] <= 0.05
    for remark in ("The quota starts low because", "Start recording effort"):
        assert remark in " ".join(assessment.answer)
