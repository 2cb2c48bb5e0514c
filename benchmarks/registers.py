"""Lists with covariates: the coverage of their intervals.

    python benchmarks/registers.py coverage | groups

The data come from tests/list_oracle.py, which shares nothing with crjax.
"""

import argparse
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import crjax

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from list_oracle import simulate

STUDIES, SEARCHED, REPLICATES = 1000, 200, 300
THREE_LISTS = "A*B + A*C + sex*(A + B + C) + region*A"


def holds(limits, truth):
    return (np.asarray(limits.lower) <= truth) & (truth <= np.asarray(limits.upper))


def coverage() -> None:
    """8,000 people of two sexes in three regions. List C did not operate in the west."""
    kinds = product("fm", ("east", "north", "west"))
    sizes = np.array([1200, 500, 1300, 1800, 1100, 2100])
    strata = [{"sex": s, "region": r, "N": n} for (s, r), n in zip(kinds, sizes, strict=True)]

    def log_mean(a, b, c, sex, region):
        lists = -1.6 * a - 1.3 * b - 1.4 * c + 0.7 * a * b + 0.5 * a * c
        return lists + (sex == "m") * (0.9 * a + 0.6 * b + 0.8 * c) + 0.5 * a * (region == "north")

    rng, rows = np.random.default_rng(0), []
    for study in range(STUDIES):
        frame = simulate(rng, strata, log_mean, absent=lambda one: "C" * (one["region"] == "west"))
        data = crjax.read(frame, covariates=["sex", "region"], blank="unsurveyed")
        fit = crjax.fit(data, THREE_LISTS)
        table = fit.strata(["sex", "region"])
        row = {"N / truth": fit.N / 8000, "total, profile": holds(fit.profile(), 8000)}
        row |= dict(zip(map(", ".join, table.index), holds(table, sizes), strict=True))
        row["warned"] = bool(fit.warnings)
        if study < SEARCHED:
            found = crjax.search(data, covariates=["sex", "region"], criterion="aic")
            resampled = found.bootstrap(REPLICATES, seed=study, progress=False)
            row["total, search's bootstrap"] = holds(resampled, 8000)
        rows.append(row)
    print(pd.DataFrame(rows).astype(float).mean().round(3).to_string())


def groups() -> None:
    """The total row of a search by group, each of which has two pairs of dependent lists."""
    print("groups  each  N / truth  covered  open")
    for count, size in ((3, 2000), (10, 2000), (10, 600), (30, 600)):
        rng, rows = np.random.default_rng(0), []
        strata = [{"group": f"g{place}", "N": size} for place in range(count)]
        for study in range(SEARCHED):
            frame = simulate(rng, strata, lambda a, b, c, group: 0.8 * a * (b + c) - a - b - c)
            table = crjax.search(
                crjax.read(frame), by="group", criterion="aic", replicates=REPLICATES, seed=study
            )
            total = table.iloc[-1]
            rows.append((total.N / count / size, holds(total, count * size), total.upper == np.inf))
        ratio, (covered, is_open) = np.median(rows, axis=0)[0], np.mean(rows, axis=0)[1:]
        print(f"{count:6} {size:5} {ratio:10.3f} {covered:8.1%} {is_open:5.0%}", flush=True)


if __name__ == "__main__":
    jobs = {"coverage": coverage, "groups": groups}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=jobs)
    jobs[parser.parse_args().job]()
