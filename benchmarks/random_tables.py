"""Fit a model to a seeded random table, for every family, and count what goes wrong.

python benchmarks/random_tables.py [--tables 2000] [--first 0] [--models NAME ...] [--workers 1]
"""

import argparse
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from fnmatch import fnmatchcase
from multiprocessing import get_context

import numpy as np
from random_fits.cases import CASES
from random_fits.existence import PoissonTable
from random_fits.rivals import RESTARTS, gain_far_out, gain_from_restarts, has_finite_size_at
from scipy.special import expit

import crjax

# In -2 log likelihood: far below what would move an interval, and far above the stopping rule.
BEATEN_BY = 1e-3
AS_GOOD = 1e-7
MOST_NOT_CONVERGED = 1e-4
FAULTS = ("not-converged", "exception", "beaten", "false-finite", "missed-finite")
OUTCOMES = ("ok", "boundary", "unbounded", "not-identified", "short", *FAULTS)
_GOLDEN = (5**0.5 - 1) / 2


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


def outcomes(table, model, seed, case=None):
    """The fit's status, and any faults. A `case` brings what theory knows of the model."""
    try:
        fit = crjax.fit(table, model, method=case.method if case else "conditional")
        return [fit.status, *_faults(fit, table, seed, case)]
    except Exception as error:
        print(f"seed {seed}: {error!r}", file=sys.stderr)
        return ["exception"]


def _faults(fit, table, seed, case):
    if fit.status == "not-converged":
        return []
    poisson = PoissonTable.of(table, case.terms) if case and case.terms is not None else None
    exists = case.has_finite_size(table) if case and case.has_finite_size else None
    exists = poisson.has_finite_size() if poisson else exists
    if poisson and not poisson.bounded:
        gain, rival = -2 * fit.log_likelihood - poisson.least_loss(), None
    else:
        # Where theory says whether N exists, the likelihood has one maximum.
        gain, rival = gain_from_restarts(fit, seed, RESTARTS if exists is None else 3)
    is_finite = bool(np.isfinite(fit.N))
    # A floor on the chance of capture leaves no N far out.
    if is_finite and exists is None and not (poisson or fit._estimate.bound):
        exists = gain_far_out(fit, seed) < -AS_GOOD
    is_beaten = gain > BEATEN_BY
    # With no finite N at either, the answer stands, though the likelihood could go higher.
    is_short = is_beaten and not (is_finite or rival is None or has_finite_size_at(fit, rival))
    found = {
        "short": is_short,
        "beaten": is_beaten and not is_short,
        "false-finite": is_finite and exists is not None and not exists,
        "missed-finite": not is_finite and bool(exists),
    }
    return [fault for fault, is_found in found.items() if is_found]


def table_of(name, seed):
    """It depends on nothing else, so one case can be run again alone."""
    case = CASES[name]
    return case.draw(np.random.default_rng(seed), case.sizes[seed % len(case.sizes)])


def shared_out(seeds, names):
    """The seeds of each case. Multiples of the golden ratio give any run of seeds fair shares."""
    weights = np.cumsum([CASES[name].weight for name in names])
    places = np.searchsorted(weights / weights[-1], seeds * _GOLDEN % 1)
    return {name: seeds[places == place].tolist() for place, name in enumerate(names)}


def run_case(name, seeds):
    """(the count of each outcome, the seconds of processor time). The few kernels of one case are
    all that a process needs at a time."""
    case, counts, start = CASES[name], Counter(), time.process_time()
    for seed in seeds:
        found = outcomes(table_of(name, seed), case.model, seed, case)
        counts.update(found)
        if faults := [outcome for outcome in found if outcome in FAULTS]:
            again = f"--first {seed} --tables 1 --models '{name}'"
            print(f"{', '.join(faults)}: {again}", file=sys.stderr, flush=True)
    return counts, time.process_time() - start


def _row(name, tables, counts, seconds):
    cells = (f"{counts[outcome]:{len(outcome) + 4}}" for outcome in OUTCOMES)
    print(f"{name:30}{tables:7}", *cells, f"{seconds:8.1f}", sep="", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--tables", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first table's seed")
    parser.add_argument("--models", nargs="+", default=["*"], help="rows, or patterns like 'Mh*'")
    parser.add_argument("--workers", type=int, default=1, help="processes that share the rows")
    options = parser.parse_args()
    names = [
        name
        for name in CASES
        if any(name == wanted or fnmatchcase(name, wanted) for wanted in options.models)
    ]
    if not names:
        parser.error(f"no such model. There are: {', '.join(CASES)}")
    seeds = shared_out(options.first + np.arange(options.tables), names)
    seeds = {name: own for name, own in seeds.items() if own}

    print(f"{'model':30} tables", *(f"    {name}" for name in OUTCOMES), "   CPU s", sep="")
    total, all_seconds = Counter(), 0.0
    with ProcessPoolExecutor(options.workers, get_context("spawn"), crjax.enable_cache) as pool:
        results = pool.map(run_case, seeds, seeds.values())
        for name, (counts, seconds) in zip(seeds, results, strict=True):
            _row(name, len(seeds[name]), counts, seconds)
            total, all_seconds = total + counts, all_seconds + seconds
    _row("all", options.tables, total, all_seconds)
    too_many = total["not-converged"] >= MOST_NOT_CONVERGED * options.tables
    return too_many or any(total[fault] for fault in FAULTS[1:])


if __name__ == "__main__":
    sys.exit(main())
