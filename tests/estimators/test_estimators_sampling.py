"""The closed forms under repeated sampling: interval coverage, and the bootstrap."""

from functools import cache

import numpy as np
import pytest
from samples import tallied
from scipy.stats import norm

from crjax import Frequencies, Histories, Removals, datasets
from crjax.inference.closed_form.bootstrap import _draw
from crjax.inference.closed_form.result import estimate

pytestmark = pytest.mark.slow

N, RUNS = 500, 400
DYSTROPHIN = datasets.load("dystrophin")


POPULATIONS = {
    "poisson": lambda rng: tallied(rng.poisson(1.2, N)),
    "contaminated": lambda rng: tallied(rng.poisson(np.repeat([1.2, 15], [N - 50, 50]))),
    "gamma": lambda rng: tallied(rng.negative_binomial(2, 0.5, N)),
    "binomial": lambda rng: tallied(rng.binomial(6, 0.2, N), 6),
    "two lists": lambda rng: Histories(rng.random((N, 2)) < [0.3, 0.4]).incomplete(),
    "three lists": lambda rng: Histories(rng.random((N, 3)) < [0.3, 0.4, 0.5]).incomplete(),
    "removal": lambda rng: Removals(np.bincount(rng.geometric(0.4, N))[1:4]),
}


@cache
def samples(population):
    rng = np.random.default_rng(1)
    return [POPULATIONS[population](rng) for _ in range(RUNS)]


def assert_covers(intervals):
    covered = [interval.lower <= N <= interval.upper for interval in intervals]
    assert np.mean(covered) == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / len(covered)))


@pytest.mark.parametrize(
    ("population", "name", "options"),
    [
        *[("poisson", name, {}) for name in ("turing", "plackett", "mvue", "zelterman", "ace")],
        ("poisson", "chao-bias-corrected", {}),
        ("contaminated", "chao", {}),
        ("contaminated", "robust-turing", {"k": 3}),
        ("gamma", "generalised-turing", {"kappa": 2}),
        ("gamma", "generalised-chao", {}),
        ("binomial", "chao2", {}),
        ("binomial", "ice", {}),
        ("two lists", "lincoln-petersen", {}),
        ("two lists", "chapman", {}),
        *[("three lists", f"sample-coverage{kind}", {}) for kind in ("-N0", "", "-N1")],
        ("removal", "carle-strub", {}),
    ],
)
def test_the_interval_covers(population, name, options):
    results = [estimate(data, name, **options) for data in samples(population)]
    assert_covers(results)
    assert np.mean([np.isinf(result.upper) for result in results]) < 0.05


def test_the_bootstrap_covers_when_k_is_chosen():
    """The estimate's own interval takes the chosen k as given, and so covers a little less."""
    results = (estimate(data, "robust-turing") for data in samples("contaminated"))
    assert_covers([result.bootstrap(256, seed=i) for i, result in enumerate(results)])


@pytest.mark.parametrize(
    ("data", "name"), [(DYSTROPHIN, "mvue"), (Removals([1240, 610, 350, 140]), "carle-strub")]
)
def test_a_borrowed_derivative_gives_the_spread_of_the_replicates(data, name):
    result = estimate(data, name)
    assert result.bootstrap(4000, seed=1).replicates.std() == pytest.approx(result.se, rel=0.05)


@pytest.mark.parametrize(
    ("name", "choice"),
    [("robust-turing", "k"), ("jackknife", "order"), ("generalised-chao", "kappa")],
)
def test_each_replicate_makes_its_own_choice(name, choice):
    result = estimate(DYSTROPHIN, name)
    tables = _draw(np.random.default_rng([3, 0]), DYSTROPHIN.counts, result.N, 256)[:60]
    afresh = [estimate(Frequencies(dict(enumerate(f, 1))), name) for f in tables]
    assert len({one.details[choice] for one in afresh}) > 2
    replicates = result.bootstrap(60, seed=3).replicates
    assert replicates == pytest.approx([one.N for one in afresh], nan_ok=True)


def test_the_seed_alone_fixes_the_replicates():
    result = estimate(DYSTROPHIN, "chao", level=0.9)
    whole = result.bootstrap(1500)
    part = result.bootstrap(700, seed=whole.seed, chunk_size=7)
    assert np.array_equal(part.replicates, whole.replicates[:700])
    assert not np.array_equal(result.bootstrap(700, seed=whole.seed + 1).seen, part.seen)
    assert whole.level == 0.9


def test_bca_follows_efrons_formula():
    def chao(f):
        return f.sum() + f[0] ** 2 / (2 * f[1])

    f = DYSTROPHIN.counts
    result = estimate(DYSTROPHIN, "chao").bootstrap(seed=1, resample="conditional", interval="bca")
    assert (result.seen == 198).all()
    influence = -np.repeat([chao(f - row) for row in np.eye(5)], f)
    influence -= influence.mean()
    acceleration = np.sum(influence**3) / (6 * np.sum(influence**2) ** 1.5)
    gap = np.round(result.replicates - chao(f), 6)
    bias = norm.ppf(np.mean(gap < 0) + np.mean(gap == 0) / 2)
    z = bias + norm.ppf([0.025, 0.975])
    tails = norm.cdf(bias + z / (1 - acceleration * z))
    expected = np.quantile(result.replicates, tails, method="inverted_cdf")
    assert [result.lower, result.upper] == pytest.approx(expected)


def test_replicates_without_doubletons_are_the_upper_tail():
    result = estimate(Frequencies({1: 20, 2: 2, 3: 5}), "chao").bootstrap(4000, seed=1)
    unbounded = result.status_counts["unbounded"]
    assert unbounded == np.isinf(result.replicates).sum()
    assert unbounded / 4000 == pytest.approx((1 - 2 / 127) ** 127, abs=0.016)
    assert result.upper == np.inf


@pytest.mark.parametrize(("counts", "drawn"), [({1: 20, 3: 5}, 0), ({2: 20, 3: 5}, 300)])
def test_resampling_invents_no_upper_limit(counts, drawn):
    result = estimate(Frequencies(counts), "chao").bootstrap(300, seed=1)
    assert (result.lower, result.upper, len(result.replicates)) == (25, np.inf, drawn)
    assert result.warnings
