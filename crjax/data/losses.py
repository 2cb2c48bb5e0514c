"""Losses on capture: units that died in the trap, or were kept, and so were never sought again.

Whether a capture ends in a loss is taken to have nothing to do with the unit. It then drops out of
the likelihood, and its rate is needed only to simulate.
"""

import numpy as np

from crjax.data.records import Records

LOST = 2
"""In place of the 1 for a unit's last capture."""


def marked(records: Records) -> np.ndarray:
    """The histories, with each loss that cut one short."""
    histories, rows = records.outcomes.copy(), np.flatnonzero(records.cut_short)
    histories[rows, -1 - histories[rows, ::-1].argmax(axis=1)] = LOST
    return histories


def has_more_to_come(surveyed: np.ndarray) -> np.ndarray:
    """Rows by occasions: where a loss would make a difference."""
    return np.asarray(np.cumsum(surveyed[:, ::-1], axis=1)[:, ::-1] > surveyed)


def loss_rate(histories: np.ndarray, counts: np.ndarray, surveyed: np.ndarray) -> float:
    at_risk = counts @ np.sum((histories > 0) & has_more_to_come(surveyed), axis=1)
    return float(counts @ (histories == LOST).any(axis=1) / max(at_risk, 1))


def with_losses(
    histories: np.ndarray, surveyed: np.ndarray, rate: float, rng: np.random.Generator
) -> np.ndarray:
    ends = (histories > 0) & has_more_to_come(surveyed) & (rng.random(histories.shape) < rate)
    is_gone = np.cumsum(ends, axis=1) > ends
    return np.where(is_gone, 0, np.where(ends, LOST, histories)).astype(histories.dtype)


def log_chances(histories: np.ndarray, surveyed: np.ndarray, rate: float) -> np.ndarray:
    """That each history's captures ended as they did, as rows of `surveyed` by histories."""
    matters = has_more_to_come(surveyed)
    with np.errstate(divide="ignore"):
        lost = np.where(1.0 * matters @ (histories == LOST).T > 0, np.log(rate), -np.inf)
    released = 1.0 * matters @ (histories == 1).T * np.log1p(-min(rate, 1 - 1e-12))
    return np.asarray(released + np.where((histories == LOST).any(axis=1), lost, 0))
