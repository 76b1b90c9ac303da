"""Whether the hazard ratios of a fit stay the same at every age."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesrel import _display as show
from bayesrel._errors import ModelError, warn
from bayesrel._messages import Argument, Caution, Text
from bayesrel._views import view
from bayesrel.classical._schoenfeld import Schoenfeld
from bayesrel.kinds.hazards._fit import HazardsFit, require_hazards
from bayesrel.kinds.hazards._graph import GROUPS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEVEL, _FEWEST, _WEAK = 0.05, 5, 30
_FLAGGED, _SUSPECT, _PASSED, _UNKNOWN = (
    "not proportional",
    "suspect",
    "no trend seen",
    "cannot tell",
)


class ProportionalityCheck(show.Displayed):
    """The test of a proportional-hazards fit, from `check_proportionality`.

    Attributes
    ----------
    ok : bool
        Whether no term was flagged. With few failures that is weak evidence.
    findings : list of str
        What was flagged, in sentences.
    terms : DataFrame
        By term of the formula: ``chi2``, ``df``, ``p_value``, ``verdict`` and ``flagged``. A term
        is "suspect" below p = 0.05, and flagged if that holds with the 5% shared among the terms.
    p_value : float
        Of all the terms together.
    residuals : DataFrame
        For each failed row, by its age, the scaled Schoenfeld residual of each design column plus
        that coefficient: a noisy reading of the coefficient at that age. Equal rows share one.
    """

    def __init__(self, fit: HazardsFit) -> None:
        if reason := obstacle(fit):
            raise ModelError(reason)
        self._fit, predictor = fit, fit._predictor
        frame, coefficients = predictor.frame.own, np.median(predictor.coefficients, axis=0)
        # Means keep correlated coefficients in step.
        log_risk = frame.centred @ predictor.coefficients.mean(axis=0)
        if GROUPS in predictor.by_draw:
            log_risk = (
                log_risk + np.log(np.exp(predictor.by_draw[GROUPS]).mean(axis=0))[frame.group]
            )
        sets, rows = frame.risk_sets, frame.rows
        self._test = test = Schoenfeld(sets, frame.centred[frame.cell], log_risk[frame.cell])
        self._columns: dict[str, list[int]] = {}
        for j, column in enumerate(frame.design.columns):
            self._columns.setdefault(column.term, []).append(j)
        self.terms = pd.DataFrame(
            [test.test(columns) for columns in self._columns.values()],
            pd.Index(list(self._columns), name="term"),
            ["chi2", "df", "p_value"],
        )
        p = self.terms["p_value"].to_numpy()
        cases = [np.isnan(p), p < _LEVEL / len(p), p < _LEVEL]
        self.terms["verdict"] = np.select(cases, [_UNKNOWN, _FLAGGED, _SUSPECT], _PASSED)
        self.terms["flagged"] = self.terms["verdict"] == _FLAGGED
        self.p_value = test.test(range(len(coefficients)))[2]
        self.findings: list[str] = list(self._findings())
        self.ok = not self.findings
        order = np.argsort(rows.lower[rows.exact], kind="stable")
        ages = pd.Index(rows.lower[rows.exact][order], name="age")
        self.residuals = pd.DataFrame((test.scaled + coefficients)[order], ages, frame.design.names)
        self._counts = rows.count[rows.exact][order].astype(float)
        self._ranks = test.ranks[sets.fails[rows.exact]][order]

    def plot(self, name: str | None = None, **options: Any) -> Axes:
        """Plot one coefficient's residuals against age.

        Parameters
        ----------
        name : str, optional
            A design column or a term; by default the least proportional.
        **options
            Passed to `bayesrel.plots.schoenfeld`, such as ``ax``.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return view("schoenfeld", self, name, **options)

    def _worst(self, term: str | None = None) -> int:
        """The design column with the clearest trend, of this term or of the least proportional."""
        term = term or str(self.terms["p_value"].fillna(2).idxmin())
        return max(self._columns[term], key=lambda j: np.nan_to_num(self._test.test([j])[0]))

    def _findings(self) -> Iterator[Caution]:
        design, spells = self._fit._predictor.frame.design, len(self._fit.data._later_spells)
        paths = " A Life can then not follow a path from one label to another." if spells else ""
        for term, p in self.terms.loc[self.terms["flagged"], "p_value"].items():
            j = self._worst(str(term))
            column, factor = design.columns[j], design.formula.factors.get(str(term))
            remedy = (
                Text(
                    "Give each label a baseline of its own: ",
                    Argument("strata", factor.column),
                    f".{paths}",
                )
                if factor and factor.column in design.categories
                else "Try a few bands of it as strata, or an accelerated model."
            )
            yield Caution(
                "not_proportional",
                f"The hazards are not proportional in {term}: the hazard ratio of {column.name} "
                f"{'rises' if self._test.rises(j) else 'falls'} with age ({_p(p)}). The fitted "
                "ratio is an average over ages, and the lives that follow from it may be far off.",
                remedy,
                str(term),
            )

    def _verdict(self) -> str:
        if not self.ok:
            return (
                f"Not proportional in {show.listed(list(self.terms.index[self.terms['flagged']]))}."
            )
        failures = self._fit._predictor.frame.own.n_failures
        weak = f" With only {failures} failures, that is weak evidence." if failures < _WEAK else ""
        return f"No hazard ratio clearly changes with age.{weak}"

    def _table(self) -> show.Table:
        terms = self.terms
        rows = zip(terms.index, map(_p, terms["p_value"]), terms["verdict"], strict=True)
        return show.Table(["term", "trend with age", "verdict"], list(rows))

    def _parts(self) -> list[str | show.Table]:
        return [self._verdict(), self._table(), *self.findings]


def _p(value: Any) -> str:
    return "" if np.isnan(value) else "p < 0.0001" if value < 1e-4 else f"p = {value:.2g}"


def obstacle(fit: HazardsFit) -> str | None:
    """Why this fit cannot be tested, if it cannot."""
    frame = fit._predictor.frame.own
    if not frame.design.columns:
        return "This model has no coefficients, so there is no proportionality to test."
    if not frame.rows.orderable.all():
        return (
            "The test of proportionality needs the order of the failures, which intervals and "
            "cutoffs hide. Judge by the log-minus-log plot."
        )
    if frame.n_failures < _FEWEST:
        return f"The test of proportionality needs at least {_FEWEST} failures."
    return None


def check_proportionality(fit: HazardsFit) -> ProportionalityCheck:
    """Test each term for a hazard ratio that changes with age.

    It is Grambsch and Therneau's score test on the scaled Schoenfeld residuals, against the rank of
    the age at failure. It holds for any baseline, and refits nothing.

    Parameters
    ----------
    fit : HazardsFit

    Returns
    -------
    ProportionalityCheck

    Raises
    ------
    ModelError
        If there are fewer than five failures, or intervals or cutoffs hide their order.

    Warns
    -----
    BayesrelWarning
        For each finding.
    """
    check = ProportionalityCheck(require_hazards(fit))
    warn(check.findings)
    return check
