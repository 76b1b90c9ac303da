"""What the words in a status column, and in its name, say."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any

import pandas as pd
import pyarrow.compute as pc

from bayesrel.cells._headers import core, spaced, words
from bayesrel.cells._numbers import is_numeric, matching, missing
from bayesrel.cells._sheet import SPACES, empty, texts
from bayesrel.cells._spanish import unaccented

FAILED, SUSPENDED, LEFT, INTERVAL = KINDS = ("failed", "suspended", "left", "interval")


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split(", "))


WORDS = {
    word: kind
    for kind, spellings in {
        FAILED: "f, fail, failed, failure, exact, uncensored, broken, dead, corrective, breakdown, "
        "fallo, falla, fallado, fallada, averia, averiado, averiada, roto, rota, rotura, "
        "correctivo, correctiva, exacto, no censurado",
        SUSPENDED: "s, c, susp, suspend, suspended, suspension, censored, right, right censored, "
        "survived, survivor, running, still running, working, still working, operating, alive, "
        "in service, not failed, no failure, preventive, overhaul, censura, censurado, censurada, "
        "suspendido, suspendida, revision, preventivo, preventiva, superviviente, sobreviviente, "
        "funcionando, operativo, operativa, en servicio, en marcha, en funcionamiento, sin fallo, "
        "sin falla, no fallo, no falla, derecha, censura por la derecha",
        LEFT: "left, left censored, izquierda, censura por la izquierda",
        INTERVAL: "interval, interval censored, intervalo, censura por intervalo",
    }.items()
    for word in spellings.split(", ")
}
FLAGS = dict.fromkeys(["1", "true", "yes", "y", "t", "si", "verdadero"], True)
FLAGS |= dict.fromkeys(["0", "false", "no", "n", "falso"], False)
PASSED = _set("pass, passed")
"""Not a status by itself: beside it, "fail" may mean found failed."""
# Letters and sides say little by themselves: C may be a vendor, Left a wheel.
_WEAK = _set("c, s, f, left, right, izquierda, derecha, rotura, suspension")

# Words in a column's name.
_MEANS_FAILED = _set("failed, fail, failure, broken, dead, uncensored")
_SURVIVORS = _set("censored, suspended, suspension, suspensions, survived, survivor, survivors")
_MEANS_SUSPENDED = _SURVIVORS | _set("running, working, alive, suspend")
# Programs disagree on whether 1 under such a name is a failure.
_EITHER = _set("censor, cens, censoring, censorship")
NAME_WORDS = _MEANS_FAILED | _MEANS_SUSPENDED | _EITHER
NAME_WORDS |= _set("status, event, state, outcome, observed")
# Too vague to give a flag its meaning, but not to be ignored: the last are in other languages.
_VAGUE = _set(
    "type, kind, class, code, flag, indicator, reason, action, disposition, fate, removal, delta, "
    "stat, est, edo, worktype, zustand, ausfall, ereignis, etat, statut, defaillance, stato, "
    "guasto, falha, situacao"
)
# Words that may turn a flag around, in a name, or that speak of a survivor, in a remark.
_WELL = _set(
    "ok, service, operating, operational, survival, pass, passed, active, good, healthy, intact, "
    "runout, unfailed"
)
_SPARED = (
    r"(?i)censor|censur|suspen|surviv|superviv|sobreviv|running|working|alive|operat(ing|ional|iv)"
    r"|healthy|intact|run.?out|unfailed|remov(ed|als)|retir|withdrawn|ongoing|preventiv|overhaul"
    r"|scheduled|planned|programad|revisi[oó]n|funciona|trabajando|operando|in.?(service|use\b)"
    r"|\b(ok|pass|passed|service|activ[eoa]|good|susp|prev|cens|tts|vivo|bien|buen[oa]|san[oa])\b"
    r"|(^|[^\d ] ?)\bpm\b|\b(not?|without|sin)( ha)?.?(fail|fall|aver)|test (stopped|ended)"
    r"|\ben (uso|marcha|servicio|operaci)|fin del? (ensayo|prueba)"
)
_TWISTS = _WELL | _VAGUE - {"code", "flag", "indicator", "delta"}
_TWISTS |= _set("not, no, non, un, without, left, interval, free, success")
_OF_WORK = _set("order, orden, ot, wo, work, maintenance, mantenimiento, downtime, stop, end")
_NO_MODE = _set("none, ninguno, ninguna, -, 0, na, n/a")
_MOST_CODES = 200


def key_of(value: Any) -> str:
    """One spelling for each code, so that 1 is "1.0" and "Left-censored" is "left censored"."""
    text = unaccented(str(value).strip(SPACES))
    try:
        return f"{float(re.sub(',(0{1,2})$', '', text)):.15g}"
    except ValueError:
        plain = text.casefold() if text.casefold() in WORDS else spaced(text).casefold()
        return " ".join(re.sub("[-_]|[.]$", " ", plain).split()) or text


def _codes(cells: pd.Series) -> set[str]:
    """The distinct values of a column; none if they are measurements, serial numbers or remarks."""
    if cells.iloc[: 5 * _MOST_CODES].nunique() > _MOST_CODES:
        return set()
    return {key_of(value) for value in pc.unique(texts(cells))[:_MOST_CODES].to_pylist() if value}


def _f_or_s(header: str) -> bool:
    return set(words(header)) - {"or", "state", "status", "flag"} == {"f", "s"}


def mentions_status(header: str) -> bool:
    """Whether a name has any word of status in it."""
    named = set(words(header))
    glued = any(re.fullmatch(r"\w*status\w*", word) for word in named)
    return bool((NAME_WORDS | {"result", "condition"}) & named) or glued or _f_or_s(header)


def may_name_status(header: str) -> bool:
    """Whether a name is as vague as "type", and says nothing else."""
    named = set(words(header)) - {"of", "record", "data", "observation", "dato", "registro"}
    return bool(named) and named <= _VAGUE | _OF_WORK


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
    """Whether a column's values are words of status. F and C are so only under a fitting name."""
    codes = _codes(cells)
    known = codes & WORDS.keys()
    named = mentions_status(str(cells.name)) or may_name_status(str(cells.name))
    letters = "f" in known and ("s" in known or ("c" in known and named)) and len(codes) <= 3
    sides = bool(codes) and codes <= {"left", "right"} and names_censoring(str(cells.name))
    return bool(known - _WEAK) or letters or sides


