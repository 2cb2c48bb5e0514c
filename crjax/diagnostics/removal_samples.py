"""Robson's tests that several removal samples share their capture probabilities, and their N."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Any

import numpy as np

from crjax.common.formatting import plural, with_warnings
from crjax.common.options import require_replicates, resolve_seed
from crjax.data import DataError, Histories, Removals
from crjax.diagnostics.chi_square_tests import (
    ChiSquare,
    are_too_small,
    chi_square,
    simulated_p_value,
)
from crjax.diagnostics.removal_effort import among_samples
from crjax.diagnostics.removal_later_stages import later_stage
from crjax.estimators.passes import is_fished_alike, made_passes

# Beyond these, random tables are slow to draw.
_MOST_UNITS = 1_000_000
_MOST_CELLS = 2_000
_MOST_SAMPLES = 200
_BATCH = 1_000


@dataclass(frozen=True, eq=False, repr=False)
class RemovalHomogeneity:
    """Comparisons between r removal samples of k passes.

    Each test has `statistic`, `df`, `p_value` (chi-square), `exact_p_value` and `replicates`, which
    are NaN with no degrees of freedom. `exact_p_value` is simulated with the totals held fixed, or
    at a later stage enumerated if possible, and there it orders outcomes by probability. It is NaN
    with `replicates=0`, for `contingency` and the first stage above a million units or 2,000 cells,
    and for the others above 200 samples.

    Attributes:
        contingency: do the samples share their capture probabilities, which may vary by pass? It
            has (r - 1)(k - 1) df, to which empty samples and passes add none.
        stages: the first asks if they share their mean t2 / n, on r - 1 df. Each later one has a df
            for each sample whose catch is not yet fixed, less 1; each sample's exact distribution
            is tilted until the expected catches add up to the observed total.
        common_size: do they share N, if they share their capture probabilities? It has r - 1 df.
        between, within: with `groups`, the same tests on the groups' summed catches, and by label
            among each group's samples.
        warnings: why there is no test, or what limits it.
    """

    samples: int
    contingency: ChiSquare
    stages: tuple[ChiSquare, ...]
    common_size: ChiSquare
    seed: int
    warnings: tuple[str, ...]
    between: "RemovalHomogeneity | None" = None
    _within: tuple[tuple[Hashable, "RemovalHomogeneity"], ...] = field(default=(), kw_only=True)

    @property
    def within(self) -> Mapping[Hashable, "RemovalHomogeneity"]:
        """The same tests among the samples of each group."""
        return MappingProxyType(dict(self._within))

    def __repr__(self) -> str:
        rows = [("same capture probabilities", self.contingency)]
        rows += [(f"  stage {index + 1}", stage) for index, stage in enumerate(self.stages)]
        rows.append(("same N", self.common_size))
        if self.between is not None:
            rows.append(("  between groups", self.between.common_size))
            rows += [(f"  within {label}", group.common_size) for label, group in self._within]
        lines = [f"Homogeneity of {plural(self.samples, 'removal sample')}"]
        lines += [f"  {name:<27} {test}" for name, test in rows]
        return with_warnings("\n".join(lines), self.warnings)


def removal_homogeneity(
    data: Removals | Histories,
    *,
    groups: Iterable[Hashable] | None = None,
    replicates: int = 10_000,
    seed: int | None = None,
) -> RemovalHomogeneity:
    """Compare r removal samples of k passes each (Robson 1977).

    `contingency` is Pearson's chi-square for the r x k table. The k - 1 `stages` follow the
    geometric model: the first compares the samples' t2 = sum (j - 1) x_j, and each later one their
    next statistic given those before. `common_size` is the chi-square of the samples' totals.

    If the effort or the number of passes varies, the only stage is the score test that the samples
    share q, where p = 1 - exp(-q effort). The other two tests need samples that were fished alike.

    Args:
        groups: a label for each sample. The tests are then repeated `between` the groups' summed
            catches and `within` each group.
        replicates: draws for each `exact_p_value`. With 0, only chi-square p-values are given.
        seed: fixes the draws. Without it, one is drawn and kept in the result.
    """
    data = made_passes(data, "The homogeneity test", uneven=True)
    require_replicates(replicates, least=0, most=10**7)
    seed = resolve_seed(seed)
    if data._unevenness:
        if groups is not None:
            raise DataError(
                f"The tests between and within groups cannot allow for {data._unevenness}. Put "
                "the groups in the formula of the removal model instead."
            )
        return _compare_with_effort(data, replicates, seed)
    table = data._counts
    members = {} if groups is None else _members(groups, len(table))

    def compare(rows: np.ndarray, shares: Any = 1) -> RemovalHomogeneity:
        return _compare(rows, np.ones(len(rows)) * shares, replicates, seed)

    if not members:
        return compare(table)
    sums = np.array([table[rows].sum(axis=0) for rows in members.values()])
    return replace(
        compare(table),
        between=compare(sums, [len(rows) for rows in members.values()]),
        _within=tuple((label, compare(table[rows])) for label, rows in members.items()),
    )


def _members(groups: Iterable[Hashable], samples: int) -> dict[Hashable, list[int]]:
    if isinstance(groups, str | Mapping) or not isinstance(groups, Iterable):
        raise ValueError(f"groups must be a list with a label for each sample, not {groups!r}.")
    labels = [label.item() if isinstance(label, np.generic) else label for label in groups]
    if len(labels) != samples:
        raise ValueError(
            f"groups has {plural(len(labels), 'label')} for {plural(samples, 'sample')}."
        )
    members: dict[Hashable, list[int]] = {}
    for row, label in enumerate(labels):
        if not isinstance(label, Hashable) or str(label) in ("None", "nan", "<NA>"):
            raise ValueError(f"The group of sample {row + 1} is {label!r}. Give a name or number.")
        members.setdefault(label, []).append(row)
    return members


def _compare(
    table: np.ndarray, shares: np.ndarray, replicates: int, seed: int
) -> RemovalHomogeneity:
    """`shares` are the rows' relative sizes if N is common: how many samples each one sums."""
    rng = np.random.default_rng(seed)
    caught = table[table.any(axis=1)]
    contingency, first = _table_tests(caught, replicates, rng)
    draws = replicates * (len(caught) <= _MOST_SAMPLES)
    later = (later_stage(caught[:, start:], draws, rng) for start in range(table.shape[1] - 2))
    stages = (first, *later)
    common_size = _common_size(table.sum(axis=1), shares / shares.sum(), replicates, rng)
    notes = _warnings(table, caught, contingency, stages)
    return RemovalHomogeneity(len(table), contingency, stages, common_size, seed, tuple(notes))


