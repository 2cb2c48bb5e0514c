"""Rarefaction against its definition, iNEXT, and plain simulation."""

import itertools
import json
import re
from fractions import Fraction
from math import comb

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from places import PEERS
from samples import tallied

import crjax
from crjax import Frequencies
from crjax.effort import resampling

DESIGNS = PEERS / "designs"
MOTHS = Frequencies({1: 32, 2: 14, 3: 9, 4: 6, 5: 4, 8: 3, 15: 2, 40: 1})
SITES = {
    "rich": [1] * 12 + [2] * 6 + [3, 3, 5, 9, 30],
    "poor": [1] * 4 + [2] * 4 + [7, 20, 60],
    "no singletons": [2, 2, 3, 8],
    "no doubletons": [1, 1, 1, 4, 9],
    "one species": [7],
    "empty": [0],
}
LONG = pd.DataFrame(
    [(site, f"sp{i}", count) for site, counts in SITES.items() for i, count in enumerate(counts)],
    columns=["site", "species", "count"],
)
spectra = st.dictionaries(st.integers(1, 30), st.integers(1, 25), min_size=1, max_size=6)


@pytest.fixture(scope="module")
def community():
    return crjax.rarefy(crjax.read(LONG), by="site")


@pytest.mark.skipif(not DESIGNS.is_dir(), reason="the peers' data are absent")
@pytest.mark.parametrize(
    ("name", "plots"),
    [("spider_girdled", None), ("spider_logged", None), ("ant_500m", 230), ("ant_1500m", 200)],
)
def test_it_agrees_with_inext(name, plots):
    data = crjax.read(DESIGNS / f"{name}.csv", occasions=plots)
    rows = pd.read_csv(DESIGNS / "results.csv").query("dataset == @name and package == 'iNEXT'")
    curve, compared = crjax.rarefy(data, replicates=0), 0
    for call, quantity, value in zip(
        rows.call, rows.quantity, rows.value.astype(float), strict=True
    ):
        if quantity == "asymptote":
            assert curve.sites.N[0] == pytest.approx(value, rel=1e-12)
        elif found := re.fullmatch(r"(\w+)\[(.*)\]", quantity):
            column, at, compared = found[1], float(found[2]), compared + 1
            if call.startswith("estimateD"):
                assert curve.at_coverage(at)[column][0] == pytest.approx(value, rel=1e-5)
            else:
                assert crjax.rarefy(data, at).table[column][0] == pytest.approx(value, rel=1e-10)
    assert compared == 26


def test_richness_is_the_mean_over_every_subset_of_the_plots():
    matrix = (np.random.default_rng(0).random((15, 6)) < np.linspace(0.1, 0.8, 15)[:, None]) * 1
    matrix = matrix[matrix.any(axis=1)]
    means = [
        np.mean([matrix[:, some].any(axis=1).sum() for some in itertools.combinations(range(6), m)])
        for m in range(1, 7)
    ]
    table = crjax.rarefy(crjax.Histories(matrix), range(1, 7)).table
    assert list(table.richness) == pytest.approx(means, rel=1e-12)
    assert list(table.basis) == ["rarefied"] * 5 + ["observed"]


@given(spectra, st.booleans(), st.floats(0, 1))
def test_within_the_sample_it_is_the_exact_fraction(counts, is_incidence, part):
    total = sum(k * f for k, f in counts.items())
    effort = max(counts) + 3 if is_incidence else total
    size = int(part * (effort - 1))
    missed = sum(
        f * Fraction(comb(effort - k, size), comb(effort, size)) for k, f in counts.items()
    )
    lone = sum(
        k * f * Fraction(comb(effort - k, size), comb(effort - 1, size)) for k, f in counts.items()
    )
    data = Frequencies(counts, occasions=effort if is_incidence else None)
    row = crjax.rarefy(data, size, replicates=0).table.iloc[0]
    assert row.richness == pytest.approx(float(data.n - missed), abs=1e-9)
    assert row.coverage == pytest.approx(float(1 - lone / total), abs=1e-11)


@given(spectra, st.booleans())
def test_curves_rise_within_their_bands_to_the_asymptote(counts, is_incidence):
    data = Frequencies(counts, occasions=max(counts) + 1 if is_incidence else None)
    curve = crjax.rarefy(data, replicates=20)
    table = curve.table
    assert (np.diff(table.richness) > -1e-9).all()
    assert (np.diff(table.coverage) > -1e-9).all()
    assert ((table.lower <= table.richness) & (table.richness <= table.upper)).all()
    assert ((table.coverage_lower <= table.coverage) & (table.coverage_upper <= 1)).all()
    assert table.richness[table.basis == "observed"].item() == pytest.approx(data.n)
    assert crjax.rarefy(data, 1e15).table.richness[0] == pytest.approx(curve.sites.N[0])


