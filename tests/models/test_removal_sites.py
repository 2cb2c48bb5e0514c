"""Removal with effort, uneven passes, formulas and a random effect of site."""

import numpy as np
import pandas as pd
import pytest
import streams
from hypothesis import given, settings
from hypothesis import strategies as st
from places import PEERS
from scipy import special, stats
from streams import PASSES

import crjax
from crjax import DataError, Removals
from crjax.models import Removal

DESIGNS = PEERS / "designs"
COLUMNS = ["site", "width", "area", "gear"]
SHEET = streams.season(14, seed=3)[0]
SHEET.loc[0, PASSES], SHEET.loc[1, PASSES] = [0, 0, 0], [2, 3, 3]
CATCHES = SHEET[PASSES].to_numpy(float)
X = np.column_stack([np.ones(len(SHEET)), SHEET.width, SHEET.gear == "barge"])


def read(sheet):
    return crjax.read(sheet, covariates=[name for name in sheet if name not in PASSES])


def hazards(beta, catches=CATCHES, x=X):
    return np.exp(x @ beta)[:, None] + 0 * catches


@pytest.fixture(scope="module")
def fit():
    return crjax.fit(read(SHEET), Removal("width + gear"))


@pytest.fixture(scope="module")
def beta():
    return streams.minimum(lambda b: -streams.given_totals(CATCHES, hazards(b)).sum(), [0, 0, 0])[0]


def sizes_at(beta):
    return np.nansum(CATCHES, axis=1) / (1 - streams.chances(hazards(beta))[1])


def test_a_formula_maximises_the_likelihood_of_the_passes(fit, beta):
    assert list(fit.params) == ["Intercept", "width", "gear[T.barge]"]
    assert list(fit.params.values()) == pytest.approx(beta, abs=1e-5)
    assert fit.strata("site").N.to_numpy() == pytest.approx(sizes_at(beta), rel=1e-6)
    assert (fit.N, fit.status) == (pytest.approx(sizes_at(beta).sum()), "ok")
    occupied = CATCHES[np.nansum(CATCHES, axis=1) > 0]
    assert fit.df == np.isfinite(occupied).sum() - len(occupied) - 3


def test_the_standard_error_adds_the_parameters_to_the_luck_of_the_catch(fit, beta):
    def loss(point):
        return -streams.given_totals(CATCHES, hazards(point)).sum()

    steps = 1e-4 * np.eye(3)
    hessian = [
        [
            loss(beta + a + b) - loss(beta + a - b) - loss(beta - a + b) + loss(beta - a - b)
            for a in steps
        ]
        for b in steps
    ]
    slope = np.array([(sizes_at(beta + a) - sizes_at(beta - a)).sum() / 2e-4 for a in steps])
    missed = streams.chances(hazards(beta))[1]
    luck = np.sum(sizes_at(beta) * missed / (1 - missed))
    expected = np.sqrt(luck + slope @ np.linalg.solve(np.array(hessian) / 4e-8, slope))
    assert [fit.se, fit.strata().se.item()] == pytest.approx([expected] * 2, rel=1e-4)


def test_the_profile_is_that_of_a_multinomial_with_a_share_for_each_site(fit, beta):
    catches, x = CATCHES[CATCHES[:, 0] > 0], X[CATCHES[:, 0] > 0]
    n, counts = np.nansum(catches), catches[catches > 0]

    def deviance(unseen):
        def loss(point):
            taken, missed = streams.chances(hazards(point[:3], catches, x))
            shares = special.softmax(point[3:])
            seen = np.nansum(special.xlogy(catches, shares[:, None] * taken))
            return -(seen + unseen * np.log(shares @ missed)) / n

        best = streams.minimum(loss, np.append(beta, np.log(np.nansum(catches, axis=1))))[1]
        table = np.append(counts, unseen)
        return 2 * (n * best + table @ np.log(table / table.sum()))

    limits = fit.profile()
    rises = [deviance(size - n) - fit.deviance for size in (limits.lower, limits.upper)]
    assert rises == pytest.approx([stats.chi2.ppf(0.95, 1)] * 2, abs=1e-3)


def test_empty_sites_and_those_with_no_depletion_keep_finite_rows(fit):
    empty, rising = fit.strata("site").iloc[:2].to_dict("records")
    assert (empty["N"], empty["lower"]) == (0, 0)
    assert 0 < empty["upper"] < 3
    assert 8 <= rising["lower"] < rising["N"] < rising["upper"] < 16


