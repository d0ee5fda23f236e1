import datetime
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from openpyxl import Workbook

from bayesharvest import InputError
from bayesharvest.messages import has_code
from bayesharvest.tables import read_catch, read_harvest, read_matrix
from bayesharvest.tables.cells import limits
from bayesharvest.tables.cells.grid import Percent, to_cell
from bayesharvest.tables.readers.vital_rates import read_vital_rates

WORKBOOKS = Path(__file__).parent / "workbooks"
CATCH = [["year", "catch", "cpue"], [2011, 71, 1.105], [2012, 79, 1.234]]


@pytest.fixture
def workbook(tmp_path):
    """Writes sheets of rows. ``edit`` replaces markup, for what only other programs write."""

    def write(merged=(), edit=(b"", b""), formats=None, **sheets):
        book = Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            page = book.create_sheet(title)
            for row in rows:
                page.append(row)
            for cell, number_format in (formats or {}).items():
                page[cell].number_format = number_format
            for span in merged:
                page.merge_cells(span)
        book.save(tmp_path / "plain.xlsx")
        with (
            zipfile.ZipFile(tmp_path / "plain.xlsx") as plain,
            zipfile.ZipFile(tmp_path / "book.xlsx", "w") as edited,
        ):
            for name in plain.namelist():
                edited.writestr(
                    name,
                    plain.read(name)
                    .replace(b" />", b"/>")
                    .replace(b"<v></v>", b"<v/>")
                    .replace(*edit),
                )
        return tmp_path / "book.xlsx"

    return write


@pytest.fixture
def open_document(tmp_path):
    """Writes rows to an .ods file. Text that starts with < is a cell's own XML."""

    def cell(value):
        if value is None:
            return "<table:table-cell/>"
        if not isinstance(value, str):
            return ods_cell(f'office:value-type="float" office:value="{value}"', value)
        return value if value.startswith("<") else ods_cell('office:value-type="string"', value)

    def write(rows):
        body = "".join(f"<table:table-row>{''.join(map(cell, r))}</table:table-row>" for r in rows)
        with (
            zipfile.ZipFile(WORKBOOKS / "catch_error_cell.ods") as model,
            zipfile.ZipFile(tmp_path / "book.ods", "w") as book,
        ):
            for name in ("mimetype", "META-INF/manifest.xml"):
                book.writestr(name, model.read(name))
            opening = model.read("content.xml").decode().partition("<table:table ")[0]
            book.writestr(
                "content.xml",
                f'{opening}<table:table table:name="Cod &amp; ling">'
                '<table:table-row table:number-rows-repeated="2"><table:table-cell/>'
                f"</table:table-row>{body}</table:table>"
                "</office:spreadsheet></office:body></office:document-content>",
            )
        return tmp_path / "book.ods"

    return write


def ods_cell(attributes, shown):
    return f"<table:table-cell {attributes}><text:p>{shown}</text:p></table:table-cell>"


def test_stored_numbers_are_never_in_doubt(workbook):
    table = read_catch(workbook(Notes=[["Made up"]], Data=CATCH), decimal=",")
    assert table.indices["cpue"].tolist() == [1.105, 1.234]
    assert "sheet 'Data'" in table.source


def test_sheets(workbook):
    path = workbook(
        North=CATCH,
        South=[["year", "catch"], [2011, 5], [2012, 6]],
        Index=[["year", "A"], [2012, 3]],
    )
    with pytest.raises(InputError, match=r"'North', 'South'.*--sheet"):
        read_catch(path)
    with pytest.raises(InputError, match="no sheet 'East'"):
        read_catch(path, sheet="East")
    assert read_catch(path, sheet=2).catch.tolist() == [5, 6]
    assert_array_equal(read_catch(path, f"{path}#Index", sheet="south").indices["A"], [nan, 3])


def test_formulas_need_a_stored_result(workbook):
    rows = [["year", "catch"], [2011, "=70+1"], [2012, 79], ["Total", "=SUM(B2:B3)"]]
    with pytest.raises(InputError, match=r"row 2, column 'catch': the formula '=70\+1' has no"):
        read_catch(workbook(Data=rows))
    stored = workbook(edit=(b"70+1</f><v/>", b"70+1</f><v>71</v>"), Data=rows)
    assert read_catch(stored).catch.tolist() == [71, 79]


def test_a_zero_that_stands_in_for_a_result_is_refused():
    with pytest.raises(InputError, match=r"row 9, column 'catch': the formula '=490\+100' has no"):
        read_catch(WORKBOOKS / "catch_unsaved_formulas.xlsx")


def test_a_calculated_zero_is_a_zero(workbook, tmp_path):
    rows = [["year", "catch"], [2011, "=1-1"], [2012, 79]]
    with (
        zipfile.ZipFile(workbook(edit=(b"</f><v/>", b"</f><v>0</v>"), Data=rows)) as waiting,
        zipfile.ZipFile(tmp_path / "calculated.xlsx", "w") as calculated,
    ):
        for name in waiting.namelist():
            calculated.writestr(name, waiting.read(name).replace(b'fullCalcOnLoad="1"', b""))
    assert read_catch(tmp_path / "calculated.xlsx").catch.tolist() == [0, 79]


