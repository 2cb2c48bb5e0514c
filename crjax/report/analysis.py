"""`analyze`: the models side by side, with a plain reading."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from crjax._version import __version__
from crjax.common.formatting import FORMAT_VERSION, number, to_json_ready
from crjax.data import Data, Histories
from crjax.inference.comparison import Models, default_models, fit_all, summary_row
from crjax.models.registry import MODELS
from crjax.report import text

if TYPE_CHECKING:
    import pandas as pd

# Models within this many AIC units of the best still have some support (Burnham and Anderson).
_SUPPORTED = 4.0
_DISAGREEMENT = 1.5


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """Every model's estimate, and what they say together. Printing it gives the report."""

    summary: tuple[str, ...]
    _data: Histories = field(kw_only=True)
    _level: float = field(kw_only=True)
    _rows: list[dict[str, Any]] = field(kw_only=True)

    @property
    def table(self) -> "pd.DataFrame":
        """A row per model, as from `compare`."""
        import pandas as pd

        return pd.DataFrame(self._rows)

    def to_dict(self) -> dict[str, Any]:
        """The analysis as strict JSON values."""
        content = {
            **header(self._data),
            "level": self._level,
            "models": self._rows,
            "summary": self.summary,
        }
        return dict(to_json_ready(content))

    def __rich__(self) -> Any:
        return text.analysis(self._data, self._rows, self._level, self.summary)

    def __repr__(self) -> str:
        return text.plain(self)


def analyze(data: Data, models: Models = None, *, level: float = 0.95) -> Analysis:
    """Fit the models that can estimate N, with profile intervals, and say what they show."""
    if models is None:
        models = [name for name in default_models(data) if MODELS[name].estimates_size]
    rows = [summary_row(*pair) for pair in fit_all(data, models, "conditional", level, "G2")]
    assert isinstance(data, Histories)
    return Analysis(tuple(_summary(data, rows)), _data=data, _level=level, _rows=rows)


def header(data: Histories) -> dict[str, Any]:
    """What every JSON result starts with."""
    understood = {"kind": "histories", "occasions": data.names, "n": data.n, "unseen": data.unseen}
    return {"format_version": FORMAT_VERSION, "crjax_version": __version__, "data": understood}


def _summary(data: Histories, rows: list[dict[str, Any]]) -> list[str]:
    fitted = [row for row in rows if np.isfinite(row["aic"])]
    if not fitted:
        return ["No model could be fitted."]
    best = min(fitted, key=lambda row: row["aic"])
    if data.complete:
        return [f"N is known to be {best['N']:,.0f}. By AIC, {best['model']} fits the table best."]
    supported = [row for row in fitted if row["aic"] <= best["aic"] + _SUPPORTED]
    lower, upper = min(row["lower"] for row in supported), max(row["upper"] for row in supported)
    sizes = [row["N"] for row in supported if np.isfinite(row["N"])]
    names = ", ".join(row["model"] for row in supported)
    sentences = [f"Best fitting (AIC within {_SUPPORTED:g} of the least): {names}."]
    if len(sizes) > 1 and number(min(sizes), 0) != number(max(sizes), 0):
        verb = "disagree, running" if max(sizes) > _DISAGREEMENT * min(sizes) else "run"
        sentences.append(
            f"Their estimates {verb} from {number(min(sizes), 0)} to {number(max(sizes), 0)}."
        )
    least = number(lower, 0)
    if np.isinf(upper):
        sentences.append(f"Together they give a lower limit only: N is at least {least}.")
    else:
        sentences.append(f"Together they put N between {least} and {number(upper, 0)}.")
    return [
        *sentences,
        "Fit to the units seen cannot tell which model is right about the units unseen, so do "
        "not pick one by AIC alone. The serial models apply only if the occasions are in time "
        "order.",
    ]
