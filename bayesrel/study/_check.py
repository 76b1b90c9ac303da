"""``bayesrel check``: how a file is understood, without a fit."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bayesrel import _display as show
from bayesrel._errors import DataError, ModelError, collected, quietly
from bayesrel.io._read import SEEMS_A_CHART
from bayesrel.io._read_log import read_cycles
from bayesrel.io._read_profile import read_profile
from bayesrel.models._load import model_from_plain
from bayesrel.observations._life_data import LifeData
from bayesrel.report import _json
from bayesrel.study._advice import as_flags, as_toml
from bayesrel.study._data import READERS, check_options, check_types, table_of
from bayesrel.study._file import read_study
from bayesrel.study._run import check_study

KINDS: dict[str, Callable[..., Any]] = {**READERS, "cycles": read_cycles, "profile": read_profile}
_HINTS = {"nevada": "a Nevada chart", "cycles": "a maintenance log", "profile": "a stress profile"}
_FIRST_ROWS = 8


def check_table(file: Path, kind: str, options: dict[str, Any], json: bool) -> str:
    """What to print of a table."""
    check_options(kind, KINDS, options)
    check_types(KINDS[kind], options)
    try:
        with collected() as cautions:
            found = KINDS[kind](file, **options)
    except DataError as error:
        hint = _other_kinds(file) if kind == "ages" else ""
        raise DataError(str(error).removesuffix(SEEMS_A_CHART * bool(hint)) + hint) from error
    if kind != "profile":
        return _printed([found], [], list(map(as_flags, cautions)), json)
    profiles = found if isinstance(found, dict) else {file.name: found}
    if json:
        plain = {name: profile._to_plain() for name, profile in profiles.items()}
        return _json.as_json({"profiles": plain}, cautions, {})
    lines = [f"{name}: {profile!r}" for name, profile in profiles.items()]
    return "\n".join([*lines, *show.caution_lines(list(map(as_flags, cautions)))])


def check_study_file(file: Path, json: bool) -> str:
    """What to print of a study: its settings are checked and its tables read."""
    with collected() as cautions:
        study = read_study(file)
        try:
            with quietly():
                sources = check_study(study)
            tables = [table_of(data, file, study.model.kind == "cycles") for data in sources]
        except ModelError as error:
            raise ModelError(f"{file}: {error}") from error
    given = [task.model for task in study.tasks if task.model] + [study.model] * bool(study.data)
    models = dict.fromkeys(f"Model: {model_from_plain(one.model_dump())!r}" for one in given)
    return _printed(tables, list(models), list(map(as_toml, cautions)), json)


def _other_kinds(file: Path) -> str:
    for kind, words in _HINTS.items():
        with contextlib.suppress(DataError), quietly():
            KINDS[kind](file)
            return f" It does read as {words}, with --kind {kind}."
    return ""


def _printed(tables: list[LifeData], lines: list[str], cautions: list[str], json: bool) -> str:
    if json:
        return _json.as_json({"tables": list(map(_json.of_data, tables))}, cautions, {})
    parts = [part for data in tables for part in (*data._account(), *_first_rows(data), "")]
    shown = [part.text() if isinstance(part, show.Table) else as_flags(part) for part in parts]
    return "\n".join([*shown, *lines, *show.caution_lines(cautions)]).rstrip()


def _first_rows(data: LifeData) -> list[str | show.Table]:
    more = len(data._rows.count) > _FIRST_ROWS
    return ["The first rows:" if more else "The rows:", data._rows.in_words(_FIRST_ROWS)]
