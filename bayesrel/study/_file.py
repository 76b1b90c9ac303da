"""Reading a study file, and saying in its own terms what is wrong with one."""

from __future__ import annotations

import re
import tomllib
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from bayesrel._errors import DataError, about, choices
from bayesrel._files import read_bytes
from bayesrel.io._encoding import as_utf8
from bayesrel.study._profiles import read_profiles
from bayesrel.study._schema import FORMAT_VERSION, MODELS, POLICIES, Model, Study, kind_of
from bayesrel.study._typed import typed_number

_MOST_BYTES = 10_000_000
_SLIPS = {
    r"^\s*\[tasks\]": "Write [[tasks]], once for each.",
    r"(?a)^\s*[\w.-]+\s*[^\w\s=.\"'-].*=|^\s*[\w.-]+ +\w.*=": "Put the key in quotation marks.",
    r"\\": "In a path, write / for \\.",
    "[\u201c\u201d\u2018\u2019]": 'Write plain quotation marks (").',
    r"= *[-+]?\d+([, ]\d|\.\d+[.,]\d)": "Write numbers like 4500.25, without thousands separators.",
    r"= *(True|False|TRUE|FALSE)\b": "Write true and false in small letters.",
    r"= *[^\W\d]": "Put text in quotation marks.",
}
_TAGGED: dict[str, dict[str, Any]] = {
    "model": MODELS,
    "alternative": MODELS,
    "cycle": {kind: MODELS[kind] for kind in ("life", "phase_type")},
    "policy": POLICIES,
}
"""The tables whose keys depend on their ``kind``."""


def read_study(path: Path) -> Study:
    """Read and check a study file."""
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls", ".xlsm", ".parquet"):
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
        # A misspelt key is also a missing one; the misspelling is the cause.
        first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        raise DataError(f"{path}: {_explain(first)}") from None
    with about(str(path)):
        read_profiles(study, path.parent)
    return study


def _parsed(text: str, path: Path) -> dict[str, Any]:
    if found := re.search(r'(?m)^[^#\n]*\bfile *= *"[^"\n]*(?<!\\)\\[btnfr]', text):
        number = text.count("\n", 0, found.end()) + 1
        raise DataError(f"{path}, line {number}: in a path, write / for \\.")
    try:
        # Word processors and web pages leave hard spaces around the signs.
        return tomllib.loads(re.sub("\xa0(?==)|(?<==)\xa0", " ", text), parse_float=typed_number)
    except tomllib.TOMLDecodeError as error:
        at = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(at[1]) - 1 if at else -1]
        hint = next((hint for sign, hint in _SLIPS.items() if re.search(sign, line)), "")
        raise DataError(f"{path}: this is not valid TOML: {error}. {hint}".rstrip()) from None
    except (ValueError, RecursionError) as error:
        raise DataError(f"{path}: {error}") from None


def _table_in(annotation: Any) -> Any:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)


def _located(steps: list[Any]) -> tuple[Any, list[str], str, str]:
    """The class and the name of the table that holds the fault, its key, and which task's it is."""
    owner, tables, task = Study, list[str](), ""
    while True:
        key, *steps = steps
        inner = _table_in(owner.model_fields[key].annotation) if key in owner.model_fields else None
        name = [key]
        if inner and steps and key in _TAGGED:
            inner = _TAGGED[key][steps.pop(0)]
        elif inner and steps and key == "tasks":
            task = f"task {steps.pop(0) + 1}: "
        elif inner and steps and key == "modes":
            name.append(steps.pop(0))
        if not (inner and steps):
            return owner, tables, ".".join(name), task
        owner, tables = inner, tables + name


def _explain(error: Any) -> str:
    owner, tables, key, task = _located(list(error["loc"]))
    where = f"{key!r} in [{'.'.join(tables)}]" if tables else repr(key)
    if error["type"] == "union_tag_invalid":
        kind = kind_of(error["input"])
        if key == "policy" and "kind" not in error["input"]:
            return f"{task}the policy needs a kind. {choices('', POLICIES)}"
        what = {"cycle": "a cycle cannot be of kind", "policy": "there is no kind of policy"}
        cause = what.get(key, "there is no kind of model")
        return f"{task}{cause} {kind!r}. {choices(kind, _TAGGED[key])}"
    if key == "kind" and error["input"] == "cycles" and error["type"] == "literal_error":
        return f'{task}kind = "cycles" belongs under [model], and the table is then read as a log.'
    if error["type"] == "extra_forbidden":
        return f"{task}there is no setting {where}. {_mend(owner, tables, key)}"
    if error["type"] == "missing" and key == "cycle":
        return '[model.cycle] is missing. Add it, with kind = "phase_type" or a family.'
    if error["type"] == "missing":
        return f"{task}{where} is missing. Add it."
    wanted = {"model_type": "a table", "list_type": "a list"}.get(
        error["type"], error["msg"].removeprefix("Input should be ")
    )
    wanted = "written [[tasks]], once for each" if key == "tasks" else wanted
    return f"{task}{where} should be {wanted}, not {error['input']!r}."


def _mend(owner: Any, tables: list[str], key: str) -> str:
    kinds = [f'"{name}"' for name, model in MODELS.items() if key in model.model_fields]
    if owner is Model and kinds and tables[-1] in _TAGGED:
        return f"It needs kind = {' or '.join(kinds)}."
    if owner is MODELS["cycles"] and key in ("order", "family", "threshold"):
        return "It belongs under [model.cycle]."
    if owner is MODELS["failure_modes"] and key in ("family", "threshold"):
        return "It belongs under [model.every], or under [model.modes.NAME] for one mode."
    if not tables and kinds:
        return f"It belongs under [model], as model.{key}."
    return choices(key, owner.model_fields)
