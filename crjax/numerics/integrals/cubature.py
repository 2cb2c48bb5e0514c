"""Rules for the mean of a function of several standard normal variables."""

from functools import lru_cache
from math import gamma, pi
from typing import NamedTuple

import numpy as np

from crjax.numerics.arrays import Numbers
from crjax.numerics.integrals.quadrature import gauss_hermite

BLOCK = 256


class Rule(NamedTuple):
    """Points in blocks that are summed one at a time, so memory does not grow with their number."""

    points: Numbers
    """Blocks by dimensions by points."""
    weights: Numbers
    """Blocks by points."""

    @classmethod
    def of(cls, points: np.ndarray, weights: np.ndarray) -> "Rule":
        extra = -len(weights) % BLOCK
        weights = np.pad(weights / weights.sum(), (0, extra)).reshape(-1, BLOCK)
        points = np.pad(points, ((0, 0), (0, extra))).reshape(len(points), *weights.shape)
        return cls(points.swapaxes(0, 1).copy(), weights)

    def padded(self, points: int) -> "Rule":
        """With empty blocks at the end, so that rules of different sizes can share a kernel."""
        extra = [(0, points // BLOCK - len(self.weights)), (0, 0), (0, 0)]
        return Rule(np.pad(self.points, extra), np.pad(self.weights, extra[:2]))


def hermite_product(dimensions: int, nodes: int) -> Rule:
    """Gauss-Hermite nodes on every axis."""
    points, log_weights = gauss_hermite(nodes)
    index = np.indices((len(points),) * dimensions).reshape(dimensions, len(points) ** dimensions)
    return Rule.of(points[index], np.exp(log_weights[index].sum(axis=0)))


@lru_cache(maxsize=16)
def trapezoid_product(dimensions: int, points: int, radius: float, variant: int) -> Rule:
    """A product of trapezoid rules in up to 3 dimensions, cut to a ball and turned.

    Even spacing resolves a steep integrand far better than Gauss-Hermite's. The turn, a sine
    transform, leaves no two points level on any axis, so an integrand that is steep along one
    axis meets as many distinct values as there are points. Variants 0 and 1 differ in offset,
    handedness and spacing, so their errors are unrelated.
    """
    unit_ball = pi ** (dimensions / 2) / gamma(dimensions / 2 + 1)
    reach = (points / unit_ball) ** (1 / dimensions)
    half = int(reach) + 2
    grid = np.indices((2 * half + 1,) * dimensions).reshape(dimensions, -1) - half + variant / 2
    grid = grid[:, np.argsort(np.sum(grid**2, axis=0), kind="stable")[:points]]
    order, axis = 2 * dimensions + 1, np.arange(1, dimensions + 1)
    turn = 2 / np.sqrt(order) * np.sin(2 * pi * np.outer(axis, axis) / order)
    turn[0] *= (-1) ** variant
    nodes = turn @ grid * (radius * (1 - 0.03 * variant) / reach)
    return Rule.of(nodes, np.exp(-np.sum(nodes**2, axis=0) / 2))


@lru_cache(maxsize=4)
def sobol(dimensions: int, points: int, scramble: int) -> Rule:
    """Quasi-Monte Carlo. Each value of `scramble` gives a rule with an independent error."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    nodes = ndtri(qmc.Sobol(dimensions, bits=52, seed=scramble).random(points)).T
    # Exact first and second moments remove most of the error when the integrand is gentle.
    nodes -= nodes.mean(axis=1, keepdims=True)
    nodes = np.linalg.solve(np.linalg.cholesky(nodes @ nodes.T / points), nodes)
    return Rule.of(nodes, np.ones(points))
