"""The removal model."""

from typing import TYPE_CHECKING, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.nn import log_sigmoid
from numpy.typing import ArrayLike

from crjax.common.options import require_switch, require_whole
from crjax.data import Data, Removals, as_kind
from crjax.data.cells import Cells
from crjax.data.covariates.formula import parse
from crjax.data.covariates.sites import EFFORT, PASS
from crjax.data.templates import with_sites
from crjax.models.cells import unconditional_log_prob
from crjax.models.contract import Arrays, Model, Params, Theory, Trait
from crjax.models.parameters import POSITIVE, SHARES, UNIT, Parameter
from crjax.models.removal.by_site import MOST_SEPARATE, BySite, may_have_rivals, why_unidentified
from crjax.models.removal.catchability import (
    BY_SAMPLE,
    Catchability,
    unequal_samples,
    with_rate,
    without_rate,
)
from crjax.models.removal.random_sites import RandomSites
from crjax.numerics.arrays import Numbers, pad_rows
from crjax.numerics.special import (
    log1mexp,
    logsumexp,
)

if TYPE_CHECKING:
    import pandas as pd

_MOST_SIMULATED_PASSES = 10**6


class RemovalDesign(NamedTuple):
    cells: np.ndarray
    passes: float


class Removal(Model[Removals]):
    """Each pass takes the same share of the units that are left, for the same effort.

    P(caught on pass j) = p (1 - p)^(j - 1) (Moran 1951; Zippin 1956; Robson 1977, equation 2). With
    effort, p = 1 - exp(-q effort). With several samples, N is their total, and a fit's `strata`
    gives each one's. See docs/methods/removal.md.

    Args:
        formula: for log q, such as "width + gear". Its terms are the samples' covariates, those of
            their passes, `pass` (its number) and `effort`. Without one, all samples share q.
        separate: give each sample a catchability of its own, for up to 200 of them.
        random_effect: add sigma z to log q, where z is standard normal, one for each sample.

    Attributes:
        covariates: the columns that the formula reads.
    """

    name = "removal"
    source = "Otis et al. 1978"
    data_type = Removals
    multimodal = False
    parameters = (
        Parameter("p", UNIT, axes=BY_SAMPLE),
        Parameter("share", SHARES),
        Parameter("q", POSITIVE),
    )
    why_no_formula = "it takes its own, as in models.Removal('width')"

    def __init__(
        self, formula: str = "1", *, separate: bool = False, random_effect: bool = False
    ) -> None:
        # The parser takes long to load.
        self.formula = formula if formula != "1" and parse(formula).factors else "1"
        self.separate = require_switch("separate", separate)
        self.random_effect = require_switch("random_effect", random_effect)
        if self.separate and (self.random_effect or self.formula != "1"):
            raise ValueError(
                "With separate=True each sample has its own catchability, which leaves nothing for "
                "a formula or a random effect."
            )

    @property
    def covariates(self) -> tuple[str, ...]:
        """The columns that the formula reads."""
        columns = () if self.formula == "1" else parse(self.formula).columns
        return tuple(name for name in columns if name not in (PASS, EFFORT))

    @property
    def traits(self) -> Trait:  # type: ignore[override]
        return Trait.NONE if self.options else Trait.BASELINE

    @property
    def meaning(self) -> str:
        varies = " That share varies at random among the samples." * self.random_effect
        depends = " That share depends on the formula." * (self.formula != "1")
        return (
            super().meaning + " Each sample has its own share." * self.separate + depends + varies
        )

    @classmethod
    def suits(cls, data: Data) -> bool:
        return isinstance(data, Removals)

    def for_data(self, data: Data) -> Model:
        """A small table of like passes is one multinomial, whose `share` is the part of the whole
        catch expected in each sample but the last. Anything else goes site by site."""
        removals = as_kind(Removals, data, f"The {self.name} model", uneven=True)
        is_small = len(removals.catches) <= MOST_SEPARATE and not removals._unevenness
        # With a share of its own, such a sample could hide any number of units.
        is_small &= not (self.separate and removals._is_implied.any())
        if is_small and self.formula == "1" and not self.random_effect:
            return self
        form = self._by_site("p" if removals._has_one_effort else "q")
        form.multimodal = self.formula != "1" and may_have_rivals(removals, self.formula)
        return form

    def _by_site(self, rate: str) -> BySite:
        rate = rate if self.formula == "1" else "q"
        family = Catchability(rate, self.separate, self.random_effect)
        return (RandomSites if self.random_effect else BySite)(self, self.formula, family)

    def simulate(
        self,
        params: Params,
        N: int,
        *,
        occasions: int | None = None,
        seed: int | None = None,
        covariates: "pd.DataFrame | None" = None,
        effort: ArrayLike | None = None,
    ) -> Data:
        """The catches from a population of N.

        Args:
            params: a dict like a fit's.
            occasions: the number of passes, if `effort` does not tell.
            covariates: a row for each sample. A unit is as likely to be in one as in another.
            effort: that of each pass: a list, or samples by passes.
        """
        model, like = self.setting(params, occasions, covariates, effort)
        return model.drawn(params, like, N, seed)

    def setting(
        self,
        params: Params,
        occasions: int | None,
        covariates: "pd.DataFrame | None" = None,
        effort: ArrayLike | None = None,
    ) -> tuple[Model, Cells]:
        is_plain = self.formula == "1" and not self.random_effect and "p" in params
        if is_plain and covariates is None and effort is None:
            return super().setting(params, occasions)
        if covariates is None and self.covariates:
            raise ValueError(
                f"Give a row for each sample as covariates=, with {', '.join(self.covariates)}."
            )
        if effort is not None:
            occasions = occasions or np.atleast_2d(effort).shape[1]
        samples = len(np.atleast_2d(1 if effort is None else effort))
        like = with_sites(
            samples, self.template({}, occasions).catches.shape[1], covariates, effort
        )
        if "p" in params and not like._has_one_effort:
            raise ValueError("With unequal effort, the parameter is q, and not p.")
        form = self._by_site("p" if "p" in params else "q")
        return form, form.prepare(like)

    def reported(self, params: Arrays, data: Removals) -> dict[str, Numbers]:
        return with_rate(params, data, self.separate)

    def unreported(self, params: Arrays, data: Removals) -> dict[str, Numbers]:
        return without_rate(params)

    def check_params(self, params: Params, data: Removals) -> dict[str, Numbers]:
        return super().check_params(self.reported(without_rate(params), data), data)

    def initial(self, data: Removals) -> Params:
        catches = data.catches + 0.25
        pooled = catches if self.separate else catches.sum(axis=0, keepdims=True)
        p = pooled.sum(axis=1) / (pooled @ np.arange(1, pooled.shape[1] + 1))
        params = {"p": 0.8 * (p if self.separate else p[0])}
        if len(catches) > 1:
            params["share"] = (catches.sum(axis=1) / catches.sum())[:-1]
        return params

    def log_prob(self, params: Params, cells: Numbers, *, occasions: int | None = None) -> Numbers:
        """log P for rows of (sample, pass), numbered from 1; (0, 0) is never caught."""
        if self.formula != "1" or self.random_effect or "p" not in params:
            return self._by_site("q").log_prob(params, cells)
        passes = self.template(params, occasions).catches.shape[1]
        cells = jnp.asarray(cells, dtype=float)
        coordinates = self.encode({name: jnp.asarray(value) for name, value in params.items()})
        design = RemovalDesign(np.empty(0), passes)
        log_probs, log_odds = self.log_prob_given_seen(coordinates, design, cells)
        return unconditional_log_prob(cells[:, 1] > 0, log_probs, log_odds)

    def template(self, params: Params, occasions: int | None) -> Removals:
        if occasions is None:
            raise ValueError("Give the number of passes as occasions=.")
        require_whole("occasions", occasions, least=2, most=_MOST_SIMULATED_PASSES)
        return Removals(np.ones((1 + np.size(params.get("share", [])), occasions)))

    def design(self, data: Removals, cells: np.ndarray) -> RemovalDesign:
        return RemovalDesign(pad_rows(cells).astype(float), float(data.catches.shape[1]))

    def log_prob_given_seen(
        self, coordinates: Arrays, design: RemovalDesign, cells: Numbers
    ) -> tuple[Numbers, Numbers]:
        log_shares = jnp.append(coordinates.get("share", jnp.empty(0, cells.dtype)), 0)
        log_shares -= logsumexp(log_shares)
        logits = jnp.broadcast_to(coordinates["p"], log_shares.shape)
        log_q = log_sigmoid(-logits)
        log_seen = log1mexp(design.passes * log_q)
        log_first = log_shares + log_sigmoid(logits) - log_seen
        sample = cells[:, 0].astype(int) - 1
        log_odds = logsumexp(log_shares + design.passes * log_q - log_seen)
        return log_first[sample] + (cells[:, 1] - 1) * log_q[sample], log_odds

    def own_log_odds(self, coordinates: Arrays, data: Removals) -> np.ndarray | None:
        if not self.separate:
            return None
        passes = data.catches.shape[1]
        log_missed = -passes * np.logaddexp(0, coordinates["p"]) - 1e-300
        return np.repeat(log_missed - log1mexp(log_missed), passes)

    def theory(self, data: Removals) -> Theory:
        cells, samples = data._tested_cells
        count = samples - 1 + (samples if self.separate else 1)
        reason, empty = why_unidentified(data, self.separate), len(data.catches) - samples
        surplus = count + empty * (1 + self.separate)
        return Theory(count, cells - 1, reason, surplus, data.n == 0, level=empty)

    def saturated(self, data: Removals) -> tuple[float, int]:
        return super().saturated(data)[0], data._tested_cells[0]

    def caveats(self, coordinates: Arrays, covariance: np.ndarray, data: Removals) -> list[str]:
        if self.separate:
            return []
        hazard = np.logaddexp(0, coordinates["p"]) + 1e-300
        return unequal_samples(data, np.full(data.catches.shape, hazard), 1)
