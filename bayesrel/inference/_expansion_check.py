"""From draws of an expansion to draws of the exact posterior: check, and correct or refuse.

If the expansion's error hardly varies, even over the most extreme draws, they stand as they are.
Otherwise each gets its exact importance weight and they are resampled, if the weights are even.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import chdtri

from bayesrel._arguments import Floats
from bayesrel.inference._expansion import Expansion, Inaccurate
from bayesrel.inference._expansion_graph import WHITENED
from bayesrel.inference._many_points import ManyPoints
from bayesrel.inference._nuts import Draws
from bayesrel.inference._polynomial import (
    TOLERANCE,
    Indices,
    at_draws,
    extremes,
    product,
    whitening,
)

_LEAST_EFFICIENCY, _MOST_WEIGHT = 0.8, 5.0
"""Of importance weights: their effective share of the draws, and the greatest over the mean."""
_FAR, _BEYOND = 7.0, 1e-8
"""The tails are probed so far along each axis, and at the radius that leaves this normal mass."""
_SHARE_OF_FALL, _NEGLIGIBLE = 0.7, 20.0


class CheckedExpansion:
    """Raises `Inaccurate`, at once or when it sees draws, unless the expansion can be used."""

    def __init__(self, expansion: Expansion, exact: ManyPoints) -> None:
        self.expansion, self._exact = expansion, exact
        self.free = exact.density.free
        self._design_errors = (
            expansion.design_values - expansion.peak - expansion.log_density(expansion.design)
        )
        # These points are not draws, so only a clear failure saves the trouble of sampling.
        if np.subtract(*np.quantile(self._design_errors, [0.9, 0.1])) > 2:
            raise Inaccurate("The error is large near the mode.")
        axes = np.eye(len(expansion.mode))
        self._require_tails(_FAR * np.vstack([axes, -axes]))

    def _errors(self, z: Floats) -> Floats:
        """What the exact log density has beyond the expansion: the log importance weight."""
        values = self._exact.log_density(self.expansion.free(z))[0]
        return values - self.expansion.peak - self.expansion.log_density(z)

    def _require_tails(self, z: Floats) -> None:
        """Weights say nothing of where no draw went, so the exact density must fall there too."""
        expected = -self.expansion.log_density(z)
        fall = expected - self._errors(z)
        if not np.isfinite(fall).all():
            raise Inaccurate("The posterior ends abruptly.")
        if not (fall >= np.minimum(_SHARE_OF_FALL * expected, _NEGLIGIBLE)).all():
            raise Inaccurate("The posterior has a heavier tail.")

    def posterior(
        self, sampled: Draws, statistics: Draws, rng: np.random.Generator
    ) -> tuple[Draws, Draws, str]:
        """The program's variables, the statistics, and whether "checked" or "reweighted"."""
        if statistics["diverging"].any():
            raise Inaccurate("The sampler diverged.")
        layout = statistics["diverging"].shape
        z = sampled[WHITENED].reshape(-1, len(self.expansion.mode))
        free = self.expansion.free(z)
        probes = extremes(z, free)
        # At a fixed radius: to refuse just the runs that went far out would thin the tails.
        directions = z[probes] / np.linalg.norm(z[probes], axis=1, keepdims=True)
        self._require_tails(math.sqrt(chdtri(z.shape[1], _BEYOND)) * directions)
        at_probes = self._errors(z[probes])
        errors, kept, how = np.zeros(len(z)), np.arange(len(z)), "checked"
        if not np.ptp(np.append(at_probes, self._design_errors)) < TOLERANCE:
            errors = self._errors(z)
            kept, how = resampled(errors.reshape(layout), rng), "reweighted"
        gain = (self.expansion.peak + errors).reshape(layout)
        statistics = statistics | {
            "lp": statistics["lp"] + gain,
            "energy": statistics["energy"] - gain,
        }
        density = self._exact.density
        outputs = self._outputs(free[kept]).reshape(*layout, -1)
        return (
            {k: v.copy() for k, v in density.split(outputs, density.outputs).items()},
            {name: values.ravel()[kept].reshape(layout) for name, values in statistics.items()},
            how,
        )

    def _outputs(self, free: Floats) -> Floats:
        """A deterministic may need a pass over the rows too."""
        density = self._exact.density
        sizes = [density.program.size_of([name]) for name in density.outputs]
        is_free = np.repeat([name in density.free for name in density.outputs], sizes)

        def standardised(errors: Floats, values: Floats) -> Floats:
            # Jointly, since a sum of correlated variables can be far more certain than each.
            parts = (is_free, ~is_free)
            return np.hstack([product(errors[:, p], whitening(values[:, p])) for p in parts])

        return at_draws(lambda rows: self._exact.outputs(free[rows]), free, standardised)


def resampled(log_weights: Floats, rng: np.random.Generator) -> Indices:
    """Flat indices of draws, by systematic resampling within each chain.

    Their order is kept, so R-hat and the effective sample size allow for those that repeat.
    """
    chains, draws = log_weights.shape
    if not np.isfinite(log_weights).all():
        raise Inaccurate("The data are impossible at a draw.")
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.mean()
    if weights.max() > _MOST_WEIGHT or 1 / (weights**2).mean() < _LEAST_EFFICIENCY:
        raise Inaccurate("The importance weights are uneven.")
    ends = np.cumsum(weights, axis=1)
    marks = (np.arange(draws) + rng.uniform(size=(chains, 1))) / draws * ends[:, -1:]
    return np.concatenate(
        [c * draws + np.searchsorted(ends[c, :-1], marks[c], side="right") for c in range(chains)]
    )
