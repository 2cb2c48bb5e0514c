import gc
import os
from contextlib import contextmanager
from pathlib import Path

import jax
import matplotlib
import pytest
from hypothesis import HealthCheck, settings

import crjax

# Tracing and compiling are most of the test time, and every core already has a worker. The
# threshold makes a whole loop one function, which halves the time of a chain.
os.environ.setdefault(
    "XLA_FLAGS",
    "--xla_backend_optimization_level=1 --xla_llvm_disable_expensive_passes=true "
    "--xla_cpu_parallel_codegen_split_count=1 "
    "--xla_backend_extra_options=xla_cpu_disable_loop_unrolling,xla_cpu_disable_slp_vectorizer,"
    "xla_cpu_small_while_loop_byte_threshold=1000000",
)
gc.set_threshold(100_000, 20, 100)
matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def shared_cache(tmp_path_factory):
    """Workers and subprocesses share compiled kernels for one run, and leave the user's alone."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "kernels"
    folder = Path(os.environ.get("CRJAX_TEST_CACHE_DIR", folder))
    os.environ["CRJAX_CACHE_DIR"] = str(folder)
    assert crjax.enable_cache() == folder


@pytest.fixture(scope="session")
def hares():
    return crjax.datasets.load("hares")


@pytest.fixture(scope="session")
def hepatitis():
    return crjax.datasets.load("hepatitis")


@pytest.fixture
def read(tmp_path):
    """`crjax.read` of a file with this content."""

    def from_content(content, name="survey.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return crjax.read(path, **options)

    return from_content


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


@pytest.fixture
def compilations():
    """A context that yields the list of programs lowered within it, cached on disk or not."""

    @contextmanager
    def watch():
        lowered = []

        def listen(event, duration, **details):
            if event.endswith("jaxpr_to_mlir_module_duration"):
                lowered.append(details)

        jax.monitoring.register_event_duration_secs_listener(listen)
        try:
            yield lowered
        finally:
            jax.monitoring.unregister_event_duration_listener(listen)

    return watch
