"""Output files, which are written whole or not at all, and never over the input."""

import os
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path


def check_target(path: Path, suffixes: Sequence[str], source: str | None, what: str) -> None:
    if path.suffix.lower() not in suffixes:
        kinds = " or ".join(filter(None, [", ".join(suffixes[:-1]), suffixes[-1]]))
        raise ValueError(f"{what} must name a {kinds} file, not {str(path)!r}.")
    if not os.path.isdir(path.parent):
        raise ValueError(f"Cannot write {path}: there is no folder {path.parent}.")
    _refuse_folder(path)
    if source and os.path.exists(source) and os.path.exists(path) and path.samefile(source):
        raise ValueError(f"Cannot write {path}: it holds the data. Choose another name.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the name `path` only once it is complete."""
    _refuse_folder(path)
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        yield partial
        os.replace(partial, target)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise ValueError(f"Cannot write {path}: {reason}.") from error
    finally:
        with suppress(OSError):
            partial.unlink()


def _refuse_folder(path: Path) -> None:
    if os.path.isdir(path):
        raise ValueError(f"Cannot write {path}: it is a folder. Name a file.")
