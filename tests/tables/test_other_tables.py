"""Counts, covariates, auxiliary data, matrices and records."""

import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from bayesharvest import InputError
from bayesharvest.messages import has_code
from bayesharvest.tables import (
    guess_kind,
    read_auxiliary,
    read_counts,
    read_covariates,
    read_matrix,
    read_records,
    read_yearly,
)
from bayesharvest.tables.readers.records import require


def plain(table):
    return {name: values.tolist() for name, values in table.columns.items()}


@pytest.mark.parametrize("heading", ["abundance", "N", "Population size", "grizzlies", "Stock"])
def test_counts(file, heading):
    table = read_counts(file(f"year,kill,{heading},CV (%) / 2013,5,200,10 / 2011,4,100,20"))
    assert plain(table) == {"abundance": [100, 200], "harvest": [4, 5], "abundance_se": [20, 20]}
    assert "There is no row for 2012." in table.notes


def test_two_possible_counts_are_refused(file):
    with pytest.raises(InputError, match=r"'hare', 'lynx'.*--column abundance="):
        read_counts(file("year,hare,lynx / 2011,1,2"))


def test_covariates_are_picked_and_joined_by_year(file):
    path = file("year,Deer mouse,snow,observer / 2013,3,-1.5,AB / 2011,1,,CD", "a:b.csv")
    assert list(read_covariates(path).columns) == ["Deer mouse", "snow"]
    table = read_covariates(f"{path}:deer_mouse, snow")
    assert_array_equal(table.at("deer_mouse", [2011, 2012, 2013]), [1, nan, 3])
    assert list(read_covariates(path, names=["snow"]).columns) == ["snow"]
    with pytest.raises(InputError, match=r"no column 'vole'.*'snow'"):
        read_covariates(f"{path}:vole")


@pytest.mark.parametrize("cell", ["12a", "-999", "45%"])
def test_one_odd_cell_does_not_drop_a_series(file, cell):
    with pytest.raises(InputError, match=r"row \d, column 'snow'"):
        read_yearly(file(f"year,prey,snow / 2011,1,5 / 2012,2,{cell} / 2013,3,7"))


def test_auxiliary_data(file):
    table = read_auxiliary(
        file(
            "Year,Trap nights,CPUE,SE,Collared hunted (F),collared_survived_male,notes / "
            "2011,9,2,0.5,1,8,3"
        )
    )
    assert plain(table) == {
        "effort": [9],
        "index": [2],
        "index_se": [0.5],
        "collared_hunted_female": [1],
        "collared_survived_male": [8],
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,effort,colared_hunted / 2011,1,2", "Did you mean 'collared_hunted'"),
        ("year,collared_hunted / 2011,1.5", "row 2.*not a whole number"),
        ("year,index_se / 2011,1", "no index column"),
        ("year,successful_hunters_surveyed,of_whom_reported / 2011,5,6", "row 2.*of only 5"),
    ],
)
def test_auxiliary_refusals(file, text, message):
    with pytest.raises(InputError, match=message):
        read_auxiliary(file(text))


def test_published_series(outside):
    assert len(read_auxiliary(outside("elk_auxiliary.csv")).columns) == 5
    assert read_counts(outside("grizzly_counts.csv")).years[[0, -1]].tolist() == [1959, 1997]
    assert "1988" in read_covariates(f"{outside('algonquin_prey.csv')}:deer_mouse").notes[0]
    assert list(read_yearly(outside("lynx_hare.csv")).columns) == ["hare", "lynx"]
    assert len(read_matrix(outside("killer_whale_matrix.csv")).stages) == 4


@pytest.mark.parametrize(
    "text",
    [
        "stage,young,adult / young,0,2 / adult,0.5,0.9",
        "Bears /  / ;Young;Adult / adult;0,5;0,9 / young;0;2 / Source: made up",
        "from,young,adult / young,0,0.5 / adult,2,0.9",
        "young,adult,stage / 0,2,young / 0.5,0.9,adult",
        ",1,2 / 1,0,2 / 2,0.5,0.9",
        "age,X0,X1 / 0,0,2 / 1,0.5,0.9",
    ],
)
def test_matrices(file, text):
    assert read_matrix(file(text)).values.tolist() == [[0, 2], [0.5, 0.9]]


COLUMNS_LEAD = "young,adult\nyoung,0,2\nadult,0.5,0.9\n"
ROWS_LEAD = "young,adult\nyoung,0,0.5\nadult,2,0.9\n"


