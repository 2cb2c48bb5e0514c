"""`search`."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from numbers import Real
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from crjax.common.caveats import Caveat, Code
from crjax.common.formatting import number
from crjax.common.normal import normal_quantile
from crjax.common.options import (
    check_choice,
    check_level,
    require_replicates,
    require_whole,
    resolve_seed,
)
from crjax.common.status import Status
from crjax.data import Data, DataError, Histories, as_kind, gaps_in
from crjax.data.covariates.formula import parse
from crjax.data.covariates.model_matrix import model_matrix
from crjax.data.covariates.units import unit_rows
from crjax.inference.fit.fitting import fit_one
from crjax.models.loglinear.interactions import Terms, main_effects
from crjax.models.loglinear.list_terms import HETEROGENEITY
from crjax.models.loglinear.notation import quoted
from crjax.models.loglinear.overlooked import overlooked_covariates
from crjax.numerics.loglinear.table_regression import Regressions
from crjax.numerics.running.threads import in_threads
from crjax.selection.family import MOST_MODELS, Family, lattice
from crjax.selection.groups import group_rows
from crjax.selection.result import Search, summarise
from crjax.selection.sizes import sizes_of
from crjax.selection.strategies import TIE, WALKS, Rule, ranking, scores
from crjax.selection.tables import Counts, StrataTables, WholeTable

if TYPE_CHECKING:
    import pandas as pd

Columns = str | Sequence[str]

MOST_LISTS = 12
_USUAL_THRESHOLD = 0.02
_MANY_BY_STRATUM = 2000
_MOST_COVARIATES = 20


@overload
def search(
    data: Data,
    *,
    criterion: str = ...,
    strategy: str | None = ...,
    max_order: int | None = ...,
    heterogeneity: str | None = ...,
    threshold: float | None = ...,
    level: float = ...,
    covariates: Columns | None = ...,
    by: None = ...,
) -> Search: ...


@overload
def search(
    data: Data,
    *,
    criterion: str = ...,
    strategy: str | None = ...,
    max_order: int | None = ...,
    heterogeneity: str | None = ...,
    threshold: float | None = ...,
    level: float = ...,
    covariates: Columns | None = ...,
    by: Columns,
    replicates: int | None = ...,
    seed: int | None = ...,
) -> "pd.DataFrame": ...


def search(
    data: Data,
    *,
    criterion: str = "bic",
    strategy: str | None = None,
    max_order: int | None = None,
    heterogeneity: str | None = None,
    threshold: float | None = None,
    level: float = 0.95,
    covariates: Columns | None = None,
    by: Columns | None = None,
    replicates: int | None = None,
    seed: int | None = None,
) -> "Search | pd.DataFrame":
    """Fit hierarchical log-linear models to overlapping lists, and rank them.

    Args:
        criterion: "bic" or "aic".
        strategy: "all" fits every model; "stepwise" adds and drops one term at a time; "overlap"
            adds pairs whose overlap is unlikely. The default is "all" up to 50,000 models, or
            2,000 with covariates or absent lists, and "stepwise" beyond.
        max_order: the most lists in one interaction. The default is all but one.
        heterogeneity: "darroch", "poisson" or "gamma", a term that every model then has.
        threshold: for "overlap", the tail probability under which a pair is added; 0.02.
        covariates: columns, or terms such as "C(year)". Each list may differ with each of them.
        by: the columns that name groups. Each is searched apart, and gets a row of a DataFrame:
            `model`, `n`, `N`, `se`, `lower`, `upper`, `status` and `warnings`. The last row is
            their total. The limits allow for the choice of model.
        replicates: with `by`, those of each group's bootstrap; 1,000.
        seed: with `by`, it fixes them; 0.
    """
    check_level(level)
    given = [covariates] if isinstance(covariates, str) else covariates
    written = _as_terms(_lists(data), () if given is None else given)

    def of(lists: Data, terms: Sequence[str]) -> Search:
        options = criterion, strategy, max_order, heterogeneity, threshold
        rule = _rule(_lists(lists), terms, *options)
        # Where a group lacks a list, the others' numbers would mislead.
        if terms or rule.counts.data.names != _lists(data).names:
            names = tuple(map(quoted, rule.counts.data.names))
            rule = replace(rule, family=replace(rule.family, names=names))
        return _searched(rule, level)

    if by is None:
        if (replicates, seed) != (None, None):
            raise ValueError(
                "replicates and seed go with by=. Give them to the result's bootstrap."
            )
        return of(data, written)
    import pandas as pd

    total = 1000 if replicates is None else require_replicates(replicates)
    seed = 0 if seed is None else resolve_seed(seed)
    return pd.DataFrame(
        group_rows(data, by, lambda part: of(part, _varying(part, written)), total, seed)
    )


def _lists(data: Data) -> Histories:
    gaps = gaps_in(data)
    if isinstance(data, Histories) and gaps.unsurveyed and not gaps.lost:
        return data
    return as_kind(Histories, data, "The search")


def _as_terms(data: Histories, covariates: Sequence[str]) -> tuple[str, ...]:
    columns = data._records.table.names if data._records else []
    terms = tuple(dict.fromkeys(quoted(one) if one in columns else one for one in covariates))
    for term in terms:
        formula = parse(term)
        if len(formula.terms) != 1 or len(formula.factors) != 1:
            raise ValueError(f"Give each covariate apart, as in ['sex', 'C(year)'], not {term!r}.")
        unit_rows(data, formula.columns).complete_columns(formula.columns)
    return terms


def _varying(group: Data, terms: Sequence[str]) -> list[str]:
    """A covariate may have one value throughout a group."""
    rows = unit_rows(_lists(group), ())
    return [one for one in terms if np.ptp(model_matrix(parse(one), rows).columns, axis=1).any()]


def _searched(rule: Rule, level: float) -> Search:
    family, data = rule.family, rule.counts.data
    if rule.strategy == "all":
        (models, names, rows, *_), parameters, chosen = (
            lattice(family),
            rule.parameters_of_all,
            None,
        )
    else:
        (best,), (visited,) = WALKS[rule.strategy](rule, rule.counts.counts[None])
        models = sorted(visited, key=len)
        names, chosen = list(map(family.name, models)), models.index(best)
        rows, parameters = family.padded(models), rule.parameters(models)
    fits = _fit_in_threads(rule, rows)
    columns = _columns(rule, models, fits, parameters, level)
    order = ranking(scores(fits, rule.penalty(np.asarray(data.n)) * parameters))
    if chosen is not None:
        order = np.append(chosen, order[order != chosen])
    ranked = {name: values[order] for name, values in {"model": np.array(names), **columns}.items()}
    if gaps_in(data) and ranked["status"][0] == Status.BOUNDARY.text:
        _confirm_best(data, ranked)
    best = models[order[0]]
    notes = _overlooked_heterogeneity(rule, best, ranked[rule.criterion][0], level)
    return summarise(rule, best, ranked, order, level, notes + _overlooked_covariates(rule))


def _confirm_best(data: Histories, ranked: dict[str, np.ndarray]) -> None:
    """With an absent list, only a fit's probes are sure to find that N is open."""
    fitted = fit_one(data, str(ranked["model"][0]))
    if not np.isfinite(fitted.N):
        ranked["status"][0], ranked["N"][0] = fitted.status, fitted.N
        for name in ("se", "lower", "upper"):
            ranked[name][0] = np.nan


