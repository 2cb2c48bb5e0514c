"""A posterior's arrays in ArviZ's groups, with named dimensions. See docs/reference/formats.md."""

from collections.abc import Iterator, Mapping
from itertools import product

import jax
import numpy as np
from jax import Array

from crjax.inference.problem.problem import Problem
from crjax.models.contract import Arrays
from crjax.posterior import pointwise, predictive
from crjax.posterior.by_rows import by_rows
from crjax.posterior.joint import Joint
from crjax.posterior.variables import BY_CELL, Group, Labels, Variable, of_draws

# As draws times units, and draws times cells: 200 and 400 MB.
_MOST_BY_UNIT = 25_000_000
_MOST_BY_CELL = 50_000_000


def of_parameters(problem: Problem, params: Arrays, chains: int) -> Group:
    """Coefficients are on the formula's own scale, and lie along one dimension, since a term is no
    name for a variable."""
    order = [name for name, _ in problem.layout.blocks if name in params]
    shown = problem.model.reported({name: params[name] for name in (*order, *params)}, problem.data)
    group = {}
    terms = {name: shown.pop(name) for name in list(shown) if name not in params}
    if kept := {term: values for term, values in terms.items() if not np.isnan(values).all()}:
        group["coefficient"] = of_draws(
            np.column_stack(list(kept.values())), chains, term=list(kept)
        )
    occasions = getattr(problem.data, "names", ())
    for name, values in shown.items():
        shape, named = values.shape[1:], problem.model.declared(name).axes
        axes: dict[str, Labels] = {}
        for index, size in enumerate(shape):
            axis = named[index] if len(named) == len(shape) else None
            if axis is None or (axis == "occasion" and size != len(occasions)):
                axis = f"{name}_index{index + 1 if shape[1:] else ''}"
            axes[axis] = list(occasions) if axis == "occasion" else np.arange(1, size + 1)
        if values.size:
            group[name] = of_draws(np.asarray(values), chains, 1, **axes)
    return group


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
        axis: dict[str, Labels] = {
            "captures" if name == "by_captures" else "possible_cell": table.labels
        }
        observed[name] = Variable(table.observed.astype(np.int64), axis)
        kind = np.int64 if np.isfinite(table.replicated).all() else float
        replicated[name] = of_draws(table.replicated.astype(kind), chains, thin, **axis)
    return observed, replicated


def of_likelihoods(problem: Problem, coordinates: Arrays, chains: int) -> dict[str, Group]:
    """ArviZ takes each entry of `log_likelihood` for one observation, so that group has an entry
    for each unit, or is left out."""
    cells, units = pointwise.recorded_cells(problem)
    labels, draws = problem.data.cell_labels(cells), len(jax.tree.leaves(coordinates)[0])
    if not (problem.has_pointwise and 0 < draws * len(cells) <= _MOST_BY_CELL):
        return {}
    by_cell = pointwise.log_likelihoods(problem, coordinates)
    groups = {
        "constant_data": {"units": Variable(units, {"cell": labels})},
        BY_CELL: {"record": of_draws(by_cell, chains, cell=labels)},
    }
    if draws * units.sum() <= _MOST_BY_UNIT:
        by_unit = by_cell[:, pointwise.unit_places(problem)]
        groups["log_likelihood"] = {
            "record": of_draws(by_unit, chains, unit=np.arange(units.sum()))
        }
    return groups


def of_priors(problem: Problem, joint: Joint, seed: int | np.integer) -> dict[str, Group]:
    rng = np.random.default_rng(seed)
    keys = rng.integers(2**32, size=(predictive.DRAWS, 2), dtype=np.uint32)
    try:
        params, coordinates = by_rows(_prior_draws, joint, keys, brief=True)
    except NotImplementedError:  # A distribution need not be able to draw from itself.
        return {}
    params = {name: value for name, value in params.items() if name not in joint.flat}
    tables = predictive.replicate(problem, coordinates, rng)
    return {
        "prior": of_parameters(problem, params, chains=1),
        "prior_predictive": of_tables(tables, chains=1, thin=1)[1],
    }


def _prior_draws(joint: Joint, keys: Array) -> tuple[Arrays, Arrays]:
    return jax.lax.map(lambda key: joint.parameters(joint.draw(key, 1.0)), keys)
