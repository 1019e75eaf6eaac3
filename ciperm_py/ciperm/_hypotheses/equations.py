"""Linear equations in named coefficients, such as ``g[T.b] - g[T.c] = 1, 2 * x = 0``.

formulaic's own reader is not used: it takes ``a = b = c`` for ``a - b + c = 0``, and cannot read
``a = -1``, ``1e-3 * a`` or the name of an interaction. Here each name is swapped for a plain
one, and Python's parser does the rest. The arithmetic is exact, so what should cancel does.
"""

from __future__ import annotations

import ast
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from ciperm._errors import InputError, listing, suggestion
from ciperm._inputs.spelling import plain_spelling
from ciperm._types import Floats

if TYPE_CHECKING:  # formulaic is slow to import
    from ciperm._inputs.formula.structure import Structure

# The multiple of each coefficient, by its position. The constant comes after the last one.
Combination = dict[int, Fraction]

_SYMBOLS = "+-*/(),=<>!^"
_SYMBOL = re.compile(r"[=<>!]=|=|\*\*|[-+*/(),<>!^]")
_END = re.compile(rf"\s*(?:$|[{re.escape(_SYMBOLS)}])(?<!\()")
_NUMBER = re.compile(rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?={_END.pattern})")
_QUOTED = re.compile(rf"`([^`]*)`(?={_END.pattern})")
_EXAMPLE = "Write linear equations with commas between them, as in 'x - 2 * z = 0, w = 1'."


