"""Sets of interactions among lists.

A term is a bit mask, as is a history's place in the whole table: the first list is the highest bit.
"""

from collections.abc import Iterable

import numpy as np

Terms = tuple[int, ...]
"""Interactions of two or more lists, with all those that they contain, in `in_order`."""

DIGITS = 9


def mask_of(members: Iterable[int], lists: int) -> int:
    return sum(1 << (lists - 1 - member) for member in set(members))


def members_of(term: int, lists: int) -> list[int]:
    return [member for member in range(lists) if term >> (lists - 1 - member) & 1]


def main_effects(lists: int) -> Terms:
    return tuple(mask_of([member], lists) for member in range(lists))


def in_order(terms: Iterable[int]) -> Terms:
    """Pairs first, each size in lexicographic order."""
    return tuple(sorted(set(terms), key=lambda term: (term.bit_count(), -term)))


def one_smaller(term: int) -> list[int]:
    """The interactions that lack one of its lists. A pair has none."""
    bits = [1 << place for place in range(term.bit_length()) if term >> place & 1]
    return [term ^ bit for bit in bits] if len(bits) > 2 else []


def closure(terms: Iterable[int]) -> Terms:
    found: set[int] = set()
    fresh = {term for term in terms if term.bit_count() > 1}
    while fresh:
        found |= fresh
        fresh = {smaller for term in fresh for smaller in one_smaller(term)} - found
    return in_order(found)


def highest(terms: Terms) -> list[int]:
    """The terms that no other contains."""
    contained = {smaller for term in terms for smaller in one_smaller(term)}
    return [term for term in terms if term not in contained]


def generators(terms: Terms, lists: int) -> list[int]:
    """The highest terms, and then the lists that are in none."""
    top, linked = highest(terms), int(np.bitwise_or.reduce([0, *terms]))
    top += [main for main in main_effects(lists) if not main & linked]
    return sorted(top, key=lambda term: (-term.bit_count(), -term))


def brackets(terms: Terms, lists: int) -> str:
    """Such as [12,3,4]. Beyond 9 lists, the numbers in a term are joined by colons."""
    top = generators(terms, lists)
    return f"[{','.join(numbers(term, lists, ':' * (lists > DIGITS)) for term in top)}]"


def numbers(term: int, lists: int, joiner: str) -> str:
    return joiner.join(str(member + 1) for member in members_of(term, lists))


def columns(terms: Iterable[int], lists: int) -> np.ndarray:
    """For all 2^t histories, whether each is on every list of each term."""
    masks = np.array(list(terms), dtype=int)
    return np.asarray(1.0 * (np.arange(2**lists)[:, None] & masks == masks))
