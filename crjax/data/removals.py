"""Removal catches: how many new units each pass took out, and with what effort."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from crjax.common.formatting import plural
from crjax.data.checks import (
    DataError,
    Locate,
    as_array,
    as_numbers,
    read_only,
    refuse_cells,
    whole_counts,
)
from crjax.data.origin import Sourced

if TYPE_CHECKING:
    from crjax.data.records import Records

_SAME_EFFORT = 1e-9


class Removals(Sourced):
    """The catch of each pass, for one sample (a list) or several (samples by passes).

    Args:
        catches: NaN or None stands for a pass that was not made, at the end of a sample.
        effort: that of each pass, in any unit: a list, or samples by passes.

    Attributes:
        catches: an array of samples by passes. It holds whole numbers, unless it needs NaN.
        effort: the same for the effort, or None if none was given.
        ages: for a catch curve, the age that each catch belongs to; otherwise None.
        n: the number of units caught, over all samples.
        ignored_columns: those of the file that `read` did not use.
    """

    complete = False
    unseen = None

    def __init__(
        self, catches: ArrayLike, effort: ArrayLike | None = None, *, ages: ArrayLike | None = None
    ) -> None:
        table = np.atleast_2d(as_array(catches, "the catches", "For a pass not made, give nan."))
        if table.ndim != 2 or table.shape[1] < 2 or table.size == 0:
            raise DataError(
                "Give the catches of at least 2 passes, as a list or as a table of samples by "
                f"passes; the shape given is {table.shape}."
            )
        made = ~_is_blank(table)
        check_passes(made, _locate)
        self._counts = read_only(
            whole_counts(table if made.all() else np.where(made, table, 0), _locate)
        )
        self.catches = self._counts if made.all() else _or_nan(self._counts, made)
        self._effort, self.effort = read_only(1.0 * made), None
        if effort is not None:
            self._effort = read_only(checked_effort(_like(effort, made), self.catches, _locate))
            self.effort = _or_nan(self._effort, made)
        self.ages = None if ages is None else read_only(_check_ages(ages, table.shape[1]))
        if ages is not None and not (made.all() and effort is None):
            raise DataError("Catches by age take no effort, and need a number for every age.")

    @property
    def n(self) -> int:
        """The number of units caught, over all samples."""
        return int(self._counts.sum())

    def __repr__(self) -> str:
        return self._with_origin(f"<Removals: {plural(self.n, 'unit')} {self._how_caught()}>")

    def _how_caught(self) -> str:
        made = np.count_nonzero(~np.isnan(self.catches), axis=1)
        passes = f"{made.min()} to " * int(made.min() < made.max()) + str(made.max())
        effort = " of unequal effort" * (not self._has_one_effort)
        samples = plural(len(made), "sample")
        return f"caught in {passes} passes{effort} over {samples}"

    @cached_property
    def _has_one_effort(self) -> bool:
        used = self._effort[~np.isnan(self.catches)]
        return bool(np.ptp(used) <= _SAME_EFFORT * used.max())

    @property
    def _effort_varies_by_pass(self) -> bool:
        if self.effort is None:
            return False
        least, most = np.nanmin(self.effort, axis=1), np.nanmax(self.effort, axis=1)
        return bool((most - least > _SAME_EFFORT * most).any())

    @property
    def _unevenness(self) -> str | None:
        """Why the catches cannot be added up pass by pass, and taken to fall geometrically."""
        if not self._has_one_effort:
            return "unequal effort"
        return "samples with different numbers of passes" if (self._effort == 0).any() else None

    @property
    def _is_implied(self) -> np.ndarray:
        fishing = self._records and self._records.fishing
        implied = fishing.is_implied if fishing else None
        return np.zeros(len(self.catches), bool) if implied is None else implied

    @property
    def _tested_cells(self) -> tuple[int, int]:
        """(cells, samples). An empty sample fits any model, so it counts in no test."""
        rows = self._counts.any(axis=1) | (self.n == 0)
        return int(np.count_nonzero(self._effort[rows])), int(rows.sum())

    def _with_counts(self, counts: np.ndarray) -> "Removals":
        """Other catches of the same samples, passes and effort."""
        data = Removals(np.where(np.isnan(self.catches), np.nan, counts), self.effort)
        data._records = self._records and replace(self._records, outcomes=data.catches)
        return data

    @classmethod
    def _from_records(cls, records: "Records", ages: np.ndarray | None = None) -> "Removals":
        """Without any last passes that none of these samples had."""
        passes = int(np.count_nonzero(~np.isnan(records.outcomes), axis=1).max())
        if passes < 2:
            raise DataError(
                "There was only one pass, which cannot tell N by itself. Fit it together with "
                "sites that had more, and divide N with strata (--strata)."
            )
        fishing = records.fishing and records.fishing.first(passes)
        records = replace(records, outcomes=records.outcomes[:, :passes], fishing=fishing)
        data = cls(records.outcomes, fishing.effort if fishing else None, ages=ages)
        data._records = records
        return data

    # What inference asks of any kind of data. A cell is (sample, pass), numbered from 1.

    @cached_property
    def cells(self) -> np.ndarray:
        return read_only(np.argwhere(self._effort > 0) + 1)

    @property
    def cell_counts(self) -> np.ndarray:
        return self._counts[self._effort > 0]

    def with_cells(self, cells: np.ndarray, counts: np.ndarray) -> "Removals":
        table = np.zeros(self._counts.shape, counts.dtype)
        table[self._effort > 0] = counts
        return self._with_counts(table)

    @property
    def possible_cells(self) -> int:
        return len(self.cells)

    def all_cells(self) -> np.ndarray:
        return self.cells

    def cell_labels(self, cells: np.ndarray) -> list[str]:
        form = "sample {0}, pass {1}" if len(self.catches) > 1 else "pass {1}"
        return [form.format(*cell) if cell[1] else "never caught" for cell in cells.tolist()]

    def cautions(self) -> list[str]:
        if self.ages is not None:
            return [
                "These are catches by age, not by pass, so an N from them is not a population "
                "size. Use the catch curve for survival."
            ]
        counts, cautions = self._counts, list(self._source_cautions)
        if lacks_depletion(counts, self._effort):
            caught = "as many" if self._has_one_effort else "as many for their effort"
            equal = "equal" if self._has_one_effort else "well measured"
            cautions.append(
                f"There is no depletion: later passes caught {caught} as earlier ones, or more. "
                f"Was the effort {equal}, and the site closed?"
            )
        if self.n and len(counts) > 2 and (2 * counts[-1] == counts.sum(axis=0)).all():
            cautions.append("The last sample equals the sum of the others. Is it a row of totals?")
        return cautions


def lacks_depletion(catches: np.ndarray, effort: np.ndarray | None = None) -> bool:
    """The conditional estimate is finite if and only if the catch came, on average, before the
    middle of the effort. The last axis runs over the passes."""
    effort = np.ones(catches.shape) if effort is None else effort
    after = np.cumsum(effort, axis=-1)
    lateness = 2 * after - effort - after[..., -1:]
    is_late = np.sum(catches * lateness) >= -1e-12 * np.sum(catches * np.abs(lateness))
    return bool(
        (catches * (np.count_nonzero(effort, axis=-1, keepdims=True) > 1)).any() and is_late
    )


def check_passes(made: np.ndarray, locate: Locate) -> None:
    """`made` is samples by passes. A sample may stop early, but cannot skip a pass."""
    later = np.flip(np.logical_or.accumulate(np.flip(made, 1), axis=1), 1)
    for sample, step in np.argwhere(later & ~made)[:1].tolist():
        raise DataError(
            f"There is no catch in {locate(sample, step)}, but a later pass has one. The units "
            "that it removed must be known. If it was never made, move the later passes up."
        )
    for sample in np.flatnonzero(~made[:, 0])[:1].tolist():
        raise DataError(
            f"There is no catch in {locate(sample, 0)}, nor on any later pass. If that site was "
            "not fished, leave it out: it is not known to be empty."
        )


def checked_effort(effort: np.ndarray, catches: np.ndarray, locate: Locate) -> np.ndarray:
    """As numbers, with 0 for each pass that was not made."""
    made, numbers = ~np.isnan(catches), as_numbers(effort)
    for wrong, fix in (
        (made & ~np.isfinite(numbers), "Each pass that has a catch needs its effort, as a number."),
        (numbers < 0, "An effort cannot be negative."),
        ((numbers == 0) & (catches > 0), "An effort of 0 cannot have caught anything."),
    ):
        refuse_cells(wrong, effort, lambda *cell: f"the effort of {locate(*cell)}", fix)
    numbers = np.where(made, numbers, 0.0)
    for sample in np.flatnonzero(~numbers.any(axis=1))[:1].tolist():
        raise DataError(
            f"The effort is 0 in {locate(sample, 0)}, and on every later pass. If that site was "
            "not fished, leave it out: it is not known to be empty."
        )
    return numbers


def _locate(sample: int, step: int) -> str:
    return f"sample {sample + 1}, pass {step + 1}"


def _is_blank(table: np.ndarray) -> np.ndarray:
    if table.dtype.kind != "O":
        return np.isnan(table) if table.dtype.kind == "f" else np.zeros(table.shape, bool)
    import pandas as pd

    return np.asarray(pd.isna(table))


def _or_nan(values: np.ndarray, made: np.ndarray) -> np.ndarray:
    return read_only(np.where(made, values, np.nan))


def _like(effort: ArrayLike, made: np.ndarray) -> np.ndarray:
    table = as_array(effort, "the effort")
    try:
        return np.broadcast_to(table, made.shape)
    except ValueError:
        raise DataError(
            f"Give an effort for each of the {made.shape[1]} passes, as a list or as a table of "
            f"shape {made.shape}; the shape given is {table.shape}."
        ) from None


def _check_ages(ages: ArrayLike | None, classes: int) -> np.ndarray:
    whole = whole_counts(np.ravel(as_array(ages, "the ages")), lambda i: f"age {i + 1}")
    if len(whole) != classes or (np.diff(whole) != 1).any():
        raise DataError(f"Give {classes} ages, one for each catch, rising in steps of 1.")
    return whole
