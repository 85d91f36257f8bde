"""Linear constraints on inputs, as text and as numbers. The text is parsed, never evaluated."""

import ast
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from emulant.data.arrays import Array, Names, is_number
from emulant.errors import InputError, unknown_name

_EXAMPLE = "as in 'sand + clay + silt == 1' or '2 * a - b <= 3'"
_MOST_CHARACTERS = 5000
_SIGNS = str.maketrans({"≤": "<=", "≥": ">=", "−": "-", "×": "*", "\n": " ", "\xa0": " "})


class Relation(NamedTuple):
    """The statement that weights · inputs is at most `limit`, or is equal to it."""

    weights: Array
    limit: float
    is_equality: bool

    def written(self, names: Names) -> str:
        """The text from which `relations` reads it again."""
        text = ""
        for weight, name in zip(self.weights.tolist(), names, strict=True):
            if weight:
                factor = "" if abs(weight) == 1 else f"{abs(weight):.15g} * "
                word = name if name.isidentifier() else f"`{name}`"
                text += f" {'-' if weight < 0 else '+'} {factor}{word}"
        sign = "==" if self.is_equality else "<="
        return f"{text.removeprefix(' +').strip()} {sign} {self.limit + 0.0:.15g}"


def checked_texts(given: Any) -> tuple[str, ...]:
    """A user's constraints, which may be one text or a list of them."""
    texts = () if given is None else (given,) if isinstance(given, str) else given
    if not isinstance(texts, Sequence) or not all(isinstance(text, str) for text in texts):
        raise InputError(f"linear must be a list of texts, {_EXAMPLE}, not {given!r:.60}.")
    return tuple(texts)


def relations(text: str, names: Names) -> list[Relation]:
    """The relations that one text states. A chain such as '1 <= a + b <= 3' states several."""
    try:
        return list(_relations(text, names))
    except InputError as error:
        raise InputError(f"The linear constraint {text!r:.200}: {error}") from None


def _relations(text: str, names: Names) -> Iterator[Relation]:
    try:
        if len(text) > _MOST_CHARACTERS:
            raise ValueError
        tree = ast.parse(_with_placeholders(text, names), mode="eval").body
        if not isinstance(tree, ast.Compare):
            raise ValueError
        with np.errstate(all="ignore"):
            sides = [_terms(side, names) for side in (tree.left, *tree.comparators)]
            gaps = np.diff(sides, axis=0)
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"Compare two sums with <=, >= or ==, {_EXAMPLE}.") from None
    for sign, gap in zip(tree.ops, gaps, strict=True):
        if not isinstance(sign, ast.LtE | ast.GtE | ast.Eq):
            raise InputError("Compare with <=, >= or ==, since a run may lie on the limit itself.")
        if not np.isfinite(gap).all():
            raise InputError("Its numbers must be finite, so do not divide by zero.")
        if not gap[:-1].any():
            raise InputError("It involves no input. Name one, or leave the constraint out.")
        gap = gap if isinstance(sign, ast.GtE) else -gap
        yield Relation(gap[:-1] + 0.0, float(-gap[-1]), isinstance(sign, ast.Eq))


def _with_placeholders(text: str, names: Names) -> str:
    """The text in Python's syntax, whatever characters the inputs' names have."""
    bare = [name for name in names if not re.fullmatch(r"[\W\d_]*", name)]
    words = "|".join(map(re.escape, sorted(bare, key=len, reverse=True))) or "(?!)"

    def placeholder(found: re.Match[str]) -> str:
        name = found[2] or found[3] if found[1] is None else found[1]
        if name not in names:
            raise unknown_name("input", name, names)
        return f" _{names.index(name)} "

    pattern = rf"`([^`]*)`|(?<![\w.])(?:({words})(?![\w.])|([^\W\d][\w.]*))"
    text = re.sub(pattern, placeholder, text).translate(_SIGNS)
    return re.sub(r"(?<![<>=!])=(?!=)", "==", text).strip()


def _terms(node: ast.expr, names: Names) -> Array:
    """An expression's weight for each input, and then its constant."""
    terms = np.zeros(len(names) + 1)
    match node:
        case ast.Constant(value=int() | float() as value):
            terms[-1] = value if is_number(value) else np.inf
            return terms
        case ast.Name(id=word) if word[1:].isdigit() and int(word[1:]) < len(names):
            terms[int(word[1:])] = 1.0
            return terms
        case ast.UnaryOp(op=ast.UAdd() | ast.USub() as sign, operand=operand):
            return _terms(operand, names) * (-1.0 if isinstance(sign, ast.USub) else 1.0)
        case ast.BinOp(op=ast.Add() | ast.Sub() as sign):
            left, right = _terms(node.left, names), _terms(node.right, names)
            return left - right if isinstance(sign, ast.Sub) else left + right
        case ast.BinOp(op=ast.Mult() | ast.Div() as sign):
            left, right = _terms(node.left, names), _terms(node.right, names)
            if not right[:-1].any():
                return np.asarray(
                    left / right[-1] if isinstance(sign, ast.Div) else left * right[-1]
                )
            if isinstance(sign, ast.Mult) and not left[:-1].any():
                return np.asarray(right * left[-1])
    raise InputError(
        "It is not linear, as inputs may only be added, subtracted and multiplied by numbers. "
        "State any other limit with a feasibility function."
    )
