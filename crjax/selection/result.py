"""The result of `search`, and what a reader of it must know."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from crjax.common.caveats import Code, coded
from crjax.common.formatting import Record, number, plural, to_json_ready, with_warnings
from crjax.data import Histories
from crjax.data.summary import header
from crjax.inference.bootstrap.result import BootstrapOptions
from crjax.inference.fit.fitting import fit_one
from crjax.inference.fit.result import Fit
from crjax.inference.maxima.explain import misfit
from crjax.models.loglinear.interactions import Terms, in_order
from crjax.models.loglinear.notation import quoted
from crjax.selection.reselection import SearchBootstrap, reselect
from crjax.selection.strategies import TIE, Rule

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

# Within this of the best, the evidence against a model is not strong (Burnham and Anderson 2002;
# Kass and Raftery 1995).
SUPPORT = {"aic": 4.0, "bic": 6.0}
DISAGREEMENT = 1.5
_MOST_WEIGHT_LEFT_OUT = 0.05

Columns = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False, repr=False)
class Search:
    """The hierarchical models, best first.

    Attributes:
        model, N, status: those of the chosen model. Ties go to the smaller one, and a best model
            with no finite N is not passed over.
        table: a DataFrame of every model met, the chosen first and then by the criterion: `model`,
            `N`, `se`, `lower`, `upper`, `deviance`, `df`, `aic`, `bic`, `status` and `weight`.
        averaged_N, averaged_se: weighted by exp(-difference / 2), over the models with a finite N;
            the se includes their spread. They are NaN if the best model or half the weight has no
            finite N, and under the strategy "overlap".
        summary, warnings: sentences, on the spread of N within 6 of the best BIC or 4 of the best
            AIC, and on whether `ho2` beats the chosen model.
        n, criterion, strategy, level: what was run.
    """

    model: str
    n: int
    N: float
    status: str
    averaged_N: float
    averaged_se: float
    criterion: str
    strategy: str
    level: float
    summary: tuple[str, ...]
    warnings: tuple[str, ...]
    _data: Histories = field(kw_only=True)
    _rule: Rule = field(kw_only=True)
    _columns: Columns = field(kw_only=True)
    _order: np.ndarray = field(kw_only=True)
    """Where each row's model stands among all those fitted."""
    _best: Terms = field(kw_only=True)

    @cached_property
    def table(self) -> "pd.DataFrame":
        """A row per model. Its `se` and limits take that model as given."""
        import pandas as pd

        return pd.DataFrame(self._columns)

    def bootstrap(
        self,
        replicates: int = 1000,
        *,
        seed: int | None = None,
        resample: str | None = None,
        interval: str = "percentile",
        level: float | None = None,
        progress: bool | None = None,
    ) -> SearchBootstrap:
        """An interval for N that allows for the choice of model, by choosing in each replicate.

        The result is as a fit's, and also has `selected`: how often each model was chosen.

        Args:
            resample: by default, "buckland-garthwaite" draws N units from the observed table
                completed with the estimated unseen; "conditional" draws n units from the table.
            interval: "percentile" or "bca".
            level: by default, that of the search.
        """
        level = self.level if level is None else level
        options = BootstrapOptions(replicates, seed, resample, interval, level, None, progress)
        result = reselect(self._data, self._rule, self._order, self.N, options)
        rival = self._rows_within("aic", 0)[0]
        is_covered = rival["model"] == self.model or result.lower <= rival["N"] <= result.upper
        if is_covered or self.criterion == "aic" or self.strategy == "overlap":
            return result
        overlooked = (
            f"AIC prefers {rival['model']}, whose N of {number(rival['N'], 0)} is not in this "
            "interval. BIC overlooks weak interactions, so try the search by AIC."
        )
        return replace(result, warnings=(*result.warnings, overlooked))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """N against the criterion, to show the spread among equally good models."""
        from crjax.plots.search import plot_search

        columns, support = self._columns, SUPPORT[self.criterion]
        gaps = _gaps(columns[self.criterion])
        return plot_search(columns["N"], gaps, self.criterion.upper(), support, self.model, ax)

    def to_dict(self) -> Record:
        """With every model, as strict JSON values."""
        return dict(to_json_ready(header(self._data)) | self._content(None))

    def _fitted(self) -> Fit:
        return fit_one(self._data, self.model)

    def _best_with(self, covariates: Sequence[str]) -> str:
        """The chosen links among the lists, with every list differing with each covariate."""
        names = tuple(map(quoted, self._data.names))
        family = replace(
            self._rule.family, covariates=tuple(covariates), names=names, left_out=frozenset()
        )
        links = (term for term in self._best if not term >> family.lists)
        return family.name(in_order([*links, *family.by_covariate]))

    def _content(self, count: int | None) -> Record:
        settings: Record = {
            "max_order": self._rule.family.max_order,
            "heterogeneity": self._rule.family.heterogeneity,
            "threshold": self._rule.threshold if self.strategy == "overlap" else None,
        }
        if covariates := self._rule.family.covariates:
            settings["covariates"] = list(covariates)
        return dict(to_json_ready(self) | settings | {"models": to_json_ready(self._rows(count))})

    def _rows(self, count: int | None = None) -> list[Record]:
        return self._rows_at(slice(count))

    def _rows_within(self, criterion: str, gap: float) -> list[Record]:
        return self._rows_at(_gaps(self._columns[criterion]) <= gap)

    def _rows_at(self, index: Any) -> list[Record]:
        values = zip(*(column[index].tolist() for column in self._columns.values()), strict=True)
        return [dict(zip(self._columns, row, strict=True)) for row in values]

    def __repr__(self) -> str:
        headline = f"{self.model}: N = {number(self.N)} from {self.n:,} seen; {self.status}"
        return with_warnings("\n  ".join([headline, *self.summary]), self.warnings)


