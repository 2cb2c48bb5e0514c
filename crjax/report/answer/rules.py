"""The rules that turn many models into one answer. See docs/methods/answer.md.

Fit to the seen units can rule a model out, but cannot choose among those that remain, since they
differ in what they assume of the unseen (Coull 1997, 3.7). So the answer spans them all.
"""

from dataclasses import dataclass, replace

import numpy as np

from crjax.common.formatting import Record
from crjax.data import BatchMarks, Data, Removals
from crjax.diagnostics.singletons import has_excess_singletons
from crjax.models.contract import Trait
from crjax.report.answer.clues import Clues, Lack, find_clues, has_collapsed
from crjax.report.answer.plausible import Belief, Constants
from crjax.report.diagnosis.verdict import fits_poorly
from crjax.report.findings import NOT_RULED_OUT, Findings
from crjax.selection.result import DISAGREEMENT, SUPPORT

AS_GOOD = SUPPORT["aic"]
BY_BIC = SUPPORT["bic"]
_ON_TRUST = 2.0
TOO_WIDE = 4.0


@dataclass(frozen=True)
class Answer:
    """What the data say of N, by the rules in docs/methods/answer.md.

    Attributes:
        kind: "estimate", "conditional", "range", "lower-limit", "known" or "none".
        N: the estimate. It is NaN for a range or a lower limit.
        lower, upper: the limits.
        at_least: the least of the supported models' lower limits and, unless the kind is an
            estimate or a range, of `npmle`'s. It can fail if lists avoid one another.
        model: the one that N comes from.
        supported: the names of the models that the answer spans.
        best: the one number to quote. It is NaN where there is nothing to extrapolate from.
        plausible: its range, as (lower, upper). This is calibrated on studies whose N is known,
            and is no confidence interval under a model. Without a `best`, it has no upper limit.
    """

    kind: str
    N: float
    lower: float
    upper: float
    at_least: float
    model: str | None = None
    supported: tuple[str, ...] = ()
    best: float = np.nan
    plausible: tuple[float, float] = (np.nan, np.nan)


NO_ANSWER = Answer("none", np.nan, np.nan, np.nan, np.nan)


@dataclass(frozen=True)
class Grounds:
    """What the answer rests on."""

    supported: list[Record]
    bound: Record | None
    """The nonparametric mixture, unless it failed or does not fit."""
    failed: bool = False
    """Whether the diagnostics reject the method itself, of removal or of batch marks."""
    clues: Clues | Lack | None = None
    """None where no plausible range is sought."""

    @property
    def sizes(self) -> list[float]:
        return [row["N"] for row in self.supported if np.isfinite(row["N"])]

    @property
    def disagree(self) -> bool:
        return bool(self.sizes) and max(self.sizes) > DISAGREEMENT * min(self.sizes)

    @property
    def open_ended(self) -> list[Record]:
        return [row for row in self.supported if np.isinf(upper_limit(row))]


def find_grounds(findings: Findings) -> Grounds:
    usable = filter(is_usable, findings.bounds)
    failed = (
        isinstance(findings.data, Removals | BatchMarks) and findings.diagnosis.reading == "none"
    )
    supported = [] if failed else _supported(findings)
    return Grounds(supported, next(usable, None), failed, find_clues(findings))


def decide(findings: Findings, grounds: Grounds, constants: Constants | None = None) -> Answer:
    """`constants` are for the benchmark that fits them."""
    answer = _by_models(findings, grounds)
    if grounds.clues is None:
        return answer
    belief = belief_in(grounds, answer, constants)
    if belief is None:
        return replace(answer, plausible=(answer.at_least, np.inf))
    lower, upper = belief.limits(findings.settings.level)
    # Units that shun the traps look like a large population of which few were seen.
    shy = [lower_limit(row) for row in grounds.supported if _responds(findings, row)]
    lower = float(np.fmin.reduce([lower, answer.N, *shy]))
    # Misread marks and missed matches do too.
    lower = float(belief.n) if has_excess_singletons(findings.data) else max(lower, 1.0 * belief.n)
    return replace(
        answer,
        best=max(belief.best, answer.at_least),
        plausible=(lower, float(np.fmax(upper, answer.N))),
    )


