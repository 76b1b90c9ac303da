"""What the words in a status column, and in its name, say."""

from __future__ import annotations

import re
from typing import Any

import pandas as pd
import pyarrow.compute as pc

from bayesrel.tables._headers import spaced, words
from bayesrel.tables._numbers import is_numeric
from bayesrel.tables._sheet import SPACES, empty, texts
from bayesrel.tables._spanish import unaccented

FAILED, SUSPENDED, LEFT, INTERVAL = KINDS = ("failed", "suspended", "left", "interval")


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split(", "))


WORDS = {
    word: kind
    for kind, spellings in {
        FAILED: "f, fail, failed, failure, exact, uncensored, broken, dead, corrective, breakdown, "
        "fallo, falla, fallado, fallada, averia, averiado, averiada, roto, rota, rotura, "
        "correctivo, exacto, no censurado",
        SUSPENDED: "s, c, susp, suspended, suspension, censored, right, right censored, survived, "
        "survivor, running, still running, working, still working, operating, alive, in service, "
        "not failed, no failure, preventive, overhaul, censura, censurado, censurada, suspendido, "
        "suspendida, revision, preventivo, superviviente, sobreviviente, funcionando, operativo, "
        "operativa, en servicio, en marcha, en funcionamiento, sin fallo, sin falla, no fallo, "
        "no falla, derecha, censura por la derecha",
        LEFT: "left, left censored, izquierda, censura por la izquierda",
        INTERVAL: "interval, interval censored, intervalo, censura por intervalo",
    }.items()
    for word in spellings.split(", ")
}
FLAGS = dict.fromkeys(["1", "true", "yes", "y", "t", "si", "verdadero"], True)
FLAGS |= dict.fromkeys(["0", "false", "no", "n", "falso"], False)
# Letters and sides say little by themselves: C may be a vendor, Left a wheel.
_WEAK = _set("c, s, f, left, right, izquierda, derecha, rotura, suspension")

# Words in a column's name.
_MEANS_FAILED = _set("failed, fail, failure, broken, dead, uncensored")
_SURVIVORS = _set("censored, suspended, suspension, suspensions, survived, survivor, survivors")
_MEANS_SUSPENDED = _SURVIVORS | _set("running, working, alive")
# Programs disagree on whether 1 under such a name is a failure.
_EITHER = _set("censor, cens, censoring, censorship")
NAME_WORDS = _MEANS_FAILED | _MEANS_SUSPENDED | _EITHER
NAME_WORDS |= _set("status, event, state, outcome, observed")
# Too vague to give a flag its meaning, but not to be ignored: the last are in other languages.
_VAGUE = _set(
    "type, kind, class, code, flag, indicator, reason, action, disposition, fate, removal, delta, "
    "stat, zustand, ausfall, ereignis, etat, statut, defaillance, stato, guasto, falha, situacao"
)
# Words that may turn a flag around, in a name, or that speak of a survivor, in a remark.
_WELL = _set(
    "ok, service, operating, operational, survival, pass, passed, active, good, healthy, intact, "
    "runout, unfailed"
)
_SPARED = (_MEANS_SUSPENDED | _WELL | _EITHER) | _set(
    "susp, removed, retired, withdrawn, ongoing, preventive, overhaul, scheduled, planned, pm, "
    "revision, preventivo, programado, retirado, funciona, vivo, bien, bueno, sano"
)
_TWISTS = _WELL | _VAGUE - {"code", "flag", "indicator", "delta"}
_TWISTS |= _set("not, no, non, un, without, left, interval, free, success")
_LEGEND = re.compile(r"\b([01])\s*[=:]\s*([a-z][a-z -]*)")
_MOST_CODES = 3000


def key_of(value: Any) -> str:
    """One spelling for each code, so that 1 is "1.0" and "Left-censored" is "left censored"."""
    text = unaccented(str(value).strip(SPACES))
    try:
        return f"{float(re.sub(',(0{1,2})$', '', text)):.15g}"
    except ValueError:
        plain = text.casefold() if text.casefold() in WORDS else spaced(text).casefold()
        return " ".join(re.sub("[-_]|[.]$", " ", plain).split()) or text


def _codes(cells: pd.Series) -> set[str]:
    """The distinct values of a column; none if they are measurements."""
    if is_numeric(cells) and cells.iloc[:1000].nunique() > 100:
        return set()
    distinct = pc.unique(texts(cells))
    if len(distinct) > _MOST_CODES:
        # Serial numbers or remarks: only those that might speak of a survivor are worth a look.
        stems = "|".join(sorted({word[:6] for word in _SPARED} | {"marcha", "censur", "operat"}))
        likely = distinct.filter(pc.match_substring_regex(distinct, rf"(?i)\b({stems})"))
        return {key_of(value) for part in (distinct, likely) for value in part[:500].to_pylist()}
    return {key_of(value) for value in distinct.to_pylist() if value}


