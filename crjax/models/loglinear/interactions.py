"""Sets of interactions among lists, and how they are written.

A term is a bit mask, as is a history's place in the whole table: the first list is the highest bit.
"""

import re
from collections.abc import Iterable, Sequence
from math import comb

import numpy as np

Terms = tuple[int, ...]
"""Interactions of two or more lists, with all those that they contain, in `in_order`."""

_DIGITS = 9
_MOST_TERMS = 250
_QUICK_PRODUCTS = 50_000
_POWER = re.compile(r"(\([^()]*\))?\s*(?:\*\*|\^)\s*(\d{1,9})")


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


def brackets(terms: Terms, lists: int) -> str:
    """Such as [12,3,4]. Beyond 9 lists, the numbers in a term are joined by colons."""
    top, linked = highest(terms), int(np.bitwise_or.reduce([0, *terms]))
    top += [main for main in main_effects(lists) if not main & linked]
    top.sort(key=lambda term: (-term.bit_count(), -term))
    return f"[{','.join(numbers(term, lists, ':' * (lists > _DIGITS)) for term in top)}]"


def numbers(term: int, lists: int, joiner: str) -> str:
    return joiner.join(str(member + 1) for member in members_of(term, lists))


def columns(terms: Iterable[int], lists: int) -> np.ndarray:
    """For all 2^t histories, whether each is on every list of each term."""
    masks = np.array(list(terms), dtype=int)
    return np.asarray(1.0 * (np.arange(2**lists)[:, None] & masks == masks))


def parse(text: str, names: Sequence[str]) -> Terms:
    """From brackets, which give the highest terms, or from a formula in the lists' names."""
    text = text.strip()
    return _from_brackets(text, names) if text.startswith("[") else _from_formula(text, names)


def check_count(text: str, count: int) -> None:
    if count > _MOST_TERMS:
        raise ValueError(
            f"{text} has {count:,} interactions; the limit is {_MOST_TERMS}. A term brings all "
            "those within it, so put fewer lists in the largest."
        )


def _from_brackets(text: str, names: Sequence[str]) -> Terms:
    if not re.fullmatch(r"(\[[^\[\]]+\]\s*)+", text):
        raise ValueError(f"Cannot read {text!r}. Write the highest terms, as in [12,3,4].")
    terms = []
    for written in map(str.strip, re.split(r",|\]\s*\[", text[1:-1])):
        is_run = written.isdigit() and len(names) <= _DIGITS
        parts = list(written) if is_run else [part.strip() for part in written.split(":")]
        members = [_place(part, names, text, numbered=True) for part in parts]
        if len(set(members)) < len(members):
            raise ValueError(f"The term {written} in {text} names a list twice.")
        terms.append(mask_of(members, len(names)))
    return closure(terms)


def _from_formula(text: str, names: Sequence[str]) -> Terms:
    """The formula is parsed for its names, and never evaluated."""
    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultFormulaParser

    _refuse_high_powers(text, len(names))
    parser = DefaultFormulaParser().set_feature_flags(set())
    try:
        parsed = parser.get_terms(text, context={"__formulaic_variables_available__": names}).root
    except (FormulaicError, SyntaxError, ValueError) as error:
        reason = str(error).partition("\n")[0].rstrip(".")
        raise ValueError(f"Cannot read the formula {text!r}: {reason}.") from None
    written = {
        mask_of((_place(factor.expr, names, text) for factor in term.factors), len(names))
        for term in parsed
        if term != "1"
    }
    terms = closure(written)
    if missing := [term for term in terms if term not in written]:
        first = ":".join(names[member] for member in members_of(missing[0], len(names)))
        raise ValueError(
            f"{text!r} is not hierarchical: it lacks {first}, but has a term that contains it. "
            "Write a*b*c to include all that a:b:c contains."
        )
    return terms


def _refuse_high_powers(text: str, lists: int) -> None:
    """The parser lists every product in a power before it merges those that are equal."""
    for base, written in _POWER.findall(text):
        summands = base.count("+") + 1 if base and "." not in base else lists
        power = int(written)
        if max(summands, 2) ** min(power, 64) <= _QUICK_PRODUCTS:
            continue
        if power > summands:
            raise ValueError(
                f"In {text!r}, a power above {summands} adds no interaction. Lower it to that."
            )
        check_count(text, sum(comb(summands, order) for order in range(2, power + 1)))


def _place(written: str, names: Sequence[str], text: str, *, numbered: bool = False) -> int:
    if numbered and written.isdecimal() and 1 <= int(written) <= len(names):
        return int(written) - 1
    if written in names:
        return list(names).index(written)
    choices = f"1 to {len(names)}, or " * numbered + ", ".join(names)
    raise ValueError(f"{text!r} names the list {written!r}, but the lists are {choices}.")
