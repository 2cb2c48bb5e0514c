"""Every registered model, with and without a formula, crossed with every verb.

The units come from two sites. What is expected comes from `oracle`, in which a formula only moves
the model's first parameter at the second site.
"""

import re
from dataclasses import dataclass
from functools import cached_property, partial

import covariate_oracle
import jax
import numpy as np
import oracle
import pandas as pd
import pytest
from briefly import briefly
from numpyro import handlers
from numpyro.infer import init_to_feasible
from places import ROOT
from scipy import special, stats

import crjax
from crjax.models.registry import MODELS, WITH_FORMULA, build
from crjax.posterior import chains

# No one table of chances defines these, so they have a test of their own.
APART = (
    "npmle", "dirichlet-process", "graph-average", "overdispersed-poisson",
    "multivariate-logit-normal",
)  # fmt: skip
QUICK = {
    ("ho2", None),
    ("ho2", "site"),
    ("Mb", None),
    ("beta-binomial", None),
    ("negative-binomial", "site"),
    ("poisson-lognormal", None),
    ("removal", None),
}
# With a formula these are the slowest, and each has a near relation that CI runs.
THOROUGH = (
    "poisson-lognormal", "general-latent-class", "mixed-serial", "beta-binomial", "poisson-mixture",
    "Mth2", "Mbh2", "Mtbh2",
)  # fmt: skip
PAIRS = [
    pytest.param(
        (name, formula),
        id=f"{name}~{formula}" if formula else name,
        marks=[pytest.mark.slow] * ((name, formula) not in QUICK)
        + [pytest.mark.thorough] * (bool(formula) and name in THOROUGH)
        + [pytest.mark.versions] * (name == "ho2"),
    )
    for name, model in MODELS.items()
    for formula in (None, "site")
    if name not in APART and not (formula and model.why_no_formula)
]
SIZE, SLOPE = 20_000, 0.4
LINKS = {"p": (special.logit, special.expit), "mean": (np.log, np.exp)}
LINKS["p_first"] = LINKS["p"]
BETA = np.array([-1.5, -1.0, -1.3, -0.8, -1.1, -1.4])
TRUTHS = {
    "beta": BETA,
    "lambda": 0.15,
    "gamma": 0.3,
    "eta": [0.3, 0.25, 0.2, 0.15],
    "sigma": 0.9,
    "response": 0.6,
    "p_first": 0.4,
    "p": 0.25,
    "c": 0.45,
    "rho": 0.15,
    "mean": 1.4,
    "kappa": 2.0,
    "mu": 0.0,
    "gap": [2.0],
    "weight": [0.7],
}
OWN_TRUTHS = {
    "binomial-mixture": {"p": [0.2, 0.6]},
    "poisson-mixture": {"mean": [1.0, 4.5]},
    "general-latent-class": {"p": special.expit([BETA, BETA[::-1] + 2])},
    "quasi-symmetry": {"lambda": [0.2, 0.5, 1.0, 1.6, 2.4]},
    "quasi-symmetry-serial": {"lambda": [0.2, 0.5, 1.0, 1.6, 2.4]},
}


