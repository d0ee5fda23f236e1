"""Ordinary tables are read without options, and a question's answers work. All are made up."""

import json
from pathlib import Path

import agency
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bayesharvest as bh
from bayesharvest.errors import QuestionError
from bayesharvest.messages import has_code
from bayesharvest.tables.headings.words import heading
from bayesharvest.tables.options import answered

CASES = Path(__file__).parent / "ordinary"
AGENCY = json.loads((CASES / "agency" / "expected.json").read_text(encoding="utf-8"))
CATCH = [412, 455, 398, 471, 502, 466, 430, 389, 441, 478]
DAYS = [3120, 3350, 3010, 3490, 3720, 3560, 3380, 3100, 3290, 3510]
HUNTERS = pd.read_csv(CASES / "catch_hunter_numbers.csv")["Hunter numbers"].tolist()
COUNTS = pd.read_csv(CASES / "counts_minimum.csv")["Minimum count"].to_numpy()
YEARS = list(range(2014, 2024))


def frame(**columns):
    return pd.DataFrame({"Year": YEARS} | {k.replace("_", " "): v for k, v in columns.items()})


def question_of(reader, source, **options):
    with pytest.raises(QuestionError) as raised:
        reader(source, **options)
    return raised.value


@pytest.mark.parametrize(
    ("name", "effort", "indices"),
    [
        ("beside_its_limit", None, 1),
        ("creel", DAYS, 0),
        ("database_export", DAYS, 0),
        ("days_per_hunter", HUNTERS, 0),
        ("fiscal_year", DAYS, 0),
        ("footnote_letters", DAYS, 0),
        ("french", DAYS, 0),
        ("gillnet_effort", DAYS, 0),
        ("hunter_numbers", HUNTERS, 0),
        ("index_of_young", None, 1),
        ("limit_among_sectors", None, 0),
        ("missing_code", [*DAYS[:4], np.nan, *DAYS[5:]], 0),
        ("named_surveys", None, 2),
        ("of_which_females", DAYS, 0),
        ("preliminary_year", DAYS, 0),
        ("projected_row", None, 1),
        ("recreation_days", DAYS, 0),
        ("regulatory_year", HUNTERS, 0),
        ("season_length", None, 1),
        ("sightings", DAYS, 1),
        ("species_in_heading", None, 1),
        ("starred_value", DAYS, 0),
        ("state_report", DAYS, 0),
        ("survey_acronym", None, 2),
        ("trap_hauls", [1000 * hauls for hauls in DAYS], 0),
        ("two_blocks", DAYS, 0),
    ],
)
def test_a_table_of_catches_is_read_with_no_option(name, effort, indices):
    path = CASES / f"catch_{name}.csv"
    table = bh.read_catch(path)
    assert bh.guess_kind(path) == "catch"
    assert (table.years.tolist(), table.catch.tolist()) == (YEARS, CATCH)
    assert agency.close(table.effort, effort)
    assert len(table.indices) == indices


def test_a_survey_for_each_tow_is_an_index():
    table = bh.read_catch(CASES / "catch_survey_per_tow.csv")
    assert table.indices["Survey (kg/tow)"].tolist() == [1.21, 1.18, 1.09, 1.12]


@pytest.mark.parametrize(
    ("name", "after", "first_error", "undercount"),
    [
        ("licensed_harvest", False, 674 / 1.644854, False),
        ("limits_in_cell", False, 820 / 1.959964, False),
        ("minimum", False, None, True),
        ("trend", False, None, True),
        ("with_objective", True, None, False),
    ],
)
def test_a_table_of_counts_is_read_with_no_option(name, after, first_error, undercount):
    path = CASES / f"counts_{name}.csv"
    table = bh.read_counts(path)
    assert bh.guess_kind(path) == "counts"
    assert table.columns["harvest"].tolist() == CATCH
    assert_allclose(table.columns["abundance"], COUNTS + CATCH if after else COUNTS)
    assert agency.close(table.columns.get("abundance_se", [None])[0], first_error)
    assert has_code(table.notes, "count-misses-animals") == undercount


@pytest.mark.parametrize(("name", "total"), [("in_words", 1718), ("teeth_submitted", 4442)])
def test_a_table_of_ages_is_read_with_no_option(name, total):
    table = bh.read_harvest(CASES / f"ages_{name}.csv")
    assert table.counts[0, :, 0].tolist() == [51, 51, 33, 16, 21]
    assert (table.plus_group, table.total.sum()) == (True, total)


