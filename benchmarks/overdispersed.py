"""How often the 95% profile interval of overdispersed-poisson covers N, when that model is true.

python benchmarks/overdispersed.py [--studies 200]
"""

import argparse

import numpy as np

import crjax

SIZE = 2000


def covers(lists, sigma, seed):
    params = {"beta": np.full(lists, -1.0), "sigma": sigma}
    data = crjax.models.OverdispersedPoisson().simulate(params, SIZE, occasions=lists, seed=seed)
    interval = crjax.fit(data, "overdispersed-poisson").profile()
    return interval.lower <= SIZE <= interval.upper


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--studies", type=int, default=200)
    studies = parser.parse_args().studies
    crjax.enable_cache()
    for lists in (3, 4, 5, 6):
        rate = np.mean([covers(lists, 0.6, seed) for seed in range(studies)])
        print(f"{lists} lists: {rate:.1%}", flush=True)


if __name__ == "__main__":
    main()
