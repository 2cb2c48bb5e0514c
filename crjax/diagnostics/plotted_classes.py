"""Which classes a diagnostic curve shows when some are empty (Mao and Lindsay 2001, section 4)."""

from typing import NamedTuple

import numpy as np

from crjax.diagnostics.homogeneous_fit import Sample

ZEROS = ("limit", "truncate", "group")
_LONGEST_LISTED_GAP = 30


class Classes(NamedTuple):
    """Ascending ranges of captures, and the units in each. Most are a single number."""

    low: np.ndarray
    high: np.ndarray
    units: np.ndarray

    def take(self, index: np.ndarray | slice) -> "Classes":
        return Classes(*(column[index] for column in self))

    def labels(self, most: float) -> tuple[str, ...]:
        return tuple(
            f"{low:.0f}" if low == high else f"{low:.0f}+" if high == most else f"≤{high:.0f}"
            for low, high in zip(self.low, self.high, strict=True)
        )


def choose_classes(sample: Sample, zeros: str) -> Classes:
    seen = Classes(sample.captures, sample.captures, sample.counts)
    if sample.open_from is not None:
        seen = _joined(seen, _one(sample.open_from, sample.kernel.most, sample.censored))
    if zeros == "limit":
        return _with_empty(seen, sample.kernel.most)
    run = _fullest_run(seen)
    return seen.take(run) if zeros == "truncate" else _grouped(seen, run, sample.kernel.most)


def _fullest_run(seen: Classes) -> slice:
    """The consecutive classes with the most units. The paper's run, from 1, is usually it."""
    starts = np.flatnonzero(np.append(True, seen.low[1:] > seen.high[:-1] + 1))
    best = np.argmax(np.add.reduceat(seen.units, starts))
    return slice(starts[best], np.append(starts, len(seen.low))[best + 1])


def _grouped(seen: Classes, run: slice, most: float) -> Classes:
    """Pool what lies beyond each end of the run. An empty tail joins the end class."""
    first, last = max(run.start - 1, 0), min(run.stop, len(seen.low) - 1)
    if first == last:
        return seen
    middle = seen.take(slice(first + 1, last))
    below = seen.low[run.start] - 1 if first < run.start else seen.high[first]
    above = seen.high[run.stop - 1] + 1 if last == run.stop else seen.low[last]
    return _joined(
        _one(1, below, seen.units[: first + 1].sum()),
        middle,
        _one(above, most, seen.units[last:].sum()),
    )


def _with_empty(seen: Classes, most: float) -> Classes:
    """Add the empty classes next to a non-empty one, and the rest of each short gap."""
    short = np.flatnonzero(seen.low[1:] - seen.high[:-1] <= _LONGEST_LISTED_GAP + 1)
    gaps = [np.arange(seen.high[i] + 1, seen.low[i + 1]) for i in short]
    empty = np.setdiff1d(np.concatenate([seen.low - 1, seen.high + 1, *gaps]), seen.low)
    empty = empty[(empty >= 1) & (empty <= most) & np.isfinite(empty)]
    both = _joined(seen, Classes(empty, empty, np.zeros_like(empty)))
    return both.take(np.argsort(both.low))


def _one(low: float, high: float, units: float) -> Classes:
    return Classes(*np.array([[low], [high], [units]], dtype=float))


def _joined(*parts: Classes) -> Classes:
    return Classes(*map(np.concatenate, zip(*parts, strict=True)))
