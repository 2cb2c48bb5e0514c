"""The closure tests, against secr and against their definitions worked out unit by unit."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from places import PEERS
from scipy import optimize, special, stats

import crjax
from crjax.data import DataError
from crjax.data.histories import all_histories
from crjax.data.visits import Visits
from crjax.diagnostics import closure_test

DESIGNS = PEERS / "designs"
needs_peers = pytest.mark.skipif(not DESIGNS.is_dir(), reason="the peers' data are absent")


def histories(table):
    return crjax.Histories([list(map(int, row)) for row in table], list(table.values()))


def peer_data(name):
    table = pd.read_csv(DESIGNS / f"{name}.csv")
    return crjax.Histories(table.filter(regex=r"^[yc]\d"), table.get("count"))


def units_of(data):
    return data.matrix.repeat(data.counts, axis=0).astype(bool)


def figures(test):
    return test.statistic, test.df, test.p_value


def everything(test):
    parts = [figure for part in test.components.values() for figure in figures(part)]
    return [*figures(test), *parts, test.otis.statistic, test.n]


def same(one, other):
    return everything(one) == pytest.approx(everything(other), nan_ok=True)


def says(test, words):
    return any(words in warning for warning in test.warnings)


def otis_by_enumeration(units):
    t, excess, variance = units.shape[1], 0.0, 0.0
    for k in range(2, t):
        if spans := [np.ptp(np.flatnonzero(unit)) for unit in units if unit.sum() == k]:
            possible = [days[-1] - days[0] for days in combinations(range(t), k)]
            excess += np.mean(spans) - np.mean(possible)
            variance += np.var(possible) / len(spans)
    return excess / np.sqrt(variance) if variance else np.nan


def terms_by_counting(units):
    """Those of NRvsJS. With time reversed they are those of NMvsJS."""
    for i in range(1, units.shape[1] - 1):
        known = units[units[:, i:].any(axis=1)]
        table = np.zeros((2, 2))
        np.add.at(table, (known[:, :i].any(axis=1).astype(int), known[:, i].astype(int)), 1)
        is_full = table.any() and stats.contingency.expected_freq(table).min() >= 2 - 1e-9
        yield stats.chi2_contingency(table, correction=False).statistic if is_full else np.nan


def mt_by_search(units):
    """MtvsNR, from a search of the likelihood itself."""
    caught, n = units.sum(axis=0), len(units)

    def loss(N):
        cells = special.xlogy(caught, caught / N) + special.xlogy(N - caught, 1 - caught / N)
        return special.gammaln(N - n + 1) - special.gammaln(N + 1) - cells.sum()

    p = caught / optimize.minimize_scalar(loss, bounds=(n, 20 * n)).x
    total = 0.0
    for i in np.flatnonzero(caught[:-1]):
        again, now = units[units[:, i], i + 1 :].any(axis=1), units[units[:, i:].any(axis=1), i]
        for seen, chance in (
            (again, 1 - np.prod(1 - p[i + 1 :])),
            (now, p[i] / (1 - np.prod(1 - p[i:]))),
        ):
            total += (seen.sum() - len(seen) * chance) ** 2 / (len(seen) * chance * (1 - chance))
    return total


@needs_peers
@pytest.mark.parametrize("name", ["deermice", "hare", "rabbits"])
def test_secr(name):
    test = closure_test(peer_data(name))
    ours = {("Otis", "statistic"): test.otis.statistic, ("Otis", "p"): test.otis.p_value}
    for part, result in {"Xc": test, **test.components}.items():
        ours |= {
            (part, key): x for key, x in zip(("statistic", "df", "p"), figures(result), strict=True)
        }
    for row in test.by_occasion:
        if row["df"]:
            ours[f"comp{row['component']}", f"statistic[{row['occasion'][1:]}]"] = row["statistic"]
    rows = pd.read_csv(DESIGNS / "results.csv").query("dataset == @name")
    theirs = {
        (row.call.split("[")[1][:-1], row.quantity): float(row.value)
        for row in rows[rows.call.str.startswith("closure.test")].itertuples()
    }
    assert theirs
    assert name == "rabbits" or ours.keys() == theirs.keys()
    assert {key: ours[key] for key in theirs} == pytest.approx(theirs, abs=1e-4)


@needs_peers
def test_the_rabbits_have_an_empty_occasion():
    rabbits = peer_data("rabbits")
    test = closure_test(rabbits)
    assert test.components["MtvsNR"].statistic == pytest.approx(mt_by_search(units_of(rabbits)))
    assert test.components["MtvsNR"].df == 15
    assert says(test, "Nothing was caught on 'c16'")


def test_the_hares_read_as_in_secr(hares):
    assert repr(closure_test(hares)).splitlines()[:-1] == [
        "Closure tests, 68 units",
        "  Stanley and Burnham: chi-square 3.15 on 8 df, p = 0.925",
        "    additions, allowing for losses (NRvsJS): chi-square 1.42 on 4 df, p = 0.841",
        "    losses, allowing for additions (NMvsJS): chi-square 1.20 on 4 df, p = 0.878",
        "    losses, if no additions (MtvsNR):        chi-square 1.73 on 4 df, p = 0.786",
        "    additions, if no losses (MtvsNM):        chi-square 1.95 on 4 df, p = 0.745",
        "  Otis et al.: z = -0.31, p = 0.378",
    ]


@given(st.integers(0, 10**6), st.integers(2, 7), st.sampled_from([2, 8, 40, 150]))
def test_any_histories_agree_with_the_definitions(seed, occasions, size):
    rng = np.random.default_rng(seed)
    units = rng.random((size, occasions)) < rng.choice([0, 0.2, 0.3, 0.5, 0.6, 1], occasions)
    units[0, 0] = True
    units = units[units.any(axis=1)]
    test = closure_test(crjax.Histories(units))
    terms = [*terms_by_counting(units), *[*terms_by_counting(units[:, ::-1])][::-1]]
    assert [row["statistic"] for row in test.by_occasion] == pytest.approx(terms, nan_ok=True)
    if test.otis.n:
        assert test.otis.statistic == pytest.approx(otis_by_enumeration(units))
    for result in (test, *test.components.values()):
        assert 0 <= result.p_value <= 1 if result.df else len(test.warnings) > 1
    for cause in ("heterogeneity", "trap response", "occasions that differ"):
        assert cause in test.warnings[-1]
        assert cause in repr(test)


@pytest.mark.parametrize("empty", [0, 3, 6])
def test_an_empty_occasion_adds_nothing_to_the_chi_squares(hares, empty):
    test = closure_test(crjax.Histories(np.insert(hares.matrix, empty, 0, axis=1), hares.counts))
    assert figures(test) == pytest.approx((3.146113, 8, 0.924856), abs=1e-5)
    assert says(test, f"Nothing was caught on '{empty + 1}'")


@pytest.mark.parametrize("size", [1e6, 1e10, 1e12])
def test_counts_in_the_proportions_of_mt_fit_at_any_size(size):
    p, cells = np.array([0.2, 0.3, 0.1, 0.25]) * min(1, 1e9 / size), all_histories(4)
    counts = np.round(size * np.where(cells, p, 1 - p).prod(axis=1))
    test = closure_test(crjax.Histories(cells, counts))
    assert test.df == 4
    assert test.statistic < 0.01


@pytest.mark.parametrize(
    ("step", "found", "absent"), [(1, "NMvsJS MtvsNR", "NRvsJS"), (-1, "NRvsJS MtvsNM", "NMvsJS")]
)
def test_the_components_tell_losses_from_additions(step, found, absent):
    rng = np.random.default_rng(0)
    present = np.arange(6) < rng.geometric(0.15, (1000, 1))
    test = closure_test(crjax.Histories((present & (rng.random((1000, 6)) < 0.4))[:, ::step]))
    assert max(test.components[name].p_value for name in found.split()) < 1e-4
    assert max(test.p_value, test.otis.p_value) < 1e-3
    assert test.components[absent].p_value > 0.05


@pytest.mark.parametrize(
    ("table", "why"),
    [
        ({"10": 30, "01": 20, "11": 10}, "at least 3 occasions, not 2"),
        ({"100": 30, "001": 20, "101": 10}, "at least 3 occasions, not 2"),
        ({"100": 30, "010": 20, "001": 10}, "no recaptures"),
        ({"111": 30}, "Every unit was seen on every occasion"),
        ({"100": 1, "011": 1, "101": 1}, "expects under 2 units"),
        ({"111": 9, "011": 9}, "held every unit"),
        ({"111": 9, "110": 9}, "held every unit"),
    ],
)
def test_data_that_cannot_be_tested_say_why(table, why):
    test = closure_test(histories(table))
    assert figures(test) == pytest.approx((np.nan, 0, np.nan), nan_ok=True)
    assert why in repr(test)
    assert "Stanley and Burnham: no test" in repr(test)


def test_thin_evidence_is_flagged():
    test = closure_test(histories({"1111": 60, "1110": 3, "0111": 2, "1011": 2, "1000": 1}))
    assert says(test, "far too small")
    assert says(test, "only 7 units")
    assert says(test, "can miss additions")


def test_lists_get_a_warning_and_counts_an_error(hares, hepatitis):
    assert says(closure_test(hepatitis), "time order")
    with pytest.raises(DataError, match="closure test needs capture histories"):
        closure_test(hares.frequencies())
    with pytest.raises(TypeError, match="Expected crjax data"):
        closure_test([[1, 0, 1]], by="site")


def test_the_unseen_count_is_ignored(hares):
    complete = crjax.Histories([*hares.matrix, [0] * 6], [*hares.counts, 500])
    assert same(closure_test(complete), closure_test(hares))


@pytest.fixture
def sites(hares):
    """The hares twice over, and their rows. Nothing was caught in the south on the third day."""
    north, south = units_of(hares), units_of(hares) & (np.arange(6) != 2)
    south = south[south.any(axis=1)]
    frame = pd.DataFrame(np.vstack([north, south]).astype(int), columns=hares.names)
    frame["site"] = ["north"] * len(north) + ["south"] * len(south)
    frame["grid"] = np.arange(len(frame)) % 2
    return crjax.read(frame, covariates=["site", "grid"])


def with_gap(data, rows, occasions):
    surveyed = np.ones(data._records.outcomes.shape, bool)
    surveyed[np.ix_(rows, occasions)] = False
    data._records = replace(data._records, visits=Visits.of(surveyed))
    return data


def in_south(data):
    return np.asarray(data._records.table.frame["site"] == "south")


def test_units_lost_on_capture_are_left_out(sites):
    rows = sites._records.outcomes
    lost = np.arange(len(rows)) % 5 == 0
    early = lost & (rows[:, -1] == 0)
    sites._records = replace(sites._records, lost=lost)
    test = closure_test(sites)
    assert same(test, closure_test(crjax.Histories(rows[~early])))
    assert says(test, f"leave out {early.sum()} units lost on capture")


def test_every_unit_may_be_lost():
    frame = pd.DataFrame({"day1": [1, 1], "day2": [0, 1], "day3": 0, "site": ["a", "b"]})
    data = crjax.read(frame, columns=["day1", "day2", "day3"], covariates=["site"])
    data._records = replace(data._records, lost=np.ones(2, bool))
    assert says(closure_test(data), "No unit is left")


def test_groups_are_tested_on_their_own_occasions(sites, hares):
    with_gap(sites, in_south(sites), [2])
    with pytest.raises(DataError, match=r"not sought on every occasion.*each group apart"):
        closure_test(sites)
    table = closure_test(sites, by="site")
    assert " ".join(table) == "site n statistic df p_value otis_statistic otis_p_value warnings"
    assert list(table.site) == ["north", "south"]
    for row, matrix in zip(
        table.itertuples(), (hares.matrix, np.delete(hares.matrix, 2, axis=1)), strict=True
    ):
        alone = closure_test(crjax.Histories(matrix, hares.counts))
        assert (row.n, row.warnings) == (alone.n, (*sites._source_cautions, *alone.warnings))
        assert figures(row) == pytest.approx(figures(alone))
        assert row.otis_p_value == pytest.approx(alone.otis.p_value)
    assert closure_test(sites, by=["site", "grid"]).p_value.notna().tolist() == [True] * 4


def test_a_group_that_cannot_be_tested_keeps_its_row(sites):
    rows = in_south(sites) & np.asarray(sites._records.table.frame["grid"].astype(int) == 1)
    table = closure_test(with_gap(sites, rows, [2]), by="site")
    assert table.df.tolist() == [8, 0]
    assert table.n.sum() == sites.n
    assert "not sought on every occasion" in table.warnings[1][0]


def test_by_must_name_a_column(sites):
    with pytest.raises(DataError, match="No covariate is named 'plot'"):
        closure_test(sites, by="plot")
    for by, message in ([], "needs the name"), ("df", "Rename"):
        with pytest.raises(ValueError, match=message):
            closure_test(sites, by=by)


def test_a_group_of_one_occasion_keeps_its_number_seen(sites):
    rows = sites._records.outcomes
    sites._records = replace(sites._records, outcomes=rows | in_south(sites)[:, None])
    table = closure_test(with_gap(sites, in_south(sites), range(1, 6)), by="site")
    assert table.df.tolist() == [8, 0]
    assert table.n.tolist() == [68, in_south(sites).sum()]
