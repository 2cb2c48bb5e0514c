"""How much input is read. Each limit is far above real use, and the manual states it."""

from crjax.data import DataError

MAX_BYTES = 10**9
MAX_ROWS = 10**7
MAX_COLUMNS = 10**5
MAX_CELLS = 2 * 10**8
_TALLY = "tally equal rows, and give their number in a column named count"
_SUM = "for a table of species, give each one's total alone"


def check_bytes(size: int, what: str) -> None:
    if size > MAX_BYTES:
        raise DataError(
            f"{what} holds more than the limit of {MAX_BYTES:,} bytes. Leave out the columns that "
            f"the analysis does not use, or {_TALLY}."
        )


def check_shape(rows: int, columns: int = 1) -> None:
    for size, limit, what, advice in (
        (rows, MAX_ROWS, "rows", f"To shorten it, {_TALLY}"),
        (columns, MAX_COLUMNS, "columns", "Put the units in rows, and not in columns"),
        (rows * columns, MAX_CELLS, "cells", f"Leave out unused columns, or {_TALLY}; {_SUM}"),
    ):
        if size > limit:
            raise DataError(f"The table has more than the limit of {limit:,} {what}. {advice}.")


def check_rows(text: str, endings: str, spare: int = 0) -> None:
    """By the commonest of the characters that may end a row, before any is parsed."""
    if len(text) > MAX_ROWS:
        check_shape(max(text.count(end) if end in text else 0 for end in endings) - spare)


def check_histories(units: int, occasions: int) -> None:
    """Those that a record of each capture would make."""
    if units * occasions > MAX_CELLS:
        raise DataError(
            f"The histories of {units:,} units on {occasions} occasions pass the limit of "
            f"{MAX_CELLS:,} cells. To count each unit's captures instead, give tally='captures' "
            "(--tally)."
        )
