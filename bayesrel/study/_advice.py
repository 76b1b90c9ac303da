"""Messages name their mend as Python arguments; these say it as flags or as study settings."""

from __future__ import annotations

import re

_OPTIONS = "time|status|count|lower|upper|entry|cutoff|mode|unit|decimal|time_unit"
_OPTIONS += "|failures|suspensions|sheet|encoding|header_row"
_PRIOR = r"priors=\{'(\w+)': (\w+)\}"
_FLAGS = (
    (rf"\b({_OPTIONS})=False", r"--\1 none"),
    (rf"\b({_OPTIONS})=(?=')", r"--\1 "),
    (rf"\b({_OPTIONS})=(?=[ .,)])", r"--\1"),
    (r"status_values=\{CODE: MEANING\}", "--status-value CODE=MEANING"),
    (r"\bstatus_values\b", "--status-value"),
    (_PRIOR, r"--prior \1=\2"),
    (r"\b(threshold|defective)=True", r"--\1"),
    (r"\bby=(?=')", "--by "),
    (r"\b(running|repair|device|cycle|warranty)=", r"--option \1="),
    (r"^(max|preventive|failure)_(fraction|cost)", r"--\1-\2"),
    (r"--(time|header)_(unit|row)", r"--\1-\2"),
    (r'Give the table kind = ("\w+")', r"Give --kind \1"),
    (r'time_unit = "months"', "--time-unit months"),
    (r"use br.read_(dates|cycles|nevada)", r'use a study file with kind = "\1"'),
    (r"\btemperature_unit(=(?='))?", "--temperature-unit "),
    (r"Pass (use|at)=\{.*\}", "Give --use COLUMN=VALUE for each"),
    (r"with use=\{.*\}", "with --use COLUMN=VALUE"),
    (r"add (interactions=\S+ \S+\]|varying_shape=True)", r"use a study file with \1"),
    (r"(?<=--temperature-unit) +", " "),
    (r"\b(baseline|strata|frailty)=(?=')", r"--\1 "),
    (r"\b(strata|frailty)=(?=[ .,)])", r"--\1"),
)
_TOML = (
    (r"use br.read_(dates|nevada)", r'give the table kind = "\1"'),
    (r"=False\b", " = false"),
    (r"=True\b", " = true"),
    (r"status_values=\{CODE: MEANING\}", "status_values = { CODE = 'MEANING' }"),
    (_PRIOR, r"\1 = \2 under [model.priors]"),
    (r"interactions=\[\((.*?)\)\]", r"interactions = [[\1]]"),
    (r"Pass (use|at)=\{.*\}", "Give each a value under [model.use]"),
    (r"with use=\{.*\}", "under [model.use]"),
)


def _reworded(message: str, rules: tuple[tuple[str, str], ...]) -> str:
    for pattern, wording in rules:
        message = re.sub(pattern, wording, message)
    return message


def as_flags(message: str) -> str:
    """For ``bayesrel report``."""
    return _reworded(message, _FLAGS)


def as_toml(message: str) -> str:
    """For ``bayesrel run``."""
    return _reworded(message, _TOML)
