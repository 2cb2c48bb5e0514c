"""The result of `analyze(by=)`."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from crjax.common.formatting import Record
from crjax.data import Data
from crjax.data.summary import with_header
from crjax.report.groups import group_contents
from crjax.report.groups.answers import GroupFindings
from crjax.report.layout.csv_rows import as_csv
from crjax.report.layout.document import Document
from crjax.report.layout.forms import Report
from crjax.report.sections.provenance import provenance

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class GroupAnalysis(Report):
    """An answer for each group. Printing it gives them as one table.

    Attributes:
        table: a DataFrame with a row for each group: its labels, `n`, `best`, `plausible_lower`,
            `plausible_upper`, the `kind`, `N`, `lower`, `upper`, `at_least` and `model` of its
            answer, `headline` and `warnings`. The last row is their total where that has a
            meaning or, for species at several sites, all the sites pooled. A group that cannot be
            analysed has the kind "none", and a warning says why.
        warnings: those of all the rows. One that is not common to all starts with its group's name.
    """

    _findings: GroupFindings = field(kw_only=True)

    @property
    def table(self) -> "pd.DataFrame":
        """A row for each group, and then any total or pooled row."""
        import pandas as pd

        return pd.DataFrame([one.row for one in self._findings.answers])

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of all the rows."""
        answers = self._findings.answers
        common = group_contents.common_warnings(self._findings)
        own = (f"{one.name}: {w}" for one in answers for w in one.warnings if w not in common)
        return (*common, *own)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Each group's answer, one above another. An arrow means that there is no upper limit."""
        return group_contents.draw(self._findings, ax)

    def to_dict(self) -> Record:
        """The answers as strict JSON values."""
        found = self._findings
        content = {
            "level": found.settings.level,
            "ordered": found.ordered,
            "by": found.by,
            "groups": [one.row for one in found.groups],
            "pooled": found.pooled and found.pooled.row,
            "total": found.total and found.total.row,
            "warnings": self.warnings,
            "assumptions": group_contents.assumptions(found),
            **provenance(found.data, found.settings, found.ordered, found.by),
        }
        return with_header(found.data, content)

    @property
    def _data(self) -> Data:
        return self._findings.data

    @cached_property
    def _document(self) -> Document:
        return group_contents.document(self._findings)

    def _spreadsheet(self) -> str:
        rows = [one.row for one in self._findings.answers]
        return as_csv(list(rows[0]), rows)
