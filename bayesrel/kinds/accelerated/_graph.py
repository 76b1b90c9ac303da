"""The PyMC graph of an AcceleratedLife. ``_coordinates.py`` explains and supplies its inputs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayesrel.inference._forward import drawn_as, softplus_inverse
from bayesrel.inference._imports import import_pymc
from bayesrel.kinds.accelerated._exposure import FLOOR
from bayesrel.kinds.accelerated._points import bounding_rates, loglik_of_scores, pooled_shift
from bayesrel.kinds.accelerated._quantities import VAGUE_SHAPE_CHANGE
from bayesrel.kinds.accelerated._spec import Spec
from bayesrel.lives._families._laws import Law
from bayesrel.lives._maths import Maths, Tensor
from bayesrel.models._anchor import AGE, Anchor
from bayesrel.models._densities import Variable
from bayesrel.models.regression._design import COEFFICIENTS

CHANGES, ROUND, SCORE = "shape_changes", "standardised", "score"


@dataclass(frozen=True)
class AcceleratedStructure:
    """The names of the inputs say whether there are windows, profiles or a varying shape."""

    family_name: str
    shape: Variable | None
    direct: tuple[Variable, ...]
    """The quantities whose priors are not normal, which are sampled as they stand."""
    first_in_logs: bool
    unfailed: bool
    inputs: tuple[str, ...]

    def define(self, inputs: Mapping[str, Tensor]) -> None:
        pm = import_pymc()
        import pytensor.tensor as pt

        from bayesrel.inference._tensors import PYTENSOR as m

        family = Spec(self.family_name, ()).family
        shape = self.shape.declare(inputs) if self.shape else np.float64(1.0)
        slope = family.slope(shape)
        effects = inputs["effects_base"] + inputs["effects_by_spread"] / slope
        moved = []
        if self.direct:
            first, *rest = (variable.declare(inputs) for variable in self.direct)
            if AGE in inputs:
                # A prior on the reliability sets the log of the B-life of ``anchor_score``.
                anchor = Anchor.in_graph(self.family_name, self.direct[0].name, inputs)
                first = anchor.location(m, first, shape, None, 1.0) + inputs["anchor_score"] / slope
            elif self.first_in_logs:
                first = m.log(first)
            direct = pt.stack([first, *rest])
            effects += inputs["effects_by_direct"] @ direct
            if "by_direct" in inputs:
                moved.append(inputs["by_direct"] @ (direct - inputs["peak_direct"]))
        slopes = slope
        if "shape_terms" in inputs:
            terms = inputs["shape_terms"]
            changes = pm.Normal(CHANGES, 0, VAGUE_SHAPE_CHANGE, shape=terms.shape[1:])
            slopes = family.slope(shape * m.exp(terms @ changes))
            if "by_changes" in inputs:
                moved.append(inputs["by_changes"] @ (changes - inputs["peak_changes"]))
        if "directions" in inputs:
            normal = _normal_quantities(m, slope, moved, inputs)
            effects += inputs["effects_by_normal"] @ normal

        steady = inputs["log_age"] - inputs["terms"] @ effects
        if "node_terms" in inputs:
            log_exposure = m.log(_exposure(m, effects, inputs) + FLOOR)
            log_stretch = m.log(slopes) + steady - log_exposure
            shift = pooled_shift(log_exposure, effects, inputs)
            log_exposure, effects = log_exposure - shift, pt.inc_subtensor(effects[0], shift)
        else:
            log_exposure, log_stretch = steady, m.log(slopes) * pt.ones_like(steady)
        z = slopes * log_exposure
        if self.unfailed:
            shift = _flat_in_failures(m, family.law, z, inputs["survival_weight"])
            z, effects = z - shift, pt.inc_subtensor(effects[0], shift / slope)
        if "bound_terms" in inputs:
            _one_sided_prior(m, family.law, z, (slopes * pt.ones_like(z))[-1], inputs)
        pm.Potential("likelihood", loglik_of_scores(m, family.law, z, log_stretch, inputs))
        pm.Deterministic(COEFFICIENTS, inputs["to_user"] @ effects + inputs["user_base"])


def _normal_quantities(
    m: Maths, slope: Tensor, moved: list[Tensor], inputs: Mapping[str, Tensor]
) -> Tensor:
    """The quantities with normal priors, from round coordinates; adds their prior and Jacobian."""
    pm = import_pymc()
    # "peak" is the mode. "wall" is the offset of the steep side of a skewed direction.
    u = pm.Flat(ROUND, shape=inputs["peak"].shape)
    ratio = slope / inputs["peak_slope"]
    # What the data say of a location grows with the square of the slope; the prior's part stays.
    precision = 1 - inputs["data_share"] + inputs["data_share"] * ratio**2
    pull = sum(moved, inputs["drift"] * (1 / ratio - 1) - inputs["prior_pull"])
    mean = (inputs["prior_pull"] + pull * ratio**2) / precision
    width = precision**-0.5
    along = mean + width * (inputs["wall"] + inputs["narrow"] * u) + inputs["wide"] * m.softplus(u)
    stretch = width * inputs["narrow"] + inputs["wide"] * pm.math.sigmoid(u)
    values = inputs["peak"] + inputs["directions"] @ along
    prior = pm.logp(pm.Normal.dist(inputs["normal_mean"], inputs["normal_sd"]), values)
    pm.Potential("coefficients_prior", prior.sum() + m.log(stretch).sum())

    def draw() -> Tensor:
        import pytensor.tensor as pt

        drawn = pm.Normal.dist(inputs["normal_mean"], inputs["normal_sd"])
        distance = pt.linalg.inv(inputs["directions"]) @ (drawn - inputs["peak"])
        distance -= mean + width * inputs["wall"]
        return softplus_inverse(distance, width * inputs["narrow"], inputs["wide"])

    # The prior of one-sided effects is another, and is flat.
    if "bound_terms" not in inputs:
        drawn_as(u, draw)
    return values


def _exposure(m: Maths, effects: Tensor, inputs: Mapping[str, Tensor]) -> Tensor:
    """``Exposure.total``, in PyTensor."""
    import pytensor.tensor as pt

    gains = m.steep_exp(inputs["node_log_duration"] - inputs["node_terms"] @ effects)
    lanes, marks = inputs["lanes"], inputs["marks"].astype("int64")
    pieces = pt.inc_subtensor(lanes.ravel()[inputs["node_slot"].astype("int64")], gains)
    totals = pieces.reshape(lanes.shape).cumsum(axis=1).ravel()
    return totals[marks[0]] + inputs["cycles"] * (totals[marks[2]] - totals[marks[1]])


def _one_sided_prior(
    m: Maths, law: Law, z: Tensor, slope: Tensor, inputs: Mapping[str, Tensor]
) -> None:
    """The Jacobian from the one-sided effects to the failures expected where there were none."""
    import pytensor.tensor as pt

    terms, weight = inputs["bound_terms"], inputs["bound_units"] * bounding_rates(m, law, z, inputs)
    size = pt.linalg.det(terms.T * weight @ terms)
    import_pymc().Potential("one_sided_prior", m.log(size) + terms.shape[1] * m.log(slope))


def _flat_in_failures(m: Maths, law: Law, z: Tensor, weight: Tensor) -> Tensor:
    """With no failures: how far to lower all scores, under a prior flat in the failures expected.

    The sampler moves the units' pooled score, which the other parameters hardly affect.
    """
    pm = import_pymc()
    share = abs(weight) / abs(weight).sum()
    shift = pm.math.logsumexp(z + m.log(share), keepdims=False) - pm.Flat(SCORE)
    hazard = m.exp(law.log_pdf(m, z - shift) - law.log_sf(m, z - shift))
    pm.Potential("score_prior", m.log((weight * hazard).sum()))
    return shift
