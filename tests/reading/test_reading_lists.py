"""Tables of lists: where a list did not operate, and counts that were suppressed."""

import numpy as np
import pandas as pd
import pytest
from questions import options

import crjax
from crjax import DataError

LISTS = ["gp", "lab", "ward"]


def people(size=3000, seed=0, **levels):
    rng = np.random.default_rng(seed)
    levels = levels or {"board": ["north", "south", "west"], "year": [2019, 2020]}
    frame = pd.DataFrame(1 * (rng.random((size, 3)) < [0.4, 0.3, 0.2]), columns=LISTS)
    return frame.assign(**{name: rng.choice(values, size) for name, values in levels.items()})


def without(frame, where, cell):
    """(those seen if the lab did not operate there, with that cell for it; which are there)."""
    there = frame.eval(where)
    frame = frame.assign(lab=frame.lab.mask(there, 0))
    seen = frame[LISTS].any(axis=1)
    return frame.assign(lab=frame.lab.astype(object).mask(there, cell))[seen], there[seen]


def tallied(frame):
    return frame.value_counts(dropna=False, sort=False).reset_index()


STRATA = {
    "board == 'north'": "board is 'north'",
    "board == 'north' and year == 2019": "board is 'north' and year is '2019'",
}


@pytest.mark.parametrize("where", STRATA)
@pytest.mark.parametrize("cell", ["", "NA"])
@pytest.mark.parametrize("shape", [tallied, pd.DataFrame])
def test_gaps_are_unsurveyed_or_not_seen_as_told(where, cell, shape, read):
    frame, there = without(people(), where, cell)
    content = shape(frame).to_csv(index=False)
    data = read(content, covariates=["board", "year"], blank="unsurveyed")
    records = data._records
    assert (records.units @ ~records.visits.surveyed).tolist() == [0, there.sum(), 0]
    assert "by their 'board'" + " and 'year'" * ("year" in where) in repr(data)
    assert (data.n, data.cautions()) == (len(frame), [])
    assert read(content, blank="not-seen")._records.visits is None


@pytest.mark.parametrize("where", STRATA)
@pytest.mark.parametrize("shape", [tallied, pd.DataFrame])
def test_zeros_for_an_absent_list_draw_one_warning(where, shape):
    frame, there = without(people(), where, 0)
    data = crjax.read(shape(frame))
    (warning,) = data.cautions()
    assert f"'lab' holds no unit where {STRATA[where]} ({there.sum()} units)" in warning
    assert "leave those cells blank, and read with blank='unsurveyed'" in warning
    assert warning in data.frequencies().cautions()


def test_the_warning_of_registers_gives_the_option_that_ends_it():
    frame, there = without(people(), "board != 'south' and year == 2019", 0)
    frame = frame.assign(id=frame.index + 1)
    registers = {name: frame.loc[frame[name] == 1, ["id", "board", "year"]] for name in LISTS}
    (warning,) = crjax.read(registers, id="id").cautions()
    data = crjax.read(registers, id="id", **options(warning.split("give ")[1].split(" (--")[0]))
    assert (data._gaps.unsurveyed, data.cautions()) == (there.sum(), [])


def test_small_strata_and_columns_that_follow_from_the_lists_draw_none():
    frame = people(2000, board=np.arange(150), sex=["F", "M"])
    frame = frame[frame[LISTS].any(axis=1)]
    derived = {"first": frame[LISTS].idxmax(axis=1), "bed": frame.ward.map({0: "none", 1: "W"})}
    assert (frame.groupby("board").ward.sum() == 0).any()
    assert crjax.read(frame.assign(**derived), columns=LISTS).cautions() == []


def test_blanks_that_stand_for_misses_in_one_stratum_are_warned_of():
    frame, _ = without(people(), "board == 'north' and lab == 0", None)
    (warning,) = crjax.read(frame, covariates=["board"], blank="unsurveyed").cautions()
    assert "where board is 'north'" in warning
    assert "write 0" in warning


TABLE = "gp,lab,ward,{name}\n1,0,0,40\n0,1,0,{0}\n0,0,1,{0}\n1,1,0,{0}\n1,0,1,{0}\n1,1,1,12\n"


@pytest.mark.parametrize("mark", ["<5", "< 5", "≤5", "*", "1-4", "c", "..", "[c]", "suppressed"])
@pytest.mark.parametrize(
    ("name", "given"), [("count", {}), ("cases", {}), ("óbitos", {}), ("k9", {"count": "k9"})]
)
def test_suppressed_counts_are_refused_with_their_rows(mark, name, given, read):
    with pytest.raises(DataError, match=r"line 3, line 4, line 5, line 6\. .* report the range"):
        read(TABLE.format(mark, name=name), **given)


@pytest.mark.parametrize("cells", ["* * *", "<5 5-9 <5", "geheim geheim 9", "- - 19", "0 0 <5"])
def test_a_column_of_deaths_with_few_numbers_or_none_is_no_label(cells, read):
    with pytest.raises(DataError, match="suppressed"):
        read("gp,lab,deaths\n1,0,{}\n0,1,{}\n1,1,{}\n".format(*cells.split()))


def test_suppression_is_found_under_a_total_and_in_a_long_table(read):
    with pytest.raises(DataError, match="suppressed"):
        read("site,gp,lab,n\nA,1,0,40\nA,0,1,<5\nA,1,1,9\nTotal,,,52\n")
    table = tallied(without(people(9000, board=range(400)), "board < 0", 0)[0])
    table = table.rename(columns={"count": "óbitos"})
    with pytest.raises(DataError, match="suppressed"):
        crjax.read(table.assign(óbitos=table.óbitos.astype(str).mask(table.óbitos < 5, "<5")))


@pytest.mark.parametrize("name", ["age", "bracket"])
def test_a_band_of_ages_is_a_level(name, read):
    assert read(f"gp,lab,{name}\n1,0,<5\n0,1,5-14\n1,1,<5\n").n == 3
    assert read(f"gp,lab,{name},n\n1,0,<5,7\n0,1,1-4,8\n1,1,<5,9\n", covariates=[name]).n == 24


def test_a_missing_covariate_is_refused_with_its_rows_and_what_to_do(read):
    data = read("gp,lab,sex,n\n1,0,F,7\n0,1,,8\n1,1,NA,9\n", covariates=["sex"])
    with pytest.raises(DataError, match=r"line 3, line 4\. .*fill .* level of its own"):
        crjax.fit(data, "M0", by="sex")
