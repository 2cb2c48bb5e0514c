"""The family behind Zelterman's and Chao's regressions."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from crjax.data import Data, DataError, Frequencies
from crjax.data.frequencies import class_cells
from crjax.models.contract import Arrays, Model, Params
from crjax.models.counts.truncated import mean_captures
from crjax.numerics.arrays import Numbers, Tree
from crjax.numerics.special import log1mexp, softplus

# The log odds of a unit that stands for no unseen one.
_NO_ODDS = -200.0


class OnceOrTwice(Model[Frequencies]):
    """Whether a unit seen once or twice was seen twice. Its log odds are log(rate / 2)."""

    data_type = Frequencies
    multimodal = False
    partial_likelihood = True

    def __init__(self, name: str, bounds_size: bool) -> None:
        self._name, self.bounds_size = name, bounds_size

    @property
    def name(self) -> str:
        return self._name

    @property
    def options(self) -> dict[str, str | int | float]:
        return {}

    def prepare(self, data: Data) -> Frequencies:
        frequencies = super().prepare(data)
        if np.isnan(frequencies.units(2)):
            raise DataError(
                f"The {self.name} model needs the units seen exactly once and twice, but the "
                f"class '{frequencies.censored_from}+' hides them."
            )
        return frequencies

    def initial(self, data: Frequencies) -> Params:
        once, twice = data.units([1, 2]) + 0.5
        return {"logit": np.log(twice / once)}

    def log_prob(self, params: Params, cells: Numbers) -> Array:
        raise ValueError(f"The {self.name} model describes only the units seen once or twice.")

    def design(self, data: Frequencies, cells: np.ndarray) -> None:
        return None

    def log_prob_given_seen(
        self, coordinates: Arrays, design: Tree, cells: Numbers
    ) -> tuple[Numbers, Numbers]:
        """Chao's odds are by cell, since they depend on the record."""
        logit, captures = coordinates["logit"], cells[:, 0]
        log_probs = jnp.where(captures <= 2, -softplus(jnp.where(captures == 1, logit, -logit)), 0)
        if self.bounds_size:
            return log_probs, jnp.where(
                captures <= 2, -np.log(2) - logit - softplus(logit), _NO_ODDS
            )
        rate = 2 * jnp.exp(jnp.clip(logit, -300, 4))
        return log_probs, -rate - log1mexp(-rate)

    def listed_cells(self, coordinates: Arrays, data: Frequencies) -> np.ndarray:
        return class_cells(2, open_ended=False)

    def term_size(self, data: Frequencies) -> float:
        return mean_captures(data)
