"""Compiled kernels on disk, under names that can be worked out without tracing them.

Tracing is much of a small job. So the name is a digest of all that decides the program: crjax's
source, the static arguments, the shapes, the libraries, JAX's settings and the hardware. Nothing
vouches for a user's code in that way, so a kernel that holds any is named by its traced program.
"""

import hashlib
import os
import pickle
import platform
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from enum import Enum
from functools import lru_cache, partial
from pathlib import Path
from types import FunctionType

import jax
import jaxlib
import numpy as np
from jax.experimental.serialize_executable import deserialize_and_load, serialize
from jax.stages import Compiled, Lowered
from jax.tree_util import PyTreeDef

from crjax.numerics.running import cache
from crjax.numerics.running.devices import Devices

_OUR_OWN = ("crjax", "builtins")
_VERSIONED = ("numpyro",)


class _ForeignCode(Exception):
    pass


def kept(
    identity: object,
    devices: Devices,
    inputs: PyTreeDef,
    *,
    lower: Callable[[], Lowered],
    options: Callable[[], Mapping[str, str | bool]],
) -> Compiled:
    """The executable stored under this identity, or else a new one, which is then stored."""
    lowered, path = None, _path(identity, devices)
    if path is None and cache.folder is not None:
        lowered = lower()
        # A callback is an address in this process.
        if "callback" not in (text := lowered.as_text()):
            path = _path((text, str(lowered.out_tree), dict(options())), devices)
    if path is not None and (stored := cache.read(path)) is not None:
        with suppress(Exception):
            code, outputs, calls_lapack = pickle.loads(stored)
            if calls_lapack:
                _load_lapack()
            return deserialize_and_load(code, inputs, outputs, devices[0].client, devices)
    lowered = lowered or lower()
    compiled = lowered.compile(dict(options()))
    # One that came from JAX's own cache loses its code when it is saved again. And after an
    # upgrade under a running process, its code may be a mixture of the two.
    is_whole = not jax.config.values["jax_compilation_cache_dir"]
    if path is not None and is_whole and _source_stamps() == _SOURCE_STAMPS:
        with suppress(Exception):
            code, _, outputs = serialize(compiled)
            cache.write(path, pickle.dumps((code, outputs, "lapack" in lowered.as_text())))
    return compiled


@lru_cache
def _load_lapack() -> None:
    """JAX finds the routines only as it lowers a call to one. Before that, a call crashes."""
    jax.jit(jax.lax.linalg.cholesky).lower(np.eye(2, dtype=np.float32))


def _source_stamps() -> list[int]:
    return [path.stat().st_mtime_ns if path.exists() else 0 for path in _SOURCES]


_SOURCES = sorted(Path(__file__).parents[2].glob("*/**/*.py"))
_SOURCE_STAMPS = _source_stamps()
SOURCE_DIGEST = hashlib.sha256(
    b"".join(path.read_bytes().replace(b"\r\n", b"\n") for path in _SOURCES)
).hexdigest()


def _path(identity: object, devices: Devices) -> Path | None:
    if cache.folder is None:
        return None
    try:
        described = _describe(identity)
    except _ForeignCode:
        return None
    settings = sorted(item for item in jax.config.values.items() if "cache" not in item[0])
    hardware = [(one.id, one.device_kind, one.client.platform_version) for one in devices]
    text = repr((described, settings, hardware, os.environ.get("XLA_FLAGS"), _installation()))
    return cache.folder / f"{hashlib.sha256(text.encode()).hexdigest()}.kernel"


@lru_cache
def _installation() -> tuple[str, ...]:
    versions = (jax.__version__, jaxlib.__version__, np.__version__, platform.python_version())
    return (*versions, SOURCE_DIGEST, _processor())


def _processor() -> str:
    """The machines of a cluster can share a home folder, but not an instruction set."""
    with suppress(OSError), open("/proc/cpuinfo", encoding="utf-8") as lines:
        for line in lines:
            if line.startswith(("flags", "Features")):
                return line
    return f"{platform.node()} {platform.machine()}"


def _describe(value: object) -> object:
    """Plain values whose repr is the same in every process, and differs if the value does."""
    if value is None or type(value) in (bool, int, float, str, bytes):
        return value
    if isinstance(value, type | FunctionType):
        return _name(value)
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        return value.shape, value.dtype.str, value.tobytes()
    if isinstance(value, PyTreeDef):
        return _describe([value.node_data(), value.children()])
    if isinstance(value, partial):
        return _describe([value.func, value.args, value.keywords])
    kind = _name(type(value))
    if isinstance(value, tuple | list):
        return kind, [_describe(item) for item in value]
    if isinstance(value, dict):
        return kind, [_describe(item) for item in value.items()]
    if isinstance(value, Enum):
        return kind, value.name
    if not hasattr(value, "__dict__") or type(value).__module__ == "builtins":
        raise _ForeignCode
    return kind, _describe(vars(value))


def _name(code: type | FunctionType) -> str:
    package = code.__module__.partition(".")[0]
    # A lambda or an inner function can close over values that its name does not show.
    if package not in (*_OUR_OWN, *_VERSIONED) or "<" in code.__qualname__:
        raise _ForeignCode
    version = sys.modules[package].__version__ if package in _VERSIONED else ""
    return f"{code.__module__}.{code.__qualname__}{version}"