def test_density_divides_any_subtotal_by_its_area(fit, beta):
    table = fit.strata("gear", per="area")
    sums = SHEET.assign(N=sizes_at(beta)).groupby("gear")[["N", "area"]].sum()
    assert list(table)[5:] == ["area", "density", "density_se", "density_lower", "density_upper"]
    assert table.density.to_numpy() == pytest.approx((sums.N / sums.area).to_numpy(), rel=1e-6)
    assert table.density_upper.to_numpy() == pytest.approx((table.upper / sums.area).to_numpy())
    points = fit.plot_strata("gear", per="area").lines[0].get_xdata()
    assert points == pytest.approx(table.density.to_numpy())


def test_the_species_of_a_site_share_its_area():
    sheet = pd.DataFrame({"site": list("aabb"), "species": ["eel", "trout"] * 2})
    sheet = sheet.assign(area=[100, 100, 300, 300], pass1=[9, 20, 0, 30], pass2=[3, 8, 0, 9])
    fitted = crjax.fit(read(sheet), "removal", fixed={"p": 0.5})
    # Two passes take three quarters.
    by_site = fitted.strata("site", per="area").density
    assert by_site.to_numpy() == pytest.approx([40 / 0.75 / 100, 39 / 0.75 / 300])
    assert fitted.strata("species", per="area").density["eel"] == pytest.approx(12 / 0.75 / 400)
    assert fitted.strata(per="area").area.item() == 400


@pytest.mark.parametrize(
    ("area", "message"), [(0, "above 0"), ("wide", "above 0"), (None, "no value")]
)
def test_an_area_must_be_a_positive_number(area, message):
    sheet = SHEET.astype({"area": object})
    sheet.loc[4, "area"] = area
    with pytest.raises(DataError, match=message):
        crjax.fit(read(sheet), Removal("width + gear")).strata("site", per="area")


@pytest.mark.parametrize("size", [3, 20, 200])
def test_with_p_known_a_sites_limits_cover_its_size(size):
    sheet = pd.DataFrame({"site": np.arange(size + 1), "pass1": np.arange(size + 1), "pass2": 0})
    sheet = pd.concat([sheet, pd.DataFrame({"site": [999], "pass1": 9})])
    table = crjax.fit(read(sheet), "removal", fixed={"p": 0.4}).strata("site").iloc[:-1]
    chance = stats.binom.pmf(table.n, size, 1 - 0.6**2)
    assert 0.93 < chance[(table.lower <= size) & (size <= table.upper)].sum() <= 1
    assert chance[table.upper < size].sum() < 0.05


def test_a_kind_of_site_that_was_always_empty_has_no_upper_limit():
    sheet = SHEET.assign(gear=["net", *["backpack"] * 13])
    fitted = crjax.fit(read(sheet), Removal("width + gear"))
    upper = fitted.strata("site").upper.to_numpy()
    assert np.isinf(upper[0])
    assert np.isfinite(upper[1:]).all()
    assert "do not pin down gear[T.net]:" in " ".join(fitted.warnings)


@pytest.mark.parametrize("width", [14, 30])
def test_the_profile_finds_what_a_site_with_one_pass_could_hide(width):
    catches = np.array([[40, 20, 9], [30, 12, 5], [50, 20, 7], [30, np.nan, np.nan]])
    sheet = pd.DataFrame(catches, columns=PASSES).assign(width=[2, 3, 2.5, width])
    grid = np.stack(np.meshgrid(np.linspace(-2, 1, 150), np.linspace(-0.3, 0.1, 400)), -1)
    own = np.exp(grid.reshape(-1, 2) @ [np.ones(4), sheet.width])[..., None] + 0 * catches
    fitted = crjax.fit(read(sheet), Removal("width"))
    best = streams.given_totals(
        catches, hazards(list(fitted.params.values()), catches, np.c_[np.ones(4), sheet.width])
    )
    is_inside = streams.given_totals(catches, own).sum(axis=1) > best.sum() - 1.92
    sizes = np.sum(np.nansum(catches, axis=1) / -np.expm1(-np.nansum(own, axis=2)), axis=1)
    assert 1000 < sizes[is_inside].max() < fitted.profile().upper


def test_a_kind_of_site_with_single_passes_costs_the_others_nothing():
    sheet = pd.DataFrame([[24, 9], [25, np.nan]], columns=PASSES[:2]).assign(gear=["a", "b"])
    sheet = pd.concat([sheet, sheet]).assign(site=list("wxyz")).reset_index(drop=True)
    sizes = crjax.fit(read(sheet), Removal("gear")).strata("site").N.to_numpy()
    assert sizes == pytest.approx([38.4, np.nan] * 2, rel=1e-5, nan_ok=True)


