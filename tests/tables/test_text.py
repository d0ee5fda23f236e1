"""Encodings, delimiters, numbers, years, and what people put around a table."""

import subprocess
import sys

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_array_equal

from bayesharvest import InputError, tables
from bayesharvest.tables import read_catch, read_yearly
from bayesharvest.tables.cells import limits

ROWS = "2011,71,820 / 2012,79,960 / 2013,88,1105"
CLEAN = f"year,catch,effort / {ROWS}"
reuses_file = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def assert_clean(table):
    assert table.years.tolist() == [2011, 2012, 2013]
    assert table.catch.tolist() == [71, 79, 88]
    assert table.effort.tolist() == [820, 960, 1105]


@pytest.mark.parametrize(
    "encoding",
    [
        "utf-8",
        "utf-8-sig",
        "utf-16",
        "utf-16-le",
        "utf-16-be",
        "utf-32",
        "cp1252",
        "mac_roman",
        "cp850",
    ],
)
def test_encodings(file, encoding):
    text = "Année;Récolte;Effort / 2011;71;820 / 2012;79;960 / 2013;88;1\xa0105"
    assert_clean(read_catch(file(text, encoding=encoding)))


def test_a_code_page_can_be_named(file):
    path = file("year,мышь / 2011,3", encoding="cp1251")
    assert "--encoding" in read_yearly(path).notes[0]
    assert list(read_yearly(path, encoding="cp1251").columns) == ["мышь"]


def test_a_stray_byte_does_not_garble_the_rest(file):
    path = file("Année,é".encode() + "té\n2011,3\n".encode("cp1252"))
    assert list(read_yearly(path).columns) == ["été"]


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "|"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(" / ", "\r"),
        CLEAN.replace(" / ", "\r\r\n"),
        f"sep=, / {CLEAN}",
        f"Moose, by year / Species:,moose / Year:,2020 /  / {CLEAN} /  / ,, / Source: surveys,2021",
        f'# 12" snow / {CLEAN} / #2014,1,1',
        f"{CLEAN} / Total,238,2885 / Mean,79.3,961.7 / * preliminary",
        f"{CLEAN} / ,238,2885",
        f"{CLEAN} / 2014,, / 2015,,",
        f"YEAR , Total Catch (t),Hunter_Days / {ROWS}",
        f"Year,Moose harvest,TrapNights / {ROWS}",
        f"year,catch,effort / ,(t),(days) / {ROWS}",
        f",catch,effort / {ROWS}",
        "effort,year,catch / 1105,2013,88 / 820,2011,71 / 960,2012,79",
        "year,catch,effort / 2011,71,820 / year,catch,effort / 2012,79,960 / *2013,88,1105",
        "season,catch,effort / 2011/2012,71,820 / 2012–13,79,960 / 2013-4,88,1105",
        "date,catch,effort / 2011-10-01,71,820 / 02/10/2012,79,960 / 3 Oct 2013,88,1105",
        "year,catch,effort / 2011.0,71,8.2e2 / 2012*,+79,960. / 2013,88,1'105",
        "year;catch;effort / 2011;71,0;820 / 2012;79;960 / 2013;88;1.105",
        "year;catch;effort / 2011;71;820 / 2012;79;960 / 2013;88;1.105 / Total;238;2.885",
        "index,year,catch,effort / 0,2011,71,820 / 1,2012,79,960 / 2,2013,88,1105",
        '"year" "catch" "effort" / "1" 2011 71 820 / "2" 2012 79 960 / "3" 2013 88 1105',
        "Item,Unit,2013,2012,2011,Total / Catch,t,88,79,71,238 / Effort,days,1105,960,820,2885",
        "year,variable,value / 2011,catch,71 / 2012,catch,79 / 2013,catch,88 / "
        "2013,effort,1105 / 2012,effort,960 / 2011,effort,820",
        'year,catch,effort,notes / 2011,71,820,"late\nsnow" / 2012,79,960,wet, cold / 2013,88,1105',
    ],
)
def test_the_same_table_kept_in_other_ways(file, text):
    table = read_catch(file(text))
    assert_clean(table)
    assert table.indices == {}
    assert not any("add up" in note for note in table.notes)


