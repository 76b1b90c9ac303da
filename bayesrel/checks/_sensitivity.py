"""How much a result would move under other priors."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import logit

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._errors import DataError, ModelError, choices, quietly, warn
from bayesrel._messages import Caution
from bayesrel._views import view
from bayesrel.lives._estimate import Estimate
from bayesrel.lives._families import FAMILIES
from bayesrel.lives._life import require_life
from bayesrel.lives._sources import Arrangement
from bayesrel.models._densities import like_normal
from bayesrel.models._fit import Fit, require_fit
from bayesrel.models._prior_keys import POWER_PRIOR, age_of, is_b_life, is_reliability, percent_of
from bayesrel.models._registry import model_from_plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PROBS, _FEW_DRAWS = (0.05, 0.5, 0.95), 100
_SWAYED = np.array([1.0, 0.5, 1.0])
"""The shift of each of those that counts, in posterior standard deviations."""
_AS_FITTED = ("", "as fitted")


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(show.Displayed):
    """A result under other priors, from `prior_sensitivity`.

    Attributes
    ----------
    sensitive : bool
        Whether some change moves its median by over half a posterior standard deviation, or an
        end of its interval by over one; or leads further than the draws can show.
    verdict : str
    notes : list of str
        What could not be tried.
    """

    sensitive: bool
    verdict: str
    notes: list[str]
    _table: pd.DataFrame = field(kw_only=True)
    _result: Estimate = field(kw_only=True)

    @property
    def cautions(self) -> list[str]:
        """The verdict, if the result is sensitive."""
        return [Caution("prior_sensitive", self.verdict)] if self.sensitive else []

    def to_frame(self) -> pd.DataFrame:
        """One row for the fit as it is, and one for each change of a prior.

        Returns
        -------
        DataFrame
            By ``prior`` and ``change``: the result's ``lower``, ``median`` and ``upper`` (90%), and
            the ``shift`` of its median in posterior standard deviations.
        """
        return self._table.copy()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the result's interval under each change.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        return view("sensitivity", self, ax=ax)

    def _most(self, size: int) -> pd.DataFrame:
        """The fit as it is, and the changes that move it most."""
        moves = self._table["shift"].abs().to_numpy(copy=True)
        moves[0] = np.inf
        return self._table.iloc[np.sort(np.argsort(-moves, kind="stable")[:size])]

    def _evidence(self, size: int = 13) -> show.Table:
        caption = self._result._caption
        rows = [
            [*key, show.rough(middle), f"{show.rough(low)} to {show.rough(high)}"]
            for key, low, middle, high, _ in self._most(size).itertuples()
        ]
        return show.Table(
            [
                "prior on",
                "change",
                show.titled(caption.name, caption.unit),
                "90% credible interval",
            ],
            rows,
        )

    def _parts(self) -> list[str | show.Table]:
        return [self.verdict, self._evidence(), *self.notes]


def _asker(result: Any, conditions: Mapping[str, Any]) -> Callable[[Fit], Estimate]:
    def ask(fit: Fit) -> Any:
        if callable(result):
            return result(fit)
        if is_b_life(result):
            return require_life(fit.life(**conditions)).percentile(percent_of(result))
        if is_reliability(result):
            return require_life(fit.life(**conditions)).reliability(age_of(result))
        if result == "mean life":
            return require_life(fit.life(**conditions)).mean()
        if result not in fit:
            raise ModelError(
                f"There is no result {result!r}. "
                f"{choices(result, ['B10', 'mean life', *fit._names])}"
            )
        return fit[result]

    return ask


def _standard(prior: Floats, draws: Floats) -> Floats:
    """In standard deviations of the prior, on the scale where that is most like a normal."""
    scales: list[Any] = [np.asarray]
    if prior[0] > 0:
        scales += [np.log, logit] if prior[-1] < 1 else [np.log]

    def skew(scale: Any) -> float:
        low, middle, high = scale(np.quantile(prior, [0.025, 0.5, 0.975]))
        return abs((low + high - 2 * middle) / (high - low))

    scale = min(scales, key=skew)
    middle, sd = like_normal(scale(prior))
    with np.errstate(all="ignore"):
        return np.nan_to_num((scale(draws) - middle) / sd).clip(-1e6, 1e6)


def _quantiles(values: Floats, log_weights: Floats) -> tuple[Floats, float]:
    """With the number of draws that the weights are worth."""
    order, weights = np.argsort(values), np.exp(log_weights - log_weights.max())
    reached = np.cumsum(weights[order]) / weights.sum()
    return values[order][np.searchsorted(reached, _PROBS)], weights.sum() ** 2 / (weights @ weights)


def _reweighted(
    fit: Fit, values: Floats, unreached: list[str]
) -> Iterator[tuple[tuple[str, str], Floats]]:
    for name, (prior, draws) in fit._priors_and_draws().items():
        z = _standard(prior, draws.ravel())
        for change, log_weights in {"lower": -z, "higher": z, "wider": z**2 / 4}.items():
            quantiles, effective_draws = _quantiles(values, log_weights)
            if effective_draws >= min(_FEW_DRAWS, len(z) / 4):
                yield (name, change), quantiles
            else:
                unreached.append(name)


def _without_priors(plain: Any) -> Any:
    """A model's description, less every prior that it can do without."""
    if not isinstance(plain, dict):
        return plain
    family = FAMILIES.get(str(plain.get("family")))
    kept = (family.shape_name,) if family and family.whole_shape else ()
    return {
        key: {k: v for k, v in value.items() if k in kept}
        if key == "priors"
        else _without_priors(value)
        for key, value in plain.items()
        if key != POWER_PRIOR
    }


