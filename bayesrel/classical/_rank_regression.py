"""Median rank regression: a least-squares line through the points on probability paper."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._errors import ModelError, warn
from bayesrel._messages import Caution
from bayesrel._views import view
from bayesrel.classical._positions import positions
from bayesrel.classical._product_limit import of_late_entry
from bayesrel.lives._families import FAMILIES, check_threshold_allowed, family_named
from bayesrel.lives._families._base import Family, LocationScale
from bayesrel.lives._life import Life
from bayesrel.lives._parametric import known_life
from bayesrel.lives._provenance import Provenance
from bayesrel.observations._life_data import LifeData, informative_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class RankRegression(show.Displayed):
    """The line through the failures on probability paper, from `rank_regression`.

    Attributes
    ----------
    parameters : dict of float
        As for `LifeModel`.
    mean_squared_error : float
        The mean square of the points' vertical distances from the line, in the paper's units.
    r_squared : float
        The squared correlation of the points.
    cautions : list of str
    """

    parameters: dict[str, float]
    mean_squared_error: float
    r_squared: float
    cautions: list[str]
    _family: Family
    _data: LifeData
    _points: pd.DataFrame
    _method: str

    def life(self) -> Life:
        """The Life at these parameters, taken as known.

        Returns
        -------
        Life
        """
        provenance = Provenance(self._data.time_unit, self._data._oldest, tuple(self.cautions))
        return known_life(self._family.name, self.parameters, provenance)

    def to_frame(self) -> pd.DataFrame:
        """The points.

        Returns
        -------
        DataFrame
            Each one's ``age``, its ``fraction`` failed, and its ``x`` and ``y`` on the paper.
        """
        return self._points.copy()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the points and the line.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        return view("probability", self, ax=ax)

    def _parts(self) -> list[str | show.Table]:
        return [
            f"Rank regression, {self.life()._name} ({self._method}): mean squared error "
            f"{show.rough(self.mean_squared_error)}, R² {self.r_squared:.4f}",
            show.Table(
                ["parameter", "value"], [[k, show.number(v)] for k, v in self.parameters.items()]
            ),
            *show.caution_lines(self.cautions),
        ]


def _straightening(ages: Floats, y: Floats) -> tuple[float, list[str]]:
    """The least threshold at which a parabola through the points has no square term."""

    def bend(log_gap: float) -> float:
        x = np.log(ages / ages[0] + np.expm1(log_gap))
        return float(np.polyfit((x - x.mean()) / x.std(), y, 2)[0])

    gaps = -np.linspace(0, 25, 101)
    straight = np.flatnonzero(np.array([bend(gap) for gap in gaps]) >= 0)
    if not len(straight):
        raise ModelError(
            "No threshold below the first failure straightens this plot. Leave it out."
        )
    if not (i := straight[0]):
        statement = "The plot bends upward, which no threshold can straighten, so it is 0."
        return 0.0, [Caution("misfit", statement, subject="threshold")]
    return float(-ages[0] * np.expm1(brentq(bend, gaps[i - 1], gaps[i], xtol=1e-13))), []


def rank_regression(
    data: LifeData, family: str = "weibull", threshold: bool = False, *, regress: str = "y on x"
) -> RankRegression:
    """Fit a line to the failures on probability paper, by least squares.

    The points are Benard's median ranks of Johnson's adjusted ranks, one for each failed unit; for
    interval data, Turnbull's estimate.

    Parameters
    ----------
    data : LifeData
    family : str, default "weibull"
        Any but the gamma and the Erlang, which have no paper of their own.
    threshold : bool, default False
        Add the threshold that straightens the plot: that at which a parabola through it is a line.
    regress : {"y on x", "x on y"}
        Whether to minimise the vertical distances or those in age.

    Returns
    -------
    RankRegression

    Examples
    --------
    >>> from bayesrel import datasets
    >>> round(rank_regression(datasets.load("six_units")).parameters["shape"], 3)
    1.427
    """
    paper, plotted = family_named(family), positions(informative_rows(data), each=True)
    if not isinstance(paper, LocationScale):
        able = ", ".join(name for name, one in FAMILIES.items() if isinstance(one, LocationScale))
        raise ModelError(f"The {paper.label} is a line on no fixed paper. These are: {able}.")
    if regress not in ("y on x", "x on y") or not isinstance(threshold, bool | np.bool_):
        raise ModelError("regress must be 'y on x' or 'x on y', and threshold True or False.")
    if threshold:
        check_threshold_allowed(paper)
    if plotted.start or np.isfinite(plotted.end):
        raise ModelError(
            "Truncation hides the early or late lives of every unit, so their ranks in the whole "
            "population are unknown. Use LifeModel.mle."
        )
    if len(np.unique(plotted.ages)) < 2 + threshold:
        raise ModelError(
            f"A rank regression needs failures at {2 + threshold} ages or more. Use LifeModel.fit."
        )
    y = paper.law.score(np.log1p(-plotted.fractions))
    shift, cautions = _straightening(plotted.ages, y) if threshold else (0.0, [])
    cautions += of_late_entry(informative_rows(data), data.time_unit)
    x = np.log(plotted.ages - shift) if paper.log_time else plotted.ages
    (xx, xy), (_, yy) = np.cov(x, y)
    slope = 1.0 if paper.shape_name is None else xy / xx if regress == "y on x" else yy / xy
    location = float(x.mean() - y.mean() / slope)
    values = {
        "shape": slope,
        "scale": np.exp(min(location, 700)),
        "mu": location,
        "sigma": 1 / slope,
    }
    parameters = {name: float(values[name]) for name in paper.parameters}
    parameters |= {"threshold": shift} if threshold else {}
    points = pd.DataFrame({"age": plotted.ages, "fraction": plotted.fractions, "x": x, "y": y})
    error, method = (
        float(np.mean((y - slope * (x - location)) ** 2)),
        f"{plotted.method}, {regress}",
    )
    warn(cautions)
    return RankRegression(
        parameters, error, float(xy**2 / xx / yy), cautions, paper, data, points, method
    )
