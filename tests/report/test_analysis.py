"""Any data get a report from `analyze`."""

import json
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from places import PEERS

import crjax
from crjax import Frequencies, Removals


def check_reports(data):
    analysis = crjax.analyze(data)
    for report in (analysis, analysis.diagnosis):
        assert json.loads(json.dumps(report.to_dict(), allow_nan=False))["data"]["n"] == data.n
        assert repr(report).startswith(f"{data.n:,} unit")
    for row in analysis.to_dict()["models"] + analysis.to_dict()["estimators"]:
        assert row["status"] != "not-converged"
        assert row["lower"] >= data.n
        assert row["N"] is not None or row["warnings"]
    answer = analysis.answer
    assert answer.kind == "none" or data.n <= answer.lower <= answer.upper
    assert np.isnan(answer.N) or answer.lower <= answer.N <= answer.upper
    assert not re.search(r" -[ .,]", " ".join([analysis.headline, *analysis.summary]))
    assert not re.search(r"\b(nan|inf)\b", analysis.full())


counts = st.sampled_from([0, 0, 1, 2, 9, 400])


@given(
    units=st.lists(counts, min_size=4, max_size=4).filter(any),
    last=st.sampled_from([4, 9, "4+"]),
    occasions=st.sampled_from([None, 9]),
)
@pytest.mark.slow
def test_any_frequencies_get_a_report(units, last, occasions):
    check_reports(Frequencies(dict(zip([1, 2, 3, last], units, strict=True)), occasions=occasions))


@given(st.lists(counts, min_size=2, max_size=4))
def test_any_catches_get_a_report(catches):
    check_reports(Removals(catches))


@pytest.mark.slow
@pytest.mark.parametrize("name", crjax.datasets.names())
def test_every_bundled_data_set_gets_a_report(name):
    check_reports(crjax.datasets.load(name))


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(PEERS.glob("data/*.csv")), ids=lambda path: path.stem)
def test_other_public_data_get_a_report(path):
    check_reports(crjax.read(path))
