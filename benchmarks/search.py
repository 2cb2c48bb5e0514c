"""All 6,893 models of five lists: crjax and R side by side. See docs/benchmarks.md."""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from scipy.special import softmax

import crjax
from crjax.data.histories import all_histories

ROUNDS = 5
# The mean logit of each list, and N.
TABLES = {"full": (-1.0, 20_000), "sparse": (-3.0, 2500)}


def simulated(logit: float, size: int) -> pd.DataFrame:
    y = all_histories(5)
    log_means = logit * y.sum(axis=1) + y[:, 0] * y[:, 1] + 0.7 * y[:, 2] * y[:, 4]
    counts = np.random.default_rng(1).multinomial(size, softmax([0, *log_means]))[1:]
    return pd.DataFrame(y, columns=list("abcde")).assign(count=counts)


def time_crjax(table: pd.DataFrame) -> tuple[float, float, float]:
    began, cpu_began = time.perf_counter(), time.process_time()
    size = crjax.search(crjax.read(table)).N
    return time.perf_counter() - began, time.process_time() - cpu_began, size


def time_r(table: pd.DataFrame) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder) / "table.csv", index=False)
        command = ["Rscript", str(Path(__file__).with_suffix(".R")), str(path)]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()


def main() -> None:
    for name, settings in TABLES.items():
        table = simulated(*settings)
        first = time_crjax(table)[0]
        wall, cpu, size = map(median, zip(*(time_crjax(table) for _ in range(ROUNDS)), strict=True))
        print(f"{name}: {table['count'].sum():,} seen, {sum(table['count'] == 0)} empty histories")
        print(f"  crjax: N = {size:.1f}; first {first:.1f} s; warm {wall:.2f} s, {cpu:.2f} CPU s")
        if shutil.which("Rscript") is None:
            print("  R is not available here, so there is no ratio.")
            continue
        peer, *figures = time_r(table)
        their_wall, their_cpu, their_size = map(float, figures)
        if peer == "glm.fit":
            print("  Rcapture is not available in R here, so the peer is a loop of glm.fit.")
        print(f"  {peer}: N = {their_size:.1f}; {their_wall:.1f} s, {their_cpu:.1f} CPU s")
        print(f"  warm, {their_wall / wall:.0f} times as fast; {their_cpu / cpu:.0f} by CPU time")


if __name__ == "__main__":
    main()
