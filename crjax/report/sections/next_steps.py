"""What would make this answer surer: the condition to check, and the data to add."""

from collections.abc import Sequence

import numpy as np

from crjax.common.formatting import listed
from crjax.data import BatchMarks, Frequencies, Histories, Removals
from crjax.report.answer.rules import Answer, lacks_depletion
from crjax.report.checks.check import Check
from crjax.report.covariates import unused_covariates
from crjax.report.findings import Findings
from crjax.report.naming import lists_in

# Once the range's top is this near its foot, more fieldwork has little left to gain.
_NARROW = 1.25
_OF_MORE_WORK = ("effort", "next_pass")


def next_steps(findings: Findings, answer: Answer, checks: Sequence[Check]) -> list[str]:
    """What a study's own checks advise takes the place of the usual advice of its kind."""
    if findings.settings.models is not None:
        return [_to_check(findings), "For a calibrated range, name no model."]
    to_check, to_add = (
        [one.advice for one in checks if one.advice and (one.key in _OF_MORE_WORK) == is_work]
        for is_work in (False, True)
    )
    lower, upper = answer.plausible
    # More of the same would not mend a fault in the records.
    if not to_add and not any(one.warning for one in checks) and upper > _NARROW * lower:
        gain = "narrow the range" if np.isfinite(answer.best) else "give an estimate"
        to_add = [_to_add(findings, gain)]
    return [*(to_check or [_to_check(findings)]), *to_add, *_to_use(findings)]


def _to_use(findings: Findings) -> list[str]:
    names = unused_covariates(findings.data)
    return [f"Any of these columns can be named with --covariates: {listed(names)}."] * bool(names)


def _to_check(findings: Findings) -> str:
    data, units = findings.data, findings.settings.units
    if isinstance(data, Removals):
        effort = "equal" if data._has_one_effort else "well measured"
        return f"Check that no {units} came or went between passes, and that effort was {effort}."
    if isinstance(data, BatchMarks):
        return f"Check that no mark was lost, and that the marked {units} mixed with the rest."
    if data._is_of_species:
        return "Check the names: one species under two spellings makes N too high."
    if lists_in(data, findings.ordered):
        return "Check how records were matched: each missed match makes N too high."
    if isinstance(data, Histories):
        return f"Check that no {units} came or went during the study, and that no mark was lost."
    return f"Check that the {units} were told apart: one counted as two makes N too high."


def _to_add(findings: Findings, gain: str) -> str:
    data = findings.data
    if isinstance(data, Removals):
        if lacks_depletion(findings):
            return "Make more passes, until the catch falls."
        if data.catches.shape[1] == 2:
            return f"A third pass could {gain}, and test that catchability is constant."
        if not np.nansum(data.catches[:, -1]):
            return "Another kind of gear would show whether some escape this one."
        return f"More passes could {gain}."
    if isinstance(data, BatchMarks):
        return f"More marks and another sample could {gain}."
    if lists := lists_in(data, findings.ordered):
        if len(lists) == 2:
            return "A third list would let dependence between lists be tested."
        return f"Another list, from an unrelated source, could {gain}."
    if data._is_of_species or (isinstance(data, Frequencies) and not data.occasions):
        return f"More sampling could {gain}."
    if isinstance(data, Histories) and data.occasions == 2:
        return f"A third occasion could {gain}, and test equal catchability."
    return f"More occasions could {gain}."
