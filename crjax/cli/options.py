"""The options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import crjax

if TYPE_CHECKING:
    from crjax.data import Data

File = Annotated[
    str,
    typer.Argument(metavar="FILE", help="A CSV file, or a bundled data set such as 'hares'."),
]
Columns = Annotated[
    str | None,
    typer.Option(help="The columns to use, in order, separated by commas."),
]
Count = Annotated[
    str | None, typer.Option(help="The column of counts. Default: count, freq, frequency or n.")
]
Complete = Annotated[
    bool | None,
    typer.Option(
        "--complete/--incomplete",
        help="An all-zero history counts the units never seen / is left out.",
        show_default=False,
    ),
]
NoCount = Annotated[bool, typer.Option("--no-count", help="Each row is one unit.")]
Occasions = Annotated[
    int | None, typer.Option(help="For frequencies: the most captures a unit could have.")
]
Level = Annotated[float, typer.Option(help="The confidence level.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")]
NoCache = Annotated[
    bool, typer.Option("--no-cache", envvar="CRJAX_NO_CACHE", help="Keep no compiled code on disk.")
]


def read_data(
    file: str,
    columns: str | None,
    count: str | None,
    no_count: bool,
    complete: bool | None,
    occasions: int | None,
) -> "Data":
    if no_count and count is not None:
        raise ValueError("Give --count or --no-count, not both.")
    options = given(
        columns=None if columns is None else columns.split(","),
        count=False if no_count else count,
        complete=complete,
        occasions=occasions,
    )
    if file in crjax.datasets.names() and not Path(file).is_file():
        return crjax.datasets._read(file, **options)
    return crjax.read(file, **options)


def given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}
