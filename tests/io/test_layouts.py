"""Spanish, other tools' layouts, and statuses that must not be guessed."""

import datetime as dt

import pytest

import bayesrel as br
from forms import said, workbook
from support import cautioned


def lines(text):
    return text.replace(" / ", "\n")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Horas;Estado;Cantidad / 5;Fallo;1 / 7;Revisión;3", "5, 7+ x3"),
        ("TIEMPO (h);TIPO / 5;falla / 7;CENSURA / 8;suspendido / 9;revision", "5, 7+, 8+, 9+"),
        ("Tiempo hasta el fallo;Censurado / 5;No / 7;Sí", "5, 7+"),
        ("horas;fallo / 5;S / 7;N", "5, 7+"),
        ("horas;fallo / 5;VERDADERO / 7;FALSO", "5, 7+"),
        ("horas;fallo / 5;V / 7;F", "5, 7+"),
        ("horas;fallo / 5;1,0 / 7;0,0", "5, 7+"),
        (
            "Horas de servicio;Mantenimiento;Nº de unidades / 5;Correctivo;1 / 7;Preventivo;2",
            "5, 7+ x2",
        ),
        ("desde;hasta;frecuencia / 0;8;40 / 8;;3", "0-8 x40, 8+ x3"),
        ("Horas;Estado (fallo=0) / 5;0 / 7;1", "5, 7+"),
        ("horas;estado (F=funcionando, A=avería) / 5;A / 7;F", "5, 7+"),
        ("N°;Horas;Estado / 1;5;F / 2;7;S / 3;8;F / 4;9;F / 5;6;S", "5, 7+, 8, 9, 6+"),
        ("Failures,Qty,Suspensions,Qty / 5,2,7,30 / 6,1,,", "5 x2, 6, 7+ x30"),
        ("Hours:,Status: / 5,F / 7,S", "5, 7+"),
        ("hours,state / 5,Failed / 7,StillRunning", "5, 7+"),
        ("hours / 3661 / 4500+ / 4500 + / >900 / <50", "3661, 4500+, 4500+, 900+, 0-50"),
        ("horas;n / 12,5;1 / 4.500+;20", "12.5, 4500+ x20"),
        ("hours,status / 5,F / 7+,S / 8,S", "5, 7+, 8+"),
        ("Failures,Suspensions / 5,7 / 6,8 / ,9", "5, 6, 7+, 8+, 9+"),
        ("right censored,failures / 7,5 / ,6", "5, 6, 7+"),
        ("Fallos;Censurados / 5,5;7 / 6;", "5.5, 6, 7+"),
        ("failures,suspensions / 5, / 6,", "5, 6"),
        ("failures / 5 / 6", "5, 6"),
        ("No,Failure time,Suspension time / 1,5,7 / 2,6,", "5, 6, 7+"),
        ("id,Failure hours,Suspension hours,qty / a,5,,1 / b,,7,4 / c,6,,2", "5, 6 x2, 7+ x4"),
        (
            "failure times,number of failures,right censored times,number of right censored / "
            "5,2,7,30 / 6,1,,",
            "5 x2, 6, 7+ x30",
        ),
        ("Failures,,Suspensions, / hours,qty,hours,qty / 5,2,7,30 / 6,1,,", "5 x2, 6, 7+ x30"),
        (
            "Number in State,State F or S,State End Time,Subset ID / 2,F,5,a / 9,S,7,a",
            "5 x2, 7+ x9",
        ),
        ("State F or S,Time to F or S (hr) / F,5 / S,7", "5, 7+"),
        (
            "Number in State,Last Inspected,State F or S,State End Time / "
            "2,0,F,5 / 1,5,F,8 / 1,6,F,6 / 9,8,S,8 / 4,5,S,9",
            "0-5 x2, 5-8, 6, 8+ x9, 9+ x4",
        ),
        (
            "Start,End,Frequency / *,8,40 / 8,16,30 / 20,20,1 / 32,*,3",
            "0-8 x40, 8-16 x30, 20, 32+ x3",
        ),
        ("Start Time,End Time,Freq / ,8,40 / 8,16,30 / 32,,3", "0-8 x40, 8-16 x30, 32+ x3"),
        ("Time Left\tTime Right / •\t8 / 32\t.", "0-8, 32+"),
        ("start,end / 8,16 / 32,*", "8-16, 32+"),
        ("start,end,frequency / 0,8,4 / 8,16,3", "0-8 x4, 8-16 x3"),
    ],
)
def test_what_is_read(read, text, expected):
    assert said(read(lines(text))) == expected


