"""``bayesrel check``: how a file is understood, without a fit."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bayesrel import _display as show
from bayesrel._errors import DataError, ModelError, collected, quietly
from bayesrel._messages import sentences
from bayesrel.models._registry import model_from_plain
from bayesrel.observations._dataset import Dataset
from bayesrel.observations._life_data import LifeData
from bayesrel.report import _json
from bayesrel.study._advice import as_check_flags, as_toml
from bayesrel.study._data import (
    CONTENTS,
    DEFAULT_TABLE,
    check_options,
    check_types,
    contents_of,
    every_reader,
    table_of,
)
from bayesrel.study._file import read_study
from bayesrel.study._run import check_study

_FIRST_ROWS = 8


def check_table(file: Path, kind: str, options: dict[str, Any], json: bool) -> str:
    """What to print of a table."""
    readers = every_reader()
    check_options(kind, readers, options)
    check_types(readers[kind], options)
    try:
        with collected() as cautions:
            contents = readers[kind](file, **options)
    except DataError as error:
        # Another reader may take such a table too, and misread it.
        recognised = error.code in ("seems_recurrent", "seems_degradation", "seems_inspections")
        if kind != DEFAULT_TABLE or recognised or not (hint := _other_kinds(file)):
            raise
        # The reader's guess that this is a chart gives way to what is now known.
        remedy = hint if error.code == "seems_a_chart" else sentences(error.remedy, hint)
        raise error._with_remedy(remedy) from error
    if isinstance(contents, Dataset):
        return _printed([contents], [], cautions, as_check_flags, json)
    profiles = contents if isinstance(contents, dict) else {file.name: contents}
    cautions = list(map(as_check_flags, cautions))
    if json:
        plain = {name: profile._to_plain() for name, profile in profiles.items()}
        return _json.as_json({"profiles": plain}, cautions, {})
    lines = [f"{name}: {profile!r}" for name, profile in profiles.items()]
    return "\n".join([*lines, *show.caution_lines(cautions)])


def check_study_file(file: Path, json: bool) -> str:
    """What to print of a study: its settings are checked and its tables read."""
    with collected() as cautions:
        study = read_study(file)
        try:
            with quietly():
                sources = check_study(study)
            model = model_from_plain(study.model.model_dump())
            tables = [table_of(data, file, model) for data in sources]
        except ModelError as error:
            raise error._about(str(file)) from error
    models = [model_from_plain(task.model.model_dump()) for task in study.tasks if task.model]
    if study.data:
        models.append(model)
    lines = list(dict.fromkeys(f"Model: {one!r}" for one in models))
    return _printed(tables, lines, cautions, as_toml, json)


def _other_kinds(file: Path) -> str:
    for kind, reader in every_reader().items():
        if reader.__name__ in CONTENTS:
            with contextlib.suppress(DataError), quietly():
                reader(file)
                return f"It does read as {contents_of(reader)}, with --kind {kind}."
    return ""


def _printed(
    tables: list[Any],
    lines: list[str],
    cautions: list[str],
    render: Callable[[str], str],
    json: bool,
) -> str:
    cautions = list(map(render, cautions))
    if json:
        return _json.as_json({"tables": list(map(_json.of_data, tables))}, cautions, {})
    parts = [part for data in tables for part in (*data._describe(), *_first_rows(data), "")]
    shown = [part.text() if isinstance(part, show.Table) else render(part) for part in parts]
    return "\n".join([*shown, *lines, *show.caution_lines(cautions)]).rstrip()


def _first_rows(data: Dataset) -> list[str | show.Table]:
    if not isinstance(data, LifeData):
        return []
    more = len(data._rows.count) > _FIRST_ROWS
    return ["The first rows:" if more else "The rows:", data._rows.in_words(_FIRST_ROWS)]
