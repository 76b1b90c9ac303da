"""Reading a study file: its text, its TOML and its version."""

from __future__ import annotations

import re
import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from bayesrel._errors import DataError, about
from bayesrel._files import read_bytes
from bayesrel.io._encoding import as_utf8
from bayesrel.models._prior_keys import POWER_PRIOR
from bayesrel.study._faults import explained
from bayesrel.study._profiles import read_profiles
from bayesrel.study._schema import FORMAT_VERSION, Study
from bayesrel.study._typed import typed_number

_MOST_BYTES = 10_000_000
_SYNTAX_HINTS = {
    r"^\s*\[tasks\]": "Write [[tasks]], once for each.",
    r"(?a)^\s*[\w.-]+\s*[^\w\s=.\"'-].*=|^\s*[\w.-]+ +\w.*=": "Put the key in quotation marks.",
    r"\\": "In a path, write / for \\.",
    "[\u201c\u201d\u2018\u2019]": 'Write plain quotation marks (").',
    r"= *[-+]?\d+([, ]\d|\.\d+[.,]\d)": "Write numbers like 4500.25, without thousands separators.",
    r"= *(True|False|TRUE|FALSE)\b": "Write true and false in small letters.",
    r"= *[^\W\d]": "Put text in quotation marks.",
}
"""For a line that is not TOML, by a pattern that it matches."""


def read_study(path: Path) -> Study:
    """Read and check a study file."""
    workbooks = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
    if path.suffix.lower() in (".csv", ".tsv", ".parquet", *workbooks):
        raise DataError(f"{path} is a table, not a study file. For a table use bayesrel report.")
    text, _ = as_utf8(read_bytes(path, _MOST_BYTES), str(path), None, "Save it as UTF-8.")
    plain = _parsed(text.decode(), path)
    version = plain.get("version")
    if type(version) is not int or version < 1:
        raise DataError(f"{path}: a study file starts with the line 'version = {FORMAT_VERSION}'.")
    if version > FORMAT_VERSION:
        raise DataError(
            f"{path}: this study has format version {version}; this bayesrel reads up to version "
            f"{FORMAT_VERSION}. Upgrade bayesrel."
        )
    try:
        study = Study.model_validate(plain)
    except ValidationError as error:
        raise DataError(f"{path}: {explained(error, plain)}") from None
    with about(str(path)):
        read_profiles(study, path.parent)
    for model in study.models:
        if saved := getattr(model, POWER_PRIOR, None):
            # From here on, nothing knows the study's folder.
            vars(model)[POWER_PRIOR] = str(path.parent / Path(saved).expanduser())
    return study


def _parsed(text: str, path: Path) -> dict[str, Any]:
    if escape := re.search(
        r'(?m)^[^#\n]*\b(?:file|power_prior) *= *"[^"\n]*(?<!\\)\\[btnfr]', text
    ):
        number = text.count("\n", 0, escape.end()) + 1
        raise DataError(f"{path}, line {number}: in a path, write / for \\.")
    try:
        # Word processors and web pages leave hard spaces around the signs.
        return tomllib.loads(re.sub("\xa0(?==)|(?<==)\xa0", " ", text), parse_float=typed_number)
    except tomllib.TOMLDecodeError as error:
        at = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(at[1]) - 1 if at else -1]
        hint = next((hint for sign, hint in _SYNTAX_HINTS.items() if re.search(sign, line)), "")
        raise DataError(f"{path}: this is not valid TOML: {error}. {hint}".rstrip()) from None
    except (ValueError, RecursionError) as error:
        raise DataError(f"{path}: {error}") from None
