"""A report as plain blocks, which the terminal and HTML each lay out in their own way."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

REPORT_SUFFIXES = (".html", ".json", ".csv", ".txt")


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Notes:
    marked: Sequence[tuple[str, str]]
    """(a bullet, a number or "!" for a warning; the note)."""

    @classmethod
    def warning(cls, notes: Sequence[str]) -> "Notes":
        return cls([("!", note) for note in notes])

    @classmethod
    def numbered(cls, notes: Sequence[str]) -> "Notes":
        return cls([(str(place), note) for place, note in enumerate(notes, start=1)])

    @classmethod
    def bulleted(cls, notes: Sequence[str]) -> "Notes":
        return cls([("•", note) for note in notes])

    def __bool__(self) -> bool:
        return bool(self.marked)


@dataclass(frozen=True)
class Facts:
    labelled: Sequence[tuple[str, str]]
    """(a word or two for the margin; its sentences)."""

    @classmethod
    def of(cls, parts: Mapping[str, Sequence[str]]) -> "Facts":
        return cls([(label, " ".join(said)) for label, said in parts.items() if said])

    def __bool__(self) -> bool:
        return bool(self.labelled)


@dataclass(frozen=True)
class Listing:
    columns: Mapping[str, Sequence[str]]
    figures: frozenset[str] = frozenset()
    """The columns that hold numbers."""
    caption: str = ""


@dataclass(frozen=True)
class Code:
    text: str
    in_columns: bool = False
    """Whether wrapping its lines would misalign them."""


@dataclass(frozen=True)
class Chart:
    title: str
    how_to_read: str
    draw: Callable[["Axes"], Any]
    height: float = 3.3
    """In inches."""


@dataclass(frozen=True)
class Charts:
    charts: Sequence[Chart]
    how_to_read: str = ""
    """What holds for them all."""
    wide: bool = False
    in_text: bool = False
    """Whether `how_to_read` also explains a table, and so is printed where plots are not."""

    def __bool__(self) -> bool:
        return bool(self.charts)


Block = Paragraph | Notes | Facts | Listing | Code | Charts


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Document:
    title: str
    understood: Sequence[str]
    """What was seen, and then how it was read."""
    headline: str
    answer: Sequence[Block]
    sections: Sequence[Section]
    opening: Sequence[Block]
    """What follows the answer on the first page."""
    is_titled: bool = False
    """Whether the title is the user's, and so heads the text too."""