def holds_categories(cells: pd.Series) -> bool:
    """Whether a column is the "category" of the package reliability: F, and C for censored."""
    return words(str(cells.name)) == ["category"] and _codes(cells) == {"f", "c"}


def holds_intervals(cells: pd.Series) -> bool:
    return INTERVAL in map(WORDS.get, _codes(cells))


def holds_flags(cells: pd.Series) -> bool:
    """Whether a column's values are all ones and zeros, or yes and no."""
    codes = _codes(cells)
    return bool(codes) and (codes <= FLAGS.keys() or codes in ({"t", "f"}, {"s", "n"}, {"v", "f"}))


def speaks_of_survivors(text: str) -> bool:
    return bool(re.search(_SPARED, text))


def lists_survivors(header: str) -> bool:
    """Whether a name is a word for survivors and little else, as "Runouts" is."""
    return speaks_of_survivors(header) and len(core(header).split()) <= 1


def hints_at_survivors(cells: pd.Series) -> bool:
    """Whether any value, a remark perhaps, speaks of a unit that has not failed."""
    if not is_numeric(cells) and matching(texts(cells), _SPARED).any():
        return True
    codes = _codes(cells)
    ticks = bool(codes) and codes <= {"x", "+", "*", "s", "c", "r"} and len(codes) == 1
    letters = "f" in codes and 1 < len(codes) < 4 and not codes & {"e", "g"}
    return letters or (bool(codes) and codes <= {"s", "c"}) or (ticks and bool(empty(cells).any()))


def says_survived(label: str) -> bool:
    """Whether what stands for a mode of failure says that there was no failure."""
    key = key_of(label)
    return key in ("none", "ninguno", "ninguna") or (
        WORDS.get(key) == SUSPENDED and key not in _WEAK
    )


def marks_survivors(cells: pd.Series) -> bool:
    """Whether a column of modes has a word such as "Censored", and no label that is in doubt."""
    codes = _codes(cells)
    plain = {code for code in codes - _WEAK if WORDS.get(code) == SUSPENDED}
    doubtful = any(
        code in _NO_MODE or code in _WEAK - {"c", "f"} or speaks_of_survivors(code)
        for code in codes - plain
    )
    return bool(plain) and not doubtful and not missing(cells).any()


def has_no_mode(cells: pd.Series) -> bool:
    """Whether some rows of a column of failure modes name none."""
    return bool(empty(cells).any() or _codes(cells) & _NO_MODE) or hints_at_survivors(cells)


def legend(text: str, codes: Collection[str]) -> dict[str, str | None]:
    """What "1 = failed" or "fallo=0" says of these codes; None for a word that is not known."""
    meanings: dict[str, str | None] = {}
    pattern = r"(?<![a-z\d])(\w)\s*[=:]\s*([a-z][a-z -]+)|([a-z]{2}[a-z -]*)=\s*(\w)\b"
    for code, said, before, after in re.findall(pattern, unaccented(text).casefold()):
        named = (said or before).replace("-", " ").split()
        phrases = (" ".join(named[:n] if said else named[-n:]) for n in (3, 2, 1))
        if (code or after) in codes:
            meanings[code or after] = next(filter(None, map(WORDS.get, phrases)), None)
    return meanings


def flag_meaning(column: str) -> bool | None:
    """Whether a 1 under this name is a failure; None if the name leaves doubt."""
    named = set(words(re.sub(r"[][()]", " ", column)))
    named -= {"no"} if named & {"yes", "si"} else set()
    if named & (_EITHER | _TWISTS) or (named & _MEANS_FAILED and named & _MEANS_SUSPENDED):
        return None
    return not named & _MEANS_SUSPENDED


def asks_a_question(column: str) -> bool:
    """Whether a name calls for yes or no, as "Failed" and "Censurado" do."""
    return bool((_MEANS_FAILED | _MEANS_SUSPENDED | _EITHER).intersection(words(column)))


def names_claims(header: str) -> bool:
    """Whether a name speaks of warranty claims."""
    return bool({"claim", "claims", "return", "returns", "returned", "rma"} & set(words(header)))
