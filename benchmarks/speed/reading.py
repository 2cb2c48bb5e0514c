"""Reading a million rows of each layout, beside pandas.read_csv on the same file."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import crjax
from speed.rows import SpeedRow
from speed.timing import Turn, as_csv, take_turns, timed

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
    yield (
        "0/1, 6 occasions, with ids and weights",
        six.assign(id=ids, weight=rng.normal(20, 2, ROWS)),
    )
    yield "0/1, 40 occasions", histories(40)
    yield "`ch` strings", pd.DataFrame({"ch": strings})
    yield "MARK", pd.DataFrame({"/* histories */": strings + " 1;"})
    yield "long records", pd.DataFrame({"id": rng.choice(ids[: ROWS // 2], ROWS), "date": days})
    yield "a count for each unit", pd.DataFrame({"captures": rng.geometric(0.3, ROWS)})


def read_turn(read: Callable[[Path], object], path: Path) -> Turn:
    return timed(read, path)._replace(answer=None)


def against_peers(rounds: int) -> Iterator[SpeedRow]:
    for layout, table in tables(np.random.default_rng(0)):
        with as_csv(table) as path:
            sides = (partial(read_turn, read, path) for read in (crjax.read, pd.read_csv))
            # The first round warms up.
            ours, theirs = (turns[1:] for turns in take_turns(1 + rounds, *sides))
        job = f"reading {ROWS:,} rows: {layout}"
        yield SpeedRow(job, "`pandas.read_csv`", ours, theirs, at_most=4)
