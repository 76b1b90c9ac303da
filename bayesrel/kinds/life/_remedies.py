"""Which LifeModel to try, when the predictive check rejects one."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from bayesrel._errors import DataError, ModelError, quietly
from bayesrel._messages import Argument, Text, Wording, sentences
from bayesrel.models._misfit import Pattern, trying
from bayesrel.observations._causes import causes_of
from bayesrel.observations._life_data import LifeData

if TYPE_CHECKING:
    from bayesrel.kinds.life._model import LifeModel

_BETTER, _AS_GOOD = 2.0, 4.0
"""Differences in AIC: the least gain worth naming, and within which the pattern decides."""
_DEFECTIVE = ("defective", True)
_WEIBULL, _LOGNORMAL = ("family", "weibull"), ("family", "lognormal")
_CHANGES: dict[Pattern, list[tuple[str, Any]]] = {
    Pattern.LEVELS_OFF: [_DEFECTIVE, _WEIBULL, _LOGNORMAL],
    Pattern.HUMP: [_WEIBULL, _LOGNORMAL, _DEFECTIVE],
    Pattern.BATHTUB: [_WEIBULL],
    Pattern.IRREGULAR: [_WEIBULL, _LOGNORMAL, _DEFECTIVE],
}
"""Those that can mend each pattern, the likeliest first."""
_MODES = Wording("FailureModes", "--by-mode", 'kind = "failure_modes" under [model]')


def aic(model: LifeModel, data: LifeData, **changes: Any) -> float:
    """Akaike's information criterion, of all units as one population and without priors."""
    options: dict[str, Any] = {
        name: getattr(model, name) for name in ("family", "threshold", "defective")
    }
    best = type(model)(**options | changes).mle(data)
    return 2 * len(best.parameters) - 2 * best.loglik


def _aic_if_any(model: LifeModel, data: LifeData, **changes: Any) -> float:
    try:
        with quietly():
            return aic(model, data, **changes)
    except ModelError:
        return float("inf")


def _best_change(model: LifeModel, pattern: Pattern, data: LifeData) -> tuple[str, Any] | None:
    """Of those that suit the pattern, one that the likelihood bears out."""
    changes = [(name, value) for name, value in _CHANGES[pattern] if getattr(model, name) != value]
    if data._reading.only_mode:
        # FailureModes takes no defective mode.
        changes = [change for change in changes if change != _DEFECTIVE]
    scores = {change: _aic_if_any(model, data, **dict([change])) for change in changes}
    worthwhile = _aic_if_any(model, data) - _BETTER
    limit = min([worthwhile, *(score + _AS_GOOD for score in scores.values())])
    if best := next((change for change, score in scores.items() if score < limit), None):
        return best
    # A threshold comes last: its maximum takes long to find, and it promises the most.
    late_start = pattern is Pattern.HUMP and not model.threshold
    if late_start and _aic_if_any(model, data, threshold=True) < worthwhile:
        return "threshold", True
    return None


def _has_modes(data: LifeData) -> bool:
    try:
        return not data._reading.only_mode and len(causes_of(data).names) > 1
    except DataError:
        return False


def remedy(model: LifeModel, pattern: Pattern, data: LifeData) -> str:
    mixed = pattern in (Pattern.BATHTUB, Pattern.IRREGULAR)
    by_mode = Text("Try ", _MODES, ", which gives each mode of failure its own life.")
    if mixed and _has_modes(data):
        return by_mode
    if change := _best_change(model, pattern, data):
        lost = [name for name in model._spec.family.parameters if name in model.priors]
        if change[0] == "family" and lost:
            return sentences(trying(*change), f"The prior on {lost[0]} may not carry over.")
        return trying(*change)
    if _has_modes(data):
        return by_mode
    if not mixed or model.priors:
        return ""
    return Text(
        "There may be several modes of failure. Name each failure's in a column, read it with ",
        Argument("mode"),
        " and use ",
        _MODES,
        ".",
    )
