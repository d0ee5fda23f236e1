"""What the reader asks, and that each remedy it offers leads to the right table."""

import shlex

import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from openpyxl import Workbook

import bayesharvest as bh

CATCH = {"year": [2011, 2012], "catch": [3000, 5000], "effort": [7, 9]}
COUNTS = {"year": [2011, 2012], "abundance": [900, 800], "harvest": [30, 50]}
AGES = {"year": [2011], "age_0": [1], "age_1": [2], "total": [3]}
PLUS = {"year": [2011], "age_0": [4], "age_1+": [6], "total": [10]}
INDEX = {"year": [2011, 2012], "catch": [3, 5], "cpue": [2, 1]}


@pytest.mark.parametrize(
    ("text", "remedy", "clean"),
    [
        (
            "Year,Catch,Zorb,Effort / 2011,1000,2000,7 / 2012,900,4100,9",
            "--column catch=Catch+Zorb",
            CATCH,
        ),
        ("Year,Catch,Zorb,Effort / 2011,3000,20,7 / 2012,5000,41,9", "--ignore Zorb", CATCH),
        (
            "Year,Catch,Zorb,Kaikki,Effort / 2011,1000,2000,3000,7 / 2012,900,4100,5000,9",
            "--column catch=Catch+Zorb",
            CATCH,
        ),
        (
            "Year,Catch,Discards,Effort / 2011,2000,1000,7 / 2012,4100,900,9",
            "--column catch=Catch+Discards",
            CATCH,
        ),
        ("Year,Catch (tuhat),Effort / 2011,3,7 / 2012,5,9", "--scale 'Catch (tuhat)=1000'", CATCH),
        (
            "Year,Mean catch,Effort / 2011,3000,7 / 2012,5000,9",
            "--column 'catch=Mean catch'",
            CATCH,
        ),
        ("In thousands / Year,Catch,Effort / 2011,3,7 / 2012,5,9", "--scale catch=1000", CATCH),
        (
            "Year,Species,Catch,Effort / 2011,cod,3000,7 / 2011,ling,1,1 / 2012,cod,5000,9",
            "--where Species=cod",
            CATCH,
        ),
        (
            "Year,Bay,Catch,Effort / 2011,a,1000,3 / 2011,b,2000,4 / 2012,a,1,1 / 2012,b,4999,8",
            "--ignore Bay",
            CATCH,
        ),
        (
            "Year,Catch,Effort,Mail survey / 2011,3000,7,1 / 2012,5000,9,2",
            "--ignore 'Mail survey'",
            CATCH,
        ),
        ("Year,Catch,cpue,cpue_n / 2011,3,2,40 / 2012,5,1,44", "--ignore cpue_n", INDEX),
        (
            "Year,Winter count,Kill / 2011,870,30 / 2012,750,50",
            "--column 'abundance_after=Winter count'",
            COUNTS,
        ),
        (
            "Year,Winter count,Kill / 2011,900,30 / 2012,800,50",
            "--column 'abundance_before=Winter count'",
            COUNTS,
        ),
        (
            "Counted after the hunt / Year,N,Kill / 2011,870,30 / 2012,750,50",
            "--column abundance_after=N",
            COUNTS,
        ),
        (
            "Year,N (lopuksi),Kill / 2011,870,30 / 2012,750,50",
            "--column 'abundance_after=N (lopuksi)'",
            COUNTS,
        ),
        (
            "Year,N,Bulls,Cows / 2011,900,10,20 / 2012,800,9,41",
            "--column harvest=Bulls+Cows",
            COUNTS,
        ),
        ("Year,Age (kk) / 2011,6 / 2011,18 / 2011,19", "--scale 'Age (kk)=1/12'", AGES),
        ("Year,Age / 2011,6 / 2011,18 / 2011,18", "--scale Age=1/12", AGES),
        ("Year,Laji,Age / 2011,a,0 / 2011,a,1 / 2011,a,1 / 2011,b,1", "--where Laji=a", AGES),
        ("Year,0,1,Zorbs / 2011,1,2,7", "--ignore Zorbs", AGES),
        ("Year,Calves,Zorbs / 2011,4,6", "--column adult=Zorbs", PLUS),
        ("Year,Calves,Kids,Adults / 2011,1,3,6", "--column age_0=Calves+Kids", PLUS),
    ],
)
def test_a_remedy_leads_to_the_clean_table(command, file, text, remedy, clean):
    kind = "catch" if "catch" in clean else "counts" if "harvest" in clean else "harvest"
    words = ["inspect", file(text), "--kind", kind, "--json"]
    asked = command(*words)
    assert (asked.code, remedy in asked.json["error"]) == (2, True), asked.err
    assert command(*words, *shlex.split(remedy)).json["table"] == clean


