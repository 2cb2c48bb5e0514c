"""Devices, as far as a machine without a GPU can check them."""

import ast
import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np
import pytest

import crjax
from crjax.estimators.registry import applicable
from crjax.models.registry import MODELS
from crjax.numerics.running import compiling, devices
from crjax.numerics.running.threads import in_threads
from crjax.numerics.solving import batch_engine

WORK = """
import json, crjax
from crjax.numerics.running import compiling, devices
crjax.enable_cache()
spread, call = {}, compiling.Kernel.__call__

def watched(kernel, *arguments):
    import jax
    result = call(kernel, *arguments)
    used = jax.tree.leaves(result)[0].sharding.device_set
    spread.setdefault(kernel.function.__name__, set()).add(tuple(sorted(d.id for d in used)))
    return result

compiling.Kernel.__call__ = watched
cases = crjax.datasets.load("hepatitis")
fit = crjax.fit(cases, "ho2")
study = crjax.study(fit, models="ho2", estimators="chao2", replicates=101, seed=1)
figures = [
    fit.N, fit.profile().upper, *fit.bootstrap(3333, seed=1).replicates,
    *study.replicates[["estimate", "lower", "upper"]].to_numpy().ravel(),
    *crjax.estimate(cases, "chao2").bootstrap(50, seed=1).replicates,
    *sorted(crjax.search(cases).table["bic"]),
]
real, devices.is_accelerator, devices._ACCELERATOR_WIDTH = devices.is_accelerator, lambda: True, 1
figures += list(fit.bootstrap(20_001, seed=1).replicates[-1000:])
devices.is_accelerator = real
shared = {name: sorted(used) for name, used in spread.items()}
spread.clear()
with crjax.use_device(LAST):
    crjax.estimate(cases, "chao2").bootstrap(50, seed=1)
print(json.dumps([figures, shared, sorted(set.union(*spread.values()))]))
"""


def on_host_devices(count):
    flags = f"{os.environ['XLA_FLAGS']} --xla_force_host_platform_device_count={count}"
    code = WORK.replace("LAST", f"'cpu:{count - 1}'")
    environment = {**os.environ, "XLA_FLAGS": flags if count > 1 else os.environ["XLA_FLAGS"]}
    done = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.slow
def test_batches_are_shared_among_devices_and_give_the_same_results():
    (alone, _, _), (figures, spread, pinned) = on_host_devices(1), on_host_devices(3)
    np.testing.assert_allclose(figures, alone, rtol=1e-9)
    for kernel in (
        "_tables",
        "_approach",
        "_drain",
        "_batched",
        "_each_with_gradient",
        "_fit_batch",
    ):
        assert spread[kernel] == [[0, 1, 2]]
    assert pinned == [[2]]


def test_a_chosen_device_reaches_the_threads_and_is_then_forgotten():
    with crjax.use_device("CPU:0"):
        assert set(in_threads(lambda _: devices.chosen(), range(4))) == {(jax.devices("cpu")[0],)}
    assert devices.chosen() is None


@pytest.mark.parametrize(
    ("device", "message"),
    [
        ("abacus", "JAX finds only"),
        ("", "no device"),
        ("cpu:99", "There are: cpu:0"),
        (0, "a name"),
    ],
)
def test_a_missing_device_is_named(device, message):
    with pytest.raises(ValueError, match=message), crjax.use_device(device):
        pass


@pytest.mark.parametrize(("gigabytes", "times"), [(80, 64), (2, 16), (0.01, 1)])
def test_chunks_grow_on_an_accelerator_as_far_as_its_memory_allows(gigabytes, times, monkeypatch):
    with crjax.use_device("cpu"):
        usual = batch_engine._geometry(7, 15)
    gpu = SimpleNamespace(platform="gpu", memory_stats=lambda: {"bytes_limit": gigabytes * 2**30})
    monkeypatch.setattr(devices, "current", lambda: (gpu,))
    assert batch_engine._geometry(7, 15) == (times * usual[0], times * usual[1])


class Lowered(Exception):
    pass


def lower_for_cuda(kernel, arguments):
    """Export refuses host callbacks, and any custom call that CUDA may lack."""
    fixed, values = arguments[: kernel.static], arguments[kernel.static :]
    function = kernel.jitted(fixed, len(values), devices.current()[:1])
    exported = jax.export.export(function, platforms=["cuda"])(*values)
    assert exported.platforms == ("cuda",)
    assert "callback" not in exported.mlir_module()


