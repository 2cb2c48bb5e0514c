"""Batch marks and depletion: figures worked by hand, those of R, and awkward surveys."""

import re
from math import inf, log, sqrt

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from places import PEERS, ROOT
from scipy import stats

import crjax
from crjax import BatchMarks, DataError, Histories, Removals, estimate
from crjax.common.caveats import Code
from crjax.data.records import Records
from crjax.data.tables.table import Table
from crjax.estimators.registry import applicable, usual_for
from crjax.estimators.two_sample_limits import Runs, exact
from crjax.estimators.two_samples import INTERVALS

DESIGNS = PEERS / "designs"
BLUEGILL = BatchMarks(90, 9, 196)
# M is 20, 45 and 65, so that sum C M = 3,250, sum C M^2 = 157,250 and sum R M = 1,005.
SEASON = BatchMarks([20, 30, 30, 20], [0, 5, 10, 7])
FISHED = Removals([100, 150, 30, 80, 25], [1, 2, 0.5, 2, 1])


def said(result, words):
    return any(words in warning for warning in result.warnings)


def figures(result):
    return result.N, result.se, result.lower, result.upper


def labelled(count, **more):
    frame = pd.DataFrame({"site": list("abc")[:count]}, index=range(1, count + 1))
    return {"units": np.ones(count, int), "table": Table(frame, "row"), **more}


def populations(*rows):
    data = BatchMarks._of(*((BatchMarks(c, r, m)._samples, False) for m, c, r in rows))
    data._records = Records(np.arange(len(rows))[:, None], **labelled(len(rows)))
    return data


def peer_calls():
    if not DESIGNS.is_dir():
        return []
    rows = pd.read_csv(DESIGNS / "results.csv").query("dataset.str.match('batch|depletion')")
    rows = rows[rows.call.str.contains("mrClosed|depletion|Petersen normal|hypergeometric")]
    return [
        pytest.param(*key, dict(zip(part.quantity, part.value, strict=True)), id=" ".join(key))
        for key, part in rows.groupby(["dataset", "call"])
        if "not_a_target" not in set(part.quantity) and not re.search("'Ricker'|Bailey", key[1])
    ]


@pytest.mark.parametrize(("dataset", "call", "expected"), peer_calls())
def test_fsa_and_the_independent_checks(dataset, call, expected):
    table = pd.read_csv(DESIGNS / f"{dataset}.csv")
    data = Removals(table.catch, table.effort) if "catch" in table else BatchMarks(**table)
    method = re.search(r"method='(\w+)'|$", call)[1] or "Petersen"
    name = method.lower().replace("resch", "r-esch") + "-chapman" * ("chapman.mod=TRUE" in call)
    options = {"ricker": True} if "Ricker.mod=TRUE" in call else {}
    if kind := re.search("binomial|Poisson|normal|hypergeometric", call):
        options["interval"] = kind[0].replace("hypergeometric", "exact")
    elif "suggested" in call and dataset == "batch_bluegill":
        options["interval"] = "poisson"
    result = estimate(data, name, **options)
    for quantity, value in expected.items():
        wanted = max(float(value), result.n) if quantity == "lower" else float(value)
        # FSA gives the first N that is rejected.
        wanted -= quantity == "upper" and "'hypergeometric'" in call
        found = (vars(result) | result.details)[quantity]
        is_poisson = result.details.get("interval") == "poisson" and quantity != "N"
        assert found == pytest.approx(wanted, rel=1e-4 if is_poisson else 1e-6), quantity


def test_two_samples_by_hand():
    petersen, chapman = estimate(BLUEGILL, "petersen"), estimate(BLUEGILL, "chapman")
    assert figures(petersen) == pytest.approx((1960, sqrt(196**2 * 90 * 81 / 729), 1101, 4150))
    se = sqrt(197 * 91 * 187 * 81 / 1100)
    assert figures(chapman) == pytest.approx((1791.7, se, 1101, 4150))
    # Only 277 of about 1,800 fish were handled.
    assert [one.code for one in (*chapman.warnings, *petersen.warnings)] == [Code.EXTRAPOLATED] * 2
    assert repr(chapman) in (ROOT / "docs" / "methods" / "estimators.md").read_text("utf-8")
    normal = estimate(BLUEGILL, "chapman", interval="normal")
    assert normal.upper == pytest.approx(1791.7 + stats.norm.ppf(0.975) * se)
    assert said(normal, "exact one, which at 95% is 1,101 to 4,150")
    larger = estimate(BatchMarks(900, 90, 1960), "chapman", interval="binomial")
    assert [one.code for one in larger.warnings] == [Code.EXTRAPOLATED]


