"""Where chains start: scattered about the posterior's modes, whose curvature sets their scale."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions.transforms import biject_to
from scipy.optimize import minimize

from crjax.inference.problem.problem import Problem
from crjax.models.contract import Params
from crjax.numerics.running.compiling import jit_small
from crjax.posterior.chains import Start
from crjax.posterior.joint import Joint
from crjax.posterior.target import Site, layout_of, site_at, stretch

_MOST_STARTS = 12
_RANDOM_STARTS = 2
_PRIOR_STARTS = 12
# A mode whose mass is within this log ratio of the greatest gets a chain, so that R-hat sees it.
_RIVAL = 5.0
# No direction is taken to be wider than this, in z.
_WIDEST = 3.0
_STEP = 1e-5
_BAD = 1e300
_FARTHEST = 25


class Mode(NamedTuple):
    z: np.ndarray
    root: np.ndarray
    """Of the covariance of the normal approximation."""
    log_mass: float


def _pulled(joint: Joint, packed: Array) -> Array:
    return site_at(joint, packed[:-2], pull=packed[-2:])


class Climber:
    """Minimises the potential, which is minus the log posterior in z."""

    def __init__(self, joint: Joint) -> None:
        with jax.enable_x64(True):
            self._kernel = jit_small(_pulled, static=0, brief=joint.is_light).compiled(
                joint, np.zeros(layout_of(joint).size + 2)
            )
            self._joint = jax.device_put(joint)

    def packed(self, z: np.ndarray, log_odds: float = 0.0, stiffness: float = 0.0) -> np.ndarray:
        """`site_at`."""
        with jax.enable_x64(True):
            return np.asarray(self._kernel(self._joint, np.append(z, [log_odds, stiffness])))

    def at(self, z: np.ndarray) -> Site:
        return Site.of(self.packed(z))

    def climb(self, z: np.ndarray, log_odds: float = 0.0, stiffness: float = 0.0) -> Site:
        """With `stiffness`, the odds of being unseen are pulled towards `log_odds`."""

        def objective(z: np.ndarray) -> tuple[float, np.ndarray]:
            site = Site.of(self.packed(z, log_odds, stiffness))
            value = site.potential + stretch(site.outcome, log_odds, stiffness)
            valid = np.isfinite(value) and np.isfinite(site.gradient).all()
            return (float(value), site.gradient) if valid else (_BAD, 0 * z)

        with np.errstate(all="ignore"):
            options = {"maxiter": 300, "gtol": 1e-3}
            top = self.at(minimize(objective, z, jac=True, method="BFGS", options=options).x)
        return top._replace(potential=np.nan_to_num(top.potential, nan=np.inf, posinf=np.inf))

    def mode(self, found: Site) -> Mode:
        steps = _STEP * np.eye(len(found.z))
        slopes = [self.at(found.z + s).gradient - self.at(found.z - s).gradient for s in steps]
        hessian = np.nan_to_num(np.array(slopes) / (2 * _STEP), posinf=0, neginf=0)
        values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
        widths = np.maximum(np.abs(values), _WIDEST**-2) ** -0.5
        root = (vectors * widths) @ vectors.T
        return Mode(found.z, root, np.log(widths).sum() - found.potential)


def starting_points(problem: Problem, joint: Joint, rng: np.random.Generator) -> list[np.ndarray]:
    size = layout_of(joint).size
    if size == 0:
        raise ValueError("Every parameter is fixed, so there is nothing to sample.")
    own = [_unconstrained(problem, joint, theta, rng) for theta in problem.starts[:_MOST_STARTS]]
    return [*own, *rng.uniform(-2, 2, (_RANDOM_STARTS * problem.model.multimodal, size))]


def prior_points(joint: Joint, first: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    """Draws from the priors in z. A user's prior can make a peak that the likelihood lacks."""
    keys = rng.integers(2**32, size=(_PRIOR_STARTS, 2), dtype=np.uint32)
    try:
        with jax.enable_x64(True):
            z = np.asarray(jit_small(_inverse_of_draws, static=0, brief=True)(joint, keys))
    except NotImplementedError:  # A distribution need not be able to draw from itself.
        return list(first + rng.normal(0, 2, (_PRIOR_STARTS, len(first))))
    return list(np.where(np.abs(z) < _FARTHEST, z, first))


def find_modes(joint: Joint, points: list[np.ndarray]) -> list[Mode]:
    """The modes that matter, the greatest first."""
    climber = Climber(joint)
    summits = sorted(map(climber.climb, points), key=lambda found: found.potential)
    if not np.isfinite(summits[0].potential):
        raise ValueError(
            f"The posterior of {joint.model.name} is 0 or undefined wherever a chain could "
            "start. Do the priors and fixed values rule out these data?"
        )
    distinct = [summits[0]]
    for found in summits[1:]:
        gap = found.potential - distinct[-1].potential
        if gap > 0.01 and found.potential < summits[0].potential + 4 * _RIVAL:
            distinct.append(found)
    modes = sorted(map(climber.mode, distinct), key=lambda mode: -mode.log_mass)
    return [mode for mode in modes if mode.log_mass > modes[0].log_mass - _RIVAL]


def chain_starts(
    joint: Joint, modes: list[Mode], chains: int, rng: np.random.Generator
) -> list[Start]:
    """Each is a draw from a mode's normal approximation, drawn in if it lands off a cliff."""
    climber, starts = Climber(joint), []
    for chain in range(chains):
        mode = modes[chain % len(modes)]
        offset = mode.root @ rng.normal(size=len(mode.z))
        ceiling = climber.at(mode.z).potential + 10 + 3 * len(mode.z)
        for shrink in (*0.5 ** np.arange(8), 0):
            site = Site.of(packed := climber.packed(mode.z + shrink * offset))
            if site.potential < ceiling and np.isfinite(site.gradient).all():
                break
        starts.append(Start(packed, mode.root))
    return starts


def _unconstrained(
    problem: Problem, joint: Joint, theta: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """One of the model's starts in z, with random values where the priors have no place for it."""
    params, values = problem.chart.params(theta), {}
    for name, shape in joint.shapes:
        value = np.asarray(params.get(name, np.nan), dtype=float)
        if value.ndim == 1 and shape == (len(value) + 1,):
            value = np.append(value, 1 - value.sum())
        values[name] = value if value.shape == shape else np.full(shape, np.nan)
    with jax.enable_x64(True):
        z = np.asarray(jit_small(_inverse, static=0, brief=True)(joint, values))
    return np.where(np.abs(z) < _FARTHEST, z, rng.uniform(-1, 1, len(z)))


def _inverse(joint: Joint, values: Params) -> Array:
    parts = []
    for name, _ in joint.shapes:
        support = joint.prior(name).support
        free = jnp.ravel(biject_to(support).inv(values[name]))
        parts.append(jnp.where(jnp.all(support(values[name])), free, np.nan))
    return jnp.concatenate(parts)


def _inverse_of_draws(joint: Joint, keys: Array) -> Array:
    return jnp.asarray(jax.lax.map(lambda key: _inverse(joint, joint.draw(key, np.nan)), keys))
