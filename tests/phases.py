"""Right answers for phase-type lives, from mpmath and from the published case."""

import json
import runpy

import mpmath as mp
import numpy as np

import bayesrel as br
from bayesrel.lives._families import FAMILIES
from bayesrel.lives._parametric import ParametricLife
from bayesrel.lives._provenance import Provenance
from support import ROOT

PUBLISHED = json.loads((ROOT / "data/device_cycles_published.json").read_text("utf-8"))
simulated_lengths = runpy.run_path(str(ROOT / "tools/simulate_devices.py"))["lengths"]


def published_cycles():
    return [br.Life.phase_type(c["initial"], c["generator"]) for c in PUBLISHED["cycles"]]


def published_periods():
    cycles = published_cycles()
    return [br.mixture(part, [life.mean() for life in part]) for part in (cycles[:3], cycles[3:])]


def mp_curves(initial, generator, t):
    """Density, reliability and unreliability. Call it within ``mp.workdps``."""
    n, rates = len(initial), mp.matrix(generator)
    state = mp.matrix([list(initial)]) * mp.expm(rates * mp.mpf(t))
    left = (state * mp.ones(n, 1))[0]
    return -(state * rates * mp.ones(n, 1))[0], left, mp.fsum(initial) - left


def mp_line(rates, weights, t):
    """The same for phases in a line, written the other way: start in phase k and run down to 1."""
    generator = mp.zeros(len(rates))
    for k, rate in enumerate(rates):
        generator[k, k] = -mp.mpf(rate)
        if k:
            generator[k, k - 1] = mp.mpf(rate)
    return mp_curves([mp.mpf(w) for w in weights], generator, t)


def uncertain(family, scale, shape=None, **provenance):
    """A Life with these draws, as if from a fit of its own."""
    draws = {"log_scale": np.log(scale)[None]}
    if shape is not None:
        draws["shape"] = np.broadcast_to(1.0 * np.asarray(shape), (1, len(scale)))
    return ParametricLife(FAMILIES[family], draws, Provenance(**provenance))
