"""The machine code that the sampler calls, evaluated at chosen points."""

from unittest import mock

import numpy as np

import bayesrel as br
from bayesrel.inference import _sample
from bayesrel.inference._cache import kernel_for
from bayesrel.inference._program import build
from bayesrel.inference._progress import Progress
from bayesrel.inference.codegen._linker import Library

POINTS, STEP = 4, 1e-4
LIKELIHOOD = ("likelihood", "stretch")
"""The potentials that make up the likelihood. The second is the Jacobian of pooled cycles' ages."""


class Compiled:
    def __init__(self, program):
        self.program, self.kernel = program, kernel_for(program, Progress(False))
        self.layout = self.kernel.layout
        # Numba would give the same numbers, ten times later.
        assert isinstance(self.kernel.owner, Library)

    def _by_name(self, names, flat):
        parts = np.split(flat, np.cumsum([self.program.size_of([name]) for name in names])[:-1])
        return {n: p.reshape(self.program.shape_of(n)) for n, p in zip(names, parts, strict=True)}

    def logp(self, x):
        """The log density, then its gradient."""
        return np.append(*self.kernel.logp(x, self.layout.pack(self.program)))

    def variables(self, x):
        size = self.program.size_of(self.layout.outputs)
        out = self.kernel.values(x, self.layout.pack(self.program), size)
        return self._by_name(self.layout.outputs, out)

    def log_priors(self, points):
        """All of the log density but the likelihood, by PyMC in Python."""
        model = build(self.program)
        terms = model.free_RVs + [p for p in model.potentials if p.name not in LIKELIHOOD]
        options = {"inputs": model.value_vars, "on_unused_input": "ignore", "point_fn": False}
        evaluate = model.compile_fn(model.logp(terms), mode="FAST_COMPILE", **options)
        return np.array([evaluate(*self._by_name(self.layout.free, x).values()) for x in points])


def _probe(program, settings, seed, _):
    """In the place of a run: random starting points, each between two close neighbours."""
    compiled, rng = Compiled(program), np.random.default_rng(seed)
    centre, width = (
        np.concatenate([np.ravel(program.start[name][i]) for name in compiled.layout.free])
        for i in (0, 1)
    )
    middles = centre + width * rng.uniform(-1, 1, (POINTS, len(centre)))
    directions = rng.normal(size=middles.shape).repeat(3, axis=0)
    points = middles.repeat(3, axis=0) + STEP * directions * np.tile([-1, 0, 1], POINTS)[:, None]
    densities, priors = np.array(list(map(compiled.logp, points))), compiled.log_priors(points)
    statistics = {
        "diverging": np.zeros(len(points), dtype=bool),
        "loglik": densities[:, 0] - priors,
        "slope": (densities[:, 1:] * directions).sum(axis=1) - slopes(priors).repeat(3),
    }
    each = list(map(compiled.variables, points))
    posterior = {name: np.array([values[name] for values in each]) for name in each[0]}
    thinning = settings.draws // len(points)
    return [
        {name: values.repeat(thinning, axis=0)[None] for name, values in group.items()}
        for group in (posterior, statistics)
    ]


def slopes(values):
    """Central differences across the neighbours of each point."""
    return (values[2::3] - values[::3]) / (2 * STEP)


def probed(model, data):
    """A fit whose draws are chosen points, the compiled log-likelihood there, and its slopes.

    The slopes are those of the compiled gradient, towards each point's neighbour.
    """
    sound = br.Diagnostics(0, 1.0, 1000)
    with mock.patch.multiple(_sample, run=_probe, diagnose=lambda *_: sound):
        fit = model.fit(data, draws=3 * POINTS, chains=1, seed=1)
    # Parts that are sampled apart have a column each.
    loglik, slope = (
        fit.idata.sample_stats[name].to_numpy().reshape(3 * POINTS, -1).sum(axis=1)
        for name in ("loglik", "slope")
    )
    return fit, loglik, slope[1::3]
