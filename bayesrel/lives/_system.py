"""Series, parallel and k-out-of-n systems of independent components."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial, reduce
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from bayesrel._arguments import Floats, whole
from bayesrel._display import gathered
from bayesrel._errors import ModelError
from bayesrel.lives import _poisson_binomial
from bayesrel.lives._adaptive import refined
from bayesrel.lives._grids import merged
from bayesrel.lives._importance import Importance, Part, importance_of
from bayesrel.lives._labels import keeps_index
from bayesrel.lives._life import Life
from bayesrel.lives._maths import log1mexp
from bayesrel.lives._memory import in_blocks
from bayesrel.lives._numeric import NumericLife
from bayesrel.lives._pairing import Combined, Pairing, whole_life
from bayesrel.lives._poisson_binomial import Event
from bayesrel.lives._provenance import Provenance

_quiet = np.errstate(all="ignore")
Components = Life | Mapping[str, Life]
_FEW, _SMALL = 3, 400
"""Up to so many leaves, or so many leaves squared times draws, their grids are simply joined."""
_PEAKS = 24
_CACHED = 48
"""Blocks are sized as for at least this many components, to stay in the processor's cache."""


class SystemLife(Combined, NumericLife):
    """The life of a system, from `series`, `parallel`, `k_out_of_n` or a fit of `FailureModes`.

    It is a `Life`, and can also say how much each component matters.
    """

    _ingredients: list[Life]

    def __init__(
        self,
        k: int,
        named: Mapping[str, Life],
        pairing: Pairing | None = None,
        origin: tuple[str, Provenance] | None = None,
    ) -> None:
        """``origin`` is the name and provenance of a system that was fitted as a whole."""
        self._k, self._named, self._name_and_provenance = k, dict(named), origin
        self._ingredients = given = list(named.values())
        pairing = pairing or Pairing(given)
        self._paired = {life: pairing.life(life) for life in dict.fromkeys(given)}
        self._copies = Counter(self._paired[life] for life in given)
        self._spare = len(given) - k
        self._tabulated = any(life._tabulated for life in given)
        self._cycle = max(life._cycle for life in given)
        name, provenance = origin or (self._described(), self._joint_provenance(pairing))
        super().__init__(name, pairing.layout, replace(provenance, source=pairing.source))
        self._inherit(given)

    @property
    def components(self) -> Mapping[str, Life]:
        """The lives that were combined, by name; one that was given no name has its position."""
        return MappingProxyType(self._named)

    @keeps_index
    def importance(
        self, t: ArrayLike | None = None, measure: str = "share", *, nested: bool = True
    ) -> Importance:
        """How much each component matters to the system by age ``t``.

        Parameters
        ----------
        t : float or array_like, optional
            Only the share can do without it, and then covers the whole life.
        measure : str, default "share"
            "share": of the system's failures by ``t``, the share that this component's failure
            sets off (Barlow and Proschan). "incidence": the same as a fraction of all systems.
            "improvement": the reliability that the system would gain if the component never
            failed. "criticality": that gain over the system's unreliability. "birnbaum": the
            derivative of the system's reliability by the component's.
        nested : bool, default True
            List the parts of an inner system, as "pumps / A", in place of that system.

        Returns
        -------
        Importance
        """
        return importance_of(self, t, measure, nested)

    def _described(self) -> str:
        n = len(self._named)
        if not self._spare:
            return f"series system of {n}"
        return f"parallel system of {n}" if self._k == 1 else f"{self._k}-out-of-{n} system"

    def _joint_provenance(self, pairing: Pairing) -> Provenance:
        # Failures of some components limit the system's life, whatever the others do.
        unbounded = sum(life._provenance.only_bounded for life in self._ingredients) >= self._k
        by_name = {
            f"component {k}" if k.isdigit() else k: v._provenance for k, v in self._named.items()
        }
        repeated = {
            k: v.repeated if unbounded else v.repeated + v.bounded_caution
            for k, v in by_name.items()
        }
        return replace(
            pairing.provenance(self._ingredients),
            only_bounded=unbounded,
            cautions=tuple(
                gathered({name: provenance.cautions for name, provenance in by_name.items()})
            ),
            repeated=tuple(gathered(repeated)),
        )

    def _under(self, pairing: Pairing) -> Life:
        return SystemLife(self._k, self._named, pairing, self._name_and_provenance)

    def _rebuilt(self, replaced: Callable[[Life], Life]) -> Life:
        named = {name: replaced(life) for name, life in self._named.items()}
        return SystemLife(self._k, named, None, self._name_and_provenance)

    def _events(self, log_sf: Mapping[Life, Floats]) -> tuple[list[Event], int]:
        """Failures or survivals, whichever settles it with fewer, and how many do."""
        events = [(s, log1mexp(s), self._copies[life]) for life, s in log_sf.items()]
        if self._spare < self._k:
            return [(no, yes, n) for yes, no, n in events], self._spare + 1
        return events, self._k

    def _in_blocks(self, function: Callable[[Floats], Floats], x: Floats) -> Floats:
        """A few columns at a time, for a function that holds an array for each component."""
        return in_blocks(function, self._size * max(len(self._copies), _CACHED), x)

    def _each_log_sf(self, t: Floats) -> dict[Life, Floats]:
        return {life: life._log_sf(t) for life in self._copies}

    @_quiet
    def _joint(self, log_sf: Mapping[Life, Floats]) -> Floats:
        if not self._spare:
            return np.asarray(sum(n * log_sf[life] for life, n in self._copies.items()))
        counts = _poisson_binomial.tally(*self._events(log_sf))
        tails = (_poisson_binomial.fewer(counts), counts[-1])
        working, failed = tails if self._spare < self._k else tails[::-1]
        return np.where(failed < working, log1mexp(np.minimum(failed, 0)), working)

    @_quiet
    def _pivotal(self, log_sf: Mapping[Life, Floats]) -> dict[Life, Floats]:
        """For each component, the log probability that the system hangs on it."""
        if self._spare:
            events, top = self._events(log_sf)
        else:
            # In series none of the others has failed, so the chance of failing is never used.
            events, top = [(s, s, self._copies[life]) for life, s in log_sf.items()], 1
        return dict(zip(log_sf, _poisson_binomial.among_others(events, top - 1), strict=True))

    def _pivots(self, t: Floats, nested: bool) -> Iterator[Part]:
        pivotal = self._pivotal(self._each_log_sf(t))
        for name, given in self._named.items():
            life = self._paired[given]
            if nested and isinstance(life, SystemLife):
                for inner, part, chance in life._pivots(t, nested):
                    yield f"{name} / {inner}", part, chance + pivotal[life]
            else:
                yield name, life, pivotal[life]

    def _log_sf(self, t: Floats) -> Floats:
        return self._in_blocks(lambda ages: self._joint(self._each_log_sf(ages)), t)

    def _log_sf_and_hazard(self, t: Floats) -> tuple[Floats, Floats]:
        both = self._in_blocks(self._log_sf_above_hazard, t)
        return both[: self._size], both[self._size :]

    @_quiet
    def _log_sf_above_hazard(self, t: Floats) -> Floats:
        # With spares, the limit at age 0 can be that of an infinite rate times a zero chance.
        ages = np.where(t == 0, 1e-300, t) if self._spare else t
        both = {life: life._log_sf_and_hazard(ages) for life in self._copies}
        each = {life: pair[0] for life, pair in both.items()}
        log_sf, rates = self._joint(each), []
        pivotal = self._pivotal(each) if self._spare else {}
        for life, n in self._copies.items():
            rate = both[life][1] + np.log(n)
            if self._spare:
                rate = rate + np.nan_to_num(
                    each[life] + pivotal[life] - log_sf, nan=0.0, neginf=-np.inf
                )
            rates.append(np.where(np.isnan(rate), -np.inf, rate))
        return np.vstack([log_sf, np.logaddexp.reduce(rates, axis=0)])

    def _log_hazard(self, t: Floats) -> Floats:
        return self._log_sf_and_hazard(t)[1]

    @_quiet
    def _log_pdf(self, t: Floats) -> Floats:
        log_sf, log_hazard = self._log_sf_and_hazard(t)
        return np.where(np.isinf(log_sf), -np.inf, log_sf + log_hazard)

    def _failing_at(self, age_of: Callable[[Life], Floats]) -> Floats:
        """The age at which the system fails if each component does at this one."""
        if not self._spare:
            return reduce(np.minimum, map(age_of, self._copies))
        ages = [age for life, n in self._copies.items() for age in [age_of(life)] * n]
        return np.sort(ages, axis=0)[self._spare]

    def _bracket(self, log_sf: Floats, late: bool) -> Floats:
        """An age before or after ``_age_at`` that takes no solving; exact at that end of life."""

        def bound(level: Floats) -> Floats:
            return self._failing_at(
                lambda life: (
                    life._bracket(level, late)
                    if isinstance(life, SystemLife)
                    else life._age_at(level)
                )
            )

        return self._in_blocks(
            bound, log_sf - np.log(self._spare + 1) if late else log_sf / self._k
        )

    def _after_hazards(self, age: Floats, hazards: Floats) -> Floats:
        """When the system fails if each leaf does on gaining this much hazard after ``age``."""
        return self._failing_at(
            lambda life: (
                life._after_hazards(age, hazards)
                if isinstance(life, SystemLife)
                else life._age_at(life._log_sf(age) - hazards)
            )
        )

    def _age_at(self, log_sf: Floats) -> Floats:
        low, high = self._bracket(log_sf, late=False), self._bracket(log_sf, late=True)
        return self._solved(log_sf, low, high, low if self._spare else high)

    @cached_property
    def _leaves(self) -> Counter[Life]:
        """The innermost components, with how many there are of each."""
        leaves: Counter[Life] = Counter()
        for life, n in self._copies.items():
            inner = life._leaves if isinstance(life, SystemLife) else {life: 1}
            leaves.update({leaf: n * count for leaf, count in inner.items()})
        return leaves

    @property
    def _has_many_leaves(self) -> bool:
        """Evaluating every leaf on the ages of all would cost more than finding fewer ages."""
        return len(self._leaves) > _FEW and len(self._leaves) ** 2 * self._size > _SMALL

    def _kinks(self, age: float) -> Floats:
        numeric = [life for life in self._ingredients if isinstance(life, NumericLife)]
        return np.unique(np.concatenate([np.empty(0), *(life._kinks(age) for life in numeric)]))

    def _landmarks(self) -> Floats:
        return np.hstack([life._landmarks() for life in self._leaves])

    def _spread(self, log_sf: Floats) -> Floats:
        """The components' own ages: solving for the system's would cost far more."""
        ends = self._bracket(np.array([[0.0]]), False), self._bracket(log_sf[:, -1:], True)
        grids = (life._spread(log_sf / n) for life, n in self._leaves.items())
        if self._has_many_leaves:
            return merged(grids, 1.5, *ends)
        ages = np.sort(np.clip(np.hstack([*grids, ends[1]]), *ends), axis=1)
        return ages[:, : 1 + (ages < ends[1]).sum(axis=1).max()]

    @_quiet
    def _cuts(self, age: Floats) -> Floats:
        # The more components there are, the earlier and the more sharply the system can fail.
        count, log_sf = sum(self._leaves.values()), self._log_sf(age)
        first, step = -5 - np.log(count), min(0.5, 1.2 / np.sqrt(count))
        hazards = np.exp(np.r_[-20:first:1.5, first:2:step, 2:6.4:0.5])
        ends = np.minimum(self._bracket(log_sf - [550, 735], late=True), [1e280, 1e290])
        kinks = self._kinks(float(age.min()))
        kinks = np.tile(kinks[kinks < ends.max()], (self._size, 1))

        def in_order(ages: list[Floats]) -> Floats:
            inner = np.hstack([np.broadcast_to(age, (self._size, 1)), *ages, kinks])
            inner = np.sort(np.clip(np.nan_to_num(inner), age, ends[:, :1]), axis=1)
            return np.hstack([inner[:, : 1 + (inner < ends[:, :1]).sum(axis=1).max()], ends])

        if self._has_many_leaves:
            levels = np.exp(np.r_[first - 15 : first : 3, first:2:0.7, 2.5:6.4:1])[None]
            rough = in_order([self._in_blocks(partial(self._after_hazards, age), levels)])
            # No rule can do better than the digits of the curve itself.
            tolerance = np.maximum(1e-8 if self._tabulated else 1e-10, -1e-13 * log_sf)
            most = rough.shape[1] + len(self._leaves) * len(hazards)
            cuts = refined(lambda t: np.exp(self._log_sf(t) - log_sf), rough, tolerance, most)
            if cuts is not None:
                return cuts
        return in_order([life._age_at(life._log_sf(age) - hazards) for life in self._leaves])

    @_quiet
    def _mode(self) -> Floats:
        spread = self._spread(np.log([np.r_[1, 0.999, 0.98:0:-0.08, 0.001]]))
        peaks = [life._mode() for life in self._leaves]
        ages = np.hstack(peaks)
        if len(peaks) > _PEAKS:
            # Only the narrowest peaks can lie unseen between the ages of the spread.
            pairs = zip(self._leaves, peaks, strict=True)
            heights = np.where(
                ages > 0, np.hstack([life._log_pdf(t) for life, t in pairs]), -np.inf
            )
            ages = np.take_along_axis(ages, np.argsort(-heights, axis=1)[:, :_PEAKS], axis=1)
        return self._peak_among(np.hstack([ages, spread.clip(-1e300)]))


