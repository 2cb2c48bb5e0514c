"""Arguments that name files.

Shells on Windows expand neither ~ nor *. Typer would expand both, and variables, in every
argument: in a formula as in a path.
"""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from crjax.common import shell


def with_home(given: Any) -> Any:
    """The callback of each parameter that takes paths: a first part of ~ is the home folder."""
    if isinstance(given, list):
        return [with_home(path) for path in given]
    if given is None or not shell.on_windows():
        return given
    # A name that merely starts with ~ would be taken for another user's.
    if str(given).replace("\\", "/").partition("/")[0] != "~":
        return given
    expanded = os.path.expanduser(given)
    return Path(expanded) if isinstance(given, Path) else expanded


def named_file(word: str) -> tuple[str, str]:
    """(the name of a list, its path), from NAME=PATH or a path. Either may hold an = of its own."""
    parts = [(word[:at], word[at + 1 :]) for at, letter in enumerate(word) if letter == "="]
    if not parts or os.path.exists(word):
        return Path(word).stem, word
    # After an =, few shells expand a ~.
    parts = [(name, _at_home(path)) for name, path in parts]
    return next((part for part in parts if os.path.exists(part[1])), parts[0])


def named_files(words: Sequence[str]) -> dict[str, str]:
    files: dict[str, str] = {}
    for name, path in map(named_file, words):
        if name in files:
            raise ValueError(
                f"Two files would both be the list {name!r}. Name each, as in police=a.csv."
            )
        if path == "-" and (name == "-" or path in files.values()):
            raise ValueError("Standard input can be one of the files, with a name: police=-.")
        files[name] = path
    return files


def _at_home(path: str) -> str:
    return os.path.expanduser(path) if path.startswith("~/") else str(with_home(path))
