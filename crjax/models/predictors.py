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
from crjax.data.formula import Formula, parse, parse_each
from crjax.data.grouping import from_records, with_covariates
from crjax.data.losses import LOST
from crjax.data.model_matrix import model_matrix
from crjax.data.predictor import Predictor
from crjax.data.records import Records
from crjax.data.units import Matrix, Units, unit_rows
from crjax.data.variables import Variables
from crjax.models.cells import Grouped, check_drawn_singly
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
from crjax.models.default_priors import INTERACTION, Priors
from crjax.models.parameters import REAL, Parameter, Scale
from crjax.models.rows import SLOPES, ByRow, Rows, Shared, Target, UnitLaws, laid_out, moved
from crjax.numerics.arrays import Layout, Numbers, Tree, namespace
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


class Regression(Model[Units]):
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
        self.traits = family.traits & Trait.TIME_ORDER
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
    def options(self) -> Options:
        return super().options | self._named.options

    @property
    def covariates(self) -> tuple[str, ...]:
        """The columns that the formula reads."""
        formulas = parse_each(self.formula).values()
        return tuple(dict.fromkeys(name for formula in formulas for name in formula.columns))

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
            Target(name, _prefix(name, first) + "intercept", _is_additive(family, start, name))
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
        assert isinstance(data, Histories | Frequencies)
        start = data.censored_from if isinstance(data, Frequencies) and data.censored else None
        if start and not (self.partial_likelihood or 1 < start <= MAX_CENSORING_POINT):
            raise DataError(
                f"With covariates, an open-ended class must start from 2 to {MAX_CENSORING_POINT}, "
                f"not at {start:,}." + f" Pool the counts as {MAX_CENSORING_POINT}+." * (start > 1)
            )
        unit_rows(data, ())
        matrices = [self.matrix(one, data, not place) for place, one in enumerate(self.formulas)]
        others = [other.prepare(data) for other in self._others]
        units = Units.of(data, matrices, [one.strata()[one.cell_of_row] for one in others])
        units = units if self.data_type is Histories else units.as_counts()
        taken = {"Intercept", *self.initial(units)} - {"intercept", SLOPES}
        if clash := {term for one in units.predictors[:1] for term in one.terms} & taken:
            raise DataError(f"The model has a parameter named {clash.pop()}. Rename that column.")
        return units

    @property
    def formulas(self) -> list[Formula]:
        """One for each parameter that moves."""
        names = [target.name for target in self._targets]
        written = {name or names[0]: one for name, one in parse_each(self.formula).items() if names}
        return [written.get(name, parse("1")) for name in names]

    def conditioned(self, data: Units, held: Collection[str]) -> Units:
        shares, predictors = data.cell_counts / data.n, []
        for target, predictor in zip(self._targets, data.predictors, strict=True):
            prefix = _prefix(target.name, self._targets[0].name)
            own = [label.removeprefix(prefix) for label in held if label.startswith(prefix)]
            if any(re.fullmatch(r"Intercept(\[.*\])?", label) for label in own):
                predictor = predictor.uncentred()
            predictors.append(predictor.whitened(shares, own))
        return replace(data, predictors=tuple(predictors))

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

    # Parameters and coordinates. A target's block keeps the family's coordinate.

    def declared(self, name: str) -> Parameter:
        if name == SLOPES:
            return Parameter(name, prior=INTERACTION)
        for target in self._targets:
            if name == target.block:
                own = self.family.declared(target.name)
                edge = own.edge and own.edge._replace(at=np.nan)
                return Parameter(name, axes=own.axes, edge=edge)
        return self.family.declared(name)

    def initial(self, data: Units) -> Params:
        return self._with_slopes(self.family.initial(data.source), data)

    def starts(self, data: Units) -> list[Params]:
        return [self._with_slopes(start, data) for start in self.family.starts(data.source)]

    def encode(self, params: Arrays) -> dict[str, Numbers]:
        return self._renamed(self.family.encode(self._unlinked(params))) | _slopes_of(params)

    def decode(self, coordinates: Arrays) -> dict[str, Numbers]:
        own = self.by_row.at_centre(coordinates)
        params = self._linked(self.family.decode(own))
        if type(self.family).decode is Model.decode:
            # The long way round would lose the digits of a logit far from 0.
            params |= {block: own[name] for name, block, additive in self._targets if additive}
        return params | _slopes_of(coordinates)

    def edges(self, coordinates: Arrays) -> dict[str, np.ndarray]:
        edges = self.family.edges(self.by_row.at_centre(coordinates))
        return {name: np.asarray(edge) for name, edge in self._renamed(edges).items()}

    def reported(self, params: Arrays, data: Units) -> dict[str, Numbers]:
        """On the scale of the formula's columns. A column that was left out has NaN."""
        xp, parts = namespace(*params.values()), self._parts(data)
        found: dict[str, Numbers] = {}
        batch = params["intercept"].shape[: params["intercept"].ndim - self._rank(data)]
        slopes = params.get(SLOPES, np.zeros((*batch, 0)))
        for target, predictor, (intercepts, terms) in parts:
            own, slopes = slopes[..., : len(predictor.x)], slopes[..., len(predictor.x) :]
            coefficients, shift = predictor.coefficients(own)
            levels = params[target.block].reshape((*batch, -1)) - shift[..., None]
            values = xp.moveaxis(xp.concatenate([levels, coefficients], axis=-1), -1, 0)
            found |= zip([*intercepts, *terms], values, strict=True)
        blocks = {SLOPES, *(target.block for target in self._targets)}
        return found | {name: value for name, value in params.items() if name not in blocks}

    def labels(self, layout: Layout, data: Units) -> list[str]:
        named: dict[str, list[str]] = {SLOPES: []}
        for target, predictor, (intercepts, terms) in self._parts(data):
            named[target.block] = intercepts
            named[SLOPES] += [terms[place] for place in predictor.kept]
        return [
            label
            for block in layout.blocks
            for label in named.get(block[0], Layout((block,)).labels)
        ]

    def unreported(self, params: Arrays, data: Units) -> dict[str, Numbers]:
        first, found, slopes = self.initial(data), dict(params), []
        for target, predictor, (intercepts, terms) in self._parts(data):
            coefficients = np.array([params[term] for term in terms], dtype=float)
            slopes.append(predictor.slopes(coefficients))
            shift = np.nan_to_num(coefficients) @ predictor.centre + predictor.mean_offset
            levels = np.array([params[name] for name in intercepts]) + shift
            found[target.block] = levels.reshape(np.shape(first[target.block]))
        found[SLOPES] = np.concatenate(slopes)
        return {name: found[name] for name in first}

    def priors(self, data: Units) -> Priors:
        priors = self.family.priors(data.source)
        for name, *_ in self._targets:
            if (within := self.family.declared(name).range) is not REAL:
                priors[name] = within.link_prior
        blocks = {target.name: target.block for target in self._targets}
        slopes = {SLOPES: INTERACTION} if any(len(one.x) for one in data.predictors) else {}
        return {blocks.get(name, name): prior for name, prior in priors.items()} | slopes

    def from_priors(self, drawn: Arrays) -> dict[str, Numbers]:
        own = self._unlinked(drawn)
        for name, *_ in self._targets:
            if self.family.declared(name).range.shares:
                own[name] = jnp.append(own[name], 1 - own[name].sum())
        return self._linked(self.family.from_priors(own)) | _slopes_of(drawn)

    # The likelihood

    @property
    def by_row(self) -> ByRow:
        return ByRow(self.family, self._targets)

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
        log_probs, log_odds = self.by_row.log_probs(coordinates, design.shared, design.rows)
        top = peak(log_odds)
        mean = jnp.log(jnp.sum(tally * jnp.exp(log_odds - top)) / tally.sum()) + top[0]
        return jnp.sum(tally * log_probs), mean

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
        """Rows like those seen, each as common as the fit takes it to be in the population."""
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
        """Some data of the kind that `draw_data` gives."""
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

    def idle_parameters(self, coordinates: Arrays, data: Units) -> list[str]:
        return self.family.idle_parameters(self.by_row.at_centre(coordinates), data.source)

    def why_unbounded(self, params: Arrays) -> str | None:
        return self.family.why_unbounded(self._unlinked(params))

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

    def _renamed(self, own: Arrays) -> dict[str, Numbers]:
        blocks = {target.name: target.block for target in self._targets}
        return {blocks.get(name, name): value for name, value in own.items()}

    def _linked(self, own: Arrays) -> dict[str, Numbers]:
        linked = {name: _link(self.family, name).encode(own[name]) for name, *_ in self._targets}
        return self._renamed({**own, **linked})

    def _unlinked(self, params: Arrays) -> dict[str, Numbers]:
        own = self.by_row.at_centre(params)
        return own | {
            name: _link(self.family, name).decode(own[name]) for name, *_ in self._targets
        }

    def _with_slopes(self, own: Params, data: Units) -> Params:
        count = sum(len(one.x) for one in data.predictors)
        return self._linked(as_arrays(own)) | ({SLOPES: np.zeros(count)} if count else {})

    def _rank(self, data: Units) -> int:
        return np.ndim(self.family.initial(data.source)[self._targets[0].name])

    def _parts(self, data: Units) -> list[tuple[Target, Predictor, tuple[list[str], list[str]]]]:
        """Each target and its predictor, with the names of its intercepts and of its terms."""
        first, parts = self.family.initial(data.source), []
        for target, predictor in zip(self._targets, data.predictors, strict=True):
            prefix, value = _prefix(target.name, self._targets[0].name), first[target.name]
            levels = [str(place + 1) for place in range(np.size(value))]
            if self.family.declared(target.name).axes == ("occasion",):
                levels = list(data.names)
            intercepts = (
                [f"Intercept[{one}]" for one in levels] if np.ndim(value) else ["Intercept"]
            )
            names = [prefix + one for one in intercepts], [prefix + one for one in predictor.terms]
            parts.append((target, predictor, names))
        return parts


def _prefix(name: str, first: str) -> str:
    return "" if name == first else f"{name}."


def _link(family: Model, name: str) -> Scale:
    return family.declared(name).range.link


def _slopes_of(blocks: Arrays) -> dict[str, Numbers]:
    return {SLOPES: blocks[SLOPES]} if SLOPES in blocks else {}


def _is_additive(family: Model, start: Arrays, name: str) -> bool:
    """Tried at a point with nothing special about it, so that no family has to say."""
    rng, centre = np.random.default_rng(0), family.encode(start)
    point = {key: x + rng.uniform(0.02, 0.1, np.shape(x)) for key, x in centre.items()}
    one, other = (moved(family, point, (Target(name, name, way),), [0.3]) for way in (True, False))
    return all(np.allclose(one[key], other[key], rtol=0, atol=1e-7) for key in one)
