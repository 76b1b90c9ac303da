"""Any text to UTF-8. Only Unicode and plainly Western text are decoded without being asked."""

from __future__ import annotations

import codecs
import re
import unicodedata

import numpy as np

from bayesrel._errors import DataError
from bayesrel._messages import Argument, Text, joined

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Spanish with its neighbours' names, Portuguese, French, Italian, Catalan, German and the Nordic
# languages. Other code pages, read as Windows-1252, mix these alphabets or put signs inside words.
_ALPHABETS = (
    "áéíóúüñçâãàèôõäö",
    "áâãàçéêíóôõú",
    "àâçéèêëîïôùûü",
    "àèéìòù",
    "àçèéíïòóúü",
    "äöüß",
    "åäöæøé",
)
_SIGNS = frozenset("\xa0°ºª±µ²³·×÷€£¥§©®™–—‘’´“”«»•…¿¡¼½¾Øø‰")  # noqa: RUF001
_INSIDE_A_WORD = frozenset("\xa0°ºªµ·×–’´")  # noqa: RUF001
_CODE_PAGES = [f"cp{n}" for n in (*range(1250, 1259), 874, 932, 936, 949, 950, 850)] + ["mac_roman"]
_SAMPLE = 50_000
_WORD = re.compile(rb"[A-Za-z]{0,40}[\x80-\xff][A-Za-z\x80-\xff]{0,40}")


def as_utf8(
    raw: bytes, name: str, encoding: str | None, remedy: str = ""
) -> tuple[bytes, list[str]]:
    """The text as UTF-8, and a note if its encoding was assumed. Lines end in LF or all in CR LF.

    ``remedy`` replaces the advice to pass an encoding, for a file that has no such argument.
    """
    marked = next((known for mark, known in _MARKS if raw.startswith(mark)), None)
    chosen, notes = marked or encoding or _unmarked_utf16(raw), []
    try:
        if chosen or not raw.isascii():
            text = raw.decode(chosen or "utf-8")
            raw = text.lstrip("\ufeff").encode("utf-8", "replace") if chosen else raw
    except (LookupError, TypeError):
        raise DataError(f"There is no encoding {encoding!r}. Name one like 'cp1250'.") from None
    except ValueError as error:
        where = f"{name}, line {raw[: getattr(error, 'start', 0)].count(10) + 1}"
        if chosen:
            raise DataError(
                f"{where}: this is not {chosen.upper()} text. The file is damaged, or in another "
                "encoding. Save it again as UTF-8."
            ) from None
        raw = raw if b"\0" in raw else _western(raw, where, remedy)
        notes = ["The file is not UTF-8, so it was read as Windows-1252."]
    if b"\0" in raw:
        raise DataError(f"{name}: this is not text in a known encoding. Save it as UTF-8.")
    # An accent can be written in two ways, which would make two labels of one.
    if b"\xcc" in raw:
        raw = unicodedata.normalize("NFC", raw.decode()).encode()
    if b"\r" in raw:
        view = np.frombuffer(raw, np.uint8)
        if raw[-1] == 13 or not np.array_equal(view[:-1] == 13, view[1:] == 10):
            raw = re.sub(rb"\r\r?\n|\r", b"\n", raw)
    return raw, notes


def _unmarked_utf16(raw: bytes) -> str | None:
    """Digits and separators leave every other byte empty."""
    top = raw[:4000]
    even, odd = top[::2].count(0), top[1::2].count(0)
    if max(even, odd) > len(top) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _western(raw: bytes, where: str, remedy: str) -> bytes:
    """The words of the first such lines are looked at, and the letters of all."""
    first = max(re.search(rb"[\x80-\xff]", raw).start() - 100, 0)  # type: ignore[union-attr]
    lines = [line for line in raw[first : first + _SAMPLE].splitlines() if not line.isascii()]
    distinct = list(dict.fromkeys(_WORD.findall(b" ".join(dict.fromkeys(lines)))))
    odd = [word for word in distinct if _garbled(word.decode("cp1252", "replace"))]
    view = np.frombuffer(raw, np.uint8)
    high = np.flatnonzero(np.bincount(view[view > 127])).tolist()
    letters = {c.lower() for c in bytes(high).decode("cp1252", "replace") if c not in _SIGNS}
    if not odd and any(letters <= set(known) for known in _ALPHABETS):
        # Latin-1 is quicker, and the same but for a few signs.
        return raw.decode("cp1252" if high[0] < 0xA0 else "latin-1").encode()
    utf8 = sum("\ufffd" not in word.decode("utf-8", "replace") for word in distinct)
    if utf8 > len(distinct) / 4:
        # Under any one encoding, one label would become two.
        raise DataError(
            f"{where}: this line is not UTF-8, though others are. Retype its accented letters and "
            "save the file as UTF-8."
        )
    options = joined(" or ", _readings(b" ".join(lines[:200]), max(odd or distinct, key=len)))
    statement = "the file is not UTF-8, and does not say which code page it is in."
    if not remedy:
        statement += " It could say " + options + "."
        remedy = "Pass the right encoding, or save the file as UTF-8."
    raise DataError(statement, remedy, subject=where)


def _garbled(word: str) -> bool:
    """Whether no Western word looks like this."""
    inside = re.findall(r"(?<=[A-Za-z])[^A-Za-z](?=[A-Za-z])", word)
    return bool(
        re.search(r"[^\x00-\x7f\xa0]{3}|[Â-ß][\x80-¿]|[a-z][À-Þ]", word)
        or any(c in _SIGNS - _INSIDE_A_WORD - {"ø", "Ø"} for c in inside)
    )


def _readings(sample: bytes, word: bytes) -> list[str]:
    """What the word is in the usual code pages, and in the likeliest: a few words tell little."""
    from charset_normalizer import from_bytes

    ranked = [match.encoding for match in from_bytes(sample, cp_isolation=_CODE_PAGES)]
    pages: dict[str, str] = {}
    for page in ["cp1252", "cp1250", "cp1251", "cp1253", "cp850", *ranked[:1]]:
        pages.setdefault(word.decode(page, "replace"), page)
    return [Text(f"{text!r} (", Argument("encoding", page), ")") for text, page in pages.items()]
