"""How many of the numbers in a MARK record are frequencies of groups, and not covariates."""

import re
from collections.abc import Sequence

import numpy as np

from crjax.common.formatting import plural
from crjax.data import DataError
from crjax.reading.files.grid import Grid
from crjax.reading.questions import Question

_STATED = re.compile(r"\bgroups?\s*[=:]\s*(\d{1,4})\b|\b(\d{1,4})\s+groups?\b", re.IGNORECASE)
_WHOLE = re.compile(r"[-+]?\d+(\.0*)?")


def group_names(
    grid: Grid,
    groups: int | Sequence[str] | None,
    labels: dict[int, str],
    comments: str,
    notes: list[str],
) -> list[str]:
    numbers = int(grid.widths[0]) - 1
    if groups is None:
        is_plain = numbers == 1 or sorted(labels) == list(range(1, numbers + 1))
        groups = numbers if is_plain else _inferred(grid, labels, comments, notes)
    size = groups if isinstance(groups, int) else len(groups)
    if size > numbers:
        raise DataError(
            f"groups= (--groups) gives {size} groups, but each record has "
            f"{plural(numbers, 'number')} after its history."
        )
    if max(labels, default=0) > size:
        raise DataError(f"The file labels group {max(labels)}, but has {plural(size, 'group')}.")
    default = [labels.get(index + 1) or str(index + 1) for index in range(size)]
    names = default if isinstance(groups, int) else list(groups)
    if len(set(names)) < size:
        raise DataError("Two groups have the same name. Give each its own with groups= (--groups).")
    return names


def _inferred(grid: Grid, labels: dict[int, str], comments: str, notes: list[str]) -> int:
    numbers = int(grid.widths[0]) - 1
    possible = [size for size in _allowed(grid) if size >= max(labels, default=0)]
    stated = {int(match[1] or match[2]) for match in _STATED.finditer(comments)}
    stated |= {len(labels)} if labels else set()
    why = "a frequency is a whole number, and each record holds some unit"
    if len(possible) > 1 and len(stated) == 1 and stated <= set(possible):
        possible, why = list(stated), "the file says so"
    if len(possible) != 1:
        raise Question(
            f"Each record has {numbers} numbers after its history, and the file does not say how "
            "many are the frequencies of groups and how many are covariates.",
            {
                f"it has {_shape(size, numbers)}": {"groups": size}
                for size in possible or range(1, numbers + 1)
            },
        )
    notes.append(f"The file has {_shape(possible[0], numbers)}: {why}.")
    return possible[0]


def _shape(groups: int, numbers: int) -> str:
    return f"{plural(groups, 'group')} and {plural(numbers - groups, 'covariate')}"


def _allowed(grid: Grid) -> list[int]:
    codes = grid.codes[:, 1 : grid.widths[0]]
    is_whole = np.array([bool(_WHOLE.fullmatch(text)) for text in grid.texts])[codes].all(axis=0)
    # Where the first frequency is written 1, a number written 21.0 was measured.
    pointed = np.array(["." in text for text in grid.texts])[codes].any(axis=0)
    most = int(np.append(~is_whole | (pointed > pointed[0]), True).argmax())
    is_zero = np.array([not text.strip("+-0.") for text in grid.texts])[codes[:, :most]]
    first_filled = (~is_zero).argmax(axis=1) if most else np.zeros(1, int)
    return list(range(int(first_filled.max()) + 1, most + 1))