@pytest.mark.parametrize("goal", [0.3, 0.7, 0.858, 0.9, 0.999])
def test_the_effort_for_a_goal_reaches_it(goal):
    curve, asymptote = crjax.rarefy(MOTHS), 71 + 224 / 225 * 32**2 / 28
    sizes = [curve.size_for(coverage=goal), curve.size_for(share=goal)]
    table = crjax.rarefy(MOTHS, sizes).table
    assert (table.coverage[0], table.richness[1]) == pytest.approx((goal, goal * asymptote))
    assert [bool(size.warnings) for size in sizes] == [size > 450 for size in sizes]


def test_it_warns_past_twice_the_sample_and_only_there():
    assert crjax.rarefy(MOTHS).warnings == ()
    assert crjax.rarefy(MOTHS).table["size"].max() == 450
    curve = crjax.rarefy(MOTHS, [450, 451])
    assert "twice the sample" in curve.warnings[0]
    assert list(map(len, curve.table.warnings)) == [0, 1]


def test_a_vast_sample_keeps_its_digits():
    counts = {1: 400, 2: 150, 10**3: 30, 10**6: 9, 10**11: 5}
    data = Frequencies(counts)
    effort = data.total_captures
    table = crjax.rarefy(data, [1, 3, effort - 1, effort, 2 * effort]).table
    of_three = sum(
        f * (1 - Fraction(comb(effort - k, 3), comb(effort, 3))) for k, f in counts.items()
    )
    unseen = 400**2 / 300
    expected = [1, float(of_three), 594 - 400 / effort, 594, 594 + unseen * -np.expm1(-0.75)]
    assert list(table.richness) == pytest.approx(expected, rel=1e-9)
    assert np.isfinite(table[["lower", "upper"]]).all(axis=None)


def test_ten_million_individuals_are_drawn_by_their_classes(monkeypatch):
    widths, tally = [], resampling._tallied
    monkeypatch.setattr(
        resampling, "_tallied", lambda *given: widths.append(given[1].shape[1]) or tally(*given)
    )
    data = Frequencies({1: 4_000_000, 2: 1_500_000, 3: 600_000, 4: 299_990, 40: 1})
    assert data.total_captures == 10**7
    assert np.isfinite(crjax.rarefy(data).table.upper).all()
    assert widths == [1]


@pytest.mark.parametrize("plots", [None, 12])
@pytest.mark.parametrize("scale", [1, 40])
def test_the_band_is_the_spread_of_fresh_samples(scale, plots):
    """At the larger scale, the rare classes are drawn as wholes."""
    counts = {1: 20 * scale, 2: 10 * scale, 3: 5 * scale, 9: 3}
    captures = np.repeat(list(counts), list(counts.values()))
    effort = plots or captures.sum()
    unseen = (effort - 1) / effort * counts[1] ** 2 / (2 * counts[2])
    missed = counts[1] / effort * effort * unseen / (effort * unseen + counts[1])
    excess = captures / effort * (1 - captures / effort) ** effort
    others = int(np.ceil(unseen))
    chances = np.append(
        captures / effort - missed * excess / excess.sum(), [missed / others] * others
    )
    rng = np.random.default_rng(1)
    drawn = [(rng.binomial if plots else rng.multinomial)(effort, chances) for _ in range(1500)]
    spread = np.std(np.count_nonzero(drawn, axis=1))
    row = crjax.rarefy(Frequencies(counts, occasions=plots), effort, replicates=1500).table.iloc[0]
    assert (row.upper - row.richness) / 1.96 == pytest.approx(spread, rel=0.08)


def test_bands_follow_the_seed_and_the_level():
    first, again, other = (crjax.rarefy(MOTHS, 300, seed=seed).table for seed in (1, 1, 2))
    assert first.upper[0] == again.upper[0] != other.upper[0]
    half = crjax.rarefy(MOTHS, 300, seed=1, level=0.5).table
    assert (half.upper - half.lower)[0] / (first.upper - first.lower)[0] == pytest.approx(
        0.67449 / 1.95996, rel=1e-4
    )
    assert crjax.rarefy(MOTHS, replicates=0).table.upper.isna().all()


