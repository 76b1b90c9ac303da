"""The maximum-likelihood Weibull fits of other libraries. Each is imported on its first use."""

from typing import Any

PEERS = ("lifelines", "surpyval", "reliability")


def shape_by(library: str, ages: Any, failed: Any) -> float:
    """The estimate of the shape, from an array of ages and one of whether each is a failure."""
    if library == "lifelines":
        from lifelines import WeibullFitter

        return WeibullFitter().fit(ages, failed).rho_
    if library == "surpyval":
        from surpyval import Weibull

        return Weibull.fit(ages, c=1 * ~failed).beta
    from reliability.Fitters import Fit_Weibull_2P

    quiet = {"show_probability_plot": False, "print_results": False}
    return Fit_Weibull_2P(ages[failed], ages[~failed], **quiet).beta
