"""Which columns of a table of samples and species hold its counts."""

import numpy as np

from crjax.data.tables.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.columns import Column, columns_of
from crjax.reading.questions import Question
from crjax.reading.request import Request

_ROWS_SAMPLED = 50
_EDGE = 8
_LEAST_ROWS = 4
_DECIMAL_SHARE = 0.3
_DESCRIBES_SAMPLE = (
    r"lat(itude)?|lon(g|gitude)?|elev(ation)?|alt(itude)?|depth|area|effort|rep(licate)?"
    r"|label|group|num_?otus|ph|temp(erature)?|slope|aspect|moisture|management|observer"
)
_NUMBERING = r"no|nr|num(ber)?|row|index|order|rank|x|"
_DESCRIBES_SPECIES = r"(body_?)?(mass|weight|length|size)"


def value_columns(table: Table, request: Request) -> list[str]:
    """All but the labels and totals. One number is enough, since the rest may be slips."""
    names = request.candidates(table)
    rows = np.arange(0, len(table), len(table) // _ROWS_SAMPLED + 1)
    start = table.take(rows).only(names).frame.to_numpy(object)
    labels = [words.TOTAL, "total_.*", words.SUMMARY, words.CODE, words.REMARKS]
    if request.layout == "species-columns":
        labels += [*words.WHERE, words.OCCASION, words.SURVEY, _DESCRIBES_SAMPLE]
    else:
        labels += [_DESCRIBES_SPECIES, words.SPECIES_LIKE]
    _warn_of_numbering(table, [name for name in names[1:3] if not words.is_named(name, *labels)])
    names = [
        name
        for index, (name, column) in enumerate(zip(names, start.T, strict=True))
        if not words.is_named(name, *labels)
        and not (index < 3 and table.headed and Column(table, name).labels_rows)
        and _holds_values({str(cell) for cell in column} - {"", "nan"})
    ]
    return _without_measurements(table, names)


def _warn_of_numbering(table: Table, names: list[str]) -> None:
    """In a short table, the counts of a species can run 1, 2, 3, 4 by chance."""
    if not table.headed or len(table) >= 2 * _LEAST_ROWS:
        return
    for column in columns_of(table, names):
        if column.numbers_rows() and not column.is_named(words.UNIT, _NUMBERING):
            table.cautions.append(
                f"Column {column.name!r} seems to number the rows, and was left out. If it holds "
                "counts, name all those that do with columns= (--columns)."
            )


def _holds_values(texts: set[str]) -> bool:
    return not texts or any(map(words.is_value, texts)) or all(map(words.flag_word, texts))


def _without_measurements(table: Table, names: list[str]) -> list[str]:
    """Decimals at either end describe the rows. Among the counts they are a fault, to be named."""
    kept = list(names)
    for end in (0, -1):
        while kept and _is_measured(Column(table, kept[end])):
            kept.pop(end)
    return kept if 2 * len(kept) > len(names) else names


def _is_measured(column: Column) -> bool:
    return column.is_numeric and column.decimal_share >= _DECIMAL_SHARE


def refuse_other_numbers(
    table: Table, request: Request, used: list[str], cells: np.ndarray
) -> None:
    """A total, or a code, that would be added to the counts."""
    if len(used) < 2:
        return
    taken, sums, held = set(used), cells.sum(axis=1), (cells > 0).sum(axis=1)
    labels = columns_of(table, [name for name in table.names if name not in taken][:_EDGE])
    has_label = any(one.name != words.UNNAMED and not one.is_constant for one in labels)
    for index in sorted(
        {*range(min(_EDGE, len(used))), *range(max(len(used) - _EDGE, 0), len(used))}
    ):
        column, doubt = cells[:, index], ""
        if min(cells.shape) > 2 and np.array_equal(2 * column, sums):
            doubt = "equals the sum of the others"
        elif min(cells.shape) > 3 and column.max() > 1 and np.array_equal(column, held - 1):
            doubt = "equals the number of the others that hold any"
        elif _is_code(cells, index, has_label, request.layout != "species-columns"):
            doubt = "has a different number in each row, unlike the others"
        if doubt:
            raise Question(
                f"Column {used[index]!r} {doubt}. Does it hold counts?",
                {
                    "it does not": request.with_covariates(used[index]),
                    "it does": {"columns": tuple(used)},
                },
            )


def _is_code(cells: np.ndarray, index: int, has_label: bool, rows_are_species: bool) -> bool:
    """Every real sample has rare species. But one species may be common in every sample."""
    column = cells[:, index]
    if len(column) < _LEAST_ROWS or not column.all() or len(np.unique(column)) < len(column):
        return False
    if len(column) >= 2 * _LEAST_ROWS and column.max() == len(column):
        return True
    others = np.delete(cells, index, axis=1)
    if not has_label and index == 0:
        return bool(len(np.unique(others[:, 0])) < len(column) or not others.all())
    is_apart = column.min() > min(10 * np.median(others) + 9, others.max())
    return bool(is_apart and (rows_are_species or not has_label))
