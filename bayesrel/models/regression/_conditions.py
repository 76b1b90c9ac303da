"""The conditions of a question (``at``) or of a model (``use``): a value for each covariate."""

from __future__ import annotations

from collections.abc import Collection

from bayesrel._errors import ModelError
from bayesrel._messages import Text, Wording


def example(columns: Collection[str]) -> str:
    return "{" + ", ".join(f"{column!r}: ..." for column in columns) + "}"


def how_to_give(columns: Collection[str], argument: str = "at") -> Text:
    """The remedy for missing conditions."""
    wording = Wording(
        f"Pass {argument}={example(columns)}",
        command="Give --use COLUMN=VALUE for each",
        study="Give each a value under [model.use]",
    )
    return Text(wording, ".")


def require_all(levels: Collection[str], needed: Collection[str], argument: str = "at") -> None:
    if missing := [repr(column) for column in needed if column not in levels]:
        raise ModelError(
            f"Life depends on the conditions, and {', '.join(missing)} "
            f"{'is' if len(missing) == 1 else 'are'} not given.",
            how_to_give(needed, argument),
        )


def prior_needs_use(b_life: str, covariates: str) -> ModelError:
    """``covariates`` is what the model calls them."""
    where = Wording(
        "with use={column: value}", command="with --use COLUMN=VALUE", study="under [model.use]"
    )
    return ModelError(
        f"A prior on {b_life} is about life at the use conditions.",
        Text(f"Give them, as constant {covariates}, ", where, "."),
    )
