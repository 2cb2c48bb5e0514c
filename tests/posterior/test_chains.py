"""Chains in threads, vectorised, and shared among devices."""

import json
import os
import subprocess
import sys

import jax
import numpy as np
import oracle
import pytest

import crjax
from crjax.numerics.running import compiling, devices
from crjax.posterior import chains
from crjax.posterior.hints import shortcut

# Rounding grows along a chain, so only a short one can be compared draw by draw.
BRIEF = {"draws": 20, "warmup": 20, "chains": 5, "seed": 1, "target_accept": 0.9}

ON_THREE_DEVICES = f"""
import json, crjax
from crjax.numerics.running import compiling
used, call = set(), compiling.Kernel.__call__

def watched(kernel, *arguments):
    result = call(kernel, *arguments)
    if kernel.function.__name__ == "_block":
        used.add(tuple(sorted(one.id for one in result[0].sharding.device_set)))
    return result

compiling.Kernel.__call__ = watched
posterior = crjax.sample(crjax.datasets.load("hepatitis"), "M0", **{BRIEF})
print(json.dumps([posterior._ready["posterior"]["beta"].values.tolist(), sorted(used)]))
"""


def betas(data, **options):
    return crjax.sample(data, "M0", **BRIEF | options)._ready["posterior"]["beta"].values


@pytest.mark.parametrize(("width", "lanes"), [(64, 5), (2, 2)])
def test_an_accelerator_vectorises_the_chains_and_gives_the_same_draws(
    width, lanes, hepatitis, monkeypatch
):
    expected, batches, call = betas(hepatitis), set(), compiling.Kernel.__call__

    def watched(kernel, *arguments):
        if kernel.function is chains._block:
            batches.add(len(arguments[-1].site))
        return call(kernel, *arguments)

    monkeypatch.setattr(compiling.Kernel, "__call__", watched)
    monkeypatch.setattr(devices, "width", lambda: width)
    np.testing.assert_allclose(betas(hepatitis), expected, rtol=1e-6)
    assert batches == {lanes}


def test_vectorised_chains_whose_blocks_end_unevenly_give_the_same_draws(hepatitis, monkeypatch):
    monkeypatch.setattr(chains, "_BLOCK_STEPS", 30)
    monkeypatch.setattr(compiling, "_slots", type(compiling._slots)())
    monkeypatch.setattr(compiling.executables.cache, "folder", None)
    expected = betas(hepatitis)
    monkeypatch.setattr(devices, "width", lambda: 64)
    np.testing.assert_allclose(betas(hepatitis), expected, rtol=1e-6)
    assert expected.shape == (5, 20)


@pytest.mark.slow
def test_chains_are_shared_among_devices_and_give_the_same_draws(hepatitis):
    flags = f"{os.environ['XLA_FLAGS']} --xla_force_host_platform_device_count=3"
    done = subprocess.run(
        [sys.executable, "-c", ON_THREE_DEVICES],
        env={**os.environ, "XLA_FLAGS": flags},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    draws, used = json.loads(done.stdout)
    assert used == [[0, 1, 2]]
    np.testing.assert_allclose(draws, betas(hepatitis), rtol=1e-6)


@pytest.mark.parametrize("scale", [1, 1e-9])
def test_the_latent_classes_shortcut_is_their_likelihood(scale, hepatitis):
    model, rng = crjax.models.GeneralLatentClass(classes=3), np.random.default_rng(0)
    p, weight = scale * rng.uniform(size=(3, 3)), rng.dirichlet(np.ones(3))
    cells, counts = hepatitis.cells, hepatitis.cell_counts
    with jax.enable_x64(True):
        found = model.log_likelihood_of_drawn(
            {"p": p, "weight": weight}, model.design(hepatitis, cells), model.tally(cells, counts)
        )
    every, own = (
        weight @ np.exp(oracle.independent(rows, p[:, None])) for rows in (oracle.cells(3), cells)
    )
    seen = every[1:].sum()
    expected = counts @ np.log(own / seen), np.log(every[0] / seen)
    assert np.array(found) == pytest.approx(expected, rel=1e-12)


def test_a_subclass_with_its_own_likelihood_takes_no_shortcut():
    class Changed(crjax.models.DirichletProcess):
        pass

    assert shortcut(Changed(), {}, None, None) is None