def _compare_with_effort(data: Removals, replicates: int, seed: int) -> RemovalHomogeneity:
    table, rng = data._counts, np.random.default_rng(seed)
    caught, stages = table[table.any(axis=1)], (among_samples(table, data._effort),)
    contingency = common_size = ChiSquare()
    if is_fished_alike(data):
        contingency, _ = _table_tests(caught, replicates, rng)
        shares = np.full(len(table), 1 / len(table))
        common_size = _common_size(table.sum(axis=1), shares, replicates, rng)
        notes = _warnings(table, caught, contingency, stages)
    else:
        notes = [
            "The samples differ in their effort or their number of passes, so only their "
            "catchability is compared, as stage 1."
        ]
        notes += ["That needs 2 samples with a catch and a second pass."] * (not stages[0].df)
    return RemovalHomogeneity(len(table), contingency, stages, common_size, seed, tuple(notes))


def _table_tests(
    caught: np.ndarray, replicates: int, rng: np.random.Generator
) -> tuple[ChiSquare, ChiSquare]:
    """Pearson's statistic, and that of the t2's with their hypergeometric variance."""
    delays = np.flatnonzero(caught.any(axis=0))
    if len(caught) < 2 or len(delays) < 2:
        return ChiSquare(), ChiSquare()
    table = caught[:, delays]
    rows, columns, n = table.sum(axis=1), table.sum(axis=0), table.sum()
    expected = np.outer(rows, columns / n)
    centred = delays - delays @ columns / n
    variance = columns @ centred**2 / (n - 1)

    def statistics(tables: np.ndarray) -> np.ndarray:
        pearson = ((tables - expected) ** 2 / expected).sum(axis=(-2, -1))
        return np.stack([pearson, ((tables @ centred) ** 2 / rows).sum(axis=-1) / variance], -1)

    seen = statistics(table)
    pearson = chi_square(seen[0], (len(rows) - 1) * (len(columns) - 1))
    first = chi_square(seen[1], len(rows) - 1)
    if not replicates or n > _MOST_UNITS or table.size > _MOST_CELLS:
        return pearson, first
    drawn = _in_batches(lambda size: statistics(_tables(rows, columns, size, rng)), replicates)
    return _with_draws(pearson, drawn[:, 0]), _with_draws(first, drawn[:, 1])


