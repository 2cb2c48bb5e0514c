"""The probability of every pattern of thresholds crossed, with its derivatives written out.

Autodiff would carry each point of the rule through each tangent, at many times the cost. These
are the derivatives of the rule's own sum, so they match its value however rough the rule is.
"""

from functools import reduce
from itertools import combinations

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from crjax.numerics import logistic
from crjax.numerics.cubature import Rule


def threshold_table(
    centres: Array, slopes: Array, variances: Array, shares: Array, rule: Rule
) -> Array:
    """P(y) for all y in lexicographic order, where y_j says whether centres_j + slopes_j . z > X_j.

    z is standard normal. The X_j are independent: N(0, variances_j), plus sqrt(shares_j) times
    what is left of a logistic variable without its `logistic.normal_part`.
    """
    total = variances + shares
    lines = jnp.column_stack([centres, slopes]) / jnp.sqrt(total)[:, None]
    rule = Rule(*(jnp.asarray(part, lines.dtype) for part in rule))
    return _differentiable(0, jnp.column_stack([lines, shares / total]), rule)[0]


def outer(first: Array, second: Array) -> Array:
    """The product of every pair of rows."""
    products = first[..., :, None, :] * second[..., None, :, :]
    return products.reshape(*first.shape[:-2], -1, first.shape[-1])


def _expansion(order: int, inputs: Array, rule: Rule) -> list[Array]:
    """The table and its derivatives in `inputs` up to `order`, which is at most 2.

    `inputs` has a row of (centre, *slopes, ratio) for each j.
    """

    def add(block: Array, sums: list[Array]) -> list[Array]:
        terms = _block_sums(order, inputs, rule.points[block], rule.weights[block])
        return [total + term for total, term in zip(sums, terms, strict=True)]

    size, width = inputs.shape
    shapes = [(2**size,), (size, 2 ** (size - 1), width)]
    shapes += [(count, 2 ** (size - k), width**2) for k, count in ((1, size), (2, _pairs(size)))]
    zeros = [jnp.zeros(shape, inputs.dtype) for shape in shapes[: 2**order]]
    sums = lax.fori_loop(0, jnp.sum(rule.weights.any(axis=1)), add, zeros)

    results = sums[:1]
    if order > 0:
        results.append(_by_cell(sums[1], size, 1).reshape(2**size, -1))
    if order > 1:
        blocks = jnp.concatenate([_by_cell(sums[2], size, 1), _by_cell(sums[3], size, 2)], axis=1)
        results.append(blocks.reshape(2**size, -1)[:, _hessian_places(size, width)])
    return results


_differentiable = jax.custom_jvp(_expansion, nondiff_argnums=(0,))


@_differentiable.defjvp
def _jvp(
    order: int, point: tuple[Array, Rule], move: tuple[Array, Rule]
) -> tuple[list[Array], list[Array]]:
    higher = _differentiable(1, *point) if order == 0 else _expansion(2, *point)
    return higher[:-1], [derivative @ move[0].ravel() for derivative in higher[1:]]


def _block_sums(order: int, inputs: Array, points: Array, weights: Array) -> list[Array]:
    """The table, then what replacing the factors of one or two responses by derivatives gives."""
    size, ones = len(inputs), jnp.ones_like(weights)[None]
    basis = jnp.concatenate([ones, points, ones])
    x, ratio = inputs[:, :-1] @ basis[:-1], inputs[:, -1]
    sides = logistic.sides(x, ratio)

    def without(count: int) -> Array:
        others = np.array(list(combinations(range(size), size - count))[::-1], dtype=int)
        start = jnp.broadcast_to(weights, (len(others), 1, len(weights)))
        return reduce(outer, (sides[column] for column in others.T), start)

    rest = without(1)
    sums = [(sides[0] @ rest[0].T).ravel()]
    if order > 0:
        derivatives = logistic.derivatives(x, ratio)
        is_ratio = (np.arange(len(basis)) == len(basis) - 1).astype(int)
        first = derivatives[:, is_ratio] * basis
        sums.append(rest @ first.mT)
    if order > 1:
        second = derivatives[:, 2 + (is_ratio[:, None] + is_ratio).ravel()] * outer(basis, basis)
        j, k = np.triu_indices(size, 1)
        sums += [rest @ second.mT, without(2) @ outer(first[j], first[k]).mT]
    return sums


def _pairs(size: int) -> int:
    return size * (size - 1) // 2


def _by_cell(sums: Array, size: int, count: int) -> Array:
    """Spread sums over the outcomes of the `count` responses that each leaves out. The
    derivative of a response's factor is the same for both its outcomes, but for the sign."""
    cells = np.indices((2,) * size).reshape(size, -1).T
    groups = list(combinations(range(size), count))
    powers = 2 ** np.arange(size - count)[::-1]
    rows = np.column_stack([np.delete(cells, group, axis=1) @ powers for group in groups])
    signs = np.prod(2 * cells[:, groups] - 1, axis=2)
    return sums[np.arange(len(groups)), rows] * jnp.asarray(signs[:, :, None], sums.dtype)


def _hessian_places(size: int, width: int) -> np.ndarray:
    """Where each second derivative lies among the blocks of single responses, then of pairs."""
    blocks = np.diag(np.arange(size))
    blocks[np.triu_indices(size, 1)] = size + np.arange(_pairs(size))
    response, entry = np.divmod(np.arange(size * width), width)
    places = (blocks[response[:, None], response] * width + entry[:, None]) * width + entry
    return np.where(response[:, None] <= response, places, places.T)
