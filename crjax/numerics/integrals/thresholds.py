"""The probability of every pattern of thresholds crossed, with its derivatives written out.

Autodiff would carry each point of the rule through each tangent, at many times the cost. These
are the derivatives of the rule's own sum, so they match its value however rough the rule is.
They serve reverse mode, and a Hessian taken over that: only then are the weights on the cells
known in time to be summed out first.
"""

from collections.abc import Callable
from functools import reduce
from itertools import combinations

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from crjax.numerics.arrays import Numbers, Tree
from crjax.numerics.integrals import logistic
from crjax.numerics.integrals.cubature import Rule


def threshold_table(
    centres: Numbers, slopes: Numbers, variances: Numbers, shares: Numbers, rule: Rule
) -> Array:
    """P(y) for all y in lexicographic order, where y_j says whether centres_j + slopes_j . z > X_j.

    z is standard normal. The X_j are independent: N(0, variances_j), plus sqrt(shares_j) times
    what is left of a logistic variable without its `logistic.normal_part`.
    """
    total = variances + shares
    lines = jnp.column_stack([centres, slopes]) / jnp.sqrt(total)[:, None]
    rule = Rule(*(jnp.asarray(part, lines.dtype) for part in rule))
    return _table(jnp.column_stack([lines, shares / total]), rule)


def outer(first: Array, second: Array) -> Array:
    """The product of every pair of rows."""
    products = first[..., :, None, :] * second[..., None, :, :]
    return products.reshape(*first.shape[:-2], -1, first.shape[-1])


# Below, `inputs` has a row of (centre, *slopes, ratio) for each response.


@jax.custom_vjp
def _table(inputs: Array, rule: Rule) -> Array:
    return _sum(rule, lambda block: _Block(inputs, block).table())


def _forward(inputs: Array, rule: Rule) -> tuple[Array, Tree]:
    fixed = lax.stop_gradient(inputs)

    def terms(points: Rule) -> tuple[Array, Array]:
        block = _Block(fixed, points)
        return block.table(), block.without(1) @ block.gradients().mT

    table, sums = _sum(rule, terms)
    # A response's factor has the same derivative for both its outcomes, but for the sign.
    size = len(inputs)
    order = np.argsort(_cells_by_group(size, 1).reshape(size, -1), axis=1)
    jacobian = jnp.concatenate([-sums, sums], axis=1)[np.arange(size), order.T]
    jacobian = jacobian.reshape(2**size, -1)
    return table + jacobian @ (inputs - fixed).ravel(), (inputs, rule, jacobian)


def _backward(saved: Tree, weights: Array) -> tuple[Array, None]:
    return _gradient(weights, *saved), None


_table.defvjp(_forward, _backward)


@jax.custom_jvp
def _gradient(weights: Array, inputs: Array, rule: Rule, jacobian: Array) -> Array:
    """That of weights . table."""
    return (weights @ jacobian).reshape(inputs.shape)


@_gradient.defjvp
def _gradient_jvp(point: Tree, move: Tree) -> tuple[Array, Array]:
    weights, inputs, rule, jacobian = point
    change = move[0] @ jacobian + _hessian(weights, inputs, rule) @ move[1].ravel()
    return _gradient(*point), change.reshape(inputs.shape)


def _hessian(weights: Array, inputs: Array, rule: Rule) -> Array:
    size, width = inputs.shape
    singles, pairs = weights[_cells_by_group(size, 1)], weights[_cells_by_group(size, 2)]
    singles = singles[:, 1] - singles[:, 0]
    pairs = pairs[:, 0] - pairs[:, 1] - pairs[:, 2] + pairs[:, 3]
    j, k = np.triu_indices(size, 1)

    def terms(points: Rule) -> tuple[Array, Array]:
        block = _Block(inputs, points)
        own = block.derivatives[:, 2:] * (singles[:, None] @ block.without(1))
        gradients = block.gradients()
        mixed = gradients[j] * (pairs[:, None] @ block.without(2)) @ gradients[k].mT
        return own @ outer(block.basis, block.basis).T, mixed

    own, mixed = _sum(rule, terms)
    is_ratio = _is_ratio(width)
    own = own[:, (is_ratio[:, None] + is_ratio).ravel(), np.arange(width**2)]
    return jnp.concatenate([own.ravel(), mixed.ravel()])[_hessian_places(size, width)]


class _Block:
    """Each response's factor and its derivatives, at one block of points."""

    def __init__(self, inputs: Array, block: Rule) -> None:
        ones = jnp.ones_like(block.weights)[None]
        self.weights, self.basis = block.weights, jnp.concatenate([ones, block.points, ones])
        x, ratio = inputs[:, :-1] @ self.basis[:-1], inputs[:, -1]
        self.sides, self.derivatives = logistic.sides(x, ratio), logistic.derivatives(x, ratio)

    def table(self) -> Array:
        return (self.sides[0] @ self.without(1)[0].T).ravel()

    def without(self, count: int) -> Array:
        """For each group of `count` responses, the weighted products of the others' factors."""
        size = len(self.sides)
        others = np.array(list(combinations(range(size), size - count))[::-1], dtype=int)
        start = jnp.broadcast_to(self.weights, (len(others), 1, len(self.weights)))
        return reduce(outer, (self.sides[column] for column in others.T), start)

    def gradients(self) -> Array:
        """Of each response's chance of a 1, in its row of `inputs`."""
        return self.derivatives[:, _is_ratio(len(self.basis))] * self.basis


def _sum(rule: Rule, terms: Callable[[Rule], Tree]) -> Tree:
    """Over the blocks, but for empty ones at the end."""

    def add(index: Array, sums: Tree) -> Tree:
        return jax.tree.map(jnp.add, sums, terms(Rule(rule.points[index], rule.weights[index])))

    shapes = jax.eval_shape(terms, Rule(rule.points[0], rule.weights[0]))
    zeros = jax.tree.map(lambda like: jnp.zeros(like.shape, like.dtype), shapes)
    used = jnp.max((1 + jnp.arange(len(rule.weights))) * rule.weights.any(axis=1))
    return lax.fori_loop(0, used, add, zeros)


def _is_ratio(width: int) -> np.ndarray:
    return np.arange(width) // (width - 1)


def _cells_by_group(size: int, count: int) -> np.ndarray:
    """Positions in the table: groups of `count` responses, by their outcomes, by the others'."""
    table, front = np.arange(2**size).reshape((2,) * size), range(count)
    groups = combinations(range(size), count)
    return np.array([np.moveaxis(table, group, front).reshape(2**count, -1) for group in groups])


def _hessian_places(size: int, width: int) -> np.ndarray:
    """Where each second derivative lies among the blocks of single responses, then of pairs."""
    blocks = np.diag(np.arange(size))
    blocks[np.triu_indices(size, 1)] = size + np.arange(size * (size - 1) // 2)
    response, entry = np.divmod(np.arange(size * width), width)
    places = (blocks[response[:, None], response] * width + entry[:, None]) * width + entry
    return np.where(response[:, None] <= response, places, places.T)
