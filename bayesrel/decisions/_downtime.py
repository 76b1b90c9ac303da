"""The probability of being down: of one unit, and of a system whose parts are repaired apart."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Protocol

import numpy as np
from scipy.integrate import newton_cotes

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError, choices
from bayesrel.lives._laplace import Band, Complexes, invert
from bayesrel.lives._life import Life
from bayesrel.lives._memory import require_memory
from bayesrel.lives._pairing import Pairing, whole_life
from bayesrel.lives._sum import one_after_another
from bayesrel.lives._system import SystemLife

_PANEL_RATIO, _MOST_PANELS, _STEPS = 1.4, 60, 8


class Downtime(Protocol):
    """Arrays have a row for each draw."""

    long_run: Floats

    def at(self, t: Floats) -> tuple[Floats, float]:
        """The probability of being down at these times, all above 0, and its error."""

    def mean(self, t: Floats) -> tuple[Floats, float]:
        """Its mean from 0 up to each."""


class Alternating:
    """An alternating renewal process. The draws of its two lives are paired."""

    @np.errstate(all="ignore")
    def __init__(self, up: Life, repair: Life) -> None:
        self.up, self.repair = up, repair
        running, self.waiting = (life._time_lived(np.full((1, 1), np.inf)) for life in (up, repair))
        self.long_run = 1 / (1 + running / self.waiting)
        self._cycle = running + self.waiting, up._variance() + repair._variance()

    def at(self, t: Floats) -> tuple[Floats, float]:
        return self._inverted(t, averaged=False)

    def mean(self, t: Floats) -> tuple[Floats, float]:
        return self._inverted(t, averaged=True)

    def _inverted(self, t: Floats, averaged: bool) -> tuple[Floats, float]:
        # In units of the long-run share, so that a small one keeps its digits.
        scale = np.clip(np.nan_to_num(self.long_run, nan=1.0), 1e-12, 1)

        def change(band: Band) -> Iterator[Complexes]:
            up, repair = self.up._transform(band), self.repair._transform(band)
            yield (1 - up) * repair / (one_after_another(up, repair) * scale)

        (values,), error = invert(change, t, self._cycle, averaged)
        return scale * values, error * float(scale.mean())


class Independent:
    """A system that is down while more than ``spare`` of its independent parts are."""

    def __init__(self, parts: Sequence[Alternating | Independent], spare: int) -> None:
        self._parts, self._spare = parts, spare
        self.long_run: Floats = self._too_many([part.long_run for part in parts])

    @property
    def leaves(self) -> list[Alternating]:
        nested = (p.leaves if isinstance(p, Independent) else [p] for p in self._parts)
        return list(dict.fromkeys(leaf for leaves in nested for leaf in leaves))

    def _too_many(self, downs: Sequence[Floats]) -> Floats:
        """The Poisson-binomial tail, as a sum of positive terms."""
        exactly, over = np.zeros((self._spare + 1, *downs[0].shape)), np.zeros(downs[0].shape)
        exactly[0] = 1
        for down in downs:
            over += exactly[-1] * down
            exactly[1:] = exactly[1:] * (1 - down) + exactly[:-1] * down
            exactly[0] *= 1 - down
        return over

    def at(self, t: Floats) -> tuple[Floats, float]:
        require_memory(len(self.long_run), t.size, each=len(self._parts) + self._spare)
        each = {part: part.at(t) for part in dict.fromkeys(self._parts)}
        downs = [each[part][0].clip(0, 1) for part in self._parts]
        return self._too_many(downs), sum(each[part][1] for part in self._parts)

    def mean(self, t: Floats) -> tuple[Floats, float]:
        """By Newton-Cotes panels that widen with time; half the nodes give the error."""
        quickest = min(float(np.median(leaf.waiting)) for leaf in self.leaves)
        first = min(quickest / 20, t.min())
        panels = min(int(np.log(t.max() / first) / np.log(_PANEL_RATIO)) + 2, _MOST_PANELS)
        edges = np.unique(np.r_[0, np.geomspace(first, t.max(), panels)[:-1], t])
        widths = np.diff(edges)
        nodes = edges[:-1, None] + widths[:, None] * np.arange(1, _STEPS + 1) / _STEPS
        down, error = self.at(nodes.ravel())
        down = np.pad(down, [(0, 0), (1, 0)])
        by_panel = np.lib.stride_tricks.sliding_window_view(down, _STEPS + 1, axis=1)[:, ::_STEPS]
        fine, rough = (
            np.cumsum(by_panel[..., :: _STEPS // n] @ newton_cotes(n, 1)[0] * widths / n, axis=1)
            / edges[1:]
            for n in (_STEPS, _STEPS // 2)
        )
        asked = np.searchsorted(edges[1:], t)
        return fine[:, asked], error + float(abs(fine - rough)[:, asked].mean(axis=0).max())


def _parts_of(life: Life) -> Mapping[str, Life]:
    """Modes of failure that were fitted together are one part."""
    is_assembled = isinstance(life, SystemLife) and life._name_and_provenance is None
    return life.components if isinstance(life, SystemLife) and is_assembled else {}


def has_spares(life: Life) -> bool:
    """Whether it works on with some part failed."""
    spare = isinstance(life, SystemLife) and life._spare > 0
    return spare or any(map(has_spares, _parts_of(life).values()))


def repairs_in(repair: object) -> list[Life]:
    if isinstance(repair, Mapping):
        return [life for inner in repair.values() for life in repairs_in(inner)]
    if isinstance(repair, int | float):
        raise ModelError(
            "repair must be a Life. If only its mean is known, use "
            f"Life.known('exponential', scale={repair})."
        )
    return [whole_life(repair, "availability")]


def part_by_part(system: SystemLife, repair: object, pairing: Pairing) -> Independent:
    """``repair`` is one Life for all parts, or a dict by component of what each takes."""

    @cache
    def alternating(up: Life, its_repair: Life) -> Alternating:
        return Alternating(pairing.life(up), pairing.life(its_repair))

    def of_part(life: Life, given: object) -> Alternating | Independent:
        if isinstance(life, SystemLife) and (_parts_of(life) or isinstance(given, Mapping)):
            return of_system(life, given)
        if isinstance(given, Mapping):
            raise ModelError(f"A {life._name} life has no parts, so its repair must be one Life.")
        return alternating(life, given)

    def of_system(life: SystemLife, given: object) -> Independent:
        names = list(life.components)
        by_name = (
            {str(name): each for name, each in given.items()}
            if isinstance(given, Mapping)
            else dict.fromkeys(names, given)
        )
        for name in by_name:
            if name not in names:
                raise ModelError(f"The system has no component {name!r}. {choices(name, names)}")
        if missing := [name for name in names if name not in by_name]:
            raise ModelError(f"repair has no Life for the component {missing[0]!r}.")
        parts = [of_part(part, by_name[name]) for name, part in life.components.items()]
        return Independent(parts, life._spare)

    return of_system(system, repair)