def belief_in(
    grounds: Grounds, answer: Answer, constants: Constants | None = None
) -> Belief | None:
    if not isinstance(grounds.clues, Clues):
        return None
    return Belief.of(grounds.clues, constants).not_under(answer.at_least)


def known_answer(data: Data) -> Answer:
    size = float(data.n + (data.unseen or 0))
    return Answer("known", size, size, size, size, best=size, plausible=(size, size))


def _by_models(findings: Findings, grounds: Grounds) -> Answer:
    data, rows = findings.data, grounds.supported
    names = tuple(row["model"] for row in rows)
    if data.complete:
        return known_answer(data)
    if not (findings.fits and data.n):
        return NO_ANSWER
    lower = _lowest(rows, data.n)
    upper = float(np.fmax.reduce([upper_limit(row) for row in rows], initial=np.nan))
    least = _least_limit(findings, rows)
    floor = _floor(findings, grounds, least)
    # However often these units were seen, they cannot show how catchable the others are.
    if data.n == 1 or grounds.clues is Lack.SINGLETONS:
        return Answer("lower-limit", np.nan, floor, np.inf, floor, supported=names)
    if chosen := _assumed(findings, grounds):
        figures = (chosen["N"], chosen["lower"], chosen["upper"])
        at_least = floor if findings.bounds or _has_rivals(findings) else float(data.n)
        return Answer("conditional", *figures, at_least, chosen["model"], names)
    # One model alone has nothing to check its extrapolation against.
    if len(rows) < 2 or not np.isfinite(upper):
        return Answer("lower-limit", np.nan, floor, np.inf, floor, supported=names)
    if grounds.disagree or upper > TOO_WIDE * lower or len(grounds.sizes) < len(rows):
        return Answer("range", np.nan, lower, upper, least, supported=names)
    middle = sorted(rows, key=lambda row: row["N"])[(len(rows) - 1) // 2]
    wanted = Trait.BASELINE if findings.diagnosis.reading == "homogeneous" else Trait.STEADY
    chosen = next((row for row in rows if findings.has(row["model"], wanted)), middle)
    return Answer("estimate", chosen["N"], lower, upper, least, chosen["model"], names)


def _has_rivals(findings: Findings) -> bool:
    """Whether models that do without the condition were fitted, and could be told from it."""
    is_tested = findings.settings.models is None and findings.diagnosis.reading != "untestable"
    return is_tested and not isinstance(findings.data, Removals | BatchMarks)


def _responds(findings: Findings, row: Record) -> bool:
    return findings.has(row["model"], Trait.RESPONSE)


def _has_formula(findings: Findings, row: Record) -> bool:
    return "formula" in findings.forms[row["model"]].options


def _least_limit(findings: Findings, rows: list[Record]) -> float:
    """On sparse data a model can fall to N = n, by supposing that all the lists avoid one another.
    That counts only if every supported model does so, or if it is from a response to capture."""
    n = findings.data.n
    standing = [row for row in rows if _responds(findings, row) or not has_collapsed(row, n)]
    return _lowest(standing or rows, n)


def _lowest(rows: list[Record], n: int) -> float:
    limits = [lower_limit(row) for row in rows]
    return float(np.fmax(np.fmin.reduce(limits, initial=np.nan), n))


def _floor(findings: Findings, grounds: Grounds, supported_lower: float) -> float:
    """The least of the lower limits. A bound that fits poorly can lower it, but never set it."""
    has_none = lacks_depletion(findings) or not (grounds.supported or grounds.bound)
    # Every model of batch marks takes the marked to be as catchable as the rest.
    if has_none or (isinstance(findings.data, BatchMarks) and findings.settings.models is None):
        return float(findings.data.n)
    limits = [row["lower"] for row in findings.bounds] + [supported_lower] * bool(grounds.supported)
    return float(np.fmin.reduce(limits))


def is_usable(bound: Record) -> bool:
    return bool(np.isfinite(bound["lower"])) and not fits_poorly(bound)


def is_plainest(findings: Findings, name: str) -> bool:
    """Whether a model has no differences at all, among the occasions or after a capture."""
    return findings.has(name, Trait.ALIKE_OCCASIONS) and not findings.has(name, Trait.TIME_ORDER)


def lacks_depletion(findings: Findings) -> bool:
    return isinstance(findings.data, Removals) and findings.models[0]["status"] == "unbounded"


def lower_limit(row: Record) -> float:
    return float(np.fmin(row["lower"], row["N"]))


def upper_limit(row: Record) -> float:
    """A model that estimates a lower bound sets no upper limit, whatever its interval."""
    if np.isfinite(row["lower_bound"]) or (not np.isfinite(row["N"]) and np.isnan(row["upper"])):
        return np.inf
    return float(np.fmax(row["upper"], row["N"]))


def _assumed(findings: Findings, grounds: Grounds) -> Record | None:
    """The model to quote on trust, where the others cannot set limits or were not fitted."""
    data, reading, rows = findings.data, findings.diagnosis.reading, grounds.supported
    firm = [
        row for row in rows if np.isfinite(row["N"]) and upper_limit(row) <= TOO_WIDE * row["N"]
    ]
    if findings.settings.models is not None:
        return firm[0] if firm and len(rows) == 1 else None
    if isinstance(data, Removals | BatchMarks):
        quoted = findings.diagnosis._verdict.estimate or {}
        by_formula = [row for row in firm if quoted and _has_formula(findings, row)]
        own = [row for row in firm if row["model"] == quoted.get("model")]
        return min(own or by_formula, key=lambda row: row["aic"], default=None)
    is_loose = grounds.open_ended or grounds.disagree or len(rows) < 2
    if reading == "untestable" or (reading == "homogeneous" and is_loose):
        # M0 is independence with equal occasions, so its better fit is no mark against that.
        others = (row for row in rows if not is_plainest(findings, row["model"]))
        least = min((row["aic"] for row in others), default=np.nan)
        simple = (row for row in firm if findings.has(row["model"], Trait.BASELINE))
        return next((row for row in simple if row["aic"] <= least + _ON_TRUST), None)
    return None


def _supported(findings: Findings) -> list[Record]:
    rows = findings.models + findings.rivals
    # A trend over the occasions can cancel a response to capture. So that alike occasions fit
    # with fewer parameters is no mark against the models that let them differ.
    is_default = findings.settings.models is None
    scores = [
        row["aic"]
        for row in rows
        if not (is_default and findings.has(row["model"], Trait.ALIKE_OCCASIONS))
    ]
    least = np.fmin.reduce(scores, initial=np.nan)
    searched = [row for found in findings.searches for row in found._rows_within("bic", BY_BIC)]
    least_bic = min((row["bic"] for row in searched), default=np.nan)
    by_bic = {row["model"] for row in searched if row["bic"] <= least_bic + BY_BIC}
    rows = [row for row in rows if np.isfinite(row["aic"]) and not fits_poorly(row)]

    def is_good(row: Record) -> bool:
        return bool(row["aic"] <= least + AS_GOOD or (row["model"] in by_bic and is_near(row)))

    def is_near(row: Record) -> bool:
        return bool(row["aic"] <= least + NOT_RULED_OUT)

    # A model that fits a little worse may still be right about the unseen. It is kept if it allows
    # more of them; one that allows fewer has merely ignored differences among the units.
    reach = max((upper_limit(row) for row in rows if is_good(row)), default=0)
    widens = not isinstance(findings.data, Removals)
    own = {row["model"] for row in findings.models}
    return [
        row
        for row in rows
        if is_good(row)
        or (widens and row["model"] in own and is_near(row) and upper_limit(row) > reach)
    ]
