"""From an exact average over graphs to a `Posterior`, with how much of it is the priors'."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from crjax.common.caveats import Code, coded
from crjax.common.formatting import Record, number
from crjax.common.status import Status
from crjax.data import Data, Histories
from crjax.data.summary import header
from crjax.models.contract import Model
from crjax.posterior import sensitivity
from crjax.posterior.by_graphs import DEPTH, Average, OverGraphs, averaged, included
from crjax.posterior.quantiles import chances_of
from crjax.posterior.result import Posterior
from crjax.posterior.sensitivity import ALL, LIMITS, limits_row
from crjax.posterior.size_choice import mostly_below
from crjax.posterior.size_priors import PowerLaw, in_conflict
from crjax.posterior.size_table import Tabulated
from crjax.posterior.variables import of_draws

COMPLETE = "complete graph"

# Published analyses differ far more in delta than in any other prior.
_DELTA_POWERS, _SIZE_POWERS = (0.25, 4.0), (0.5, 1.5)
# A limit's shift in log N, as a share of its distance from the median, or of half the interval's
# width if that is more: enough to warn of, and enough to say that the prior decides.
_LARGE_SHIFT, _DECISIVE_SHIFT = 0.5, 1.5
# Graphs that have less probability than this move no quantile.
_SLIGHT = 1e-14
_APART = 0.005
_LARGEST_DRAW = 1e300
_FIXED_CHANCES = (np.arange(4000) + 0.5) / 4000


def over_graphs(
    model: OverGraphs,
    label: str,
    given: Data,
    priors: Mapping[str, object] | None,
    shape: tuple[int, int],
    level: float,
    seed: int,
) -> Posterior:
    """`shape` is the chains by the draws, which are independent and decide none of the figures."""
    data = model.prepare(given)
    average, size_text = averaged(model, data, priors)
    chances = chances_of(level)
    uniforms = np.random.default_rng(seed).random(shape[0] * shape[1])
    limits, draws = np.split(average.quantiles(np.append(chances, uniforms)), [len(chances)])
    lower, median, upper = limits.tolist()

    rows: list[Record] = []
    reasons: list[str] = []
    notes: list[str] = []
    if not data.complete:
        rows = [limits_row(ALL, 1.0, limits), *_changed(model, data, average, chances)]
        reasons, notes = _what_priors_decide(model, data, average, rows)
        reasons = reasons or _beyond_the_data(data, average.evidence.delta, upper)
        reasons = reasons or _without_overlaps(average)
        notes += _about_size_prior(average, [] if reasons else rows)
    unchecked = dict.fromkeys(("r_hat", "ess_bulk", "ess_tail"), np.nan)
    return Posterior(
        model=label,
        n=data.n,
        N=median,
        lower=lower,
        upper=upper,
        level=float(level),
        status=(Status.NOT_IDENTIFIED if reasons else Status.OK).text,
        warnings=(
            *coded(Code.STATUS, reasons),
            *coded(Code.NOTE, notes),
            *coded(Code.DATA, data.cautions()),
        ),
        priors={
            "N": size_text,
            "cells": f"Dirichlet({average.evidence.delta:g})",
            "graph": f"uniform over {len(average.evidence.names)}",
        },
        r_hat=np.nan,
        ess=np.nan,
        divergences=0,
        predictive_p={},
        seed=seed,
        _details={
            **header(data),
            "sampler": {"chains": shape[0], "draws": shape[1], "warmup": 0, "target_accept": None},
            "parameters": [
                {"parameter": "N", "median": median, "lower": lower, "upper": upper, **unchecked}
            ],
            "sensitivity": rows,
            "graphs": _by_graph(average, chances),
        },
        _ready={"posterior": {"N": of_draws(np.minimum(draws, _LARGEST_DRAW), shape[0])}},
    )


def _by_graph(average: Average, chances: np.ndarray) -> list[Record]:
    """The likeliest first."""
    logs, shares = average.sums.log_totals, average.probabilities
    is_resolved = logs > logs.max() - DEPTH
    limits = np.full((len(logs), len(chances)), np.nan)
    limits[is_resolved] = average.n + average.sums.quantiles_of(
        np.flatnonzero(is_resolved), chances
    )
    columns = (average.evidence.names, shares * is_resolved, *limits.T[[1, 0, 2]])
    order = np.argsort(-logs, kind="stable")
    return [
        dict(zip(("graph", "probability", "N", "lower", "upper"), row, strict=True))
        for row in zip(*(column[order].tolist() for column in columns), strict=True)
    ]


def _changed(
    model: OverGraphs, data: Histories, average: Average, chances: np.ndarray
) -> list[Record]:
    """The exact limits under other priors. Dirichlet(delta) to a power is that multiple of delta,
    and to leave out a graph is to give its weight the power 0."""
    others = {
        ("delta", power): replace(average, evidence=model.evidence(data, power)).of(included(model))
        for power in _DELTA_POWERS
    }
    likely = average.of(np.flatnonzero(average.probabilities > _SLIGHT))
    others |= {("N", power): replace(likely, power=power) for power in _SIZE_POWERS}
    if model.has_complete_graph:
        others[COMPLETE, 0.0] = _without_last(average)
    return [
        limits_row(*key, other.quantiles(chances))
        for key, other in others.items()
        if other.is_proper
    ]


def _without_last(average: Average) -> Average:
    *rest, last = average.probabilities
    if last <= _SLIGHT:
        return average
    return average.of(
        np.flatnonzero(np.array(rest) >= _SLIGHT * max(rest)) if last < 0.5 else slice(-1)
    )


def _what_priors_decide(
    model: OverGraphs, data: Histories, average: Average, rows: list[Record]
) -> tuple[list[str], list[str]]:
    """(why the data do not determine N; lesser doubts)."""
    base, share = rows[0], _complete_share(model, data, average)
    without = next((row for row in rows if row["prior"] == COMPLETE), base)
    chance = "over 99%" if share > 0.99 else f"{share:.0%}" if share > 0.01 else "under 1%"
    complete = "complete graph, in which all the lists depend on one another"
    reasons: list[str] = []
    notes: list[str] = []
    if model.has_complete_graph and (share > 0.5 or _shift(base, without) > _LARGE_SHIFT):
        decides = share > 0.5 or _shift(base, without) > _DECISIVE_SHIFT
        (reasons if decides else notes).append(
            f"The {complete}, has {chance} of the probability. Under it the data say nothing of N, "
            f"so {'this answer' if share > 0.5 else 'part of this interval'} comes from the prior. "
            f"Leaving it out, with saturated=False (--no-saturated), gives {_figures(without)}, "
            "but assumes what the data cannot show."
        )
    elif share > 0.5:
        notes.append(
            f"The {complete}, was left out, but would have {chance} of the probability. N "
            "rests on the assumption that one of the other graphs holds."
        )
    if reasons and share > 0.5:
        return reasons, notes
    by_delta = (row for row in rows if row["prior"] == "delta")
    furthest = max(by_delta, key=lambda row: _shift(base, row), default=base)
    if (shift := _shift(base, furthest)) > _LARGE_SHIFT:
        decides, delta = shift > _DECISIVE_SHIFT, average.evidence.delta
        (reasons if decides else notes).append(
            f"The answer {'is decided by' if decides else 'depends on'} delta, the prior count in "
            f"each cell. With {furthest['power'] * delta:g} for {delta:g}, it is "
            f"{_figures(furthest)}."
        )
    return reasons, notes


def _beyond_the_data(data: Histories, delta: float, upper: float) -> list[str]:
    """At either extreme of delta, a fourfold change in it no longer shows that it decides."""
    if (count := delta * 2**data.occasions) > data.n:
        return [
            f"With delta = {delta:g}, the prior counts as {number(count, 0)} units, and outweighs "
            f"the {data.n:,} seen. Use a smaller one."
        ]
    if upper > Model.horizon * data.n:
        return ["The data set no upper limit to N, so the interval comes from the prior."]
    return []


def _without_overlaps(average: Average) -> list[str]:
    """An empty list, or an empty overlap, leaves other graphs as open as the complete one."""
    shares = average.probabilities * (average.evidence.overlaps == 0)
    if not shares.sum() > 0.5:
        return []
    return [
        f"Graphs such as {average.evidence.names[shares.argmax()]} have {shares.sum():.0%} of the "
        "probability, and under them no overlap in these data sets a limit to N. So this answer "
        "comes from the prior. Leave out any empty list, or merge small ones."
    ]


def _complete_share(model: OverGraphs, data: Histories, average: Average) -> float:
    """The complete graph's probability, or what it would be."""
    if model.has_complete_graph:
        return float(average.probabilities[-1])
    alone = replace(average, evidence=model.evidence(data)).of(slice(-1, None))
    if not alone.is_proper:
        return np.nan
    own = alone.sums.log_totals[0]
    return float(np.exp(own - np.logaddexp(own, logsumexp(average.sums.log_totals))))


