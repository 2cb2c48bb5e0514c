"""The test that removal catches come from one constant capture probability."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import gammaln, ndtr, ndtri, softmax

from crjax.common.formatting import number, p_phrase, p_text, plural, with_warnings
from crjax.common.options import require_replicates, resolve_seed
from crjax.data import Histories, Removals
from crjax.data.checks import read_only
from crjax.data.removals import lacks_depletion
from crjax.diagnostics import removal_distribution as exact
from crjax.diagnostics.chi_square_tests import ChiSquare, are_too_small, simulated_p_value
from crjax.diagnostics.removal_effort import PassTest, among_passes
from crjax.estimators.passes import made_passes


@dataclass(frozen=True, eq=False)
class RemovalStage:
    """One pass's catch, given n, t2 and the earlier catches. Its test is always exact.

    Attributes:
        stage, catch, expected, variance: the pass, its catch, and the catch's conditional moments.
        p_value, p_lower, p_upper: the probability of catches no likelier, no larger, no smaller.
        z, p_normal: the normal approximation, with no continuity correction. NaN if the catch is
            fixed.
        normal_error: the largest gap between the exact and the normal distribution function, at
            half-integers.
        normal_size: how often the normal test at 5% rejects a true model with these totals.
        statistic, values, probabilities: Robson's T, which is the catch plus a constant, and its
            exact distribution.
    """

    stage: int
    catch: int
    expected: float
    variance: float
    statistic: int
    p_value: float
    p_lower: float
    p_upper: float
    z: float
    p_normal: float
    normal_error: float
    normal_size: float
    values: np.ndarray = field(repr=False)
    probabilities: np.ndarray = field(repr=False)


@dataclass(frozen=True, eq=False, repr=False)
class RemovalTest:
    """The test of fit, and its stages.

    Attributes:
        p_value: NaN with two passes or no catch, and 1 if no other catches have the same n and t2.
        method: "enumeration" for 3 passes or up to a million vectors, "simulation" beyond that,
            "chi-square" if the effort or the number of passes varies, and "none" if there is no
            test.
        replicates, seed: the exact conditional draws behind a simulated p-value, which is at least
            1 / (`replicates` + 1).
        log_probability: the log conditional probability of the catches seen, or NaN if the effort
            or the number of passes varies.
        catches, n, t2, samples: the pooled catches, their statistics, and the number of samples.
        stages: a test for each of the first k - 2 passes. There are none in that case either.
        warnings: why there is no test, or what limits it.
        statistic, df, expected: Pearson's chi-square, and the pooled catches that it expects. It
            gives `p_value` only when the method is "chi-square".
    """

    p_value: float
    method: str
    replicates: int
    seed: int | None
    log_probability: float
    catches: np.ndarray
    n: int
    t2: int
    samples: int
    stages: tuple[RemovalStage, ...]
    warnings: tuple[str, ...]
    statistic: float
    df: int
    expected: np.ndarray

    def __repr__(self) -> str:
        if np.isnan(self.log_probability):
            test = ChiSquare(self.statistic, self.df, self.p_value)
            return with_warnings(f"Test of a constant catchability: {test}", self.warnings)
        how = {
            "enumeration": f"p {p_phrase(self.p_value)} (exact, by enumeration)",
            "simulation": f"p {p_phrase(self.p_value)} ({self.replicates:,} exact simulations)",
            "none": "no test",
        }[self.method]
        lines = [f"Robson's test of a constant capture probability: {how}"]
        if self.stages:
            lines.append(_ROW.format(*_HEADINGS))
        for stage in self.stages:
            cells = f"{stage.catch:,}", number(stage.expected), p_text(stage.p_value)
            normal = number(stage.z, 2), p_text(stage.p_normal), number(stage.normal_error, 3)
            lines.append(_ROW.format(stage.stage, *cells, *normal))
        return with_warnings("\n".join(lines), self.warnings)


_HEADINGS = "pass", "catch", "expected", "exact p", "z", "normal p", "normal error"
_ROW = "  {:>4} {:>9} {:>11} {:>9} {:>7} {:>9} {:>13}"


def removal_test(
    data: Removals | Histories, *, replicates: int = 10_000, seed: int | None = None
) -> RemovalTest:
    """Test that every unit has the same chance of capture on every pass (Robson 1977).

    Given n = sum x_j and t2 = sum (j - 1) x_j, the catches x_1 ... x_k have a probability
    proportional to 1 / prod x_j!, whatever N and the capture probability are. The p-value is the
    mass of the catch vectors no likelier than the one seen. They are enumerated if there are at
    most a million, and otherwise `replicates` are drawn. Several samples are pooled.

    If the effort or the number of passes varies, the test is Pearson's chi-square of each pass's
    total catch against the conditional fit of p = 1 - exp(-q effort), on k - 2 df.

    Args:
        seed: fixes the draws. Without it, one is drawn and kept in the result.
    """
    data = made_passes(data, "The removal test", uneven=True)
    require_replicates(replicates, most=10**7)
    seed = resolve_seed(seed)
    table, is_even = data._counts, not data._unevenness
    catches, pearson = read_only(table.sum(axis=0)), among_passes(table, data._effort)
    passes, (n, delay) = len(catches), exact.summarise(catches)

    stages: tuple[RemovalStage, ...] = ()
    if n == 0:
        p_value, method, drawn = np.nan, "none", 0
        notes = ["Nothing was caught, so there is nothing to test."]
    elif passes == 2:
        p_value, method, drawn = np.nan, "none", 0
        notes = ["Any two catches fit a constant capture probability; the test needs 3 passes."]
    elif not is_even:
        p_value, method, drawn = (
            pearson.test.p_value,
            "chi-square" if pearson.test.df else "none",
            0,
        )
        notes = _sparse_passes(pearson, data._effort)
    else:
        stages = tuple(_stage(catches, index) for index in range(passes - 2))
        p_value, method, drawn, notes = _whole_test(catches, stages[0], replicates, seed)
    if lacks_depletion(table, data._effort):
        fall = "from pass to pass" if is_even else "for their effort"
        notes.append(
            f"The catches show no depletion: they do not fall {fall}, so they put no upper limit "
            "on N, whatever the p-value."
        )
    if len(table) > 1:
        notes.append(
            f"The catches of the {len(table):,} samples were pooled, which assumes that they "
            "share one capture probability; removal_homogeneity tests that."
        )
    log_probability = np.nan
    if is_even:
        log_vectors = gammaln(n + 1.0) + exact.log_weight(catches)
        log_probability = min(float(log_vectors - exact.log_count(passes, delay, n)[0]), 0.0)
    return RemovalTest(
        p_value=p_value,
        method=method,
        replicates=drawn,
        seed=seed if drawn else None,
        log_probability=log_probability,
        catches=catches,
        n=n,
        t2=delay,
        samples=len(table),
        stages=stages,
        warnings=tuple(notes),
        statistic=pearson.test.statistic,
        df=pearson.test.df,
        expected=read_only(pearson.expected),
    )


def _sparse_passes(pearson: PassTest, effort: np.ndarray) -> list[str]:
    if not pearson.test.df:
        return ["Too few passes caught anything for these catches to test the model."]
    notes = []
    if len(pearson.runs) < np.count_nonzero(effort.any(axis=0)):
        notes.append("Passes that expect a catch below 1 were joined to their neighbours.")
    if are_too_small(pearson.runs):
        notes.append("Some expected catches are small, so the p-value is rough.")
    return notes


def _whole_test(
    catches: np.ndarray, first: RemovalStage, replicates: int, seed: int
) -> tuple[float, str, int, list[str]]:
    """The p-value, the method, the number of draws and any warnings."""
    passes, (n, delay) = len(catches), exact.summarise(catches)
    threshold = exact.log_weight(catches) + exact.tie_tolerance(n)
    weights = exact.enumerate_weights(passes, delay, n)
    if weights is not None:
        p_value = exact.mass(softmax(weights), weights <= threshold)
        return p_value, "enumeration", 0, _too_few_to_reject(weights, n)
    if passes == 3:
        # The first catch fixes the other two.
        return first.p_value, "enumeration", 0, []

    rng = np.random.default_rng(seed)
    weights = exact.log_weight(exact.draw_catches(passes, delay, n, replicates, rng))
    drawn, as_rare = len(weights), weights <= threshold
    if drawn == 0:
        return np.nan, "none", 0, [f"{passes:,} passes are too many to simulate; use the stages."]
    notes = []
    if drawn < replicates:
        notes.append(f"With {passes} passes, simulation stopped at {plural(drawn, 'replicate')}.")
    if not as_rare.any():
        notes.append(
            "No simulated catches were as unlikely as these, so the true p-value may be far "
            "smaller than the one given."
        )
    return simulated_p_value(as_rare), "simulation", drawn, notes


def _too_few_to_reject(weights: np.ndarray, n: int) -> list[str]:
    smallest = exact.mass(softmax(weights), weights <= weights.min() + exact.tie_tolerance(n))
    if smallest <= 0.05:
        return []
    if len(weights) == 1:
        return ["No other catches have the same totals, so these cannot test the model."]
    return [
        "These catches say too little to test the model: no outcome with the same totals could "
        f"give a p-value below {smallest:.2g}."
    ]


def _stage(catches: np.ndarray, index: int) -> RemovalStage:
    """A factor of Robson's eq. 4. His statistic T is the catch plus a known constant."""
    n, delay = exact.summarise(catches[index:])
    catch = int(catches[index])
    possible, logs = exact.first_catch_distribution(len(catches) - index, delay, n)
    chances = np.exp(logs)
    expected = float(possible[0] + chances @ (possible - possible[0]))
    variance = float(chances @ (possible - expected) ** 2)
    seen = np.max(logs[possible == catch], initial=-np.inf)

    z = error = size = np.nan
    if variance > 0:
        sd = np.sqrt(variance)
        z, scores = (catch - expected) / sd, (possible - expected) / sd
        steps = np.append(scores[0] - 0.5 / sd, scores + 0.5 / sd)
        error = np.abs(np.append(0, np.cumsum(chances)) - ndtr(steps)).max()
        size = exact.mass(chances, np.abs(scores) >= ndtri(0.975))
    return RemovalStage(
        stage=index + 1,
        catch=catch,
        expected=expected,
        variance=variance,
        statistic=catch + delay - n,
        p_value=exact.mass(chances, logs <= seen + exact.tie_tolerance(n)),
        p_lower=exact.mass(chances, possible <= catch),
        p_upper=exact.mass(chances, possible >= catch),
        z=float(z),
        p_normal=float(2 * ndtr(-abs(z))),
        normal_error=float(error),
        normal_size=float(size),
        values=read_only(possible + delay - n),
        probabilities=read_only(chances),
    )
