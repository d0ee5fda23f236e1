import datetime
import zipfile

import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_array_equal
from openpyxl import Workbook

from bayesharvest import InputError
from bayesharvest.tables import read_catch, read_harvest, read_matrix
from bayesharvest.tables.cells import limits

CATCH = [["year", "catch", "cpue"], [2011, 71, 1.105], [2012, 79, 1.234]]


@pytest.fixture
def workbook(tmp_path):
    """Writes sheets of rows. ``edit`` replaces markup, for what only other programs write."""

    def write(merged=(), edit=(b"", b""), **sheets):
        book = Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            page = book.create_sheet(title)
            for row in rows:
                page.append(row)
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
