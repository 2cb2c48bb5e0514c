"""Kernels: functions compiled once for each shape, with settings that suit small operations."""

from collections import defaultdict
from collections.abc import Callable
from functools import cache, partial
from threading import Lock
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec

from crjax.numerics import devices, executables

Options = dict[str, Any]

# On a CPU these cut the time to compile by about a third, and keep tiny reductions out of a
# library whose calls cost more than they save. Not every version of JAX knows them.
_CPU_OPTIONS: Options = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
}
_UNOPTIMISED: Options = {
    "xla_backend_optimization_level": 0,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_parallel_codegen_split_count": 1,
}


class Kernel:
    """`jax.jit`, which can also share rows among devices, and start from disk without tracing."""

    def __init__(
        self, function: Callable[..., Any], static: int, rows: tuple[int, ...], brief: bool
    ) -> None:
        self.function, self._static, self._rows, self._brief = function, static, rows, brief
        self._compiled: dict[Any, Any] = {}
        self._locks: defaultdict[Any, Lock] = defaultdict(Lock)

    def __call__(self, *arguments: Any) -> Any:
        fixed, values = arguments[: self._static], arguments[self._static :]
        leaves, structure = jax.tree.flatten(values)
        if any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
            return self.function(*arguments)
        targets = devices.current()[: None if self._rows else 1]
        shapes = tuple(map(_shape_and_type, leaves))
        key = (fixed, structure, shapes, targets, jax.enable_x64.value)
        if (compiled := self._compiled.get(key)) is None:
            # Threads that want the same kernel wait for one of them to compile it.
            with self._locks[key]:
                if (compiled := self._compiled.get(key)) is None:
                    identity = (self.function, self._rows, self._brief, fixed, structure, shapes)
                    build = partial(self._compile, fixed, values, targets)
                    compiled = self._compiled[key] = executables.kept(identity, targets, build)
        return compiled(*values)

    def jitted(
        self, fixed: tuple[Any, ...], count: int, targets: devices.Devices, tag: str = ""
    ) -> Any:
        """The function of its `count` other arguments."""

        def function(*values: Any) -> Any:
            return self.function(*fixed, *values)

        function.__name__ = self.function.__name__ + tag
        if len(targets) == 1:
            return jax.jit(function)
        split, whole = PartitionSpec("rows"), PartitionSpec()
        specs = tuple(split if place in self._rows else whole for place in range(count))
        mesh = Mesh(np.array(targets), ("rows",))
        return jax.jit(
            jax.shard_map(function, mesh=mesh, in_specs=specs, out_specs=split, check_vma=False)
        )

    def _compile(
        self, fixed: tuple[Any, ...], values: Any, targets: devices.Devices, tag: str
    ) -> Any:
        options = _supported_options(self._brief) if targets[0].platform == "cpu" else {}
        return self.jitted(fixed, len(values), targets, tag).lower(*values).compile(options)


@cache
def jit_small(
    function: Callable[..., Any], static: int, *, rows: tuple[int, ...] = (), brief: bool = False
) -> Kernel:
    """The function compiled for each value of its first `static` arguments.

    Args:
        rows: the places, among the other arguments, of those whose first axis is divided among
            the devices. The results are joined along theirs.
        brief: it runs once, on few numbers, so optimising it would take longer than it saves.
    """
    return Kernel(function, static, rows, brief)


def _shape_and_type(leaf: Any) -> tuple[Any, ...]:
    if not hasattr(leaf, "dtype"):
        return (type(leaf).__name__,)
    return leaf.shape, str(leaf.dtype), getattr(leaf, "weak_type", False)


@cache
def _supported_options(brief: bool) -> Options:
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
