"""Madigan and York's average by a plain sum over a grid. Imports no crjax.

The graphs are found by eliminating simplicial vertices, and the Dirichlet-multinomial terms are
taken a vertex at a time, given its remaining neighbours.
"""

from itertools import combinations

import numpy as np
from scipy.special import gammaln, logsumexp


def eliminations(lists):
    """For each decomposable graph, by name: its (vertex, remaining neighbours) in turn."""
    pairs, found = list(combinations(range(lists), 2)), {}
    for count in range(len(pairs) + 1):
        for edges in map(set, combinations(pairs, count)):
            left, steps = set(range(lists)), []
            while left:
                near = {
                    v: [u for u in sorted(left) if tuple(sorted((u, v))) in edges] for v in left
                }
                simple = [v for v in left if set(combinations(near[v], 2)) <= edges]
                if not simple:
                    break
                steps.append((simple[0], near[simple[0]]))
                left.remove(simple[0])
            else:
                sets = [{v, *others} for v, others in steps]
                cliques = [one for one in sets if not any(one < other for other in sets)]
                words = sorted("".join(str(v + 1) for v in sorted(one)) for one in cliques)
                found[f"[{','.join(words)}]"] = steps
    return found


def log_joint(counts, delta, unseen, log_prior):
    """By graph, log P(N, table) at each number unseen. `counts` are in binary order."""
    lists = len(counts).bit_length()
    table, sizes, known = np.append(0, counts).reshape([2] * lists), sum(counts) + unseen, {}

    def margin(kept):
        if (kept := tuple(sorted(kept))) not in known:
            cells = table.sum(axis=tuple(set(range(lists)) - set(kept))).ravel()
            a = delta * 2 ** (lists - len(kept))
            seen = gammaln(a + cells[1:]).sum() - len(cells) * gammaln(a)
            known[kept] = seen + gammaln(a + cells[0] + unseen)
        return known[kept]

    shared = log_prior(sizes) + gammaln(sizes + 1) - gammaln(unseen + 1)
    return {
        name: shared + sum(margin([v, *near]) - margin(near) for v, near in steps)
        for name, steps in eliminations(lists).items()
    }


def quantiles(logs, sizes, chances=(0.025, 0.5, 0.975)):
    masses = np.exp(logs - logsumexp(logs)).reshape(-1, len(sizes)).sum(axis=0)
    return tuple(sizes[np.searchsorted(masses.cumsum(), chances)])
