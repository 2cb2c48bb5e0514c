"""What the benchmarks share: running R and fresh processes, and naming the machine."""

import os
import platform
import shutil
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

import jax

import crjax

HARES = Path(crjax.datasets.__file__).with_name("hares.csv")
PEER_IS_MISSING = 3


class Process(NamedTuple):
    cpu_seconds: float
    output: str
    wall_seconds: float


def run_r(script: Path, *arguments: object) -> list[float] | None:
    """The numbers that the script prints, or None without R or the package that it needs."""
    if shutil.which("Rscript") is None:
        return None
    command = ["Rscript", str(script), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode == PEER_IS_MISSING:
        return None
    if done.returncode:
        raise SystemExit(f"R failed:\n{done.stderr}")
    return list(map(float, done.stdout.split()))


def run_process(*command: object, **environment: object) -> Process:
    # A child must not find a GPU's memory already reserved, nor recompile its Python each time.
    settings = {**os.environ, "XLA_PYTHON_CLIENT_PREALLOCATE": "false", **environment}
    settings.pop("PYTHONDONTWRITEBYTECODE", None)
    began, cpu_began = time.perf_counter(), children_cpu()
    done = subprocess.run(
        list(map(str, command)),
        env={name: str(value) for name, value in settings.items()},
        capture_output=True,
        text=True,
        check=False,
    )
    if done.returncode:
        raise SystemExit(f"{command} failed:\n{done.stderr}")
    return Process(children_cpu() - cpu_began, done.stdout, time.perf_counter() - began)


def children_cpu() -> float:
    times = os.times()
    return times.children_user + times.children_system


def banner(rounds: int) -> str:
    devices = jax.local_devices()
    return (
        f"crjax {crjax.__version__}, JAX {jax.__version__} on {len(devices)} x "
        f"{devices[0].device_kind}, Python {platform.python_version()}, {os.cpu_count()} cores; "
        f"medians of {rounds} rounds"
    )
