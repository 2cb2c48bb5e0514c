"""Many texts in one run of bytes, where NumPy can compare them without making a string of each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from crjax.data.tables.coding import numbered

END = "\0"
_WORD = 8
_MASKS = np.array([256**size - 1 for size in range(_WORD + 1)], np.uint64)
# Beyond this many bytes, Python compares texts faster.
_LONG = 40
_AT_ONCE = 1 << 15
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def encoded(text: str) -> bytes:
    return text.encode(errors="surrogatepass")


def decoded(data: bytes) -> str:
    return data.decode(errors="surrogatepass")


def packed(texts: Sequence[str]) -> bytes:
    """Each followed by END, which none may hold."""
    return encoded(END.join([*texts, ""]))


def unpacked(data: bytes) -> list[str]:
    texts = decoded(data).split(END)
    texts.pop()
    return texts


@dataclass(frozen=True, eq=False)
class Spans:
    """Texts that lie in order in UTF-8 `data`. None holds END, and a spare byte follows each."""

    data: bytes
    starts: np.ndarray
    lengths: np.ndarray

    @classmethod
    def ending_at(cls, data: bytes, ends: np.ndarray) -> "Spans":
        starts = np.zeros(len(ends), ends.dtype)
        np.add(ends[:-1], 1, out=starts[1:])
        return cls(data, starts, ends - starts)

    @classmethod
    def of_packed(cls, data: bytes) -> "Spans":
        return cls.ending_at(data, np.flatnonzero(np.frombuffer(data, np.uint8) == 0))

    def __len__(self) -> int:
        return len(self.starts)

    def take(self, chosen: np.ndarray | slice) -> "Spans":
        return Spans(self.data, self.starts[chosen], self.lengths[chosen])

    def packed(self) -> bytes:
        if not len(self):
            return b""
        sizes = self.lengths + 1
        edges = np.column_stack([self.starts, self.starts + sizes]).ravel()
        is_kept = np.zeros(len(edges) - 1, bool)
        is_kept[::2] = True
        kept = is_kept.repeat(np.diff(edges))
        data = np.frombuffer(self.data, np.uint8, len(kept), self.starts[0])[kept]
        data[sizes.cumsum() - 1] = 0
        return data.tobytes()

    def strings(self, rows: np.ndarray) -> np.ndarray:
        strings = np.empty(len(rows), object)
        for start in range(0, len(rows), _AT_ONCE):
            some = slice(start, start + _AT_ONCE)
            strings[some] = unpacked(self.take(rows[some]).packed())
        return strings

    def coded(self) -> tuple[np.ndarray, np.ndarray]:
        """(a code for each text, in order of appearance; where each code first comes).

        The first eight bytes are read as a number. Texts that tie on those and go on are then told
        apart four bytes at a time, so no two are ever taken as equal on a hash.
        """
        if self.lengths.max(initial=0) <= 1:
            return numbered(np.frombuffer(self.data, np.uint8).take(self.starts) * self.lengths)
        words = self._words()
        codes, firsts = numbered(words[self.starts] & _MASKS.take(self.lengths, mode="clip"))
        rows = np.flatnonzero(self.lengths > _WORD)
        if not rows.size:
            return codes, firsts
        tied, used = codes[rows], len(firsts)
        for done in range(_WORD, _LONG + 1, 4):
            starts, left = self.starts[rows] + done, self.lengths[rows] - done
            rest = words[starts] & _MASKS[:5].take(left, mode="clip")
            if done == _LONG:
                rest = self._rests(starts, left)
            tied, firsts = numbered(tied.astype(np.uint64) << np.uint64(32) | rest)
            codes[rows], used = used + tied, used + len(firsts)
            goes_on = (left > 4) & (np.bincount(tied) > 1)[tied]
            if not goes_on.any():
                break
            rows, tied = rows[goes_on], tied[goes_on]
        return numbered(codes)

    def coded_if_mostly_distinct(self) -> tuple[np.ndarray, np.ndarray]:
        """The same as `coded`, but quicker where few texts come twice."""
        rows = self._may_repeat()
        codes, firsts = self.take(rows).coded()
        is_first = np.ones(len(self), bool)
        is_first[rows] = False
        is_first[rows[firsts]] = True
        every = is_first.cumsum()
        every -= 1
        every[rows] = every[rows[firsts]][codes]
        return every, np.flatnonzero(is_first)

    def _may_repeat(self) -> np.ndarray:
        """Those whose first and last bytes have another's hash. Sorting finds them soonest."""
        words, shift = self._words(), np.uint64(len(self).bit_length())
        keys = np.empty(len(self), np.uint64)
        for start in range(0, len(self), _AT_ONCE):
            part = self.take(slice(start, start + _AT_ONCE))
            masks = _MASKS.take(part.lengths, mode="clip")
            head = (words[part.starts] & masks) * _MIXER
            tail = words[part.starts + np.maximum(part.lengths - _WORD, 0)] & masks
            hashes = (head ^ head >> np.uint64(29) ^ tail) * _MIXER
            rows = np.arange(start, start + len(part), dtype=np.uint64)
            keys[start : start + _AT_ONCE] = hashes >> shift << shift | rows
        keys.sort()
        ties = np.flatnonzero((keys[1:] ^ keys[:-1]) < np.uint64(1) << shift)
        is_tied = np.zeros(len(self), bool)
        for side in (ties, ties + 1):
            is_tied[keys[side].view(np.int64) & (1 << int(shift)) - 1] = True
        return np.flatnonzero(is_tied)

    def _words(self) -> np.ndarray:
        """The eight bytes from each place on, as a number."""
        data = self.data + bytes(_WORD)
        return np.ndarray(len(data) - _WORD + 1, "<u8", data, strides=(1,))

    def _rests(self, starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        seen: dict[bytes, int] = {}
        bounds = zip(starts.tolist(), (starts + lengths).tolist(), strict=True)
        return np.array([seen.setdefault(self.data[a:b], len(seen)) for a, b in bounds], np.uint64)
