"""The likelihood as a plain function of a vector and of the counts, for other optimisers."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from crjax.common.options import check_choice
from crjax.data import Data, Frequencies
from crjax.data.covariates.units import Units
from crjax.inference.problem.criteria import Criterion, RandomCellsCriterion
from crjax.inference.problem.listing import Listing
from crjax.inference.problem.problem import Problem
from crjax.inference.problem.stratified import StratifiedCriterion
from crjax.models.cells import FEW_CELLS, MAX_LISTED_CELLS
from crjax.models.coefficients import WithCoefficients
from crjax.models.contract import Model, Params, RandomCells
from crjax.models.counts.truncated import MAX_CENSORING_POINT
from crjax.models.registry import resolve
from crjax.numerics.arrays import Numbers, Tree
from crjax.numerics.solving import host_engine


@dataclass(frozen=True)
class _Form:
    """All but the arrays. Tables of one shape have equal forms, and so share compiled code."""

    criterion: Criterion
    model: Model
    cells: np.ndarray = field(compare=False)
    """Those of the units seen."""
    strata: int | None
    """How many sets of covariates are listed with every record, or None if that was too many."""
    complete: bool
    identity: object
    problem: Problem = field(compare=False)

    def row(self, counts: Numbers) -> Array:
        seen, held = (counts[1:], counts[0]) if self.complete else (counts, -1)
        return jnp.hstack([seen.sum(), held, self.model.tally(self.cells, seen)])


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class Objective:
    """Minus the log likelihood, as a function of unconstrained coordinates `theta`.

    Call it as `objective(theta, counts=None)`. It is a pytree, and works under `jit`, `grad`,
    `hessian` and `vmap` in both arguments, in the caller's precision. Called directly on NumPy
    arrays, it computes in double precision and returns NumPy values. For `npmle`, it is that of a
    finite mixture with up to 6 points.

    Attributes:
        initial: a starting point.
        names: the parameter that each coordinate belongs to. For the mixtures, coordinates are not
            the parameters themselves.
        counts: the units in each of `cells`. A complete table's unseen count comes first.
        cells: every possible record, if there are at most 4,096. With a formula they repeat for
            each set of covariates, up to 65,536 in all. Beyond that, or with losses on capture (a
            2 in a history), they are those observed, and `simulate` raises an error. Counts
            without a limit end in an open class above the largest seen.
    """

    initial: np.ndarray
    counts: np.ndarray
    _design: Tree
    _row: np.ndarray | None
    """What the counts come to, where the cells are too many to tally at every call."""
    _form: _Form = field(metadata={"static": True})

    @property
    def names(self) -> tuple[str, ...]:
        """The parameter that each coordinate belongs to."""
        return tuple(self._form.problem.labels)

    @property
    def cells(self) -> np.ndarray:
        """The record that each count is of."""
        cells = self._form.cells
        return np.concatenate([0 * cells[: self._form.complete], cells])

    def __call__(self, theta: ArrayLike, counts: ArrayLike | None = None) -> Numbers:
        return self._outputs(theta, counts)[0]

    def population_size(self, theta: ArrayLike, counts: ArrayLike | None = None) -> Numbers:
        """The N that goes with `theta`."""
        return self._outputs(theta, counts)[1]

    def simulate(self, key: Array, theta: ArrayLike, N: ArrayLike) -> Array:
        """Counts like `counts`, from a population of N. It is pure, so `jit` and `vmap` apply.

        With covariates, each set of them is as common in the population as the fit at `theta`
        takes it to be.
        """
        form, theta = self._form, jnp.asarray(self._checked(theta))
        if form.strata is None or form.model.partial_likelihood:
            raise ValueError(
                "A pure simulator needs a chance for every possible record, and here they are too "
                "many to list, or are not independent, or some are left out or end in a loss. See "
                "the model's simulate method."
            )
        return _compiled(_simulate, form)(*self._cast(theta, self.counts), key, N)

    def params(self, theta: ArrayLike) -> Params:
        """The model's parameters at `theta`, as in `fit.params`."""
        return self._form.problem.params(self._checked(theta))

    def theta(self, params: Params) -> np.ndarray:
        """The inverse of `params`."""
        return self._form.problem.checked_theta(params)

    def newton_path(self, theta: ArrayLike) -> np.ndarray:
        """The iterates of crjax's own solver from `theta`, a row each, in double precision.

        Row i is the best point after i steps, so a rejected step repeats a row. Each step
        costs one value, gradient and Hessian. The last row is where the solver stopped: only
        `fit` judges whether that is a maximum.
        """
        start, problem = np.asarray(self._checked(np.asarray(theta))), self._form.problem
        if not np.isfinite(self(start)):
            raise ValueError(f"The objective is not finite at theta = {start}. Start elsewhere.")
        unseen, unconditional = problem.known_unseen(1), self._form.criterion.unconditional
        jobs = problem.jobs(problem.observed, start[None, None], unseen, unconditional)
        steps = list(host_engine.steps(jobs, brief=problem.is_light))
        path, last = [search.best.x[0] for _, search, _, _ in steps], steps[-1][2].x[0]
        return np.array(path if np.array_equal(last, path[-1]) else [*path, last])[
            :, problem.places
        ]

    def _outputs(self, theta: ArrayLike, counts: ArrayLike | None) -> tuple[Numbers, Numbers]:
        point, evaluate = self._checked(theta), _compiled(_evaluate, self._form)
        row, units = (self._row, self.counts) if counts is None else (None, _as_numbers(counts))
        if units.shape != self.counts.shape:
            raise ValueError(
                f"counts must have the shape of objective.counts, {self.counts.shape}, not "
                f"{units.shape}. For a batch, use jax.vmap."
            )
        if isinstance(point, Array) or isinstance(units, Array):
            return evaluate(*self._cast(jnp.asarray(point), units, row))
        with jax.enable_x64(True):
            value, size = evaluate(point, self._design, units, row)
        return np.asarray(value)[()], np.asarray(size)[()]

    def _cast(self, theta: Array, *arrays: Numbers | None) -> tuple[Tree, ...]:
        return jax.tree.map(partial(jnp.asarray, dtype=theta.dtype), (theta, self._design, *arrays))

    def _checked(self, theta: ArrayLike) -> Numbers:
        point, shape = _as_numbers(theta), (self._form.problem.layout.size,)
        if point.shape != shape:
            raise ValueError(
                f"theta must have shape {shape}, not {point.shape}. For a batch, use jax.vmap."
            )
        return point


