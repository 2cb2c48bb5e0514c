"""Maps from any real vector to a correlation matrix, singular ones included.

Each map folds back at the singular matrices, so that a maximum among them is an ordinary
stationary point. The inverses give NaN for values that no correlation matrix has.
"""

from itertools import combinations

import jax.numpy as jnp
import numpy as np
from jax import lax

from crjax.numerics.arrays import Numbers, Value, namespace

_SLACK = 1e-6
_ALMOST_ONE = 1 - 1e-14
# A singular matrix has no stable root, but one this close to it has.
_SHRINK = 1 - 1e-11


def root_from_angles(angles: Numbers, size: int) -> Numbers:
    """A triangular root whose rows are unit vectors in spherical coordinates. There is an angle
    for each pair, in the order (1, 2), (1, 3), ..., (2, 3), ..."""
    xp = namespace(angles)
    place = np.zeros((size, size), dtype=int)
    place[np.triu_indices(size, 1)[::-1]] = 1 + np.arange(len(angles))
    square = xp.pad(angles, (1, 0))[place]
    earlier = np.tri(size, k=-1, dtype=bool)
    lengths = xp.prod(xp.where(earlier, xp.cos(square)[:, None], 1), axis=2)
    return lengths * xp.where(np.eye(size, dtype=bool), 1, xp.sin(square))


def angles_from_correlations(correlations: list[Numbers], size: int) -> list[Numbers]:
    """The inverse of `root_from_angles`, for the correlations in the same order."""
    xp, angles = namespace(*correlations), []
    root: dict[tuple[int, int], Numbers] = {}
    length: list[Value] = [1.0] * size
    for (i, j), value in zip(combinations(range(size), 2), correlations, strict=True):
        left = _SHRINK * value - sum(root[i, k] * root[j, k] for k in range(i))
        room = length[i] * length[j]
        sine = xp.clip(left / room, -_ALMOST_ONE, _ALMOST_ONE)
        angles.append(xp.where(xp.abs(left) > room + _SLACK, np.nan, xp.arcsin(sine)))
        root[j, i] = length[j] * sine
        length[j] = length[j] * xp.sqrt(1 - sine**2)
    return angles


def fold(values: Numbers, places: np.ndarray) -> Numbers:
    """Tied correlations: `values` shrunk towards 0 until their matrix is valid.

    `places` numbers each entry's value from 1, with 0 on the diagonal and for a fixed zero.
    """
    xp, reach = namespace(values), _reach(values, places)
    return values * xp.abs(xp.sin(reach)) / reach


def squash(values: Numbers, places: np.ndarray) -> Numbers:
    """Like `fold`, but one to one: the singular matrices lie at infinity."""
    reach = _reach(values, places)
    return values * namespace(values).tanh(reach) / reach


def unfold(correlations: Numbers, places: np.ndarray) -> Numbers:
    xp, reach = namespace(correlations), _reach(correlations, places)
    values = correlations * xp.arcsin(xp.minimum(reach, _ALMOST_ONE)) / reach
    return xp.where(reach > 1 + 10 * _SLACK, np.nan, values)


def _reach(values: Numbers, places: np.ndarray) -> Numbers:
    """Minus the least eigenvalue of the off-diagonal part: 1 where the matrix turns singular."""
    xp = namespace(values)
    if len(values) == 1:
        low, high = np.linalg.eigvalsh(places)[[0, -1]].tolist()
        return xp.maximum(xp.maximum(-low * values[0], -high * values[0]), 1e-12)
    part = xp.pad(values, (1, 0))[places]
    norm = xp.sqrt(xp.sum(part**2) + 1e-12)
    top = largest_eigenvalue(xp.eye(len(places), dtype=part.dtype) - part / norm, squarings=22)
    return norm * (top - 1)


def largest_eigenvalue(matrix: Numbers, squarings: int) -> Numbers:
    """A smooth upper bound for a positive semi-definite matrix: trace(A^p)^(1/p), with
    p = 2^squarings. Unlike the eigenvalue itself, it has derivatives where two are equal."""
    xp = namespace(matrix)

    def square(power: Numbers, _: None) -> tuple[Numbers, Numbers]:
        squared = xp.sum(power[:, :, None] * power, axis=1)
        return squared / xp.trace(squared), xp.log(xp.trace(squared))

    power = matrix / xp.trace(matrix)
    logs: Numbers | list[Numbers]
    if xp is jnp:
        logs = lax.scan(square, power, length=squarings)[1]
    else:
        logs = []
        for _ in range(squarings):
            power, log_trace = square(power, None)
            logs.append(log_trace)
    halves = xp.asarray(0.5 ** np.arange(1, squarings + 1), dtype=matrix.dtype)
    return xp.trace(matrix) * xp.exp(xp.sum(halves * xp.asarray(logs)))
