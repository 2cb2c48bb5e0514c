"""A hierarchical model as it is written: in brackets, or as a formula in lists and covariates."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from keyword import iskeyword
from math import comb
from typing import NamedTuple

from crjax.data.covariates import formula
from crjax.models.loglinear.interactions import (
    DIGITS,
    Terms,
    closure,
    in_order,
    mask_of,
    members_of,
)

_MOST_TERMS = 250
_QUICK_PRODUCTS = 50_000
_POWER = re.compile(r"(\([^()]*\))?\s*(?:\*\*|\^)\s*(\d{1,9})")

Product = tuple[int, tuple[str, ...]]
"""A term of a formula: its lists, and its covariates as they are written."""


class Written(NamedTuple):
    terms: Terms = ()
    slopes: tuple[tuple[int, str], ...] = ()
    """Each list or interaction that differs with covariates, and the formula by which it does."""
    columns: tuple[str, ...] = ()
    """Every covariate that is named, even in a term with no list."""


@lru_cache(maxsize=256)
def parse(text: str, names: tuple[str, ...]) -> Written:
    """From brackets, which give the highest terms, or from a formula. It is never evaluated."""
    text = text.strip()
    written = _from_brackets(text, names) if text.startswith("[") else _from_formula(text, names)
    _check_count(text, len(written.terms))
    return written


def quoted(name: str) -> str:
    """As a formula must have it."""
    is_plain = name.isascii() and name.isidentifier() and not iskeyword(name)
    return name if is_plain else f"`{name}`"


def crossed(covariate: str, lists: Sequence[str]) -> str:
    return f"{covariate}*({' + '.join(lists)})" if lists[1:] else f"{covariate}*{lists[0]}"


def not_a_list(written: str, names: Sequence[str], text: str) -> str:
    return f"{text!r} names the list {written!r}, but the lists are {', '.join(names)}."


def _check_count(text: str, count: int) -> None:
    if count > _MOST_TERMS:
        raise ValueError(
            f"{text} has {count:,} interactions; the limit is {_MOST_TERMS}. A term brings all "
            "those within it, so put fewer lists in the largest."
        )


def _from_brackets(text: str, names: Sequence[str]) -> Written:
    if not re.fullmatch(r"(\[[^\[\]]+\]\s*)+", text):
        raise ValueError(f"Cannot read {text!r}. Write the highest terms, as in [12,3,4].")
    terms = []
    for written in map(str.strip, re.split(r",|\]\s*\[", text[1:-1])):
        is_run = written.isdigit() and len(names) <= DIGITS
        parts = list(written) if is_run else [part.strip() for part in written.split(":")]
        members = [_place(part, names, text) for part in parts]
        if len(set(members)) < len(members):
            raise ValueError(f"The term {written} in {text} names a list twice.")
        terms.append(mask_of(members, len(names)))
    return Written(closure(terms))


def _place(written: str, names: Sequence[str], text: str) -> int:
    if written.isdecimal() and 1 <= int(written) <= len(names):
        return int(written) - 1
    if written in names:
        return names.index(written)
    raise ValueError(
        not_a_list(written, [f"1 to {len(names)}", f"or {names[0]}", *names[1:]], text)
    )


def _from_formula(text: str, names: Sequence[str]) -> Written:
    products = list(_products(text, names))
    _check_hierarchy(text, names, products)
    by_lists: dict[int, list[str]] = {}
    for lists, factors in products:
        by_lists.setdefault(lists, []).extend([":".join(factors)] * bool(factors))
    formulas = {lists: " + ".join(terms) for lists, terms in by_lists.items() if terms}
    columns = [name for one in formulas.values() for name in _columns(one, names, text)]
    slopes = tuple((lists, formulas[lists]) for lists in in_order(formulas) if lists)
    return Written(closure(by_lists), slopes, tuple(dict.fromkeys(columns)))


def _products(text: str, names: Sequence[str]) -> Iterator[Product]:
    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultFormulaParser

    _refuse_high_powers(text, len(names))
    # Formulaic puts a quoted name back by replacing text, which can garble the rest of a call.
    others = [name for name in re.findall("`([^`]*)`", text) if name not in names]
    aliases = {f"`{name}`": f"_quoted{place}_" for place, name in enumerate(others)}
    plain = re.sub("`[^`]*`", lambda found: aliases.get(found[0], found[0]), text)
    meant = {alias: name for name, alias in aliases.items()}
    parser = DefaultFormulaParser().set_feature_flags(set())
    try:
        parsed = parser.get_terms(plain, context={"__formulaic_variables_available__": names}).root
    except (FormulaicError, SyntaxError, ValueError) as error:
        reason = str(error).partition("\n")[0].rstrip(".")
        raise ValueError(f"Cannot read the formula {text!r}: {reason}.") from None
    for term in (term for term in parsed if term != "1"):
        factors = [factor.expr for factor in term.factors]
        lists = mask_of((names.index(one) for one in factors if one in names), len(names))
        covariates = (
            re.sub(r"_quoted\d+_", lambda alias: meant.get(alias[0], alias[0]), one)
            for one in factors
            if one not in names
        )
        yield lists, tuple(covariates)


def _columns(covariates: str, names: Sequence[str], text: str) -> tuple[str, ...]:
    try:
        columns = formula.parse(covariates).columns
    except ValueError as error:
        raise ValueError(f"{not_a_list(covariates, names, text)} {error}") from None
    for name in (name for name in columns if name in names):
        raise ValueError(
            f"{text!r} has the list {name!r} inside a call, which takes only covariates. To hold "
            "an interaction at a value, use fixed= or crjax.sensitivity."
        )
    return columns


def _check_hierarchy(text: str, names: Sequence[str], products: list[Product]) -> None:
    """A term needs those with a list fewer, or it would depend on which state is coded 1."""
    present = {(lists, frozenset(factors)) for lists, factors in products}
    for lists, factors in products:
        needed: list[Product] = [(term, ()) for term in closure([lists])]
        if factors and lists.bit_count() > 1:
            members = members_of(lists, len(names))
            needed += [(lists ^ mask_of([one], len(names)), factors) for one in members]
        for term, own in needed:
            if (term, frozenset(own)) not in present:
                lacking = ":".join([*(names[one] for one in members_of(term, len(names))), *own])
                raise ValueError(
                    f"{text!r} is not hierarchical: it lacks {lacking}, but has a term that "
                    "contains it. Write a*b*c to include all that a:b:c contains."
                )
        if len(needed) > _MOST_TERMS:
            _check_count(text, len(closure(lists for lists, _ in products)))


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
        _check_count(text, sum(comb(summands, order) for order in range(2, power + 1)))
