"""The specification of a regression whose covariates are given by a formula."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar, Self

from bayesrel._errors import ModelError, choices
from bayesrel.lives._profile import Profile
from bayesrel.models._prior_keys import checked_prior, require_priors
from bayesrel.models._priors import PriorSpec, WithPriors
from bayesrel.models.regression._conditions import Level, Switches, stated
from bayesrel.models.regression._formula import Formula, parse, term_name

INTERCEPT = "intercept"


@dataclass(frozen=True)
class FormulaSpec(WithPriors):
    """It serves as it stands if the coefficients are all the parameters; otherwise, extend it."""

    has_intercept: ClassVar[bool] = True
    takes_paths: ClassVar[bool] = False
    """Whether conditions may have a covariate that changes with age."""

    text: str
    use: tuple[tuple[str, Level], ...] = ()
    prior_specs: tuple[tuple[str, PriorSpec], ...] = ()

    @classmethod
    def checked(cls, formula: object, use: object, priors: object) -> Self:
        """From a constructor's arguments, for a model with priors on its coefficients alone."""
        spec = cls(formula_text(formula)).with_use(use)
        if spec.has_intercept and INTERCEPT in spec.term_names:
            raise ModelError(f"{INTERCEPT!r} names a parameter too.", "Rename that column.")
        given = require_priors(priors)
        for key in given:
            if not spec.names_coefficient(key):
                names = [INTERCEPT, *spec.term_names] if spec.has_intercept else spec.term_names
                raise unknown_coefficient(key, names)
        prior_specs = ((key, checked_prior(key, given[key], signed=True)) for key in sorted(given))
        return replace(spec, prior_specs=tuple(prior_specs))

    def with_use(self, use: object) -> Self:
        return replace(self, use=tuple(self.stated(use, "use").items()))

    @property
    def formula(self) -> Formula:
        return parse(self.text)

    @property
    def term_names(self) -> list[str]:
        return [term_name(term) for term in self.formula.terms]

    @property
    def needed(self) -> list[str]:
        """The columns that a Life needs a value of."""
        return self.formula.columns

    @property
    def grouping(self) -> list[str]:
        """The columns that the model reads as labels beside its formula, such as strata."""
        return []

    @property
    def columns(self) -> list[str]:
        """Those of the table that the model reads."""
        return list(dict.fromkeys([*self.needed, *self.grouping]))

    def names_coefficient(self, key: object) -> bool:
        """As far as can be told without the data, which alone show a category's labels."""
        if key in self.term_names or (self.has_intercept and key == INTERCEPT):
            return True
        return isinstance(key, str) and any(f"{name}[" in key for name in self.formula.factors)

    def stated(self, given: object, argument: str) -> dict[str, Level]:
        """Whichever conditions are given, checked as far as they can be without the data."""
        levels = stated(given, self.columns, argument)
        for column, level in levels.items():
            if isinstance(level, Profile | Switches) and not self.takes_paths:
                raise ModelError(
                    f"In this model {column!r} cannot change with age.", "Give one value."
                )
        return levels


def formula_text(formula: object) -> str:
    if not isinstance(formula, str):
        raise ModelError(f"formula must be text, like 'load + C(vendor)', not {formula!r}.")
    return formula


def unknown_coefficient(key: object, names: list[str]) -> ModelError:
    return ModelError(
        f"This model has no coefficient {key!r} to put a prior on.", choices(key, names)
    )
