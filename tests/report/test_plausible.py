"""The best figure and its plausible range: the rule, and its record on studies of known size."""

import calibration
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from places import DATA
from samples import trapped
from scipy import stats

import crjax
from crjax import BatchMarks, Frequencies, Histories, Removals
from crjax.report.answer import plausible
from crjax.report.answer.clues import Clues, find_clues
from crjax.report.answer.plausible import Belief, Constants

CASES = {facts["case"]: facts for facts in calibration.listed()}
DAYS = [f"day{day}" for day in range(1, 7)]


def answer_of(data, **options):
    return crjax.analyze(data, **options).answer


def known(case):
    return crjax.analyze(calibration.read(CASES[case]))


def test_the_rule_is_the_one_in_the_manual():
    """Worked again from the table of models, with SciPy's t."""
    analysis = crjax.analyze(Frequencies({1: 100, 2: 40, 3: 18, 4: 8, 5: 4, 6: 2}), level=0.9)
    n, rows = 172, analysis.table.set_index("model")
    k = plausible.calibration()["constants"]
    bound = 100**2 / (2 * 41)
    firm = rows[rows.se < 1 + rows.N - n]
    assert len(firm) > 1
    gap = np.average(np.log1p(firm.N - n), weights=np.exp(-firm.aic / 2)) - np.log1p(bound)
    uneven = 1 - (1 + rows.N["poisson"] - n) / (1 + bound)
    chance = (bound**2 * (4 / 100 + 1 / 41) + bound) / (1 + bound) ** 2
    middle, shift = np.log1p(bound) + k["trust"] * gap, k["shortfall"] + k["unevenness"] * uneven
    scale = np.sqrt(chance + k["scatter"] ** 2 + (k["trust"] * gap) ** 2)
    limits = n + np.expm1(stats.t.ppf([0.05, 0.95], 5, middle + shift, scale))
    assert analysis.answer.plausible == pytest.approx(tuple(limits))
    assert analysis.answer.best == pytest.approx(n + np.expm1(middle) * np.exp(shift))


def test_a_short_list_does_not_inflate_the_bound():
    """Petersen's 200 * 10 / 20 unseen, where Chao's for equal lists would give 551."""
    data = Histories([[1, 0], [0, 1], [1, 1]], [200, 10, 20], names=["births", "deaths"])
    clues = find_clues(crjax.analyze(data)._findings)
    assert np.expm1(clues.start) == pytest.approx(100, rel=0.02)
    assert clues.blind


def test_a_list_that_holds_nobody_does_not_narrow_the_range():
    cells, counts = np.array([[1, 0, 0], [0, 1, 0], [1, 1, 0]]), [80, 80, 20]
    two, three = (
        answer_of(Histories(cells[:, :lists], counts, names=list("abc")[:lists]))
        for lists in (2, 3)
    )
    assert three.plausible == pytest.approx(two.plausible, rel=0.1)


def test_an_excess_of_singletons_takes_the_range_down_to_the_number_seen():
    answer = answer_of(crjax.read(DATA / "inputs" / "one_inflated.csv"))
    assert answer.plausible[0] == 444


@settings(max_examples=8)
@given(st.lists(st.integers(0, 300), min_size=5, max_size=5).filter(lambda f: sum(f) > 0))
def test_the_figures_are_in_order_and_a_higher_level_is_wider(units):
    data = Frequencies(dict(enumerate(units, start=1)))
    narrow, wide = (answer_of(data, level=level) for level in (0.8, 0.99))
    if units[0] in (0, data.n):
        assert np.isnan(wide.best)
        assert wide.plausible == (wide.at_least, np.inf)
        return
    assert data.n <= wide.plausible[0] <= narrow.plausible[0] <= narrow.best
    assert narrow.at_least <= narrow.best * (1 + 1e-12)
    assert narrow.best < narrow.plausible[1] < wide.plausible[1] < np.inf
    assert np.isnan(narrow.N) or narrow.plausible[0] <= narrow.N <= narrow.plausible[1]


def poisson_table(mean):
    return Frequencies({k: round(1000 * stats.poisson.pmf(k, mean)) for k in range(1, 13)})


def removal_table(chance):
    return Removals([round(1000 * chance * (1 - chance) ** step) for step in range(3)])


@pytest.mark.parametrize(
    ("table", "efforts"), [(poisson_table, [0.3, 1, 2, 4]), (removal_table, [0.2, 0.4, 0.6, 0.85])]
)
def test_the_range_narrows_as_more_is_seen(table, efforts):
    lower, upper = np.transpose([answer_of(table(effort)).plausible for effort in efforts])
    assert (lower <= 1000).all()
    assert (upper >= 1000).all()
    assert (np.diff(upper / lower) < 0).all()
    assert upper[-1] / lower[-1] < 1.15


