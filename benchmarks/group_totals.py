"""Coverage of the total of `sample(by=)`, as groups are added. See docs/methods/posterior.md."""

import sys

import numpy as np
import pandas as pd

import crjax
from crjax.data.histories import all_histories

REPLICATES = 200
HISTORIES = all_histories(3)
# The groups, the size of each, and the chance of being on each of three independent lists.
SETTINGS = ((3, 400, 0.25), (3, 40, 0.25), (10, 40, 0.25), (30, 40, 0.25))


def simulated(rng: np.random.Generator, groups: int, size: int, p: float) -> crjax.Histories:
    chances = np.where(HISTORIES, p, 1 - p).prod(axis=1)
    counts = rng.multinomial(size, [*chances, 1 - chances.sum()], groups)[:, :-1]
    table = pd.DataFrame(np.tile(HISTORIES, (groups, 1)), columns=list("abc"))
    table = table.assign(region=np.arange(groups).repeat(len(HISTORIES)), count=counts.ravel())
    return crjax.read(table, covariates=["region"])


def main(replicates: int) -> None:
    rng = np.random.default_rng(1)
    short = {"chains": 1, "draws": 1000, "warmup": 200, "target_accept": 0.9}
    for groups, size, p in SETTINGS:
        count = replicates * 3 // groups
        runs = (
            crjax.sample(
                simulated(rng, groups, size, p), "independence", by="region", seed=seed, **short
            )
            for seed in range(count)
        )
        totals = pd.DataFrame([run.iloc[-1] for run in runs])
        covers = (totals.lower <= groups * size) & (groups * size <= totals.upper)
        warned = totals.warnings.map(lambda found: "pull adds up" in " ".join(found))
        print(
            f"{groups} groups of {size}, p = {p}, {count} replicates: {covers.mean():.0%} covered, "
            f"{warned.mean():.0%} warned, {(totals.status != 'ok').mean():.0%} not ok",
            flush=True,
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else REPLICATES)
