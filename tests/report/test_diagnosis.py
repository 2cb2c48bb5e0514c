"""The plain readings of `diagnose`."""

import matplotlib.pyplot as plt
import numpy as np
import oracle
import pytest

import crjax
from crjax import Frequencies, Histories, Removals
from crjax.models import NegativeBinomial, Poisson


@pytest.mark.parametrize(
    ("name", "reading", "estimate"),
    [
        # As the papers read them.
        ("downs", "homogeneous", "M0 binomial (one chance"),
        ("grizzly_1996", "homogeneous", "Poisson (all are seen at one rate)"),
        ("grizzly_1997", "contaminated", "equally catchable): N = 39 "),
        ("dystrophin", "contaminated", "equally catchable): N = 334 "),
        ("la_drug_users", "structured", "lower bound: Chao "),
        ("needle_exchange", "structured", "negative binomial gives N = 1,758 "),
        ("hepatitis", "structured", "lower bound: Chao2 "),
        ("hongkong_birds", "none", "lower bound: Chao2 "),
        ("lungworm", "homogeneous", "every pass): N = 197 "),
    ],
)
def test_readings_of_the_papers_data(name, reading, estimate):
    diagnosis = crjax.diagnose(crjax.datasets.load(name))
    assert diagnosis.reading == reading
    assert estimate in " ".join(diagnosis.summary)


def contaminated(seed):
    clean = Poisson().simulate({"mean": 1.0}, 2000, seed=seed)
    return Frequencies({**dict(zip(clean.captures, clean.counts, strict=True)), 15: 10, 400: 1})


@pytest.mark.parametrize(
    ("reading", "draw"),
    [
        ("homogeneous", lambda seed: Poisson().simulate({"mean": 1.0}, 2000, seed=seed)),
        ("contaminated", contaminated),
        (
            "structured",
            lambda seed: NegativeBinomial().simulate({"mean": 2, "kappa": 1}, 2000, seed=seed),
        ),
    ],
)
@pytest.mark.slow
def test_the_reading_usually_names_what_was_simulated(reading, draw):
    assert sum(crjax.diagnose(draw(seed)).reading == reading for seed in range(30)) >= 24


@pytest.mark.parametrize(
    ("data", "reading", "words"),
    [
        (Removals([100, 75, 240]), "none", "no depletion"),
        (Removals([0, 0, 0]), "untestable", "nothing was caught"),
        (Removals([60, 20]), "untestable", "N = 90 "),
        (Removals([300, 30, 60]), "none", "not constant"),
        (Removals([[200, 20, 2], [100, 60, 36]]), "structured", "Zippin removal by sample"),
        (Removals([10, 80, 40, 20, 10], ages=range(5)), "untestable", "survival is 0.4"),
        (Removals([[593, 76, 31, 11], [391, 105, 54, 24]]), "none", "not constant"),
        (Removals([[200, 20, 60], [200, 140, 20]]), "none", "not constant"),
        (Removals([39, 93, 112, 45, 58, 12, 8], ages=range(7)), "untestable", "times too small"),
        (Frequencies({1: 500, 2: 250, "3+": 250}), "none", "too few"),
        (Frequencies({1: 100, 2: 40, 3: 10, 5_000_000: 1}), "contaminated", "above k = 3:"),
        (Frequencies({1: 15, 2: 10, 3: 2, 4: 1}), "homogeneous", "gamma curve), up to"),
        (Frequencies({1: 40}), "untestable", "No finite estimate"),
        (Frequencies({1: 20, 2: 300, 3: 20}), "none", "not too spread out"),
        (Histories([[1, 0], [0, 1], [1, 1]], [30, 20, 10]), "untestable", "N = 120 "),
    ],
)
def test_readings_of_awkward_data(data, reading, words):
    diagnosis = crjax.diagnose(data)
    assert diagnosis.reading == reading
    assert words in " ".join(diagnosis.summary)


def test_unequal_occasions_do_not_hide_differences_among_units():
    params = {"beta": np.array([-2.5, 0.0, 2.0]), "sigma": 1.0}
    counts = np.round(3000 * np.exp(oracle.log_probs("logistic-normal", params, 3)))
    diagnosis = crjax.diagnose(Histories(oracle.cells(3)[1:], counts[1:]))
    assert diagnosis.tests["dispersion"].p_value > 0.5
    assert diagnosis.reading != "homogeneous"


def test_a_rising_line_gives_a_bound_that_holds_when_rates_are_not_gamma():
    # From 1000 units, 95% of them with rate 1 and the rest with rate 5.
    data = Frequencies(dict(enumerate([351, 190, 61, 23, 13, 9, 2, 2, 3], start=1)))
    content = crjax.diagnose(data).to_dict()
    assert (content["reading"], content["estimate_is_lower_bound"]) == ("structured", True)
    assert content["estimate"]["lower"] < 1000


def test_an_outlier_does_not_pass_unnoticed_in_turing():
    outlier = Frequencies({1: 100, 2: 40, 3: 10, 5_000_000: 1})
    assert "too spread out" in crjax.estimate(outlier, "turing").warnings[-1]


def test_a_far_open_class_is_pooled_and_says_so():
    fit = crjax.fit(Frequencies({1: 100, 2: 50, 300: 1, "90000+": 3}), "geometric")
    # pi is stops over trials, and a pooled unit has passed 249 trials without stopping.
    assert pytest.approx(154 / (1 - 150 / (100 + 100 + 4 * 249))) == fit.N
    assert "from 250 up were pooled" in fit.warnings[-1]


def test_plots_of_data_without_a_ratio():
    figure = crjax.diagnose(Frequencies({1: 50})).plot()
    assert "No ratio" in figure.axes[0].texts[0].get_text()
    plt.close(figure)
