"""Bytes to text. Only Unicode and plainly Western text are decoded without being asked."""

from __future__ import annotations

import codecs
import re

from bayesrel._errors import DataError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Spanish, Portuguese, French, Italian, Catalan, German, and the Nordic languages. Other code
# pages, read as Windows-1252, mix these alphabets or put signs inside words.
_ALPHABETS = ("áéíóúüñ", "áâãàçéêíóôõú", "àâçéèêëîïôùûü", "àèéìòù", "àçèéíïòóúü", "äöüß", "åäöæøé")
_SIGNS = frozenset("\xa0°ºª±µ²³·×÷€£¥§©®™–—‘’´“”«»•…¿¡¼½¾Øø‰")  # noqa: RUF001
_INSIDE_A_WORD = frozenset("\xa0°ºªµ·×–’´")  # noqa: RUF001
_CODE_PAGES = [f"cp{n}" for n in (*range(1250, 1259), 874, 932, 936, 949, 950, 850)] + ["mac_roman"]
_WORD = re.compile(rb"[A-Za-z]{0,40}[\x80-\xff][A-Za-z\x80-\xff]{0,40}")


def decode(raw: bytes, name: str, encoding: str | None, mend: str = "") -> tuple[str, list[str]]:
    """The text with plain line ends, and a note if its encoding was assumed.

    ``mend`` replaces the advice to pass an encoding, for a file that has no such argument.
    """
    marked = next((known for mark, known in _MARKS if raw.startswith(mark)), None)
    chosen, notes = marked or encoding or _unmarked_utf16(raw), []
    try:
        text = raw.decode(chosen or "utf-8")
    except (LookupError, TypeError):
        raise DataError(f"There is no encoding {encoding!r}. Name one like 'cp1250'.") from None
    except ValueError as error:
        at = getattr(error, "start", 0)
        where = f"{name}, line {raw[:at].count(10) + 1}"
        if chosen:
            raise DataError(
                f"{where}: this is not {chosen.upper()} text. The file is damaged, or in another "
                "encoding. Save it again as UTF-8."
            ) from None
        text = _western(raw, where, mend) if b"\0" not in raw else "\0"
        notes = ["The file is not UTF-8, so it was read as Windows-1252."]
    if "\0" in text:
        raise DataError(f"{name}: this is not text in a known encoding. Save it as UTF-8.")
    text = text.lstrip("\ufeff")
    return (re.sub("\r\r?\n?", "\n", text) if "\r\r" in text else _plain_ends(text)), notes


def _plain_ends(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _unmarked_utf16(raw: bytes) -> str | None:
    """Digits and separators leave every other byte empty."""
    top = raw[:4000]
    even, odd = top[::2].count(0), top[1::2].count(0)
    if max(even, odd) > len(top) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _western(raw: bytes, where: str, mend: str) -> str:
    lines = [line for line in raw.splitlines() if not line.isascii()]
    distinct = list(dict.fromkeys(word for line in lines[:20_000] for word in _WORD.findall(line)))
    words = [word.decode("cp1252", "replace") for word in distinct]
    letters = {c for word in words for c in word if not c.isascii() and c not in _SIGNS}
    odd = [word for word, text in zip(distinct, words, strict=True) if _garbled(text)]
    if not odd and any(set("".join(letters).lower()) <= set(known) for known in _ALPHABETS):
        return raw.decode("cp1252", "replace")
    if sum("\ufffd" not in line.decode("utf-8", "replace") for line in lines) > len(lines) / 10:
        # Under any one encoding, one label would become two.
        raise DataError(
            f"{where}: this line is not UTF-8, though others are. Retype its accented letters and "
            "save the file as UTF-8."
        )
    options = " or ".join(_readings(b" ".join(lines[:200]), max(odd or distinct, key=len)))
    raise DataError(
        f"{where}: the file is not UTF-8, and does not say which code page it is in. "
        + (mend or f"It could say {options}. Pass the right encoding, or save the file as UTF-8.")
    )


def _garbled(word: str) -> bool:
    """Whether no Western word looks like this."""
    inside = re.findall(r"(?<=[A-Za-z])[^A-Za-z](?=[A-Za-z])", word)
    return bool(
        re.search(r"[^\x00-\x7f\xa0]{3}|[Â-ß][\x80-¿]|[a-z][À-Þ]", word)
        or any(c in _SIGNS - _INSIDE_A_WORD - {"ø", "Ø"} for c in inside)
    )


def _readings(sample: bytes, word: bytes) -> list[str]:
    """What the word is in the likeliest code pages, and in the Western one."""
    from charset_normalizer import from_bytes

    ranked = [match.encoding for match in from_bytes(sample, cp_isolation=_CODE_PAGES)]
    found: dict[str, str] = {}
    for page in [*ranked[:2], "cp1252", "cp1250", "cp1251", "cp850"]:
        found.setdefault(word.decode(page, "replace"), page)
    return [f"{text!r} (encoding={page!r})" for text, page in found.items()]
