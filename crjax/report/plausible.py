"""The best figure and its plausible range. See docs/methods/answer.md.

The constants, and the rule's record, are in calibration.json. benchmarks/calibration.py fits them
to studies whose N is known, and writes that file.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from crjax.common.formatting import Record
from crjax.report.clues import Clues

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
    return dict(json.loads(files("crjax.report").joinpath("calibration.json").read_text("utf-8")))


@dataclass(frozen=True)
class Belief:
    """log(1 + N - n) is Student's t about `centre`, with a scale of hypot(`chance`, `miss`)."""

    n: int
    centre: float
    chance: float
    miss: float

    @classmethod
    def of(cls, clues: Clues, constants: Constants | None = None) -> "Belief":
        k = constants or Constants(**calibration()["constants"])
        # A response to capture breaks Chao's bound and mimics unevenness, so both yield to it.
        pull = k.trust + (1 - k.trust) * clues.response
        uneven = clues.unevenness * (1 - clues.response)
        centre = clues.start + k.shortfall + k.unevenness * uneven + pull * clues.gap
        miss = np.linalg.norm([k.scatter, k.blind_scatter * clues.blind, k.trust * clues.gap])
        return cls(clues.n, centre, clues.variance**0.5, float(miss))

    @classmethod
    def of_total(cls, parts: Sequence["Belief"]) -> "Belief":
        """Chance evens out among groups. A method that misses in one misses in all, so that does
        not."""
        sizes = np.exp([part.centre for part in parts])
        unseen = np.maximum(sizes - 1, 0).sum()
        shares = sizes / sizes.sum()
        chance = np.linalg.norm(shares * [part.chance for part in parts])
        miss = shares @ [part.miss for part in parts]
        n = sum(part.n for part in parts)
        return cls(n, float(np.log1p(unseen)), float(chance), float(miss))

    @property
    def scale(self) -> float:
        return float(np.hypot(self.chance, self.miss))

    @property
    def best(self) -> float:
        return self._size(self.centre)

    def limits(self, level: float) -> tuple[float, float]:
        reach = stdtrit(DEGREES_OF_FREEDOM, (1 + level) / 2) * self.scale
        return self._size(self.centre - reach), self._size(self.centre + reach)

    def _size(self, on_log_scale: float) -> float:
        with np.errstate(over="ignore"):
            return self.n + max(float(np.expm1(on_log_scale)), 0.0)
