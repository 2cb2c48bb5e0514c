"""The nonparametric mixture: its certificate, its bound and its limit."""

import coull
import jax
import numpy as np
import oracle
import pytest
from briefly import briefly
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import linprog, minimize
from scipy.special import comb, expit, softmax

import crjax
from crjax import Frequencies, Histories, Removals
from crjax.models import NPMLE

load = crjax.datasets.load
LOGITS = np.linspace(-12, 12, 2401)
TRUTHS = {
    "histories": ({"beta": np.array([0.4, 0, -0.2, -0.2]), "shift": np.array([-1.5, 1.0])}, 4),
    "frequencies": ({"p": np.array([0.15, 0.6])}, 6),
    "counts": ({"mean": np.array([0.8, 4.0])}, None),
    "removals": ({"p_first": np.array([0.25, 0.8])}, 6),
}
counts_of = st.sampled_from([0, 0, 1, 2, 7, 40, 3000])


def truth(kind):
    params, occasions = TRUTHS[kind]
    return {**params, "weight": np.array([0.6, 0.4])}, occasions


def kernel(data, points):
    """P(cell) at each point, a row each, the unseen cell first."""
    if isinstance(data, Removals):
        p, passes = expit(points)[:, None], data.catches.shape[1]
        return np.hstack([(1 - p) ** passes, p * (1 - p) ** np.arange(passes)])
    captures, is_open = np.vstack([[0, 0], data.cells]).T
    law = stats.binom(data.occasions, expit(points)[:, None]) if data.occasions else None
    law = law or stats.poisson(np.exp(points)[:, None])
    return np.where(is_open, law.sf(captures - 1), law.pmf(captures))


def gradient_function(data, fit):
    seen = kernel(data, LOGITS)
    seen = seen[:, 1:] / (1 - seen[:, :1])
    cells, counts = data.cell_labels(data.cells), data.cell_counts
    fitted = fit.fitted().fitted[cells].to_numpy() / data.n
    if np.isfinite(fit.N):
        fitted *= data.n / fit.fitted().fitted.iloc[1:].sum()
    return seen @ (counts / np.maximum(fitted, 1e-300)) - data.n


@pytest.mark.parametrize(
    "name", ["downs", "dystrophin", "hongkong_birds", "needle_exchange", "scrapie_2004", "voles"]
)
def test_no_point_could_raise_the_likelihood(name):
    data = load(name)
    fit = crjax.fit(data, "npmle")
    assert 0 <= fit.gradient_bound < 1e-6
    # The parameters merge points that the search kept apart, which moves D at first order.
    assert abs(gradient_function(data, fit).max()) < 1e-5 * data.n


@pytest.mark.parametrize("kind", TRUTHS)
def test_the_likelihood_in_jax_is_the_one_that_was_maximised(kind, x64):
    params, occasions = truth(kind)
    data = NPMLE().simulate(params, 400, occasions=occasions, seed=3)
    fit = crjax.fit(data, "npmle")
    if kind == "histories":
        cells, rows, options = oracle.cells(4), data.matrix @ [8, 4, 2, 1], {}
    elif kind == "removals":
        cells, rows = np.array([(min(j, 1), j) for j in range(7)]), np.arange(1, 7)
        options = {"occasions": occasions}
    else:
        cells, rows = np.arange((occasions or oracle.MOST_CAPTURES) + 1), data.captures
        options = {"occasions": occasions}
    log_prob = briefly(lambda params: NPMLE().log_prob(params, cells, **options))
    assert log_prob(params) == pytest.approx(oracle.log_probs("npmle", params, occasions), abs=1e-9)
    at_fit = np.asarray(log_prob(fit.params))
    given_seen = at_fit[rows] - np.log(-np.expm1(at_fit[0]))
    assert data.cell_counts @ given_seen == pytest.approx(fit.log_likelihood, abs=1e-5)
    objective = crjax.objective(data, "npmle")
    value, slope = briefly(jax.value_and_grad(objective))(jax.numpy.asarray(objective.initial))
    assert -value < fit.log_likelihood
    assert np.isfinite(slope).all()


