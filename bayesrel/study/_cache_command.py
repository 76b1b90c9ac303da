"""``bayesrel cache``: showing, warming and clearing the compile cache."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from bayesrel import _display as show
from bayesrel import _status_line
from bayesrel._errors import DataError
from bayesrel._files import cache_root
from bayesrel._shipped import shipped
from bayesrel.inference._entries import is_current, manifest_of
from bayesrel.inference._pruning import Entry, entries, remove
from bayesrel.report import _json
from bayesrel.study._run import Outputs, run_file

_OTHERS = "for other versions or machines"


def _purpose(entry: Entry) -> str:
    manifest = manifest_of(entry.folder)
    if manifest is None or not is_current(manifest):
        return _OTHERS
    return str(manifest.get("model", "routines that models share"))


def _size(of: Sequence[Entry]) -> str:
    return f"{sum(entry.size for entry in of) / 1e3:,.0f} kB"


def _day(of: Sequence[Entry]) -> str:
    return time.strftime("%Y-%m-%d", time.localtime(max(entry.used for entry in of)))


def _kernels() -> list[Entry]:
    """Without the locks that are all that is left of some."""
    return [entry for entry in entries(cache_root()) if entry.folder.exists()]


def contents(json: bool) -> str:
    """What to print of the cache."""
    kernels, groups = _kernels(), dict[str, list[Entry]]()
    for entry in kernels:
        groups.setdefault(_purpose(entry), []).append(entry)
    ordered = sorted(groups.items(), key=lambda group: (group[0] == _OTHERS, group[0]))
    if json:
        rows = [
            {"for": k, "entries": len(of), "bytes": sum(e.size for e in of), "last_used": _day(of)}
            for k, of in ordered
        ]
        return _json.as_json({"folder": str(cache_root()), "contents": rows}, [], {})
    heading = f"The compile cache in {cache_root()}"
    if not kernels:
        return f"{heading} is empty."
    cells = [[name, str(len(of)), _size(of), _day(of)] for name, of in ordered]
    table = show.Table(["Code", "Entries", "Size", "Last used"], cells)
    return f"{heading} holds {_size(kernels)}.\n\n{table.text()}"


def warm(studies: Sequence[Path]) -> None:
    """Compile all that these studies need, by running them and discarding their reports."""
    with tempfile.TemporaryDirectory() as scratch:
        for study in studies or sorted(shipped("models").glob("*.toml")):
            with _status_line.stage(f"running {study.name}"):
                run_file(study, Outputs(Path(scratch, "report.html"), None, False))
    if not _kernels():
        raise DataError(
            f"Nothing could be kept in {cache_root()}.",
            "Set BAYESREL_CACHE_DIR to a folder that you can write to.",
        )


def clear() -> None:
    """Remove the compiled code, and nothing else in the folder."""
    for entry in entries(cache_root()):
        remove(entry.folder)
    if left := _kernels():
        raise DataError(
            f"Of the compile cache in {cache_root()}, {len(left):,} could not be removed.",
            "Another process may be compiling, or the folder may not be yours to write to.",
        )
