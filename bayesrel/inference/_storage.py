"""A Record to one NetCDF file and back. ``docs/formats.md`` specifies the file."""

from __future__ import annotations

import hashlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesrel._errors import DataError
from bayesrel._files import replacing
from bayesrel.inference._arviz import dataset
from bayesrel.inference._diagnostics import Diagnostics
from bayesrel.inference._record import Record
from bayesrel.inference._sample import Run
from bayesrel.tables._plain import data_from_plain, data_to_plain

FORMAT_VERSION = 1
_FORMAT = "bayesrel fit"
_GROUPS = ("posterior", "sample_stats", "prior_values", "life_data")

Groups = dict[str, dict[str, NDArray[Any]]]


def _checksum(description: str, groups: Groups) -> str:
    digest = hashlib.sha256(description.encode())
    for group in _GROUPS:
        for name, values in sorted(groups[group].items()):
            digest.update(f"{group}/{name}{values.shape}".encode())
            digest.update(np.ascontiguousarray(values, values.dtype.newbyteorder("<")).tobytes())
    return digest.hexdigest()


def write(record: Record, target: Path) -> None:
    """Write the file, replacing any other at ``target`` only once it is complete."""
    import xarray as xr

    run = record.run
    columns, table = data_to_plain(record.data)
    groups = dict(zip(_GROUPS, (run.posterior, run.statistics, record.prior, columns), strict=True))
    description = json.dumps(
        {
            "model": record.model,
            "data": table,
            "sampler": run.settings,
            "diagnostics": asdict(run.diagnostics),
            "priors": record.priors_in_words,
            "cautions": record.cautions,
            "only_bounded": record.only_bounded,
            "versions": record.versions,
        }
    )
    attributes = {"format": _FORMAT, "format_version": FORMAT_VERSION}
    attributes["checksum"] = _checksum(description, groups)
    # An array, not an attribute: labels of a million rows would not fit in one.
    text = np.frombuffer(description.encode(), dtype=np.uint8)
    tree = xr.DataTree.from_dict(
        {
            "/": xr.Dataset(attrs=attributes),
            "description": xr.Dataset({"json": ("byte", text)}),
            "posterior": dataset(run.posterior),
            "sample_stats": dataset(run.statistics),
            "prior_values": xr.Dataset({k: (f"{k}_value", v) for k, v in record.prior.items()}),
            "life_data": xr.Dataset({k: ("row", v) for k, v in columns.items()}),
        }
    )
    with replacing(target) as scratch:
        tree.to_netcdf(scratch, engine="h5netcdf")


def read(path: Path) -> Record:
    """Read the file, or say what is wrong with it."""
    if not path.is_file():
        raise DataError(f"{path}: there is no such file.")
    try:
        description, groups = _contents(path)
    except DataError:
        raise
    except PermissionError as error:
        raise DataError(f"{path}: cannot be read: {error.strerror}.") from error
    except Exception as error:
        # HDF5, h5netcdf and xarray each have their own exceptions for a broken file.
        raise DataError(
            f"{path}: this file is damaged, or is not a saved bayesrel fit. Restore it from a "
            "backup, or fit again."
        ) from error
    plain = json.loads(description)
    diagnostics = Diagnostics(**plain["diagnostics"])
    return Record(
        model=plain["model"],
        data=data_from_plain(groups["life_data"], plain["data"]),
        run=Run(groups["posterior"], groups["sample_stats"], diagnostics, plain["sampler"]),
        prior=groups["prior_values"],
        priors_in_words={name: (label, text) for name, (label, text) in plain["priors"].items()},
        cautions=tuple(plain["cautions"]),
        only_bounded=plain["only_bounded"],
        versions=plain["versions"],
    )


def _contents(path: Path) -> tuple[str, Groups]:
    import xarray as xr

    with (
        path.open("rb") as file,
        xr.open_datatree(file, engine="h5netcdf", phony_dims="sort") as tree,
    ):
        if tree.attrs.get("format") != _FORMAT:
            raise DataError(f"{path}: this is a NetCDF file, but not a saved bayesrel fit.")
        found = int(tree.attrs["format_version"])
        if found > FORMAT_VERSION:
            raise DataError(
                f"{path}: this fit was saved in format version {found} by a newer bayesrel; this "
                f"one reads up to version {FORMAT_VERSION}. Upgrade bayesrel."
            )
        description = tree["description/json"].to_numpy().tobytes().decode()
        groups = {
            group: {str(name): a.to_numpy() for name, a in tree[group].data_vars.items()}
            for group in _GROUPS
        }
        if tree.attrs["checksum"] != _checksum(description, groups):
            raise ValueError("the checksum does not match")
    return description, groups
