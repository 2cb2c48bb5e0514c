"""c-hat: a fit's G2 over the mean G2 of data simulated from it, and refitted."""

from dataclasses import dataclass

import numpy as np

from crjax.common.caveats import Code, coded
from crjax.common.formatting import number, p_phrase, with_warnings
from crjax.common.options import require_replicates, resolve_seed
from crjax.common.progress import progress_bar
from crjax.data import BatchMarks
from crjax.data.covariates.units import Units, table_of
from crjax.inference.fit.tables import Tables
from crjax.inference.maxima.estimate import Estimate
from crjax.inference.maxima.explain_units import regression_of
from crjax.inference.problem.problem import REFIT_TOLERANCE, Problem
from crjax.inference.problem.solutions import Samples, Solutions
from crjax.models.contract import SharedEffects
from crjax.models.predictors import Regression

_AT_ONCE = 20
_SATURATED = 1e-3
_UNITS_PER_RECORD = 5
_TOO_LARGE = 3.0


@dataclass(frozen=True, eq=False, repr=False)
class Overdispersion:
    """How much more the data vary than the model allows. Give it to `compare` or `average`.

    Attributes:
        c_hat: `deviance` over the mean of `replicates`.
        deviance: G2 of the counts of each record. Where covariates leave no table, those are summed
            over the units.
        replicates: the same for each simulated data set.
        p_value: the share of them, counting the data, whose G2 is at least as large.
        model, seed: what was simulated, and what repeats it.
        warnings: sentences on what is doubtful.
    """

    model: str
    c_hat: float
    deviance: float
    replicates: np.ndarray
    p_value: float
    seed: int
    warnings: tuple[str, ...]

    def __float__(self) -> float:
        return self.c_hat

    def __repr__(self) -> str:
        headline = (
            f"{self.model}: c-hat = {number(self.c_hat, 2)} (G2 = {number(self.deviance)}; p "
            f"{p_phrase(self.p_value)} from {len(self.replicates):,} simulations)"
        )
        return with_warnings(headline, self.warnings)


def overdispersion(
    found: Estimate, name: str, replicates: int, seed: int | None, progress: bool | None
) -> Overdispersion:
    """`found` is the conditional fit. Each replicate has as many units as were seen."""
    total, seed = require_replicates(replicates, least=2), resolve_seed(seed)
    _check(found, name)
    problem, parts = found.problem.for_samples(total), []
    simulate = _of_units if problem.has_covariates else _of_tables
    with progress_bar("Simulating", total, progress) as report:
        for first in range(0, total, _AT_ONCE):
            places = range(first, min(first + _AT_ONCE, total))
            parts.append(
                simulate(found, problem, [np.random.default_rng([seed, i]) for i in places])
            )
            report(places.stop)
    drawn = np.concatenate(parts)
    usable = drawn[np.isfinite(drawn)]
    observed = _deviance(problem, found.solution)
    mean = usable.mean() if usable.size else 0.0
    c_hat = float(max(observed, 0) / mean) if mean > _SATURATED else np.nan
    p_value = (1 + np.sum(usable >= observed - 1e-6)) / (1 + len(usable))
    warnings = _cautions(problem, c_hat, total - len(usable))
    return Overdispersion(
        name, c_hat, max(observed, 0), drawn, float(p_value), seed, coded(Code.NOTE, warnings)
    )


def _check(found: Estimate, name: str) -> None:
    model, data = found.problem.model, found.problem.data
    reasons = {
        "its fit did not converge": not found.is_settled,
        "it has no fixed set of parameters": found.bound,
        "it describes only some of the units": model.partial_likelihood,
        "its random effects absorb any extra variation": isinstance(model, SharedEffects),
        "batch marks have no records to simulate; use its G2": isinstance(data, BatchMarks),
        "the table is complete, so N is known": data.complete,
    }
    for reason in filter(reasons.get, reasons):
        raise ValueError(f"{name} gives no c-hat: {reason}.")


def _refit(found: Estimate, problem: Problem, samples: Samples) -> Solutions:
    starts = np.tile(found.theta, (len(samples.n), 1, 1))
    if problem.model.multimodal or found.status:
        starts = problem.with_own_starts(starts)
    return problem.solve(samples, starts, tolerance=REFIT_TOLERANCE)


def _of_tables(found: Estimate, problem: Problem, streams: list[np.random.Generator]) -> np.ndarray:
    model, data = problem.model, problem.data
    draw = model.sampler(found.coordinates, data)
    tables = Tables.joining(table_of(data), [draw(rng, data.n) for rng in streams])
    samples = Samples.of(model, tables.cells, tables.counts)
    solved = _refit(found, problem.on_cells(tables.cells), samples)
    saturated = np.sum(tables.counts * np.log(np.maximum(tables.counts, 1) / data.n), axis=1)
    return np.where(np.isfinite(solved.loss), np.maximum(solved.loss + 2 * saturated, 0), np.nan)


def _of_units(found: Estimate, problem: Problem, streams: list[np.random.Generator]) -> np.ndarray:
    model, units = regression_of(found)
    cells, deviances = np.arange(len(units.cells)).repeat(units.cell_counts), []
    for rng in streams:
        own = problem.on_units(model.redrawn(found.coordinates, units, cells, rng).merged())
        deviances.append(_deviance(own, _refit(found, own, own.observed).take(0)))
    return np.array(deviances)


def _deviance(problem: Problem, solution: Solutions) -> float:
    if problem.has_table:
        return float(solution.loss - problem.saturated_loss)
    model, units, theta = problem.model, problem.data, solution.theta
    assert isinstance(model, Regression)
    assert isinstance(units, Units)
    records, places = np.unique(units.cells, axis=0, return_inverse=True)
    observed = np.bincount(places.ravel(), units.cell_counts)
    expected = model.laws(problem.coordinates(theta), units.by_stratum()).expected(records)
    with np.errstate(all="ignore"):
        return float(2 * np.sum(observed * np.log(observed / expected)))


def _cautions(problem: Problem, c_hat: float, failed: int) -> list[str]:
    if np.isnan(c_hat):
        return ["The model fits any counts of this kind exactly, so nothing is left to measure."]
    cautions = [f"{failed:,} simulated data sets could not be fitted."] * bool(failed)
    if problem.data.n < _UNITS_PER_RECORD * len(table_of(problem.data).cells):
        cautions.append(
            "Most records have only a few units, which pulls c-hat towards 1. The p-value is the "
            "better guide to whether the model fits."
        )
    if c_hat > _TOO_LARGE:
        cautions.append("So large a c-hat usually means that the model lacks something. Add it.")
    return cautions
