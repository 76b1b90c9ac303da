"""The report engine: a Page of sections to one self-contained HTML file, or to plain text."""

from __future__ import annotations

import base64
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from bayesrel._display import Table, caution_lines
from bayesrel._files import replacing
from bayesrel._warning_filters import imported

_LINE = 105
"""About how many characters fit across the page, in a wide font."""
_CAUTION_LINES = 7


@dataclass(frozen=True)
class Plot:
    """A figure, drawn only when the page is."""

    draw: Callable[..., object]
    """Takes the Axes as ``ax``."""
    caption: str


@dataclass(frozen=True)
class Decision:
    """What to do, and then why."""

    topic: str
    headline: str
    reasons: Sequence[str]
    beyond_data: bool = False
    """It concerns ages past the oldest unit, of which only the model speaks."""


Block = str | Table | Plot | Decision


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    cautions: Sequence[str]
    sections: Sequence[Section]


def write_html(page: Page, target: Path) -> None:
    """Write the page, whole or not at all."""
    from jinja2 import Environment, StrictUndefined

    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "kind": lambda block: type(block).__name__,
        "picture": _picture,
        "rows": _rows,
        "fits": _fits,
    }
    template = files(__package__).joinpath("page.html.j2").read_text(encoding="utf-8")
    html = environment.from_string(template).render(page=page, crowded=_crowded(page))
    with replacing(target) as scratch:
        scratch.write_text(html, encoding="utf-8", errors="replace")


def _crowded(page: Page) -> bool:
    """Whether the cautions, set above the decisions, could push them off a laptop's screen."""
    return sum(len(textwrap.wrap(caution, _LINE)) for caution in page.cautions) > _CAUTION_LINES


def _rows(blocks: Sequence[Block]) -> list[list[Block]]:
    """Plots and decisions go in pairs, and a section's opening plot beside the words on it."""
    rows: list[list[Block]] = []
    for i, block in enumerate(blocks):
        before = rows[-1][0] if rows and len(rows[-1]) == 1 else None
        alike = isinstance(block, Plot | Decision) and type(before) is type(block)
        if alike or (i == 1 and isinstance(before, Plot) and isinstance(block, str)):
            rows[-1].append(block)
        else:
            rows.append([block])
    return rows


def _fits(table: Table) -> bool:
    """Whether the page is wide enough for each row on one line, if the headings wrap."""
    words = [max(heading.split(), key=len, default="") for heading in table.header]
    columns = zip(words, *table.rows, strict=True)
    return sum(max(map(len, column)) + 3 for column in columns) <= _LINE


def _picture(plot: Plot) -> str:
    svg = imported("bayesrel.report._picture").as_svg(plot.draw)
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"


def as_text(sections: Sequence[Section], cautions: Sequence[str]) -> str:
    """Sections for a terminal, without their plots. Cautions come last, where the eye ends."""

    def wrapped(text: str, indent: str = "") -> str:
        return textwrap.fill(text, 96, initial_indent=indent, subsequent_indent=indent)

    lines = []
    for section in sections:
        lines += [section.title, "-" * len(section.title)]
        for block in section.blocks:
            if isinstance(block, Table):
                lines.append(block.text())
            elif isinstance(block, Decision):
                lines += [
                    f"{block.topic}: {block.headline}",
                    wrapped(" ".join(block.reasons), "  "),
                ]
            elif isinstance(block, str):
                lines.append(wrapped(block))
        lines.append("")
    return "\n".join([*lines, *map(wrapped, caution_lines(cautions))]).rstrip()
