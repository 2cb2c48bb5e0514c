"""A group that cannot be analysed keeps its row, which says why."""

from collections.abc import Callable, Iterable
from math import inf, nan
from typing import Any, TypeVar

from crjax.common.caveats import Code, coded
from crjax.common.formatting import Record
from crjax.common.status import Status

Result = TypeVar("Result")
Refusal = TypeVar("Refusal", bound=Exception)


def attempt(
    work: Callable[[Any], Result], part: object, refusal: type[Refusal]
) -> Result | Refusal:
    """The result, or why there is none. A group that has no data is already such a reason."""
    if isinstance(part, refusal):
        return part
    try:
        return work(part)
    except refusal as error:
        return error


def refused_row(columns: Iterable[str], n: int, *reasons: object, **known: object) -> Record:
    """N is at least the `n` seen. Any other column that is not `known` is NaN."""
    row = {
        "n": n,
        "lower": float(n),
        "upper": inf,
        "status": Status.NOT_IDENTIFIED.text,
        "warnings": coded(Code.DATA, map(str, reasons)),
        **known,
    }
    return {name: row.get(name, nan) for name in columns}
