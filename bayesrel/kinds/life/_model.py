"""LifeModel: one family, for one population or for groups of it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar, overload

from bayesrel._messages import Argument, Text
from bayesrel.inference._nuts import Draws
from bayesrel.inference._record import Record, State
from bayesrel.kinds.life._predictor import LifePredictor
from bayesrel.kinds.life._problem import LifeProblem
from bayesrel.kinds.life._remedies import remedy
from bayesrel.kinds.life._spec import Spec, checked_spec
from bayesrel.kinds.life.groups._fit import GroupsFit
from bayesrel.kinds.life.groups._predictor import GroupsPredictor
from bayesrel.lives._parametric import describe
from bayesrel.lives._provenance import Provenance
from bayesrel.models._fit import Fit
from bayesrel.models._maximum import MaximumLikelihood
from bayesrel.models._misfit import Pattern
from bayesrel.models._model import Model
from bayesrel.models._observed import Observed
from bayesrel.models._options import FAMILY, Flag, Option
from bayesrel.models._power_prior import Priors
from bayesrel.observations._life_data import LifeData

if TYPE_CHECKING:
    # Type checkers bring this module with them. Python's own TypeVar has defaults from 3.13.
    from typing_extensions import TypeVar

    _Fit = TypeVar("_Fit", bound=Fit, covariant=True, default=Fit)
else:
    _Fit = Fit


class LifeModel(Model[_Fit, MaximumLikelihood]):
    """A parametric survival model for one population, under any censoring and truncation.

    A Weibull life has the reliability ``R(t) = exp(-((t - threshold) / scale) ** shape)``. With
    ``defective`` it is a mixture cure (limited failure population) model, ``1 - p + p * R(t)``.
    With ``by`` it is hierarchical: each group has a normal random effect. A model is a
    specification, and never changes.

    Parameters
    ----------
    family : str, default "weibull"
        "weibull", "gamma" or "loglogistic" (parameters ``shape`` and ``scale``); "erlang" (the
        same, with the shape fixed in ``priors``); "exponential" (``scale``); "lognormal",
        "normal" or "gumbel" (``mu`` and ``sigma``).
    threshold : bool, default False
        Add ``threshold``, an age before which nothing fails. For the Weibull, lognormal and
        exponential.
    defective : bool, default False
        Add ``defective_fraction``: only that fraction can ever fail. The other parameters, and a
        B-life or reliability in ``priors``, are then those of the defective units.
    by : str, optional
        A column of groups, such as lots, which are partly pooled. They differ in length of life
        or, with ``defective``, in their defective fractions; ``group_sd`` says how much.
        An outlying group is left unpooled, with a caution.
    priors : mapping or PowerPrior, optional
        By parameter, B-life ("B10") or reliability at an age ("R(2000)"): a `Between`, a `Prior`,
        or a number that fixes it. A prior on a B-life or a reliability replaces the one on the
        scale or ``mu``. The rest get vague defaults.

    Raises
    ------
    ModelError
        If the family or a prior's key is unknown, or priors contradict each other.

    Notes
    -----
    With ``by``, `fit` gives a `GroupsFit`, and there is no `mle`. With a threshold, `mle` is the
    highest local maximum from 0 up to the first failure; a defective fraction may come out as 1.
    In `build`, the parameters have their own names.

    Examples
    --------
    >>> from bayesrel import Between
    >>> LifeModel("weibull", priors={"shape": Between(1.5, 3)})
    LifeModel('weibull', priors={'shape': Between(1.5, 3)})
    """

    _kind = "life"
    _views = "bayesrel.kinds.life.views:Views"
    _options: ClassVar = {
        "family": FAMILY,
        "threshold": Option(flag=Flag("threshold", "Add an age before which nothing fails.")),
        "defective": Option(
            flag=Flag("defective", "Only a fraction of the units can ever fail."), sparse=True
        ),
        "by": Option(
            flag=Flag("by", "A column of groups, such as lots, to pool partly."), sparse=True
        ),
    }
    _spec: Spec

    @overload
    def __init__(
        self: LifeModel[GroupsFit],
        family: str = ...,
        threshold: bool = ...,
        defective: bool = ...,
        *,
        by: str,
        priors: Priors | None = ...,
    ) -> None: ...

    @overload
    def __init__(
        self: LifeModel[Fit],
        family: str = ...,
        threshold: bool = ...,
        defective: bool = ...,
        by: str | None = ...,
        *,
        priors: Priors | None = ...,
    ) -> None: ...

    def __init__(
        self,
        family: str = "weibull",
        threshold: bool = False,
        defective: bool = False,
        by: str | None = None,
        *,
        priors: Priors | None = None,
    ) -> None:
        super().__init__(checked_spec(family, threshold, defective, by, priors))

    @property
    def family(self) -> str:
        """The family's name."""
        return self._spec.family_name

    @property
    def threshold(self) -> bool:
        """Whether the model has a threshold."""
        return self._spec.threshold

    @property
    def defective(self) -> bool:
        """Whether only a fraction can ever fail."""
        return self._spec.defective

    @property
    def by(self) -> str | None:
        """The column of groups, if there is one."""
        return self._spec.by

    @property
    def _name(self) -> str:
        name = describe(self._spec.family, self.threshold)
        name = f"defective {name}" if self.defective else name
        return f"{name} by {self.by}" if self.by else name

    @property
    def _conditions(self) -> tuple[str, ...]:
        return ("group",) if self.by else ()

    @property
    def _needed_columns(self) -> list[str]:
        return [self.by] if self.by else []

    @property
    def _without_maximum(self) -> tuple[str, str] | None:
        if not self.by:
            return None
        return (
            "Partly pooled groups have no joint maximum: it lies where they are all alike.",
            "Use .fit, or leave out by= for all units together.",
        )

    def _remedy(self, pattern: Pattern, data: LifeData) -> str:
        return remedy(self, pattern, data)

    def _remedy_for_column(self, column: str, data: LifeData) -> str:
        # A model has one column of groups, and a mode of FailureModes has none.
        if self.by or data._reading.only_mode:
            return super()._remedy_for_column(column, data)
        return Text("Try ", Argument("by", column), ", or fit its levels apart.")

    def _prepare(self, data: LifeData) -> LifeProblem:
        return LifeProblem(self, data)

    def _observed(self, data: LifeData) -> Observed:
        return Observed(data, self._needed_columns)

    def _predictor(
        self, data: LifeData, draws: Draws, provenance: Provenance, state: State
    ) -> LifePredictor:
        if self.by:
            return GroupsPredictor(self._spec, data, draws, provenance, state)
        return LifePredictor(self._spec, data, draws, provenance)

    def _fit_of(self, record: Record) -> Any:
        return (GroupsFit if self.by else Fit)(self, record)
