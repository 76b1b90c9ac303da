"""What to do with each kind of table that is not life data. A reader for one is named here."""

from __future__ import annotations

from bayesrel._messages import Argument, Text
from bayesrel.cells._sheet import use_reader

EVENTS = Text(
    "For the life to first failure, keep only each unit's earliest row. For the times between "
    "failures, first subtract from each age the unit's previous one, and then ",
    use_reader("cycles", by_model=True),
    ".",
)
READINGS = Text(
    "Choose the level that counts as failure, and give each unit one row: as 'lower' its last age "
    "short of that level, and as 'upper' its first beyond it, or nothing if it has not got there."
)
DESTRUCTIVE_READINGS = Text(
    "Choose the level that counts as failure, and add a status: 'left' for a unit found beyond it, "
    "and 'suspended' for the others."
)
INSPECTIONS = Text(
    "Give each unit one row: as 'lower' the last age at which it worked, and as 'upper' the first "
    "at which it had failed, or nothing. If the rows are spells, add their starts as 'entry'."
)
EXPOSURE = Text(
    "If the failure rate is constant, the mean life is the total time over the number of failures. "
    "To fit a distribution, list the ages of the units, survivors included."
)
TRIALS = Text(
    "If each row's units were inspected once, split it in two, with a count and a status: 'left' "
    "for those found failed (left-censored), and 'suspended' for the rest. If the same units were "
    "followed from row to row, count the new failures between 'lower' and 'upper' ages, and give "
    "the survivors a row without an 'upper'."
)
CURVE = Text(
    "A curve does not say how many units stand behind it: read the failures and survivors from "
    "which it was made."
)

OWN_LIVES = Text("If each row is a life of its own, pass ", Argument("unit", False), ".")
ALL_FAILED = Text("If every row is a failure at that age, pass ", Argument("status", False), ".")
ALL_COUNTED = Text(
    "Only if the failures happened at those ages, and no unit survived, name them as the count and "
    "pass ",
    Argument("status", False),
    ".",
)
