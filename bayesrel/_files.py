"""Writing a file whole or not at all."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from bayesrel._errors import DataError

PathLike = str | os.PathLike[str]


def check_output(path: PathLike, inputs: Iterable[Path | None] = ()) -> Path:
    """Refuse a path that cannot be written, or that is one of ``inputs``."""
    target = Path(path).expanduser()
    if target.is_dir():
        raise DataError(f"Cannot write {target}: it is a folder. Give a file name.")
    if not target.parent.is_dir():
        raise DataError(f"Cannot write {target}: the folder {target.parent} does not exist.")
    for source in inputs:
        if source is not None and source.exists() and target.exists() and target.samefile(source):
            raise DataError(f"Will not write {target}: it is an input. Choose another name.")
    return target


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of ``target`` if the block succeeds."""
    # Resolved, so that a link keeps pointing at the new contents.
    final = target.resolve()
    scratch = final.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(final)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise DataError(f"Cannot write {target}: {reason}.") from error
    finally:
        scratch.unlink(missing_ok=True)
