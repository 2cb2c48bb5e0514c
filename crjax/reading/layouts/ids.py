"""Which records are of one unit, and which have no id of their own."""

import re

import numpy as np
import pandas as pd

from crjax.common.formatting import listed, plural, shortened
from crjax.data import DataError
from crjax.data.ordering import seems_ordered
from crjax.data.tables.coding import distinct
from crjax.data.tables.numerals import is_missing
from crjax.data.tables.spans import END
from crjax.data.tables.texts import Texts
from crjax.reading.columns import Column, columns_of
from crjax.reading.layouts.fates import untagged_losses
from crjax.reading.questions import Question
from crjax.reading.request import Request
from crjax.reading.vocabulary import SPECIES_LIKE, is_named

# What stands in place of an id on an animal without a tag. It is not one much-caught animal.
_NO_ID = (
    r"(un|not_?|no_?)(known|marked|tagged|tag|id|banded|ringed|read(able)?)|unk|none|new|escaped"
    r"|empty|missing|"
)
# Such an animal may have had a tag, and so be a unit seen before.
_ILLEGIBLE = r"(un|not_?|no_?)(known|read(able)?)|unk"
# These may be real ids, so it takes more than their look to doubt them.
_STAND_IN = re.compile(r"0+(\.0)?|-\d+(\.0)?|9{2,}(\.0)?|x+|nt|um|ut", re.IGNORECASE)
_DIGIT = re.compile(r"\d")
_ROUNDED = re.compile(r"\d[.,]\d+[eE]\+\d+")
_FIRST_ZEROS = re.compile(f"{END}00*")
_MOST_STAND_INS = 2
_LEAST_REPEATS = 3
_TIMES_THE_REST = 5


