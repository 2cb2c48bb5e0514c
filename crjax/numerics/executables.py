"""Compiled kernels on disk, under names that can be worked out without tracing them.

JAX's own cache is looked up by the traced program, and tracing is most of a small job. Here the
name is a digest of all that decides the program: crjax's source, the static arguments, the shapes,
the libraries, JAX's settings and the hardware. Nothing vouches for a user's code in that way, so a
kernel that holds any is left to JAX's cache.
"""

import hashlib
import os
import pickle
import platform
import secrets
from collections.abc import Callable
from contextlib import suppress
from enum import Enum
from functools import cache, partial
from pathlib import Path
from types import FunctionType
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental.serialize_executable import deserialize_and_load, serialize
from jax.tree_util import PyTreeDef

from crjax.common.files import replacing
from crjax.numerics.devices import Devices

folder: Path | None = None
"""Set by `enable_cache`, which has checked that no one else can write to it."""


class _ForeignCode(Exception):
    pass


def kept(identity: Any, devices: Devices, build: Callable[[str], Any]) -> Any:
    """The executable stored under this identity, or else a new one, which is then stored.

    `build(tag)` compiles the program, with the tag in its name.
    """
    path = _path(identity, devices)
    if path is None:
        return build("")
    # A file that is missing, damaged or cannot be written costs only the time to compile.
    with suppress(Exception):
        digest, content = (stored := path.read_bytes())[:32], stored[32:]
        if hashlib.sha256(content).digest() == digest:
            code, inputs, outputs = pickle.loads(content)
            return deserialize_and_load(code, inputs, outputs, devices[0].client, devices)
    # An executable that came from JAX's cache loses its code when it is saved again, and fails
    # only when it runs. Under a fresh name it cannot come from there, and need not stay there.
    compiled = build(tag := secrets.token_hex(8))
    with suppress(OSError):
        for copy in path.parent.glob(f"*{tag}*"):
            copy.unlink()
    with suppress(Exception):
        # After an upgrade under a running process, its code may be a mixture of the two.
        if _read_source_digest() == SOURCE_DIGEST:
            content = pickle.dumps(serialize(compiled))
            with replacing(path) as partial_file:
                partial_file.write_bytes(hashlib.sha256(content).digest() + content)
    return compiled


def _read_source_digest() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.parent.glob("*/*.py")):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


SOURCE_DIGEST = _read_source_digest()


def _path(identity: Any, devices: Devices) -> Path | None:
    if folder is None:
        return None
    try:
        described = _describe(identity)
    except _ForeignCode:
        return None
    settings = sorted(item for item in jax.config.values.items() if "cache" not in item[0])
    hardware = [(one.id, one.device_kind, one.client.platform_version) for one in devices]
    text = repr((described, settings, hardware, os.environ.get("XLA_FLAGS"), _installation()))
    return folder / f"{hashlib.sha256(text.encode()).hexdigest()}.kernel"


@cache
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


def _describe(value: Any) -> Any:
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


def _name(code: Any) -> str:
    # A lambda or an inner function can close over values that its name does not show.
    if code.__module__.partition(".")[0] not in ("crjax", "builtins") or "<" in code.__qualname__:
        raise _ForeignCode
    return f"{code.__module__}.{code.__qualname__}"
