"""Formulas such as "sex + log(weight)", checked and evaluated without running any code.

Formulaic expands the terms and codes the factors. It would hand whatever stands inside a call to
`eval`, so each such expression is checked against the lists below and is then computed here.
"""

import ast
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from crjax.data.checks import DataError

FUNCTIONS: dict[str, Callable[[Any, np.ndarray], Any]] = {
    "log": lambda x, units: np.log(x),
    "log2": lambda x, units: np.log2(x),
    "log10": lambda x, units: np.log10(x),
    "log1p": lambda x, units: np.log1p(x),
    "exp": lambda x, units: np.exp(x),
    "sqrt": lambda x, units: np.sqrt(x),
    "abs": lambda x, units: np.abs(x),
    "center": lambda x, units: _centred(x, units),
    "scale": lambda x, units: _scaled(_centred(x, units), units),
    "I": lambda x, units: x,
}
_ROLES = ("C", "offset")
_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_QUOTED = r"`([^`]*)`"
_PASS = r"""('[^']*'|"[^"]*")|(?<![\w.])pass(?![\w.])"""
_BETWEEN_SEMICOLONS = r"""(?:`[^`]*`|'[^']*'|"[^"]*"|[^;])+"""
_LONGEST = 5000
_DEEPEST = 50
# Each crossing can double the terms, and a parser that expands them all would seem to hang.
_MOST_EXPANDED = 20_000


@dataclass(frozen=True)
class Factor:
    """One variable of a term: a column, or an expression in columns."""

    label: str
    role: str | None
    """Either of `_ROLES`, if that call wraps the expression."""
    tree: ast.expr

    @property
    def columns(self) -> list[str]:
        return list(_columns(self.tree))

    def evaluate(self, column: Callable[[str, bool], Any], units: np.ndarray) -> Any:
        """`column(name, as_number)` gives a column's values."""
        if isinstance(self.tree, ast.Name):
            return column(self.tree.id, self.role == "offset")
        with np.errstate(all="ignore"):
            return _evaluate(self.tree, column, units)


@dataclass(frozen=True)
class Formula:
    terms: tuple[tuple[Factor, ...], ...]
    """Without the intercept, which is always there."""
    offsets: tuple[Factor, ...]

    @property
    def factors(self) -> Mapping[str, Factor]:
        return {factor.label: factor for term in (*self.terms, self.offsets) for factor in term}

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for f in self.factors.values() for name in f.columns))


def parse(text: str) -> Formula:
    if not isinstance(text, str):
        raise TypeError(f"A formula is text such as 'sex + weight', not {text!r}.")
    try:
        return _parse(text)
    except ValueError as error:
        raise ValueError(f"Cannot use the formula {text[:200]!r}. {error}") from None


def parse_each(text: str) -> dict[str | None, Formula]:
    """Formulas between semicolons, by the name before each one's ~, or None if it has none."""
    formulas: dict[str | None, Formula] = {}
    for part in (
        (re.findall(_BETWEEN_SEMICOLONS, text) or [""]) if isinstance(text, str) else [text]
    ):
        named = (
            re.fullmatch(r"\s*(\w+)\s*~(.*)", part, re.DOTALL) if isinstance(part, str) else None
        )
        name, rest = named.groups() if named else (None, part)
        if name in formulas:
            raise ValueError(
                f"Cannot use the formula {text[:200]!r}. After a semicolon, name another of the "
                "model's parameters, as in 'sex; kappa ~ age'."
            )
        formulas[name] = parse(rest)
    return formulas


@lru_cache(maxsize=256)
def _parse(text: str) -> Formula:
    from formulaic import Formula as Terms
    from formulaic.errors import FormulaicError

    if not text.strip():
        raise ValueError("It is empty. For no covariates, write '1'.")
    if len(text.strip()) > _LONGEST:
        raise ValueError(
            f"It is longer than the limit of {_LONGEST:,} characters. Use fewer terms, or give "
            "the columns shorter names."
        )
    # Formulaic puts a quoted name back by replacing text, which can garble the rest of a term.
    aliases = {name: f"_quoted{i}_" for i, name in enumerate(re.findall(_QUOTED, text))}
    quoted = {alias: name for name, alias in aliases.items()}
    text = re.sub(_QUOTED, lambda match: aliases[match[1]], text).strip().removeprefix("~")
    # It names a removal's pass, but Python keeps the word for itself.
    text, quoted["_pass_"] = re.sub(_PASS, lambda match: match[1] or "_pass_", text), "pass"
    try:
        _check_tokens(text)
        expanded: Any = Terms(text)
    except (FormulaicError, SyntaxError, RecursionError, IndexError, AttributeError) as error:
        raise ValueError(f"It is malformed: {str(error).splitlines()[0]}") from None
    if "1" not in map(str, expanded):
        raise ValueError(
            "It needs its intercept: without one, N would depend on where each covariate's zero is."
        )
    terms = [
        tuple(_factor(f, quoted) for f in term.factors) for term in expanded if str(term) != "1"
    ]
    offsets = [term for term in terms if any(factor.role == "offset" for factor in term)]
    if any(len(term) > 1 for term in offsets):
        raise ValueError("An offset must be a term of its own.")
    return Formula(tuple(t for t in terms if t not in offsets), tuple(t[0] for t in offsets))


