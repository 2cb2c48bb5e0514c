"""Tables of sites and species give each site its own data, and the pooled sample."""

import io
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from questions import offers

import crjax
from crjax.data.grouping import GroupError, pooled, split

ADDED, PRESENT = {"tally": "captures"}, {"tally": "occasions"}
SITE = {"covariates": ["site"]}
KEYS = ["site", "plot"]


@pytest.fixture
def read(read):
    """A bar ends a line."""
    return lambda content, **options: read(content.replace("|", "\n"), **options)


def summary(data):
    """(the species by their count, the number of samples), or None for a site with no data."""
    if isinstance(data, GroupError):
        return None
    counts = data.frequencies() if isinstance(data, crjax.Histories) else data
    classes = zip(counts.captures.tolist(), counts.counts.tolist(), strict=True)
    return {k: species for k, species in classes if species}, counts.occasions


def by_site(data, *by):
    groups = split(data, by or ["site"])
    every = groups + pooled(data, groups)
    return {"/".join(map(str, labels.values())): summary(one) for labels, one in every}


def community(rng, plots):
    """A row for each plot, numbered afresh at each site. The last site and one plot are empty."""
    index = [(f"Wood {chr(65 + at)}", one + 1) for at, n in enumerate(plots) for one in range(n)]
    species = [f"Carabus {letter}us" for letter in "abcdefghijkl"]
    cells = rng.poisson(rng.lognormal(-0.7, 1, len(species)), (len(index), len(species)))
    cells[0, :3], cells[1], cells[-plots[-1] :] = 7, 0, 0
    return pd.DataFrame(cells, pd.MultiIndex.from_tuples(index, names=KEYS), species)


def expected(wide, is_incidence):
    def of(rows):
        totals = (rows > 0 if is_incidence else rows).sum()
        if not totals.any() or (is_incidence and len(rows) == 1):
            return None
        return dict(Counter(totals[totals > 0])), len(rows) if is_incidence else None

    return {site: of(rows) for site, rows in wide.groupby("site")} | {"pooled": of(wide)}


def with_zeros(wide):
    return wide.rename_axis(columns="species").stack().rename("count").reset_index()


def without_zeros(wide, word):
    rows = with_zeros(wide)
    empty = wide.index[~wide.any(axis=1)].to_frame(index=False).assign(species=word, count=0)
    return pd.concat([rows[rows["count"] > 0], empty], ignore_index=True)


def individuals(wide, word):
    rows = without_zeros(wide, word)
    return rows.loc[rows.index.repeat(rows["count"].clip(lower=1))].drop(columns="count")


def abundance_forms(wide, word):
    sites = wide.groupby("site").sum()
    return [
        (wide.reset_index(), ADDED),
        (sites.reset_index(names=""), {"layout": "species-columns"} | ADDED),
        (sites.T.reset_index(names="species"), ADDED),
        (with_zeros(wide), {}),
        (without_zeros(sites, word), {}),
        (individuals(sites, word), ADDED),
    ]


def incidence_forms(wide, word):
    return [
        (wide.reset_index(), PRESENT),
        (wide.clip(upper=1).reset_index(), {"layout": "species-columns"}),
        (with_zeros(wide), PRESENT),
        (with_zeros(wide.clip(upper=1)).rename(columns={"count": "present"}), {}),
        (without_zeros(wide, word).drop(columns="count"), {}),
        (individuals(wide, word), PRESENT),
    ]


@pytest.mark.parametrize("forms", [abundance_forms, incidence_forms], ids=lambda f: f.__name__)
@settings(max_examples=6, derandomize=True)
@given(
    seed=st.integers(0, 2**32),
    plots=st.lists(st.integers(1, 4), min_size=2, max_size=4),
    word=st.sampled_from(["", "none", "No catch"]),
    options=st.sampled_from([{}, SITE]),
    is_file=st.booleans(),
)
def test_every_form_gives_the_same_sites(forms, seed, plots, word, options, is_file):
    wide = community(np.random.default_rng(seed), [3, *plots])
    for frame, needs in forms(wide, word):
        source = io.StringIO(frame.to_csv(index=False)) if is_file else frame
        data = crjax.read(source, **needs | options)
        assert by_site(data) == expected(wide, forms is incidence_forms)


def test_more_plots_than_histories_can_hold():
    wide = community(np.random.default_rng(1), [210, 30, 2])
    for frame in (wide.reset_index(), without_zeros(wide, "")):
        assert by_site(crjax.read(frame, **PRESENT)) == expected(wide, True)
    days = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=250), "species": "fox"})
    assert summary(crjax.read(days)) == ({250: 1}, 250)


