"""The likelihood-ratio test of one model against a larger one that contains it."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from crjax.common.caveats import Code, coded
from crjax.common.formatting import p_phrase, with_warnings
from crjax.common.options import require_replicates, resolve_seed
from crjax.data.covariates.units import Units, table_of
from crjax.inference.compare.null_tables import MOST_LISTED, NullTables
from crjax.inference.fit.result import Fit
from crjax.inference.maxima.estimate import Estimate
from crjax.inference.problem.problem import Problem
from crjax.models.cells import MAX_LISTED_CELLS
from crjax.models.contract import RandomCells

# A misfit this small to the null's own table barely moves the statistic's distribution.
_NESTED_G2 = 0.05
# The optimiser's and the integral's errors, below which they are not worth a warning.
_NEGLIGIBLE_G2 = 0.1


@dataclass(frozen=True, repr=False)
class LikelihoodRatioTest:
    """Read `warnings` before quoting `p_value`.

    Attributes:
        null, alternative: the models' names.
        statistic, df, p_value: the fall in G2, the number of added parameters (even those of Chao's
            that come out at 0), and the chi-square tail.
        simulated_p_value, seed: from `replicates`, if any were asked for.
        warnings: sentences on what is doubtful, such as a null on an edge like sigma = 0.
    """

    null: str
    alternative: str
    statistic: float
    df: int
    p_value: float
    simulated_p_value: float
    seed: int | None
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        headline = (
            f"{self.null} against {self.alternative}: G2 falls by {self.statistic:,.2f} on "
            f"{self.df:,} df; p {p_phrase(self.p_value)}"
        )
        if self.seed is not None:
            headline += f", or {self.simulated_p_value:.3g} by simulation"
        return with_warnings(headline, self.warnings)


def likelihood_ratio_test(
    null: Fit, alternative: Fit, *, replicates: int = 0, seed: int | None = None
) -> LikelihoodRatioTest:
    """Test a fit against that of a model which contains it, on the same data.

    The statistic is the fall in G2 between the conditional fits, and `p_value` refers it to
    chi-square on the number of added parameters (Wilks's theorem). That needs the null to lie
    inside the alternative's range with every parameter determined, and a warning says otherwise.

    The alternative is fitted to the null's fitted counts, and to two other tables that the null can
    give. If it cannot reproduce them, the models are not nested and the test is refused.

    Args:
        replicates: also find `simulated_p_value`, which needs no such condition, by refitting
            both models to this many tables drawn from the null fit.
        seed: fixes those tables. Without it, one is drawn and kept in the result.
    """
    from scipy.special import chdtrc

    replicates, seed = require_replicates(replicates, least=0), resolve_seed(seed)
    _check_comparable(null, alternative)
    small, large = null._conditional, alternative._conditional
    df = _parameters(alternative) - _parameters(null)
    slack = small.problem.integration_slack + large.problem.integration_slack
    tables = NullTables.of(small, large)
    if replicates and not (tables and tables.is_whole):
        raise ValueError(
            "A simulated p-value lists every possible record, and takes at most "
            f"{MAX_LISTED_CELLS:,}, or {MOST_LISTED:,} over all sets of covariates. It takes "
            "no batch marks, nor a random effect of site in the null. Leave out replicates= for "
            "the chi-square p-value."
        )
    if tables is None:
        warnings = [
            "There are too many possible cells, or they are not independent, so it was not checked "
            "that the alternative contains the null, away from its edges. The p-value assumes so."
        ]
    else:
        misfit, regular = tables.locate(small.theta, tables.units.sum())
        # The null's own fit may be one of the few that the two models share.
        others = (tables.locate(theta, _units_to_tell(large))[0] for theta in _typical(small))
        if not _only_holds_more(small.problem, large.problem) and not all(
            g2 < _NESTED_G2 + slack for g2 in chain([misfit], others)
        ):
            raise ValueError(
                f"{alternative.model} does not contain {null.model}: it cannot reproduce all "
                "of its tables. Compare them by AIC instead."
            )
        warnings = [] if regular and not small.on_edge.any() else [_irregular(df, replicates)]

    statistic = float(small.solution.loss - large.solution.loss)
    if statistic < -slack:
        raise ValueError(
            f"{alternative.model} fits worse than {null.model}, by {-statistic:,.2f} in G2. So it "
            "does not contain that model, or its fit is only a local maximum."
        )
    if slack > _NEGLIGIBLE_G2:
        warnings.append(f"Numerical integration may have moved the statistic by up to {slack:.1g}.")
    if {null.method, alternative.method} != {"conditional"} and not small.problem.data.complete:
        warnings.append("The test compares the conditional fits of these models.")

    statistic = max(statistic, 0.0)
    return LikelihoodRatioTest(
        null=null.model,
        alternative=alternative.model,
        statistic=statistic,
        df=df,
        p_value=float(chdtrc(float(df), statistic)),
        simulated_p_value=tables.p_value(statistic, replicates, seed)
        if tables and replicates
        else np.nan,
        seed=seed if replicates else None,
        warnings=coded(Code.NOTE, warnings),
    )


def _check_comparable(null: Fit, alternative: Fit) -> None:
    for fitted in (null, alternative):
        if not isinstance(fitted, Fit):
            raise TypeError(f"Expected two results of crjax.fit, not a {type(fitted).__name__}.")
        if fitted._conditional.bound:
            raise ValueError(
                f"{fitted.model} has no fixed number of parameters, so it has no test."
            )
        found = fitted._conditional
        if not found.is_settled:
            raise ValueError(
                f"The {fitted.model} fit has no maximum to test: it is {fitted.status}."
            )
    if not _on_one_scale(null._conditional.problem, alternative._conditional.problem):
        raise ValueError(
            f"{null.model} and {alternative.model} were fitted to different data, or to different "
            "summaries of them, so their likelihoods are not on one scale."
        )
    fewer, more = _parameters(null), _parameters(alternative)
    if fewer >= more:
        advice = "Give the simpler fit first" if fewer > more else "Compare them by AIC"
        raise ValueError(
            f"The null must have fewer parameters than the alternative, but {null.model} has "
            f"{fewer:,} and {alternative.model} has {more:,}. {advice}."
        )
    if isinstance(null._conditional.problem.model, RandomCells):
        raise ValueError(
            f"{null.model} has an effect for each cell, so no other model contains it."
        )


def _only_holds_more(small: Problem, large: Problem) -> bool:
    """Then it is contained by its making, though a search may not reach a far-out held value."""
    return small.model == large.model and large.fixed.items() < small.fixed.items()


def _on_one_scale(one: Problem, other: Problem) -> bool:
    first, second = table_of(one.data), table_of(other.data)
    pairs = [(first.cells, second.cells), (first.cell_counts, second.cell_counts)]
    if isinstance(one.data, Units) and isinstance(other.data, Units):
        pairs.append(
            (one.data.cells[one.data.cell_of_row], other.data.cells[other.data.cell_of_row])
        )
    return (
        (type(first), first.unseen, first.possible_cells)
        == (type(second), second.unseen, second.possible_cells)
        and one.model.partial_likelihood == other.model.partial_likelihood
        and all(np.array_equal(*pair) for pair in pairs)
    )


def _parameters(fitted: Fit) -> int:
    """Unlike the fit's df, this counts those that came out at 0."""
    return fitted._conditional.problem.free_parameters


def _typical(found: Estimate) -> np.ndarray:
    """Two points with nothing special about them, one on each side of the model's start."""
    first = found.problem.starts[0]
    return first + np.outer(
        [1, -1], np.random.default_rng(0).uniform(0.1, 0.3, len(first)) * found.problem.free
    )


def _units_to_tell(found: Estimate) -> int:
    """Enough to show a slight misfit, but not the error of a costly model's integral."""
    return 1000 if found.problem.model.costly else 20_000


def _irregular(df: int, replicates: int) -> str:
    usual = "about twice the true one" if df == 1 else "too large"
    remedy = "Quote simulated_p_value" if replicates else "For one by simulation, give replicates="
    return (
        "The null fit lies on an edge of either model's range, or leaves some "
        "parameters undetermined, so the statistic is not chi-square. On an edge, such as a "
        f"variance of 0, p_value is usually {usual}; otherwise it can err either way. {remedy}."
    )