@pytest.mark.parametrize("separate", [False, True])
def test_a_species_that_a_site_lacks_changes_no_fit(separate):
    catches = [[40, 20, 9], [10, 4, 1], [30, 12, 5]]
    sheet = pd.DataFrame(catches, columns=PASSES).assign(site=list("aab"))
    both = read(sheet.assign(species=["trout", "eel", "trout"])), Removals(catches)
    fits = [crjax.fit(data, Removal(separate=separate)) for data in both]
    implied, listed = ([one.N, one.se, one.df, one.aic, one.profile().upper] for one in fits)
    assert implied == pytest.approx(listed, rel=1e-5)
    assert (len(both[0].catches), fits[0].status, fits[0].warnings) == (4, "ok", ())


def test_small_catches_at_many_sites_are_no_poor_fit():
    fitted = crjax.fit(read(streams.season(3000, mean=25)[0]), Removal("width + gear"))
    assert stats.chi2.sf(fitted.deviance, fitted.df) < 1e-3
    assert not fitted.warnings


def test_effort_that_may_only_reflect_size_draws_a_warning():
    data = Removals([[24, 12, 6], [48, 24, 12]], [[400, 390, 380], [1600, 1590, 1570]])
    assert "4.0-fold" in crjax.fit(data, "removal").warnings[-1]


def test_a_missing_pass_is_not_an_empty_one():
    catches = [[41, 17, 6], [24, 9, np.nan], [30, 14, 5]]
    sheet = pd.DataFrame(catches, columns=PASSES).assign(site=["a", "b", "c"])
    # Two passes give 24^2 / (24 - 9).
    expected = pytest.approx([68.1, 38.4, 53.1], abs=0.05)
    assert crjax.fit(read(sheet), Removal(separate=True)).strata("site").N.to_numpy() == expected
    assert crjax.fit(read(sheet), "removal", by="site").N.to_numpy() == expected


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(1e-3, 1e4), st.lists(st.floats(0.5, 2), min_size=2, max_size=2))
def test_the_unit_of_effort_changes_q_alone(unit, later):
    effort, catches = np.array([0.45, *later]), np.array([140.0, 60, 20])
    (rate,), _ = streams.minimum(lambda x: -streams.given_totals(catches, np.exp(x) * effort), [0])
    fitted = crjax.fit(Removals(catches, unit * effort), "removal")
    assert fitted.params["q"] * unit == pytest.approx(np.exp(rate), rel=1e-5)
    assert pytest.approx(220 / -np.expm1(-np.exp(rate) * effort.sum()), rel=1e-5) == fitted.N


def test_an_offset_that_repeats_the_effort_draws_a_warning():
    fitted = crjax.fit(Removals([40, 30, 9], [1, 2, 1]), Removal("offset(log(effort))"))
    assert "counts it twice" in fitted.warnings[0]


def test_more_than_200_like_samples_give_what_their_sum_does():
    catches = np.random.default_rng(0).poisson([12, 6, 3], (250, 3))
    many, one = (crjax.fit(Removals(table), "removal") for table in (catches, catches.sum(axis=0)))
    assert [many.N, many.se, many.profile().upper] == pytest.approx(
        [one.N, one.se, one.profile().upper], rel=1e-6
    )


@pytest.mark.parametrize(
    ("catches", "effort", "message"),
    [
        ([[9, 4, 2], [8, np.nan, 1]], None, "sample 2, pass 2, but a later pass"),
        ([9, 4, 2], [1, -1, 1], "pass 2.* cannot be negative"),
        ([9, 4, 2], [1, 1, 0], "pass 3.* cannot have caught"),
        ([9, 4, 2], [1, None, 1], "pass 2.* needs its effort"),
        ([9, 4, 2], [1, 1], "each of the 3 passes"),
    ],
)
def test_a_fault_is_named_by_its_sample_and_pass(catches, effort, message):
    with pytest.raises(DataError, match=message):
        Removals(catches, effort)


@pytest.mark.parametrize("model", ["npmle", "Mb"])
def test_other_models_refuse_unequal_effort(model):
    with pytest.raises(DataError):
        crjax.fit(Removals([40, 30, 9], [1, 2, 1]), model)


