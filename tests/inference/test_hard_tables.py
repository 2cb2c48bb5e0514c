"""Tables on which a search from the usual start goes wrong, against searches by SciPy."""

import numpy as np
import oracle
import pytest
from random_tables import table_of
from scipy import stats
from scipy.optimize import minimize
from scipy.special import expit, log_expit, logsumexp, softmax

import crjax
from crjax import models


def best_of(loss, starts):
    with np.errstate(all="ignore"):
        options = {"xatol": 1e-7, "fatol": 1e-9, "maxiter": 4000}
        found = [minimize(loss, start, method="Nelder-Mead", options=options) for start in starts]
    return min(found, key=lambda one: one.fun)


def removal_loss(catches, hazards):
    """Given each sample's total, with its share of the catch."""
    chances = np.exp(hazards - hazards.cumsum(axis=1)) * -np.expm1(-hazards)
    chances *= (catches.sum(axis=1) / catches.sum() / chances.sum(axis=1))[:, None]
    return -2 * catches[catches > 0] @ np.log(chances[catches > 0])


@pytest.mark.parametrize("catches", [[12396, 7689, 4132, 2028, 933], [3007, 1483, 701, 400, 212]])
def test_catches_can_fall_by_depletion_or_by_a_falling_catchability(catches):
    def hazards(x):
        return np.exp(x[0] + x[1] * np.arange(5))[None]

    best = best_of(lambda x: removal_loss(np.array([catches]), hazards(x)), [[0, 0], [-3, -1]])
    fit = crjax.fit(crjax.Removals(catches), models.Removal("pass"))
    size = sum(catches) / -np.expm1(-hazards(best.x).sum())
    assert (fit.status, fit.N) == ("ok", pytest.approx(size, rel=1e-5))


def test_a_steep_slope_can_beat_a_faint_decline():
    data = table_of("removal/width", 1000137)
    catches, effort = np.nan_to_num(data.catches), np.nan_to_num(data.effort)
    width = np.log(data._records.table.frame["width"].to_numpy())[:, None]

    def loss(x):
        return removal_loss(catches, effort * np.exp(x[0] + x[1] * (width - width.max())))

    near, steep = best_of(loss, [[0, 1]]), best_of(loss, [[2, 60]])
    assert steep.fun < near.fun - 0.5
    fit = crjax.fit(data, models.Removal("log(width)"))
    assert (fit.status, -2 * fit.log_likelihood) == (
        "unbounded",
        pytest.approx(steep.fun, abs=1e-3),
    )


def test_one_stray_count_can_be_a_class():
    units = np.array([17789, 1964, 136, 6, 1])

    def loss(x):
        plain, stray = stats.poisson(np.exp(x[0])), expit(x[1])
        chances = (1 - stray) * np.append(plain.pmf([1, 2, 3, 4]), plain.sf(4)) / plain.sf(0)
        return -2 * units @ np.log(chances + stray * (np.arange(5) == 4))

    data = crjax.Frequencies(dict(zip([1, 2, 3, 4, "5+"], units, strict=True)))
    fit = crjax.fit(data, "poisson-mixture")
    assert -2 * fit.log_likelihood == pytest.approx(best_of(loss, [[-1, -9]]).fun, abs=1e-5)


def test_a_small_class_is_found_beside_spare_ones():
    """The best fit has none of those, so it is that of the plain mixture."""
    captures, units = np.arange(1, 6), np.array([1890, 476, 67, 9, 2])

    def loss(x):
        classes, shares = stats.poisson(np.exp(x[:2])), expit([x[2], -x[2]])
        return -2 * units @ np.log(classes.pmf(captures[:, None]) @ (shares / classes.sf(0)))

    data = crjax.Frequencies(dict(zip(captures, units, strict=True)))
    fit = crjax.fit(data, models.PoissonMixture(one_inflated="after"))
    assert -2 * fit.log_likelihood == pytest.approx(best_of(loss, [[-0.7, 1, 6]]).fun, abs=1e-5)


def test_a_weak_maximum_of_a_small_sample_meets_its_rivals():
    data = table_of("capture/classes", 1001021)
    records = data._records
    weight = records.table.frame["weight"].to_numpy()
    weight, captures = (weight - weight.mean()) / weight.std(), records.outcomes.sum(axis=1)

    def terms(x):
        logits = x[0] + x[1] * weight + np.array([[0], [x[2]]])
        shares = np.array([[expit(x[3])], [expit(-x[3])]])
        histories = shares * expit(logits) ** captures * expit(-logits) ** (4 - captures)
        return histories.sum(axis=0), (shares * -np.expm1(4 * log_expit(-logits))).sum(axis=0)

    starts = [[-6, slope, 8, 3] for slope in (-4, 0, 4)]
    best = best_of(lambda x: -2 * records.units @ np.log(np.divide(*terms(x))), starts)
    fit = crjax.fit(data, models.Capture("weight", classes=2))
    size = records.units @ (1 / terms(best.x)[1])
    assert (fit.status, fit.N) == ("ok", pytest.approx(size, rel=1e-4))


