"""Which checks a study gets."""

from collections.abc import Callable

from crjax.report.answer import Answer
from crjax.report.checks.check import Check
from crjax.report.findings import Findings

_CHECKS: tuple[Callable[[Findings, Answer], Check | None], ...] = ()


def run_checks(findings: Findings, answer: Answer) -> tuple[Check, ...]:
    found = (check(findings, answer) for check in _CHECKS)
    return tuple(check for check in found if check is not None)
