"""Simulates surveys: how often the closed forms' intervals hold N, and the removal test's size."""

import numpy as np

import crjax
from crjax.diagnostics import removal_test

SURVEYS = 2000


def removals(rng, size, effort, q):
    """`effort` is sites by passes, with NaN for a pass that was not made."""
    left, catches = np.full(len(effort), size), []
    for used in np.nan_to_num(effort).T:
        catches.append(rng.binomial(left, -np.expm1(-q * used)))
        left -= catches[-1]
    return crjax.Removals(np.where(np.isnan(effort), np.nan, np.transpose(catches)), effort)


def marks(rng, size, samples, p):
    marked, rows = 0, []
    for _ in range(samples):
        again, new = rng.binomial([marked, size - marked], p)
        rows.append((again + new, again))
        marked += new
    return crjax.BatchMarks(*np.transpose(rows))


def coverage(surveys, size, name, **options):
    results = [crjax.estimate(data, name, **options) for data in surveys]
    covered = np.mean([result.lower <= size <= result.upper for result in results])
    return f"{name}{' (ricker)' * bool(options)} {covered:.0%}"


def main():
    rng = np.random.default_rng(1)
    for samples, p in (8, 0.04), (8, 0.12):
        surveys = [marks(rng, 500, samples, p) for _ in range(SURVEYS)]
        names = "schnabel-chapman", "schumacher-eschmeyer"
        print(
            f"500 fish, {samples} samples of {p:.0%}:", *(coverage(surveys, 500, n) for n in names)
        )
    for size, passes, p in (1000, 10, 0.1), (200, 5, 0.25):
        effort = np.ones((1, passes))
        surveys = [removals(rng, size, effort, -np.log1p(-p)) for _ in range(SURVEYS)]
        print(
            f"{size:,} fish, {passes} passes of {p:.0%}:",
            coverage(surveys, size, "leslie"),
            coverage(surveys, size, "delury"),
            coverage(surveys, size, "delury", ricker=True),
        )
    designs = (
        (1, 10, 1000, 0.1),
        (1, 6, 100, 1.2),
        (1, 3, 15, 0.7),
        (50, 3, 20, 0.6),
        (50, 5, 3, 0.6),
    )
    for sites, passes, size, q in designs:
        effort = rng.uniform(0.5, 1.5, (sites, passes))
        effort[1::2, -1] = np.nan
        p_values = [removal_test(removals(rng, size, effort, q)).p_value for _ in range(SURVEYS)]
        rejected = np.mean(np.less(p_values, 0.05))
        print(f"{sites} sites of {size:,} fish, {passes} passes: the test rejects {rejected:.1%}")


if __name__ == "__main__":
    main()
