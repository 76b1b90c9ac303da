"""The likelihood of an accelerated test, as a function of the score of each of its ages.

The ages of the likelihood's three sums are stacked: failures, survivals, then the starts and the
ends of windows. After them come any one-sided bounds, for the prior of ``_identifiability.py``.
A score is the slope (the shape, or 1 / sigma) times the log of the exposure.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.kinds.accelerated._exposure import FLOOR
from bayesrel.kinds.accelerated._identifiability import Bounds
from bayesrel.kinds.accelerated._model_frame import AcceleratedFrame
from bayesrel.lives._families._laws import Law
from bayesrel.lives._maths import NUMPY, Maths, Tensor
from bayesrel.models._likelihood import log_likelihood, log_window


@dataclass(frozen=True)
class Scored:
    """A law as the likelihood's distribution: its ages are scores, and its age 0 is -inf."""

    m: Maths
    law: Law

    def exposed(self, t: Tensor) -> Tensor:
        return t > -math.inf

    def log_pdf(self, t: Tensor) -> Tensor:
        return self.law.log_pdf(self.m, t)

    def log_sf(self, t: Tensor) -> Tensor:
        return self.law.log_sf(self.m, t)

    def log_cdf(self, t: Tensor) -> Tensor:
        return self.law.log_cdf(self.m, t)


def _sums(m: Maths, z: Tensor, inputs: Mapping[str, Tensor]) -> dict[str, Tensor]:
    failures = inputs["failure_weight"].shape[0]
    others = failures + inputs["survival_weight"].shape[0]
    sums = {name: inputs[name] for name in inputs if name.endswith("_weight")}
    sums |= {"failure_age": z[:failures], "survival_age": z[failures:others]}
    if "window_weight" in inputs:
        starts = others + inputs["window_weight"].shape[0]
        sums["window_start"] = m.where(inputs["window_opens"] > 0, z[others:starts], -math.inf)
        sums["window_end"] = z[starts : 2 * starts - others]
    return sums


def loglik_of_scores(
    m: Maths, law: Law, z: Tensor, log_stretch: Tensor, inputs: Mapping[str, Tensor]
) -> Tensor:
    """``log_stretch`` is, at each age, the log of the score's derivative by log age."""
    weight = inputs["failure_weight"]
    to_time = (weight * log_stretch[: weight.shape[0]]).sum() - inputs["log_ages"]
    return log_likelihood(Scored(m, law), _sums(m, z, inputs)) + to_time


def pooled_shift(log_exposure: Tensor, effects: Tensor, inputs: Mapping[str, Tensor]) -> Tensor:
    """What to add to the first effect, if it is pooled, to get the real one."""
    return (inputs["pooling"] * (log_exposure + effects[0])).sum() if "pooling" in inputs else 0.0


def bounding_rates(m: Maths, law: Law, z: Tensor, inputs: Mapping[str, Tensor]) -> Tensor:
    """How fast the log-likelihood of each one-sided bound, for one unit, falls with its score."""
    z = z[z.shape[0] - inputs["bound_side"].shape[0] :]
    log_tail = m.where(inputs["bound_side"] > 0, law.log_sf(m, z), law.log_cdf(m, z))
    return m.exp(law.log_pdf(m, z) - log_tail)


