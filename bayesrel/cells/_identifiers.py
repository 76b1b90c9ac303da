"""Whether a column's name says that its labels are those of single units or of groups."""

from __future__ import annotations

from enum import IntEnum

from bayesrel.cells import _headers

DEVICES = frozenset(["device", "unit", "machine", "asset", "equipment", "serial", "id"])
NUMBERING = frozenset(["number", "no", "n", "nr", "num", "id", "name"])
_GROUPS = frozenset(
    "lot batch site plant group subset part model vendor supplier type test level mode "  # noqa: SIM905
    "profile failure event".split()
)


class Identity(IntEnum):
    """How far a name goes towards saying that rows with one label are of one unit."""

    GROUP = 0
    """As "lot no"."""
    UNKNOWN = 1
    POSSIBLE = 2
    """As "machine", which may be a design, and "pump no" or "cavity no"."""
    UNIT = 3
    """As "serial" and "asset_id"."""


def identity_of(header: str) -> Identity:
    named = set(_headers.words(header))
    if _headers.settles("unit", header) or named & {"serial", "vin"}:
        return Identity.UNIT
    if named & _GROUPS:
        return Identity.GROUP
    numbered = bool(named & NUMBERING) or "#" in header
    if named & DEVICES and named <= DEVICES | NUMBERING:
        return Identity.UNIT if numbered else Identity.POSSIBLE
    return Identity.POSSIBLE if numbered else Identity.UNKNOWN
