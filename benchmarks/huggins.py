"""Huggins's model on many units: crjax and VGAM side by side, then crjax alone as they grow."""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
import pandas as pd
from measuring import banner, run_r

import crjax

MODEL = crjax.models.Huggins("weight + age + sex")
INTERCEPTS = np.array([-1.6, -1.2, -1.9, -1.4, -1.0, -1.5])
SIZES = (125_000, 250_000, 500_000, 1_000_000)


class Timing(NamedTuple):
    size: float
    se: float
    wall: float
    cpu: float
    from_frame: float
    """Wall time with `crjax.read`, which checks the table. R has no such step."""


def survey(seen: int) -> pd.DataFrame:
    """Two of the three covariates are continuous, so no two rows can be merged."""
    rng, size = np.random.default_rng(1), 2 * seen
    weight, age, male = rng.normal(20, 4, size), rng.uniform(0, 8, size), rng.random(size) < 0.5
    eta = 0.1 * (weight - 20) - 0.1 * (age - 4) + 0.5 * male
    caught = {
        f"y{occasion}": (rng.logistic(size=size) < intercept + eta).astype(np.int8)
        for occasion, intercept in enumerate(INTERCEPTS, start=1)
    }
    sex = pd.Categorical.from_codes(male.astype(int), ["female", "male"])
    table = pd.DataFrame(caught | {"weight": weight, "age": age, "sex": sex})
    return table[table[list(caught)].any(axis=1)].head(seen)


def time_crjax(table: pd.DataFrame) -> Timing:
    """The fit includes coding the formula, the standard error and the checks of fit."""
    opened = time.perf_counter()
    data = crjax.read(table)
    began, cpu_began = time.perf_counter(), time.process_time()
    fit = crjax.fit(data, MODEL)
    wall, cpu = time.perf_counter() - began, time.process_time() - cpu_began
    return Timing(fit.N, fit.se, wall, cpu, wall + began - opened)


def side_by_side(seen: int, rounds: int) -> None:
    table, script = survey(seen), Path(__file__).with_suffix(".R")
    print(f"\n{seen:,} units, 6 occasions, 3 covariates; first fit {time_crjax(table).wall:.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder) / "units.csv", index=False)
        # The sides take turns, so that a busy machine slows both.
        turns = [(time_crjax(table), run_r(script, path)) for _ in range(rounds)]
    ours = [timing for timing, _ in turns]
    theirs = [Timing(*figures, figures[2]) for _, figures in turns if figures is not None]
    for name, timings in (("crjax", ours), ("VGAM", theirs)):
        if timings:
            size, se, wall, cpu, _ = map(median, zip(*timings, strict=True))
            print(f"  {name:6} N = {size:.2f} (se {se:.2f})   {wall:.3f} s wall, {cpu:.3f} s CPU")
    if not theirs:
        print("  VGAM is not available in R here, so there is no ratio.")
        return
    _, _, wall, cpu, from_frame = (np.array(theirs) / np.array(ours)).T
    print(
        f"  warm, crjax is {median(wall):.0f} times as fast ({min(wall):.0f} to {max(wall):.0f} "
        f"over the rounds); {median(cpu):.0f} times by CPU time; "
        f"{median(from_frame):.0f} times with reading"
    )


def alone(seen: int, rounds: int) -> None:
    table = survey(seen)
    time_crjax(table)
    wall = median(time_crjax(table).wall for _ in range(rounds))
    # Linux gives kilobytes, and macOS bytes.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (sys.platform == "darwin" or 1024)
    print(
        f"  {seen:9,} units  {wall:6.2f} s  {1e6 * wall / seen:5.2f} us a unit  "
        f"peak memory {peak / 1e9:.2f} GB"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, help="turns that each side takes")
    parser.add_argument("--units", type=int, default=100_000, help="for the comparison")
    parser.add_argument("--alone", action="store_true", help="time only crjax, on that many")
    options = parser.parse_args()
    if options.alone:
        return alone(options.units, options.rounds)
    print(banner(options.rounds))
    side_by_side(options.units, options.rounds)
    print("\ncrjax alone, warm; memory is the whole process's, with the simulation", flush=True)
    for seen in SIZES:
        arguments = ["--alone", f"--units={seen}", f"--rounds={options.rounds}"]
        subprocess.run([sys.executable, __file__, *arguments], check=True)


if __name__ == "__main__":
    main()
