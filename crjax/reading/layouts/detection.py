"""Tell the layout from a table's names and cells, or show the readings that it allows."""

import re

import numpy as np

from crjax.data.tables.coding import count_distinct
from crjax.data.tables.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.columns import Column, columns_of
from crjax.reading.layouts.batch.totals import ask_if_removals, has_batch_marks
from crjax.reading.layouts.communities import community_layout
from crjax.reading.layouts.flags import flag_columns
from crjax.reading.layouts.keys import named_keys
from crjax.reading.layouts.proposals import layout_by_cells
from crjax.reading.layouts.removal.pass_columns import choices_of_series, series_of_counts
from crjax.reading.layouts.removal.steps import ordinals
from crjax.reading.layouts.strings import string_columns
from crjax.reading.questions import Question
from crjax.reading.request import Request
from crjax.reading.vocabulary import named

_COLUMNS_SAMPLED = 300
_OF_A_CAPTURE = (words.TRAIT, words.RECAPTURE, words.DIED, words.RELEASED)


def detect(table: Table, request: Request) -> str:
    names = request.candidates(table)
    uncounted = [name for name in names if not words.is_named(name, words.COUNT)]
    flags = flag_columns(table, uncounted[:_COLUMNS_SAMPLED])
    lists = [name for name in flags if not words.is_named(name, words.UNIT, words.CAPTURES)]
    # The pass that caught each fish may be 1 more often than not.
    lists = [name for name in lists if flags[name].clean or not words.is_named(name, words.PASS)]
    if has_batch_marks(table, names):
        ask_if_removals(table, names)
        return "batch-marks"
    if _has_catches(names, request) or _has_passes(table, request, names):
        return "removals"
    if _are_catches_of_species(table, names) or _has_passes_of_species(table, names):
        return "removals"
    if _has_ordinal_passes(table, names, lists) or _has_passes_of_fish(table, names, lists):
        return "removals"
    if _has_strings(table, names, lists):
        return "ch"
    if layout := community_layout(table, request, lists):
        return layout
    if captures := named(names, words.CAPTURES):
        _refuse_catches(table, request, names, captures[0])
        return _captures_or_histories(table, captures[0], lists)
    if _is_long(table, names, lists):
        return "long"
    if len(lists) > 1 and not _has_counts_beside(table, names, lists):
        return "histories"
    if named(names, words.CLASS) and named(table.names, words.COUNT, words.CLASS_COUNT):
        return "frequencies"
    counted = named(names, words.COUNT) if named(names, words.UNIT) and not lists else []
    if named(names, words.ABUNDANCE) or (
        counted and len(table.names) - len(request.covariates) == 2
    ):
        return "abundance"
    if all(named_keys(names)):
        return "long"
    return layout_by_cells(table, request, lists)


def _has_catches(names: list[str], request: Request) -> bool:
    """A row for each pass, or for each age."""
    catches = [request.count] if request.count else named(names, words.CATCH)
    if named(names, words.PASS):
        catches = catches or named(names, words.CAPTURES)
        catches = catches or named(names, words.COUNT) * (len(names) <= 2)
    return len(catches) == 1 and len(named(names, words.PASS) or named(names, "age")) == 1


def _has_counts_beside(table: Table, names: list[str], lists: list[str]) -> bool:
    """In a table of species, the rare ones and the poor sites hold only 0 and 1 too."""
    rows = columns_of(table, named(names, words.SPECIES_LIKE, words.SAMPLE))
    ids = [name for name in named(names, words.UNIT) if not words.is_named(name, words.SPECIES)]
    if ids or len(table) < 3 or not any(one.is_unique for one in rows):
        return False
    return any((table.numbers(name) > 1).any() for name in lists)


def _has_strings(table: Table, names: list[str], lists: list[str]) -> bool:
    """Beside lists, a column named history may be a medical one, and CH a hospital."""
    if len(lists) < 2:
        return bool(string_columns(table, names))
    texts = (Column(table, name).texts for name in named(names, words.HISTORY))
    return any(re.fullmatch(r"'?[01.]{2,}", text) for column in texts for text in column)


def _refuse_catches(table: Table, request: Request, names: list[str], captures: str) -> None:
    steps = columns_of(table, named(names, words.OCCASION))
    is_counted = request.count is not None or named(names, words.COUNT, words.UNIT)
    places = columns_of(table, named(names, words.PLACE))
    steps = [one for one in steps if one.is_unique or any(p.is_in_blocks for p in places)]
    if steps and not is_counted and len(table) > 1 and _may_be_catches(table, steps[0], places):
        raise Question(
            f"Is {captures!r} the catch of each {steps[0].name!r}, or the captures of one unit?",
            {
                "it is the catch": {"layout": "removals"},
                "a row is a unit": {"layout": "frequencies"},
            },
        )


def _may_be_catches(table: Table, step: Column, places: list[Column]) -> bool:
    keys = [step.name, *(one.name for one in places)]
    return not table.frame.duplicated(keys).any()