def test_an_uncalculated_array_formula_covers_its_range(workbook):
    rows = [["year", "notes", "catch"], [2011, "=X1:Y1", 0], [2012, None, 79]]
    path = workbook(edit=(b"<f>", b'<f t="array" ref="B2:C2">'), Data=rows)
    with pytest.raises(InputError, match=r"row 2, column 'catch': the formula '=X1:Y1' has no"):
        read_catch(path)


@pytest.mark.parametrize("stored", ["", ' office:value-type="float" office:value="0"'])
def test_uncalculated_formulas_in_open_documents(open_document, stored):
    formula = f'<table:table-cell table:formula="of:=70+1"{stored}/>'
    with pytest.raises(InputError, match=r"row 4, column 'catch': the formula '=70\+1' has no"):
        read_catch(open_document([["year", "catch"], [2011, formula], [2012, 79]]))


def test_a_calculated_zero_in_an_open_document(open_document):
    zero = ods_cell('table:formula="of:=1-1" office:value-type="float" office:value="0"', 0)
    path = open_document([["year", "catch"], [2011, zero], [2012, 79]])
    assert read_catch(path).catch.tolist() == [0, 79]


@pytest.mark.parametrize(
    "error",
    [
        ods_cell('table:formula="of:=1/0" office:value-type="float" office:value="0"', "#DIV/0!"),
        ods_cell('table:formula="of:=A" office:value-type="float" office:value="0"', "#¿NOMBRE?"),
        ods_cell('table:formula="of:=F()" office:value-type="float" office:value="0"', "Err:502"),
        ods_cell(
            'office:value-type="string" office:string-value="" calcext:value-type="error"', "#REF!"
        ),
    ],
)
def test_errors_in_open_documents_are_missing(open_document, error):
    table = read_catch(open_document([["year", "catch"], [2011, 71], [2012, error], [2013, 88]]))
    assert_array_equal(table.catch, [71, nan, 88])
    assert has_code(table.notes, "error-cells")
    with pytest.raises(InputError, match=r"row 5, column 'year'.*not a year"):
        read_catch(open_document([["year", "catch"], [2011, 71], [error, 79], [2013, 88]]))


def test_an_error_is_never_a_zero(workbook):
    assert_array_equal(read_catch(WORKBOOKS / "catch_error_cell.ods").catch[3:5], [700, nan])
    with pytest.raises(InputError, match="row 4, column 'catch': '#REF!' is not a number"):
        read_catch(workbook(Data=[*CATCH, [2013, "#REF!", 1.3]]))


def test_a_cv_shown_as_a_percentage():
    errors = read_catch(WORKBOOKS / "catch_percent_cells.xlsx").errors["cpue"]
    assert_allclose(errors[2:4], [0.246221, 0.890501], rtol=1e-5)  # √log(1 + CV²) of 25% and 110%


@pytest.mark.parametrize("name", ["rates_percent_cells.xlsx", "rates_percent_cells.xls"])
@pytest.mark.parametrize("decimal", [None, ","])
def test_rates_shown_as_percentages(name, decimal):
    rates = read_vital_rates(WORKBOOKS / name, decimal=decimal).columns
    assert rates["survival"].tolist() == [0.45, 0.7, 0.85]
    assert rates["survival_se"].tolist() == [0.06, 0.05, 0.04]
    assert rates["fecundity"].tolist() == [0, 0.8, 1.1]


@pytest.mark.parametrize(
    ("number_format", "stored"),
    [
        ("0%", 0.06),
        ("0.00%", 0.06),
        ("[Blue]0.0\\ %;-0.0\\ %", 0.06),
        ('0"%"', 6),
        ("0\\%", 6),
        ("0_%", 6),
        ("General", 6),
    ],
)
def test_only_a_true_percent_format_is_a_share(workbook, number_format, stored):
    rows = [["age", "survival", "Survival SE (%)", "fecundity"], [0, 0.5, stored, 0]]
    rows.append([1, 0.8, stored, 1])
    path = workbook(formats=dict.fromkeys(["C1", "C2", "C3"], number_format), Data=rows)
    assert read_vital_rates(path).columns["survival_se"].tolist() == [0.06, 0.06]


def test_repeated_percentages_in_an_open_document(open_document):
    twice = ods_cell(
        'table:number-columns-repeated="2" office:value-type="percentage" office:value="0.125"',
        "13%",
    )
    headings = [None, "age", "Survival (%)", "Survival SE (%)", "fecundity"]
    path = open_document([headings, [None, 0, twice, 0], [None, 1, twice, 4]])
    rates = read_vital_rates(path).columns
    assert rates["survival"].tolist() == rates["survival_se"].tolist() == [0.125, 0.125]


def test_percentages_are_no_counts_but_may_stand_in_a_matrix(workbook):
    ages = [["year", "age 0", "age 1+"], [2011, 0.4, 0.6]]
    with pytest.raises(InputError, match="percent"):
        read_harvest(workbook(formats={"B2": "0%", "C2": "0%"}, Data=ages))
    matrix = [["stage", "young", "adult"], ["young", 0, 2], ["adult", 0.5, 0.9]]
    path = workbook(formats={"B3": "0%", "C3": "0%"}, Data=matrix)
    assert read_matrix(path).values.tolist() == [[0, 2], [0.5, 0.9]]


