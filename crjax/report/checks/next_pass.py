"""What one more pass of a removal study would catch."""

import numpy as np

from crjax.common.formatting import number
from crjax.data import Removals
from crjax.report.answer.rules import Answer
from crjax.report.checks.check import Check
from crjax.report.findings import Findings
from crjax.report.layout.document import Paragraph, Section

_LEAST_CATCH = 1.5


def check_next_pass(findings: Findings, answer: Answer) -> Check | None:
    """For one sample of like passes, whose constant chance of capture the answer quotes."""
    data = findings.data
    if not isinstance(data, Removals) or len(data.catches) > 1 or data._unevenness:
        return None
    fit = next((fit for fit, _ in findings.fits if fit.model == answer.model), None)
    if fit is None or np.size(chance := fit.params.get("p", ())) != 1:
        return None
    catch = (fit.N - data.n) * float(np.squeeze(chance))
    if not catch >= _LEAST_CATCH:
        return None
    advice = (
        f"If the model's {number(fit.N, 0)} is right, one more pass should catch about "
        f"{number(catch, 0)} {findings.settings.units}. A much larger catch would show that it is "
        "too low."
    )
    basis = "This takes each pass to catch the same share of those left."
    return Check(
        key="next_pass",
        content={"model": fit.model, "catch": catch},
        section=Section("What another pass would catch", [Paragraph(f"{advice} {basis}")]),
        method="",
        advice=advice,
    )
