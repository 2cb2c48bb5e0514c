"""N and its status, from Poisson regressions on the seen cells."""

import numpy as np

from crjax.common.status import Status
from crjax.models.contract import Model
from crjax.numerics.loglinear.table_regression import Regressions
from crjax.selection.existence import DETERMINED


def sizes_of(
    fits: Regressions, limits: np.ndarray, n: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """(N - n, status). The intercept is the log of the unseen cell's mean."""
    unseen = np.exp(np.minimum(fits.intercept, 100))
    status = np.where(fits.at_limit, Status.BOUNDARY, Status.OK)
    status[unseen > Model.horizon * n] = Status.UNBOUNDED
    status[~fits.converged] = Status.NOT_CONVERGED
    status = np.where(limits == DETERMINED, status, limits).astype(np.int8)
    unseen[limits == Status.BOUNDARY] = 0
    unseen[status > Status.BOUNDARY] = np.nan
    unseen[status == Status.UNBOUNDED] = np.inf
    return unseen, status
