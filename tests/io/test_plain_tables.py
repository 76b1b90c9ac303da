"""Ordinary tables that leave no doubt are read unaided, and their near neighbours are not."""

import pandas as pd
import pytest

import bayesrel as br
from forms import said, workbook


@pytest.mark.parametrize(
    ("text", "expected", "unit"),
    [
        ("93 / 34 / 16.5", "93, 34, 16.5", None),
        (" / 93 /  / 34+", "93, 34+", None),
        ("Load Lower (kN),Load Upper (kN) / 1,2 / 3,", "1-2, 3+", "kN"),
        ("km,Failure Mode / 5,wear / 7,Censored / 8,leak", "5, 7+, 8", "km"),
        ("strength,status,qty,site / 50,F,1,a / 70,S,3,b", "50, 70+ x3", None),
        ("strength / 5 / 9", "5, 9", None),
        ("Cycle,load / 50,3 / 70,4", "50, 70", "cycles"),
        ("hours,Cycle / 50,3 / 70,4", "50, 70", "hours"),
        ("tempo,carga / 50,3 / 70,4", "50, 70", None),
        ("Heures,charge / 50,3 / 70,4", "50, 70", "hours"),
        ("Cycles (N) / 5 / 7", "5, 7", "cycles"),
        ("Cycles (x1000) / 5 / 7", "5, 7", "x1000"),
        ("Load (N) / 5 / 7", "5, 7", "N"),
        ("hours,Censoring Indicator / 5,Left / 7,Right", "0-5, 7+", "hours"),
        ("time,quantity,category / 5,1,F / 7,3,C", "5, 7+ x3", None),
        ("hours,state / 5,Fail / 7,Suspend", "5, 7+", "hours"),
        ("hours,Suspend / 5,0 / 7,1", "5, 7+", "hours"),
    ],
)
def test_what_is_read(read, text, expected, unit):
    data = read(text.replace(" / ", "\n"))
    assert (said(data), data.time_unit) == (expected, unit)


def test_a_bare_list_in_any_source_says_how_it_was_read(read):
    for data in (read("93\n34\n"), read(workbook(A=[[93], [34]]))):
        assert said(data) == "93, 34"
        assert "no column names" in repr(data)
    assert said(br.read(pd.Series([93, 34]))) == "93, 34"


def test_a_bad_row_of_a_bare_list_is_named(read):
    with pytest.raises(br.DataError, match=r"row 3 \(line 3 of the file\).*negative"):
        read("93\n34\n-5\n")


def test_the_first_age_is_not_lost_as_a_header(file):
    with pytest.raises(br.DataError, match="'93', may be the first"):
        br.read(pd.read_csv(file("93\n34\n16\n")))


def test_modes_beside_survivors_stay_modes(read):
    assert said(read("km,mode\n5,wear\n7,Censored\n8,leak\n").for_mode("leak")) == "5+, 7+, 8"


@pytest.mark.parametrize(
    "text",
    [
        "5,1 / 7,0",
        "5 100 / 7 200",
        "about 93 / 34 / 16",
        "#DIV/0! / 34 / 16",
        "Year / 2018 / 2020",
        "part number,status,site / 771,F,a / 772,S,b",
        "celsius,status,site / 40,F,a / 80,S,b",
        "repair hours,status,site / 4,F,a / 8,S,b",
        "price,status,sold / 40,F,2024-01-05 / 80,S,2024-03-01",
        "Lower limit,Upper limit,x / 1,2,50 / 1,3,70",
        "km,mode / 5,wear / 7,Censored / 8,Suspension",
        "km,mode / 5,wear / 7,Censored / 8,",
        "km,mode,delta / 5,wear,0 / 7,Censored,0 / 8,leak,1",
    ],
)
def test_what_leaves_doubt_is_still_refused(read, text):
    with pytest.raises(br.DataError):
        read(text.replace(" / ", "\n"))
