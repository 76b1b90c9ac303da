"""A new shape of data is saved, loaded and divided with no edit to the package."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.inference import _storage
from bayesrel.many._parts import divided
from bayesrel.observations._dataset import Dataset, Reading, stored_table
from support import ROOT


class Wear(Dataset):
    """A reading for each row, and limits that belong to no row."""

    _stored_as = "wear"

    def __init__(self, depth, limits, others, reading):
        super().__init__(others, reading)
        self.depth, self.limits = depth, limits

    @property
    def n_units(self):
        return len(self.depth)

    def _take(self, rows):
        return Wear(self.depth[rows], self.limits, self._others_at(rows), self._reading)

    def _describe(self):
        return [f"{self.n_units} readings."]

    def _to_arrays(self):
        arrays, description = super()._to_arrays()
        return arrays | {"depth": self.depth, "limits": self.limits}, description

    @classmethod
    def _from_arrays(cls, arrays, description):
        depth = arrays["depth"]
        return cls(depth, arrays["limits"], *stored_table(arrays, description, len(depth)))


@pytest.fixture
def wear():
    others = pd.DataFrame({"part": ["a", "b", "a"]})
    return Wear(np.array([0.1, 0.2, 0.3]), np.eye(2), others, Reading("wear", {}, "km"))


def saved_with(data, path):
    record = _storage.read(min((ROOT / "tests/fixtures").glob("v1_*.nc")))
    _storage.write(dataclasses.replace(record, data=data), path)
    return path


def test_it_comes_back_from_a_saved_fit(wear, tmp_path):
    loaded = _storage.read(saved_with(wear, tmp_path / "fit.nc")).data
    assert (type(loaded), loaded.time_unit, str(loaded)) == (Wear, "km", "3 readings.")
    np.testing.assert_array_equal(loaded.depth, wear.depth)
    np.testing.assert_array_equal(loaded.limits, wear.limits)
    pd.testing.assert_frame_equal(loaded.covariates, wear.covariates)


def test_a_type_from_a_later_release_is_refused(wear, tmp_path):
    wear._stored_as = "vibration"
    with pytest.raises(br.DataError, match=r"needs a newer bayesrel.*'vibration'"):
        br.load(saved_with(wear, tmp_path / "fit.nc"))


def test_it_is_divided_into_parts(wear):
    _, parts = divided(wear, "part")
    assert {k: part.data.depth.tolist() for k, part in parts.items()} == {
        "a": [0.1, 0.3],
        "b": [0.2],
    }
    assert parts["a"].fingerprint() != parts["b"].fingerprint()


def test_life_data_and_logs_name_no_type():
    log = br.read_cycles(pd.DataFrame({"device": [1, 1], "running": [5, 6], "repair": [1, 2]}))
    for data in (log, log.running):
        assert list(data._to_arrays()[1]) == ["reading", "columns"]
