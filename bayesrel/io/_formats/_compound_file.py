"""The streams in the container of an .xls workbook, as Microsoft's [MS-CFB] describes it."""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence

SIGNATURE = b"\xd0\xcf\x11\xe0"
_LAST_SECTOR, _STREAM = 0xFFFFFFFA, 2
# A stream under this size lies in small sectors, inside the first entry's own stream.
_SMALL_STREAM, _SMALL_SECTOR = 4096, 64


class CompoundFile:
    def __init__(self, raw: bytes) -> None:
        (shift,) = struct.unpack_from("<H", raw, 30)
        if shift not in (9, 12):
            raise ValueError("its sectors have no valid size")
        self._size, self._sectors = 1 << shift, memoryview(raw)[1 << shift :]
        directory, self._small_table, more = struct.unpack_from("<I8xI4xI", raw, 48)
        tables = _numbers(raw[76:512])
        while more <= _LAST_SECTOR:
            *listed, more = _numbers(self._sector(more))
            tables += listed
            if len(tables) > 109 + len(raw) // self._size:
                raise ValueError("its list of sectors has no end")
        self._next = _numbers(b"".join(self._sector(i) for i in tables if i <= _LAST_SECTOR))
        entries = self._stream(directory)
        self._root = struct.unpack_from("<I", entries, 116)[0]
        self.names: dict[str, tuple[int, int]] = {}
        """Each stream's first sector and size, by its name in small letters."""
        for name, length, kind, start, size in struct.iter_unpack("<64sHB49xII4x", entries):
            if kind == _STREAM:
                text = name[: length - 2].decode("utf-16-le", "replace")
                self.names.setdefault(text.lower(), (start, size))

    def read(self, name: str) -> bytes:
        start, size = self.names[name]
        if size >= _SMALL_STREAM:
            return self._stream(start)[:size]
        small, table = self._stream(self._root), _numbers(self._stream(self._small_table))
        starts = (i * _SMALL_SECTOR for i in _chain(start, table))
        return b"".join(small[at : at + _SMALL_SECTOR] for at in starts)[:size]

    def _sector(self, number: int) -> bytes:
        return bytes(self._sectors[number * self._size : (number + 1) * self._size])

    def _stream(self, start: int) -> bytes:
        return b"".join(map(self._sector, _chain(start, self._next)))


def _numbers(block: bytes) -> list[int]:
    return list(struct.unpack_from(f"<{len(block) // 4}I", block))


def _chain(sector: int, following: Sequence[int]) -> Iterator[int]:
    for _ in range(len(following) + 1):
        if sector > _LAST_SECTOR:
            return
        yield sector
        sector = following[sector]
    raise ValueError("its sectors form a loop")
