"""Results for a terminal. Names from users' files go in as `Text`, never as markup."""

import io
from collections.abc import Container, Mapping, Sequence
from typing import Any

import numpy as np
from rich import box
from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from crjax.common.formatting import number, percent
from crjax.data import Data
from crjax.data.summary import understood
from crjax.diagnostics.chi_square_tests import p_text

_STATUS_STYLES = {"ok": "green", "boundary": "yellow"}
_ROWS_SHOWN = 12
_PARAMETERS_SHOWN = 24

Rows = Sequence[dict[str, Any]]


def plain(renderable: Any) -> str:
    buffer = io.StringIO()
    Console(file=buffer, width=100, color_system=None, force_jupyter=False).print(renderable)
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())


def analysis(
    data: Data,
    rows: Mapping[str, Rows],
    level: float,
    paragraphs: Sequence[Sequence[str]],
    searched: Table | None = None,
) -> RenderableType:
    # A warning about the data holds for every row, so it is given once, without a number.
    cautions = data.cautions()
    warnings = (warning for part in rows.values() for row in part for warning in row["warnings"])
    notes = [warning for warning in dict.fromkeys(warnings) if warning not in cautions]
    parts: list[RenderableType] = [_understood(data)]
    for name, part in rows.items():
        if part:
            parts += ["", _table(name.removesuffix("s"), part, level, notes)]
    parts += [] if searched is None else ["", searched]
    marked = [("!", text) for text in cautions] + [(str(i + 1), n) for i, n in enumerate(notes)]
    return Group(*parts, *_notes(marked), *_paragraphs(paragraphs))


def _table(key: str, rows: Rows, level: float, notes: list[str]) -> Table:
    figures = {
        **({"seen": [f"{row['n']:,}" for row in rows]} if key == "group" else {}),
        "N": [_size(row) for row in rows],
        f"{percent(level)} interval": [_limits(row) for row in rows],
    }
    if key == "model":
        least_aic = np.fmin.reduce([row["aic"] for row in rows])
        figures["G2"] = [number(row["deviance"]) for row in rows]
        figures["df"] = [_degrees(row["df"]) for row in rows]
        figures["dAIC"] = [number(row["aic"] - least_aic) for row in rows]
    columns: dict[str, Sequence[RenderableType]] = {
        key: [Text(str(row[key])) for row in rows],
        **figures,
        "status": [_status(row["status"]) for row in rows],
    }
    marks = [sorted(notes.index(w) + 1 for w in row["warnings"] if w in notes) for row in rows]
    if any(marks):
        columns["notes"] = [",".join(map(str, numbers)) for numbers in marks]
    return _of_columns(columns, figures)


def _of_columns(columns: Mapping[str, Sequence[RenderableType]], figures: Container[str]) -> Table:
    table = _plain_table()
    for heading in columns:
        table.add_column(
            Text(heading), justify="right" if heading in figures else "left", overflow="fold"
        )
    for cells in zip(*columns.values(), strict=True):
        table.add_row(*cells)
    return table


def ranked_models(rows: Rows, criterion: str, level: float | None) -> Table:
    """Without a `level`, the intervals are left out."""
    least = np.fmin.reduce([row[criterion] for row in rows])
    limits = [_limits(row) if row["lower"] > 0 else "-" for row in rows]
    figures = {
        "N": [_size(row) for row in rows],
        **({} if level is None else {f"{percent(level)} interval": limits}),
        "G2": [number(row["deviance"]) for row in rows],
        "df": [_degrees(row["df"]) for row in rows],
        f"d{criterion.upper()}": [number(row[criterion] - least) for row in rows],
        "weight": [number(row["weight"], 2) for row in rows],
    }
    names, statuses = [Text(row["model"]) for row in rows], [_status(r["status"]) for r in rows]
    return _of_columns({"interactions": names, **figures, "status": statuses}, figures)


def search(
    data: Data, table: Table, warnings: Sequence[str], paragraphs: Sequence[Sequence[str]]
) -> RenderableType:
    notes = _notes([("!", warning) for warning in warnings])
    return Group(_understood(data), "", table, *notes, *_paragraphs(paragraphs))


def groups(data: Data, by: Sequence[str], rows: Rows, level: float) -> RenderableType:
    notes = list(dict.fromkeys(warning for row in rows for warning in row["warnings"]))
    named = [{**row, "group": _label(by, row)} for row in rows]
    title = Text(f"{rows[0]['model']}, fitted to each {' and '.join(by)}")
    marked = [(str(place + 1), note) for place, note in enumerate(notes)]
    table = _table("group", named, level, notes)
    return Group(_understood(data), title, "", table, *_notes(marked))


def diagnosis(
    data: Data, tests: dict[str, Any], warnings: Sequence[str], summary: Sequence[str]
) -> RenderableType:
    shown = [[_test_text(name, test)] for name, test in tests.items()]
    notes = _notes([("!", warning) for warning in warnings])
    return Group(_understood(data), *_paragraphs(shown), *notes, *_paragraphs([summary]))


def _test_text(name: str, test: Any) -> str:
    if name == "heterogeneity":
        return f"Units differ, allowing for unequal occasions (one-sided): {test}"
    if name != "robust_turing":
        return repr(test)
    lines = ["Robust Turing: does one Poisson fit the classes up to k + 1?"]
    lines.append(f"  {'k':>3} {'chi-square':>12} {'p':>9} {'N':>12}")
    for index in range(min(len(test.k), test.chosen + 2, _ROWS_SHOWN)):
        figures = (
            number(test.chi_square[index], 2),
            p_text(test.p_value[index]),
            number(test.N[index]),
        )
        lines.append("  {:>3} {:>12} {:>9} {:>12}".format(test.k[index], *figures))
    return "\n".join([*lines, f"  chosen: k = {test.chosen}"])


