"""Rows of results as tables of text."""

import re
from collections.abc import Sequence

import numpy as np

from crjax.common import doubts
from crjax.common.formatting import Record, group_name, number, p_text, percent
from crjax.inference.fit.residuals import Residuals
from crjax.report.layout.document import Listing
from crjax.report.layout.spans import figure, span

Rows = Sequence[Record]

_CLASSES_SHOWN = 12


def estimates(
    key: str, rows: Rows, level: float, notes: Sequence[str], caption: str = ""
) -> Listing:
    """`key` names each row. A warning that is among `notes` appears as its number."""
    figures = {
        **({"seen": [f"{row['n']:,}" for row in rows]} if key in ("group", "sample") else {}),
        "N": [size(row) for row in rows],
        f"{percent(level)} interval": [limits(row) for row in rows],
    }
    if key == "model":
        least_aic = np.fmin.reduce([row["aic"] for row in rows])
        if not all(np.isnan(row["deviance"]) for row in rows):
            figures["G2"] = [number(row["deviance"]) for row in rows]
            figures["df"] = [degrees(row["df"]) for row in rows]
        figures["dAIC"] = [number(row["aic"] - least_aic) for row in rows]
    names = [str(row.get("label") or row[key]) for row in rows]
    columns = {key: names, **figures, "status": [row["status"] for row in rows]}
    return Listing(columns | marks(rows, notes), frozenset(figures), caption)


def weighed(
    rows: Rows, criterion: str, level: float, notes: Sequence[str], caption: str
) -> Listing:
    """From the best down. `criterion` is as it is printed, such as QAICc."""
    key = criterion.lower().removeprefix("q")
    rows = sorted(rows, key=lambda row: np.nan_to_num(row[key], nan=np.inf))
    figures = {
        "K": [number(row["parameters"], 0) for row in rows],
        criterion: [number(row[key]) for row in rows],
        "delta": [number(row[key] - rows[0][key]) for row in rows],
        "weight": [number(row["weight_" if "weight_" in row else "weight"], 2) for row in rows],
        "N": [size(row) for row in rows],
        f"{percent(level)} interval": [limits(row, 0) for row in rows],
    }
    names = [re.sub(r"\bformula=", "", row["model"]) for row in rows]
    columns = {"model": names, **figures, "status": [row["status"] for row in rows]}
    return Listing(columns | marks(rows, notes), frozenset(figures), caption)


def closure(by: Sequence[str], rows: Rows, notes: Sequence[str]) -> Listing:
    figures = {
        "seen": [f"{row['n']:,}" for row in rows],
        "Stanley-Burnham": [number(row["statistic"], 2) for row in rows],
        "df": [number(row["df"], 0) for row in rows],
        "p": [p_text(row["p_value"]) for row in rows],
        "Otis z": [number(row["otis_statistic"], 2) for row in rows],
        "Otis p": [p_text(row["otis_p_value"]) for row in rows],
    }
    names = {"group": [group_name(by, row) for row in rows]}
    return Listing(names | figures | marks(rows, notes), frozenset(figures))


def probabilities(rows: Rows, level: float) -> Listing:
    figures = {
        "p": [number(row["p"], 3) for row in rows],
        "se": [number(row["se"], 3) for row in rows],
        f"{percent(level)} interval": [limits(row, 3) for row in rows],
    }
    keys = {
        key: [f"{row[key]:.4g}" if isinstance(row[key], float) else str(row[key]) for row in rows]
        for key in rows[0]
        if key not in ("p", "se", "lower", "upper")
    }
    return Listing(keys | figures, frozenset(figures), "Capture probabilities")


def notes_of(rows: Rows) -> list[str]:
    """Each warning once, in the order that `marks` numbers them."""
    return list(dict.fromkeys(warning for row in rows for warning in row["warnings"]))


def marks(rows: Rows, notes: Sequence[str]) -> dict[str, list[str]]:
    own = [sorted(notes.index(w) + 1 for w in row["warnings"] if w in notes) for row in rows]
    return {"notes": [",".join(map(str, numbers)) for numbers in own]} if any(own) else {}


def ranked_models(rows: Rows, criterion: str, level: float | None, caption: str = "") -> Listing:
    """Without a `level`, the intervals are left out."""
    least = np.fmin.reduce([row[criterion] for row in rows])
    spans = [limits(row) if row["lower"] > 0 else "-" for row in rows]
    figures = {
        "N": [size(row) for row in rows],
        **({} if level is None else {f"{percent(level)} interval": spans}),
        "G2": [number(row["deviance"]) for row in rows],
        "df": [degrees(row["df"]) for row in rows],
        f"d{criterion.upper()}": [number(row[criterion] - least) for row in rows],
        "weight": [number(row["weight"], 2) for row in rows],
    }
    names, statuses = (
        [str(row.get("label", row["model"])) for row in rows],
        [r["status"] for r in rows],
    )
    return Listing(
        {"interactions": names, **figures, "status": statuses}, frozenset(figures), caption
    )


