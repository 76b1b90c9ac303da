"""``bayesrel fit-many``: a fit for each part, and one table."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bayesrel._errors import ModelError, about, quietly
from bayesrel.inference._sample import Request
from bayesrel.many._dispatch import pool_maker
from bayesrel.many._job import Job
from bayesrel.many._run import fitted
from bayesrel.models._model import Model
from bayesrel.report import _export, _json
from bayesrel.study._advice import as_many_flags
from bayesrel.study._data import READERS, check_options, check_types


def run_many(
    file: Path, kind: str, options: dict[str, Any], model: Model, given: dict[str, Any]
) -> tuple[str, bool]:
    """Write the table. Returns what to print, and whether every part has a fit.

    ``options`` are for the reader of this ``kind`` of table, and ``given`` holds the other flags.
    """
    if given["scheduler"] and given["workers"] is not None:
        raise ModelError("A cluster has its own workers. Leave out --workers, or --scheduler.")
    check_options(kind, READERS, options)
    check_types(READERS[kind], options)
    out = _export.checked_path(given["out"] or Path(f"{file.stem}_parts.csv"), [file])
    request = Request.checked(*(given[name] for name in ("draws", "chains", "seed", "progress")))
    percentiles = given["percentiles"] or [10]
    job = Job.checked(
        model, None, percentiles, given["prob"], request.draws, request.chains, given["sampler"]
    )
    # The cautions are printed with the results instead.
    with quietly():
        data = READERS[kind](file, **options)
    try:
        with _client(given["scheduler"]) as client:
            make_pool = pool_maker(client, given["workers"])
            with fitted(job, data, given["by"], make_pool, given["keep"], request, True) as many:
                table = many._frame(as_many_flags)
                with about("The parts are fitted", "Mend that, and the same command resumes."):
                    _export.write_tables(table, out, [file])
    except KeyboardInterrupt as interrupt:
        print("Interrupted.", *getattr(interrupt, "__notes__", ()), file=sys.stderr)
        raise
    if given["json"]:
        rows = table.astype(object).where(table.notna(), None)
        keys = {
            "data": _json.of_data(data),
            "model": model._to_plain(),
            "by": table.index.name,
            "prob": given["prob"],
            "seed": many.seed,
            "n_reused": many.n_reused,
            "parts": [{"part": label, **row} for label, row in rows.to_dict("index").items()],
        }
        files = {"table": str(out), "kept": given["keep"] and str(given["keep"])}
        return _json.as_json(keys, list(map(as_many_flags, many.cautions)), files), not many.failed
    parts = [as_many_flags(p) if isinstance(p, str) else p.text() for p in many._parts()]
    return "\n".join([repr(data), "", *parts, "", f"Table written to {out}"]), not many.failed


@contextmanager
def _client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ModelError(
            '--scheduler needs Dask. In the folder of bayesrel, run: pip install ".[dask]"'
        ) from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ModelError(f"Cannot reach a Dask scheduler at {address!r}: {error}") from error
    with client:
        yield client
