"""What a column's name says about its role and its unit of time."""

from __future__ import annotations

import re
from collections.abc import Collection

from bayesrel.cells._spanish import ENGLISH, unaccented

# Each unit under its spellings.
_UNITS = {
    spelling: spellings.split()[0]
    for spellings in (
        "seconds second sec secs s",
        "minutes minute min mins",
        "hours hour h hr hrs",
        "days day d",
        "weeks week wk wks",
        "months month mo",
        "years year yr yrs y",
        "km kilometers kilometres kms",
        "miles mi",
        "cycles",
        *("kilocycles", "megacycles", "revolutions", "operations", "actuations", "landings"),
    )
    for spelling in spellings.split()
}
# Outside brackets, the shortest spellings more often mean something else.
_UNIT_WORDS = frozenset(_UNITS) - {"s", "d", "y", "min", "mo", "mi"}
_MULTIPLES = frozenset(["k", "hundred", "thousand", "million", "hundreds", "thousands", "millions"])
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split(", "))


_TIME_WORDS = _UNIT_WORDS | _set(
    "time, times, age, life, lifetime, ttf, tbf, duration, mileage, odometer, hourmeter, runtime, "
    "uptime"
)
# Times, but not the age of a unit.
_OTHER_TIMES = _set(
    "per, date, speed, rate, repair, down, downtime, wait, lead, labour, labor, warranty, model, "
    "install, installed, installation, build, built, manufacture, calendar, fiscal, design, rated"
)
# Names of an age only if no other column has one, with their units. A duty cycle is no age.
_LESSER_AGES = {
    name: unit
    for unit, names in {
        "cycles": "cycle, zyklen, cicli",
        "hours": "heures, stunden, ore",
        "days": "jours, tage, giorni",
        None: "tempo, temps, duree, durata, zeit, dauer",
    }.items()
    for name in _set(names)
}
# In brackets after a unit, these are the quantity's symbol, as in "Cycles (N)".
_SYMBOLS = _set("n, nf, n f, no, number, count, t, ")
_FILLER = _TIME_WORDS | _MULTIPLES | _set("bound, at, of, in, is")

# Names, less the filler words, that settle a role.
_SETTLED = {
    "lower": _set("lower, left, interval start, last inspected, last inspection"),
    "upper": _set("upper, right, interval end"),
    "entry": _set("entry, entered, delayed entry, late entry, left truncation"),
    "cutoff": _set("cutoff, cut off, right truncation"),
    "count": _set(
        "count, counts, n, quantity, qty, frequency, freq, units, number units, no units, n units, "
        "num units, unit count, count units, number state, "
        "number status, quantity state"
    ),
    "mode": _set("mode, failure mode, cause, failure cause"),
    "unit": _set("unit, id, unit id, serial, serial number, serial no, serial n"),
}
_COUNTING = _set(
    "count, counts, cnt, qty, quantity, frequency, freq, units, weights, amount, failures, pcs, "
    "pieces, repeats, repetitions, cases, claims, returns"
)
_NUMBER_OF = _set("number, no, num, nr, n, total")
_ENTERING = _set("entry, entered, start, begin, beginning, from, t0")

_USUAL = _FILLER | _COUNTING | _NUMBER_OF | _ENTERING | _set("end, to, type, lot, shipped, repair")
_USUAL |= {word for names in _SETTLED.values() for name in names for word in name.split()}


def spaced(text: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|ID\b)", " ", text)


def _own_words(header: str) -> list[str]:
    return re.findall(r"[^\W_]+", spaced(unaccented(_BRACKETS.sub(" ", header))).casefold())


def words(header: str) -> list[str]:
    """The lower-case words of a name, in English and without anything in brackets."""
    return list(filter(None, (ENGLISH.get(word, word) for word in _own_words(header))))


def is_spanish(header: str) -> bool:
    return any(len(word) > 3 and word in ENGLISH for word in _own_words(header))


def familiar(header: str, more: Collection[str]) -> float:
    """What share of a name's words are usual in a header."""
    named = [] if header[:1].isdigit() else words(header)
    return sum(word in _USUAL or word in more for word in named) / max(len(named), 1)


def is_unit_symbol(cell: str) -> bool:
    """Whether a cell could be the unit of the column, as "h", "(psi)" and "°C" could."""
    return bool(_BRACKETS.fullmatch(cell)) or cell[:1] in "°º%" or " ".join(words(cell)) in _UNITS


def core(header: str) -> str:
    """A name without its unit and small words: "Entry age (h)" is "entry"."""
    return " ".join(word for word in words(header) if word not in _FILLER)


def names_time(header: str) -> bool:
    """Whether a name speaks of time, distance or cycles at all."""
    in_brackets = bool(_BRACKETS.search(header)) and str(time_unit(header)).casefold() in _UNITS
    return in_brackets or bool(_TIME_WORDS.intersection(words(header))) or words(header) == ["t"]


