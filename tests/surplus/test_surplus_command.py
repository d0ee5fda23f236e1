from dataclasses import fields

import pandas as pd
import pytest

import bayesharvest as bh

CATCH = bh.bundled("data", "simulated_catch.csv")
RATES = bh.bundled("data", "simulated_vital_rates.csv")
TERRITORIES = bh.bundled("data", "simulated_territories.csv")


def test_the_point_method_says_what_it_chose_and_writes_a_report(command, tmp_path):
    result = command("surplus", CATCH, "--method", "point", "--report", tmp_path / "r.html")
    assert result.code == 0
    assert "maximum likelihood" in result.out
    assert "Kobe plot" in (tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "file", "kind", "read"),
    [
        ("surplus", CATCH, bh.DynamicSurplus, bh.read_catch),
        ("growth", None, bh.Ricker, bh.read_counts),
        ("matrix", RATES, bh.VitalRates, bh.read_vital_rates),
    ],
)
def test_a_command_without_options_keeps_the_models_defaults(
    command, monkeypatch, tmp_path, name, file, kind, read
):
    if file is None:
        file = tmp_path / "counts.csv"
        file.write_text("year,abundance\n2001,90\n2002,110\n2003,104\n2004,120\n", encoding="utf-8")
    models = []

    def keep_model(model, *_, **__):
        models.append(model)
        raise bh.InputError("Stopped before fitting.")

    monkeypatch.setattr(kind, "fit", keep_model)
    assert command(name, file).code == 2
    (from_command,) = models
    plain = kind(read(file))
    for field in fields(kind):
        if field.name not in ("table", "counts"):
            assert getattr(from_command, field.name) == getattr(plain, field.name), field.name


def test_separate_files_are_joined_by_year(command, tmp_path):
    frame = pd.read_csv(CATCH).assign(fleet=lambda rows: rows["catch"] / rows["effort"])
    frame[["year", "catch"]].to_csv(tmp_path / "catch.csv", index=False)
    frame[["year", "fleet"]][5:].to_csv(tmp_path / "index.csv", index=False)
    frame[["year"]][5:].assign(fleet=0.05).to_csv(tmp_path / "se.csv", index=False)
    files = "--index", tmp_path / "index.csv", "--errors", tmp_path / "se.csv"
    result = command("surplus", tmp_path / "catch.csv", *files, "--resilience", "medium", "--json")
    assert result.code == 0
    estimates = result.json["estimates"]
    assert estimates["msy"]["lower"] < 1000 < estimates["msy"]["upper"]
    assert estimates["b_over_bmsy"]["index"] == frame["year"].tolist()
    assert "0.200 and 0.800" in result.json["priors"]["r"]


@pytest.mark.parametrize(
    ("words", "expected"),
    [((TERRITORIES,), "Of 22 territories"), ((CATCH, "--gulland", 3), "Fox's line")],
)
def test_equilibrium_fits_report_their_findings(command, tmp_path, words, expected):
    result = command("surplus", *words, "--method", "point", "--report", tmp_path / "r.html")
    assert expected in result.out
    assert "<img" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_screening_fits_nothing(command):
    pair = command("surplus", CATCH, "--screen", "--json").json["correlations"][0]
    assert pair["r"] == pytest.approx(pd.read_csv(CATCH).corr().loc["catch", "effort"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--dynamics equilibrium --model pella", "dynamic only"),
        ("--dynamics equilibrium --initial-depletion 0.5", "does not apply"),
        ("--dynamics state-space --method point", "no point estimator"),
        ("--dynamics observation --smooth", "does not apply"),
        ("--initial-depletion nan", "finite number"),
        ("--initial-depletion 0", "above 0"),
        ("--method point --prior K=100", "could give these catches"),
    ],
)
def test_bad_options_get_one_message(command, words, message):
    result = command("surplus", CATCH, *words.split())
    assert result.code == 2
    assert message in result.err


def test_a_prior_may_name_its_family(command):
    result = command("surplus", CATCH, "--prior", "process_sd=gamma_precision:4,0.01", "--json")
    assert result.json["priors"]["process_sd"] == str(bh.Prior.gamma_precision(4, 0.01))


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ("r=gama:2,4", "Did you mean 'gamma'"),
        ("r=gamma:2", "gamma:shape,rate"),
        ("r=gamma:2,x", "gamma:shape,rate"),
        ("r=gamma:2,-1", "above 0"),
        ("r=0.1,0.5", "LOW:HIGH"),
    ],
)
def test_a_badly_written_prior_is_refused(command, prior, message):
    result = command("surplus", CATCH, "--prior", prior)
    assert result.code == 2
    assert f"--prior {prior}: " in result.err
    assert message in result.err
