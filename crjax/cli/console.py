"""What the commands print, and where: results to standard output, all else to standard error."""

import json
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import typer
from rich.console import Console


@contextmanager
def bad_input_exits() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        tell(f"crjax: {error}")
        raise typer.Exit(2) from None


def tell(message: str) -> None:
    from crjax.common.formatting import printable

    typer.echo(printable(message), err=True)


def waiting(message: str) -> AbstractContextManager[Any]:
    return Console(stderr=True).status(message) if sys.stderr.isatty() else nullcontext()


def show(result: Any) -> None:
    if isinstance(result, dict):
        typer.echo(json.dumps(result, indent=2, allow_nan=False))
    else:
        console = Console(highlight=False, width=None if sys.stdout.isatty() else 100)
        console.print(result, crop=False)
