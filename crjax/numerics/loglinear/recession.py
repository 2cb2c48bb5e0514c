"""Directions along which the likelihood of a Poisson regression never falls.

Along d, the means of the cells with counts must stay put, and those of empty cells may only shrink
(Haberman 1974; Fienberg and Rinaldo 2012). Whether such a d exists is a linear program.
"""

import numpy as np

_INFEASIBLE = 2


def recession(
    design: np.ndarray, counts: np.ndarray, target: np.ndarray, costs: np.ndarray
) -> np.ndarray | None:
    """Such a d with target . d = 1 and the least costs . |d|, or None if there is none."""
    from scipy.optimize import linprog

    held, empty = design[counts > 0], design[counts == 0]
    if spans(held, target):
        return None
    equal = np.vstack([held, target])
    found = linprog(
        np.tile(costs, 2),
        A_ub=np.hstack([empty, -empty]),
        b_ub=np.zeros(len(empty)),
        A_eq=np.hstack([equal, -equal]),
        b_eq=np.append(np.zeros(len(held)), 1),
    )
    if found.status == _INFEASIBLE:
        return None
    if not found.success:
        raise ArithmeticError(f"A linear program failed: {found.message}")
    return np.asarray(np.subtract(*np.split(found.x, 2)))


def spans(rows: np.ndarray, target: np.ndarray) -> bool:
    """Whether the target is a combination of the rows."""
    weights = np.linalg.lstsq(rows.T, target, rcond=1e-11)[0]
    return bool(np.abs(weights @ rows - target).max() < 1e-8)
