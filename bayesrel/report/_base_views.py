"""What a kind of model may vary in its plots, its reports and its studies.

A model names its subclass of `BaseViews` in ``_views``. One that names none gets this class, which
needs only the contract of Model and Fit, and gives complete reports and studies.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar, cast

from bayesrel._errors import ModelError, choices
from bayesrel._views import view, views_of
from bayesrel.analysis._answers import Answers, Questions
from bayesrel.analysis._findings import Findings, Request, examine
from bayesrel.analysis._rivals import Rivals
from bayesrel.lives._families import FAMILIES
from bayesrel.report import _json, _sections
from bayesrel.report._page import Plot, Section

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from bayesrel.analysis._warranty import WarrantyFindings
    from bayesrel.lives._families._base import Family
    from bayesrel.lives._life import Life
    from bayesrel.lives._origin import Origin
    from bayesrel.models._fit import Fit
    from bayesrel.models._model import Model
    from bayesrel.observations._rows import Rows
    from bayesrel.study._schema import Study

_Findings = TypeVar("_Findings", bound=Findings)
Plots = dict[str, Callable[..., "Axes"]]
LIFE_PLOTS = ("reliability", "hazard", "density")
_LIFE_COLUMNS = ("time", "count", "lower", "upper", "entry", "cutoff", "mode", "unit")


def public_plots(**functions: str) -> Plots:
    """Functions of ``bayesrel.plots``, by their names in ``fit.plot``. None is imported yet."""
    return {kind: partial(view, function) for kind, function in functions.items()}


def plot_fit(fit: Fit, kind: str, /, **options: Any) -> Axes:
    """The work of ``Fit.plot``."""
    return views_of(fit.model).plot(fit, kind, **options)


def _prior_predictive(fit: Fit, **options: Any) -> Axes:
    return view("prior_predictive", fit.model, fit.data, **options)


class BaseViews(Generic[_Findings]):
    """Plots, reports and studies of one kind of model. An instance has no state.

    The type parameter is the kind's subclass of `Findings`: `examine` makes it, and the sections
    only render it.
    """

    # What the data are

    def is_one_population(self, model: Model) -> bool:
        """Whether all the data may be set against ``fit.life()``, as on probability paper."""
        return not model._conditions

    # Plots

    plots: ClassVar[Plots] = public_plots(
        probability="probability",
        prior_posterior="prior_posterior",
        cumulative_hazard="cumulative_hazard",
        predictive="predictive_check",
    ) | {"prior_predictive": _prior_predictive}
    """What ``fit.plot`` offers beside the plots of a Life. Each takes the fit and options."""
    no_paper: ClassVar[str] = (
        "Each unit has its own line under this model, so the data cannot be drawn as one "
        "population. Use fit.plot('predictive') or fit.plot('reliability')."
    )
    """The error for a probability or hazard plot of data that are not one population."""
    no_prior_plot: ClassVar[str | None] = None
    """The error for a plot of prior and posterior, if the fit as a whole has none."""

    def plots_of(self, fit: Fit) -> Plots:
        """Those of ``plots`` that this fit has."""
        return self.plots

    def plot(self, fit: Fit, kind: str, /, **options: Any) -> Axes:
        if kind in LIFE_PLOTS:
            asked = {name: options.pop(name) for name in fit.model._conditions if name in options}
            # A plain Fit has no arguments to its life.
            life = fit._life_at(asked["at"]) if list(asked) == ["at"] else fit.life(**asked)
            return life.plot(kind, **options)
        plots = self.plots_of(fit)
        if kind not in plots:
            known = choices(kind, [*plots, *LIFE_PLOTS])
            raise ModelError(f"This fit has no plot {kind!r}. {known}")
        with fit._same_sampler():
            return plots[kind](fit, **options)

    def paper(self, model: Model) -> Family:
        """Whose probability paper to use. Any life is a curve on the Weibull's."""
        if not self.is_one_population(model):
            raise ModelError(self.no_paper)
        return FAMILIES["weibull"]

    def has_probability_plot(self, model: Model) -> bool:
        """Whether ``fit.plot("probability")`` sets the failures against the fit in some way."""
        replaced = self.plots["probability"] is not BaseViews.plots["probability"]
        return replaced or self.is_one_population(model)

    def residuals(self, fit: Fit) -> tuple[Rows, Family, str | None] | None:
        """Standardised residuals, their family and a name for its line; None if there are none."""
        return None

    # The report on a fit: what it computes

    def request(self, model: Model, options: dict[str, Any]) -> Any:
        """Check the options of ``fit.report``, and return what `examine` takes."""
        if "at" not in model._conditions:
            return Request(Questions.of(options))
        others = {name: value for name, value in options.items() if name != "at"}
        hints = dict.fromkeys(["use", "group"], "Give it in at=.")
        return Request(Questions.of(others, "at", **hints), options.get("at"))

    def examine(self, fit: Fit, request: Any) -> _Findings:
        """Compute all that the report says, collecting cautions instead of raising them."""
        life = fit._life_at(request.at) if fit._predictor.has_conditions(request.at) else None
        return cast("_Findings", examine(fit, life, request))

    # The report on a fit: its slots, in the order of the page

    report_name: ClassVar[str] = "Reliability report"

    def heading(self, findings: _Findings) -> tuple[str, str]:
        """The title and the subtitle."""
        assumed = self.assumptions(findings)
        return _sections.heading(findings.fit, self.report_name, findings.title, assumed)

    def assumptions(self, findings: _Findings) -> str:
        return f"All figures assume this model of life: {findings.fit.model._name}."

    def decisions(self, findings: _Findings) -> Section:
        if not findings.answers:
            return _sections.UNDECIDED
        section = _sections.decisions(findings.answers)
        at = findings.fit._predictor.describe(findings.at)
        return Section(f"Decisions at {at}", section.blocks) if at else section

    def evidence(self, findings: _Findings) -> list[Section]:
        """What the data show. It comes before the checks that every fit gets."""
        answers = findings.supported_answers
        if answers and self.is_one_population(findings.fit.model):
            return [Section("How units fail", self.life_plots(findings, answers))]
        return _sections.coefficients(findings.fit)

    def results(self, findings: _Findings) -> list[Section]:
        """The figures behind the decisions. They come after those checks."""
        if not (answers := findings.supported_answers):
            return []
        if self.is_one_population(findings.fit.model):
            return _sections.tables(answers)
        in_use = Section("How units fail in use", self.life_plots(findings, answers))
        return [in_use, *_sections.tables(answers)]

    def life_plots(self, findings: _Findings, answers: Answers) -> list[Plot]:
        """The curves of the Life that was asked, for `evidence` or `results`."""
        fit, plots = findings.fit, _sections.life_plots(answers.life, LIFE_PLOTS)
        if self.is_one_population(fit.model) and not fit._record.only_bounded:
            caption = (
                "The failures against the fit. If the points bend away from the band, another "
                "distribution may suit better."
            )
            plots.insert(1, Plot(partial(fit.plot, "probability"), caption))
        return plots

    def specification(self, findings: _Findings) -> list[Section]:
        """The parameters, and whatever else an auditor needs of the model."""
        return [_sections.parameters(findings.fit)]

    def priors(self, findings: _Findings) -> Section:
        return _sections.priors(findings.fit)

    def printed_evidence(self, findings: _Findings) -> list[Section]:
        """For a terminal, between the data and the checks that every fit gets."""
        return [_sections.parameters(findings.fit), *_sections.coefficients(findings.fit)]

    def printed_results(self, findings: _Findings) -> list[Section]:
        """For a terminal, between those checks and the B-lives."""
        return []

    def json_keys(self, findings: _Findings) -> dict[str, Any]:
        """The keys beside those that every model has."""
        coefficients = findings.fit.coefficients
        return {"coefficients": _json.estimates(coefficients)} if coefficients else {}

    # The warranty report

    def rivals(self, origin: Origin, questions: Questions, compare: Mapping[str, Any]) -> Rivals:
        """Other models of the same data. ``compare`` has the keys in ``warranty_compare``."""
        return Rivals.untried("That is done only for a LifeModel or an accelerated test.")

    def warranty_conditions(self, origin: Origin, findings: WarrantyFindings) -> str:
        """The conditions that the figures are for, in words; empty if there are none."""
        return origin.fit._predictor.describe(origin.conditions.get("at"))

    def warranty_evidence(self, fit: Fit) -> list[Section]:
        """It comes before the section on what the figures rest on."""
        return []

    def warranty_comparison(self, findings: _Findings) -> list[Section]:
        """More on the rivals, from the findings that `rivals` returned with them."""
        return []

    def warranty_tables(self, fit: Fit) -> dict[str, pd.DataFrame]:
        """Further tables to export, by name."""
        return {}

    # Studies

    study_settings: ClassVar[tuple[str, ...]] = (
        *("questions", "warranty", "fleet", "replacement"),
        *(f"data.{role}" for role in _LIFE_COLUMNS),
    )
    """The tables, and keys as "table.key", that this kind has use for and some other has not."""
    study_hint: ClassVar[str] = "Remove it."
    """The remedy for a study with one of those above, if this kind has no use for it."""
    warranty_compare: ClassVar[tuple[str, ...]] = ()
    """The keys of ``[compare]`` that the warranty report takes too."""
    has_one_life: ClassVar[bool] = True
    """Whether a maintenance task can be decided on the fit."""
    has_modes: ClassVar[bool] = False
    """Whether a task may name a mode of failure."""

    def study_options(self, study: Study) -> dict[str, Any]:
        """What a study asks of the report, as options for `request`."""
        return {
            "title": study.title,
            **study.questions.model_dump(),
            **study.warranty.model_dump(include={"max_fraction", "confidence"}),
            **(study.replacement.model_dump() if study.replacement else {}),
        }

    def task_life(self, fit: Fit, mode: Any) -> Life:
        """The Life that a task maintains. ``mode`` is None unless the kind ``has_modes``."""
        return fit.life()

    def task_cautions(self, fit: Fit, modes: Sequence[Any]) -> Iterable[str]:
        """On the tasks that share this fit, given the ``mode`` of each."""
        return ()