def _f_or_s(header: str) -> bool:
    return set(words(header)) - {"or", "state", "status"} == {"f", "s"}


def mentions_status(header: str) -> bool:
    """Whether a name has any word of status in it."""
    return bool((NAME_WORDS | {"result", "condition"}) & set(words(header))) or _f_or_s(header)


def may_name_status(header: str) -> bool:
    """Whether a name is as vague as "type", and says nothing else."""
    named = set(words(header)) - {"of", "record", "data", "observation", "dato", "registro"}
    return bool(named) and named <= _VAGUE | {
        "maintenance",
        "mantenimiento",
        "work",
        "order",
        "end",
    }


def names_status(header: str) -> bool:
    """Whether a name is that of a status and nothing else."""
    named = set(words(header)) - {"code", "is"}
    return (bool(named) and named <= NAME_WORDS) or _f_or_s(header)


def names_survivors(header: str) -> bool:
    """Whether a name says that its numbers are those of survivors."""
    named = set(words(header))
    return bool(named & _SURVIVORS) or {"without", "failure"} <= named


def names_failures(header: str) -> bool:
    """Whether a name says that its numbers are those of failures."""
    named = set(words(header))
    return bool(named & (_MEANS_FAILED | {"failures", "ttf"})) and not names_survivors(header)


def names_censoring(header: str) -> bool:
    return bool(_EITHER.intersection(words(header)))


def holds_words(cells: pd.Series) -> bool:
    """Whether a column's values are words of status."""
    codes = _codes(cells)
    known = codes & WORDS.keys()
    return bool(known - _WEAK) or ("f" in known and bool(known & {"s", "c"}) and len(codes) <= 3)


def holds_intervals(cells: pd.Series) -> bool:
    return INTERVAL in map(WORDS.get, _codes(cells))


def holds_flags(cells: pd.Series) -> bool:
    """Whether a column's values are all ones and zeros, or yes and no."""
    codes = _codes(cells)
    return bool(codes) and (codes <= FLAGS.keys() or codes in ({"t", "f"}, {"s", "n"}, {"v", "f"}))


def speaks_of_survivors(text: str) -> bool:
    named = set(words(text))
    denied = named & {"no", "not", "without"} and named & (_MEANS_FAILED | {"failures"})
    return bool(named & _SPARED or denied)


def hints_at_survivors(cells: pd.Series) -> bool:
    """Whether any value, a remark perhaps, speaks of a unit that has not failed."""
    codes = _codes(cells)
    # A time of day is no preventive maintenance.
    if any(speaks_of_survivors(re.sub(r"\d ?pm\b", "", code)) for code in codes):
        return True
    ticks = bool(codes) and codes <= {"x", "+", "*", "s", "c", "r"} and len(codes) == 1
    letters = "f" in codes and 1 < len(codes) < 4 and not codes & {"e", "g"}
    return letters or (bool(codes) and codes <= {"s", "c"}) or (ticks and bool(empty(cells).any()))


def says_survived(label: str) -> bool:
    """Whether what stands for a mode of failure says that there was no failure."""
    key = key_of(label)
    return key in ("none", "ninguno") or (WORDS.get(key) == SUSPENDED and key not in _WEAK)


def has_no_mode(cells: pd.Series) -> bool:
    """Whether some rows of a column of failure modes name none."""
    nothing = {"none", "ninguno", "-", "0", "na", "n/a"}
    return bool(empty(cells).any() or _codes(cells) & nothing) or hints_at_survivors(cells)


def flag_meaning(column: str) -> bool | None:
    """Whether a 1 under this name is a failure; None if the name leaves doubt."""
    name = unaccented(column).casefold()
    if legend := _LEGEND.findall(name):
        meanings = {(digit == "1", WORDS.get(key_of(word))) for digit, word in legend}
        if meanings <= {(True, FAILED), (False, SUSPENDED)}:
            return True
        return False if meanings <= {(True, SUSPENDED), (False, FAILED)} else None
    named = set(words(re.sub(r"[][()]", " ", column)))
    named -= {"no"} if named & {"yes", "si"} else set()
    if named & (_EITHER | _TWISTS) or (named & _MEANS_FAILED and named & _MEANS_SUSPENDED):
        return None
    return not named & _MEANS_SUSPENDED


def asks_a_question(column: str) -> bool:
    """Whether a name calls for yes or no, as "Failed" and "Censurado" do."""
    return bool((_MEANS_FAILED | _MEANS_SUSPENDED | _EITHER).intersection(words(column)))
