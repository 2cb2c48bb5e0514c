"""Which devices the kernels run on."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import jax
import numpy as np

from crjax.numerics.arrays import Tree

Devices = tuple[Any, ...]

# An accelerator is idle unless it has this many times the problems that fit a CPU's cache.
_ACCELERATOR_WIDTH = 64
_BYTES_PER_WIDTH = 2**27

_chosen: ContextVar[Devices | None] = ContextVar("devices", default=None)


@contextmanager
def use_device(device: str | Any | Sequence[Any] | None) -> Iterator[None]:
    """Run crjax's work in this block on these devices. By default, batches use all local ones.

    Args:
        device: a platform ("cpu", "gpu"), one device of it ("gpu:1"), or JAX devices. None
            changes nothing.
    """
    if device is None:
        yield
        return
    devices = _find(device)
    token = _chosen.set(devices)
    try:
        with jax.default_device(devices[0]):
            yield
    finally:
        _chosen.reset(token)


def chosen() -> Devices | None:
    """What this thread has asked for, through crjax or through JAX."""
    default = jax.config.jax_default_device  # type: ignore[attr-defined]
    return _chosen.get() or (None if default is None else _find(default))


def current() -> Devices:
    return chosen() or tuple(jax.local_devices())


def is_accelerator() -> bool:
    return bool(current()[0].platform != "cpu")


def fetch(arrays: Tree) -> Tree:
    """The arrays in NumPy. An accelerator sends them all at once, and a CPU only lends them."""
    return jax.device_get(arrays) if is_accelerator() else jax.tree.map(np.asarray, arrays)


def width() -> int:
    """How many times a CPU's batch each device should take at once.

    The limit is the memory that JAX may use, which by default is 75% of the card's.
    """
    if not is_accelerator():
        return 1
    stats = current()[0].memory_stats() or {}
    memory = stats.get("bytes_limit", _ACCELERATOR_WIDTH * _BYTES_PER_WIDTH)
    return min(_ACCELERATOR_WIDTH, 1 << max(int(memory // _BYTES_PER_WIDTH).bit_length() - 1, 0))


def total_width() -> int:
    return width() * len(current())


def _find(device: Any) -> Devices:
    if isinstance(device, str):
        return _named(device)
    devices = tuple(device) if isinstance(device, Sequence) else (device,)
    if not (devices and all(isinstance(one, jax.Device) for one in devices)):
        raise ValueError(
            f"The device must be a name such as 'cpu' or 'gpu:0', or JAX devices; not {device!r}."
        )
    if len({one.platform for one in devices}) > 1 or len(set(devices)) < len(devices):
        raise ValueError("The devices must be of one kind, and each must be given once.")
    return devices


def _named(name: str) -> Devices:
    platform, colon, index = name.strip().lower().partition(":")
    try:
        devices = tuple(jax.local_devices(backend=platform)) if platform else ()
    except RuntimeError:
        devices = ()
    if not devices:
        found = " and ".join(dict.fromkeys(["cpu", jax.default_backend()]))
        advice = " For an NVIDIA GPU, install crjax[cuda]." * (platform in ("gpu", "cuda"))
        raise ValueError(f"There is no device {name!r}: JAX finds only {found}.{advice}")
    if not colon:
        return devices
    if not (index.isdecimal() and int(index) < len(devices)):
        known = ", ".join(f"{platform}:{place}" for place in range(len(devices)))
        raise ValueError(f"There is no device {name!r}. There are: {known}.")
    return (devices[int(index)],)
