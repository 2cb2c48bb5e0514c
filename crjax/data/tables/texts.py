"""A column's distinct values as one string, so that a million ids are examined in a few calls."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crjax.data.tables.spans import END, Spans, encoded

# Like END it has no case, and is no space or digit. No proper text holds a lone surrogate.
_INNER_END = "\udc00"


@dataclass(frozen=True, eq=False)
class Texts:
    joined: str
    """Each is followed by END."""
    size: int
    are_distinct: bool = False

    @classmethod
    def of(cls, distinct: np.ndarray) -> "Texts":
        texts, are_strings = distinct.tolist(), True
        texts.append("")
        try:
            joined = END.join(texts)
        except TypeError:
            texts, are_strings = list(map(str, texts)), False
            joined = END.join(texts)
        if joined.count(END) > len(distinct):
            joined = END.join(text.replace(END, _INNER_END) for text in texts)
        return cls(joined, len(distinct), are_strings)

    def tolist(self) -> list[str]:
        return [text.replace(_INNER_END, END) for text in self.joined.split(END)[:-1]]

    def rewritten(self, joined: str) -> "Texts":
        return self if joined == self.joined else Texts(joined, self.size)

    def lower(self) -> "Texts":
        if self.are_distinct and self.joined.isascii() and self.joined == self.joined.upper():
            return Texts(self.joined.lower(), self.size, are_distinct=True)
        return self.rewritten(self.joined.lower())

    def casefold(self) -> "Texts":
        return self.lower() if self.joined.isascii() else self.rewritten(self.joined.casefold())

    def without_last(self, marks: str) -> "Texts":
        """As `rstrip` leaves each."""
        if not any(mark in self.joined for mark in marks):
            return self
        one = f"[{re.escape(marks)}]"
        return self.rewritten(re.sub(f"{one}(?<!{one}{one}){one}*+{END}", END, self.joined))

    def single_spaced(self) -> "Texts":
        """With one space between words, and none at either end."""
        joined = " ".join(self.joined.split())
        if " " in joined:
            joined = joined.replace(" " + END, END).replace(END + " ", END)
        return self.rewritten(joined)

    @cached_property
    def codes(self) -> np.ndarray:
        """Equal texts have equal codes, which run from 0 in order of appearance."""
        if self.are_distinct:
            return np.arange(self.size)
        return self._spans().coded_if_mostly_distinct()[0]

    def sieve(self, first: str, last: str) -> tuple[np.ndarray, np.ndarray]:
        """(whether each holds any ASCII character from `first` to `last`; its first byte)."""
        spans = self._spans()
        letters = np.frombuffer(spans.data, np.uint8)
        is_within = (letters >= ord(first)) & (letters <= ord(last))
        return np.logical_or.reduceat(is_within, spans.starts), letters.take(spans.starts)

    def may_hold(self, words: Sequence[str]) -> np.ndarray:
        """The places of those that, in lower case, hold the first three bytes of any word."""
        letters = np.frombuffer(encoded(self.joined.lower()), np.uint8)
        at = np.flatnonzero(letters >= ord("a"))
        at = at[:-2][at[2:] - at[:-2] == 2]
        if not at.size:
            return at
        keys = letters[at].astype(np.int32) << 16 | letters[at + 1].astype(np.int32) << 8
        starts = [int.from_bytes(encoded(word)[:3]) for word in words]
        at = at[np.isin(keys | letters[at + 2], starts)]
        return np.unique(np.searchsorted(np.flatnonzero(letters == 0), at))

    def _spans(self) -> Spans:
        return Spans.of_packed(encoded(self.joined))
