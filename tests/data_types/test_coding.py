"""What is worked out for many values at once equals what Python gives for each."""

import io
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import crjax
from crjax.data.grouping import split
from crjax.data.tables import spans
from crjax.data.tables.coding import count_distinct, first_rows, joint_codes
from crjax.data.tables.spans import Spans, packed, unpacked
from crjax.data.tables.texts import Texts

PIECES = ["0", "1", "a", "A", " ", ".", "Σ", "ß", "\xa0", "Tot", "abcd", "12345678", "x" * 37]
texts = st.lists(st.sampled_from(PIECES), max_size=4).map("".join)


def in_order_of_appearance(values):
    seen = {}
    return [seen.setdefault(value, len(seen)) for value in values]


@given(st.lists(texts, max_size=12), st.sampled_from([spans._MIXER, np.uint64(0)]))
def test_spans_have_one_code_if_their_texts_are_equal_even_when_hashes_collide(some, mixer):
    values = some + some[::2]
    cut = Spans.of_packed(packed(values))
    with patch.object(spans, "_MIXER", mixer):
        for codes, firsts in (cut.coded(), cut.coded_if_mostly_distinct()):
            assert codes.tolist() == in_order_of_appearance(values)
            assert unpacked(cut.take(firsts).packed()) == list(dict.fromkeys(values))


@given(st.lists(texts | st.sampled_from([1, 1.5, None, "a\0", "\0"]), min_size=1, unique=True))
def test_texts_change_together_as_each_does_alone(values):
    together, each = Texts.of(np.array(values, object)), list(map(str, values))
    for found, change in (
        (together.lower(), str.lower),
        (together.casefold(), str.casefold),
        (together.single_spaced(), lambda text: " ".join(text.split())),
        (together.without_last(".0"), lambda text: text.rstrip(".0")),
    ):
        assert found.tolist() == list(map(change, each))
        assert found.codes.tolist() == in_order_of_appearance(map(change, each))
    assert together.sieve("1", "1")[0].tolist() == ["1" in text for text in each]
    assert together.may_hold(["tot"]).tolist() == [i for i, x in enumerate(each) if "Tot" in x]


@given(st.lists(st.tuples(*[st.sampled_from([-1, 0, 1, 255, 2**40])] * 3), min_size=1))
def test_combinations_are_numbered_in_order_of_appearance(rows):
    codes = joint_codes(*np.array(rows).T)
    assert codes.tolist() == in_order_of_appearance(rows)
    assert count_distinct(*np.array(rows).T) == len(set(rows))
    assert first_rows(codes - 1).tolist() == [rows.index(row) for row in dict.fromkeys(rows)]


def test_a_value_that_first_comes_late_gets_its_own_code():
    keys = np.append(np.tile([5, 3], 3000), [0, 3])
    assert joint_codes(keys).tolist() == in_order_of_appearance(keys.tolist())


@pytest.mark.parametrize("occasions", [2, 16, 17, 64, 65])
def test_histories_of_any_length_are_merged_in_order(occasions):
    rows = np.random.default_rng(0).integers(0, 2, (30, occasions))[np.arange(50) % 30]
    rows = rows[rows.any(axis=1)]
    matrix, counts = np.unique(rows, axis=0, return_counts=True)
    data = crjax.Histories(rows)
    assert (data.matrix.tolist(), data.counts.tolist()) == (matrix.tolist(), counts.tolist())


@pytest.mark.parametrize("sites", ["01 1 2 10", "1.0 2.0 10.0", "1.5 2 10", "2 10 north unknown"])
def test_groups_whose_labels_are_numbers_go_by_size(sites):
    labels = [(sex, site) for sex in "fm" for site in sites.split()]
    rows = [f"{sex},{site},1,1,{at + 1}\n" for at, (sex, site) in enumerate(labels)]
    text = "sex,site,d1,d2,count\n" + "".join(reversed(rows))
    groups = split(crjax.read(io.StringIO(text), covariates=["sex", "site"]), ["sex", "site"])
    assert [tuple(names.values()) for names, _ in groups] == labels
    assert [data.n for _, data in groups] == list(range(1, len(labels) + 1))
