"""Well-formed data never raise: they get a status and a reason."""

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st

import crjax
from crjax import Histories
from crjax.models.registry import MODELS
from crjax.numerics.solving import host_engine

HISTORY_MODELS = [
    name
    for name, model in MODELS.items()
    if model.data_type is Histories and not (model.costly or model.needs_prior)
]
AWKWARD = {
    "no recaptures": (Histories(np.eye(3), [10, 20, 15]), "no recaptures"),
    "one unit": (Histories([[1, 0, 0]]), "Only one unit"),
    "one unit seen twice": (Histories([[1, 1, 0]]), "Only one unit"),
    "always seen": (Histories([[1, 1, 1]], [30]), "Every unit was seen on every occasion"),
    "empty": (
        Histories([[1, 0, 0], [0, 0, 1], [1, 0, 1]], [30, 20, 10]),
        "No unit was seen on '2'",
    ),
    "copy": (Histories([[1, 1, 0], [0, 0, 1], [1, 1, 1]], [30, 20, 10]), "'1', '2' hold exactly"),
    "nested": (Histories([[1, 0, 0], [1, 1, 0], [1, 1, 1]], [50, 30, 10]), "full census"),
}
TWO_LISTS = Histories([[1, 0], [0, 1], [1, 1]], [30, 20, 10])


def check_consistent(fit):
    interval = fit.profile()
    assert fit.n <= interval.lower <= interval.upper
    if fit.status in ("ok", "boundary"):
        assert interval.lower <= fit.N <= interval.upper
        assert np.isfinite(fit.N)
    elif fit.status == "unbounded":
        assert fit.N == interval.upper == np.inf
    else:
        assert fit.status == "not-identified"
        assert np.isnan(fit.N)
    assert fit.status == "ok" or fit.warnings
    return interval


@pytest.mark.parametrize("case", AWKWARD)
@pytest.mark.parametrize("name", HISTORY_MODELS)
def test_awkward_data_get_a_reason(name, case):
    data, reason = AWKWARD[case]
    fit = crjax.fit(data, name)
    check_consistent(fit)
    assert any(reason in warning for warning in fit.warnings)
    resampled = fit.bootstrap(10, seed=0)
    assert data.n <= resampled.lower <= resampled.upper


def test_without_recaptures_a_trap_response_model_is_a_removal_study():
    fit = crjax.fit(AWKWARD["no recaptures"][0], "Mbh")
    assert (fit.status, fit.N) == ("boundary", pytest.approx(10 + 20**2 / (20 - 15)))


@pytest.mark.parametrize("name", [name for name in HISTORY_MODELS if name != "Mbh"])
def test_no_recaptures_give_no_finite_size(name):
    fit = crjax.fit(AWKWARD["no recaptures"][0], name)
    # A model that can forbid second captures outright fits these data at any N.
    flexible = name.startswith(("ho2", "quasi", "Mth-poisson", "Mth-gamma", "Mtb", "general"))
    assert fit.status == ("not-identified" if flexible else "unbounded")
    assert fit.profile().upper == fit.bootstrap(10, seed=0).upper == np.inf


def test_everyone_seen_every_time():
    fit = crjax.fit(AWKWARD["always seen"][0], "independence")
    assert (fit.status, fit.N) == ("boundary", pytest.approx(30))
    assert np.isnan(fit.se)
    assert crjax.fit(AWKWARD["always seen"][0], "ho2").status == "not-identified"


def test_an_empty_occasion_leaves_the_two_list_estimate():
    fit = crjax.fit(AWKWARD["empty"][0], "independence")
    assert (fit.status, fit.N) == ("boundary", pytest.approx(40 * 30 / 10))
    assert fit.se == pytest.approx(np.sqrt(40 * 30 * 30 * 20 / 10**3))
    assert "beta2" in fit.warnings[0]


@pytest.mark.parametrize("name", ["logistic-normal", "mixed-serial"])
def test_nested_occasions_identify_no_normal_mixture(name):
    fit = crjax.fit(AWKWARD["nested"][0], name)
    assert fit.status == "not-identified"
    assert fit.profile().pieces == ((90, np.inf),)


@pytest.mark.parametrize("name", ["ho2", "logistic-normal"])
def test_two_lists_are_too_few_for_a_three_list_model(name):
    fit = crjax.fit(TWO_LISTS, name)
    assert (fit.status, fit.df) == ("not-identified", 0)
    assert "needs more occasions" in fit.warnings[0]
    assert check_consistent(fit).upper == np.inf


