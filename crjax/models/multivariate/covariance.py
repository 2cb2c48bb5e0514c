"""Which means, variances and correlations of a normal vector are tied or fixed at 0."""

from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from crjax.models.contract import Arrays, Params
from crjax.numerics import correlation
from crjax.numerics.arrays import Numbers, namespace
from crjax.numerics.elimination import cholesky

FORMS = ("unrestricted", "diagonal", "exchangeable")
Labels = tuple[tuple[int, ...], ...]
"""Variances and correlations, each numbered from 1 in order of appearance. 0 is a fixed zero."""


def parse_labels(pattern: object) -> Labels:
    """A user's matrix of labels, checked and renumbered."""
    matrix = np.asarray(pattern, dtype=object)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or len(matrix) < 2:
        raise ValueError(
            f"covariance must be one of {', '.join(FORMS)}, or a square matrix of labels with a "
            f"row for each response; not {pattern!r}."
        )
    variances: dict[object, int] = {}
    correlations: dict[object, int] = {}
    labels = np.zeros(matrix.shape, dtype=int)
    for i, j in zip(*np.triu_indices(len(matrix)), strict=True):
        label, where = matrix[i, j], f"row {i + 1}, column {j + 1} of the covariance pattern"
        if not isinstance(label, str) and not (np.isscalar(label) and float(label).is_integer()):  # type: ignore[arg-type]
            raise ValueError(
                f"The label in {where} is {label!r}. Use names or whole numbers: a pattern ties "
                "entries together, and cannot fix them at any value but 0."
            )
        if label != matrix[j, i]:
            raise ValueError(
                f"The pattern must be symmetric, but {where} is {label!r} and its mirror image "
                f"is {matrix[j, i]!r}."
            )
        if label not in (0, "0"):
            known = variances if i == j else correlations
            labels[i, j] = labels[j, i] = known.setdefault(label, len(known) + 1)
    if shared := [label for label in variances if label in correlations]:
        raise ValueError(f"The label {shared[0]!r} names both a variance and a correlation.")
    for j in np.flatnonzero((labels.diagonal() == 0) & labels.any(axis=1)):
        raise ValueError(
            f"Response {j + 1} has its variance fixed at 0, so its correlations must be 0 too."
        )
    return tuple(map(tuple, labels.tolist()))


def named_labels(form: str, size: int) -> Labels:
    labels = np.ones((size, size), dtype=int)
    if form != "exchangeable":
        pairs = np.triu_indices(size, 1)
        labels[pairs] = labels[pairs[::-1]] = (1 + np.arange(len(pairs[0]))) * (form != "diagonal")
        np.fill_diagonal(labels, 1 + np.arange(size))
    return tuple(map(tuple, labels.tolist()))


@dataclass(frozen=True)
class Structure:
    """Lays out the parameters `mu`, `sigma` and `rho...`, and expands them to every response."""

    labels: Labels
    equal_means: bool

    @property
    def size(self) -> int:
        return len(self.labels)

    @property
    def variances(self) -> np.ndarray:
        return np.diagonal(self.labels)

    @property
    def places(self) -> np.ndarray:
        """The labels of the correlations alone."""
        return np.asarray(self.labels - np.diag(self.variances))

    @property
    def rho_names(self) -> list[str]:
        """Each correlation is named after the first pair that has it."""
        places, joint = self.places, "_" * (self.size > 9)
        firsts = (np.argwhere(places == label)[0] + 1 for label in range(1, places.max() + 1))
        return ["rho"] if places.max() == 1 else [f"rho{i}{joint}{j}" for i, j in firsts]

    @property
    def untied(self) -> bool:
        """Whether every pair has a correlation of its own."""
        return bool(self.places.max() == self.size * (self.size - 1) // 2)

    def collapse(self, mu: np.ndarray, sigma: np.ndarray, rho: np.ndarray) -> dict[str, Numbers]:
        """Parameters from values for every response and pair, by averaging those that are tied."""
        params: dict[str, Any] = {"mu": mu.mean() if self.equal_means else mu}
        if count := self.variances.max():
            tied = np.array([sigma[self.variances == k + 1].mean() for k in range(count)])
            params["sigma"] = tied[0] if count == 1 else tied
        names, places = self.rho_names, self.places
        return params | {name: rho[places == k + 1].mean() for k, name in enumerate(names)}

    def by_response(self, sigma: Numbers) -> Numbers:
        """A value for each variance, repeated for each response that has it."""
        xp = namespace(sigma)
        return xp.pad(xp.atleast_1d(sigma), (1, 0))[self.variances]

    def check_correlations(self, params: Params) -> None:
        values = np.array([0, *(params.get(name, 0) for name in self.rho_names)], dtype=float)
        if np.all(np.abs(values) <= 1) and np.linalg.eigvalsh(values[self.places])[0] < -1 - 1e-6:
            raise ValueError(
                "No variables can have these correlations together: their matrix is not positive "
                "semi-definite."
            )

    def encode_correlations(self, params: Arrays) -> dict[str, Numbers]:
        values = [params[name] for name in self.rho_names]
        if self.untied:
            values = correlation.angles_from_correlations(values, self.size)
        elif values:
            values = list(correlation.unfold(namespace(*values).stack(values), self.places))
        return dict(zip(self.rho_names, values, strict=True))

    def correlations(self, matrix: Numbers) -> dict[str, Numbers]:
        """The parameters `rho...` of a correlation matrix."""
        places = self.places
        return {
            name: namespace(matrix).clip(matrix[tuple(np.argwhere(places == k + 1)[0])], -1, 1)
            for k, name in enumerate(self.rho_names)
        }

    def matrix(self, coordinates: Arrays) -> Numbers:
        """The correlation matrix."""
        xp, identity = namespace(*coordinates.values()), np.eye(self.size, dtype=bool)
        if self.untied:
            root = self.root(coordinates)
            return root @ root.T
        if not self.rho_names:
            return xp.asarray(identity, dtype=float)
        values = xp.stack([coordinates[name] for name in self.rho_names])
        return xp.where(
            identity, 1, xp.pad(correlation.fold(values, self.places), (1, 0))[self.places]
        )

    def root(self, coordinates: Arrays) -> Numbers:
        """A lower triangular root of the correlation matrix."""
        xp = namespace(*coordinates.values())
        if self.untied:
            angles = xp.stack([coordinates[name] for name in self.rho_names])
            return correlation.root_from_angles(angles, self.size)
        matrix = self.matrix(coordinates)
        ridge = max(1e-8, 10 * float(xp.finfo(matrix.dtype).eps))
        return cholesky((1 - ridge) * matrix + ridge * xp.eye(self.size, dtype=matrix.dtype))

    def dimension(self, trials: tuple[int, ...]) -> int:
        """How many parameters a complete table can determine.

        Each group of correlated responses has its own table, which constrains the parameters
        that it involves in at most as many ways as it has free cells. Random constraints of
        that pattern have the same rank as the real ones.
        """
        from scipy.sparse.csgraph import connected_components

        places, rng = self.places, np.random.default_rng(0)
        groups = connected_components(places)[1]
        means = np.ones(self.size, int) if self.equal_means else 1 + np.arange(self.size)
        constraints = []
        for group in np.unique(groups):
            members = np.flatnonzero(groups == group)
            involved = np.concatenate(
                [
                    np.isin(1 + np.arange(k.max()), k[members])
                    for k in (means, self.variances, places)
                ]
            )
            count = min(prod(trials[j] + 1 for j in members) - 1, involved.sum())
            constraints.append(rng.normal(size=(count, len(involved))) * involved)
        return int(np.linalg.matrix_rank(np.vstack(constraints)))
