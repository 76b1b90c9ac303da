"""Which compiler takes a model, and that the code generator's work is tested before it is used."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from bayesrel.inference import _cache, _routines
from bayesrel.inference._graphs import Graphs
from bayesrel.inference._imports import import_pymc
from bayesrel.inference._program import Program
from bayesrel.inference._progress import Progress
from bayesrel.inference.codegen._linker import Library

pm = import_pymc()
from bayesrel.inference import _compile  # noqa: E402
from bayesrel.inference.codegen import _scalars  # noqa: E402

pytestmark = pytest.mark.both_versions
X, WEIGHTS = np.array([0.9, 0.2, 0.4]), np.array([1.0, 2.0, 4.0])
pt = pm.pytensorf.pt
POTENTIALS = {
    "plain": lambda x, w: (w * pt.sin(x)).sum(),
    "unknown": lambda x, w: pt.arcsinh(x[0]),
    "log sum": lambda x, w: pm.math.logsumexp(w * x, keepdims=False),
    "determinant": lambda x, w: pt.log(pt.linalg.det(x[:, None] * w + w[:, None] ** np.arange(3))),
    "checked": lambda x, w: pm.logp(pm.Normal.dist(0, x[0]), w).sum(),
}


@dataclass(frozen=True)
class Toy:
    potential: str

    def define(self, inputs):
        x = pm.Flat("x", shape=inputs["w"].shape)
        pm.Potential("density", POTENTIALS[self.potential](x, inputs["w"]))
        pm.Deterministic("total", pt.cos(x).sum())


def program(potential):
    return Program(Toy(potential), {"w": WEIGHTS}, {"x": (X, np.full(3, 0.1))})


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYESREL_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(_cache, "_loaded", {})
    monkeypatch.setattr(_routines, "_compiled", {})
    return tmp_path


def kernel_of(potential):
    """As a new process would find it."""
    _cache._loaded.clear()
    _routines._compiled.clear()
    return _cache.kernel_for(program(potential), Progress(False))


def check(kernel, potential, exact):
    block, steps = kernel.layout.pack(program(potential)), 1e-6 * np.eye(3)
    value, gradient = kernel.logp(X, block)
    assert value == pytest.approx(exact(X), rel=1e-12)
    assert_allclose(gradient, [(exact(X + h) - exact(X - h)) / 2e-6 for h in steps], 1e-7, 1e-7)
    assert_allclose(kernel.values(X, block, 4), [*X, np.cos(X).sum()])
    assert np.isnan(kernel.values(X, block, 3)).all()
    assert kernel.logp(X * np.nan, block) is None


@pytest.mark.parametrize(
    ("potential", "exact"),
    [
        ("log sum", lambda x: special.logsumexp(WEIGHTS * x)),
        ("checked", lambda x: stats.norm.logpdf(WEIGHTS, 0, x[0]).sum()),
    ],
)
def test_generated_code(cache, potential, exact):
    kernel = kernel_of(potential)
    assert isinstance(kernel.owner, Library)
    check(kernel, potential, exact)


def test_a_parameter_out_of_range_has_no_density(cache):
    kernel = kernel_of("checked")
    assert kernel.logp(-X, kernel.layout.pack(program("checked"))) is None


@pytest.mark.parametrize("wrong", ["Sin", "Cos"])
def test_wrong_code_is_refused(monkeypatch, wrong):
    # The cosine is only in the gradient.
    monkeypatch.setitem(_scalars._LIBRARY, wrong, "tanh")
    with pytest.raises(_compile.Mismatch, match="should be"):
        _compile.compile_kernel(Graphs(program("plain")), program("plain"))


def test_wrong_variables_are_refused(monkeypatch):
    monkeypatch.setitem(_scalars._LIBRARY, "Cos", "tanh")
    with pytest.raises(_compile.Mismatch, match="variables"):
        _compile.compile_kernel(Graphs(program("log sum")), program("log sum"))


@pytest.mark.slow
@pytest.mark.required
def test_numba_takes_an_unknown_operation_and_its_code_is_kept(cache, monkeypatch):
    for _ in ("compiled", "loaded"):
        kernel = kernel_of("unknown")
        assert not isinstance(kernel.owner, Library)
        check(kernel, "unknown", lambda x: np.arcsinh(x[0]))
        monkeypatch.setattr(_cache, "Graphs", None)


@pytest.mark.slow
@pytest.mark.required
def test_a_routine_is_kept_and_compiled_again_if_it_is_lost(cache, monkeypatch):
    def exact(x):
        return np.log(np.linalg.det(np.outer(x, WEIGHTS) + WEIGHTS[:, None] ** np.arange(3)))

    for _ in range(2):
        kernel = kernel_of("determinant")
        assert isinstance(kernel.owner, Library)
        check(kernel, "determinant", exact)
        with monkeypatch.context() as warm:
            warm.setattr(_cache, "Graphs", None)
            check(kernel_of("determinant"), "determinant", exact)
        (code,) = cache.rglob("*.nbc")
        code.unlink()