@pytest.mark.parametrize(
    ("text", "message", "options", "expected"),
    [
        (
            "hours,status / 5,F / 7,R",
            "'R'.*status_values",
            {"status_values": {"R": "suspended"}},
            "5, 7+",
        ),
        *(
            (
                f"hours,{name} / 5,0 / 7,1",
                "status_values",
                {"status_values": {0: "F", 1: "S"}},
                "5, 7+",
            )
            for name in ("censor", "Cens", "censura")
        ),
        (
            "horas,tipo / 5,C / 7,P",
            "'C', 'P'",
            {"status": "tipo", "status_values": {"C": "fallo", "P": "revisión"}},
            "5, 7+",
        ),
        ("hours,status / 5,C / 7,S", "'C'", {"status_values": {"C": "failed"}}, "5, 7+"),
        ("horas,estado / 5,avería / 7,F", "'F'", {"status_values": {"F": "suspended"}}, "5, 7+"),
        ("horas,estado / 5,S / 7,N", "'S'", {"status_values": {"S": "F", "N": "S"}}, "5, 7+"),
        (
            "hours,failed / 5,x / 7,",
            "status_values",
            {"status_values": {"x": "F", "": "S"}},
            "5, 7+",
        ),
        (
            "hours,mode / 5,wear / 7,None",
            "status='mode'",
            {"status": "mode", "mode": "mode"},
            "5, 7+",
        ),
        (
            "id,failures,suspensions / a,5,7 / b,6,8",
            "failures='failures'",
            {"failures": "failures", "suspensions": "suspensions"},
            "5, 6, 7+, 8+",
        ),
        ("suspensions / 7 / 8", "suspensions=", {"suspensions": "suspensions"}, "7+, 8+"),
        (
            "start,end / 1,5 / 2,7",
            "lower='start'.*entry='start'",
            {"lower": "start", "upper": "end"},
            "1-5, 2-7",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_asked_about(read, text, message, options, expected):
    with pytest.raises(br.DataError, match=message + "|may be the status" * ("tipo" in text)):
        read(lines(text))
    assert said(read(lines(text), **options)) == expected


@pytest.mark.parametrize(
    "text",
    [
        "horas,situación / 5,tocado / 7,entero",
        "horas,tipo / 5,A / 7,B",
        "hours,Zustand / 5,kaputt / 7,heil",
        "hours,disposition / 5,scrap / 7,reuse",
        "hours,x / 5,bad / 9,fine / 9,fine",
        "hours,x / 5, / 7,*",
        "hours,x / 5,F / 7,R",
        "horas;tipo de orden / 5;A1 / 6;B2 / 7;C3",
        "hours,position / 5,F / 7,C",
        "horas;causa / 5;fuga / 7;ninguna",
        "horas;notas / 5;fuga / 6;ruido / 7;parada programada",
        "TTF,Runouts / 5,50 / 6,60",
        "TTF,x / 5,50 / 6,60 / 7,",
        "hours,work / 5,CM / 7,PM",
        "horas,observaciones / 5,fuga / 6,ruido / 7,sigue funcionando",
        "hours,remarks / 5,leak / 6,noise / 7,did not fail",
        "hours,failure date / 5,2024-01-05 / 7,",
        "pump,running hours,repair hours / a,5,1 / a,7,",
    ],
)
def test_an_unknown_status_never_makes_failures(read, text):
    with pytest.raises(br.DataError, match="status=False"):
        read(lines(text))
    assert read(lines(text), status=False).n_failures == text.count(" / ")


def test_nor_does_it_in_dates_or_a_log(file):
    rows = "installed,failed,type / 2024-01-15,2024-11-03,CM / 2024-03-02,2024-12-01,PM"
    with pytest.raises(br.DataError, match="'type' may be the status"):
        br.read_dates(file(lines(rows)), as_of="2025-01-01", time_unit="days")
    with pytest.raises(br.DataError, match="'Tipo' may be the status"):
        br.read_cycles(file(lines("Equipo;Tiempo entre fallos;TTR;Tipo / A;90;2;C / A;50;3;P")))


def test_a_remark_among_thousands_is_found(read):
    rows = [f"{i},order {i}" for i in range(1, 5000)]
    with pytest.raises(br.DataError, match=r"'note'.*status=False"):
        read("\n".join(["hours,note", *rows, "9,sin fallo"]))


@pytest.mark.parametrize("remark", ["Note: 22 more are still running", "Over 5000 hours"])
def test_a_footnote_about_units_gets_a_caution(read, remark):
    assert f"{remark!r}, below the table" in cautioned(read, f"hours,status\n5,F\n{remark}")[1]


def test_a_title_that_speaks_of_survivors_gets_a_caution(read):
    assert (
        "also says 'Suspended at the depot'"
        in cautioned(read, "Suspended at the depot\nhours\n5\n7")[1]
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hours,status / 5+,F", "marked as suspended, but the status says failed"),
        (
            "horas;estado;tipo / 5;operativo;correctivo / 7;averiado;correctivo",
            "line 2 .*'tipo' says failed.*status=",
        ),
        ("hours,status / 5,1 / 7,0 / Note: 0 = failed and 1 = suspended", "status_values"),
        ("mes;horómetro;estado / 1;1200;F / 2;3400;S", "'mes' or 'horómetro'"),
        ("pump,start hours,end hours / a,1200,1500 / a,1500,", "entry='start hours'"),
        ("N,hours,status / 4,5,F / 1,7,S / 2,8,F", "'N' may be the count"),
        ("hours / 5 / +", "line 3 .*is no age"),
        ("month,failures,suspensions / 1,5,7 / 2,6,8", "hold the survivors"),
        ("failure time,censor time / 5,9 / ,9 / 6,9", "share rows"),
        ("failures,suspensions,qty / 5,7,2 / 6,8,3", "counts the failures or the suspensions"),
        ("failures,suspensions / 5,7 / -6,8", "line 3 .*negative"),
        ("id,failures,suspensions / a,5, / b,, / c,,7", "line 3 .*time is empty"),
        ("Last Inspected,State F or S,State End Time / ,F,5 / 1,F,4 / 2,F,3", "Write 0 if"),
        ("start,end / 2018,2020 / 2019,", "if each unit failed between"),
        ("start,end,status / 1,5,1 / 2,7,0", "time=|entry="),
        ("start,end / *,* / 1,2", "line 2 .*both empty"),
    ],
)
def test_what_is_refused(read, text, message):
    with pytest.raises(br.DataError, match=message):
        read(lines(text))


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Horas", "hours"),
        ("Edad (días)", "days"),
        ("Hours (h)", "h"),
        ("miles de km", "thousand km"),
    ],
)
def test_the_unit_in_a_header(read, header, unit):
    assert read(f"{header}\n5\n").time_unit == unit


