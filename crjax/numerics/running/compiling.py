"""Kernels: functions compiled once for each shape, with settings that suit small operations."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cache, partial
from threading import Lock
from typing import Any, Generic, TypeVar

import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec
from jax.stages import Compiled, Wrapped

from crjax.numerics.arrays import Tree
from crjax.numerics.running import devices, executables

Options = dict[str, Any]
Result = TypeVar("Result")

MOST_KEPT = 64
"""Each kernel holds megabytes and hundreds of memory maps, of which a process has only so many."""

# On a CPU these cut the time to compile by about a third, and keep tiny reductions out of a
# library whose calls cost more than they save. The widest vectors take a fifth off an integral,
# where the processor has them. Not every version of JAX knows these options.
_CPU_OPTIONS: Options = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_prefer_vector_width": 512,
}
_UNOPTIMISED: Options = {
    "xla_backend_optimization_level": 0,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_parallel_codegen_split_count": 1,
}


@dataclass
class _Slot:
    lock: Lock = field(default_factory=Lock)
    compiled: Compiled | None = None


_slots: OrderedDict[Hashable, _Slot] = OrderedDict()
"""From the least recently used to the most."""
_slots_lock = Lock()


@dataclass(frozen=True)
class Kernel(Generic[Result]):
    """`jax.jit`, which can also share rows among devices, and start from disk without tracing."""

    function: Callable[..., Result]
    static: int
    rows: tuple[int, ...]
    brief: bool

    def __call__(self, *arguments: Tree) -> Result:
        values = arguments[self.static :]
        if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values)):
            return self.function(*arguments)
        return self.compiled(*arguments)(*values)

    def compiled(self, *arguments: Tree) -> Compiled:
        """The code for arguments like these. It takes only those that are not static."""
        fixed, values = arguments[: self.static], arguments[self.static :]
        leaves, structure = jax.tree.flatten(values)
        targets = devices.current()[: None if self.rows else 1]
        identity = (self, fixed, structure, tuple(map(_shape_and_type, leaves)))
        slot = _slot((identity, targets, jax.enable_x64.value))
        # Threads that want the same kernel wait for one of them to compile it.
        with slot.lock:
            if slot.compiled is None:
                slot.compiled = executables.kept(
                    identity,
                    targets,
                    jax.tree.structure((values, {})),
                    lower=lambda: self.jitted(fixed, len(values), targets).lower(*values),
                    options=partial(_options, targets[0].platform, self.brief),
                )
            return slot.compiled

    def jitted(self, fixed: tuple[Hashable, ...], count: int, targets: devices.Devices) -> Wrapped:
        """The function of its `count` other arguments."""

        def function(*values: Tree) -> Result:
            return self.function(*fixed, *values)

        function.__name__ = self.function.__name__
        if len(targets) == 1:
            return jax.jit(function)
        split, whole = PartitionSpec("rows"), PartitionSpec()
        specs = tuple(split if place in self.rows else whole for place in range(count))
        mesh = Mesh(np.array(targets), ("rows",))
        return jax.jit(
            jax.shard_map(function, mesh=mesh, in_specs=specs, out_specs=split, check_vma=False)
        )


def jit_small(
    function: Callable[..., Result], static: int, *, rows: tuple[int, ...] = (), brief: bool = False
) -> Kernel[Result]:
    """The function compiled for each value of its first `static` arguments.

    Args:
        rows: the places, among the other arguments, of those whose first axis is divided among
            the devices. The results are joined along theirs.
        brief: it does so little work that optimising it would take longer than it saves.
    """
    return Kernel(function, static, rows, brief)


def _slot(key: Hashable) -> _Slot:
    with _slots_lock:
        _slots[key] = slot = _slots.pop(key, None) or _Slot()
        while len(_slots) > MOST_KEPT:
            _slots.popitem(last=False)
        return slot


def _shape_and_type(leaf: Tree) -> tuple[Hashable, ...]:
    if not hasattr(leaf, "dtype"):
        return (type(leaf).__name__,)
    return leaf.shape, leaf.dtype.str, getattr(leaf, "weak_type", False)


@cache
def _options(platform: str, brief: bool) -> Options:
    if platform != "cpu":
        return {}
    wanted = _CPU_OPTIONS | (_UNOPTIMISED if brief else {})
    probe = jax.jit(lambda: None).lower()

    def accepts(options: Options) -> bool:
        try:
            probe.compile(options)
        except jax.errors.JaxRuntimeError:
            return False
        return True

    if accepts(wanted):
        return wanted
    return {name: value for name, value in wanted.items() if accepts({name: value})}
