"""Which columns of a record of each capture hold the unit and the occasion."""

import numpy as np

from crjax.common.formatting import Record, listed
from crjax.data import DataError
from crjax.data.tables.coding import count_distinct
from crjax.data.tables.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.columns import COLUMNS_TRIED, Column, columns_of
from crjax.reading.questions import Question
from crjax.reading.request import Request

Keys = tuple[Column, Column | None]

_FEW_ROWS = 3
_WEAK = "id|name|code"
_TIMES_FINER = 5
# A true id may come twice on an occasion, but in no more than this share of the records.
_MOST_REPEATS = 0.2
_LEAST_AGREEMENT = 0.9


def named_keys(names: list[str]) -> tuple[list[str], list[str]]:
    """The columns that may hold the unit, and the occasion: those with the plainest names."""
    units = [name for name in words.named(names, words.UNIT) if not _is_species(name)]
    others = [name for name in names if not words.is_named(name, words.SAMPLE, words.OCCASION)]
    occasions = words.named(names, words.OCCASION) or words.named(names, words.TIME_LIKE)
    days = [name for name in occasions if not words.is_named(name, "time")]
    ids = units or words.named(names, words.SPECIES) or words.named(others, ".*_id")
    return ids, days or occasions


def find_keys(table: Table, request: Request, names: list[str]) -> Keys:
    """A tally of captures needs no occasion, but has its ids checked against any that there is."""
    needs_occasion = request.tally != "captures"
    if request.columns is not None:
        if len(names) < (2 if needs_occasion else 1):
            raise DataError(
                "For a record of each capture, columns= (--columns) takes the unit's column and "
                "then the occasion's. With tally='captures' (--tally), the first is enough."
            )
        return Column(table, names[0]), Column(table, names[1]) if names[1:] else None
    pairs = possible_keys(table, names)
    if not needs_occasion:
        units = {unit.name: (unit, _if_timed(when)) for unit, when in reversed(pairs)}
        alone = columns_of(table, named_keys(names)[0] or names * (len(names) == 1))
        pairs = list(units.values())[::-1] or [(unit, None) for unit in alone]
    if not pairs:
        raise DataError(
            f"Which columns hold the unit and the occasion? There are: {listed(names)}. Give the "
            "two in that order as columns= (--columns). Without occasions, give the first alone, "
            "and tally='captures' (--tally)."
        )
    if len(pairs) > 1:
        choices = choices_of_keys(pairs) | _joint_choice(pairs)
        raise Question(_which(pairs), choices, exhaustive=True)
    unit, occasion = pairs[0]
    others = [name for name in names[:COLUMNS_TRIED] if name != unit.name]
    return _best_unit(unit, occasion, columns_of(table, others)), occasion


def choices_of_keys(pairs: list[Keys]) -> dict[str, Record]:
    return {
        f"{unit.name!r} is the id" + (f" and {when.name!r} the occasion" if when else ""): {
            "layout": "long",
            "columns": (unit.name, when.name) if when else (unit.name,),
        }
        for unit, when in pairs
    }


def _joint_choice(pairs: list[Keys]) -> dict[str, Record]:
    """Nights may be numbered afresh in each week."""
    (unit, one), (other_unit, other), *more = pairs
    if more or unit is not other_unit or one is None or other is None:
        return {}
    if not (one.varies_within(other.codes) and other.varies_within(one.codes)):
        return {}
    # The coarser is the one that changes less often.
    names = [o.name for o in sorted((one, other), key=lambda o: np.count_nonzero(np.diff(o.codes)))]
    return {"the two together give it": {"layout": "long", "columns": (unit.name, *names)}}


def possible_keys(table: Table, names: list[str]) -> list[Keys]:
    """By their names or, where none says, by their cells."""
    ids, times = named_keys(names)
    columns = {name: Column(table, name) for name in {*names[:COLUMNS_TRIED], *ids, *times}}
    tried = [columns[name] for name in names[:COLUMNS_TRIED]]
    units = _unlike([columns[name] for name in ids])
    # A record's number would give no recaptures.
    if not all(one.is_unique for one in units):
        units = [one for one in units if not (one.is_unique and one.numbers_rows())]
    occasions = [columns[name] for name in times]
    if all(one.is_constant or one.is_named(words.YEAR) for one in occasions):
        occasions += [one for one in tried if one.is_dated or one.is_named(words.PASS)]
        occasions = occasions or [one for one in tried if one.may_be_occasion]
    if not units:
        units = [one for one in tried if one.may_be_id and one.name not in times]
        tagged = [one for one in units if one.is_named(words.TAG)]
        units = tagged or [one for one in units if not one.numbers_rows()]
    # A sample's number, new in every row, would give each its own occasion.
    if len(table) > _FEW_ROWS:
        occasions = [one for one in occasions if not one.is_unique] or occasions
    # A code with a few values is no rival of an id.
    most = max((len(one.values) for one in units), default=0)
    units = [
        one for one in units if not one.is_named(_WEAK) or _TIMES_FINER * len(one.values) > most
    ]
    pairs: list[Keys] = []
    for unit in units:
        rivals = [one for one in tried if times and one.is_named(words.TIME_LIKE)]
        rivals = [one for one in rivals if one not in occasions and one.varies_within(unit.codes)]
        for occasion in _telling([one for one in occasions + rivals if one is not unit], unit):
            if (ids and times) or _is_plausible(unit, occasion, is_named=bool(ids)):
                pairs.append((unit, occasion))
    return pairs


