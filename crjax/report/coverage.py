"""For data like these, how often does each model's interval hold the true N?

Each truth is a fitted model, at its own estimate. Every one of them is fitted to the data of all
the others too, since the data at hand cannot say which of them is right.
"""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from crjax.common.caveats import Code, has
from crjax.common.formatting import Record, percent
from crjax.inference.fit.result import Fit
from crjax.models.contract import Trait
from crjax.report.answer.answer_words import named
from crjax.report.answer.rules import Answer
from crjax.report.findings import Findings
from crjax.report.layout.document import Block, Chart, Charts, Notes, Paragraph

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from crjax.studies.result import Study

REPLICATES = 400

_SHOWN = ("coverage", "se", "width", "median bias")
_NOTHING_TO_CHECK = (
    "Coverage was not checked: that needs a model with a finite estimate of an unknown N to "
    "simulate from."
)
_HOW_TO_READ = (
    "Each group of dots is for data simulated from one fitted model. A model's intervals can be "
    "trusted where its dot is near the dashed line. The bars show the error of the simulation."
)


def check(findings: Findings, answer: Answer) -> "Study | None":
    from crjax.studies.entry import study

    usable = {fit.model: fit for fit, _ in findings.fits if _can_simulate(fit)}
    # Counts without a limit could not be fitted by the models that have one.
    usable = {name: fit for name, fit in usable.items() if not _outgrows_data(fit)} or usable
    supported = [fit for name, fit in usable.items() if name in answer.supported]
    by_size = sorted(supported or usable.values(), key=lambda fit: fit.N)
    if findings.data.complete or not by_size:
        return None
    middle = usable.get(answer.model or "", by_size[len(by_size) // 2])
    truths = sorted(
        {fit.model: fit for fit in (by_size[0], middle, by_size[-1])}.values(), key=_size
    )
    simple = [fit for name, fit in usable.items() if findings.has(name, Trait.BASELINE)]
    fitted = {fit.model: fit._estimate.problem.model for fit in (*simple[:1], *truths)}
    settings = findings.settings
    return study(
        truths,
        models=[{"model": model, "name": name} for name, model in fitted.items()],
        replicates=settings.replicates,
        level=settings.level,
        seed=settings.seed,
    )


def sentences(findings: Findings, checked: "Study | None", answer: Answer) -> list[str]:
    """For the answer: how the quoted model did, or else how all the true ones did."""
    if checked is None:
        return [] if findings.settings.replicates is None else [_NOTHING_TO_CHECK]
    truths = list(dict.fromkeys(row["truth"] for row in checked._rows))
    names = [name for name in truths if name == answer.model] or truths
    rows = [row for row in checked._rows if row["model"] in names]
    own = [row for row in rows if row["model"] == row["truth"]]
    others = [row for row in rows if row["model"] != row["truth"]]
    whose = ", ".join(named(findings, name).short for name in names)
    subject = f"interval{'s' * (len(names) > 1)} of {whose}"
    said = (
        f"In simulations, the {percent(checked.level)} {subject} held the true N {_span(own)} of "
        "the time when the model was right"
    )
    return [f"{said}, and {_span(others)} when another was." if others else f"{said}."]


def blocks(findings: Findings, checked: "Study | None") -> list[Block]:
    if checked is None:
        return []
    from crjax.report.commands.study import listings

    method = (
        f"From each fitted model below, {findings.settings.replicates:,} data sets were simulated. "
        "Coverage is the share of profile intervals that held the true N, and should be near "
        f"{percent(checked.level)}; se is the error of the simulation. This shows what to expect "
        "if one of these models is right, and not that one is. It does not check the "
        "plausible range."
    )
    rows = [
        row | {key: named(findings, row[key]).short for key in ("model", "truth")}
        for row in checked._rows
    ]
    chart = Chart("Coverage", _HOW_TO_READ, partial(_draw, rows, checked.level), 3.6)
    cautions = [warning for warning in checked.warnings if not has([warning], Code.ERROR_MEASURES)]
    return [
        Paragraph(method),
        Charts([chart], wide=True),
        *listings(rows, _SHOWN),
        Notes.warning(cautions),
    ]


def _draw(rows: list[Record], level: float, ax: "Axes") -> "Axes":
    from crjax.plots.studies import plot_measure

    return plot_measure(rows, "coverage", level, ax)


def _can_simulate(fit: Fit) -> bool:
    return bool(np.isfinite(fit.N)) and not fit._estimate.problem.model.partial_likelihood


def _outgrows_data(fit: Fit) -> bool:
    from crjax.studies.truths import exceeds_occasions

    found = fit._estimate
    return exceeds_occasions(found.problem.model, found.coordinates, found.problem.data)


def _size(fit: Fit) -> float:
    return fit.N


def _span(rows: list[Record]) -> str:
    low, high = (f"{pick(row['coverage'] for row in rows):.0%}" for pick in (min, max))
    return low if low == high else f"{low[:-1]} to {high}"
