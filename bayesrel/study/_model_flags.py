"""The flags that describe a model, from the options that each kind declares."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, get_args, get_origin

from pydantic import ValidationError

from bayesrel import _display as show
from bayesrel._errors import ModelError
from bayesrel.models._options import PRIORS, Flag, Option
from bayesrel.models._registry import DEFAULT_KIND, KINDS, kind_names
from bayesrel.study._flags import CommandFlag, Given, Group, pairs
from bayesrel.study._tables import ANY_MODEL, KindTable, alternatives, is_class, submodel_types
from bayesrel.study._typed import typed_number


@dataclass(frozen=True)
class _Setting:
    """An option of one kind that has a flag."""

    kind: str
    key: str
    option: Option
    flag: Flag
    name: str
    """The flag as this command spells it."""

    @property
    def submodels(self) -> tuple[type, ...]:
        return submodel_types(self.option.type)

    @property
    def types(self) -> tuple[type | None, Any]:
        """Whether it is repeated, for a dict or a list, and the type of one value."""
        members = alternatives(self.option.type)
        for member in members:
            if is_class(origin := get_origin(member), Iterable):
                is_dict = is_class(origin, Mapping)
                return (dict, get_args(member)[1]) if is_dict else (list, get_args(member)[0])
        return None, next((one for one in (str, float, int, bool) if one in members), str)

    def command_flag(self) -> CommandFlag:
        repeated, held = self.types
        panel, text = self.flag.panel, self.flag.help
        if self.submodels or (held is bool and not repeated):
            return CommandFlag(self.name, bool, panel, text, False)
        held = held if held in (float, int) and repeated is not dict else str
        return CommandFlag(self.name, list[held] if repeated else held, panel, text)  # type: ignore[valid-type]

    def value(self, given: Any, others: Mapping[str, Any]) -> Any:
        """As a study writes it. ``others`` are the settings that are declared before it."""
        repeated, held = self.types
        if repeated is not dict:
            return given
        values: dict[str, Any] = pairs(self.name, given)
        for name, text in values.items():
            if self.flag == PRIORS.flag:
                values[name] = self._prior(name, text)
            elif held is float or (self.flag.is_number and self.flag.is_number(others, name)):
                values[name] = _number(text, f"{self.name} {name}={text}", "like 120.5")
        return values

    def _prior(self, name: str, text: str) -> Any:
        example = f"as {name}=2, or a range, as {name}=1.5:3"
        ends = [_number(end, f"{self.name} {name}={text}", example) for end in text.split(":", 1)]
        return {"between": ends} if len(ends) == 2 else ends[0]


def _number(text: str, given: str, example: str) -> float:
    try:
        return typed_number(text)
    except ModelError:
        raise
    except ValueError:
        raise ModelError(f"{given} needs a number, {example}.") from None


@dataclass(frozen=True, eq=False)
class ModelFlags:
    """Those of one command. Both fields hold the declared names."""

    only: Collection[str] | None = None
    renamed: Mapping[str, str] = field(default_factory=dict)

    def _settings(self) -> list[_Setting]:
        return [
            _Setting(kind, key, option, flag, f"--{self.renamed.get(flag.name, flag.name)}")
            for kind in kind_names()
            for key, option in KINDS[kind]._settings().items()
            if (flag := option.flag) and (self.only is None or flag.name in self.only)
        ]

    def group(self) -> Group:
        """By flag, since kinds share some. Each panel's stand together, and the priors last."""
        settings = self._settings()
        panels = [one.flag.panel for one in settings]
        settings.sort(
            key=lambda one: (panels.index(one.flag.panel), one.option.argument == "priors")
        )
        flags: dict[str, CommandFlag] = {}
        for one in settings:
            flags.setdefault(one.name, one.command_flag())
        return flags

    def by_argument(self) -> Group:
        """By the constructors' names, which messages use."""
        settings = [one for one in reversed(self._settings()) if not one.submodels]
        return {str(one.option.argument): one.command_flag() for one in settings}

    def table(self, values: Given) -> KindTable:
        """The values of `group` as a study's [model]."""
        given = {name: value for name, value in values.items() if _is_given(value)}
        for one in self._settings():
            # A script may pass an empty variable to mean the default, or nothing.
            if given.get(one.name) == "" and isinstance(one.option.default, str):
                del given[one.name]
        settings = [one for one in self._settings() if one.name in given]
        selectors = [one for one in settings if one.flag.selects]
        inner = self._chosen([one for one in selectors if not one.submodels])
        outer = self._chosen([one for one in selectors if one.submodels])
        kind = inner.kind if inner else DEFAULT_KIND
        if outer and not issubclass(KINDS[kind], outer.submodels):
            raise self._conflict([outer.name], inner) if inner else self._needed(outer)
        # Flags that both models have, such as the priors, are the submodel's.
        of_inner = {
            one.name: one
            for one in settings
            if one.kind == kind and not (outer and one.flag.outermost)
        }
        of_outer = [
            one for one in settings if outer and one.kind == outer.kind and one.name not in of_inner
        ]
        taken = {*of_inner, *(one.name for one in of_outer)}
        if unused := [name for name, value in given.items() if name not in taken and value != ""]:
            raise self._unused(unused, inner)
        plain = _plain(kind, of_inner.values(), given)
        if outer:
            plain = _plain(outer.kind, of_outer, given) | {outer.key: plain}
        try:
            return ANY_MODEL(plain)
        except ValidationError as error:
            raise self._invalid(error.errors()[0], plain) from None

    def _chosen(self, selectors: list[_Setting]) -> _Setting | None:
        """The flag that chooses the kind. Two that choose different kinds are refused."""
        if not selectors:
            return None
        if others := [one.name for one in selectors if one.kind != selectors[-1].kind]:
            raise self._conflict(others, selectors[-1])
        return selectors[-1]

    def _conflict(self, names: list[str], selector: _Setting) -> ModelError:
        of_kind = [one.name for one in self._settings() if one.kind == selector.kind]
        others = [name for name in of_kind if name != selector.name]
        takes = f", which takes {show.listed(others)}" if others else ""
        return ModelError(f"{show.listed(names)} cannot go with {selector.name}{takes}.")

    def _unused(self, names: list[str], selector: _Setting | None) -> ModelError:
        """For flags that the chosen kind does not have."""
        if selector:
            return self._conflict(names, selector)
        settings = self._settings()
        kinds = {name: {one.kind for one in settings if one.name == name} for name in names}
        alike = [name for name in names if kinds[name] == kinds[names[0]]]
        selectors = [one for one in settings if one.flag.selects and one.kind in kinds[names[0]]]
        return _needs(alike, selectors)

    def _needed(self, outer: _Setting) -> ModelError:
        """For a model whose submodel cannot be of the default kind."""
        selectors = [one for one in self._settings() if one.flag.selects]
        suitable = [one for one in selectors if issubclass(KINDS[one.kind], outer.submodels)]
        return _needs([outer.name], suitable)

    def _invalid(self, fault: Any, plain: Mapping[str, Any]) -> ModelError:
        names = {one.key: one.name for one in self._settings()}
        name = next((names[key] for key in reversed(fault["loc"]) if key in names), None)
        if fault["type"] == "missing":
            wanted = name or f"{fault['loc'][-1]!r}, which only a study file can give"
            return ModelError(f'A model of kind "{plain["kind"]}" needs {wanted}.')
        return ModelError(f"{name}: {fault['msg']}, not {fault['input']!r}.")


def _is_given(value: Any) -> bool:
    return value is not None and value is not False and value != []


def _needs(names: list[str], selectors: list[_Setting]) -> ModelError:
    needed = ", or ".join(one.name + one.flag.hint for one in selectors) or "a study file"
    return ModelError(f"{show.listed(names)} {'needs' if len(names) == 1 else 'need'} {needed}.")


def _plain(kind: str, settings: Iterable[_Setting], given: Given) -> dict[str, Any]:
    plain: dict[str, Any] = {"kind": kind}
    for one in settings:
        plain[one.key] = one.value(given[one.name], plain)
    return plain


OF_REPORT = ModelFlags()
OF_MANY = ModelFlags(renamed={"by": "pool"})
"""There --by names the parts."""
OF_COMPARE = ModelFlags(only=("stress", "temperature-unit", "use"))
