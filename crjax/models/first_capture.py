"""Histories whose occasions are independent once a unit has been caught for the first time."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from crjax.data import Histories
from crjax.models.base import FEW_CELLS, Draw, Grouped, Model, Params
from crjax.numerics.special import expit


class Chances(NamedTuple):
    """Each has a row per class of units, and a column per occasion."""

    first: np.ndarray
    """P(class, first capture on this occasion | seen)."""
    later: np.ndarray
    """P(capture on this occasion | class, caught before)."""

    @classmethod
    def of(
        cls, first_logits: np.ndarray, later_logits: np.ndarray, shares: np.ndarray
    ) -> "Chances":
        """`shares` are the classes' shares of the units seen."""
        log_misses = -np.logaddexp(0, first_logits)
        log_first = first_logits + np.cumsum(log_misses, axis=1)
        first = np.exp(log_first - np.logaddexp.reduce(log_first, axis=1, keepdims=True))
        return cls(shares[:, None] * first, expit(later_logits))

    def draw(self, rng: np.random.Generator, units: int) -> tuple[np.ndarray, np.ndarray]:
        picks = rng.choice(self.first.size, units, p=self.first.ravel() / self.first.sum())
        kind, first = np.unravel_index(picks, self.first.shape)
        histories = np.zeros((units, self.first.shape[1]), np.int8)
        for occasion, later in enumerate(self.later.T):
            again = (occasion > first) & (rng.random(units) < later[kind])
            histories[:, occasion] = again | (occasion == first)
        return histories, np.ones(units, int)

    def by_score(self) -> np.ndarray:
        """P(S = s | seen) for s = 1..t."""
        so_far = np.zeros_like(self.first)
        for first, later in zip(self.first.T, self.later.T[:, :, None], strict=True):
            so_far = so_far * (1 - later) + np.column_stack([first, so_far[:, :-1] * later])
        return np.asarray(so_far.sum(axis=0))


class FirstCaptureModel(Model):
    """A subclass supplies `chances`, and can then simulate without listing every history."""

    @abstractmethod
    def chances(self, coordinates: Params, occasions: int) -> Chances: ...

    def sampler(self, coordinates: Params, data: Histories) -> Draw:
        if data.possible_cells <= FEW_CELLS:
            return super().sampler(coordinates, data)
        return self.chances(coordinates, data.occasions).draw

    def grouped(self, coordinates: Params, data: Histories) -> Grouped:
        by_score = self.chances(coordinates, data.occasions).by_score()
        return Grouped(data.frequencies().counts, by_score, 0)

    def check_normalised(self, coordinates: Params, data: Histories) -> None:
        """These models are normalised by construction."""
