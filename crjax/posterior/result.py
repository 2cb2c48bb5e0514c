"""The result of `sample`."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from crjax.common.formatting import Record, number, percent, plural, to_json_ready, with_warnings
from crjax.common.options import check_choice
from crjax.posterior.loo import Loo, leave_one_out
from crjax.posterior.pointwise import NO_OWN_RECORDS
from crjax.posterior.sensitivity import LIMITS, spread
from crjax.posterior.variables import BY_CELL, Group

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

PLOTS = ("N", "sensitivity", "trace", "predictive", "prior-predictive", "graphs")


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """Draws of N and the parameters. Read `warnings` before quoting `N`.

    Classes are sorted from least to most catchable in every draw, so labels never switch.

    Attributes:
        N, lower, upper, level: the median, and the equal-tailed interval.
        status, warnings: the checks of docs/methods/posterior.md.
        model, n, priors, seed: what was run, with each prior as text.
        r_hat, ess, divergences: the worst R-hat of any quantity, the effective number of draws of
            N, and a count. An exact posterior has no chains, so they are NaN, NaN and 0.
        predictive_p: the posterior predictive p-value of G2, for the tables `by_captures` and
            `by_cell`. Simulated tables have the same n.
        idata: the draws, for ArviZ, as laid out in docs/reference/formats.md.
        graphs: for "graph-average", a DataFrame of each graph's probability.
    """

    model: str
    n: int
    N: float
    lower: float
    upper: float
    level: float
    status: str
    warnings: tuple[str, ...]
    priors: dict[str, str]
    r_hat: float
    ess: float
    divergences: int
    predictive_p: dict[str, float]
    seed: int
    _details: Record = field(kw_only=True)
    """The rest of `to_dict`."""
    _ready: dict[str, Group] = field(kw_only=True)
    _deferred: tuple[Callable[[], dict[str, Group]], ...] = field(kw_only=True, default=())
    """The groups that cost a compilation, and that a reader of N alone does not need."""

    @cached_property
    def _groups(self) -> dict[str, Group]:
        return self._ready | {k: group for make in self._deferred for k, group in make().items()}

    @cached_property
    def idata(self) -> Any:
        """For ArviZ: an InferenceData in 0.23, and a DataTree from 1.0."""
        from crjax.posterior import arviz_adapter, storage

        attributes = storage.attributes(self.to_dict())
        return arviz_adapter.container(storage.datasets(self._groups), attributes)

    @property
    def graphs(self) -> "pd.DataFrame":
        """For "graph-average": each `graph`, the likeliest first, with its `probability`, and
        `N`, `lower` and `upper` under it alone. One that is e^100 times less likely has 0 and NaN.
        """
        if not self._is_exact:
            raise AttributeError(f"Only graph-average has graphs; {self.model} does not.")
        return _frame(self._details["graphs"])

    def summary(self) -> "pd.DataFrame":
        """A DataFrame with a row for N and each parameter. The mean of N often does not exist.

        The columns are `median`, `lower`, `upper`, `r_hat`, `ess_bulk` and `ess_tail`.
        """
        return _frame(self._details["parameters"]).set_index("parameter")

    def sensitivity(self) -> "pd.DataFrame":
        """A DataFrame of `lower`, `N` and `upper` with each `prior`, or all, raised to a `power`.

        The first row is with the priors as given.
        """
        return _frame(self._sensitivity_rows())

    def loo(self) -> Loo:
        """Leave-one-out cross-validation, a unit at a time."""
        self._require_chains("cross-validation")
        if BY_CELL not in self._groups:
            raise ValueError(
                "Nothing was seen, so there is no unit to leave out."
                if self.n == 0
                else f"No record's likelihood was kept. {NO_OWN_RECORDS} Otherwise, there are too "
                "many distinct records to keep that of each at every draw. Ask for fewer draws."
            )
        values = self._groups[BY_CELL]["record"].values
        units, axes = self._groups["constant_data"]["units"]
        return leave_one_out(values.reshape(-1, len(units)).T, units, list(axes["cell"]))

    def plot(self, kind: str = "N", *, ax: "Axes | None" = None) -> "Axes":
        """One of "N", "sensitivity", "trace", "predictive", "prior-predictive" and "graphs"."""
        from crjax.plots import posteriors

        check_choice("kind", kind, PLOTS)
        if kind == "graphs":
            if not self._is_exact:
                raise ValueError(f"Only graph-average has graphs to plot; {self.model} does not.")
            return posteriors.plot_graphs(self._details["graphs"], self.level, ax)
        if kind not in ("N", "sensitivity"):
            self._require_chains(f"{kind} plot")
        if kind.endswith("predictive"):
            return posteriors.plot_predictive(*self._replicates(kind), kind, ax)
        rows, sizes = self._sensitivity_rows(), self._ready["posterior"]["N"].values
        if kind == "N":
            marks = (self.lower, self.N, self.upper)
            return posteriors.plot_size(sizes, marks, self.level, self.model, ax)
        if kind == "trace":
            diverging = self._ready["sample_stats"]["diverging"].values
            return posteriors.plot_trace(sizes, diverging, ax)
        return posteriors.plot_sensitivity(rows, self.level, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a netCDF file, for `crjax.load_posterior` or `arviz.from_netcdf`."""
        from crjax.posterior import storage

        storage.write(Path(path), self.to_dict(), self._groups)

    def to_dict(self) -> Record:
        """All but the draws, as strict JSON values."""
        return dict(to_json_ready(self) | to_json_ready(self._details))

    @property
    def _is_exact(self) -> bool:
        return "graphs" in self._details

    def _require_chains(self, what: str) -> None:
        if self._is_exact:
            raise ValueError(
                f"The posterior of {self.model} is exact, with no chains and no draws of "
                f"parameters, so it has no {what}."
            )

    def _sensitivity_rows(self) -> list[Record]:
        if not self._details["sensitivity"]:
            raise ValueError("The table includes the units never seen, so N is known.")
        return list(self._details["sensitivity"])

    def _replicates(self, kind: str) -> tuple[list[str], np.ndarray, np.ndarray, str]:
        observed = self._ready.get("observed_data")
        if kind == "predictive":
            replicated = self._ready.get("posterior_predictive")
        else:
            replicated = self._groups.get("prior_predictive")
        if not (observed and replicated):
            raise ValueError(f"The {self.model} model could not be simulated for these data.")
        name = "by_captures" if "by_captures" in observed else "by_cell"
        counts, axes = observed[name]
        ((axis, labels),) = axes.items()
        return list(labels), counts, replicated[name].values.reshape(-1, len(counts)), axis

    def __repr__(self) -> str:
        headline = (
            f"{self.model}: N = {number(self.N, 0)} (posterior median) from {self.n:,} seen; "
            f"{percent(self.level)} interval {number(self.lower, 0)} to {number(self.upper, 0)}; "
            f"{self.status}"
        )
        lines = [f"  {title}: {text}" for title, text in self._facts().items()]
        return with_warnings("\n".join([headline, *lines]), self.warnings)

    def _facts(self) -> dict[str, str]:
        facts = {"priors": "; ".join(f"{name} ~ {text}" for name, text in self.priors.items())}
        if self._details["sensitivity"] and np.isfinite(self.N):
            facts["if weaker or stronger"] = spread(self._details["sensitivity"])
        if self._is_exact:
            likeliest = (one for one in self._details["graphs"][:3] if one["probability"] >= 0.005)
            shown = ", ".join(f"{one['graph']} {one['probability']:.2f}" for one in likeliest)
            return facts | {"likeliest graphs": shown or "none reaches 0.01"}
        facts["checks"] = (
            f"R-hat {number(self.r_hat, 3)}, {number(self.ess, 0)} effective draws, "
            f"{plural(self.divergences, 'divergence')}"
        )
        return facts


