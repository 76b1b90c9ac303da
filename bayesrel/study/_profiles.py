"""Profiles that a study keeps in files of their own."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from bayesrel._errors import about
from bayesrel.io._read_profile import read_profile
from bayesrel.lives._profile import Profile
from bayesrel.study._data import check_options, check_types
from bayesrel.study._schema import Study
from bayesrel.study._tables import ModelTable


def read_profiles(study: Study, folder: Path) -> None:
    """Put each profile in the place of the table that names its file."""
    for model in study.models:
        _replace_in_model(model, folder)


def _replace_in_model(model: ModelTable, folder: Path) -> None:
    for key, setting in model:
        if isinstance(setting, ModelTable):
            _replace_in_model(setting, folder)
        elif isinstance(setting, dict) and key != "priors":
            _replace(setting, folder)


def _replace(table: dict[str, Any], folder: Path) -> None:
    for name, value in table.items():
        if isinstance(value, dict) and isinstance(value.get("file"), str):
            options = dict(value)
            file = folder / Path(options.pop("file")).expanduser()
            with about(f"The profile of {name}"):
                check_options("profile", {"profile": read_profile}, options)
                check_types(read_profile, options)
            table[name] = _plain(read_profile(file, **options))
        elif isinstance(value, dict):
            _replace(value, folder)
        elif isinstance(value, ModelTable):
            _replace_in_model(value, folder)


def _plain(profiles: Profile | dict[str, Profile]) -> dict[str, Any]:
    if isinstance(profiles, Profile):
        return profiles._to_plain() | {"time_unit": profiles._unit}
    return {label: _plain(profile) for label, profile in profiles.items()}