def summarise(
    rule: Rule, best: Terms, columns: Columns, order: np.ndarray, level: float, notes: list[str]
) -> Search:
    data = rule.counts.data
    sizes, gaps = columns["N"], _gaps(columns[rule.criterion])
    weights = np.exp(-gaps / 2) / np.exp(-gaps / 2).sum()
    is_ranked = rule.strategy != "overlap"
    columns = {**columns, "weight": weights if is_ranked else np.nan * weights}
    averaged, error = _average(sizes, columns["se"], weights) if is_ranked else (np.nan, np.nan)
    summary, warnings = _how_chosen(rule, len(sizes)), _about_best(data, rule, columns)
    if is_ranked and len(sizes) > 1:
        close = gaps <= SUPPORT[rule.criterion]
        summary += _spread(rule.criterion, sizes[close], averaged, error)
        warnings += _disagreement(sizes[close], gaps[close], weights[~np.isfinite(sizes)].sum())
    if failed := int(np.isnan(columns["deviance"]).sum()):
        warnings.append(f"{plural(failed, 'fit')} did not converge, and may be ranked too low.")
    return Search(
        model=str(columns["model"][0]),
        n=data.n,
        N=float(sizes[0]),
        status=str(columns["status"][0]),
        averaged_N=averaged,
        averaged_se=error,
        criterion=rule.criterion,
        strategy=rule.strategy,
        level=float(level),
        summary=tuple(summary),
        warnings=coded(Code.NOTE, [*warnings, *notes, *coded(Code.DATA, data.cautions())]),
        _data=data,
        _rule=rule,
        _columns=columns,
        _order=order,
        _best=best,
    )


def _gaps(scores: np.ndarray) -> np.ndarray:
    return np.asarray(np.nan_to_num(scores - np.fmin.reduce(scores), nan=np.inf))


def _average(sizes: np.ndarray, errors: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """Over the models with a finite N; se = sum of w sqrt(se^2 + (N - average)^2) (Buckland,
    Burnham and Augustin 1997). There is none if most of the weight is on the others."""
    finite = np.isfinite(sizes)
    if not weights[finite].sum() > 0.5 or not finite[0]:
        return np.nan, np.nan
    average = np.average(sizes[finite], weights=weights[finite])
    each = np.hypot(np.nan_to_num(errors[finite]), sizes[finite] - average)
    # A model with N = n has no standard error, which is not to say that it is 0.
    has_error = weights[np.isfinite(errors)].sum() > 0.5
    return float(average), float(np.average(each, weights=weights[finite])) if has_error else np.nan


def _how_chosen(rule: Rule, count: int) -> list[str]:
    models, criterion = plural(count, "model"), rule.criterion.upper()
    if rule.strategy == "overlap":
        return [
            f"Pairs were added while an overlap had a tail probability under {rule.threshold:g}."
        ]
    if rule.strategy == "stepwise":
        return [f"It is the best by {criterion} of the {models} that a stepwise search met."]
    return [f"It is the best by {criterion} of all {models}." if count > 1 else "It has no rival."]


def _spread(criterion: str, close: np.ndarray, averaged: float, error: float) -> list[str]:
    finite, sentences = close[np.isfinite(close)], []
    if len(finite) > 1:
        sentences.append(
            f"The {len(finite):,} with a finite N and {criterion.upper()} within "
            f"{SUPPORT[criterion]:g} of the best give {number(finite.min(), 0)} to "
            f"{number(finite.max(), 0)}."
        )
    if np.isfinite(averaged):
        spread = f" (se {number(error)})" if np.isfinite(error) else ""
        sentences.append(f"The weighted average is {number(averaged, 0)}{spread}.")
    return sentences


def _about_best(data: Histories, rule: Rule, columns: Columns) -> list[str]:
    size, warnings = columns["N"][0], []
    if not np.isfinite(size):
        warnings.append(
            f"The best model is {columns['status'][0]}, so the search gives no estimate. Its "
            "profile interval gives the lower limit."
        )
    elif size == data.n:
        warnings.append(
            "The best model has no unseen units. Its profile interval says how many could have "
            "been missed."
        )
    if np.isfinite(size) and columns["df"][0] == 0:
        warnings.append(
            "The best model has a parameter for every count, so nothing tests it. Its N rests on "
            "there being no interaction of all the lists, which no data can check."
        )
    elif np.isfinite(size) and data.occasions == 2:
        warnings.append(
            "With two lists, N rests on their being independent, which no data can check."
        )
    if np.isnan(df := columns["df"][0]):
        return warnings
    cells = int(rule.counts.saturated[1]) + 1
    deviance, of_strata = float(columns["deviance"][0]), rule.counts.of_strata
    return warnings + misfit(data, deviance, int(df), cells=cells, of_strata=of_strata)


def _disagreement(close: np.ndarray, gaps: np.ndarray, weight_left_out: float) -> list[str]:
    finite, warnings = close[np.isfinite(close)], []
    if not np.isfinite(close[0]):
        return []
    if np.ptp(np.nan_to_num(close[gaps < TIE], posinf=0)) > 0.01 * close[0]:
        warnings.append("Models with another N tie with the best, so the choice is arbitrary.")
    if finite.max() > DISAGREEMENT * finite.min():
        warnings.append(
            "Models that fit about as well disagree on N, and the seen units cannot say which is "
            "right. Report their range, and the search's bootstrap interval."
        )
    if weight_left_out > _MOST_WEIGHT_LEFT_OUT or len(finite) < len(close):
        warnings.append(
            f"Models with no finite N hold {weight_left_out:.1%} of the weight, so these data may "
            "set no upper limit. The average leaves them out."
        )
    return warnings
