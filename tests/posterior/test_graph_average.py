"""The average over graphs, against dga, plain sums and a closed form."""

import re
import subprocess
import sys

import graph_oracle
import numpy as np
import oracle
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from places import PEERS
from posterior_oracle import assert_follows
from scipy import stats
from scipy.special import logsumexp, softmax

import crjax
from crjax.data.histories import all_histories
from crjax.models import GraphAverage, Regression
from crjax.numerics.loglinear.graphs import decomposable

DESIGNS = PEERS / "designs"
THREE = [60, 49, 24, 47, 22, 19, 12]
FIVE = [27, 37, 19, 4, 4, 1, 1, 97, 22, 37, 25, 2, 1, 3, 5, 83, 36, 34, 18, 3, 5, 0, 2, 30, 5, 23,
        8, 0, 3, 0, 2]  # fmt: skip
ALL_DEPEND = [300, 300, 20, 300, 20, 20, 300]


def table(counts):
    return crjax.Histories(oracle.cells(len(counts).bit_length())[1:], counts)


def limits(result):
    return result.lower, result.N, result.upper


def one_over(sizes):
    return -np.log(sizes)


def assert_is_the_plain_sum(posterior, counts, delta, most, log_prior=one_over, rel=1e-7):
    sizes, graphs = np.arange(sum(counts), most + 1), posterior.graphs.set_index("graph")
    joint = graph_oracle.log_joint(counts, delta, sizes - sum(counts), log_prior)
    logs = np.array([joint[name] for name in graphs.index])
    assert limits(posterior) == graph_oracle.quantiles(logs, sizes)
    shares = softmax(logsumexp(logs, axis=1))
    assert graphs.probability.to_numpy() == pytest.approx(shares, rel=rel, abs=1e-9)
    for place in range(3):
        if shares[place] > 1e-9:
            assert limits(graphs.iloc[place]) == graph_oracle.quantiles(logs[place], sizes)
    return sizes, softmax(logs).sum(axis=0)


@pytest.mark.parametrize(("lists", "count"), [(3, 8), (4, 61), (5, 822)])
def test_every_decomposable_graph_is_there_once(lists, count):
    names = decomposable(lists).names
    assert len(names) == count
    assert set(names) == set(graph_oracle.eliminations(lists))


needs_dga = pytest.mark.skipif(not DESIGNS.is_dir(), reason="the peers' data are absent")


def dga_calls():
    results = pd.read_csv(DESIGNS / "results.csv").query("package == 'dga'")
    for (dataset, call), rows in results.groupby(["dataset", "call"]):
        missed, delta = re.findall(r"[:=]([\d.]+),", call)
        model = GraphAverage(delta=float(delta), saturated="[-" not in call)
        theirs = dict(zip(rows.quantity, rows.value.astype(float), strict=True))
        yield crjax.read(DESIGNS / f"{dataset}.csv"), model, int(missed), theirs


@needs_dga
def test_dgas_quantiles_and_probabilities():
    for data, model, missed, theirs in dga_calls():
        quantiles = tuple(value for key, value in theirs.items() if key.startswith("quantile"))
        shares = {key[4:]: value for key, value in theirs.items() if key.startswith("prob")}
        # Their grid is a bound on N, which cuts only the complete graph's tail.
        bounded = {"N": f"LogUniform(1, {data.n + missed})"}
        for priors in [bounded, *[None] * ("not_a_target" not in theirs)]:
            wide, half = (
                crjax.sample(data, model, priors=priors, level=x, draws=20) for x in (0.95, 0.5)
            )
            assert (wide.lower, half.lower, wide.N, half.upper, wide.upper) == quantiles
            ours = wide.graphs.set_index("graph").probability[list(shares)].to_dict()
            assert ours == pytest.approx(shares, rel=1e-8, abs=0 if priors else 1e-8)


@needs_dga
@pytest.mark.slow
@pytest.mark.thorough
def test_dgas_modes_and_means():
    for data, model, missed, theirs in dga_calls():
        sizes = data.n + np.arange(missed + 1.0)
        logs = model.evidence(data)(sizes - data.n) - np.log(sizes)[:, None]
        logs = logs if model.has_complete_graph else logs[:, :-1]
        masses = softmax(logs).sum(axis=1)
        assert sizes[masses.argmax()] == theirs["mode"]
        assert masses @ sizes == pytest.approx(theirs["mean"], rel=1e-8)


def test_five_lists_and_their_draws():
    posterior = crjax.sample(table(FIVE), GraphAverage(delta=0.5), seed=1)
    sizes, masses = assert_is_the_plain_sum(posterior, FIVE, 0.5, 2000)
    draws = posterior._ready["posterior"]["N"].values
    assert_follows(draws, draws.size, sizes, masses)
    assert limits(crjax.sample(table(FIVE), GraphAverage(delta=0.5), draws=20)) == limits(posterior)


