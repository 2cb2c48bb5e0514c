"""The counts that a search fits: one table of histories, or one for each stratum."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from crjax.common.status import Status
from crjax.data import DataError, Histories
from crjax.data.covariates.formula import parse
from crjax.data.covariates.model_matrix import model_matrix
from crjax.data.covariates.units import Units, unit_rows
from crjax.data.histories import history_codes
from crjax.models.loglinear import interactions
from crjax.models.loglinear.by_stratum import direct_slopes, operated_lists, saturated_strata
from crjax.models.loglinear.interactions import Terms
from crjax.models.loglinear.list_terms import whole_table
from crjax.numerics.loglinear.strata_recession import open_strata
from crjax.numerics.loglinear.strata_regression import fit_strata
from crjax.numerics.loglinear.strata_tables import Design, ranks
from crjax.numerics.loglinear.table_regression import NO_TERM, Regressions, batch_size, fit_tables
from crjax.selection.existence import DETERMINED, size_limit, size_limits
from crjax.selection.family import Family

_MOST_CELLS = 2**20
# log(N - n) has a variance as large as this only if the fit is level along it, or nearly.
_DOUBTFUL, _LEVEL = 1e2, 1e6
# A fit that is level only beyond this many times n is still rising.
_FAR = 100.0
_MODELS_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class WholeTable:
    data: Histories

    of_strata = None

    @cached_property
    def counts(self) -> np.ndarray:
        return whole_table(self.data)

    @property
    def saturated(self) -> tuple[float, float]:
        """(the loss of a model that fits every count, the degrees of freedom that it has)."""
        counts = self.data.counts
        return float(-2 * counts @ np.log(counts / self.data.n)), self.data.possible_cells - 1

    @property
    def models_to_a_thread(self) -> int:
        return 16 * batch_size(len(self.counts))

    def fit(self, family: Family, rows: np.ndarray, tables: np.ndarray) -> Regressions:
        """Each row of padded terms, to that row of counts."""
        return fit_tables(rows, tables, family.extra)

    def parameters(self, family: Family, models: list[Terms]) -> np.ndarray:
        return family.parameters(models)

    def limits(
        self, family: Family, models: list[Terms], tables: np.ndarray, fits: Regressions
    ) -> np.ndarray:
        """For each model, what theory says of N on its row of `tables`, or on the only one."""
        if len(tables) == len(models):
            pairs = zip(models, tables, strict=True)
            return np.array([size_limit(family, *pair) or DETERMINED for pair in pairs])
        return size_limits(family, *family.terms_of(models), tables[0])


@dataclass(frozen=True, eq=False)
class StrataTables:
    """Flat counts hold one stratum's table after another's."""

    data: Histories
    units: Units
    _ranks: dict[tuple[str | None, Terms], int] = field(default_factory=dict)

    models_to_a_thread = _MODELS_AT_ONCE

    @classmethod
    def of(cls, data: Histories, covariates: Sequence[str]) -> "StrataTables":
        formulas = list(map(parse, covariates))
        matrices = [model_matrix(one, unit_rows(data, one.columns)) for one in formulas]
        units = Units.of(data, matrices, ())
        for name, predictor in zip(covariates, units.predictors, strict=True):
            if not len(predictor.x):
                raise DataError(f"{name} is the same for every unit, so leave it out.")
        if (strata := int(units.strata().max()) + 1) * 2**data.occasions > _MOST_CELLS:
            raise DataError(
                f"These covariates make {strata:,} strata of {2**data.occasions:,} cells, and a "
                f"search takes at most {_MOST_CELLS:,} cells. Round or group the covariates."
            )
        return cls(data, units)

    @cached_property
    def counts(self) -> np.ndarray:
        cells = 2**self.data.occasions
        places = self.units.strata() * cells + history_codes(self.units.cells)
        return np.bincount(places, self.units.cell_counts, len(self._strata.cells) * cells)

    @property
    def saturated(self) -> tuple[float, float]:
        loss, cells = saturated_strata(self.units)
        return loss, np.nan if self.units.measured() else cells - 1

    @property
    def of_strata(self) -> np.ndarray:
        return self.counts

    def fit(self, family: Family, rows: np.ndarray, tables: np.ndarray) -> Regressions:
        return fit_strata(*self._design(family, rows), self._by_stratum(tables))

    def parameters(self, family: Family, models: list[Terms]) -> np.ndarray:
        """Those that these strata could determine."""
        new = list({one for one in models if (family.heterogeneity, one) not in self._ranks})
        for first in range(0, len(new), _MODELS_AT_ONCE):
            some = new[first : first + _MODELS_AT_ONCE]
            found = ranks(*self._design(family, family.padded(some))).tolist()
            self._ranks.update(
                zip([(family.heterogeneity, one) for one in some], found, strict=True)
            )
        return np.array([self._ranks[family.heterogeneity, one] for one in models])

    def limits(
        self, family: Family, models: list[Terms], tables: np.ndarray, fits: Regressions
    ) -> np.ndarray:
        """A maximum with clear curvature needs no linear program."""
        is_level = (fits.variance > _LEVEL) & (fits.intercept > 0)
        limits = np.where(is_level, Status.NOT_IDENTIFIED, DETERMINED)
        limits[is_level & (fits.intercept > np.log(_FAR * tables.sum(axis=1)))] = Status.UNBOUNDED
        for place in np.flatnonzero(fits.at_limit | (fits.variance > _DOUBTFUL) | ~fits.converged):
            design, _ = self._design(family, family.padded([models[place]]))
            rises, falls = open_strata(design, self._by_stratum(tables)[place % len(tables)])
            if rises.any():
                limits[place] = (
                    Status.UNBOUNDED if (rises & ~falls).any() else Status.NOT_IDENTIFIED
                )
        return limits

    def without_counts(self, family: Family) -> frozenset[int]:
        """The terms of a list and a covariate that nothing bears on directly."""

        def slopes(term: int) -> int:
            predictor = self._strata.predictors[(term >> family.lists).bit_length() - 1]
            return direct_slopes(self._strata, term % 2**family.lists, predictor)

        return frozenset(term for term in family.by_covariate if not slopes(term))

    @cached_property
    def _strata(self) -> Units:
        return self.units.by_stratum()

    def _by_stratum(self, tables: np.ndarray) -> np.ndarray:
        return tables.reshape(len(tables), -1, 2**self.data.occasions)

    def _design(self, family: Family, rows: np.ndarray) -> tuple[Design, np.ndarray]:
        """(the columns of every term in these rows, those that each row has)."""
        terms, ones = np.unique(rows[rows != NO_TERM]), np.ones((1, len(self._strata.cells)))
        lists, covariates = terms % 2**family.lists, terms >> family.lists
        by_covariate = [ones, *(one.x for one in self._strata.predictors)]
        x = [by_covariate[bits.bit_length()] for bits in covariates.tolist()]
        owner = np.repeat(np.arange(len(terms)), list(map(len, x)))
        columns = interactions.columns(lists[owner], family.lists)
        used = (rows[..., None] == terms).any(axis=1)[:, owner]
        if family.heterogeneity is not None:
            columns, x = np.column_stack([columns, family.extra]), [*x, ones]
            used = np.column_stack([used, np.ones(len(used), bool)])
        return Design(columns, np.vstack(x).T, operated_lists(self._strata)), used


Counts = WholeTable | StrataTables