def _fixed(plain: Any) -> list[str]:
    """The names in a model's description that a number fixes."""
    if not isinstance(plain, dict):
        return []
    names = [
        name
        for name, prior_spec in plain.get("priors", {}).items()
        if isinstance(prior_spec, float)
    ]
    within = (name for key, part in plain.items() if key != POWER_PRIOR for name in _fixed(part))
    return list(dict.fromkeys([*names, *within]))


def sensitivity_of(fit: Fit, ask: Callable[[Fit], Estimate], refit: bool) -> Sensitivity:
    """``prior_sensitivity``, without raising its caution."""
    with quietly():
        result, notes = ask(fit), list[str]()
    if not (isinstance(result, Estimate) and result._flat.shape == (fit._record.run.size,)):
        raise ModelError(
            "The result must be one Estimate from the fit, as in lambda fit: "
            "fit.life().reliability(500)."
        )
    # A result that other fits went into may be in the order of their draws.
    order = Arrangement([(fit._source, result._layout), (result._source, result._layout)])
    values, name = result._arranged(order), result._caption.name
    rows = {_AS_FITTED: _quantiles(values, 0 * np.arange(len(values), dtype=float))[0]}
    unreached: list[str] = []
    rows |= dict(_reweighted(fit, values, unreached))
    notes += [
        f"Too few draws lie where some changes of the prior on {key} lead."
        for key in dict.fromkeys(unreached)
    ]
    plain = fit.model._to_plain()
    if refit and (bare := _without_priors(plain)) != plain:
        try:
            with quietly():
                other = ask(fit._refit(model_from_plain(bare), fit.data))._flat
            rows["all of yours", "removed"] = _quantiles(other, np.zeros(len(other)))[0]
        except (DataError, ModelError) as error:
            notes.append(f"It could not be refitted without your priors. {error}")
    if len(rows) == 1 and not unreached:
        raise ModelError("This fit has no prior to vary: those that it has are flat or fixed.")
    table = pd.DataFrame(
        list(rows.values()),
        pd.MultiIndex.from_tuples(rows, names=["prior", "change"]),
        ["lower", "median", "upper"],
    )
    table["shift"] = _shifts(values, table.to_numpy())[:, 1]
    moves = abs(_shifts(values, table.iloc[:, :3].to_numpy())) / _SWAYED
    row, end = np.unravel_index(moves.argmax(), moves.shape)
    (prior, change), sensitive = list(rows)[row], bool(moves.max() > 1 or unreached)
    first, moved = (
        show.with_unit(show.rough(float(rows[key][end])), result._caption.unit)
        for key in (_AS_FITTED, (prior, change))
    )
    how = "without your priors" if change == "removed" else f"under a {change} prior on {prior}"
    move = f"its {('lower bound', 'median', 'upper bound')[end]} of {first} moves to {moved} {how}"
    slight = "no change of them shows in its digits" if first == moved else f"at most, {move}"
    omits_earlier = bool(fit.model._earlier) and ("all of yours", "removed") not in rows
    verdict = f"{name} hardly depends on the {'initial ' if omits_earlier else ''}priors: {slight}."
    if moves.max() > 1:
        verdict = f"{name} depends on the priors: {move}."
    elif unreached:
        verdict = (
            f"{name} may depend much on the prior on {unreached[0]}: the data pull so hard against "
            "it that another would move the fit beyond all these draws."
        )
    verdict = verdict if is_b_life(name) else f"The {verdict}"
    if _fixed(plain) and ("all of yours", "removed") not in rows:
        verdict += (
            f" That leaves out the fixed {show.listed(_fixed(plain))}, which may matter far more."
        )
    if omits_earlier:
        verdict += (
            " That leaves out the earlier data of the power prior, which may matter far more."
        )
    if fit._has_own_draws:
        verdict += " That leaves out any prior that you added in PyMC, which may matter far more."
    return Sensitivity(sensitive, verdict, notes, _table=table, _result=result)


