"""Results for a terminal. Users' text goes through `_literal`, so it is never markup or control."""

import io
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from rich import box
from rich.console import Console, ConsoleOptions, Group, RenderableType
from rich.measure import Measurement
from rich.table import Table
from rich.text import Text

from crjax.common.encodings import encodable, encoding_of
from crjax.common.formatting import Record, group_name, number, p_phrase, percent, printable
from crjax.data import Data
from crjax.data.summary import understood
from crjax.report.diagnosis.evidence import evidence
from crjax.report.layout import listings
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
from crjax.report.layout.listings import Rows, degrees, limits, size

_STATUS_STYLES = {"ok": "green", "boundary": "yellow"}
_PARAMETERS_SHOWN = 24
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


def under_data(data: Data, blocks: Sequence[Block]) -> RenderableType:
    return Group(_understood(understood(data)), *_blocks(blocks))


def search(
    data: Data, table: Listing, warnings: Sequence[str], paragraphs: Sequence[Sequence[str]]
) -> RenderableType:
    prose = [Paragraph(" ".join(sentences)) for sentences in paragraphs]
    return under_data(data, [table, Notes.warning(warnings), *prose])


def groups(data: Data, by: Sequence[str], rows: Rows, level: float) -> RenderableType:
    notes = listings.notes_of(rows)
    named = [{**row, "label": None, "group": group_name(by, row)} for row in rows]
    title = _literal(f"{rows[0]['model']}, fitted to each {' and '.join(by)}")
    blocks: list[Block] = [listings.estimates("group", named, level, notes), Notes.numbered(notes)]
    return Group(_understood(understood(data)), title, *_blocks(blocks))


def diagnosis(
    data: Data, tests: Record, warnings: Sequence[str], summary: Sequence[str]
) -> RenderableType:
    findings = (_Encodable(Text(evidence(name, test))) for name, test in tests.items())
    shown = [part for finding in findings for part in (Text(), finding)]
    closing = _blocks([Notes.warning(warnings), Paragraph(" ".join(summary))])
    return Group(_understood(understood(data)), *shown, *closing)


def single_fit(data: Data, result: Record, with_errors: bool) -> RenderableType:
    level = result["level"]
    facts = _facts_grid()
    facts.add_row("model", _literal(f"{result['model']}, {result['method']} fit"))
    facts.add_row("status", _status(result["status"]))
    error = f" (se {number(result['se'])})" if result["se"] > 0 else ""
    facts.add_row("N", size(result) + error)
    facts.add_row(f"{percent(level)} profile", limits(result))
    if resampled := result.get("bootstrap"):
        how = "{interval}, {resample}, {replicates:,} replicates, seed {seed}".format(**resampled)
        facts.add_row(f"{percent(level)} bootstrap", f"{limits(resampled)} ({how})")
    if not np.isnan(float(result["df"])):
        facts.add_row("G2", f"{number(result['deviance'], 2)} on {degrees(result['df'])} df")
    facts.add_row("AIC, BIC", f"{number(result['aic'])}, {number(result['bic'])}")
    facts.add_row("AICc", f"{number(result['aicc'])}, with {result['parameters']} parameters")
    if extra := result.get("c_hat"):
        how = f"p {p_phrase(extra['p_value'])}, {extra['replicates']:,} replicates"
        facts.add_row("c-hat", f"{number(extra['c_hat'], 2)} ({how}, seed {extra['seed']})")
    blocks: list[Block] = []
    if with_errors:
        blocks.append(listings.coefficients(result["coefficients"], level))
    else:
        for name, value in (result["params"] or {}).items():
            facts.add_row(_literal(name), "  ".join(f"{item:.3f}" for item in np.ravel(value)))
    if rows := result.get("strata"):
        blocks.append(
            listings.strata(result["strata_by"] or ["stratum"], rows, level, result.get("per"))
        )
    if rows := result.get("probabilities"):
        blocks.append(listings.probabilities(rows, level))
    blocks.append(Notes.warning(result["warnings"]))
    return Group(_understood(understood(data)), "", facts, *_blocks(blocks))


def posterior(data: Data, result: Record, facts: Mapping[str, str]) -> RenderableType:
    """`result` has NaN where its JSON has null."""
    grid = _facts_grid()
    grid.add_row("model", _literal(result["model"]))
    grid.add_row("status", _status(result["status"]))
    grid.add_row("N", f"{number(result['N'], 0)} (posterior median)")
    grid.add_row(f"{percent(result['level'])} interval", limits(result, decimals=0))
    for title, fact in facts.items():
        grid.add_row(title, _literal(fact))
    grid.add_row("draws", "{chains} x {draws:,}, seed {seed}".format(**result, **result["sampler"]))

    rows = result["parameters"][1:]
    table = _table(listings.parameters(rows[:_PARAMETERS_SHOWN], result["level"]))
    more = [f"and {len(rows) - _PARAMETERS_SHOWN} more in --json"] * (len(rows) > _PARAMETERS_SHOWN)
    notes = _blocks([Notes.warning(result["warnings"])])
    return Group(_understood(understood(data)), "", grid, "", table, *more, *notes)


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
    grid = _facts_grid()
    for label, said in labelled:
        grid.add_row(_literal(label), _literal(said))
    return grid


def _facts_grid() -> Table:
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="bold", no_wrap=True)
    grid.add_column(overflow="fold")
    return grid


def _understood(sentences: Sequence[str]) -> RenderableType:
    return Group(_literal(sentences[0], "bold"), *map(_literal, sentences[1:]))


def _status(status: str) -> RenderableType:
    return _literal(status, _STATUS_STYLES.get(status, "red"))


def _literal(text: str, style: str = "") -> RenderableType:
    return _Encodable(Text(printable(text), style))
