"""The distribution of removal catches given their sufficient statistics (Robson 1977, eq. 3, 4).

With k passes and a constant capture probability, the catches x_0 ... x_{k-1} given n = sum x_j
and t = sum j x_j have probability n! / (C_k(t; n) prod x_j!), which holds no parameter. C_k(t; n)
is the coefficient of z^t in (1 + z + ... + z^(k-1))^n. Throughout, t is called `delay`: the number
of times that the units caught had been missed.
"""

from typing import Any

import numpy as np
from scipy.special import gammaln

from crjax.numerics.arrays import Floats

MOST_OUTCOMES = 1_000_000
_MOST_VARIATES = 100_000_000
_BATCH = 500_000
_LOG_NEGLIGIBLE = -40.0


def summarise(catches: np.ndarray) -> tuple[int, int]:
    """The sufficient statistics n and t of one sample."""
    return int(catches.sum()), int(catches @ np.arange(len(catches)))


def log_weight(catches: np.ndarray) -> np.ndarray:
    """-sum log x_j!, which orders the catch vectors of one (n, t) by probability."""
    return -gammaln(catches + 1.0).sum(axis=-1)


def tie_tolerance(n: int) -> float:
    """Log probabilities this close are equal: the gap is rounding in log n!."""
    return 1e-9 + 2e-15 * float(gammaln(n + 1.0))


def mass(chances: np.ndarray, chosen: np.ndarray) -> float:
    """The probability of the chosen outcomes: exactly 1 if that is all of them."""
    inside = chances[chosen].sum()
    return float(inside / (inside + chances[~chosen].sum()))


