import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesrel as br
from support import cautions_allowed

CLEAN = "hours,status,site\n12.5,failed,Cádiz\n4500,suspended,Vigo\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    file = tmp_path_factory.mktemp("files") / "table.csv"

    def read(contents, **options):
        file.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return br.read(file, **options)

    return read


@pytest.mark.parametrize(
    "contents",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",,\n"),
        "\n" + CLEAN.replace("\n", "\n\n,,\n"),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    ],
    ids=repr,
)
def test_files_as_programs_save_them(read, contents):
    assert read(contents).to_frame().equals(read(CLEAN).to_frame())


def test_blank_rows_are_counted_and_do_not_shift_line_numbers(read):
    assert "Passed over 2 blank rows" in repr(read("hours\n1\n\n\n2\n"))
    with pytest.raises(br.DataError, match="line 6"):
        read("\nhours\n1\n\n\n-2\n")


def test_serial_numbers_stay_text(read):
    data = read("hours,serial,load\n1,007,3\n2,12,4\n")
    assert data.to_frame()[["serial", "load"]].to_dict("list") == {
        "serial": ["007", "12"],
        "load": [3, 4],
    }


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("", "empty"),
        ("hours\n", "no rows"),
        ("93\n34\n", "not column names"),
        ("Pump report,\nhours,status\n1,F\n", "seems to be a title"),
        ("hours,hours\n1,2\n", "two columns are named 'hours'"),
        ("hours,status\n4,500,failed\n", "line 2: the row has 3 cells"),
        ('hours,status\n"4,500",failed\n', "not a number"),
        ("hours;status\n4.500;failed\n", "fraction or thousands"),
        ("hours;status\n4,500;failed\n", "fraction or thousands"),
        ("hours;status\n4.500;failed\n2,5;failed\n", "'4.500' .* not a number"),
        ("hours,status\n1,failed\n2\n", "status .* is empty"),
        ('hours,status\n"1,failed\n', "never closed"),
        (b"PK\x03\x04....", "Save the table as CSV"),
        (b"hours\n1\x002\n", "known encoding"),
    ],
    ids=repr,
)
def test_files_that_are_refused(read, contents, message):
    with pytest.raises(br.DataError, match=rf"table\.csv.*{message}"):
        read(contents)


def test_the_decimal_mark_can_be_given(read):
    assert read("hours;status\n4,500;failed\n", decimal=",").to_frame()["lower"].tolist() == [4.5]


def test_paths_that_are_no_file(tmp_path):
    with pytest.raises(br.DataError, match="no such file"):
        br.read(tmp_path / "absent.csv")
    with pytest.raises(br.DataError, match="cannot be read"):
        br.read(tmp_path)
    with pytest.raises(br.DataError, match="from_times"):
        br.read([1, 2])


@given(st.lists(st.floats(1e-300, 1e300), min_size=1, max_size=20))
def test_numbers_are_read_to_the_last_bit(read, ages):
    assert read("time\n" + "\n".join(map(repr, ages))).to_frame()["lower"].tolist() == ages


@given(st.integers(0, len(CLEAN)), st.integers(0, 6), st.text('",;\t\n\r.-e0é \x00', max_size=4))
def test_damage_ends_in_data_or_a_data_error(read, at, cut, added):
    try:
        with cautions_allowed():
            assert 1 <= read(CLEAN[:at] + added + CLEAN[at + cut :]).n_units <= 4
    except br.DataError as error:
        assert "table.csv" in str(error)  # noqa: PT017


def test_mixed_encodings_are_refused(tmp_path):
    rows = ["hours,mode\n1,dañado\n".encode(), "2,dañado\n".encode("cp1252")]
    (tmp_path / "t.csv").write_bytes(b"".join(rows))
    with pytest.raises(br.DataError, match="line 3: this line is not UTF-8"):
        br.read(tmp_path / "t.csv")
