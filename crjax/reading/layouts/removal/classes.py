"""Whether a column tells apart classes of fish that were caught together, or separate visits."""

import numpy as np

from crjax.data.tables.coding import count_distinct, first_rows, joint_codes
from crjax.reading import vocabulary as words
from crjax.reading.columns import Column

_SPECIES = r"fish|(fisch|tier)?art|esp[eè]ce|esp[eé]cie|specie|(vis)?soort|laji|gatunek"
# Each of these could head a count as well.
_CLASSES = (
    r"(is_?)?(yoy|young_of_(the_)?year|wild|hatchery|stocked|life_?history|maturity|mature|morph"
    r"|ecotype|strain|(rear(ing)?|fish)_?(type|group|category)|stadium|altersklasse)"
)
_LEVELS = (
    r"wild|stocked|hatchery|farmed|natural|native|fry|parr|smolts?|yoy|yearlings?|fingerlings?"
    r"|juv(eniles?)?|(sub_?)?adults?|older|(im)?mature|resident|anadromous|(fe)?males?"
    r"|(.*_)?(trout|salmon|charr?|grayling|eels?|bass|pike|perch|roach|dace|chub|sculpin|bullhead)"
)
_OUTINGS = (
    r"(.*_)?(habitat|gear|method|treatment|phase|rep(licate)?|unit|bank|side|crew|team|net)(_.*)?"
)
_OUTING_LEVELS = (
    r"before|after|pre|post|spring|summer|autumn|fall|winter|day|night|am|pm|early|late|pool|riffle"
    r"|run|glide|upper|middle|lower|(up|down)stream|left|right|(19|20)\d\d|may|june?|july?"
    r"|jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|aug(ust)?|sep(t|tember)?|oct(ober)?|(nov|dec)(ember)?"
)
_AREA = r"(.*_)?(area|m2|ha|hectares|acres|volume|fl(ä|ae)che|surface)(_.*)?"
_LENGTH = r"((site|reach|section|stream|wetted|mean)_?)?(length|width)(_(m|km|ft))?"
_MOST_LEVELS = 30


def is_species(column: Column) -> bool:
    if column.is_named(words.SPECIES_LIKE):
        return True
    # Under the name fish, F1 and F2 are ids.
    return column.is_named(_SPECIES) and not any(map(str.isdigit, "".join(column.texts)))


def is_kind(column: Column) -> bool:
    """Of fish: one that the same passes catch beside the others."""
    if column.is_named(words.KIND) or is_species(column):
        return True
    if column.is_named(_CLASSES):
        return not (column.numbers > 1).any()
    is_vague = column.is_named(r"type|group|category|cat|kind|status|form")
    return is_vague and _has_levels(column, _LEVELS)


def is_outing(column: Column) -> bool:
    """Each of its values was fished apart, as pools and riffles are."""
    return column.is_named(_OUTINGS) or _has_levels(column, _OUTING_LEVELS)


def _has_levels(column: Column, pattern: str) -> bool:
    texts = column.texts
    return 0 < len(texts) <= _MOST_LEVELS and all(words.is_named(one, pattern) for one in texts)


def seems_kind(column: Column, visit: np.ndarray, others: list[Column]) -> bool:
    """For a column of unknown meaning that divides the rows of a visit. Classes come again from
    site to site, and share the size of each. The user is told which was taken."""
    sizes = [one for one in others if one is not column and one.is_named(_AREA, _LENGTH)]
    sizes = [one for one in sizes if one.is_numeric]
    size = min(sizes, key=lambda one: not one.is_named(_AREA), default=None)
    parts = first_rows(joint_codes(visit, column.codes))
    is_divided = np.bincount(visit[parts]) > 1
    is_crossed = len(is_divided) == 1 or len(parts) > count_distinct(column.codes)
    table, name = column.table, column.name
    apart = (
        f"Rows of one site that differ in {name!r} were taken to have been fished apart, each on "
        "its own area. If they are classes of fish from the same passes, rename that column class."
    )
    if size is None or not is_crossed:
        table.note(apart)
        return False
    differs = np.bincount(visit, size.changes_within(visit))[is_divided] > 0
    if differs.all():
        table.note(apart)
    elif differs.any():
        table.cautions.append(f"{apart} Some share their {size.name!r}, and some do not.")
    else:
        table.cautions.append(
            f"Rows of one site that differ in {name!r} have the same {size.name!r}, so they were "
            "taken for classes of fish from the same passes, and a density counts it once. If they "
            "were fished apart, rename that column visit."
        )
    return not differs.any()
