"""The families, by name."""

from __future__ import annotations

from bayesrel._arguments import finite, positive
from bayesrel._errors import ModelError, a_type, choices
from bayesrel.lives._families._base import Family
from bayesrel.lives._families._gamma import Erlang, Gamma
from bayesrel.lives._families._gumbel import Gumbel
from bayesrel.lives._families._loglogistic import Loglogistic
from bayesrel.lives._families._lognormal import Lognormal
from bayesrel.lives._families._normal import Normal
from bayesrel.lives._families._weibull import Exponential, Weibull

FAMILIES: dict[str, Family] = {
    kind.name: kind()
    for kind in (Weibull, Lognormal, Exponential, Normal, Gamma, Erlang, Loglogistic, Gumbel)
}


def _letters(name: object) -> str:
    return "".join(filter(str.isalnum, str(name).casefold()))


def family_named(name: object) -> Family:
    """Look a family up, whatever its letter case or hyphens."""
    for family in FAMILIES.values():
        if _letters(family.name) == _letters(name):
            return family
    if not isinstance(name, str | None):
        hint = " The data go to .fit()." if hasattr(name, "n_failures") else ""
        raise ModelError(f"The family must be a name like 'weibull', not {a_type(name)}.{hint}")
    raise ModelError(f"There is no family {name!r}. {choices(name, FAMILIES)}")


def check_threshold_allowed(family: Family) -> None:
    """Refuse a threshold on a family that has none."""
    if not family.allows_threshold:
        having = ", ".join(name for name, other in FAMILIES.items() if other.allows_threshold)
        raise ModelError(f"The {family.label} family takes no threshold; these do: {having}.")


def parameter_value(family: Family, name: str, value: object) -> float:
    """Check one known value of a parameter."""
    if name == "mu":
        return finite(name, value)
    if name == "threshold":
        if finite(name, value) < 0:
            raise ModelError(f"threshold must be 0 or more, not {value!r}.")
        return finite(name, value)
    checked = positive(name, value)
    if name == family.shape_name and family.whole_shape and not checked.is_integer():
        raise ModelError(
            f"An {family.label} shape is a whole number of stages, not {value!r}. "
            "For any other shape use the gamma family."
        )
    return checked
