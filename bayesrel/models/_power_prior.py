"""PowerPrior: the data of an earlier fit, as the prior of a new one."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import FrozenInstanceError
from functools import cached_property
from typing import TYPE_CHECKING, Any

from bayesrel import _display as show
from bayesrel._arguments import finite
from bayesrel._errors import ModelError, a_type
from bayesrel._messages import Text, Wording
from bayesrel.models._fit import Fit
from bayesrel.models._prior_keys import is_life_point, require_priors
from bayesrel.models._priors import PriorSpec
from bayesrel.observations._dataset import Dataset, Weighted

if TYPE_CHECKING:
    from bayesrel.models._model import Model

STAND_IN = "data_stand_in"
"""The key, among what a fit derives, which says that its likelihood is not that of its data."""
_GIVE_INITIAL = Wording(
    "with PowerPrior(fit, initial={...}), or initial={} for the defaults",
    command="with --prior",
    study="under [model.priors]",
)


class PowerPrior:
    """The power prior of Ibrahim and Chen: an earlier fit, as the prior of all the parameters.

    It is the likelihood of that fit's data to the power ``weight``, times an initial prior. That
    is exact and joint: with a weight of 1 the posterior is that of all the data pooled, and with
    0 that of the new data alone. The new data must hold other units, or later spells of the same.

    Parameters
    ----------
    fit : Fit
        If it had a power prior too, those data come along, and the weights multiply.
    weight : float, default 1.0
        From 0 to 1: what an earlier unit counts for, against a new one.
    initial : mapping, optional
        The initial priors, as in a model's ``priors``. By default those of ``fit.model``, and the
        new model must then be the same as that one, unless it has none.

    Raises
    ------
    ModelError
        If ``fit`` is no Fit, or the weight is out of range.

    Notes
    -----
    The new fit's ``data``, plots, checks and fleet are the new units alone. ``mle`` ignores this
    prior, as it does any other.
    """

    _model: Model
    """That of the earlier fit, without any power prior."""
    _tables: tuple[Weighted, ...]
    """The latest first, with their weights in the earlier fit."""
    _weight: float
    _initial: Mapping[str, PriorSpec] | None

    def __init__(
        self, fit: Fit, weight: float = 1.0, *, initial: Mapping[str, PriorSpec] | None = None
    ) -> None:
        if not isinstance(fit, Fit):
            raise ModelError(
                f"PowerPrior takes the result of model.fit(data), not {a_type(fit)}.",
                "For a saved fit, pass br.load(path).",
            )
        if fit._record.derived.get(STAND_IN):
            raise ModelError(
                "This is one mode of several that could not be fitted apart, so its data do not "
                "hold all that it rests on.",
                "Give the fit of all the modes to a FailureModes.",
            )
        if fit._has_own_draws:
            raise ModelError(
                "The draws of this fit came from your own PyMC model, so its data may not hold all "
                "that it rests on.",
                "Add the new data to that model with br.observe.",
            )
        if power_prior_in(initial):
            raise ModelError(
                "The initial priors cannot hold another PowerPrior.",
                "For several years, give each year's fit the one before as its prior.",
            )
        earlier = fit.model._power_prior
        vars(self).update(
            _model=fit.model._with_power_prior(None),
            _tables=(Weighted(fit.data, 1.0), *(earlier._weighted if earlier else ())),
            _weight=_checked_weight(weight),
            _initial=None if initial is None else dict(require_priors(initial)),
        )

    @property
    def weight(self) -> float:
        """The power of the earlier data's likelihood."""
        return self._weight

    @property
    def _weighted(self) -> tuple[Weighted, ...]:
        """The tables that count, with their weights in the new fit."""
        tables = (Weighted(table.data, table.weight * self._weight) for table in self._tables)
        return tuple(table for table in tables if table.weight)

    @property
    def _initial_priors(self) -> dict[str, PriorSpec]:
        return dict(self._model.priors if self._initial is None else self._initial)

    def _with_initial(self, initial: Mapping[str, PriorSpec]) -> PowerPrior:
        other = copy.copy(self)
        vars(other)["_initial"] = dict(initial)
        return other

    def _require_same_meaning(self, model: Model) -> None:
        """Refuse to carry the earlier priors over to a model in which they may mean otherwise."""
        old, new = self._model._to_plain(), model._with_power_prior(None)._to_plain()
        if self._initial is not None or not _has_priors(old):
            return
        ignored = () if any(map(is_life_point, self._model.priors)) else ("use",)
        if any(old.get(key) != new.get(key) for key in {*old, *new} if key not in ignored):
            raise self._not_inherited()

    def _not_inherited(self) -> ModelError:
        return ModelError(
            f"The earlier fit's priors belong to its own model, {self._model!r}, and may not mean "
            "the same in this one.",
            Text("State the initial priors ", _GIVE_INITIAL, "."),
        )

    @classmethod
    def _of_tables(cls, model: Model, tables: Sequence[Weighted], weight: float) -> PowerPrior:
        prior = cls.__new__(cls)
        vars(prior).update(_model=model, _tables=tuple(tables), _weight=weight, _initial=None)
        return prior

    def _to_plain(self) -> dict[str, Any]:
        """It only identifies the tables. A saved fit holds them apart."""
        tables = [
            {"source": data._reading.source, **data._counts(), "weight": weight, "sha256": digest}
            for (data, weight), digest in zip(self._tables, self._digests, strict=True)
        ]
        return {"weight": self._weight, "model": self._model._to_plain(), "tables": tables}

    @cached_property
    def _digests(self) -> tuple[str, ...]:
        return tuple(table.data._digest() for table in self._tables)

    def _in_words(self) -> str:
        each = (
            f"{_counted(table.data)}, with weight {show.number(table.weight * self._weight)}"
            for table in self._tables
        )
        return "; ".join(each)

    @property
    def _key(self) -> tuple[Any, ...]:
        weights = tuple(table.weight for table in self._tables)
        initial = frozenset(self._initial_priors.items())
        return self._model, self._digests, weights, self._weight, initial

    def __eq__(self, other: object) -> bool:
        return self._key == other._key if isinstance(other, PowerPrior) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        tables = ", after ".join(_counted(table.data) for table in self._tables)
        initial = f", initial={given!r}" if (given := self._initial_priors) else ""
        return f"PowerPrior(<fit to {tables}>, weight={self._weight:.12g}{initial})"

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"cannot assign to field {name!r}")


