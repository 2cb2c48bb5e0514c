"""`plan` and its result."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from crjax._version import __version__
from crjax.common.caveats import Code, coded, has
from crjax.common.formatting import FORMAT_VERSION, Record, aligned, to_json_ready, with_warnings
from crjax.common.options import check_fraction, one_or_many, require_replicates, require_whole
from crjax.data import Removals, gaps_in
from crjax.data.checks import MAX_OCCASIONS
from crjax.effort import planning_words as words
from crjax.effort.guesses import guessed
from crjax.effort.information import expected_precision
from crjax.effort.pilot import Pilot
from crjax.inference.fit.batch import Batch
from crjax.inference.fit.result import Fit
from crjax.models.contract import Model, Params
from crjax.models.registry import resolve
from crjax.numerics.running.threads import in_threads
from crjax.studies.entry import study
from crjax.studies.result import Study
from crjax.studies.truths import Truth

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_BATCHED, _ONE_BY_ONE, _TRIED = 2000, 200, 40
_MOSTLY = 0.99
_FAR_ABOVE = 1.25
_ROUGH_PILOT = 1 / 3
_SIMULATED = ("simulated_cv", "simulated_bias", "finite", "replicates")


@dataclass(frozen=True, eq=False, repr=False)
class EffortPlan:
    """How precise N would be, for each length of study.

    Attributes:
        table: a DataFrame of the number of `occasions` or passes, the expected number `seen`, and
            `cv`, the standard error of N over N. Designs that were checked by simulation also have
            `simulated_cv` and `simulated_bias`, the root mean square and the mean of the error
            over N, and `finite`, the share of their `replicates` that had a finite estimate.
        occasions: the fewest that reach the wanted CV, in the simulation too; or None.
        summary: the same in a sentence. Its wording may change.
        model, N, cv, seed: what was planned for.
        study: the last simulation, or None.
        warnings: sentences on what is doubtful.
    """

    model: str
    N: int
    cv: float
    occasions: int | None
    summary: str
    seed: int
    warnings: tuple[str, ...]
    study: Study | None = field(repr=False)
    _rows: list[Record] = field(kw_only=True)
    _effort: str = field(kw_only=True)

    @cached_property
    def table(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self._rows)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The CV against the length of the study, with the expected number seen above it."""
        from crjax.plots.effort import plot_plan

        return plot_plan(self._rows, self.cv, words.title(self.model, self.N), self._effort, ax)

    def to_dict(self) -> Record:
        """As strict JSON values."""
        versions = {"format_version": FORMAT_VERSION, "crjax_version": __version__}
        checked = None if self.study is None else self.study._content()
        content = {"rows": self._rows, "study": checked}
        return dict(versions | to_json_ready(self) | to_json_ready(content))

    def __repr__(self) -> str:
        table = aligned(words.columns(self._rows, self._effort))
        return with_warnings("\n".join([self.summary, *table]), self.warnings)


def plan(
    fit: Fit | str | Model,
    N: float | None = None,
    occasions: Iterable[int] | int = range(3, 13),
    *,
    params: Params | None = None,
    cv: float = 0.1,
    replicates: int | None = None,
    seed: int = 0,
) -> EffortPlan:
    """The expected number seen, and the CV of N, against the number of occasions or passes.

    The CV comes from the expected information, which is too hopeful in small samples. So the
    shortest design that reaches `cv` is simulated, and then longer ones until one holds.

    Args:
        fit: that of a pilot study. Or a model, with guesses for `params` and `N`.
        N: the size of the population. By default, the pilot's estimate.
        occasions: the numbers to try. Past the pilot's last, its occasions repeat in order.
        params: a dict like a fit's, in which one number can stand for every occasion. `p`, the
            chance of capture on one occasion, can stand for its logit: {"p": 0.2, "sigma": 1}.
        cv: the coefficient of variation that is wanted.
        replicates: the studies simulated for a design; 0 for none. By default 2,000, or 200 if
            they must be fitted one by one.
        seed: fixes whatever is simulated.
    """
    lengths = _checked_lengths(occasions)
    check_fraction("cv", cv, "0.1 for 10%")
    seed = require_whole("seed", seed, least=0)
    replicates = None if replicates is None else require_replicates(replicates, least=0)
    pilot = _pilot(fit, params, N)
    size = _checked_size(fit.N if N is None and isinstance(fit, Fit) else N)

    def expected(length: int) -> tuple[Truth, Record]:
        truth, like = pilot.on(length)
        found = expected_precision(truth, like, size, seed)
        return truth, {"occasions": length, **found._asdict(), **dict.fromkeys(_SIMULATED, np.nan)}

    designs = list(in_threads(expected, lengths))
    rows = [row for _, row in designs]
    chosen, checked = _shortest(designs, size, float(cv), replicates, seed)
    return EffortPlan(
        model=pilot.name,
        N=size,
        cv=float(cv),
        occasions=chosen["occasions"] if chosen else None,
        summary=words.summary(pilot.name, size, float(cv), rows, chosen, pilot.effort),
        seed=seed,
        warnings=coded(
            Code.NOTE, [*_doubts(fit, pilot), *[words.TOO_HOPEFUL] * any(map(_is_hopeful, rows))]
        ),
        study=checked,
        _rows=rows,
        _effort=pilot.effort,
    )


