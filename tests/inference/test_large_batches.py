"""What only a large batch, or one on an accelerator, goes through."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import crjax
from crjax import Histories
from crjax.inference.bootstrap.on_device import draw_counts
from crjax.inference.bootstrap.refit import guided, refitter
from crjax.inference.bootstrap.resampling import SCHEMES, Resampler
from crjax.inference.problem.solutions import Samples
from crjax.models import Huggins
from crjax.numerics.running import compiling, devices
from crjax.numerics.solving import batch_engine, secant

slow = pytest.mark.slow


@pytest.fixture
def accelerator(monkeypatch):
    """The CPU plays one, with batches of its own size."""
    monkeypatch.setattr(devices, "is_accelerator", lambda: True)
    monkeypatch.setattr(devices, "_ACCELERATOR_WIDTH", 1)


def planned(fit, count):
    found = fit._estimate
    return guided(replace(found, problem=found.problem.for_samples(count)))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("ho2", {}),
        ("ho2", {"fixed": {"beta2": -1.5}}),
        pytest.param("ho2", {"method": "unconditional"}, marks=slow),
        pytest.param("logistic-normal", {}, marks=slow),
    ],
)
def test_guided_refits_equal_fits_from_scratch(hares, name, options):
    found, rng = planned(crjax.fit(hares, name, **options), 10**6), np.random.default_rng(0)
    assert found.problem.guide is not None
    # The small tables are far from the estimate, and some have no finite N.
    counts = rng.multinomial([68] * 15 + [6] * 15, hares.counts / 68)
    sizes, _ = refitter(found)(found.problem, Samples.of(found.problem.model, hares.matrix, counts))
    expected = [crjax.fit(Histories(hares.matrix, row), name, **options).N for row in counts]
    assert sizes == pytest.approx(expected, rel=1e-5, nan_ok=True)


def test_a_guided_refit_seldom_needs_a_second_hessian(hares, monkeypatch):
    steps, minimize = [], batch_engine.minimize

    def counted(jobs):
        minima = minimize(jobs)
        steps.extend(minima.steps)
        return minima

    monkeypatch.setattr(batch_engine, "minimize", counted)
    crjax.fit(hares, "ho2").bootstrap(20_000, seed=1)
    assert 1 <= np.mean(steps) < 1.5


@jax.jit
def approached(start, scale):
    def function(x):
        return jnp.sum(jnp.cosh(x - 1)) - jnp.log(3 - x[0])

    return function(secant.approach(function, start, scale * jnp.diag(jnp.array([1.0, 1, 0]))))


@given(st.lists(st.floats(-4, 2.9), min_size=3, max_size=3), st.floats(-3, 3))
def test_a_bad_guide_leaves_a_start_that_newton_can_use(start, log_scale):
    with jax.enable_x64(True):
        before, after = (approached(np.array(start), scale) for scale in (0.0, 10**log_scale))
    assert after <= before


def test_a_large_study_gives_each_data_set_the_answer_of_a_small_one(hares):
    fit = crjax.fit(hares, "ho2")
    small, large = (crjax.study(fit, replicates=count, seed=1).replicates for count in (40, 10_000))
    for column in ("estimate", "lower", "upper"):
        assert large[column][:40].tolist() == pytest.approx(small[column].tolist(), rel=1e-7)


def test_tables_drawn_on_the_device_follow_their_law():
    shares, count = np.array([0.5, 0, 0.3, 0.15, 0.05]), 20_000
    with jax.enable_x64(True):
        tables = np.asarray(draw_counts(2**70, 0, count, 90, 0.75, shares))
    assert not tables[:, 1].any()
    for counts, chance in [
        (tables.sum(axis=1), 0.75),
        (tables[:, 2], 0.225),
        (tables[:, 4], 0.0375),
    ]:
        law = stats.binom(90, chance)
        cuts = np.unique(law.ppf(np.linspace(0.05, 0.95, 10)))
        observed = np.bincount(np.searchsorted(cuts, counts))
        assert stats.chisquare(observed, count * np.diff([0, *law.cdf(cuts), 1])).pvalue > 1e-3
    assert np.cov(tables[:, 0], tables[:, 2])[0, 1] == pytest.approx(-90 * 0.375 * 0.225, rel=0.07)


@slow
@pytest.mark.parametrize("resample", SCHEMES)
def test_an_accelerator_gives_the_same_distribution(hares, resample, request):
    fit = crjax.fit(hares, "ho2")
    on_host = fit.bootstrap(4096, seed=1, resample=resample)
    request.getfixturevalue("accelerator")
    drawn = fit.bootstrap(4096, seed=1, resample=resample)
    assert not np.array_equal(drawn.replicates, on_host.replicates)
    assert stats.ks_2samp(drawn.replicates, on_host.replicates).pvalue > 1e-3
    assert drawn.seen.mean() == pytest.approx(on_host.seen.mean(), abs=0.4)
    again = fit.bootstrap(1024, seed=1, resample=resample, chunk_size=7)
    np.testing.assert_array_equal(again.replicates, drawn.replicates[:1024])


@slow
@pytest.mark.parametrize("name", ["ho2", "latent-class", "poisson", Huggins("x")])
def test_doubtful_and_empty_tables_on_the_device_get_the_hosts_answers(hares, name, accelerator):
    frame = pd.DataFrame(hares.matrix, columns=hares.names).assign(count=hares.counts)
    data = crjax.read(frame.assign(x=np.cos(frame.index)), covariates=["x"])
    found = planned(crjax.fit(data, name), 1000)
    resampler = replace(Resampler.of(found, "buckland-garthwaite", 1), seen_chance=0.04)
    samples = resampler.draw(0, 128)
    assert isinstance(samples.tally, jax.Array)
    on_device, on_host = (
        refitter(found)(resampler.problem, some) for some in (samples, jax.device_get(samples))
    )
    assert 0 in np.asarray(samples.n)
    assert len(set(on_host[1])) >= 3
    np.testing.assert_array_equal(on_device, on_host)


def test_a_batch_stays_on_the_device_from_drawing_to_n(hares, accelerator, monkeypatch, capfd):
    found = planned(crjax.fit(hares, "ho2"), 10**6)
    resampler, refit = Resampler.of(found, "conditional", 1), refitter(found)
    fetches, sent, fetch, call = [], [], jax.device_get, compiling.Kernel.__call__

    def watched(kernel, *arguments):
        leaves = jax.tree.leaves(arguments[kernel.static :])
        sent.extend(np.size(leaf) for leaf in leaves if not isinstance(leaf, jax.Array))
        return call(kernel, *arguments)

    def uploads(count):
        refit(found.problem, resampler.draw(0, count))
        fetches.clear()
        capfd.readouterr()
        with jax.transfer_guard_host_to_device("log_explicit"):
            _, status = refit(found.problem, resampler.draw(0, count))
        assert not status.any()
        return capfd.readouterr().err.count("host-to-device transfer")

    monkeypatch.setattr(compiling.Kernel, "__call__", watched)
    monkeypatch.setattr(jax, "device_get", lambda arrays: fetches.append(1) or fetch(arrays))
    assert 0 < uploads(200) == uploads(1000) <= 24
    # Only settings go up. The maxima come down, and then the tallies.
    assert max(sent) <= 7 * 7
    assert len(fetches) == 2
