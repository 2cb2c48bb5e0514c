"""Whether the posterior under a uniform prior on N has a finite mass.

Under 1/N or a proper prior it must, since the conditional likelihood is at most 1. A uniform prior
multiplies that by 1 / P(seen), so it is the tail of the odds of being unseen that decides.
"""

import numpy as np

from crjax.posterior.joint import Joint
from crjax.posterior.modes import Climber
from crjax.posterior.size_priors import PowerLaw

# The slope of the log posterior in log odds. At 0 its mass grows as log N.
_LEAST_FALL = 0.1
_STAGE = 2.0
_STIFFNESS = 100.0


def check_proper(joint: Joint, starts: list[np.ndarray]) -> None:
    """Follow the ridge from each start out to the model's horizon, where it must be falling."""
    size = joint.size
    if not isinstance(size, PowerLaw) or size.bounded or size.power == 0:
        return
    climber, horizon = Climber(joint), np.log(joint.model.horizon)
    for z in starts:
        for log_odds in np.arange(horizon, -_STAGE, -_STAGE)[::-1]:
            found = climber.climb(z, log_odds, _STIFFNESS)
            z = found.z
        # The pull that holds the ridge there balances its slope.
        if _STIFFNESS * (horizon - found.outcome.log_odds) < _LEAST_FALL:
            raise ValueError(
                "With a uniform prior on N the posterior is improper, or as good as: it has not "
                f"begun to fall off where N is {joint.model.horizon:,.0f} times the number seen. "
                "Use the prior 1/N, or bound it, as in Uniform(0, 10000)."
            )
