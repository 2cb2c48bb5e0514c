"""Numbers of captures with covariates: zero-truncated regression, Chao's and Zelterman's."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from crjax.common.options import check_choice
from crjax.data import DataError, Frequencies, Histories
from crjax.data.formula import parse
from crjax.data.units import Units
from crjax.models.base import Model, Params
from crjax.models.counts import MAX_CENSORING_POINT, CountModel
from crjax.models.covariates import CovariateModel
from crjax.models.default_priors import LOG_RATE, REAL, Priors
from crjax.numerics.arrays import namespace
from crjax.numerics.special import expit, log1mexp, softplus

_CLASSES = 30
_OMEGA_ZERO = 1e-6
_TINY = 1e-100
# The log odds of a unit that stands for no unseen one.
_NO_ODDS = -200.0


class CountFamily(CountModel):
    """A negative binomial, or a special case of it, whose `mean` can depend on covariates."""

    formula: str | None = None
    one_inflated: str | None = None

    def __init__(self, formula: str | None = None, *, one_inflated: str | None = None) -> None:
        if formula is not None:
            parse(formula)
            self.formula = formula
        if one_inflated is not None:
            check_choice("one_inflated", one_inflated, ("before", "after"))
            self.one_inflated = one_inflated

    @property
    def covariates(self) -> tuple[str, ...]:
        """The columns that the formula reads."""
        return parse(self.formula or "1").columns

    def spread(self, params: Params) -> Any:
        """The variance is mean + spread mean^2."""
        return 0.0

    def for_data(self, data: Any) -> Model:
        if self.formula is None and self.one_inflated is None:
            return self
        return CountRegression(type(self)(), self.formula or "1", self.one_inflated)

    def template(self, params: Params, occasions: int | None) -> Frequencies:
        form = self.for_data(None)
        return super().template(params, occasions) if form is self else form.template(params, None)


class _OfCounts(CovariateModel):
    """A record is (captures, whether that class is open-ended)."""

    data_type = Frequencies

    def adapted(self, units: Units) -> Units:
        if not isinstance(units.source, Histories):
            return units
        cells = np.column_stack([units.captures, np.zeros(len(units.cells), np.int64)])
        return replace(units, source=units.source.frequencies(), cells=cells)


class CountRegression(_OfCounts):
    """log mean = intercept + eta, in a zero-truncated family (van der Heijden et al. 2003).

    One-inflation makes a share omega of the counts 1, whatever they would have been: a share of
    the whole population "before" truncation, or of the units seen "after" it (Godwin and Böhning
    2017). Its coordinate is an angle with omega = sin(angle)^2, so that 0 is a stationary point.
    """

    def __init__(
        self, family: CountFamily, formula: str = "1", one_inflated: str | None = None
    ) -> None:
        super().__init__(formula)
        self.family, self.one_inflated = family, one_inflated
        self.multimodal = one_inflated is not None

    @property
    def name(self) -> str:
        return self.family.name

    def adapted(self, units: Units) -> Units:
        units = super().adapted(units)
        start = _open_from(units)
        if start is not None and not 1 < start <= MAX_CENSORING_POINT:
            raise DataError(
                f"With covariates, an open-ended class must start from 2 to {MAX_CENSORING_POINT}, "
                f"not at {start:,}."
            )
        return units

    def baseline(self, units: Units) -> Params:
        own = self.family.initial(units.source)
        inflation = {"omega": 0.1} if self.one_inflated else {}
        return {"intercept": np.log(own.pop("mean")), **own, **inflation}

    def starts(self, data: Units) -> list[Params]:
        first = self.initial(data)
        others = [{"kappa": start["kappa"]} for start in self.family.starts(data.source)[1:]]
        if self.one_inflated:
            others.append({"intercept": first["intercept"] + 1, "omega": 0.6})
        return [first, *(first | other for other in others)]

    def table(self, units: Units) -> Any:
        """The family's design, less the parts whose shape depends on the data."""
        source: Any = units.source
        design: Any = self.family.design(source, source.cells)
        return design._replace(cells=None, log_orders=None)

    def unit_log_probs(
        self, coordinates: Params, eta: Array, outcomes: Array, table: Any
    ) -> tuple[Array, Array]:
        def of_unit(log_mean: Array, cell: Array) -> Any:
            own = {**coordinates, "mean": log_mean}
            log_probs, log_odds = self.family.log_prob_given_seen(own, table, cell[None])
            return log_probs[0], log_odds

        log_probs, log_odds = jax.vmap(of_unit, (0, 1))(coordinates["intercept"] + eta, outcomes)
        if not self.one_inflated:
            return log_probs, log_odds
        once, angle = outcomes[0] == 1, coordinates["omega"]
        omega, rest = jnp.sin(angle) ** 2, jnp.cos(angle) ** 2 + _TINY
        if self.one_inflated == "before":
            # The inflated ones are all seen, so they are a larger share of the seen.
            seen = jnp.exp(-softplus(log_odds))
            whole = omega + rest * seen + _TINY
            log_odds = jnp.log(rest / whole) - softplus(-log_odds)
            omega, rest = omega / whole, rest * seen / whole + _TINY
        of_one = jnp.log(omega + rest * jnp.exp(log_probs) + _TINY)
        return jnp.where(once, of_one, jnp.log(rest) + log_probs), log_odds

    def encode(self, params: Params) -> Params:
        xp = namespace(*params.values())
        own = self.family.encode({**params, "mean": xp.exp(params["intercept"])})
        own["intercept"] = own.pop("mean")
        if self.one_inflated:
            own["omega"] = xp.arcsin(xp.sqrt(params["omega"]))
        return {**params, **own}

    def decode(self, coordinates: Params) -> Params:
        xp, intercept = namespace(*coordinates.values()), coordinates["intercept"]
        own = self.family.decode({**coordinates, "mean": 0 * intercept})
        own["intercept"] = intercept + xp.log(own.pop("mean"))
        if self.one_inflated:
            own["omega"] = xp.sin(coordinates["omega"]) ** 2
        return {**coordinates, **own}

    def bounds(self, name: str) -> tuple[float, float]:
        return {"kappa": (0.0, np.inf), "omega": (0.0, 1.0)}.get(name, super().bounds(name))

    def priors(self, data: Units) -> Priors:
        own = {k: v for k, v in self.family.priors(data.source).items() if k != "mean"}
        return {"intercept": LOG_RATE, **own, **super().priors(data)}

    def on_edge(self, coordinates: Params) -> Any:
        return self._family_on_edge(coordinates) | self._uninflated(coordinates)

    def edges(self, coordinates: Params) -> dict[str, str]:
        uninflated = (
            "omega is 0: there is no excess of units seen once, so this is the fit without "
            "inflation. The standard error treats that as certain; the profile interval does not."
        )
        own = {"kappa": self.family.edge_reason} if self._family_on_edge(coordinates) else {}
        return own | ({"omega": uninflated} if self._uninflated(coordinates) else {})

    def _family_on_edge(self, coordinates: Params) -> Any:
        return self.family.on_edge(
            {**coordinates, "mean": np.minimum(coordinates["intercept"], 99)}
        )

    def _uninflated(self, coordinates: Params) -> Any:
        return bool(self.one_inflated) and np.sin(coordinates["omega"]) ** 2 < _OMEGA_ZERO

    def why_unbounded(self, params: Params) -> str | None:
        return self.family.why_unbounded(params)

    def capture_chances(self, params: Params, eta: np.ndarray, units: Units) -> np.ndarray:
        mean, spread, seen, omega = self._law(params, eta)
        classes = min(units.source.possible_cells - 1, _CLASSES)
        chances = np.empty((classes, len(eta)))
        chance, odds = np.exp(-np.log1p(mean * spread) / spread) / seen, mean / (1 + mean * spread)
        for k in range(classes):
            chances[k] = chance = chance * odds * ((1 + k * spread) / (k + 1))
        chances *= 1 - omega
        chances[0] += omega
        return chances

    def draw_records(
        self,
        rng: np.random.Generator,
        params: Params,
        eta: np.ndarray,
        like: np.ndarray,
        units: Units,
    ) -> np.ndarray:
        """A gamma-mixed Poisson process: the time of its first event, then the events after it."""
        mean, spread, seen, omega = self._law(params, eta)
        before = np.expm1(-spread * np.log1p(-seen * rng.random(len(eta)))) / spread
        later = rng.gamma(1 / spread + 1, size=len(eta)) * np.maximum(mean - before, 0)
        captures = 1 + rng.poisson(np.minimum(later / (1 / spread + before), 1e12))
        captures[rng.random(len(eta)) < omega] = 1
        top = _open_from(units) or np.iinfo(np.int64).max
        return np.column_stack([np.minimum(captures, top), captures >= top])

    def _law(self, params: Params, eta: np.ndarray) -> tuple[Any, Any, Any, Any]:
        """(mean, spread, P(seen) without inflation, the inflated share of the units seen)."""
        mean = np.exp(np.clip(params["intercept"] + eta, -300, 300))
        spread, omega = max(self.family.spread(params), 1e-14), params.get("omega", 0.0)
        seen = -np.expm1(-np.log1p(mean * spread) / spread)
        if self.one_inflated == "before":
            omega = omega / (omega + (1 - omega) * seen)
        return mean, spread, seen, omega