def test_three_lists_give_the_least_size_of_the_latent_class_ridge(hepatitis):
    fit = crjax.fit(hepatitis, "npmle")
    (least,) = coull.TABLE[coull.TABLE.quantity.str.startswith("smallest N")].iloc[:, -1]
    assert (fit.status, fit.lower_bound) == ("not-identified", pytest.approx(least, rel=1e-5))
    assert np.isnan([fit.N, fit.se]).all()
    assert "lower bound only" in fit.warnings[0]
    assert "478.7" in repr(fit)


@pytest.mark.parametrize("counts", [(187, 56, 28), (50, 40, 30), (900, 30, 5)])
def test_three_frequencies_give_chaos_bound(counts):
    f1, f2, _ = counts
    fit = crjax.fit(Frequencies(dict(enumerate(counts, 1)), occasions=3), "npmle")
    assert fit.lower_bound == pytest.approx(sum(counts) + f1**2 / (3 * f2), rel=1e-6)


def test_five_frequencies_give_the_bound_from_the_moment_matrix():
    """With moments m_k = f_k / C(5, k), the Hankel matrix of m_0..m_4 is singular at the bound."""
    data = load("downs")
    m = data.counts / comb(5, np.arange(1, 6))
    unseen = m[:2] @ np.linalg.solve([m[1:3], m[2:4]], m[:2])
    assert crjax.fit(data, "npmle").lower_bound == pytest.approx(data.n + unseen, rel=1e-6)


def test_without_heterogeneity_the_bound_is_the_plain_estimate(hares):
    # Rcapture's Mb.
    assert crjax.fit(hares.removals(), "npmle").lower_bound == pytest.approx(81.1460605)


def test_the_limit_is_where_the_completed_table_stops_fitting(hares):
    data = hares.frequencies()
    fit = crjax.fit(data, "npmle")
    interval = fit.profile()
    assert interval.pieces == ((interval.lower, np.inf),)
    rise = interval.cutoff - fit.deviance
    assert (stats.chi2.sf(rise, 1) + stats.chi2.sf(rise, 2)) / 2 == pytest.approx(0.05)

    counts = np.append(interval.lower - 68, data.counts)

    def deviance(x):
        """Seven cells need at most four points."""
        fitted = interval.lower * softmax(x[4:]) @ kernel(data, x[:4])
        return 2 * counts @ np.log(counts / fitted)

    best = minimize(deviance, [-2, -1, 0, 3, 0, 0, 0, -2], jac="3-point", options={"gtol": 1e-7})
    assert best.fun == pytest.approx(interval.cutoff, abs=1e-4)


def test_the_limit_holds_where_it_is_tightest():
    """With no heterogeneity the bound is N itself. The usual cut-off misses 11% of the time."""
    misses = 0
    for seed in range(120):
        data = crjax.models.Poisson().simulate({"mean": 1.0}, 300, seed=seed)
        fit = crjax.fit(data, "npmle")
        misses += (
            fit._estimate.bound.search.solve(300 - data.n).loss + 2 * fit.log_likelihood > 5.138
        )
    assert misses <= 9


def test_mass_at_zero_leaves_only_the_limit():
    fit = crjax.fit(load("scrapie_2002"), "npmle")
    assert (fit.status, fit.N, np.isnan(fit.lower_bound)) == ("unbounded", np.inf, True)
    interval = fit.profile()
    assert fit.n < interval.lower < 1000 < interval.upper == np.inf


