"""Agreement of the closed forms with R on other public data. Skipped where that is absent."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from places import PEERS

from crjax import Frequencies, Removals
from crjax.estimators.catch_curve import catch_curve
from crjax.inference.closed_form.result import estimate

COUNTS = ["butterfly", "cottontail", "netherlands_immigrants", "traffic"]
OCCASIONS = {"bbs_birds": 50, "catbird": 11, "hare": 6}

pytestmark = pytest.mark.skipif(not PEERS.is_dir(), reason="the peers' data are absent")


@cache
def results():
    return pd.read_csv(PEERS / "results.csv")


def reference(dataset, call):
    rows = results()[results().dataset == dataset]
    rows = rows[rows.call.str.contains(call, regex=False)]
    assert rows.call.nunique() == 1
    return dict(zip(rows.quantity, rows.value.astype(float), strict=True))


def table(dataset):
    return pd.read_csv(PEERS / "data" / f"{dataset}.csv")


@cache
def load(dataset):
    rows = table(dataset)
    captures = rows.captures if "captures" in rows else rows.drop(columns="count").sum(axis=1)
    units = rows["count"].groupby(captures).sum() if "count" in rows else captures.value_counts()
    return Frequencies(units.to_dict(), occasions=OCCASIONS.get(dataset))


def figures(result):
    return {"estimate": result.N, "se": result.se, "lower95": result.lower, "upper95": result.upper}


@pytest.mark.parametrize("dataset", OCCASIONS)
@pytest.mark.parametrize(
    ("theirs", "name", "options"),
    [
        ("Chao2", "chao2", {}),
        ("ICE", "ice", {}),
        ("jackknife 1", "jackknife", {"order": 1}),
        ("jackknife 2", "jackknife", {"order": 2}),
    ],
)
def test_spader_on_occasions(dataset, theirs, name, options):
    result = estimate(load(dataset), name, **options)
    assert figures(result) == pytest.approx(reference(dataset, f"[{theirs}]"))


@pytest.mark.parametrize("dataset", COUNTS)
def test_spader_ace(dataset):
    assert figures(estimate(load(dataset), "ace")) == pytest.approx(reference(dataset, "[ACE]"))


@pytest.mark.parametrize("dataset", COUNTS[1:])
def test_spader_homogeneous_is_turing_when_all_units_are_rare(dataset):
    expected = reference(dataset, "[Homogeneous]")
    assert figures(estimate(load(dataset), "turing")) == pytest.approx(expected)


@pytest.mark.parametrize("dataset", COUNTS)
@pytest.mark.parametrize(
    ("theirs", "name", "options"),
    [
        ("Chao1", "chao2", {}),
        ("jackknife 1", "jackknife", {"order": 1}),
        ("jackknife 2", "jackknife", {"order": 2}),
    ],
)
def test_spader_takes_each_capture_for_an_occasion(dataset, theirs, name, options):
    data = load(dataset)
    counts = dict(zip(data.captures, data.counts, strict=True))
    result = estimate(Frequencies(counts, occasions=data.total_captures), name, **options)
    assert figures(result) == pytest.approx(reference(dataset, f"[{theirs}]"))


@pytest.mark.parametrize("dataset", [*COUNTS, *OCCASIONS])
def test_spader_bias_corrected(dataset):
    name, theirs = ("chao2", "Chao2") if dataset in OCCASIONS else ("chao", "Chao1")
    result = estimate(load(dataset), f"{name}-bias-corrected")
    expected = reference(dataset, f"[{theirs}-bc]")
    # SpadeR's variance treats the counts as Poisson. Holding N fixed takes off one small term.
    f1, f2 = load(dataset).units([1, 2])
    excess = (result.N - result.n) * (f1 / (f1 - 1) - f2 / (f2 + 1))
    se = np.sqrt(result.se**2 + excess**2 / result.N)
    assert (result.N, se) == pytest.approx((expected["estimate"], expected["se"]))


@pytest.mark.parametrize("dataset", COUNTS)
def test_ichao(dataset):
    result, expected = estimate(load(dataset), "ichao"), reference(dataset, "iChao1, delta")
    assert pytest.approx(reference(dataset, "[iChao1]")["estimate"]) == result.N
    assert (result.N, result.se) == pytest.approx((expected["estimate"], expected["se"]))


@pytest.mark.parametrize("dataset", OCCASIONS)
def test_ichao2(dataset):
    result = estimate(load(dataset), "ichao2")
    assert pytest.approx(reference(dataset, "[iChao2]")["estimate"]) == result.N


@pytest.mark.parametrize("dataset", ["butterfly", "cottontail", "traffic"])
def test_species_jackknife(dataset):
    result, expected = estimate(load(dataset), "jackknife"), reference(dataset, "::jackknife")
    found = {"order": result.details["order"], "N": result.N, "se": result.se}
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("dataset", COUNTS[1:])
def test_singlercapture(dataset):
    call = '~ 1, data=d, model="{}"'
    expected = reference(dataset, call.format("zelterman"))
    result = estimate(load(dataset), "zelterman")
    keys = ("N", "se", "lognormal_lower95", "lognormal_upper95")
    assert list(figures(result).values()) == pytest.approx([expected[key] for key in keys])

    expected, result = reference(dataset, call.format("chao")), estimate(load(dataset), "chao")
    f1, f2 = load(dataset).units([1, 2])
    # For the variance in who is seen, it assumes a Poisson chance of being seen once or twice.
    unseen, rate = result.N - result.n, 2 * f2 / f1
    chance = np.exp(-rate) * (rate + rate**2 / 2)
    theirs = (1 - chance) * (f1 + f2 + unseen) ** 2 / (f1 + f2)
    extra = theirs - (unseen + unseen**2 / (f1 + f2))
    assert (result.N, result.se**2 + extra) == pytest.approx((expected["N"], expected["se"] ** 2))


@pytest.mark.parametrize("dataset", ["carle_strub", "cowx", "microfish", "no_depletion"])
def test_fsa_carle_strub(dataset):
    result = estimate(Removals(table(f"removal_{dataset}").catch), "carle-strub")
    expected = reference(f"removal_{dataset}", "CarleStrub")
    assert (result.N, result.details["p"]) == pytest.approx((expected["No"], expected["p"]))
    assert np.isinf(result.upper) == (dataset == "no_depletion")


def test_fsa_chapman_robson():
    result = catch_curve(table("brook_trout_ages").catch, first_age=2)
    found = [100 * result.survival, 100 * result.se, result.mortality, result.mortality_se]
    assert found == pytest.approx(list(reference("brook_trout_ages", "Hoenigetal").values()))
    original = reference("brook_trout_ages", "original")
    uncorrected = -np.log(result.survival), result.se / result.survival
    assert uncorrected == pytest.approx((original["Z"], original["Z_se"]))
    assert "do not fall at one rate" in result.warnings[0]
