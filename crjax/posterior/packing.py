"""NumPyro's distributions as pytrees that come apart in the same order in every process.

NumPyro's own order is that of a set of names, which changes with Python's hash seed. A stored
kernel would then take one argument of a prior for another.
"""

from dataclasses import dataclass, field

import jax
from numpyro.distributions import Distribution

from crjax.numerics.arrays import Tree


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Packed:
    kind: type[Distribution] = field(metadata={"static": True})
    settings: tuple[tuple[str, object], ...] = field(metadata={"static": True})
    arrays: dict[str, Tree]


@jax.tree_util.register_static
@dataclass(frozen=True, eq=False)
class _Opaque:
    """A distribution that JAX may not know how to take apart, such as a user's own."""

    prior: Distribution


def packed(tree: Tree) -> Tree:
    def pack(leaf: object) -> object:
        if not isinstance(leaf, Distribution):
            return leaf
        kind = type(leaf)
        is_known = kind.__module__.startswith(("numpyro.", "crjax."))
        if not is_known or kind.tree_flatten is not Distribution.tree_flatten:
            return _Opaque(leaf)
        arrays, settings = leaf.tree_flatten()
        return _Packed(
            kind,
            tuple(sorted(zip(kind.gather_pytree_aux_fields(), settings, strict=True))),
            packed(dict(zip(kind.gather_pytree_data_fields(), arrays, strict=True))),
        )

    return jax.tree.map(pack, tree, is_leaf=lambda node: isinstance(node, Distribution))


def unpacked(tree: Tree) -> Tree:
    def unpack(leaf: object) -> object:
        if not isinstance(leaf, _Packed):
            return leaf.prior if isinstance(leaf, _Opaque) else leaf
        settings, arrays = dict(leaf.settings), unpacked(leaf.arrays)
        return leaf.kind.tree_unflatten(
            tuple(settings[name] for name in leaf.kind.gather_pytree_aux_fields()),
            tuple(arrays[name] for name in leaf.kind.gather_pytree_data_fields()),
        )

    return jax.tree.map(unpack, tree, is_leaf=lambda node: isinstance(node, _Packed | _Opaque))