def rows_of_units(
    unit: Column, occasion: Column | None, request: Request
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """(the rows to keep, those of units that died untagged, the columns that say so)."""
    blank = unit.coded.where(lambda value: is_no_id(str(value).strip()))
    is_trusted = request.skip_no_id is False or unit.is_named(SPECIES_LIKE)
    no_id = blank if is_trusted else blank | _stand_ins(unit, occasion, blank)
    without = no_id[unit.codes]
    fates = _died_untagged(unit, occasion, no_id, request) if without.any() else {}
    untagged = np.any([np.zeros_like(without), *fates.values()], axis=0)
    if (without := without & ~untagged).any():
        _skip(unit, without, without & blank[unit.codes], request.skip_no_id)
    if untagged.any():
        unit.table.note(
            "Died or kept before tagging, and so each a unit of its own: "
            f"{plural(int(untagged.sum()), 'record')} with no id, the first in "
            f"{unit.table.row(int(untagged.argmax()))}."
        )
    return ~without, untagged, list(fates)


def _died_untagged(
    unit: Column, occasion: Column | None, no_id: np.ndarray, request: Request
) -> dict[str, np.ndarray]:
    if no_id.all() or unit.is_named(SPECIES_LIKE):
        return {}
    # In a register, a death does not make a record the patient's only one.
    if occasion is None or not seems_ordered(occasion.texts):
        return {}
    untagged = no_id.copy()
    untagged[no_id] = [not is_named(str(value), _ILLEGIBLE) for value in unit.values[no_id]]
    others = [name for name in unit.table.names if name not in (unit.name, occasion.name)]
    return untagged_losses(columns_of(unit.table, others), untagged[unit.codes], request)


def _skip(unit: Column, without: np.ndarray, blank: np.ndarray, skip: bool | None) -> None:
    table, no_id = unit.table, np.unique(unit.codes[without])
    values = ["blank" if is_missing(one) else repr(str(one)) for one in unit.values[no_id]]
    records = (
        f"{plural(int(without.sum()), 'record')} with no id ({listed([*dict.fromkeys(values)])})"
    )
    if not skip:
        first = int(np.argmax(blank if blank.any() else without))
        value = str(unit.values[unit.codes[first]])
        found = "missing" if is_missing(value) else repr(shortened(value))
        fault = f"The value in {table.cell(first, unit.name)} is {found}"
        choices = {f"the {records} should be left out": {"skip_no_id": True}}
        if blank.any():
            raise Question(f"{fault}, but each record needs its unit's own id.", choices)
        raise Question(
            f"{fault}, which is unlike a unit's own id. Does it stand for those with no tag?",
            choices | {"it is one unit": {"skip_no_id": False}},
        )
    if without.all():
        raise DataError(f"No record has an id in column {unit.name!r}.")
    table.note(f"Skipped {records}, the first in {table.row(int(without.argmax()))}.")


def is_no_id(text: str) -> bool:
    return not text[-1:].isdigit() and (is_missing(text) or is_named(text, _NO_ID))


def _stand_ins(unit: Column, occasion: Column | None, blank: np.ndarray) -> np.ndarray:
    """An id such as 0 or -999 that comes again within an occasion, more than any true one does."""
    records = np.bincount(unit.codes)
    width = len(occasion.values) if occasion else 1
    visits = distinct(unit.codes * width + (occasion.codes if occasion else 0))
    repeats = np.where(blank, 0, records - np.bincount(visits // width))
    looks = odd_looks(unit.values, unit.coded.texts, blank)[0]
    usual = repeats[~looks].max(initial=0)
    doubtful = looks & (repeats > (usual if occasion else 2 * usual + 1))
    negative = [at for at in np.flatnonzero(looks) if str(unit.values[at]).strip()[:1] == "-"]
    doubtful[negative] |= len(negative) <= _MOST_STAND_INS < len(blank)
    # With no other way to write it, any id that has nearly all the repeats may mean no tag.
    if occasion and len(blank) > _TIMES_THE_REST and not (doubtful | blank).any():
        others = repeats.sum() - repeats
        doubtful = repeats >= np.maximum(_LEAST_REPEATS, _TIMES_THE_REST * others)
    return np.asarray(doubtful)


def odd_looks(ids: np.ndarray, texts: Texts, blank: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(those that look like stand-ins, those that are words)."""
    # Only one with a sign, or with no digit from 1 to 8, need be tried.
    has_digit, first = texts.sieve("1", "8")
    is_tried = (~has_digit | (first < ord("0")) | (first > ord("z"))) & ~blank
    tried = [str(value).strip() for value in ids[is_tried]]
    looks, is_word = np.zeros((2, len(ids)), bool)
    looks[is_tried] = [bool(_STAND_IN.fullmatch(text)) for text in tried]
    is_word[is_tried] = [not _DIGIT.search(text) for text in tried]
    # A word stands out where the ids are numbers.
    looks |= is_word * (is_word.sum() <= _MOST_STAND_INS < (~is_word & ~blank).sum())
    return looks, is_word


def unit_codes(unit: Column, request: Request) -> np.ndarray:
    """Each row's unit, numbered from 0. Ids are text, so 007 and 7 differ."""
    ids = unit.coded.texts.single_spaced()
    folded = ids.lower()
    if request.match_case is None and folded.codes.max() < ids.codes.max():
        raise Question(
            f"In column {unit.name!r}, are {twins_among(ids.tolist(), folded.codes)} one unit?",
            {"they are": {"match_case": False}, "they are not": {"match_case": True}},
        )
    if "+" in ids.joined and (rounded := next(filter(_ROUNDED.fullmatch, ids.tolist()), None)):
        raise DataError(
            f"Column {unit.name!r} holds {rounded!r}. Long ids were stored as numbers, which "
            "rounds different ones alike. Export them again, as text."
        )
    note_near_twins(unit, folded)
    return unit.coded.each_row((ids if request.match_case else folded).codes)


def note_near_twins(unit: Column, folded: Texts) -> None:
    """A slip of the pen makes a unit that was seen once, and so raises N."""
    if (bare := bare_codes(folded)).max() < folded.codes.max():
        twins = twins_among(folded.tolist(), bare)
        unit.table.note(f"Ids such as {twins} are different units.")


def bare_codes(folded: Texts) -> np.ndarray:
    """Equal for ids that differ only in leading zeros, spaces, dashes or a last full stop."""
    ids = folded.rewritten(folded.joined.replace(".0" + END, END)).without_last(".,;*")
    text = END + ids.joined.replace(" ", "").replace("-", "")
    return ids.rewritten(_FIRST_ZEROS.sub(END, text)[1:]).codes


def twins_among(ids: list[str], groups: np.ndarray) -> str:
    spellings = pd.Series(groups, ids).groupby(level=0).first()
    pair = spellings.index[spellings == spellings[spellings.duplicated()].iloc[0]]
    return f"{shortened(pair[0])!r} and {shortened(pair[1])!r}"
