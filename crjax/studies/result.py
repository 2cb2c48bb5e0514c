"""The result of `study`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from crjax._version import __version__
from crjax.common.caveats import Caveat, Code
from crjax.common.formatting import (
    FORMAT_VERSION,
    Record,
    number,
    percent,
    to_json_ready,
    with_warnings,
)
from crjax.common.options import check_choice
from crjax.common.status import Status
from crjax.studies.blocks import Block, Key
from crjax.studies.measures import measures

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

PLOTTED = ("coverage", "bias", "rmse", "median_bias", "median_error", "width", "ok")
_LABELS = ("truth", "N", "model", "interval")


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """How each model and interval did on data whose N is known.

    Attributes:
        table: a DataFrame with a row for each `truth`, `N`, `model` and `interval`. Its columns are
            in docs/reference/studies.md.
        replicates: a DataFrame with the same four labels, and each data set's `replicate`, `seen`,
            `estimate`, `status`, `lower` and `upper`.
        complete: whether every block has been computed.
        level, seed: what was run.
        warnings: sentences on what is doubtful.
    """

    level: float
    seed: int
    complete: bool
    warnings: tuple[str, ...]
    _rows: list[Record] = field(kw_only=True)
    _outline: Record = field(kw_only=True)
    _blocks: Mapping[Key, Block] = field(kw_only=True)

    @classmethod
    def _of(cls, outline: Record, blocks: Mapping[Key, Block], notes: list[str]) -> "Study":
        rows = [
            labels | measures(labels["N"], *columns)
            for labels, _, *columns in _series(outline, blocks)
        ]
        done = sum(key.stop - key.start for key in blocks)
        total = outline["replicates"] * len(outline["settings"])
        if done < total:
            notes = [f"The study is unfinished: it has {done:,} of {total:,} data sets.", *notes]
        return cls(
            outline["level"],
            outline["seed"],
            done == total,
            (*notes, *_refusals(outline, blocks), *_cautions(rows)),
            _rows=rows,
            _outline=outline,
            _blocks=blocks,
        )

    @property
    def table(self) -> "pd.DataFrame":
        """A row for each truth, N, model and interval."""
        import pandas as pd

        return pd.DataFrame(self._rows)

    @cached_property
    def replicates(self) -> "pd.DataFrame":
        """A row for each data set within each row of `table`."""
        import pandas as pd

        names = ("replicate", "seen", "estimate", "status", "lower", "upper")
        parts = [
            pd.DataFrame(labels | dict(zip(names, columns, strict=True)))
            for labels, *columns in _series(self._outline, self._blocks)
        ]
        if not parts:
            return pd.DataFrame(columns=[*_LABELS, *names])
        table = pd.concat(parts, ignore_index=True)
        table["status"] = pd.Categorical.from_codes(table["status"], [code.text for code in Status])
        return table

    def plot(self, measure: str = "coverage", ax: "Axes | None" = None) -> "Axes":
        """One column of `table` across the settings, with twice its Monte Carlo error.

        Args:
            measure: "coverage", "bias", "rmse", "median_bias", "median_error", "width" or "ok".
        """
        from crjax.plots.studies import plot_measure

        check_choice("measure", measure, PLOTTED)
        if not self._rows:
            raise ValueError("No block of this study has finished, so there is nothing to plot.")
        return plot_measure(self._rows, measure, self.level, ax)

    def to_dict(self) -> Record:
        """The plan and the table as strict JSON values."""
        versions = {"format_version": FORMAT_VERSION, "crjax_version": __version__}
        return dict(to_json_ready(versions | self._content()))

    def _content(self) -> Record:
        return {
            "plan": self._outline,
            "complete": self.complete,
            "warnings": self.warnings,
            "table": self._rows,
        }

    def _headline(self) -> str:
        return (
            f"{percent(self.level)} intervals on {self._outline['replicates']:,} data sets for "
            f"each truth and N (seed {self.seed})"
        )

    def __repr__(self) -> str:
        import pandas as pd

        table = pd.DataFrame(
            {name: row[name] for name in _LABELS} | figures(row) for row in self._rows
        )
        shown = table.to_string(index=False) if self._rows else ""
        return with_warnings(f"{self._headline()}\n{shown}", self.warnings)


def figures(row: Record) -> dict[str, str]:
    """The main measures, for reading."""
    return {
        "coverage": f"{row['coverage']:.1%}",
        "se": f"{row['coverage_se']:.1%}",
        "width": number(row["width"]),
        "median bias": number(row["median_bias"]),
        "bias": number(row["bias"]),
        "rmse": number(row["rmse"]),
        "ok": f"{row['ok']:.1%}",
    }


def _series(outline: Record, blocks: Mapping[Key, Block]) -> Iterator[Any]:
    """For each row: its labels, then replicate, seen, estimate, status, lower and upper."""
    by_setting: dict[int, list[Key]] = {}
    for key in sorted(blocks):
        by_setting.setdefault(key.setting, []).append(key)
    pairs = [
        (place, fitted["name"], interval)
        for place, fitted in enumerate(outline["fitted"])
        for interval in fitted["intervals"]
    ]
    for setting, keys in by_setting.items():
        index = np.concatenate([np.arange(key.start, key.stop) for key in keys])
        parts = zip(*(blocks[key] for key in keys), strict=True)
        all_ = Block(*(np.concatenate(arrays, axis=-1) for arrays in parts))
        for row, (place, name, interval) in enumerate(pairs):
            labels = outline["settings"][setting] | {"model": name, "interval": interval}
            fitted = all_.estimate[place], all_.status[place]
            yield labels, index, all_.seen, *fitted, all_.lower[row], all_.upper[row]


def _refusals(outline: Record, blocks: Mapping[Key, Block]) -> Iterator[str]:
    for place, fitted in enumerate(outline["fitted"]):
        reasons = (blocks[key].refusals[place] for key in sorted(blocks))
        if reason := next(filter(None, reasons), None):
            yield (
                f"{fitted['name']} refused some data sets, which count as not identified and as "
                f"misses. The first reason: {reason}"
            )


def _cautions(rows: list[Record]) -> Iterator[str]:
    def named(wanted: Any) -> str:
        return ", ".join(dict.fromkeys(row["model"] for row in rows if wanted(row)))

    if names := named(lambda row: row["finite"] < 1):
        yield Caveat(
            f"Some data sets gave no finite estimate for {names}. The bias and rmse leave those "
            "out, and so flatter it; the median bias counts the unbounded ones.",
            Code.ERROR_MEASURES,
        )
    if names := named(lambda row: row["rmse_se"] > row["rmse"] / 4 and row["replicates"] >= 100):
        yield Caveat(
            f"A few huge estimates decide the bias and rmse of {names}. Read the median bias.",
            Code.ERROR_MEASURES,
        )
    if names := named(lambda row: row["open_ended"] > 0.25):
        yield f"Many intervals of {names} have no upper limit, which makes covering easy."
    if names := named(lambda row: row["no_interval"] > 0):
        yield (
            f"Some data sets gave no interval for {names}, as when nothing is seen. Those count "
            "as misses."
        )
    if names := named(lambda row: row["not_converged"] > 0):
        yield f"Some fits of {names} did not converge. Please report this plan as a bug."