class Points:
    """The numbers of the likelihood, in the scaled terms and in units of the reference age.

    Under profiles, the intercept that suits the data is a curved function of the other effects.
    If ``pooled``, the first effect is measured from the failures' mean log exposure instead, which
    takes that curve out. ``width`` is that of the panels that compress a large table.
    """

    def __init__(
        self,
        frame: AcceleratedFrame,
        width: float,
        bounds: Bounds | None = None,
        pooled: bool = False,
    ) -> None:
        self.family, scaling = frame.spec.family, frame.scaling
        sums = frame.fewer(width)
        weights = {name: values for name, values in sums.items() if name.endswith("_weight")}
        ages, kinds = [sums["failure_age"], sums["survival_age"]], ["failure", "survival"]
        if "window_weight" in sums:
            weights["window_opens"] = np.sign(sums["window_start"])
            start = np.where(sums["window_start"] > 0, sums["window_start"], sums["window_end"])
            ages, kinds = [*ages, start, sums["window_end"]], [*kinds, "window", "window"]
        age = np.concatenate(ages)
        cell = np.concatenate([sums[f"{kind}_cell"] for kind in kinds]).astype(np.intp)
        self.count = np.abs(np.concatenate([sums[f"{kind}_weight"] for kind in kinds]))
        if bounds:
            age, cell = np.append(age, bounds.age), np.append(cell, bounds.cell)
            self.count = np.append(self.count, 0 * bounds.age)
            weights |= {
                "bound_side": bounds.side,
                "bound_units": bounds.weight,
                "bound_terms": bounds.terms,
            }
        stresses = frame.stresses_at(age, cell)
        self.inputs: dict[str, Floats] = weights | {
            "log_ages": np.asarray(sums["failure_weight"] @ np.log(sums["failure_age"])),
            "terms": scaling.matrix(stresses),
            "log_age": np.log(age / frame.reference) - scaling.offset(stresses),
        }
        self.shape_terms = self.inputs["terms"][:, scaling.varying]
        if scaling.varying:
            self.inputs["shape_terms"] = self.shape_terms
        self.exposure = frame.exposure(age, cell) if frame.changing else None
        if exposure := self.exposure:
            ends = [sums["failure_weight"], 0 * sums["survival_weight"]]
            if "window_weight" in sums:
                ends += [0 * sums["window_weight"], np.maximum(sums["window_weight"], 0)]
            failing = np.concatenate(ends)
            self.inputs |= {
                "pooling": np.pad(
                    pooled * failing / (failing.sum() or 1), (0, len(age) - len(failing))
                ),
                "node_terms": scaling.matrix(exposure.stresses),
                "node_log_duration": np.log(exposure.durations / frame.reference)
                - scaling.offset(exposure.stresses),
                "node_slot": 1.0 * exposure.slots,
                "lanes": np.zeros(exposure.shape),
                "marks": 1.0 * exposure.marks,
                "cycles": exposure.cycles,
            }

    def log_exposure(self, effects: Floats) -> tuple[Floats, Floats, Floats]:
        """At each age; what it would be had the stress there been constant; each node's gain."""
        inputs = self.inputs
        steady = inputs["log_age"] - inputs["terms"] @ effects
        if self.exposure is None:
            return steady, steady, np.empty(0)
        gains = np.exp(inputs["node_log_duration"] - inputs["node_terms"] @ effects)
        return np.log(self.exposure.total(gains) + FLOOR), steady, gains

    def loglik(
        self, effects: Floats, log_slope: Floats, with_prior: bool
    ) -> tuple[float, Floats, Floats]:
        """The log-likelihood, and its derivatives by the effects and by each age's log slope.

        ``with_prior`` adds the prior on one-sided effects, if there are any.
        """
        inputs, law = self.inputs, self.family.law
        log_exposure, steady, gains = self.log_exposure(effects)
        z = np.exp(log_slope) * (log_exposure - pooled_shift(log_exposure, effects, inputs))
        value = loglik_of_scores(NUMPY, law, z, log_slope + steady - log_exposure, inputs)
        by_z, failing, scaling = np.zeros((3, len(z)))
        failing[: len(inputs["failure_weight"])] = inputs["failure_weight"]
        of_data = self._by_score(z)
        by_z[: len(of_data)] = of_data
        if with_prior and "bound_terms" in inputs:
            prior, by_z[len(of_data) :] = self._one_sided_prior(z)
            dimensions = inputs["bound_terms"].shape[1]
            value, scaling[-1] = value + prior + dimensions * log_slope[-1], dimensions
        by_slope = by_z * z + failing + scaling
        by_exposure = by_z * np.exp(log_slope)
        if self.exposure is None:
            return float(value), -by_exposure @ inputs["terms"], by_slope
        by_shift = -by_exposure.sum() * inputs["pooling"]
        by_log = by_exposure + by_shift - failing
        by_total = np.where(log_exposure > -600, by_log / np.exp(log_exposure), 0)
        by_nodes = (self.exposure.pulled_back(by_total) * gains) @ inputs["node_terms"]
        by_effects = -by_nodes - failing @ inputs["terms"]
        by_effects[0] += by_shift.sum()
        return float(value), by_effects, by_slope

    def _one_sided_prior(self, z: Floats) -> tuple[float, Floats]:
        """The log determinant of ``_graph._one_sided_prior``, and its derivatives by the scores."""
        law, terms, side = self.family.law, self.inputs["bound_terms"], self.inputs["bound_side"]
        rates = bounding_rates(NUMPY, law, z, self.inputs)
        weight = self.inputs["bound_units"] * rates
        information = terms.T * weight @ terms
        sign, log_size = np.linalg.slogdet(information)
        if not (sign > 0 and np.isfinite(log_size)):
            return -math.inf, 0 * rates
        leverage = (terms * np.linalg.solve(information, terms.T).T).sum(axis=1)
        return log_size, leverage * weight * (law.log_pdf_slope(z[-len(side) :]) + side * rates)

    def _by_score(self, z: Floats) -> Floats:
        law, sums = self.family.law, _sums(NUMPY, z, self.inputs)
        parts = [
            sums["failure_weight"] * law.log_pdf_slope(sums["failure_age"]),
            -sums["survival_weight"] * np.exp(law.log_hazard(sums["survival_age"])),
        ]
        if "window_weight" in sums:
            ends = sums["window_start"], sums["window_end"]
            mass = log_window(Scored(NUMPY, law), *ends)
            start, end = (
                sums["window_weight"] * np.exp(law.log_pdf(NUMPY, e) - mass) for e in ends
            )
            parts += [-start, end]
        return np.concatenate(parts)
