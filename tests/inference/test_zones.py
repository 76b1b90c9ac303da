"""Columns of times with a zone, in saved fits."""

import datetime as dt
import json
from zoneinfo import ZoneInfo

import pandas as pd
import pyarrow as pa
import pytest
from dateutil import tz

import bayesrel as br
from bayesrel.observations._column_arrays import columns_from_arrays, columns_to_arrays
from support import FIXTURES

# Either side of a change to summer time.
TIMES = pd.Series(pd.to_datetime(["2024-01-15 12:00", "2024-07-15 12:00"], utc=True))


def clock(times):
    return [time.isoformat() for time in times]


@pytest.mark.parametrize(
    "zone",
    [
        pa.array([], pa.timestamp("us", "+01:00")).to_pandas().dt.tz,
        dt.timezone(dt.timedelta(hours=-3, minutes=-30), "Plant time"),
        dt.UTC,
        ZoneInfo("Europe/Madrid"),
        tz.tzoffset("CET", 3600),
        tz.tzutc(),
        tz.gettz("America/New_York"),
    ],
    ids=str,
)
def test_each_kind_of_zone_comes_back(zone):
    table = pd.DataFrame({"logged": TIMES.dt.tz_convert(zone)})
    arrays, columns = columns_to_arrays(table)
    back = columns_from_arrays(arrays, json.loads(json.dumps(columns)), 2)
    assert clock(back["logged"]) == clock(time.to_pydatetime().astimezone(zone) for time in TIMES)


@pytest.mark.parametrize(
    ("stored", "first"),
    [
        ("pytz.FixedOffset(-210)", "2024-01-15T08:30:00-03:30"),
        ("tzoffset(None, 3600)", "2024-01-15T13:00:00+01:00"),
        ("tzutc()", "2024-01-15T12:00:00+00:00"),
        ("Plant time", "2024-01-15T12:00:00+00:00"),
    ],
)
def test_a_zone_as_it_printed_keeps_the_instant(stored, first):
    arrays, (column,) = columns_to_arrays(pd.DataFrame({"logged": TIMES}))
    back = columns_from_arrays(arrays, [column | {"zone": stored}], 2)
    assert clock(back["logged"])[0] == first


def test_a_fit_that_was_saved_with_an_offset_under_pandas_2_opens(tmp_path):
    """Simulated lives, logged daily from 08:00 UTC on 1 March 2024, in the zone +01:00."""
    fit = br.load(FIXTURES / "v1_columns" / "zone_offset.nc")
    for one in (fit, br.load(fit.save(tmp_path / "again.nc"))):
        assert clock(one.data.covariates["logged"])[1] == "2024-03-02T09:00:00+01:00"
