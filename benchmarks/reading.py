"""Time to read a million rows of each layout, against pandas.read_csv on the same file."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import crjax

ROWS = 1_000_000


def tables(rng):
    def histories(occasions):
        matrix = (rng.random((ROWS, occasions)) < 0.3).astype(np.int8)
        matrix[~matrix.any(axis=1), 0] = 1
        return pd.DataFrame(matrix, columns=[f"day{j + 1}" for j in range(occasions)])

    ids = pd.Series(rng.permutation(ROWS)).map("A{:07d}".format)
    six = histories(6)
    strings = six.astype(str).sum(axis=1)
    days = rng.choice(pd.date_range("2024-05-01", periods=20).strftime("%d.%m.%Y"), ROWS)
    yield "0/1, 6 occasions", six
    yield "the same with ids and weights", six.assign(id=ids, weight=rng.normal(20, 2, ROWS))
    yield "0/1, 40 occasions", histories(40)
    yield "ch strings", pd.DataFrame({"ch": strings})
    yield "MARK", pd.DataFrame({"/* histories */": strings + " 1;"})
    yield "long records", pd.DataFrame({"id": rng.choice(ids[: ROWS // 2], ROWS), "date": days})
    yield "a count for each unit", pd.DataFrame({"captures": rng.geometric(0.3, ROWS)})


def seconds(read, path):
    start = time.perf_counter()
    read(path)
    return time.perf_counter() - start


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for name, table in tables(np.random.default_rng(0)):
            table.to_csv(path, index=False)
            ours, theirs = seconds(crjax.read, path), seconds(pd.read_csv, path)
            print(f"{name:32}{ours:6.1f} s {ours / theirs:6.1f} times pandas.read_csv")