def test_spanish_modes_and_identities(read):
    data = read("Número de serie;Horas;Estado;Modo de fallo\n1;5;Fallo;junta\n2;7;Fallo;eje\n")
    assert (said(data.for_mode("eje")), list(data.covariates)) == ("5+, 7", [])


def test_a_spanish_log(file):
    clean = "device,running_hours,repair_hours / A,1200.5,2 / A,300,1.5 / B,4500,"
    spanish = (
        "Histórico;; / Equipo;Horas de marcha;Reparación (h) / A;1.200,5;2 / A;300;1,5 / "
        "B;4.500+; / Total;6.000,5;3,5"
    )
    logs = [br.read_cycles(file(lines(text).encode("cp1252"))) for text in (clean, spanish)]
    for log in logs:
        assert (said(log), said(log.repairs), log.n_devices) == (
            "1202.5, 301.5, 4500+",
            "2, 1.5",
            2,
        )


FEB, MAR = dt.date(2025, 2, 1), dt.date(2025, 3, 1)


@pytest.mark.parametrize(
    "contents",
    [
        "Devoluciones / Mes;Vendidos;feb-25;mar-25 / ene-25;1.200;2;5 / feb-25;900;-;1 / "
        "Total;2.100;2;6",
        'lot,shipped,Feb 2025,Mar 2025 / Jan 2025,"1,200",2,5 / Feb 2025,900,,1',
        "lot,shipped,Feb 25,Mar 25,rate / Jan 25,1200,2,5,0.58 / Feb 25,900,,1,0.11 / "
        "Total,2100,2,6,0.38",
        "lot,Feb 2025,Mar 2025,shipped / Jan 2025,2,5,1200 / Feb 2025,,1,900",
        "lot,shipped,Returns, / ,,Feb 2025,Mar 2025 / Jan 2025,1200,2,5 / Feb 2025,900,,1",
        ",,Month in service, / lot,shipped,1,2 / Jan 2025,1200,2,5 / Feb 2025,900,1,",
        workbook(
            A=[
                ["Returns"],
                ["lot", "shipped", FEB, MAR],
                [dt.date(2025, 1, 1), 1200, 2, 5],
                [FEB, 900, None, 1],
            ]
        ),
    ],
    ids=lambda contents: contents[:20] if isinstance(contents, str) else "workbook",
)
def test_charts(file, contents):
    data = br.read_nevada(file(lines(contents) if isinstance(contents, str) else contents))
    assert (said(data), data.time_unit) == ("0-1 x2, 1-2 x5, 2+ x1193, 0-1, 1+ x899", "months")


