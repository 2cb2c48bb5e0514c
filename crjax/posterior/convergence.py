"""R-hat and effective sizes on ranks (Vehtari et al. 2021), and what they say in plain words."""

from typing import NamedTuple

import numpy as np
from numpyro.diagnostics import effective_sample_size, gelman_rubin
from scipy.special import ndtri

from crjax.common.formatting import plural

MOST_R_HAT = 1.01
# Beyond this, the chains are not describing one distribution.
HOPELESS_R_HAT = 1.2
LEAST_ESS = 400


class Mixing(NamedTuple):
    r_hat: float
    ess_bulk: float
    ess_tail: float


def mixing(draws: np.ndarray) -> Mixing:
    """For one quantity, as chains by draws. One that never varies has nothing to check."""
    if np.ptp(draws) == 0:
        return Mixing(np.nan, np.nan, np.nan)
    half = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :half], draws[:, -half:]])
    bulk, folded = _normal_scores(halves), _normal_scores(np.abs(halves - np.median(halves)))
    tails = [halves <= limit for limit in np.quantile(draws, [0.05, 0.95])]
    with np.errstate(all="ignore"):
        r_hat = np.fmax(gelman_rubin(bulk), gelman_rubin(folded))
        tail = np.fmin.reduce([_effective_size(side * 1.0) for side in tails])
        return Mixing(float(r_hat), _effective_size(bulk), float(tail))


def _effective_size(halves: np.ndarray) -> float:
    """Draws that alternate would give a negative time between independent ones."""
    interval = halves.size / effective_sample_size(halves)
    return float(halves.size / np.maximum(interval, 1 / np.log10(halves.size)))


def _normal_scores(values: np.ndarray) -> np.ndarray:
    _, group, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - (counts - 1) / 2)[group].reshape(values.shape)
    return np.asarray(ndtri((ranks - 3 / 8) / (values.size + 1 / 4)))


def complaints(by_label: dict[str, Mixing], diverging: np.ndarray, accept: float) -> list[str]:
    found = []
    varying = {label: each for label, each in by_label.items() if not np.isnan(each.r_hat)}
    worst = max(varying, key=lambda label: varying[label].r_hat, default=None)
    if worst is not None and varying[worst].r_hat >= MOST_R_HAT:
        of_size = f" ({varying['N'].r_hat:.3f} for N)" if worst != "N" and "N" in varying else ""
        found.append(
            f"The chains disagree: R-hat is {varying[worst].r_hat:.3f} for {worst}{of_size}, and "
            f"should be under {MOST_R_HAT}. Ask for more draws. If that does not help, the "
            "posterior has separate peaks, and these figures are not to be trusted."
        )
    sizes = {label: np.fmin(each.ess_bulk, each.ess_tail) for label, each in varying.items()}
    least = min(sizes, key=sizes.__getitem__, default=None)
    if least is not None and sizes[least] < LEAST_ESS:
        least = "N" if sizes.get("N", np.inf) < LEAST_ESS else least
        found.append(
            f"The draws of {least} are worth only {sizes[least]:,.0f} independent ones, and an "
            f"interval needs an effective sample size of {LEAST_ESS}. Ask for more draws."
        )
    if diverging.any():
        remedy = "Raise target_accept towards 0.99, or use" if accept < 0.99 else "Use"
        found.append(
            f"There {'was' if diverging.sum() == 1 else 'were'} "
            f"{plural(int(diverging.sum()), 'divergence')} in {diverging.size:,} draws: the "
            f"sampler could not follow some part of the posterior, and may have missed it. "
            f"{remedy} firmer priors or a simpler model."
        )
    return found
