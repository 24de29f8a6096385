"""Tables as people save them: the clean file's numbers, or a message that names the cause."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nearcrit as nc
from nearcrit.validate._tables._read import read_table

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "cp1252"]
numbers = st.integers(-99_999, 99_999).map(lambda n: n / 100)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "data.csv"


@settings(max_examples=150)
@given(
    rows=st.lists(st.tuples(numbers, numbers), min_size=2, max_size=6),
    form=st.sampled_from(
        [(",", "."), (", ", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), ("  ", ".")]
    ),
    headers=st.sampled_from(
        [("time", "slope"), ("Time (min)", "SLOPE [µV]"), ('"time"', '"slope"')]
    ),
    title=st.sampled_from([[], ["# Rat 7, séance 2"], ["Recording of a rat", ""]]),
    gap=st.integers(1, 9),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(ENCODINGS),
)
def test_every_way_of_saving_gives_the_same_numbers(
    path, rows, form, headers, title, gap, ending, encoding
):
    separator, mark = form
    lines = [separator.join(f"{value:.2f}".replace(".", mark) for value in row) for row in rows]
    lines.insert(gap, "")
    path.write_bytes(ending.join([*title, separator.join(headers), *lines]).encode(encoding))
    table = read_table(path)
    found = [table.numbers(table.column(name)).tolist() for name in ("time", "slope")]
    assert list(zip(*found, strict=True)) == rows


@pytest.mark.parametrize("units", ["min,mV", "-,mV", "-,-"])
def test_a_row_of_units_is_part_of_the_header(path, units):
    path.write_text(f"t,x\n{units}\n0,1\n1,2\n")
    assert read_table(path).numbers("x").tolist() == [1, 2]


def test_a_workbook_with_a_title_and_gaps(tmp_path):
    rows = [["Rat 7", None], [None, None], ["t", "x"], [0, 1.5], [None, None], [1, None], [2, 0.5]]
    pd.DataFrame(rows).to_excel(tmp_path / "data.xlsx", header=False, index=False)
    np.testing.assert_equal(read_table(tmp_path / "data.xlsx").numbers("x"), [1.5, np.nan, 0.5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,x\n0,1\n1,2,5\n2,3\n", "line 3"),
        ("t,x\n0,1\n1,oops\n2,3\n", "line 3"),
        ('t,x\n0,"1\n1,2\n2,3\n', "quotation mark"),
        ("t\tx\n0\t1,234\n1\t2,500\n", "decimal"),
        ("", "empty"),
    ],
)
def test_no_row_is_dropped_or_guessed_at(path, text, message):
    path.write_text(text)
    with pytest.raises(nc.InputError, match=message):
        read_table(path).numbers("x")


@pytest.mark.filterwarnings("ignore::nearcrit.NearcritWarning")
@settings(max_examples=300)
@given(content=st.binary(max_size=30) | st.text('tx01.,;"#%e- \t\n', max_size=40).map(str.encode))
def test_any_file_gives_numbers_or_an_error(path, content):
    path.write_bytes(content)
    try:
        table = read_table(path)
        columns = [table.numbers(header) for header in table.headers]
    except nc.Error:
        return
    assert all(len(column) == len(table) for column in columns)


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize(
    ("name", "text"), [("m.model", "x' = -k*x\rk = 2"), ("m.ode", "x'=-k*x\r\npar k=2 \r\n")]
)
def test_model_files_are_decoded_likewise(tmp_path, encoding, name, text):
    (tmp_path / name).write_bytes(f"# décroissance, µs\n{text}".encode(encoding))
    assert nc.load(tmp_path / name) == nc.Model("x' = -k*x; k = 2")
