"""A model's fits to several groups, for the terminal or as JSON."""

from dataclasses import dataclass

from rich.console import RenderableType

from crjax.common.formatting import Record, to_json_ready
from crjax.data import Data
from crjax.data.summary import header
from crjax.report.layout import text


@dataclass(frozen=True)
class GroupsReport:
    data: Data
    by: list[str]
    rows: list[Record]
    level: float

    def to_dict(self) -> Record:
        content = {**header(self.data), "level": self.level, "by": self.by, "groups": self.rows}
        return dict(to_json_ready(content))

    def __rich__(self) -> RenderableType:
        return text.groups(self.data, self.by, self.rows, self.level)
