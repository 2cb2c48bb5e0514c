"""Small helpers for arrays of either NumPy or JAX."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import prod
from types import ModuleType
from typing import Any, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

Numbers: TypeAlias = Array | np.ndarray
Value: TypeAlias = Array | np.ndarray | float
Floats: TypeAlias = np.ndarray | float
Tree: TypeAlias = Any
"""Arrays in any nesting of tuples, dicts and registered classes: a JAX pytree."""

Shape = tuple[int, ...]
State = TypeVar("State")

_FEW_ROWS = 64


def namespace(*values: object) -> ModuleType:
    """`jax.numpy` if any value is JAX's, else NumPy, which has nothing to compile."""
    for value in values:
        if not isinstance(value, np.ndarray | float) and isinstance(value, jax.Array):
            return jnp
    return np


def constant(values: State) -> State:
    """The values, which autodiff is not to follow."""
    return lax.stop_gradient(values) if namespace(*jax.tree.leaves(values)) is jnp else values


def scan(
    step: Callable[[Numbers, Numbers], Numbers], first: Numbers, inputs: Numbers
) -> tuple[Numbers, Numbers]:
    """The last state, and the state after each of the inputs. JAX compiles the step once."""
    if namespace(first, inputs) is jnp:
        return lax.scan(lambda state, one: (step(state, one),) * 2, first, inputs)
    states = np.empty((len(inputs), *first.shape))
    for place, one in enumerate(inputs):
        states[place] = first = step(first, one)
    return first, states


def take(rows: State, index: np.ndarray | slice | int) -> State:
    """The same rows of every array in a tree."""
    return jax.tree.map(lambda leaf: leaf[index], rows)


def rows_at(values: np.ndarray, index: Any) -> np.ndarray:
    """`values[index]`, which NumPy is several times slower at than `take`."""
    if isinstance(index, np.ndarray) and index.ndim == 1 and len(index) > _FEW_ROWS:
        return values.take(np.flatnonzero(index) if index.dtype == bool else index, axis=0)
    return values[index]


def bucket(size: int) -> int:
    """A padded length, shared by inputs of similar size so that they share a kernel."""
    return max(64, 1 << (size - 1).bit_length())


def pad_rows(rows: np.ndarray, axis: int = 0) -> np.ndarray:
    """Repeat the last row up to the bucket size: unlike zeros, it is a valid input."""
    count, shape = rows.shape[axis], list(rows.shape)
    shape[axis] = bucket(count) if count else 0
    padded = np.empty(shape, rows.dtype)
    given, filled = np.moveaxis(rows, axis, 0), np.moveaxis(padded, axis, 0)
    filled[:count], filled[count:] = given, given[-1:]
    return padded


@dataclass(frozen=True)
class Layout:
    """How named blocks of parameters lie in one flat vector, under any leading batch axes."""

    blocks: tuple[tuple[str, Shape], ...]

    @classmethod
    def of(cls, params: Mapping[str, Value]) -> "Layout":
        return cls(tuple((name, np.shape(value)) for name, value in params.items()))

    @property
    def labels(self) -> list[str]:
        """A name per element: `sigma` for a scalar; `beta1`, `beta2`, ... for an array."""
        return [
            f"{name}{index + 1}" if shape else name
            for name, shape in self.blocks
            for index in range(prod(shape))
        ]

    @property
    def owners(self) -> list[str]:
        """The block that each element belongs to."""
        return [name for name, shape in self.blocks for _ in range(prod(shape))]

    @property
    def size(self) -> int:
        return sum(prod(shape) for _, shape in self.blocks)

    def flatten(self, params: Mapping[str, Value]) -> np.ndarray:
        return np.concatenate([np.ravel(params[name]) for name, _ in self.blocks], dtype=float)

    def unflatten(self, vector: Numbers) -> dict[str, Numbers]:
        params, start = {}, 0
        for name, shape in self.blocks:
            stop = start + prod(shape)
            params[name] = vector[..., start:stop].reshape(vector.shape[:-1] + shape)
            start = stop
        return params