COUNTS = {"A": ({1: 1, 3: 1}, None), "B": ({2: 1}, None), "pooled": ({1: 1, 5: 1}, None)}
APART = COUNTS | {"pooled": ({1: 1, 2: 1, 3: 1}, None)}
PLOTS = {"A": ({1: 2}, 2), "B": ({2: 1}, 2), "pooled": ({1: 1, 3: 1}, 4)}


@pytest.mark.parametrize(
    ("content", "options", "sites"),
    [
        ("site,species,count|A,fox,3|A,owl,1|B,elk,2", {}, APART),
        ("site,species,count|A,fox,2|A,Fox,1|A,owl,1|B,elk,2", {}, APART),
        (
            "site,genus,species|A,Parus,major|B,Picus,major|B,Picus,major" + "|A,Sitta,minor" * 3,
            ADDED,
            APART,
        ),
        ("site,species,count|A,fox,3|,owl,1|B,fox,2|,owl,0", {}, COUNTS),
        (
            "site,species,count|A,fox,3|A,owl,1|B,fox,2|C,,|D,-,-",
            {},
            COUNTS | {"C": None, "D": None},
        ),
        ("site,year,species,count|A,2024,fox,3|A,2024,owl,1|B,2024,fox,2", {}, COUNTS),
        (
            "site,date,species,n|A,2024-05-01,fox,3|A,2024-05-02,owl,1|B,2024-05-01,fox,2",
            ADDED,
            COUNTS,
        ),
        (
            "site,species,length|A,fox,1.2|A,fox,1.1|A,fox,0.9|A,owl,0.3|B,fox,1|B,fox,1",
            SITE,
            COUNTS,
        ),
        ("site,habitat,fox,owl,elk,notes|A,2,3,1,0,checked|B,1,2,0,0,", ADDED, COUNTS),
        (
            "site,plot,date,species|A,1,2024-05-01,fox|A,2,2024-05-01,owl|B,1,2024-05-02,fox|B,2,2024-05-02,fox",
            SITE,
            PLOTS,
        ),
        ("site,sample,species|A,1,fox|A,2,owl|B,1,fox|B,2,fox", SITE, PLOTS),
        ("site,visit,species|A,1,fox|A,2,owl|B,3,fox|B,4,fox", {}, PLOTS),
        ("site,transect,point,species|A,1,1,fox|A,2,1,owl|B,1,1,fox|B,1,2,fox", {}, PLOTS),
        (
            "site,plot,species,cover|A,1,fox,0.5|A,2,owl,9|A,2,fox,0|B,1,fox,3|B,2,fox,1",
            PRESENT,
            PLOTS,
        ),
        (
            "site,q,species|A,1,fox|A,2,owl|B,1,fox|B,2,fox",
            SITE | {"columns": ["species", "site", "q"], "layout": "long"},
            PLOTS,
        ),
        ("site,plot,species|A,1,fox|A,2,owl|B,1,fox|B,2,fox|C,,none", {}, PLOTS | {"C": None}),
    ],
)
def test_field_sheets(content, options, sites, read):
    assert by_site(read(content, **options)) == sites


@pytest.mark.parametrize("names", [("site1", "site2"), ("wood", "pond")])
def test_sites_may_head_the_columns(names, read):
    data = read(f"species,{','.join(names)}|fox,3,2|owl,1,0|elk,0,0", **SITE | ADDED)
    assert by_site(data) == dict(zip([*names, "pooled"], COUNTS.values(), strict=True))


def test_a_habitat_has_the_plots_of_its_sites_and_a_family_has_them_all(read):
    data = read(
        "habitat,site,plot,species,family|wet,A,1,fox,dog|wet,A,2,,|wet,B,1,fox,dog"
        "|dry,C,1,owl,bird|dry,C,2,fox,dog"
    )
    whole = {"pooled": ({1: 1, 3: 1}, 5)}
    assert by_site(data, "habitat") == {"dry": ({1: 2}, 2), "wet": ({2: 1}, 3)} | whole
    assert by_site(data, "family") == {"bird": ({1: 1}, 5), "dog": ({3: 1}, 5)} | whole
    assert by_site(data, "habitat", "family")["wet/dog"] == ({2: 1}, 3)


def test_a_site_that_cannot_be_analysed_says_why(read):
    data = read("site,plot,species|A,1,fox|A,2,owl|B,1,fox|B,1,elk|C,1,|C,2,")
    _, (_, alone), (_, empty) = split(data, ["site"])
    assert (alone.n, empty.n) == (2, 0)
    assert "only one sample (B/1)" in str(alone)
    assert "No unit was seen" in str(empty)


