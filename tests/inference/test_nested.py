"""The likelihood-ratio test."""

from dataclasses import replace

import coull
import numpy as np
import pytest
from scipy.stats import chi2

import crjax
from crjax import likelihood_ratio_test
from crjax.common.status import Status

G2 = coull.TABLE.set_index(["dataset", "method", "quantity"]).recomputed
# Three lists that differ a little in size, and overlap a little more than by chance.
MILD = crjax.Histories(crjax.datasets.load("hepatitis").matrix, [130, 112, 62, 105, 58, 52, 42])


def fits(data, *models):
    return [crjax.fit(data, model) for model in models]


def test_the_statistic_is_the_fall_in_the_recomputed_g2(hepatitis):
    test = likelihood_ratio_test(*fits(hepatitis, "independence", "ho2"))
    expected = G2["hepatitis", "IND", "G2"] - G2["hepatitis", "HO2", "G2"]
    assert (test.statistic, test.df) == (pytest.approx(expected, abs=1e-3), 1)
    assert test.p_value == pytest.approx(chi2.sf(expected, 1), rel=1e-3)
    assert np.isnan(test.simulated_p_value)
    assert test.warnings == ()


def test_a_complete_table_keeps_its_unseen_cell():
    data = coull.data("hepatitis", complete=True)
    cells, counts = np.vstack([[0, 0, 0], data.matrix]), np.append(data.unseen, data.counts)
    shares = counts @ cells / 545
    independent = 545 * np.where(cells, shares, 1 - shares).prod(axis=1)
    expected = 2 * counts @ np.log(counts / independent)
    expected -= G2["hepatitis", "LN converged", "complete G2"]
    pair = fits(data, "independence", "logistic-normal")
    test = likelihood_ratio_test(*pair, replicates=99, seed=0)
    assert (test.statistic, test.df) == (pytest.approx(expected, abs=1e-3), 1)
    assert test.simulated_p_value == pytest.approx(0.01)


@pytest.mark.parametrize(("alternative", "share"), [("ho2", 1), ("logistic-normal", 0.5)])
def test_simulation_gives_chi_square_inside_the_range_and_half_on_its_edge(alternative, share):
    pair = fits(MILD, "independence", alternative)
    test = likelihood_ratio_test(*pair, replicates=2000, seed=1)
    expected = share * test.p_value
    assert 0.05 < test.p_value < 0.5
    assert abs(test.simulated_p_value - expected) < 3.5 * np.sqrt(expected * (1 - expected) / 2000)
    assert any("not chi-square" in warning for warning in test.warnings) == (share < 1)
    assert "by simulation" in repr(test)


def test_a_drawn_seed_repeats_the_simulation():
    pair = fits(MILD, "independence", "ho2")
    first = likelihood_ratio_test(*pair, replicates=200)
    assert likelihood_ratio_test(*pair, replicates=200, seed=first.seed) == first


def test_models_that_are_not_nested_are_refused():
    # The lists overlap far less than by chance, which no spread of catchability can produce.
    data = crjax.Histories(MILD.matrix, [150, 150, 20, 150, 20, 20, 1])
    with pytest.raises(ValueError, match="logistic-normal does not contain Mh-darroch"):
        likelihood_ratio_test(*fits(data, "Mh-darroch", "logistic-normal"))


# Here the lists overlap less than by chance, so every term for differences among units is 0.
LEVEL = crjax.Histories(MILD.matrix, [40, 52, 26, 70, 30, 38, 15])


@pytest.mark.parametrize(
    ("data", "null", "alternative"),
    [
        (LEVEL, "beta-binomial", "independence"),
        (crjax.Frequencies({1: 60, 2: 12, 3: 2, 4: 1}), "geometric", "poisson-mixture"),
    ],
)
def test_sharing_one_fit_is_not_nesting(data, null, alternative):
    with pytest.raises(ValueError, match="does not contain"):
        likelihood_ratio_test(*fits(data, null, alternative))


def test_parameters_that_come_out_at_zero_still_count():
    test = likelihood_ratio_test(*fits(LEVEL, "independence", "Mth-chao"))
    assert (test.statistic, test.df) == (pytest.approx(0, abs=1e-6), 1)
    with pytest.raises(ValueError, match="Compare them by AIC"):
        likelihood_ratio_test(*fits(LEVEL, "Mth-chao", "ho2"))
    test = likelihood_ratio_test(*fits(LEVEL, "beta-binomial", "ho2"))
    assert "not chi-square" in test.warnings[0]


def test_fits_that_cannot_be_compared_are_refused(hepatitis):
    simple, ho2, normal = fits(hepatitis, "independence", "ho2", "logistic-normal")
    failed = replace(ho2, _conditional=replace(ho2._conditional, status=Status.NOT_CONVERGED))
    for pair, message in [
        ((ho2, simple), "Give the simpler fit first"),
        ((ho2, normal), "Compare them by AIC"),
        ((simple, crjax.fit(MILD, "ho2")), "different data"),
        ((simple, crjax.fit(coull.data("hepatitis", complete=True), "ho2")), "different data"),
        ((simple, failed), "no maximum to test"),
    ]:
        with pytest.raises(ValueError, match=message):
            likelihood_ratio_test(*pair)
    with pytest.raises(TypeError, match="results of crjax"):
        likelihood_ratio_test("independence", ho2)
    with pytest.raises(ValueError, match="replicates must be a whole number"):
        likelihood_ratio_test(simple, ho2, replicates=-1)
