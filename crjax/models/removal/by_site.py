"""Removal where the samples differ in effort, passes, covariates or a random effect."""

from copy import copy
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from crjax.data import Data, DataError, Removals, as_kind
from crjax.data.covariates.formula import parse
from crjax.data.covariates.sites import EFFORT, PASS, Sites
from crjax.models.contract import Arrays, Model, Options, Params, Theory, Trait
from crjax.models.default_priors import Priors
from crjax.models.removal.catchability import Catchability, unequal_samples, without_rate
from crjax.models.rows import SLOPES, Target
from crjax.models.sample_sizes import OwnSizes, Posteriors
from crjax.numerics import depletion
from crjax.numerics.arrays import Layout, Numbers, namespace, pad_rows

MOST_SEPARATE = 200
_UNLIKE_EFFORTS = 1.5
# In standard errors. Past it, giving up the decline costs more than any slope can gain.
_CLEAR_DECLINE = 6.0
# Beyond these, a pass takes nothing or everything, to every digit.
_LOG_RATES = (-200.0, 30.0)


class SiteDesign(NamedTuple):
    """The first axis runs over the samples, and the second over the passes."""

    effort: np.ndarray
    offset: np.ndarray
    x: np.ndarray
    places: np.ndarray
    """Of each pass in the tally, or -1."""
    catches: np.ndarray
    """Those observed."""
    sample_of_cell: np.ndarray
    grid_offset: float = 0.0


