"""Text files: encodings, separators, numbers, and what stands around the table."""

import codecs

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesrel as br
from bayesrel.io import _limits, _source
from forms import said
from support import cautioned, cautions_allowed

HEADER, ROWS = "hours,status,site\n", "12.5,failed,Cádiz\n4500,suspended,Vigo\n"
CLEAN = HEADER + ROWS


@pytest.mark.parametrize(
    "contents",
    [
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
        ),
        codecs.BOM_UTF8 + CLEAN.encode("utf-8-sig"),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",,\n")),
        *(CLEAN.replace(",", between) for between in ("\t", " , ", "|", ",\xa0", ";")),
        "\n" + CLEAN.replace("\n", "\n\n,,\n"),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        "," + CLEAN.replace("\n", "\n,"),
        CLEAN.upper().replace("CÁDIZ", "Cádiz").replace("VIGO", "Vigo").replace("SITE", "site"),
        CLEAN.replace("4500", '"4,500"'),
        CLEAN.replace("4500", "4 500"),
        CLEAN.replace("4500", "4'500.0"),
        "Pump report\n" + CLEAN,
        "Pump report; failures, by site,\n\n" + CLEAN,
        "Pump hours,,\nPrinted:,2025-03-14,\nUnits:,2,\n,,\n" + CLEAN,
        "Report,Pumps\nDate,14/03/2025\n\n" + CLEAN,
        "# exported by hand, twice\n" + CLEAN,
        HEADER + "(h),,\n" + ROWS,
        HEADER + "-----,------,----\n" + ROWS,
        CLEAN.replace("á", "a\u0301"),
        CLEAN.replace("Cádiz\n", "Cádiz\n" + HEADER),
        CLEAN + "4512.5,Total,\n",
        CLEAN + "\nTOTAL,2,\n",
        CLEAN + "4512.5,,Grand total\n2256.25,,Average\n",
        CLEAN + "\n2 rows selected.\nPrinted on:,14/03/2025,at noon,by the planner\n",
        CLEAN + "(2 rows affected)\n" + ",,\n" * 20,
        CLEAN + "Source: the maintenance log\n",
    ],
    ids=repr,
)
def test_files_as_programs_save_them(read, contents):
    assert read(contents).to_frame().to_dict("list") == {
        "lower": [12.5, 4500],
        "upper": [12.5, np.inf],
        "count": [1, 1],
        "entry": [0, 0],
        "cutoff": [np.inf, np.inf],
        "site": ["Cádiz", "Vigo"],
    }


def test_all_that_was_passed_over_is_told(read):
    data = read("Pumps of Vigo\nAge,id\nh,\n10,a\n\n\n20,b\n30,Total\n\nSee the work orders\n")
    assert (said(data), data.time_unit) == ("10, 20", "h")
    for text in ["'Pumps of Vigo'", "2 blank rows", "row of totals", "'See the work orders'"]:
        assert text in repr(data)


