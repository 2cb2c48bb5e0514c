"""Do two lists avoid one another, so that a lower bound can fail?"""

from crjax.common.formatting import number, p_phrase, shortened, to_json_ready
from crjax.data import Histories, gaps_in
from crjax.diagnostics.avoidance import least_overlap
from crjax.report.answer.rules import Answer
from crjax.report.checks.check import Check
from crjax.report.diagnosis.verdict import STRICT_ALPHA
from crjax.report.findings import Findings
from crjax.report.layout.document import Paragraph, Section
from crjax.report.naming import lists_in


def check_avoidance(findings: Findings, answer: Answer) -> Check | None:
    data, units = findings.data, findings.settings.units
    # A list that did not operate would seem to avoid the others.
    if not (isinstance(data, Histories) and lists_in(data, findings.ordered)) or gaps_in(data):
        return None
    if (least := least_overlap(data)) is None or least.p_value >= STRICT_ALPHA:
        return None
    pair = " and ".join(map(shortened, least.lists))
    evidence = (
        f"Among the {units} on some other list, the lists {pair} share {least.observed:,}, where "
        f"independent lists would share about {number(least.expected, 0)} "
        f"(p {p_phrase(least.p_value)}, allowing for the number of pairs). This happens when lists "
        f"cover different areas or kinds of {units}, when one does not record what the other has, "
        "or when their records were poorly matched. Models that link this pair allow for it. "
        "Lower bounds, and models that take the pair to be independent, do not."
    )
    return Check(
        key="avoidance",
        content=to_json_ready(least),
        section=Section("Lists that avoid one another", [Paragraph(evidence)]),
        method="Each pair of lists was tested for too small an overlap, among the units on some "
        "other list, with Bonferroni's correction.",
        warning=f"The lists {pair} overlap less than independent lists would. Lower bounds assume "
        "that lists do not avoid one another, so here even the lower limit may be too high.",
        advice=f"Check the matching of {pair}. If they cover different ground, merge them into "
        "one list.",
    )
