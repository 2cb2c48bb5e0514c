"""The dissertation's bootstrap intervals, which were recomputed with 1000 replicates."""

from functools import cache

import coull
import numpy as np
import pytest
from scipy.stats import norm

pytestmark = pytest.mark.slow

REFERENCE_REPLICATES = 1000
REPLICATES = 2000


@pytest.mark.parametrize(
    ("dataset", "method", "quantity", "expected"), coull.cases(coull.TABLE[coull.IS_BOOTSTRAP])
)
def test_limit_is_within_monte_carlo_error(dataset, method, quantity, expected):
    side = "lower" if "lower" in quantity else "upper"
    if quantity.startswith("parametric"):
        result = bootstrap(dataset, method, "parametric", "percentile")
        sizes = result.replicates
        if "fixed_n" in quantity:
            sizes = sizes - result.seen + coull.data(dataset).n
        # Not the interval's own limit, which never falls below n.
        ours = np.quantile(sizes, 0.025 if side == "lower" else 0.975)
    else:
        scheme = "buckland-garthwaite" if method.startswith("LN") else "conditional"
        result = bootstrap(dataset, method, scheme, quantity.split("_")[0])
        sizes, ours = result.replicates, getattr(result, side)

    # Compare ranks on the probit scale, where the error of a sample quantile is known.
    def probit(size):
        return norm.ppf((np.sum(sizes < size) + 0.5) / (REPLICATES + 1))

    z = probit(ours)
    variance = norm.cdf(z) * norm.sf(z) / norm.pdf(z) ** 2
    if quantity.startswith("bca"):
        variance += 4 * np.pi / 2  # The bias correction is an estimate too, and enters twice.
    error = np.sqrt(variance * (1 / REFERENCE_REPLICATES + 1 / REPLICATES))
    rounding = 0.05
    assert probit(expected - rounding) - 3 * error <= z <= probit(expected + rounding) + 3 * error


def test_a_narrow_interval_on_a_flat_likelihood_is_called_false_comfort():
    result = bootstrap("hepatitis", "QLC", "conditional", "percentile")
    assert result.upper < 700
    assert any("false comfort" in warning for warning in result.warnings)
    assert not bootstrap("hares", "HO2", "conditional", "percentile").warnings


@cache
def bootstrap(dataset, method, resample, interval):
    fit = coull.fit(dataset, method, "unconditional")
    return fit.bootstrap(REPLICATES, seed=1, resample=resample, interval=interval)
