"""Finished parts, appended to a file as they arrive. ``docs/formats.md`` specifies it."""

from __future__ import annotations

import json
import math
import os
import time
import zlib
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from bayesrel._errors import DataError
from bayesrel._files import PathLike, cache_root, check_output, read_bytes, replacing, tables_read
from bayesrel._messages import details_of, restored
from bayesrel.inference._diagnostics import Diagnostics
from bayesrel.many._summary import Summary

FORMAT_VERSION = 1
_FORMAT = "bayesrel many fits"
_ENDING = ".jsonl"
_ABANDONED = 30 * 24 * 3600


class Store:
    """``seed`` is that of the latest run in the file; ``fault`` says why keeping has stopped."""

    def __init__(self, path: Path, named: bool) -> None:
        self.path, self.named = path, named
        self.seed: int | None = None
        self.fault: str | None = None
        self._records: dict[str, dict[str, Any]] = {}

    @classmethod
    def at(cls, path: PathLike, source: Path | None) -> Store:
        """The user's own file, which is never replaced or removed."""
        if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() != _ENDING:
            raise DataError(
                f"Cannot keep results in {path}. Give a file name that ends in {_ENDING}."
            )
        store = cls(check_output(path, (_ENDING,), [source, *tables_read]).absolute(), True)
        store._read()
        return store

    @classmethod
    def in_cache(cls, name: str) -> Store:
        """A file that lasts until its run is complete. No fault of it stops the run."""
        store = cls(_runs_folder() / f"{name[:32]}{_ENDING}", False)
        with suppress(OSError):
            # The results are the user's business only.
            store.path.parent.mkdir(0o700, parents=True, exist_ok=True)
            for other in store.path.parent.glob(f"*{_ENDING}"):
                if other != store.path and time.time() - other.stat().st_mtime > _ABANDONED:
                    other.unlink()
        try:
            store._read()
        except (DataError, OSError):
            store.release()
        return store

    def get(self, key: str) -> Summary | None:
        # Only a record of this very code has such a key, so no older layout need be understood.
        return _from_plain(self._records[key]) if key in self._records else None

    def begin(self, seed: int) -> None:
        """Note the seed before any part is fitted."""
        try:
            if not (self.path.exists() and self.path.stat().st_size):
                header = {"format": _FORMAT, "format_version": FORMAT_VERSION}
                with replacing(self.path) as scratch:
                    scratch.write_text(json.dumps(header), encoding="ascii")
            self._append({"seed": seed} if seed != self.seed else None)
        except (DataError, OSError) as error:
            self._failed(error)
            if self.named:
                raise DataError(str(self.fault)) from error
        self.seed = seed

    def add(self, key: str, label: str, summary: Summary) -> None:
        if self.fault is None:
            try:
                self._append({"seed": self.seed, "key": key, "part": label, **_to_plain(summary)})
            except OSError as error:
                # The results are still in memory, so the run is worth finishing.
                self._failed(error)

    def release(self) -> None:
        """The run is complete."""
        if not self.named:
            with suppress(OSError):
                self.path.unlink()

    def _failed(self, error: Exception) -> None:
        cause = error if isinstance(error, OSError) else error.__cause__
        reason = getattr(cause, "strerror", None) or error
        self.fault = f"Finished parts could not be kept in {self.path}: {reason}."

    def _append(self, record: dict[str, Any] | None) -> None:
        # Never created here: without its first line the file would be refused later.
        with os.fdopen(os.open(self.path, os.O_WRONLY | os.O_APPEND), "ab") as file:
            if record:
                # The newline comes first, so that a torn line cannot spoil the next one.
                file.write(b"\n" + _line(json.dumps(record, allow_nan=False).encode()))

    def _read(self) -> None:
        if not (self.path.exists() and (lines := read_bytes(self.path).splitlines())):
            return
        self._check_header(lines[0])
        for line in lines[1:]:
            body = line[len(_line(b"")) - 1 : -1]
            # A line that is torn or edited is as good as absent: its part is fitted again.
            if body and line == _line(body):
                record = json.loads(body)
                self.seed = record["seed"]
                if "key" in record:
                    self._records[record["key"]] = record

    def _check_header(self, line: bytes) -> None:
        try:
            header = json.loads(line)
            version = int(header["format_version"]) if header["format"] == _FORMAT else 0
        except (ValueError, KeyError, TypeError):
            version = 0
        if version < 1:
            raise DataError(
                f"Will not write to {self.path}: it is not a file of kept fits, or its first line "
                "is damaged. Choose another name."
            )
        if version > FORMAT_VERSION:
            raise DataError(
                f"{self.path}: these fits were kept in format version {version} by a newer "
                f"bayesrel; this one reads up to version {FORMAT_VERSION}. Upgrade bayesrel."
            )


def _runs_folder() -> Path:
    return cache_root() / "runs"


def _line(body: bytes) -> bytes:
    return b'{"crc32": "%08x", "record": %s}' % (zlib.crc32(body), body)


def _to_plain(summary: Summary) -> dict[str, Any]:
    def strict(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: strict(item) for key, item in value.items()}
        if isinstance(value, tuple):
            return list(map(strict, value))
        # JSON has no infinity, and null means that there is no figure.
        return str(value) if isinstance(value, float) and not math.isfinite(value) else value

    messages = details_of(summary.cautions)
    return strict(asdict(summary)) | ({"messages": messages} if messages else {})


def _from_plain(record: dict[str, Any]) -> Summary:
    def figures(group: str) -> dict[str, Any]:
        return {
            name: tuple(None if value is None else float(value) for value in values)
            for name, values in record[group].items()
        }

    health = record["diagnostics"]
    return Summary(
        figures("parameters"),
        figures("b_lives"),
        record["only_bounded"],
        Diagnostics(health["divergences"], float(health["max_rhat"]), float(health["min_ess"])),
        restored(record["cautions"], record.get("messages", {})),
        record["categories"],
    )
