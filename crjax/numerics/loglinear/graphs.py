"""The decomposable graphs on a few vertices. A set of vertices is a bit mask, vertex 1 highest."""

from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np


class Graphs(NamedTuple):
    """The complete graph is the last."""

    names: tuple[str, ...]
    """The cliques of each, as in [123,134]."""
    powers: np.ndarray
    """Graphs by sets: the power of that set's margin in the joint distribution. It is 1 for a
    clique, and -1 for each time that the set separates two."""


@cache
def decomposable(vertices: int) -> Graphs:
    sets, bits = np.arange(2**vertices), 1 << np.arange(vertices)[::-1]
    within = (sets[:, None] & sets) == sets[:, None]
    pairs = [first | second for first, second in combinations(bits, 2)]
    lacks = 1 - ((np.arange(2 ** len(pairs))[:, None] >> np.arange(len(pairs))) & 1)
    complete = lacks @ within[pairs] == 0

    # A graph is decomposable if it has no chordless cycle: no set of four or more vertices in which
    # each has two neighbours. Below six vertices, such a set cannot be two triangles.
    assert vertices < 6
    holds = (sets[:, None] & bits) > 0
    sizes = holds.sum(axis=1)
    degrees = (1 * complete[:, bits[:, None] | bits]) @ holds.T - 1
    cycles = ((degrees == 2) | ~holds.T).all(axis=1) & (sizes >= 4)
    complete = complete[~cycles.any(axis=1)]

    # Inclusion and exclusion over the complete sets leaves only cliques and separators.
    powers = complete @ (within * (-1.0) ** (sizes - sizes[:, None])).T
    labels = ["".join(map(str, 1 + np.flatnonzero(row))) for row in holds]
    cliques = (sorted(labels[one] for one in np.flatnonzero(row > 0)) for row in powers)
    powers.setflags(write=False)
    return Graphs(tuple(f"[{','.join(each)}]" for each in cliques), powers)