def test_the_full_likelihood_makes_no_number_of_a_flat_one():
    fit = crjax.fit(AWKWARD["empty"][0], "ho2", method="unconditional")
    assert fit.status == "not-identified"
    interval = fit.profile(kind="multinomial")
    assert (interval.lower, interval.upper, interval.kind) == (60, np.inf, "G2")
    assert "multinomial one would exclude" in interval.warnings[-1]


@pytest.mark.parametrize(("name", "df"), [("quasi-symmetry", 52), ("quasi-symmetry-serial", 51)])
def test_quasi_symmetry_fits_and_says_nothing_of_n(name, df, hares):
    fit = crjax.fit(hares, name)
    assert (fit.status, fit.df) == ("not-identified", df)
    assert fit.profile().pieces == ((68, np.inf),)
    # Its likelihood equations match the number of units with each score.
    table = fit.fitted().iloc[1:]
    by_score = table.groupby(table.index.str.count("1")).sum()
    assert by_score.fitted.to_numpy() == pytest.approx(by_score.observed.to_numpy())


def test_a_confidence_set_that_lies_beyond_the_horizon():
    counts = [16963, 1525, 3802, 8047, 7655, 1828, 25202]
    fit = crjax.fit(Histories(oracle.cells(3)[1:], counts), "logistic-normal")
    assert fit.status == "unbounded"
    check_consistent(fit)


def test_a_failed_search_gives_no_number(hares, monkeypatch):
    solve = host_engine.minimize

    def stall(*args, **options):
        minima = solve(*args, **options)
        return minima._replace(converged=np.zeros_like(minima.converged))

    monkeypatch.setattr(host_engine, "minimize", stall)
    fit = crjax.fit(hares, "ho2")
    assert fit.status == "not-converged"
    assert np.isnan([fit.N, fit.se, fit.aic, fit.profile().lower, fit.bootstrap(5).upper]).all()


sparse_counts = st.lists(st.sampled_from([0, 0, 1, 2, 7, 40, 3000]), min_size=7, max_size=7)


@pytest.mark.parametrize("name", ["independence", "ho2", "ho2-serial", "logistic-normal"])
@given(counts=sparse_counts.filter(any))
@pytest.mark.slow
def test_any_table_gets_a_consistent_answer(name, counts):
    check_consistent(crjax.fit(Histories(oracle.cells(3)[1:], counts), name))


def test_a_sharp_maximum_above_a_plateau_is_flagged():
    sample = crjax.models.M0().simulate({"beta": -1.0}, 50, occasions=6, seed=2)
    fit = crjax.fit(sample, "latent-class")
    assert (fit.status, fit.profile().upper) == ("ok", np.inf)
    assert "fits nearly as well" in fit.warnings[0]


def test_a_whole_number_estimate_equal_to_n_is_on_the_boundary():
    fit = crjax.fit(Histories(oracle.cells(3)[1:], [1, 0, 1, 1, 3, 3, 0]), "M0", method="integer")
    assert (fit.N, fit.status, np.isnan(fit.se)) == (9, "boundary", True)


@pytest.mark.slow
def test_a_level_ridge_among_millions_is_not_taken_for_a_maximum():
    """Beyond N = 1.9 million, G2 is below 1e-5 at every N."""
    data = crjax.Histories([[0, 0, 1], [0, 1, 0], [0, 1, 1], [1, 1, 1]], [930252, 12, 877643, 25])
    fit = crjax.fit(data, "logistic-normal")
    profile = fit.profile()
    assert fit.status in ("not-identified", "unbounded")
    assert (fit.deviance, profile.upper) == (pytest.approx(0, abs=1e-5), np.inf)
    assert data.n < profile.lower < data.n + 1000


@pytest.mark.parametrize("name", ["independence", "ho2", "serial", "ho2-serial"])
def test_lists_of_exactly_equal_size_have_the_usual_standard_error(name):
    counts = np.array([3, 3, 1, 1, 3, 0, 1])
    fit = crjax.fit(crjax.Histories(oracle.cells(3)[1:], counts), name)
    expected = oracle.poisson_regression(name, counts, 3)
    assert (fit.N, fit.se, fit.deviance) == pytest.approx(expected, rel=1e-6, abs=1e-9)
