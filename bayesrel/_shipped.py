"""Where the example data and studies are."""

from __future__ import annotations

from pathlib import Path


def shipped(folder: str) -> Path:
    """The ``data`` or ``models`` folder: inside an installed package, beside it in a checkout."""
    package = Path(__file__).parent
    return (
        package / "_shipped" / folder
        if (package / "_shipped").is_dir()
        else package.parent / folder
    )
