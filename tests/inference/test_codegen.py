"""Generated machine code, against NumPy and SciPy, on arrays of many sizes."""

import functools
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special

from bayesrel.inference._imports import import_pytensor
from bayesrel.inference._layout import Layout
from bayesrel.inference._program import Program

import_pytensor()
import pytensor.tensor as pt  # noqa: E402
from pytensor.graph import rewrite_graph  # noqa: E402
from pytensor.tensor.rewriting.basic import topo_constant_folding  # noqa: E402

from bayesrel.inference._generated import Generated  # noqa: E402
from bayesrel.inference.codegen._builder import Unsupported  # noqa: E402
from bayesrel.inference.codegen._expansion import expanded  # noqa: E402
from bayesrel.inference.codegen._linker import object_code  # noqa: E402
from bayesrel.inference.codegen._module import generate  # noqa: E402

pytestmark = [pytest.mark.both_versions, pytest.mark.lowest_versions]
EDGES = np.array([-np.inf, -800, -40, -2, -0.7, -1e-20, 0, 1e-300, 0.3, 1, 2.5, 35, 800, np.inf])
EDGES = np.append(EDGES, np.nan)
quick = settings(max_examples=40, deadline=None, derandomize=True)


def compiled(formula, *ranks):
    """A function of the result's size and the arguments. It gives NaN if a check fails."""
    x, arguments = pt.dvector(), [pt.tensor(dtype="float64", shape=(None,) * n) for n in ranks]
    folded = rewrite_graph(pt.as_tensor(formula(*arguments)), [], topo_constant_folding)
    result = expanded([folded])
    layout = Layout({str(i): n for i, n in enumerate(ranks)}, {"x": 1}, {"result": result[0].ndim})
    module = generate(layout, [x, *arguments], [x.sum(), x], result, str)
    symbols = [function.name for function in module.functions if function.is_declaration]
    kernel = Generated(object_code(module), symbols, []).linked(layout)

    def call(size, *values):
        program = Program(None, dict(zip(layout.inputs, values, strict=True)), {"x": ([0], [1])})
        return kernel.values(np.zeros(1), layout.pack(program), size)

    return call


def agree(function, expected, *values, rtol=1e-13):
    assert_allclose(function(np.size(expected), *values), np.ravel(expected), rtol, atol=1e-305)


UNARY = {
    **{name: getattr(np, name) for name in ("exp", "log", "log1p", "expm1", "sqrt", "abs", "sign")},
    **{name: getattr(np, name) for name in ("floor", "ceil", "sin", "cos", "tanh", "reciprocal")},
    **{name: getattr(np, name) for name in ("isnan", "isinf", "square")},
    **{name: getattr(special, name) for name in ("erf", "erfc", "erfcx", "gammaln", "psi", "i0")},
    "neg": np.negative,
    "sigmoid": special.expit,
    "softplus": lambda x: np.logaddexp(0, x),
    "log1mexp": lambda x: np.where(x < -1, np.log1p(-np.exp(x)), np.log(-np.expm1(x))),
}
BINARY = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "true_div": np.divide,
    "pow": np.power,
    "maximum": np.maximum,
    "minimum": np.minimum,
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "eq": np.equal,
    "neq": np.not_equal,
    "gammainc": special.gammainc,
}


@pytest.mark.parametrize("name", UNARY)
@np.errstate(all="ignore")
def test_functions_of_one_number(name):
    agree(compiled(getattr(pt, name), 1), UNARY[name](EDGES) * 1.0, EDGES)


@pytest.mark.parametrize("name", BINARY)
@np.errstate(all="ignore")
def test_functions_of_two_numbers(name):
    function = compiled(lambda a, b: getattr(pt, name)(a[:, None], b), 1, 1)
    agree(function, BINARY[name](EDGES[:, None], EDGES) * 1.0, EDGES, EDGES)


