"""A column that may say how many units each row stands for, and one that only seems to."""

import numpy as np

from crjax.data.tables.numerals import is_numeral
from crjax.data.tables.suppression import is_suppressed
from crjax.reading import vocabulary as words
from crjax.reading.accounting.reading import Reading
from crjax.reading.columns import Column
from crjax.reading.questions import Question
from crjax.reading.request import as_typed

_MOST_STRATIFIED_ROWS = 1000
_MOST_MARKS = 2
_NEVER_A_COUNT = r"sex|gender|age(_.*)?|year|site|grid|plot|.*_id|.*code|zip"
_OF_PEOPLE = r"(.*_)?(deaths|victims|killings|persons|patients|records|obs(erved)?)(_.*)?"
_ONE_UNIT = {"each row is one unit": {"count": False}}


def hidden_count(reading: Reading) -> None:
    """Rows that never repeat are probably classes, with their counts under an unusual name."""
    if None not in reading.parsed.used or reading.request.count is not None:
        return
    labels = [one for one in reading.ignored if one.labels_rows and not _is_countable(one)]
    labels += [one for one in reading.ignored if one.is_named(words.TAG)]
    for column in reading.ignored:
        if column in labels or column.is_named(_NEVER_A_COUNT):
            continue
        if _is_of_an_occasion(reading, column):
            continue
        if marks := _marks_among_counts(reading, column, labels):
            otherwise = f"If each row is one unit, give {as_typed({'count': False})}."
            column.table.refuse_suppressed(column.name, otherwise, marks)
        if not column.is_numeric:
            continue
        is_suspect = column.is_named(words.COUNT_LIKE) or _counts_classes(reading, column, labels)
        if is_suspect and (column.numbers > 1).any() and not _is_row_total(reading, column):
            raise Question(
                f"Is {column.name!r} the number of units in each row?",
                {"it is": {"count": column.name}} | _ONE_UNIT,
            )


def _marks_among_counts(reading: Reading, column: Column, labels: list[Column]) -> list[str]:
    """What stands for suppressed counts, if the column may be of counts. Most may be, or all."""
    numerals = [text for text in column.texts if is_numeral(text)]
    marks = [text for text in column.texts if not is_numeral(text)]
    are_known = all(map(is_suppressed, marks))
    # Each office has its own word, and so one or two of any kind will do beside numbers.
    is_possible = are_known or (len(marks) <= _MOST_MARKS and set(numerals) - {"0", "1", "2"})
    if not (marks and is_possible) or column.is_named(words.REMARKS):
        return []
    if numerals and column.decimal_share > 0:
        return []
    if numerals and are_known and column.is_named(words.COUNT_LIKE):
        return marks
    if not column.is_named(words.COUNT_LIKE, _OF_PEOPLE):
        # Bands such as <5 and 5-14 have no plain numbers beside them.
        is_level = not numerals and (len(marks) > 1 or marks[0].isalpha())
        if is_level or not (are_known or column.is_numeric) or _is_measured(column, bool(labels)):
            return []
    is_table = not any(map(_tags_each_row, labels)) and _rest_never_repeats(reading, column, labels)
    return marks if is_table and (are_known or _is_stratified(reading, column, labels)) else []


def _is_of_an_occasion(reading: Reading, column: Column) -> bool:
    """As x2 is, among x1 to xt."""
    series = words.series_of(reading.table.names, column.name.rstrip("0123456789"))
    return len(series) == len(reading.parsed.names) > 0


def _counts_classes(reading: Reading, column: Column, labels: list[Column]) -> bool:
    if not column.may_be_count or _is_measured(column, bool(labels)):
        return False
    if any(map(_tags_each_row, labels)):
        return False
    are_classes = _never_repeats(reading) or _is_stratified(reading, column, labels)
    return are_classes or not reading.table.headed


def hidden_classes(reading: Reading) -> None:
    """Abundances that never repeat are probably the classes of a frequency table."""
    if reading.request.layout is not None or not _never_repeats(reading):
        return
    for column in reading.ignored:
        if (column.is_named(words.COUNT_LIKE) and column.may_be_count) or _is_countable(column):
            raise Question(
                f"Is {column.name!r} the number of units in each row?",
                {
                    "it is": {"layout": "frequencies"},
                    "each row is one unit": {"layout": "abundance"},
                },
            )


def count_of_captures(reading: Reading) -> None:
    count = reading.parsed.used[-1]
    if (
        count
        and reading.request.count is None
        and _is_row_total(reading, Column(reading.table, count))
    ):
        raise Question(
            f"Column {count!r} equals the number of captures in each row.",
            _ONE_UNIT | {"it is the number of units all the same": {"count": count}},
        )


def _is_measured(column: Column, has_labels: bool) -> bool:
    """A table of classes may call their counts weights, or sizes."""
    return column.is_measurement and (has_labels or not column.is_named("weights?|wt|(.*_)?size"))


def _is_countable(column: Column) -> bool:
    return column.is_named(words.COUNTABLE) and column.may_be_tally


def _tags_each_row(label: Column) -> bool:
    """Classes may be numbered or named, but have no tags."""
    is_tag = label.is_named(words.UNIT, words.TAG) and not label.is_named(
        "name|code", words.SPECIES
    )
    return is_tag and label.is_unique and not (label.is_named("id") and label.is_numeric)


def _is_stratified(reading: Reading, count: Column, labels: list[Column]) -> bool:
    """Classes may repeat across strata, but then the rest of the row does not."""
    is_short = len(reading.table) <= _MOST_STRATIFIED_ROWS or count.is_named(_OF_PEOPLE)
    return is_short and _rest_never_repeats(reading, count, labels)


def _rest_never_repeats(reading: Reading, count: Column, labels: list[Column]) -> bool:
    apart = {count, *labels, *(one for one in reading.unused if one.is_measurement)}
    return not reading.table.frame.drop(columns=[one.name for one in apart]).duplicated().any()


def _is_row_total(reading: Reading, column: Column) -> bool:
    records = reading.parsed.records
    captures = records.outcomes.sum(axis=1)
    return (
        len(captures) > 3
        and captures.max() > 1
        and np.array_equal(records.table.numbers(column.name), captures)
    )


def _never_repeats(reading: Reading) -> bool:
    return bool(reading.parsed.data.cell_counts.max() == 1)