def _about_size_prior(average: Average, rows: list[Record]) -> list[str]:
    size, n = average.size, average.n
    warnings = mostly_below(size, n)
    if isinstance(size, Tabulated) and not warnings:
        warnings = _conflict(average, size)
    if rows and np.isfinite([row["upper"] for row in rows]).all():
        warnings += sensitivity.dependence([rows[0], *(row for row in rows if row["prior"] == "N")])
    if size.bounded or size.low > 0:
        bounds = n + size.low, n + size.high
        warnings += sensitivity.cut_short(
            "N", average.quantiles(_FIXED_CHANCES), bounds, (n, np.inf)
        )
    return warnings


def _conflict(average: Average, size: Tabulated) -> list[str]:
    """The posterior under 1/N must lie to one side of the prior, and where the prior is low."""
    alone = replace(average, size=PowerLaw(0.0), depth=0.0)
    sizes = alone.quantiles(_FIXED_CHANCES)
    expected = size.prior.unpadded().draw(np.random.default_rng(0), np.zeros(len(sizes)))
    ranks = np.searchsorted(np.sort(expected), [sizes - 0.5, sizes + 0.5]) / len(sizes)
    if abs(ranks.mean() - 0.5) < 0.5 - _APART:
        return []
    height = logsumexp(average.sums.log_totals) - logsumexp(alone.sums.log_totals)
    loss = size.log_m.values.max() + np.log(average.n) - height
    return in_conflict(loss, number(np.median(sizes), 0))


def _shift(base: Record, row: Record) -> float:
    ours, theirs = (np.minimum([one[key] for key in LIMITS], _LARGEST_DRAW) for one in (base, row))
    reach = np.maximum(np.log((ours[2] + 1) / ours[0]) / 2, np.abs(np.log(ours / ours[1])))
    is_moved = np.abs(theirs - ours) >= sensitivity.LEAST_UNITS
    return float(np.max(is_moved * np.abs(np.log(theirs / ours)) / np.maximum(reach, 1e-300)))


def _figures(row: Record) -> str:
    return "{1} ({0} to {2})".format(*(number(row[limit], 0) for limit in LIMITS))
