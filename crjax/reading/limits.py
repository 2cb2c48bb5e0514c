"""How much input is read. Each limit is far above real use, and docs/input.md states it."""

from crjax.data import DataError

MAX_BYTES = 10**9
MAX_ROWS = 10**7
MAX_COLUMNS = 10**5
MAX_CELLS = 2 * 10**8
_ADVICE = "Tally equal rows, and give their number in a column named count."


def check_bytes(size: int, what: str) -> None:
    if size > MAX_BYTES:
        raise DataError(f"{what} holds more than the limit of {MAX_BYTES:,} bytes. {_ADVICE}")


def check_shape(rows: int, columns: int = 1) -> None:
    for size, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if size > limit:
            raise DataError(f"The table has more than the limit of {limit:,} {what}. {_ADVICE}")
