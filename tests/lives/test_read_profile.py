import pandas as pd
import pytest

import bayesrel as br
from forms import workbook
from support import PUMP_USE, SEAL_USE

STEPS = br.Profile.steps(starts=[0, 1500], levels=[20, 80.5])
CYCLE = br.Profile.steps(durations=[8, 16], levels=[70, 25], repeat=True)


@pytest.fixture
def read(tmp_path):
    def read(contents, **options):
        raw = (
            contents.replace(" / ", "\n").encode("cp1252")
            if isinstance(contents, str)
            else contents
        )
        (tmp_path / "oven.csv").write_bytes(raw)
        return br.read_profile(tmp_path / "oven.csv", **options)

    return read


@pytest.mark.parametrize(
    ("contents", "options", "expected"),
    [
        ("start,celsius / 0,20 / 1500,80.5", {}, STEPS),
        ("Horno;;; / Etapa;Desde (h);Hasta (h);°C / 1;0;1.500;20 / 2;1.500;;80,5", {}, STEPS),
        (workbook(A=[["hours", "celsius"], [0, 20], [1500, 80.5]]), {"start": "hours"}, STEPS),
        ("duration,volts / 8,70 / 16,25 / 24,Total", {"repeat": True}, CYCLE),
        (
            "carga;duración;volts / baja;1;4 / media;2;6 / alta;3;8",
            {},
            br.Profile.steps(durations=[1, 2, 3], levels=[4, 6, 8]),
        ),
        ("end,a,b / 8,70,1 / 24,25,1", {"repeat": True, "level": "a"}, CYCLE),
        ("hours,volts / 0,70 / 8,70 / 8,25 / 24,25", {"repeat": True}, CYCLE),
        ("hours,volts / 0,5 / 100,50", {"time": "hours"}, br.Profile([0, 100], [5, 50])),
        (
            "plan,start,celsius / a,0,20 / b,0,30 / a,1500,80.5 / b,9,40",
            {"by": "plan"},
            {"a": STEPS, "b": br.Profile.steps(starts=[0, 9], levels=[30, 40])},
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_read(read, contents, options, expected):
    assert read(contents, **options) == expected


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("hours,volts / 0,5 / 100,50", "start='hours'.*duration='hours'.*time='hours'"),
        ("start,end,volts / 0,5,1 / 6,9,2", "line 3 .*without a gap"),
        ("start,end,volts / 1,5,1 / 5,9,2", "line 2 .*from age 0"),
        ("start,volts / 1,1 / 5,2", "must be 0"),
        ("plan,start,volts / a,0,1 / a,5,2 / b,0,1 / b,4,3", "by="),
        ("start,volts / 0, / 5,2 / 7,3", "line 2 .*level is empty"),
        ("start,volts,celsius / 0,1,20 / 5,2,30", "'volts' or 'celsius'"),
        ("start (h),end (min),volts / 0,5,1", "different units"),
        ("x,volts / 0,1", "start=, duration= or time="),
    ],
)
def test_what_is_refused(read, contents, message):
    with pytest.raises(br.DataError, match=rf"oven\.csv.*{message}"):
        read(contents)


def test_a_profile_in_another_unit_than_the_data_is_refused(read, seal_fit, pump_fit):
    text, message = "start (min),level / 0,80 / 30,90", "ages in min, and the data in"
    with pytest.raises(br.ModelError, match=message):
        seal_fit.life(at=SEAL_USE | {"psi": read(text)})
    with pytest.raises(br.ModelError, match=message):
        pump_fit.life(at=PUMP_USE | {"load": read(text)})
    model = br.AcceleratedLife("weibull", {"volts": "power"}, profiles={"volts": read(text)})
    with pytest.raises(br.ModelError, match=message):
        model.fit(seal_fit.data)
    ours, typed = read(text, time_unit="h"), br.Profile.steps(starts=[0, 30], levels=[80, 90])
    lives = [pump_fit.life(at=PUMP_USE | {"load": profile}) for profile in (ours, typed)]
    assert lives[0].percentile(10).median == lives[1].percentile(10).median


def test_an_export_does_not_replace_a_profile(read, tmp_path):
    read("start,celsius / 0,20 / 9,80")
    with pytest.raises(br.DataError, match="it is an input"):
        br.export(pd.DataFrame({"a": [1]}), tmp_path / "oven.csv")
