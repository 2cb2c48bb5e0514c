"""A hierarchical model whose terms differ with covariates, or whose lists did not all operate."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from crjax.common.status import Status
from crjax.data import Data, DataError, Frequencies, Histories, gaps_in
from crjax.data.covariates.formula import Formula, parse
from crjax.data.covariates.model_matrix import model_matrix
from crjax.data.covariates.predictor import Predictor
from crjax.data.covariates.units import Matrix, Units, unit_rows
from crjax.data.histories import history_codes
from crjax.models.cells import Grouped
from crjax.models.contract import Arrays, Model, Options, Params, Theory
from crjax.models.loglinear.list_terms import ListTerms
from crjax.models.parameters import Parameter
from crjax.models.predictors import Regression, UnitDesign
from crjax.models.rows import SLOPES, Target, pooled_design
from crjax.numerics.arrays import Layout, Numbers, namespace
from crjax.numerics.loglinear.strata_recession import open_strata
from crjax.numerics.loglinear.strata_tables import Design, never_determined

_MOST_SLOPES = 600
_MOST_POOLED = 2**22


class ByStratum(Regression):
    """log mu(y, s) = c_s + the sum, over the terms whose lists all hold the unit, of intercept +
    slopes . x_s. Given the number seen in each stratum, c_s drops out.

    A list that did not operate in a stratum is summed over there. Each term keeps its name, for
    its value where the covariates are 0 or at their first levels.
    """

    family: ListTerms
    no_recapture = "is on more than one list"

    def __init__(self, written: ListTerms) -> None:
        super().__init__(written.without_covariates())
        self._written = self._named = written
        self._targets = tuple(
            Target(name, name, True, entry) for name, entry in written.with_slopes().values()
        )

    @property
    def formulas(self) -> list[Formula]:
        return [parse(text) for _, text in self._written.written.slopes]

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for one in self.formulas for name in one.columns))

    @property
    def options(self) -> Options:
        return {}

    @property
    def meaning(self) -> str:
        return self._written.meaning

    def for_data(self, data: Data) -> "ByStratum":
        bound = ByStratum(self._written.bound_to(data))
        bound._others = self._others
        bound.multimodal = bool(gaps_in(data) and bound._with_hidden_slopes(bound.prepare(data)))
        return bound

    def _with_hidden_slopes(self, data: Units) -> list[str]:
        """The terms with a slope that shows only through other lists. That makes a mixture."""
        written = self._written.written
        linked = -1 if self.family.heterogeneity else int(np.bitwise_or.reduce([0, *written.terms]))
        parts = zip(self._names, written.slopes, data.predictors, strict=True)
        return [
            lists
            for (lists, _), (term, _), predictor in parts
            if data.exposure and term & linked
            if direct_slopes(data, term, predictor) < len(predictor.x)
        ]

    def matrix(self, formula: Formula, data: Histories | Frequencies, is_first: bool) -> Matrix:
        return model_matrix(formula, unit_rows(data, formula.columns), _MOST_SLOPES)

    def prepare(self, data: Data) -> Units:
        if lost := gaps_in(data)._replace(unsurveyed=0):
            raise DataError(f"The {self.name} model cannot allow for {lost}: lists have no order.")
        units = self._units(data)
        if (count := sum(len(one.x) for one in units.predictors)) > _MOST_SLOPES:
            raise DataError(
                f"The covariates bring {count:,} coefficients, above the limit of {_MOST_SLOPES}. "
                "Merge levels, or fit each group apart with by= (--by)."
            )
        return units

    def _like(self, params: Params, occasions: int | None) -> Histories:
        return self.family.template(params, occasions)

    def conditioned(self, data: Units, held: Collection[str]) -> Units:
        predictors = []
        for (lists, label), predictor in zip(self._names, data.predictors, strict=True):
            own = [name.removeprefix(f"{lists}:") for name in held if name.startswith(f"{lists}:")]
            predictor = predictor.uncentred() if label in held else predictor
            predictors.append(predictor.whitened(data.cell_weights, own))
        return data.with_predictors(tuple(predictors))

    # Parameters

    def starts(self, data: Units) -> list[Params]:
        return Model.starts(self, data) if self.multimodal else super().starts(data)

    def declared(self, name: str) -> Parameter:
        if name == SLOPES:
            return replace(super().declared(name), is_log_odds_ratio=True)
        return self.family.declared(name)

    def reported(self, params: Arrays, data: Units) -> dict[str, Numbers]:
        xp, found = namespace(*params.values()), dict(params)
        slopes = found.pop(SLOPES, np.zeros((*np.shape(params["beta"])[:-1], 0)))
        for target, predictor, names in zip(
            self._targets, data.predictors, self._slope_names(data), strict=True
        ):
            own, slopes = slopes[..., : len(predictor.x)], slopes[..., len(predictor.x) :]
            coefficients, shift = predictor.coefficients(own)
            found[target.name] = target.moved(found[target.name], -shift)
            found |= zip(names, xp.moveaxis(coefficients, -1, 0), strict=True)
        return found

    def unreported(self, params: Arrays, data: Units) -> dict[str, Numbers]:
        found, slopes = dict(params), [np.zeros(0)]
        for target, predictor, names in zip(
            self._targets, data.predictors, self._slope_names(data), strict=True
        ):
            coefficients = np.array([params[name] for name in names], float)
            slopes.append(predictor.slopes(coefficients))
            shift = np.nan_to_num(coefficients) @ predictor.centre + predictor.mean_offset
            found[target.name] = target.moved(found[target.name], shift)
        found[SLOPES] = np.concatenate(slopes)
        return {name: found[name] for name in self.initial(data)}

    def labels(self, layout: Layout, data: Units) -> list[str]:
        pairs = zip(self._slope_names(data), data.predictors, strict=True)
        slopes = [names[place] for names, predictor in pairs for place in predictor.kept]
        return [*layout.labels[: layout.size - len(slopes)], *slopes]

    @property
    def _names(self) -> list[tuple[str, str]]:
        """For each target: its lists, and the label of its intercept."""
        return [
            (lists, name if entry is None else f"{name}{entry + 1}")
            for lists, (name, entry) in self._written.with_slopes().items()
        ]

    def _slope_names(self, data: Units) -> list[list[str]]:
        pairs = zip(self._names, data.predictors, strict=True)
        return [[f"{lists}:{term}" for term in one.terms] for (lists, _), one in pairs]

    # The likelihood

    def design(self, data: Units, cells: np.ndarray) -> UnitDesign:
        design, count = super().design(data, cells), self.strata(data)
        if count * data.source.possible_cells > _MOST_POOLED or count > len(data.cells) / 2:
            return design
        return design._replace(pooled=pooled_design(data, design.shared))

    def own_log_odds(self, coordinates: Arrays, data: Units) -> np.ndarray:
        return np.asarray(super().own_log_odds(coordinates, data.by_stratum())[data.strata()])

    def grouped(self, coordinates: Arrays, data: Units) -> Grouped | None:
        """Of the numbers of captures, only their mean is sure to be fitted."""
        grouped = super().grouped(coordinates, data)
        return grouped and grouped._replace(parameters=1)

    def saturated(self, data: Units) -> tuple[float, int]:
        """Of the table whose strata are those that the model tells apart."""
        return super().saturated(data) if data.measured() else saturated_strata(data)

    # What the data can tell

    def theory(self, data: Units) -> Theory:
        design, strata = self._table_design(data), data.strata()
        size, (level, is_open) = design.x.shape[1], never_determined(design)
        known = Theory(size, size - level, apart=(SLOPES,), level=level)
        if is_open.any():
            reason = self._why_never_determined(data, is_open[strata])
            return known._replace(unidentified=reason, open_cells=is_open[strata])
        counts = np.zeros((len(design.x), len(design.terms)), bool)
        counts[strata, history_codes(data.cells)] = True
        rises, falls = open_strata(design, counts)
        if data.exposure is None:
            empty = self.family.empty_terms(_histories(data))
            known = known._replace(infinite=empty)
        if not rises.any():
            return known._replace(open_cells=rises[strata])
        limit = Status.UNBOUNDED if (rises & ~falls).any() else Status.NOT_IDENTIFIED
        return known._replace(limit=limit, open_cells=rises[strata])

    def why_unbounded(self, params: Arrays) -> None:
        return None

    def caveats(self, coordinates: Arrays, covariance: np.ndarray, data: Units) -> list[str]:
        lists = _histories(data)
        own = _one_list_only(data) if data.exposure else self.family.empty_overlaps(lists)
        if hidden := self._with_hidden_slopes(data):
            own.append(
                f"Some effects of the covariates on {', '.join(hidden)} are of strata where it did "
                "not operate. They show only through the lists that it is linked with, so do not "
                "quote those coefficients."
            )
        return own + self._written.overlooked(lists)

    def _why_never_determined(self, data: Units, is_open: np.ndarray) -> str:
        if reason := self.family.theory(_histories(data)).unidentified:
            return reason
        where = "" if is_open.all() else f" for the units in {data.name_rows(is_open)}"
        return (
            f"The lists that operated cannot determine this model's N{where}: terms on which it "
            "depends have no counts to be estimated from. Leave out an absent list's interactions, "
            "or its terms with the covariates."
        )

    def _table_design(self, data: Units) -> Design:
        firsts = data.by_stratum()
        terms = self.family.design(None, data.cells).terms
        terms = terms[:, : (own := Layout.of(self.family.initial(_histories(data)))).size]
        places = [own.labels.index(label) for _, label in self._names]
        widths = [len(one.x) for one in data.predictors]
        x = np.vstack(
            [np.ones((own.size, len(firsts.cells))), *(one.x for one in firsts.predictors)]
        )
        terms = np.hstack([terms, terms[:, np.repeat(np.array(places, int), widths)]])
        return Design(terms, x.T, operated_lists(firsts))


def _one_list_only(units: Units) -> list[str]:
    if not (alone := np.bitwise_count(operated_lists(units)) == 1).any():
        return []
    return [
        f"Only one list operated for {int(units.cell_counts[alone].sum()):,} of the units "
        f"({units.name_rows(alone)}). Their N rests on that list being as complete there as "
        "elsewhere, which these data cannot check."
    ]


def _histories(data: Units) -> Histories:
    assert isinstance(data.source, Histories)
    return data.source


def direct_slopes(units: Units, term: int, predictor: Predictor) -> int:
    """How many of a term's slopes can be told apart where all its lists operated."""
    x = predictor.x[:, operated_lists(units) & term == term]
    return int(np.linalg.matrix_rank(x - x[:, :1], tol=1e-8)) if x.size else 0


def saturated_strata(units: Units) -> tuple[float, int]:
    """(the loss of a model that fits every count, one more than its degrees of freedom)."""
    strata, counts = units.strata(), units.cell_counts
    shares = counts / np.maximum(np.bincount(strata, counts)[strata], 1)
    lists = np.bitwise_count(operated_lists(units.by_stratum())).astype(int)
    return float(-2 * counts @ np.log(shares + (counts == 0))), int(np.sum(2**lists - 2)) + 1


def operated_lists(units: Units) -> np.ndarray:
    """For each cell, the code of the history that is on all those that operated there."""
    surveyed = units.exposure.surveyed.T if units.exposure else np.ones(units.cells.shape, bool)
    return np.asarray(history_codes(surveyed))
