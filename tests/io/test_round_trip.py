"""A random table in a random dialect reads back the same; a damaged one never crashes."""

import csv
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import bayesrel as br
from bayesrel.study._check import check_study_file
from forms import workbook
from support import FIXTURES, ROOT, cautioned, cautions_allowed

one_of = st.sampled_from
LABELS = ["Cádiz", "a;b", "a, b", '12" pipe', "two\nlines", "=1+1", "<b>", "Total", "ñ|x"]
ROW = st.tuples(st.integers(1, 10**8), st.booleans(), st.integers(1, 5000), one_of(LABELS))
DIALECT = st.fixed_dictionaries(
    {
        "form": one_of(["text", "text", "text", "workbook"]),
        "separator": one_of(",;\t|"),
        "marks": one_of([(".", ""), (",", ""), (".", ","), (",", "."), (",", "\xa0"), (".", "'")]),
        "decimals": st.integers(0, 3),
        "encoding": one_of(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
        "end": one_of(["\n", "\r\n"]),
        "quoting": one_of([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "names": one_of([("Hours (h)", "status", "qty"), ("Tiempo", "Tipo", "Cantidad")]),
        "words": one_of([("Failed", "Suspended"), ("F", "S"), ("fallo", "revisión"), None]),
        "case": one_of([str, str.upper, str.lower]),
        "space": one_of(["", " "]),
        "titles": one_of([[], [["Pump life"], []], [["Site:", "Vigo"], ["Units:", "38"]]]),
        "blanks": st.booleans(),
        "total": st.booleans(),
        "order": st.permutations(range(4)),
    }
)


def written(rows, dialect):
    (decimal, thousands), case, words = dialect["marks"], dialect["case"], dialect["words"]

    def number(value, decimals):
        text = f"{value:,.{decimals}f}"
        return text.translate({ord(","): thousands, ord("."): decimal})

    def age(value):
        return number(value / 10 ** dialect["decimals"], dialect["decimals"])

    lines = [[*map(case, dialect["names"]), "site"]]
    for value, failed, count, label in rows:
        status = case(words[not failed]) if words else ""
        lines.append(
            [age(value) + "+" * (not failed and not words), status, number(count, 0), label]
        )
        lines += [[""] * 4] * dialect["blanks"]
    if dialect["total"]:
        lines.append(
            [age(sum(r[0] for r in rows)), "", number(sum(r[2] for r in rows), 0), "Totales"]
        )
    order = [i for i in dialect["order"] if words or i != 1]
    lines = dialect["titles"] + [[dialect["space"] + line[i] for i in order] for line in lines]
    if dialect["form"] == "workbook":
        return workbook(Datos=lines)
    text, style = io.StringIO(), {"lineterminator": dialect["end"], "quoting": dialect["quoting"]}
    csv.writer(text, delimiter=dialect["separator"], **style).writerows(lines)
    return text.getvalue().encode(dialect["encoding"])


@settings(max_examples=200)
@given(st.lists(ROW, min_size=1, max_size=8), DIALECT)
def test_a_table_reads_back_the_same(read, rows, dialect):
    # Between commas and under English names, 92.224 is a fraction.
    assume((dialect["separator"], dialect["marks"][1], dialect["names"][2]) != (",", ".", "qty"))
    # Without a status beside it, "Total" could as well be a total.
    rows = rows if dialect["words"] else [(*row[:3], row[3].replace("Total", "x")) for row in rows]
    contents, options = written(rows, dialect), {}
    if dialect["words"] and not any(row[1] for row in rows):
        # Nothing but S under "Tipo" could be a kind of pump.
        options["status"] = dialect["names"][1]
    elif not dialect["words"] and all(row[1] for row in rows):
        options["status"] = False
    try:
        data, asked = cautioned(read, contents, **options)
    except br.DataError as error:
        if "fraction or thousands" not in (asked := str(error)):
            raise
    if "decimal=" in asked:
        data = cautioned(read, contents, **options, decimal=dialect["marks"][0])[0]
    found = data.to_frame()
    ages, failed, counts, labels = zip(*rows, strict=True)
    assert found["lower"].tolist() == [age / 10 ** dialect["decimals"] for age in ages]
    assert tuple(np.isfinite(found["upper"])) == failed
    assert (tuple(found["count"]), tuple(found["site"])) == (counts, labels)


def repacked(book, change):
    """Damage inside a workbook, where no checksum shows it."""
    contents = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(book)) as old, zipfile.ZipFile(contents, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "sheet1.xml" in name else old.read(name))
    return contents.getvalue()


LIFE = "Pumps;;\nhoras;estado;n\n12,5;fallo;1\n4.500;revisión;20\n4.512,5;Total;21\n"
BOOK = workbook(A=[["hours", "status"], [12.5, "F"], [4500, "S"]])
SAMPLES = {
    "text": (br.read, LIFE.encode()),
    "utf-16": (br.read, LIFE.encode("utf-16")),
    "code page": (br.read, LIFE.encode("cp1252")),
    "lists": (br.read, b"failures,qty,suspensions,n\n5,2,7,30\n6,1,,\n"),
    "ends": (br.read, b"start,end,frequency\n*,8,40\n8,16,30\n32,*,3\n"),
    "marks": (br.read, b'hours,note\n5,"a, b"\n7+,c\n'),
    "workbook": (br.read, BOOK),
    "sheet": (br.read, BOOK),
    "xls": (br.read, (FIXTURES / "workbooks" / "mac.xls").read_bytes()),
    "durations": (br.read, b"lower (h),upper\n0,120:30:15\n5 days 01:00:00,\n7:15,PT9H\n"),
    "parquet": (br.read, pd.DataFrame({"hours": [1.5, 2], "status": ["F", "S"]}).to_parquet()),
    "log": (br.read_cycles, b"device,running,repair\nA,10,1\nA,30,\nB,20,2\n"),
    "chart": (br.read_nevada, b"lot,shipped,Feb 25,Mar 25\nJan 25,80,2,5\nFeb 25,90,,1\n"),
    "dates": (
        lambda path: br.read_dates(path, as_of="2025-06-30", time_unit="days"),
        b"id,installed,failed\nA,14/03/2024,2024-11-03\nB,2024-03-02,\n",
    ),
    "profile": (br.read_profile, b"start,end,kelvin\n0,5,293\n5,6,353\n"),
}
PIECES = [b"", *(bytes([c]) for c in b'",;\t\n\r.-+e09*<\x00\xff\xe9'), b"1e999", b"nan", b"Total"]
DAMAGE = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 8), one_of(PIECES) | st.binary(max_size=3)),
    min_size=1,
    max_size=3,
)


def damaged(contents, damage):
    for share, cut, added in damage:
        at = int(share * len(contents))
        contents = contents[:at] + added + contents[at + cut :]
    return contents


@pytest.mark.parametrize("name", SAMPLES)
@given(damage=DAMAGE)
def test_damage_ends_in_a_result_or_a_data_error(file, name, damage):
    reader, contents = SAMPLES[name]
    if name == "sheet":
        contents = repacked(contents, lambda xml: damaged(xml, damage))
    else:
        contents = damaged(contents, damage)
    try:
        with cautions_allowed():
            assert repr(reader(file(contents)))
    except br.DataError as error:
        assert "table.csv" in str(error)  # noqa: PT017


@pytest.mark.parametrize("name", ["engine", "piston_seals", "returns_simulated"])
@given(damage=DAMAGE)
def test_so_does_damage_to_a_study(file, name, damage):
    study = (ROOT / "models" / f"{name}.toml").read_bytes()
    study = study.replace(b'"../data', f'"{(ROOT / "data").as_posix()}'.encode())
    try:
        assert "Model: " in check_study_file(file(damaged(study, damage)), json=False)
    except (br.DataError, br.ModelError) as error:
        assert str(error)  # noqa: PT017
