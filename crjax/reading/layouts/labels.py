"""The columns that put units in groups, each of which may have been surveyed on its own."""

from crjax.reading import vocabulary as words
from crjax.reading.columns import Column
from crjax.reading.request import Request

_LAYOUT = r"(transect|trapline|web|array|wetland|marsh|forest|meadow)(_?(no|id|name|code))?"
_MOST_CODES = 12
_MOST_GROUPS = 10_000
_FEW_LEVELS = 200


def group_labels(columns: list[Column], request: Request) -> list[Column]:
    """Places come first, the finest before the rest. Other labels count only if declared."""
    chosen = [one for one in columns if is_place(one) or one.name in request.covariates]
    return sorted(filter(_is_label, chosen), key=lambda one: (not is_place(one), -len(one.values)))


def other_labels(columns: list[Column], request: Request) -> list[Column]:
    """The rest that could name groups, the finest first. A time is no group."""
    times = (words.OCCASION, words.TIME_LIKE, words.SURVEY, words.RECAPTURE, words.CAPTURES)
    chosen = [
        one
        for one in columns
        if not (is_place(one) or one.name in request.covariates or one.is_named(*times))
        and _is_label(one)
        and len(one.values) <= _FEW_LEVELS
        and len(one.texts) > 1
        and not one.is_dated
    ]
    return sorted(chosen, key=lambda one: -len(one.values))


def is_place(column: Column) -> bool:
    return column.is_named(words.PLACE, words.GROUP, _LAYOUT) and not column.is_named(words.YEAR)


def _is_label(column: Column) -> bool:
    if column.is_named(words.TRAP, words.UNIT, words.DIED, words.RELEASED, words.FATE):
        return column.is_named(words.SPECIES) and column.may_be_label
    most = _MOST_CODES if column.is_numeric and not is_place(column) else _MOST_GROUPS
    return column.may_be_label and len(column.values) <= most
