"""How complete the sample is, and what twice the effort would find."""

from crjax.common.formatting import number
from crjax.data import DataError, Frequencies, Histories, gaps_in
from crjax.effort import rarefaction_words as words
from crjax.effort.curve import Bands, Curve
from crjax.effort.rarefaction import rarefy
from crjax.report.answer.rules import Answer
from crjax.report.checks.check import Check
from crjax.report.findings import Findings
from crjax.report.layout.document import Chart, Charts, Listing, Notes, Paragraph, Section
from crjax.report.naming import lists_in


def check_effort(findings: Findings, answer: Answer) -> Check | None:
    data, settings = findings.data, findings.settings
    if not isinstance(data, Frequencies | Histories) or gaps_in(data):
        return None
    if lists_in(data, findings.ordered):
        return None
    try:
        curve = Curve.of(data, Bands(settings.level, 0, settings.seed))
    except DataError:
        return None
    # Without singletons the curve is level, which proves nothing.
    if data.n == 1 or not curve.sample.once.item():
        return None
    sizes = sorted({max(curve.effort // 2, 1), curve.effort, 2 * curve.effort})
    found = rarefy(data, sizes, level=settings.level, seed=settings.seed)
    named, rows = found._survey.nouns, found._survey.rows
    if settings.own_units:
        named = named._replace(units=settings.units)
    now, doubled = rows[-2:]
    gain = doubled["richness"] - data.n
    more = f"about {number(gain, 0)} more {named.units}" if gain >= 1.5 else "one more, or none"
    outlook = f"Doubling the {named.effort}, to {doubled['size']:,}, would probably add {more}"
    coverage = words.coverage_text(now["coverage"])
    summary = (
        f"The sample coverage is {coverage}: that share of further {named.records} would be of "
        f"{named.units} already seen. It is not the share of the {named.units} that were seen, "
        f"which is lower if some are rarely found. {outlook}."
    )
    figures = words.curve_columns(rows, settings.level, named)
    chart = Chart(
        words.TITLES["richness"],
        "The dot is this study. A curve that is still steep there has much left to find.",
        lambda ax: found.plot(ax).set_ylabel(words.axis_labels(named)["richness"]),
    )
    listing = Listing(figures, frozenset(figures))
    doubts = [Notes.bulleted(curve.doubts)] * bool(curve.doubts)
    return Check(
        key="effort",
        content={"coverage": now["coverage"], "gain_if_doubled": gain, "rows": rows},
        section=Section(
            "What more effort would find", [Paragraph(summary), listing, *doubts, Charts([chart])]
        ),
        method="Sample coverage, and the number seen at other efforts, were estimated by "
        "rarefaction and extrapolation (Chao et al. 2014).",
        advice=f"{outlook}, and raise the sample coverage from {coverage} to "
        f"{words.coverage_text(doubled['coverage'])}." * (not curve.is_thin),
    )
