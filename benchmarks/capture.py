"""A formula with an occasion covariate: crjax beside VGAM, then crjax alone as the study grows."""

import argparse
import resource
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from measuring import banner, run_process, run_r

import crjax

MODEL = crjax.models.Capture("weight + temperature + behaviour")
SHAPES = ((25_000, 10), (250_000, 10), (25_000, 100))


def survey(seen: int, occasions: int) -> pd.DataFrame:
    rng, size = np.random.default_rng(1), 2 * seen
    weight, weather = rng.normal(20, 4, size), rng.normal(10, 3, occasions)
    marked, caught = np.zeros(size, bool), {}
    for occasion, temperature in enumerate(weather, start=1):
        eta = np.log(2 / occasions) + 0.1 * (weight + temperature - 30) + 0.4 * marked
        caught[f"y{occasion}"] = (rng.logistic(size=size) < eta).astype(np.int8)
        marked |= caught[f"y{occasion}"] > 0
    table = pd.DataFrame(caught | {"weight": weight})[marked].head(seen)
    table.attrs["temperature"] = weather
    return table


def timed(table: pd.DataFrame) -> list[float]:
    data = crjax.read(table, occasion_covariates={"temperature": table.attrs["temperature"]})
    began, cpu_began = time.perf_counter(), time.process_time()
    fit = crjax.fit(data, MODEL)
    return [fit.N, time.perf_counter() - began, time.process_time() - cpu_began]


def side_by_side(seen: int, rounds: int) -> None:
    table = survey(seen, 6)
    print(f"{seen:,} units, 6 occasions; first fit {timed(table)[1]:.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        columns = {f"t{j}": one for j, one in enumerate(table.attrs["temperature"], start=1)}
        table.assign(**columns).to_csv(path := Path(folder) / "units.csv", index=False)
        turns = [
            (timed(table), run_r(Path(__file__).with_suffix(".R"), path)) for _ in range(rounds)
        ]
    ours, theirs = zip(*turns, strict=True)
    if None in theirs:
        print("  VGAM is not available in R here, so there is no ratio.")
        return
    for name, timings in (("crjax", ours), ("VGAM", theirs)):
        print(
            "  {:6} N = {:.2f}   {:.3f} s wall, {:.3f} s CPU".format(name, *np.median(timings, 0))
        )
    _, wall, cpu = np.median(np.divide(theirs, ours), axis=0)
    print(f"  warm, crjax is {wall:.0f} times as fast; {cpu:.0f} times by CPU time")


def alone(seen: int, occasions: int, rounds: int) -> None:
    table = survey(seen, occasions)
    timed(table)
    wall = median(timed(table)[1] for _ in range(rounds))
    # Linux gives kilobytes, and macOS bytes.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (sys.platform == "darwin" or 1024)
    print(f"  {seen:7,} units on {occasions:3} occasions  {wall:5.2f} s  {peak / 1e9:.2f} GB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, help="turns that each side takes")
    parser.add_argument("--alone", type=int, nargs=2, help="time only crjax: units, occasions")
    options = parser.parse_args()
    if options.alone:
        return alone(*options.alone, options.rounds)
    print(banner(options.rounds))
    side_by_side(25_000, options.rounds)
    for shape in SHAPES:
        arguments = ("--alone", *shape, "--rounds", options.rounds)
        print(run_process(sys.executable, __file__, *arguments).output, end="")


if __name__ == "__main__":
    main()
