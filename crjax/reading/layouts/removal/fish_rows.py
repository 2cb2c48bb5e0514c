"""Rows that each hold one fish, or a few alike, and rows that say that there was none."""

from dataclasses import replace

import numpy as np

from crjax.common.formatting import plural
from crjax.data import DataError
from crjax.data.tables.coding import joint_codes
from crjax.data.tables.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.columns import Column, columns_of
from crjax.reading.layouts.removal.classes import is_kind
from crjax.reading.layouts.removal.places import names_visit
from crjax.reading.layouts.removal.steps import is_numbered, positions
from crjax.reading.layouts.site_names import with_cells_of
from crjax.reading.layouts.written import blanks_in, counts_or_nan

_NO_FISH = r"(no|zero)_?(fish|catch|captures?)(_.*)?|(none|nothing)_(caught|captured)|nfc"
_NO_SPECIES = r"none|nil|nothing|empty|no_species"
_LONGEST_WORD = 40


def has_row_for_each_fish(table: Table, step: str | None, count: str | None) -> bool:
    """Beside a count, sizes then differ within a pass. Those of unnamed samples would too, but
    there the pass changes with every row, and few rows hold a single fish."""
    if count is None or step is None:
        return count is None
    is_strung = np.diff(table.coded(step)[0]).all() and np.mean(table.numbers(count) > 1) > 2 / 3
    if is_strung or not words.is_named(step, words.PASS):
        return False
    others = columns_of(table, [name for name in table.names if name != count])
    sizes = [one for one in others if one.is_named(words.FISH_SIZE) and one.is_numeric]
    labels = [one.codes for one in others if sizes and (one.may_be_label or one.name == step)]
    return any(one.changes_within(joint_codes(*labels)).any() for one in sizes)


def catches_in(
    table: Table, step: str | None, counts: list[str], by_unit: bool
) -> tuple[Table, np.ndarray]:
    """Rows by `counts`, with NaN for a blank. A row of no fish becomes 0 of the species above."""
    apart = {step, *counts}
    columns = columns_of(table, [name for name in table.names if name not in apart])
    traits = [one for one in columns if is_kind(one) or one.is_named(words.FISH_SIZE)]
    catch = counts_or_nan(table, counts) if counts else np.full((len(table), 1), np.nan)
    most = np.fmax.reduce(catch, axis=1)
    is_bare = np.all([blanks_in(one) for one in traits], axis=0) & bool(traits)
    is_empty = _said_to_be_empty(table, columns, traits, most)
    if by_unit and step is not None:
        is_empty |= _left_empty(Column(table, step), columns, traits, is_bare & np.isnan(most))
    # A blank species beside a 0 may as well be the one above, in a merged cell.
    is_empty |= is_bare & (most == 0) & (not (is_bare & (most > 0)).any() or by_unit)
    catch[is_empty, 0] = 0
    if by_unit:
        if counts and np.isnan(catch).any():
            table.note(f"A blank in {counts[0]!r} is one fish.")
        catch = np.nan_to_num(catch, nan=1)
    if is_empty.any():
        rows, first = plural(int(is_empty.sum()), "row"), table.row(int(is_empty.argmax()))
        table.note(f"Took {rows} to say that nothing was caught, first in {first}.")
        table = _with_kinds_from_above(table, traits, is_empty)
    return _with_first_pass(table, step, catch[:, 0] == 0), catch


def _says(column: Column, *patterns: str) -> np.ndarray:
    # A quick sieve, since a column may hold a million names.
    found = [
        isinstance(cell, str)
        and cell[:1] in "nNzZeE(["
        and words.is_named(cell[:_LONGEST_WORD], *patterns)
        for cell in column.values
    ]
    return np.asarray(np.array(found, bool)[column.codes])


def _said_to_be_empty(
    table: Table, columns: list[Column], traits: list[Column], catch: np.ndarray
) -> np.ndarray:
    said = np.zeros(len(table), bool)
    for one in traits:
        said |= _says(one, _NO_FISH, *[_NO_SPECIES] * one.is_named(words.SPECIES_LIKE))
    for row in np.flatnonzero(said & (catch > 0))[:1].tolist():
        raise DataError(
            f"There was no fish by {table.row(row)}, but its count is {catch[row]:,.0f}."
        )
    # Beside a fish, a remark such as "no fish on pass 3" is about another row.
    is_fish = np.any([catch > 0, *(~blanks_in(one) for one in traits)], axis=0)
    for one in (one for one in columns if one.is_named(words.REMARKS)):
        said |= _says(one, _NO_FISH) & ~is_fish
    return said


def _left_empty(
    step: Column, columns: list[Column], traits: list[Column], is_bare: np.ndarray
) -> np.ndarray:
    """The only row of its pass, with nothing on it of any fish."""
    if not is_bare.any() or is_bare.all():
        return np.zeros(len(is_bare), bool)
    passes = joint_codes(step.codes, *(one.codes for one in columns if names_visit(one)))
    is_alone: np.ndarray = is_bare & (np.bincount(passes)[passes] == 1)
    if any(one.is_named(words.SPECIES_LIKE) for one in traits) or not is_alone.any():
        return is_alone
    step.table.cautions.append(
        f"The only row of its pass, {step.table.row(int(is_alone.argmax()))}, has no "
        f"{traits[0].name!r}, and counts as one fish. If there was none, write 'no fish' there."
    )
    return is_alone & step.missing


def _with_kinds_from_above(table: Table, traits: list[Column], is_empty: np.ndarray) -> Table:
    rows = np.arange(len(table))
    above = np.maximum.accumulate(np.where(is_empty, is_empty.argmin(), rows))
    for one in traits:
        # The length of a reach stands on its empty rows too.
        is_kept = ~is_empty | (np.isfinite(one.numbers) & (not is_kind(one)))
        if is_kind(one) or not (is_kept & is_empty).any():
            table = with_cells_of(table, one.name, np.where(is_kept, rows, above))
    return table


def _with_first_pass(table: Table, step: str | None, is_zero: np.ndarray) -> Table:
    """The row of an empty site may name no pass. It had the first, at least."""
    if step is None:
        return table
    column = Column(table, step)
    blank = blanks_in(column)
    if not (blank.any() and is_zero[blank].all() and is_numbered(column)) or blank.all():
        return table
    written = np.flatnonzero(~blank)
    times = positions(Column(replace(table.take(written), notes=[]), step), None)
    return with_cells_of(table, step, np.where(blank, written[times.argmin()], range(len(table))))
