"""The mathematics of a log-linear model with interactions among chosen lists."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np

from crjax.common.options import check_choice
from crjax.common.status import Status
from crjax.data import Data, DataError, Histories, gaps_in
from crjax.data.covariates.formula import parse
from crjax.data.histories import history_codes
from crjax.data.records import records_with
from crjax.models.cells import Grouped, linear_tally, unconditional_log_prob
from crjax.models.contract import Arrays, Model, Options, Params, Theory
from crjax.models.first_capture import SURVEYED
from crjax.models.loglinear import heterogeneity, interactions, notation
from crjax.models.loglinear.interactions import Terms
from crjax.models.loglinear.overlooked import overlooked_covariates
from crjax.models.loglinear.score import marginal_logits
from crjax.models.parameters import Parameter, interaction, occasion_effects
from crjax.numerics.arrays import Numbers
from crjax.numerics.loglinear.recession import recession, spans
from crjax.numerics.special import LOG_ZERO, log_add, logsumexp

HETEROGENEITY = {
    "darroch": heterogeneity.DARROCH,
    "poisson": heterogeneity.POISSON,
    "gamma": heterogeneity.GAMMA,
}
MOST_LISTS = 14
# Stands for minus infinity, which would make 0 times it undefined.
NEVER = -500.0


class ListDesign(NamedTuple):
    terms: np.ndarray
    """A row for each of the 2^t histories, without the intercept."""
    held: np.ndarray
    """The coefficients of any last columns that have no parameter."""


class ListTerms(Model[Histories]):
    """The likelihood of one table, or of one stratum's, under a set of terms."""

    multimodal = False
    log_linear = True
    has_fixed_tally = True

    def __init__(
        self, terms: str, *, heterogeneity: str | None = None, lists: Sequence[str] | None = None
    ) -> None:
        if not (isinstance(terms, str) and terms.strip()):
            raise ValueError(f"Give the terms as text such as '[12,3,4]', not {terms!r}.")
        if heterogeneity is not None:
            check_choice("heterogeneity", heterogeneity, HETEROGENEITY)
        self.terms, self.heterogeneity = terms.strip(), heterogeneity
        self.lists = None if lists is None else tuple(map(str, lists))
        self._written = _checked(self.terms, self.lists) if self.lists else notation.Written()
        self._log_odds_ratio: tuple[float, ...] = ()

    @property
    def name(self) -> str:
        if self.lists is None or not self.terms.startswith("["):
            return with_heterogeneity(self.terms, self.heterogeneity)
        written = interactions.brackets(self._terms, len(self.lists))
        return with_heterogeneity(written, self.heterogeneity)

    @property
    def meaning(self) -> str:
        is_numbered = self.terms.startswith("[")
        return (
            "Lists whose numbers stand together depend on one another."
            if is_numbered
            else super().meaning
        )

    @property
    def names_lists(self) -> bool:
        return True

    @property
    def has_interactions(self) -> bool:
        return bool(self._terms)

    @property
    def options(self) -> Options:
        return {}

    def bound_to(self, data: Data) -> Self:
        bound = copy(self)
        lists = (
            data if isinstance(data, Histories) and gaps_in(data).unsurveyed else self.prepare(data)
        )
        bound.lists, bound._written = lists.names, _checked(self.terms, lists.names)
        for name in bound._written.columns:
            try:
                records_with(data, [name])
            except DataError as error:
                neither = notation.not_a_list(name, lists.names, self.terms)
                raise DataError(f"{neither} Is it a covariate? {error}") from None
        return bound

    def with_odds_ratio(self, ratio: float) -> Self:
        """With the interaction of all the lists held at its logarithm."""
        held = copy(self)
        held._log_odds_ratio = (float(np.log(ratio)),)
        return held

    def without_covariates(self) -> Self:
        plain = copy(self)
        plain._written = notation.Written(self._written.terms)
        return plain

    def with_slopes(self) -> dict[str, tuple[str, int | None]]:
        """For each term that differs with covariates, by its lists: its parameter, and entry."""
        places: dict[str, tuple[str, int | None]] = {}
        for term, _ in self._written.slopes:
            members = interactions.members_of(term, len(self._lists))
            name = ":".join(self._lists[member] for member in members)
            places[name] = (name, None) if members[1:] else ("beta", members[0])
        return places

    def traced(self) -> Self:
        """In brackets, what the lists are called makes no difference."""
        count, is_numbered = len(self._lists), self.terms.startswith("[")
        same = self.without_covariates()
        same._log_odds_ratio = (0.0,) * len(self._log_odds_ratio)
        same.terms = interactions.brackets(self._terms, count) if is_numbered else "."
        same.lists = tuple(str(place + 1) for place in range(count)) if is_numbered else self.lists
        return same

    def declared(self, name: str) -> Parameter:
        if name == "beta":
            return occasion_effects()
        return replace(interaction(name), is_log_odds_ratio=name != "lambda")

    def template(self, params: Params, occasions: int | None) -> Histories:
        return Histories(np.ones((1, len(self._lists))), names=self._lists)

    def check_params(self, params: Params, data: Histories) -> dict[str, Numbers]:
        return super().check_params({k: np.maximum(v, NEVER) for k, v in params.items()}, data)

    def initial(self, data: Histories) -> Params:
        return {"beta": marginal_logits(data), **dict.fromkeys(self._scalars, 0.0)}

    def starts(self, data: Histories) -> list[Params]:
        first = self.initial(data)
        if self.heterogeneity != "poisson":
            return [first]
        column = heterogeneity.POISSON.column(data.occasions, self.name)
        return [first, heterogeneity.with_a_full_history(first, column, data.n)]

    # The likelihood

    def log_prob(self, params: Params, cells: Numbers) -> Numbers:
        cells = jnp.asarray(cells)
        finite = {name: jnp.maximum(jnp.asarray(value), NEVER) for name, value in params.items()}
        given_seen = self.log_prob_given_seen(finite, self.design(None, cells), cells)
        return unconditional_log_prob(cells.any(axis=-1), *given_seen)

    def design(self, data: Histories | None, cells: Numbers) -> ListDesign:
        return ListDesign(self._matrix()[:, 1:], np.array(self._log_odds_ratio))

    def tally(self, cells: np.ndarray, counts: Numbers) -> Numbers:
        """The number of units, and then the total of each column."""
        matrix = self._matrix()
        return linear_tally(lambda some: matrix[history_codes(some)], cells, counts)

    def _matrix(self) -> np.ndarray:
        count = len(self._lists)
        held = interactions.columns([2**count - 1] * len(self._log_odds_ratio), count)
        return np.hstack([design_matrix(self._terms, count, self.heterogeneity), held])

    def log_likelihood(
        self, coordinates: Arrays, design: ListDesign, tally: Numbers
    ) -> tuple[Numbers, Numbers]:
        theta, log_means = self._log_means(coordinates, design)
        log_seen = logsumexp(log_means[1:])
        return jnp.sum(theta * tally[1:]) - tally[0] * log_seen, -log_seen

    def log_prob_given_seen(
        self, coordinates: Arrays, design: ListDesign, cells: Numbers
    ) -> tuple[Numbers, Numbers]:
        log_means = self._log_means(coordinates, design)[1]
        if SURVEYED in coordinates:
            log_means = _summed_over_absent(log_means, coordinates[SURVEYED])
        log_seen = logsumexp(log_means[1:])
        return log_means[history_codes(cells)] - log_seen, log_means[0] - log_seen

    def _log_means(self, coordinates: Arrays, design: ListDesign) -> tuple[Numbers, Numbers]:
        theta = jnp.hstack([coordinates[name] for name in ("beta", *self._scalars)])
        theta = jnp.append(theta, jnp.asarray(design.held, theta.dtype))
        return theta, jnp.sum(jnp.asarray(design.terms, theta.dtype) * theta, axis=1)

    def grouped(self, coordinates: Arrays, data: Histories) -> Grouped:
        cells = data.all_cells()
        chances = np.exp(self.cell_log_probs(coordinates, data, cells)[0])
        return Grouped(data.frequencies().counts, np.bincount(cells.sum(axis=1), chances)[1:], 0)

    # What the data can tell

    def theory(self, data: Histories) -> Theory:
        matrix = design_matrix(self._terms, data.occasions, self.heterogeneity)
        counts, costs = whole_table(data)[1:], np.ones(matrix.shape[1])
        rises, falls = (recession(matrix[1:], counts, s * matrix[0], costs) for s in (1, -1))
        saturated = (
            "The model has a term for every history, the unseen one included, so every N fits "
            "equally well. Leave out its highest interaction, or its heterogeneity."
        )
        return Theory(
            parameters=matrix.shape[1] - 1,
            ceiling=int(np.linalg.matrix_rank(matrix[(not data.complete) :])) - 1,
            unidentified=None if spans(matrix[1:], matrix[0]) else saturated,
            limit=limit_of_size(rises is not None, falls is not None),
            infinite=self.empty_terms(data),
        )

    def empty_terms(self, data: Histories) -> dict[str, float]:
        margins = whole_table(data) @ interactions.columns(self._terms, data.occasions)
        return {
            name: -np.inf for name, units in zip(self._scalars, margins, strict=False) if not units
        }

    def why_unbounded(self, params: Arrays) -> str:
        return (
            "The lists overlap too little for these interactions: the model can empty the "
            "histories that were not observed only by making N endless. Use fewer interactions."
        )

    def caveats(self, coordinates: Arrays, covariance: np.ndarray, data: Histories) -> list[str]:
        return self.empty_overlaps(data) + self.overlooked(data)

    def overlooked(self, data: Histories) -> list[str]:
        slopes, columns = self._written.slopes, self._written.columns
        modelled = {(term, name) for term, text in slopes for name in parse(text).columns}
        return overlooked_covariates(data, columns, modelled)

    def empty_overlaps(self, data: Histories) -> list[str]:
        if not (empty := self.empty_terms(data)):
            return []
        return [
            f"No unit is on all the lists of {', '.join(empty)}. Such a term is minus infinity, "
            "and its histories are fitted as empty. It still counts in df and AIC."
        ]

    # The lists

    @property
    def written(self) -> notation.Written:
        return self._written

    @property
    def _terms(self) -> Terms:
        """Those that have a parameter."""
        held = [2 ** len(self._lists) - 1 for _ in self._log_odds_ratio]
        return tuple(term for term in self._written.terms if term not in held)

    @property
    def _lists(self) -> tuple[str, ...]:
        if self.lists is None:
            raise ValueError(f"Name the lists of {self.terms!r} in order, as lists=.")
        return self.lists

    @property
    def _scalars(self) -> list[str]:
        """Interactions go by the lists' numbers in brackets, and by their names in a formula."""
        count, is_numbered = len(self._lists), self.terms.startswith("[")
        labels = [str(place + 1) for place in range(count)] if is_numbered else self._lists
        members = (interactions.members_of(term, count) for term in self._terms)
        names = [":".join(labels[member] for member in term) for term in members]
        return names + ["lambda"] * (self.heterogeneity is not None)


