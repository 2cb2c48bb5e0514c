"""What the counts say against an estimate that its formula would not show."""

from crjax.data import Data, Frequencies, Histories, as_frequencies, gaps_in
from crjax.diagnostics import dispersion_test
from crjax.estimators.tally import Tally


def unequal_rates(data: Data) -> list[str]:
    if not dispersion_test(as_frequencies(data, "The estimator")).p_value < 0.01:
        return []
    return [
        "The counts are too spread out for equal catchability, which this estimator assumes, so "
        "N is probably too low. Try robust-turing or chao."
    ]


def no_doubletons(data: Data) -> list[str]:
    """Between singletons and commoner units. Without either of those, there is more to be said."""
    if not isinstance(data, Frequencies | Histories) or data.complete or gaps_in(data):
        return []
    counts = Tally.of(as_frequencies(data, "The estimator"))
    if not (counts.f(1) > 0 and counts.f(2) == 0 and counts.largest_exact >= 2):
        return []
    return [
        "No unit was seen exactly twice. Those seen once and twice say most about the unseen, so "
        "any estimate is rough, and its interval may be too narrow."
    ]
