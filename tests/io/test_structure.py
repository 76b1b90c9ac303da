"""Tables that are not one life per row are recognised, and their advice leads to the truth."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from typer.testing import CliRunner

import bayesrel as br
import simulated_tables as simulated
from bayesrel._messages import Argument
from bayesrel.cli import _app
from bayesrel.observations._columns import reading_cautions
from forms import said
from simulated_tables import verdict

EVENTS = "K7,90,failed / K7,260,failed / K7,500,suspended / K8,210,failed / K8,500,suspended"
PUMPS = f"pump no,days,event / {EVENTS}"
METERS = "K7,12090,F / K7,12260,F / K7,12500,F / K7,13800,F / K8,4210,F / K8,4500,F / K8,4710,F"
FLEETS = "type,fleet,unit_days,failed / X,800,300000,9 / Y,300,150000,4"
LAMPS = "sample,hours,lumen_pct / a,50,99 / a,500,98 / a,900,65 / b,50,100 / b,500,97 / b,900,93"
SAMPLES = "years,n,failed / 2,40,0 / 5,40,0 / 8,40,1 / 12,40,0 / 15,40,1"
INSPECTED = "years,result / 2,pass / 5,fail / 7,pass / 8,pass / 9,fail"
ENDS = "L,U,T / 200,240,20 / 260,inf,40 / 180,220,10 / 280,320,30"
GAPS = "unit,hours,status / A,300,F / A,90,F / A,140,S / B,510,F / B,20,S"


def frame(text):
    return pd.read_csv(io.StringIO(text.replace(" / ", "\n")))


@pytest.fixture(params=["file", "frame"])
def source(request, file):
    return frame if request.param == "frame" else lambda text: file(text.replace(" / ", "\n"))


def refusal(table, **options):
    with pytest.raises(br.DataError) as caught:
        br.read(table, **options)
    return caught.value


def with_cautions(reader, table, **options):
    with pytest.warns(br.BayesrelWarning) as caught:
        return reader(table, **options), [warning.message.code for warning in caught]


def advised(error):
    return [(part.name, part.value) for part in error.remedy.parts if isinstance(part, Argument)]


OWN, ALL = {"unit": False}, {"status": False}


@pytest.mark.parametrize(
    ("text", "code", "through", "units", "failures"),
    [
        *(
            (f"{name},days,event / {EVENTS}", "seems_recurrent", OWN, 5, 3)
            for name in ("pump no", "unit", "asset_id", "vin", "Equipo", "Truck #")
        ),
        (f"pump no,meter,event / {METERS}", "seems_recurrent", OWN, 7, 7),
        (f"serial,odometer,event / {METERS}", "seems_recurrent", OWN, 7, 7),
        (
            "Fahrzeug,km,status / "
            + " / ".join(f"{u},{9 + u}0,S / {u},{2 + u}5,F" for u in range(5)),
            *("seems_recurrent", OWN, 10, 5),
        ),
        (LAMPS, "seems_degradation", OWN | ALL, 6, 6),
        ("cycle,capacity / 1,99 / 2,97.5 / 3,96 / 4,91 / 5,84", "seems_degradation", ALL, 5, 5),
        (
            "pipe,years,status / " + " / ".join(f"{p},1,S / {p},2,S / {p},4,F" for p in "abc"),
            *("seems_inspections", OWN, 9, 3),
        ),
        (FLEETS, "seems_exposure", ALL | {"count": "failed"}, 13, 13),
        (
            "type,fleet,unit_days,failed / X,800,300000,1 / Y,300,150000,0",
            *("seems_exposure", {"status": "failed"}, 2, 1),
        ),
        (
            "pump,operating hours,failures / a,9000,3 / b,4000,0 / c,7000,2",
            *("seems_exposure", ALL | {"count": "failures"}, 5, 5),
        ),
        (SAMPLES, "seems_trials", {"status": "failed"}, 200, 80),
        (
            "years,tested,failed / 2,31,0 / 5,44,1 / 8,28,0",
            "seems_trials",
            {"status": "failed"},
            3,
            1,
        ),
        ("years,n,failed / 2,40,0 / 5,35,3", "seems_trials", ALL | {"count": "failed"}, 3, 3),
        ("years,passed,failed / 2,40,2 / 5,35,3", "seems_trials", ALL | {"count": "failed"}, 5, 5),
        (ENDS, "seems_intervals", {"time": "T"}, 4, 4),
        ("L,U,T / 200,240,20 / 260,300,40 / 180,220,10", "seems_intervals", {"time": "T"}, 3, 3),
        ("t,rel / 1,0.97 / 2,0.93 / 3,0.88", "seems_a_curve", ALL, 3, 3),
        ("t,x / 10,0.02 / 20,0.07 / 30,0.11", "seems_a_curve", ALL, 3, 3),
        ("hours,Survival (%) / 10,97 / 25,93 / 70,80", "seems_a_curve", ALL, 3, 3),
        (
            "t,rel,failures / 1,0.97,3 / 2,0.93,4 / 3,0.88,5",
            *("seems_a_curve", ALL | {"count": "failures"}, 12, 12),
        ),
    ],
    ids=lambda value: value[:28] if isinstance(value, str) else "",
)
def test_each_kind_is_refused_and_has_a_way_through(source, text, code, through, units, failures):
    error = refusal(source(text))
    assert error.code == code
    assert set(advised(error)) & set(through.items())
    data = br.read(source(text), **through)
    assert (data.n_units, data.n_failures) == (units, failures)


@pytest.mark.parametrize(
    ("text", "options", "code"),
    [
        (FLEETS, {"count": "failed"}, "seems_exposure"),
        (FLEETS, {"time": "unit_days", "status": "failed"}, "seems_exposure"),
        ("years,n,failed / 2,40,0 / 5,35,3", {"count": "failed"}, "seems_trials"),
        ("t,rel,failures / 1,0.97,3 / 2,0.93,4 / 3,0.88,5", {"count": "failures"}, "seems_a_curve"),
        ("t,rel,failures / 1,0.97,3 / 2,0.93,4 / 3,0.88,5", {"count": False}, "seems_a_curve"),
        (LAMPS, {"time": "hours", "status": False, "unit": "sample"}, "seems_degradation"),
        (PUMPS, {"time": "days", "status": "event"}, "seems_recurrent"),
    ],
)
def test_naming_the_columns_does_not_bring_back_the_wrong_reading(text, options, code):
    assert refusal(frame(text), **options).code == code


@pytest.mark.parametrize(
    ("text", "code", "readings"),
    [
        (INSPECTED, "seems_current_status", ["2+, 0-5, 7+, 8+, 0-9", "2+, 5, 7+, 8+, 9"]),
        ("hours,result / 9,Pass / 9,Fail", "seems_current_status", ["9+, 0-9", "9+, 9"]),
        ("Age at inspection,failed / 3,0 / 4,1", "seems_current_status", ["3+, 0-4", "3+, 4"]),
        ("Cycles to Failure,Censored / 5,1 / 7,1", "seems_reversed", ["5, 7", "5+, 7+"]),
        (
            "Hours,Censored / 5,1 / 7,1 / 9,0 / 9,0",
            *("seems_reversed", ["5, 7, 9+, 9+", "5+, 7+, 9, 9"]),
        ),
        (
            "hours,status,n / 5,0,1 / 7,0,1 / 9,1,8",
            *("seems_reversed", ["5, 7, 9+ x8", "5+, 7+, 9 x8"]),
        ),
    ],
)
def test_a_doubtful_status_is_asked_about_and_each_answer_is_followed(source, text, code, readings):
    error = refusal(source(text))
    assert error.code == code
    assert [said(br.read(source(text), **{k: v})) for k, v in advised(error)] == readings


def test_half_an_answer_leaves_a_caution():
    passes = {"status_values": {"pass": "suspended"}}
    assert with_cautions(br.read, frame(INSPECTED), **passes)[1] == ["doubtful_status"]
    flags = frame("Hours,Censored / 5,1 / 7,1 / 9,0 / 9,0")
    assert with_cautions(br.read, flags, status="Censored")[1] == ["doubtful_status"]


def test_the_advice_on_events_gives_the_first_lives_and_the_gaps():
    events = frame(PUMPS)
    assert "br.read_cycles" in refusal(events).remedy
    assert said(br.read(events.drop_duplicates("pump no"), status="event")) == "90, 210"
    events["days"] -= events.groupby("pump no")["days"].shift(fill_value=0)
    log = br.read_cycles(events, device="pump no", running="days", repair=False)
    assert (said(log), log.n_devices) == ("90, 170, 240+, 210, 290+", 2)


def test_the_advice_on_exposure_gives_the_mean_life_and_drops_no_survivor():
    error = refusal(frame(FLEETS))
    assert f"450,000 / 13 = {450000 / 13:,.1f}" in str(error)
    assert "count" not in dict(advised(error))


def test_the_advice_on_samples_readings_and_ends_gives_censored_lives():
    samples = frame("years,n,failed / 2,40,0 / 8,40,1")
    failed = samples.assign(n=samples["failed"], status="left")
    rest = samples.assign(n=samples["n"] - samples["failed"], status="suspended")
    split = pd.concat([failed, rest]).drop(columns="failed")
    assert said(br.read(split)) == "0-2 x0, 0-8, 2+ x40, 8+ x39"
    assert said(br.read(frame("sample,lower,upper / a,500,900 / b,900,"))) == "500-900, 900+"
    ends = dict(advised(refusal(frame(ENDS)))[:2])
    assert said(br.read(frame(ENDS), **ends)) == "200-240, 260+, 180-220, 280-320"


def test_readings_from_age_0_are_not_taken_for_a_unit_dead_on_arrival(source):
    text = "hours,lamp A,lamp B / 0,100,100 / 100,99,98.5 / 250,97,96 / 1000,91,88"
    assert refusal(source(text)).code == "seems_degradation"


def test_two_candidates_for_the_time(source):
    text = "Hose age,Width,Survival,Status / 3,2,50,1 / 4,3,70,0"
    assert "'Hose age' or 'Survival'" in str(refusal(source(text)))
    assert said(br.read(source(text), time="Survival")) == "50, 70+"


def test_gaps_are_kept_with_a_caution_that_an_argument_or_a_frailty_settles():
    data, codes = with_cautions(br.read, frame(GAPS))
    assert (said(data), codes) == ("300, 90, 140+, 510, 20+", ["repeated_units"])
    assert said(br.read(frame(GAPS), unit="unit")) == said(br.read(frame(GAPS), unit=False))
    assert (len(reading_cautions(data, ["load"])), reading_cautions(data, ["unit"])) == (1, [])


@pytest.mark.parametrize(
    ("text", "options"), [(PUMPS, {"unit": "pump no"}), (f"truck,days,event / {EVENTS}", {})]
)
def test_weak_signs_of_events_leave_a_caution(text, options):
    assert with_cautions(br.read, frame(text), **options)[1] == ["seems_cumulative"]


@pytest.mark.parametrize(
    "text",
    [
        f"lot,days,event / {EVENTS}",
        f"part number,days,event / {EVENTS}",
        "unit,hours,status,n / 1,5,F,1 / 1,9,S,20 / 2,6,F,1 / 2,7,F,1 / 2,9,S,30",
        "unit,hours,status / 1,5,F / 1,9,S / 1,9,S / 2,6,F / 2,7,F / 2,9,S / 2,9,S",
        "id,hours,status / 1,8,S / 1,5,F / 2,3,F / 2,9,F / 3,7,S / 3,4,S",
        "unit,entry,hours,status / a,0,5,S / a,5,9,F / b,0,4,S / b,4,6,S / b,6,8,S",
        "hours,unit / 1,h / 2,h / 4,h / 7,h / 8,h / 9,h",
        "hours,count,failed / 50,288,0 / 230,1,1 / 250,124,0",
        "years,n,failed / 1,40,1 / 2,30,1 / 3,18,1 / 4,12,0",
        "hours,median rank / 10,0.206 / 20,0.5 / 30,0.794",
        "cycles,strain / 1210,0.9 / 8400,0.6 / 51000,0.4 / 230000,0.3",
        "hours,F,log / 10,0.13,2.3 / 20,0.31,3 / 30,0.5,3.4 / 40,0.69,3.7 / 50,0.87,3.9",
        "hours,failed / 5,0 / 7,0 / 9,1 / 9,1",
        "hours,censored / 500,1 / 700,1",
        "hours,status / 5100,0 / 6400,0 / 9900,1",
        "hours,min temp,max temp / 5,10,20 / 9,22,30 / 7,15,25",
    ],
    ids=lambda text: text[:28],
)
def test_sound_tables_that_look_alike_are_read_in_silence(source, text):
    assert not br.read(source(text))._reading.cautions


def test_related_lives_that_were_sorted_are_settled_by_naming_the_unit():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"id": np.repeat(range(30), 2), "hours": rng.exponential(size=60)})
    table["failed"] = rng.random(60) < 0.7
    assert verdict(table) == verdict(table.sort_values("hours")) == "read"
    table = table.sort_values(["id", "hours"])
    assert (verdict(table), verdict(table, unit="id")) == ("cautioned", "read")


def test_a_frequency_table_keeps_its_advice():
    table = frame("years,failed,celsius / 1,40,90 / 2,30,90 / 3,18,90")
    assert ("count", "failed") in advised(refusal(table))
    assert said(br.read(table, count="failed")) == "1 x40, 2 x30, 3 x18"


@pytest.mark.parametrize(
    ("readings", "cautioned"),
    [([100, 250, 250, 400], True), ([100, 250, 300, 400], True), ([500] * 3 + [501], False)],
)
def test_meter_readings_in_a_log_are_cautioned_despite_a_tie(readings, cautioned):
    devices = 4 if cautioned else 2
    log = pd.DataFrame({"id": np.repeat(range(devices), 4), "up": readings * devices, "down": 1})
    if cautioned:
        assert with_cautions(br.read_cycles, log)[1] == ["seems_cumulative"]
    else:
        assert br.read_cycles(log).n_devices == devices


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from(["x", "Anlage", "unit"]), st.floats(1e-3, 1e3))
def test_events_are_recognised_under_any_name_order_and_unit(seed, name, scale):
    rng = np.random.default_rng(seed)
    units = np.repeat(range(6), rng.integers(2, 6, 6))
    ages = scale * pd.Series(rng.exponential(size=len(units))).groupby(units).cumsum()
    failed = np.append(np.diff(units) == 0, False)
    table = pd.DataFrame({name: units, "age": ages, "failed": failed})
    assert refusal(table.sample(frac=1, random_state=seed)).code == "seems_recurrent"


def test_a_long_log_in_order_of_date_is_recognised():
    rng, n = np.random.default_rng(0), 30_000
    hours = np.sort(rng.uniform(1, 9000, (n, 3)), axis=1).T.ravel()
    status = np.repeat(["F", "F", "S"], n)
    table = pd.DataFrame({"vin": np.tile(np.arange(n), 3), "hours": hours, "status": status})
    assert refusal(table).code == "seems_recurrent"


def test_false_alarms_on_simulated_life_data_are_rare():
    rng, runs = np.random.default_rng(0), 300
    verdicts = [verdict(simulated.sound(rng)) for _ in range(runs)]
    # The aims are 0.5% refused and 2% cautioned.
    assert verdicts.count("refused") <= stats.binom.ppf(0.99, runs, 0.005)
    assert verdicts.count("cautioned") <= stats.binom.ppf(0.99, runs, 0.02)
    assert verdicts.count("read") > 0.9 * runs


@pytest.mark.parametrize("name", br.datasets.names())
def test_no_shipped_set_is_cautioned(name):
    assert not br.datasets.load(name)._reading.cautions


LIFE_DATA = {
    **dict.fromkeys(
        (
            *("aarset", "alloy_t7987", "ball_bearing", "bearing_cage", "circuit_breaker"),
            *("device_a", "device_g", "glass_capacitor", "heat_exchanger", "ic_lfp1370"),
            *("insulating_fluid", "kidney", "masked_series", "mylar", "proschan_aircon"),
            *("shock_absorber", "solar_step_stress", "turbine_cracks"),
        ),
        (),
    ),
    "rossi": {"time": "week", "status": "arrest"},
    "stanford_heart": {"entry": "start", "time": "stop", "status": "event", "unit": "id"},
}


@pytest.mark.parametrize("name", LIFE_DATA)
def test_no_public_life_data_are_cautioned(reference, name):
    assert not br.read(reference / f"{name}.csv", **dict(LIFE_DATA[name]))._reading.cautions


@pytest.mark.parametrize(
    "name", ["amc_car", "cylinder", "grampus", "growth_test", "offroad_engines"]
)
def test_public_recurrent_events_are_recognised(reference, name):
    path = reference / f"{name}.csv"
    assert refusal(path).code == "seems_recurrent"
    meanings = {word: "S" if word == "End" else "F" for word in pd.read_csv(path)["event"]}
    assert refusal(path, status_values=meanings).code == "seems_recurrent"
    assert verdict(path, status_values=meanings, unit="unit") in ("refused", "cautioned")


@pytest.mark.parametrize("name", ["adhesive_bond_b", "alloy_a", "device_b", "gaas_laser"])
def test_public_degradation_readings_are_recognised(reference, name):
    assert refusal(reference / f"{name}.csv").code == "seems_degradation"


def test_the_command_names_its_own_flag_and_no_reader_that_would_misread(file):
    rows = [f"{unit},{hours},2" for unit in "ab" for hours in (100, 250, 400, 900)]
    path = str(file("\n".join(["unit,running hours,repair hours", *rows])))
    refused = CliRunner().invoke(_app, ["check", path])
    message = " ".join(refused.output.split())
    assert (refused.exit_code != 0, "--unit none" in message) == (True, True)
    assert "--kind cycles" not in message
    assert (
        CliRunner().invoke(_app, ["check", path, "--unit", "none", "--status", "none"]).exit_code
        == 0
    )
