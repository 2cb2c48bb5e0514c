"""Warnings are sentences for people, and each carries a code for any logic that needs one."""

from collections.abc import Iterable
from enum import Enum, auto


class Code(Enum):
    STATUS = auto()
    """Why the status is what it is, or how little an estimate says."""
    DATA = auto()
    MODEL = auto()
    POOR_FIT = auto()
    NODES = auto()
    INTERVAL = auto()
    NOTE = auto()
    BIASED = auto()
    """That the method of fitting pulls N well down."""
    EXTRAPOLATED = auto()
    """That most of N was not seen."""
    HETEROGENEITY = auto()
    """Of a search: that it has no term for differences among units, and should."""
    ERROR_MEASURES = auto()
    """Of a study: what its bias and its root mean square error leave out."""
    UNSAVED = auto()
    """Of a study: that some of its blocks could not be written to its folder."""


class Caveat(str):
    code: Code

    def __new__(cls, text: str, code: Code) -> "Caveat":
        caveat = super().__new__(cls, text)
        caveat.code = code
        return caveat

    def __reduce__(self) -> tuple[type, tuple[str, Code]]:
        return Caveat, (str(self), self.code)


def coded(code: Code, sentences: Iterable[str]) -> tuple[Caveat, ...]:
    """Those that have a code already keep it."""
    return tuple(one if isinstance(one, Caveat) else Caveat(one, code) for one in sentences)


def has(warnings: Iterable[str], *codes: Code) -> bool:
    return any(isinstance(one, Caveat) and one.code in codes for one in warnings)