@pytest.mark.parametrize(
    ("contents", "line"),
    [
        ("\nhours\n1\n\n\n-2\n", 6),
        ("sep=,\nTitle\n\nhours,note\n1,a\n-2,b\n", 6),
        ('hours,note\n1,"two\nlines"\n-2,b\n', 4),
        ("hours\n" + "1234\n" * 30_000 + "-2\n" + "1\n" * 3000, 30_002),
        ("hours,note\n" + '1234,"a\nb"\n' * 15_000 + "-2+,\n" + "1,\n" * 3000, 30_002),
        ("hours,note\n" + '1234,"a\nb"\n' * 15_000 + "-2+,\n", 30_002),
        ("hours\r\n" + "1234\r\n" * 30_000 + "-2\r\n", 30_002),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_an_error_names_the_line_of_the_file(read, contents, line):
    with pytest.raises(br.DataError, match=f"line {line} of"):
        read(contents)


@pytest.mark.parametrize(
    ("contents", "expected"),
    [
        ("hours;status\n4.500;F\n12,5;S", "4500, 12.5+"),
        ("hours;status\n4,500;F\n12,5;S", "4.5, 12.5+"),
        ("hours;status\n4,500;F\n12.5;S", "4500, 12.5+"),
        ("hours;status\n4.500;F\n1.200.000;S", "4500, 1200000+"),
        ("hours;status\n4.500;F\n0.125;S", "4.5, 0.125+"),
        ("hours;status\n4.500,25;F\n950;S", "4500.25, 950+"),
        ("hours;status\n4\u202f500,25;F\n950;S", "4500.25, 950+"),
        ("hours;status;load\n4.500;F;2,5\n950;S;3", "4500, 950+"),
        ("hours;status;qty\n4.500;F;2\n5.000;S;1.200", "4500 x2, 5000+ x1200"),
        ("hours;status\n1,5E+03;F", "1500"),
        ("horas\n12,5\n4.500", "12.5, 4500"),
        ("hours,status\n4.512,F\n7.031,S", "4.512, 7.031+"),
        ('hours,status\n"4,500",F\n950,S', "4500, 950+"),
        ('hours,status\n4.500,F\n"12,5",S', "4500, 12.5+"),
    ],
    ids=repr,
)
def test_the_rest_of_the_file_settles_a_mark(read, contents, expected):
    assert said(read(contents)) == expected


@pytest.mark.parametrize(
    "contents",
    [
        "hours;status\n4.500;F\n950;S",
        "hours;status\n4,500;F",
        "hours\tstatus\n4.500\tF",
        "hours\n4.500\n3.661",
        "hours\n4,500\n3,661",
        'hours,status\n"4,500",F',
        "hours,status\n4.500,F\n950,S",
        "horas,estado\n4.500,F\n3.661,S",
        "hours;status;position\n4.500;F;1.2\n950;S;1.3",
        "hours;status;position\n4.500;F;1.2\n12.000;S;1.3",
        "hours;status;a;b\n4.500;F;1.2;2,5",
    ],
    ids=repr,
)
def test_a_doubtful_mark_is_asked_about(read, contents):
    with pytest.raises(
        br.DataError, match=r"line 2 .*fraction or thousands.*For 4500 pass decimal="
    ):
        read(contents)
    ages = {read(contents, decimal=mark).to_frame()["lower"][0] for mark in ".,"}
    assert ages == {4.5, 4500}


def test_round_fractions_between_commas_get_a_caution(read):
    data, cautions = cautioned(read, "hours,status\n3.661,F\n4.500,S")
    assert (said(data), "If it means 4500, pass decimal=','" in cautions) == ("3.661, 4.5+", True)


@pytest.mark.parametrize("between", ",;")
def test_a_doubtful_covariate_is_not_made_a_number(read, between):
    text = "hours,status,rpm\n10,F,1.500\n20,F,950\n".replace(",", between)
    with pytest.raises(br.DataError, match=r"'1\.500' in column 'rpm'.*decimal="):
        br.AcceleratedLife("weibull", {"rpm": "power"}).mle(read(text))
    assert read(text, decimal=",").covariates["rpm"].tolist() == [1500, 950]


def test_labels_stay_text(read):
    data = read("hours,status,serial,rev,sign,load\n1,F,007,1.1,-,3\n2,F,12,1.10,-,4\n")
    assert data.to_frame()[["serial", "rev", "sign", "load"]].to_dict("list") == {
        "serial": ["007", "12"],
        "rev": ["1.1", "1.10"],
        "sign": ["-", "-"],
        "load": [3, 4],
    }


@pytest.mark.parametrize(
    ("contents", "expected"),
    [
        ("oil,hours,status\nShell,10,F\nEsso,20,F\nTotal,30,S", "10, 20, 30+"),
        ("hours,status,mode\n10,F,total\n10,F,total\n20,F,partial", "10, 10, 20"),
        (
            "id,hours,status\na,10,1\nb,20,0\nVigo total,30,1\nc,5,1\nRota total,5,1\nTotal,35,2",
            "10, 20+, 5",
        ),
        (
            "id,hours\na,10\nb,20\nc,65\nSumatoria,95\nAverage,32\nMáximo,65\nMTBF,31.7",
            "10, 20, 65",
        ),
        ("hours\n10\n20\n30\n60", "10, 20, 30, 60"),
        ("id,hours\nTotal,30\na,10\nb,20", "10, 20"),
        ("horas;carga\n100;Alta\n100;Media\n400;Baja\n200;Media", "100, 100, 400, 200"),
        ("hours,oil\n100,a\n300,b\n400+,Total", "100, 300, 400+"),
        ("unit,hours,status\n# 1,10,F\n# 2,20,F\nStill running:,60,S", "10, 20, 60+"),
        ("hours\n100\n200\nSource: plant records", "100, 200"),
        ("hours,status,qty\n10,F,2\n20,S,5\n120,Total,7", "10 x2, 20+ x5"),
        ("equipo;horas\na;1.000,5\nb;2.000+\nSuma;3.000,5", "1000.5, 2000+"),
    ],
    ids=repr,
)
def test_totals_and_words_like_them(read, contents, expected):
    assert said(read(contents)) == expected


@pytest.mark.parametrize("last", ["Resultado,66", ",66", "Total loss,22"])
def test_a_last_row_that_may_be_a_total_is_pointed_out(read, last):
    data, cautions = cautioned(read, f"what,hours\na,11\nb,20\nc,35\n{last}")
    assert (data.n_units, "remove it" in cautions) == (4, True)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("", "empty"),
        (",,\n \n", "empty"),
        ("hours\n", "no rows"),
        ("93,1\n34,0\n", "not column names"),
        ("93,failed\n34,suspended\n", "not column names"),
        ("id,hours\na,10\nb,20\nMTBF,15\n", "'MTBF' seems to sum up"),
        ("id,hours\na,10\nb,20\nSubtotal,31\nc,5\nSubtotal,5\n", "line 4 .*seems to sum up"),
        ("hours,hours\n1,2\n", "two columns are named 'hours'"),
        ("hours,status\n4,500,failed\n", "line 2 .*the row has 3 cells"),
        ("hours;status\n4.5;F\n2,5;F\n3,5;F\n", "'4.5' .* the decimal mark here is ','"),
        ("hours;status\n45.00.0;F\n", "not a number"),
        ("hours,status\n1,failed\n2\n", "status .* is empty"),
        ("hours,status\nabout ten,failed\n2,failed\n3,failed\n", "line 2 .*not a number"),
        ("id,hours,status\na,1,F\nb,2,F\n\nPump 7,,\n", "line 5 .*empty"),
        ("id,hours\na,10.5\nb,20.5\nTotal,99.5\n", "'Total' seems to sum up"),
        ("hours,qty\n5,12.000\n7,20.000\n", "fraction or thousands"),
        ("id,hours\na,10\nb,20\nTotal,99\n", "line 4 .*'Total' seems to sum up"),
        ("12,F\nhours,status\n1,F\n", "line 1: this looks like data.*header_row="),
        ("hours,status\n1,F\n2,F\n\nkm,status,qty\n5,F,1\n", "one table to a file|3 cells"),
        ("hours,status\n2024-01-05,F\n", "use br.read_dates"),
        ('hours,status\n"1,failed\n', "line 2.*never closed"),
        ('hours,status,note\n1,F,"12 in\n2,S,x\n', "line 2.*never closed"),
        ('hours,status,note\n1,F,"12 in\n2,S,x\n3,S,"\n', "line 2.*takes in the rows"),
        (b"\xd0\xcf\x11\xe0....", "workbook is damaged"),
        (b"<html><table><tr><td>hours", "web page"),
        (b"hours\n1\x002\n", "known encoding"),
        (CLEAN.encode("utf-16")[:-1], "not UTF-16"),
        ("hours,mode\n1,dañado\n".encode() + "2,dañado\n".encode("cp1252"), "line 3: .*not UTF-8"),
    ],
    ids=repr,
)
def test_files_that_are_refused(read, contents, message):
    with pytest.raises(br.DataError, match=rf"table\.csv.*({message})"):
        read(contents)


