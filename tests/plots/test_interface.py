"""What all the plots have in common."""

import inspect

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose

import bayesrel as br
from bayesrel.lives._mixture import averaged
from support import PUMP_USE, SEAL_USE, cautions_allowed

WORN = br.Life.known("weibull", shape=3, scale=6000)
WEAK = br.Life.known("lognormal", mu=7, sigma=0.8)
DUTY = br.Profile.steps(starts=[0, 3000], levels=[110, 130])
LIVES = {
    "known": lambda _: WORN,
    "system": lambda _: br.series(WORN, br.parallel(WEAK, WEAK)),
    "mixture": lambda _: br.mixture([WORN, WEAK], [0.8, 0.2]),
    "sum": lambda _: br.sum_of(WORN, WEAK),
    "defective": lambda _: br.Life.known("weibull", shape=2, scale=300, defective_fraction=0.04),
    "phase-type": lambda _: br.Life.phase_type([1, 0], [[-0.5, 0.5], [0, -0.1]]),
    "cox": lambda get: get("cox_fit").life(PUMP_USE),
    "profile": lambda get: get("seal_fit").life(at=SEAL_USE | {"celsius": DUTY}),
    "averaged": lambda get: averaged([get("turbo_fit").life(), WORN], [0.7, 0.3], "both"),
}


@pytest.mark.parametrize("name", br.plots.__all__)
def test_ax_is_the_first_keyword_and_the_manual_follows_the_signature(name):
    plot = getattr(br.plots, name)
    parameters = inspect.signature(plot).parameters
    keywords = [key for key, p in parameters.items() if p.kind is p.KEYWORD_ONLY]
    assert keywords[0] == "ax"
    assert "title" not in keywords
    lines = inspect.getdoc(plot).partition("-\n")[2].partition("\n\n")[0].splitlines()
    documented = [line.partition(" :")[0] for line in lines if not line.startswith(" ")]
    assert ", ".join(documented) == ", ".join(parameters)


@pytest.mark.parametrize("name", br.plots.__all__)
def test_the_wrong_kind_of_object_is_named_and_leaves_no_figure(name, turbo):
    rest = [turbo] * (name == "prior_predictive")
    for wrong in (WORN.mean(), "turbo.csv", np.ones(3)):
        with pytest.raises(br.ModelError, match=rf"\b{type(wrong).__name__}\b"):
            getattr(br.plots, name)(wrong, *rest)
    assert plt.get_fignums() == []


def test_ax_must_be_one_axes():
    for wrong in plt.subplots(1, 2):
        with pytest.raises(br.ModelError, match="one matplotlib Axes"):
            WORN.plot(ax=wrong)


@pytest.mark.parametrize("kind", LIVES)
def test_the_curves_take_every_kind_of_life(kind, request):
    with cautions_allowed():
        life = LIVES[kind](request.getfixturevalue)
        for name in ("reliability", "hazard", "density"):
            if kind == "cox" and name != "reliability":
                with pytest.raises(br.ModelError, match="Cox baseline gives no hazard"):
                    getattr(br.plots, name)(life)
                continue
            ax = getattr(br.plots, name)(life)
            ages, drawn = (values[10:-1:10] for values in ax.lines[0].get_data())
            assert_allclose(drawn, getattr(life, name)(ages).median, rtol=1e-6)
            bottom, top = ax.get_ylim()
            assert bottom <= drawn.min() <= drawn.max() <= top
            assert np.ptp(drawn) > 0.2 * (top - bottom)


def test_overlaid_curves_differ_in_colour_and_in_a_grey_print(turbo_fit):
    # A band, the line of the oldest unit and the user's own cycle must not upset the order.
    with plt.rc_context({"axes.prop_cycle": plt.cycler(color=["red", "green"])}):
        ax = turbo_fit.life().plot(label="0")
        for i in range(1, 6):
            WORN.plot(ax=ax, label=str(i))
    curves = [line for line in ax.lines if line.get_label().isdigit()]
    okabe_ito = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"]
    assert [to_hex(line.get_color()) for line in curves] == okabe_ito
    assert len({str(line._unscaled_dash_pattern) for line in curves}) == 6
    own = WORN.plot(ax=ax, color="red").lines[-1]
    assert (own.get_color(), own.get_linestyle()) == ("red", "-")
