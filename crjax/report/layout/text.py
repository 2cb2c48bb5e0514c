"""Results for a terminal. Users' text goes through `_literal`, so it is never markup or control."""

import io
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from rich import box
from rich.console import Console, ConsoleOptions, Group, RenderableType
from rich.measure import Measurement
from rich.table import Table
from rich.text import Text

from crjax.common.encodings import encodable, encoding_of
from crjax.common.formatting import printable
from crjax.data import Data
from crjax.data.summary import understood
from crjax.report.layout.document import (
    Block,
    Charts,
    Code,
    Document,
    Facts,
    Listing,
    Notes,
    Paragraph,
)

_STATUS_STYLES = {"ok": "green", "boundary": "yellow"}
_HEADLINE = "bold cyan"


@dataclass(frozen=True)
class _Encodable:
    """Text in the characters that the console has. It changes before layout, so columns line up."""

    text: Text

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[Text]:
        yield self._in(options.encoding)

    def __rich_measure__(self, console: Console, options: ConsoleOptions) -> Measurement:
        return Measurement.get(console, options, self._in(options.encoding))

    def _in(self, encoding: str) -> Text:
        return self.text.blank_copy(encodable(self.text.plain, encoding))


def plain(renderable: RenderableType, encoding: str | None = None) -> str:
    """By default, in characters that `print` can write."""
    stream = io.TextIOWrapper(io.BytesIO(), encoding or encoding_of(sys.stdout))
    console = Console(
        file=stream, width=100, color_system=None, force_jupyter=False, legacy_windows=False
    )
    with console.capture() as captured:
        console.print(renderable, crop=False)
    return "\n".join(line.rstrip() for line in captured.get().splitlines())


def report(document: Document) -> RenderableType:
    """All but the charts. The headline ends it too, since the start will have scrolled away."""
    parts = _first_page(document)
    for section in document.sections:
        if blocks := list(_blocks(section.blocks)):
            parts += [Text(), _literal(section.title.upper(), "bold"), *blocks]
    return Group(*parts, Text(), _literal(document.headline, _HEADLINE))


def in_brief(document: Document, more: str = "") -> RenderableType:
    """The first page. `more` says how to see the rest."""
    closing = [Text(), _literal(more, "dim")] * bool(more)
    return Group(*_first_page(document), *closing)


def _first_page(document: Document) -> list[RenderableType]:
    (seen, *how), opening = document.understood, document.opening
    # A page has a plot between its facts. Without that, they are one grid.
    facts = [fact for block in opening if isinstance(block, Facts) for fact in block.labelled]
    others = [block for block in opening if not isinstance(block, Facts)]
    answer = list(_blocks(document.answer))
    leads_with_prose = bool(answer) and isinstance(document.answer[0], Paragraph)
    return [
        *[_literal(document.title, "bold underline")] * document.is_titled,
        _understood([seen, *[" ".join(how)] * bool(how)]),
        Text(),
        _literal(document.headline, _HEADLINE),
        *answer[leads_with_prose:],
        *_blocks([*others, Facts(facts)]),
    ]


def titled(title: str, blocks: Sequence[Block]) -> RenderableType:
    return Group(_literal(title, "bold"), *_blocks(blocks))


def under_data(data: Data, blocks: Sequence[Block], done: str = "") -> RenderableType:
    """`done` says what was done with the data."""
    return Group(_understood([*understood(data), *[done] * bool(done)]), *_blocks(blocks))


def diagnosis(data: Data, results: Sequence[str], closing: Sequence[Block]) -> RenderableType:
    """Unlike a `Code`, each test's result wraps."""
    shown = [part for result in results for part in (Text(), _Encodable(Text(result)))]
    return Group(_understood(understood(data)), *shown, *_blocks(closing))


def _blocks(blocks: Sequence[Block]) -> Iterator[RenderableType]:
    for block in blocks:
        match block:
            case Paragraph(text) if text:
                yield from (Text(), _literal(text))
            case Code(text):
                # A command must stay on one line, to be copied.
                lines = "\n".join(map(printable, text.split("\n")))
                yield from (Text(), _Encodable(Text(lines, no_wrap=True, overflow="ignore")))
            case Listing(caption=caption):
                yield from (Text(), *[_literal(caption)] * bool(caption))
                yield _table(block)
            case Notes(marked) if marked:
                yield from (Text(), _notes(marked))
            case Facts(labelled) if labelled:
                yield from (Text(), _facts(labelled))
            case Charts(charts, how_to_read, in_text=True) if charts:
                yield from (Text(), _literal(how_to_read))


def _table(listing: Listing) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for heading in listing.columns:
        side = "right" if heading in listing.figures else "left"
        table.add_column(_literal(heading), justify=side, overflow="fold")  # type: ignore[arg-type]
    styled = [
        map(_status if key == "status" else _literal, cells)
        for key, cells in listing.columns.items()
    ]
    for cells in zip(*styled, strict=True):
        table.add_row(*cells)
    return table


def _notes(marked: Sequence[tuple[str, str]]) -> Table:
    grid = Table.grid(padding=(0, 1))
    grid.add_column(style="yellow", justify="right")
    grid.add_column(overflow="fold")
    for mark, note in marked:
        grid.add_row(_literal(mark), _literal(note))
    return grid


def _facts(labelled: Sequence[tuple[str, str]]) -> Table:
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="bold", no_wrap=True)
    grid.add_column(overflow="fold")
    for label, said in labelled:
        grid.add_row(_literal(label), _status(said) if label == "status" else _literal(said))
    return grid


def _understood(sentences: Sequence[str]) -> RenderableType:
    return Group(_literal(sentences[0], "bold"), *map(_literal, sentences[1:]))


def _status(status: str) -> RenderableType:
    return _literal(status, _STATUS_STYLES.get(status, "red"))


def _literal(text: str, style: str = "") -> RenderableType:
    return _Encodable(Text(printable(text), style))
