"""The best figure and its plausible range. See docs/methods/answer.md.

The constants, and the rule's record, are in calibration.json. benchmarks/calibration.py fits them
to studies whose N is known, and writes that file.
"""

import json
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from crjax.common.formatting import Record
from crjax.report.answer.clues import Clues

# Real misses have heavier tails than the normal's.
DEGREES_OF_FREEDOM = 5


class Constants(NamedTuple):
    shortfall: float
    """How far Chao's bound falls short, even where the units look alike."""
    unevenness: float
    """How much further it falls short where they do not."""
    trust: float
    """The share of the way from the bound to the models' average."""
    scatter: float
    """Of the misses that nothing in the data foretells."""
    blind_scatter: float
    """More of that, for data that cannot show how much the units differ."""


@cache
def calibration() -> Record:
    stored = files("crjax.report.answer").joinpath("calibration.json")
    return dict(json.loads(stored.read_text("utf-8")))


@dataclass(frozen=True)
class Belief:
    """log(1 + N - n) is Student's t about log(1 + `unseen`) + `shift`."""

    n: int
    unseen: float
    """By Chao's bound and the models."""
    shift: float
    """The logarithm of the factor by which those fell short in past studies."""
    chance: float
    miss: float

    @classmethod
    def of(cls, clues: Clues, constants: Constants | None = None) -> "Belief":
        k = constants or Constants(**calibration()["constants"])
        # A response to capture breaks Chao's bound and mimics unevenness, so both yield to it.
        pull = k.trust + (1 - k.trust) * clues.response
        shift = k.shortfall + k.unevenness * clues.unevenness * (1 - clues.response)
        unseen = max(float(np.expm1(clues.start + pull * clues.gap)), 0.0)
        miss = np.linalg.norm([k.scatter, k.blind_scatter * clues.blind, k.trust * clues.gap])
        return cls(clues.n, unseen, shift, clues.variance**0.5, float(miss))

    @classmethod
    def of_total(cls, parts: Sequence["Belief"]) -> "Belief":
        """Chance evens out among groups. A method that misses in one misses in all, so that does
        not."""
        n, unseen, shift, chance, miss = np.transpose([astuple(part) for part in parts])
        weights = unseen if unseen.any() else None
        return cls(
            int(n.sum()),
            float(unseen.sum()),
            float(np.log(np.average(np.exp(shift), weights=weights))),
            float(np.linalg.norm(chance * (1 + unseen)) / (1 + unseen.sum())),
            float(np.average(miss, weights=weights)),
        )

    def not_under(self, size: float) -> "Belief":
        return replace(self, unseen=max(self.unseen, (size - self.n) / float(np.exp(self.shift))))

    @property
    def centre(self) -> float:
        return float(np.log1p(self.unseen) + self.shift)

    @property
    def scale(self) -> float:
        return float(np.hypot(self.chance, self.miss))

    @property
    def best(self) -> float:
        """The 1 that keeps the logarithm finite is not scaled up: over many small groups, that
        would add a multitude."""
        return self.n + self.unseen * float(np.exp(self.shift))

    def limits(self, level: float) -> tuple[float, float]:
        reach = stdtrit(DEGREES_OF_FREEDOM, (1 + level) / 2) * self.scale
        with np.errstate(over="ignore"):
            lower, upper = self.n + np.expm1([self.centre - reach, self.centre + reach]).clip(0)
        return min(float(lower), self.best), float(upper)
