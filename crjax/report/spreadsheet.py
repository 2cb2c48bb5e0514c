"""The report's figures as CSV."""

import csv
import io
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from crjax.common.files import replacing
from crjax.common.formatting import Record, printable
from crjax.report.answer import Answer
from crjax.report.findings import Findings

_COLUMNS = (
    "row", "name", "n", "N", "se", "lower_bound", "lower", "upper", "deviance", "df", "aic", "bic",
    "status", "supported", "warnings",
)  # fmt: skip
_STARTS_FORMULA = ("=", "+", "-", "@")


def spreadsheet(findings: Findings, answer: Answer, headline: str) -> str:
    data = findings.data
    first = {"row": "answer", "name": headline, "n": data.n, "status": answer.kind}
    rows = [{**asdict(answer), **first, "supported": None, "warnings": data.cautions()}]
    rows += [
        {**row, "row": "model", "name": row["model"], "supported": row["model"] in answer.supported}
        for row in findings.models
    ]
    rows += [{**row, "row": "bound", "name": row["model"]} for row in findings.bounds]
    rows += [{**row, "row": "estimator", "name": row["estimator"]} for row in findings.estimators]
    rows += [
        {**row, "row": "sample", "name": row["label"] or row["sample"]} for row in findings.samples
    ]
    return as_csv(_COLUMNS, rows)


def save_csv(path: Path, rows: Sequence[Record]) -> None:
    columns = list(dict.fromkeys(name for row in rows for name in row))
    with replacing(path) as partial:
        partial.write_bytes(as_csv(columns, rows).encode())


def as_csv(columns: Sequence[str], rows: Sequence[Record]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer).writerows([columns, *([_cell(r.get(c)) for c in columns] for r in rows)])
    # Excel needs the byte-order mark to read UTF-8.
    return "\ufeff" + buffer.getvalue()


def _cell(value: object) -> Any:
    if isinstance(value, list | tuple):
        value = " ".join(value)
    if isinstance(value, str):
        # A spreadsheet would run such text as a formula.
        text = printable(value)
        return "'" * text.lstrip().startswith(_STARTS_FORMULA) + text
    return None if isinstance(value, float) and np.isnan(value) else value
