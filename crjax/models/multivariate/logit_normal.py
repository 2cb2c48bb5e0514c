"""The multivariate logit-normal model, in which responses can be associated in either direction."""

from copy import copy
from math import prod
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from crjax.common.options import check_choice, require_nodes, require_switch, require_whole
from crjax.data import Data, DataError, Histories, Successes
from crjax.data.cells import Cells
from crjax.models.cells import MAX_LISTED_CELLS, Grouped, placed
from crjax.models.contract import Arrays, Integral, Model, Params, Theory
from crjax.models.default_priors import Priors, Shaped
from crjax.models.multivariate import coordinates as chart
from crjax.models.multivariate.covariance import FORMS, Structure, named_labels, parse_labels
from crjax.models.multivariate.rules import STAGES, Rules
from crjax.models.multivariate.tables import response_correlations
from crjax.models.parameters import SPREAD, Edge, Parameter, between, occasion_effects
from crjax.numerics.arrays import Numbers
from crjax.numerics.correlation import squash
from crjax.numerics.integrals.cubature import Rule
from crjax.numerics.running.compiling import jit_small

if TYPE_CHECKING:
    import pandas as pd

MAX_RESPONSES = 10
_UNITS_PER_CELL = 20
_MAX_FIXED_POINTS = 2**21
_SCRAMBLES = 8
_PRODUCT_TOLERANCE = 4e-4
_SOBOL_TOLERANCE = 5e-3
_SOBOL_UNITS = 1000
_SOBOL_CELLS = 64
_EDGE = Edge(
    np.nan,
    0.0,
    "The covariance is at the edge of its range: a sigma is 0 or infinite, or the correlations "
    "are as strong as they can be. Standard errors treat that as certain.",
)


