"""Rejection rates of Robson's tests at the 5% level, against an independent simulation."""

import csv
import os
import re
from collections import defaultdict

import numpy as np
import pytest
from places import DATA

from crjax.data import Removals
from crjax.diagnostics import removal_distribution as exact
from crjax.diagnostics.removal_fit import removal_test
from crjax.diagnostics.removal_samples import removal_homogeneity

pytestmark = pytest.mark.slow

RUNS = int(os.environ.get("CRJAX_SIZE_RUNS", "250"))
REFERENCE_RUNS = 2000

REFERENCE = defaultdict(dict)
with (DATA / "robson_tests.csv").open(encoding="utf-8") as file:
    for row in csv.DictReader(file):
        if match := re.fullmatch(r"rejection rate stage (\d): (.*)", row["quantity"]):
            REFERENCE[match[2]][row["method"], int(match[1]) - 1] = float(row["recomputed"])

ONE_SAMPLE = {
    "N=100 p=0.4 k=4": (100, [0.4] * 4),
    "N=197 p=0.83 k=3": (197, [0.83] * 3),
    "N=20 p=0.5 k=3": (20, [0.5] * 3),
}
SEVERAL = {
    "r=5 k=4 N=100 common p=0.4": ([100] * 5, [0.4] * 4),
    "r=5 k=4 N=100 common non-constant p=(0.2 0.5 0.4 0.4)": ([100] * 5, [0.2, 0.5, 0.4, 0.4]),
    "r=5 k=4 N=100 p=0.2 0.3 0.45 0.6 0.7 by sample": ([100] * 5, [[0.2, 0.3, 0.45, 0.6, 0.7]] * 4),
    "r=9 k=3 lungworm sizes common p=0.83": ([23, 22, 21, 17, 54, 49, 5, 2, 3], [0.83] * 3),
}


def remove(sizes, chances, rng):
    left, catches = np.array(sizes), []
    for chance in chances:
        catches.append(rng.binomial(left, chance))
        left = left - catches[-1]
    return Removals(np.transpose(catches))


def rate(name, p_values):
    rejected = np.mean(np.array(p_values) <= 0.05)
    print(f"{name}: {rejected:.3f}")
    return rejected


def margin(share, *runs):
    """Three standard errors of a simulated share, or of the difference between two."""
    return 3 * np.sqrt(share * (1 - share) * sum(1 / count for count in runs))


def test_every_reference_design_is_simulated():
    assert set(REFERENCE) == {*ONE_SAMPLE, *SEVERAL}


@pytest.mark.parametrize("design", ONE_SAMPLE)
def test_size_of_the_test_of_fit(design):
    rng = np.random.default_rng(1)
    tests = [removal_test(remove(*ONE_SAMPLE[design], rng)) for _ in range(RUNS)]
    assert rate(design, [test.p_value for test in tests]) <= 0.05 + margin(0.05, RUNS)
    for (method, stage), expected in REFERENCE[design].items():
        name = "p_normal" if "normal" in method else "p_value"
        found = rate(f"stage {stage + 1} {name}", [getattr(t.stages[stage], name) for t in tests])
        assert found == pytest.approx(expected, abs=margin(expected, RUNS, REFERENCE_RUNS))


def test_size_of_the_simulated_test_of_fit(monkeypatch):
    monkeypatch.setattr(exact, "MOST_OUTCOMES", 0)
    rng = np.random.default_rng(2)
    samples = (remove(150, [0.3] * 4, rng) for _ in range(RUNS))
    tests = [removal_test(sample, replicates=99, seed=seed) for seed, sample in enumerate(samples)]
    found = rate("simulated test of fit", [test.p_value for test in tests])
    assert found == pytest.approx(0.05, abs=margin(0.05, RUNS))


@pytest.mark.parametrize("design", SEVERAL)
def test_size_of_the_homogeneity_tests(design):
    rng = np.random.default_rng(3)
    tests = [removal_homogeneity(remove(*SEVERAL[design], rng), replicates=0) for _ in range(RUNS)]
    for (_, stage), expected in REFERENCE[design].items():
        found = rate(f"{design}, stage {stage + 1}", [test.stages[stage].p_value for test in tests])
        assert found == pytest.approx(expected, abs=margin(expected, RUNS, REFERENCE_RUNS))
    if design.startswith("r=5 k=4 N=100 common"):
        # Totals from one fixed N vary less than Poisson counts do.
        assert rate("common N", [test.common_size.p_value for test in tests]) <= 0.05


def test_size_when_samples_are_aliquots_of_one_suspension():
    rng = np.random.default_rng(4)
    samples = (remove(rng.poisson(60, 3), [0.4] * 3, rng) for _ in range(RUNS))
    results = [removal_homogeneity(one, replicates=99, seed=i) for i, one in enumerate(samples)]
    columns = zip(*((r.contingency, r.common_size, *r.stages) for r in results), strict=True)
    for name, tests in zip(("contingency", "common N", "stage 1", "stage 2"), columns, strict=True):
        found = rate(name, [test.p_value for test in tests])
        assert found == pytest.approx(0.05, abs=margin(0.05, RUNS))
        found = rate(f"{name}, exact", [test.exact_p_value for test in tests])
        assert found <= 0.05 + margin(0.05, RUNS)


def test_a_weak_first_pass_shows_in_the_first_stage_only():
    rng = np.random.default_rng(5)
    tests = [removal_test(remove(300, [0.2, 0.5, 0.5, 0.5], rng)) for _ in range(50)]
    assert rate("first stage", [test.stages[0].p_value for test in tests]) > 0.9
    assert rate("second stage", [test.stages[1].p_value for test in tests]) < 0.15
