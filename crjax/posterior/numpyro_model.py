"""The posterior as a plain NumPyro model."""

from collections.abc import Callable, Mapping

from crjax.posterior import quiet_numpyro  # noqa: F401

# isort: split

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array, lax
from numpyro.distributions import Gamma, Uniform
from numpyro.primitives import Messenger

from crjax.common.options import require_switch
from crjax.data import Data
from crjax.inference.problem.problem import Problem
from crjax.models.contract import Model, Params
from crjax.models.registry import resolve
from crjax.numerics.arrays import Numbers, constant
from crjax.posterior import pointwise as by_unit
from crjax.posterior.joint import Joint, build
from crjax.posterior.size_choice import is_scale_free
from crjax.posterior.size_priors import Unseen
from crjax.posterior.unseen_units import given_gammas

_MOST_UNITS_UNASKED = 10_000


def numpyro_model(
    data: Data,
    model: str | Model,
    *,
    priors: Mapping[str, object] | None = None,
    draw_N: bool = False,
    pointwise: bool | None = None,
) -> Params:
    """The NumPyro model behind `sample`, for your own kernel, SVI or hierarchy.

    It has a sample site for each prior and a factor, "likelihood", with N summed out, and
    computes in the caller's precision. It returns the parameters, with classes in order, though
    the sites of a mixture are not sorted. None of the checks of `sample` is run, nor that for an
    improper posterior, and quadrature is not refined.

    Args:
        priors: as for `sample`. They may depend on the sites of an enclosing model; that on N must
            then be Poisson or negative binomial. With covariates, any prior on N but 1/N adds the
            site "cell_weight", which has an entry for each distinct row of the data.
        draw_N: also draw N given the parameters, as the site "N". Use it with `Predictive`.
        pointwise: show each unit's log likelihood given that it was seen as the observed site
            "record", for `numpyro.infer.log_likelihood`. It adds nothing to the density. By
            default, up to 10,000 units have it.
    """
    with jax.ensure_compile_time_eval():
        problem = Problem.of(resolve(model), data, conditioned=False)
        built, _ = build(problem, priors)
    joint = jax.tree.map(jnp.asarray, built)
    drawn = {name: numpyro.sample(name, joint.prior(name)) for name, _ in joint.shapes}
    outcome, (params, coordinates) = joint.outcome(drawn), joint.parameters(drawn)
    log_likelihood, unseen = outcome.log_likelihood, outcome.unseen
    has_shares = problem.strata > 1 and not is_scale_free(built.size)
    if has_shares:
        log_m, unseen = given_gammas(joint, coordinates, *_share_sites(built))
        log_likelihood += log_m - outcome.log_m
    numpyro.factor("likelihood", log_likelihood)
    units = problem.data.n + (problem.data.unseen or 0)
    if pointwise is None:
        pointwise = problem.has_pointwise and 0 < units <= _MOST_UNITS_UNASKED
    if require_switch("pointwise", pointwise):
        if not problem.has_pointwise:
            raise ValueError(by_unit.NO_OWN_RECORDS)
        recorded = jax.tree.map(jnp.asarray, by_unit.Recorded.of(problem))
        by_cell = by_unit.of_recorded(problem.model, recorded, constant(coordinates))
        with _Weightless():
            numpyro.factor("record", by_cell[by_unit.unit_places(problem)])
    if require_switch("draw_N", draw_N):
        if (key := numpyro.prng_key()) is None:
            raise ValueError(
                "draw_N=True is for numpyro.infer.Predictive, after sampling without it."
            )
        if problem.strata > 1 and not has_shares:
            key, own = jax.random.split(key)
            gammas = jax.random.gamma(own, joint.tally)
            uniforms = jax.random.uniform(jax.random.fold_in(key, 1), gammas.shape, gammas.dtype)
            unseen = given_gammas(joint, coordinates, gammas, uniforms)[1]
        missed = _drawn_on_host(key, built.sampler(), unseen, joint.n.dtype)
        numpyro.deterministic("N", joint.n + missed)
    return problem.model.reported(params, problem.data)


def _share_sites(joint: Joint) -> tuple[Numbers, Numbers]:
    """The gamma and uniform variable of each cell."""
    seen, blank = np.flatnonzero(joint.tally), jnp.zeros(len(joint.tally))
    gammas = numpyro.sample("cell_weight", Gamma(joint.tally[seen]).to_event())
    if joint.model.shared_noise:
        blank = numpyro.sample("effect_rank", Uniform().expand(blank.shape).to_event())
    return jnp.zeros_like(blank).at[seen].set(gammas), blank


class _Weightless(Messenger):
    """`numpyro.infer.log_likelihood` reads a site's own density; samplers, its scaled one."""

    def process_message(self, msg: dict[str, object]) -> None:
        msg["scale"] = 0.0


def _drawn_on_host(
    key: Array,
    sampler: Callable[[np.random.Generator, Unseen], np.ndarray],
    unseen: Unseen,
    dtype: np.dtype,
) -> Array:
    """JAX draws Poisson counts in single precision, and has no way to confine them to a range."""

    def draw(seed: Array, law: Array) -> np.ndarray:
        rng, arguments = np.random.default_rng(np.asarray(seed)), np.array(law).view(dtype).ravel()
        return sampler(rng, Unseen(*arguments)).astype(dtype)[None].view(np.uint8)

    # As bytes, since the callback's thread may not share the caller's precision.
    law = lax.bitcast_convert_type(lax.stop_gradient(jnp.array(unseen, dtype)), np.uint8)
    seed = jax.random.bits(key, (4,), np.uint32)
    result = jax.ShapeDtypeStruct(law.shape[1:], np.uint8)
    drawn = jax.pure_callback(draw, result, seed, law, vmap_method="sequential")
    return lax.bitcast_convert_type(drawn, dtype)
