"""Small helpers for arrays of either NumPy or JAX."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import prod
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np


def namespace(*values: Any) -> Any:
    """`jax.numpy` if any value is JAX's, else NumPy, which has nothing to compile."""
    return jnp if any(isinstance(value, jax.Array) for value in values) else np


def bucket(size: int) -> int:
    """A padded length, shared by inputs of similar size so that they share a kernel."""
    return max(64, 1 << (size - 1).bit_length())


def pad_rows(rows: np.ndarray) -> np.ndarray:
    """Repeat the last row up to the bucket size: unlike zeros, it is a valid input."""
    extra = bucket(len(rows)) - len(rows)
    return np.concatenate([rows, np.repeat(rows[-1:], extra, axis=0)])


@dataclass(frozen=True)
class Layout:
    """How named blocks of parameters lie in one flat vector, under any leading batch axes."""

    blocks: tuple[tuple[str, tuple[int, ...]], ...]

    @classmethod
    def of(cls, params: Mapping[str, Any]) -> "Layout":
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
        return len(self.owners)

    def flatten(self, params: Mapping[str, Any]) -> np.ndarray:
        return np.concatenate([np.ravel(params[name]) for name, _ in self.blocks], dtype=float)

    def unflatten(self, vector: Any) -> dict[str, Any]:
        params, start = {}, 0
        for name, shape in self.blocks:
            stop = start + prod(shape)
            params[name] = vector[..., start:stop].reshape(vector.shape[:-1] + shape)
            start = stop
        return params
