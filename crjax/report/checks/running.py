"""Which checks a study gets."""

from collections.abc import Callable, Sequence

from crjax.report.answer.rules import Answer
from crjax.report.checks.avoidance import check_avoidance
from crjax.report.checks.check import Check
from crjax.report.checks.closure import check_closure
from crjax.report.checks.effort import check_effort
from crjax.report.checks.next_pass import check_next_pass
from crjax.report.checks.sensitivity import check_sensitivity
from crjax.report.checks.singletons import check_singletons
from crjax.report.findings import Findings

_Checks = tuple[Callable[[Findings, Answer], Check | None], ...]

_THAT_WARN: _Checks = (check_singletons, check_closure, check_avoidance)
_OF_ASSUMPTIONS: _Checks = (*_THAT_WARN, check_sensitivity)
_OF_MORE_EFFORT: _Checks = (check_effort, check_next_pass)


def run_checks(findings: Findings, answer: Answer) -> tuple[Check, ...]:
    found = _run(_OF_ASSUMPTIONS, findings, answer)
    # False singletons, or a population that changes, would spoil any forecast.
    if any(check.warning for check in found):
        return found
    return found + _run(_OF_MORE_EFFORT, findings, answer)


def all_warnings(findings: Findings, checks: Sequence[Check]) -> tuple[str, ...]:
    """Those that stand beside the headline."""
    return (*findings.cautions, *(check.warning for check in checks if check.warning))


def warnings_of_checks(findings: Findings, answer: Answer) -> list[str]:
    """For a group's row, which shows nothing else of them."""
    return [check.warning for check in _run(_THAT_WARN, findings, answer) if check.warning]


def _run(checks: _Checks, findings: Findings, answer: Answer) -> tuple[Check, ...]:
    if findings.settings.models is not None or answer.kind in ("known", "none"):
        return ()
    found = (check(findings, answer) for check in checks)
    return tuple(check for check in found if check is not None)
