"""What a reader must know before quoting an estimate, in plain sentences."""

import numpy as np

from crjax.common.caveats import Caveat, Code, coded
from crjax.common.normal import chi_square_cutoff
from crjax.common.status import Status
from crjax.data import Data, Removals
from crjax.data.cells import Cells
from crjax.inference.maxima.estimate import Estimate
from crjax.models.coefficients import WithCoefficients
from crjax.models.contract import SharedEffects
from crjax.numerics.depletion import pearson_p_value

# Relative differences from the converged integral that would show in a published figure.
NODE_TOLERANCE = 0.005
POOR_FIT = 0.01
# With fewer units per cell than this, G2 is not chi-square.
_UNITS_PER_CELL = 5
# However sparse a cell is, its term of G2 exceeds a chi-square's by at most this on average.
_SPARSE_EXCESS = 0.17
# A group with this many units stands alone, however few the model expects there.
_CROWD = 15
_DISTANT = 5


def status_reasons(found: Estimate) -> list[str]:
    model = found.problem.model
    match found.status:
        case Status.OK:
            return _imprecision(found)
        case Status.BOUNDARY:
            return _boundary_reasons(found) + _imprecision(found)
        case Status.UNBOUNDED:
            rising = (
                "The likelihood keeps rising with N, so there is no finite estimate. The data "
                "give a lower limit only."
            )
            cause = model.why_unbounded(found.problem.chart.params(found.theta))
            return [rising, cause] if cause else [rising]
        case Status.NOT_IDENTIFIED:
            return [
                found.problem.theory.unidentified
                or "A whole range of N fits equally well, so there is no single estimate. The "
                "profile interval holds what the data can say."
            ]
    cause = "The optimiser" if found.accurate else "The numerical integration"
    return [f"{cause} did not converge, so no estimate is given. {model.failure_advice}"]


def reasons(found: Estimate, conditional: Estimate) -> list[str]:
    problem, own = found.problem, []
    if found.is_settled:
        own = [
            *only_a_bound(found),
            *problem.model.caveats(found.coordinates, found.covariance(), problem.data),
        ]
    return [*status_reasons(found), *coded(Code.MODEL, own), *fragile_maximum(found, conditional)]


def edge_reasons(found: Estimate) -> list[str]:
    owners = np.array(found.problem.layout.owners)[found.on_edge].tolist()
    edges = (found.problem.model.declared(name).edge for name in owners)
    return list(dict.fromkeys(edge.meaning for edge in edges if edge))


def only_a_bound(found: Estimate) -> list[str]:
    if (
        not found.problem.model.bounds_size
        or found.problem.data.complete
        or not np.isfinite(found.N)
    ):
        return []
    return [
        "This N is a lower bound, and the interval is for that bound: the real N can lie above "
        "its upper limit."
    ]


def poor_fit(found: Estimate, deviance: float, df: int) -> list[str]:
    # Random effects absorb any misfit, and add terms of their own to G2.
    if not np.isfinite(deviance) or isinstance(found.problem.model, SharedEffects):
        return []
    # Found even when it is not needed, so that no later data set has anything left to compile.
    data, grouped = found.problem.data, _grouped_deviance(found)
    cells = found.problem.model.saturated(data)[1]
    of_strata = data.cell_counts if found.problem.has_covariates else None
    stated = misfit(data, deviance, df, *grouped, cells=cells, of_strata=of_strata)
    if stated and isinstance(data, Removals) and len(data.catches) > 1:
        return stated * (_pearson_p_value(found, data, df) < POOR_FIT)
    return stated


def _pearson_p_value(found: Estimate, data: Removals, df: int) -> float:
    """Over many samples, the slight excess of G2 in each small catch adds up."""
    log_probs = np.full(data.catches.shape, -np.inf)
    log_probs[data._effort > 0] = found.problem.model.cell_log_probs(
        found.coordinates, data, data.cells
    )[0]
    chances = np.exp(log_probs - np.logaddexp.reduce(log_probs, axis=1, keepdims=True))
    return pearson_p_value(data._counts, chances, df)


def misfit(
    data: Cells,
    deviance: float,
    df: int,
    grouped: float = np.nan,
    grouped_df: int = 0,
    cells: int = 0,
    of_strata: np.ndarray | None = None,
) -> list[str]:
    """Given the counts `of_strata`, it allows for small ones among the large."""
    tests, cells = [], cells or data.possible_cells
    sparse = 0 if of_strata is None else max(cells - int(np.sum(of_strata >= _CROWD)), 0)
    if data.n < _UNITS_PER_CELL * cells:
        tests, sparse = [("G2 by number of captures", grouped, grouped, grouped_df)], cells
    discounted = (deviance - _SPARSE_EXCESS * sparse) / (1 + _SPARSE_EXCESS * sparse / cells)
    tests.append(("G2", deviance, discounted, df))
    for name, shown, tested, degrees in tests:
        # A model with a parameter for every count can still miss them, at the edge of its range.
        is_testable = degrees >= 1 or name == "G2"
        if is_testable and _is_too_large(tested, max(degrees, 1.0)):
            return [fits_poorly(f"{name} = {shown:,.1f} on {degrees:,} df", data.complete)]
    return []


