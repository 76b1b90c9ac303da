"""A life distribution whose parameters are posterior draws, and the questions it answers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bayesrel import _display as show
from bayesrel._arguments import Floats, finite, within
from bayesrel._errors import ModelError, a_type, warn
from bayesrel._messages import Caution
from bayesrel._views import view
from bayesrel.lives._estimate import Bound, Caption, Estimate, quantile
from bayesrel.lives._labels import keeps_index
from bayesrel.lives._memory import in_blocks, require_memory
from bayesrel.lives._origin import Conditioned, Groups, Origin
from bayesrel.lives._provenance import Provenance
from bayesrel.lives._sources import Source
from bayesrel.lives._units import UNNAMED

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from scipy.stats import rv_continuous

    from bayesrel.lives._laplace import Band, Complexes
    from bayesrel.lives._parametric import ParametricLife
    from bayesrel.lives._phase_type import PhaseTypeLife
    from bayesrel.lives._phases import Phases
    from bayesrel.lives._predictive import Predictive

_FAILED = np.array([[1e-9, 1e-4, 0.01, 0.1, 0.35, 0.7, 0.93, 0.996, 1 - 1e-5]])
LANDMARKS = np.hstack([np.log1p(-_FAILED), [[-30.0, -80.0]]])
"""The log reliabilities of ``Life._landmarks``."""


def further(t: ArrayLike, given: ArrayLike, name: str = "t") -> tuple[Floats, Floats]:
    """Check a time and the age that it is counted from, and give them one shape."""
    time, age = within(name, t), within("given", given)
    try:
        time, age = np.broadcast_arrays(time, age)
    except ValueError:
        raise ModelError(
            f"{name} has shape {time.shape} and given has shape {age.shape}; they must broadcast."
        ) from None
    return time, age


def log_surviving(percent: ArrayLike) -> Floats:
    """The log reliability at which this percentage has failed."""
    with np.errstate(divide="ignore"):
        return np.log1p(-within("percent", percent, 0, 100) / 100)


def inner_percent(percent: object) -> float:
    """One percentage, strictly between 0 and 100."""
    if not 0 < finite("percent", percent) < 100:
        raise ModelError(f"percent must lie between 0 and 100, not {percent!r}.")
    return finite("percent", percent)


class Life(show.Displayed, ABC):
    """A life distribution, with the uncertainty of its parameters.

    Get one from ``fit.life()``, `known` or `from_draws`. Each question takes a number or an array
    and returns an `Estimate`. A question far beyond the oldest unit in the data raises a
    `BayesrelWarning`, which the Estimate also keeps.
    """

    # A kind of Life implements the abstract methods. Their arguments have shape (1, k) or
    # (draws, k), their results (draws, k); the moments are (draws, 1).

    _cycle = 0.0
    """The period with which the hazard rises and falls, if it does."""
    _last_age = np.inf
    """How far the curve of a new unit is known."""
    _order = 0
    """The number of phases, if this is a phase-type life."""
    _tabulated = False
    """Its curve is slow to find and approximate, unlike its moments and transform."""
    _origin: Origin | None = None
    """Where it comes straight from a fit."""
    _groups: Groups | None = None
    """If it stands for a new group or for any cycle, the lives of the particular ones."""
    _conditioned: tuple[Conditioned, ...] = ()
    """If it describes only some units, which those are."""
    _whole: Life | None = None
    """If it is the life under only some of a unit's competing modes, that under them all."""

    def __init__(self, name: str, layout: tuple[int, int], provenance: Provenance) -> None:
        self._name = name
        self._layout = layout
        self._size = layout[0] * layout[1]
        self._source = provenance.source or Source()
        self._provenance = replace(provenance, source=self._source)

    @abstractmethod
    def _log_sf(self, t: Floats) -> Floats: ...

    @abstractmethod
    def _log_pdf(self, t: Floats) -> Floats: ...

    @abstractmethod
    def _log_hazard(self, t: Floats) -> Floats: ...

    @abstractmethod
    def _age_at(self, log_sf: Floats) -> Floats:
        """The latest age whose log reliability is at least this."""

    @abstractmethod
    def _time_lived(self, t: Floats) -> Floats:
        """The integral of reliability from 0 to ``t``, which may be infinite."""

    @abstractmethod
    def _residual(self, age: Floats) -> Floats: ...

    @abstractmethod
    def _mean(self) -> Floats: ...

    @abstractmethod
    def _variance(self) -> Floats: ...

    @abstractmethod
    def _mode(self) -> Floats: ...

    @property
    def _as_family(self) -> ParametricLife | None:
        """If it is one family with draws of its parameters, that Life."""
        return None

    def _log_sf_and_hazard(self, t: Floats) -> tuple[Floats, Floats]:
        return self._log_sf(t), self._log_hazard(t)

    def _landmarks(self) -> Floats:
        """For each draw, ages between which the density has no narrow peak."""
        return self._age_at(LANDMARKS)

    def _ageing_span(self) -> float:
        """An age by which most that ever fail have done so: a scale for searches and axes."""
        return float(np.median(self._landmarks()[:, 5]))

    def _spread(self, log_sf: Floats) -> Floats:
        """For each draw, ascending ages at least as close as those of these falling levels."""
        return self._age_at(log_sf)

    def _transform(self, band: Band) -> Complexes:
        """One less the Laplace transform of the density."""
        return band.integrate(self)

    def _as_phases(self) -> Phases:
        """For a Life with an ``_order``."""
        raise NotImplementedError

    @staticmethod
    def known(family: str, *, time_unit: str | None = None, **parameters: float) -> Life:
        """A Life whose parameters are known exactly.

        Parameters
        ----------
        family : str
            One of the families of `LifeModel`.
        time_unit : str, optional
            A label for displays, such as "hours".
        **parameters : float
            The family's parameters, ``threshold`` where the family takes one, and
            ``defective_fraction`` if only that fraction can ever fail.

        Returns
        -------
        Life
            With a single draw.

        Examples
        --------
        >>> Life.known("weibull", shape=2, scale=1000).percentile(10)
        B10: 324.593
        """
        from bayesrel.lives._parametric import known_life

        return known_life(family, parameters, Provenance(time_unit))

    @staticmethod
    def from_draws(
        family: str | rv_continuous,
        time_unit: str | None = None,
        **parameters: ArrayLike | Estimate,
    ) -> Life:
        """A Life whose parameters are posterior draws from a model or sampler of your own.

        Such lives with the same number of draws are combined draw by draw, so those of one trace
        stay paired. Sample separate traces with different seeds.

        Parameters
        ----------
        family : str or scipy.stats.rv_continuous
            One of the families of `LifeModel`, or else a continuous SciPy distribution or its
            name. "gamma" and "erlang" are ours.
        time_unit : str, optional
            A label for displays, such as "hours".
        **parameters : array_like, DataArray, Estimate or float
            As in `known`, or SciPy's shapes, ``loc`` and ``scale``; either may have a
            ``defective_fraction``. An array has the shape (draws,) or (chains, draws), and a
            DataArray the dimensions ``chain`` and ``draw``, or ``sample``. A number is fixed.

        Returns
        -------
        Life
            It does not know the data, so it gives no caution on extrapolation.

        Raises
        ------
        ModelError
            If a draw is impossible, or the parameters are not from the same draws.

        Warns
        -----
        BayesrelWarning
            If R-hat is above 1.05, or the effective sample size below 100.

        Examples
        --------
        >>> import numpy as np
        >>> scale = np.random.default_rng(1).lognormal(7, 0.1, size=(4, 1000))
        >>> life = Life.from_draws("weibull", "hours", shape=2, scale=scale)
        >>> round(life.percentile(10).median, -1)
        360.0
        """
        from bayesrel.lives._from_draws import life_from_draws

        return life_from_draws(family, time_unit, parameters)

    @staticmethod
    def phase_type(
        initial: ArrayLike, generator: ArrayLike, *, time_unit: str | None = None
    ) -> PhaseTypeLife:
        """A phase-type Life whose matrices are known exactly.

        Parameters
        ----------
        initial : array_like
            The probability of starting in each of up to 200 phases. A sum within 0.001 of 1
            is scaled to 1.
        generator : array_like
            The rates from each phase (row) to each other (column), with minus the total rate of
            leaving on the diagonal. What a row lacks of 0 is the rate of failing from that phase.
        time_unit : str, optional
            A label for displays, such as "days".

        Returns
        -------
        PhaseTypeLife
            With a single draw.

        Examples
        --------
        >>> Life.phase_type([1, 0], [[-0.5, 0.5], [0, -0.1]]).mean()
        mean life: 12
        """
        from bayesrel.lives._phase_type import PhasesLife
        from bayesrel.lives._phases import checked_phases

        return PhasesLife(checked_phases(initial, generator), (1, 1), Provenance(time_unit))

    @property
    def cautions(self) -> list[str]:
        """The cautions of the fit that this Life came from."""
        return list(self._provenance.cautions)

    @property
    def predictive(self) -> Predictive:
        """The life of the next unit: the same questions with the draws averaged out."""
        from bayesrel.lives._predictive import Predictive

        return Predictive(self)

    @keeps_index
    def reliability(self, t: ArrayLike, given: ArrayLike = 0) -> Estimate:
        """The probability of surviving a further ``t``.

        Parameters
        ----------
        t : float or array_like
            The length of the mission.
        given : float or array_like, default 0
            The age already reached.

        Returns
        -------
        Estimate
        """
        return self._mission("reliability", np.exp, t, given, "lower")

    @keeps_index
    def unreliability(self, t: ArrayLike, given: ArrayLike = 0) -> Estimate:
        """The probability of failing within a further ``t``.

        Parameters
        ----------
        t : float or array_like
            The length of the mission.
        given : float or array_like, default 0
            The age already reached.

        Returns
        -------
        Estimate
        """
        return self._mission("unreliability", lambda s: 0.0 - np.expm1(s), t, given, "upper")

    @keeps_index
    def density(self, t: ArrayLike) -> Estimate:
        """The probability density of failing at age ``t``.

        Parameters
        ----------
        t : float or array_like

        Returns
        -------
        Estimate
        """
        unit = show.per(self._provenance.time_unit)
        return self._at("density", lambda x: np.exp(self._log_pdf(x)), within("t", t), unit)

    @keeps_index
    def hazard(self, t: ArrayLike) -> Estimate:
        """The failure rate of the units that have reached age ``t``.

        Parameters
        ----------
        t : float or array_like

        Returns
        -------
        Estimate
        """
        unit = show.per(self._provenance.time_unit)
        return self._at("hazard", lambda x: np.exp(self._log_hazard(x)), within("t", t), unit)

    @keeps_index
    def cumulative_hazard(self, t: ArrayLike) -> Estimate:
        """The hazard accumulated by age ``t``: minus the log of reliability.

        Parameters
        ----------
        t : float or array_like

        Returns
        -------
        Estimate
        """
        return self._at("cumulative hazard", lambda x: 0.0 - self._log_sf(x), within("t", t), None)

    @keeps_index
    def residual_life(self, age: ArrayLike) -> Estimate:
        """The mean further life of a unit that has reached ``age``.

        Parameters
        ----------
        age : float or array_like

        Returns
        -------
        Estimate
            Infinite in the draws whose distribution has no mean.
        """
        ages = within("age", age)
        values = self._each(self._residual, ages)
        name = f"mean residual life{self._where(ages)}"
        reach = ages + quantile(values, 0.5)
        unit = self._provenance.time_unit
        return self._answer(name, values, reach, unit, "lower", {"age": ages}, time_power=1)

    @keeps_index
    def percentile(self, percent: ArrayLike) -> Estimate:
        """The age by which ``percent`` percent have failed: ``percentile(10)`` is B10.

        Parameters
        ----------
        percent : float or array_like
            From 0 to 100.

        Returns
        -------
        Estimate
        """
        values = self._each(self._age_at, log_surviving(percent))
        asked = np.asarray(percent, dtype=float)
        name = f"B{asked:g}" if asked.ndim == 0 else "B-life"
        return self._age(name, values, {"percent": asked})

    def mean(self) -> Estimate:
        """The mean life.

        Returns
        -------
        Estimate
            Infinite in the draws whose distribution has no mean.
        """
        return self._age("mean life", self._mean()[:, 0])

    def variance(self) -> Estimate:
        """The variance of life from unit to unit.

        Returns
        -------
        Estimate
            Infinite in the draws whose distribution has no variance.
        """
        unit = self._provenance.time_unit
        reach = quantile(self._mean()[:, 0], 0.5)
        values = self._variance()[:, 0]
        return self._answer("variance", values, reach, unit and f"{unit}²", "lower", time_power=2)

    def mode(self) -> Estimate:
        """The age at which the density is highest.

        Returns
        -------
        Estimate
        """
        return self._age("mode", self._mode()[:, 0])

    def plot(self, kind: str = "reliability", **options: Any) -> Axes:
        """Plot a curve with its credible band.

        Parameters
        ----------
        kind : {"reliability", "hazard", "density"}
        **options
            Passed to the function of that name in `bayesrel.plots`, such as ``ax``.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return view("life_plot", self, kind, **options)

    def _each(self, function: Callable[..., Floats], *arguments: Floats) -> Floats:
        """Evaluate for every draw; the result has shape (draws, *question)."""
        require_memory(self._size, arguments[0].size)
        with np.errstate(all="ignore"):
            values = in_blocks(function, self._size, *(a.reshape(1, -1) for a in arguments))
        return values.reshape(len(values), *arguments[0].shape)

    def _log_sf_from(self, given: Floats) -> Floats:
        # Age 0 is no condition, even for a family that puts probability below it.
        return np.where(given > 0, self._log_sf(given), 0.0)

    def _log_mission(self, t: Floats, given: Floats) -> Floats:
        if not given.any():
            return self._log_sf(t)
        start = self._log_sf_from(given)
        # A hazard so high that its integral overflows ends any mission.
        overflowed = np.where(t > 0, -np.inf, 0.0)
        return np.where(np.isinf(start), overflowed, np.minimum(self._log_sf(given + t) - start, 0))

    def _where(self, t: Floats, word: str = "at") -> str:
        """The end of an answer's name, as in " at 500 hours"; nothing for an array of ages."""
        if t.ndim:
            return ""
        return f" {word} {show.with_unit(show.number(float(t)), self._provenance.time_unit)}"

    def _mission(
        self,
        name: str,
        of: Callable[[Floats], Floats],
        t: ArrayLike,
        given: ArrayLike,
        bound: Bound,
    ) -> Estimate:
        time, age = further(t, given)
        values = self._each(lambda *ages: of(self._log_mission(*ages)), time, age)
        asked = {"time": time} | ({"given": age} if age.any() else {})
        name += self._where(time)
        if age.ndim == 0 and age > 0:
            name += f" beyond age {show.number(float(age))}"
        return self._answer(name, values, time + age, None, bound, asked, is_probability=True)

    def _at(self, name: str, of: Callable[..., Floats], t: Floats, unit: str | None) -> Estimate:
        return self._answer(name + self._where(t), self._each(of, t), t, unit, "upper", {"time": t})

    def _age(self, name: str, values: Floats, asked: dict[str, Floats] | None = None) -> Estimate:
        # Where only the lower bound is shown, that is the age which the answer concerns.
        reach = quantile(values, 0.05 if self._provenance.only_bounded else 0.5)
        unit = self._provenance.time_unit
        return self._answer(name, values, reach, unit, "lower", asked, time_power=1)

    def _answer(
        self,
        name: str,
        values: Floats,
        reach: Floats,
        unit: str | None,
        bound: Bound,
        asked: dict[str, Floats] | None = None,
        is_probability: bool = False,
        extra_cautions: Sequence[str] = (),
        time_power: int = 0,
    ) -> Estimate:
        provenance = self._provenance
        noun, single = name.partition(" at ")[0], values.ndim == 1
        exists = np.isfinite(reach) | (not provenance.defective)
        furthest = float(np.max(reach, initial=0.0, where=exists))
        youngest = float(np.min(reach, initial=np.inf, where=np.greater(reach, 0)))
        subject = f"The {noun}" if single else f"The furthest {noun}"
        cautions = (*extra_cautions, *provenance.beyond(subject, furthest))
        # A density can be infinite for another reason.
        if bound == "lower":
            cautions += provenance.never(subject if single else f"At least one {noun}", values)
        cautions += provenance.early(youngest)
        if provenance.ends and np.isinf(values).any():
            cautions += (
                Caution(
                    "curve_ends",
                    "In some draws the curve ends, at the oldest unit, before it gets this far. "
                    "Those count as infinite, which only means later than the data go.",
                ),
            )
        warn(cautions)
        one_sided = bound if provenance.only_bounded else None
        return Estimate(
            values.reshape(*self._layout, *values.shape[1:]),
            Caption(
                name,
                unit,
                asked or {},
                is_probability,
                one_sided,
                provenance.ess,
                provenance.source,
                powers=((provenance.time_unit or UNNAMED, time_power),) if time_power else None,
            ),
            provenance.repeated + provenance.bounded_caution + cautions,
        )

    def _estimate(
        self, name: str, values: Floats, unit: str | None, is_probability: bool = False
    ) -> Estimate:
        """One value per draw that was derived from this Life, as an Estimate."""
        caption = Caption(
            name, unit, {}, is_probability, ess=self._provenance.ess, source=self._provenance.source
        )
        return Estimate(values.reshape(self._layout), caption)

    def _parts(self) -> list[str | show.Table]:
        percents = np.array([1.0, 10.0, 50.0])
        values = self._each(self._age_at, log_surviving(percents))
        provenance = self._provenance
        bound: Bound | None = "lower" if provenance.only_bounded else None
        caption = Caption("", asked={"percent failed": percents}, bound=bound, ess=provenance.ess)
        table = Estimate(values.reshape(*self._layout, -1), caption)._table()
        draws = "known parameters" if self._size == 1 else show.counted(self._size, "draw")
        unit = f", in {provenance.time_unit}" if provenance.time_unit else ""
        heading = f"Life: {self._name}, {draws}. B-lives{unit}:"
        endless = provenance.defective and np.isinf(values).any()
        never = ["inf: that many units never fail."] if endless else []
        return [heading, table, *never, *show.caution_lines(provenance.cautions)]


def require_life(life: object) -> Life:
    """Refuse anything but a Life, with the likely remedy."""
    from bayesrel.lives._lives import ONE_LIFE, Lives

    if isinstance(life, Lives):
        raise ModelError(f"This needs one Life, not those of {len(life):,} rows.", ONE_LIFE)
    if not isinstance(life, Life):
        hint = "Pass fit.life()." if hasattr(life, "life") else "Use fit.life() or Life.known()."
        if hasattr(life, "cycles"):
            hint += " For a device's whole life, use fit.service_life(n)."
        raise ModelError(f"life must be a Life, not {a_type(life)}. {hint}")
    return life
