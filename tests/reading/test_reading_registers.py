"""One file for each register, joined on an exact id."""

import io
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from questions import offers

import crjax
from crjax import DataError
from crjax.data.grouping import split


def join(*contents, **options):
    """Registers a, b, ... from text in which / ends a line, or from DataFrames."""
    sources = [io.StringIO(x.replace(" / ", "\n")) if isinstance(x, str) else x for x in contents]
    return crjax.read(dict(zip("abcd", sources, strict=False)), **{"id": "id", **options})


def tally(data):
    return dict(zip(data.cell_labels(data.matrix), data.counts.tolist(), strict=True))


def sizes(data, by):
    return {labels[by]: part.n for labels, part in split(data, [by])}


def warnings(data):
    return " ".join(data.cautions())


@given(
    people=st.dictionaries(
        st.from_regex(r"0{0,2}[1-8]\d{0,20}|[A-H]{1,2}[ -]?\d{1,4}", fullmatch=True),
        st.tuples(st.integers(1, 7), st.sampled_from(["F", "M", "<5", "não, sei"])),
        max_size=12,
    ),
    seed=st.integers(0, 99),
    ids_only=st.booleans(),
)
def test_registers_give_back_the_people_that_they_were_made_from(people, seed, ids_only):
    rng, people = np.random.default_rng(seed), {**people, "Z1": (7, "F")}
    sources = []
    for bit in (4, 2, 1):
        rows = [(key, label) for key, (lists, label) in people.items() if lists & bit]
        rows += [(key, rng.choice([label, ""])) for key, label in rows if rng.random() < 0.3]
        frame = pd.DataFrame(rows, columns=["id", "label"]).sample(frac=1, random_state=seed)
        frame = frame[["id"]] if ids_only else frame
        text = frame.to_csv(index=False, sep=rng.choice([",", ";", "\t"]))
        sources.append(frame if rng.random() < 0.3 else text)
    data = join(*sources)
    assert tally(data) == Counter(f"{lists:03b}" for lists, _ in people.values())
    if not ids_only:
        assert sizes(data, "label") == Counter(label for _, label in people.values())


def test_a_number_is_the_same_id_in_every_kind_of_source(tmp_path):
    pd.DataFrame({"ID": [7.0, 8.0], "sex": ["F", "M"]}).to_excel(tmp_path / "a.xlsx", index=False)
    frame = pd.DataFrame({"id": [7.0, 100000.0]})
    data = join(tmp_path / "a.xlsx", frame, "id / 7.0 / 8.0", '"","id" / "1", 7  / "2",1e+05')
    assert tally(data) == {"1111": 1, "1010": 1, "0101": 1}


def test_each_register_may_be_the_sheet_of_its_name(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "all.xlsx") as book:
        for name, ids in {"A": [1, 2, 3], "B": [3, 4]}.items():
            pd.DataFrame({"id": ids}).to_excel(book, sheet_name=name, index=False)
    assert tally(join(path, path)) == {"10": 2, "11": 1, "01": 1}
    assert tally(join(path, "id / 4", sheet="B", encoding="utf-8")) == {"10": 1, "11": 1}


@pytest.mark.parametrize(
    "content",
    [
        "id / 943 476 5919 / 943 476 5920 / ",
        "Clinic register / id / 943 476 5919 / 943 476 5920 / Total",
        '"id" / "1" "943 476 5919" / "2" "943 476 5920" / ',
        "ID / name;ID / Ann;943 476 5919 / Bo;943  476 5920 / Total;2",
    ],
)
def test_titles_totals_and_spaces(content):
    other = pd.DataFrame({"id": ["943 476 5919", "943 476 5920", "111 476 5920"]})
    assert tally(join(content, other)) == {"11": 2, "01": 1}


