"""Tell the layout from a table's names and cells, or ask."""

import re
from collections.abc import Callable

import numpy as np

from crjax.common.formatting import listed
from crjax.data import DataError
from crjax.data.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.layouts.flags import flag_columns
from crjax.reading.layouts.frequencies import read_abundance, read_frequencies, read_incidence
from crjax.reading.layouts.histories import read_histories
from crjax.reading.layouts.long_records import possible_keys, read_long
from crjax.reading.layouts.occasion_columns import SPECIES_LAYOUTS
from crjax.reading.layouts.removals import read_removals, step_and_catch
from crjax.reading.layouts.species import read_species
from crjax.reading.layouts.strings import read_strings, string_columns
from crjax.reading.parsed import Parsed
from crjax.reading.request import Request
from crjax.reading.vocabulary import named

READERS: dict[str, Callable[[Table, Request], Parsed]] = {
    "histories": read_histories,
    "ch": read_strings,
    "mark": read_strings,
    "long": read_long,
    "frequencies": read_frequencies,
    "abundance": read_abundance,
    "incidence": read_incidence,
    "incidence-frequencies": read_incidence,
    "species-rows": read_species,
    "species-columns": read_species,
    "removals": read_removals,
}
_COLUMNS_SAMPLED = 300


def detect(table: Table, request: Request) -> str:
    names = request.candidates(table)
    uncounted = [name for name in names if name not in named(names, words.COUNT)]
    flags = flag_columns(table, uncounted[:_COLUMNS_SAMPLED])
    lists = [name for name in flags if not words.is_named(name, words.UNIT, words.CAPTURES)]
    if step_and_catch(names, request) or _has_passes(table, request, names):
        return "removals"
    if _has_strings(table, names, lists):
        return "ch"
    if captures := named(names, words.CAPTURES):
        _refuse_catches(table, request, names, captures[0])
        return _captures_or_histories(table, captures[0], lists)
    if _is_long(table, names, lists):
        return "long"
    if len(lists) > 1:
        return "histories"
    if named(names, words.CLASS) and named(table.names, words.COUNT, words.CLASS_COUNT):
        return "frequencies"
    counted = named(names, words.COUNT) if named(names, words.UNIT) and not lists else []
    if named(names, words.ABUNDANCE) or (
        counted and len(table.names) - len(request.covariates) == 2
    ):
        return "abundance"
    if all(possible_keys(names)):
        return "long"
    if lists and table.headed:
        return "histories"
    raise _unknown(table, names)


def _has_strings(table: Table, names: list[str], lists: list[str]) -> bool:
    """Beside lists, a column named history may be a medical one, and CH a hospital."""
    if len(lists) < 2:
        return bool(string_columns(table, names))
    texts = (table.sample(name).coded(name)[1] for name in named(names, words.HISTORY))
    return any(re.fullmatch(r"'?[01.]{2,}", str(text)) for column in texts for text in column)


def _refuse_catches(table: Table, request: Request, names: list[str], captures: str) -> None:
    steps = [name for name in named(names, words.OCCASION) if table.frame[name].is_unique]
    is_counted = request.count is not None or named(names, words.COUNT, words.UNIT)
    if steps and not is_counted and len(table) > 1:
        raise DataError(
            f"Is {captures!r} the catch of each {steps[0]!r}, or the captures of one unit? Say "
            "which with layout='removals' or 'frequencies' (--layout)."
        )


def _has_passes(table: Table, request: Request, names: list[str]) -> bool:
    """Without a larger catch or a label, columns named for passes may as well hold histories."""
    passes = named(names, words.NUMBERED_PASS)
    if len(passes) < 2 or request.count or named(names, words.COUNT):
        return False
    large = np.mean([table.numbers(name) > 1 for name in passes])
    # Among the histories of tagged animals, a rare 2 is a slip.
    if large > (0.2 if named(names, words.UNIT) and not named(names, words.SAMPLE) else 0):
        return True
    if named(names, words.SAMPLE) and not named(names, words.UNIT):
        return True
    if len(names) > len(passes) or request.covariates:
        raise DataError(
            "Few catches, or none, are above 1. Is each row a sample, or a unit? Say which with "
            "layout='removals' or 'histories' (--layout)."
        )
    return False


def _captures_or_histories(table: Table, captures: str, lists: list[str]) -> str:
    if len(lists) < 2:
        return "frequencies"
    if np.array_equal(sum(map(table.numbers, lists)), table.numbers(captures)):
        return "histories"
    raise DataError(
        f"There is a column {captures!r}, and also columns of 0 and 1. To say which to analyse, "
        "give columns= (--columns) either that one or the occasions."
    )


def _is_long(table: Table, names: list[str], lists: list[str]) -> bool:
    units, occasions = named(names, words.UNIT), named(names, words.OCCASION)
    if not (units and occasions):
        return False
    if len([name for name in lists if name not in occasions]) < 2:
        return True
    if all(table.frame[name].is_unique for name in units):
        return False
    raise DataError(
        "Ids repeat, as in a record of each capture, but there are also columns of 0 and 1. Say "
        "which it is with layout='long' or 'histories' (--layout)."
    )


def _unknown(table: Table, names: list[str]) -> DataError:
    numeric = [name for name in names[:_COLUMNS_SAMPLED] if table.is_numeric(name)]
    if len(numeric) == len(names) == 2 and len(table) > 1:
        return DataError(
            "Two columns of numbers fit several layouts. Give layout= (--layout): 'frequencies' "
            "for captures and units, 'removals' for passes and catches, or 'long' for ids and "
            "occasions."
        )
    if (len(numeric) == 1 and len(names) <= 2) or (numeric and len(table) == 1):
        return DataError(
            "A bare list of numbers fits several layouts. Give layout= (--layout): 'abundance' for "
            "each unit's count, 'frequencies' for pairs of captures and units, 'incidence' or "
            "'incidence-frequencies' if the number of samples comes first, 'removals' for catches, "
            "or 'ch' or 'long' for histories."
        )
    return DataError(
        f"The layout is not clear from the columns {listed(names)}. Histories need columns of 0 "
        "and 1; other tables need the names id,occasion or captures,count or pass,catch. For "
        f"abundances by sample, give {SPECIES_LAYOUTS}; for others, see --help."
    )