def test_a_floor_says_when_it_decides(hares):
    low, high = (crjax.fit(load("scrapie_2002"), NPMLE(floor=floor)) for floor in (0.02, 0.1))
    assert (low.status, high.status, low.N > 1.5 * high.N) == ("boundary", "boundary", True)
    assert "floor decides this N" in low.warnings[0]
    assert high.params["mean"][0] == pytest.approx(-np.log(0.9))

    clear, free = crjax.fit(hares, NPMLE(floor=0.02)), crjax.fit(hares, "npmle")
    assert (clear.status, clear.N) == ("ok", pytest.approx(free.lower_bound, rel=1e-5))
    interval = clear.profile()
    assert clear.N < interval.upper < np.inf
    assert "floor decides the upper limit" in interval.warnings[-1]


def test_a_floor_bounds_a_ridge(hepatitis):
    data = hepatitis.frequencies()
    by_point = kernel(data, np.linspace(np.log(0.05 / 0.95), 12, 3000))
    most = -linprog(-np.ones(len(by_point)), A_eq=by_point[:, 1:].T, b_eq=data.counts).fun
    fit = crjax.fit(data, NPMLE(floor=0.05))
    assert fit.status == "not-identified"
    assert f"from 479.1 to {most:,.1f}" in fit.warnings[0]
    assert most < fit.profile().upper < np.inf


def test_the_bootstrap_gives_one_limit(hares):
    fit = crjax.fit(hares.frequencies(), "npmle")
    drawn = fit.bootstrap(100, seed=1)
    assert (drawn.lower, drawn.upper) == (max(np.sort(drawn.replicates)[5], 68), np.inf)
    np.testing.assert_equal(
        fit.bootstrap(20, seed=1, chunk_size=1).replicates, drawn.replicates[:20]
    )
    assert 68 <= fit.bootstrap(40, seed=1, resample="parametric", interval="bca").lower < 84


def test_a_complete_table_gets_aitkins_mass_points():
    fit = crjax.fit(coull.data("lsat", complete=True), "npmle")
    symmetric = crjax.fit(coull.data("lsat", complete=True), "quasi-symmetry")
    assert (fit.N, fit.status, len(fit.params["weight"])) == (1000, "ok", 3)
    assert (fit.deviance, fit.df) == pytest.approx((symmetric.deviance, symmetric.df))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda data: NPMLE(floor=0), "floor must be a probability"),
        (lambda data: NPMLE(floor="0.1"), "floor must be a probability"),
        (lambda data: crjax.fit(data, "npmle").profile("p1"), "only N can be profiled"),
        (lambda data: crjax.fit(data, "npmle", start={"p": [0.5]}), "without a start"),
        (lambda data: NPMLE().simulate({"mean": [1, 2], "weight": [0.5, 0.1]}, 9), "sum to 1"),
        (lambda data: NPMLE().simulate({"rate": [1]}, 9), "include one of"),
        (lambda data: crjax.compare(load("lungworm"), ["removal", "npmle"]), "not on one scale"),
    ],
)
def test_misuse_is_named(call, message, hares):
    with pytest.raises(ValueError, match=message):
        call(hares)


@settings(max_examples=20)
@given(
    counts=st.lists(counts_of, min_size=7, max_size=7).filter(any),
    kind=st.sampled_from([*TRUTHS, "censored"]),
    floor=st.sampled_from([None, None, 0.05]),
)
def test_any_data_get_a_certified_answer(counts, kind, floor):
    by_class = dict(
        zip([1, 2, 3, 4, 5, 9, "30+" if kind == "censored" else 30], counts, strict=True)
    )
    data = Frequencies(by_class, occasions=30 if kind == "frequencies" else None)
    if kind in ("histories", "removals"):
        data = Histories(oracle.cells(3)[1:], counts) if kind == "histories" else Removals(counts)
    fit = crjax.fit(data, NPMLE(floor=floor))
    interval = fit.profile()
    assert fit.status != "not-converged"
    assert "did not converge" not in " ".join(interval.warnings)
    assert data.n <= interval.lower <= np.nan_to_num(fit.lower_bound, nan=np.inf) <= interval.upper
    assert np.isinf(interval.upper) == (floor is None)