def test_long_ids_stay_exact_or_are_refused():
    big = 2**53
    assert tally(join(pd.DataFrame({"id": [big, big + 1]}), f"id / {big + 1}"))["11"] == 1
    for rounded in (pd.DataFrame({"id": [float(big + 1)]}), "id / 9.0072E+15", "id / 1E+17"):
        with pytest.raises(DataError, match=r"of 'a' is .* stored as numbers"):
            join(rounded, "id / 1")


def test_ids_that_may_have_failed_to_match_are_warned_of():
    data = join("id / 007 / 123", "id / 7 / 123")
    assert data.n == 3
    assert "'007' in 'a' and '7' in 'b'" in warnings(data)
    assert "leading zeros" not in warnings(join("id / 007 / 7", "id / 7"))
    apart = join("id / 1 / 2", "id / 2 / 3", "id / P1 / P2")
    assert "No id of 'c' is in any other register: 'c' has ids such as 'P1'" in warnings(apart)


@pytest.mark.parametrize(
    ("odd", "expected"),
    [
        ("A1", [({"match_case": False}, 6), ({"match_case": True}, 7)]),
        ("", [({"skip_no_id": True}, 6)]),
        ("unknown", [({"skip_no_id": True}, 6)]),
        ("0", [({"skip_no_id": True}, 6), ({"skip_no_id": False}, 7)]),
        ("-9", [({"skip_no_id": True}, 6), ({"skip_no_id": False}, 7)]),
    ],
)
def test_a_doubtful_id_is_a_question(odd, expected):
    first = "id / a1 / a2 / a3 / a4 / a5 / a6"
    with pytest.raises(DataError) as asked:
        join(first, f"id,sex / a2,F / {odd},M")
    assert [(options, n) for options, _, n in offers(asked.value)] == expected
    if odd != "A1":
        skipped = join(first, f"id,sex / a2,F / {odd},M", skip_no_id=True)
        assert "Left out 1 record with no id" in warnings(skipped)
        assert "line 3 of 'b'" in warnings(skipped)


def test_0_and_99_are_ids_among_their_neighbours():
    assert join(pd.DataFrame({"id": range(120)}), "id / 0 / 99 / 99").n == 120


def test_duplicates_count_once_and_follow_the_data():
    data = join("id / 1 / 2 / 1 / 1 / 3", "id / 1 / 4")
    assert tally(data) == {"11": 1, "10": 2, "01": 1}
    told = "Register 'a' repeats 1 id, in 2 extra rows: '1' in line 2, 4, 5."
    assert told in repr(data)
    assert told in " ".join(crjax.estimate(data, "chapman").warnings)


TORN = "id,sex,age / 1,F,30 / 2,,41 / 3,M,52", "id,Sex,age / 1,M,32 / 2,F,41.0 / 4,f2,"


def test_a_disagreement_is_never_settled_unasked():
    told = "'sex' disagrees for 1 unit: '1' has 'F' in line 2 of 'a' and 'M' in line 2 of 'b'."
    with pytest.raises(DataError, match=told):
        join(*TORN, covariates=["sex"])
    data = join(*TORN)
    assert told in repr(data)
    for use in ({"model": crjax.models.Huggins("sex")}, {"model": "M0", "by": "sex"}):
        with pytest.raises(DataError, match=f"{told}.*repeated='first'"):
            crjax.fit(data, **use)
    first = join(*TORN, covariates=["sex"], repeated="first")
    assert sizes(first, "sex") == {"F": 2, "M": 1, "f2": 1}
    assert f"{told} Each keeps its first" in repr(first)
    with pytest.raises(DataError, match=told):
        join(*TORN, covariates=["sex"], repeated="mean")


