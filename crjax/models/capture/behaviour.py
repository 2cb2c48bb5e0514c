"""Models in which a first capture changes a unit's behaviour for good."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.nn import log_sigmoid

from crjax.data import Histories
from crjax.data.losses import LOST
from crjax.models.cells import linear_tally
from crjax.models.contract import Arrays, Params, Trait
from crjax.models.first_capture import SURVEYED, Chances, LogitModel
from crjax.models.loglinear.score import marginal_logits
from crjax.models.parameters import UNIT, Parameter, interaction, occasion_effects
from crjax.numerics.arrays import Numbers, constant, namespace
from crjax.numerics.special import expit, log1mexp, logsumexp, softplus_sum

# The logit where nobody looked.
_NEVER = -1e3
# Below this logit, the chance of being seen is proportional to the odds. So lower ones are lifted
# to it, since second derivatives divide by the square of that chance, which would underflow.
_RARE = -40.0


class OccasionDesign(NamedTuple):
    occasions: np.ndarray
    """0..t - 1."""


class _Response(LogitModel):
    """The likelihood depends on each occasion's first captures, recaptures and later misses."""

    multimodal = False
    has_fixed_tally = True

    def design(self, data: Histories, cells: np.ndarray) -> OccasionDesign:
        return OccasionDesign(np.arange(cells.shape[-1], dtype=float))

    def tally(self, cells: np.ndarray, counts: Numbers) -> Numbers:
        return linear_tally(_events, cells, counts)

    def log_likelihood(
        self, coordinates: Arrays, design: OccasionDesign, tally: Numbers
    ) -> tuple[Numbers, Numbers]:
        first, later = self.logits(coordinates, design.occasions)
        log_missed = jnp.cumsum(log_sigmoid(-first))
        log_first = log_sigmoid(first) + jnp.pad(log_missed[:-1], (1, 0))
        log_seen = logsumexp(log_first)
        events = [log_first - log_seen, log_sigmoid(later), log_sigmoid(-later)]
        return jnp.sum(tally * jnp.concatenate(events)), log_missed[-1] - log_seen

    def log_prob_given_seen(
        self, coordinates: Arrays, design: OccasionDesign, cells: Numbers
    ) -> tuple[Numbers, Numbers]:
        first, later = self._where_sought(coordinates, design.occasions)
        lift = jnp.maximum(_RARE - constant(first).max(), 0)
        hazard = softplus_sum(first + lift, -1)
        log_missed, log_seen = -hazard * jnp.exp(-lift), log1mexp(-hazard) - lift
        if later is first:
            return jnp.sum(cells * first, axis=-1) + log_missed - log_seen, log_missed - log_seen
        if SURVEYED in coordinates:
            is_lost, cells = cells == LOST, jnp.minimum(cells, 1)
            later = jnp.where(jnp.cumsum(is_lost, axis=-1) > is_lost, _NEVER, later)
        logits = jnp.where(jnp.cumsum(cells, axis=-1) > cells, later, first)
        log_probs = jnp.sum(cells * logits, axis=-1) - softplus_sum(logits, -1)
        return log_probs - log_seen, log_missed - log_seen

    def chances(self, coordinates: Arrays, occasions: int) -> Chances:
        first, later = self._where_sought(coordinates, np.arange(occasions))
        return Chances.of(first[None], later[None], np.ones(1))

    def class_logits(self, coordinates: Arrays, occasions: int) -> np.ndarray:
        return np.array([self._where_sought(coordinates, np.arange(occasions))])

    def _where_sought(self, coordinates: Arrays, occasions: Numbers) -> tuple[Numbers, Numbers]:
        if SURVEYED not in coordinates:
            return self.logits(coordinates, occasions)
        sought, xp = coordinates[SURVEYED], namespace(*coordinates.values())
        first, later = self.logits(coordinates, xp.cumsum(sought) - 1)
        return xp.where(sought, first, _NEVER), xp.where(sought, later, _NEVER)


class Mb(_Response):
    """Units become trap-happy or trap-shy. Occasions must be in time order.

    A first capture has probability p, and a recapture c. N is that of the removal model
    (Otis et al. 1978).
    """

    name = "Mb"
    traits = Trait.TIME_ORDER | Trait.RESPONSE | Trait.ALIKE_OCCASIONS
    source = "Otis et al. 1978"
    parameters = (Parameter("p", UNIT), Parameter("c", UNIT), Parameter("p_first", UNIT))

    def initial(self, data: Histories) -> Params:
        p = expit(marginal_logits(data).mean())
        return {"p": p, "c": p}

    def logits(self, coordinates: Arrays, occasions: Numbers) -> tuple[Numbers, Numbers]:
        return coordinates["p"] + 0 * occasions, coordinates["c"] + 0 * occasions

    def why_unbounded(self, params: Arrays) -> str:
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
    traits = Trait.TIME_ORDER | Trait.RESPONSE

    def initial(self, data: Histories) -> Params:
        params = super().initial(data)
        return {"p_first": params["p"], **params}

    def logits(self, coordinates: Arrays, occasions: Numbers) -> tuple[Numbers, Numbers]:
        first, later = super().logits(coordinates, occasions)
        return namespace(first).where(occasions == 0, coordinates["p_first"], first), later


class Logits(_Response):
    """logit P(capture on j) = beta_j, or one beta for all, plus any response once it is caught.

    A formula may move beta to one row for a first capture, and another for a recapture.
    """

    parameters = (occasion_effects(), interaction("response"), interaction("behaviour"))
    is_linear = True

    def __init__(self, time: bool, response: str | None) -> None:
        self._time, self._response = time, response

    def initial(self, data: Histories) -> Params:
        logits = marginal_logits(data)
        response = {self._response: 0.0} if self._response else {}
        return {"beta": logits if self._time else logits.mean(), **response}

    def logits(self, coordinates: Arrays, occasions: Numbers) -> tuple[Numbers, Numbers]:
        beta = coordinates["beta"]
        states = beta if np.ndim(beta) == 2 else [beta]
        first, *rest = (namespace(beta).broadcast_to(one, occasions.shape) for one in states)
        later = rest[0] if rest else first
        return first, later + coordinates[self._response] if self._response else later

    def term_size(self, data: Histories) -> float:
        return float(data.occasions)


class Mtb(Logits):
    """Occasions differ, and units become trap-happy or trap-shy. Needs time order.

    logit P(capture on j) = beta_j, plus `response` once a unit has been caught (Huggins 1991).
    Without some such link between captures and recaptures, Mtb cannot identify N.
    """

    name = "Mtb"
    traits = Trait.TIME_ORDER | Trait.RESPONSE
    source = "Huggins 1991"
    multimodal = True

    def __init__(self) -> None:
        super().__init__(time=True, response="response")

    def starts(self, data: Histories) -> list[Params]:
        logits = marginal_logits(data)
        return [{"beta": logits - response, "response": response} for response in (0.0, 3.0, -2.0)]

    def why_unbounded(self, params: Arrays) -> str:
        return (
            "The data fit a vast population that is very hard to catch until first caught, with "
            "occasions that differ enough to explain any fall in first captures."
        )


def _events(histories: np.ndarray) -> np.ndarray:
    """For each occasion, whether it is a first capture, a recapture, or a miss after capture."""
    caught, before = histories > 0, np.cumsum(histories, axis=-1) > histories
    return np.concatenate([caught & ~before, caught & before, ~caught & before], axis=-1)