def _shortest(
    designs: list[tuple[Truth, Record]], size: int, wanted: float, replicates: int | None, seed: int
) -> tuple[Record | None, Study | None]:
    """The rows that are simulated gain their figures. If none would do, the best is simulated."""
    hopeful = [design for design in designs if design[1]["cv"] <= wanted]
    if replicates == 0:
        return (hopeful[0][1] if hopeful else None), None
    best, checked = min(designs, key=lambda design: design[1]["cv"]), None
    for truth, row in hopeful or [best] * bool(np.isfinite(best[1]["cv"])):
        count = replicates or _affordable(truth, size, seed)
        checked = study(truth, N=size, intervals="log-normal", replicates=count, seed=seed)
        (found,) = checked._rows
        figures = found["rmse"] / size, found["bias"] / size, found["finite"], count
        row.update(zip(_SIMULATED, figures, strict=True))
        if hopeful and row["simulated_cv"] <= wanted and row["finite"] >= _MOSTLY:
            return row, checked
    return None, checked


def _affordable(truth: Truth, size: int, seed: int) -> int:
    """A sample that a batch cannot take, as when an occasion is empty, costs 100 times as much."""
    trial = Batch(truth.model, truth.draw(seed, size, 0, _TRIED), planned=_BATCHED)
    return _BATCHED if trial.members.size >= 0.9 * _TRIED else _ONE_BY_ONE


def _pilot(fit: Fit | str | Model, params: Params | None, size: float | None) -> Pilot:
    if isinstance(fit, Fit):
        if params is not None:
            raise ValueError("A fit has its own params. To guess them, give the model instead.")
        return Pilot.of_fit(fit)
    if not isinstance(fit, str | Model):
        kind = type(fit).__name__
        raise TypeError(f"plan takes a fit, as from crjax.fit(data, 'M0'), or a model; not {kind}.")
    if size is None or not (isinstance(params, Mapping) and params):
        raise ValueError(
            "Without a pilot's fit, guess N and the chance of capture: N=500, params={'p': 0.2} "
            "(--N 500 --p 0.2)."
        )
    return guessed(resolve(fit), params)


def _checked_lengths(given: Iterable[int] | int) -> list[int]:
    lengths = one_or_many(given)
    whole = {require_whole("occasions", one, least=2, most=MAX_OCCASIONS) for one in lengths}
    if not whole:
        raise ValueError("occasions is empty. Give the numbers to try, such as range(3, 13).")
    return sorted(whole)


def _checked_size(size: object) -> int:
    if isinstance(size, bool) or not (isinstance(size, Real) and 1 <= float(size) <= 1e10):
        raise ValueError(f"N must be a number from 1 to 1e10, not {size!r}.")
    return round(float(size))


def _is_hopeful(row: Record) -> bool:
    return bool(row["simulated_cv"] > _FAR_ABOVE * row["cv"] or row["finite"] < _MOSTLY)


def _doubts(fit: Fit | str | Model, pilot: Pilot) -> list[str]:
    if not isinstance(fit, Fit):
        return []
    found, given = fit._estimate, fit._estimate.problem.given
    gradient, unseen = found.solution.unseen_gradient, float(found.solution.unseen)
    # N itself can be precise, if few were missed, while the chance of capture is not.
    error = np.sqrt(gradient @ found.covariance() @ gradient) / max(unseen, 1e-9)
    is_uneven = isinstance(given, Removals) and not given._effort.all()
    doubts = {
        words.rough_pilot(error): error > _ROUGH_PILOT,
        words.HELD: bool(fit.fixed),
        words.like_the_pilot(pilot.effort): pilot.occasions_differ,
        words.WITHOUT_GAPS: bool(gaps_in(given) or getattr(given, "censored", 0) or is_uneven),
    }
    own = [f"Of the pilot: {one}" for one in fit.warnings if not has([one], Code.NODES)]
    return own + [doubt for doubt, holds in doubts.items() if holds]