class Equations:
    """Reads equations in `names`. With a structure, a term stands for each of its columns."""

    def __init__(self, names: Sequence[str], structure: Structure | None) -> None:
        self.names, self.structure = names, structure
        self.positions = {name: j for j, name in enumerate(names)}
        spellings = Counter(map(plain_spelling, names))
        self.spelled = {s: j for j, n in enumerate(names) if spellings[s := plain_spelling(n)] == 1}
        self.longest_first = sorted(filter(None, names), key=len, reverse=True)

    def position(self, name: str) -> int:
        """Return the position of a coefficient, whatever the spacing and quotes in its name."""
        position = self.positions.get(name, self.spelled.get(plain_spelling(name)))
        if position is None:
            raise InputError(
                f"r_matrix names {name!r}, which is not a coefficient. {self._advice_on(name)}"
            )
        return position

    def _advice_on(self, name: str) -> str:
        """Say what to write for a name that is no coefficient's."""
        if (structure := self.structure) is None:
            return suggestion(name, self.names)
        term = structure.find(name)
        if name in structure.columns:
            return f"The fit adjusts for it, but reports only {listing(self.names)}."
        if term is not None and len(structure.terms[term]):
            columns = listing(structure.columns[j] for j in structure.terms[term])
            return f"It is a term, which can only be tested alone and against 0. Use {columns}."
        return structure.why_no_column(name) or suggestion(name, self.names)

    def read(self, text: str) -> tuple[Floats, Floats]:
        """Return R and q of the equations R beta = q."""
        words: list[str | Fraction] = []
        try:
            tree = ast.parse(" ".join(self._as_python(text, words)), mode="eval")
            rows = list(self._equations(tree.body, words, text))
            table = np.zeros((len(rows), len(self.names) + 1))
            for row, combination in zip(table, rows, strict=True):
                row[list(combination)] = [float(value) for value in combination.values()]
        except SyntaxError:
            raise InputError(f"r_matrix {text!r} cannot be read. {_EXAMPLE}") from None
        except (OverflowError, ZeroDivisionError):
            raise InputError(f"r_matrix {text!r} gives a number that is not finite.") from None
        except (RecursionError, MemoryError):
            raise InputError("r_matrix is too long to read as text. Pass an array.") from None
        return table[:, :-1], 0.0 - table[:, -1]  # a plain minus would give negative zeros

    def _as_python(self, text: str, words: list[str | Fraction]) -> Iterator[str]:
        """Yield the text as Python, where ``_3`` stands for ``words[3]``, a name or a number."""
        while text := text.lstrip():
            name = self._leading_name(text)
            if name is None and (match := _SYMBOL.match(text)):
                text = text[match.end() :]
                yield "==" if match[0] == "=" else match[0]
                continue
            if name is None and (match := _NUMBER.match(text)):
                value = float(match[0])
                if not math.isfinite(value):
                    raise OverflowError
                words.append(Fraction(repr(value)))
                end = match.end()
            elif name is None and (match := _QUOTED.match(text)):
                words.append(match[1])
                end = match.end()
            else:
                end = _word_end(text) if name is None else len(name)
                words.append(text[:end] if name else text[:end].rstrip())
            text = text[end:]
            yield f"_{len(words) - 1}"

    def _leading_name(self, text: str) -> str | None:
        """Return the longest whole name at the start of the text."""
        for name in self.longest_first:
            if text.startswith(name) and _END.match(text, len(name)):
                if self._is_arithmetic(name):
                    raise InputError(
                        f"In r_matrix, {name!r} is a coefficient's name, but also arithmetic. Put "
                        f"each name in backticks, as in `{name}`, or pass an array."
                    )
                return name
        return None

    def _is_arithmetic(self, name: str) -> bool:
        """Tell whether a name such as 'a - b' or '2020' has a meaning without being a name."""
        if not (_NUMBER.match(name) or set(name) & set("+-*/,=")):
            return False
        parts = [other for other in self.names if other != name and other in name]
        try:
            Equations(parts, None).read(name)
        except InputError:
            return False
        return True

    def _equations(
        self, node: ast.expr, words: list[str | Fraction], text: str
    ) -> Iterator[Combination]:
        """Yield the combinations that are said to be zero."""
        if isinstance(node, ast.Tuple) and node.elts:
            for element in node.elts:
                yield from self._equations(element, words, text)
            return
        sides = [node]
        if isinstance(node, ast.Compare):
            if not all(isinstance(operator, ast.Eq) for operator in node.ops):
                raise InputError(
                    f"r_matrix {text!r} has an inequality. Write '='; a one-sided test is chosen "
                    "with alternative=."
                )
            sides = [node.left, *node.comparators]
        columns = self._columns_of_term(sides, words)
        if columns:
            yield from ({self.position(column): Fraction(1)} for column in columns)
            return
        values = [self._combination(side, words, text) for side in sides]
        if len(values) == 1:  # with no '=', the other side is 0
            values.append({})
        for left, right in itertools.pairwise(values):
            yield _sum(left, right, -1)

    def _columns_of_term(self, sides: list[ast.expr], words: list[str | Fraction]) -> list[str]:
        """Return the columns that 'term' or 'term = 0' stands for."""
        name, *rest = (words[int(s.id[1:])] if isinstance(s, ast.Name) else None for s in sides)
        if self.structure is None or not isinstance(name, str) or rest not in ([], [0]):
            return []
        is_column = name in self.positions or plain_spelling(name) in self.spelled
        term = None if is_column else self.structure.find(name)
        return [self.structure.columns[j] for j in self.structure.terms[term]] if term else []

    def _combination(self, node: ast.expr, words: list[str | Fraction], text: str) -> Combination:
        constant = len(self.names)
        if isinstance(node, ast.Name):
            word = words[int(node.id[1:])]
            return {self.position(word): Fraction(1)} if isinstance(word, str) else {constant: word}
        if isinstance(node, ast.UnaryOp):
            sign = -1 if isinstance(node.op, ast.USub) else 1
            return _sum({}, self._combination(node.operand, words, text), sign)
        if not isinstance(node, ast.BinOp):
            raise SyntaxError
        left, right = (self._combination(side, words, text) for side in (node.left, node.right))
        match node.op:
            case ast.Add():
                return _sum(left, right, 1)
            case ast.Sub():
                return _sum(left, right, -1)
            case ast.Mult() if set(left) == {constant}:
                return _sum({}, right, left[constant])
            case ast.Mult() if set(right) == {constant}:
                return _sum({}, left, right[constant])
            case ast.Div() if set(right) == {constant}:
                return _sum({}, left, 1 / right[constant])
        raise InputError(
            f"r_matrix {text!r} is not linear: coefficients can only be added, subtracted, and "
            "multiplied or divided by numbers, and powers are not read."
        )


def _sum(left: Combination, right: Combination, multiple: Fraction | int) -> Combination:
    """Return left + multiple * right."""
    return left | {j: left.get(j, 0) + multiple * value for j, value in right.items()}


def _word_end(text: str) -> int:
    """Return the end of an unknown name: the first symbol outside its own brackets."""
    depth = 0
    for i, letter in enumerate(text):
        if depth <= 0 and letter in _SYMBOLS and letter != "(":
            return i
        depth += (letter in "([") - (letter in ")]")
    return len(text)
