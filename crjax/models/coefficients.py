"""A family's parameters as the intercepts and slopes of formulas."""

import re
from abc import abstractmethod
from collections.abc import Collection
from typing import TypeVar, cast

import jax.numpy as jnp
import numpy as np

from crjax.data import Data
from crjax.data.covariates.formula import Formula, parse, parse_each
from crjax.data.covariates.predictor import Predictor
from crjax.data.covariates.sites import Sites
from crjax.data.covariates.units import Units
from crjax.models.contract import Arrays, Model, Params, as_arrays
from crjax.models.default_priors import INTERACTION, Priors
from crjax.models.parameters import REAL, Parameter, Scale
from crjax.models.rows import SLOPES, ByRow, Target
from crjax.numerics.arrays import Layout, Numbers, namespace

C = TypeVar("C", bound=Units | Sites)


class WithCoefficients(Model[C]):
    """Each target is intercept + slopes . x + offset, on its link scale. With no target, every
    parameter keeps its own name and scale."""

    family: Model
    formula: str
    _targets: tuple[Target, ...]

    @property
    def covariates(self) -> tuple[str, ...]:
        """The columns that the formula reads."""
        formulas = parse_each(self.formula).values()
        return tuple(dict.fromkeys(name for formula in formulas for name in formula.columns))

    @property
    def formulas(self) -> list[Formula]:
        """One for each parameter that moves."""
        names = [target.name for target in self._targets]
        written = {name or names[0]: one for name, one in parse_each(self.formula).items() if names}
        return [written.get(name, parse("1")) for name in names]

    def conditioned(self, data: C, held: Collection[str]) -> C:
        shares, predictors = data.cell_weights, []
        for target, predictor in zip(self._targets, data.predictors, strict=True):
            prefix = prefix_of(target.name, self._targets[0].name)
            own = [label.removeprefix(prefix) for label in held if label.startswith(prefix)]
            if any(re.fullmatch(r"Intercept(\[.*\])?", label) for label in own):
                predictor = predictor.uncentred()
            predictors.append(predictor.whitened(shares, own))
        return cast(C, data.with_predictors(tuple(predictors)))

    @property
    def by_row(self) -> ByRow:
        return ByRow(self.family, self._targets)

    @abstractmethod
    def example(self, like: C) -> Data:
        """Some data of the kind that `draw_data` gives."""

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

    def initial(self, data: C) -> Params:
        return self._with_slopes(self.family.initial(data.source), data)

    def starts(self, data: C) -> list[Params]:
        return [self._with_slopes(start, data) for start in self.family.starts(data.source)]

    def encode(self, params: Arrays) -> dict[str, Numbers]:
        return self._renamed(self.family.encode(self._unlinked(params))) | _slopes_of(params)

    def decode(self, coordinates: Arrays) -> dict[str, Numbers]:
        own = self.by_row.at_centre(coordinates)
        params = self._linked(self.family.decode(own))
        if type(self.family).decode is Model.decode:
            # The long way round would lose the digits of a logit far from 0.
            params |= {one.block: own[one.name] for one in self._targets if one.additive}
        return params | _slopes_of(coordinates)

    def edges(self, coordinates: Arrays) -> dict[str, np.ndarray]:
        edges = self.family.edges(self.by_row.at_centre(coordinates))
        return {name: np.asarray(edge) for name, edge in self._renamed(edges).items()}

    def reported(self, params: Arrays, data: C) -> dict[str, Numbers]:
        """On the scale of the formula's columns. A column that was left out has NaN."""
        if not self._targets:
            return self.family.reported(params, data.source)
        xp = namespace(*params.values())
        found: dict[str, Numbers] = {}
        shape = np.shape(params["intercept"])
        batch = shape[: len(shape) - self._rank(data)]
        slopes = params.get(SLOPES, np.zeros((*batch, 0)))
        for target, predictor, (intercepts, terms) in self._parts(data):
            own, slopes = slopes[..., : len(predictor.x)], slopes[..., len(predictor.x) :]
            coefficients, shift = predictor.coefficients(own)
            levels = params[target.block].reshape((*batch, -1)) - shift[..., None]
            values = xp.moveaxis(xp.concatenate([levels, coefficients], axis=-1), -1, 0)
            found |= zip([*intercepts, *terms], values, strict=True)
        blocks = {SLOPES, *(target.block for target in self._targets)}
        return found | {name: value for name, value in params.items() if name not in blocks}

    def labels(self, layout: Layout, data: C) -> list[str]:
        if not self._targets:
            return self.family.labels(layout, data.source)
        named: dict[str, list[str]] = {SLOPES: []}
        for target, predictor, (intercepts, terms) in self._parts(data):
            named[target.block] = intercepts
            named[SLOPES] += [terms[place] for place in predictor.kept]
        return [
            label
            for block in layout.blocks
            for label in named.get(block[0], Layout((block,)).labels)
        ]

    def unreported(self, params: Arrays, data: C) -> dict[str, Numbers]:
        if not self._targets:
            return self.family.unreported(params, data.source)
        first, found, slopes = self.initial(data), dict(params), []
        for target, predictor, (intercepts, terms) in self._parts(data):
            coefficients = np.array([params[term] for term in terms], dtype=float)
            slopes.append(predictor.slopes(coefficients))
            shift = np.nan_to_num(coefficients) @ predictor.centre + predictor.mean_offset
            levels = np.array([params[name] for name in intercepts]) + shift
            found[target.block] = levels.reshape(np.shape(first[target.block]))
        found[SLOPES] = np.concatenate(slopes)
        return {name: found[name] for name in first}

    def priors(self, data: C) -> Priors:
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

    def idle_parameters(self, coordinates: Arrays, data: C) -> list[str]:
        return self.family.idle_parameters(self.by_row.at_centre(coordinates), data.source)

    def why_unbounded(self, params: Arrays) -> str | None:
        return self.family.why_unbounded(self._unlinked(params))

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

    def _with_slopes(self, own: Params, data: C) -> Params:
        count = sum(len(one.x) for one in data.predictors)
        return self._linked(as_arrays(own)) | ({SLOPES: np.zeros(count)} if count else {})

    def _rank(self, data: C) -> int:
        return np.ndim(self.family.initial(data.source)[self._targets[0].name])

    def _parts(self, data: C) -> list[tuple[Target, Predictor, tuple[list[str], list[str]]]]:
        """Each target and its predictor, with the names of its intercepts and of its terms."""
        first, parts = self.family.initial(data.source), []
        for target, predictor in zip(self._targets, data.predictors, strict=True):
            prefix, value = prefix_of(target.name, self._targets[0].name), first[target.name]
            levels = [str(place + 1) for place in range(np.size(value))]
            if self.family.declared(target.name).axes == ("occasion",):
                levels = list(data.names)
            intercepts = (
                [f"Intercept[{one}]" for one in levels] if np.ndim(value) else ["Intercept"]
            )
            names = [prefix + one for one in intercepts], [prefix + one for one in predictor.terms]
            parts.append((target, predictor, names))
        return parts


def prefix_of(name: str, first: str) -> str:
    return "" if name == first else f"{name}."


def _link(family: Model, name: str) -> Scale:
    return family.declared(name).range.link


def _slopes_of(blocks: Arrays) -> dict[str, Numbers]:
    return {SLOPES: blocks[SLOPES]} if SLOPES in blocks else {}
