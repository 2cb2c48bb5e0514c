"""What the commands print, and where: results to standard output, all else to standard error."""

import json
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import typer
from rich.console import Console

from crjax.common.encodings import encodable, encoding_of

BAD_INPUT = 2


@contextmanager
def bad_input_exits() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        for line in f"crjax: {error}".split("\n"):
            tell(line)
        raise typer.Exit(BAD_INPUT) from None


def tell(message: str) -> None:
    from crjax.common.formatting import printable

    typer.echo(encodable(printable(message), encoding_of(sys.stderr)), err=True)


def waiting(message: str) -> AbstractContextManager[Any]:
    if not sys.stderr.isatty():
        return nullcontext()
    console = Console(stderr=True)
    return console.status(message, spinner="line" if console.options.ascii_only else "dots")


def show(result: Any) -> None:
    if isinstance(result, dict):
        typer.echo(json.dumps(result, indent=2, allow_nan=False))
    else:
        # On Windows, Rich takes a redirect for an old console, and would narrow it by a column.
        redirected: dict[str, Any] = {"width": 100, "legacy_windows": False}
        console = Console(highlight=False, **({} if sys.stdout.isatty() else redirected))
        console.print(result, crop=False)
