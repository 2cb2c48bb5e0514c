"""Formulas: any parameter of any family can depend on the units' covariates."""

import re
from collections.abc import Collection
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from crjax.common.formatting import plural
from crjax.data import Data, DataError, Frequencies, Histories, as_kind, gaps_in
from crjax.data.covariates.formula import Formula, parse_each
from crjax.data.covariates.model_matrix import model_matrix
from crjax.data.covariates.units import Matrix, Units, unit_rows
from crjax.data.covariates.variables import Variables
from crjax.data.grouping import from_records
from crjax.data.losses import LOST
from crjax.data.records import Records
from crjax.data.templates import with_covariates
from crjax.models.cells import Grouped, check_drawn_singly
from crjax.models.coefficients import WithCoefficients, prefix_of
from crjax.models.contract import (
    Arrays,
    Integral,
    Model,
    Options,
    Params,
    Theory,
    Trait,
    as_arrays,
    user_classes,
)
from crjax.models.counts.truncated import MAX_CENSORING_POINT, CountModel
from crjax.models.rows import SLOPES, Pooled, Rows, Shared, Target, UnitLaws, laid_out, moved
from crjax.numerics.arrays import Layout, Numbers, Tree
from crjax.numerics.special import expit, peak

if TYPE_CHECKING:
    import pandas as pd


class UnitDesign(NamedTuple):
    rows: Rows
    used: int
    """How many of the rows are not padding."""
    shared: Shared
    strata: Tree = None
    """For a likelihood in which each has a size of its own."""
    pooled: Pooled | None = None

    def to_sum(self, tally: Numbers) -> tuple[Rows, Shared, Numbers, int]:
        """The fewest rows that give the likelihood: (rows, what they share, their units, used)."""
        if self.pooled is None:
            return self.rows, self.shared, tally, self.used
        rows = self.pooled.filled(tally)
        units = rows.records.sum(axis=0)
        shares = rows._replace(records=rows.records / jnp.where(units > 0, units, 1))
        return shares, self.pooled.shared, units, self.pooled.used


