"""Akaike weights, and what overdispersion does to a table of models."""

from math import erf, sqrt
from typing import SupportsFloat

import numpy as np

from crjax.common.caveats import Caveat, Code
from crjax.common.formatting import Record
from crjax.common.normal import normal_quantile
from crjax.common.options import check_level, require_positive

CRITERIA = ("aicc", "aic", "bic")
# Beyond this many standard errors, a level cannot be told from 1.
_FARTHEST = 7.5


def checked_c_hat(c_hat: SupportsFloat, level: float) -> float:
    check_level(level)
    is_result = hasattr(c_hat, "c_hat")
    value = require_positive("c_hat", float(c_hat) if is_result else c_hat)
    if normal_quantile(level) * sqrt(value) > _FARTHEST and value > 1:
        raise ValueError(
            f"c_hat = {value:g} is too large to correct for. It means that the models are wrong."
        )
    return value


def criterion_name(criterion: str, c_hat: float) -> str:
    return "Q" * (c_hat > 1) + criterion[:3].upper() + criterion[3:]


def widened(level: float, c_hat: float) -> float:
    """The level whose cut-off is c-hat times this one's."""
    return erf(normal_quantile(level) * sqrt(c_hat / 2)) if c_hat > 1 else level


def with_weights(rows: list[Record], c_hat: float, criterion: str = "aicc") -> list[Record]:
    """For the models of one data set. In each criterion, -2 log likelihood is divided by c-hat."""
    rows = [_corrected(row, c_hat) for row in rows]
    scores = np.array([row[criterion] for row in rows], float)
    with np.errstate(invalid="ignore"):
        support = np.exp((np.fmin.reduce(scores) - scores) / 2)
        weights = support / np.nansum(support)
    return [row | {"weight": float(weight)} for row, weight in zip(rows, weights, strict=True)]


def _corrected(row: Record, c_hat: float) -> Record:
    notes = []
    if np.isinf(row["aicc"]):
        notes.append("Too few units were seen for so many parameters, so AICc is infinite.")
    if c_hat < 1:
        notes.append(f"c_hat = {c_hat:.3g} is below 1, so 1 was used.")
    row = row | {"warnings": (*row["warnings"], *(Caveat(note, Code.NOTE) for note in notes))}
    if c_hat <= 1:
        return row
    change = (row["aic"] - 2 * row["parameters"]) * (1 / c_hat - 1)
    return row | {name: row[name] + change for name in CRITERIA} | {"se": row["se"] * sqrt(c_hat)}
