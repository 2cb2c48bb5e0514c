"""Too many units seen once, and what N would be if the spare ones are set apart."""

import numpy as np

from crjax.common.formatting import Record, number, p_phrase, percent, to_json_ready
from crjax.diagnostics.singletons import singleton_test
from crjax.inference.compare.rows import fit_all, summary_row
from crjax.inference.fit.result import Fit
from crjax.inference.profile.result import Profile
from crjax.models import Geometric, Poisson
from crjax.models.registry import label
from crjax.report.answer.rules import Answer
from crjax.report.checks.check import Check
from crjax.report.findings import Findings
from crjax.report.layout import listings
from crjax.report.layout.document import Listing, Paragraph, Section

# A one-inflated negative binomial has too flat a likelihood to profile quickly.
_FAMILIES = {"Poisson": Poisson, "Geometric": Geometric}


def check_singletons(findings: Findings, answer: Answer) -> Check | None:
    test = singleton_test(findings.data)
    if test is None or not test.are_in_excess:
        return None
    units, level = findings.settings.units, findings.settings.level
    rows = _plain_and_inflated(findings)
    finding = (
        f"There is an excess of singletons: {test.observed:,} {units} were seen once, where the "
        f"other counts suggest {_about(test.expected)} (p {p_phrase(test.p_value)})."
    )
    explanations = (
        f"Either many {units} are very rarely seen, or marks were misread or records left "
        "unmatched. In the second case every figure here, the lower limit too, is far too high"
    )
    warning = f"{finding} {explanations}{_if_inflated(rows[1::2])}."
    reading = (
        "The Poisson has one rate for all, and the geometric lets rates differ. "
        "A one-inflated model lets some be recorded once whatever their rate, and estimates the "
        f"unseen from the rest. Its N counts those spare singletons as real {units}, as when they "
        "avoid being seen again. The last column leaves them out, as when they are false records. "
        "The counts cannot tell which holds, or whether they are simply rare."
    )
    return Check(
        key="singletons",
        content=to_json_ready(test) | {"models": rows},
        section=Section(
            "An excess of singletons",
            [Paragraph(finding), _listing(rows, level), Paragraph(reading)],
        ),
        method="The number seen once was tested against an extended negative binomial by a "
        "likelihood ratio, and one-inflated models were fitted.",
        warning=warning,
        advice=f"Check the records of the {units} seen once for misread marks and missed matches.",
    )


def _plain_and_inflated(findings: Findings) -> list[Record]:
    """For each family in turn. The plain ones are among the main models, and so already fitted."""
    models = [
        family(one_inflated=when) for family in _FAMILIES.values() for when in (None, "before")
    ]
    fits = {pair[0].model: pair for pair in findings.fits}
    others = [model for model in models if label(model) not in fits]
    found = fit_all(findings.data, others, "conditional", findings.settings.level, "G2")
    fits |= zip(map(label, others), found, strict=True)
    return [_row(*fits[label(model)]) for model in models]


def _row(fit: Fit, interval: Profile) -> Record:
    spare = fit.params.get("omega", np.nan)
    return summary_row(fit, interval) | {"without_spare": float(fit.N * (1 - spare))}


def _about(expected: float) -> str:
    return f"about {number(expected, 0)}" if expected >= 0.5 else "next to none"


def _if_inflated(rows: list[Record]) -> str:
    """Only if the better model has an N: the Poisson's alone would be too low."""
    best = min(rows, key=lambda row: np.nan_to_num(row["aic"], nan=np.inf))
    if not np.isfinite(best["N"]):
        return ""
    return (
        f": a one-inflated model gives {number(best['N'], 0)}, or "
        f"{number(best['without_spare'], 0)} without the spare singletons"
    )


def _listing(rows: list[Record], level: float) -> Listing:
    def size(value: float) -> str:
        return "no estimate" if np.isinf(value) else number(value, 0)

    least = np.fmin.reduce([row["aic"] for row in rows])
    figures = {
        "N": [size(row["N"]) for row in rows],
        f"{percent(level)} interval": [listings.limits(row, 0) for row in rows],
        "dAIC": [number(row["aic"] - least) for row in rows],
        "without the spare": [size(row["without_spare"]) for row in rows],
    }
    names = [f"{name}{form}" for name in _FAMILIES for form in ("", ", one-inflated")]
    return Listing({"model": names, **figures}, frozenset(figures))
