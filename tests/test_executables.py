"""Compiled kernels on disk: used when they are the right ones, and only then."""

import os
import subprocess
import sys

import jax
import numpy as np
import pytest
from trap_response import TrapResponse

import crjax
from crjax.estimators.tally import Tally
from crjax.numerics import compiling, executables
from crjax.numerics.special import log1mexp

POINTS = np.array([-0.1, -3.0])


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(executables, "folder", tmp_path)
    return tmp_path


def in_a_new_kernel(points=POINTS):
    with jax.enable_x64(True):
        result = compiling.Kernel(log1mexp, 0, (), False)(points)
    np.testing.assert_allclose(result, np.log(1 - np.exp(points)))


def test_a_stored_kernel_is_not_traced_again(folder, compilations):
    in_a_new_kernel()
    with compilations() as lowered:
        in_a_new_kernel()
    assert lowered == []
    in_a_new_kernel(POINTS[:1])
    assert len(list(folder.iterdir())) == 2


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-9], lambda b: b[:99] + b"?" + b[100:]]
)
def test_a_damaged_kernel_is_replaced_by_one_that_runs(folder, damage, compilations):
    in_a_new_kernel()
    (path,) = folder.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    with compilations() as lowered:
        in_a_new_kernel()
        in_a_new_kernel()
    assert len(lowered) == 1


def test_nothing_is_stored_once_the_source_has_changed_under_the_process(folder, monkeypatch):
    monkeypatch.setattr(executables, "_read_source_digest", lambda: "upgraded")
    in_a_new_kernel()
    assert list(folder.iterdir()) == []


def test_whatever_decides_the_program_changes_its_name(folder, monkeypatch):
    def name(*identity):
        return executables._path(identity, tuple(jax.devices()))

    models = crjax.models
    tally = jax.tree.structure(Tally(1, 1, 1, 1))
    identities = [
        *(
            models.HO2(),
            models.HO2Serial(),
            models.LogisticNormal(),
            models.LogisticNormal(nodes=9),
        ),
        *(models.LogisticNormal().refined(), 1, 1.0, True, np.ones(2), np.ones((2, 1)), log1mexp),
        *(tally, jax.tree.structure((1, 1, 1, 1)), *map(jax.tree.structure, ({"a": 1}, {"b": 1}))),
    ]
    names = [name(identity) for identity in identities]
    assert name(models.HO2()) == names[0]
    with jax.enable_x64(True):
        names.append(name(models.HO2()))
    monkeypatch.setattr(executables, "_installation", lambda: ("edited",))
    names.append(name(models.HO2()))
    assert None not in names
    assert len(set(names)) == len(names)


@pytest.mark.parametrize("foreign", [TrapResponse(), [lambda x: x], object(), np.array([object()])])
def test_code_that_is_not_ours_is_never_stored(folder, foreign):
    assert executables._path(foreign, tuple(jax.devices())) is None


@pytest.mark.slow
def test_a_warm_command_traces_nothing_and_loads_no_scipy(tmp_path):
    code = (
        "import sys, jax; from crjax.cli.app import app; traced = []\n"
        "listen = jax.monitoring.register_event_duration_secs_listener\n"
        "listen(lambda event, *_, **__: traced.append(event))\n"
        "app(['fit', 'hares', '--model', 'ho2'], standalone_mode=False)\n"
        "print(len(traced), 'scipy' in sys.modules)"
    )

    def run():
        environment = {**os.environ, "CRJAX_CACHE_DIR": str(tmp_path)}
        done = subprocess.run(
            [sys.executable, "-c", code], env=environment, capture_output=True, text=True
        )
        assert "74.8 to 125.1" in done.stdout, done.stderr
        return done.stdout.split()[-2:]

    assert run()[0] != "0"
    # With only JAX's own cache left, the kernels must be stored whole once more.
    for path in tmp_path.glob("*.kernel"):
        path.unlink()
    run()
    assert run() == ["0", "False"]
