"""How far N moves with the interaction of all the lists, which no data can estimate."""

import numpy as np

from crjax.common.formatting import number, percent
from crjax.data import Histories, gaps_in
from crjax.report.answer.rules import Answer
from crjax.report.checks.check import Check
from crjax.report.findings import Findings
from crjax.report.layout import listings
from crjax.report.layout.document import Chart, Charts, Listing, Paragraph, Section
from crjax.report.naming import lists_in
from crjax.selection.odds_ratios import Sensitivity, sensitivity

_RATIOS = (0.25, 0.5, 1.0, 2.0, 4.0)
# With more lists, few units are on them all, and the ratio has next to no hold on N.
_MOST_LISTS = 6
_EVERY_LOWER_TERM = {2: "independence", 3: "[12,13,23]"}
_LEAST_MOVE = 0.01


def check_sensitivity(findings: Findings, answer: Answer) -> Check | None:
    data = findings.data
    if not (isinstance(data, Histories) and lists_in(data, findings.ordered)):
        return None
    if (model := _base_model(findings, data)) is None:
        return None
    found = sensitivity(data, model, odds_ratios=_RATIOS, level=findings.settings.level)
    sizes = np.array([row["N"] for row in found._rows])
    # A level line would reassure, and shows only that the model has assumed the rest away.
    if not np.isfinite(sizes).all() or np.ptp(sizes) < _LEAST_MOVE * sizes.min():
        return None
    half, plain, double = (number(size, 0) for size in sizes[1:4])
    moves = f"N is {plain} if that odds ratio is 1, {half} if it is 1/2, and {double} if it is 2."
    chart = Chart(
        "N against the odds ratio",
        "Each point is the estimate if the odds ratio had that value. The data cannot choose it.",
        found.plot,
    )
    words = Paragraph(f"{_assumption(findings, data, model)} {moves}")
    return Check(
        key="sensitivity",
        content={"model": found.model, "rows": found._rows, "warnings": found.warnings},
        section=Section("What no data can check", [words, _listing(found), Charts([chart])]),
        method="The odds ratio of all the lists at once, which the data cannot estimate, was "
        "varied from 1/4 to 4.",
        advice=(
            "Judge whether the two lists are linked, which no data can show. An odds ratio of 1/2 "
            f"or 2 between them would move the model's figure to {half} or {double}."
        )
        * (data.occasions == 2),
    )


def _base_model(findings: Findings, data: Histories) -> str | None:
    """With every lower interaction, if a few lists fill every cell; or else the search's best."""
    gaps, lists = gaps_in(data), data.occasions
    if gaps.lost or lists > _MOST_LISTS or not data.matrix.all(axis=1).any():
        return None
    if findings.covariates:
        # Without them, the figures would be of a model that the page does not quote.
        is_searched = findings.searches and not findings.covariates.measured
        return findings.searches[0].model if is_searched else None
    is_full = len(data.counts) == data.possible_cells and not gaps
    if lists == 2 or (lists == 3 and is_full):
        return _EVERY_LOWER_TERM[lists]
    best = findings.searches[0] if findings.searches else None
    return best.model if best and np.isfinite(best.N) else None


def _assumption(findings: Findings, data: Histories, model: str) -> str:
    units = findings.settings.units
    if data.occasions == 2:
        return (
            "Two lists must be taken as independent, with an odds ratio of 1. It is above 1 if "
            f"some {units} are likelier to be on both, or one list refers them to the other. It "
            "is below 1 if the lists avoid one another, and then even a lower limit is too high."
        )
    general = "The log-linear models take the odds ratio of all the lists at once to be 1: " + (
        f"two lists are linked as strongly among the {units} off the third as among those on it."
        if data.occasions == 3
        else f"the other lists are linked alike among the {units} on the last and off it."
    )
    if model in _EVERY_LOWER_TERM.values():
        return f"{general} With every pair linked, each value fits the data equally well. Then"
    return (
        f"{general} The model that the search chose leaves out other links too, so it understates "
        "how far N could move. Under it,"
    )


def _listing(found: Sensitivity) -> Listing:
    rows = found._rows
    figures = {
        "odds ratio": [f"{row['odds_ratio']:g}" for row in rows],
        "N": [number(row["N"], 0) for row in rows],
        f"{percent(found.level)} interval": [listings.limits(row, 0) for row in rows],
    }
    return Listing(figures, frozenset(figures))
