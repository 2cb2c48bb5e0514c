"""Arguments on Windows, whose shells expand neither ~ nor *.

Typer would expand both, and variables, in every argument: in a formula as in a path.
"""

import os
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