@pytest.mark.parametrize(
    "failed",
    [
        *("14/03/2025", "14.03.25", "14-mar.-2025", "14 de marzo de 2025", "14MAR2025"),
        *("Friday, March 14th, 2025", "viernes, 14 de marzo de 2025", "14/03/2025 12:00:00 a. m."),
        *("2025-03-14 00:00:00 UTC", dt.date(2025, 3, 14)),
    ],
    ids=str,
)
def test_spellings_of_a_date(file, failed):
    header = ["Fecha de puesta en servicio", "Fecha de avería"]
    book = workbook(A=[header, ["2025-03-04", failed], ["2025-03-04", None]])
    options = {"as_of": "2025-03-24", "time_unit": "días", "date_order": "dmy"}
    assert said(br.read_dates(file(book), **options)) == "10, 20+"


def test_many_dates_are_read_like_a_few(file):
    start = dt.datetime(2020, 1, 1)
    rows = [f"{start},{start + dt.timedelta(hours=i)}" for i in range(1, 1500)]
    path = file("\n".join(["installed,failed", *rows, f"{start},"]))
    ages = br.read_dates(path, as_of="2021-01-01", time_unit="hours").to_frame()["lower"]
    assert ages[:-1].tolist() == pytest.approx(range(1, 1500))


def test_a_status_can_say_that_a_unit_was_removed(file):
    path = file("installed,failed,status\n2025-01-01,2025-01-11,scrapped\n2025-01-01,,running")
    data = br.read_dates(
        path, as_of="2025-01-31", time_unit="days", status_values={"scrapped": "removed"}
    )
    life = br.Life.known("exponential", scale=1e-3, time_unit="days")
    assert (said(data), br.forecast_failures(life, data, 10).expected.median) == ("10+, 30+", 1)