def test_several_samples_by_hand():
    least, most = stats.chi2.ppf([0.025, 0.975], [44, 46]) / 2
    expected = 3250 / 22, 3250 / 22**1.5, 3250 / most, 3250 / least
    assert figures(estimate(SEASON, "schnabel")) == pytest.approx(expected)
    corrected = estimate(SEASON, "schnabel-chapman", interval="normal")
    assert corrected.upper == pytest.approx(3250 / (23 - stats.t.ppf(0.975, 3) * sqrt(23)))
    regression = estimate(SEASON, "schumacher-eschmeyer")
    scatter = (25 / 30 + 100 / 30 + 49 / 20 - 1005**2 / 157_250) / 2
    reach = stats.t.ppf(0.975, 2) * sqrt(scatter / 157_250)
    assert (regression.N, regression.upper) == pytest.approx(
        (157_250 / 1005, 1 / (1005 / 157_250 - reach))
    )


@pytest.mark.parametrize("ricker", [False, True])
def test_the_regressions_are_least_squares(ricker):
    catch, effort, half = FISHED.catches[0], FISHED.effort[0], 1 - ricker / 2
    leslie = stats.linregress(catch.cumsum() - half * catch, catch / effort)
    delury = stats.linregress(effort.cumsum() - half * effort, np.log(catch / effort))
    for name, line in ("leslie", leslie), ("delury", delury):
        result = estimate(FISHED, name, ricker=ricker, level=0.9)
        top = line.intercept if line is leslie else np.exp(line.intercept)
        assert (result.N, result.details["q"]) == pytest.approx((-top / line.slope, -line.slope))
        t = stats.t.ppf(0.95, 3)
        assert result.details["q_upper"] == pytest.approx(t * line.stderr - line.slope)
        assert result.upper == pytest.approx(result.N + t * result.se)
        assert said(result, "too low") == (line is delury and not ricker)


@given(st.integers(1, 40), st.integers(1, 40), st.data())
def test_the_exact_interval_inverts_the_hypergeometric_tails(marked, caught, data):
    runs = Runs(marked, caught, again := data.draw(st.integers(1, min(marked, caught))))
    lower, upper = exact(runs, 0.93)
    sizes = np.array([max(lower - 1, runs.seen), lower, upper, upper + 1])
    law = stats.hypergeom(sizes, marked, caught)
    inside = np.minimum(law.cdf(again), law.sf(again - 1)) >= 0.035 - 1e-12
    assert inside.tolist() == [lower == runs.seen, True, True, False]


@pytest.mark.parametrize(("marked", "caught"), [(1, 1), (12, 7), (60, 45)])
def test_the_exact_interval_covers_every_size(marked, caught):
    again = np.arange(min(marked, caught) + 1)
    results = [estimate(BatchMarks(caught, r, marked), "chapman") for r in again]
    lower, upper = np.transpose([(one.lower, one.upper) for one in results])
    sizes = np.arange(max(marked, caught), 800)[:, None]
    chances = stats.hypergeom.pmf(again, sizes, marked, caught)
    assert np.sum(chances * (lower <= sizes) * (sizes <= upper), axis=1).min() >= 0.95


def test_the_exact_interval_nears_the_poisson_in_a_vast_population():
    data = BatchMarks(10**9, 12, 10**9)
    one, other = (estimate(data, "petersen", interval=kind) for kind in ("exact", "poisson"))
    assert figures(one) == pytest.approx(figures(other), rel=1e-6)


@pytest.mark.parametrize("name", ["petersen", "chapman", "schnabel", "schnabel-chapman"])
def test_no_recaptures_give_only_a_lower_limit(name):
    result = estimate(BatchMarks(90, 0, 196), name)
    assert (result.status, result.upper) == ("boundary" if "chapman" in name else "unbounded", inf)
    assert result.lower == pytest.approx(196 * 90 / -log(0.025), rel=0.25)
    assert len(result.warnings) == 1
    assert said(estimate(BatchMarks(90, 3, 196), name), "only 3 recaptures")


def test_deaths_are_left_out_of_n_and_said_to_be():
    result = estimate(BatchMarks([200, 90], [0, 9], died=[4, 2]), "chapman")
    assert (result.n, *figures(result)) == (277, *figures(estimate(BLUEGILL, "chapman")))
    assert said(result, "4 units died. N is the number alive at the second sample")


