"""Turn what a user passed into arrays of whole numbers, or say which cell is wrong."""

from collections.abc import Callable
from typing import Any

import numpy as np

# Far above any census, and low enough that likelihoods keep their decimals in float64.
MAX_UNITS = 10**10
MAX_OCCASIONS = 200

Locate = Callable[..., str]
"""Maps the index of a cell to words such as "row 3, column 'day2'"."""


class DataError(ValueError):
    """The data are malformed. The message names the cell and the fix."""


def as_array(values: Any, what: str, if_ragged: str = "") -> np.ndarray:
    """An array of any type, with masked entries turned into missing ones."""
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.array(None), values.data)
    try:
        return np.asarray(values)
    except ValueError:
        lengths = [len(row) if hasattr(row, "__len__") else 1 for row in values]
        for row, length in enumerate(lengths):
            if length != lengths[0]:
                raise DataError(
                    f"Row {row + 1} of {what} has {length} values, but row 1 has {lengths[0]}. "
                    f"{if_ragged}".strip()
                ) from None
        raise DataError(f"Every entry of {what} must be a single number.") from None


def whole_counts(
    values: np.ndarray, locate: Locate, written: Callable[[], np.ndarray] | None = None
) -> np.ndarray:
    """Counts as int64, or a DataError on the first that is not a whole number from 0 up."""
    if values.dtype.kind == "i" and _are_counts(values):
        return values.astype(np.int64)
    numbers = as_numbers(values)
    for wrong, fix in (
        (np.isnan(numbers), "Give a whole number, or 0 if there were none."),
        (numbers < 0, "A count cannot be negative."),
        (numbers > MAX_UNITS, f"A count cannot exceed {MAX_UNITS:,}. Is it an identifier?"),
        (numbers != np.floor(numbers), "Give whole numbers of units, not weights or proportions."),
    ):
        if wrong.any():
            refuse_cells(wrong, written() if written else values, locate, fix)
    if values.dtype.kind in "OUT":
        grouped = np.strings.endswith(np.strings.strip(values.astype(str)), ".000") & (numbers > 0)
        refuse_cells(grouped, values, locate, "Is the dot a thousands separator? Use digits only.")
    if numbers.sum() > MAX_UNITS:
        raise DataError(
            f"The counts add up to more than the limit of {MAX_UNITS:,} units. Are they "
            "identifiers or measurements, and not numbers of units?"
        )
    return numbers.astype(np.int64)


def _are_counts(integers: np.ndarray) -> bool:
    is_in_range = integers.min(initial=0) >= 0 and int(integers.max(initial=0)) <= MAX_UNITS
    return bool(is_in_range and integers.sum(dtype=float) <= MAX_UNITS)


def zeros_and_ones(values: np.ndarray, locate: Locate) -> np.ndarray:
    """Capture indicators as int8, or a DataError on the first that is not 0 or 1."""
    numbers = values if values.dtype.kind in "biu" else as_numbers(values)
    fix = "Write 1 for seen and 0 for not seen."
    refuse_cells((numbers != 0) & (numbers != 1), values, locate, fix)
    return numbers.astype(np.int8)


def read_only(values: np.ndarray) -> np.ndarray:
    values.flags.writeable = False
    return values


def as_numbers(values: np.ndarray) -> np.ndarray:
    """Floats, with NaN for whatever is not a real number."""
    if values.dtype.kind in "biuf":
        return values.astype(float)
    if values.dtype.kind not in "OSUT":
        return np.full(values.shape, np.nan)
    try:
        return values.astype(float)
    except (TypeError, ValueError, OverflowError):
        return np.array([as_number(value) for value in values.flat]).reshape(values.shape)


def as_number(value: Any) -> float:
    try:
        return float(value)
    except OverflowError:
        return np.inf
    except (TypeError, ValueError):
        return np.nan


def refuse_cells(wrong: np.ndarray, values: np.ndarray, locate: Locate, fix: str) -> None:
    if not wrong.any():
        return
    index = np.unravel_index(np.argmax(wrong), wrong.shape)
    text = str(values[index]).strip()
    missing = text.lower() in ("", "nan", "na", "none", "<na>", "nat")
    found = "missing" if missing else repr(text[:40])
    raise DataError(f"The value in {locate(*map(int, index))} is {found}. {fix}")