@pytest.mark.slow
def test_bands_hold_the_expected_richness():
    rng = np.random.default_rng(5)
    shares = rng.lognormal(0, 1, 120)
    shares /= shares.sum()
    sizes = np.array([150, 300, 600])
    truth, held = (1 - (1 - shares[:, None]) ** np.append(sizes, 150)).sum(axis=0), []
    for _ in range(300):
        curve = crjax.rarefy(tallied(rng.multinomial(300, shares)), sizes)
        table = pd.concat([curve.table, curve.at_coverage(1 - shares @ (1 - shares) ** 150)])
        held.append((table.lower <= truth) & (truth <= table.upper))
    assert np.mean(held, axis=0) == pytest.approx(0.94, abs=0.045)


def test_each_site_gets_what_it_would_alone_and_the_pooled_sample_is_last(community):
    table = community.table
    assert list(community.sites.site) == [*sorted(SITES), "pooled"]
    whole = LONG.groupby("species")["count"].sum()
    for site, counts in ("rich", SITES["rich"]), ("pooled", whole):
        own = table[table.site == site].drop(columns="site").reset_index(drop=True)
        pd.testing.assert_frame_equal(own, crjax.rarefy(tallied(counts)).table)


@pytest.mark.parametrize(
    ("site", "reason"),
    [
        ("no singletons", "None was seen exactly once"),
        ("no doubletons", "None was seen exactly twice"),
        ("one species", "Only one was seen"),
        ("empty", "No unit was seen"),
    ],
)
def test_an_awkward_site_has_a_row_and_a_reason(community, site, reason):
    for table in community.table, community.sites, community.size_for(share=0.9):
        assert reason in table[table.site == site].warnings.iloc[-1][0]
    assert any(one.startswith(f"{site}: {reason}") for one in community.warnings)


def test_without_singletons_the_band_still_opens():
    """-log(0.025) singletons could be expected, and as many new species in as much effort."""
    row = crjax.rarefy(Frequencies({50: 10}), 1000).table.iloc[0]
    assert (row.richness, row.upper) == pytest.approx((10, 10 + 3.68888), rel=1e-5)
    assert row.coverage_lower == pytest.approx(1 - 3.68888 / 500)


def test_sites_are_compared_at_the_highest_coverage_within_reach(community):
    table = community.at_coverage().set_index("site")
    doubled = crjax.rarefy(tallied(SITES["rich"]), 2 * sum(SITES["rich"])).table.coverage[0]
    assert list(table.coverage[["rich", "poor", "pooled"]]) == pytest.approx(
        [np.floor(1000 * doubled) / 1000] * 3
    )
    assert table.warnings["rich"] == ()
    pd.testing.assert_frame_equal(community.size_for(coverage=0.9), community.at_coverage(0.9))


def test_at_equal_coverage_the_limit_is_not_held_to_the_estimated_effort():
    """iNEXT's upper limit is 74."""
    row = crjax.rarefy(Frequencies({1: 40, 2: 5})).at_coverage(0.2).iloc[0]
    assert row["size"] < 50
    assert row.upper == pytest.approx(74, rel=0.15)


def test_a_goal_that_one_plot_already_passes_is_said_to_be_passed():
    curve = crjax.rarefy(Frequencies({10: 12, 9: 1, 8: 1, 1: 2, 2: 3}, occasions=10))
    for size in curve.size_for(coverage=0.7), curve.size_for(share=0.5):
        assert size == 1
        assert "already passes" in size.warnings[0]


def test_a_complete_table_is_said_to_have_a_known_size():
    data = crjax.Histories([[1, 0, 0], [0, 1, 0], [0, 0, 0], [1, 1, 0]])
    assert "N is known" in crjax.rarefy(data).warnings[0]


def test_a_class_drawn_whole_gives_the_bands_of_its_units_drawn_singly(monkeypatch):
    data, sizes = Frequencies({1: 2, 2: 3, 20: 500}), [100, 1000, 5000, 10_000, 20_000]
    whole = crjax.rarefy(data, sizes, replicates=1000).table
    monkeypatch.setattr(resampling, "_CROWDED", 1e9)
    singly = crjax.rarefy(data, sizes, replicates=1000).table
    spreads = [list(table.richness - table.lower) for table in (whole, singly)]
    assert spreads[0] == pytest.approx(spreads[1], rel=0.12)


