import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesrel as br
from phases import PUBLISHED

LOG = "device,running_days,repair_days\nA,10,1\nB,20,2\nA,30,3\nA,40,\n"


def read(text, **options):
    return br.read_cycles(pd.read_csv(io.StringIO(text)), **options)


def ends(data):
    return data.to_frame()[["lower", "upper"]].to_numpy().tolist()


def test_a_cycle_is_a_running_time_and_its_repair():
    log = read(LOG)
    assert (log.n_devices, log.n_units, log.n_failures, log.time_unit) == (2, 4, 3, "days")
    assert [ends(log.cycle(n)) for n in (1, 3)] == [[[11, 11], [22, 22]], [[40, np.inf]]]
    assert ends(log.running) == [[10, 10], [20, 20], [30, 30], [40, np.inf]]
    assert ends(log.repairs) == [[1, 1], [2, 2], [3, 3]]
    assert "2 devices, 4 cycles" in repr(log)
    assert "is still running" in repr(log)


def test_a_file_with_semicolons_and_decimal_commas(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("Unit ID;Up time (h);Down time (h)\n007;1,5;0,25\n7;2,5;0,5\n", "utf-8")
    log = br.read_cycles(path)
    assert (log.n_devices, ends(log.cycle(1))) == (2, [[1.75, 1.75], [3, 3]])


def test_a_status_tells_an_open_repair_from_a_running_device():
    log = read("id,up,down,status\n1,5,1,failed\n1,6,,failed\n2,7,0,running\n2,8,,running\n")
    assert ends(log) == [[6, 6], [6, np.inf], [7, np.inf], [8, np.inf]]
    assert (log.running.n_failures, log.repairs.n_units) == (2, 1)


def test_the_published_device():
    log = br.read_cycles(pd.DataFrame(PUBLISHED["first_device"]), device=False)
    assert ends(log.cycle(8)) == [[149.47 + 2.4583] * 2]


@given(st.permutations(range(6)))
def test_numbered_cycles_may_come_in_any_order(order):
    frame = pd.DataFrame(
        {"device": [*"AAABBB"], "cycle": [1, 2, 3] * 2, "up": range(1, 7), "down": [1, 1, None] * 2}
    )
    log = br.read_cycles(frame.iloc[list(order)])
    assert sorted(ends(log.cycle(2))) == [[3, 3], [6, 6]]
    assert log.cycle(3).n_failures == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LOG.replace("A,30,3", "A,30,"), "row 3 .*repair time is empty, yet"),
        (LOG.replace("B,20", "B,"), "row 2 .*running time is empty"),
        (LOG.replace("B,20", ",20"), "row 2 .*device 'device' is empty"),
        (LOG.replace("20,2", "20,-2"), "row 2 .*repair time is negative"),
        (LOG.replace("20,2", "20,2 d"), "row 2 .*not a number"),
        (LOG.replace("20,2", "0,0"), "row 2 .*failure at time 0"),
        (LOG.replace("repair_days", "repair_hours"), "different units"),
        (LOG.replace("repair_days", "workshop"), "repair=False"),
        (LOG.replace("repair_days", "repair cost"), "repair=False"),
        (LOG + "Total,999,6\n", "row 5 .*sum up"),
        (LOG.replace("device", "site"), "device=False"),
        (LOG.replace("running_days", "x"), "Name it with running="),
        ("id,up,down,cycle\n1,5,1,1\n1,5,1,1\n", "row 2 .*cycle 1 already"),
        ("id,up,down,cycle\n1,5,1,0\n", "the cycle is 0"),
        ("id,up,down,status\n1,5,1,running\n", "did not fail, yet"),
        ("id,up,down,done\n1,5,1,1\n1,5,0,0\n", "'done' may be the status"),
    ],
)
def test_bad_logs(text, message):
    with pytest.raises(br.DataError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,up,down\n1,5,1\n1,4,0\n", "repair time of 0"),
        ("id,up,down\n" + "".join(f"1,{n},1\n" for n in range(1, 15)), "meter reading"),
        ("id,date,up,down\n1,2024-05-01,5,1\n1,2024-01-01,4,1\n", "not in order of time"),
    ],
)
def test_likely_slips_are_cautioned(text, message):
    with pytest.warns(br.BayesrelWarning, match=message):
        read(text)


def test_what_a_log_cannot_give():
    with pytest.raises(br.DataError, match="no device has a cycle 4"):
        read(LOG).cycle(4)
    with pytest.raises(br.DataError, match="no repair times"):
        _ = read(LOG, repair=False).repairs
    with pytest.raises(br.DataError, match=r"row 1.*repair time of 0 cannot be fitted"):
        _ = read(LOG.replace("10,1", "10,0")).repairs