def _overlooked_heterogeneity(rule: Rule, chosen: Terms, best: float, level: float) -> list[str]:
    """Units that differ link every pair a little, which a choice of pairs captures only in part."""
    if rule.family.heterogeneity is not None or rule.family.lists < 3:
        return []
    other = replace(rule, family=replace(rule.family, heterogeneity="darroch"))
    models = [tuple(term for term in chosen if term >> rule.family.lists)]
    fit = other.fit(models, rule.counts.counts[None])
    row = _columns(other, models, fit, other.parameters(models), level)
    if not (gain := best - row[rule.criterion][0]) > TIE:
        return []
    size = f"gives N = {number(row['N'][0], 0)}" if np.isfinite(row["N"][0]) else "has no finite N"
    name = other.family.name(models[0]) if models[0] else "ho2"
    text = (
        f"Units may differ in catchability: {name} beats the chosen model by {gain:,.1f} in "
        f"{rule.criterion.upper()}, and {size}. Search with heterogeneity='darroch' too."
    )
    return [Caveat(text, Code.HETEROGENEITY)]


def _overlooked_covariates(rule: Rule) -> list[str]:
    searched = [name for term in rule.family.covariates for name in parse(term).columns]
    modelled = set(product(main_effects(rule.family.lists), searched))
    return overlooked_covariates(rule.counts.data, (), modelled)


