"""A Record to one NetCDF file and back. ``docs/formats.md`` specifies the file."""

from __future__ import annotations

import hashlib
import io
import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from bayesrel._errors import DataError
from bayesrel._files import read_bytes, replacing
from bayesrel._messages import Caution, as_caution, details_of, restored
from bayesrel._warning_filters import imported, with_own_filters
from bayesrel.inference._arviz import dataset
from bayesrel.inference._diagnostics import Diagnostics
from bayesrel.inference._record import Record
from bayesrel.inference._sample import Run
from bayesrel.observations._column_arrays import Arrays
from bayesrel.observations._dataset import stored_dataset

FORMAT_VERSION = 2
"""Only a fit with a power prior needs it; any other is written in version 1."""
_FORMAT = "bayesrel fit"
_RESTORE = "Restore it from a backup, or fit again."
_GROUPS = ("posterior", "sample_stats", "prior_values", "life_data")

_SEAL = b"\nbayesrel sha256 "
_SEAL_SIZE = len(_SEAL) + 64


def _import_xarray() -> Any:
    imported("h5netcdf")
    return imported("xarray")


def _seal(contents: bytes) -> bytes:
    """What follows the NetCDF bytes, checked before any group is opened: damage can hang HDF5."""
    return _SEAL + hashlib.sha256(contents).hexdigest().encode()


@with_own_filters
def write(record: Record, target: Path) -> None:
    """Write the file, replacing any other at ``target`` only once it is complete."""
    xr = _import_xarray()
    run = record.run
    arrays, table = record.data._to_arrays()
    plain: dict[str, Any] = {
        "model": record.model,
        "data": table,
        "sampler": run.settings,
        "diagnostics": asdict(run.diagnostics),
        "priors": record.priors_in_words,
        "cautions": record.cautions,
        "only_bounded": record.only_bounded,
        "versions": record.versions,
        "labels": record.labels,
        "derived": record.derived,
        "identity": record.identity,
    }
    earlier = {}
    for i, data in enumerate(record.earlier):
        its_arrays, its_table = data._to_arrays()
        earlier[f"earlier_data_{i}"] = xr.Dataset(_with_dimensions(its_arrays, len(data._others)))
        plain.setdefault("earlier_data", []).append(its_table)
    description = json.dumps(plain | {"messages": details_of(plain)})
    attributes = {"format": _FORMAT, "format_version": FORMAT_VERSION if earlier else 1}
    # An array, not an attribute: labels of a million rows would not fit in one.
    text = np.frombuffer(description.encode(), dtype=np.uint8)
    tree = xr.DataTree.from_dict(
        {
            "/": xr.Dataset(attrs=attributes),
            "description": xr.Dataset({"json": ("byte", text)}),
            "posterior": dataset(run.posterior),
            "sample_stats": dataset(run.statistics),
            "prior_values": xr.Dataset({k: (f"{k}_value", v) for k, v in record.prior.items()}),
            "life_data": xr.Dataset(_with_dimensions(arrays, len(record.data._others))),
            **earlier,
        }
    )
    # HDF5 crashes the process when a disk fills under it, so it writes to memory.
    memory = io.BytesIO()
    with ThreadPoolExecutor(1) as aside:
        # Ctrl-C reaches only the main thread. Inside h5py's callbacks it would be lost.
        aside.submit(with_own_filters(tree.to_netcdf), memory, engine="h5netcdf").result()
    contents = memory.getvalue()
    with replacing(target) as scratch:
        scratch.write_bytes(contents + _seal(contents))


def _with_dimensions(arrays: Arrays, n_rows: int) -> dict[str, Any]:
    """An array with a value for each row lies along "row". Any other has its own dimensions."""
    return {
        name: ("row" if a.shape == (n_rows,) else [f"{name}_dim_{i}" for i in range(a.ndim)], a)
        for name, a in arrays.items()
    }


@with_own_filters
def read(path: Path) -> Record:
    """Read the file, or say what is wrong with it."""
    xr = _import_xarray()
    whole = read_bytes(path)
    contents, seal = whole[:-_SEAL_SIZE], whole[-_SEAL_SIZE:]
    _check_version(path, whole)
    if seal != _seal(contents):
        raise DataError(f"{path}: this saved fit is damaged, or was edited. {_RESTORE}")
    with xr.open_datatree(io.BytesIO(contents), engine="h5netcdf") as tree:
        plain = json.loads(tree["description/json"].to_numpy().tobytes())
        earlier = [f"earlier_data_{i}" for i in range(len(plain.get("earlier_data", [])))]
        groups = {
            group: {str(name): a.to_numpy() for name, a in tree[group].data_vars.items()}
            for group in (*_GROUPS, *earlier)
        }
    plain = restored(plain, plain.pop("messages")) if "messages" in plain else _migrated(plain)
    diagnostics = Diagnostics(**plain["diagnostics"])
    data: Any = stored_dataset(groups["life_data"], plain["data"], path)
    return Record(
        model=plain["model"],
        data=data,
        run=Run(groups["posterior"], groups["sample_stats"], diagnostics, plain["sampler"]),
        prior=groups["prior_values"],
        priors_in_words={name: (label, text) for name, (label, text) in plain["priors"].items()},
        cautions=tuple(plain["cautions"]),
        only_bounded=plain["only_bounded"],
        versions=plain["versions"],
        labels=plain.get("labels", {}),
        derived=plain.get("derived", {}),
        earlier=tuple(
            stored_dataset(groups[group], plain["earlier_data"][i], path)
            for i, group in enumerate(earlier)
        ),
        identity=plain.get("identity") or seal.removeprefix(_SEAL).decode(),
    )


def _migrated(plain: dict[str, Any]) -> dict[str, Any]:
    """Release 0.1.0 stored cautions as words alone. A refit must still know one by its code."""
    reading, columns = plain["data"]["reading"], [c["name"] for c in plain["data"]["columns"]]

    def classified(words: str) -> Caution:
        for name in columns:
            if f"marks survivors, pass status={name!r} and" in words:
                return Caution("overlooked_survivors", words, subject=name)
        return as_caution(words)

    for holder in (plain, reading):
        holder["cautions"] = list(map(classified, holder["cautions"]))
    return plain


def _check_version(path: Path, whole: bytes) -> None:
    h5py = imported("h5py")
    try:
        # Only the file's header is read, which HDF5 checks itself.
        with h5py.File(io.BytesIO(whole)) as file:
            version = int(np.ravel(file.attrs.get("format_version", 0))[0])
    except Exception as error:
        # h5py has many kinds of exception for a broken file.
        raise DataError(
            f"{path}: this file is damaged, or is not a saved bayesrel fit. {_RESTORE}"
        ) from error
    if version < 1:
        raise DataError(f"{path}: this file is not a saved bayesrel fit, or is damaged.")
    if version > FORMAT_VERSION:
        raise DataError(
            f"{path}: this fit was saved in format version {version} by a newer bayesrel; this one "
            f"reads up to version {FORMAT_VERSION}. Upgrade bayesrel."
        )
