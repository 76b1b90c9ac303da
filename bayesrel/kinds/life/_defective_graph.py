"""The PyMC graph of a LifeModel in which only a fraction can fail.

The data know what share of all units fails by the reference age. Until failures level off, they
hardly know whether that is most of a few defective units or a little of many. So the sampler moves
the population's score, and apart from it how far along the defective units are. Past the
``wall_score``, where a levelling off would begin to show, it does so in ever smaller steps.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from bayesrel.inference._forward import drawn_as, log_expm1, on_arrays
from bayesrel.inference._imports import import_pymc
from bayesrel.kinds.life._graph import LifeStructure
from bayesrel.lives._curve import Curve
from bayesrel.lives._defective import FRACTION, DefectiveCurve
from bayesrel.lives._maths import Tensor
from bayesrel.models._densities import Variable
from bayesrel.models._likelihood import log_likelihood, observe

OVERALL, PROGRESS = "population_score", "defective_progress"
LOG_ODDS = "defective_log_odds"


@dataclass(frozen=True)
class DefectiveStructure:
    """``base`` is the graph of the defective units."""

    base: LifeStructure
    fraction: Variable
    joint: bool
    """Use the coordinates above, and not the fraction as it stands."""

    @property
    def level(self) -> str | None:
        """The free variable that is the population's score, if one is."""
        return OVERALL if self.joint else None

    def define(self, inputs: Mapping[str, Tensor]) -> None:
        observe(log_likelihood(self.curve(inputs), inputs), inputs)

    def curve(self, inputs: Mapping[str, Tensor], less: Tensor = None) -> DefectiveCurve:
        """Declare the parameters. The log odds are ``less`` than those that the sampler moves."""
        pm, law = import_pymc(), self.base.family.law
        from bayesrel.inference._tensors import PYTENSOR as m

        if not self.joint:
            fraction = self.fraction.declare(inputs)
            log_odds = pm.Deterministic(LOG_ODDS, m.log(fraction) - m.log(1 - fraction))
            return DefectiveCurve(self.base.curve(inputs), log_odds)
        overall = pm.Flat(OVERALL)
        # The defective units are always further along than the population.
        progress = pm.Flat(PROGRESS)
        ahead = inputs["wall_score"] + m.log(m.softplus(progress)) - overall
        of_defective = overall + m.softplus(ahead)
        log_fraction = law.log_cdf(m, overall) - law.log_cdf(m, of_defective)
        log_sound = m.log1mexp(log_fraction)
        log_odds = log_fraction - log_sound
        log_odds = pm.Deterministic(LOG_ODDS, log_odds if less is None else log_odds - less)
        fraction = pm.Deterministic(FRACTION, pm.math.sigmoid(log_odds))
        # From the sampler's two variables to the score and the log odds, and on to the fraction.
        jacobian = law.log_pdf(m, overall) - law.log_cdf(m, overall) - log_sound
        jacobian -= m.softplus(-ahead) + m.softplus(-progress) + m.log(m.softplus(progress))
        jacobian -= m.softplus(log_odds) + m.softplus(-log_odds)
        pm.Potential(f"{FRACTION}_prior", self.fraction.log_density(inputs, fraction) + jacobian)
        curve = self.base.curve(inputs, score=of_defective)
        drawn_as((overall, progress), lambda: self._prior_draw(inputs, curve, less))
        return DefectiveCurve(curve, log_odds)

    def _prior_draw(self, inputs: Mapping[str, Tensor], curve: Curve, less: Tensor) -> Tensor:
        """Of the sampler's two variables."""
        pm, m, law = import_pymc(), curve.m, curve.family.law
        score = self.base.prior_score(inputs, curve.shape, curve.threshold)
        log_odds = pm.math.logit(self.fraction.draw(inputs)) + (0.0 if less is None else less)
        overall = on_arrays(law.score, m.log1mexp(law.log_cdf(m, score) - m.softplus(-log_odds)))
        ahead = log_expm1(m, score - overall)
        return pm.math.stack([overall, log_expm1(m, m.exp(ahead + overall - inputs["wall_score"]))])