@pytest.mark.parametrize("marker", ["", "NA", "n/a", "-", "—", ".", "NaN", "n.d.", "#N/A", "NULL"])
def test_missing_is_never_zero(file, marker):
    table = read_catch(file(CLEAN.replace("79", marker)))
    assert_array_equal(table.catch, [71, nan, 88])
    assert table.notes == ("'catch' is missing, not zero, in 2012.",)


def test_what_is_skipped_is_said(file):
    notes = " ".join(read_catch(file(f"Moose / {CLEAN} / Total,250,2885 / See report")).notes)
    for words in ("row 1 ('Moose')", "row 6 ('Total')", "row 7", "'catch' is 250", "up to 238"):
        assert words in notes
    assert "'effort'" not in notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("79", "-79"), "row 3, column 'catch': '-79' is negative"),
        (CLEAN.replace("79", "7 9"), "row 3, column 'catch': '7 9' is not a number"),
        (CLEAN.replace("79", "79²"), "row 3, column 'catch'.*not a number"),
        (CLEAN.replace("79", "inf"), "row 3, column 'catch'.*not a number"),
        (CLEAN.replace("79", "1e999"), "row 3, column 'catch'.*too large"),
        (CLEAN.replace("79", "79%"), "row 3, column 'catch'.*percentage"),
        (CLEAN.replace("2013", "2011"), "row 4, column 'year': the year 2011 is repeated.*row 2"),
        (CLEAN.replace("2013", "2O13"), "row 4, column 'year': '2O13' is not a year"),
        (CLEAN.replace("2013", "#REF!"), "row 4, column 'year'.*not a year"),
        (CLEAN.replace("2013", "213"), "row 4, column 'year'.*too far"),
        (CLEAN.replace("2013", "2013-15"), "row 4.*neither one year nor one season"),
        (CLEAN.replace("2012", ""), "row 3, column 'year': the year is blank"),
        (CLEAN.replace("2011", ""), "row 2, column 'year': the year is blank"),
        (CLEAN.replace("1105", "1,105"), "row 4: has 4 cells, but there are 3 headings"),
        ("year,catch,effort,notes / 2011,71,820, / 2013,88,1,105,", "row 3: has 5 cells"),
        (CLEAN.replace("820", '"820'), "row 2: a quotation mark is not closed"),
        (f"{CLEAN} / year,effort,catch / 2014,900,70", "row 5: a second table"),
        ("year,catch / 98,1 / 99,2 / 00,3", "row 4.*cross a century"),
        ("year,catch / 1990-91,1 / 1992-93,2 / 1994-95,3", "row 2.*or two years together"),
        ("year;catch / 2011;1,234 / 2012;980", "row 2, column 'catch'.*1234.*--decimal"),
        ("year\tcatch / 2011\t1.234 / 2012\t980", "row 2, column 'catch'.*1234.*--decimal"),
        ("year;catch / 2011;1,5 / 2012;2,5 / 2013;2.5", "row 4.*another decimal mark"),
        ('year,catch / 2011,"1,10" / 2012,"1,290" / 2013,"1,475"', "could be 1290"),
        ("year,catch,landings / 2011,1,2", "'catch', 'landings' could each be catch.*--column"),
        ("year,catch,catch / 2011,1,2", "could each be catch"),
        ("year,weight / 2011,1", "no catch column.*'weight'.*--column catch=HEADING"),
        (ROWS, "row 1: holds numbers where the headings should be"),
        ("year,catch,effort", "no rows of data"),
        ("", "is empty"),
        ("<!doctype html><p>Sign in</p>", "not a table"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"damaged.*\.xlsx or CSV"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\x00\x00\x01", "not a text table"),
        (b"\xff\xfey\x00e", "is not utf-16 text"),
    ],
)
def test_refusals_name_the_file_the_place_and_the_cause(file, text, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read_catch(file(text))


@pytest.mark.parametrize(("decimal", "value"), [(".", 1234), (",", 1.234)])
def test_the_decimal_option_settles_a_doubt(file, decimal, value):
    assert read_catch(file("year;catch / 2011;1,234"), decimal=decimal).catch[0] == value


def test_columns_are_mapped_by_name(file):
    path = file(f"Title / Campagne,A,catch / {ROWS}")
    assert_clean(read_catch(path, columns={"year": "campagne", "catch": "a", "effort": "catch"}))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"efort": "effort"}}, "Did you mean 'effort'"),
        ({"columns": {"effort": "days"}}, "no column 'days'"),
        ({"columns": ["effort"]}, "must map"),
        ({"colums": {}}, "Did you mean 'columns'"),
        ({"decimal": ";"}, "decimal must be"),
        ({"encoding": "klingon"}, "unknown encoding"),
    ],
)
def test_bad_options(file, options, message):
    with pytest.raises(InputError, match=message):
        read_catch(file("year,catch,effort,cpue / 2011,1,2,3"), **options)


