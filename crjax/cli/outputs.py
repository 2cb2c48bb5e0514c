"""What commands write. Each file is tried before the work, and none that fails costs the result."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from crjax.cli.arguments import named_file
from crjax.cli.console import BAD_INPUT, show, tell
from crjax.common.files import CannotWrite, check_target, replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

IMAGE_SUFFIXES = (".png", ".pdf", ".svg")
_STANDARD_INPUT = 0

Writer = Callable[[Path], None]


def check_output(
    option: str, path: Path | None, suffixes: tuple[str, ...], files: Sequence[str]
) -> None:
    """Before the work, so that none is lost to a slip. `files` are the arguments of the data."""
    if path is not None:
        for _, source in map(named_file, files):
            check_target(path, suffixes, _STANDARD_INPUT if source == "-" else source, option)


def deliver(
    result: object,
    files: Sequence[tuple[Path | None, Writer]],
    *,
    failures: Sequence[str] = (),
    announce: bool = False,
) -> None:
    """Write each file that has a path, print the result, and only then report what failed.

    `failures` are those of files written during the work.
    """
    outcomes = {path: _failure(path, write) for path, write in files if path is not None}
    show(result)
    for path, failure in outcomes.items():
        if announce and failure is None:
            tell(f"Saved {path}")
    failures = [*failures, *filter(None, outcomes.values())]
    for failure in failures:
        tell(f"crjax: {failure}")
    if failures:
        raise typer.Exit(BAD_INPUT)


def plotting(draw: Callable[[], "Figure"]) -> Writer:
    def write(path: Path) -> None:
        import matplotlib.pyplot as plt

        figure = draw()
        try:
            with replacing(path) as partial:
                figure.savefig(partial, format=path.suffix[1:].lower(), dpi=150)
        finally:
            plt.close(figure)

    return write


def _failure(path: Path, write: Writer) -> str | None:
    try:
        write(path)
    except CannotWrite as error:
        return str(error)
    # Whatever goes wrong in drawing or laying out a file, the result itself is sound.
    except Exception as error:
        reason = str(error) if isinstance(error, ValueError) else repr(error)
        return f"Cannot write {path}: {reason}"
    return None
