"""From a formula and the rows of a table to columns of numbers."""

import ast
import re
from math import prod
from typing import Any, NamedTuple

import numpy as np

from crjax.data.checks import DataError
from crjax.data.covariates.formula import Factor, Formula
from crjax.data.records import Records

MOST_COLUMNS = 200
# Such as 1,5 or 1 200, which must not be taken for categories.
_WRITTEN_NUMBER = re.compile(r"[-+\u2212]?\d[\d\s.,'\uff0e]*%?")


class ModelMatrix(NamedTuple):
    names: tuple[str, ...]
    columns: np.ndarray
    """Columns by rows, without the intercept."""
    offset: np.ndarray

    def take(self, rows: np.ndarray | slice) -> "ModelMatrix":
        return ModelMatrix(self.names, self.columns[:, rows], self.offset[rows])

    @property
    def covariates(self) -> list[np.ndarray]:
        return [*self.columns, self.offset]


def model_matrix(formula: Formula, records: Records, most: int = MOST_COLUMNS) -> ModelMatrix:
    frame, rows = records.complete_columns(formula.columns), len(records.units)
    values = {label: factor_values(f, frame, records) for label, f in formula.factors.items()}
    offset = sum((values[factor.label] for factor in formula.offsets), np.zeros(rows))
    if not formula.terms:
        return ModelMatrix((), np.zeros((0, rows)), offset)
    refuse_too_many(formula, values, most=most)
    matrix = coded(formula, values)
    names = tuple(matrix.model_spec.column_names[1:])
    columns = np.ascontiguousarray(np.asarray(matrix, dtype=float).T[1:])
    for name, column in zip(names, columns, strict=True):
        _refuse_infinite(name, column, records)
    return ModelMatrix(names, columns, offset)


def factor_values(factor: Factor, frame: Any, records: Records) -> Any:
    """Finite numbers, or a Categorical."""
    import pandas as pd

    if factor.role == "C" and isinstance(factor.tree, ast.Name):
        labels = records.labels(factor.columns)
        frame = labels if (labels.nunique() > frame[factor.columns].nunique()).any() else frame

    def column(name: str, as_number: bool) -> Any:
        if frame[name].dtype.kind in "biuf":
            return frame[name].to_numpy(float)
        if frame[name].dtype.kind in "mMc":
            raise DataError(f"Column {name!r} holds neither plain numbers nor text. Convert it.")
        codes, written = pd.factorize(frame[name])
        levels = np.array([str(level).strip() for level in written], dtype=object)
        is_number = pd.notna(pd.to_numeric(levels, errors="coerce"))
        if as_number and is_number.all():
            return levels.astype(float)[codes]
        bare = factor.label == name and not isinstance(frame[name].dtype, pd.CategoricalDtype)
        looks_numeric = is_number | [bool(_WRITTEN_NUMBER.fullmatch(level)) for level in levels]
        if as_number or (bare and looks_numeric[codes].mean() >= 0.5):
            row = int(np.argmin((is_number if looks_numeric.all() else looks_numeric)[codes]))
            raise DataError(
                f"Column {name!r} has {levels[codes[row]]!r} in {records.table.row(row)}, which is "
                f"not a number. Correct it or, if the values are categories, write C({name})."
            )
        order = sorted(set(levels), key=lambda level: (level.casefold(), level))
        return pd.Categorical.from_codes(pd.Index(order).get_indexer(levels)[codes], order)

    values = factor.evaluate(column, records.units)
    if isinstance(values, pd.Categorical):
        return values
    _refuse_infinite(factor.label, values, records)
    if factor.role != "C":
        return values
    levels, codes = np.unique(values, return_inverse=True)
    return pd.Categorical.from_codes(codes, [repr(v).removesuffix(".0") for v in levels.tolist()])


def _refuse_infinite(label: str, values: np.ndarray, records: Records) -> None:
    if (faulty := ~np.isfinite(values)).any():
        raise DataError(
            f"{label} is not a finite number in {records.name_rows(faulty)}. Leaving those units "
            "out would change the number seen, so correct the values, or change the formula."
        )


def refuse_too_many(
    formula: Formula, values: dict[str, Any], skipped: int = 0, most: int = MOST_COLUMNS
) -> None:
    """Before anything is coded: a column of identifiers would make a square matrix. The first few
    terms are `skipped` if they get no columns."""
    levels = {label: len(getattr(value, "categories", "12")) for label, value in values.items()}
    present = {frozenset(), *(frozenset(f.label for f in term) for term in formula.terms)}

    def width(label: str, term: frozenset[str]) -> int:
        is_number = isinstance(values[label], np.ndarray)
        return levels[label] - (is_number or term - {label} in present)

    counted = (frozenset(f.label for f in term) for term in formula.terms[skipped:])
    widths = {term: prod(width(label, term) for label in term) for term in counted}
    if sum(widths.values()) > most:
        widest = max(widths, key=lambda term: (widths[term], sorted(term)))
        raise DataError(
            f"The formula has {sum(widths.values()):,} coefficients, above the limit of "
            f"{most}; {':'.join(sorted(widest))} alone has {widths[widest]:,}. Merge "
            "levels, or leave it out. Is it an identifier?"
        )


def coded(formula: Formula, values: dict[str, Any]) -> Any:
    """Formulaic's matrix. Every factor is looked up among `values`, so nothing is evaluated."""
    import pandas as pd
    from formulaic import Formula as Terms
    from formulaic.parser.types import Factor as Variable
    from formulaic.parser.types import Term

    terms = [
        Term([Variable(f.label, eval_method="lookup") for f in term]) for term in formula.terms
    ]
    expanded = Terms([Term([Variable("1", eval_method="literal")]), *terms])
    with np.errstate(over="ignore"):
        return expanded.get_model_matrix(
            pd.DataFrame(values), context={}, output="numpy", na_action="ignore"
        )