def log_count(passes: int, delay: Floats, n: Floats) -> np.ndarray:
    """log C_k(t; n) for arrays of t and n with 0 <= t <= (k - 1) n.

    C_k overflows and its closed form alternates in sign. But for any q it equals
    P(T = t) (1 + q + ... + q^(k-1))^n / q^t, where T is a sum of n truncated geometric variables,
    and the q that centres T on t makes that probability large and easy to find.
    """
    delay, n = np.broadcast_arrays(np.atleast_1d(delay), n)
    if passes == 2:
        return gammaln(n + 1) - gammaln(delay + 1) - gammaln(n - delay + 1)
    delay = np.minimum(delay, (passes - 1) * n - delay)
    result = np.zeros(delay.shape)
    inside = np.flatnonzero(delay > 0)
    for part in np.array_split(inside, 1 + inside.size * passes // _BATCH):
        result[part] = _log_count_by_inversion(passes, delay[part], n[part])
    return result


def first_catch_distribution(
    passes: int, delay: int, n: int, width: float = 40
) -> tuple[np.ndarray, np.ndarray]:
    """The possible first catches x and their log probabilities, for 3 passes or more.

    P(x) = choose(n, x) C_{k-1}(t - n + x; n - x) / C_k(t; n), the first factor of eq. 4. Catches
    over `width` standard deviations from the mean are left out; at 40 their probability underflows.
    """
    fewest, most = range_left(passes, delay, n)
    if most - fewest > 400:
        shares = _shares(passes, delay, n)
        mean, variance = _moments(shares)
        spread = n * shares[0] * (1 - shares[0] - shares[0] * mean**2 / variance)
        centre, reach = n * (1 - shares[0]), width * (np.sqrt(max(spread, 0)) + 5)
        fewest, most = max(fewest, int(centre - reach)), min(most, int(centre + reach))
    left = np.arange(most, fewest - 1, -1)
    logs = log_count(passes - 1, delay - left, left) - gammaln(left + 1) - gammaln(n - left + 1)
    logs -= logs.max()
    return n - left, logs - np.log(np.exp(logs).sum())


def enumerate_weights(passes: int, delay: int, n: int) -> np.ndarray | None:
    """`log_weight` of every catch vector with this n and t, or None if there are too many."""
    units, delays, weights = np.array([n]), np.array([delay]), np.zeros(1)
    for remaining in range(passes, 1, -1):
        fewest, most = range_left(remaining, delays, units)
        widths = most - fewest + 1
        if widths.sum() > MOST_OUTCOMES:
            return None
        parent, offset = branch(widths)
        left = fewest[parent] + offset
        weights = weights[parent] - gammaln(units[parent] - left + 1.0)
        units, delays = left, delays[parent] - left
    return weights - gammaln(units + 1.0)


def branch(widths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give node i of a tree `widths[i]` children: each child's parent, and its rank there."""
    parent = np.repeat(np.arange(len(widths)), widths)
    return parent, np.arange(len(parent)) - (np.cumsum(widths) - widths)[parent]


def draw_catches(
    passes: int, delay: int, n: int, replicates: int, rng: np.random.Generator
) -> np.ndarray:
    """Independent draws from eq. 3, for 0 < t < (k - 1) n.

    Poisson catches with geometric means follow eq. 3 once n and t are given. So all but the two
    largest are drawn freely, those two are solved for, and the vector is kept in proportion to
    their Poisson probability. Few are kept when there are dozens of passes; the work is capped, so
    fewer than `replicates` may come back.
    """
    if 2 * delay > (passes - 1) * n:
        return draw_catches(passes, (passes - 1) * n - delay, n, replicates, rng)[:, ::-1]
    means = n * _shares(passes, delay, n)
    modes = np.floor(means[:2])
    rows = max(min(_BATCH // passes, 5 * replicates + 100), 1)
    kept, found = [], 0
    for _ in range(max(_MOST_VARIATES, 1000 * replicates) // (rows * passes)):
        later = rng.poisson(means[2:], (rows, passes - 2))
        second = delay - later @ np.arange(2, passes)
        solved = np.column_stack([n - second - later.sum(axis=1), second])
        possible = (solved >= 0).all(axis=1)
        solved, later = solved[possible], later[possible]
        log_chance = (solved - modes) @ np.log(means[:2]) + log_weight(solved) - log_weight(modes)
        keep = -rng.exponential(size=len(solved)) < log_chance
        kept.append(np.hstack([solved[keep], later[keep]]))
        found += len(kept[-1])
        if found >= replicates:
            break
    return np.concatenate(kept)[:replicates]


def range_left(passes: int, delay: Floats, n: Floats) -> tuple[Any, Any]:
    """The fewest and the most units that the first pass can leave for the others."""
    return -(-delay // (passes - 1)), np.minimum(n, delay)


def _shares(passes: int, delay: int, n: int) -> np.ndarray:
    """The truncated geometric distribution with mean t / n."""
    mirrored = (passes - 1) * n - delay
    if mirrored < delay:
        return _shares(passes, mirrored, n)[::-1]
    return _geometric(passes, _decay(passes, np.array(delay / n)))


def _geometric(passes: int, decay: np.ndarray) -> np.ndarray:
    powers = np.exp(-decay[..., None] * np.arange(passes))
    return powers / powers.sum(axis=-1, keepdims=True)


def _moments(shares: np.ndarray) -> tuple[Any, Any]:
    steps = np.arange(shares.shape[-1])
    mean = shares @ steps
    return mean, shares @ steps**2 - mean**2


def _decay(passes: int, target: np.ndarray) -> np.ndarray:
    """-log q for a mean of `target` <= (k - 1) / 2. The log of the mean is nearly linear in it."""
    decay = np.zeros(target.shape)
    for _ in range(50):
        mean, variance = _moments(_geometric(passes, decay))
        miss = np.log(mean / target)
        if np.all(np.abs(miss) < 1e-8):
            break
        decay = decay + miss * mean / variance
    # Any q gives exact results, and q = 1 would put 0 / 0 in the geometric series.
    return np.maximum(decay, 1e-12)


def _log_count_by_inversion(passes: int, delay: np.ndarray, n: np.ndarray) -> np.ndarray:
    """P(T = t) as a discrete Fourier sum of T's characteristic function."""
    decay = _decay(passes, delay / n)
    shares = _geometric(passes, decay)
    # The sum also picks up P(T = t ± period), which this period makes negligible. It is odd.
    half = np.ceil(7 * np.sqrt(n * _moments(shares)[1])) + passes + 15
    period = 2 * half + 1
    adjacent = (shares[:, 1:] * shares[:, :-1]).sum(axis=1)

    def log_series(exponent: np.ndarray) -> np.ndarray:
        return np.log(np.expm1(passes * exponent) / np.expm1(exponent))

    log_norm = np.log1p(shares[:, 1:].sum(axis=1) / shares[:, 0])
    total = np.ones(len(n))
    live, done = np.arange(len(n)), 0
    while live.size:
        nodes = done + np.arange(1, 13)[:, None]
        angle = 2 * np.pi * nodes / period[live]
        logs = n[live] * (log_series(1j * angle - decay[live]) - log_norm[live])
        terms = np.exp(logs.real) * np.cos(logs.imag - angle * delay[live])
        total[live] += 2 * np.where(nodes <= half[live], terms, 0).sum(axis=0)
        done += len(nodes)
        # The terms shrink up to an angle of pi / k, and `lobes` bounds all those beyond it.
        lobes = -2 * n[live] * adjacent[live] * np.sin(np.pi / passes / 2) ** 2
        live = live[(done < half[live]) & (np.maximum(logs[-1].real, lobes) > _LOG_NEGLIGIBLE)]
    return np.log(total / period) + n * log_norm + decay * delay
