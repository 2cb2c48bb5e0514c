"""All 6,893 models of five lists, beside Rcapture."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import softmax

import crjax
from crjax.data.histories import all_histories
from speed.rows import SpeedRow
from speed.timing import as_csv, in_r, take_turns, timed, warmed

# The mean logit of each list, and N. crjax leads by less on a sparse table than on a full one.
SPARSE, FULL = (-3.0, 2500), (-1.0, 20_000)


def simulated(logit: float, size: int) -> pd.DataFrame:
    y = all_histories(5)
    log_means = logit * y.sum(axis=1) + y[:, 0] * y[:, 1] + 0.7 * y[:, 2] * y[:, 4]
    counts = np.random.default_rng(1).multinomial(size, softmax([0, *log_means]))[1:]
    return pd.DataFrame(y, columns=list("abcde")).assign(count=counts)


def against_peers(_: int) -> Iterator[SpeedRow]:
    """R takes most of a minute, so there is one round."""
    table = simulated(*SPARSE)
    ours = warmed(partial(timed, lambda: crjax.search(crjax.read(table)).N))
    with as_csv(table) as path:
        turns = take_turns(1, ours, partial(in_r, "search.R", path))
    job = f"search of the 6,893 models of five lists, {table['count'].sum():,} seen"
    yield SpeedRow(job, "Rcapture's `closedpMS.t`", *turns, tolerance=1e-4)
