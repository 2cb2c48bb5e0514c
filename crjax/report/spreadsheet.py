"""The report's figures as CSV."""

from dataclasses import asdict

from crjax.report.answer import Answer
from crjax.report.csv_rows import as_csv
from crjax.report.findings import Findings

_COLUMNS = (
    "row", "name", "n", "N", "se", "lower_bound", "lower", "upper", "deviance", "df", "aic", "bic",
    "status", "supported", "warnings",
)  # fmt: skip


def spreadsheet(findings: Findings, answer: Answer, headline: str) -> str:
    data = findings.data
    first = {"row": "answer", "name": headline, "n": data.n, "status": answer.kind}
    rows = [{**asdict(answer), **first, "supported": None, "warnings": findings.cautions}]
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