@settings(max_examples=12)
@given(
    counts=st.sampled_from([7, 15])
    .flatmap(
        lambda cells: st.lists(
            st.sampled_from([0, 0, 1, 3, 20, 150]), min_size=cells, max_size=cells
        )
    )
    .filter(any),
    delta=st.sampled_from([0.01, 0.125, 1.0, 5.0]),
    saturated=st.booleans(),
)
def test_any_table_gives_the_plain_sum(counts, delta, saturated):
    model, priors = GraphAverage(delta=delta, saturated=saturated), {"N": "LogUniform(1, 5000)"}
    posterior = crjax.sample(table(counts), model, priors=priors, draws=20)
    assert_is_the_plain_sum(posterior, counts, delta, 5000)


@pytest.mark.parametrize(
    ("prior", "log_prior"),
    [
        ("uniform", np.zeros_like),
        ("Uniform(400, 450)", stats.randint(400, 451).logpmf),
        ("Poisson(300)", stats.poisson(300).logpmf),
        ("NegativeBinomial2(500, 3)", stats.nbinom(3, 3 / 503).logpmf),
        pytest.param(
            "LogNormal(6, 0.1)",
            stats.lognorm(0.1, scale=np.exp(6)).logpdf,
            marks=[pytest.mark.slow, pytest.mark.thorough],
        ),
    ],
)
def test_each_kind_of_prior_on_the_size(prior, log_prior):
    model = GraphAverage(saturated=False)
    posterior = crjax.sample(table(THREE), model, priors={"N": prior}, draws=20)
    assert_is_the_plain_sum(posterior, THREE, 1 / 8, 20_000, log_prior, rel=1e-3)


@pytest.mark.parametrize("delta", [0.125, 0.01, 0.001])
def test_no_tail_is_cut_off(delta):
    """Under the complete graph, N - n is beta negative binomial. For large N, n / N is then the
    beta variable."""
    posterior = crjax.sample(table(ALL_DEPEND), GraphAverage(delta=delta), level=0.99, draws=20)
    n, complete = posterior.n, posterior.graphs.set_index("graph").loc["[123]"]
    if complete.upper < 1e6:
        below = stats.betanbinom(n, 7 * delta, delta).pmf(np.arange(10**6)).cumsum()
        assert complete.upper == n + np.searchsorted(below, 0.995)
    else:
        # That is so to about 1 part in n.
        assert complete.upper == pytest.approx(
            n / stats.beta(7 * delta, delta).ppf(0.005), rel=2e-3
        )
    if complete.probability > 1 - 1e-9:
        assert posterior.upper == pytest.approx(complete.upper, rel=1e-4)


def test_a_million_units():
    counts = np.round(3e6 * np.exp(oracle.independent(oracle.cells(3), np.array([0.1, 0.2, 0.15]))))
    posterior = crjax.sample(table(counts[1:]), GraphAverage(saturated=False), draws=20)
    sizes = np.arange(2_900_000, 3_100_000)
    joint = graph_oracle.log_joint(counts[1:], 1 / 8, sizes - posterior.n, one_over)
    logs = np.array([joint[name] for name in posterior.graphs.graph])
    assert limits(posterior) == graph_oracle.quantiles(logs, sizes)


def test_the_status_says_when_the_prior_decides():
    assert crjax.sample(table(FIVE), "graph-average", draws=20).warnings == ()
    decided = crjax.sample(table(ALL_DEPEND), "graph-average", draws=20)
    assert decided.status == "not-identified"
    assert "the data say nothing of N" in decided.warnings[0]
    assumed = crjax.sample(table(ALL_DEPEND), GraphAverage(saturated=False), draws=20)
    assert "would have over 99%" in " ".join(assumed.warnings)
    no_overlap = crjax.sample(table([30, 30, 0, 30, 0, 0, 0]), GraphAverage(saturated=False))
    assert no_overlap.status == "not-identified"
    assert "decided by delta" in no_overlap.warnings[0]
    for delta in (1e-6, 1e-3, 1e6):
        extreme = crjax.sample(table([3, 3, 0, 3, 0, 0, 0]), GraphAverage(delta=delta), draws=20)
        assert extreme.status == "not-identified"


def test_sensitivity_is_the_answer_under_each_other_prior():
    rows = crjax.sample(table(THREE), "graph-average").sensitivity().set_index(["prior", "power"])
    others = {
        ("delta", 4): GraphAverage(delta=0.5),
        ("complete graph", 0): GraphAverage(saturated=False),
    }
    for key, model in others.items():
        assert limits(rows.loc[key]) == limits(crjax.sample(table(THREE), model, draws=20))
    sizes = np.arange(sum(THREE), 100_000)
    joint = graph_oracle.log_joint(THREE, 1 / 8, sizes - sizes[0], lambda N: -1.5 * np.log(N))
    assert limits(rows.loc["N", 1.5]) == graph_oracle.quantiles(np.array([*joint.values()]), sizes)