def fits_poorly(evidence: str, complete: bool) -> Caveat:
    consequence = "" if complete else ", so its estimate and interval may be far off"
    return Caveat(f"The model fits poorly ({evidence}){consequence}.", Code.POOR_FIT)


def _is_too_large(chi_square: float, df: float) -> bool:
    # Within two standard deviations of its mean, p is above 0.04, and SciPy need not be loaded.
    if not chi_square > df + 2 * (2 * df) ** 0.5:
        return False
    from scipy.special import chdtrc

    return bool(chdtrc(df, chi_square) < POOR_FIT)


def _grouped_deviance(found: Estimate) -> tuple[float, int]:
    """G2 and its df on the model's coarser table, with sparse neighbours joined."""
    problem, n = found.problem, found.problem.data.n
    grouped = problem.model.grouped(found.coordinates, problem.data)
    if grouped is None:
        return np.nan, 0
    starts, expected = [0], n * np.maximum(grouped.probabilities, 1e-300)
    weight = np.maximum(expected / _UNITS_PER_CELL, grouped.observed // _CROWD)
    for index in range(1, len(weight)):
        if min(weight[starts[-1] : index].sum(), weight[index:].sum()) >= 1:
            starts.append(index)
    observed, expected = (np.add.reduceat(part, starts) for part in (grouped.observed, expected))
    deviance = 2 * np.sum(observed * np.log(np.where(observed > 0, observed / expected, 1)))
    return float(deviance), len(starts) - 1 - grouped.parameters


def fragile_maximum(found: Estimate, conditional: Estimate) -> list[str]:
    if not np.isfinite(found.N) or np.isfinite(conditional.N):
        return []
    return [
        f"The conditional fit of this model is {conditional.status.text}. This N is picked by a "
        "slight preference of the full likelihood for small populations, not by the data: "
        "quote the profile interval."
    ]


def too_few_nodes(what: str, approximate: float, exact: float) -> list[str]:
    if np.isclose(approximate, exact, rtol=NODE_TOLERANCE, atol=1e-3, equal_nan=True):
        return []
    text = (
        f"There are too few quadrature nodes: they give {what} {approximate:,.1f}, but the "
        f"converged integral gives {exact:,.1f}. Leave out `nodes` for the converged value."
    )
    return [Caveat(text, Code.NODES)]


def _boundary_reasons(found: Estimate) -> list[str]:
    problem, reasons = found.problem, edge_reasons(found)
    if found.sees_everyone() and not problem.data.complete:
        reasons.append(
            "The best fit has no unseen units, so N equals the number seen and has no standard "
            "error. The profile interval says how many could have been missed."
        )
    if loose := _loose_parameters(found):
        reasons.append(
            f"The data do not pin down {', '.join(loose)}: the best fit lies at a limit, such as "
            "a capture probability of 0 or 1."
        )
    return reasons


def _loose_parameters(found: Estimate) -> list[str]:
    if isinstance(found.problem.model, WithCoefficients):
        return found.loose_entries()
    problem, share = found.problem, np.sum(found.flat_directions() ** 2, axis=1)
    idle = problem.model.idle_parameters(found.coordinates, problem.data)
    idle += problem.theory.infinite
    loose = (name for name, s in zip(problem.labels, share, strict=True) if s > 0.02)
    return [name for name in loose if name not in idle]


def _imprecision(found: Estimate) -> list[str]:
    problem, error = found.problem, found.standard_error()
    if error > found.N / 2:
        return [
            "The data say little about N under this model: its standard error is more than half "
            "its size. Quote the profile interval, not the estimate."
        ]
    sharp = error < found.N / 100 and not problem.model.multimodal
    if sharp or problem.data.complete or found.method != "conditional" or problem.is_approximate:
        return []
    # A maximum can be sharp and still stand only a little above a plateau.
    loss = problem.coarsest().loss_at(_DISTANT * found.N - problem.data.n, found.theta)
    if loss > found.solution.loss + chi_square_cutoff(0.95):
        return []
    return [
        f"An N {_DISTANT} times as large fits nearly as well, which the standard error does not "
        "show. Quote the profile interval."
    ]


def changes(given: Data, fitted: Data) -> list[str]:
    """What was lost in bringing the data to the form that the model takes."""
    notes = []
    if given.complete and not fitted.complete:
        notes.append("This model leaves out the table's all-zero history, and estimates N afresh.")
    start_of_tail = getattr(fitted, "censored_from", None)
    if start_of_tail != getattr(given, "censored_from", None):
        notes.append(f"Counts from {start_of_tail} up were pooled with the open-ended class.")
    if isinstance(given, Removals) and fitted.possible_cells < given.possible_cells:
        notes.append("The samples were added together, pass by pass.")
    return notes
