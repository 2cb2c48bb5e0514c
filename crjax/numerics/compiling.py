"""`jax.jit` with the settings that suit many small operations."""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax

# On a CPU these cut the time to compile by about a third, and keep tiny reductions out of a
# library whose calls cost more than they save. Not every version of JAX knows them.
_CPU_OPTIONS: dict[str, str | bool] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
}


@cache
def jit_small(function: Callable[..., Any], static: int) -> Callable[..., Any]:
    """The function compiled for each value of its first `static` arguments."""
    return jax.jit(function, static_argnums=range(static), compiler_options=supported_options())


@cache
def supported_options() -> dict[str, Any]:
    if jax.default_backend() != "cpu":
        return {}
    probe, supported = jax.jit(lambda: None).lower(), {}
    for name, value in _CPU_OPTIONS.items():
        try:
            probe.compile({name: value})
        except jax.errors.JaxRuntimeError:
            continue
        supported[name] = value
    return supported