@pytest.mark.slow
@pytest.mark.thorough
@pytest.mark.parametrize(
    ("prior", "words"),
    [
        ("LogNormal(7.5, 0.1)", "disagree"),
        ("LogNormal(4.5, 0.3)", "below the 233"),
        ("Uniform(0, 300)", "presses"),
    ],
)
def test_a_prior_at_odds_with_the_data_is_warned_of(prior, words):
    posterior = crjax.sample(table(THREE), GraphAverage(saturated=False), priors={"N": prior})
    assert words in " ".join(posterior.warnings)


def test_a_complete_table_still_ranks_the_graphs():
    posterior = crjax.sample(crjax.Histories(oracle.cells(3), [90, *THREE]), "graph-average")
    joint = graph_oracle.log_joint(THREE, 1 / 8, np.array([90]), np.zeros_like)
    assert limits(posterior) == (323, 323, 323)
    expected = softmax([joint[name][0] for name in posterior.graphs.graph])
    assert posterior.graphs.probability.to_numpy() == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.versions
def test_it_is_the_usual_posterior(tmp_path):
    posterior = crjax.sample(table(FIVE), "graph-average", draws=100, seed=1)
    posterior.save(tmp_path / "run.nc")
    loaded = crjax.load_posterior(tmp_path / "run.nc")
    assert (loaded.to_dict(), repr(loaded)) == (posterior.to_dict(), repr(posterior))
    pd.testing.assert_frame_equal(loaded.graphs, posterior.graphs)
    assert loaded.idata.posterior["N"].shape == (4, 100)
    assert "R-hat" not in repr(posterior)
    assert np.isnan([posterior.r_hat, posterior.ess, posterior.summary().r_hat["N"]]).all()
    for use in (loaded.loo, lambda: loaded.plot("trace"), lambda: loaded.plot("predictive")):
        with pytest.raises(ValueError, match="is exact"):
            use()


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda: crjax.sample(table([5, 4, 3]), "graph-average"), "3 to 5 lists, not 2"),
        (lambda: crjax.sample(table([1] * 63), "graph-average"), "3 to 5 lists, not 6"),
        (lambda: crjax.sample(table(THREE).frequencies(), "graph-average"), "capture histories"),
        (lambda: crjax.sample(table(THREE), "graph-average", priors={"N": "uniform"}), "improper"),
        (lambda: crjax.sample(table(THREE), "graph-average", priors={"delta": 1}), "option delta"),
        (lambda: crjax.fit(table(THREE), "graph-average"), "Use crjax.sample"),
        (lambda: crjax.objective(table(THREE), "graph-average"), "no parameters of its own"),
        (lambda: crjax.numpyro_model(table(THREE), "graph-average"), "no parameters of its own"),
        (lambda: GraphAverage().simulate({}, 100, occasions=3), "no parameters of its own"),
        (
            lambda: crjax.study({"model": "graph-average", "params": {}}, N=99, models="M0"),
            "no parameters of its own",
        ),
        (lambda: Regression(GraphAverage(), "sex"), "takes no formula"),
        (lambda: GraphAverage(delta=0), "above 0"),
        (lambda: GraphAverage(saturated="no"), "True or False"),
    ],
)
def test_what_it_cannot_do_is_refused(use, message):
    with pytest.raises(ValueError, match=message):
        use()


@pytest.mark.slow
@pytest.mark.thorough
def test_it_needs_no_numpyro_and_the_others_leave_the_warning_filters_alone():
    code = (
        "import sys, warnings, jax, pandas, crjax, scipy.optimize, scipy.stats\n"
        "data = crjax.datasets.load('hepatitis')\n"
        "jax.monitoring.register_event_duration_secs_listener(lambda *a, **k: sys.exit(a))\n"
        "crjax.sample(data, 'graph-average')\n"
        "assert 'numpyro' not in sys.modules\n"
        "before = list(warnings.filters)\n"
        "jax.monitoring.clear_event_listeners()\n"
        "crjax.numpyro_model\n"
        "assert before == warnings.filters\n"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_an_empty_list_does_not_hide_that_the_prior_decides():
    histories = [[*row, 0] for row in all_histories(3)]
    counts = [1100, 800, 70, 1200, 330, 240, 350]
    found = crjax.sample(crjax.Histories(histories, counts), crjax.models.GraphAverage(delta=1))
    assert found.graphs.graph[0].startswith("[123")
    assert found.status == "not-identified"


def test_a_log_normal_on_the_scale_of_n_is_refused(hepatitis):
    with pytest.raises(ValueError, match="takes logarithms"):
        crjax.sample(hepatitis, "graph-average", priors={"N": "LogNormal(5000, 300)"})


def test_an_infinite_limit_is_still_infinite_once_saved(tmp_path):
    data = crjax.Histories(all_histories(3), [1100, 800, 70, 1200, 330, 240, 350])
    found = crjax.sample(data, crjax.models.GraphAverage(delta=1e-6), draws=20)
    found.save(tmp_path / "saved.nc")
    loaded = crjax.load_posterior(tmp_path / "saved.nc")
    assert loaded.graphs.equals(found.graphs)
    assert loaded.summary().upper["N"] == found.upper == np.inf
