"""`analyze`: the models and estimators side by side, with a plain reading."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from crjax.common.formatting import number, to_json_ready
from crjax.data import Data, Histories, Removals, as_frequencies
from crjax.estimators.registry import applicable
from crjax.inference.closed_form import estimate
from crjax.inference.comparison import Models, default_models, estimator_row, fit_all, summary_row
from crjax.models import Removal
from crjax.models.registry import MODELS
from crjax.report import text
from crjax.report.diagnosis import Diagnosis, diagnose
from crjax.report.header import header
from crjax.report.verdict import fits_poorly

if TYPE_CHECKING:
    import pandas as pd

Rows = list[dict[str, Any]]

# Models within this many AIC units of the best still have some support (Burnham and Anderson).
_SUPPORTED = 4.0
_DISAGREEMENT = 1.5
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
    """Under "models", "estimators" and "samples"."""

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
        return text.analysis(self._data, self._rows, self._level, paragraphs)

    def __repr__(self) -> str:
        return text.plain(self)


def analyze(data: Data, models: Models = None, *, level: float = 0.95) -> Analysis:
    """Fit the models that can estimate N, add closed forms and diagnostics, and read them.

    With `models`, only those are fitted, and no closed forms are added.
    """
    chosen = _default_models(data) if models is None else models
    rows: dict[str, Rows] = {"models": [], "estimators": [], "samples": []}
    if chosen or models is not None:
        rows["models"] = _model_rows(data, chosen, level)
    if chosen and models is None and not data.complete:
        rows["estimators"] = [
            estimator_row(estimate(data, name, level=level)) for name in _default_estimators(data)
        ]
        rows["samples"] = _sample_rows(data, level)
    summary, diagnosis = _summary(data, rows["models"]), diagnose(data, level=level)
    return Analysis(tuple(summary), diagnosis, _data=data, _level=level, _rows=rows)


def _default_models(data: Data) -> list[Any]:
    names = [name for name in default_models(data) if MODELS[name].estimates_size]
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
    if isinstance(data, Histories):
        sentences.append(
            "The serial models need occasions in time order, and no model here allows for units "
            "that stay trap-happy or trap-shy."
        )
    return sentences


def _range(rows: Rows) -> list[str]:
    lower, upper = min(row["lower"] for row in rows), max(row["upper"] for row in rows)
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