def load_posterior(path: str | os.PathLike[str]) -> Posterior:
    """A posterior written by its `save` method, or by `crjax sample --save`.

    Raises a `ValueError` that names the cause if the file is missing, unreadable, empty, not saved
    by crjax, of a later format, or cut short or changed since it was saved.
    """
    from crjax.posterior import storage

    summary, groups = storage.read(Path(path))
    names = [f.name for f in fields(Posterior) if f.name[0] != "_"]
    if not {*names, "parameters", "sensitivity"} <= summary.keys():
        raise storage.damaged(Path(path))
    public = {name: summary.pop(name) for name in names}
    if "graphs" in summary:
        # JSON has no infinity, and an exact limit that is missing is beyond the largest number.
        for row in (public, *summary["sensitivity"]):
            row.update({limit: np.inf for limit in LIMITS if row[limit] is None})
        likely = (row for row in summary["graphs"] if row["probability"])
        for row in (*summary["parameters"], *likely):
            row.update({key: np.inf for key in (*LIMITS, "median") if row.get(key, 0) is None})
    public = {name: np.nan if value is None else value for name, value in public.items()}
    public["warnings"] = tuple(public["warnings"])
    return Posterior(**public, _details=summary, _ready=groups)


def _frame(rows: list[Record]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame([{k: np.nan if v is None else v for k, v in row.items()} for row in rows])