@pytest.mark.parametrize("name", ["exp", "log"])
@np.errstate(all="ignore")
def test_exp_and_log_to_the_last_place_over_their_whole_range(name):
    rng = np.random.default_rng(0)
    x = np.r_[rng.uniform(-750, 712, 200_000), rng.normal(size=200_000)]
    x = np.r_[x, np.exp(x), 1 + x * 1e-12, x * 1e-320, 2.0 ** np.arange(-1074, 1024, 0.5)]
    computed = compiled(getattr(pt, name), 1)(len(x), x)
    # In extended precision where there is any.
    expected = getattr(np, name)(x.astype(np.longdouble)).astype(float)
    finite = np.isfinite(expected)
    np.testing.assert_array_equal(computed[~finite], expected[~finite])
    assert (abs(computed - expected) <= np.spacing(abs(expected)))[finite].all()


@pytest.mark.parametrize("power", [-4, -1.5, -1, -0.5, 0.5, 2, 2.5, 3, 0.3])
@np.errstate(all="ignore")
def test_constant_powers(power):
    x = EDGES[1:]
    agree(compiled(lambda v: v**power, 1), x**power, x)


def whole(x):
    return x.astype("int64")


def added(xp, x, index, y):
    if xp is pt:
        return pt.inc_subtensor(x[index], y)
    np.add.at(x := x.copy(), index, y)
    return x


def replaced(xp, x, index, y):
    if xp is pt:
        return pt.set_subtensor(x[index], y)
    (x := x.copy())[index] = y
    return x


# Of a matrix (rows, columns), a vector (columns) and indices of columns; `xp` is either library.
FORMULAS = {
    "sum": lambda xp, a, v, i: xp.exp(a * v).sum(),
    "sums by axis": lambda xp, a, v, i: (a * v).sum(axis=0) + (a - v).sum(axis=1).sum() * v,
    "a sum within a sum": lambda xp, a, v, i: ((a - a.sum(axis=1)[:, None]) ** 2).sum(axis=0),
    "shared terms": lambda xp, a, v, i: xp.exp(a) / xp.exp(a).sum() + xp.exp(a) * xp.exp(v),
    "three axes": lambda xp, a, v, i: (a[:, :, None] * v).sum(axis=(0, 2)),
    "maximum": lambda xp, a, v, i: a.max(axis=1) + v.min(),
    "product": lambda xp, a, v, i: a.prod(axis=0),
    "logic": lambda xp, a, v, i: ((a > 0) & ~(a > v) | (a < -1)).any(axis=0) + (v > 0).all(),
    "counts": lambda xp, a, v, i: (a > 0).sum(axis=0) + whole(3 * v),
    "choice": lambda xp, a, v, i: xp.where(a > 0, a, v) + xp.clip(a, -0.5, 0.25),
    "matrix products": lambda xp, a, v, i: xp.dot(a.T, xp.dot(a, v)) + xp.dot(a.T, a).sum(),
    "shapes": lambda xp, a, v, i: xp.ones_like(a * 2) * (a * v).shape[0] + xp.zeros(v.shape[0]),
    "reshaping": lambda xp, a, v, i: a.T.reshape((-1,)).cumsum() + a.ravel().cumprod(),
    "running sums": lambda xp, a, v, i: a.cumsum(axis=1) - a.cumsum(axis=0),
    "joining": lambda xp, a, v, i: xp.concatenate([a, v[None], 2 * a[::-1]]),
    "joining columns": lambda xp, a, v, i: xp.concatenate([a[:, 1:], a[:, :1]], axis=1),
    "stacking": lambda xp, a, v, i: xp.stack([v[0], v[-1], a.sum()]) * np.array([1, 2, 3]),
    "gathering": lambda xp, a, v, i: a[:, whole(i)] * v[whole(i)],
    "gathering rows": lambda xp, a, v, i: a.T[whole(i[:, None] * np.ones(2))],
    "scattering": lambda xp, a, v, i: added(xp, v, whole(i), i**2) + v,
    "scattering rows": lambda xp, a, v, i: added(xp, a.T, whole(i), a[:, 0]),
    "setting": lambda xp, a, v, i: replaced(xp, v, whole(i), 7.0),
    "adding to a slice": lambda xp, a, v, i: added(xp, a, np.s_[1:, ::2], v[::2]) * a,
    "setting a column": lambda xp, a, v, i: replaced(xp, a, np.s_[:, -1], v[0]),
}


