"""Log-linear models of many strata, each a table of 2^t cells whose first is never seen.

Each stratum has a size of its own, which conditioning removes, so all the work is linear in the
strata. Where a list did not operate, cells that differ only in that list are seen as one: the one
that is 0 there.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

_NUMBERS_AT_ONCE = 2**20
# An eigenvalue this far below the largest is rounding error.
_NULL = 1e-12
MOVES = 1e-6
"""A change of a log mean, along a direction of length 1, that is not rounding error."""


class Design(NamedTuple):
    """The log mean of cell c in stratum s is the sum over p of theta[p] terms[c, p] x[s, p]."""

    terms: np.ndarray
    x: np.ndarray
    operated: np.ndarray
    """For each stratum, the cell of the units that are on all its lists."""

    def only(self, columns: np.ndarray) -> "Design":
        return Design(self.terms[:, columns], self.x[:, columns], self.operated)

    def parts(self, fits: int = 1) -> Iterator[tuple[slice, "Design"]]:
        """Runs of strata for which an array by fit, cell and parameter stays small."""
        step = max(_NUMBERS_AT_ONCE // (fits * self.terms.size), 1)
        for first in range(0, len(self.x), step):
            some = slice(first, first + step)
            yield some, Design(self.terms, self.x[some], self.operated[some])

    @property
    def seen_as(self) -> np.ndarray:
        """By stratum and cell."""
        return np.arange(len(self.terms)) & self.operated[:, None]

    @property
    def has_gaps(self) -> bool:
        return bool((self.operated != len(self.terms) - 1).any())

    def merged(self, values: np.ndarray) -> np.ndarray:
        """Values by fit, stratum and cell, added into the cells that are seen."""
        if not self.has_gaps:
            return values
        values, (fits, strata, cells) = values.copy(), values.shape[:3]
        for bit in 1 << np.arange(cells.bit_length() - 1):
            if (absent := np.flatnonzero(self.operated & bit == 0)).size:
                halves = values.reshape(fits, strata, cells // bit // 2, 2, -1)
                halves[:, absent, :, 0] += halves[:, absent, :, 1]
                halves[:, absent, :, 1] = 0
        return values

    def chances(self, theta: np.ndarray) -> np.ndarray:
        """By row of theta, stratum and cell: its mean over the mean number seen in that stratum."""
        logs = (theta[:, None] * self.x) @ self.terms.T
        is_seen = self.seen_as > 0
        logs -= np.where(is_seen, logs, -np.inf).max(axis=2, keepdims=True)
        means = np.exp(np.clip(logs, -500, 200))
        return np.asarray(means / np.sum(means * is_seen, axis=2, keepdims=True))

    def scores(self, chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(the chances as they are seen, the gradient of the log of each)."""
        return self.as_seen(chances, self.scores_of_parts(chances))

    def as_seen(self, chances: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        seen = self.merged(chances)
        if self.has_gaps:
            scores = self.merged(chances[..., None] * scores) / (seen[..., None] + 1e-300)
        return seen, scores

    def scores_of_parts(self, chances: np.ndarray) -> np.ndarray:
        """The gradient of the log of each chance, before any are merged."""
        mean = (chances * (self.seen_as > 0)) @ self.terms
        return np.asarray((self.terms - mean[:, :, None]) * self.x[:, None])


def gram(vectors: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each fit, the weighted sum of outer products over its strata and cells."""
    flat = vectors.reshape(len(vectors), -1, vectors.shape[-1])
    return np.asarray((flat * weights.reshape(len(flat), -1, 1)).transpose(0, 2, 1) @ flat)


def null_space(products: np.ndarray) -> np.ndarray:
    """Columns that span that of a Gram matrix."""
    values, vectors = np.linalg.eigh(products)
    return np.asarray(vectors[:, values <= _NULL * values.max(initial=0)])


def typical_information(design: Design, used: np.ndarray) -> np.ndarray:
    """For each row of `used`, the information in a unit of each stratum, at a point with nothing
    special about it. What is singular there is so everywhere."""
    theta, total = used * _typical(design), np.zeros((*used.shape, used.shape[1]))
    for _, part in design.parts(len(used)):
        seen, scores = part.scores(part.chances(theta))
        total += gram(scores[:, :, 1:], seen[:, :, 1:])
    return np.asarray(total * used[:, None] * used[..., None])


def ranks(design: Design, used: np.ndarray) -> np.ndarray:
    """How many of each model's parameters the strata could determine."""
    values = np.linalg.eigvalsh(typical_information(design, used))
    return np.asarray(np.sum(values > _NULL * values[:, -1:], axis=1))


def never_determined(design: Design) -> tuple[int, np.ndarray]:
    """(the directions that no counts could determine, the strata whose size moves along them)."""
    level = null_space(typical_information(design, np.ones((1, design.x.shape[1]), bool))[0])
    moves = np.zeros(len(design.x), bool)
    for some, part in design.parts() if level.size else ():
        of_unseen = part.scores(part.chances(_typical(design)[None]))[1][0, :, 0]
        moves[some] = np.abs(of_unseen @ level).max(axis=1) > MOVES
    return level.shape[1], moves


def _typical(design: Design) -> np.ndarray:
    rng, count = np.random.default_rng(0), design.x.shape[1]
    reach = np.abs(design.x).max(axis=0) * np.abs(design.terms).max(axis=0)
    sizes = rng.uniform(0.5, 1, count) * min(1, 4 / np.sqrt(count))
    return np.asarray(rng.choice([-1, 1], count) * sizes / np.maximum(reach, 1))
