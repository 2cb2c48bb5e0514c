"""A bootstrap that chooses the model afresh in each replicate (Buckland et al. 1997)."""

from collections import Counter
from dataclasses import dataclass, field, fields

import numpy as np

from crjax.common.options import check_choice
from crjax.common.status import Status
from crjax.data import Histories
from crjax.inference.bootstrap import limits, running
from crjax.inference.bootstrap.resampling import draw_seen
from crjax.inference.bootstrap.result import Bootstrap, BootstrapOptions, Replicates
from crjax.selection.sizes import sizes_of
from crjax.selection.strategies import WALKS, Rule, best_of_all

_SCHEMES = ("buckland-garthwaite", "conditional")
_PROMISING = 16
_TABLES_AT_ONCE, _CELLS_AT_ONCE = 32, 2**17


@dataclass(frozen=True, eq=False, repr=False)
class SearchBootstrap(Bootstrap):
    selected: dict[str, int] = field(kw_only=True)
    """How often each model was chosen, the commonest first."""


def reselect(
    data: Histories, rule: Rule, order: np.ndarray, estimate: float, options: BootstrapOptions
) -> SearchBootstrap:
    """`order` ranks the models on the observed table, whose best gave the `estimate`."""
    replicates, seed, resample, interval, level, chunk_size, progress = options
    total, seed = running.check_options(replicates, seed, interval, level, chunk_size)
    resample = _SCHEMES[0] if resample is None else resample
    check_choice("resample", resample, _SCHEMES)
    table, holds_n, chosen = rule.counts.counts, resample == "conditional", {}
    filled, batch = (
        np.flatnonzero(table),
        int(np.clip(_CELLS_AT_ONCE // len(table), 1, _TABLES_AT_ONCE)),
    )

    def solve(start: int, stop: int) -> Replicates:
        tables = np.zeros((stop - start, len(table)))
        for row, index in zip(tables, range(start, stop), strict=True):
            rng = np.random.default_rng([seed, index])
            n = data.n if holds_n else draw_seen(rng, data.n, estimate, data.n / estimate, 1)[0]
            row[filled] = rng.multinomial(n, table[filled] / data.n)
        sizes, status, chosen[start] = choose_and_fit(rule, tables, order)
        return sizes, tables.sum(axis=1), status

    def acceleration() -> float:
        cells = np.split(filled, range(batch, len(filled), batch))
        parts = (table - (some[:, None] == np.arange(len(table))) for some in cells)
        values = np.concatenate([choose_and_fit(rule, part, order)[0] for part in parts])
        return limits.acceleration(
            values, table[filled], estimate, (estimate - data.n) * (not holds_n)
        )

    drawn = running.in_batches(solve, total, batch, batch, progress)
    kind, tails = limits.tail_areas(interval, level, drawn[0], estimate, acceleration)
    warnings = ["BCa is undefined here, so these are percentile limits."] * (kind != interval)
    if np.isfinite(estimate):
        warnings += limits.replicate_cautions(drawn[2], tails)
    else:
        warnings.append("The best model has no finite N, so resampling gives no interval.")
    if estimate == data.n:
        warnings.append("The best model has no unseen units, so this understates the uncertainty.")
    ends = limits.order_limits(drawn[0], tails, data.n, estimate)
    plain = Bootstrap._of(resample, kind, level, seed, ends, drawn, warnings, estimate)
    selected = Counter(name for start in sorted(chosen) for name in chosen[start])
    members = {member.name: getattr(plain, member.name) for member in fields(plain)}
    return SearchBootstrap(**members, selected=dict(selected.most_common()))


def choose_and_fit(
    rule: Rule, tables: np.ndarray, order: np.ndarray
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Each table's N and status, and the models chosen. An empty table identifies nothing."""
    sizes, status = np.full(len(tables), np.nan), np.full(len(tables), Status.NOT_IDENTIFIED)
    usable = tables.any(axis=1)
    if not len(tables := tables[usable]):
        return sizes, status, []
    if rule.strategy == "all":
        models = best_of_all(rule, tables, order[:_PROMISING])
    else:
        models = WALKS[rule.strategy](rule, tables)[0]
    fits, n = rule.fit(models, tables), tables.sum(axis=1)
    unseen, status[usable] = sizes_of(
        fits, rule.counts.limits(rule.family, models, tables, fits), n
    )
    sizes[usable] = n + unseen
    return sizes, status, list(map(rule.family.name, models))
