"""Occasions on which a group, or everybody, caught nothing. Were they surveyed?

A log has no row for either kind. Counted as a miss, a night that was not surveyed biases N under
any model whose groups or occasions share a capture probability.
"""

import math
from typing import NamedTuple

import numpy as np

from crjax.common.formatting import Record, listed
from crjax.data.ordering import seems_ordered
from crjax.data.records import Records
from crjax.data.tables.coding import count_distinct
from crjax.reading.accounting.reading import Reading
from crjax.reading.design.groups import NO_GROUP, Groups, groups_of, other_groups_of
from crjax.reading.layouts.labels import is_place
from crjax.reading.parsed import Parsed
from crjax.reading.request import NOT_SEEN, UNSURVEYED, as_typed

# Each is (the chance of one empty night, that of any among all the groups and occasions).
_DECISIVE = (0.001, 0.05)
_SUSPICIOUS = (0.02, 0.25)
_MOSTLY_EMPTY = 0.4
_POOR_NIGHT = 0.25
_GROUPS_NAMED = 4
_FEW_UNLABELLED = 0.1
_TOO_MANY_TO_CATCH = 10
_IF_SURVEYED = f"If nothing was caught there, give {as_typed({'blank': NOT_SEEN})}."


def with_empty_nights(reading: Reading) -> Parsed:
    parsed = reading.parsed
    if reading.request.blank == NOT_SEEN or parsed.data.complete:
        return parsed
    # The zeros written for lists have a check of their own, which looks at more strata.
    if parsed.writes_misses and not (parsed.log or seems_ordered(parsed.names)):
        return _of_everybody(reading, parsed)
    groupings = groups_of(reading)
    has_places = any(is_place(one.label) for one in groupings)
    for groups in groupings:
        parsed = _of_groups(reading, parsed, groups, has_places)
    for groups in other_groups_of(reading):
        parsed = _of_other_groups(reading, parsed, groups, has_places)
    return _of_everybody(reading, parsed)


class _Empty(NamedTuple):
    """Groups by occasions: where nothing was caught, by how surprising that is."""

    every: np.ndarray
    suspicious: np.ndarray
    decisive: np.ndarray
    apart: np.ndarray
    """All that a group missed, if each keeps to its own dates."""


def _empty_nights(parsed: Parsed, groups: Groups) -> _Empty | None:
    if not (empty := groups.empty).any():
        return None
    caught = groups.caught
    is_held = caught.sum(axis=1, keepdims=True) > 0
    sought = groups.totals(_at_risk(parsed.records))
    empty &= sought > 0
    if parsed.log and parsed.captures and len(parsed.log.unit) > len(parsed.captures.unit):
        empty &= ~groups.listed_in(parsed.log)
    expected = _expected(caught, sought)
    decisive, suspicious = (empty & _is_unlikely(expected, *at) for at in (_DECISIVE, _SUSPICIOUS))
    apart = np.zeros_like(empty)
    if not groups.is_trait and _have_own_dates(caught[is_held[:, 0]], is_place(groups.label)):
        apart = empty | (_outside_spans(caught) & is_held & (sought > 0))
    return _Empty(empty, suspicious, decisive, apart)


def _of_groups(reading: Reading, parsed: Parsed, groups: Groups, has_places: bool) -> Parsed:
    if (found := _empty_nights(parsed, groups)) is None:
        return parsed
    empty, suspicious, decisive, apart = found
    if parsed.writes_misses:
        _warn(reading, _named(groups, decisive, parsed))
        return parsed
    taken = decisive | apart
    if reading.request.blank == UNSURVEYED:
        is_surveyed_apart = is_place(groups.label) or not (has_places or groups.is_trait)
        taken = empty if is_surveyed_apart else suspicious
    elif groups.label.name in parsed.design:
        # The occasions table has said that they were.
        taken, suspicious = np.zeros_like(empty), decisive
    _warn(reading, _named(groups, suspicious & ~taken, parsed))
    return _as_unsurveyed(reading, parsed, groups, taken)


def _of_other_groups(reading: Reading, parsed: Parsed, groups: Groups, has_places: bool) -> Parsed:
    """Such a label may follow from the captures, as a batch of tags does. That makes gaps before
    a group's first record, so only later ones can show a design."""
    if (empty := _empty_nights(parsed, groups)) is None:
        return parsed
    begun = np.logical_or.accumulate(groups.caught > 0, axis=1)
    later, taken = empty.every & begun, empty.decisive | empty.apart
    doubted = taken if has_places or groups.is_trait else taken | empty.suspicious
    is_shown = (empty.decisive & later).any() or (
        empty.apart.any() and later.sum() >= _MOSTLY_EMPTY * (begun.sum() - len(begun))
    )
    if ((groups.caught > 0).sum(axis=0) <= 1).all():
        is_shown = later.any()
    elif _may_follow_captures(groups, parsed.records):
        first = parsed.records.outcomes.argmax(axis=1)
        is_of_first = count_distinct(first, groups.of_record) == count_distinct(first)
        is_shown, doubted = False, empty.decisive & (not is_of_first)
    if not is_shown or (groups.of_record == NO_GROUP).mean() > _FEW_UNLABELLED:
        taken = np.zeros_like(taken)
    declared = reading.request.with_covariates(groups.label.name)
    _warn(reading, _named(groups, doubted & ~taken, parsed), declared)
    return _as_unsurveyed(reading, parsed, groups, taken)