class Zelterman(_OfCounts):
    """Zelterman's estimator with covariates (Böhning and van der Heijden 2009).

    Among units seen once or twice, the log odds of twice are intercept + eta = log(rate / 2).
    N sums 1 / (1 - exp(-rate)) over all the units.
    """

    name = "zelterman"
    partial_likelihood = True
    no_recapture = "was seen exactly twice"

    def __init__(self, formula: str = "1") -> None:
        super().__init__(formula)

    def adapted(self, units: Units) -> Units:
        units = super().adapted(units)
        if (start := _open_from(units) or 3) < 3:
            raise DataError(
                f"The {self.name} model needs the units seen exactly once and twice, but the "
                f"class '{start}+' hides them."
            )
        return units

    def baseline(self, units: Units) -> Params:
        once, twice = (units.cell_counts[units.captures == k].sum() + 0.5 for k in (1, 2))
        return {"intercept": np.log(twice / once)}

    def unit_log_probs(
        self, coordinates: Params, eta: Array, outcomes: Array, table: Any
    ) -> tuple[Array, Array]:
        logits, captures = coordinates["intercept"] + eta, outcomes[0]
        log_probs = -softplus(jnp.where(captures == 1, logits, -logits))
        return jnp.where(captures <= 2, log_probs, 0), self._log_odds(logits, captures)

    def _log_odds(self, logits: Array, captures: Array) -> Array:
        rate = 2 * jnp.exp(jnp.clip(logits, -300, 4))
        return -rate - log1mexp(-rate)

    def recaptured(self, units: Units) -> np.ndarray:
        return np.asarray(units.captures == 2)

    def priors(self, data: Units) -> Priors:
        return {"intercept": REAL, **super().priors(data)}

    def why_not_identified(self, data: Units) -> str | None:
        if (data.captures <= 2).any():
            return None
        return "No unit was seen once or twice, and this model learns from those units alone."

    def draw_records(
        self,
        rng: np.random.Generator,
        params: Params,
        eta: np.ndarray,
        like: np.ndarray,
        units: Units,
    ) -> np.ndarray:
        """The model says nothing of the units seen more often, so they stay as they are."""
        twice = rng.random(len(eta)) < expit(params["intercept"] + eta)
        return np.column_stack([np.where(like[:, 0] <= 2, 1 + twice, like[:, 0]), like[:, 1]])


class Chao(Zelterman):
    """Chao's lower bound with covariates (Böhning et al. 2013).

    The rates are Zelterman's. Each unit seen once or twice stands for 1 / (rate + rate^2 / 2)
    unseen ones, and the others for none.
    """

    name = "chao"
    bounds_size = True

    def _log_odds(self, logits: Array, captures: Array) -> Array:
        return jnp.where(captures <= 2, -np.log(2) - logits - softplus(logits), _NO_ODDS)


def _open_from(units: Units) -> int | None:
    return int(units.captures.max()) if units.cells[:, 1].any() else None
