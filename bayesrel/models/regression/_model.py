"""RegressionModel: a model whose life depends on covariates."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, ClassVar

from bayesrel import _display as show
from bayesrel._errors import ModelError
from bayesrel.models._model import FitT, MaximumT, Model
from bayesrel.models._options import USE, Option, to_plain
from bayesrel.models.regression._conditions import At, Switches, from_plain, how_to_give
from bayesrel.models.regression._fit import RegressionFit, RegressionMaximum

USE_OPTION = Option(dict[str, Any], {}, read=from_plain, flag=USE)


class RegressionModel(Model[FitT, MaximumT]):
    """A model that takes ``use``, and whose lives take ``at``.

    Its ``_spec`` is a `FormulaSpec`. Any other needs ``use``, ``needed`` and ``columns``, and
    the model then overrides ``_checked_conditions``.
    """

    _options: ClassVar[Mapping[str, Option]] = {"use": USE_OPTION}
    _fit_type: ClassVar[type[Any]] = RegressionFit
    _maximum_type: ClassVar[type[Any]] = RegressionMaximum

    @property
    def use(self) -> At:
        """The use conditions; empty if none were given."""
        return MappingProxyType(
            {c: v.as_dict() if isinstance(v, Switches) else v for c, v in self._spec.use}
        )

    @property
    def _conditions(self) -> tuple[str, ...]:
        return ("at",)

    @property
    def _columns(self) -> list[str]:
        return self._spec.columns

    def _checked_conditions(self, at: object) -> dict[str, Any]:
        spec = self._spec
        levels = dict(spec.use) | spec.stated(at, "at")
        if missing := [repr(column) for column in spec.needed if column not in levels]:
            raise ModelError(
                "A B-life depends on the conditions, and no value is given for "
                f"{show.listed(missing)}.",
                how_to_give(spec.needed),
            )
        return levels

    def _to_plain(self) -> dict[str, Any]:
        # A path's ages would not survive as the keys of a table.
        return super()._to_plain() | {"use": to_plain(dict(self._spec.use))}
