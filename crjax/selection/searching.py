"""`search`."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import xlogy

from crjax.common.caveats import Caveat, Code
from crjax.common.formatting import number
from crjax.common.normal import normal_quantile
from crjax.common.options import check_choice, check_level, require_whole
from crjax.common.status import Status
from crjax.data import Data, DataError, Histories, as_kind
from crjax.models.loglinear import interactions
from crjax.models.loglinear.hierarchical import HETEROGENEITY, whole_table
from crjax.numerics.table_regression import Regressions, batch_size, fit_tables
from crjax.numerics.threads import in_threads
from crjax.selection.existence import size_limits
from crjax.selection.family import MOST_MODELS, Family, lattice
from crjax.selection.result import Search, summarise
from crjax.selection.sizes import sizes_of
from crjax.selection.strategies import TIE, WALKS, Rule, ranking, scores

MOST_LISTS = 12
_USUAL_THRESHOLD = 0.02
_BATCHES_TO_A_THREAD = 16


def search(
    data: Data,
    *,
    criterion: str = "bic",
    strategy: str | None = None,
    max_order: int | None = None,
    heterogeneity: str | None = None,
    threshold: float | None = None,
    level: float = 0.95,
) -> Search:
    """Fit hierarchical log-linear models to overlapping lists, and rank them.

    Args:
        criterion: "bic" or "aic".
        strategy: "all" fits every model; "stepwise" adds and drops one term at a time; "overlap"
            adds pairs whose overlap is unlikely. The default is "all" up to 50,000 models, and
            "stepwise" beyond.
        max_order: the most lists in one interaction. The default is all but one.
        heterogeneity: "darroch", "poisson" or "gamma", a term that every model then has.
        threshold: for "overlap", the tail probability under which a pair is added; 0.02.
    """
    check_level(level)
    lists = as_kind(Histories, data, "The search")
    rule = _rule(lists, criterion, strategy, max_order, heterogeneity, threshold)
    family, table = rule.family, whole_table(lists)
    if rule.strategy == "all":
        _, names, rows, parameters, has, _ = lattice(family)
        terms, chosen = family.terms, None
    else:
        (best,), (visited,) = WALKS[rule.strategy](rule, table[None])
        models = sorted(visited, key=len)
        names, chosen = list(map(family.name, models)), models.index(best)
        rows, parameters = family.padded(models), family.parameters(models)
        terms = interactions.in_order(term for model in models for term in model)
        has = np.array([np.isin(terms, model) for model in models])
    fits = _fit_in_threads(rows, table, family.extra)
    columns = _columns(lists, fits, size_limits(family, terms, has, table), parameters, level)
    order = ranking(scores(fits, rule.penalty(np.asarray(lists.n)) * parameters))
    if chosen is not None:
        order = np.append(chosen, order[order != chosen])
    ranked = {name: values[order] for name, values in {"model": np.array(names), **columns}.items()}
    notes = _overlooked_heterogeneity(lists, rule, ranked[rule.criterion][0], level)
    return summarise(lists, rule, ranked, order, level, notes)


def _overlooked_heterogeneity(data: Histories, rule: Rule, best: float, level: float) -> list[str]:
    """Units that differ link every pair a little, which a choice of pairs captures only in part."""
    family, table = replace(rule.family, heterogeneity="darroch"), whole_table(data)
    if rule.family.heterogeneity is not None or family.lists < 3:
        return []
    fit = fit_tables(family.padded([()]), table[None], family.extra)
    limit = size_limits(family, (), np.ones((1, 0), bool), table)
    row = _columns(data, fit, limit, family.parameters([()]), level)
    if not (gain := best - row[rule.criterion][0]) > TIE:
        return []
    size = f"gives N = {number(row['N'][0], 0)}" if np.isfinite(row["N"][0]) else "has no finite N"
    text = (
        f"Units may differ in catchability: ho2 beats the chosen model by {gain:,.1f} in "
        f"{rule.criterion.upper()}, and {size}. Search with heterogeneity='darroch' too."
    )
    return [Caveat(text, Code.HETEROGENEITY)]


def _rule(
    data: Histories, criterion: Any, strategy: Any, max_order: Any, kind: Any, threshold: Any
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
    family = Family(lists, min(max_order, lists - 1), kind)
    count, is_exact = family.count()
    if strategy is None:
        strategy = "all" if count <= MOST_MODELS else "stepwise"
    check_choice("strategy", strategy, ("all", *WALKS))
    if strategy == "all" and count > MOST_MODELS:
        many = f"{count:,}" if count < 10**25 else f"10^{len(str(count)) - 1}"
        pairs = Family(lists, 2, kind).count()[0]
        fewer = f", or max_order=2 for the {pairs:,} with pairs only" * (pairs <= MOST_MODELS)
        raise ValueError(
            f"There are {'' if is_exact else 'at least '}{many} such models on {lists} lists, and "
            f"a search fits at most {MOST_MODELS:,}. Use strategy='stepwise'{fewer}."
        )
    if strategy == "overlap" and max_order != 2:
        raise ValueError("The overlap strategy adds pairs, so its max_order is 2.")
    if threshold is not None and strategy != "overlap":
        raise ValueError("threshold applies only with strategy='overlap'.")
    threshold = _USUAL_THRESHOLD if threshold is None else threshold
    if not (isinstance(threshold, Real) and 0 <= float(threshold) <= 1):
        raise ValueError(f"threshold must be from 0 to 1, such as 0.02, not {threshold!r}.")
    return Rule(family, strategy, criterion, float(threshold))


def _fit_in_threads(rows: np.ndarray, table: np.ndarray, extra: np.ndarray) -> Regressions:
    def fit(some: np.ndarray) -> Regressions:
        return fit_tables(some, np.broadcast_to(table, (len(some), len(table))), extra)

    size = _BATCHES_TO_A_THREAD * batch_size(len(table))
    parts = in_threads(fit, np.split(rows, range(size, len(rows), size)))
    return Regressions(*map(np.concatenate, zip(*parts, strict=True)))


def _columns(
    data: Histories, fits: Regressions, limits: np.ndarray, parameters: np.ndarray, level: float
) -> dict[str, np.ndarray]:
    """With m = N - n and v the variance of the intercept, var N = m + m^2 v, and the interval is
    n + m exp(+-z sqrt(v + 1 / m)). AIC and BIC are on the scale of `fit`."""
    n, (unseen, status) = data.n, sizes_of(fits, limits, data.n)
    estimated = np.where(np.isfinite(unseen) & (unseen > 0), unseen, np.nan)
    spread = np.sqrt(np.abs(fits.variance) + 1 / estimated)
    ratio = np.exp(np.minimum(normal_quantile(level) * spread, 100))
    deviance = np.where(fits.converged, fits.deviance, np.nan)
    loss = deviance - 2 * xlogy(data.counts, data.counts / n).sum()
    return {
        "N": n + unseen,
        "se": estimated * spread,
        "lower": n + estimated / ratio,
        "upper": n + estimated * ratio,
        "deviance": deviance,
        "df": data.possible_cells - 1 - parameters,
        "aic": loss + 2 * parameters,
        "bic": loss + np.log(n) * parameters,
        "status": np.array([code.text for code in Status])[status],
    }
