"""The public interface as lines of text. ``python tests/interface.py`` pins them."""

import dis
import inspect
from functools import cache
from pathlib import Path
from unittest import mock

import typer.main
from pydantic import BaseModel

import bayesrel as br
from bayesrel import cli
from bayesrel.models._registry import KINDS
from bayesrel.study import _schema
from bayesrel.study._tables import model_tables

PINNED_FILE = Path(__file__).parent / "fixtures/interface.txt"
MODULES = (br, br.classical, br.datasets, br.plots)
PINNED_NAMES = {
    "life": "Model",
    "accelerated": "Accelerated",
    "proportional_hazards": "Hazards",
    "phase_type": "Phases",
    "cycles": "Repaired",
    "failure_modes": "Modes",
}


def named():
    for module in MODULES:
        for name in sorted(module.__all__):
            yield f"{module.__name__}.{name}", getattr(module, name)


def is_constructed(kind):
    """Whether users call the class. The others are only returned."""
    return "Parameters\n-" in inspect.getdoc(kind)


def signature(function):
    declared = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in declared.parameters.values() if p.name != "self"]
    return str(inspect.Signature(bare))


@cache
def members(kind):
    """By name. An attribute that only instances have is None."""
    names = set()
    for base in (b for b in kind.__mro__ if b.__module__.startswith("bayesrel")):
        names |= {*vars(base), *inspect.get_annotations(base)}
        for method in filter(inspect.isfunction, vars(base).values()):
            names |= {s.argval for s in dis.get_instructions(method) if s.opname == "STORE_ATTR"}
    fields = getattr(kind, "__dataclass_fields__", {})
    return {
        name: None if name in fields else getattr(kind, name, None)
        for name in sorted(names)
        if not name.startswith("_")
    }


def variants(kind):
    """The class, and the private ones that users get in its name."""
    # Users get a private base of public classes only as one of those.
    is_base = any(child.__name__ in br.__all__ for child in kind.__subclasses__())
    if kind.__name__ in br.__all__ or not is_base:
        yield kind
    for child in kind.__subclasses__():
        if child.__module__.startswith("bayesrel") and child.__name__ not in br.__all__:
            yield from variants(child)


def python_lines():
    for name, thing in named():
        if inspect.isfunction(thing):
            yield name + signature(thing)
        elif inspect.isclass(thing):
            yield name + (signature(thing) if is_constructed(thing) else "")
            for base in thing.__mro__[1:-1]:
                if base.__name__ in {*br.__all__, "Mapping", "ValueError", "UserWarning"}:
                    yield f"{name} is a {base.__name__}"
            described = {
                f"{name}.{key}" + (signature(member) if callable(member) else "")
                for kind in variants(thing)
                for key, member in members(kind).items()
            }
            yield from sorted(described)
        else:
            yield name


def shipped_kinds():
    """Without any that tests have registered."""
    return {
        kind: model for kind, model in KINDS.items() if model.__module__.startswith("bayesrel.")
    }


def command_lines():
    with mock.patch.dict(KINDS, shipped_kinds(), clear=True):
        root = typer.main.get_command(cli._app)
    for name, command in {"": root, **root.commands}.items():
        for flag in command.params:
            many, default = " ..." if flag.multiple else "", flag.default
            given = "" if default is None or flag.required else f" = {default}"
            yield " ".join(f"$ bayesrel {name} {'/'.join(flag.opts)}{many}{given}".split())


def study_tables():
    """Each goes by the name of its class, unless it is a model's that was pinned under another."""
    for name, table in vars(_schema).items():
        if inspect.isclass(table) and table.__module__ == _schema.__name__:
            yield name, table
    for kind, table in model_tables().items():
        if kind in shipped_kinds():
            yield PINNED_NAMES.get(kind, table.__name__), table


def study_lines():
    for name, table in study_tables():
        for key, field in table.model_fields.items():
            is_table = isinstance(field.default, BaseModel) or field.validate_default
            given = "" if field.is_required() or is_table else f" = {field.default!r}"
            yield f"study {name}.{key}{given}"


def lines():
    return [*python_lines(), *command_lines(), *study_lines()]


def in_pinned_order(current, pinned):
    """A new line goes after the one that precedes it, so that the diff shows only what changed."""
    places, place, keyed = {line: i for i, line in enumerate(pinned)}, -1, []
    for line in current:
        place = places.get(line, place)
        keyed.append((place, line))
    return [line for _, line in sorted(keyed, key=lambda pair: pair[0])]


if __name__ == "__main__":
    renewed = in_pinned_order(lines(), PINNED_FILE.read_text("utf-8").splitlines())
    PINNED_FILE.write_text("\n".join(renewed) + "\n", "utf-8")