def objective(data: Data, model: str | Model, *, method: str = "conditional") -> Objective:
    """The function that `fit` minimises. With method="unconditional", N is maximised out."""
    check_choice("method", method, ("conditional", "unconditional"))
    problem = Problem.of(resolve(model), data)
    problem.check_method(method)
    fitted, listing = problem.data, _listing(problem)
    cells, counts = fitted.cells, 1.0 * fitted.cell_counts
    if listing is not None:
        cells, counts = listing.cells, _listed_counts(listing)
    unconditional = method == "unconditional" and not fitted.complete
    design = (listing.problem if listing else problem).design_for(unconditional)
    # The solver's criterion for covariates hands over a quadratic, which would hide the counts.
    kind = RandomCellsCriterion if isinstance(problem.model, RandomCells) else Criterion
    kind = StratifiedCriterion if unconditional and problem.has_covariates else kind
    chart = replace(problem.chart, model=problem.model.traced())
    form = _Form(
        kind(chart, unconditional),
        problem.model,
        cells,
        len(listing.strata) if listing else None,
        fitted.complete,
        # Coefficients are on a scale of these covariates' own.
        problem if isinstance(problem.model, WithCoefficients) else (cells.shape, cells.tobytes()),
        problem,
    )
    held = -1 if fitted.unseen is None else fitted.unseen
    row = None if listing else np.concatenate([[fitted.n, held], problem.observed.tally[0]])
    counts = np.append(held, counts) if fitted.complete else counts
    return Objective(problem.starts[0].copy(), counts, design, row, form)


def _listing(problem: Problem) -> Listing | None:
    data, table = problem.data, getattr(problem.data, "source", problem.data)
    strata, most = np.zeros(1, int), FEW_CELLS
    if not problem.has_pointwise:
        return None
    if isinstance(data, Units):
        if data.has_losses:
            return None
        strata, most = np.unique(data.strata(), return_index=True)[1], MAX_LISTED_CELLS
    if isinstance(table, Frequencies):
        most = min(most, len(strata) * MAX_CENSORING_POINT)
    if len(strata) * table.possible_cells > most:
        return None
    return Listing.of(problem, strata, data.all_cells())


def _listed_counts(listing: Listing) -> np.ndarray:
    data, records = listing.original.data, listing.records
    places = {tuple(record): place for place, record in enumerate(records.tolist())}
    cells = np.array([places[tuple(record)] for record in data.cells.tolist()])
    if isinstance(data, Units):
        cells += len(records) * data.strata()
    return np.bincount(cells, data.cell_counts, len(listing.cells))


def _as_numbers(values: ArrayLike) -> Numbers:
    return 1.0 * values if isinstance(values, Array) else np.asarray(values, dtype=float)


@lru_cache(maxsize=16)
def _compiled(function: Callable[..., Tree], form: _Form) -> Callable[..., Tree]:
    return jax.jit(partial(function, form))


def _evaluate(
    form: _Form, theta: Array, design: Tree, counts: Array, row: Array | None
) -> tuple[Numbers, Numbers]:
    row = form.row(counts) if row is None else row
    value, (_, _, unseen) = form.criterion(theta, row, design)
    return value, row[0] + (row[1] if form.complete else unseen)


def _simulate(
    form: _Form, theta: Array, design: Tree, counts: Array, key: Array, size: Array
) -> Array:
    chart, seen = form.criterion.chart, counts[form.complete :]
    coordinates = chart.coordinates(theta)
    if isinstance(chart.model, RandomCells):
        key, own = jax.random.split(key)
        noise = jax.random.normal(own, (len(seen) + 1,), theta.dtype)
        log_weights = chart.model.log_means(coordinates, noise)
    else:
        # The log likelihood is linear in the counts, so its slopes are the cells' log chances.
        log_probs, log_odds = jax.grad(
            lambda units: chart.model.log_likelihood(
                coordinates, design, form.model.tally(form.cells, units)
            ),
            has_aux=True,
        )(seen)
        shares = seen.reshape(form.strata, -1).sum(axis=1, keepdims=True) / seen.sum()
        log_weights = jnp.append(log_odds, log_probs.reshape(form.strata, -1) + jnp.log(shares))
    drawn = jax.random.multinomial(key, size, jax.nn.softmax(log_weights), dtype=theta.dtype)
    return drawn[1 - form.complete :]
