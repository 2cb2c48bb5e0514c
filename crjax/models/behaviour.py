"""Models in which a first capture changes a unit's behaviour for good (Otis et al. 1978)."""

from abc import abstractmethod
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import log_sigmoid

from crjax.data import Histories
from crjax.models.base import Params, history_log_prob, linear_tally
from crjax.models.default_priors import INTERACTION, Priors, occasion_effects
from crjax.models.first_capture import Chances, FirstCaptureModel
from crjax.models.score import marginal_logits
from crjax.numerics.arrays import namespace
from crjax.numerics.special import expit, logit, logsumexp


class OccasionDesign(NamedTuple):
    occasions: np.ndarray
    """0..t - 1."""


class _Response(FirstCaptureModel):
    """The likelihood depends on each occasion's first captures, recaptures and later misses."""

    multimodal = False
    has_fixed_tally = True

    @abstractmethod
    def logits(self, coordinates: Params, occasions: Any) -> tuple[Any, Any]:
        """Of a first capture and of a recapture, on each occasion."""

    def log_prob(self, params: Params, cells: Any) -> Array:
        return history_log_prob(self, params, cells)

    def design(self, data: Any, cells: Any) -> OccasionDesign:
        return OccasionDesign(np.arange(cells.shape[-1], dtype=float))

    def tally(self, cells: np.ndarray, counts: np.ndarray) -> np.ndarray:
        return linear_tally(_events, cells, counts)

    def log_likelihood(
        self, coordinates: Params, design: OccasionDesign, tally: Array
    ) -> tuple[Array, Array]:
        log_probs, log_odds = self._event_log_probs(coordinates, design)
        return jnp.sum(tally * log_probs), log_odds

    def log_prob_given_seen(
        self, coordinates: Params, design: OccasionDesign, cells: Array
    ) -> tuple[Array, Array]:
        log_probs, log_odds = self._event_log_probs(coordinates, design)
        return jnp.sum(_events(cells) * log_probs, axis=-1), log_odds

    def _event_log_probs(self, coordinates: Params, design: OccasionDesign) -> tuple[Array, Array]:
        first, later = self.logits(coordinates, design.occasions)
        log_missed = jnp.cumsum(log_sigmoid(-first))
        log_first = log_sigmoid(first) + jnp.pad(log_missed[:-1], (1, 0))
        log_seen = logsumexp(log_first)
        events = [log_first - log_seen, log_sigmoid(later), log_sigmoid(-later)]
        return jnp.concatenate(events), log_missed[-1] - log_seen

    def chances(self, coordinates: Params, occasions: int) -> Chances:
        first, later = self.logits(coordinates, np.arange(occasions))
        return Chances.of(first[None], later[None], np.ones(1))


class Mb(_Response):
    """Units become trap-happy or trap-shy. Occasions must be in time order.

    A first capture has probability p, and a recapture c. N is that of the removal model.
    """

    name = "Mb"

    def initial(self, data: Histories) -> Params:
        p = expit(marginal_logits(data).mean())
        return {"p": p, "c": p}

    def logits(self, coordinates: Params, occasions: Any) -> tuple[Any, Any]:
        return coordinates["p"] + 0 * occasions, coordinates["c"] + 0 * occasions

    def encode(self, params: Params) -> Params:
        return {name: logit(value) for name, value in params.items()}

    def decode(self, coordinates: Params) -> Params:
        return {name: expit(value) for name, value in coordinates.items()}

    def bounds(self, name: str) -> tuple[float, float]:
        return 0.0, 1.0

    def why_unbounded(self, params: Params) -> str:
        return (
            "Once behaviour may change, only first captures tell of N, and they do not fall off "
            "over the occasions as they would in a population that is being used up."
        )


class Mbh(Mb):
    """Mb, and the most catchable units are taken on the first occasion.

    A first capture has probability p_first on occasion 1 and p afterwards, and a recapture c:
    the generalised removal model with two probabilities.
    """

    name = "Mbh"

    def initial(self, data: Histories) -> Params:
        params = super().initial(data)
        return {"p_first": params["p"], **params}

    def logits(self, coordinates: Params, occasions: Any) -> tuple[Any, Any]:
        first, later = super().logits(coordinates, occasions)
        return namespace(first).where(occasions == 0, coordinates["p_first"], first), later


class Mtb(_Response):
    """Occasions differ, and units become trap-happy or trap-shy. Needs time order.

    logit P(capture on j) = beta_j, plus `response` once a unit has been caught (Huggins 1991).
    Without some such link between captures and recaptures, Mtb cannot identify N.
    """

    name = "Mtb"
    multimodal = True

    def initial(self, data: Histories) -> Params:
        return {"beta": marginal_logits(data), "response": 0.0}

    def starts(self, data: Histories) -> list[Params]:
        logits = marginal_logits(data)
        return [{"beta": logits - response, "response": response} for response in (0.0, 3.0, -2.0)]

    def logits(self, coordinates: Params, occasions: Any) -> tuple[Any, Any]:
        return coordinates["beta"], coordinates["beta"] + coordinates["response"]

    def priors(self, data: Histories) -> Priors:
        return {"beta": occasion_effects(self.initial(data)["beta"]), "response": INTERACTION}

    def why_unbounded(self, params: Params) -> str:
        return (
            "The data fit a vast population that is very hard to catch until first caught, with "
            "occasions that differ enough to explain any fall in first captures."
        )


def _events(histories: Any) -> Any:
    """For each occasion, whether it is a first capture, a recapture, or a miss after capture."""
    xp = namespace(histories)
    caught, before = histories > 0, xp.cumsum(histories, axis=-1) > histories
    return xp.concatenate([caught & ~before, caught & before, ~caught & before], axis=-1)
