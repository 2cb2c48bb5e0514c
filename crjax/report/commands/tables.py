"""Tables of models, groups and tests, for the terminal, as JSON or as CSV."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from rich.console import RenderableType

from crjax.common.formatting import Record, group_name, number, to_json_ready
from crjax.data import Data
from crjax.data.summary import with_header
from crjax.inference.compare.weights import criterion_name
from crjax.report.layout import listings, text
from crjax.report.layout.csv_rows import save_csv
from crjax.report.layout.document import Block, Code, Listing, Notes, Paragraph
from crjax.report.layout.listings import Rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from crjax.diagnostics.closure import ClosureTest
    from crjax.inference.closed_form.result import ClosedForm
    from crjax.inference.compare.averaging import Average

_OF_AVERAGE = (
    "n", "N", "se", "lower", "upper", "level", "status", "warnings", "criterion", "c_hat"
)  # fmt: skip


@dataclass(frozen=True)
class TableReport:
    data: Data
    content: Record
    blocks: Sequence[Block]
    rows: Rows
    """For the CSV."""

    def to_dict(self) -> Record:
        return with_header(self.data, self.content)

    def __rich__(self) -> RenderableType:
        return text.under_data(self.data, self.blocks)

    def save(self, path: Path) -> None:
        save_csv(path, self.rows)


def comparison(
    data: Data, rows: Rows, by: Sequence[str], method: str, level: float, c_hat: float
) -> TableReport:
    content = {"method": method, "level": level, "c_hat": c_hat, "by": by, "models": rows}
    return TableReport(data, content, _models(rows, by, level, "aicc", c_hat), rows)


def averaged(data: Data, found: "Average", by: Sequence[str], method: str) -> TableReport:
    content = {name: getattr(found, name) for name in _OF_AVERAGE}
    models, level = found._rows, found.level
    blocks = _models(models, (), level, found.criterion, found.c_hat)
    total = {"model": "average", **{key: content[key] for key in content if key in models[0]}}
    content |= {"method": method, "models": models}
    strata: Rows = found.strata(by).reset_index().to_dict("records") if by else []
    if by:
        content |= {"strata_by": by, "strata": strata}
        blocks.append(listings.strata(by, strata, level))
    blocks += [Paragraph(found._headline()), Notes.warning(found.warnings)]
    # In the CSV, a stratum is named in one column, since its own may be named like a figure.
    parts = [
        {"model": "average", "stratum": group_name(by, row)}
        | {key: row[key] for key in ("n", "N", "se", "lower", "upper")}
        for row in strata
    ]
    return TableReport(data, content, blocks, [*models, total, *parts])


def estimates(data: Data, rows: Rows, by: Sequence[str], level: float) -> TableReport:
    notes = listings.notes_of(rows)
    named = [row | {"label": group_name([*by, "estimator"], row)} for row in rows]
    listing = listings.estimates("group" if by else "estimator", named, level, notes)
    content = {"level": level, "by": by, "estimators": rows}
    blocks: list[Block] = [_with_details(listing, rows, by), Notes.numbered(notes)]
    return TableReport(data, content, blocks, rows)


def with_lines(results: Sequence["ClosedForm"]) -> list["ClosedForm"]:
    """Those that have a plot. If none has, the error says which would."""
    if not (drawn := [result for result in results if result._line]):
        results[0]._require_line()
    return drawn


def plot_lines(results: Sequence["ClosedForm"]) -> "Figure":
    import matplotlib.pyplot as plt

    size = 6.4, 4.0 * len(results)
    figure, axes = plt.subplots(len(results), figsize=size, layout="constrained", squeeze=False)
    for result, ax in zip(results, axes.flat, strict=True):
        result.plot(ax)
    return figure


def closure(data: Data, test: "ClosureTest") -> TableReport:
    blocks = Code(test._figures()), Notes.warning(test.warnings)
    return TableReport(data, to_json_ready(test), blocks, [])


def closure_by_group(data: Data, rows: Rows, by: Sequence[str]) -> TableReport:
    notes = listings.notes_of(rows)
    blocks: list[Block] = [listings.closure(by, rows, notes), Notes.numbered(notes)]
    return TableReport(data, {"by": by, "groups": rows}, blocks, rows)


def _with_details(listing: Listing, rows: Rows, by: Sequence[str]) -> Listing:
    """The standard error, the kind of interval and the catchability, as fisheries reports give."""
    more: dict[str, Sequence[str]] = {}
    if "interval" not in by and any("interval" in row for row in rows):
        kinds = (row.get("interval") for row in rows)
        more["limits"] = [kind if isinstance(kind, str) else "-" for kind in kinds]
    if any("q_se" in row for row in rows):
        for key, title in ("q", "q"), ("q_se", "se of q"):
            more[title] = [f"{row.get(key, np.nan):.3g}".replace("nan", "-") for row in rows]
    if not more:
        return listing
    columns: dict[str, Sequence[str]] = {}
    for title, cells in listing.columns.items():
        columns |= more if title == "status" else {}
        columns[title] = cells
        columns |= {"se": [number(row["se"]) for row in rows]} if title == "N" else {}
    return Listing(columns, listing.figures | {"se", "q", "se of q"})


def _models(
    rows: Rows, by: Sequence[str], level: float, criterion: str, c_hat: float
) -> list[Block]:
    notes, groups = listings.notes_of(rows), dict.fromkeys(group_name(by, row) for row in rows)
    tables = [
        listings.weighed(
            [row for row in rows if group_name(by, row) == group],
            criterion_name(criterion, c_hat),
            level,
            notes,
            f"{', '.join(by)}: {group}" * bool(by),
        )
        for group in groups
    ]
    return [*tables, Notes.numbered(notes)]
