"""Groups sampled apart, and their total."""

import graph_oracle
import numpy as np
import oracle
import pandas as pd
import pytest
from scipy import signal
from scipy.special import softmax

import crjax
from crjax.models import GraphAverage

MODEL = GraphAverage(saturated=False)
NORTH, SOUTH = [60, 49, 24, 47, 22, 19, 12], [90, 80, 15, 70, 12, 14, 3]


def frame(**groups):
    histories = pd.DataFrame(oracle.cells(3)[1:], columns=list("ABC"))
    return pd.concat([histories.assign(region=name, count=row) for name, row in groups.items()])


def regions(table, **options):
    return crjax.read(table, covariates=["region"], **options)


def masses(counts):
    joint = graph_oracle.log_joint(counts, 1 / 8, np.arange(20_000), lambda sizes: -np.log(sizes))
    return softmax([logs for name, logs in joint.items() if name != "[123]"]).sum(axis=0)


def test_the_total_is_the_convolution_of_the_groups():
    """Two groups have the same counts, so the same seed for both would widen the total."""
    groups = {"east": SOUTH, "north": NORTH, "south": SOUTH}
    table = crjax.sample(regions(frame(**groups)), MODEL, by="region", level=0.8, seed=1)
    assert list(table) == ["region", "model", "n", "N", "lower", "upper", "status", "warnings"]
    assert list(table.region) == [*groups, "total"]
    laws = [masses(counts) for counts in groups.values()]
    laws.append(signal.fftconvolve(signal.fftconvolve(*laws[:2]), laws[2]))
    for row, law in zip(table.itertuples(), laws, strict=True):
        reached = law.cumsum()[np.array([row.lower, row.N, row.upper], int) - row.n]
        assert reached == pytest.approx([0.11, 0.51, 0.9], abs=0.02)
    again = crjax.sample(regions(frame(**groups)), MODEL, by=["region"], level=0.8, seed=1)
    pd.testing.assert_frame_equal(again, table)
    assert table.attrs == {"seed": 1}


def test_the_total_has_the_worst_status_and_names_its_group():
    data = regions(frame(north=NORTH, south=[30, 30, 0, 30, 0, 0, 0]))
    table = crjax.sample(data, MODEL, by="region", draws=200, seed=1)
    assert list(table.status) == ["ok", "not-identified", "not-identified"]
    assert "The priors decide N for south" in table.warnings[2][0]


def test_a_group_without_a_list_costs_its_row_and_the_total():
    south = pd.DataFrame({"A": [0, 1, 1], "B": [1, 0, 1], "region": "south", "count": [30, 20, 9]})
    data = regions(pd.concat([frame(north=NORTH), south]), blank="unsurveyed")
    north, south, total = crjax.sample(data, MODEL, by="region", draws=20).itertuples()
    assert north.status == "ok"
    assert "C did not operate" in south.warnings[0]
    assert "3 to 5 lists, not 2" in south.warnings[1]
    assert (total.n, total.lower, total.upper) == (292, 292, np.inf)
    assert np.isnan([south.N, total.N]).all()
    assert "no N for south" in total.warnings[0]


@pytest.mark.slow
def test_numbered_lists_keep_their_numbers_in_a_group_that_lacks_one():
    south = pd.DataFrame({"A": [0, 1, 1], "C": [1, 0, 1], "count": [600, 400, 200]})
    data = regions(
        pd.concat([frame(north=NORTH), south.assign(region="south")]), blank="unsurveyed"
    )
    table = crjax.sample(data, "[12,3]", by="region", draws=300, chains=2, seed=1)
    assert table.N[1] == pytest.approx(1200 + 600 * 400 / 200, rel=0.03)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"N": "LogNormal(7, 1)"}}, "that of each group, and not of their total"),
        ({"priors": {"p": 0.5}}, "a prior for N alone"),
        ({"by": "nowhere"}, "nowhere"),
    ],
)
def test_a_mistake_in_the_call_is_raised(options, message):
    with pytest.raises(ValueError, match=message):
        crjax.sample(regions(frame(north=NORTH, south=SOUTH)), MODEL, **{"by": "region"} | options)


def drawn(rng, groups, size):
    chances = np.exp(oracle.independent(oracle.cells(3), np.full(3, 0.3)))
    counts = rng.multinomial(size, chances, groups)[:, 1:]
    return regions(frame(**{f"r{place}": row for place, row in enumerate(counts)}))


@pytest.mark.slow
@pytest.mark.thorough
def test_the_total_of_a_few_groups_covers():
    rng, short = np.random.default_rng(1), {"chains": 1, "draws": 1000, "warmup": 200}
    totals = pd.DataFrame(
        crjax.sample(drawn(rng, 3, 400), "independence", by="region", seed=seed, **short).iloc[-1]
        for seed in range(150)
    )
    assert 0.9 < np.mean((totals.lower <= 1200) & (totals.upper >= 1200)) < 0.99
    assert not any("adds up" in " ".join(warnings) for warnings in totals.warnings)


@pytest.mark.slow
def test_many_small_groups_are_warned_of():
    data = drawn(np.random.default_rng(1), 40, 60)
    total = crjax.sample(data, MODEL, by="region", draws=500, seed=1).iloc[-1]
    assert "their pull adds up" in " ".join(total.warnings)
    assert total.status == "not-identified"


def test_the_pull_of_delta_adds_up_over_the_groups():
    """Each is what three independent lists are expected to make of 200 units."""
    data = regions(frame(**{f"r{place}": [28, 28, 9, 28, 9, 9, 3] for place in range(20)}))
    model = crjax.models.GraphAverage(delta=1, saturated=False)
    total = crjax.sample(data, model, by="region", draws=100, seed=1).iloc[-1]
    assert total.upper < 4000
    assert total.status == "not-identified"
    assert "decided by delta" in total.warnings[0]