def test_values_are_compared_by_what_they_mean():
    first = "id;kg;sex / 1;1,5;Female / 2;2,25;Male"
    second = pd.DataFrame({"id": [1, 2, 3], "kg": [1.5, 2.75, 4], "sex": ["female", None, "male"]})
    data = join(first, second, covariates=["kg", "sex"], repeated="mean")
    assert sizes(data, "kg") == {"1.5": 1, "2.5": 1, "4": 1}
    assert sizes(data, "sex") == {"Female": 1, "Male": 2}
    assert join("id,kg / 1,82.3", "id,kg / 1,8.23E+01", covariates=["kg"]).n == 1
    assert "'F' and 'f' are different labels" in repr(join("id,sex / 1,F / 2,f", "id / 1"))
    plots = join("id,plot / 1,2.1 / 2,2.10", "id,plot / 2,2.10")
    assert sizes(plots, "plot") == {"2.1": 1, "2.10": 1}


def test_two_codings_are_not_settled_by_the_first():
    frames = [pd.DataFrame({"id": range(6), "sex": codes * 3}) for codes in (["F", "M"], [2, 1])]
    with pytest.raises(DataError, match="Code the column alike"):
        join(*frames, covariates=["sex"], repeated="first")


def test_a_covariate_that_a_register_lacks_is_refused_on_use():
    data = join("id,sex / 1,F / 2,M", "id / 2 / 3", covariates=["sex"])
    with pytest.raises(DataError, match=r"1 unit: '3' in line 3 of 'b'. There is no such .* 'b'"):
        crjax.fit(data, crjax.models.Huggins("sex"))


PLACED = (
    "id,region,year / 1,n,2019 / 2,n,2020 / 3,s,2019 / 4,s,2020",
    "id,region,year / 2,n,2020 / 3,s,2019",
)


@pytest.mark.parametrize(
    ("where", "sought"),
    [
        ({"region": "n", "year": [2019]}, [0, 1, 1, 1]),
        ({"region": "n", "year": range(2010, 2020)}, [0, 1, 1, 1]),
        ([{"region": "N", "year": 2019.0}, {"region": ["s"], "year": "2020"}], [0, 1, 1, 0]),
    ],
)
def test_a_register_is_not_surveyed_where_it_was_absent(where, sought):
    surveyed = join(*PLACED, absent={"b": where})._records.visits.surveyed
    assert surveyed.T.tolist() == [[1, 1, 1, 1], sought]


@pytest.mark.parametrize(
    ("contents", "options", "message"),
    [
        (PLACED, {"absent": {"b": {"region": "n"}}}, "1 record there: '2' in line 2 of 'b'"),
        (PLACED, {"absent": {"b": {"region": "w"}}}, "no unit has that .* There are: n, s"),
        (PLACED, {"absent": {"x": {"region": "n"}}}, "no register"),
        (PLACED, {"absent": {"b": ["n"]}}, "such as"),
        ((PLACED[0], "id / 9"), {"absent": {"b": {"region": "n"}}}, "no value for 1 unit"),
        (PLACED, {"id": None}, r"id= \(--id\). They all have: id, region, year"),
        (PLACED, {"covariates": ["sex"]}, "No register has a column named 'sex'"),
        (PLACED, {"covariates": ["id"]}, "both a covariate and the id"),
        (PLACED, {"count": "year"}, "does not apply"),
        (PLACED, {"sheet": "x"}, "none of which is a workbook"),
        (PLACED, {"blank": "unsurveyed"}, "absent="),
        (PLACED[:1], {}, "from 2 to"),
        (("id / 1", "nhs,sex / 1,F"), {}, "'b' has no column named 'id'. There are: nhs, sex"),
        (("id / 1", "id,sex"), {}, "'b' has no rows"),
        (("id / 1", ""), {}, "In register 'b'.* is empty"),
        (("id / 1", "id / NA"), {"skip_no_id": True}, "No record of 'b' has an id"),
    ],
)
def test_refusals(contents, options, message):
    with pytest.raises(DataError, match=message):
        join(*contents, **options)


@pytest.mark.parametrize("options", [{"id": "id"}, {"absent": {"a": {"id": "1"}}}])
def test_one_table_takes_no_option_of_registers(options, read):
    with pytest.raises(DataError, match="a file for each register"):
        read("id,a,b\n1,1,0\n2,1,1\n", **options)
