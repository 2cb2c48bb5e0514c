"""The strata whose size can change while the likelihood never falls.

As in `recession`, the cells with counts must keep their shares of a stratum, and empty ones may
only shrink. Those directions form a cone, and each stratum's unseen cell is tried against it. With
an absent list, every cell that could hold a unit is taken to: what is found is then real, but may
not be all.
"""

import numpy as np

from crjax.numerics.loglinear.strata_tables import MOVES, Design, null_space

_MOST_NUMBERS = 2**24
_ROWS_AT_A_TIME = 200
_MOST_TRIED = 32


def open_strata(design: Design, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(those whose N can rise, those of them whose N can also fall). Counts are strata by cells."""
    rises, falls = np.zeros((2, len(counts)), bool)
    filled = np.take_along_axis(counts, design.seen_as, axis=1) > 0
    is_live = filled.any(axis=1, keepdims=True)
    unseen = (design.seen_as == 0) & is_live
    empty = ~(filled | unseen) & is_live

    def contrasts(cells: np.ndarray, part: Design, some: slice) -> np.ndarray:
        """Each such cell's log mean, less that of a filled cell of its stratum."""
        stratum, cell = np.nonzero(cells[some])
        reference = filled[some].argmax(axis=1)[stratum]
        return np.asarray((part.terms[cell] - part.terms[reference]) * part.x[stratum])

    def within(basis: np.ndarray, cells: np.ndarray) -> np.ndarray:
        return np.vstack([contrasts(cells, part, some) @ basis for some, part in design.parts()])

    held = (contrasts(filled, part, some) for some, part in design.parts())
    basis = null_space(np.asarray(sum(rows.T @ rows for rows in held)))
    if not 0 < basis.shape[1] <= _MOST_NUMBERS / max(empty.sum(), 1):
        return rises, falls
    if (targets := _directions(within(basis, unseen))).any():
        rows = _directions(within(basis, empty))
        owners = np.nonzero(unseen)[0]
        up, down = _moves(rows[rows.any(axis=1)], targets)
        rises[owners[up]] = True
        falls = rises.copy()
        falls[owners[up & ~down]] = False
    return rises, falls


def _moves(rows: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which targets can be positive where rows . d <= 0, and which of those can be negative."""
    is_tight = np.ones(len(rows), bool)
    while is_tight.any():
        slack = -rows @ _furthest(rows, -rows[is_tight].mean(axis=0))
        if not (is_tight & (slack > MOVES)).any():
            break
        is_tight &= slack <= MOVES
    span = null_space(rows[is_tight].T @ rows[is_tight])
    rows, targets = rows[~is_tight] @ span, _directions(targets @ span)
    up = _positive(rows, targets, (targets**2).sum(axis=1) > 0)
    return up, _positive(rows, -targets, up)


def _positive(rows: np.ndarray, targets: np.ndarray, among: np.ndarray) -> np.ndarray:
    can, pending = np.zeros(len(targets), bool), among.copy()
    for _ in range(_MOST_TRIED):
        if not pending.any():
            break
        target = targets[pending.argmax()]
        can |= among & (targets @ _furthest(rows, target) > MOVES)
        pending &= ~can & (targets @ target < 1 - 1e-12)
    return can


def _furthest(rows: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The d in the unit cube with rows . d <= 0 and the most target . d. Of very many rows, few
    matter, so they are brought in as they are broken."""
    from scipy.optimize import linprog

    used = np.arange(0, len(rows), len(rows) // _ROWS_AT_A_TIME + 1)
    while True:
        found = linprog(-target, rows[used], np.zeros(len(used)), bounds=(-1, 1))
        if not found.success:
            raise ArithmeticError(f"A linear program failed: {found.message}")
        excess = rows @ found.x
        excess[used] = 0
        worst = np.argsort(-excess)[:_ROWS_AT_A_TIME]
        if not (worst := worst[excess[worst] > 1e-9]).size:
            return np.asarray(found.x)
        used = np.append(used, worst)


def _directions(rows: np.ndarray) -> np.ndarray:
    """Each of length 1, or 0 if it is only rounding error."""
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.asarray(rows / np.where(lengths > MOVES, lengths, np.inf))
