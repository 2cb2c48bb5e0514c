"""Plans against closed forms, numerical information, and studies simulated here."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from places import ROOT
from scipy import optimize, special, stats
from trap_response import TrapResponse

import crjax
from crjax import models
from crjax.effort import information

slow = pytest.mark.slow


def darroch(chances, size):
    """The CV of N when only occasions differ: var = N / (1/Q + t - 1 - sum 1/q)."""
    missed = 1 - np.asarray(chances)
    return np.sqrt(1 / (1 / missed.prod() + len(missed) - 1 - (1 / missed).sum()) / size)


def zippin(chance, passes, size):
    caught, missed = 1 - (1 - chance) ** passes, (1 - chance) ** passes
    return np.sqrt(
        caught * missed / (caught**2 - (chance * passes) ** 2 * missed / (1 - chance)) / size
    )


def numerical(cells_of, theta, sizes):
    """(seen, CV), where `cells_of` gives each stratum's P(record) for the records that are seen."""
    theta, sizes = np.asarray(theta, float), np.asarray(sizes)
    steps = 1e-5 * np.eye(len(theta))
    chances = cells_of(theta)
    seen = chances.sum(axis=1)

    def slopes(function):
        return np.array([function(theta + h) - function(theta - h) for h in steps]) / 2e-5

    scores = slopes(lambda x: np.log(cells_of(x) / cells_of(x).sum(axis=1, keepdims=True)))
    info = np.einsum("isc,jsc,sc->ij", scores, scores, sizes[:, None] * chances)
    gradient = slopes(lambda x: sizes * seen @ (1 / cells_of(x).sum(axis=1)))
    variance = sizes @ (1 / seen - 1) + gradient @ np.linalg.solve(info, gradient)
    return sizes @ seen, np.sqrt(variance) / sizes.sum()


def histories(occasions):
    return np.array(list(itertools.product([0, 1], repeat=occasions)))[1:]


def formula(*given, **options):
    return crjax.plan(*given, **options, replicates=0).table


@settings(max_examples=10)
@given(st.floats(0.02, 0.7), st.integers(20, 10**6))
def test_equal_chances_give_darrochs_variance(chance, size):
    table = formula("M0", size, [3, 6], params={"p": chance})
    assert list(table.seen) == pytest.approx([size * (1 - (1 - chance) ** t) for t in (3, 6)])
    assert list(table.cv) == pytest.approx([darroch([chance] * t, size) for t in (3, 6)], rel=1e-5)


@settings(max_examples=10)
@given(st.floats(0.1, 0.8))
def test_removal_gives_zippins_variance(chance):
    table = formula("removal", 400, [2, 3, 6], params={"p": chance})
    assert list(table.cv) == pytest.approx([zippin(chance, t, 400) for t in (2, 3, 6)], rel=1e-5)


def test_a_model_of_counts_plans_alike_from_histories_and_from_frequencies(hares):
    for data in hares, hares.frequencies():
        fit = crjax.fit(data, "binomial")
        chance, table = fit.params["p"], formula(fit, 200, 3)
        assert table.seen[0] == pytest.approx(200 * (1 - (1 - chance) ** 3))
        assert table.cv[0] == pytest.approx(darroch([chance] * 3, 200), rel=1e-5)


def test_a_pilots_occasions_are_taken_in_order_and_repeat(hares, hepatitis):
    for data, order in (hares, [0, 1, 2]), (hepatitis, [0, 1, 2, 0, 1, 2]):
        fit = crjax.fit(data, "Mt")
        chances = special.expit(fit.params["beta"])[order]
        found = crjax.plan(fit, occasions=len(order), replicates=0)
        assert (found.N, found.occasions) == (
            round(fit.N),
            len(order) if data is hepatitis else None,
        )
        assert found.table.cv[0] == pytest.approx(darroch(chances, round(fit.N)), rel=1e-5)
        assert "in the same order" in found.warnings[-1]


def test_a_guess_can_be_a_logit_or_a_chance_for_each_occasion():
    for params in {"p": [0.1, 0.3]}, {"beta": special.logit([0.1, 0.3])}:
        assert formula("Mt", 300, 3, params=params).cv[0] == pytest.approx(
            darroch([0.1, 0.3, 0.1], 300), rel=1e-5
        )


def logistic_normal(occasions):
    cells, (nodes, weights) = histories(occasions), np.polynomial.hermite_e.hermegauss(60)

    def cells_of(theta):
        logits = theta[:-1] + theta[-1] * nodes[:, None]
        log_probs = cells @ logits.T - np.logaddexp(0, logits).sum(axis=1)
        return (np.exp(log_probs) @ weights / weights.sum())[None]

    return cells_of


def test_a_mixture_has_its_numerical_information():
    table = formula("logistic-normal", 300, 6, params={"p": 0.2, "sigma": 0.9})
    expected = numerical(logistic_normal(6), [special.logit(0.2)] * 6 + [0.9], [300])
    assert (table.seen[0], table.cv[0]) == pytest.approx(expected, rel=1e-4)