@pytest.mark.parametrize(
    "text",
    [
        f"From / To,{ROWS_LEAD}",
        f"from\\to,{ROWS_LEAD}",
        f"FROM_TO,{ROWS_LEAD}",
        f"From stage → to stage,{ROWS_LEAD}",
        f"From (rows) to (columns),{ROWS_LEAD}",
        f"To (column) from (row),{ROWS_LEAD}",
        f"Origin/Destination,{ROWS_LEAD}",
        f"Stage at t / t+1,{ROWS_LEAD}",
        f"De / À,{ROWS_LEAD}",
        f"von / nach,{ROWS_LEAD}",
        f"Från/Till,{ROWS_LEAD}",
        f",To,\n,{ROWS_LEAD}",
        f",To,\nFrom,{ROWS_LEAD}",
        "stage,to young,to adult\nyoung,0,0.5\nadult,2,0.9\n",
        "stage,young,adult\nfrom adult,2,0.9\nfrom young,0,0.5\n",
    ],
)
def test_a_matrix_whose_rows_lead_to_its_columns_is_transposed(file, text):
    matrix = read_matrix(file(text.encode()))
    assert matrix.values.tolist() == [[0, 2], [0.5, 0.9]]
    assert has_code(matrix.notes, "matrix-transposed")


def test_a_transposed_matrix_may_have_its_columns_in_another_order(file):
    matrix = read_matrix(file(b"From / To,adult,young\nyoung,0.5,0\nadult,0.9,2\n"))
    assert (matrix.stages, matrix.values.tolist()) == (("adult", "young"), [[0.9, 0.5], [2, 0]])


@pytest.mark.parametrize(
    "corner",
    ["To / From", "to", "From (column) to (row)", "Stage at t+1", "Classe de taille", "Stage (t)"],
)
def test_a_corner_may_confirm_that_columns_lead_to_rows(file, corner):
    matrix = read_matrix(file(f"{corner},{COLUMNS_LEAD}".encode()))
    assert matrix.values.tolist() == [[0, 2], [0.5, 0.9]]
    assert not has_code(matrix.notes, "matrix-transposed")


@pytest.mark.parametrize(
    "text",
    [
        f"From / To,{COLUMNS_LEAD}",
        f"To / From,{ROWS_LEAD}",
        f"Current stage,{ROWS_LEAD}",
        "From / To,a,b,c\na,0,0.2,0.7\nb,0.6,0,0\nc,0,0.8,0.9\n",
    ],
)
def test_a_corner_that_leaves_doubt_is_asked_about(file, text):
    with pytest.raises(InputError, match="which way the matrix runs"):
        read_matrix(file(text.encode()))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,0,2 / c,1,1", "row 3, column 'stage': the stage 'c' heads no column"),
        ("a,0,2 / a,1,1", "row 3.*repeated"),
        ("a,0,2", "1 rows and 2 columns"),
        ("a,,2 / b,1,1", "row 2, column 'a'.*Write 0"),
        ("a,0,2 / b,-1,1", "row 3, column 'a'.*negative"),
    ],
)
def test_matrix_refusals(file, rows, message):
    with pytest.raises(InputError, match=message):
        read_matrix(file(f"stage,a,b / {rows}"))


def test_records_remember_their_rows(file):
    path = file("Field work /  / Stage,Survival,x / calf,60%,1 /  / Calf,120%,2")
    table = read_records(path, ["stage", "survival"], ["litter"], text=["stage"])
    assert plain(table) == {"stage": ["calf", "calf"], "survival": [0.6, 1.2]}
    require(table, "survival", table.columns["survival"] > 0, "must be above 0")
    with pytest.raises(InputError, match=r"row 6, column 'Survival': too high\. It is 1\.2\."):
        require(table, "survival", table.columns["survival"] <= 1, "too high")
    assert list(read_records(path).columns) == ["Stage", "Survival", "x"]


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("year,sex,age_0,age_1,total / 2011,M,1,2,9", "harvest"),
        ("tag,year,age / a,2011,1", "harvest"),
        ("age,2011,2012 / 0,1,2 / 1,1,2", "harvest"),
        ("year,N / 2011,1", "counts"),
        ("year,abundance,harvest / 2011,9,1", "counts"),
        ("year,catch,cpue / 2011,1,2", "catch"),
        ("Yr,Total / 2011,1", "catch"),
        ("unit,year,catch,effort / a,2011,1,2 / b,2011,1,2", "catch"),
        ("territory,year,catch,effort / a,2011,1,2 / b,2011,1,2", "territories"),
        ("stage,a,b / a,0,2 / b,1,1", "matrix"),
        ("age,survival,fecundity / 0,0.5,0 / 1,0.9,2", "vital_rates"),
    ],
)
def test_kinds(file, text, kind):
    assert guess_kind(file(text)) == kind


def test_an_unknown_kind(file):
    with pytest.raises(InputError, match=r"cannot tell.*'length', 'weight'"):
        guess_kind(file("length,weight / 1,2"))
