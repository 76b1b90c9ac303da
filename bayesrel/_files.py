"""Reading a file, and writing one whole or not at all."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from platformdirs import user_cache_path

from bayesrel._errors import DataError, a_type

PathLike = str | os.PathLike[str]


REPORT, SAVED_FIT = (".html", ".htm"), (".nc", ".nc4", ".h5", ".netcdf")
TABLES = (".xlsx", ".csv")

tables_read: set[Path] = set()
"""No export replaces these. A DataFrame or an Estimate cannot say which of them it came from."""


def read_bytes(path: Path, most: int | None = None) -> bytes:
    """A file's contents, of at most so many bytes, or a DataError that says why not."""
    try:
        with path.open("rb") as file:
            if most is None:
                return file.read()
            # A pipe or a device does not tell its size.
            size = os.fstat(file.fileno()).st_size
            if size <= most and len(contents := file.read(size or most + 1)) <= most:
                return contents
        raise DataError(f"{path}: the file is larger than the limit of {most / 1e6:,.0f} MB.")
    except FileNotFoundError:
        raise DataError(f"{path}: there is no such file.") from None
    except OSError as error:
        raise DataError(f"{path}: cannot be read: {error.strerror}.") from error


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"path must be the name of a file, not {a_type(path)}.")
    return Path(path)


def check_output(path: PathLike, endings: tuple[str, ...], inputs: Iterable[Path | None]) -> Path:
    """Refuse a path that cannot be written, is one of ``inputs``, or is another kind of file."""
    target = as_path(path).expanduser()
    with _writing(target):
        _check_target(target, endings, inputs)
    return target


def _check_target(target: Path, endings: tuple[str, ...], inputs: Iterable[Path | None]) -> None:
    if target.is_dir():
        raise DataError(f"Cannot write {target}: it is a folder. Give a file name.")
    if target.exists() and not target.is_file():
        raise DataError(f"Will not replace {target}: it is a device or a pipe. Give a file name.")
    if not target.parent.is_dir():
        raise DataError(f"Cannot write {target}: the folder {target.parent} does not exist.")
    for source in inputs:
        if source is not None and target.exists() and source.exists() and target.samefile(source):
            raise DataError(f"Will not write {target}: it is an input. Choose another name.")
    kind = _behind_links(target).suffix.lower()
    if kind not in endings and target.exists() and target.stat().st_size:
        raise DataError(
            f"Will not replace {target}: it seems to be another kind of file. Choose a name that "
            f"ends in {endings[0]}."
        )
    if target.suffix.lower() in {".pdf", ".docx", *TABLES} - set(endings):
        raise DataError(
            f"Cannot write {target} in that format. Choose a name that ends in {endings[0]}."
        )


def _behind_links(target: Path) -> Path:
    # Path.resolve would raise a RuntimeError for a loop of links.
    return Path(os.path.realpath(target))


@contextmanager
def _writing(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise DataError(f"Cannot write {target}: {reason}.") from error


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of ``target`` if the block succeeds."""
    # A link keeps pointing at the new contents.
    final = _behind_links(target)
    scratch = final.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with _writing(target):
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            scratch.replace(final)
    finally:
        # On a read-only disk even removing what is not there fails, and would hide the cause.
        with suppress(OSError):
            scratch.unlink()


def cache_root() -> Path:
    """Where compiled models and unfinished runs are kept."""
    return Path(os.environ.get("BAYESREL_CACHE_DIR") or user_cache_path("bayesrel")).absolute()