def names_age(header: str) -> bool:
    """Whether a name could be that of the age at failure or suspension."""
    other = _OTHER_TIMES.intersection(words(header))
    return (
        names_time(header)
        and not other
        and not (may_be("entry", header) or may_be("cutoff", header))
    )


def may_name_age(header: str) -> bool:
    """Whether a name is one for an age in the singular, or in a language that is not read."""
    return " ".join(words(header)) in _LESSER_AGES


def names_follow_up(header: str) -> bool:
    """Whether a name is a survival analyst's for the time, as "Survival" and "futime" are."""
    return bool(re.fullmatch(r"surv(ival|t)?|follow ?up|(fu|s|surv)time", " ".join(words(header))))


def settles(role: str, header: str) -> bool:
    """Whether a name leaves no doubt of this role."""
    # Counts have no unit: "Frequency (Hz)" and "N cycles" are something else.
    measured = names_time(header) or bool(_BRACKETS.search(header))
    # "Modo de fallo" has the words of "failure mode" in another order; "unit number" is no count.
    named = core(header)
    turned = " ".join(reversed(named.split())) if role != "count" else named
    known = named in _SETTLED[role] or turned in _SETTLED[role]
    return known and not (measured and role in ("count", "unit"))


def may_be(role: str, header: str) -> bool:
    """Whether a name might be the count, entry or cutoff: as wrong to ignore as to assume."""
    named = words(header)
    if role == "count":
        if names_time(header) or "hz" in header.casefold():
            return False
        # "Number of pumps" counts; "Pump number" does not.
        leading = bool(_NUMBER_OF.intersection(named[:1])) or named in (["size"], ["weight"])
        leading |= header == "#"
        return leading or bool(_COUNTING.intersection(named))
    truncation = any(word.startswith("trunc") for word in named)
    if role == "cutoff":
        return "cutoff" in named or (truncation and "right" in named)
    return bool(_ENTERING.intersection(named)) or (truncation and "right" not in named)


def names_end(header: str) -> str | None:
    """Which end of a stretch of time a name gives, if it says nothing else."""
    ends = dict.fromkeys(["start", "begin", "from"], "start")
    return (ends | dict.fromkeys(["end", "stop", "to", "final"], "end")).get(core(header))


def without_side(header: str, side: str) -> tuple[str, ...] | None:
    """The other words of a name such as "Load Lower (kN)"; None if it lacks this side."""
    named = words(header)
    return tuple(word for word in named if word != side) if side in named else None


def time_unit(header: str) -> str | None:
    """The unit that a time column's name states, as in "Age (h)" or "lower_days"."""
    bracket = _BRACKETS.search(header)
    label = bracket.group(1).strip() if bracket else ""
    in_name = _unit_in_name(header)
    if not label or (in_name and " ".join(words(label)) in _SYMBOLS):
        return in_name
    return ENGLISH.get(unaccented(label).casefold(), label)


def _unit_in_name(header: str) -> str | None:
    # The Spanish for thousands is no distance.
    named = words(re.sub(r"(?i)\bmiles[ _]de(?![a-z])", "thousand", header))
    if not _UNIT_WORDS.intersection(named):
        return _LESSER_AGES.get(" ".join(named))
    # "1000_hours" or "k_cycles" must not lose its multiple.
    return " ".join(w for w in named if w in _UNIT_WORDS | _MULTIPLES or w.isdigit())


def full_unit(label: str) -> str:
    """The usual spelling of a unit, such as "hours" for "hour"; any other label as it is."""
    return _UNITS.get(label) or _UNITS.get(f"{label}s", label)


def same_unit(labels: list[str]) -> bool:
    """Whether these are all spellings of one unit."""
    return len({tuple(_UNITS.get(word, word) for word in words(label)) for label in labels}) <= 1


_DEGREES = {"celsius": "C", "centigrade": "C", "kelvin": "K", "fahrenheit": "F"}


def _all_words(header: str) -> list[str]:
    return words(re.sub(r"[()\[\]]", " ", re.sub("[°º]", " deg ", header)))


def names_temperature(header: str) -> bool:
    """Whether a name speaks of a temperature."""
    named = _all_words(header)
    plain = any(word in ("temp", "tmp") or word.startswith("temperatur") for word in named)
    return plain or temperature_unit(header) is not None


def temperature_unit(header: str) -> str | None:
    """The unit that a temperature's name states, as in "celsius", "Oven (°C)" or "temp_K"."""
    text = " ".join(_all_words(header))
    if word := next((word for word in _DEGREES if word in text), None):
        return _DEGREES[word]
    match = re.search(r"\b(?:deg|degrees|grados|temp|temperatur[ea]) ?([ckf])\b", text)
    return match.group(1).upper() if match else None