def test_units_can_be_added_up(file):
    path = file("Year,WMU,Catch,Effort / 2011,1,10,3 / 2011,2,20,4 / 2012,1,1,1 / 2012,2,49,8")
    with pytest.raises(bh.InputError, match="--ignore WMU"):
        bh.read_catch(path)
    table = bh.read_catch(path, ignore=["WMU"])
    assert (table.catch.tolist(), table.effort.tolist()) == ([30, 50], [7, 9])


def test_the_same_remedies_serve_python_and_a_study(file, tmp_path):
    rows = [f"{2000 + n},cod,{n + 5},{n % 3},{20 + n * n},{n}" for n in range(9)]
    path = file(" / ".join(["Year,Species,A,B (tuhat),Effort,Zorb", *rows, "2000,ling,1,1,1,1"]))
    options = {
        "columns": {"harvest": "A+B (tuhat)"},
        "scale": {"B (tuhat)": 1000},
        "ignore": ["Zorb"],
        "where": {"Species": "cod"},
    }
    expected = [n + 5 + 1000 * (n % 3) for n in range(9)]
    assert bh.read_catch(path, **options).catch.tolist() == expected
    study = bh.read_study(bh.draft_study(path, tmp_path / "study.toml", **options))
    assert study.stages[0].model.table.catch.tolist() == expected


def test_a_remedy_reaches_the_file_that_needs_it(file, command):
    catch = file("year,catch / 2011,3 / 2012,5")
    index = file("year,cpue,Zorbs / 2011,2,40 / 2012,1,44", "index.csv")
    with pytest.raises(bh.InputError, match="--ignore Zorbs"):
        bh.read_catch(catch, index)
    assert list(bh.read_catch(catch, index, ignore=["Zorbs"]).indices) == ["cpue"]
    rows = " / ".join(f"{year},{year % 7 + 50},{year % 3}" for year in range(1, 9))
    words = ["reconstruct", bh.bundled("data", "simulated_harvest.csv"), "--method", "point"]
    words += ["--survival", 0.85, "--auxiliary", file(f"year,Sets made,Zorb / {rows}", "more.csv")]
    assert "--ignore 'Sets made'" in command(*words).err
    assert command(*words, "--column", "effort=Sets made", "--ignore", "Zorb").code == 0


def test_limits_that_nothing_names(file):
    path = file("Year,N,Ala,Yla / 2011,100,50,200 / 2012,200,100,400 / 2013,160,80,320")
    with pytest.raises(bh.InputError, match=r"abundance_lower=Ala.*abundance_upper=Yla"):
        bh.read_counts(path)
    columns = {"abundance_lower": "Ala", "abundance_upper": "Yla"}
    table = bh.read_counts(path, columns=columns, confidence=90)
    assert_allclose(table.columns["abundance_se"][0], 100 * 0.693147 / 1.644854, rtol=1e-5)


@pytest.mark.parametrize(
    ("heads", "cells"),
    [
        ("Lower 95% CL,Upper 95% CL", "804,1196"),
        ("LCL80,UCL80", "871.8,1128.2"),
        ("q05,q95", "835.5,1164.5"),
        ("90% CI", "835.5-1164.5"),
        ("95% CI (±)", "196"),
        ("CV (%)", "10"),
    ],
)
def test_ways_to_give_an_error(file, heads, cells):
    table = bh.read_counts(file(f"Year,Estimate,{heads} / 2011,1000,{cells}"))
    assert_allclose(table.columns["abundance_se"], 100, rtol=1e-3)


def test_an_error_shares_its_estimates_multiplier_if_its_size_says_so(file):
    for error in (1.5, 1500):
        table = bh.read_counts(file(f"Year,Population (thousands),SE / 2011,8.2,{error}"))
        assert [values.item() for values in table.columns.values()] == [8200, 1500]


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        ("counts", "Year,N,Lo,Hi / 2011,100,120,150", "row 2, column 'Lo'.*do not bracket"),
        ("counts", "Year,Population,Harvest (kg) / 2011,100,20", "one is a weight"),
        ("counts", "Year,Female population,Kill / 2011,100,20", "only a part"),
        ("catch", "Year,Catch,Units,Effort / 2011,1,thousands,5", "row 2, column 'Units'"),
        ("catch", "Year,Catch,log cpue / 2011,1,5", "not proportional"),
        ("catch", "Year,Month,Catch / 2011,1,5 / 2011,1,5 / 2011,2,5", r"2011 \(1\) is repeated"),
        ("catch", "Year,Bucks,Antlered,Does,Effort / 2011,5,4,3,9", "could each be catch"),
        ("harvest", "Year,Calves,Spikes,Cows,Bulls / 2011,1,2,3,4", "only one sex has"),
        ("harvest", "Year,Lambs,Yearlings,Males,Females / 2011,1,2,3,4", "male_adult=Males"),
        ("harvest", "Date,Age / 11/10/03,0 / 12/10/25,1 / 12/11/14,1", "year first or last"),
        ("auxiliary", "Year,Post-hunt population / 2011,100", "just before the harvest"),
        ("vital_rates", "stage,Hunting mortality,fecundity / a,0.1,0 / b,0.1,1", "'hunting'"),
        ("vital_rates", "stage,Survival (%),fecundity / a,0.4,0 / b,0.9,1", "none is above 1"),
        ("vital_rates", "stage,survival,fecundity / kid,0.4,0 / x,0.9,1 / yearling,0.5,0", "order"),
    ],
)
def test_refusals(file, reader, text, message):
    with pytest.raises(bh.InputError, match=f"table.csv.*{message}"):
        getattr(bh, f"read_{reader}")(file(text))


