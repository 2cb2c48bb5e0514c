"""How often the 95% lower limits of npmle lie above the true N.

Each population is one whose sharp bound is N itself, where a limit is most likely to miss.

python benchmarks/lower_bound.py [--studies 400] [--replicates 0]
"""

import argparse

import numpy as np
from scipy.stats import chi2

import crjax
from crjax.inference.profile.bound import bound_cutoff
from crjax.models import NPMLE

POPULATIONS = {
    "Poisson, mean 1": ({"mean": [1.0], "weight": [1.0]}, None),
    "Poisson, means 1 and 5": ({"mean": [1.0, 5.0], "weight": [0.5, 0.5]}, None),
    "6 occasions, p = 0.3": ({"p": [0.3], "weight": [1.0]}, 6),
    "5 passes, p = 0.4": ({"p_first": [0.4], "weight": [1.0]}, 5),
}


def misses(params, occasions, size, seed, replicates):
    """Whether the profile misses, whether the usual cut-off would, and whether resampling does."""
    fit = crjax.fit(NPMLE().simulate(params, size, occasions=occasions, seed=seed), "npmle")
    rise = fit._search.solve(size - fit.n).loss + 2 * fit.log_likelihood
    resampled = fit.bootstrap(replicates, seed=seed).lower > size if replicates else np.nan
    return rise > bound_cutoff(0.95), rise > chi2.ppf(0.9, 1), resampled


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--studies", type=int, default=400)
    parser.add_argument("--replicates", type=int, default=0, help="also test the bootstrap")
    options = parser.parse_args()
    print(f"{'population':24} {'N':>7} {'profile':>9} {'cut at 2.71':>12} {'bootstrap':>10}")
    for name, (params, occasions) in POPULATIONS.items():
        for size in (200, 20_000):
            studies = [
                misses(params, occasions, size, seed, options.replicates)
                for seed in range(options.studies)
            ]
            rates = np.mean(studies, axis=0)
            row = "{:24} {:7,} {:9.1%} {:12.1%}" + " {:10.1%}" * bool(options.replicates)
            print(row.format(name, size, *rates), flush=True)


if __name__ == "__main__":
    main()