def is_timed(occasion: Column) -> bool:
    """Whether its name or its dates say so. Small numbers could be anything."""
    return occasion.is_dated or occasion.is_named(words.OCCASION, words.TIME_LIKE)


def _if_timed(occasion: Column | None) -> Column | None:
    return occasion if occasion and is_timed(occasion) else None


def _is_species(name: str) -> bool:
    return words.is_named(name, words.SPECIES)


def _unlike(columns: list[Column]) -> list[Column]:
    """The first of any that group the rows alike."""
    return list({one.codes.tobytes(): one for one in reversed(columns)}.values())[::-1]


def _telling(occasions: list[Column], unit: Column) -> list[Column]:
    """One that never changes for any unit, such as the year, gives no recaptures."""
    occasions = [one for one in occasions if not one.is_constant] or occasions[:1]
    if len(occasions) > 1:
        occasions = [one for one in occasions if one.varies_within(unit.codes)] or occasions
    within = [one for one in occasions if not one.is_named(words.SURVEY)]
    # A year in which the nights start again is no occasion, but another survey.
    occasions = [
        one
        for one in occasions
        if one in within or not any(one.varies_within(night.codes) for night in within)
    ]
    # Numbers give the order beyond doubt, and dates do so better than words.
    return _unlike(sorted(occasions, key=lambda one: (not one.is_numeric, not one.is_dated)))


def _is_plausible(unit: Column, occasion: Column, is_named: bool) -> bool:
    if occasion.is_unique and len(occasion.table) > _FEW_ROWS:
        return False
    is_finer = len(unit.values) >= len(occasion.values) or not unit.may_be_occasion
    return is_named or (is_finer and _repeats(unit, occasion) <= 2 * _MOST_REPEATS)


def _which(pairs: list[Keys]) -> str:
    units = list(dict.fromkeys(unit.name for unit, _ in pairs))
    times = [occasion.name for _, occasion in pairs if occasion]
    what, (first, second, *_) = ("units", units) if units[1:] else ("occasions", times)
    return f"Does column {first!r} or {second!r} tell the {what} apart?"


def _repeats(unit: Column, occasion: Column | None) -> float:
    """The share of its records that are a second of one id on one occasion."""
    if occasion is None or not (present := ~unit.missing).any():
        return 0.0
    return 1 - count_distinct(unit.codes[present], occasion.codes[present]) / int(present.sum())


def _best_unit(unit: Column, occasion: Column | None, others: list[Column]) -> Column:
    """A species, or a record's number, may stand beside the true id."""
    is_species = _is_species(unit.name)
    pairs = count_distinct(unit.codes, *([occasion.codes] if occasion else []))
    often_repeats = occasion is not None and pairs < (1 - _MOST_REPEATS) * len(unit.codes)
    if not (is_species or unit.is_unique or often_repeats):
        return unit
    others = [one for one in others if occasion is None or one.name != occasion.name]
    rivals = [one for one in others if _is_rival(one, unit, occasion)]
    if not rivals:
        return unit
    is_tagged = is_species and len(rivals) == 1 and rivals[0].is_named(words.TAG)
    if is_tagged and _is_nested(rivals[0], unit):
        return rivals[0]
    keys: list[Keys] = [(one, occasion) for one in (unit, *rivals)]
    raise Question(_which(keys), choices_of_keys(keys), exhaustive=True)


def _is_rival(other: Column, unit: Column, occasion: Column | None) -> bool:
    if other.is_constant or not other.may_be_id or other.is_named(words.SPECIES_LIKE):
        return False
    is_named = other.is_named(words.TAG, r".*_(id|no|num|number|code|name)")
    if is_named and (unit.is_unique or _is_species(unit.name)):
        return True
    present = other.codes[~other.missing]
    has_recaptures = count_distinct(present) < len(present)
    if not has_recaptures or occasion is None:
        return False
    if unit.is_unique:
        return _repeats(other, occasion) <= _MOST_REPEATS / 4
    is_far_finer = unit.is_named(_WEAK) and len(other.values) > _TIMES_FINER * len(unit.values)
    is_finer = is_far_finer or (len(other.values) > len(unit.values) and _is_nested(other, unit))
    return is_finer and 2 * _repeats(other, occasion) <= _repeats(unit, occasion)


def _is_nested(finer: Column, coarser: Column) -> bool:
    """As an animal keeps its species, but for the odd slip."""
    inner, outer = finer.codes[~finer.missing], coarser.codes[~finer.missing]
    ids = count_distinct(inner)
    changes = count_distinct(inner, outer) - ids
    return bool(changes <= np.floor((1 - _LEAST_AGREEMENT) * (len(inner) - ids)))
