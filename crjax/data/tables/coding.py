"""Equal things numbered alike, so that a column is examined once for each distinct value."""

import numpy as np

_SMALL = 1 << 16
_EARLY = 2000


def numbered(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(a code for each key, in order of appearance; where each first comes). None is negative."""
    if (keys[1:] > keys[:-1]).all():
        return np.arange(len(keys)), np.arange(len(keys))
    size = int(keys.max(initial=0)) + 1
    if size > min(max(4 * len(keys), _SMALL), 64 * len(keys)):
        import pandas as pd

        codes = pd.factorize(keys)[0]
        return codes, first_rows(codes)
    # Looking up is several times quicker than hashing.
    keys = keys.astype(np.intp, copy=False)
    code_of = np.full(size, -1)
    # A few values, such as 0 and 1, have usually all come early on.
    for rows in (_EARLY, len(keys)) if size <= _SMALL else (len(keys),):
        firsts = np.sort(first_rows(keys[:rows]))
        code_of[keys[firsts]] = np.arange(len(firsts))
        if (codes := code_of.take(keys)).min() >= 0:
            break
    return codes, firsts


def first_rows(codes: np.ndarray) -> np.ndarray:
    """Where each code first comes, from the least code to the greatest."""
    rows, least = len(codes), int(codes.min(initial=0))
    firsts = np.full(int(codes.max(initial=0)) - least + 1, rows)
    np.minimum.at(firsts, codes - least if least else codes, np.arange(rows))
    return firsts[firsts < rows]


def totals_by(keys: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(a row that has each key, from the least key to the greatest; the sum of its weights)."""
    if keys.dtype.kind in "iu" and 0 <= keys.min(initial=0) <= keys.max(initial=0) < _SMALL:
        firsts = first_rows(keys)
        return firsts, np.bincount(keys.astype(np.intp, copy=False), weights)[keys[firsts]]
    order = np.argsort(keys)
    keys = keys[order]
    starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1])[: len(keys)])
    return order[starts], np.add.reduceat(weights[order], starts, dtype=float)


def joint_codes(*codes: np.ndarray) -> np.ndarray:
    """A code from 0 for each combination, in order of appearance."""
    return numbered(_joint_keys(codes))[0]


def count_distinct(*codes: np.ndarray) -> int:
    return len(distinct(_joint_keys(codes)))


def distinct(keys: np.ndarray) -> np.ndarray:
    """In order. `np.unique` hashes whole numbers, which takes many times as long."""
    keys = np.sort(keys, kind="stable" if keys.itemsize == 1 else None)
    return np.append(keys[:1], keys[1:][keys[1:] != keys[:-1]])


def _joint_keys(codes: tuple[np.ndarray, ...]) -> np.ndarray:
    keys, size = np.zeros(1, np.int64), 1
    for part in codes:
        least = int(part.min(initial=0))
        width = int(part.max(initial=0)) - least + 1
        if size * width >= 2**62:
            keys, size = numbered(keys)[0], len(keys)
        keys, size = (keys * width - least) + part, size * width
    return keys


def compact(codes: np.ndarray, size: int) -> np.ndarray:
    """To be stored, in the fewest bytes that hold codes below `size`."""
    return codes.astype(np.min_scalar_type(size), copy=False)