@pytest.mark.parametrize(
    ("data", "why"),
    [
        (Frequencies({1: 40}), "no recaptures"),
        (Frequencies({88: 1, 95: 2, 110: 2}), "None was seen exactly once"),
        (Frequencies({3: 1}), "Only one"),
        (Removals([10, 12, 15]), "do not fall"),
        (Removals([20, 19, 19]), "do not fall"),
        (Removals([[100, 40, 15], [80, 30, 10], [2, 2, 3]]), "do not fall"),
        (BatchMarks([30, 40], [0, 0]), "no recaptures"),
    ],
)
def test_with_nothing_to_extrapolate_from_there_is_no_number(data, why):
    analysis = crjax.analyze(data)
    answer = analysis.answer
    assert answer.kind == "lower-limit"
    assert np.isnan(answer.best)
    assert answer.plausible == (answer.at_least, np.inf)
    assert why in " ".join(analysis.summary)


def test_marks_that_were_never_recaptured_set_no_limit_that_chance_could_break():
    """Of 1,600, a catch of 60 holds none of 50 marks one time in seven."""
    limit = answer_of(BatchMarks([50, 60], [0, 0])).at_least
    assert stats.hypergeom.pmf(0, round(limit), 50, 60) <= 0.05


def test_only_the_default_models_are_calibrated_and_a_known_size_needs_no_range():
    chosen = answer_of(poisson_table(1), models="poisson")
    assert np.isnan([chosen.best, *chosen.plausible]).all()
    whole = answer_of(crjax.datasets.load("lsat"))
    assert (whole.best, *whole.plausible) == (1000, 1000, 1000)


def test_a_kind_of_study_with_few_known_cases_says_so():
    assert "Too few studies with removals" in " ".join(
        crjax.analyze(Removals([60, 30, 14])).summary
    )
    assert "Too few" not in " ".join(crjax.analyze(poisson_table(1)).summary)


def test_in_a_total_chance_evens_out_and_the_methods_miss_does_not():
    site = Belief.of(Clues(50, np.log(21), 0.36, 0, 0, 0, False), Constants(0, 0, 0, 0.3, 0))
    total = Belief.of_total([site] * 9)
    assert total.best == pytest.approx(9 * 70)
    assert (total.chance, total.miss) == pytest.approx((0.6 * 21 * 3 / 181, 0.3))


@pytest.mark.slow
@pytest.mark.parametrize(("logit", "response"), [(-1.0, -1.5), (1.5, -3.5)])
def test_the_range_reaches_down_to_a_population_that_shuns_the_traps(logit, response):
    caught = trapped(np.random.default_rng(3), np.full((400, 6), logit), response)
    analysis = crjax.analyze(Histories(caught[caught.any(axis=1)], names=DAYS))
    assert analysis._findings.bounds[0]["lower"] > 400
    assert max(analysis.answer.at_least, analysis.answer.plausible[0]) <= 400.5
    assert analysis.answer.best < 600


@pytest.mark.slow
def test_a_missed_night_moves_the_figure_little():
    rng = np.random.default_rng(5)
    caught = trapped(rng, -1.2 + rng.normal(size=(2000, 1)) + np.zeros(6))
    table = pd.DataFrame(1.0 * caught, columns=DAYS)
    whole = answer_of(crjax.read(table[caught.any(axis=1)]))
    table.loc[:400, "day3"] = np.nan
    gapped = answer_of(crjax.read(table[table.sum(axis=1) > 0], blank="unsurveyed"))
    assert gapped.best == pytest.approx(whole.best, rel=0.04)
    assert gapped.plausible[0] < 2000 < gapped.plausible[1]


@pytest.mark.slow
def test_one_model_at_its_boundary_leaves_the_lower_limit_standing():
    answer = known("netherlands_4").answer
    assert 1_000 < answer.at_least < 4_812 < answer.plausible[1]


def test_two_lists_have_a_lower_limit_above_the_number_seen():
    answer = known("hepatitis_2").answer
    assert 250 < answer.at_least < answer.lower < 545 < answer.plausible[1]


@pytest.mark.slow
def test_the_shipped_constants_hold_on_the_removals_and_counts():
    chosen = [one for one in CASES.values() if one["kind"] in ("removals", "counts")]
    pairs = [(known(one["case"]).answer, float(one["true_N"])) for one in chosen]
    held = [a.plausible[0] <= size <= a.plausible[1] for a, size in pairs if np.isfinite(a.best)]
    assert len(held) > 40
    assert np.mean(held) >= 0.9


@pytest.mark.slow
@pytest.mark.thorough
def test_the_targets_are_met_and_the_shipped_record_is_current():
    cases = [calibration.analysed(facts) for facts in CASES.values()]
    found = calibration.tables(cases, calibration.held_out(cases))
    for row in found["set"]["first"], found["all"]["all"]:
        assert row["held"] >= 0.9 * row["finite"]
        assert row["score"] <= 1.7
        assert row["error"] <= 0.18
    assert found["set"]["first"]["finite"] >= 0.95 * 84
    assert plausible.calibration() == {
        "constants": calibration.fitted(cases)._asdict(),
        "record": found["all"] | found["kind"],
    }
