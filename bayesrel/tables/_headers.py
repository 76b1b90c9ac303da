"""What a column's name says about its role and its unit of time."""

from __future__ import annotations

import re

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
    "time, times, age, life, lifetime, ttf, tbf, duration, mileage, odometer, runtime, uptime"
)
# Times, but not the age of a unit.
_OTHER_TIMES = _set(
    "per, date, speed, rate, repair, down, downtime, wait, lead, labour, labor, warranty, model, "
    "install, installed, installation, build, built, manufacture, calendar, fiscal, design, rated"
)
_FILLER = _TIME_WORDS | _MULTIPLES | _set("bound, at, of, in, is")

# Names, less the filler words, that settle a role.
_SETTLED = {
    "lower": _set("lower, left, interval start, last inspected, last inspection"),
    "upper": _set("upper, right, interval end"),
    "entry": _set("entry, entered, delayed entry, late entry, left truncation"),
    "cutoff": _set("cutoff, cut off, right truncation"),
    "count": _set(
        "count, counts, n, quantity, qty, frequency, freq, units, number units, no units, n units, "
        "num units, unit count, count units, number state, quantity state"
    ),
    "mode": _set("mode, failure mode, cause, failure cause"),
    "unit": _set("unit, id, unit id, serial, serial number"),
}
_COUNTING = _set(
    "count, counts, cnt, qty, quantity, frequency, freq, units, weights, amount, failures, pcs, "
    "pieces, cantidad"
)
_NUMBER_OF = _set("number, no, num, nr, n, total")
_ENTERING = _set("entry, entered, start, begin, beginning, from, t0")


def words(header: str) -> list[str]:
    """The lower-case words of a name, without anything in brackets."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _BRACKETS.sub(" ", header))
    return re.findall(r"[^\W_]+", spaced.casefold())


def core(header: str) -> str:
    """A name without its unit and small words: "Entry age (h)" is "entry"."""
    return " ".join(word for word in words(header) if word not in _FILLER)


def names_time(header: str) -> bool:
    """Whether a name speaks of time, distance or cycles at all."""
    in_brackets = str(time_unit(header)).casefold() in _UNITS
    return in_brackets or bool(_TIME_WORDS.intersection(words(header))) or words(header) == ["t"]


def names_age(header: str) -> bool:
    """Whether a name could be that of the age at failure or suspension."""
    other = _OTHER_TIMES.intersection(words(header))
    return (
        names_time(header)
        and not other
        and not (may_be("entry", header) or may_be("cutoff", header))
    )


def settles(role: str, header: str) -> bool:
    """Whether a name leaves no doubt of this role."""
    # Counts have no unit: "Frequency (Hz)" and "N cycles" are something else.
    measured = names_time(header) or bool(_BRACKETS.search(header))
    return core(header) in _SETTLED[role] and not (measured and role in ("count", "unit"))


def may_be(role: str, header: str) -> bool:
    """Whether a name might be the count, entry or cutoff: as wrong to ignore as to assume."""
    named = words(header)
    if role == "count":
        if names_time(header) or "hz" in header.casefold():
            return False
        # "Number of pumps" counts; "Pump number" does not.
        leading = bool(_NUMBER_OF.intersection(named[:1])) or named in (["size"], ["weight"])
        return leading or bool(_COUNTING.intersection(named))
    truncation = any(word.startswith("trunc") for word in named)
    if role == "cutoff":
        return "cutoff" in named or (truncation and "right" in named)
    return bool(_ENTERING.intersection(named)) or (truncation and "right" not in named)


def time_unit(header: str) -> str | None:
    """The unit that a time column's name states, as in "Age (h)" or "lower_days"."""
    bracket = _BRACKETS.search(header)
    if bracket and bracket.group(1).strip():
        return bracket.group(1).strip()
    found = words(header)
    if not _UNIT_WORDS.intersection(found):
        return None
    # "1000_hours" or "k_cycles" must not lose its multiple.
    return " ".join(w for w in found if w in _UNIT_WORDS | _MULTIPLES or w.isdigit())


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
    found = re.search(r"\b(?:deg|degrees|temp|temperature) ?([ckf])\b", text)
    return found.group(1).upper() if found else None
