"""ProportionalHazards: which conditions shorten life, and by how much."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from bayesrel._errors import warn
from bayesrel.inference._program import build
from bayesrel.inference._progress import Progress
from bayesrel.inference._record import Record
from bayesrel.inference._sample import Request
from bayesrel.kinds.hazards import _spec
from bayesrel.kinds.hazards._conditions import At, Switches
from bayesrel.kinds.hazards._fit import HazardsFit
from bayesrel.kinds.hazards._graph import COEFFICIENTS
from bayesrel.kinds.hazards._mle import HazardsMaximum, maximise
from bayesrel.kinds.hazards._model_frame import HazardsFrame
from bayesrel.kinds.hazards._posterior import record_of
from bayesrel.kinds.hazards._program import Problem
from bayesrel.kinds.hazards._spec import Spec
from bayesrel.models._priors import PriorSpec
from bayesrel.observations._life_data import LifeData


@dataclass(frozen=True, init=False, repr=False)
class ProportionalHazards:
    """A baseline hazard times the effects of covariates. A specification: it never changes.

    Covariates that change with age take several rows for a unit, each from its ``entry`` to its
    ``time``; see `read`.

    Parameters
    ----------
    formula : str
        A right-hand side, such as "load + C(vendor) + load:speed". Put a name with brackets or
        signs in backticks. It may use ``C``, ``I``, ``log``, ``exp``, ``sqrt``, ``abs``, ``center``
        and ``scale``, and is never run as code.
    baseline : str, default "spline"
        "spline" (a Weibull whose shape may drift with age, and stays as it is beyond the outer
        knots), "weibull", "exponential", "piecewise" (a constant hazard between knots and after the
        last), or "cox" (no form at all, and so no hazard, mean or extrapolation).
    strata : str or sequence of str, optional
        Columns whose labels each get a baseline of their own. The coefficients are shared.
    frailty : str, optional
        A column of groups, such as sites or lots. The units of a group share a factor on their
        hazard, which is gamma with mean 1 and variance ``frailty_variance``.
    knots : int or sequence of float, optional
        For "spline" and "piecewise", how many knots or at which ages. By default they follow the
        failures.
    use : mapping, optional
        The conditions that questions and reports take by default, as in `HazardsFit.life`.
    priors : mapping, optional
        By coefficient (on the log of its hazard ratio), ``shape``, ``frailty_variance``, or a
        B-life at ``use`` ("B10"): a `Between`, a `Prior`, or a number that fixes it. ``roughness``
        takes a number, the sd of the smoothing prior. The rest get all but flat defaults.

    Raises
    ------
    ModelError
        If the formula cannot be read, or the baseline or a prior's key is unknown.

    Examples
    --------
    >>> ProportionalHazards("load + C(vendor)", frailty="site").baseline
    'spline'
    """

    _kind = "proportional_hazards"
    _views = "bayesrel.kinds.hazards.views:Views"
    _spec: Spec

    def __init__(
        self,
        formula: str,
        baseline: str = "spline",
        strata: str | Sequence[str] | None = None,
        frailty: str | None = None,
        *,
        knots: int | Sequence[float] | None = None,
        use: At | None = None,
        priors: Mapping[str, PriorSpec] | None = None,
    ) -> None:
        spec = _spec.checked_spec(formula, baseline, strata, frailty, knots, use, priors)
        object.__setattr__(self, "_spec", spec)

    @property
    def formula(self) -> str:
        """The formula, as it was given."""
        return self._spec.text

    @property
    def baseline(self) -> str:
        """The baseline's name."""
        return self._spec.baseline

    @property
    def strata(self) -> tuple[str, ...]:
        """The columns of the strata; empty if there are none."""
        return self._spec.strata

    @property
    def frailty(self) -> str | None:
        """The column of the groups, if there is one."""
        return self._spec.frailty

    @property
    def use(self) -> At:
        """The use conditions; empty if none were given."""
        return MappingProxyType(
            {c: v.as_dict() if isinstance(v, Switches) else v for c, v in self._spec.use}
        )

    @property
    def priors(self) -> Mapping[str, PriorSpec]:
        """The priors that were given."""
        return MappingProxyType(self._spec.priors)

    def __repr__(self) -> str:
        spec = self._spec
        options = {
            "baseline": spec.baseline,
            "strata": list(spec.strata),
            "frailty": spec.frailty,
            "knots": spec.knots,
            "use": dict(self.use),
            "priors": spec.priors,
        }
        given = "".join(f", {name}={value!r}" for name, value in options.items() if value)
        return f"ProportionalHazards({spec.text!r}{given})"

    def build(self, data: LifeData) -> Any:
        """The PyMC model that `fit` samples, to inspect, extend or sample yourself.

        Parameters
        ----------
        data : LifeData

        Returns
        -------
        pymc.Model
            ``coefficients`` is a deterministic in the user's units, along the dimension
            ``coefficient``. The log-likelihood is the potential ``likelihood``.
        """
        frame = HazardsFrame(self._spec, data)
        model = build(Problem(frame, sampling=True).rounded(Progress(None)))
        if frame.design.names:
            model.add_coord("coefficient", frame.design.names)
            model.named_vars_to_dims[COEFFICIENTS] = ("coefficient",)
        return model

    def fit(
        self,
        data: LifeData,
        *,
        draws: int = 1000,
        chains: int = 4,
        seed: int | None = None,
        progress: bool | None = None,
    ) -> HazardsFit:
        """Sample the posterior with NUTS.

        Parameters
        ----------
        data : LifeData
            With the columns that the formula, strata and frailty name.
        draws, chains, seed, progress
            As in `LifeModel.fit`.

        Returns
        -------
        HazardsFit

        Raises
        ------
        DataError
            If a covariate is missing or empty, or the spells of a unit overlap.
        ModelError
            If design columns are constant or collinear, and have no prior.

        Warns
        -----
        BayesrelWarning
            For each of ``fit.cautions``.
        """
        request = Request.checked(draws, chains, seed, progress)
        record = record_of(HazardsFrame(self._spec, data), request)
        warn(record.cautions)
        return self._fit_of(record)

    def mle(self, data: LifeData) -> HazardsMaximum:
        """The maximum-likelihood estimate. Fixed values hold; other priors are ignored.

        Under "cox" it is that of the partial likelihood, with Efron's rule for ties. A frailty is
        integrated out. A spline or piecewise baseline is not smoothed.

        Parameters
        ----------
        data : LifeData

        Returns
        -------
        HazardsMaximum
            It has ``life``, ``hazard_ratio`` and ``life_coefficients``, as the fit does.

        Raises
        ------
        ModelError
            If the likelihood has no maximum. The message says why.
        """
        best = maximise(HazardsFrame(self._spec, data))
        warn(best._predictor.provenance.cautions)
        return best

    @property
    def _conditions(self) -> tuple[str, ...]:
        return ("at", "group", "pooled")

    @property
    def _name(self) -> str:
        return self._spec.name

    def _fit_of(self, record: Record) -> HazardsFit:
        return HazardsFit(self, record)

    def _to_plain(self) -> dict[str, Any]:
        return _spec.to_plain(self._spec)

    @classmethod
    def _from_plain(cls, plain: Mapping[str, Any]) -> ProportionalHazards:
        return cls(**_spec.arguments_from_plain(plain))
