"""Many texts in one run of bytes, where NumPy can compare them without making a string of each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from crjax.data.coding import numbered

END = "\0"
_WORD = 8
_MASKS = np.array([256**size - 1 for size in range(_WORD + 1)], np.uint64)
# Beyond this many bytes, Python compares texts faster.
_LONG = 40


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
        starts = np.zeros_like(ends)
        np.add(ends[:-1], 1, out=starts[1:])
        return cls(data, starts, ends - starts)

    @classmethod
    def of_packed(cls, data: bytes) -> "Spans":
        return cls.ending_at(data, np.flatnonzero(np.frombuffer(data, np.uint8) == 0))

    def __len__(self) -> int:
        return len(self.starts)

    def take(self, chosen: np.ndarray) -> "Spans":
        return Spans(self.data, self.starts[chosen], self.lengths[chosen])

    def packed(self) -> bytes:
        sizes = self.lengths + 1
        gaps = self.starts - np.append(0, self.starts + sizes)[:-1]
        kept = np.tile([False, True], len(self)).repeat(np.column_stack([gaps, sizes]).ravel())
        data = np.frombuffer(self.data, np.uint8, len(kept))[kept]
        data[sizes.cumsum() - 1] = 0
        return data.tobytes()

    def coded(self) -> tuple[np.ndarray, np.ndarray]:
        """(a code for each text, in order of appearance; where each code first comes).

        The first eight bytes are read as a number. Texts that tie on those and go on are then told
        apart four bytes at a time, so no two are ever taken as equal on a hash.
        """
        words = np.ndarray(len(self.data), "<u8", self.data + bytes(_WORD), strides=(1,))
        keys = words[self.starts] & _MASKS.take(self.lengths, mode="clip")
        codes, firsts = numbered(keys)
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

    def _rests(self, starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        seen: dict[bytes, int] = {}
        bounds = zip(starts.tolist(), (starts + lengths).tolist(), strict=True)
        return np.array([seen.setdefault(self.data[a:b], len(seen)) for a, b in bounds], np.uint64)
