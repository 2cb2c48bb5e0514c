"""Batch marks: how many each sample caught, and how many of those had a mark."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from crjax.common.formatting import plural
from crjax.data.checks import DataError, as_array, read_only, whole_counts
from crjax.data.origin import Sourced

MAX_SAMPLES = 200
# If more than this share of the unmarked catch never joins the marks, it was put back alive.
_MOST_DEAD = 0.5


class BatchMarks(Sourced):
    """The totals of each sample, where all the marks are alike.

    If there are marks at large before the first sample, the run that made them is put in front of
    it. So `BatchMarks(90, 9, 196)` is a Petersen study with 196 marked.

    Args:
        caught: each sample's whole catch, marked or not.
        recaptured: those of it that had a mark.
        marked: the marks at large just before each sample. By default, every unit that was caught
            and lived was put back with a mark.
        died: those of each catch that died or were kept. Without it, a small shortfall in `marked`
            is taken for deaths.

    Attributes:
        caught, recaptured, marked, died: arrays with an entry for each sample.
        n: the number of different units that are known to have been caught.
        ignored_columns: those of the file that `read` did not use.
    """

    complete = False
    unseen = None

    def __init__(
        self,
        caught: ArrayLike,
        recaptured: ArrayLike,
        marked: ArrayLike | None = None,
        *,
        died: ArrayLike | None = None,
    ) -> None:
        given = {"caught": caught, "recaptured": recaptured, "marked": marked, "died": died}
        columns = {name: _column(name, one) for name, one in given.items() if one is not None}
        if len({len(one) for one in columns.values()}) > 1:
            lengths = ", ".join(f"{name} has {len(one)}" for name, one in columns.items())
            raise DataError(f"Give one number for each sample in every list, but {lengths}.")
        self._hold(*checked_samples(**columns, row=lambda place: f"sample {place + 1}"))

    def _hold(self, samples: np.ndarray, is_inferred: bool, starts: ArrayLike = (0,)) -> None:
        self._samples, self._deaths_are_inferred = read_only(samples), is_inferred
        self.caught, self.recaptured, self.marked, self.died = self._samples.T
        self._starts = np.asarray(starts)

    @classmethod
    def _of(cls, *populations: tuple[np.ndarray, bool]) -> "BatchMarks":
        """From results of `checked_samples`: one for each lake, say, or each size class."""
        data, (tables, is_inferred) = cls.__new__(cls), zip(*populations, strict=True)
        data._hold(np.concatenate(tables), any(is_inferred), np.cumsum([0, *map(len, tables[:-1])]))
        return data

    @cached_property
    def _populations(self) -> list["BatchMarks"]:
        if len(self._starts) == 1:
            return [self]
        tables = np.split(self._samples, self._starts[1:])
        return [self._of((table, self._deaths_are_inferred)) for table in tables]

    @property
    def n(self) -> int:
        """The number of different units that are known to have been caught."""
        if len(self._starts) > 1:
            return sum(one.n for one in self._populations)
        return int(np.max(self.marked + self._new + np.cumsum(self.died) - self.died))

    @property
    def _new(self) -> np.ndarray:
        return self.caught - self.recaptured

    @property
    def _unaccounted(self) -> np.ndarray:
        """For each sample but the last: units put back with no mark, less marks from elsewhere."""
        return (self.marked + self._new - self.died)[:-1] - self.marked[1:]

    def _require_one_population(self, user: str) -> None:
        if len(self._starts) > 1:
            by = ",".join(self._origin.covariates) or "COLUMN"
            raise DataError(
                f"{user} takes one population, but these batch marks are of {len(self._starts):,}. "
                f"Fit or estimate each apart, with by= (--by {by})."
            )

    def __repr__(self) -> str:
        return self._with_origin(f"<BatchMarks: {plural(self.n, 'unit')} {self._how_caught()}>")

    def _how_caught(self) -> str:
        populations = f" of {len(self._starts):,} populations" * (len(self._starts) > 1)
        recaptures = plural(int(self.recaptured.sum()), "recapture")
        words = f"and {recaptures} in {len(self.caught):,} samples"
        return words + populations + f"; {self.died.sum():,} died" * bool(self.died.any())

    # What inference asks of any kind of data. A cell is the sample that first caught a unit, and
    # holds the mean record of those units: how many were caught, and how many missed, each time.
    # The likelihoods that these totals suffice for are linear in that, as they are in a history.

    possible_cells = 2**62

    @cached_property
    def cells(self) -> np.ndarray:
        return read_only(mean_records(self._samples)[self._new > 0])

    @property
    def cell_counts(self) -> np.ndarray:
        return self._new[self._new > 0]

    def all_cells(self) -> np.ndarray:
        raise ValueError("Batch marks give totals, and no unit's own history.")

    def with_cells(self, cells: np.ndarray, counts: np.ndarray) -> "BatchMarks":
        caught, missed = np.rint(counts @ cells).astype(np.int64).reshape(2, -1)
        first = np.argmax(cells[:, : len(caught)] > 0, axis=1)
        new = np.bincount(first, counts, len(caught)).astype(np.int64)
        died = np.append(-np.diff(caught + missed), 0)
        return BatchMarks(caught, caught - new, died=died)

    def cell_labels(self, cells: np.ndarray) -> list[str]:
        first = np.argmax(cells[:, : len(self.caught)] > 0, axis=1)
        return [f"first caught in sample {place + 1}" for place in first.tolist()]

    def cautions(self) -> list[str]:
        cautions, recaptures = list(self._source_cautions), int(self.recaptured.sum())
        if self.n and not recaptures:
            cautions.append("No mark was recaptured, so the data set no upper limit on N.")
        return cautions


def checked_samples(
    caught: np.ndarray,
    recaptured: np.ndarray,
    marked: np.ndarray | None = None,
    died: np.ndarray | None = None,
    *,
    row: Callable[[int], str],
) -> tuple[np.ndarray, bool]:
    """One population's samples by (caught, recaptured, marked, died), from whole numbers; and
    whether its deaths were inferred."""
    new, deaths = caught - recaptured, 0 * caught if died is None else died
    _refuse(recaptured, caught, "{} recaptures in {}, but only {} were caught", row)
    _refuse(deaths, caught, "{} deaths in {}, but only {} were caught", row)
    marked = np.append(0, np.cumsum(new - deaths)[:-1]) if marked is None else marked
    _refuse(recaptured, marked, "{} recaptures in {}, but only {} marks were at large", row)
    samples = np.column_stack([caught, recaptured, marked, deaths])
    if marked[0]:
        samples = np.vstack([[marked[0], 0, 0, 0], samples])
    if not 2 <= len(samples) <= MAX_SAMPLES:
        raise DataError(
            f"Batch marks need from 2 to {MAX_SAMPLES} samples, not {len(samples):,}. Give one "
            "with the number marked before it, or pool many into weeks."
        )
    if died is None and (short := _taken_for_dead(samples)).any():
        samples[:-1, 3] = short
        return samples, True
    return samples, False


def _taken_for_dead(samples: np.ndarray) -> np.ndarray:
    """What the marks fall short by after each sample but the last, if deaths can explain that."""
    caught, recaptured, marked, _ = samples[:-1].T
    new, gained = caught - recaptured, samples[1:, 2] - marked
    short = new - gained
    marking_stopped = len(short) > 1 and not gained[1:].any()
    is_small = ((short >= 0) & (short <= caught)).all() and short.sum() <= _MOST_DEAD * new.sum()
    return np.asarray(short * (is_small and not marking_stopped))


def mean_records(samples: np.ndarray) -> np.ndarray:
    """For the units first caught in each sample: the share of them caught in each, and then the
    share that were alive and missed. Any unit in a catch is as likely to die as another."""
    caught, recaptured, marked, died = 1.0 * samples.T
    again, dying = recaptured / np.maximum(marked, 1), died / np.maximum(caught, 1)
    own, later = np.eye(len(samples)), np.tri(len(samples), k=-1).T
    chances = own + later * again
    alive = np.cumprod(np.column_stack([np.ones(len(samples)), 1 - (chances * dying)[:, :-1]]), 1)
    return np.hstack([alive * chances, alive * (1 - chances)])


def _column(name: str, values: ArrayLike) -> np.ndarray:
    column = np.atleast_1d(as_array(values, name))
    if column.ndim != 1 or not column.size:
        raise DataError(f"{name} must be a list, with a number for each sample.")
    return whole_counts(column, lambda place: f"sample {place + 1} of {name}")


def _refuse(part: np.ndarray, whole: np.ndarray, form: str, row: Callable[[int], str]) -> None:
    for place in np.flatnonzero(part > whole)[:1].tolist():
        facts = form.format(f"{part[place]:,}", row(place), f"{whole[place]:,}")
        raise DataError(f"There are {facts}. The catch includes the marked and the unmarked.")