@functools.cache
def of_arrays(name):
    return compiled(functools.partial(FORMULAS[name], pt), 2, 1, 1)


@pytest.mark.parametrize("name", FORMULAS)
@quick
@given(st.sampled_from([0, 1, 2, 70]), st.integers(1, 4), st.integers(0, 6), st.integers(0, 999))
def test_array_formulas_at_any_size(name, rows, columns, indices, seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(rows, columns)), rng.normal(size=columns)
    values += (rng.integers(-columns, columns, indices) * 1.0,)
    expected = FORMULAS[name](np, *values) * 1.0
    assert_allclose(of_arrays(name)(np.size(expected), *values), np.ravel(expected), 1e-11, 1e-11)


@functools.cache
def slicing(step):
    return compiled(lambda v, a, b: v[whole(a) : whole(b) : step], 1, 0, 0)


@quick
@given(st.integers(0, 5), st.integers(-7, 7), st.integers(-7, 7))
@pytest.mark.parametrize("step", [1, 3, -1, -2])
def test_slices_as_in_python(step, size, start, stop):
    # Stating another size than the slice's gives NaN, so empty slices are told from the others.
    v = np.arange(size) + 10.0
    agree(slicing(step), v[start:stop:step], v, start, stop)
    assert np.isnan(slicing(step)(len(v[start:stop:step]) + 1, v, start, stop)).all()


def test_composite_operations_and_their_gradients():
    v = np.array([700.0, 720.0, -3.0])
    agree(compiled(pt.special.softmax, 1), special.softmax(v), v)

    def joined(v):
        return pt.grad((pt.concatenate([v, v**2]) * np.arange(6)).sum(), v)

    agree(compiled(joined, 1), np.arange(3) + 2 * v * np.arange(3, 6), v)


@pytest.mark.parametrize("index", [3, -4, 1e30, -np.inf, np.nan])
def test_an_index_out_of_range_is_a_fault(index):
    for formula in (
        lambda v, i: v[whole(i)].sum(),
        lambda v, i: v[whole(i[0])],
        lambda v, i: added(pt, v, whole(i), 1.0).sum(),
    ):
        function = compiled(formula, 1, 1)
        assert np.isfinite(function(1, np.ones(3), [2]))
        assert np.isnan(function(1, np.ones(3), [index]))


@pytest.mark.parametrize(
    "formula",
    [
        lambda a, b: (a + b).sum(),
        lambda a, b: pt.dot(a[None], b[:, None]).sum(),
        lambda a, b: a.reshape(b.shape).sum(),
        lambda a, b: added(pt, b, np.s_[:], a).sum(),
        lambda a, b: pt.specify_shape(a, b.shape).sum(),
    ],
)
def test_sizes_that_disagree_are_a_fault(formula):
    function = compiled(formula, 1, 1)
    assert np.isfinite(function(1, np.ones(3), np.ones(3)))
    for other in (0, 1, 2, 4):
        assert np.isnan(function(1, np.ones(3), np.ones(other)))


def test_memory_is_freed_after_its_last_use_and_after_a_fault():
    def chain(v, i):
        for _ in range(20):
            v = v[::-1] - v.mean()
        return v[whole(i)]

    function, v = compiled(chain, 1, 0), np.ones(100_000)
    tracemalloc.start()
    try:
        results = [function(1, v, index).item() for index in (0, 1e9) * 5]
        held, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert_allclose(results, [0, np.nan] * 5)
    assert held < v.nbytes / 2
    # The block of inputs, and two arrays of the chain.
    assert 2.5 * v.nbytes < peak < 4 * v.nbytes


@pytest.mark.parametrize(
    "formula",
    [
        pt.sort,
        lambda v: whole(v) & 3,
        lambda v: v.astype("float32"),
        lambda v: v[v > 0],
        lambda v: v[:, None][whole(v), whole(v)],
    ],
)
def test_what_is_not_known_is_refused(formula):
    with pytest.raises(Unsupported):
        compiled(formula, 1)
