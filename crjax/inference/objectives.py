"""The likelihood as a plain function of a vector, for other optimisers."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from crjax.common.options import check_choice
from crjax.data import Data
from crjax.inference.problem import Criterion, Problem
from crjax.models.base import Model, Params
from crjax.models.covariates import refuse_covariates
from crjax.models.registry import resolve
from crjax.numerics import newton
from crjax.numerics.compiling import jit_small

_evaluate = jax.jit(Criterion.__call__, static_argnums=0)


def _advance(
    criterion: Criterion, search: newton.Search, row: Any, design: Any, scale: Any, stride: Any
) -> Any:
    free, tolerance = jnp.ones(len(search.move), bool), jnp.array(newton.TOLERANCE)
    return newton.advance(
        lambda x: criterion(x, row, design), search, free, scale, tolerance, stride
    )


class Objective:
    """Minus the log likelihood, as a function of unconstrained coordinates `theta`.

    It works under `jit`, `grad`, `hessian` and `vmap`, in the caller's precision. Called
    directly on a NumPy array, it computes in double precision and returns NumPy values.

    Attributes:
        initial: a starting point.
        names: the parameter that each coordinate belongs to.
    """

    def __init__(self, problem: Problem, unconditional: bool) -> None:
        data = problem.data
        self.initial = problem.starts[0].copy()
        self.names = tuple(problem.layout.labels)
        self._problem = problem
        self._criterion = Criterion(
            problem.model.traced(), problem.layout, unconditional and not data.complete
        )
        held = -1 if data.unseen is None else data.unseen
        self._row = np.concatenate([[data.n, held], problem.observed.tally[0]])

    def __call__(self, theta: Any) -> Any:
        return self._outputs(theta)[0]

    def population_size(self, theta: Any) -> Any:
        """The N that goes with `theta`."""
        data, unseen = self._problem.data, self._outputs(theta)[1][2]
        return data.n + (unseen if data.unseen is None else 0 * unseen + data.unseen)

    def params(self, theta: Any) -> Params:
        """The model's parameters at `theta`, as in `fit.params`."""
        return self._problem.params(self._checked(theta))

    def theta(self, params: Params) -> np.ndarray:
        """The inverse of `params`."""
        problem = self._problem
        return problem.theta(problem.model.check_params(params, problem.data))

    def newton_path(self, theta: Any) -> np.ndarray:
        """The iterates of crjax's own solver from `theta`, a row each, in double precision.

        Row i is the best point after i steps, so a rejected step repeats a row. Each step
        costs one value, gradient and Hessian. The last row is where the solver stopped: only
        `fit` judges whether that is a maximum.
        """
        start, problem = self._checked(np.asarray(theta)), self._problem
        if not np.isfinite(self(start)):
            raise ValueError(f"The objective is not finite at theta = {start}. Start elsewhere.")
        scale, stride = problem.term_size * problem.data.n, problem.stride
        advance = jit_small(_advance, static=1)
        path, finished = [], False
        with jax.enable_x64(True):
            # NumPy leaves have no weak types, so the first step compiles for all the others.
            search = jax.device_get(newton.begin(jnp.asarray(start), outputs=3))
            while not finished:
                search, minimum, finished = jax.device_get(
                    advance(self._criterion, search, self._row, problem.design, scale, stride)
                )
                path.append(search.best.x)
        if not np.array_equal(minimum.x, path[-1]):
            path.append(minimum.x)
        return np.array(path)

    def _outputs(self, theta: Any) -> Any:
        theta = self._checked(theta)
        if isinstance(theta, jax.Array):
            row, design = jax.tree.map(
                lambda leaf: jnp.asarray(leaf, theta.dtype), (self._row, self._problem.design)
            )
            return _evaluate(self._criterion, theta, row, design)
        with jax.enable_x64(True):
            value, outputs = _evaluate(self._criterion, theta, self._row, self._problem.design)
        return np.float64(value), np.asarray(outputs)

    def _checked(self, theta: Any) -> Any:
        theta = 1.0 * theta if isinstance(theta, jax.Array) else np.asarray(theta, dtype=float)
        if theta.shape != self.initial.shape:
            raise ValueError(
                f"theta must have shape {self.initial.shape}, not {theta.shape}. For a batch, "
                "use jax.vmap."
            )
        return theta


def objective(data: Data, model: str | Model, *, method: str = "conditional") -> Objective:
    """The function that `fit` minimises. With method="unconditional", N is maximised out."""
    check_choice("method", method, ("conditional", "unconditional"))
    refuse_covariates(resolve(model).for_data(data), "objective")
    return Objective(Problem.of(resolve(model), data), method == "unconditional")
