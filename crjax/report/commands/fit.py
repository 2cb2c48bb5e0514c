"""One fit with its intervals, for the terminal or as JSON."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np
from rich.console import RenderableType

from crjax.common.formatting import Record, to_json_ready
from crjax.data import Data
from crjax.data.summary import header
from crjax.data.units import table_of
from crjax.inference.bootstrap.result import Bootstrap
from crjax.inference.compare.rows import summary_row
from crjax.inference.fit.overdispersion import Overdispersion
from crjax.inference.fit.probabilities import Probabilities
from crjax.inference.fit.result import Fit
from crjax.inference.profile.result import Profile
from crjax.report.layout import text
from crjax.report.layout.csv_rows import save_csv

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_BOOTSTRAP_KEYS = ("resample", "interval", "seed", "lower", "upper", "status_counts")
_C_HAT_KEYS = ("c_hat", "deviance", "p_value", "seed")


@dataclass(frozen=True)
class FitReport:
    fit: Fit
    profile: Profile
    bootstrap: Bootstrap | None
    strata_by: tuple[str, ...] = ()
    shows_coefficients: bool = False
    """In the terminal, for a model without a formula."""
    probabilities: Probabilities | None = None
    overdispersion: Overdispersion | None = None
    per: str | None = None

    @cached_property
    def _strata(self) -> "pd.DataFrame":
        table = self.fit.strata(
            list(self.strata_by) or None, level=self.profile.level, per=self.per
        )
        return table if self.strata_by else table.rename_axis("stratum")

    def save(self, path: Path) -> None:
        """The strata, as CSV."""
        rows = self._strata.reset_index().to_dict("records")
        marked = [row | {"status": self.fit.status, "warnings": self.fit.warnings} for row in rows]
        save_csv(path, marked)

    @property
    def _data(self) -> Data:
        return table_of(self.fit._estimate.problem.data)

    def to_dict(self) -> Record:
        return dict(to_json_ready({**header(self._data), **self._content}))

    def __rich__(self) -> RenderableType:
        return text.single_fit(
            self._data,
            self._content,
            self.shows_coefficients
            or bool(getattr(self.fit._estimate.problem.data, "predictors", ())),
        )

    @cached_property
    def _content(self) -> Record:
        content = {
            **summary_row(self.fit, self.profile),
            "method": self.fit.method,
            "level": self.profile.level,
            "profile": {"kind": self.profile.kind, "pieces": self.profile.pieces},
            "log_likelihood": self.fit.log_likelihood,
            # Without a finite N, the parameters are merely where the search stopped.
            "params": self.fit.params
            if np.isfinite([self.fit.N, self.fit.lower_bound]).any()
            else None,
        }
        if self.fit._estimate.bound:
            content["gradient_bound"] = self.fit.gradient_bound
        table = self.fit.coefficients(level=self.profile.level)
        content["coefficients"] = table.reset_index().to_dict("records")
        if self.per:
            content["per"] = self.per
        if self.strata_by or self.per:
            content["strata_by"] = self.strata_by
            content["strata"] = self._strata.reset_index().to_dict("records")
        if self.fit.fixed:
            content["fixed"] = self.fit.fixed
        if self.bootstrap is not None:
            content["bootstrap"] = {key: getattr(self.bootstrap, key) for key in _BOOTSTRAP_KEYS}
            content["bootstrap"]["replicates"] = len(self.bootstrap.replicates)
            content["warnings"] += tuple(f"Bootstrap: {w}" for w in self.bootstrap.warnings)
        if self.probabilities is not None:
            content["probabilities"] = self.probabilities.table.to_dict("records")
            content["warnings"] += tuple(f"Probabilities: {w}" for w in self.probabilities.warnings)
        if (extra := self.overdispersion) is not None:
            content["c_hat"] = {key: getattr(extra, key) for key in _C_HAT_KEYS}
            content["c_hat"]["replicates"] = len(extra.replicates)
            content["warnings"] += tuple(f"c-hat: {w}" for w in extra.warnings)
        return content

    def plot(self) -> "Figure":
        import matplotlib.pyplot as plt

        if (self.strata_by or self.per) and not self.probabilities:
            from crjax.plots.strata import plot_strata

            return cast(
                "Figure", plot_strata(self._strata, self.per, self.profile.level, None).figure
            )
        figure, ax = plt.subplots(figsize=(8.0, 4.2), layout="constrained")
        (self.probabilities or self.profile).plot(ax)
        return figure