def test_what_is_not_a_file(tmp_path):
    for source, message in ((tmp_path, "folder"), (tmp_path / "x", "no such"), ([1], "not list")):
        with pytest.raises(InputError, match=message):
            read_catch(source)


def test_size_limits(file):
    huge = file("")
    with huge.open("wb") as handle:
        handle.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(InputError, match="20,000,000 bytes"):
        read_catch(huge)
    for text, message in (
        ("1,1\n" * (limits.MAX_ROWS + 1), "500,000 rows"),
        ("1," * limits.MAX_COLUMNS, "2,000 columns"),
        ("1," * 1999 + "1\n" + "1,1\n" * 3000, "5,000,000 cells"),
        ("year,catch / 1001,1 / 2011,1 / 2012,1", "row 2.*1,000 at most"),
    ):
        with pytest.raises(InputError, match=message):
            read_catch(file(text))


def test_reading_text_loads_no_heavy_library(typed):
    code = (
        "import sys, bayesharvest.tables as t; t.read_catch(sys.argv[1]);"
        "print({'pandas', 'python_calamine', 'scipy', 'pymc'} & set(sys.modules))"
    )
    arguments = [sys.executable, "-c", code, typed / "effort_clean.csv"]
    assert subprocess.run(arguments, capture_output=True, text=True).stdout == "set()\n"


@reuses_file
@given(
    cents=st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=8),
    marks=st.sampled_from([".,", ". ", ".'", ",.", ", ", ",\u202f"]),
    delimiter=st.sampled_from(",;\t"),
)
def test_numbers_survive_any_locale(file, cents, marks, delimiter):
    values = [value / 100 for value in cents if value not in (-99900, -999900, -9999900)] or [0.0]
    local = str.maketrans(".,", marks)
    rows = [f'{2000 + n}{delimiter}"{f"{v:,.2f}".translate(local)}"' for n, v in enumerate(values)]
    table = read_yearly(file("\n".join([f"year{delimiter}snow", *rows])))
    assert table.columns["snow"].tolist() == values


READERS = [getattr(tables, name) for name in tables.__all__ if name[0].islower()]
SAMPLES = [
    CLEAN,
    "year,sex,age_0,age_1+,total / 2011,M,3,4,7 / 2011,F,1,2,4 / 2012,M,3,4,7 / 2012,F,1,2,3",
    "unit,year,age,n / a,2011,0,4 / a,2011,1,2 / a,2012,0,5 / a,2012,1,1",
    "age,2011,2012,total / 0,1,2,3 / 1+,3,4,7",
    "territory,year,catch,effort,area / a,2011,1,2,9 / b,2011,2,3,8",
    "stage,a,b / a,0,2 / b,0.5,0.9",
]
SLIPS = [
    "",
    "NA",
    "total",
    "year",
    "unit",
    "age",
    "0",
    "-1",
    "2011",
    "M",
    "U",
    "8+",
    "#",
    '"',
    "\n",
]


@settings(reuses_file, max_examples=150)
@given(
    st.sampled_from(SAMPLES),
    st.lists(st.tuples(st.integers(0, 99), st.sampled_from(SLIPS)), max_size=4),
)
def test_a_damaged_table_is_read_or_refused_by_name(file, sample, slips):
    cells = sample.replace(" / ", ",\n,").split(",")
    for position, slip in slips:
        cells[position % len(cells)] = slip
    path = file(",".join(cells).replace(",\n,", "\n"))
    for reader in READERS:
        try:
            result = reader(path)
            said = result.describe() if isinstance(result, tables.Table) else "table.csv"
        except InputError as error:
            said = str(error)
        assert "table.csv" in said
