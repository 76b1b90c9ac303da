"""The sections of a report that serve any model."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial

from bayesrel import _display as show
from bayesrel._display import Table
from bayesrel._errors import DataError, ModelError
from bayesrel._views import views_of
from bayesrel.analysis._answers import NO_REPLACEMENT, Answers
from bayesrel.analysis._fit_checks import FitChecks
from bayesrel.decisions._replacement import Replacement
from bayesrel.inference._diagnostics import MAX_RHAT, MIN_ESS
from bayesrel.lives._estimate import Estimate, quantile
from bayesrel.lives._importance import Importance
from bayesrel.lives._life import Life
from bayesrel.lives._provenance import FAR
from bayesrel.models._fit import Fit
from bayesrel.observations._life_data import LifeData
from bayesrel.report._page import Block, Decision, Plot, Section

_MOST_ROWS = 40
_MOST_PRIOR_PLOTS = 4
_CLEAR = 0.8
_CAPTIONS = {
    "reliability": "The share of units still working at each age. The band is what remains "
    "uncertain after the data.",
    "hazard": "The failure rate of the units that reach each age. If it rises they wear out; "
    "only then can replacing them early pay.",
    "density": "The ages at which failures are most common.",
}
UNDECIDED = Section("Decisions", ["For a warranty and for life in use, give the use conditions."])


def heading(fit: Fit, kind: str, title: str | None, assumed: str) -> tuple[str, str]:
    """The title, by default the kind of report and its source, and the subtitle."""
    data = fit.data
    size = f"{show.counted(data.n_units, 'unit')}, {show.counted(data.n_failures, 'failure')}."
    if fit.model._earlier:
        size += " Earlier data serve as the prior."
    unit = "" if data.time_unit else " Ages are in the unit of the data."
    return title or default_title(fit, kind), f"{size} {assumed}{unit}"


def earlier_data(fit: Fit) -> list[Section]:
    """For printed output, which has no table of priors."""
    power = fit.model._power_prior
    return [Section("Earlier data", [f"Power prior: {power._in_words()}."])] if power else []


def default_title(fit: Fit, kind: str) -> str:
    reading = fit.data._reading
    return f"{kind}: {reading.source}" if reading.from_file else kind


def life_plots(life: Life, kinds: Sequence[str]) -> list[Plot]:
    # With nothing failed, the others would only be pictures of the prior.
    shown = kinds[:1] if life._provenance.only_bounded else kinds
    return [Plot(partial(life.plot, kind), _CAPTIONS[kind]) for kind in shown]


def tables(answers: Answers) -> list[Section]:
    """The figures behind the decisions."""
    return [*replacement_costs(answers), b_lives(answers), reliability(answers)]


def printed_tables(answers: Answers) -> list[Section]:
    """Those that a terminal shows."""
    return [b_lives(answers), *([] if answers.questions.times is None else [reliability(answers)])]


def decisions(answers: Answers) -> Section:
    if answers.life._provenance.prior_dominated:
        reason = "Any figure for these conditions would come from the default prior."
        return Section("Decisions", [Decision("Warranty", "The data cannot say", [reason])])
    oldest = answers.life._provenance.oldest
    blocks: list[Block] = [replace(_warranty(answers), beyond_data=answers.warranty > oldest)]
    if best := answers.replacement:
        decision = _replacement(best, answers.questions.currency)
        blocks.append(replace(decision, beyond_data=oldest < best.age < math.inf))
    elif answers.life._provenance.ends:
        blocks.append(NO_REPLACEMENT)
    else:
        blocks.append(
            "For a replacement age as well, give the preventive cost and the failure cost."
        )
    return Section("Decisions", blocks)


def fix_first(shares: Importance, when: str = "") -> Decision:
    name, chances = shares._ranked[0], shares.prob_largest
    reasons = [f"{shares._heading}{when}: {shares[name]._phrase()}."]
    label = name if any(map(str.isalpha, name)) else f"code {name}"
    if len(shares[name]._flat) == 1:
        return Decision("Fix first", label, reasons)
    reasons.append(f"The probability that no other has more is {show.chance(chances[name])}.")
    reasons[-1] += " This counts failures, not their cost."
    return Decision("Fix first", label if chances[name] > _CLEAR else f"Perhaps {label}", reasons)


def _warranty(answers: Answers) -> Decision:
    asked, provenance, claims = answers.questions, answers.life._provenance, answers.claims
    limit, sure = show.percent(asked.max_fraction), show.percent(asked.confidence)
    if answers.warranty == 0:
        reason = f"No period keeps failures to {limit} of units with {sure} probability."
        return Decision("Warranty", "None meets the terms", [reason])
    if math.isinf(answers.warranty) and provenance.defective:
        reason = f"With {sure} probability, no more than {limit} of units ever fail in this way."
        return Decision("Warranty", "Any length meets the terms", [reason])
    length = show.with_unit(
        show.rough_below(answers.warranty, answers.warranty_error), provenance.time_unit
    )
    reasons = [f"With {sure} probability, no more than {limit} of units fail within this period."]
    if not provenance.only_bounded:
        (low, high), middle = map(share, claims.interval()), share(claims.median)
        reasons.append(f"The likely share is {middle} (90% credible interval {low} to {high}).")
    return Decision("Warranty", f"Offer up to {length}", reasons)


def share(fraction: float) -> str:
    return "under 0.01%" if fraction < 1e-4 else f"{float(f'{100 * fraction:.2g}'):g}%"


def _replacement(best: Replacement, currency: str | None) -> Decision:
    provenance = best._life._provenance
    if provenance.only_bounded:
        reason = f"{provenance.why_bounded}, so the data do not say how long units last."
        return Decision("Replacement", "The data cannot say yet", [reason])

    def rate(cost: float) -> str:
        return f"{show.with_unit(show.rough(cost), currency)} {show.per(provenance.time_unit)}"

    never = best.run_to_failure_cost_rate.mean
    if math.isinf(best.age):
        why = f"No replacement age is expected to cost less than running to failure, {rate(never)}."
        if best.preventive_cost >= best.failure_cost:
            then = "A planned replacement costs as much as a failure, or more, so it cannot pay."
        else:
            then = (
                "The probability that some age would pay, were the life known exactly, is "
                f"{show.chance(best._prob_some_age_pays)}."
            )
        return Decision("Replacement", best._headline(), [why, then])
    saving = f"{rate(best.saving.mean)} ({best.saving.mean / never:.0%})" if never else rate(0)
    reasons = [
        f"Replacing at this age, or on failure if sooner, is expected to cost "
        f"{rate(best.cost_rate.mean)} against {show.rough(never)} for running to failure: a saving "
        f"of {saving}.",
        f"The probability that it pays is {show.chance(best.prob_worthwhile)}; the saving is "
        f"between {show.rough(best.saving.lower(0.95))} and {show.rough(best.saving.upper(0.95))} "
        "with 90% probability.",
    ]
    return Decision("Replacement", best._headline(), reasons)


def replacement_costs(answers: Answers) -> list[Section]:
    best = answers.replacement
    if not best or answers.life._provenance.only_bounded:
        return []
    curve = Plot(
        partial(best.plot, currency=answers.questions.currency),
        "Replacing early wastes life; replacing late risks failures. Where the curve is flat, "
        "the age can move to suit the schedule.",
    )
    return [Section("The cost of replacement", [curve, *_costs(answers, best)])]


def _costs(answers: Answers, best: Replacement) -> list[Block]:
    currency, life = answers.questions.currency, answers.life
    terms = (
        f"{best._criterion.described(currency)} The decision rests on expected costs, which weigh "
        "every plausible life. With few failures they can be far from the medians."
    )
    return [terms + past_the_data(life), best._table(currency), *best._uncertainty(currency)]


def past_the_data(life: Life) -> str:
    """A further sentence, if the mean life is beyond the oldest unit."""
    if quantile(life._mean()[:, 0], 0.5) > life._provenance.oldest:
        return (
            f" No unit was seen beyond {life._provenance.oldest_age}, so the figure for running to "
            "failure rests on the fitted curve holding beyond that."
        )
    return ""


def _estimates(first: str, rows: Mapping[str, tuple[Estimate, float]], life: Life) -> Table | str:
    """One scalar answer to a row, each with the age that it concerns."""
    if not rows:
        return "All of these lie beyond the data."
    columns = [estimate._columns() for estimate, _ in rows.values()]
    titles = list(sorted(columns, key=len)[-1])
    lines = []
    for (name, (estimate, age)), cells in zip(rows.items(), columns, strict=True):
        far, past = age > FAR * life._provenance.oldest, age > life._provenance.oldest
        note = (
            "extrapolated far beyond the data" if far else "beyond the oldest unit" if past else ""
        )
        if life._provenance.too_early(age):
            note = "rests on a constant hazard from age 0"
        elif life._provenance.ends and math.isinf(estimate.interval()[1]):
            note = "inf means beyond the oldest unit"
        elif life._provenance.defective and math.isinf(estimate.interval()[1]):
            note = "inf means that too few units ever fail" if math.isinf(age) or not note else note
        values = [texts[0] for texts in cells.values()]
        lines.append([name, *values, *[""] * (len(titles) - len(values)), note])
    if not any(line[-1] for line in lines):
        return Table([first, *titles], [line[:-1] for line in lines])
    return Table([first, *titles, "note"], lines)


def b_lives(answers: Answers) -> Section:
    life, unit = answers.life, answers.life._provenance.time_unit
    named = {f"B{percent:g}": estimate for percent, estimate in answers.b_lives.items()}
    named |= {"mean life": answers.mean} if answers.mean else {}
    rows = {
        name: (e, e.lower(0.95) if life._provenance.only_bounded else e.median)
        for name, e in named.items()
    }
    key = "B10 is the age by which 10% of units have failed."
    return Section("B-lives", [_estimates(show.titled("life", unit), rows, life), key])


def reliability(answers: Answers) -> Section:
    unit = answers.life._provenance.time_unit
    rows = {show.number(age): (estimate, age) for age, estimate in answers.reliability.items()}
    table = _estimates(show.titled("age", unit), rows, answers.life)
    return Section("Reliability", [table, "The fraction of units still working at each age."])


def parameters(fit: Fit) -> Section:
    return Section(
        f"Parameters ({fit.model._name})", [fit._parameter_table(), *fit.diagnostics._parts()]
    )


def coefficients(fit: Fit) -> list[Section]:
    rows = [[name, estimate._brief()] for name, estimate in fit.coefficients.items()]
    table = Table(["column", "coefficient (90% credible interval)"], rows)
    return [Section("Effects of the covariates", [table])] if rows else []


def fit_checks(checks: FitChecks) -> list[Section]:
    predictive, plots, words = checks.predictive, list[Block](), list[Block]()
    if predictive:
        caption = "The data against tables simulated from the fit, censored in the same way."
        plots.append(Plot(predictive.plot, caption))
        words.append(predictive._finding)
    if checks.sensitivity:
        caption = "Each prior moved by its own standard deviation, or made 1.4 times as wide."
        plots.append(Plot(checks.sensitivity.plot, caption))
        words.append(checks.sensitivity.verdict)
    # A model that the data reject is no guide to the hazard.
    if checks.trend and (predictive is None or predictive.ok):
        words.append(checks.trend.verdict)
    if checks.has_prior_predictive:
        caption = "Curves drawn from the priors alone. They should cover all that is plausible."
        plots.append(Plot(partial(checks.fit.plot, "prior_predictive", at=checks.at), caption))
    return [Section("Checks on the model", words + plots)] if words else []


def data_as_read(data: LifeData, used: Collection[str], with_rows: bool) -> Section:
    """``used`` are the covariates that the model reads."""
    blocks: list[Block] = [*data._describe()]
    read = {name.casefold() for name in used}
    if unused := [repr(name) for name in data.covariates.columns if name.casefold() not in read]:
        blocks.append(f"This model takes no account of {', '.join(unused)}.")
    return Section("Data as read", [*blocks, *(_rows(data) if with_rows else [])])


def _rows(data: LifeData) -> list[Block]:
    rows = data._rows.merged()
    more = len(rows.count) - _MOST_ROWS
    rest = (
        [f"The {show.counted(more, 'later row')} not listed here were used too."]
        if more > 0
        else []
    )
    return [rows.in_words(_MOST_ROWS), *rest]


def priors(fit: Fit) -> Section:
    words = fit._record.priors_in_words
    table = Table(["quantity", "prior"], list(words.values()))
    if fit.model._earlier:
        key = (
            "What was assumed before the new data were seen: the earlier data, each unit counting "
            "for its weight, and the initial priors that came before those."
        )
        return Section("Priors", [key, table, *_power_prior_plots(fit)])
    plots = [
        Plot(
            partial(fit.plot, "prior_posterior", name=name),
            f"{words[key][0]}: before the data and after.",
        )
        for name, key in fit._with_priors.items()
        # A default prior on a coefficient would be a flat line.
        if name not in fit.coefficients or name in fit.model.priors
    ]
    return Section("Priors", ["What was assumed before the data were seen.", table, *plots])


def _power_prior_plots(fit: Fit) -> list[Block]:
    try:
        names = [] if views_of(fit.model).no_prior_plot else fit._with_power_prior
    except (DataError, ModelError) as error:
        return [str(error)]
    caption = "{}: from the earlier data alone, and with the new."
    return [
        Plot(partial(fit.plot, "prior_posterior", name=name), caption.format(name))
        for name in names[:_MOST_PRIOR_PLOTS]
    ]


def computation(fit: Fit) -> Section:
    run, health = fit._record.run, fit.diagnostics
    chains, draws = run.layout
    checks = [
        ["divergences", f"{health.divergences:,}", "0"],
        ["largest R-hat", f"{health.max_rhat:.3f}", f"at most {MAX_RHAT}"],
        ["smallest effective sample size", f"{health.min_ess:,.0f}", f"at least {MIN_ESS}"],
    ]
    retried = " after a retry with safer settings" if run.settings["attempt"] > 1 else ""
    nuts = "PyMC's own NUTS" if run.sampler == "pymc" else "NUTS"
    made = f"{nuts}, {show.counted(chains, 'chain')} of {draws:,} draws, seed {fit.seed}."
    if fit._has_own_draws:
        made = (
            f"You sampled {show.counted(chains, 'chain')} of {draws:,} draws from your own PyMC "
            "model. Any other model in this report was fitted without what you added to that."
        )
    versions = ", ".join(f"{name} {version}" for name, version in fit._record.versions.items())
    return Section(
        "Diagnostics",
        [
            f"The sampler {'converged' if health.ok else 'did NOT converge'}{retried}. This "
            "vouches for the computation, not for the choice of distribution.",
            Table(["check", "result", "wanted"], checks),
            f"{made} Versions: {versions}.",
        ],
    )
