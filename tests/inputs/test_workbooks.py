"""Tables in .xlsx workbooks."""

import zipfile

import openpyxl
import pytest

from feosc.errors import InputError, ModelWarning
from feosc.survey import Station, read_samples, read_stations

pytestmark = pytest.mark.usefixtures("no_warnings")


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def stations(book, folder):
    book.save(folder / "a.xlsx")
    return read_stations(folder / "a.xlsx", 2)


def rewritten(folder, old, new):
    """The workbook a.xlsx with its XML changed."""
    with zipfile.ZipFile(folder / "a.xlsx") as source, zipfile.ZipFile(folder / "b.xlsx", "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return folder / "b.xlsx"


def test_margins_text_numbers_and_units_in_number_formats(tmp_path):
    book = workbook([], ["# by GPS"], [None, "Station", "x", "z\n(m)"], [None, 7, 1.125, "-2,5"], [None, "B", 2, -3])
    book.active["B4"].number_format = "000"
    book.active["C4"].number_format = book.active["C5"].number_format = '0.000" km"'
    assert stations(book, tmp_path) == [Station("007", (1125, -2.5)), Station("B", (2000, -3))]


def test_other_sheets_are_named(tmp_path):
    book = workbook(["Read me first"])
    book.create_sheet("Line A").append(["A", 1, 2])
    book.create_sheet("Line B").append(["B", 3, 4])
    with pytest.warns(ModelWarning, match="'Line A' is read, and not 'Sheet', 'Line B'"):
        assert stations(book, tmp_path) == [Station("A", (1, 2))]


def test_text_pasted_into_one_column(tmp_path):
    workbook(["time (ms),value"], ["0,1.5"], ["2,2.5"]).save(tmp_path / "a.xlsx")
    assert read_samples(tmp_path / "a.xlsx")[0].tolist() == [0, 0.002]


@pytest.mark.parametrize(
    ("row", "cause"),
    [(["=A2", "=B2+1", "=C2"], "line 3.*compute its formulas"), (["B", "#REF!", 2], "line 3: '#REF!'")],
)
def test_formulas_with_no_value(tmp_path, row, cause):
    with pytest.raises(InputError, match=cause):
        stations(workbook(["name", "x", "z"], ["A", 1, 2], row), tmp_path)


def test_the_size_that_a_sheet_states_is_not_trusted(tmp_path):
    right = stations(workbook(["A", 1, 2], ["B", 3, 4]), tmp_path)
    for size in (b"A1:B1", b"A1:XFD1048576"):
        assert read_stations(rewritten(tmp_path, b"A1:C2", size), 2) == right
    with pytest.raises(InputError, match="over 1,048,576 rows"):
        read_stations(rewritten(tmp_path, b'<row r="2"', b'<row r="99999999999"'), 2)


def test_damaged_workbooks_and_other_formats(tmp_path):
    stations(workbook(["A", 1, 2]), tmp_path)
    (tmp_path / "cut.xlsx").write_bytes((tmp_path / "a.xlsx").read_bytes()[:900])
    (tmp_path / "old.xls").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(600))
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr("content.xml", "<a/>")
    for name, cause in (("cut.xlsx", "damaged"), ("old.xls", "save it as .xlsx"), ("a.ods", "save it as .xlsx")):
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            read_stations(tmp_path / name, 2)