def test_a_site_with_one_plot_is_not_shown_as_empty():
    rows = [("A", 1, "x"), ("A", 1, "y"), ("B", 1, "x"), ("B", 2, "y")]
    data = crjax.read(pd.DataFrame(rows, columns=["site", "plot", "species"]))
    row = crjax.rarefy(data, by="site").table.iloc[0]
    assert np.isnan(row.richness)
    assert "only one sample" in row.warnings[0]


def test_an_empty_site_is_not_blamed_when_no_site_has_a_curve():
    table = pd.DataFrame({"site": ["A", "B", "B"], "species": list("xxy"), "count": [0, 1, "5+"]})
    with pytest.raises(crjax.DataError, match=r"'5\+' hides"):
        crjax.rarefy(crjax.read(table), by="site")


def test_incidence_by_site_counts_each_sites_own_plots():
    plots = {"A": [["x", "y"], ["x"], ["z", "x"]], "B": [["x"], ["w"]]}
    rows = [(s, i, name) for s, own in plots.items() for i, one in enumerate(own) for name in one]
    data = crjax.read(pd.DataFrame(rows, columns=["site", "plot", "species"]))
    curve = crjax.rarefy(data, 1, by="site")
    assert list(curve.sites["size"]) == [3, 2, 5]
    assert list(curve.table.richness) == pytest.approx([5 / 3, 1, 7 / 5])


def test_dates_can_label_the_sites_in_json():
    days = pd.to_datetime(LONG.site.map({"rich": "2020-05-01", "poor": "2021-05-01"}))
    data = crjax.read(LONG.assign(site=days).dropna(), tally="captures", covariates=["site"])
    content = json.loads(json.dumps(crjax.rarefy(data, by="site").to_dict(), allow_nan=False))
    assert [row["site"][:6] for row in content["sites"]] == ["2020-0", "2021-0", "pooled"]


@pytest.mark.parametrize("kind", ["richness", "coverage", "equal-coverage"])
def test_the_plot_is_solid_up_to_the_sample_and_dashed_beyond(kind):
    ax = crjax.rarefy(MOTHS).plot(kind=kind)
    solid, dashed, dot = ax.lines
    coverage = 1 - 32 / 225 * 224 * 32 / (224 * 32 + 28)
    sample = {"richness": (225, 71), "coverage": (225, coverage), "equal-coverage": (coverage, 71)}
    assert (solid.get_linestyle(), dashed.get_linestyle()) == ("-", "--")
    for point in solid.get_xydata()[-1], dashed.get_xydata()[0], dot.get_xydata()[0]:
        assert tuple(point) == pytest.approx(sample[kind])
    assert len(ax.collections) == 1
    plt.close(ax.figure)


def test_past_twice_the_sample_the_line_is_dotted():
    ax = crjax.rarefy(MOTHS, 2000).plot()
    spans = {line.get_linestyle(): tuple(line.get_xdata()[[0, -1]]) for line in ax.lines[:3]}
    assert spans == {"-": (1, 225), "--": (225, 450), ":": (450, 2000)}
    plt.close(ax.figure)


def test_sites_are_named_in_the_plot_as_they_are_written():
    names = {"rich": "_$x^2$", "poor": "a\x1b[2Jb"}
    data = crjax.read(LONG.assign(site=LONG.site.map(names)).dropna())
    ax = crjax.rarefy(data, by="site").plot()
    texts = ax.get_legend().get_texts()
    assert [text.get_text() for text in texts[:3]] == ["_$x^2$", "a [2Jb", "rarefied"]
    assert not any(text.get_parse_math() for text in texts)
    plt.close(ax.figure)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: crjax.rarefy(crjax.Removals([9, 4])), "use plan"),
        (lambda: crjax.rarefy(Frequencies({1: 9, "5+": 2})), r"'5\+' hides"),
        (lambda: crjax.rarefy(MOTHS, [-1]), "not -1"),
        (lambda: crjax.rarefy(MOTHS, "site"), "give by="),
        (lambda: crjax.rarefy(MOTHS, [np.nan]), "not nan"),
        (lambda: crjax.rarefy(MOTHS, []), "empty"),
        (lambda: crjax.rarefy(MOTHS, replicates=1), "0, for no bands"),
        (lambda: crjax.rarefy(MOTHS, by="site"), "no other columns"),
        (lambda: crjax.rarefy(MOTHS).size_for(), "coverage= or share="),
        (lambda: crjax.rarefy(MOTHS).size_for(coverage=95), "such as 0.95"),
        (lambda: crjax.rarefy(MOTHS).size_for(share=1), "No finite effort"),
        (lambda: crjax.rarefy(MOTHS).plot(kind="hill"), "equal-coverage"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