def with_heterogeneity(terms: str, kind: str | None) -> str:
    return terms if kind is None else f"{terms}+{kind}"


def heterogeneity_column(kind: str | None, lists: int) -> np.ndarray:
    """For all 2^t histories; zeros if there is no such term."""
    if kind is None:
        return np.zeros(2**lists)
    return np.asarray(
        HETEROGENEITY[kind].column(lists, kind)[np.bitwise_count(np.arange(2**lists))]
    )


def design_matrix(terms: Terms, lists: int, kind: str | None) -> np.ndarray:
    """For all 2^t histories: the intercept, the lists, the interactions and any heterogeneity."""
    matrix = interactions.columns([0, *interactions.main_effects(lists), *terms], lists)
    return matrix if kind is None else np.column_stack([matrix, heterogeneity_column(kind, lists)])


def whole_table(data: Histories) -> np.ndarray:
    """The count of each of the 2^t histories, with 0 for the unseen one."""
    return np.bincount(history_codes(data.matrix), data.counts, 2**data.occasions)


def limit_of_size(rises: bool, falls: bool) -> Status | None:
    """From whether N - n can rise, and whether it can fall, with no loss of likelihood."""
    if rises:
        return Status.NOT_IDENTIFIED if falls else Status.UNBOUNDED
    return Status.BOUNDARY if falls else None


def _summed_over_absent(log_means: Numbers, operated: Numbers) -> Numbers:
    """A history on a list that did not operate is seen as the same history off it."""
    for place, did in enumerate(operated):
        off, on = jnp.moveaxis(log_means.reshape(2**place, 2, -1), 1, 0)
        halves = jnp.where(did, off, log_add(off, on)), jnp.where(did, on, LOG_ZERO)
        log_means = jnp.stack(halves, axis=1).ravel()
    return log_means


def _checked(text: str, names: tuple[str, ...]) -> notation.Written:
    if len(names) > MOST_LISTS:
        raise DataError(
            f"A hierarchical model lists every history, so it takes at most {MOST_LISTS} lists, "
            f"not {len(names)}. Merge the smallest lists, or use a model such as ho2."
        )
    return notation.parse(text, names)
