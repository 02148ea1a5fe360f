"""A table reads the same however it was saved, or is refused with its line."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from feosc.errors import InputError
from feosc.readers.tables import parse_table, read_table
from feosc.readers.text import read_text

NUMBERS = st.floats(-1e7, 1e7).map(lambda value: round(value, 4))


@settings(max_examples=200, deadline=None, derandomize=True)
@given(
    rows=st.lists(st.tuples(NUMBERS, NUMBERS, NUMBERS), min_size=1, max_size=6),
    marks=st.sampled_from(
        [(",", "."), (", ", "."), (";", "."), (";", ","), ("\t", ","), ("\t", "."), ("  ", "."), (" ", ",")]
    ),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]),
    end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.sampled_from(["", "Survey of 2024, second line", "# 1 2 3"]),
    header=st.booleans(),
    form=st.sampled_from([".4f", ".11e"]),
)
def test_a_table_survives_any_way_of_saving(tmp_path_factory, rows, marks, encoding, end, title, header, form):
    separator, decimal = marks
    lines = [separator.join(format(value, form).replace(".", decimal) for value in row) for row in rows]
    path = tmp_path_factory.getbasetemp() / "table.csv"
    path.write_bytes(end.join([title, separator.join("abc") * header, *lines]).encode(encoding))
    assert read_table(path).numbers([0, 1, 2]) == pytest.approx(np.array(rows))


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1.234,5;2", [1234.5, 2]),
        ('"1,234.5",2', [1234.5, 2]),
        ("1 234,5;2", [1234.5, 2]),
        ("1,234;0,5", [1.234, 0.5]),
        ("1,234;0.5", [1234, 0.5]),
        ("1.d3 −2.5D-1 # why", [1000, -0.25]),
    ],
)
def test_other_spellings_of_numbers(text, values):
    assert parse_table(text).numbers([0, 1]).tolist() == [values]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a;b\n1;2\n1,500;3", "line 3: '1,500' may mean 1500 or 1.500; write"),
        ("a;b\n0,5;2.000", "line 2: '2.000' may mean"),
        ("a,b\nn/a,1\n2,3", "line 2: 'n/a' in column 1"),
        ("1,2\n3", "line 2: column 2 has no value"),
        ("1,nan", "not a finite number"),
        ("only words", "no line holds"),
    ],
)
def test_doubtful_tables_name_the_line_and_the_value(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_table(text).numbers([0, 1])


@pytest.mark.parametrize(
    ("data", "cause"), [(b"a\nZ\xfcrich", "line 2.*UTF-8"), (b"\x89PNG\0\0\1", "not a text file"), (b"", "empty")]
)
def test_undecodable_files(tmp_path, data, cause):
    (tmp_path / "a.txt").write_bytes(data)
    with pytest.raises(InputError, match=f"a.txt.*{cause}"):
        read_text(tmp_path / "a.txt")


def test_folders_and_huge_files_are_refused_unread(tmp_path):
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)
    (tmp_path / "a").write_text("x" * 2000)
    with pytest.raises(InputError, match="limit for its kind is 1 kB"):
        read_text(tmp_path / "a", limit=1000)
