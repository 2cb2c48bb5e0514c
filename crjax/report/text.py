"""Results for a terminal. Names from users' files go in as `Text`, never as markup."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from rich import box
from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from crjax.common.formatting import number, percent, plural
from crjax.data import Histories

_STATUS_STYLES = {"ok": "green", "boundary": "yellow"}
_NAMES_SHOWN = 12


def plain(renderable: Any) -> str:
    buffer = io.StringIO()
    Console(file=buffer, width=100, color_system=None, force_jupyter=False).print(renderable)
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())


def analysis(
    data: Histories, rows: Sequence[dict[str, Any]], level: float, summary: Sequence[str]
) -> RenderableType:
    # A warning about the data holds for every model, so it is given once, without a number.
    cautions = data.cautions()
    notes = list(dict.fromkeys(w for row in rows for w in row["warnings"] if w not in cautions))
    least_aic = np.fmin.reduce([row["aic"] for row in rows])
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    table.add_column("model", overflow="fold")
    for heading in ("N", f"{percent(level)} interval", "G2", "df", "dAIC"):
        table.add_column(heading, justify="right", overflow="fold")
    table.add_column("status", overflow="fold")
    if notes:
        table.add_column("notes", overflow="fold")
    for row in rows:
        marks = sorted(notes.index(warning) + 1 for warning in row["warnings"] if warning in notes)
        table.add_row(
            Text(row["model"]),
            number(row["N"]),
            f"{number(row['lower'])} to {number(row['upper'])}",
            number(row["deviance"]),
            _degrees(row["df"]),
            number(row["aic"] - least_aic),
            _status(row["status"]),
            *([",".join(map(str, marks))] if notes else []),
        )
    marked = [("!", text) for text in cautions] + [(str(i + 1), n) for i, n in enumerate(notes)]
    return Group(_understood(data), "", table, *_notes(marked), "", Text(" ".join(summary)))


def single_fit(data: Histories, result: dict[str, Any]) -> RenderableType:
    facts = Table.grid(padding=(0, 2))
    facts.add_column(style="bold")
    facts.add_column(overflow="fold")
    facts.add_row("model", Text(f"{result['model']}, {result['method']} fit"))
    facts.add_row("status", _status(result["status"]))
    error = f" (se {number(result['se'])})" if result["se"] > 0 else ""
    facts.add_row("N", number(result["N"]) + error)
    facts.add_row(f"{percent(result['level'])} profile", _limits(result))
    if resampled := result.get("bootstrap"):
        how = "{interval}, {resample}, {replicates:,} replicates, seed {seed}".format(**resampled)
        facts.add_row(f"{percent(result['level'])} bootstrap", f"{_limits(resampled)} ({how})")
    facts.add_row("G2", f"{number(result['deviance'], 2)} on {_degrees(result['df'])} df")
    facts.add_row("AIC, BIC", f"{number(result['aic'])}, {number(result['bic'])}")
    for name, value in (result["params"] or {}).items():
        facts.add_row(Text(name), "  ".join(f"{item:.3f}" for item in np.ravel(value)))
    return Group(_understood(data), "", facts, *_notes([("!", w) for w in result["warnings"]]))


def _understood(data: Histories) -> Text:
    names = list(data.names)
    if len(names) > _NAMES_SHOWN:
        names[_NAMES_SHOWN - 2 : -2] = ["..."]
    shown = ", ".join("".join(c if c.isprintable() else " " for c in name) for name in names)
    return Text(f"{plural(data.n, 'unit')} seen on {data.occasions} occasions ({shown})", "bold")


def _notes(marked: Sequence[tuple[str, str]]) -> list[RenderableType]:
    grid = Table.grid(padding=(0, 1))
    grid.add_column(style="yellow", justify="right")
    grid.add_column(overflow="fold")
    for mark, note in marked:
        grid.add_row(mark, Text(note))
    return ["", grid] if marked else []


def _limits(interval: dict[str, Any]) -> str:
    return f"{number(interval['lower'])} to {number(interval['upper'])}"


def _degrees(df: int) -> str:
    return f"{df:,}" if df < 10**6 else f"{df:.1e}"


def _status(status: str) -> Text:
    return Text(status, _STATUS_STYLES.get(status, "red"))
