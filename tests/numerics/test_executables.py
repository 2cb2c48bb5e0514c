"""Compiled kernels on disk: used when they are the right ones, and only then."""

import gc
import os
import subprocess
import sys
import weakref
from collections import OrderedDict

import jax
import numpy as np
import pytest
from trap_response import TrapResponse

import crjax
from crjax.estimators.tally import Tally
from crjax.numerics.running import cache, compiling, executables
from crjax.numerics.special import log1mexp

pytestmark = pytest.mark.versions

POINTS = np.array([-0.1, -3.0])


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "folder", tmp_path)
    monkeypatch.setattr(compiling, "_slots", OrderedDict())
    return tmp_path


def in_a_new_kernel(points=POINTS):
    compiling._slots.clear()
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
    monkeypatch.setattr(executables, "_source_stamps", list)
    in_a_new_kernel()
    assert list(folder.iterdir()) == []


def test_whatever_decides_the_program_changes_its_name(folder, hares, monkeypatch):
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
        *(
            models.LogisticNormal().integral(hares).finer,
            1,
            1.0,
            True,
            np.ones(2),
            np.ones((2, 1)),
            log1mexp,
        ),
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
def test_code_that_is_not_ours_has_no_name_until_it_is_traced(folder, foreign):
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
    assert run() == ["0", "False"]


def test_foreign_code_is_stored_by_its_program(folder):
    def run(factor):
        return compiling.jit_small(lambda x: factor * x, static=0)(np.ones(2, np.float32))[0]

    assert [run(2.0), run(3.0), run(2.0)] == [2, 3, 2]
    assert len(list(folder.iterdir())) == 2


def test_only_so_many_kernels_stay_in_memory(folder, monkeypatch):
    monkeypatch.setattr(compiling, "MOST_KEPT", 2)
    kernel = compiling.jit_small(log1mexp, static=0, brief=True)
    kept = [weakref.ref(kernel.compiled(np.ones(size, np.float32))) for size in (1, 2, 1, 3)]
    gc.collect()
    assert [one() is not None for one in kept] == [True, False, True, True]


def test_the_kernels_longest_unused_are_pruned(folder, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 3 * 132)
    (folder / "notes.txt").write_text("Not ours." * 100)
    (folder / ".0.kernel-part").touch()
    os.utime(folder / ".0.kernel-part", (0, 0))
    for age, name in enumerate("abc"):
        cache.write(folder / f"{name}.kernel", bytes(100))
        os.utime(folder / f"{name}.kernel", (age, age))
    assert cache.read(folder / "a.kernel") == bytes(100)
    cache.write(folder / "d.kernel", bytes(100))
    assert sorted(path.stem for path in folder.iterdir()) == ["a", "c", "d", "notes"]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_under_umask_002_the_cache_works_and_trusts_only_its_own_files(folder):
    usual = os.umask(0o002)
    try:
        (shared := folder / "shared").mkdir()
        assert crjax.enable_cache(shared) == shared
        cache.write(path := shared / "a.kernel", b"code")
    finally:
        os.umask(usual)
    assert cache.read(path) == b"code"
    assert cache.read(path.rename(shared / "b.kernel")) is None
    (shared / "b.kernel").rename(path).chmod(0o660)
    assert cache.read(path) is None


@pytest.mark.slow
def test_one_seed_gives_one_posterior_under_any_hash_seed(tmp_path):
    """The two scales of the occasions' prior come apart in either order under these seeds."""
    code = (
        "import crjax, jax; crjax.enable_cache(); traced = []\n"
        "from crjax.posterior.exchangeable import ExchangeableNormal as Prior\n"
        "listen = jax.monitoring.register_event_duration_secs_listener\n"
        "listen(lambda event, *_, **facts: traced.append(facts.get('fun_name')))\n"
        "found = crjax.sample(crjax.datasets.load('hepatitis'), 'independence', draws=50, seed=1)\n"
        "fields = Prior.gather_pytree_data_fields()\n"
        "print(fields.index('own') < fields.index('shared'), '_block' in traced)\n"
        "print(found.summary()['median'].sum())"
    )

    def run(seed):
        environment = {**os.environ, "CRJAX_CACHE_DIR": str(tmp_path), "PYTHONHASHSEED": seed}
        done = subprocess.run(
            [sys.executable, "-c", code], env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.split()

    order, was_traced, total = run("0")
    other = next(found for found in map(run, "123456789") if found[0] != order)
    assert (was_traced, other[1:]) == ("True", ["False", total])