def test_a_spread_of_zero_is_not_taken_to_be_known():
    table = formula("logistic-normal", 300, 6, params={"p": 0.2, "sigma": 0})
    _, near_zero = numerical(logistic_normal(6), [special.logit(0.2)] * 6 + [0.01], [300])
    assert table.cv[0] == pytest.approx(near_zero, rel=0.002)
    assert table.cv[0] > 1.5 * darroch([0.2] * 6, 300)


def two_classes(occasions):
    """By the number of captures, which is sufficient."""
    captures = np.arange(1, occasions + 1)

    def cells_of(theta):
        chances = special.expit(np.cumsum(theta[:2]))[:, None]
        return ([theta[2], 1 - theta[2]] @ stats.binom.pmf(captures, occasions, chances))[None]

    return cells_of


@slow
@pytest.mark.parametrize(("chance", "gap", "share"), [(0.2, 0.2, 0.5), (0.1, 1, 0.01)])
def test_classes_that_are_nearly_one_keep_their_large_cv(chance, gap, share):
    table = formula("Mh2", 1000, 6, params={"p": chance, "gap": gap, "share": share})
    expected = numerical(two_classes(6), [special.logit(chance), gap, share], [1000])
    assert (table.seen[0], table.cv[0]) == pytest.approx(expected, rel=1e-3)


@slow
def test_a_mixture_over_too_many_occasions_to_list_has_little_noise():
    _, expected = numerical(two_classes(17), [special.logit(0.05), 0.7, 0.5], [5000])
    for seed in 0, 1:
        table = formula("Mh2", 5000, 17, params={"p": 0.05, "gap": 0.7, "share": 0.5}, seed=seed)
        assert table.cv[0] == pytest.approx(expected, rel=0.04)


def test_a_tiny_pilot_is_doubted_even_if_it_missed_few():
    few, many = (crjax.fit(crjax.Removals(np.array([6, 1, 0]) * k), "removal") for k in (1, 200))
    assert "they are uncertain" in crjax.plan(few, 100, 3, replicates=0).warnings[-1]
    assert "uncertain" not in " ".join(crjax.plan(many, 100, 3, replicates=0).warnings)
    with pytest.raises(ValueError, match="no unit could have been missed"):
        crjax.plan(crjax.fit(crjax.Removals([6, 0, 0]), "removal"), 500)


def test_a_design_that_cannot_determine_n_has_no_cv():
    found = crjax.plan("binomial-mixture", 500, 3, params={"p": [0.1, 0.4], "weight": [0.5]})
    assert (found.table.cv[0], found.occasions, found.study) == (np.inf, None, None)
    assert "could determine N" in found.summary


@pytest.fixture(scope="module")
def by_sex():
    truth, sexes = {"Intercept": -1.5, "sex[T.M]": 1.0}, pd.DataFrame({"sex": ["F", "M"] * 100})
    model = models.Capture("sex")
    return crjax.fit(model.simulate(truth, 200, occasions=6, covariates=sexes, seed=1), model)


def of_two_sexes(fit, occasions, size):
    captures, sizes = histories(occasions).sum(axis=1), fit.strata("sex").N.to_numpy()

    def cells_of(theta):
        chances = special.expit(np.cumsum(theta))[:, None]
        return chances**captures * (1 - chances) ** (occasions - captures)

    return numerical(cells_of, list(fit.params.values()), size * sizes / sizes.sum())


@slow
def test_covariates_are_as_common_as_in_the_population(by_sex):
    table = formula(by_sex, 500, 3)
    assert (table.seen[0], table.cv[0]) == pytest.approx(of_two_sexes(by_sex, 3, 500), rel=1e-5)


@slow
def test_a_large_sample_stands_in_for_a_table_too_long_to_list(by_sex, monkeypatch):
    monkeypatch.setattr(information, "MAX_LISTED_CELLS", 2)
    table = formula(by_sex, 500, 3)
    assert (table.seen[0], table.cv[0]) == pytest.approx(of_two_sexes(by_sex, 3, 500), rel=0.01)
    chances = [0.04] * 17 + [1e-12]
    long = formula("Mt", 500, 18, params={"p": chances})
    assert long.cv[0] == pytest.approx(darroch(chances, 500), rel=0.01)


@slow
def test_every_site_gets_all_the_passes_and_repeats_its_efforts():
    catches, effort = [[50, 41, 9], [30, 12, np.nan]], [[1, 2, 1], [2, 1, np.nan]]
    fit = crjax.fit(data := crjax.Removals(catches, effort), "removal")
    planned, rate = np.array([[1, 2, 1, 1], [2, 1, 2, 1]]), fit.params["q"]
    sizes = np.nansum(data.catches, axis=1) / -np.expm1(-rate * np.nansum(effort, axis=1))

    def cells_of(theta):
        return -np.diff(np.exp(-theta * np.cumsum(planned, axis=1)), prepend=1)

    table = formula(fit, 1000, 4)
    expected = numerical(cells_of, [rate], 1000 * sizes / sizes.sum())
    assert (table.seen[0], table.cv[0]) == pytest.approx(expected, rel=1e-4)


