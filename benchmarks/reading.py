"""Time to read a million rows of each layout, against pandas.read_csv on the same file."""

import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import crjax

ROWS = 1_000_000


def tables(rng: np.random.Generator) -> Iterator[tuple[str, pd.DataFrame]]:
    def histories(occasions: int) -> pd.DataFrame:
        matrix = (rng.random((ROWS, occasions)) < 0.3).astype(np.int8)
        matrix[~matrix.any(axis=1), 0] = 1
        return pd.DataFrame(matrix, columns=[f"day{j + 1}" for j in range(occasions)])

    ids = pd.Series(rng.permutation(ROWS)).map("A{:07d}".format)
    six = histories(6)
    strings = pd.Series(six.to_numpy() @ 2 ** np.arange(6)[::-1]).map("{:06b}".format)
    days = rng.choice(pd.date_range("2024-05-01", periods=20).strftime("%d.%m.%Y"), ROWS)
    yield "0/1, 6 occasions", six
    yield "the same with ids and weights", six.assign(id=ids, weight=rng.normal(20, 2, ROWS))
    yield "0/1, 40 occasions", histories(40)
    yield "ch strings", pd.DataFrame({"ch": strings})
    yield "MARK", pd.DataFrame({"/* histories */": strings + " 1;"})
    yield "long records", pd.DataFrame({"id": rng.choice(ids[: ROWS // 2], ROWS), "date": days})
    yield "a count for each unit", pd.DataFrame({"captures": rng.geometric(0.3, ROWS)})


def seconds(read: Callable[[Path], object], path: Path) -> tuple[float, float]:
    """(by the wall clock, of CPU time)."""
    wall, cpu = time.perf_counter(), time.process_time()
    read(path)
    return time.perf_counter() - wall, time.process_time() - cpu


def ratios(rounds: int) -> Iterator[tuple[str, float, float, float]]:
    """Medians of (layout, our wall seconds, ours / pandas' by the wall clock, and by CPU time)."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for name, table in tables(np.random.default_rng(0)):
            table.to_csv(path, index=False)
            turns = [
                [seconds(read, path) for read in (crjax.read, pd.read_csv)]
                for _ in range(1 + rounds)
            ]
            # The first round warms up.
            ours, theirs = np.array(turns[1:]).swapaxes(0, 1)
            wall, cpu = np.median(ours / theirs, axis=0).tolist()
            yield name, float(np.median(ours[:, 0])), wall, cpu


if __name__ == "__main__":
    for name, ours, wall, cpu in ratios(3):
        print(f"{name:32}{ours:6.2f} s {wall:5.1f} times pandas.read_csv ({cpu:.1f} by CPU time)")
