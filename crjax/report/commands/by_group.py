"""A fit, a search or a posterior for each group, for the terminal or as JSON."""

from dataclasses import dataclass, replace

from rich.console import RenderableType

from crjax.common.formatting import Record, group_name
from crjax.data import Data
from crjax.data.summary import with_header
from crjax.report.layout import listings, text
from crjax.report.layout.document import Notes, Paragraph


@dataclass(frozen=True)
class _ByGroup:
    data: Data
    by: list[str]
    rows: list[Record]
    level: float

    def _as_json(self, **content: object) -> Record:
        return with_header(self.data, {"level": self.level, "by": self.by, **content})

    @property
    def _named(self) -> list[Record]:
        """A group's own column named "label" must not take the place of its name."""
        return [row | {"label": None, "group": group_name(self.by, row)} for row in self.rows]

    @property
    def _each(self) -> str:
        return f"each {' and '.join(self.by)}"


class GroupFitsReport(_ByGroup):
    def to_dict(self) -> Record:
        return self._as_json(groups=self.rows)

    def __rich__(self) -> RenderableType:
        notes = listings.notes_of(self.rows)
        table = listings.estimates("group", self._named, self.level, notes)
        done = f"{self.rows[0]['model']}, fitted to {self._each}"
        return text.under_data(self.data, [table, Notes.numbered(notes)], done)


class GroupSearchesReport(_ByGroup):
    """The last row is the total."""

    def to_dict(self) -> Record:
        return self._as_json(groups=self.rows[:-1], total=self.rows[-1])

    def __rich__(self) -> RenderableType:
        notes = listings.notes_of(self.rows)
        caption = f"A search in {self._each}. The limits allow for the choice."
        table = listings.estimates("group", self._named, self.level, notes, caption)
        models = {"group": table.columns["group"], "model": [row["model"] for row in self.rows]}
        table = replace(table, columns=models | dict(table.columns))
        return text.under_data(self.data, [table, Notes.numbered(notes)])


@dataclass(frozen=True)
class GroupPosteriorsReport(_ByGroup):
    """The last row is the total."""

    seed: int

    def to_dict(self) -> Record:
        return self._as_json(groups=self.rows[:-1], total=self.rows[-1], seed=self.seed)

    def __rich__(self) -> RenderableType:
        rows, notes = self._named, listings.notes_of(self.rows)
        more = {"status": [row["status"] for row in rows], **listings.marks(rows, notes)}
        title = (
            f"{rows[-1]['model']}, sampled for {self._each} apart, with seed {self.seed}. N is "
            "the posterior median, and medians do not add up."
        )
        table = listings.medians("group", rows, self.level, **more)
        return text.under_data(self.data, [Paragraph(title), table, Notes.numbered(notes)])
