"""An N that is mostly extrapolated, and an interval without width, are said in words."""

import re

import pytest
from samples import read_input

import crjax
from crjax.common.caveats import Code, has


def test_a_fit_says_when_most_of_n_is_extrapolated():
    data = read_input("extrapolated")
    fit = crjax.fit(data, "poisson")
    assert (round(fit.N), fit.status) == (6739, "ok")
    others = crjax.fit(data, "geometric"), crjax.estimate(data, "chao")
    notes = [[w for w in one.warnings if has([w], Code.EXTRAPOLATED)] for one in (fit, *others)]
    assert len(notes[0]) == 1
    assert notes[0] == notes[1] == notes[2]


@pytest.mark.parametrize(("twice", "warns"), [(16, False), (15, True)])
def test_the_threshold_is_four_times_the_number_seen(twice, warns):
    # Chao's bound is n + 105^2 / (2 f2): 465.5 from 121 seen, and 487.5 from 120.
    found = crjax.estimate(crjax.Frequencies({1: 105, 2: twice}), "chao")
    assert has(found.warnings, Code.EXTRAPOLATED) == warns


def test_no_interval_runs_from_a_figure_to_itself():
    fit = crjax.fit(read_input("no_singletons"), "poisson")
    closed = crjax.estimate(read_input("zero_width"), "carle-strub")
    for result in (fit.profile(), fit.bootstrap(50, seed=1), closed):
        assert not re.search(r"\b([\d.]+) to \1\b", repr(result))
        assert ".0 at both ends" in repr(result)
        assert sum("no trace" in warning for warning in result.warnings) == 1
