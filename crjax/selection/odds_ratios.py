"""`sensitivity`: N against the interaction of all the lists, which no data can estimate."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache, cached_property
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from crjax.common.caveats import Code, coded, has
from crjax.common.formatting import Record, number, percent, to_json_ready, with_warnings
from crjax.common.options import check_level
from crjax.data import Data, DataError, Histories, check_is_data
from crjax.data.summary import header
from crjax.inference.compare.rows import summary_row
from crjax.inference.fit.fitting import fit_one
from crjax.inference.maxima.estimate import estimate
from crjax.inference.problem.problem import Problem
from crjax.models import HO2, Hierarchical, Independence, MthGamma, MthPoisson
from crjax.models.contract import Model
from crjax.models.loglinear.interactions import brackets
from crjax.models.registry import resolve

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_USUAL = (0.25, 0.5, 2 / 3, 1.0, 1.5, 2.0, 4.0)
_FARTHEST = 1e6
_STEPS_OUT = 14
_COLUMNS = ("N", "lower", "upper", "se", "deviance", "df", "aic", "status")
_AS_HIERARCHICAL: dict[type, str | None] = {
    Independence: None,
    HO2: "darroch",
    MthPoisson: "poisson",
    MthGamma: "gamma",
}


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """N at each value of the odds ratio of all the lists. Every other fit takes that to be 1.

    Attributes:
        table: a DataFrame of `odds_ratio`, `N`, and its profile limits `lower` and `upper`; then
            `se`, `deviance`, `df`, `aic` and `status`.
        model, n, level: the model's name, the number seen, and the level of the limits.
        warnings: sentences on what is doubtful.
    """

    model: str
    n: int
    level: float
    warnings: tuple[str, ...]
    _rows: list[Record] = field(kw_only=True)
    _data: Histories = field(kw_only=True)
    _model: Hierarchical = field(kw_only=True)

    @cached_property
    def table(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self._rows)

    def odds_ratio_for(self, N: float) -> float:
        """The odds ratio at which the estimate is N, or the nearest to 1 if there are several.

        It is NaN if none from 1e-6 to 1e6 gives that N.
        """
        from scipy.optimize import brentq

        if not (isinstance(N, Real) and self.n < float(N) < np.inf):
            raise ValueError(f"N must be a number above the {self.n:,} seen, not {N!r}.")

        @cache
        def excess(log_ratio: float) -> float:
            held = self._model.with_odds_ratio(np.exp(log_ratio))
            size = estimate(Problem.of(held, self._data), "conditional").N
            return float(np.log((size - self.n + 1e-9) / (N - self.n)))

        steps = np.linspace(0, np.log(_FARTHEST), _STEPS_OUT + 1)
        for ends in np.column_stack([steps[:-1], steps[1:]]):
            crossed = (
                one for one in (ends, -ends) if -np.inf < excess(one[0]) * excess(one[1]) <= 0
            )
            if roots := [brentq(excess, *one, xtol=1e-9) for one in crossed]:
                return float(np.exp(min(roots, key=abs)))
        return np.nan

    def plot(self, ax: "Axes | None" = None, *, N: float | None = None) -> "Axes":
        """N and its limits against the odds ratio.

        Args:
            N: a size to mark, with the odds ratio that would give it.
        """
        from crjax.plots.odds_ratios import plot_odds_ratios

        reached = None if N is None else (self.odds_ratio_for(N), N)
        return plot_odds_ratios(self._rows, self.n, self.model, self.level, reached, ax)

    def to_dict(self) -> Record:
        """As strict JSON values."""
        return dict(to_json_ready(header(self._data)) | to_json_ready(self)) | {
            "rows": to_json_ready(self._rows)
        }

    def __repr__(self) -> str:
        lines = [
            f"{self.model}, from {self.n:,} seen",
            f"{'odds ratio':>12} {'N':>10}  {percent(self.level)} interval",
            *(
                f"{row['odds_ratio']:>12.3g} {number(row['N'], 0):>10}  "
                f"{number(row['lower'], 0)} to {number(row['upper'], 0)}"
                + f"; {row['status']}"
                * (row["status"] != "ok")
                for row in self._rows
            ),
        ]
        return with_warnings("\n".join(lines), self.warnings)


def sensitivity(
    data: Data, model: str | Model, *, odds_ratios: Iterable[float] = _USUAL, level: float = 0.95
) -> Sensitivity:
    """N and its interval, if all the lists at once were linked by each of these odds ratios.

    The lists are coded 0/1, and the coefficient of their product is held at the ratio's logarithm,
    in every stratum. With two lists it is their ordinary odds ratio. With three, it is that of two
    lists among the units on the third, over that among the units off it.

    Args:
        model: a hierarchical model, `independence`, `ho2`, `Mth-poisson` or `Mth-gamma`.
        odds_ratios: by default, seven from 1/4 to 4.
        level: that of the profile intervals.
    """
    check_level(level)
    ratios, lists = _checked_ratios(odds_ratios), _checked_lists(data)
    named = resolve(model)
    chosen = _as_hierarchical(named, lists)
    fits = [fit_one(lists, chosen.with_odds_ratio(ratio)) for ratio in ratios]
    rows = [summary_row(fitted, fitted.profile(level=level)) for fitted in fits]
    warnings = [*_half_measure(chosen), *_merged_warnings(ratios, rows)]
    return Sensitivity(
        model=chosen.name if isinstance(named, Hierarchical) else named.name,
        n=lists.n,
        level=float(level),
        warnings=coded(Code.NOTE, warnings),
        _rows=[
            {"odds_ratio": ratio} | {name: row[name] for name in _COLUMNS}
            for ratio, row in zip(ratios, rows, strict=True)
        ],
        _data=lists,
        _model=chosen,
    )


def _checked_ratios(given: Iterable[float]) -> list[float]:
    ratios = list(given) if isinstance(given, Iterable) else [given]
    if not ratios:
        raise ValueError("odds_ratios is empty. Give some, such as [0.5, 1, 2].")
    for ratio in ratios:
        if not (isinstance(ratio, Real) and 1 / _FARTHEST <= float(ratio) <= _FARTHEST):
            raise ValueError(
                f"An odds ratio must be a number from {1 / _FARTHEST:g} to {_FARTHEST:g}, with 1 "
                f"for no interaction; not {ratio!r}."
            )
    return list(map(float, ratios))


def _checked_lists(data: Data) -> Histories:
    check_is_data(data)
    if not isinstance(data, Histories):
        raise DataError(
            f"A sensitivity analysis needs lists, but these data are {type(data).__name__.lower()}."
        )
    if data.complete:
        raise DataError(
            "The table includes the units never seen, so N is known. To estimate it anyway, use "
            "data.incomplete() (--incomplete)."
        )
    return data


def _as_hierarchical(model: Model, lists: Histories) -> Hierarchical:
    if type(model) in _AS_HIERARCHICAL:
        kind = _AS_HIERARCHICAL[type(model)]
        model = Hierarchical(brackets((), lists.occasions), heterogeneity=kind)
    if not isinstance(model, Hierarchical):
        raise ValueError(
            f"The {model.name} model has no interactions of lists to hold. Give a hierarchical "
            "model, such as '[12,3]' or 'a*b + c + sex*(a + b + c)', or independence or ho2."
        )
    bound = model.bound_to(lists)
    if 2**lists.occasions - 1 in dict(bound.written.slopes):
        raise ValueError(
            f"In {bound.name}, the interaction of all the lists differs with covariates, but it is "
            "held at one value. Leave those terms out."
        )
    return bound


def _half_measure(model: Hierarchical) -> list[str]:
    lists = len(model.lists or ())
    if len(model.written.terms) >= 2**lists - lists - 2:
        return []
    return [
        "The model also takes some lower interactions to be absent, and that keeps N from moving "
        "as far as it could. For the assumption that no data can check, alone, include them all: "
        f".^{lists - 1} in a formula."
    ]


def _merged_warnings(ratios: list[float], rows: list[Record]) -> list[str]:
    """Each once, with its odds ratios unless it holds at them all."""
    where: dict[str, list[str]] = {}
    poor = coded(Code.POOR_FIT, ["The model fits poorly, so its N and interval may be far off."])[0]
    for ratio, row in zip(ratios, rows, strict=True):
        for warning in row["warnings"]:
            where.setdefault(poor if has([warning], Code.POOR_FIT) else warning, []).append(
                f"{ratio:.3g}"
            )
    return [
        text if len(at) == len(rows) else f"At an odds ratio of {', '.join(at)}: {text}"
        for text, at in where.items()
    ]
