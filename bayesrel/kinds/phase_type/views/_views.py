"""What this kind varies of the generic views, which `BaseViews` documents."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from bayesrel._messages import Caution
from bayesrel.analysis._findings import Findings, Request, examine
from bayesrel.kinds.phase_type._orders import (
    USUAL_ORDERS,
    OrderComparison,
    checked_orders,
    compare_orders,
)
from bayesrel.models._fit import Fit
from bayesrel.report import _json
from bayesrel.report._base_views import BaseViews
from bayesrel.report._page import Section

if TYPE_CHECKING:
    from bayesrel.study._schema import Study


@dataclass(frozen=True, kw_only=True)
class PhaseTypeFindings(Findings):
    orders: OrderComparison | None


class Views(BaseViews[PhaseTypeFindings]):
    """The generic views, and in a study a comparison of orders."""

    study_settings = (*BaseViews.study_settings, "compare.orders")

    def study_options(self, study: Study) -> dict[str, Any]:
        options = super().study_options(study)
        if study.compare:
            orders = USUAL_ORDERS if study.compare.orders is None else study.compare.orders
            options["compare"] = {"orders": orders, **study.sampler.model_dump()}
        return options

    def request(self, model: Any, options: dict[str, Any]) -> Request:
        """``compare`` holds arguments of `compare_orders`."""
        compare = options.get("compare", {})
        request = super().request(model, {k: v for k, v in options.items() if k != "compare"})
        if compare:
            checked_orders(compare["orders"], None)
        return replace(request, compare=compare)

    def examine(self, fit: Fit, request: Request) -> PhaseTypeFindings:
        model: Any = fit.model
        orders = None
        if request.compare:
            with fit._same_sampler():
                orders = compare_orders(fit.data, priors=model.priors, **request.compare)
        findings = PhaseTypeFindings(**vars(examine(fit, fit.life(), request)), orders=orders)
        if not orders:
            return findings
        cautions = [c for c in orders.cautions if c not in orders.best.cautions]
        if orders.order > model.order:
            statement = f"Order {orders.order} predicts these data clearly better."
            cautions.append(Caution("better_model", statement, "Use that."))
        return replace(findings, cautions=[*findings.cautions, *cautions])

    def specification(self, findings: PhaseTypeFindings) -> list[Section]:
        orders = [Section("How many phases", findings.orders._account())] if findings.orders else []
        return [*super().specification(findings), *orders]

    def printed_evidence(self, findings: PhaseTypeFindings) -> list[Section]:
        return self.specification(findings)

    def json_keys(self, findings: PhaseTypeFindings) -> dict[str, Any]:
        if not (orders := findings.orders):
            return {}
        rows = _json.records(orders.to_frame())
        return {"orders": {"chosen": orders.order, "models": rows, "failed": orders.failed}}
