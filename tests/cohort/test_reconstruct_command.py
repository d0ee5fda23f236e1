"""The command, the report's section, and what is refused."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import bayesharvest as bh

MARTEN = [bh.bundled("data", "marten_harvest.csv"), "--aged-fraction", 0.53, "--remainder", "older"]


def test_the_point_method_prints_the_contracted_series(command):
    result = command("reconstruct", *MARTEN, "--survival", 0.87, "--method", "point", "--json")
    estimates = result.json["estimates"]
    assert result.code == 0
    assert estimates["survival"]["estimate"] == [0.87] * 20
    assert estimates["abundance"]["index"] == list(range(1972, 1992))
    assert estimates["abundance"]["estimate"][0] == pytest.approx(512, rel=0.1)
    assert estimates["harvest_rate"]["lower"] == [None] * 20


def test_no_survival_is_said_loudly(command):
    result = command("reconstruct", *MARTEN, "--method", "point")
    assert "NO SURVIVAL WAS GIVEN, so 0.75 was used" in result.err


def test_the_bayesian_command_uses_and_states_a_default_sd(command, small, tmp_path):
    rows = np.column_stack([small.harvest.years, small.harvest.counts[..., 0], small.harvest.total])
    header = "year,age_0,age_1,age_2,age_3+,total"
    np.savetxt(tmp_path / "h.csv", rows, "%d", ",", header=header, comments="")
    page = tmp_path / "report.html"
    result = command(
        "reconstruct", tmp_path / "h.csv", "--survival", 0.87, "--json", "--report", page
    )
    assert result.code == 0
    assert "prior on survival has SD 0.04" in result.err
    assert result.json["statistics"]["survival"]["mean_survival"]["prior_sd"] == pytest.approx(
        0.04, rel=0.01
    )
    assert "animals before the 10 season" in page.read_text(encoding="utf-8")


def test_a_point_fit_has_a_report(marten):
    from bayesharvest.report.cohort import section

    fit = bh.CohortModel(marten, 0.87).fit("point")
    assert f"averaged {fit['abundance'].estimate.mean():.1f}" in section(fit).answer[1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--survival", 0], "above 0 and at most 1"),
        (["--survival", 87], "above 0 and at most 1"),
        (["--survival", "nan"], "finite"),
        (["--survival-sd", 0.1], "needs --survival"),
        (["--survival", 0.9, "--survival-sd", 0.5], "below 0.3"),
        (["--survival", 1, "--survival-sd", 0.1], "no room for doubt"),
        (["--prior", "survival=1.2"], "at most 1"),
        (["--prior", "harvest_ds=0.1:0.3"], "Did you mean 'harvest_sd'"),
        (["--prior", "male_share=1"], "male_share"),
        (["--prior", "overdispersion=0"], "overdispersion"),
        (["--oldest-age", 5], "at least 8"),
    ],
)
def test_bad_options_are_refused(command, words, message):
    result = command("reconstruct", *MARTEN, *words)
    assert result.code == 2
    assert message in result.err


def test_errors_and_point_fits_do_not_import_pymc():
    script = (
        "import sys; from bayesharvest.cli import main; words = sys.argv[1:]\n"
        "codes = main([*words, '2']), main([*words, '0.9', '--method', 'point'])\n"
        "sys.exit(codes != (2, 0) or 'pymc' in sys.modules)"
    )
    words = [sys.executable, "-c", script, "reconstruct", *map(str, MARTEN), "--survival"]
    assert subprocess.run(words, capture_output=True, check=False).returncode == 0


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"efort": [1, 2]}, "Did you mean 'effort'"),
        ({"effort": [1, 0]}, "year 2, column 'effort'"),
        ({"index": [-1, 2]}, "year 1, column 'index'"),
        ({"index": [np.nan, np.nan]}, "no value in the harvest table's years"),
        ({"abundance": [100, 200]}, "needs 'abundance_se'"),
        ({"abundance": [100, 200], "abundance_se": [10, np.nan]}, "year 2"),
        ({"collared_hunted_male": [1, 2]}, "no male rows"),
        ({"successful_hunters_surveyed": [5, 5], "of_whom_reported": [5, 6]}, "more hunters"),
    ],
)
def test_bad_auxiliary_data_are_refused(small, columns, message):
    table = bh.YearTable(np.array([1, 2]), {n: np.array(v, float) for n, v in columns.items()})
    with pytest.raises(bh.InputError, match=message):
        bh.CohortModel(small.harvest, 0.8, table)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"survival": bh.Prior.normal(0.8, 0.1)}, "between 0 and 1"),
        ({"survival": {"family": "fixed", "value": 0}}, "above 0"),
        ({"survival": {"male": 0.8, "female": 0.9}}, "both sexes"),
        ({"survival_by": ["sex"]}, "only one"),
        ({"survival_at_age": {9: 0.5}}, "Unknown age"),
        ({"wounding": 1}, "below 1"),
    ],
)
def test_bad_settings_are_refused(small, settings, message):
    with pytest.raises(bh.InputError, match=message):
        bh.CohortModel(small.harvest, **settings)


def test_the_point_method_stops_at_a_year_with_no_ageing(small):
    counts = small.harvest.counts.copy()
    counts[3] = 0
    with pytest.raises(bh.InputError, match="4 has no animals aged"):
        bh.CohortModel(replace(small.harvest, counts=counts), 0.8).fit("point")
