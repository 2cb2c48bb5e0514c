"""Each limit, just past it and far past it: the refusal names it, and says what to do.

Far past a limit the work could never be done, so a refusal that comes at all came first.
"""

import numpy as np
import pytest

import crjax
from crjax import Frequencies, Histories, Removals, Successes, diagnostics, fit, models

VAST = 10**15
HARES = crjax.datasets.load("hares")
M0 = {"model": "M0", "params": {"beta": 2.0}, "occasions": 6}


def lists(count):
    return Histories(np.eye(count), names=[f"list{place}" for place in range(count)])


def simulate(N=100, occasions=6):
    return models.M0().simulate(M0["params"], N, occasions=occasions, seed=0)


def varied(names):
    return crjax.study(M0 | {"vary": {f"x{i}": [0, 1] for i in range(names)}}, N=100)


LIMITS = {
    "occasions": (
        lambda count: Histories(np.broadcast_to(1, (3, count))),
        (201, 10**6),
        "limit of 200. .*pool the occasions",
    ),
    "units": (
        lambda count: Histories([[1, 0], [1, 1]], [count, count]),
        (5 * 10**9 + 1, VAST),
        "10,000,000,000.*identifier",
    ),
    "captures": (lambda most: Frequencies({most: 1}), (10**12, VAST), "12 digits.*pool"),
    "removal samples": (
        lambda count: fit(Removals(np.ones((count, 3))), crjax.models.Removal(separate=True)),
        (201, 10**4),
        "up to 200 samples.*random_effect",
    ),
    "lists in a model": (lambda t: fit(lists(t), "[1:2,3]"), (15, 200), "most 14 lists.*Merge"),
    "lists in a search": (lambda t: crjax.search(lists(t)), (13, 200), "most 12 lists.*Merge"),
    "models in a search": (
        lambda t: crjax.search(lists(t), strategy="all"),
        (6, 12),
        "at most 50,000. Use strategy='stepwise'",
    ),
    "interactions": (
        lambda t: fit(lists(t), f"[{':'.join(map(str, range(1, t + 1)))}]"),
        (9, 14),
        "limit is 250. .*fewer lists",
    ),
    "interactions in a formula": (
        lambda t: fit(lists(t), models.Hierarchical("*".join(lists(t).names))),
        (9, 10),
        "limit is 250. .*fewer lists",
    ),
    "power of lists": (
        lambda power: fit(lists(14), models.Hierarchical(f".**{power}")),
        (3, 14),
        "limit is 250. .*fewer lists",
    ),
    "idle power": (
        lambda power: fit(lists(6), models.Hierarchical(f".**{power}")),
        (7, VAST),
        "above 6 adds no interaction. Lower",
    ),
    "random cells": (
        lambda t: fit(lists(t), "overdispersed-poisson"),
        (15, 200),
        "at most 14 occasions.*Pool",
    ),
    "tabulated counts": (
        lambda t: fit(Frequencies({1: 5, 2: 3}, occasions=t), "Mh-darroch"),
        (4096, VAST),
        "at most 4,095 occasions.*Use binomial-mixture",
    ),
    "responses": (
        lambda t: fit(lists(t), "multivariate-logit-normal"),
        (11, 200),
        "up to 10 responses.*Pool",
    ),
    "trials": (
        lambda trials: fit(Successes([[1, 1]], trials=trials), "multivariate-logit-normal"),
        (256, 10**9),
        "up to 65,536 possible rows.*fewer trials",
    ),
    "nodes": (lambda n: models.LogisticNormal(nodes=n), (1001, VAST), "to 1,000.*Leave it out"),
    "formula length": (
        lambda length: models.Huggins("x" * length),
        (5001, 10**5),
        "limit of 5,000 characters. Use fewer",
    ),
    "formula terms": (
        lambda count: models.Huggins("*".join(f"x{i}" for i in range(count))),
        (15, 500),
        "limit of 20,000. Write those you need",
    ),
    "draws": (
        lambda draws: crjax.sample(HARES, "M0", draws=draws, warmup=1000),
        (25 * 10**6 - 999, VAST),
        "limit of 100,000,000.*fewer",
    ),
    "warm-up": (
        lambda warmup: crjax.sample(HARES, "M0", draws=1000, warmup=warmup),
        (25 * 10**6 - 999, VAST),
        "limit of 100,000,000.*fewer",
    ),
    "bootstrap": (
        lambda count: fit(HARES, "M0").bootstrap(count),
        (10**9 + 1, VAST),
        "to 1,000,000,000.*With 10,000",
    ),
    "simulated occasions": (lambda t: simulate(occasions=t), (201, VAST), "most 200.*counts"),
    "simulated passes": (
        lambda passes: models.Removal().simulate({"p": 0.5}, 100, occasions=passes),
        (10**6 + 1, VAST),
        "from 2 to 1,000,000,",
    ),
    "simulated units": (simulate, (11 * 10**9, VAST), "limit of 10,000,000,000. Use a smaller N"),
    "units one by one": (
        lambda N: simulate(N, occasions=40),
        (10**8 + 1, 10**10),
        "at most 100,000,000 seen.*smaller N",
    ),
    "truths": (varied, (17, 60), "limit of 100,000. Vary fewer"),
}
REPLICATED = {
    "coverage": lambda count: crjax.analyze(lists(200), check_coverage=True, replicates=count),
    "study": lambda count: crjax.study(M0, N=100, replicates=count),
    "resamples": lambda count: crjax.study(M0, N=100, resamples=count),
    "dispersion": lambda count: diagnostics.dispersion_test(HARES, replicates=count),
    "nested": lambda count: crjax.likelihood_ratio_test(None, None, replicates=count),
}
LIMITS |= {
    name: (call, (10**8 + 1, VAST), "to 100,000,000,.*With 10,000")
    for name, call in REPLICATED.items()
}


@pytest.mark.parametrize(("call", "sizes", "words"), LIMITS.values(), ids=LIMITS)
def test_a_refusal_names_its_limit_and_advises(call, sizes, words):
    for size in sizes:
        with pytest.raises(ValueError, match=words):
            call(size)