def test_stages_with_other_words_keep_their_order(file):
    stages = ["kit", "yearling", "two-year-old", "young adult", "adult"]
    rows = " / ".join(f"{stage},0.5,{n}" for n, stage in enumerate(stages))
    table = bh.read_vital_rates(file(f"stage,survival,fecundity / {rows}"))
    assert table.columns["stage"].tolist() == stages


def test_mortality_is_not_survival_whatever_it_is_called(file):
    path = file("stage,mortality,fecundity / calf,0.55,0 / adult,0.15,1")
    table = bh.read_vital_rates(path, columns={"survival": "mortality"})
    assert table.columns["survival"].tolist() == [0.45, 0.85]


def test_a_partly_recorded_year_is_named_and_totals_are_not_counted_twice(file):
    rows = "2011,Jan,1,5 / ,Feb,2,6 / 2012,Jan,3,7 / 2013,Jan,3,7 / ,Feb,4,8"
    table = bh.read_catch(file(f"Year,Month,Catch,Effort / {rows}"))
    assert (table.catch.tolist(), table.effort.tolist()) == ([3, 3, 7], [11, 7, 15])
    assert any("2012 has no row for Feb" in note for note in table.notes)
    table = bh.read_catch(file("Year,Fleet,Catch / 2011,a,1 / 2011,b,2 / 2011,All,3"))
    assert table.catch.tolist() == [3]


def test_a_blank_part_makes_the_sum_missing(file):
    table = bh.read_catch(file("Year,Trawl,Seine,Effort / 2011,1,2,5 / 2012,3,,5"))
    assert_array_equal(table.catch, [3, nan])


def test_a_slip_of_a_factor_of_ten_is_flagged_and_a_wild_series_is_not(file):
    def notes(*catches):
        rows = " / ".join(f"{2000 + n},{catch}" for n, catch in enumerate(catches))
        return " ".join(bh.read_catch(file(f"year,catch / {rows}")).notes)

    assert "1,200 in 2002" in notes(100, 110, 1200, 100, 105, 99)
    assert "10 in 2005" in notes(100, 110, 120, 100, 105, 10)
    assert notes(100, 900, 80, 1000, 120, 700, 60) == ""


def test_a_slip_by_age_is_one_cell(file):
    def notes(third):
        rows = ["50,30", "55,28", third, "52,33", "49,31", "51,29"]
        text = " / ".join(f"{2000 + n},{row}" for n, row in enumerate(rows))
        return " ".join(bh.read_harvest(file(f"year,0,1+ / {text}")).notes)

    assert "'age 0' is 530 in 2002" in notes("530,30")
    assert notes("5,3") == ""


def test_sheets_are_joined_by_heading_and_name_their_own_rows(tmp_path):
    def read(**sheets):
        book = Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            page = book.create_sheet(title)
            for row in rows:
                page.append(row)
        book.save(tmp_path / "book.xlsx")
        return bh.read_harvest(tmp_path / "book.xlsx")

    bulls = [["Year", 0, "1+"], [2011, 1, 2]]
    table = read(Bulls=bulls, Cows=[["Made up"], ["1+", "Year", 0], [4, 2011, 3]])
    assert table.counts.tolist() == [[[1, 3], [2, 4]]]
    with pytest.raises(bh.InputError, match="row 2 of sheet 'Cows', column '0': '#DIV/0!'"):
        read(Bulls=bulls, Cows=[["Year", 0, "1+"], [2011, "#DIV/0!", 4]])
    with pytest.raises(bh.InputError, match="another year than its name"):
        read(**{"2011": bulls, "2012": bulls})


def test_a_far_cell_counts_only_if_it_holds_something(tmp_path):
    book = Workbook()
    for row in (["year", "catch"], [2011, 5], [2012, 6]):
        book.active.append(row)
    book.active["XFD1048576"].number_format = "0.00"
    book.save(tmp_path / "book.xlsx")
    assert bh.read_catch(tmp_path / "book.xlsx").catch.tolist() == [5, 6]
    book.active["XFD1048576"] = 1
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(bh.InputError, match="row 1,048,576 and column 16,384"):
        bh.read_catch(tmp_path / "book.xlsx")