class InitialPriors(Mapping[str, PriorSpec]):
    """``model.priors`` under a power prior. Given to another model, it brings that prior along."""

    def __init__(self, power_prior: PowerPrior) -> None:
        self._power_prior, self._priors = power_prior, power_prior._initial_priors

    def __getitem__(self, name: str) -> PriorSpec:
        return self._priors[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._priors)

    def __len__(self) -> int:
        return len(self._priors)

    def __bool__(self) -> bool:
        """The power prior is a prior, even if there is no other."""
        return True

    def __repr__(self) -> str:
        return repr(self._power_prior)


Priors = Mapping[str, PriorSpec] | PowerPrior
"""What a model takes as ``priors``."""


def power_prior_in(priors: object) -> PowerPrior | None:
    if isinstance(priors, InitialPriors):
        return priors._power_prior
    return priors if isinstance(priors, PowerPrior) else None


def _checked_weight(weight: object) -> float:
    if not 0 <= (checked := finite("The weight of a power prior", weight)) <= 1:
        raise ModelError(
            f"The weight of a power prior must be from 0 to 1, not {checked:g}.",
            "With 0.5, two earlier units count as one new one.",
        )
    return checked


def _counted(data: Dataset) -> str:
    counts = data._counts().items()
    return show.listed([show.counted(n, noun.removesuffix("s")) for noun, n in counts])


def _has_priors(plain: object) -> bool:
    """Whether a model's description, or that of a model within it, has any."""
    return isinstance(plain, dict) and (
        bool(plain.get("priors")) or any(map(_has_priors, plain.values()))
    )