def _has_passes(table: Table, request: Request, names: list[str]) -> bool:
    """Without a larger catch or a label, columns named for passes may as well hold histories."""
    passes = named(names, words.NUMBERED_PASS)
    if len(passes) < 2 or request.count:
        return False
    large = np.mean([table.numbers(name) > 1 for name in passes])
    if named(names, words.COUNT):
        return bool(large > 0.2)
    # Among the histories of tagged animals, a rare 2 is a slip.
    if large > (0.2 if named(names, words.UNIT) and not named(names, words.SAMPLE) else 0):
        return True
    if named(names, words.SAMPLE) and not named(names, words.UNIT):
        return True
    if len(names) > len(passes) or request.covariates:
        raise Question(
            "Few catches, or none, are above 1. Is each row a sample, or a unit?",
            {"it is a sample": {"layout": "removals"}, "it is a unit": {"layout": "histories"}},
        )
    return False


def _captures_or_histories(table: Table, captures: str, lists: list[str]) -> str:
    if len(lists) < 2:
        return "frequencies"
    if np.array_equal(sum(map(table.numbers, lists)), table.numbers(captures)):
        return "histories"
    raise Question(
        f"There is a column {captures!r}, and also columns of 0 and 1. Which hold the captures?",
        {"that one does": {"columns": (captures,)}, "they do": {"columns": tuple(lists)}},
    )


def _is_long(table: Table, names: list[str], lists: list[str]) -> bool:
    units = columns_of(table, named(names, words.UNIT) or named(names, words.TAG))
    units = [one for one in units if one.name not in lists]
    occasions = columns_of(table, named(names, words.OCCASION))
    if not (units and occasions):
        return False
    flags = columns_of(table, [name for name in lists if not words.is_named(name, words.OCCASION)])
    if len(flags) < 2:
        return True
    if all(one.is_unique for one in units):
        return False
    keys = [one.codes for one in (*units, *occasions) if not one.is_unique and not one.is_constant]
    # A flag that describes the unit, the night or the capture says nothing of who was seen.
    flags = [one for one in flags if not one.is_named(*_OF_A_CAPTURE)]
    if len([one for one in flags if all(map(one.varies_within, keys))]) < 2 and len(keys) > 1:
        return True
    raise Question(
        "Ids repeat, as in a record of each capture, but there are also columns of 0 and 1.",
        {"a row is a capture": {"layout": "long"}, "a row is a unit": {"layout": "histories"}},
    )


def _has_ordinal_passes(table: Table, names: list[str], lists: list[str]) -> bool:
    """Columns first, second, third of catches that fall."""
    passes = [name for name in names if name not in lists and ordinals([name]) and len(name) > 3]
    if len(passes) < 3 or series_of_counts(table, passes) != [passes]:
        return False
    first, last = (np.nansum(table.numbers(name)) for name in (passes[0], passes[-1]))
    return bool(first > last) and not named(names, words.TAG, words.CAPTURES, words.COUNT)


def _has_passes_of_fish(table: Table, names: list[str], lists: list[str]) -> bool:
    """Fish that are numbered, but of which none comes twice, were not put back."""
    steps = columns_of(table, named(names, r"pass(_?(no|nr|num|number))?"))
    ids = [name for name in named(names, words.UNIT) if not words.is_named(name, words.SPECIES)]
    if not (ids and any(1 < len(one.texts) < len(table) for one in steps)) or len(lists) > 1:
        return False
    present = (one.codes[~one.missing] for one in columns_of(table, ids))
    return all(count_distinct(codes) == len(codes) for codes in present)


def _has_passes_of_species(table: Table, names: list[str]) -> bool:
    """With no id but the species, passes make it a sheet of removals, whatever its dates."""
    units = named(names, words.UNIT, words.TAG)
    if not (named(names, words.OCCASION) and units and units == named(units, words.SPECIES)):
        return False
    steps = [one for one in columns_of(table, named(names, words.PASS)) if not one.is_constant]
    if any(one.is_named("(pass|removal).*") for one in steps):
        return True
    series = [one for one in series_of_counts(table, names) if (table.numbers(one[0]) > 1).any()]
    choices = {f"{one.name!r} is the pass": {"layout": "removals"} for one in steps}
    if choices := choices | choices_of_series(series):
        raise Question(
            "Are these the catches of passes, or records of which species were seen?",
            choices | {"the species are the units": {"layout": "long"}},
        )
    return False


def _are_catches_of_species(table: Table, names: list[str]) -> bool:
    """Beside a catch, a few species on every date are each being removed."""
    units = columns_of(table, named(names, words.UNIT))
    catches = [one for one in columns_of(table, named(names, words.CATCH)) if one.may_be_count]
    if not (catches and named(names, words.OCCASION) and (catches[0].numbers > 1).any()):
        return False
    if len(units) != 1 or not units[0].is_named(words.SPECIES):
        return False
    if not units[0].is_constant and np.ptp(np.bincount(units[0].codes)) <= 1:
        raise Question(
            f"Is {catches[0].name!r} a removal catch, or are the species the units?",
            {"it is a catch": {"layout": "removals"}, "they are the units": {"layout": "long"}},
        )
    return units[0].is_constant
