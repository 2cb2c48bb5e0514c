"""Data split by the columns that name each row's group."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np

from crjax.data import BatchMarks, Data, DataError, Frequencies, Histories, Removals
from crjax.data.origin import Origin
from crjax.data.parts import Joined, Parts
from crjax.data.records import Records, records_with
from crjax.data.tables.coding import totals_by

_NONE_SEEN = "No unit was seen, so there is nothing to analyse."


class GroupError(DataError):
    """Why a group cannot be analysed."""

    n = 0
    """The units seen in it, which a total still counts."""


Group = tuple[dict[str, object], Data | GroupError]
"""Its labels, and its data or why it has none."""


def checked_by(by: str | Sequence[str], taken: Collection[str]) -> list[str]:
    """The columns that name groups, none of which may be named like a column of the results."""
    if not isinstance(by, Iterable):
        raise TypeError(f"by= takes the name of a column, or several; not {by!r}.")
    names = list(dict.fromkeys([by] if isinstance(by, str) else by))
    if not names:
        raise ValueError("by= needs the name of a column.")
    for name in (name for name in names if name in taken):
        raise ValueError(f"The results have a column named {name!r}. Rename that of the groups.")
    return names


def split(data: Data, by: Sequence[str], *, whole_width: bool = False) -> list[Group]:
    """In the order of the labels. Unless each is to have the `whole_width`, a group loses the
    occasions on which it was not surveyed."""
    own: list[Data | GroupError]
    if parts := _shared_parts(data, by):
        index, joined = parts.split(by)
        own = [_from_parts(data, one, by) for one in joined]
        for site in own:
            if not isinstance(site, GroupError):
                site._is_site_of_species = parts.are_species
    else:
        records = records_with(data, by)
        codes, index = records.grouped(by)
        members = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        own = [_part(data, records.take(rows), whole_width) for rows in members]
    return list(zip(index.to_frame().to_dict("records"), own, strict=True))


def pooled(data: Data, groups: Sequence[Group]) -> list[Group]:
    """The whole as one more group, if the units are species. One can be at several sites, so the
    sites' sizes do not add up."""
    parts = _shared_parts(data, list(groups[0][0]))
    if parts is None or not parts.are_species:
        return []
    return [(total_labels(groups, "pooled", "all"), data)]


def likeliest_cause(errors: Sequence[DataError]) -> DataError:
    """If every group failed. An empty site is not why all the others did."""
    return min(errors, key=lambda error: isinstance(error, GroupError))


def total_labels(
    groups: Sequence[Group], word: str = "total", prefix: str = "grand"
) -> dict[str, object]:
    """For the row of all the groups. It differs from every group's own."""
    while any(set(labels.values()) == {word} for labels, _ in groups):
        word = f"{prefix} {word}"
    return dict.fromkeys(groups[0][0], word)


def shares_units(data: Data, by: Sequence[str]) -> bool:
    """Whether one unit can be in several of these groups."""
    return _shared_parts(data, by) is not None


def _shared_parts(data: Data, by: Sequence[str]) -> Parts | None:
    parts = data._parts
    return parts if parts and set(by) <= set(parts.records.table.names) else None


def from_records(like: Data, records: Records) -> Data:
    """Data of the same kind and shape, from other rows."""
    data: Data
    if isinstance(like, Histories):
        data = Histories(records.outcomes, records.units, names=like.names)
        if like.complete and not data.complete:
            data.unseen = 0
    elif isinstance(like, Frequencies):
        data = tallied(records, like.occasions)
    elif isinstance(like, BatchMarks):
        chosen = [like._populations[place] for place in records.outcomes[:, 0]]
        data = BatchMarks._of(*((one._samples, one._deaths_are_inferred) for one in chosen))
        records = replace(records, outcomes=np.arange(len(chosen))[:, None])
    else:
        return like._derive(Removals._from_records(records, getattr(like, "ages", None)))
    data._records = records
    return like._derive(data)


def tallied(records: Records, occasions: int | None) -> Frequencies:
    """Each outcome is (captures, whether open-ended)."""
    keys = 2 * records.outcomes[:, 0] + records.outcomes[:, 1]
    firsts, units = totals_by(keys, records.units)
    labels = [f"{key // 2}{'+' * (key % 2)}" for key in keys[firsts].tolist()]
    return Frequencies(dict(zip(labels, units, strict=True)), occasions=occasions)


def _from_parts(whole: Data, joined: Joined, by: Sequence[str]) -> Data | GroupError:
    records, samples = joined
    try:
        if not len(records.units):
            raise DataError(_NONE_SEEN)
        if samples is None:
            return from_records(whole, records)
        if len(samples) < 2:
            raise DataError(
                f"There is only one sample ({samples[0]}), and it takes two to tell what was "
                "missed. If individuals were counted, read the table with tally='captures' "
                "(--tally)."
            )
        data: Histories | Frequencies
        if joined.are_histories:
            data = Histories(records.outcomes, names=samples)
        else:
            data = tallied(records, len(samples))
    except DataError as error:
        failure = GroupError(*error.args)
        failure.n = len(records.units)
        return failure
    # One period alone is closed.
    settled = whole._periods.caution if whole._periods and whole._periods.column in by else None
    data._source_cautions = tuple(one for one in whole._source_cautions if one != settled)
    data._records, data._origin = records, Origin(covariates=whole._origin.covariates)
    return data


def _part(whole: Data, records: Records, whole_width: bool) -> Data | GroupError:
    try:
        if not len(records.units):
            raise DataError(_NONE_SEEN)
        origin = Origin(covariates=whole._origin.covariates)
        if not isinstance(whole, Histories):
            part = from_records(whole, records)
            part._origin = origin
            return part
        surveyed, cautions = np.asarray(records.schedule.surveyed.any(0)), whole._source_cautions
        if (periods := whole._periods) is not None:
            period, *others = records.table.series(periods.column).unique()
            if not others:  # Units of one period were sought on its occasions alone.
                surveyed = surveyed & periods.surveyed[period]
                cautions = tuple(one for one in cautions if one != periods.caution)
        if whole_width and surveyed.sum() > 1 and not surveyed.all():
            visits = replace(records.schedule, surveyed=records.schedule.surveyed & surveyed)
            records, surveyed = replace(records, visits=visits), surveyed | True
        data = from_records(whole, records) if surveyed.all() else _on(whole, records, surveyed)
        data._source_cautions, data._origin = cautions, origin
        return data
    except DataError as error:
        failure = GroupError(*error.args)
        if isinstance(whole, Histories):
            failure.n = int(records.units @ records.outcomes.any(axis=1))
        elif isinstance(whole, Removals):
            failure.n = int(np.nansum(records.outcomes))
        return failure


def _on(whole: Histories, records: Records, occasions: np.ndarray) -> Histories:
    names = [name for name, kept in zip(whole.names, occasions, strict=True) if kept]
    records = records.on(occasions)
    data = Histories(records.outcomes, records.units, names=names)
    data._records = records
    return data