@settings(derandomize=True, deadline=None)
@given(st.floats(-1e6, 1e6))
def test_a_percentage_keeps_its_stored_value(share):
    assert float(Percent.of(to_cell(share))) == share


def test_merged_cells_in_an_open_document(open_document):
    covered = "<table:covered-table-cell/>"

    def merged(value, rows, columns):
        span = f'table:number-rows-spanned="{rows}" table:number-columns-spanned="{columns}"'
        return ods_cell(f'{span} office:value-type="string"', value)

    rows = [
        [merged("Year", 2, 1), merged("Sex", 2, 1), merged("Age", 1, 2), covered],
        [covered, covered, 0, "1+"],
        [merged(2011, 2, 1), "M", 1, 2],
    ]
    table = read_harvest(open_document([*rows, [covered, "F", 3, 4]]))
    assert table.counts.tolist() == [[[1, 3], [2, 4]]]
    with pytest.raises(InputError, match=r"row 6, column '1\+': '3' is merged"):
        read_harvest(open_document([*rows, [covered, "F", merged(3, 1, 2), covered]]))


def test_merged_titles_headings_and_years(workbook):
    rows = [
        ["Harvest by age"],
        ["Year", "Sex", "Age", None],
        [None, None, 0, "1+"],
        [2011, "M", 1, 2],
        [None, "F", 3, 4],
    ]
    merged = ["A1:D1", "A2:A3", "B2:B3", "C2:D2", "A4:A5"]
    assert read_harvest(workbook(merged, Data=rows)).counts.tolist() == [[[1, 3], [2, 4]]]
    with pytest.raises(InputError, match=r"row 5, column '1\+': '3' is merged"):
        read_harvest(workbook([*merged, "C5:D5"], Data=rows))


def test_dates_and_wrong_dimensions(workbook):
    rows = [
        ["date", "catch"],
        [datetime.date(2011, 10, 1), 71],
        [datetime.datetime(2012, 9, 1, 8), 79],
    ]
    table = read_catch(workbook(edit=(b'ref="A1:B3"', b'ref="A1:A1"'), Data=rows))
    assert (table.years.tolist(), table.catch.tolist()) == ([2011, 2012], [71, 79])


def test_archives_that_are_refused(tmp_path, workbook, file):
    with pytest.raises(InputError, match="damaged"):
        read_catch(file(workbook(Data=CATCH).read_bytes()[:900]))
    with pytest.raises(InputError, match="1,048,576 rows"):
        read_catch(workbook(edit=(b'<row r="3"', b'<row r="999999999"'), Data=CATCH))
    for name, size, message in (
        ("content.xml", 1, "damaged"),
        ("catch.csv", 1, "Unpack it"),
        ("xl/workbook.xml", limits.MAX_UNPACKED_BYTES + 1, "when unpacked"),
    ):
        with zipfile.ZipFile(
            tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1
        ) as archive:
            archive.writestr(name, bytes(size))
        with pytest.raises(InputError, match=message):
            read_catch(tmp_path / "a.xlsx")


FRAME = pd.DataFrame({"year": [2012, 2011, 2013], "catch": [1.234, 71, None]}).assign(effort=5)


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.convert_dtypes(),
        FRAME.astype({"year": float}),
        FRAME.set_index("year"),
        FRAME.set_index("year", drop=False),
        FRAME.set_index("year").rename_axis(None),
        FRAME.set_index("year").T,
        FRAME.set_axis([1500, 1700, 1900]),
        FRAME.drop(columns="year").set_axis(pd.to_datetime(["2012", "2011", "2013"])),
        FRAME.drop(columns="year").set_axis(pd.PeriodIndex(["2012", "2011", "2013"], freq="Y")),
        FRAME.melt("year"),
    ],
)
def test_frames(frame):
    before = frame.copy()
    table = read_catch(frame)
    assert table.years.tolist() == [2011, 2012, 2013]
    assert_array_equal(table.catch, [71, 1.234, nan])
    pd.testing.assert_frame_equal(frame, before)


def test_frames_with_labels_on_both_axes():
    animals = pd.DataFrame({"year": 2011, "sex": list("MMFFF"), "age": [0, 1, 0, 1, 1]})
    for frame in (
        pd.crosstab(animals.year, [animals.sex, animals.age]),
        pd.crosstab([animals.year, animals.sex], animals.age),
    ):
        assert read_harvest(frame).counts.tolist() == [[[1, 1], [1, 2]]]
    matrix = pd.DataFrame([[0, 2], [0.5, 0.9]], index=["a", "b"], columns=["a", "b"])
    assert read_matrix(matrix).stages == ("a", "b")


def test_rows_of_a_frame_count_from_zero():
    with pytest.raises(InputError, match="DataFrame, row 1, column 'catch'"):
        read_catch(FRAME.assign(catch=[1, -1, 1]))