def _tables(
    rows: np.ndarray, columns: np.ndarray, size: int, rng: np.random.Generator
) -> np.ndarray:
    """Random tables with these margins, filled cell by cell."""
    tables = np.empty((len(rows), len(columns), size), dtype=np.int64)
    unplaced = np.repeat(columns[:, None], size, axis=1)
    for row, total in zip(tables, rows, strict=True):
        wanted, others = np.full(size, total), unplaced.sum(axis=0)
        for cell, available in zip(row, unplaced, strict=True):
            others -= available
            cell[:] = rng.hypergeometric(available, others, wanted)
            wanted -= cell
        unplaced -= row
    return np.moveaxis(tables, -1, 0)


def _common_size(
    totals: np.ndarray, shares: np.ndarray, replicates: int, rng: np.random.Generator
) -> ChiSquare:
    n = totals.sum()
    if n == 0 or len(totals) < 2:
        return ChiSquare()

    def statistic(counts: np.ndarray) -> np.ndarray:
        return ((counts - n * shares) ** 2 / (n * shares)).sum(axis=-1)

    test = chi_square(float(statistic(totals)), len(totals) - 1)
    if not replicates or len(totals) > _MOST_SAMPLES:
        return test
    drawn = _in_batches(lambda size: statistic(rng.multinomial(n, shares, size)), replicates)
    return _with_draws(test, drawn)


def _in_batches(draw: Callable[[int], np.ndarray], replicates: int) -> np.ndarray:
    starts = range(0, replicates, _BATCH)
    return np.concatenate([draw(min(_BATCH, replicates - start)) for start in starts])


def _with_draws(test: ChiSquare, drawn: np.ndarray) -> ChiSquare:
    as_large = drawn >= test.statistic * (1 - 1e-10) - 1e-12
    return replace(test, exact_p_value=simulated_p_value(as_large), replicates=len(drawn))


def _warnings(
    table: np.ndarray, caught: np.ndarray, contingency: ChiSquare, stages: tuple[ChiSquare, ...]
) -> list[str]:
    if len(table) < 2:
        return ["There is only one sample, so there is nothing to compare."]
    if not len(caught):
        return ["Nothing was caught, so there is nothing to test."]
    notes = []
    if empty := len(table) - len(caught):
        notes.append(f"Only the test of N uses the {plural(empty, 'sample')} with no catch.")
    if not contingency.df:
        return [*notes, "Comparing capture probabilities needs catches in 2 samples and 2 passes."]
    if fixed := [str(index + 1) for index, stage in enumerate(stages) if not stage.df]:
        notes.append(f"The totals fix the catches at stage {', '.join(fixed)}: there is no test.")
    columns = caught.sum(axis=0)
    expected = np.outer(caught.sum(axis=1), columns[columns > 0] / columns.sum())
    if are_too_small(expected):
        advice = "; prefer the exact or simulated ones" if contingency.replicates else ""
        notes.append(f"Some expected catches are small, so chi-square p-values are rough{advice}.")
    if np.nanmin([contingency.p_value, stages[0].p_value]) < 0.025:
        notes.append(
            "The capture probabilities seem to differ, and then unequal totals need not mean "
            "unequal N."
        )
    return notes
