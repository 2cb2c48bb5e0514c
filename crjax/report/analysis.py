"""`analyze`: the models and estimators side by side, with a plain reading."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from crjax.common.formatting import number, percent, to_json_ready
from crjax.data import Data, DataError, Frequencies, Removals, Successes, as_frequencies
from crjax.data.summary import header
from crjax.estimators.registry import applicable
from crjax.inference.closed_form import estimate
from crjax.inference.comparison import Models, default_models, estimator_row, fit_all, summary_row
from crjax.models import Removal
from crjax.report import text
from crjax.report.diagnosis import Diagnosis, diagnose
from crjax.report.verdict import fits_poorly

if TYPE_CHECKING:
    import pandas as pd

Rows = list[dict[str, Any]]

# Models within this many AIC units of the best still have some support (Burnham and Anderson).
_SUPPORTED = 4.0
_DISAGREEMENT = 1.5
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
        }
        return dict(to_json_ready(content))

    def __rich__(self) -> Any:
        paragraphs = [self.summary, () if self._data.complete else self.diagnosis.summary]
        tables = {name: rows for name, rows in self._rows.items() if name != "bounds"}
        return text.analysis(self._data, tables, self._level, paragraphs)

    def __repr__(self) -> str:
        return text.plain(self)


def analyze(data: Data, models: Models = None, *, level: float = 0.95) -> Analysis:
    """Fit the main models, add closed forms, a lower bound and diagnostics, and read them.

    With `models`, only those are fitted, and neither closed forms nor the bound are added.
    """
    if isinstance(data, Successes):
        raise DataError("analyze has no report for successes. Use crjax.fit or crjax.compare.")
    chosen = main_models(data) if models is None else models
    rows: dict[str, Rows] = {"models": [], "estimators": [], "samples": [], "bounds": []}
    if chosen or models is not None:
        rows["models"] = _model_rows(data, chosen, level)
    if chosen and models is None and not data.complete:
        rows["estimators"] = [
            estimator_row(estimate(data, name, level=level)) for name in _default_estimators(data)
        ]
        rows["samples"] = _sample_rows(data, level)
        rows["bounds"] = _model_rows(data, "npmle", level)
    summary = (*_summary(data, rows["models"]), *(_at_least(row, level) for row in rows["bounds"]))
    return Analysis(summary, diagnose(data, level=level), _data=data, _level=level, _rows=rows)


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


def _summary(data: Data, rows: Rows) -> list[str]:
    fitted = [row for row in rows if np.isfinite(row["aic"])]
    if len(rows) < 2 or not fitted:
        return []
    best = min(fitted, key=lambda row: row["aic"])
    if data.complete:
        return [f"By AIC, {best['model']} fits the table best."]
    supported = [row for row in fitted if row["aic"] <= best["aic"] + _SUPPORTED]
    names = ", ".join(row["model"] for row in supported)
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
    lower, upper = min(row["lower"] for row in rows), max(row["upper"] for row in rows)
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