class BySite(OwnSizes):
    """Pass j at site s takes 1 - exp(-q_sj effort_sj) of what is left, and log q is the formula."""

    data_type = Removals
    multimodal = False
    default_draws = 1000
    family: Catchability

    def __init__(self, named: Model, formula: str, family: Catchability) -> None:
        self._named, self.formula, self.family = named, formula, family
        self.source = named.source
        has_formula = formula.strip() != "1"
        self._targets = (Target("q", "intercept", True),) * has_formula
        self.traits = Trait.NONE if has_formula else named.traits

    @property
    def name(self) -> str:
        return self._named.name

    @property
    def meaning(self) -> str:
        return self._named.meaning

    @property
    def options(self) -> Options:
        return self._named.options

    def for_data(self, data: Data) -> Model:
        return self._named.for_data(data)

    def prepare(self, data: Data) -> Sites:
        removals = as_kind(Removals, data, f"The {self.name} model", uneven=True)
        if self.family.separate and len(removals.catches) > MOST_SEPARATE:
            raise DataError(
                f"One likelihood takes a catchability each for up to {MOST_SEPARATE} samples, not "
                f"{len(removals.catches):,}. Fit them apart with by= (--by), or let them differ "
                "with random_effect=True (--random-effect)."
            )
        sites = Sites(removals, parse(self.formula) if self._targets else None)
        if clash := {term for one in sites.predictors for term in one.terms} & {
            "Intercept",
            "sigma",
        }:
            raise DataError(f"The model has a parameter named {clash.pop()}. Rename that column.")
        return sites

    def starts(self, data: Sites) -> list[Params]:
        return Model.starts(self, data) if self.multimodal else super().starts(data)

    def check_params(self, params: Params, data: Sites) -> dict[str, Numbers]:
        if "p" in params and self.family.rate == "p":
            params = self.family.reported(without_rate(params), data)
        return super().check_params(params, data)

    def priors(self, data: Sites) -> Priors:
        centre = self.family.typical_log_rate(data)
        own = {"intercept": f"Normal({centre:.4g}, 1.5)"} if self._targets else {}
        return super().priors(data) | own

    def log_prob(self, params: Params, cells: Numbers) -> Numbers:
        return self.family.log_prob(params, cells)

    # The likelihood

    def traced(self) -> Model:
        plain = copy(self)
        plain._named, plain.formula, plain.traits = self.family, "", Trait.NONE
        plain.multimodal = False
        return plain

    def design(self, data: Sites, cells: np.ndarray) -> SiteDesign:
        count = data.possible_cells
        x, offset = np.zeros((0, count)), np.zeros(count)
        for predictor in data.predictors:
            x, offset = predictor.x, predictor.offset
        # The padding repeats the last sample, with no catch.
        tables = (
            self.family.effort(data),
            data.by_pass(offset),
            np.moveaxis(data.by_pass(x), 0, -1),
        )
        effort, offset, x = map(pad_rows, tables)
        spare = [(0, len(effort) - len(data.catches)), (0, 0)]
        places = np.pad(data.by_pass(np.arange(count) + 1), spare) - 1
        catches = np.pad(1.0 * data._counts, spare)
        return SiteDesign(effort, offset, x, places, catches, pad_rows(data.cells[:, 0] - 1))

    def posteriors(self, coordinates: Arrays, design: SiteDesign, tally: Numbers) -> Posteriors:
        places = design.places.astype(int)
        return self._given(coordinates, design, jnp.where(places < 0, 0, tally[places]))

    def _given(self, coordinates: Arrays, design: SiteDesign, catches: Numbers) -> Posteriors:
        log_chances, log_odds = depletion.log_chances(self._hazards(coordinates, design))
        fit, n = jnp.sum(catches * log_chances, axis=1), catches.sum(axis=1)
        return Posteriors(n, fit, log_odds, 2 * log_odds)

    def _log_rates(self, coordinates: Arrays, design: SiteDesign) -> Numbers:
        own = self.family.log_rate(self.by_row.at_centre(coordinates))
        xp = namespace(own)
        if self.family.separate:
            own = xp.pad(own, (0, len(design.effort) - len(own)), "edge")[:, None]
        slopes = coordinates.get(SLOPES)
        return own + design.offset + (0 if slopes is None else design.x @ slopes)

    def _hazards(self, coordinates: Arrays, design: SiteDesign) -> Numbers:
        return hazards_of(self._log_rates(coordinates, design), design.effort)

    def _by_pass(self, coordinates: Arrays, design: SiteDesign) -> Numbers:
        """log P(pass | caught at that site)."""
        return depletion.log_chances(self._hazards(coordinates, design))[0]

    def log_prob_given_seen(
        self, coordinates: Arrays, design: SiteDesign, cells: Numbers
    ) -> tuple[Numbers, Numbers]:
        sample, step = (cells[:, axis].astype(int) - 1 for axis in (0, 1))
        found = self._given(coordinates, design, design.catches)
        by_pass = self._by_pass(coordinates, design) + found.log_shares[:, None]
        return by_pass[sample, step], found.mean_log_odds

    def log_odds_drawn(
        self, coordinates: Arrays, design: SiteDesign, tally: Numbers, uniforms: Numbers
    ) -> Numbers:
        return self.posteriors(coordinates, design, tally).log_odds[
            design.sample_of_cell.astype(int)
        ]

    def term_size(self, data: Sites) -> float:
        return float(np.log(data.possible_cells + 1))

    # From NumPy to NumPy

    def hazards(self, coordinates: Arrays, data: Sites) -> np.ndarray:
        """Samples by passes, where any random effect is 0."""
        return np.asarray(self._hazards(coordinates, self.design(data, data.cells)))[
            : len(data.catches)
        ]

    def moments(self, coordinates: Arrays, data: Sites) -> tuple[np.ndarray, np.ndarray]:
        log_odds = np.asarray(depletion.log_chances(self.hazards(coordinates, data))[1])
        return log_odds, 2 * log_odds

    def draw_table(
        self, coordinates: Arrays, like: Sites, rng: np.random.Generator, size: int
    ) -> np.ndarray:
        hazards, shares = self.hazards(coordinates, like), like.population_shares
        if "sigma" in coordinates:
            hazards = hazards * np.exp(coordinates["sigma"] * rng.normal(size=(len(hazards), 1)))
        left = rng.multinomial(
            size, np.ones(len(hazards)) / len(hazards) if shares is None else shares
        )
        catches = np.zeros(hazards.shape, np.int64)
        for step, chances in enumerate(-np.expm1(-hazards.T)):
            catches[:, step] = rng.binomial(left, chances)
            left = left - catches[:, step]
        return catches[like._effort > 0]

    def draw_data(
        self, coordinates: Arrays, like: Sites, rng: np.random.Generator, size: int
    ) -> Data:
        return like.source.with_cells(like.cells, self.draw_table(coordinates, like, rng, size))

    # What the data can tell

    def strata(self, data: Sites) -> int:
        design, count = self.design(data, data.cells), len(data.catches)
        is_alike = all((part == part[0]).all() for part in (design.effort, design.offset, design.x))
        return 1 if is_alike and not (self.family.separate or self.family.random_effect) else count

    def theory(self, data: Sites) -> Theory:
        """The samples' shares of the catch count as parameters, though they need no search."""
        cells, samples = data._tested_cells
        idle = self.family.separate * (len(data.catches) - samples)
        own = Layout.of(self.initial(data)).size - idle
        passes = np.count_nonzero(data._effort, axis=1)
        reason = why_unidentified(data, self.family.separate)
        if reason is None and passes.max() < 2:
            reason = "One pass cannot tell how many units were left."
        if reason is None and own > np.sum(passes - 1):
            reason = (
                "The model has more parameters than these passes can determine. It needs more "
                "sites or passes, or choose a simpler model."
            )
        return Theory(own + samples - 1, cells - 1, reason, own + idle, data.n == 0, level=idle)

    def saturated(self, data: Sites) -> tuple[float, int]:
        return super().saturated(data)[0], data._tested_cells[0]

    def caveats(self, coordinates: Arrays, covariance: np.ndarray, data: Sites) -> list[str]:
        parameters = len(covariance)
        differences = unequal_samples(data, self.hazards(coordinates, data), parameters)
        return differences + self._effort_caveats(data)

    def _effort_caveats(self, data: Sites) -> list[str]:
        """The catches of a few samples can seldom show whether more effort was more thorough."""
        efforts = data._effort.max(axis=1)
        is_scaled = any(np.ptp(one.offset) > 0 for one in data.predictors)
        if self.family.separate or is_scaled or efforts.max() < _UNLIKE_EFFORTS * efforts.min():
            return []
        return [
            f"Effort differs {efforts.max() / efforts.min():,.1f}-fold among the samples, and is "
            "taken to raise the chance of capture in proportion. If larger sites just took longer, "
            "their N is too low and the others' too high: put offset(-log(area)) in the formula."
        ]

    def why_unbounded(self, params: Arrays) -> str | None:
        if not (self._targets or self.family.separate):
            return None
        return "If only some of the samples show no depletion, strata still gives the others an N."


