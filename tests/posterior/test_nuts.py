"""The sampler's parts, on densities whose answers are known."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from crjax.posterior import quiet_numpyro  # noqa: F401

# isort: split

from numpyro.infer.hmc import hmc

from crjax.posterior import mass, nuts
from crjax.posterior.target import Site

ROOT = np.array([[1.0, 0.0], [0.4, 0.5]])
SHAPES = np.array([1.5, 4.0])


def log_gammas(z):
    """The potential of the logarithms of two gamma variables, which are skewed."""
    return jnp.sum(jnp.exp(z) - SHAPES * z)


def moves(potential, z, step, rng):
    """One transition from each row of z."""

    def evaluate(z):
        value, gradient = jax.value_and_grad(potential)(z)
        return jnp.concatenate([z, gradient, value[None]])

    def move(z, momentum, uniforms):
        zero = jnp.zeros((), int)
        return nuts.transition(evaluate, evaluate(z), ROOT, step, momentum, uniforms, zero)

    noise = rng.normal(size=z.shape), rng.random((len(z), nuts.MOST_UNIFORMS))
    with jax.enable_x64(True):
        return jax.device_get(jax.lax.map(lambda each: move(*each), (z, *noise)))


@pytest.mark.parametrize("step", [0.15, 0.9])
def test_a_transition_keeps_the_distribution_and_is_numpyros(step):
    rng = np.random.default_rng(0)
    z = np.log(rng.gamma(SHAPES, size=(10_000, 2)))
    ours = moves(log_gammas, z, step, rng)
    for column, shape in zip(ours.site.T, SHAPES, strict=False):
        assert stats.kstest(np.exp(column), stats.gamma(shape).cdf).pvalue > 0.001

    begin, advance = hmc(log_gammas, algo="NUTS")
    fixed = {"adapt_step_size": False, "adapt_mass_matrix": False, "dense_mass": True}

    def move(z, key):
        return advance(begin(z, 0, step, jnp.asarray(ROOT @ ROOT.T), rng_key=key, **fixed))

    with jax.enable_x64(True):
        keys = jax.random.split(jax.random.PRNGKey(0), len(z))
        theirs = jax.device_get(jax.lax.map(lambda each: move(*each), (z, keys)))
    for one, other in [
        (ours.n_steps, theirs.num_steps),
        (ours.acceptance_rate, theirs.accept_prob),
        (ours.energy, theirs.energy),
        (np.abs(ours.site[:, 0] - z[:, 0]), np.abs(theirs.z[:, 0] - z[:, 0])),
    ]:
        assert stats.ks_2samp(one, other).pvalue > 0.001


@pytest.mark.parametrize("beyond", [np.nan, np.inf, -np.inf, 1e4])
def test_a_cliff_is_a_divergence_and_is_never_drawn(beyond):
    rng = np.random.default_rng(0)
    found = moves(lambda z: jnp.where(z[0] < 1, z @ z / 2, beyond), np.zeros((200, 2)), 0.3, rng)
    assert 0.05 < found.diverging.mean() < 0.6
    assert (found.site[:, 0] < 1).all()
    assert np.isfinite(found.acceptance_rate).all()


def test_a_path_that_never_turns_stops_within_its_uniform_numbers():
    found = moves(lambda z: 0 * z[0], np.zeros((1, 2)), 0.1, np.random.default_rng(0))
    assert found.n_steps == 1023
    assert found.used <= nuts.MOST_UNIFORMS


def test_every_span_of_a_doubling_is_checked_for_a_turn():
    momenta = np.random.default_rng(0).normal([1.0, 0.0], 1.2, size=(512, 2))

    def turns(span):
        across = span.sum(axis=0) - (span[0] + span[-1]) / 2
        return span[0] @ across <= 0 or span[-1] @ across <= 0

    expected = [
        any(turns(momenta[end - size : end]) for size in 2 ** np.arange(1, 10) if end % size == 0)
        for end in range(1, 513)
    ]
    with jax.enable_x64(True):
        points = np.arange(512), momenta, np.cumsum(momenta, axis=0) - momenta / 2
        marks = jnp.zeros((2, nuts.MOST_DOUBLINGS, 2))
        _, found = jax.lax.scan(lambda marks, point: nuts._marked(marks, *point), marks, points)
    assert np.asarray(found).tolist() == expected


def window(precision, count):
    z = np.random.default_rng(0).multivariate_normal(
        np.zeros(len(precision)), np.linalg.inv(precision), count
    )
    return Site(z, z @ precision, np.sum(z @ precision * z, axis=1) / 2, None)


def test_a_short_window_gives_the_covariance_of_a_normal():
    covariance = np.array([[1e4, 0.8], [0.8, 1e-4]])
    sites, root = window(np.linalg.inv(covariance), 50), np.eye(2)
    for _ in range(2):
        root = mass.fitted_root(root, sites, [])
    assert root @ root.T == pytest.approx(covariance, rel=0.01)


def test_a_chain_that_has_not_moved_keeps_its_mass_matrix():
    stuck = Site(np.ones((25, 2)), np.ones((25, 2)), np.ones(25), None)
    assert mass.fitted_root(ROOT, stuck, []) is ROOT


def test_classes_that_trade_places_get_the_steps_of_the_narrowest():
    """Three classes and a scale. The data hold the first class's difference from the scale."""
    held = np.array([1.0, 0, 0, -1])
    precision = np.eye(4) + 1e4 * np.outer(held, held)
    blocks = [np.arange(3)[:, None]]
    for root in (
        mass.first_root(np.linalg.cholesky(np.linalg.inv(precision)), blocks),
        mass.fitted_root(np.eye(4), window(precision, 5000), blocks),
    ):
        assert root[:, :3] == pytest.approx(np.eye(4, 3) / 100, rel=0.05)
        assert root[:, 3] == pytest.approx(np.full(4, 0.5), rel=0.05)
