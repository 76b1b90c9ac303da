"""The manual as a site. From the checkout's root: ``sphinx-build -W -c docs . build/site``.

The root is the source folder, so that the same links work in the repository and on the site.
"""

from __future__ import annotations

import inspect
import re
from pathlib import Path
from typing import Any

import bayesrel as br
from bayesrel.models._model import Model

project = "bayesrel"
release = br.__version__
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "data/README.md", "notebooks/*.ipynb"]
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
html_theme = "furo"
html_title = f"bayesrel {release}"
html_copy_source = False
html_show_copyright = False
myst_heading_anchors = 3
nb_execution_mode = "off"
smartquotes = False  # They would turn a flag's two hyphens into a dash.
default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autosummary_generate = False
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

TOPICS = {
    "Data": ("io", "observations"),
    "Models and fits": ("kinds", "models", "inference", "many"),
    "Lives and estimates": ("lives",),
    "Decisions": ("decisions",),
    "Checks": ("checks",),
    "Reports and export": ("report",),
    "Errors": ("_errors",),
}
"""The parts of the reference, with the layers whose public names they hold."""


def contents(readme: str) -> str:
    """The site's navigation, from the README's table of pages."""
    trees = []
    for caption, rows in re.findall(r"^\| \*\*(.+?)\*\* \|.*\n((?:\| \[.*\n)+)", readme, re.M):
        pages = re.findall(r"^\| \[(.+?)\]\((.+?)\)", rows, re.M)
        trees.append((caption, [f"{title} <{path}>" for title, path in pages]))
    trees.append(("Notebooks", re.findall(r"\((notebooks/\w+\.ipynb)\)", readme)))
    return "".join(
        f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n" + "\n".join(pages) + "\n```\n"
        for caption, pages in trees
    )


def section(title: str, module: Any, names: list[str]) -> str:
    """A summary table, and then each docstring."""
    lines = [f".. currentmodule:: {module.__name__}", "", ".. autosummary::", "   :nosignatures:"]
    lines += ["", *(f"   {name}" for name in names), ""]
    for name in names:
        if inspect.isclass(thing := getattr(module, name)):
            lines += [f".. autoclass:: {name}", "   :members:"]
            if public_bases(thing):
                lines.append("   :show-inheritance:")
            elif issubclass(thing, Model):
                lines.append("   :inherited-members:")
        else:
            lines.append(f".. autofunction:: {name}")
    return f"\n## {title}\n\n```{{eval-rst}}\n" + "\n".join(lines) + "\n```\n"


def reference() -> str:
    """Every public name."""
    topic_of = {layer: title for title, layers in TOPICS.items() for layer in layers}
    names: dict[str, list[str]] = {title: [] for title in TOPICS}
    for name in sorted(br.__all__, key=str.swapcase):
        if callable(thing := getattr(br, name)):
            is_check = re.search("^check|^compare|Check$|Comparison$", name)
            layer = "checks" if is_check else thing.__module__.split(".")[1]
            names[topic_of[layer]].append(name)
    parts = [section(title, br, listed) for title, listed in names.items()]
    parts += [
        section(f"`{module.__name__}`", module, sorted(module.__all__, key=str.swapcase))
        for module in (br.plots, br.classical, br.datasets)
    ]
    return "".join(parts)


def public_bases(kind: type) -> list[str]:
    """The nearest ancestor that users know, if any."""
    for base in kind.__mro__[1:-1]:
        if base.__name__ in br.__all__:
            return [f":py:class:`~bayesrel.{base.__name__}`"]
        if base.__module__ in ("builtins", "collections.abc"):
            return [f"``{base.__name__}``"]
    return []


def _extend(_: Any, page: str, source: list[str]) -> None:
    if page == root_doc:
        source[0] += contents(source[0])
    elif page == "docs/reference":
        source[0] += reference()


def _signature(_: Any, what: str, name: str, thing: Any, *rest: Any) -> tuple[str, None] | None:
    """Results and errors are not constructed by users, so their arguments are private."""
    return ("", None) if what == "class" and "Parameters\n" not in thing.__doc__ else None


def _bases(_: Any, name: str, kind: type, options: Any, bases: list[Any]) -> None:
    bases[:] = public_bases(kind)


def _front_page(app: Any, error: Exception | None) -> None:
    page = Path(app.outdir, f"{root_doc}.html")
    if error is None and page.exists():
        page.with_stem("index").write_bytes(page.read_bytes())


def setup(app: Any) -> None:
    """Sphinx calls this."""
    app.connect("source-read", _extend)
    app.connect("autodoc-process-signature", _signature)
    app.connect("autodoc-process-bases", _bases)
    app.connect("build-finished", _front_page)
