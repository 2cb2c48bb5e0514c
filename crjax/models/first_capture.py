"""Models of whole histories, and those whose occasions are independent after a first capture."""

from abc import abstractmethod
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np

from crjax.data import Histories
from crjax.models.cells import FEW_CELLS, Draw, Grouped, check_drawn_singly, unconditional_log_prob
from crjax.models.contract import Arrays, Model, Params
from crjax.numerics.arrays import Numbers, Value, namespace, scan
from crjax.numerics.special import peak

SURVEYED = "surveyed"
"""Beside the coordinates of a `LogitModel`: on which occasions a unit was sought. With it, a
history may also end in a loss."""


class HistoryModel(Model[Histories]):
    """A subclass supplies `log_prob_given_seen`, and a `design` that needs only the shape."""

    def log_prob(self, params: Params, cells: Numbers) -> Numbers:
        cells, shaped = jnp.asarray(cells), np.ones((1, np.shape(cells)[-1]))
        coordinates = self.encode({name: jnp.asarray(value) for name, value in params.items()})
        design = self.design(Histories(shaped), shaped)
        given_seen = self.log_prob_given_seen(coordinates, design, cells)
        return jnp.asarray(unconditional_log_prob(cells.any(axis=-1), *given_seen))


class Chances(NamedTuple):
    """Each runs over classes of units and then occasions, and may have a first axis of units."""

    first: Numbers
    """P(class, first capture on this occasion | seen)."""
    later: Numbers
    """P(capture on this occasion | class, caught before)."""

    @classmethod
    def of(cls, first_logits: Numbers, later_logits: Numbers, shares: Numbers) -> "Chances":
        """`shares` are the classes' shares of the units seen."""
        xp = namespace(first_logits)
        missed = xp.cumprod(_chance(-first_logits), axis=1)
        # The chances are scaled up, since all of them may be too small for a float.
        first = _chance(first_logits, log_scale=xp.minimum(peak(first_logits), 0))
        first = first * xp.concatenate([xp.ones_like(missed[:, :1]), missed[:, :-1]], axis=1)
        return cls(first * (shares / first.sum(axis=1))[:, None], _chance(later_logits))

    def draw(self, rng: np.random.Generator, units: int) -> tuple[np.ndarray, np.ndarray]:
        check_drawn_singly(units)
        picks = rng.choice(self.first.size, units, p=self.first.ravel() / self.first.sum())
        kind, first = np.unravel_index(picks, self.first.shape)
        return _histories(rng, first, np.asarray(self.later), kind), np.ones(units, int)

    def draw_each(self, rng: np.random.Generator) -> np.ndarray:
        """A history for each unit along the first axis."""
        units, classes, occasions = self.first.shape
        below = np.cumsum(self.first.reshape(units, -1), axis=1)
        picks = (below[:, :-1] < rng.random((units, 1)) * below[:, -1:]).sum(axis=1)
        kind, first = np.divmod(picks, occasions)
        later = np.asarray(self.later).reshape(-1, occasions)
        return _histories(rng, first, later, kind + classes * np.arange(units))

    def by_score(self, most: int, loss: Value = 0.0) -> Numbers:
        """P(S = s | seen) for s = 1..most, along the first axis, if each capture has this chance
        of being a unit's last."""
        xp = namespace(*self)

        def occasion(state: Numbers, chances: Numbers) -> Numbers:
            (at_large, lost), (first, later) = state, chances
            caught = xp.concatenate([first[None], at_large * later])[:most]
            return xp.stack([at_large * (1 - later) + (1 - loss) * caught, lost + loss * caught])

        by_occasion = xp.stack([self.first.T, self.later.T], axis=1)
        nobody = xp.zeros((2, most, *by_occasion.shape[2:]))
        return scan(occasion, nobody, by_occasion)[0].sum(axis=(0, 2))


def _chance(logits: Numbers, log_scale: Value = 0.0) -> Numbers:
    """expit(logits) / exp(log_scale), without a logarithm, which is slow on many units."""
    xp = namespace(logits)
    return xp.exp(xp.minimum(logits, 0) - log_scale) / (1 + xp.exp(-xp.abs(logits)))


def _histories(
    rng: np.random.Generator, first: np.ndarray, later: np.ndarray, kind: np.ndarray
) -> np.ndarray:
    histories = np.zeros((len(first), later.shape[1]), np.int8)
    for occasion, chances in enumerate(later.T):
        again = (occasion > first) & (rng.random(len(first)) < chances[kind])
        histories[:, occasion] = again | (occasion == first)
    return histories


class FirstCaptureModel(HistoryModel):
    """A subclass supplies `chances`, and can then simulate without listing every history."""

    @abstractmethod
    def chances(self, coordinates: Arrays, occasions: int) -> Chances: ...

    def sampler(self, coordinates: Arrays, data: Histories) -> Draw:
        if data.possible_cells <= FEW_CELLS:
            return super().sampler(coordinates, data)
        return self.chances(coordinates, data.occasions).draw

    def grouped(self, coordinates: Arrays, data: Histories) -> Grouped:
        by_score = self.chances(coordinates, data.occasions).by_score(data.occasions)
        return Grouped(data.frequencies().counts, np.asarray(by_score), 0)


class LogitModel(FirstCaptureModel):
    """Each capture is a trial with a logit of its own, so any of them can be left out."""

    is_linear: ClassVar[bool] = False
    """Whether it has one class, whose `logits` are linear in the coordinates, and all move alike
    with its first parameter."""

    def logits(self, coordinates: Arrays, occasions: Numbers) -> tuple[Numbers, Numbers]:
        """With one class: of a first capture and of a recapture, on each occasion."""
        raise NotImplementedError

    @abstractmethod
    def class_logits(self, coordinates: Arrays, occasions: int) -> np.ndarray:
        """By class; first capture and recapture; and occasion. Any normal effect is at 0."""

    def by_occasion(self) -> "LogitModel":
        return self