def test_histories_reduce_to_totals_with_their_losses():
    rows, units = [[1, 0, 0], [1, 1, 0], [1, 0, 1], [0, 1, 0], [0, 1, 1], [0, 0, 1]], [9, 4, 3] * 2
    data = Histories(rows, units)
    assert (
        estimate(data, "schnabel").N == estimate(BatchMarks([16, 17, 10], [0, 4, 7]), "schnabel").N
    )
    lost = np.array([0, 1, 0, 0, 0, 0], bool)
    data._records = Records(
        np.array(rows), np.array(units), Records.bare(rows, units).table, lost=lost
    )
    assert pytest.approx((17 * 16 + 10 * 25) / 11) == estimate(data, "schnabel").N
    lists = Histories([[1, 0], [0, 1], [1, 1]], [187, 81, 9])
    assert estimate(lists, "chapman").details == {"interval": "log-normal"}
    assert estimate(lists, "petersen", interval="exact").upper == 4150


def test_populations_add_up():
    data = populations((196, 90, 9), (70, 52, 19))
    total, each = estimate(data, "chapman"), estimate(data, "chapman", by="site")
    assert (total.N, total.se**2) == pytest.approx((each.N.sum(), (each.se**2).sum()))
    assert (each.upper[0], each.interval[0], said(total, "sum of 2")) == (4150, "exact", True)
    sparse = estimate(populations((196, 90, 9), (7, 5, 0)), "chapman")
    assert (sparse.status, sparse.upper, said(sparse, "In 1 of the 2")) == ("boundary", inf, True)
    for name, options in ("schnabel", {}), ("chapman", {"interval": "exact"}):
        with pytest.raises(DataError, match="by="):
            estimate(data, name, **options)


def test_a_pass_not_made_is_not_a_catch_of_0():
    assert estimate(Removals([46, 23, 24, None]), "carle-strub").N == 130
    catches = np.array([[46, 23, 24, np.nan], [46, 23, 24, 0]])
    sites = Removals._from_records(Records(catches, **labelled(2)))
    assert estimate(sites, "carle-strub", by="site").N.tolist() == [130, 99]
    for name in "carle-strub", "leslie":
        with pytest.raises(DataError, match="by="):
            estimate(sites, name)


def test_a_line_with_no_scatter_does_not_fix_n():
    catches = np.random.default_rng(1).multinomial(8000, [0.5, 0.25, 0.125, 0.125], 2000)[:, :3]
    result = estimate(Removals([4000, 2000, 1000]), "leslie")
    x = catches.cumsum(axis=1) - catches
    slopes = np.sum((x.T - x.mean(axis=1)).T * catches, axis=1) / x.var(axis=1) / 3
    sizes = x.mean(axis=1) - catches.mean(axis=1) / slopes
    assert result.se == pytest.approx(sizes.std(), rel=3 / sqrt(4000))
    neat = estimate(BatchMarks([20, 50, 50], [0, 5, 15], [0, 20, 60]), "schumacher-eschmeyer")
    assert neat.lower < 170 < 250 < neat.upper
    assert said(result, "closer to the line")
    assert said(neat, "closer to the line")


@pytest.mark.parametrize("name", ["leslie", "delury"])
def test_weak_depletion_sets_no_upper_limit(name):
    weak = estimate(Removals([46, 23, 24]), name)
    assert (weak.status, weak.lower, weak.upper, said(weak, "includes 0")) == ("ok", 93, inf, True)
    for data in Removals([10, 12, 15]), Removals([30, 21, 9], [1, 0.7, 0.3]):
        result = estimate(data, name)
        assert (result.status, result.N, said(result, "no depletion")) == ("unbounded", inf, True)


@pytest.mark.parametrize(
    ("data", "name", "options", "error", "words"),
    [
        (SEASON, "chapman", {}, DataError, "exactly 2 samples.*schnabel"),
        (BLUEGILL, "schumacher-eschmeyer", {}, DataError, "use chapman"),
        (BLUEGILL, "chapman", {"interval": "wald"}, ValueError, "one of exact"),
        (SEASON, "schnabel", {"interval": "exact"}, ValueError, "poisson, normal"),
        (FISHED, "schnabel", {}, DataError, "these data are removals"),
        (FISHED, "carle-strub", {}, DataError, "unequal effort"),
        (FISHED, "leslie", {"ricker": "no"}, ValueError, "True or False"),
        (Removals([9, 3]), "leslie", {}, DataError, "at least 3 passes"),
        (Removals([9, None]), "carle-strub", {}, DataError, "more than one pass"),
        (Removals([9, 0, 3]), "delury", {}, DataError, "pass 2 caught nothing"),
    ],
)
def test_a_refusal_names_its_cause(data, name, options, error, words):
    with pytest.raises(error, match=words):
        estimate(data, name, **options)


