"""Ordinary agency tables, each with its right reading."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import bayesharvest as bh
from bayesharvest.tables.inspection import clean_columns

CASES = Path(__file__).parent / "reading"
EIGHT_YEARS = {
    "year": list(range(2011, 2019)),
    "catch": np.loadtxt(CASES / "catch_area_code.csv", delimiter=",", skiprows=1)[:, 2].tolist(),
    "effort": np.loadtxt(CASES / "catch_area_code.csv", delimiter=",", skiprows=1)[:, 3].tolist(),
}


def read(name, **options):
    options |= {key: CASES / options[key] for key in ("index", "errors") if key in options}
    return getattr(bh, f"read_{bh.guess_kind(CASES / name)}")(CASES / name, **options)


@pytest.mark.parametrize(
    "name",
    [
        "ages_blank_is_zero",
        "ages_in_months",
        "catch_survey_responses",
        "counts_post_hunt",
        "counts_thousands",
        "rates_age_ranges",
        "rates_stage_order",
        "rates_starred_row",
    ],
)
def test_a_table_reads_as_its_clean_twin(name):
    assert_equal(clean_columns(read(f"{name}.csv")), clean_columns(read(f"{name}.clean.csv")))


def test_a_season_across_new_year_is_asked_about():
    with pytest.raises(bh.InputError, match="--season-start 10"):
        read("ages_autumn_and_march.csv")
    table = read("ages_autumn_and_march.csv", season_start=10)
    assert_equal(clean_columns(table), clean_columns(read("ages_autumn_and_march.clean.csv")))


@pytest.mark.parametrize(
    ("name", "first_row", "sexes", "animals"),
    [
        ("ages_cows_and_bulls.csv", [30, 22, 107], 1, 1619),
        ("ages_cows_beside_yearlings.csv", [30, 25, 141], 2, 3019),
        ("ages_button_bucks.csv", [50, 140, 120], 2, 4868),
        ("ages_sheet_per_year.xlsx", [90, 70, 50, 30], 2, 3520),
        ("ages_sheet_per_sex.xlsx", [100, 60, 40, 30], 2, 3688),
        ("ages_spanish.csv", [90, 70, 50, 30], 2, 3840),
    ],
)
def test_classes(name, first_row, sexes, animals):
    table = read(name)
    assert table.counts[0, :, 0].tolist() == first_row
    assert (len(table.sexes), table.total.sum()) == (sexes, animals)


@pytest.mark.parametrize("name", ["tooth_lab", "short_dates", "five_seasons"])
def test_tooth_lab_exports(name):
    table = read(f"ages_{name}.csv")
    assert table.years.tolist() == [2011, 2012, 2013, 2014, 2015]
    assert table.total.sum(axis=1).tolist() == [30] * 5


@pytest.mark.parametrize(
    "name",
    ["norwegian.csv", "two_digit_seasons.csv", "area_code.csv", "old_excel.xls", "libreoffice.ods"],
)
def test_one_table_in_many_forms(name):
    assert clean_columns(read(f"catch_{name}")) == EIGHT_YEARS


@pytest.mark.parametrize(
    ("name", "column", "first"),
    [
        ("counts_antlerless", "harvest", 750),
        ("catch_antlered", "catch", 900),
        ("catch_bulls_cows_calves", "catch", 400),
        ("catch_monthly", "catch", sum(range(51, 63))),
        ("catch_monthly", "effort", sum(range(101, 113))),
        ("catch_trips", "catch", 55 + 56 + 57 + 58),
        ("catch_trips", "effort", 15 + 16 + 17 + 18),
        ("rates_mortality", "survival", 0.45),
        ("rates_percent", "survival", 0.45),
    ],
)
def test_first_values(name, column, first):
    assert clean_columns(read(f"{name}.csv"))[column][0] == first


@pytest.mark.parametrize(
    ("name", "files", "error"),
    [
        ("catch_discards", {}, None),
        ("catch_by_fleet", {"index": "index_alone.csv"}, None),
        ("catch_index_limits", {}, 0.154),
        ("catch_alone", {"index": "index_with_hauls.csv"}, 0.15),
        ("catch_alone", {"index": "index_alone.csv", "errors": "index_errors_renamed.csv"}, 0.15),
    ],
)
def test_one_stock_in_many_forms(name, files, error):
    table, clean = read(f"{name}.csv", **files), read("catch.clean.csv")
    assert_equal([table.catch, *table.indices.values()], [clean.catch, clean.indices["cpue"]])
    assert [round(values[0], 3) for values in table.errors.values()] == [error] * bool(error)


def test_a_harvest_is_added_back_only_once():
    table, clean = read("counts_post_hunt.csv"), read("counts_post_hunt.clean.csv")
    as_typed = read("counts_post_hunt.csv", columns={"abundance_before": "Population (post-hunt)"})
    expected = bh.Ricker(clean).fit("point")["msy"].estimate
    for counts in (table, as_typed):
        fit = bh.Ricker(counts, survey_timing="after").fit("point")
        assert_allclose(fit["msy"].estimate, expected)
    with pytest.raises(bh.InputError, match="abundance_before=HEADING"):
        bh.Ricker(table, detection=0.5)


def test_limits_become_standard_errors():
    """The file's 90% limits are those of a lognormal error of 0.2."""
    columns = read("counts_with_limits.csv").columns
    assert_allclose(columns["abundance_se"] / columns["abundance"], 0.2, rtol=0.01)


@pytest.mark.parametrize(
    "name",
    sorted(
        path.name
        for path in CASES.glob("[acr]*")
        if path.stem not in ("catch_alone", "catch_by_fleet", "ages_autumn_and_march")
        and "clean" not in path.name
    ),
)
def test_a_drafted_study_states_the_reading_and_reads_the_same(name, tmp_path):
    path = bh.draft_study(CASES / name, tmp_path / "study.toml")
    assert "\ncolumns = {" in path.read_text(encoding="utf-8")
    table = bh.read_study(path).stages[0].model.tables()[0]
    assert_equal(clean_columns(table), clean_columns(read(name)))


def test_a_study_of_five_seasons_runs(command, tmp_path):
    path = tmp_path / "study.toml"
    assert command("init", CASES / "ages_five_seasons.csv", "--out", path).code == 0
    assert command("assess", path, "--method", "point", "--out", tmp_path / "results").code == 0


def test_inspect_shows_each_column_and_the_clean_table(command):
    ran = command("inspect", CASES / "catch_discards.csv", "--json")
    roles = {column["heading"]: column["role"] for column in ran.json["columns"]}
    assert list(roles.values()) == ["year", "set aside", "set aside", "catch", "index"]
    assert ran.json["table"]["catch"][:2] == [80, 144]
    lines = [
        line.split() for line in command("inspect", CASES / "counts_thousands.csv").out.split("\n")
    ]
    assert ["Harvest", "(thousands)", "harvest", "×", "1,000", "by", "its", "heading"] in lines
    assert ["2011", "82000", "7100"] in lines


def test_inspect_shows_how_far_it_came(command, file):
    ran = command("inspect", file("Year,Catch,Zorb,Effort / 2011,5,2,9"))
    assert (ran.code, "--ignore Zorb" in ran.err) == (2, True)
    assert ["Zorb", "?", "not", "yet", "decided"] in [line.split() for line in ran.err.split("\n")]