def residuals(found: Sequence[Residuals], units: str) -> Listing:
    """Side by side, as far as the models share their classes."""
    classes = min(_CLASSES_SHOWN, *(len(one.captures) - one.open_ended for one in found))
    figures = {
        "times seen": [str(times) for times in found[0].captures[:classes]],
        "observed": [f"{count:,}" for count in found[0].observed[:classes]],
    }
    for one in found:
        pairs = zip(one.fitted[:classes], one.standardised[:classes], strict=True)
        figures[one.model] = [f"{number(fitted)} ({residual:+z.1f})" for fitted, residual in pairs]
    is_cut = any(len(one.captures) > classes for one in found)
    caption = f"The {units} fitted, with the residual in brackets"
    caption += f", up to {classes} times" * is_cut
    return Listing(figures, frozenset(figures), f"{caption}.")


def coefficients(rows: Rows, level: float) -> Listing:
    def digits(value: float) -> str:
        return "-" if np.isnan(value) else f"{value:.4g}"

    def between(row: Record) -> str:
        ends = digits(row["lower"]), digits(row["upper"])
        return "-" if ends == ("-", "-") else doubts.span(*ends)

    figures = {
        "estimate": [digits(row["estimate"]) for row in rows],
        "se": [digits(row["se"]) for row in rows],
        f"{percent(level)} interval": [between(row) for row in rows],
        "p": ["-" if np.isnan(row["p"]) else p_text(row["p"]) for row in rows],
    }
    if any("odds_ratio" in row for row in rows):
        ratios = [[row[f"odds_ratio{end}"] for end in ("", "_lower", "_upper")] for row in rows]
        figures["odds ratio"] = [
            "-"
            if np.isnan(one[0])
            else "{:.3g} ({:.3g} to {:.3g})".format(*one).partition(" (nan")[0]
            for one in ratios
        ]
    return Listing({"term": [row["term"] for row in rows], **figures}, frozenset(figures))


def strata(by: Sequence[str], rows: Rows, level: float, per: str | None = None) -> Listing:
    figures = {
        "seen": [f"{row['n']:,}" for row in rows],
        "N": [figure(row["N"], 1) for row in rows],
        "se": [number(row["se"]) for row in rows],
        f"{percent(level)} interval": [limits(row) for row in rows],
    }
    if per:
        # Three figures for a typical one, and as many places for the rest.
        sizes = [row["density"] for row in rows if 0 < row["density"] < np.inf] or [1]
        places = int(np.clip(2 - np.floor(np.log10(np.median(sizes))), 0, 12))
        spans = [{"lower": row["density_lower"], "upper": row["density_upper"]} for row in rows]
        figures[f"N / {per}"] = [number(row["density"], places) for row in rows]
        figures["its interval"] = [limits(span, places) for span in spans]
    return Listing(
        {", ".join(by): [group_name(by, row) for row in rows], **figures}, frozenset(figures)
    )


def medians(key: str, rows: Rows, level: float, **more: list[str]) -> Listing:
    """Of posteriors. `key` names each row, and `more` are further columns of words."""
    figures = {
        **({"seen": [f"{row['n']:,}" for row in rows]} if "n" in rows[0] else {}),
        "N": [number(row["N"], 0) for row in rows],
        f"{percent(level)} interval": [limits(row, 0) for row in rows],
    }
    return Listing({key: [row[key] for row in rows], **figures, **more}, frozenset(figures))


def parameters(rows: Rows, level: float) -> Listing:
    figures = {
        "median": [number(row["median"], 3) for row in rows],
        f"{percent(level)} interval": [limits(row, 3) for row in rows],
        "R-hat": [number(row["r_hat"], 3) for row in rows],
        "effective": [number(row["ess_bulk"], 0) for row in rows],
    }
    return Listing({"parameter": [row["parameter"] for row in rows], **figures}, frozenset(figures))


def size(row: Record) -> str:
    bound = row.get("lower_bound", np.nan)
    return f">= {number(bound)}" if bound > 0 else figure(row["N"], 1)


def limits(interval: Record, decimals: int = 1) -> str:
    return span(interval["lower"], interval["upper"], decimals)


def degrees(df: int) -> str:
    return "over a billion" if df > 10**9 else number(df, 0)
