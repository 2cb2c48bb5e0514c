"""Output files, which are written whole or not at all, and never over the input."""

import os
import re
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from crjax.common import shell

# Windows would not refuse them all: a colon names a hidden stream, and NUL.csv is a device.
_NOT_ON_WINDOWS = re.compile(r'[<>:"|?*]|^(CON|PRN|AUX|NUL|COM[1-9]|LPT[1-9])\.', re.IGNORECASE)


class CannotWrite(ValueError):
    def __init__(self, path: Path, reason: str) -> None:
        super().__init__(path, reason)

    def __str__(self) -> str:
        return "Cannot write {}: {}".format(*self.args)


def check_target(path: Path, suffixes: Sequence[str], source: str | int | None, what: str) -> None:
    """`source` is the path or the descriptor of the data."""
    if path.suffix.lower() not in suffixes:
        kinds = " or ".join(filter(None, [", ".join(suffixes[:-1]), suffixes[-1]]))
        raise ValueError(f"{what} must name a {kinds} file, not {str(path)!r}.")
    if not os.path.isdir(path.parent):
        raise CannotWrite(path, f"there is no folder {path.parent}.")
    if source is not None and _is_same(path, source):
        raise CannotWrite(path, "it holds the data. Choose another name.")
    check_writable(path)


def check_writable(path: Path) -> None:
    """By trying, and leaving nothing behind: permissions do not show a full or read-only disk."""
    with _beside(path) as (target, partial):
        with partial.open("xb") as file:
            file.write(b"\n")
        if not target.exists():
            # The name itself may be too long, or not allowed.
            target.touch(exist_ok=False)
            target.unlink()
        elif shell.on_windows():
            # There a file that is read-only, or open in Excel, cannot be replaced.
            target.open("r+b").close()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the name `path` only once it is complete."""
    with _beside(path) as (target, partial):
        yield partial
        os.replace(partial, target)


@contextmanager
def _beside(path: Path) -> Iterator[tuple[Path, Path]]:
    """The file that `path` leads to, and a passing name in its folder."""
    if os.path.isdir(path):
        raise CannotWrite(path, "it is a folder. Name a file.")
    if shell.on_windows() and (found := _NOT_ON_WINDOWS.search(path.name)):
        raise CannotWrite(path, f"Windows does not allow {found[0]!r} in a file's name.")
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        yield target, partial
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        may_be_open = isinstance(error, PermissionError) and os.path.exists(target)
        hint = " Is it open in another program?" * (may_be_open and shell.on_windows())
        raise CannotWrite(path, f"{reason}.{hint}") from error
    finally:
        with suppress(OSError):
            partial.unlink()


def _is_same(path: Path, source: str | int) -> bool:
    try:
        return os.path.samestat(os.stat(path), os.stat(source))
    except OSError:
        return False
