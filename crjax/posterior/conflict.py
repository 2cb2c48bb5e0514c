"""Whether the prior on N and the data point to different sizes."""

from dataclasses import replace

import numpy as np

from crjax.common.formatting import number
from crjax.models.contract import RandomCells
from crjax.posterior.joint import Joint
from crjax.posterior.modes import Climber, Mode
from crjax.posterior.size_choice import mostly_below
from crjax.posterior.size_priors import in_conflict
from crjax.posterior.size_table import Tabulated

_MOST_PEAKS = 4
_STIFFNESS = (1.0, 1e2, 1e4)
# Less than this, a bump in the table is its own error.
_RIPPLE = 0.02


def peak_points(joint: Joint, first: np.ndarray) -> list[np.ndarray]:
    """Starts at each peak of the prior on N, which can be one of the posterior's too."""
    if not isinstance(joint.size, Tabulated):
        return []
    knots, values, _ = map(np.asarray, joint.size.log_m)
    turns = np.flatnonzero(np.diff(np.round(values / _RIPPLE), prepend=np.inf))
    rises = np.diff(values[turns]) > 0
    peaks = turns[1:-1][rises[:-1] & ~rises[1:]]
    climber, points = Climber(joint), []
    for peak in peaks[np.argsort(-values[peaks])][:_MOST_PEAKS]:
        z = first
        for stiffness in _STIFFNESS:
            z = climber.climb(z, knots[peak], stiffness).z
        points.append(z)
    return points


def conflict(joint: Joint, mode: Mode) -> list[str]:
    """How much worse the prior and the rest do at the posterior's peak than each at its own."""
    size, n = joint.size, int(joint.n)
    if (warnings := mostly_below(size, n)) or not isinstance(size, Tabulated) or n == 0:
        return warnings
    alone = Climber(replace(joint, size=size.levelled())).climb(mode.z)
    is_latent = isinstance(joint.model, RandomCells)
    top = np.max(size.lever(size.prior.knots) if is_latent else size.log_m.values)
    loss = Climber(joint).at(mode.z).potential - alone.potential + top
    return in_conflict(loss, number(n * (1 + np.exp(min(alone.outcome.log_odds, 700))), 0))