@pytest.mark.parametrize("name", ["percent", "percent_with_harvest"])
def test_percentages_need_the_number_aged(name):
    path = CASES / f"ages_{name}.csv"
    assert "Number aged" in str(question_of(bh.read_harvest, path))
    table = bh.read_harvest(pd.read_csv(path, skiprows=1).assign(**{"Number aged": 200}))
    assert_allclose(table.counts[0, :, 0], [60, 60, 38, 18, 24])


def test_percentages_are_told_in_long_tables_and_among_the_parts_of_a_kill():
    long = pd.read_csv(CASES / "ages_percent.csv", skiprows=1).melt("Year", None, "Age", "N")
    assert "add up to 100" in str(question_of(bh.read_harvest, long))
    shares = frame(Archery=np.arange(20, 30), Rifle=100 - np.arange(20, 30), Effort=DAYS)
    assert "percentages" in str(question_of(bh.read_catch, shares))


def test_a_winter_is_not_split_at_new_year():
    path = CASES / "catch_winter_months.csv"
    likeliest = question_of(bh.read_catch, path).choices[0]
    table = bh.read_catch(path, **likeliest.options)
    assert (table.years.tolist(), table.catch.tolist()) == (YEARS, CATCH)


def test_a_february_count_follows_the_autumn_before():
    path = CASES / "counts_february_dates.csv"
    table = bh.read_counts(path, **question_of(bh.read_counts, path).choices[0].options)
    assert table.years.tolist() == YEARS
    assert_allclose(table.columns["abundance"], COUNTS + CATCH)


def test_a_kill_above_its_count_is_asked_about(command):
    words = ["inspect", CASES / "counts_below_the_kill.csv", "--json"]
    assert "--column abundance_after=abundance" in command(*words).json["error"]
    read = command(*words, "--column", "abundance_after=abundance")
    assert read.json["table"]["abundance"][0] == 436 + 546


def test_a_weight_is_not_added_to_a_number():
    path = CASES / "catch_weight_and_number.csv"
    likeliest = question_of(bh.read_catch, path).choices[0]
    assert bh.read_catch(path, **likeliest.options).catch[0] == 255000


def test_naming_one_index_leaves_the_others():
    acronym, two = CASES / "catch_survey_acronym.csv", CASES / "catch_two_indices.csv"
    assert list(bh.read_catch(acronym, columns={"index": "IBTS Q1"}).indices) == ["cpue", "IBTS Q1"]
    both = ["CPUE (kg/h)", "Survey (t)"]
    assert list(bh.read_catch(two, columns={"index": ",".join(both)}).indices) == both
    assert list(bh.read_catch(two, columns={"index": both[1]}).indices) == both[1:]


def test_questions_one_by_one_lead_to_every_index():
    series = np.linspace(1.1, 2.3, 10)
    table = frame(Catch=CATCH, CPUE=series, ZQA=series[::-1], ZQB=series**2)
    options = {}
    for header in ("ZQA", "ZQB"):
        choices = question_of(bh.read_catch, table, **options).choices
        # Fractions cannot be part of a catch of whole animals.
        assert not any("catch" in choice.options.get("columns", ()) for choice in choices)
        assert choices[0].options["columns"]["index"].endswith(header)
        options = answered(options, choices[0])
    assert list(bh.read_catch(table, **options).indices) == ["cpue", "ZQA", "ZQB"]


@pytest.mark.parametrize(
    ("remark", "cpue", "kept"),
    [
        ("forecast", 1.0, False),
        ("TAC", np.nan, False),
        ("catch assumed equal to the quota", np.nan, False),
        ("quota", 1.0, True),
        ("below the projected level", 1.0, True),
        ("preliminary", np.nan, True),
    ],
)
def test_only_a_forecast_is_left_out(remark, cpue, kept):
    table = frame(Catch=CATCH, CPUE=[*np.linspace(2, 1.1, 9), cpue], Notes=[*[""] * 9, remark])
    assert (2023 in bh.read_catch(table).years) == kept


