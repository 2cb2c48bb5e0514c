"""The figures of Coull (1997), recomputed independently with NumPy and SciPy."""

import re
from functools import cache

import pandas as pd
import pytest
from places import DATA

import crjax
from crjax.models import LogisticNormal, MixedSerial

TABLE = pd.read_csv(DATA / "coull.csv")
IS_BOOTSTRAP = TABLE.quantity.str.match("parametric|percentile|bca")
_NAMES = {
    "IND": "independence",
    "HO2": "ho2",
    "SE": "serial",
    "HO2SE": "ho2-serial",
    "QLC": "latent-class",
    "LN converged": "logistic-normal",
    "mixed serial converged": "mixed-serial",
    "overdispersed converged": "overdispersed-poisson",
    "beta-binomial": "beta-binomial",
}


def cases(rows):
    return [pytest.param(*row, id=", ".join(row[:3])) for row in rows.itertuples(index=False)]


def model(method):
    if fixed := re.fullmatch(r"(LN|mixed serial) q=(\d+)", method):
        return (LogisticNormal if fixed[1] == "LN" else MixedSerial)(nodes=int(fixed[2]))
    return _NAMES[method]


def data(dataset, complete=False):
    if dataset == "two_by_two":
        return crjax.Histories([[1, 1], [1, 0], [0, 1], [0, 0]], [4, 5, 10, 2])
    table = crjax.datasets.load(dataset)
    if dataset == "lsat":  # The dissertation models wrong answers.
        return crjax.Histories([*(1 - table.matrix), [1] * 5], [*table.counts, table.unseen])
    if dataset == "hepatitis" and complete:
        return crjax.Histories([*table.matrix, [0] * 3], [*table.counts, 545 - 271])
    return table if complete else table.incomplete()


@cache
def fit(dataset, method, how="conditional", complete=False):
    return crjax.fit(data(dataset, complete), model(method), method=how)
