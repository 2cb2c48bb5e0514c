"""The contract of a model in which each unit's chance of being seen depends on its covariates."""

from abc import abstractmethod
from copy import copy
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from crjax.common.formatting import plural
from crjax.data import DataError, Frequencies, Histories, as_kind
from crjax.data.formula import parse
from crjax.data.units import Units
from crjax.models.base import Grouped, Model, Params
from crjax.models.default_priors import INTERACTION, Priors
from crjax.numerics.arrays import pad_rows
from crjax.numerics.special import LOG_ZERO, logsumexp

_CELLS_AT_ONCE = 2**13


class Rows(NamedTuple):
    """The last axis of each runs over the cells."""

    x: Any
    offset: Any
    outcomes: Any


class UnitDesign(NamedTuple):
    rows: Rows
    table: Any
    """Arrays of the model's own, the same for every unit."""


class CovariateModel(Model):
    """A unit's record has the linear predictor intercept + eta, where eta = slopes . x + offset.

    The likelihood is conditional on being seen, so the unseen need no covariates, and N is the sum
    of 1 / P(seen) over the units (Huggins 1989; van der Heijden et al. 2003). The parameters refer
    to the columns of `Units.x`, and `coefficients` puts them on the formula's own scale.
    """

    multimodal = False
    default_draws = 1000
    partial_likelihood = False
    """True if some units' records are left out of it, so that it has a scale of its own."""
    no_recapture = "was seen more than once"

    def __init__(self, formula: str) -> None:
        parse(formula)
        self.formula = formula

    @property
    def covariates(self) -> tuple[str, ...]:
        """The columns that the formula reads."""
        return parse(self.formula).columns

    @abstractmethod
    def baseline(self, units: Units) -> Params:
        """Starting values for all but the slopes, beginning with `intercept`."""

    @abstractmethod
    def unit_log_probs(
        self, coordinates: Params, eta: Array, outcomes: Array, table: Any
    ) -> tuple[Array, Array]:
        """For each unit: (log P(record | seen), log[p0 / (1 - p0)]). It is traced."""

    @abstractmethod
    def draw_records(
        self,
        rng: np.random.Generator,
        params: Params,
        eta: np.ndarray,
        like: np.ndarray,
        units: Units,
    ) -> np.ndarray:
        """A new record, given that it is seen, for each unit whose own is a row of `like`."""

    def capture_chances(self, params: Params, eta: np.ndarray, units: Units) -> np.ndarray | None:
        """P(1, 2, ... captures | seen) by units, short of the last class, which takes the rest."""
        return None

    def table(self, units: Units) -> Any:
        return None

    def recaptured(self, units: Units) -> np.ndarray:
        """The cells without which the chance of being seen would fall to 0."""
        return units.captures > 1

    def edges(self, coordinates: Params) -> dict[str, str]:
        """Each parameter that is on the edge of its range, and what that means."""
        return {}

    # What follows from those.

    def prepare(self, data: Any) -> Any:
        if isinstance(data, Units):
            return data
        as_kind(self.data_type, data, f"The {self.name} model")
        units = self.adapted(Units.of(data, parse(self.formula)))
        if clash := set(units.terms) & {"Intercept", *self.baseline(units)} - {"intercept"}:
            raise DataError(f"The model has a parameter named {clash.pop()}. Rename that column.")
        return units

    def adapted(self, units: Units) -> Units:
        """With records of the kind that the likelihood reads."""
        return units

    def initial(self, data: Units) -> Params:
        slopes = {"slopes": np.zeros(len(data.x))} if len(data.x) else {}
        return self.baseline(data) | slopes

    def starts(self, data: Units) -> list[Params]:
        return [self.initial(data)]

    def priors(self, data: Units) -> Priors:
        return {"slopes": INTERACTION} if len(data.x) else {}

    def traced(self) -> Model:
        plain = copy(self)
        plain.formula = "1"
        return plain

    def design(self, data: Units, cells: np.ndarray) -> UnitDesign:
        rows = (pad_rows(part).T for part in (data.x.T, data.offset, data.cells))
        return UnitDesign(Rows(*map(np.ascontiguousarray, rows)), self.table(data))

    def of_rows(
        self, coordinates: Params, design: UnitDesign, counted: Any = True
    ) -> tuple[Array, Array]:
        """`unit_log_probs` for a design. A row not `counted` gets a harmless linear predictor."""
        x, eta, outcomes = design.rows
        if "slopes" in coordinates:
            eta = eta + coordinates["slopes"] @ x
        eta = jnp.where(counted, eta, 0)
        return self.unit_log_probs(coordinates, eta, outcomes.astype(eta.dtype), design.table)

    def log_prob_given_seen(
        self, coordinates: Params, design: UnitDesign, cells: Array
    ) -> tuple[Array, Array]:
        """Both are by cell, and the cells are always the design's own."""
        return self.of_rows(coordinates, design)

    def log_likelihood(
        self, coordinates: Params, design: UnitDesign, tally: Array
    ) -> tuple[Array, Array]:
        """The odds are the mean over the units seen, so that N - n is still n times them."""
        log_probs, log_odds = self.of_rows(coordinates, design, tally > 0)
        log_shares = jnp.where(tally > 0, jnp.log(tally / tally.sum()), LOG_ZERO)
        return jnp.sum(tally * log_probs), logsumexp(log_shares + log_odds)

    def log_prob(self, params: Params, cells: Any) -> Array:
        raise ValueError(f"In the {self.name} model, a record's chance depends on its covariates.")

    def template(self, params: Params, occasions: int | None) -> Any:
        raise ValueError(
            f"The {self.name} model has no covariates for the unseen to simulate from."
        )

    def check_normalised(self, coordinates: Params, data: Any) -> None:
        """These models are normalised by construction."""

    def term_size(self, data: Units) -> float:
        return float(np.average(data.captures, weights=data.cell_counts))

    def predictor(self, coordinates: Params, units: Units) -> np.ndarray:
        slopes = coordinates.get("slopes", np.zeros(0))
        return np.asarray(units.offset + np.einsum("i,ij->j", slopes, units.x))

    def grouped(self, coordinates: Params, data: Units) -> Grouped | None:
        params, eta, totals = self.decode(coordinates), self.predictor(coordinates, data), []
        for first in range(0, len(eta), _CELLS_AT_ONCE):
            part = slice(first, first + _CELLS_AT_ONCE)
            with np.errstate(all="ignore"):
                chances = self.capture_chances(params, eta[part], data)
            if chances is None:
                return None
            totals.append(np.einsum("kj,j->k", chances, data.cell_counts[part] / data.n))
        shares = np.sum(totals, axis=0)
        classes = np.minimum(data.captures, len(shares) + 1) - 1
        observed = np.bincount(classes, data.cell_counts, len(shares) + 1)
        shaping = len(coordinates.keys() - {"slopes"})
        return Grouped(observed, np.append(shares, max(1 - shares.sum(), 0)), shaping)

    def why_not_identified(self, data: Units) -> str | None:
        """Covariates would then fix N only through the link's exact shape, which is no guide."""
        source = data.source
        size = sum(np.size(value) for value in self.baseline(data).values())
        limited = self.data_type is Histories or (
            isinstance(source, Frequencies) and source.censored
        )
        if not limited or size < source.possible_cells:
            return None
        return (
            f"Apart from its slopes the model has {plural(size, 'parameter')}, but records of this "
            f"kind can determine only {source.possible_cells - 1}. Choose a simpler model."
        )

    def coefficients(self, params: Params, units: Units) -> dict[str, Any]:
        """By name, on the scale of the formula's columns, under any leading batch axes. A column
        that was left out has NaN."""
        others = {name: v for name, v in params.items() if name not in ("intercept", "slopes")}
        intercepts = np.asarray(params["intercept"])
        names = self.intercept_names(units)
        intercepts = intercepts if len(names) > 1 else intercepts[..., None]
        slopes = np.asarray(params.get("slopes", intercepts[..., :0])) @ units.to_coefficients.T
        intercepts = intercepts - (slopes @ units.centre + units.mean_offset)[..., None]
        slopes = np.where(units.to_coefficients.any(axis=1), slopes, np.nan)
        values = np.moveaxis(np.concatenate([intercepts, slopes], axis=-1), -1, 0)
        return dict(zip([*names, *units.terms], values, strict=True)) | others

    def intercept_names(self, units: Units) -> list[str]:
        return ["Intercept"]


def refuse_covariates(model: Model, function: str) -> None:
    if isinstance(model, CovariateModel):
        raise ValueError(
            f"crjax.{function} does not take a model with a formula. Use crjax.fit or crjax.sample."
        )
