"""From finished chains to a `Posterior`, with every check that a run gets."""

from dataclasses import asdict
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from crjax.common.caveats import Code, coded
from crjax.common.formatting import Record
from crjax.common.status import Status
from crjax.data.covariates.units import table_of
from crjax.data.summary import header
from crjax.inference.problem.problem import Problem
from crjax.models.nonparametric.free_mixing import MixingModel
from crjax.models.registry import label
from crjax.numerics.arrays import take
from crjax.posterior import convergence, groups, predictive, sensitivity
from crjax.posterior.chains import Draws, Settings
from crjax.posterior.identification import determines_size
from crjax.posterior.joint import Joint
from crjax.posterior.quantiles import limits_of
from crjax.posterior.result import Posterior
from crjax.posterior.support import support_range
from crjax.posterior.target import Point
from crjax.posterior.variables import of_draws

# Below these shares of effective draws, weights are warned of, and are not to be used.
_UNEVEN, _HOPELESS = 0.25, 0.02


class Run(NamedTuple):
    problem: Problem
    joint: Joint
    priors: dict[str, str]
    settings: Settings
    drawn: Draws
    at: Point
    """With a row per draw, one chain after another. So has `sizes`."""
    sizes: np.ndarray
    accurate: bool
    efficiency: float
    """Of any weights by which the draws were resampled."""
    seed: int


def summarise(run: Run, level: float, notes: list[str], rng: np.random.Generator) -> Posterior:
    problem, data, draws = run.problem, run.problem.data, run.settings.draws
    chains, diverging = len(run.sizes) // draws, run.drawn.statistics.diverging
    posterior = {"N": of_draws(run.sizes, chains)}
    posterior |= groups.of_parameters(problem, run.at.params, chains)
    scalars = dict(groups.scalars(posterior))
    mixing = {name: convergence.mixing(values) for name, values in scalars.items()}
    rows = [_row(name, values, level) | mixing[name]._asdict() for name, values in scalars.items()]

    thin = max(chains * draws // predictive.DRAWS, 1)
    kept = np.arange(chains * draws).reshape(chains, draws)[:, ::thin].ravel()
    tables = predictive.replicate(problem, take(run.at.coordinates, kept), rng)
    observed, replicated = groups.of_tables(tables, chains, thin)
    statistics = {"lp": -run.drawn.sites.potential, **run.drawn.statistics._asdict()}

    reweighted, of_size = ([], []) if data.complete else _about_size(run, level)
    status, reasons = _status(run, mixing)
    warnings = [
        *coded(Code.STATUS, reasons),
        *convergence.complaints(mixing, diverging, run.settings.target_accept),
        *of_size,
        *coded(Code.DATA, data.cautions()),
        *predictive.poor_fit(tables, data.complete),
        *notes,
    ]
    size = dict.fromkeys(rows[0], np.nan) if status == Status.NOT_CONVERGED else rows[0]
    effective = [each.ess_bulk for each in mixing.values()]
    return Posterior(
        model=label(problem.model),
        n=data.n,
        N=size["median"],
        lower=size["lower"],
        upper=size["upper"],
        level=float(level),
        status=status.text,
        warnings=coded(Code.NOTE, warnings),
        priors=run.priors,
        r_hat=float(np.fmax.reduce([each.r_hat for each in mixing.values()])),
        ess=float(np.fmin.reduce(effective) if np.isnan(effective[0]) else effective[0]),
        divergences=int(diverging.sum()),
        predictive_p={name: table.p_value for name, table in tables.items()},
        seed=run.seed,
        _details={
            **header(table_of(data)),
            "sampler": {"chains": chains, **asdict(run.settings)},
            "parameters": rows,
            "sensitivity": reweighted,
        },
        _ready={
            "posterior": posterior,
            "sample_stats": {name: of_draws(each, chains) for name, each in statistics.items()},
            "observed_data": observed,
            "posterior_predictive": replicated,
        },
        _deferred=(
            partial(groups.of_likelihoods, problem, run.at.coordinates, chains),
            partial(groups.of_priors, problem, run.joint, rng.integers(2**63)),
        ),
    )


def _row(name: str, values: np.ndarray, level: float) -> Record:
    lower, median, upper = limits_of(values, level)
    return {"parameter": name, "median": median, "lower": lower, "upper": upper}


def _status(run: Run, mixing: dict[str, convergence.Mixing]) -> tuple[Status, list[str]]:
    model, data = run.problem.model, run.problem.data
    stuck = (np.ptp(run.drawn.sites.potential.reshape(-1, run.settings.draws), axis=1) == 0).any()
    if stuck or mixing["N"].r_hat > convergence.HOPELESS_R_HAT:
        return Status.NOT_CONVERGED, [
            "The chains have not settled on one distribution for N, so none is reported. Their "
            "draws are in idata."
        ]
    reasons = []
    if run.efficiency < _UNEVEN:
        reasons.append(
            "The draws were reweighted to put the prior on N over the strata, and only "
            f"{run.efficiency:.1%} of them count, so the limits are unsure. Ask for more draws, "
            "or use a wider prior on N."
        )
    if run.efficiency < _HOPELESS:
        return Status.NOT_CONVERGED, reasons
    if not run.accurate and not run.problem.is_approximate:
        return Status.NOT_CONVERGED, [
            "The model's integrals could not be made accurate where this posterior has its mass, "
            "so no N is reported. Firmer priors may help."
        ]
    if not run.accurate:
        reasons.append(
            "With this few nodes the likelihood differs from the converged one, and so does the "
            "posterior. Leave out `nodes`."
        )
    if data.complete:
        return Status.OK, reasons
    if isinstance(model, MixingModel):
        return Status.NOT_IDENTIFIED, reasons
    if (why := run.problem.theory.unidentified) is None:
        return Status.OK, reasons
    if run.joint.fixed and determines_size(run.problem, run.joint, run.drawn.sites.z[-1]):
        return Status.OK, reasons
    only_prior = "The data cannot determine N under this model, so the priors choose it."
    return Status.NOT_IDENTIFIED, [f"{only_prior} {why}", *reasons]


def _about_size(run: Run, level: float) -> tuple[list[Record], list[str]]:
    """The reweighted limits, and warnings of what N owes to the priors and the model."""
    joint, model, n = run.joint, run.problem.model, run.problem.data.n
    log_priors = {name: run.at.log_priors[name] for name in run.priors if name in run.at.drawn}
    levers = {"N": joint.size.lever(run.sizes), **log_priors}
    rows = sensitivity.reweighted(run.sizes, levers, level)
    bounds = n + joint.size.low, n + joint.size.high
    warnings = sensitivity.dependence(rows)
    if not warnings and rows[0]["N"] - n >= sensitivity.LEAST_UNITS:
        warnings = sensitivity.set_by_prior(run.drawn.sites.outcome.log_odds, levers)
    warnings += sensitivity.cut_short("N", run.sizes, bounds, (n, np.inf))
    for name in (name for name, _ in joint.layout.blocks if name in log_priors):
        with jax.enable_x64(True):
            bounds = jax.device_get(support_range(joint.given(name)))
        own = model.declared(name).range
        warnings += sensitivity.cut_short(name, run.at.drawn[name], bounds, (own.low, own.high))
    return rows, [*warnings, *model.posterior_caveats(run.problem.data)]