def _may_follow_captures(groups: Groups, records: Records) -> bool:
    """Whether one night caught the whole of a group, or the night of a unit's first capture, or
    of its last, tells its group, except where one group gives way to the next."""
    known = groups.of_record != NO_GROUP
    group, caught = groups.of_record[known], records.outcomes[known]
    sizes = np.bincount(group, minlength=len(groups.caught))
    if ((groups.caught.max(axis=1) == sizes) & (sizes >= _TOO_MANY_TO_CATCH)).any():
        return True
    return any(
        count_distinct(night, group) < count_distinct(night) + np.count_nonzero(sizes)
        for night in (caught.argmax(axis=1), caught[:, ::-1].argmax(axis=1))
    )


def _as_unsurveyed(reading: Reading, parsed: Parsed, groups: Groups, taken: np.ndarray) -> Parsed:
    if not taken.any():
        return parsed
    reading.table.note(
        f"Taken as not surveyed, for want of any record: {_named(groups, taken, parsed)}."
        + f" {_IF_SURVEYED}" * (reading.request.blank is None)
    )
    return parsed.with_surveyed(groups.spread(~taken, parsed.records))


def _of_everybody(reading: Reading, parsed: Parsed) -> Parsed:
    """Such an occasion is there because the user listed it, so it stays unless they say not."""
    data, records = parsed.data, parsed.records
    caught = np.einsum("i,ij->j", data.cell_counts, data.cells)
    if caught.all():
        return parsed
    sought = _at_risk(records).sum(axis=0)
    empty = (caught == 0) & (sought > 0)
    if reading.request.blank == UNSURVEYED and not parsed.writes_misses:
        return parsed.with_surveyed(~empty[None])
    # With no other group to show what the night was like, suppose that it was a poor one.
    expected = sought * np.quantile(caught[caught > 0] / sought[caught > 0], _POOR_NIGHT)
    names = np.array(parsed.names, object)[empty & _is_unlikely(expected, *_DECISIVE)]
    _warn(reading, f"occasion {listed(names.tolist())}" * bool(len(names)))
    return parsed


def _at_risk(records: Records) -> np.ndarray:
    """The units of each record that could have been caught on each occasion."""
    sought = np.broadcast_to(records.schedule.surveyed, records.outcomes.shape)
    if records.lost is not None:
        is_alive = np.logical_or.accumulate(records.outcomes[:, ::-1] > 0, axis=1)[:, ::-1]
        sought = sought & (is_alive | ~records.lost[:, None])
    return np.asarray(sought * records.units[:, None])


def _expected(caught: np.ndarray, sought: np.ndarray) -> np.ndarray:
    """At each group's rate on its other occasions, and less on a night that was poor for all."""
    active = caught > 0
    rate = caught.sum(axis=1) / np.maximum((sought * active).sum(axis=1), 1)
    usual = rate[:, None] * sought
    weather = caught.sum(axis=0) / np.maximum((usual * active).sum(axis=0), 1)
    return np.asarray(usual * np.minimum(weather, 1))


def _is_unlikely(expected: np.ndarray, alone: float, overall: float) -> np.ndarray:
    """Among many groups, some night is bound to be empty."""
    chance = np.exp(-expected)
    return np.asarray(chance < min(alone, overall / max(1, int((chance < alone).sum()))))


def _have_own_dates(caught: np.ndarray, are_places: bool) -> bool:
    """Whether the groups keep to their own occasions, though no one empty night would show it."""
    caught = caught[:, caught.any(axis=0)]
    active, occasions = caught > 0, caught.shape[1]
    nights = active.sum(axis=1)
    if (~active).mean() < _MOSTLY_EMPTY or np.median(nights) < 2:
        return False
    if (active.sum(axis=0) == 1).all():
        is_in_turn = np.count_nonzero(np.diff(active.argmax(axis=0))) == len(caught) - 1
        shares = caught.sum(axis=1, keepdims=True) / caught.sum()
        unmixed = (shares ** caught.sum(axis=0)).sum(axis=0).prod()
        if (is_in_turn and are_places) or unmixed < _DECISIVE[0]:
            return True
    # The log of the chance that a group's captures would all fall on so few occasions.
    ways = np.array([math.log(math.comb(occasions, size)) for size in nights.tolist()])
    chances = ways + caught.sum(axis=1) * np.log(active @ caught.sum(axis=0) / caught.sum())
    return bool(chances.sum() < math.log(_DECISIVE[0]) and (chances < 0).mean() > 0.5)


def _outside_spans(caught: np.ndarray) -> np.ndarray:
    """Before each group's first record, and after its last."""
    begun = np.logical_or.accumulate(caught > 0, axis=1)
    return np.asarray(~(begun & np.logical_or.accumulate(caught[:, ::-1] > 0, axis=1)[:, ::-1]))


def _named(groups: Groups, cells: np.ndarray, parsed: Parsed) -> str:
    names, label = np.array(parsed.names, object), groups.label
    chosen = np.flatnonzero(cells.any(axis=1))
    each = [
        f"{label.name} {str(label.values[one])!r} on {listed(names[cells[one]].tolist())}"
        for one in chosen[:_GROUPS_NAMED]
    ]
    return "; ".join(each + [f"and {len(chosen) - len(each):,} more"] * (len(chosen) > len(each)))


def _warn(reading: Reading, where: str, options: Record | None = None) -> None:
    fix = f"give {as_typed((options or {}) | {'blank': UNSURVEYED})}"
    if reading.parsed.writes_misses:
        fix = "write NA, or a dot, in place of those zeros"
    if where:
        reading.warn(
            f"There is no capture for {where}, which is unlikely by chance. That counts as "
            f"surveyed. If it was not, N is biased: {fix}."
        )
