"""Whether a likelihood is still rising at the horizon, where a free search could not tell.

On its way to infinity, a search can crawl along a curved valley until it gives up, or pass beyond
the reach of its integral. With N held it does neither.
"""

import numpy as np

from crjax.inference.problem.problem import Problem
from crjax.inference.problem.solutions import Solutions

# Unseen counts, as multiples of n, that must all fit worse than the horizon.
_NEAR = np.array([0.1, 1.0, 10.0, 100.0])
_FURTHER = 3


def rising_to_horizon(problem: Problem, reached: Solutions) -> tuple[Problem, Solutions] | None:
    """The fit at the horizon, under an integral that is fine enough, if no smaller N fits better.

    `reached` is where the search ended, without a batch axis.
    """
    further = np.geomspace(_NEAR[-1], problem.model.horizon, 1 + _FURTHER)[1:]
    unseen = problem.data.n * np.append(_NEAR, further)
    if reached.unseen < unseen[-1]:
        unseen = np.insert(unseen, -1, reached.unseen)
    samples = problem.repeated(len(unseen))
    starts = np.tile([reached.theta, problem.starts[0]], (len(unseen), 1, 1))
    rule: Problem | None = problem
    while rule is not None:
        held, slack = rule.solve_completed(samples, unseen, starts), rule.integration_slack
        last, starts = held.take(-1), held.theta[:, None]
        is_best = (held.loss > last.loss - slack).all()
        if not (is_best and (held.loss[: len(_NEAR)] > last.loss + slack).all()):
            return None
        check = rule.cross_check()
        again = check.solve(samples, starts, unseen=unseen, move=False) if check else held
        if last.converged and (abs(again.loss - held.loss) < slack).all():
            return rule, last
        rule = rule.refined()
    return None