def test_a_footnote_can_mark_a_forecast_or_an_unfinished_season(file):
    rows = "Year,Catch,Effort / 2011,50,9 / 2012,60,8 / 2013*,70,7 / "
    assert bh.read_catch(file(f"{rows}* Projected")).years.tolist() == [2011, 2012]
    unfinished = bh.read_catch(file(f"{rows}* Landings to date"))
    assert has_code(unfinished.notes, "season-unfinished")
    assert not has_code(bh.read_catch(file(f"{rows}* Revised")).notes, "season-unfinished")


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("N (SE)", "1000 (100)"),
        ("N ± SE", "1000 ± 100"),
        ("N (CV)", "1000 (0.1)"),
        ("N", "1000 ± 196"),
    ],
)
def test_an_error_in_its_estimates_cell(file, header, cell):
    columns = bh.read_counts(file(f"Year,{header} / 2011,{cell}")).columns
    assert_allclose([columns["abundance"][0], columns["abundance_se"][0]], [1000, 100], rtol=1e-3)


def test_each_index_takes_the_error_on_its_right(file):
    rows = " / ".join(f"{year},50,2.5,0.1,4000,800" for year in YEARS)
    errors = bh.read_catch(file(f"Year,Catch,CPUE,CV,Acoustic survey,SE / {rows}")).errors
    assert_allclose([error[0] for error in errors.values()], [0.09975, 0.19804], atol=1e-5)


names = st.text("aeioubdfgklmnprstvz", min_size=4, max_size=9).filter(
    lambda word: heading(word).unknown() == [word]
)


@given(names, names, st.sampled_from(["harvest", "catch (t)", "landings", "kill"]))
def test_unknown_names_do_not_stop_a_plain_column(place, gear, kill):
    columns = {f"{place.title()} {kill}": CATCH, f"{gear.title()} effort": DAYS}
    table = bh.read_catch(frame(**columns))
    assert (table.catch.tolist(), table.effort.tolist()) == (CATCH, DAYS)
    assert any(place in note for note in table.notes)


@pytest.mark.parametrize(
    "header",
    ["Cumulative catch", "Mean catch", "Allowable catch", "Projected catch", "Catch (100 kg)"],
)
def test_a_word_that_changes_the_numbers_stops_the_reader(header):
    with pytest.raises(bh.InputError):
        bh.read_catch(frame(**{header: CATCH, "Effort": DAYS}))


def outcome(name):
    expected = AGENCY[name]
    try:
        table = agency.read(CASES / "agency" / f"{name}.csv", expected)
    except bh.InputError:
        return "asked"
    return "misread" if agency.differences(table, expected) else "read"


def test_agency_tables_are_mostly_read_and_never_misread():
    outcomes = {name: outcome(name) for name in AGENCY}
    assert [name for name in outcomes if outcomes[name] == "misread"] == []
    assert list(outcomes.values()).count("read") >= 0.85 * len(outcomes)


def test_an_autumn_count_is_read_once_its_timing_is_given():
    name = "counts_flyway_cranes"
    path = CASES / "agency" / f"{name}.csv"
    choices = question_of(bh.read_counts, path).choices
    tables = [bh.read_counts(path, **choice.options) for choice in choices]
    assert [] in [agency.differences(table, AGENCY[name]) for table in tables]


def test_days_with_a_point_for_thousands_are_not_taken_for_each_hunters(file):
    rows = " / ".join(
        f"{y};{c};820;{d / 1000:.3f}" for y, c, d in zip(YEARS, CATCH, DAYS, strict=True)
    )
    path = file(f"Year;Harvest;Hunters;Days hunted / {rows}")
    likeliest = question_of(bh.read_catch, path).choices[0]
    assert bh.read_catch(path, **likeliest.options).effort.tolist() == DAYS


@pytest.mark.parametrize("header", ["Sturgeon gaffed", "Number gaffed", "Gaffings"])
def test_a_harvest_under_an_unknown_word_is_never_dropped_from_counts(header):
    table = frame(**{"Population": COUNTS, header: CATCH})
    likeliest = question_of(bh.read_counts, table).choices[0]
    assert bh.read_counts(table, **likeliest.options).columns["harvest"].tolist() == CATCH


def test_the_birds_caught_are_not_taken_for_the_tonnes_of_fish_beside_them():
    columns = {"Green weight (t)": CATCH, "Seabirds caught": np.arange(3, 13), "Hooks": DAYS}
    choices = question_of(bh.read_catch, frame(**columns)).choices
    assert {"columns": {"catch": "Green weight (t)"}} in [choice.options for choice in choices]