def assert_is_coherent(result):
    assert result.n <= result.lower <= result.upper
    assert np.isfinite(result.N) == (result.status in ("ok", "boundary"))
    assert np.isnan(result.N) or result.lower <= result.N <= result.upper
    assert np.isfinite(result.se) == (result.n < result.N < inf)
    assert result.warnings or (result.status == "ok" and result.lower < result.upper < inf)


@given(st.lists(st.tuples(*[st.integers(0, 12)] * 3), min_size=2, max_size=4))
def test_any_batch_marks_give_coherent_results(samples):
    marked, rows = 0, []
    for new, again, died in samples:
        rows.append((new + min(again, marked), min(again, marked), min(died // 6, new)))
        marked += new - rows[-1][2]
    caught, again, died = np.transpose(rows)
    for data in (BatchMarks(caught[:t], again[:t], died=died[:t]) for t in (2, None)):
        for name in applicable(data):
            assert_is_coherent(estimate(data, name))
            for kind in INTERVALS * (name in ("petersen", "chapman")):
                assert_is_coherent(estimate(data, name, interval=kind))


@given(st.lists(st.tuples(st.integers(0, 60), st.integers(1, 4)), min_size=3, max_size=6))
def test_any_catches_give_coherent_results_in_any_unit_of_effort(passes):
    catches, effort = np.transpose(passes)
    for name in ["leslie", "delury"][: 1 + catches.all()]:
        hours, seconds = (estimate(Removals(catches, effort * unit), name) for unit in (1, 3600))
        assert_is_coherent(hours)
        assert figures(hours) == pytest.approx(figures(seconds), nan_ok=True)


def test_the_usual_estimators_suit_the_survey():
    assert usual_for(BLUEGILL) == ["chapman", "petersen"]
    assert usual_for(SEASON) == ["schnabel-chapman", "schumacher-eschmeyer"]
    assert usual_for(FISHED) == ["leslie", "delury"]
    assert usual_for(Removals([46, 23, 24])) == ["carle-strub"]


def test_the_plots_show_the_points_and_the_line():
    ax = estimate(SEASON, "schnabel").plot()
    points = np.array([[20, 5 / 30], [45, 10 / 30], [65, 7 / 20]])
    assert ax.collections[0].get_offsets().data == pytest.approx(points)
    x, y = ax.lines[0].get_data()
    assert y == pytest.approx(x * 22 / 3250)
    leslie = estimate(FISHED, "leslie")
    assert leslie.plot().lines[1].get_xydata()[1] == pytest.approx([leslie.N, 0], abs=1e-9)
    ax = estimate(FISHED, "delury").plot()
    assert ax.lines[0].get_ydata() == pytest.approx([100, 75, 60, 40, 25])
    plt.close("all")
    with pytest.raises(ValueError, match="chapman has no plot"):
        estimate(BLUEGILL, "chapman").plot()


def test_an_estimator_with_no_bootstrap_names_a_model_that_has_one():
    for data, name, model in (SEASON, "schnabel", "independence"), (FISHED, "leslie", "removal"):
        with pytest.raises(ValueError, match=model):
            estimate(data, name).bootstrap()


@pytest.mark.slow
def test_two_samples_are_resampled_as_their_histories_are():
    lists = Histories([[1, 0], [0, 1], [1, 1]], [187, 81, 9])
    one, other = (estimate(data, "chapman").bootstrap(200, seed=1) for data in (BLUEGILL, lists))
    assert one.replicates.tolist() == other.replicates.tolist()


@pytest.mark.slow
def test_a_study_takes_these_estimators():
    truth = {"model": "M0", "params": {"beta": -1.5}, "occasions": 6}
    study = crjax.study(truth, N=300, estimators="schnabel-chapman", replicates=100, seed=1)
    assert abs(study.table.bias.iloc[0]) < 3 * study.table.bias_se.iloc[0]