def test_an_empty_plot_is_no_fault_of_its_site(read):
    data = read("site,plot,species|A,1,fox|A,2,|A,3,fox|A,3,owl|B,1,fox|B,2,elk")
    assert not any("surveyed" in one for one in split(data, ["site"])[0][1].cautions())


def test_a_plot_with_no_site_is_named(read):
    data = read("site,fox,owl,elk|A,1,0,2|A,1,1,0|,0,1,1|B,2,1,0", **ADDED)
    with pytest.raises(crjax.DataError, match="'site' has no value in line 4"):
        split(data, ["site"])


def test_large_counts_are_exact(read):
    data = read("site,species,count|A,krill,3000000000|A,krill,10000000|B,krill,1")
    assert [one.total_captures for _, one in split(data, ["site"])] == [3_010_000_000, 1]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("site,captures,count|A,1,3|A,2,1|B,1,2", {}),
        ("site,tag,day|A,a,1|A,a,2|B,b,1|B,c,2", SITE),
        ("site,tag,day|A,a,1|A,a,2|B,b,1|B,c,2", SITE | ADDED),
    ],
)
def test_only_species_are_pooled(content, options, read):
    assert list(by_site(read(content, **options))) == ["A", "B"]


@pytest.mark.parametrize(
    ("content", "options", "answer"),
    [
        (",A,B,C|fox,1,2,0|owl,1,0,0|elk,4,1,3", ADDED, {"layout": "species-rows"}),
        ("site,plot,species|A,1,fox|A,1,fox|A,2,owl", {}, ADDED),
        ("site,plot,species|A,1,fox|A,1,|A,2,owl", {}, {"skip_no_id": True}),
        ("site,year,species,count|A,2023,fox,3|A,2024,owl,1", SITE, ADDED),
        (
            "site,day,species,individuals|A,1,fox,5|A,2,owl,2|B,2,fox,3",
            SITE | ADDED,
            {"count": "individuals"},
        ),
        ("forest,plot,species|A,1,fox|A,2,owl|B,1,fox", PRESENT, {"covariates": ["forest"]}),
        (
            "site,plot,day,species|A,1,1,fox|A,1,2,owl|B,2,1,fox",
            SITE,
            {"layout": "long", "columns": ["species", "site", "plot", "day"]},
        ),
    ],
)
def test_what_reads_two_ways_is_asked(content, options, answer, read):
    with pytest.raises(crjax.DataError) as asked:
        read(content, **options)
    assert answer in [chosen for chosen, _, _ in offers(asked.value)]


@pytest.mark.parametrize(
    ("content", "options", "warning"),
    [
        ("site,plot,species|A,1,fox|A,3,owl|B,1,fox|B,2,fox", {}, "A has no 2"),
        ("site,sample,species|A,1,fox|A,2,owl|B,1,fox", {}, "--columns species,site,sample"),
        ("site,plot,fox,owl|A,1,1,0|A,2,1,1|B,1,0,1|B,2,1,1", {}, "--layout species-columns"),
        ("day,species,individuals|1,fox,5|2,owl,2|2,fox,3", ADDED, "--count individuals"),
        ("day,genus,species|1,Parus,major|2,Picus,major", {}, "more than one 'genus'"),
        ("site,species,count|A,fox,2|A,,3|B,fox,1", {}, "no species in line 3"),
        ("site,fox,owl,elk|A,1,0,2|B,2,1,0|C,3,0,0|D,4,1,1", ADDED, "'fox' seems to number"),
    ],
)
def test_doubts_are_warnings(content, options, warning, read):
    assert warning in read(content, **options).cautions()[0]


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        ("site,plot,species|A,1,fox|A,1,owl", "only one sample"),
        ("site,plot,species|A,1,fox|A,,elk|A,2,owl|A,2,fox", "line 3, column 'plot' is missing"),
        ("site,plot,species,count|A,1,fox,2|A,2,none,1", "line 3.*nothing was found"),
        ("site,plot,species|A,1,none|A,2,none", "No row names a species"),
    ],
)
def test_faults_are_named(content, fault, read):
    with pytest.raises(crjax.DataError, match=fault):
        read(content, **PRESENT)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("site,species,count\nN,fox,3\nN,owl,1\nS,fox,2\nS,elk,1\n", {}),
        (
            "site,species,p1,p2\nN,fox,3,0\nN,owl,1,2\nS,fox,2,0\nS,elk,0,1\n",
            {"layout": "species-rows", "tally": "captures"},
        ),
    ],
)
def test_the_column_that_joins_rows_into_species_is_not_said_to_be_ignored(text, options):
    data = crjax.read(io.StringIO(text), **options)
    assert (data.n, data.ignored_columns) == (3, ("site",))
