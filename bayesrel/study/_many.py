"""``bayesrel fit-many``: its own flags, and its work."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from bayesrel._errors import ModelError, about, quietly
from bayesrel.inference._sample import Request
from bayesrel.many._dispatch import pool_maker
from bayesrel.many._job import Job
from bayesrel.many._run import fitted
from bayesrel.models._load import model_from_plain
from bayesrel.report import _export, _json
from bayesrel.study import _flags as flag
from bayesrel.study._advice import as_flags
from bayesrel.study._data import READERS, check_options, check_types
from bayesrel.study._schema import FORMAT_VERSION, Study

_PANEL = "Parts"
By = Annotated[str, flag.option(_PANEL, "The column of part numbers.", metavar="COLUMN")]
Percentiles = Annotated[
    list[float] | None, flag.option(_PANEL, "A B-life to tabulate; by default 10. Repeatable.")
]
Prob = Annotated[float, flag.option(_PANEL, "The probability of the credible intervals.")]
Keep = Annotated[
    Path | None,
    flag.option(_PANEL, "A .jsonl file of results: later runs fit only the parts that changed."),
]
Workers = Annotated[
    int | None, flag.option(_PANEL, "Local processes; by default one for each core.")
]
Scheduler = Annotated[
    str | None,
    flag.option(_PANEL, "Fit on a Dask cluster, as tcp://HOST:8786.", metavar="ADDRESS"),
]
Kind = Annotated[str, flag.option("Reading", f"What the table holds: {', '.join(READERS)}.")]
Out = Annotated[
    Path | None,
    flag.option("Output", "The table, .csv or .xlsx. By default the input's name with _parts.csv."),
]
Bar = Annotated[
    bool | None,
    flag.option("Output", "Show a bar; by default in a terminal.", "--progress/--no-progress"),
]


def run_many(given: dict[str, Any]) -> tuple[str, bool]:
    """Write the table. Returns what to print, and whether every part has a fit."""
    file, kind, options = given["file"], given["kind"], flag.reading_of_kind(given)
    study = Study.model_validate({"version": FORMAT_VERSION, "model": flag.model(given, "pool")})
    model = model_from_plain(study.model.model_dump())
    if given["scheduler"] and given["workers"] is not None:
        raise ModelError("A cluster has its own workers. Leave out --workers, or --scheduler.")
    check_options(kind, READERS, options)
    check_types(READERS[kind], options)
    out = _export.checked_path(given["out"] or Path(f"{file.stem}_parts.csv"), [file])
    request = Request.checked(*(given[name] for name in ("draws", "chains", "seed", "progress")))
    percentiles = given["percentile"] or [10]
    job = Job.checked(model, None, percentiles, given["prob"], request.draws, request.chains)
    # The cautions are printed with the results instead.
    with quietly():
        data = READERS[kind](file, **options)
    try:
        with _client(given["scheduler"]) as client:
            make_pool = pool_maker(client, given["workers"])
            with fitted(job, data, given["by"], make_pool, given["keep"], request, True) as many:
                table = many.to_frame()
                for column in ("cautions", "error"):
                    table[column] = table[column].map(_reworded)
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
        return _json.as_json(keys, many.cautions, files), not many.failed
    # Labels are in the table, where nothing may be reworded.
    parts = [_reworded(p) if isinstance(p, str) else p.text() for p in many._parts()]
    return "\n".join([repr(data), "", *parts, "", f"Table written to {out}"]), not many.failed


def _reworded(message: str) -> str:
    # Here --by names the parts.
    return as_flags(re.sub(r"\bby=(?=')", "--pool ", message))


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
