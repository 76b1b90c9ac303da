"""Prior against posterior."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from scipy.ndimage import gaussian_filter1d

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._errors import ModelError, choices
from bayesrel._views import views_of
from bayesrel.models._fit import Fit, require_fit
from bayesrel.plots import _axes


def prior_posterior(fit: Fit, name: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot the prior and the posterior density of a quantity.

    Parameters
    ----------
    fit : Fit
    name : str, optional
        A quantity that has a prior: a parameter, a coefficient, a B-life, or "score", which
        carries the default prior on the length of life. By default the first, usually the shape.
        Under a `PowerPrior` it is any parameter or coefficient, and that prior is sampled.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    if reason := views_of(require_fit(fit).model).no_prior_plot:
        raise ModelError(reason)
    name, label, prior = (_power_prior if fit.model._earlier else _stated_prior)(fit, name)
    return _drawn(fit, name, label, prior, ax)


def _power_prior(fit: Fit, name: str | None) -> tuple[str, str, Floats]:
    names = fit._with_power_prior
    name = names[0] if name is None and names else name
    if name is None or name not in names:
        raise ModelError(f"The earlier data give no prior on {name!r}. {choices(name, names)}")
    return name, fit._label(name), np.sort(fit._earlier_fit._draws(name).ravel())


def _stated_prior(fit: Fit, name: str | None) -> tuple[str, str, Floats]:
    """The quantity, its label, and sorted values that are equally likely under its prior."""
    record, keys = fit._record, fit._with_priors
    if name in fit.coefficients and name not in (*keys, *fit.model.priors):
        raise ModelError(f"{name!r} has the default prior, which would be a flat line.")
    if not keys:
        raise ModelError("This fit has no prior to plot: those that it has are all but flat.")
    name = next(iter(keys)) if name is None else name
    if name not in keys:
        raise ModelError(
            f"This fit has no prior on {name!r}: it is fixed, or follows from other quantities. "
            f"{choices(name, keys)}"
        )
    return name, record.priors_in_words[keys[name]][0], record.prior[keys[name]]


def _drawn(fit: Fit, name: str, label: str, prior: Floats, ax: Axes | None) -> Axes:
    posterior = fit._draws(name).ravel()
    logs = bool(prior[0] > 0 and prior[-1] > 20 * prior[0]) and name not in ("threshold", "mu")
    if logs:
        prior, posterior = np.log(prior), np.log(np.clip(posterior, 1e-300, 1e300))
    low, high = np.quantile(posterior, [0.001, 0.999])
    # Show the prior too, unless that would squeeze the posterior into a line.
    margin = 3 * (high - low)
    low = min(low, max(np.quantile(prior, 0.002), low - margin))
    high = max(high, min(np.quantile(prior, 0.998), high + margin))

    ax = _axes.axes(ax)
    for values, legend, color, line in (
        (prior, "Power prior" if fit.model._earlier else "Prior", _axes.ORANGE, "--"),
        (posterior, "Posterior", _axes.BLUE, "-"),
    ):
        x, height = _smoothed(values)
        x = np.exp(x) if logs else x
        ax.plot(x, height, line, color=color, linewidth=1.8, label=legend)
        ax.fill_between(x, height, color=color, alpha=0.12, linewidth=0)
    ax.set_xscale("log" if logs else "linear")
    ax.set_xlim(*(np.exp([low, high]) if logs else (low, high)))
    ax.set_ylim(bottom=0)
    ax.set_yticks([])
    unit = fit._unit_of(name)
    return _axes.finish(ax, "Prior and posterior", show.titled(label, unit), "Probability density")


def _smoothed(values: Floats) -> tuple[Floats, Floats]:
    """A kernel density, reflected at the ends so that a bounded quantity keeps its edge."""
    low, quarter, three_quarters, high = np.quantile(values, [0.0005, 0.25, 0.75, 0.9995])
    spread = max(three_quarters - quarter, 1e-12 * abs(high), 1e-300)
    ends = (max(low, quarter - 10 * spread), min(high, three_quarters + 10 * spread))
    counts, edges = np.histogram(values, 400, ends)
    step = edges[1] - edges[0]
    width = 0.8 * spread * len(values) ** -0.2
    return edges[:-1] + step / 2, gaussian_filter1d(counts / (step * len(values)), width / step)
