"""`jax.jit` for a program that runs only a few times, where optimising costs more than it saves."""

import jax

from crjax.numerics.running import compiling


def briefly(function):
    return jax.jit(function, compiler_options=compiling._options("cpu", brief=True))
