"""`analyze`: the models and estimators side by side, with a plain reading."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from crjax.common.formatting import number, percent, to_json_ready
from crjax.data import Data, DataError, Frequencies, Histories, Removals, Successes, as_frequencies
from crjax.data.ordering import seems_ordered
from crjax.data.summary import header
from crjax.estimators.registry import applicable
from crjax.inference.closed_form import estimate
from crjax.inference.comparison import Models, default_models, estimator_row, fit_all, summary_row
from crjax.inference.explain import misfit
from crjax.models import Removal
from crjax.models.interactions import brackets
from crjax.report import text
from crjax.report.diagnosis import Diagnosis, diagnose
from crjax.report.verdict import fits_poorly
from crjax.selection.result import Search
from crjax.selection.searching import MOST_LISTS, search

if TYPE_CHECKING:
    import pandas as pd

Rows = list[dict[str, Any]]

# Models within this many AIC units of the best still have some support (Burnham and Anderson).
_SUPPORTED = 4.0
_DISAGREEMENT = 1.5
_SEARCHED_SHOWN = 5
_NAMED = 9
# One of each kind of assumption: every model costs a compilation, and `compare` has them all.
_MODELS = (
    "M0", "independence", "ho2", "serial", "ho2-serial", "Mb", "logistic-normal", "latent-class",
    "mixed-serial", "binomial", "poisson", "geometric", "negative-binomial", "removal",
)  # fmt: skip
_MODELS_FOR_FREQUENCIES = ("Mh-darroch", "beta-binomial", "binomial-mixture", "poisson-mixture")
_IN_TIME_ORDER = ("serial", "ho2-serial", "mixed-serial", "quasi-symmetry-serial", "Mb", "Mtb")
_FOR_OCCASIONS = ("chapman", "sample-coverage", "sample-coverage-N1", "chao2", "ice", "jackknife")
_FOR_COUNTS = (
    "turing", "zelterman", "robust-turing", "generalised-turing", "chao", "ace", "jackknife"
)  # fmt: skip


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """Every estimate, and what they say together. Printing it gives the report."""

    summary: tuple[str, ...]
    diagnosis: Diagnosis
    search: Search | None
    _data: Data = field(kw_only=True)
    _level: float = field(kw_only=True)
    _rows: dict[str, Rows] = field(kw_only=True)
    """Under "models", "estimators", "samples" and "bounds"."""

    @property
    def table(self) -> "pd.DataFrame":
        """A row per model, as from `compare`."""
        import pandas as pd

        return pd.DataFrame(self._rows["models"])

    def to_dict(self) -> dict[str, Any]:
        """The analysis as strict JSON values."""
        content = {
            **header(self._data),
            "level": self._level,
            **self._rows,
            "summary": self.summary,
            "diagnosis": self.diagnosis._content(),
            "search": self.search and self.search._content(_SEARCHED_SHOWN),
        }
        return dict(to_json_ready(content))

    def __rich__(self) -> Any:
        paragraphs = [self.summary, () if self._data.complete else self.diagnosis.summary]
        tables = {name: rows for name, rows in self._rows.items() if name != "bounds"}
        if (found := self.search) is None:
            return text.analysis(self._data, tables, self._level, paragraphs)
        paragraphs.insert(1, tuple(_about_search(found)))
        ranked = text.ranked_models(found._rows(_SEARCHED_SHOWN), found.criterion, None)
        return text.analysis(self._data, tables, self._level, paragraphs, ranked)

    def __repr__(self) -> str:
        return text.plain(self)


def analyze(
    data: Data, models: Models = None, *, level: float = 0.95, ordered: bool | None = None
) -> Analysis:
    """Fit the main models, add closed forms, a lower bound and diagnostics, and read them.

    With `models`, only those are fitted, and neither closed forms nor the bound are added.

    `ordered` says whether the columns of histories are occasions in time. If not, a search among
    interactions replaces the serial and behavioural models. By default their names decide.
    """
    if isinstance(data, Successes):
        raise DataError("analyze has no report for successes. Use crjax.fit or crjax.compare.")
    if ordered is not None and not (isinstance(data, Histories) and models is None):
        raise ValueError("ordered= (--ordered) applies to histories, with the default models.")
    chosen, found, assumed = main_models(data) if models is None else models, None, []
    if isinstance(data, Histories) and models is None:
        is_ordered = seems_ordered(data.names) if ordered is None else ordered
        assumed = [_assumed(is_ordered)] * (ordered is None and data.occasions > 2)
        if not is_ordered:
            chosen, found = _for_lists(data, level)
    rows: dict[str, Rows] = {"models": [], "estimators": [], "samples": [], "bounds": []}
    if chosen or models is not None:
        rows["models"] = _model_rows(data, chosen, level)
    if chosen and models is None and not data.complete:
        rows["estimators"] = [
            estimator_row(estimate(data, name, level=level)) for name in _default_estimators(data)
        ]
        rows["samples"] = _sample_rows(data, level)
        rows["bounds"] = _model_rows(data, "npmle", level)
    bounds = [_at_least(row, level) for row in rows["bounds"]]
    summary = (*_summary(data, rows["models"], found), *assumed, *bounds)
    diagnosis = diagnose(data, level=level)
    return Analysis(summary, diagnosis, found, _data=data, _level=level, _rows=rows)


def _for_lists(data: Histories, level: float) -> tuple[list[Any], Search | None]:
    """The models that need no order, with the search's best among them."""
    names = [name for name in main_models(data) if not name.startswith(_IN_TIME_ORDER)]
    if data.complete or not 2 < data.occasions <= MOST_LISTS:
        return names, None
    found = search(data, level=level)
    is_independence = found.model == brackets((), data.occasions)
    return [*names, *[found.model] * (not is_independence)], found