@pytest.mark.slow
def test_a_normal_effect_is_followed_to_logits_whose_chances_underflow():
    data = table_of("logistic-normal/gaps", 1000000)
    records, z = data._records, np.linspace(-8, 12, 1001)[:, None, None]
    sought, y = records.visits.surveyed, records.outcomes

    def loss(sigma, beta):
        logits, log_weights = beta + sigma * z, -(z[:, 0] ** 2) / 2
        missed = (sought * log_expit(-logits)).sum(axis=-1)
        seen = logsumexp(log_weights + np.log(1e-300 - np.expm1(missed)), axis=0)
        history = logsumexp(log_weights + missed + (y * logits).sum(axis=-1), axis=0)
        return -2 * records.units @ (history - seen)

    losses = [
        minimize(lambda beta, sigma=sigma: loss(sigma, beta), np.full(4, -(sigma**2) / 10)).fun
        for sigma in (5, 15, 30)
    ]
    assert (np.diff(losses) < 0).all()
    assert crjax.fit(data, "logistic-normal").status == "unbounded"


@pytest.mark.slow
def test_a_search_that_outruns_its_integral_is_judged_at_the_horizon():
    y, units = oracle.cells(3), np.array([21, 34, 1, 29, 0, 1, 1])
    z = np.linspace(-9, 9, 181)

    def loss(x, unseen):
        """Each logit is a mean, plus a shared normal, plus one of its own."""
        logits = x[:3, None, None] + x[3] * z[:, None] + x[4] * z
        caught = (expit(logits) @ softmax(-(z**2) / 2)).T[:, None]
        chances = softmax(-(z**2) / 2) @ np.where(y, caught, 1 - caught).prod(axis=-1)
        counts = np.append(unseen, units)
        return 2 * counts @ np.log(np.maximum(counts, 1) / counts.sum() / chances)

    start = [-8, -8, -8, 2, 0.5]
    deviances = [minimize(loss, start, (87 * odds,)).fun for odds in (10, 100, 1000)]
    assert (np.diff(deviances) < 0).all()
    model = models.MultivariateLogitNormal(covariance="exchangeable")
    fit = crjax.fit(crjax.Histories(y[1:], units), model)
    assert (fit.status, fit.deviance) == ("unbounded", pytest.approx(deviances[-1], abs=0.01))


def test_the_last_unchecked_step_cannot_carry_a_vast_size_down_to_n():
    """The best fit is the logarithmic series with spare 1s, in which N is infinite."""
    counts = {1: 46, 2: 16, 3: 6, 4: 2, 5: 7, 6: 1, 7: 1, 10: 1, 11: 1, 12: 3}
    counts |= dict.fromkeys([15, 19, 23, 31, 33], 1)
    captures, units = np.array(list(counts.items())).T

    def loss(x):
        chances = (1 - x[1]) * stats.logser.pmf(captures, x[0]) + x[1] * (captures == 1)
        return -units @ np.log(chances)

    limit = minimize(loss, [0.9, 0.2], bounds=[(0.5, 0.99), (0, 0.9)])
    fit = crjax.fit(crjax.Frequencies(counts), crjax.models.NegativeBinomial(one_inflated="before"))
    assert abs(fit.log_likelihood + limit.fun) < 1e-5
    assert (fit.status, fit.N) == ("unbounded", np.inf)


def test_a_full_likelihood_that_only_levels_off_has_no_finite_size():
    firsts, passes = np.array([4, 4, 5, 5]), np.arange(4)

    def profiled(size):
        missed = 4 * (size - 18) + firsts @ passes
        p = 18 / (18 + missed)
        return np.log(size - np.arange(18)).sum() + 18 * np.log(p) + missed * np.log1p(-p)

    assert (np.diff([profiled(size) for size in np.geomspace(18, 1e6, 30)]) > 0).all()
    data = table_of("Mb/full", 16398)
    assert np.bincount(data.matrix.argmax(axis=1), data.counts).tolist() == firsts.tolist()
    fit = crjax.fit(data, "Mb", method="unconditional")
    assert (fit.status, fit.N) == ("unbounded", np.inf)


@pytest.mark.slow
def test_a_random_effect_is_never_worse_than_none():
    data = table_of("removal/random", 73067)
    catches, effort = np.nan_to_num(data.catches), np.nan_to_num(data.effort)

    def loss(x):
        left = np.exp(-np.exp(x[0]) * effort.cumsum(axis=1))
        chances = -np.diff(left, prepend=1) / (1 - left[:, -1:])
        return -2 * np.sum(catches[catches > 0] * np.log(chances[catches > 0]))

    rate = np.exp(best_of(loss, [[0.0]]).x[0])
    fit = crjax.fit(data, models.Removal(random_effect=True))
    assert fit.status == "boundary"
    assert fit.params["q"] == pytest.approx(rate, rel=1e-4)