def _check_tokens(text: str) -> None:
    from formulaic.parser.algos.tokenize import tokenize

    tokens = [(getattr(token.kind, "value", ""), token.token) for token in tokenize(text)]
    padded = [("", ""), *tokens, ("", "")]
    # For each open bracket, a bound on the terms of each of its summands.
    sizes, pending = [[0.0]], ["+"]
    for (_, before), (kind, word), (_, after) in zip(padded, tokens, padded[2:], strict=False):
        if word in ("**", "^") and (before != ")" or after not in ("2", "3")):
            raise ValueError("For a power of a covariate, write I(x**2).")
        if word == ".":
            raise ValueError("Name each covariate: a dot does not stand for the other columns.")
        if kind == "operator" and word not in ("+", "-", "*", ":", "/", "**", "^"):
            if "~" in word:
                raise ValueError("Give the covariates only: the captures come from the data.")
            raise ValueError(f"{word!r} is not among its operators, which are + - * : / and **.")
        if kind == "python" and word.startswith("offset") and before == "-":
            raise ValueError("To subtract an offset, write + offset(-x).")
        if kind == "operator":
            pending[-1] = word
        elif kind == "context" and word in "([":
            sizes.append([0.0])
            pending.append("+")
        else:
            size = 1.0
            if kind == "context" and len(sizes) > 1:
                size, _ = sum(sizes.pop()), pending.pop()
            if pending[-1] in "+-":
                sizes[-1].append(size)
            elif pending[-1] in ("**", "^"):
                sizes[-1][-1] **= int(word)
            else:
                sizes[-1][-1] = sizes[-1][-1] * size + (sizes[-1][-1] + size) * (pending[-1] != ":")
            if sum(sizes[-1]) > _MOST_EXPANDED:
                raise ValueError(
                    f"It has too many interactions: over the limit of {_MOST_EXPANDED:,}. Write "
                    "those you need with :, or all pairs as (a + b + c)**2."
                )


def _factor(parsed: Any, quoted: dict[str, str]) -> Factor:
    code, how = parsed.expr, parsed.eval_method.value
    if how == "lookup":
        return Factor(quoted.get(code, code), None, ast.Name(quoted.get(code, code)))
    label = re.sub(r"_quoted\d+_", lambda alias: f"`{quoted.get(alias[0], alias[0])}`", code)
    label = re.sub(r"\b_pass_\b", "pass", label)
    if how != "python":
        raise ValueError(f"{label} is not a column. For arithmetic, write it as in I(2 * x).")
    tree, role = ast.parse(code, mode="eval").body, None
    match tree:
        case ast.Call(ast.Name(name), [argument], []) if name in _ROLES:
            tree, role = argument, name
    _check(tree, 0)
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = quoted.get(node.id, node.id)
    if not any(_columns(tree)):
        raise ValueError(f"{label} names no column.")
    return Factor(label, role, tree)


def _check(node: ast.expr, depth: int) -> None:
    if depth > _DEEPEST:
        raise ValueError("It is nested too deeply.")
    for operand in _operands(node):
        _check(operand, depth + 1)


def _operands(node: ast.expr) -> list[ast.expr]:
    """Or an error, for any node that is not allowed."""
    match node:
        case ast.Name() | ast.Constant(int() | float()):
            return []
        case ast.UnaryOp(op, operand) if type(op) in _ARITHMETIC:
            return [operand]
        case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
            return [left, right]
        case ast.Compare(ast.Name() as left, [ast.Eq() | ast.NotEq()], [ast.Constant(str())]):
            return [left]
        case ast.Compare(left, [comparison], [right]) if type(comparison) in _COMPARISONS:
            return [left, right]
        case ast.Call(ast.Name(name), [argument], []) if name in FUNCTIONS:
            return [argument]
    raise ValueError(
        f"{ast.unparse(node)[:80]} is not allowed. A term may use columns, numbers, + - * / **, "
        f"comparisons, and these functions of one argument: {', '.join([*FUNCTIONS, *_ROLES])}. "
        "Put a column's name in backticks if it has spaces or punctuation."
    )


def _columns(node: ast.expr) -> Iterator[str]:
    if isinstance(node, ast.Name):
        yield node.id
    for operand in _operands(node):
        yield from _columns(operand)


def _evaluate(node: Any, column: Callable[[str, bool], Any], units: np.ndarray) -> Any:
    match node:
        case ast.Name(name):
            return column(name, True)
        case ast.Constant(value):
            # As a float, a tower of powers overflows at once. As an integer it would never end.
            return np.float64(str(value * 1))  # type: ignore[operator]
        case ast.Compare(ast.Name(name), [op], [ast.Constant(str(level))]):
            values = np.asarray(column(name, False)).astype(str)
            if level not in values:
                raise DataError(
                    f"Column {name!r} has no level {level!r}. A number needs no quotes."
                )
            return 1.0 * _COMPARISONS[type(op)](values, level)
    operands = [_evaluate(operand, column, units) for operand in _operands(node)]
    if isinstance(node, ast.Call):
        return FUNCTIONS[node.func.id](operands[0] + np.zeros(len(units)), units)  # type: ignore[attr-defined]
    if isinstance(node, ast.Compare):
        undefined = np.isnan(operands[0]) | np.isnan(operands[1])
        return np.where(undefined, np.nan, _COMPARISONS[type(node.ops[0])](*operands))
    return _ARITHMETIC[type(node.op)](*operands)


def _centred(x: np.ndarray, units: np.ndarray) -> np.ndarray:
    """Values that are not finite stay so, and alone, so that their rows can be named."""
    return x - np.where(np.isfinite(x), x, 0) @ units / units.sum()


def _scaled(centred: np.ndarray, units: np.ndarray) -> np.ndarray:
    finite = np.where(np.isfinite(centred), centred, 0)
    size = np.abs(finite).max() or 1  # Squares can overflow where the values do not.
    return centred / size / (np.sqrt((finite / size) ** 2 @ units / max(units.sum() - 1, 1)) or 1)