def _rule(
    data: Histories,
    covariates: Sequence[str],
    criterion: Any,
    strategy: Any,
    max_order: Any,
    kind: Any,
    threshold: Any,
) -> Rule:
    lists = data.occasions
    if data.complete:
        raise DataError(
            "The table includes the units never seen, so N is known. To search for it anyway, "
            "use data.incomplete() (--incomplete)."
        )
    if lists > MOST_LISTS:
        raise DataError(
            f"A search lists every history for each model, so it takes at most {MOST_LISTS} "
            f"lists, not {lists}. Merge the smallest lists, or use a model such as ho2."
        )
    criterion = criterion.lower() if isinstance(criterion, str) else criterion
    check_choice("criterion", criterion, ("bic", "aic"))
    if kind is not None:
        check_choice("heterogeneity", kind, HETEROGENEITY)
    if max_order is None:
        max_order = 2 if strategy == "overlap" else lists
    max_order = require_whole("max_order", max_order, least=1)
    if len(covariates) > _MOST_COVARIATES:
        raise ValueError(f"A search takes at most {_MOST_COVARIATES} covariates. Give fewer.")
    family = Family(lists, min(max_order, lists - 1), kind, tuple(covariates))
    counts: Counts = WholeTable(data)
    if has_strata := bool(covariates or gaps_in(data)):
        counts = StrataTables.of(data, covariates)
        family = replace(family, left_out=counts.without_counts(family))
    count, is_exact = family.count()
    if strategy is None:
        strategy = (
            "all" if count <= (_MANY_BY_STRATUM if has_strata else MOST_MODELS) else "stepwise"
        )
    check_choice("strategy", strategy, ("all", *WALKS))
    if strategy == "all" and count > MOST_MODELS:
        many = f"{count:,}" if count < 10**25 else f"10^{len(str(count)) - 1}"
        pairs = replace(family, max_order=2).count()[0]
        fewer = f", or max_order=2 for the {pairs:,} with pairs only" * (pairs <= MOST_MODELS)
        raise ValueError(
            f"There are {'' if is_exact else 'at least '}{many} such models on {lists} lists, and "
            f"a search fits at most {MOST_MODELS:,}. Use strategy='stepwise'{fewer}."
        )
    if strategy == "overlap" and has_strata:
        raise ValueError("The overlap strategy takes no covariates or absent lists. Use stepwise.")
    if strategy == "overlap" and max_order != 2:
        raise ValueError("The overlap strategy adds pairs, so its max_order is 2.")
    if threshold is not None and strategy != "overlap":
        raise ValueError("threshold applies only with strategy='overlap'.")
    threshold = _USUAL_THRESHOLD if threshold is None else threshold
    if not (isinstance(threshold, Real) and 0 <= float(threshold) <= 1):
        raise ValueError(f"threshold must be from 0 to 1, such as 0.02, not {threshold!r}.")
    return Rule(family, counts, strategy, criterion, float(threshold))


def _fit_in_threads(rule: Rule, rows: np.ndarray) -> Regressions:
    table, size = rule.counts.counts, rule.counts.models_to_a_thread

    def fit(some: np.ndarray) -> Regressions:
        return rule.counts.fit(rule.family, some, np.broadcast_to(table, (len(some), len(table))))

    parts = in_threads(fit, np.split(rows, range(size, len(rows), size)))
    return Regressions(*map(np.concatenate, zip(*parts, strict=True)))


def _columns(
    rule: Rule, models: list[Terms], fits: Regressions, parameters: np.ndarray, level: float
) -> dict[str, np.ndarray]:
    """With m = N - n and v the variance of the intercept, var N = m + m^2 v, and the interval is
    n + m exp(+-z sqrt(v + 1 / m)). AIC and BIC are on the scale of `fit`."""
    counts, n = rule.counts, rule.counts.data.n
    unseen, status = sizes_of(
        fits, counts.limits(rule.family, models, counts.counts[None], fits), n
    )
    saturated, df = counts.saturated
    estimated = np.where(np.isfinite(unseen) & (unseen > 0), unseen, np.nan)
    spread = np.sqrt(np.abs(fits.variance) + 1 / estimated)
    ratio = np.exp(np.minimum(normal_quantile(level) * spread, 100))
    deviance = np.where(fits.converged, fits.deviance, np.nan)
    loss = deviance + saturated
    return {
        "N": n + unseen,
        "se": estimated * spread,
        "lower": n + estimated / ratio,
        "upper": n + estimated * ratio,
        "deviance": deviance,
        "df": df - parameters,
        "aic": loss + 2 * parameters,
        "bic": loss + np.log(n) * parameters,
        "status": np.array([code.text for code in Status])[status],
    }