def test_batch_marks_plan_as_their_histories_would():
    fit = crjax.fit(crjax.BatchMarks([60, 70, 50], [0, 9, 12]), "M0")
    chance = special.expit(fit.params["beta"])
    assert formula(fit, 400, 6).cv[0] == pytest.approx(darroch([chance] * 6, 400), rel=1e-5)


@slow
def test_a_users_model_is_extended_too(hares):
    """Its N is that of the first captures alone."""
    chance = crjax.fit(hares, "Mb").params["p"]
    table = formula(crjax.fit(hares, TrapResponse()), 100, 3)
    assert table.cv[0] == pytest.approx(zippin(chance, 3, 100), rel=1e-4)


@slow
def test_missed_nights_and_deaths_are_left_out_of_the_plan():
    examples = ROOT / "examples"
    mice = crjax.read(examples / "mice.csv", occasion_covariates=examples / "nights.csv")
    fit = crjax.fit(mice, "M0")
    chance = special.expit(fit.params["beta"])
    assert formula(fit, 200, 3).cv[0] == pytest.approx(darroch([chance] * 3, 200), rel=1e-5)
    with pytest.raises(ValueError, match="temperature changes from one occasion"):
        crjax.plan(crjax.fit(mice, models.Capture("temperature")))


@slow
def test_the_plan_is_within_a_tenth_of_studies_simulated_here():
    rng, errors = np.random.default_rng(0), []
    for captures in rng.binomial(3, 0.3, (3000, 400)):
        seen, total = np.count_nonzero(captures), captures.sum()
        chance = optimize.brentq(
            lambda p, m=total / seen: 3 * p / (1 - (1 - p) ** 3) - m, 0.01, 0.9
        )
        errors.append(total / (3 * chance) / 400 - 1)
    found, spread = crjax.plan("M0", 400, 3, params={"p": 0.3}), np.sqrt(np.mean(np.square(errors)))
    assert found.table.seen[0] > 200
    assert found.table.cv[0] == pytest.approx(spread, rel=0.1)
    assert found.table.simulated_cv[0] == pytest.approx(spread, rel=0.07)
    assert found.study.table.replicates[0] == 2000


@pytest.fixture(scope="module")
def small():
    """The formula would settle for three occasions."""
    return crjax.plan("M0", 40, [3, 6], params={"p": 0.25}, cv=0.3, replicates=90)


def test_a_design_that_fails_in_simulation_is_passed_over(small):
    first, second = small.table.itertuples()
    assert first.cv == pytest.approx(darroch([0.25] * 3, 40), rel=1e-5)
    assert first.cv < 0.3 < first.simulated_cv
    assert second.simulated_cv < 0.3
    assert small.occasions == 6
    assert "6 occasions reach a CV of 30%" in small.summary
    assert "By the formula 3 would do" in small.summary
    assert "much worse than the formula" in small.warnings[0]


def test_the_plot_shows_both_cvs_and_the_goal(small):
    ax = small.plot()
    drawn = {line.get_label(): list(line.get_ydata()) for line in ax.lines}
    assert drawn["expected"] == list(small.table.cv)
    assert drawn["simulated"] == list(small.table.simulated_cv)
    assert drawn["wanted, 30%"] == [0.3, 0.3]
    plt.close(ax.figure)


def test_it_says_when_no_design_is_enough():
    found = crjax.plan("M0", 100, [3, 6], params={"p": 0.05}, replicates=0)
    assert found.occasions is None
    assert "no study of up to 6 occasions reaches a CV of 10%" in found.summary


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ("ho2", "describes one table"),
        ("serial", "describes one table"),
        ("[12,3,4,5,6]", "describes one table"),
        ("Mth-chao", "lower bound"),
        ("poisson", "no occasions to add to"),
        ("quasi-symmetry", "not-identified"),
    ],
)
def test_a_model_that_cannot_be_extended_says_why(hares, model, cause):
    with pytest.raises(ValueError, match=cause):
        crjax.plan(crjax.fit(hares, model))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"N": None}, "guess N"),
        ({"params": None}, "guess N"),
        ({"N": -5}, "N must be"),
        ({"params": {"p": 20}}, "above 0 and below 1"),
        ({"params": {"q": 0.2}}, "guess p; not q"),
        ({"params": {"p": [0.1, 0.2]}}, "one number for each guess"),
        ({"fit": "removal", "params": {"q": 0.06}}, "without the efforts"),
        ({"fit": "binomial", "params": {"p": 0}}, "above 0 and below 1"),
        ({"fit": "Mh2", "params": {"p": 0.1, "gap": 1, "share": 1}}, "share is a chance"),
        ({"params": {"p": "a"}}, "names to numbers"),
        ({"occasions": [1]}, "from 2 to 200"),
        ({"occasions": []}, "empty"),
        ({"cv": 10}, "0.1 for 10%"),
        ({"fit": "Mb"}, "guess p, c"),
        ({"fit": models.Huggins("sex")}, "cannot be guessed"),
    ],
)
def test_bad_input_names_its_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        crjax.plan(**{"fit": "M0", "N": 100, "params": {"p": 0.2}, **options})
