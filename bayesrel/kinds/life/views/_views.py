"""What this kind varies of the generic views, which `BaseViews` documents."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from bayesrel import _display as show
from bayesrel._errors import ModelError
from bayesrel.analysis._answers import Questions
from bayesrel.analysis._findings import Findings
from bayesrel.analysis._rivals import Rivals
from bayesrel.kinds.life.groups._fit import GroupsFit
from bayesrel.kinds.life.views._analysis import other_family
from bayesrel.lives._families._base import Family
from bayesrel.lives._origin import Origin
from bayesrel.models._fit import Fit
from bayesrel.report import _json, _sections
from bayesrel.report._base_views import BaseViews, Plots, public_plots
from bayesrel.report._page import Plot, Section

_MOST_GROUPS = 8


class Views(BaseViews[Findings]):
    """The generic views, on the family's own paper, and the groups of a hierarchical model."""

    plots = BaseViews.plots | public_plots(groups="group_comparison")

    def is_one_population(self, model: Any) -> bool:
        # The Life of a new group stands for all units.
        return True

    def plots_of(self, fit: Fit) -> Plots:
        return self.plots if isinstance(fit, GroupsFit) else BaseViews.plots

    def paper(self, model: Any) -> Family:
        return model._spec.family

    def assumptions(self, findings: Findings) -> str:
        assumed = super().assumptions(findings)
        if isinstance(findings.fit, GroupsFit):
            return f"{assumed} Unless they name a group, they are for a new one."
        return assumed

    def evidence(self, findings: Findings) -> list[Section]:
        return [*super().evidence(findings), *_groups(findings.fit)]

    def printed_evidence(self, findings: Findings) -> list[Section]:
        return [_sections.parameters(findings.fit), *_groups(findings.fit)]

    def json_keys(self, findings: Findings) -> dict[str, Any]:
        if isinstance(fit := findings.fit, GroupsFit):
            return {"groups": _json.records(fit.to_frame().rename_axis("group"))}
        return {}

    def rivals(self, origin: Origin, questions: Questions, compare: Mapping[str, Any]) -> Rivals:
        try:
            return Rivals([other_family(origin.fit, origin.conditions)])
        except ModelError as error:
            return Rivals.untried(str(error))

    def warranty_evidence(self, fit: Fit) -> list[Section]:
        return _groups(fit)

    def warranty_tables(self, fit: Fit) -> dict[str, pd.DataFrame]:
        return {"groups": fit.to_frame()} if isinstance(fit, GroupsFit) else {}


def _groups(fit: Fit) -> list[Section]:
    if not isinstance(fit, GroupsFit):
        return []
    key = (
        "Each estimate borrows from the other groups, the more so the fewer failures it has. The "
        "table gives the probability that a group is worse than the average of the rest, and "
        "that it is the worst of all."
    )
    if fit.unpooled:
        key += f" Outlying, and so not pooled: {show.listed(list(map(repr, fit.unpooled)))}."
    plot = Plot(partial(fit.plot, "groups"), "The share of each group that fails by one age.")
    return [Section("How the groups differ", [plot, key, *fit._group_table(_MOST_GROUPS)])]