def _assumed(is_ordered: bool) -> str:
    if is_ordered:
        return (
            "By their names, the columns were taken for occasions in time order; if they are "
            "lists, use ordered=False (--unordered)."
        )
    return (
        "By their names, the columns were taken for lists in no order; if they are occasions in "
        "time, use ordered=True (--ordered)."
    )


def _about_search(found: Search) -> list[str]:
    own = [warning for warning in found.warnings if warning not in found._data.cautions()]
    return [
        f"Among interactions of the lists, the search chose {found.model}.",
        *found.summary,
        *own,
    ]


def main_models(data: Data) -> list[Any]:
    wanted = _MODELS + _MODELS_FOR_FREQUENCIES * isinstance(data, Frequencies)
    names = sorted(set(default_models(data)).intersection(wanted), key=wanted.index)
    if not isinstance(data, Removals):
        return names
    if data.ages is not None:
        return []
    return [*names, Removal(separate=True)] if len(data.catches) > 1 else names


def _default_estimators(data: Data) -> list[str]:
    wanted: tuple[str, ...] = ("carle-strub",)
    if not isinstance(data, Removals):
        wanted = _FOR_OCCASIONS if as_frequencies(data, "analyze").occasions else _FOR_COUNTS
    possible = applicable(data)
    return [name for name in wanted if name in possible]


def _model_rows(data: Data, models: Models, level: float) -> Rows:
    return [summary_row(*pair) for pair in fit_all(data, models, "conditional", level, "G2")]


def _sample_rows(data: Data, level: float) -> Rows:
    if not isinstance(data, Removals) or len(data.catches) == 1:
        return []
    return [
        {"sample": index, **_model_rows(Removals(catches), "removal", level)[0]}
        for index, catches in enumerate(data.catches, start=1)
    ]


def _summary(data: Data, rows: Rows, found: Search | None) -> list[str]:
    fitted = [row for row in rows if np.isfinite(row["aic"])]
    if len(rows) < 2 or not fitted:
        return []
    rivals = [] if found is None else _rivals(found, rows)
    best = min(fitted + rivals, key=lambda row: row["aic"])
    if data.complete:
        return [f"By AIC, {best['model']} fits the table best."]
    supported = [row for row in fitted + rivals if row["aic"] <= best["aic"] + _SUPPORTED]
    names = ", ".join(row["model"] for row in supported[:_NAMED])
    names += f" and {len(supported) - _NAMED:,} more" * (len(supported) > _NAMED)
    sentences = [f"Best fitting (AIC within {_SUPPORTED:g} of the least): {names}."]
    if all(map(fits_poorly, supported)):
        return [*sentences, "Even the best fit poorly, so no model's interval can be trusted."]
    sentences += _range(supported)
    sentences.append(
        "Fit to the units seen cannot tell which model is right about the units unseen, so do "
        "not pick one by AIC alone."
    )
    if ordered := [row["model"] for row in rows if row["model"].startswith(_IN_TIME_ORDER)]:
        sentences.append(f"Occasions must be in time order for {', '.join(ordered)}.")
    return sentences


def _rivals(found: Search, rows: Rows) -> Rows:
    """The other models of the search. One with no interval of its own sets no upper limit."""
    known = {brackets((), found._data.occasions), *(row["model"] for row in rows)}
    return [
        {
            **row,
            "lower_bound": np.nan,
            "upper": row["upper"] if np.isfinite(row["N"]) else np.inf,
            "warnings": misfit(found._data, row["deviance"], row["df"]),
        }
        for row in found._rows_within("aic", _SUPPORTED)
        if row["model"] not in known
    ]


def _at_least(row: dict[str, Any], level: float) -> str:
    if row["status"] == "not-converged":
        return "The search for a lower bound (npmle) did not converge."
    sentence = (
        f"If units differ in catchability, in whatever way, N is at least "
        f"{number(row['lower'], 0)} (npmle, {percent(level)} limit)."
    )
    if fits_poorly(row):
        sentence += " But such differences do not explain these data, so even that is in doubt."
    return sentence


def _range(rows: Rows) -> list[str]:
    lower = np.fmin.reduce([row["lower"] for row in rows])
    upper = np.fmax.reduce([row["upper"] for row in rows])
    if any(np.isfinite(row["lower_bound"]) for row in rows):
        upper = np.inf
    sizes, sentences = [row["N"] for row in rows if np.isfinite(row["N"])], []
    if len({number(size, 0) for size in sizes}) > 1:
        verb = "disagree, running" if max(sizes) > _DISAGREEMENT * min(sizes) else "run"
        sentences.append(
            f"Their estimates {verb} from {number(min(sizes), 0)} to {number(max(sizes), 0)}."
        )
    who = "Under these models" if len(rows) > 1 else "Under that model"
    if np.isinf(upper):
        return [*sentences, f"{who} there is a lower limit only: N is at least {number(lower, 0)}."]
    return [*sentences, f"{who} N is between {number(lower, 0)} and {number(upper, 0)}."]