def _paragraphs(paragraphs: Sequence[Sequence[str]]) -> list[RenderableType]:
    return [
        part
        for sentences in paragraphs
        if sentences
        for part in (Text(), Text(" ".join(sentences)))
    ]


def single_fit(data: Data, result: dict[str, Any]) -> RenderableType:
    facts = _facts_grid()
    facts.add_row("model", Text(f"{result['model']}, {result['method']} fit"))
    facts.add_row("status", _status(result["status"]))
    error = f" (se {number(result['se'])})" if result["se"] > 0 else ""
    facts.add_row("N", _size(result) + error)
    facts.add_row(f"{percent(result['level'])} profile", _limits(result))
    if resampled := result.get("bootstrap"):
        how = "{interval}, {resample}, {replicates:,} replicates, seed {seed}".format(**resampled)
        facts.add_row(f"{percent(result['level'])} bootstrap", f"{_limits(resampled)} ({how})")
    if "coefficients" not in result:
        facts.add_row("G2", f"{number(result['deviance'], 2)} on {_degrees(result['df'])} df")
    facts.add_row("AIC, BIC", f"{number(result['aic'])}, {number(result['bic'])}")
    tables: list[RenderableType] = []
    if "coefficients" in result:
        tables += ["", _coefficients(result["coefficients"], result["level"])]
    else:
        for name, value in (result["params"] or {}).items():
            facts.add_row(Text(name), "  ".join(f"{item:.3f}" for item in np.ravel(value)))
    if rows := result.get("strata"):
        tables += ["", _strata(result["strata_by"], rows, result["level"])]
    notes = _notes([("!", warning) for warning in result["warnings"]])
    return Group(_understood(data), "", facts, *tables, *notes)


def _coefficients(rows: Rows, level: float) -> Table:
    def figure(value: float) -> str:
        return "-" if np.isnan(value) else f"{value:.4g}"

    figures = {
        "estimate": [figure(row["estimate"]) for row in rows],
        "se": [figure(row["se"]) for row in rows],
        f"{percent(level)} interval": [
            f"{figure(r['lower'])} to {figure(r['upper'])}" for r in rows
        ],
        "p": ["-" if np.isnan(row["p"]) else p_text(row["p"]) for row in rows],
    }
    return _of_columns({"term": [Text(row["term"]) for row in rows], **figures}, figures)


def _strata(by: Sequence[str], rows: Rows, level: float) -> Table:
    figures = {
        "seen": [f"{row['n']:,}" for row in rows],
        "N": [number(row["N"]) for row in rows],
        "se": [number(row["se"]) for row in rows],
        f"{percent(level)} interval": [_limits(row) for row in rows],
    }
    return _of_columns({", ".join(by): [Text(_label(by, row)) for row in rows], **figures}, figures)


def _label(by: Sequence[str], row: Mapping[str, Any]) -> str:
    return ", ".join(str(row[name]) for name in by)


def posterior(data: Data, result: dict[str, Any], facts: Mapping[str, str]) -> RenderableType:
    """`result` has NaN where its JSON has null."""
    grid = _facts_grid()
    grid.add_row("model", Text(result["model"]))
    grid.add_row("status", _status(result["status"]))
    grid.add_row("N", f"{number(result['N'], 0)} (posterior median)")
    grid.add_row(f"{percent(result['level'])} interval", _limits(result, decimals=0))
    for title, fact in facts.items():
        grid.add_row(title, Text(fact))
    grid.add_row("draws", "{chains} x {draws:,}, seed {seed}".format(**result, **result["sampler"]))

    table = _plain_table()
    table.add_column("parameter", overflow="fold")
    for heading in ("median", f"{percent(result['level'])} interval", "R-hat", "effective"):
        table.add_column(heading, justify="right")
    rows = result["parameters"][1:]
    for row in rows[:_PARAMETERS_SHOWN]:
        figures = number(row["r_hat"], 3), number(row["ess_bulk"], 0)
        table.add_row(Text(row["parameter"]), number(row["median"], 3), _limits(row, 3), *figures)
    more = [f"and {len(rows) - _PARAMETERS_SHOWN} more in --json"] * (len(rows) > _PARAMETERS_SHOWN)
    notes = _notes([("!", warning) for warning in result["warnings"]])
    return Group(_understood(data), "", grid, "", table, *more, *notes)


def _facts_grid() -> Table:
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="bold", no_wrap=True)
    grid.add_column(overflow="fold")
    return grid


def _plain_table() -> Table:
    return Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))


def _understood(data: Data) -> Text:
    seen, *how = understood(data)
    return Text.assemble((seen, "bold"), *(f"\n{sentence}" for sentence in how))


def _notes(marked: Sequence[tuple[str, str]]) -> list[RenderableType]:
    grid = Table.grid(padding=(0, 1))
    grid.add_column(style="yellow", justify="right")
    grid.add_column(overflow="fold")
    for mark, note in marked:
        grid.add_row(mark, Text(note))
    return ["", grid] if marked else []


def _size(row: dict[str, Any]) -> str:
    bound = row.get("lower_bound", np.nan)
    return f">= {number(bound)}" if bound > 0 else number(row["N"])


def _limits(interval: dict[str, Any], decimals: int = 1) -> str:
    return f"{number(interval['lower'], decimals)} to {number(interval['upper'], decimals)}"


def _degrees(df: int) -> str:
    return f"{df:,}" if df < 10**6 else f"{df:.1e}"


def _status(status: str) -> Text:
    return Text(status, _STATUS_STYLES.get(status, "red"))