class Regression(WithCoefficients[Units]):
    """A family whose parameters depend on covariates.

    On its link scale, each such parameter is intercept + slopes . x + offset. The likelihood is
    conditional on being seen, so the unseen need no covariates, and N is the sum of 1 / P(seen)
    over the units (Huggins 1989; van der Heijden et al. 2003).

    Args:
        family: a model of histories or of counts.
        formula: such as "sex + weight" for the family's first parameter, or with further ones
            named, as in "sex; kappa ~ age". See docs/methods/covariates.md.

    Attributes:
        covariates: the columns that the formula reads.
    """

    default_draws = 1000
    no_recapture = "was seen more than once"
    why_no_formula = "it has one already"
    own_terms: tuple[str, ...] = ()
    """Those of the first formula for which the family has parameters, and which get no columns."""

    def __init__(self, family: Model, formula: str = "1") -> None:
        if not isinstance(family, Model):
            raise TypeError(f"The family must be a model such as models.HO2(), not {family!r}.")
        if reason := family.why_no_formula:
            raise ValueError(f"The {family.name} model takes no formula: {reason}.")
        self.family, self.formula = family, formula
        self.data_type, self.multimodal = family.data_type, family.multimodal
        self.bounds_size, self.partial_likelihood = family.bounds_size, family.partial_likelihood
        self.traits = family.traits & (Trait.TIME_ORDER | Trait.RESPONSE)
        self._named = family  # As it was given: on some data it takes another form.
        self._targets: tuple[Target, ...] = ()
        self._others: tuple[Regression, ...] = ()
        # A name before ~ is checked at once, if the parameters do not depend on the data.
        if any(parse_each(formula)) and not user_classes(family) and family.parameters:
            self.for_data(family.template({}, 3))

    @property
    def name(self) -> str:
        return self._named.name

    @property
    def meaning(self) -> str:
        return self._named.meaning if type(self) is Regression else super().meaning

    @property
    def names_lists(self) -> bool:
        return self.family.names_lists

    @property
    def options(self) -> Options:
        return super().options | self._named.options

    def recaptured(self, units: Units) -> np.ndarray:
        """The cells without which the chance of being seen would fall to 0."""
        return units.captures > 1

    def describes(self, records: np.ndarray) -> np.ndarray:
        """Those that enter the likelihood."""
        return np.ones(len(records), bool)

    # Data

    def for_data(self, data: Data) -> "Regression":
        if gaps_in(data) and (family := self.family.by_occasion()):
            start = as_arrays(family.initial(data))
        else:
            source: Data = as_kind(self.data_type, data, f"The {self.name} model")
            family = self.family.for_data(source)
            if isinstance(family, Regression):
                raise ValueError(f"The {self.name} model has a formula already. Give it only one.")
            start = as_arrays(family.initial(family.prepare(source)))
        first, *_ = names = list(start)
        wanted = [name or first for name in parse_each(self.formula)]
        for name in wanted:
            if name not in names:
                raise ValueError(
                    f"Give the covariates only: the captures come from the data. A name before ~ "
                    f"must be one of the model's parameters, {', '.join(names)}; not {name!r}."
                )
            if wanted.count(name) > 1:
                raise ValueError(f"There are two formulas for {name}.")
            if family.declared(name).range.shares and start[name].size > 1:
                raise ValueError(f"{name} takes a formula only where there are two classes.")
        bound = copy(self)
        bound.family, bound.multimodal = family, family.multimodal
        bound._targets = tuple(
            Target(name, prefix_of(name, first) + "intercept", _is_additive(family, start, name))
            for name in self.moved_parameters(first)
        )
        return bound

    def moved_parameters(self, first: str) -> list[str]:
        return list(dict.fromkeys([first, *(name or first for name in parse_each(self.formula))]))

    def beside(self, others: Collection["Regression"]) -> "Regression":
        """With the strata of these too, so that their full likelihoods are of the same data."""
        model = copy(self)
        model._others = tuple(others)
        return model

    def variables(self, data: Histories) -> Variables:
        return Variables(unit_rows(data, ()), data.names, ())

    def matrix(self, formula: Formula, data: Histories | Frequencies, is_first: bool) -> Matrix:
        return model_matrix(formula, unit_rows(data, formula.columns))

    def prepare(self, data: Data) -> Units:
        start = data.censored_from if isinstance(data, Frequencies) and data.censored else None
        if start and not (self.partial_likelihood or 1 < start <= MAX_CENSORING_POINT):
            raise DataError(
                f"With covariates, an open-ended class must start from 2 to {MAX_CENSORING_POINT}, "
                f"not at {start:,}." + f" Pool the counts as {MAX_CENSORING_POINT}+." * (start > 1)
            )
        units = self._units(data)
        units = units if self.data_type is Histories else units.as_counts()
        taken = {"Intercept", *self.initial(units)} - {"intercept", SLOPES}
        if clash := {term for one in units.predictors[:1] for term in one.terms} & taken:
            raise DataError(f"The model has a parameter named {clash.pop()}. Rename that column.")
        return units

    def _units(self, data: Data) -> Units:
        assert isinstance(data, Histories | Frequencies)
        unit_rows(data, ())
        matrices = [self.matrix(one, data, not place) for place, one in enumerate(self.formulas)]
        others = [other.prepare(data) for other in self._others]
        return Units.of(data, matrices, [one.strata()[one.cell_of_row] for one in others])

    def setting(
        self, params: Params, occasions: int | None, covariates: "pd.DataFrame | None" = None
    ) -> tuple["Regression", Units]:
        if covariates is None and self.covariates:
            raise ValueError(
                f"Give the population's covariates as covariates=, a table with the columns "
                f"{', '.join(self.covariates)}."
            )
        like = with_covariates(self._like(params, occasions), covariates)
        bound = self.for_data(like)
        return bound, bound.prepare(like)

    def _like(self, params: Params, occasions: int | None) -> Histories | Frequencies:
        names = [found[1] for key in params if (found := re.fullmatch(r"Intercept\[(.*)\]", key))]
        if self.data_type is Histories and len(names) > 1:
            occasions = occasions or len(names)
        like = self.family.setting({}, occasions)[1]
        if isinstance(like, Histories) and len(names) == occasions:
            like = Histories(like.matrix, names=names)
        assert isinstance(like, Histories | Frequencies)
        return like

    # The likelihood

    def traced(self) -> "Regression":
        plain = Regression(self.family.traced())
        plain._targets = self._targets
        return plain

    def design(self, data: Units, cells: np.ndarray) -> UnitDesign:
        rows, shared = laid_out(data, self._family_design(data))
        return UnitDesign(rows.padded(), len(data.cells), shared)

    def log_prob_given_seen(
        self, coordinates: Arrays, design: UnitDesign, cells: Numbers
    ) -> tuple[Numbers, Numbers]:
        """Both are by cell, and the cells are always the design's own."""
        return self.by_row.log_probs(coordinates, design.shared, design.rows)

    def log_likelihood(
        self, coordinates: Arrays, design: UnitDesign, tally: Numbers
    ) -> tuple[Numbers, Numbers]:
        """The odds are the mean over the units seen, so that N - n is still n times them."""
        if design.pooled is None:
            log_probs, log_odds = self.by_row.log_probs(coordinates, design.shared, design.rows)
            totals, units = tally * log_probs, tally
        else:
            rows = design.pooled.filled(tally)
            totals, log_odds = self.by_row.log_probs(coordinates, design.pooled.shared, rows)
            units = rows.records.sum(axis=0)
        top = peak(log_odds)
        mean = jnp.log(jnp.sum(units * jnp.exp(log_odds - top)) / units.sum()) + top[0]
        return jnp.sum(totals), mean

    def log_prob(self, params: Params, cells: Numbers) -> Array:
        raise ValueError(f"In the {self.name} model, a record's chance depends on its covariates.")

    def integral(self, data: Units) -> Integral | None:
        if (own := self.family.integral(data.source)) is None:
            return None
        if other := own.other_design:
            design = self.design(data, data.cells)
            other = design._replace(shared=design.shared._replace(family=other))
        finer, exact = (family and self._over(family) for family in (own.finer, own.exact))
        return own._replace(other_design=other, finer=finer, exact=exact)

    def strata(self, data: Units) -> int:
        return int(data.strata().max()) + 1

    def saturated(self, data: Units) -> tuple[float, int]:
        return 0.0, data.possible_cells

    def term_size(self, data: Units) -> float:
        return self.family.term_size(data.source)

    # Cells and draws

    def laws(self, coordinates: Arrays, data: Units) -> UnitLaws:
        return UnitLaws(self.traced().by_row, coordinates, self._family_design(data), data)

    def own_log_odds(self, coordinates: Arrays, data: Units) -> np.ndarray:
        return self.laws(coordinates, data).own()[1]

    def listed_cells(self, coordinates: Arrays, data: Units) -> np.ndarray:
        return self.family.listed_cells(self.by_row.at_centre(coordinates), data.source)

    def check_normalised(self, coordinates: Arrays, data: Units) -> None:
        self.family.check_normalised(self.by_row.at_centre(coordinates), data.source)

    def redrawn(
        self, coordinates: Arrays, data: Units, cells: np.ndarray, rng: np.random.Generator
    ) -> Units:
        """A unit with the covariates of each of these cells, and a new record from the model."""
        units = data.like(cells, data.cells[cells], np.ones(len(cells), np.int64))
        if not len(cells):
            return units
        drawn = self.laws(coordinates, units).draw(rng).astype(units.cells.dtype)
        return replace(
            units, cells=np.where(self.describes(units.cells)[:, None], drawn, units.cells)
        )

    def population(self, coordinates: Arrays, data: Units) -> Units:
        weights = 1 + np.exp(self.own_log_odds(coordinates, data))
        if data.records is None:
            return data
        units = data.records.units * weights[data.cell_of_row]
        return replace(data, records=replace(data.records, units=units))

    def draw_data(
        self, coordinates: Arrays, like: Units, rng: np.random.Generator, size: int
    ) -> Data:
        """The records of `like` are the population, or what it is drawn from."""
        units = like.cell_counts if like.records is None else like.records.units
        if units.dtype.kind == "f" or units.sum() != size:
            units = rng.multinomial(size, units / units.sum())
        seen = rng.binomial(units, expit(-self.own_log_odds(coordinates, like))[like.cell_of_row])
        check_drawn_singly(int(seen.sum()))
        rows = np.repeat(np.arange(len(seen)), seen)
        return self._as_data(
            self.redrawn(coordinates, like, like.cell_of_row[rows], rng).cells, like, rows
        )

    def example(self, like: Units) -> Data:
        return self._as_data(like.cells[like.cell_of_row], like, np.arange(len(like.cell_of_row)))

    def _as_data(self, records: np.ndarray, like: Units, rows: np.ndarray) -> Data:
        source = Frequencies({1: 1}) if self._is_unlimited else like.source
        if like.records is None or not len(rows):
            return source.with_cells(*np.unique(records, axis=0, return_counts=True))
        own = like.records.take(rows)
        visits = own.visits if isinstance(source, Histories) else None
        drawn = Records(records, np.ones(len(rows), np.int64), own.table, visits)
        if like.exposure:
            drawn = replace(drawn, outcomes=np.minimum(records, 1), lost=(records == LOST).any(1))
        return from_records(source, drawn)

    def grouped(self, coordinates: Arrays, data: Units) -> Grouped | None:
        shares = None if self.partial_likelihood else self.laws(coordinates, data).by_captures()
        if shares is None:
            return None
        classes = np.minimum(data.captures, len(shares) + 1) - 1
        observed = np.bincount(classes, data.cell_counts, len(shares) + 1)
        shaping = len(coordinates.keys() - {SLOPES})
        return Grouped(observed, np.append(shares, max(1 - shares.sum(), 0)), shaping)

    # What the data can tell

    def theory(self, data: Units) -> Theory:
        """Where the family alone leaves N open, covariates would fix it only through the link's
        exact shape, which is no guide."""
        source, size = data.source, Layout.of(self.initial(data)).size
        own, most = self.family.theory(source), source.possible_cells - 1
        if self._is_unlimited and not getattr(source, "censored", 0):
            return Theory(size, size)
        if own.unidentified and own.parameters > most:
            reason = (
                f"Apart from its slopes the model has {plural(own.parameters, 'parameter')}, but "
                f"records of this kind can determine only {most}. Choose a simpler model."
            )
            return Theory(size, size, reason, own.surplus)
        idle = max(own.parameters - own.ceiling, 0)
        known = Theory(size, size - idle, own.unidentified, own.surplus, own.any_size)
        return known._replace(apart=(*own.apart, SLOPES))

    def _over(self, family: Model) -> "Regression":
        other = copy(self)
        other.family = family
        return other

    @property
    def _is_unlimited(self) -> bool:
        return isinstance(self.family, CountModel) and self.family.unlimited

    def _family_design(self, data: Units) -> Tree:
        """Of the cells, it needs only the one that may be open-ended."""
        return self.family.design(data.source, data.cells[[data.captures.argmax()]])


def _is_additive(family: Model, start: Arrays, name: str) -> bool:
    """Tried at a point with nothing special about it, so that no family has to say."""
    rng, centre = np.random.default_rng(0), family.encode(start)
    point = {key: x + rng.uniform(0.02, 0.1, np.shape(x)) for key, x in centre.items()}
    one, other = (moved(family, point, (Target(name, name, way),), [0.3]) for way in (True, False))
    return all(np.allclose(one[key], other[key], rtol=0, atol=1e-7) for key in one)
