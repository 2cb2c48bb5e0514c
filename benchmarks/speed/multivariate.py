"""The multivariate logit-normal model. See docs/methods/multivariate.md."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import crjax
from speed.rows import ScaleRow
from speed.timing import Footprint, fewer, footprint, in_fresh_process, timed


def hepatitis() -> crjax.Histories:
    return crjax.datasets.load("hepatitis")


def eight_occasions() -> crjax.Histories:
    """The units seen out of 2,000, whose logits have sigma = 1.5 and every correlation 0.5."""
    rng = np.random.default_rng(1)
    covariance = 1.5**2 * (np.eye(8) + 1) / 2
    logits = rng.multivariate_normal(np.linspace(-2, -1, 8), covariance, 2000, method="cholesky")
    return crjax.Histories((rng.logistic(size=logits.shape) < logits) * 1).incomplete()


def at_scale(load: Callable[[], crjax.Histories], covariance: str, rounds: int) -> Footprint:
    data, model = load(), crjax.models.MultivariateLogitNormal(covariance=covariance)
    return footprint(partial(timed, lambda: crjax.fit(data, model).N), rounds)


def alone(rounds: int) -> Iterator[ScaleRow]:
    for name, load, covariance in (
        ("hepatitis, 3 lists", hepatitis, "unrestricted"),
        ("8 occasions", eight_occasions, "exchangeable"),
    ):
        used = in_fresh_process(at_scale, load, covariance, fewer(rounds))
        yield ScaleRow(f"multivariate model, {name}, {covariance}", used)