@pytest.mark.parametrize(
    ("label", "page"),
    [
        ("Łożysko", "cp1250"),
        ("Подшипник", "cp1251"),
        ("Αντλία", "cp1253"),
        ("Válvula de presión", "cp850"),
    ],
)
def test_another_code_page_is_asked_about(read, label, page):
    contents = f"hours,status,part\n1,F,{label}\n".encode(page)
    with pytest.raises(br.DataError, match=rf"line 2.*encoding='{page}'"):
        read(contents)
    assert read(contents, encoding=page).covariates["part"][0] == label


@pytest.mark.parametrize(
    "label", ["Nº 3, 80 °C", "Kühlgehäuse", "Bomba d\u2019àgua €", "Pumpe Ø 12 på øya"]
)
def test_western_text_needs_no_encoding(read, label):
    data = read(f"hours;status;part\n1;F;{label}\n".encode("cp1252"))
    assert (data.covariates["part"][0], "Windows-1252" in repr(data)) == (label, True)


def test_the_header_can_be_placed(read):
    assert said(read("Units,38\nstatus,x\nF,5\n", header_row=2)) == "5"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"encoding": "klingon"}, "no encoding 'klingon'"),
        ({"sheet": "Data"}, "sheet= does not apply to a text file"),
        ({"header_row": 0}, "from 1"),
        ({"header_row": 9}, "past the last line"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(br.DataError, match=message):
        read(CLEAN, **options)


def test_paths_that_are_no_file(tmp_path):
    with pytest.raises(br.DataError, match="no such file"):
        br.read(tmp_path / "absent.csv")
    with pytest.raises(br.DataError, match="cannot be read"):
        br.read(tmp_path)
    with pytest.raises(br.DataError, match="from_times"):
        br.read([1, 2])


@pytest.mark.parametrize("note", ["", '"a, b"', ' "a, b"', '"two\nlines"', "ragged"])
def test_a_long_file_is_read_like_a_short_one(read, note):
    ages = 1000 + np.arange(12_000)
    lines = [f"{age},failed,pump" for age in ages]
    lines[5000] = f"{ages[5000]},failed" + ("" if note == "ragged" else f",{note}")
    lines[7000] += "\n"
    data = read("\n".join(["Pumps", "hours,status,note", *lines, f"{ages.sum()},Total"]))
    assert data.to_frame()["lower"].tolist() == ages.tolist()
    assert data.covariates["note"].fillna("")[5000] == note.replace("ragged", "").strip(' "')


def test_stray_quotation_marks_in_a_long_file(read):
    rows = ["1234,F,pump"] * 12_000
    rows[5000] = rows[5002] = '1234,F,"'
    with pytest.raises(br.DataError, match="line 5002: a quotation mark"):
        read("\n".join(["hours,status,note", *rows]))


def test_past_a_limit(read, tmp_path):
    with pytest.raises(br.DataError, match="10,000,001 rows, and the limit is 10,000,000"):
        read("hours\n" + "1\n" * (_limits.MOST_ROWS + 1))
    with pytest.raises(br.DataError, match="5,001 columns"):
        read("a," * 5000 + "hours\n1\n")
    with pytest.raises(br.DataError, match="cells, and the limit"):
        read("a," * 4000 + "hours\n" + "1,\n" * 30_000)
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(_source.MOST_BYTES + 1)
    with pytest.raises(br.DataError, match="limit of 1,000 MB"):
        br.read(tmp_path / "huge.csv")


@given(st.lists(st.floats(1e-300, 1e300), min_size=1, max_size=20))
def test_numbers_are_read_to_the_last_bit(read, ages):
    with cautions_allowed():
        data = read("time\n" + "\n".join(map(repr, ages)), decimal=".")
    assert data.to_frame()["lower"].tolist() == ages
