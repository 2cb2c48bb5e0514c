"""A posterior's arrays, in ArviZ's groups and with named dimensions. See docs/posterior.md."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple

import jax
import numpy as np

from crjax.inference.problem import Problem
from crjax.models.base import Params
from crjax.models.covariates import CovariateModel
from crjax.posterior import pointwise, predictive
from crjax.posterior.joint import Joint
from crjax.posterior.target import by_rows

BY_CELL = "log_likelihood_by_cell"
# As draws times units, and draws times cells: 200 and 400 MB.
_MOST_BY_UNIT = 25_000_000
_MOST_BY_CELL = 50_000_000


class Variable(NamedTuple):
    values: np.ndarray
    axes: dict[str, Any]
    """Each dimension's labels."""


Group = dict[str, Variable]


def of_draws(values: np.ndarray, chains: int, thin: int = 1, **axes: Any) -> Variable:
    """From rows that run through one chain after another."""
    values = values.reshape(chains, len(values) // chains, *values.shape[1:])
    draws = {"chain": np.arange(chains), "draw": thin * np.arange(values.shape[1])}
    return Variable(values, draws | axes)


def of_parameters(problem: Problem, params: Params, chains: int) -> Group:
    if isinstance(problem.model, CovariateModel):
        return _of_coefficients(problem, params, chains)
    occasions, group = getattr(problem.data, "names", ()), {}
    order = [name for name, _ in problem.layout.blocks if name in params]
    for name in dict.fromkeys([*order, *params]):
        values, shape = params[name], params[name].shape[1:]
        named = problem.model.traced().axes.get(name, ())
        axes: dict[str, Any] = {}
        for index, size in enumerate(shape):
            axis = named[index] if len(named) == len(shape) else None
            if axis is None or (axis == "occasion" and size != len(occasions)):
                axis = f"{name}_index{index + 1 if shape[1:] else ''}"
            axes[axis] = list(occasions) if axis == "occasion" else np.arange(1, size + 1)
        if values.size:
            group[name] = of_draws(values, chains, **axes)
    return group


def _of_coefficients(problem: Any, params: Params, chains: int) -> Group:
    """On the formula's own scale, along one dimension, since a term is no name for a variable."""
    named = problem.model.coefficients(params, problem.data)
    others = {name: named.pop(name) for name in params if name not in ("intercept", "slopes")}
    kept = {term: values for term, values in named.items() if not np.isnan(values).all()}
    group = {"coefficient": of_draws(np.column_stack(list(kept.values())), chains, term=list(kept))}
    return group | {name: of_draws(values, chains) for name, values in others.items()}


def scalars(group: Group) -> Iterator[tuple[str, np.ndarray]]:
    """Each entry's label, such as beta[day1], and its chains by draws."""
    for name, (values, axes) in group.items():
        labels = product(*list(axes.values())[2:])
        for label, index in zip(labels, np.ndindex(values.shape[2:]), strict=True):
            yield name + f"[{', '.join(map(str, label))}]" * bool(label), values[:, :, *index]


def of_tables(
    tables: Mapping[str, predictive.Table], chains: int, thin: int
) -> tuple[Group, Group]:
    """(observed, replicated)."""
    observed, replicated = {}, {}
    for name, table in tables.items():
        axis = {"captures" if name == "by_captures" else "possible_cell": table.labels}
        observed[name] = Variable(table.observed.astype(np.int64), axis)
        kind = np.int64 if np.isfinite(table.replicated).all() else float
        replicated[name] = of_draws(table.replicated.astype(kind), chains, thin, **axis)
    return observed, replicated


def of_likelihoods(problem: Problem, coordinates: Params, chains: int) -> dict[str, Group]:
    """ArviZ takes each entry of `log_likelihood` for one observation, so that group has an entry
    for each unit, or is left out."""
    cells, units = pointwise.recorded_cells(problem)
    labels, draws = problem.data.cell_labels(cells), len(jax.tree.leaves(coordinates)[0])
    if not 0 < draws * len(cells) <= _MOST_BY_CELL:
        return {}
    by_cell = pointwise.log_likelihoods(problem, coordinates)
    groups = {
        "constant_data": {"units": Variable(units, {"cell": labels})},
        BY_CELL: {"record": of_draws(by_cell, chains, cell=labels)},
    }
    if draws * units.sum() <= _MOST_BY_UNIT:
        by_unit = np.repeat(by_cell, units, axis=1)
        groups["log_likelihood"] = {
            "record": of_draws(by_unit, chains, unit=np.arange(units.sum()))
        }
    return groups


def of_priors(problem: Problem, joint: Joint, seed: Any) -> dict[str, Group]:
    rng = np.random.default_rng(seed)
    keys = rng.integers(2**32, size=(predictive.DRAWS, 2), dtype=np.uint32)
    try:
        params, coordinates = by_rows(_prior_draws, joint, keys)
    except NotImplementedError:  # A distribution need not be able to draw from itself.
        return {}
    params = {name: value for name, value in params.items() if name not in joint.flat}
    tables = predictive.replicate(problem, coordinates, rng)
    return {
        "prior": of_parameters(problem, params, chains=1),
        "prior_predictive": of_tables(tables, chains=1, thin=1)[1],
    }


def _prior_draws(joint: Joint, keys: Any) -> Any:
    return jax.lax.map(lambda key: joint.parameters(joint.draw(key, 1.0)), keys)