class MultivariateLogitNormal(Model[Histories | Successes]):
    """Each unit has its own logit for each occasion, and these are jointly normal.

    Y_j | W ~ Binomial(n_j, expit(W_j)) independently, with W ~ N(mu, Sigma) and Sigma_ij =
    rho_ij sigma_i sigma_j (Coull 1997, equations 4.12 and 4.13). For histories, n_j = 1. For
    `Successes`, `simulate` and `log_prob` take `trials=` too.

    Args:
        covariance: "unrestricted", "diagonal", "exchangeable" (one sigma and one rho), or a
            symmetric matrix of labels. Equal labels tie variances on the diagonal and
            correlations off it, and 0 fixes an entry at 0.
        equal_means: give all responses one mu.
        nodes: use this many fixed Gauss-Hermite nodes for each response (equation 4.14), to
            reproduce published fits. By default the integral is converged.
    """

    name = "multivariate-logit-normal"
    multimodal = False
    costly = True
    why_no_formula = "every distinct row of covariates would need a costly integral of its own"
    default_draws = 500
    # Further out, the units seen lie in tails that the rules do not reach.
    horizon = 1e3
    failure_advice = (
        "A sparse table can drive this model to responses that determine one another, where the "
        "integrand is a step. Try a simpler covariance, such as 'exchangeable'."
    )

    def __init__(
        self,
        *,
        covariance: str | ArrayLike = "unrestricted",
        equal_means: bool = False,
        nodes: int | None = None,
    ) -> None:
        if isinstance(covariance, str):
            check_choice("covariance", covariance, FORMS)
        self._pattern = None if isinstance(covariance, str) else parse_labels(covariance)
        self.covariance = covariance if self._pattern is None else "patterned"
        self.equal_means = require_switch("equal_means", equal_means)
        self.nodes = require_nodes(nodes)
        self._trials: tuple[int, ...] = ()
        self._stage = 0

    def response_correlations(
        self, params: Params, *, occasions: int | None = None, trials: ArrayLike = 1
    ) -> np.ndarray:
        """The matrix of correlations among the responses themselves (Coull 1997, Table 4.3)."""
        model = self._for_trials(params, occasions, trials)
        structure = model._structure
        coordinates = model.encode(model.check_params(params, model.template(params, occasions)))
        latent = chart.latent(structure, coordinates)
        return response_correlations(
            latent, np.asarray(structure.matrix(coordinates)), model._trials
        )

    def simulate(
        self,
        params: Params,
        N: int,
        *,
        occasions: int | None = None,
        seed: int | None = None,
        trials: ArrayLike | None = None,
        covariates: "pd.DataFrame | None" = None,
    ) -> Data:
        """The data on the units seen out of N: `Successes` if `trials` is given."""
        model = self._for_trials(params, occasions, 1 if trials is None else trials)
        sample = Model.simulate(model, params, N, seed=seed, covariates=covariates)
        assert isinstance(sample, Histories | Successes)
        return Histories(sample.matrix, sample.counts) if trials is None else sample

    def log_prob(self, params: Params, cells: Numbers, *, trials: ArrayLike = 1) -> Array:
        """No refit checks this integral, so it is by the finest rule."""
        model = self._for_trials(params, np.shape(cells)[1], trials)
        coordinates = model.encode({name: jnp.asarray(v, float) for name, v in params.items()})
        integral = model._rules.finest
        table = model._log_table(coordinates, integral.rule())
        return table[integral.positions(cells)]

    # Data

    @classmethod
    def suits(cls, data: Data) -> bool:
        """Where a fit and its profile take seconds. Sparse tables are the slow ones."""
        if not isinstance(data, Histories):
            return isinstance(data, Successes)
        filled = data.complete or data.n >= _UNITS_PER_CELL * data.possible_cells
        return data.occasions < 4 or (data.occasions == 4 and filled)

    def prepare(self, data: Data) -> Histories | Successes:
        return data if isinstance(data, Successes) else super().prepare(data)

    def for_data(self, data: Data) -> "MultivariateLogitNormal":
        data = self.prepare(data)
        size, cells = data.occasions, data.possible_cells + 1
        if self._pattern is not None and len(self._pattern) != size:
            raise DataError(
                f"The covariance pattern has {len(self._pattern)} rows, but the data have {size} "
                "responses."
            )
        if size > MAX_RESPONSES:
            raise DataError(
                f"The {self.name} model takes up to {MAX_RESPONSES} responses, not {size:,}. "
                "Pool some occasions, or choose a simpler model."
            )
        if cells > MAX_LISTED_CELLS:
            raise DataError(
                f"The {self.name} model takes up to {MAX_LISTED_CELLS:,} possible rows, and these "
                "numbers of trials make more. Leave out a response, or use fewer trials."
            )
        if self.nodes is not None and self.nodes**size > _MAX_FIXED_POINTS:
            raise ValueError(
                f"{self.nodes} nodes for each of {size} responses make more than "
                f"{_MAX_FIXED_POINTS:,} points. Use fewer, or leave out `nodes`."
            )
        return self._with(_trials=getattr(data, "trials", (1,) * size))

    def template(self, params: Params, occasions: int | None) -> Successes:
        return Successes([self._trials], trials=self._trials)

    def setting(
        self, params: Params, occasions: int | None, covariates: "pd.DataFrame | None" = None
    ) -> tuple[Model, Cells]:
        """No refit checks a simulation's integral, so it is by the last stage's rule."""
        bound = self if self._trials else self._for_trials(params, occasions, 1)
        return Model.setting(bound._with(_stage=STAGES - 1), params, occasions, covariates)

    def _for_trials(
        self, params: Params, occasions: int | None, trials: ArrayLike
    ) -> "MultivariateLogitNormal":
        if occasions is None:
            sizes = [np.size(params.get("mu", 0)), np.size(params.get("sigma", 0)), np.size(trials)]
            occasions = len(self._pattern) if self._pattern else max(sizes)
            if occasions == 1:
                raise ValueError("Give the number of responses as occasions=.")
        size = require_whole("occasions", occasions, least=2, most=MAX_RESPONSES)
        return self.for_data(Successes(np.ones((1, size)), trials=trials))

    def _with(self, **settings: object) -> "MultivariateLogitNormal":
        changed = copy(self)
        vars(changed).update(settings)
        return changed

    @property
    def _structure(self) -> Structure:
        labels = self._pattern or named_labels(str(self.covariance), len(self._trials))
        return Structure(labels, self.equal_means)

    @property
    def _rules(self) -> Rules:
        return Rules(self._structure, self._trials, self.nodes, self._stage)

    # Parameters and coordinates

    def initial(self, data: Histories | Successes) -> Params:
        return self.starts(data)[0]

    def starts(self, data: Histories | Successes) -> list[Params]:
        model = self.for_data(data)
        return chart.starts(model._structure, model._trials, data)

    def encode(self, params: Arrays) -> dict[str, Numbers]:
        return chart.encode(self._structure, params)

    def decode(self, coordinates: Arrays) -> dict[str, Numbers]:
        return chart.decode(self._structure, coordinates)

    def declared(self, name: str) -> Parameter:
        if name == "mu":
            return occasion_effects(name)
        if name == "sigma":
            return Parameter(name, SPREAD, axes=("occasion",), edge=_EDGE)
        if name == "rho":
            low, high = np.linalg.eigvalsh(self._structure.places)[[0, -1]]
            return Parameter(name, between(round(-1 / high, 12), round(-1 / low, 12)), edge=_EDGE)
        reason = (
            f"{name} cannot be profiled or held, because its range depends on the other "
            "correlations. Test a pattern that fixes it at 0, with crjax.likelihood_ratio_test."
        )
        return Parameter(name, between(-1.0, 1.0), edge=_EDGE, why_not_held=reason)

    def check_params(self, params: Params, data: Histories | Successes) -> dict[str, Numbers]:
        names = self._structure.rho_names
        if all(np.shape(params.get(name, ())) == () for name in names):
            self._structure.check_correlations(params)
        return super().check_params(params, data)

    def relabelled(self, coordinates: Arrays) -> Arrays | None:
        return chart.without_signs(self._structure, coordinates)

    def edges(self, coordinates: Arrays) -> dict[str, np.ndarray]:
        return chart.edges(self._structure, coordinates)

    def priors(self, data: Histories | Successes) -> Priors:
        structure, usual = self._structure, super().priors(data)
        names = structure.rho_names
        if len(names) < 2:
            return usual
        # The range of each correlation depends on the others, so they have one prior.
        size = structure.size
        together = (
            {"correlation_root": Shaped(f"LKJCholesky({size}, 1)", (size, size))}
            if structure.untied
            else {"unsquashed_rho": Shaped("Normal(0, 0.7)", (len(names),))}
        )
        return {name: usual[name] for name in ("mu", "sigma")} | together

    def from_priors(self, drawn: Arrays) -> dict[str, Numbers]:
        params, structure = dict(drawn), self._structure
        if (root := params.pop("correlation_root", None)) is not None:
            params |= structure.correlations(root @ root.T)
        if (values := params.pop("unsquashed_rho", None)) is not None:
            params |= dict(zip(structure.rho_names, squash(values, structure.places), strict=True))
        return params

    # The likelihood

    def traced(self) -> "MultivariateLogitNormal":
        return self._with(covariance="patterned", _pattern=self._structure.labels, _stage=0)

    def design(self, data: Histories | Successes, cells: np.ndarray) -> Rule:
        return self._rules.rule()

    def tally(self, cells: np.ndarray, counts: Numbers) -> Numbers:
        """The count in every seen cell, so that all tables of one shape share a kernel."""
        return placed(
            counts,
            np.asarray(self._rules.positions(cells)) - 1,
            prod(n + 1 for n in self._trials) - 1,
        )

    def log_likelihood(
        self, coordinates: Arrays, design: Rule, tally: Numbers
    ) -> tuple[Numbers, Numbers]:
        given_seen = self._given_seen(coordinates, design)
        return jnp.sum(tally * given_seen[1:]), given_seen[0]

    def log_prob_given_seen(
        self, coordinates: Arrays, design: Rule, cells: Numbers
    ) -> tuple[Numbers, Numbers]:
        given_seen = self._given_seen(coordinates, design)
        return given_seen[self._rules.positions(cells)], given_seen[0]

    def _given_seen(self, coordinates: Arrays, rule: Rule) -> Array:
        log_table = self._log_table(coordinates, rule)
        # The sum over seen cells keeps its digits when nearly all units go unseen.
        return log_table - jnp.log(jnp.sum(jnp.exp(log_table[1:])))

    def _log_table(self, coordinates: Arrays, rule: Rule) -> Array:
        latent = chart.latent(self._structure, coordinates)
        return self._rules.log_table(latent, coordinates, rule)

    # Numerical error

    def integral(self, data: Histories | Successes) -> Integral:
        rules = self._rules
        if not rules.has_error:
            return Integral(
                1,
                exact=self._with(nodes=None) if self.nodes else None,
                tolerance=_PRODUCT_TOLERANCE,
            )
        product = Integral(
            rules.rule().weights.size,
            rules.rule(1),
            finer=self._with(_stage=self._stage + 1) if self._stage + 1 < STAGES else None,
            coarsest=self._with(_stage=0) if self._stage else None,
            tolerance=_PRODUCT_TOLERANCE,
        )
        if not rules.uses_sobol:
            return product
        # Errors in the cells move G2 by an amount that grows as the root of n and of their number.
        growth = max(1, data.n / _SOBOL_UNITS) * max(1, data.possible_cells / _SOBOL_CELLS)
        tolerance = _SOBOL_TOLERANCE * float(np.sqrt(growth))
        return product._replace(tolerance=tolerance, least_noise=_PRODUCT_TOLERANCE)

    # What the data can tell

    def theory(self, data: Histories | Successes) -> Theory:
        size, most = self._structure.dimension(self._trials), data.possible_cells - 1
        reason = (
            f"The model has more parameters than the {most} that a table of this shape can "
            "determine. It needs more occasions, or a simpler covariance."
        )
        known = super().theory(data)
        return known._replace(
            ceiling=min(size, known.ceiling), unidentified=reason if size > most else None
        )

    def grouped(self, coordinates: Arrays, data: Histories | Successes) -> Grouped:
        """By number of successes. No degree of freedom is taken, which errs towards passing."""
        cells = data.all_cells()
        chances = np.bincount(cells.sum(axis=1), self.cell_probabilities(coordinates, data, cells))
        observed = np.bincount(data.cells.sum(axis=1), data.cell_counts, len(chances))
        return Grouped(observed[1:], chances[1:], 0)

    def why_unbounded(self, params: Arrays) -> str:
        return f"This model is computed only up to an N of {self.horizon:,.0f} times n."

    def caveats(
        self, coordinates: Arrays, covariance: np.ndarray, data: Histories | Successes
    ) -> list[str]:
        notes = self._vague_variances(coordinates, covariance) if "sigma" in coordinates else []
        return [*notes, self._sobol_error(coordinates, data)] if self._rules.uses_sobol else notes

    def _vague_variances(self, coordinates: Arrays, covariance: np.ndarray) -> list[str]:
        vague = chart.vague_sigmas(self._structure, self._trials, coordinates, covariance)
        if not vague.any():
            return []
        names = ", ".join(f"sigma{k + 1}" for k in np.flatnonzero(vague))
        return [
            f"The variances are barely identified ({names if len(vague) > 1 else 'sigma'}): very "
            "different values can fit almost equally well, with mu and rho to match. Quote the "
            "model's response_correlations, or a profile interval, not these parameters."
        ]

    def _sobol_error(self, coordinates: Arrays, data: Histories | Successes) -> str:
        """The spread of the results at these parameters, over independent scrambles."""
        integral, kernel = self._rules, jit_small(MultivariateLogitNormal._given_seen, static=1)
        rules = map(integral.rule, range(_SCRAMBLES))
        with jax.enable_x64(True):
            logs = np.array([kernel(self.traced(), coordinates, rule) for rule in rules])
        log_likelihood = logs[:, integral.positions(data.cells)] @ data.cell_counts
        log_seen = -np.logaddexp(0, logs[:, 0])
        if data.complete:
            log_likelihood += data.n * log_seen + data.unseen * (logs[:, 0] + log_seen)
        points = np.count_nonzero(integral.rule().weights)
        size = "" if data.complete else " On other points, N moved by under a fifth of its se."
        return (
            f"The integral is by quasi-Monte Carlo on {points:,} points, which adds a standard "
            f"error of {2 * np.std(log_likelihood, ddof=1):.2g} to G2.{size}"
        )