@dataclass
class Case:
    name: str
    formula: str | None

    def __post_init__(self):
        self.model = build(self.name, **({"formula": self.formula} if self.formula else {}))
        self.kind = MODELS[self.name].data_type.__name__
        # Six share their kernels with other tests, and four are quicker where none is shared.
        occasions = 4 if self.formula and self.kind == "Histories" else 6
        self.occasions = None if MODELS[self.name].suits(crjax.Frequencies({1: 1})) else occasions
        plain = crjax.objective(crjax.Histories(oracle.cells(occasions)[1:]), self.name)
        own = TRUTHS | OWN_TRUTHS.get(self.name, {})
        self.family_truth = {
            key: np.array(own[key])[..., : value.shape[-1]] if value.ndim else np.mean(own[key])
            for key, value in plain.params(plain.initial).items()
        }

    @cached_property
    def counts(self):
        """Sites by cells."""
        rng, slope = np.random.default_rng(1), SLOPE * bool(self.formula)
        chances = np.exp([self.family_law(self.family_truth, slope * site) for site in (0, 1)])
        return np.array([rng.multinomial(SIZE // 2, row / row.sum())[1:] for row in chances])

    @cached_property
    def data(self):
        return crjax.read(self.table, **self.how)

    @property
    def how(self):
        return {"occasions": self.occasions} if self.kind == "Frequencies" else {}

    @cached_property
    def table(self):
        site, cell = np.nonzero(self.counts)
        if self.kind == "Frequencies":
            records = pd.DataFrame({"captures": 1 + cell})
        else:
            firsts = np.eye(self.occasions, dtype=int)
            histories = firsts if self.kind == "Removals" else oracle.cells(self.occasions)[1:]
            records = pd.DataFrame(
                histories[cell], columns=covariate_oracle.OCCASIONS[: self.occasions]
            )
        return records.assign(site=np.array(["a", "b"])[site], count=self.counts[site, cell])

    @cached_property
    def fit(self):
        return crjax.fit(self.data, self.model)

    def family_law(self, params, shift):
        first = next(iter(self.family_truth))
        link, inverse = LINKS.get(first, (np.asarray, np.asarray))
        moved = {**params, first: inverse(link(params[first]) + shift)}
        return oracle.log_probs(self.name, moved, self.occasions)

    def laws(self, params):
        """log P(cell) at each site, with the unseen cell first."""
        if not self.formula:
            return np.tile(oracle.log_probs(self.name, params, self.occasions), (2, 1))
        first, value = next(iter(self.family_truth.items()))
        levels = np.reshape([v for k, v in params.items() if "Intercept" in k], np.shape(value))
        own = {**params, first: LINKS.get(first, (None, np.asarray))[1](levels)}
        return np.array([self.family_law(own, params["site[T.b]"] * site) for site in (0, 1)])

    def by_cell(self, params):
        """At each site: (log P(cell | seen), the odds of being unseen)."""
        laws = self.laws(params)
        seen = -np.expm1(laws[:, :1])
        return laws[:, 1:] - np.log(seen), np.exp(laws[:, :1]) / seen

    def log_likelihood(self, params):
        log_probs = self.by_cell(params)[0]
        return np.sum(self.counts * np.where(self.counts > 0, log_probs, 0))

    def size(self, params):
        return self.counts.sum(axis=1) * (1 + self.by_cell(params)[1][:, 0])

    def unflatten(self, vector):
        shapes = {key: np.shape(value) for key, value in self.fit.params.items()}
        parts = np.split(
            vector, np.cumsum([np.prod(shape, dtype=int) for shape in shapes.values()])
        )
        return {key: part.reshape(shapes[key]) for key, part in zip(shapes, parts, strict=False)}

    @cached_property
    def covariance(self):
        """By the expected information, which needs only first differences."""
        theta, units = flat(self.fit.params), self.counts.sum(axis=1, keepdims=True)
        scores = covariate_oracle.derivative(lambda t: self.by_cell(self.unflatten(t))[0], theta)
        expected = units * np.exp(self.by_cell(self.fit.params)[0])
        return np.linalg.inv(np.einsum("isc,jsc,sc", scores, scores, expected))

    @property
    def is_identified(self):
        return "quasi" not in self.name


def flat(params):
    return np.concatenate([np.ravel(value) for value in params.values()])


@pytest.fixture(scope="module", params=PAIRS)
def case(request):
    return Case(*request.param)


def test_fit_coefficients_and_strata(case):
    fit, table, strata = case.fit, case.fit.coefficients(), case.fit.strata("site")
    assert fit.log_likelihood == pytest.approx(case.log_likelihood(fit.params), abs=1e-4)
    assert list(strata.n) == list(case.counts.sum(axis=1))
    if not case.is_identified:
        assert fit.status == "not-identified"
        assert strata.N.isna().all()
        return
    assert fit.status == "ok"
    assert abs(fit.N - SIZE) < 4 * fit.se
    assert table.estimate.to_numpy() == pytest.approx(flat(fit.params))
    # The observed information, which a fit uses, is this near to the expected one.
    assert table.se.to_numpy() == pytest.approx(np.sqrt(np.diag(case.covariance)), rel=0.1)
    assert ((table.lower < table.estimate) & (table.estimate < table.upper)).all()

    sizes = case.size(fit.params)
    slopes = covariate_oracle.derivative(lambda t: case.size(case.unflatten(t)), flat(fit.params))
    variances = sizes * (sizes / strata.n - 1) + np.diag(slopes.T @ case.covariance @ slopes)
    assert strata.N.to_numpy() == pytest.approx(sizes, rel=1e-5)
    assert strata.se.to_numpy() == pytest.approx(np.sqrt(variances), rel=0.1)
    assert fit.strata().loc["all", ["N", "se"]].tolist() == pytest.approx([fit.N, fit.se], rel=1e-4)


def test_profile_of_the_size(case):
    fit, profile = case.fit, case.fit.profile()
    if not case.is_identified:
        assert (profile.lower, profile.upper) == (pytest.approx(fit.n, rel=0.05), np.inf)
        return
    assert profile.lower < fit.N < profile.upper
    assert profile.upper - profile.lower == pytest.approx(2 * 1.96 * fit.se, rel=0.2)


def test_a_parameter_held_at_its_profile_limit_is_just_rejected(case):
    fit, entries = case.fit, case.fit.coefficients().index
    if case.name == "quasi-symmetry" and not case.formula:
        assert fit.profile("beta1").pieces == ((-np.inf, np.inf),)
        return
    name = "site[T.b]" if case.formula else entries[-1]
    limit = fit.profile(name).upper
    held = crjax.fit(case.data, case.model, fixed={name: limit})
    assert held.fixed == {name: limit}
    assert held.coefficients().estimate[name] == limit
    fall = 2 * (case.log_likelihood(fit.params) - case.log_likelihood(held.params))
    assert fall == pytest.approx(stats.chi2.isf(0.05, 1), abs=2e-3)
    test = crjax.likelihood_ratio_test(held, fit)
    assert (test.df, test.p_value) == (1, pytest.approx(0.05, abs=1e-4))


def test_bootstrap(case):
    if not case.is_identified:
        assert np.isnan(case.fit.bootstrap(4, seed=1).replicates).all()
        return
    sizes = case.fit.bootstrap(4, seed=1, resample="parametric").replicates
    assert 0.02 < np.mean(((sizes - case.fit.N) / case.fit.se) ** 2) < 6


def test_simulate(case):
    params = case.fit.params
    options = {"covariates": pd.DataFrame({"site": ["a", "b"] * 5000})} if case.formula else {}
    drawn = case.model.simulate(params, 10_000, occasions=case.occasions, seed=1, **options)
    chances = np.exp(case.laws(params)).mean(axis=0)
    if case.kind == "Histories":
        places = drawn.matrix @ 2 ** np.arange(case.occasions)[::-1]
    else:
        places = drawn.cells[:, int(case.kind == "Removals")]
    assert_drawn_from(np.bincount(places, drawn.cell_counts, len(chances))[1:], chances, 10_000)


def assert_drawn_from(seen, chances, size):
    counts, is_common = np.append(size - seen.sum(), seen), size * chances > 5
    terms = (counts - size * chances)[is_common] ** 2 / (size * chances[is_common])
    assert stats.chi2.sf(terms.sum(), is_common.sum() - 1) > 1e-4


def test_objective(case, x64):
    objective, params = crjax.objective(case.data, case.model), case.fit.params
    theta = objective.theta(params)

    @briefly
    def run(objective):
        drawn = objective.simulate(jax.random.key(1), theta, 10**6)
        size = objective.population_size(theta, objective.counts)
        return *jax.value_and_grad(objective, 1)(theta, objective.counts), size, drawn

    value, slopes, size, drawn = map(np.asarray, run(objective))
    assert -value == pytest.approx(case.log_likelihood(params), abs=1e-4)
    # It is linear in the counts.
    assert slopes @ objective.counts == pytest.approx(value)
    assert size == pytest.approx(case.size(params).sum(), rel=1e-5)

    expected = np.exp(-slopes).reshape(1 + bool(case.formula), -1)
    units = objective.counts.reshape(len(expected), -1).sum(axis=1, keepdims=True)
    chances = (units * expected).ravel() / case.size(params).sum()
    assert_drawn_from(drawn, np.append(1 - chances.sum(), chances), 10**6)


def test_numpyro_model_has_each_units_log_likelihood(case, x64):
    seeded = handlers.seed(crjax.numpyro_model, 1)

    @briefly
    def run():
        with handlers.trace() as sites:
            params = seeded(case.data, case.model, pointwise=True)
        return params, sites["record"]["fn"].log_factor

    params, by_unit = jax.tree.map(np.asarray, run())
    expected = case.by_cell({key: params[key] for key in case.fit.params})[0]
    np.testing.assert_allclose(by_unit, expected.repeat(case.counts.ravel()), 1e-3, 1e-3)


@pytest.mark.slow
def test_sample(case, monkeypatch):
    # So short a chain does not repay optimising.
    monkeypatch.setattr(chains, "jit_small", partial(chains.jit_small, brief=True))
    posterior = crjax.sample(case.data, case.model, draws=100, warmup=100, chains=1, seed=1)
    if case.is_identified:
        assert abs(posterior.N - case.fit.N) < case.fit.se
    else:
        assert any("prior" in warning for warning in posterior.warnings)


def test_by_and_study(case):
    doubled = pd.concat([case.table.assign(year=1), case.table.assign(year=2)])
    rows = crjax.fit(crjax.read(doubled, **case.how), case.model, by="year")
    assert rows.N.tolist()[:2] == pytest.approx([case.fit.N] * 2, rel=1e-5, nan_ok=True)
    if case.is_identified:
        study = crjax.study(case.fit, replicates=2, seed=1).replicates
        assert (np.abs(study.estimate - case.fit.N) < 5 * case.fit.se).all()
        assert ((study.lower < study.estimate) & (study.estimate < study.upper)).all()


VERBS = {
    "formula": lambda data, model: crjax.fit(data, build(model.name, formula="site")).N,
    "fit": lambda data, model: fitted(data, model).coefficients().size,
    "fixed": lambda data, model: held(data, model).log_likelihood,
    "parameter profile": lambda data, model: fitted(data, model).profile(entry(data, model)).lower,
    "likelihood_ratio_test": lambda data, model: (
        crjax.likelihood_ratio_test(held(data, model), fitted(data, model)).p_value
    ),
    "profile": lambda data, model: fitted(data, model).profile().lower,
    "strata": lambda data, model: fitted(data, model).strata("site").n.sum(),
    "bootstrap": lambda data, model: fitted(data, model).bootstrap(2, seed=1).seen[0],
    "by": lambda data, model: crjax.fit(data, model, by="site").lower.sum(),
    "objective": lambda data, model: (f := crjax.objective(data, model))(f.initial),
    "numpyro_model": lambda data, model: briefly(
        lambda: jax.tree.leaves(started(crjax.numpyro_model)(data, model))[0].sum()
    )(),
    "study": lambda data, model: crjax.study(
        crjax.fit(data, "poisson" if model.name in ("chao", "zelterman") else "M0"),
        models=model,
        replicates=2,
        seed=1,
    ).replicates.lower.sum(),
}
WITHOUT_A_FIT = VERBS.keys() - {"objective", "numpyro_model"}
MEANINGLESS = {
    "npmle": {"formula", "fixed", "parameter profile", "likelihood_ratio_test"},
    "dirichlet-process": WITHOUT_A_FIT,
    "graph-average": VERBS.keys(),
    "overdispersed-poisson": {"formula", "likelihood_ratio_test"},
    "multivariate-logit-normal": {"formula"},
}


FITS = {}


def fitted(data, model, **fixed):
    """Each model meets one data set, and is fitted to it once."""
    if (key := (model.name, *fixed.items())) not in FITS:
        FITS[key] = crjax.fit(data, model, fixed=fixed or None)
    return FITS[key]


def started(model):
    return handlers.substitute(handlers.seed(model, 1), substitute_fn=init_to_feasible)


def entry(data, model):
    return crjax.objective(data, model).names[0]


def held(data, model):
    estimate = flat(fitted(data, model).params)[0]
    return fitted(data, model, **{entry(data, model): estimate + 0.05})


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.thorough] * (name in THOROUGH))
        for name in (*APART, *WITH_FORMULA)
    ],
)
def test_the_other_models_answer_each_verb_or_say_why_not(name, hepatitis, hares):
    # Two classes need four occasions.
    source = hares if name.endswith("h2") else hepatitis
    table = pd.DataFrame(source.matrix).rename(columns="abcdef".__getitem__)
    table = table.assign(count=source.counts)
    data = crjax.read(pd.concat([table.assign(site="north"), table.assign(site="south")]))
    model = build(name, **({"covariance": "exchangeable"} if "multivariate" in name else {}))
    for verb, use in VERBS.items():
        if verb in MEANINGLESS.get(name, ()):
            with pytest.raises(ValueError, match=name):
                use(data, model)
        else:
            assert not np.isnan(use(data, model)), verb


def test_the_manual_names_every_model_that_lacks_a_verb():
    page = (ROOT / "docs" / "reference" / "api.md").read_text(encoding="utf-8")
    table = page.partition("### Where a verb has no meaning")[2].partition("\n## ")[0]
    lacking = {name for name, model in MODELS.items() if model.why_no_formula}
    assert set(re.findall(r"`([\w-]+)`", table)) >= {*lacking, *MEANINGLESS, "chao", "zelterman"}