def test_export_would_notice_a_host_callback():
    kernel = compiling.jit_small(lambda x: jax.pure_callback(np.sin, x, x), static=0)
    with pytest.raises((NotImplementedError, ValueError), match=r"callback|cuda"):
        lower_for_cuda(kernel, (np.ones(2, np.float32),))


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, model in MODELS.items() if not model.needs_prior])
def test_the_solver_of_every_model_lowers_for_cuda(name, hepatitis, monkeypatch):
    from crjax.inference.problem.problem import Problem

    def lower_and_stop(kernel, *arguments):
        lower_for_cuda(kernel, arguments)
        raise Lowered

    problem = Problem.of(MODELS[name](), hepatitis).for_samples(10**6)
    monkeypatch.setattr(compiling.Kernel, "compiled", lower_and_stop)
    with pytest.raises(Lowered):
        problem.solve(problem.observed, problem.starts[None])


def kernels_in_the_source():
    """The names given to `jit_small`, directly or through the helpers that call it."""
    names = set()
    for path in Path(crjax.__file__).parent.glob("*/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            callee = isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2]
            if callee in ("jit_small", "by_rows", "_in_chunks"):
                names.add(ast.unparse(node.args[0]).rpartition(".")[2])
    return names - {"function", "kernel"}


@pytest.mark.slow
def test_every_kernel_lowers_for_cuda(hepatitis, monkeypatch):
    import pandas as pd

    seen, call = set(), compiling.Kernel.compiled

    def lower_once(kernel, *arguments):
        is_estimator = kernel.function.__module__.endswith("closed_form.kernel")
        key = (kernel.function, arguments[0] if is_estimator else None)
        if key not in seen and not any(
            isinstance(x, jax.core.Tracer) for x in jax.tree.leaves(arguments)
        ):
            seen.add(key)
            lower_for_cuda(kernel, arguments)
        return call(kernel, *arguments)

    monkeypatch.setattr(compiling.Kernel, "compiled", lower_once)
    for name in applicable(hepatitis):
        crjax.estimate(hepatitis, name)
    crjax.estimate(hepatitis, "chao2").bootstrap(10, seed=1)
    crjax.study(crjax.fit(hepatitis, "ho2"), estimators="chao2", replicates=2, seed=1)
    with monkeypatch.context() as patched:
        patched.setattr(devices, "is_accelerator", lambda: True)
        patched.setattr(devices, "_ACCELERATOR_WIDTH", 1)
        crjax.fit(hepatitis, "ho2").bootstrap(20_000, seed=1)
    crjax.search(hepatitis)
    objective = crjax.objective(hepatitis, "ho2")
    objective.newton_path(objective.initial)
    crjax.models.M0().simulate({"beta": -3.0}, 10, occasions=40, seed=1)
    normal, params = (
        crjax.models.MultivariateLogitNormal(covariance="exchangeable"),
        {"mu": [0.0, 0.0], "sigma": 1.0, "rho": 0.2},
    )
    normal.response_correlations(params)
    normal.simulate(params, 10, seed=1)
    frame = pd.DataFrame({"captures": [1, 1, 2, 1, 3, 2, 1, 4], "x": np.arange(8.0)})
    brief = {"draws": 100, "warmup": 100, "seed": 1}
    units = crjax.read(frame, covariates=["x"])
    crjax.fit(units, crjax.models.Poisson("x"))
    crjax.fit(hepatitis, "huggins", method="unconditional").bootstrap(2, resample="parametric")
    crjax.sample(units, crjax.models.Poisson("x"), priors={"intercept": "Normal(0, 1)"}, **brief)
    crjax.sample(hepatitis, "overdispersed-poisson", **brief).loo()
    with monkeypatch.context() as accelerator:
        accelerator.setattr(devices, "width", lambda: 64)
        seen -= {key for key in seen if key[0].__name__ == "_block"}
        crjax.sample(hepatitis, crjax.models.DirichletProcess(classes=3), **brief)
    sites = crjax.Removals([[46, 23, 14], [30, 9, 2], [21, 15, 9]])
    crjax.fit(sites, crjax.models.Removal(random_effect=True))
    crjax.plan("M0", 100, 3, params={"p": 0.2}, replicates=0)
    assert kernels_in_the_source() <= {function.__name__ for function, _ in seen}
