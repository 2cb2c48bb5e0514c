"""The mass matrix, held as a root of its inverse: the directions and lengths of a chain's steps.

Any root leaves the posterior alone. A good one makes it quick to cross.
"""

from collections.abc import Sequence

import numpy as np

from crjax.posterior.target import Site

_LEAST_DISTINCT = 5

Blocks = Sequence[np.ndarray]
"""Each has a row for each class, holding the places in z of one of that class's parameters."""


def first_root(root: np.ndarray, switching: Blocks) -> np.ndarray:
    """From a root of the covariance at a peak."""
    return _pooled(_power(root @ root.T, -1), switching) if switching else root


def fitted_root(root: np.ndarray, sites: Site, switching: Blocks) -> np.ndarray:
    """From a window of draws, or the last `root` if they are too few to tell."""
    if len(np.unique(sites.potential)) < _LEAST_DISTINCT:
        return root
    if switching:
        return _pooled(sites.gradient.T @ sites.gradient / len(sites.z), switching)
    return _balanced(root, sites)


def _balanced(root: np.ndarray, sites: Site) -> np.ndarray:
    """A root of the S for which S cov(gradient) S = cov(z), as in nutpie.

    For a normal posterior that is its covariance, with little sampling error. For one whose width
    varies, it lies between the overall width and the local one.
    """
    spread = _shrunk(np.linalg.solve(root, sites.z.T))
    stiffness = _shrunk((sites.gradient @ root).T)
    half = _power(stiffness, 0.5)
    return np.asarray(root @ _power(stiffness, -0.5) @ _power(half @ spread @ half, 0.25))


def _pooled(stiffness: np.ndarray, blocks: Blocks) -> np.ndarray:
    """The same steps for every class, from the sum of their stiffnesses.

    Any class may become the largest, whose parameters are the most tightly held. Steps that suit a
    class while it is small would then diverge. Each other parameter carries all the classes along
    with it, in the direction of least stiffness.
    """
    root = np.eye(len(stiffness))
    for block in blocks:
        within = block[:, :, None], block[:, None]
        root[within] = _power(stiffness[within].sum(axis=0), -0.5)
    together = np.hstack([np.eye(len(root))[:, block].sum(axis=1) for block in blocks])
    pushed = together.T @ stiffness
    for other in np.flatnonzero(~together.any(axis=1)):
        along = root[:, other] - together @ _power(pushed @ together, -1) @ pushed[:, other]
        root[:, other] = along / np.sqrt(along @ stiffness @ along)
    return root


def _shrunk(rows: np.ndarray) -> np.ndarray:
    """Their covariance, with the correlations shrunk as if by one more draw for each row."""
    size, count = rows.shape
    return np.asarray(np.cov(rows) * (count + size * np.eye(size)) / (count + size))


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    """Of a positive definite matrix, in which rounding may have left an eigenvalue below 0."""
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * np.maximum(values, 1e-15 * values[-1]) ** exponent @ vectors.T)
