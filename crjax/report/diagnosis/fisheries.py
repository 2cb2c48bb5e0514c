"""The tests and readings of removals and of batch marks. See docs/methods/diagnostics.md."""

import numpy as np

from crjax import diagnostics
from crjax.common.formatting import Record, number, percent
from crjax.data import BatchMarks, Removals
from crjax.diagnostics.chi_square_tests import ChiSquare, chi_square
from crjax.estimators.catch_curve import catch_curve
from crjax.inference.compare.rows import model_row
from crjax.inference.entry import fit
from crjax.models import Removal
from crjax.report.diagnosis.verdict import (
    ALPHA,
    STRICT_ALPHA,
    Verdict,
    fits_poorly,
    normal_effect_test,
    passed,
    rejects,
)
from crjax.report.layout.spans import span

_MANY_SAMPLES = 10
_NOTHING_CAUGHT = Verdict("untestable", "Untestable: nothing was caught, so no estimate follows.")
_EASILY_MISSED = "The test easily misses differences among units, which would make N larger."


def has_many_samples(data: Removals) -> bool:
    """Then they can tell how catchability varies, and some would fail if each had its own."""
    return len(data.catches) >= _MANY_SAMPLES


def unequal_model(data: Removals) -> Removal:
    return Removal(random_effect=True) if has_many_samples(data) else Removal(separate=True)


def removal_tests(data: Removals, level: float, seed: int) -> Record:
    if data.ages is not None:
        # Younger animals are not yet fully catchable, which is why their catches still rise.
        commonest = int(data.ages[np.argmax(data.catches.sum(axis=0)[:-1])])
        return {"catch_curve": catch_curve(data, first_age=commonest, level=level)}
    tests: Record = {"removal": diagnostics.removal_test(data, seed=seed)}
    if len(data.catches) > 1:
        tests["homogeneity"] = diagnostics.removal_homogeneity(data, seed=seed)
    if has_many_samples(data) and data.n:
        random = fit(data, unequal_model(data))
        tests["sites"], tests["passes"] = (
            normal_effect_test(fit(data, "removal"), random),
            ChiSquare(),
        )
        if data.catches.shape[1] > 2 and random.status in ("ok", "boundary"):
            later = fit(data, Removal("I(pass > 1)", random_effect=True))
            if later.status != "not-converged":
                tests["passes"] = chi_square(random.deviance - later.deviance, 1)
    return tests


def judge_removals(data: Removals, tests: Record, level: float) -> Verdict:
    if data.ages is not None:
        curve = tests["catch_curve"]
        return Verdict(
            "untestable",
            f"These are catches by age, which give no population size. From the commonest age on, "
            f"annual survival is {number(curve.survival, 3)} ({percent(level)} interval "
            f"{span(curve.lower, curve.upper, 3)}).",
            caveats=curve.warnings,
        )
    if data.n == 0:
        return _NOTHING_CAUGHT
    samples = tests.get("homogeneity")
    differ = (
        rejects(tests["sites"])
        if "sites" in tests
        else bool(samples and rejects(samples.stages[0]))
    )
    row = model_row(data, unequal_model(data) if differ else Removal(), level)
    if row["status"] == "unbounded":
        return Verdict(
            "none",
            f"None of the usual patterns: there is no depletion{' in some sample' * differ}, so "
            f"the removal method does not apply. N is at least the {data.n:,} caught.",
            lacks_depletion=True,
        )
    # Pooling samples with different probabilities would fail Robson's test by itself.
    if "passes" in tests:
        p_value = tests["passes"].p_value
    elif differ:
        p_value = chi_square(row["deviance"], row["df"]).p_value
    else:
        p_value = tests["removal"].p_value
        if samples and rejects(samples.contingency, STRICT_ALPHA):
            p_value = np.fmin(p_value, samples.contingency.p_value)
    if p_value < ALPHA or fits_poorly(row):
        return Verdict(
            "none",
            "None of the usual patterns: the capture probability is not constant over the passes. "
            "No estimate follows; if the easy units went first, the removal model's N is too low.",
            brief="The capture probability is not constant over the passes, so the removal model's "
            "own N is too low if the easy units went first.",
        )
    if np.isnan(p_value) and (has_many_samples(data) or not differ):
        finding = "Untestable: two passes cannot show whether the capture probability is constant."
        return Verdict("untestable", finding, row)
    if differ:
        finding = "Structured heterogeneity: the capture probability differs between samples."
        return Verdict("structured", finding, row)
    what = "capture probability" if data._has_one_effort else "catchability"
    finding = passed(p_value, f"the catches fit one {what}", f"the {what} is not constant")
    return Verdict("homogeneous", finding, row, caveats=(_EASILY_MISSED,))


def expected_catches(data: Removals) -> np.ndarray | None:
    """On each pass, over all the samples, if they share one catchability."""
    if data.ages is not None or data.n == 0:
        return None
    fitted = fit(data, "removal").fitted().fitted.to_numpy()[1:]
    return np.bincount(data.cells[:, 1] - 1, fitted)


def batch_mark_tests(data: BatchMarks) -> Record:
    """Pearson's, of each sample's recaptures against their hypergeometric mean and variance."""
    alive = fit(data, "independence").N - np.cumsum(data.died) + data.died
    with np.errstate(all="ignore"):
        share = data.marked / alive
        variance = data.caught * share * (1 - share) * (1 - data.caught / alive)
        terms = ((data.recaptured - data.caught * share) ** 2 / variance)[variance > 1e-9]
    return {"recaptures": chi_square(terms.sum(), len(terms) - 1)}


def judge_batch_marks(data: BatchMarks, tests: Record, level: float) -> Verdict:
    if data.n == 0:
        return _NOTHING_CAUGHT
    row, p_value = model_row(data, "independence", level), tests["recaptures"].p_value
    if np.isnan(p_value):
        finding = (
            "Untestable: these samples cannot show whether marked and unmarked units are equally "
            "catchable."
        )
        return Verdict("untestable", finding, row)
    if p_value < ALPHA or fits_poorly(row):
        return Verdict(
            "none",
            "None of the usual patterns: the share recaptured is out of step with the marks at "
            "large. No estimate follows; check for lost marks, poor mixing and new arrivals.",
            brief="The share recaptured is out of step with the marks at large, as from lost "
            "marks, poor mixing or new arrivals.",
        )
    finding = passed(
        p_value,
        "the recaptures keep in step with the marks",
        "the recaptures are out of step with the marks",
    )
    return Verdict("homogeneous", finding, row, caveats=(_EASILY_MISSED,))