@pytest.mark.skipif(not DESIGNS.is_dir(), reason="the peers' data are absent")
@pytest.mark.parametrize("name", ["depletion_bass", "depletion_snapper"])
def test_the_peers_likelihoods_with_effort(name):
    peers = pd.read_csv(DESIGNS / "results.csv").query("dataset == @name")
    data = crjax.read(DESIGNS / f"{name}.csv")
    for method, call in (("conditional", "conditional"), ("unconditional", "full")):
        rows = peers[peers.call == f"removal with effort, {call} likelihood"]
        # The full fit's se is Sanathanan's, and the peer's is from the curvature in N.
        rows = rows[(rows.quantity != "se") | (call == "conditional")]
        fitted = crjax.fit(data, "removal", method=method)
        limits, q = fitted.profile(kind="multinomial"), fitted.coefficients().loc["q"]
        constant = special.gammaln(data.n + 1) * (call == "full")
        found = {"N": fitted.N, "se": fitted.se, "logLik": fitted.log_likelihood + constant}
        found |= {"q": q.estimate, "q_se": q.se}
        found |= {"profile_lower": limits.lower, "profile_upper": limits.upper}
        assert [found[key] for key in rows.quantity] == pytest.approx(list(rows.value), rel=1e-5)


@pytest.mark.slow
def test_a_random_effect_is_integrated_out_of_each_site():
    sheet = streams.season(30, seed=1, sigma=0.5, mean=80)[0]
    data, catches = read(sheet), sheet[PASSES].to_numpy(float)
    fitted = crjax.fit(data, Removal(random_effect=True))

    def by_site(p, sigma):
        return np.transpose([streams.over_effects(c, 0 * c - np.log1p(-p), sigma) for c in catches])

    p, sigma, n = fitted.params["p"], fitted.params["sigma"], np.nansum(catches, axis=1)
    fits, odds = by_site(p, sigma)
    shares = special.xlogy(n, n / n.sum()).sum()
    assert fitted.log_likelihood == pytest.approx(fits.sum() + shares, abs=1e-4)
    assert fitted.strata("site").N.to_numpy() == pytest.approx(n * (1 + odds), rel=1e-5)
    for dp, ds in ((2e-3, 0), (-2e-3, 0), (0, 5e-3), (0, -5e-3)):
        assert by_site(p + dp, sigma + ds)[0].sum() < fits.sum()
    assert "Catchability differs" in crjax.fit(data, "removal").warnings[0]

    report = crjax.analyze(data)
    assert (report.answer.model, report.answer.N) == (fitted.model, fitted.N)
    assert [row["N"] for row in report.to_dict()["samples"]] == pytest.approx(n * (1 + odds), 1e-5)


@pytest.mark.slow
def test_the_posterior_and_bootstrap_of_sites_with_uneven_passes():
    rng, n, grid = np.random.default_rng(0), np.nansum(CATCHES, axis=1), np.linspace(0.2, 0.8, 2000)
    own = -np.log1p(-grid)[:, None, None] + 0 * CATCHES
    weights = special.softmax(streams.given_totals(CATCHES, own).sum(axis=1))
    missed = streams.chances(own)[1][rng.choice(len(grid), 20_000, p=weights)]
    sizes = n.sum() + rng.negative_binomial(n[n > 0], 1 - missed[:, n > 0]).sum(axis=1)
    posterior = crjax.sample(read(SHEET), "removal", draws=2000, warmup=300, chains=2, seed=1)
    found = [posterior.lower, posterior.N, posterior.upper]
    assert found == pytest.approx(np.quantile(sizes, [0.025, 0.5, 0.975]), abs=sizes.std() / 3)
    fitted = crjax.fit(read(SHEET), "removal")
    assert np.std(fitted.bootstrap(1000, seed=1).replicates) == pytest.approx(fitted.se, rel=0.15)


@pytest.mark.parametrize(
    "sigma",
    [
        pytest.param(0, marks=pytest.mark.slow),
        pytest.param(0.3, marks=[pytest.mark.slow, pytest.mark.thorough]),
    ],
)
def test_the_intervals_of_50_sites_cover_their_sizes(sigma):
    covered = []
    for seed in range(30):
        sheet, sizes = streams.season(50, seed, sigma=sigma)
        table = crjax.fit(read(sheet), Removal("width + gear", random_effect=sigma > 0)).strata(
            "site"
        )
        covered.append((table.lower <= sizes) & (sizes <= table.upper))
    assert np.mean(covered) == pytest.approx(0.95, abs=0.02)


def test_simulated_catches_follow_the_effort():
    effort = np.array([1.0, 3, 2])
    data = Removal().simulate({"q": 0.2}, 10**6, effort=effort, seed=1)
    assert data.catches[0] == pytest.approx(1e6 * streams.chances(0.2 * effort)[0], rel=0.01)
    assert data.effort[0].tolist() == effort.tolist()
