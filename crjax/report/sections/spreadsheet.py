"""The report's figures as CSV."""

from collections.abc import Sequence
from dataclasses import asdict

from crjax.report.answer.rules import Answer
from crjax.report.findings import Findings
from crjax.report.layout.csv_rows import as_csv

_COLUMNS = (
    "row", "name", "n", "N", "se", "lower_bound", "lower", "upper", "deviance", "df", "aic", "bic",
    "status", "supported", "warnings", "best", "plausible_lower", "plausible_upper", "at_least",
)  # fmt: skip


def spreadsheet(findings: Findings, answer: Answer, headline: str, warnings: Sequence[str]) -> str:
    data = findings.data
    first = {"row": "answer", "name": headline, "n": data.n, "status": answer.kind}
    rows = [{**asdict(answer), **first, "supported": None, "warnings": warnings}]
    rows[0]["plausible_lower"], rows[0]["plausible_upper"] = answer.plausible
    quoted = [row for row in findings.rivals if row["model"] == answer.model]
    rows += [
        {**row, "row": "model", "name": row["model"], "supported": row["model"] in answer.supported}
        for row in findings.models + quoted
    ]
    rows += [{**row, "row": "bound", "name": row["model"]} for row in findings.bounds]
    rows += [{**row, "row": "estimator", "name": row["estimator"]} for row in findings.estimators]
    rows += [
        {**row, "row": "sample", "name": row["label"] or row["sample"]} for row in findings.samples
    ]
    return as_csv(_COLUMNS, rows)
