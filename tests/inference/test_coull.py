"""Every figure of the dissertation that does not depend on random numbers."""

import re
from functools import cache

import coull
import jax
import numpy as np
import pytest
from briefly import briefly
from scipy.optimize import minimize

import crjax
from crjax.models.loglinear.score import equal_neighbours


@pytest.mark.parametrize(
    ("dataset", "method", "quantity", "expected"), coull.cases(coull.TABLE[~coull.IS_BOOTSTRAP])
)
def test_figure(dataset, method, quantity, expected):
    # The reference has six significant digits.
    assert compute(dataset, method, quantity) == pytest.approx(expected, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(
    ("dataset", "method", "how", "status"),
    [
        ("hares", "LN converged", "conditional", "ok"),
        ("hares", "mixed serial converged", "conditional", "ok"),
        ("hepatitis", "LN converged", "conditional", "ok"),
        ("hepatitis", "QLC", "conditional", "not-identified"),
        ("hepatitis", "QLC", "unconditional", "boundary"),
        ("influenza", "LN converged", "conditional", "boundary"),
    ],
)
def test_status(dataset, method, how, status):
    assert coull.fit(dataset, method, how).status == status


def test_too_few_nodes_are_reported():
    assert "too few quadrature nodes" in " ".join(coull.fit("hepatitis", "LN q=10").warnings)
    assert not coull.fit("hares", "LN q=10").warnings
    interval = profile("hares", "LN q=10", "G2")
    assert "converged integral gives 153.4" in " ".join(interval.warnings)
    assert "pieces" in interval.warnings[0]
    assert any(low < 3309.25 < high for low, high in interval.pieces)


def test_a_number_picked_from_a_flat_likelihood_says_so():
    warnings = " ".join(coull.fit("hepatitis", "QLC", "unconditional").warnings)
    assert "conditional fit of this model is not-identified" in warnings


def compute(dataset, method, quantity):
    if method == "data":
        return data_figure(dataset, quantity)
    if method.startswith("Table"):
        return design_figure(*quantity.split())
    if quantity in SPECIAL:
        return SPECIAL[quantity]()
    if found := re.fullmatch(r"N when n111=(\d+)", quantity):
        table = coull.data(dataset)
        changed = crjax.Histories(table.matrix, [*table.counts[:-1], int(found[1])])
        return crjax.fit(changed, coull.model(method), method="unconditional").N
    if (method, quantity) == ("mixed serial q=10", "Nc"):
        quantity = "Nc at second optimum"
    if found := re.fullmatch(r"(Nc|G2) at (\w+) optimum", quantity):
        return fit_figure(optimum(method, found[2]), found[1])
    if found := re.fullmatch(r"(profile|multinomial)_(lower|upper)", quantity):
        kind = "G2" if found[1] == "profile" else "multinomial"
        return getattr(profile(dataset, method, kind), found[2])
    complete = quantity.startswith("complete ") or dataset in ("lsat", "two_by_two")
    how = "unconditional" if quantity in ("N", "sigma") else "conditional"
    return fit_figure(coull.fit(dataset, method, how, complete), quantity.removeprefix("complete "))


def fit_figure(fit, quantity):
    if quantity.startswith("fitted "):
        return fit.fitted().fitted[quantity.split()[1]]
    if found := re.fullmatch(r"beta(\d)", quantity):
        return fit.params["beta"][int(found[1]) - 1]
    figures = {"Nc": fit.N, "N": fit.N, "G2": fit.deviance, "df": fit.df, **fit.params}
    figures["min G2"] = fit.deviance
    figures["sigma_c"] = fit.params.get("sigma")
    if "gap" in fit.params:
        (gap,), (weight,), beta = fit.params["gap"], fit.params["weight"], fit.params["beta"]
        figures |= {"sigma": gap, "nu1": weight, "nu2": 1 - weight}
        # Table 3.2 gives the same fit as log-linear terms (section 3.2.1).
        low, high = (np.logaddexp(0, beta + shift).sum() for shift in (0, gap))
        intercept = np.log(fit.N * weight) - low
        figures["Table 3.2 lambda item1=0"] = intercept
        figures["Table 3.2 lambda item1=1"] = intercept + beta[0]
        figures["Table 3.2 lambda class"] = np.log(fit.N * (1 - weight)) - high - intercept
    return figures[quantity]


def data_figure(dataset, quantity):
    table = coull.data(dataset, complete=dataset != "hares")
    if quantity == "odds ratio":
        return table.unseen * table.counts[2] / (table.counts[0] * table.counts[1])
    if quantity[0] == "f":
        return table.frequencies().counts[int(quantity[1]) - 1]
    return table.n if quantity == "n" else table.n + table.unseen


def design_figure(column, history):
    """The columns of Tables 4.1 and 4.2, read back from the models' log probabilities."""
    y = np.array([[int(digit) for digit in history], [0, 0, 0]])
    if column == "D":
        return equal_neighbours(y)[0]
    with jax.enable_x64(True):
        pairs = [
            -np.diff(crjax.models.HO2().log_prob({"beta": np.zeros(3), "lambda": 1.0}, rows))[0]
            for rows in (y, np.array([1 - y[0], y[1]]))
        ]
    return pairs[0] if column == "pairs" else sum(pairs)


@cache
def profile(dataset, method, kind):
    return coull.fit(dataset, method).profile(kind=kind)


@cache
def optimum(method, which):
    """Ten nodes make false maxima. Each is reached by starting in its neighbourhood."""
    first = coull.fit("hares", method)
    if which == "first":
        return first
    problem, unseen = (
        first._estimate.problem,
        np.array([{"second": 300.0, "global": 3000.0}[which]]),
    )
    curve = profile("hares", method, "G2")
    assert any(low < 68 + unseen[0] < high for low, high in curve.pieces)
    nearby = problem.solve_completed(
        problem.observed, unseen, problem.with_own_starts(first._estimate.theta[None, None])
    )
    return crjax.fit(
        coull.data("hares"), coull.model(method), start=problem.params(nearby.theta[0])
    )


def at_limit(model, coordinate, value):
    """Hepatitis with one coordinate held, maximised by SciPy: (N, G2)."""
    table = coull.data("hepatitis")
    objective = crjax.objective(table, model)
    position = objective.names.index(coordinate)
    with jax.enable_x64(True):
        slope = briefly(jax.grad(objective))
        best = minimize(
            lambda x: objective(np.insert(x, position, value)),
            np.delete(objective.initial, position),
            jac=lambda x: np.delete(slope(np.insert(x, position, value)), position),
            options={"gtol": 1e-7},
        )
    saturated = np.sum(table.counts * np.log(table.counts / table.n))
    return objective.population_size(np.insert(best.x, position, value)), 2 * (best.fun + saturated)


def largest_gap():
    mixed, simple = (coull.fit("hares", method).fitted().fitted for method in ("LN q=10", "HO2"))
    return np.abs(mixed - simple).iloc[1:].max()


SPECIAL = {
    "largest gap to HO2 fitted values": largest_gap,
    "profile G2 as N -> inf": lambda: at_limit("logistic-normal", "sigma", np.pi / 2)[1],
    "smallest N attaining the minimum G2": lambda: at_limit("latent-class", "gap1", 40.0)[0],
}
