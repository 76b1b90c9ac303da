"""Reading a file, and writing one whole or not at all."""

from __future__ import annotations

import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from platformdirs import user_cache_path

from bayesrel._errors import DataError, a_type
from bayesrel._scratch import scratch_file

PathLike = str | os.PathLike[str]


REPORT, SAVED_FIT = (".html", ".htm"), (".nc", ".nc4", ".h5", ".netcdf")
TABLES = (".xlsx", ".csv")
# These endings promise a format. Any other, as in "run.v2", is just part of a name.
_DOCUMENTS = frozenset(
    ".pdf .doc .docx .odt .rtf .ppt .pptx .odp .xls .xlsx .xlsm .xlsb .ods .csv "  # noqa: SIM905
    ".png .jpg .jpeg .gif .tif .tiff .svg .eps".split()
)
# br.load opens a fit under any of these names, but no browser opens a page.
_NO_PAGES = frozenset(
    ".txt .md .rst .tex .ipynb .epub .json .toml .yaml .yml .tsv .parquet "  # noqa: SIM905
    ".zip .gz .nc .nc4 .h5 .netcdf".split()
)
_CLOSE_IT = "If it is open, close it in Excel, or whichever program has it, and try again."
# Windows' codes for a file that another program has open: access denied, sharing and lock.
_IN_USE = (5, 32, 33)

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
        in_use = isinstance(error, PermissionError) and os.access(path, os.R_OK)
        remedy = _CLOSE_IT if in_use else ""
        raise DataError(f"{path}: cannot be read: {error.strerror}.", remedy) from error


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
    formats = _DOCUMENTS | _NO_PAGES if endings == REPORT else _DOCUMENTS
    if target.suffix.lower() in formats - set(endings):
        raise DataError(
            f"Cannot write {target} in that format. Choose a name that ends in {endings[0]}."
        )
    _check_not_in_use(target)


def _check_not_in_use(target: Path) -> None:
    """Windows replaces no file that is open or read-only, and would say so only at the end."""
    if os.access(target, os.W_OK):
        try:
            target.open("rb+").close()
        except PermissionError as error:
            raise DataError(f"Cannot write {target}: it is in use.", _CLOSE_IT) from error
    elif sys.platform == "win32" and target.exists():
        raise DataError(f"Cannot write {target}: it is read-only. Choose another name.")


def _behind_links(target: Path) -> Path:
    # Path.resolve would raise a RuntimeError for a loop of links.
    return Path(os.path.realpath(target))


@contextmanager
def _writing(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        remedy = _CLOSE_IT if getattr(error, "winerror", None) in _IN_USE else ""
        raise DataError(f"Cannot write {target}: {reason}.", remedy) from error


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of ``target`` if the block succeeds."""
    # A link keeps pointing at the new contents.
    final = _behind_links(target)
    with _writing(target), scratch_file(final.parent) as scratch:
        older = final.stat() if final.exists() else None
        if older:
            # Private contents must not be readable while they are written.
            scratch.touch(0o600)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        if older:
            _copy_access(older, scratch)
        scratch.replace(final)


def _copy_access(older: os.stat_result, file: Path) -> None:
    """As far as the user's rights and the file system allow."""
    if sys.platform != "win32":
        for owner, group in ((-1, older.st_gid), (older.st_uid, -1)):
            with suppress(OSError):
                os.chown(file, owner, group)
        with suppress(OSError):
            file.chmod(stat.S_IMODE(older.st_mode))


def cache_root() -> Path:
    """Where compiled models and unfinished runs are kept."""
    return Path(os.environ.get("BAYESREL_CACHE_DIR") or user_cache_path("bayesrel")).absolute()