def _by_name(lives: tuple[object, ...]) -> dict[str, Life]:
    named: dict[str, Life] = {}
    for given in lives:
        if isinstance(given, list | tuple):
            raise ModelError(
                "Give the lives one by one, as in series(*lives), or in a dict by name."
            )
        pairs = given.items() if isinstance(given, Mapping) else [(len(named) + 1, given)]
        for name, life in pairs:
            if str(name) in named:
                raise ModelError(f"Two components are called {str(name)!r}. Rename one.")
            named[str(name)] = whole_life(life, "the life of a system")
    if not named:
        raise ModelError("A system needs at least one life.")
    return named


def series(*lives: Components) -> SystemLife:
    """The life of a system that fails when any one of its components does.

    Components start new together, fail independently and are not repaired. A Life that is given
    twice stands for two parts of one kind. Lives from one fit stay paired draw by draw; those from
    separate fits are independent.

    Parameters
    ----------
    *lives : Life or mapping
        Any lives, systems included, or dicts of them by name.

    Returns
    -------
    SystemLife

    Examples
    --------
    >>> pump, motor = (Life.known("exponential", scale=s) for s in (1000, 4000))
    >>> unit = series({"pump": pump, "motor": motor})
    >>> unit.mean()
    mean life: 800
    >>> unit.importance()["pump"]
    share of the failures, pump: 0.8
    """
    named = _by_name(lives)
    return SystemLife(len(named), named)


def parallel(*lives: Components) -> SystemLife:
    """The life of a system that works while any one of its components does.

    All run from the start. For a cold standby, use `sum_of`.

    Parameters
    ----------
    *lives : Life or mapping
        As in `series`.

    Returns
    -------
    SystemLife

    Examples
    --------
    >>> pump = Life.known("exponential", scale=1000)
    >>> parallel(pump, pump).mean()
    mean life: 1,500
    """
    return SystemLife(1, _by_name(lives))


def k_out_of_n(k: int, *lives: Components) -> SystemLife:
    """The life of a system that works while at least ``k`` of its components do.

    Parameters
    ----------
    k : int
        How many must work.
    *lives : Life or mapping
        As in `series`.

    Returns
    -------
    SystemLife

    Examples
    --------
    >>> sensor = Life.known("exponential", scale=600)
    >>> k_out_of_n(2, sensor, sensor, sensor).mean()
    mean life: 500
    """
    needed, named = whole("k", k, 1), _by_name(lives)
    if needed > len(named):
        raise ModelError(
            f"k is {needed}, which is more than the number of lives ({len(named)}). Give one for "
            "each component; for five alike, write k_out_of_n(k, *[life] * 5)."
        )
    return SystemLife(needed, named)
