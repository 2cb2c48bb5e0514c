"""The figures of Böhning et al. (2013) and Coull (1997), recomputed with NumPy and SciPy."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from places import DATA
from samples import tallied

from crjax import Frequencies, datasets
from crjax.estimators.ratio_regression import ratio_regression
from crjax.estimators.registry import resolve
from crjax.estimators.robust_turing import robust_turing_table
from crjax.inference.closed_form.kernel import evaluate_batch
from crjax.inference.closed_form.result import estimate

BOHNING = pd.read_csv(DATA / "estimators_bohning.csv")
COULL = pd.read_csv(DATA / "estimators_coull.csv")
NEEDLE_EXCHANGE_CAPTURES = 3596

load = cache(datasets.load)


def rows(table, *methods):
    chosen = table[table.iloc[:, 1].isin(methods)]
    cases = [pytest.param(*row, id=", ".join(row[:3])) for row in chosen.itertuples(index=False)]
    return pytest.mark.parametrize(("dataset", "method", "quantity", "expected"), cases)


def figure(dataset, method, quantity):
    data = load(dataset)
    if method == "data":
        return {"n": data.n, "S": data.total_captures}[quantity]
    if method == "ratio regression":
        weights = re.search(r"(log|equal) weights", quantity)
        line = ratio_regression(data, weights=weights[1] if weights else "inverse-variance")
        return {"alpha": line.intercept, "beta": line.slope}.get(quantity, line.kappa)
    if method == "robust Turing":
        column, k = re.fullmatch(r"(\w+)\(k=(\d)\)", quantity).groups()
        result = estimate(data, "robust-turing", k=int(k))
        tests = pd.DataFrame(result.details["tests"]).set_index("k").loc[int(k)]
        assert (tests.N, tests.rate) == pytest.approx((result.N, result.details["rate"]))
        return tests[{"chi2": "chi_square", "lambda": "rate"}.get(column, column)]
    options = {"kappa": 1} if "kappa=1" in quantity else {}
    if dataset == "needle_exchange" and method.endswith("Turing"):
        options["total_captures"] = NEEDLE_EXCHANGE_CAPTURES
    result = estimate(data, method.replace(" ", "-"), **options)
    return result.details["rate"] if quantity == "lambda" else result.N


SIMULATED = BOHNING[BOHNING.dataset == "simulation"]
PLOTTED = BOHNING[BOHNING.method == "ratio plot"]
EXACT = BOHNING.drop(SIMULATED.index).drop(PLOTTED.index)


@rows(EXACT, *EXACT.method)
def test_bohning(dataset, method, quantity, expected):
    assert figure(dataset, method, quantity) == pytest.approx(expected, rel=1e-8)


@rows(PLOTTED, "ratio plot")
def test_the_regression_takes_the_positive_ratios(dataset, method, quantity, expected):
    line = ratio_regression(load(dataset))
    used = line.ratios[line.x == int(quantity[2:-1])]
    assert used.tolist() == pytest.approx([expected] if expected > 0 else [], rel=1e-8)


@pytest.mark.parametrize("dataset", ["grizzly_1997", "dystrophin"])
def test_the_automatic_k_is_the_papers(dataset):
    table = robust_turing_table(load(dataset))
    assert (table.chosen, table.rejected) == (3, True)
    assert estimate(load(dataset), "robust-turing").details["k"] == 3


@cache
def homogeneous_p_values():
    samples = np.random.default_rng(1).poisson(1.5, (1000, 300))
    return np.array([robust_turing_table(tallied(x)).p_value[:4] for x in samples if x.max() > 4])


@rows(SIMULATED, "robust Turing")
def test_the_size_of_the_chi_square(dataset, method, quantity, expected):
    p_values = homogeneous_p_values()[:, int(re.search(r"k=(\d)", quantity)[1]) - 1]
    error = np.sqrt(expected * (1 - expected) * (1 / 2000 + 1 / len(p_values)))
    assert np.mean(p_values <= 0.05) == pytest.approx(expected, abs=3 * error)


@cache
def contaminated_tables(mu):
    """Units seen 1 to 64 times, in populations of 100 of which about half have rate `mu`."""
    rng = np.random.default_rng(mu)
    captures = rng.poisson(np.where(rng.random((5000, 100)) < 0.5, mu, 0.5))
    return np.array([np.bincount(row, minlength=65)[1:] for row in captures], float)


@rows(SIMULATED, "contaminated Poisson")
def test_the_bias_under_contamination(dataset, method, quantity, expected):
    k, mu = re.fullmatch(r"bias of (?:N_(\d)|Turing): mu=(\d)", quantity).groups()
    every_class = Frequencies(dict.fromkeys(range(1, 65), 1))
    setup = resolve("robust-turing" if k else "turing").prepare(
        every_class, **({"k": int(k)} if k else {})
    )
    tables = contaminated_tables(int(mu))
    sizes = evaluate_batch(setup, tables)[0][tables[:, 1] > 0]
    # Both means come from 5,000 draws.
    assert sizes.mean() - 100 == pytest.approx(expected, abs=3 * sizes.std() * np.sqrt(2 / 5000))


@rows(COULL, *COULL.method)
def test_coull(dataset, method, quantity, expected):
    data = load(dataset)
    if method == "Chao lower bound":
        value = estimate(data, "chao").N
    elif method == "jackknife":
        value = estimate(data, "jackknife", order=int(quantity[-1])).N
    elif quantity.startswith("N"):
        value = estimate(data, f"sample-coverage-{quantity}".removesuffix("-N")).N
    else:
        value = estimate(data, "sample-coverage").details[{"C": "coverage", "D": "D"}[quantity]]
    assert float(f"{value:.6g}") == expected
