"""Fit seeded random tables, and count exceptions, failures and maxima that restarts beat.

python benchmarks/random_tables.py [--tables 2000] [--first 0] [--models NAME ...]
"""

import argparse
import sys
import time
from collections import Counter, defaultdict

import numpy as np
from scipy.special import expit

import crjax
from crjax.inference.compare.rows import default_models
from crjax.models.nonparametric.free_mixing import MixingModel
from crjax.report.findings import main_models

RESTARTS = 20
# In -2 log likelihood: far below what would move an interval, and far above the stopping rule.
BEATEN_BY = 1e-3
MOST_FAILURES = 0.005
OUTCOMES = ("ok", "boundary", "unbounded", "not-identified", "not-converged", "exception", "beaten")


def random_table(seed, occasions=None):
    """3 to 8 occasions, 10 to 100,000 units seen, and logits that are equal, normal, in two
    classes or skewed, with a spread of up to 3."""
    rng = np.random.default_rng(seed)
    occasions = occasions or 3 + seed % 6
    n = round(10 ** rng.uniform(1, 5))
    beta = rng.uniform(-3, 0.5) + rng.uniform(0, 1) * rng.normal(size=occasions)
    shapes = (
        np.zeros(1),
        rng.normal(size=400),
        2.0 * (rng.random(400) < rng.uniform(0.05, 0.95)) - 1,
        rng.choice([-1, 1]) * (rng.exponential(size=400) - 1),
    )
    chances = expit(beta + rng.uniform(0, 3) * shapes[rng.integers(4)][:, None])
    cells = (np.arange(1, 2**occasions)[:, None] >> np.arange(occasions)) & 1
    shares = np.where(cells[:, None], chances, 1 - chances).prod(axis=2).mean(axis=1)
    return crjax.Histories(cells, rng.multinomial(n, shares / shares.sum()))


def gain_from_restarts(fit, seed):
    """How much lower a loss the best of the random starts reaches."""
    problem = fit._estimate.problem
    if isinstance(problem.model, MixingModel):
        return 2 * fit.gradient_bound
    rng = np.random.default_rng(seed)
    starts = problem.starts[0] + rng.normal(0, 2, (RESTARTS, problem.layout.size))
    samples = problem.repeated(RESTARTS)
    reached = problem.solve(samples, starts[:, None])
    loss, check = reached.loss, problem.cross_check()
    if check is not None:
        # A gain that a second integration rule does not confirm is an artefact of the first.
        loss = np.maximum(loss, check.solve(samples, reached.theta[:, None], move=False).loss)
    return float(fit._estimate.solution.loss) - np.nanmin(loss)


def outcomes(table, name, seed):
    try:
        fit = crjax.fit(table, name)
        beaten = fit.status == "ok" and gain_from_restarts(fit, seed) > BEATEN_BY
    except Exception as error:
        print(f"table {seed}, {name}: {error!r}", file=sys.stderr)
        return ["exception"]
    if beaten or fit.status == "not-converged":
        print(f"table {seed}, {name}: {'beaten' if beaten else fit.status}", file=sys.stderr)
    return [fit.status, "beaten"] if beaten else [fit.status]


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--tables", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first table's seed")
    parser.add_argument("--models", nargs="+", help="names, or 'all'; by default, those of analyze")
    options = parser.parse_args()
    crjax.enable_cache()
    counts, seconds = defaultdict(Counter), defaultdict(list)
    for seed in range(options.first, options.first + options.tables):
        table = random_table(seed)
        names = options.models or [*main_models(table), "npmle"]
        for name in default_models(table) if names == ["all"] else names:
            start = time.perf_counter()
            counts[name].update(outcomes(table, name, seed))
            seconds[name].append(time.perf_counter() - start)

    print(f"{'model':26}", *(f"{outcome:>14}" for outcome in OUTCOMES), "  median ms   mean ms")
    for name, count in counts.items():
        times = (f"{1e3 * summary(seconds[name]):10.0f}" for summary in (np.median, np.mean))
        print(f"{name:26}", *(f"{count[outcome]:14}" for outcome in OUTCOMES), *times)
    return any(
        count["exception"]
        or count["beaten"]
        or count["not-converged"] >= MOST_FAILURES * len(seconds[name])
        for name, count in counts.items()
    )


if __name__ == "__main__":
    sys.exit(main())