def may_have_rivals(data: Removals, formula: str) -> bool:
    """Whether the likelihood of a formula may have several maxima.

    If q changes by pass, falling catches can mean fewer units or a falling q. Otherwise a rival
    fits a few samples by a steep slope, and gives up the decline in all the others.
    """
    of_samples = set(data._records.table.names if data._records else ()) - {PASS, EFFORT}
    if not of_samples.issuperset(parse(formula).columns):
        return True
    return depletion.decline_beyond_one(data._counts, data._effort) < _CLEAR_DECLINE


def why_unidentified(data: Removals, separate: bool) -> str | None:
    if data.n == 0:
        return "Nothing was caught: there may be no units, or many that are hard to catch."
    faults = {
        "Nothing was caught in": ~data._counts.any(axis=1) & ~data._is_implied,
        "Only one pass was made in": np.count_nonzero(data._effort, axis=1) < 2,
    }
    for fault, samples in faults.items() if separate else ():
        if samples.any():
            return (
                f"{fault} sample {samples.argmax() + 1}, so with a p of its own it could hold any "
                "number of units."
            )
    return None


def hazards_of(log_rates: Numbers, effort: Numbers) -> Numbers:
    xp = namespace(log_rates)
    return effort * xp.exp(xp.clip(log_rates, *_LOG_RATES))
