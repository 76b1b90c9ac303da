"""Numbers typed in a study or after a flag, where the point is always the decimal mark."""

from __future__ import annotations

import re

from bayesrel._errors import ModelError


def typed_number(text: str) -> float:
    """Refuse 12.000: its last zero serves no fraction, but it would serve thousands."""
    if re.fullmatch(r"\s*[-+]?[1-9]\d{0,2}\.\d\d0\s*", text):
        raise ModelError(
            f"{text} could be a fraction or thousands. Write {text.replace('.', '')} or "
            f"{float(text)}."
        )
    return float(text)