@np.errstate(all="ignore")
def _shifts(values: Floats, quantiles: Floats) -> Floats:
    """From the first row, in posterior standard deviations."""
    scale: Any = np.log if values.min() > 0 and quantiles.min() > 0 else np.asarray
    low, high = scale(np.quantile(values.clip(max=1e300), [0.1587, 0.8413]))
    moves = scale(quantiles.clip(max=1e300)) - scale(quantiles[0].clip(max=1e300))
    return np.where(moves == 0, 0.0, moves / ((high - low) / 2))


def prior_sensitivity(
    fit: Fit,
    result: str | Callable[[Fit], Estimate] = "B10",
    *,
    refit: bool = True,
    **conditions: Any,
) -> Sensitivity:
    """See how far a result moves when each prior is changed.

    Each prior in turn is moved down and up by its own standard deviation, and made 1.4 times as
    wide, by reweighting the draws.

    Parameters
    ----------
    fit : Fit
    result : str or callable, default "B10"
        A B-life, "mean life" or a parameter; or a function from a fit to an Estimate.
    refit : bool, default True
        Also fit again without any of your priors and fixed values.
    **conditions
        The arguments of ``fit.life``, such as ``at``.

    Returns
    -------
    Sensitivity

    Warns
    -----
    BayesrelWarning
        If the result is sensitive.
    """
    if conditions and (callable(result) or not (is_b_life(result) or result == "mean life")):
        raise ModelError(f"{min(conditions)}= is only for a B-life or the mean life.")
    sensitivity = sensitivity_of(require_fit(fit), _asker(result, conditions), refit)
    warn(sensitivity.cautions)
    return sensitivity


def range_left(fit: Fit, name: str) -> float:
    """The posterior's 90% range over the prior's, on the log of a positive quantity."""
    values = (fit._record.prior[fit._with_priors[name]], fit._draws(name))
    spans = [np.quantile(v, [0.05, 0.95]) for v in values]
    logs = min(span[0] for span in spans) > 0
    before, after = (np.ptp(np.log(span) if logs else span) for span in spans)
    return float(after / before)
