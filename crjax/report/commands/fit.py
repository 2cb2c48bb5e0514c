"""One fit with its intervals, for the terminal or as JSON."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np
from rich.console import RenderableType

from crjax.common.formatting import Record, number, p_phrase, percent
from crjax.data import Data
from crjax.data.covariates.units import table_of
from crjax.data.summary import with_header
from crjax.inference.bootstrap.result import Bootstrap
from crjax.inference.compare.rows import summary_row
from crjax.inference.fit.overdispersion import Overdispersion
from crjax.inference.fit.probabilities import Probabilities
from crjax.inference.fit.result import Fit
from crjax.inference.profile.result import Profile
from crjax.report.layout import listings, text
from crjax.report.layout.csv_rows import save_csv
from crjax.report.layout.document import Block, Facts, Notes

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
        return with_header(self._data, self._content)

    def __rich__(self) -> RenderableType:
        result, level = self._content, self.profile.level
        facts = _facts(result)
        tables: list[Block] = []
        has_formula = bool(getattr(self.fit._estimate.problem.data, "predictors", ()))
        if self.shows_coefficients or has_formula:
            tables.append(listings.coefficients(result["coefficients"], level))
        else:
            for name, value in (result["params"] or {}).items():
                facts.append((name, "  ".join(f"{item:.3f}" for item in np.ravel(value))))
        if rows := result.get("strata"):
            tables.append(listings.strata(self.strata_by or ["stratum"], rows, level, self.per))
        if rows := result.get("probabilities"):
            tables.append(listings.probabilities(rows, level))
        blocks = Facts(facts), *tables, Notes.warning(result["warnings"])
        return text.under_data(self._data, blocks)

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
            content["bootstrap"] = bootstrap_content(self.bootstrap)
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


def bootstrap_content(resampled: Bootstrap, *more: str) -> Record:
    """For JSON, which has the number of replicates and not their values."""
    content = {key: getattr(resampled, key) for key in (*_BOOTSTRAP_KEYS, *more)}
    return content | {"replicates": len(resampled.replicates)}


def _facts(result: Record) -> list[tuple[str, str]]:
    level = percent(result["level"])
    error = f" (se {number(result['se'])})" if result["se"] > 0 else ""
    facts = {
        "model": f"{result['model']}, {result['method']} fit",
        "status": result["status"],
        "N": listings.size(result) + error,
        f"{level} profile": listings.limits(result),
    }
    if resampled := result.get("bootstrap"):
        how = "{interval}, {resample}, {replicates:,} replicates, seed {seed}".format(**resampled)
        facts[f"{level} bootstrap"] = f"{listings.limits(resampled)} ({how})"
    if not np.isnan(float(result["df"])):
        facts["G2"] = f"{number(result['deviance'], 2)} on {listings.degrees(result['df'])} df"
    facts["AIC, BIC"] = f"{number(result['aic'])}, {number(result['bic'])}"
    facts["AICc"] = f"{number(result['aicc'])}, with {result['parameters']} parameters"
    if extra := result.get("c_hat"):
        how = f"p {p_phrase(extra['p_value'])}, {extra['replicates']:,} replicates"
        facts["c-hat"] = f"{number(extra['c_hat'], 2)} ({how}, seed {extra['seed']})"
    return list(facts.items())
