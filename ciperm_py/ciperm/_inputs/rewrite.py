"""Rewrite a user's formula as one that formulaic reads with the meaning that was intended.

Each variable becomes a plain alias, so that no column name can clash with a function or
with Python's syntax. R's spellings are translated, and what formulaic would silently
misread is refused.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ciperm import _caps
from ciperm._errors import InputError, InputTypeError

_LETTER = r"""[^\s()\[\]{}~+\-*/^:|,=<>!&%@'"`#\\;$?]"""
_TOKEN = re.compile(
    rf"""(?P<text>'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*")
    |(?P<quoted>`[^`]*`)
    |(?P<number>(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?!{_LETTER}))
    |(?P<name>{_LETTER}+)
    |(?P<symbol>\*\*|//|[=<>!]=|%in%|\S)""",
    re.VERBOSE,
)
_ALIAS = re.compile(r"_ciperm\d+_")
_PAIRS = {"(": ")", "[": "]", "{": "}"}
_OPERATORS = {"+", "-", "*", "/", ":", "^", "**", "%in%", "(", ")", "{"}
_FACTOR_CALLS = {"C", "factor", "as.factor"}
AS_FACTOR = "_ciperm0_"


class Token(NamedTuple):
    """One word or symbol of a formula."""

    kind: str
    text: str
    depth: int  # brackets around it; a bracket does not count itself


@dataclass(frozen=True)
class Variable:
    """A column, or a vector from the caller's scope."""

    name: str
    declared: bool  # it is the argument of C()


@dataclass
class Rewritten:
    """A formula in terms of aliases."""

    responses: list[str] = field(default_factory=list)
    rhs: str = ""
    variables: dict[str, Variable] = field(default_factory=dict)
    others: set[str] = field(default_factory=set)  # functions, modules, constants, misspellings
    _aliases: dict[Variable, str] = field(default_factory=dict)
    _shown: dict[str, str] = field(default_factory=lambda: {AS_FACTOR: "as.factor"})

    def alias(self, variable: Variable, shown: str) -> str:
        """Return the variable's alias, the same each time."""
        if variable not in self._aliases:
            alias = f"_ciperm{len(self._shown)}_"
            self._aliases[variable] = alias
            self.variables[alias], self._shown[alias] = variable, shown
        return self._aliases[variable]

    def label(self, code: object) -> str:
        """Put the user's names back in place of aliases."""
        return _ALIAS.sub(lambda match: self._shown.get(match[0], match[0]), str(code))

    def used_in(self, code: str) -> list[str]:
        """List the aliases of the variables in a piece of code."""
        return [alias for alias in _ALIAS.findall(code) if alias in self.variables]

    def is_sum(self, code: str) -> bool:
        """Tell whether the code only adds and subtracts variables."""
        return bool(re.fullmatch(r"I?[-+()\s]*", _ALIAS.sub("", code)))


def rewrite(
    formula: object, is_variable: Callable[[str], bool], dot: Sequence[str], grouping: bool
) -> Rewritten:
    """Translate `formula`.

    `dot` holds the columns that ``.`` may stand for. With `grouping`, a bare variable on the
    right is a factor whatever its type.
    """
    if not isinstance(formula, str):
        raise InputTypeError(f"formula must be text such as 'y ~ x', not {type(formula).__name__}.")
    if len(formula) > _caps.FORMULA_LENGTH:
        raise InputError(
            f"The formula has {len(formula):,} characters; the cap is {_caps.FORMULA_LENGTH:,}. "
            "Pass many responses as one 2-D array, 'Y ~ x', and many regressors as 'y ~ .'."
        )
    sides = _split(list(_tokens(formula)), "~", 0)
    if len(sides) != 2 or not all(sides):
        raise InputError("The formula needs one '~' with something on each side, as in 'y ~ x'.")

    result = Rewritten()
    for tokens in _responses(sides[0]):
        result.responses.append(" ".join(_translate(tokens, result, is_variable, True, False)))
    in_responses = {variable.name for variable in result.variables.values()}
    words = list(_translate(sides[1], result, is_variable, False, grouping))
    if "." in words:
        rest = [result.alias(Variable(n, grouping), n) for n in dot if n not in in_responses]
        if not rest:
            raise InputError("The '.' in the formula stands for no column: all are in use.")
        if len(rest) * words.count(".") > _caps.FORMULA_LENGTH:
            raise InputError("The '.' in the formula stands for too many terms. Name them.")
        words = [f"({' + '.join(rest)})" if word == "." else word for word in words]
    result.rhs = " ".join(words)
    return result


def _tokens(formula: str) -> Iterator[Token]:
    expected: list[str] = []
    for match in _TOKEN.finditer(formula):
        text = match[0]
        if text in ("'", '"', "`") or (text in _PAIRS.values() and expected[-1:] != [text]):
            raise InputError(f"The formula has an unmatched {text} at position {match.start()}.")
        if text in _PAIRS.values():
            expected.pop()
        yield Token(str(match.lastgroup), text, len(expected))
        if text in _PAIRS:
            expected.append(_PAIRS[text])
            if len(expected) > _caps.FORMULA_NESTING:
                raise InputError(
                    f"The formula nests brackets more than {_caps.FORMULA_NESTING} deep. "
                    "Compute the inner parts as columns."
                )
    if expected:
        raise InputError(f"The formula ends before its closing {expected[-1]}.")


def _split(tokens: list[Token], symbol: str, depth: int) -> list[list[Token]]:
    pieces: list[list[Token]] = [[]]
    for token in tokens:
        if token.text == symbol and token.depth == depth:
            pieces.append([])
        else:
            pieces[-1].append(token)
    return pieces


def _responses(tokens: list[Token]) -> Iterator[list[Token]]:
    """Split the left side, at '+' and at the commas of cbind(), into Python expressions."""
    depth = tokens[0].depth
    for piece in _split(tokens, "+", depth):
        outer = [token for token in piece if token.depth == depth]
        shape = [token.text for token in outer]
        if shape == ["cbind", "(", ")"] and all(parts := _split(piece[2:-1], ",", depth + 1)):
            yield from parts
        elif shape == ["(", ")"] and len(piece) > 2:
            yield from _responses(piece[1:-1])
        elif shape == ["{", "}"]:
            yield piece[1:-1]
        elif (
            outer
            and outer[0].kind in ("name", "quoted")
            and all(text in "()[]" or text[0] == "." for text in shape[1:])
        ):
            yield piece
        else:
            written = " ".join(token.text for token in piece)
            raise InputError(
                f"The response {written!r} is ambiguous. Write arithmetic inside I(), as in "
                "'I(y - z) ~ x'; join several responses with '+'; and put a name with spaces "
                "or symbols in backticks."
            )


def _translate(
    tokens: list[Token],
    result: Rewritten,
    is_variable: Callable[[str], bool],
    in_code: bool,
    grouping: bool,
) -> Iterator[str]:
    """Yield the words of the rewritten text. Inside calls and braces it is Python code."""
    blank = Token("symbol", "", 0)
    padded = [blank, blank, *tokens, blank, blank, blank]
    code_from = -1 if in_code else None  # the depth of the bracket that opened the code
    word, skip = "", 0
    for i, (kind, text, depth) in enumerate(tokens, start=2):
        if skip:
            skip -= 1
            continue
        before, after = padded[i - 1], padded[i + 1]
        follows_value = before.kind in ("name", "quoted") or before.text in (")", "]")
        code = code_from is not None
        attached = follows_value and (text in ("(", "[") or text[0] == "." != text)
        name, shown, rest = None, text, ""

        if (
            text == "Q"
            and after.text == "("
            and (padded[i + 2].kind, padded[i + 3].text)
            == (
                "text",
                ")",
            )
        ):
            name, skip = padded[i + 2].text[1:-1], 3
            shown, after = f"Q({name!r})", padded[min(i + 4, len(padded) - 1)]
        elif kind == "quoted":
            name = shown = text[1:-1]
        elif kind == "name" and not attached and text != "." and not (code and after.text == "="):
            name = _variable_in(text, after.text == "(", is_variable)
            if name is not None:
                shown, rest = name, text[len(name) :]
            elif text == "offset" and after.text == "(":
                raise InputError(
                    "offset() is not supported. Subtract it from the response: 'I(y - z) ~ x'."
                )
            elif after.text != "(" and (not code or len(tokens) == 1):
                name = text  # no function or constant can stand here, so report it as a column
            elif text == "as.factor":
                text = AS_FACTOR
            else:
                result.others.add(text)

        if name is not None:
            called = before.text == "(" and padded[i - 2].text in _FACTOR_CALLS
            declared = not rest and (called and after.text in (",", ")") if code else grouping)
            text = result.alias(Variable(name, declared), shown) + rest
        elif code:
            text = "**" if text == "^" else text
        elif kind == "symbol" and text not in _OPERATORS and not attached:
            raise _operator_error(text)

        if not code and (text == "{" or (attached and text in _PAIRS)):
            code_from = depth
        elif code_from == depth and text in _PAIRS.values():
            code_from = None
        # formulaic ends a term at a space, so a call or attribute must touch what it follows.
        if attached or not word:
            word += text
        else:
            yield word
            word = text
    yield word


def _variable_in(text: str, called: bool, is_variable: Callable[[str], bool]) -> str | None:
    """Return the longest dotted prefix that is a variable: 'Sepal.Length' in 'Sepal.Length.abs'."""
    name = text.rpartition(".")[0] if called else text
    while name and not is_variable(name):
        name = name.rpartition(".")[0]
    return name or None


def _operator_error(symbol: str) -> InputError:
    if symbol == "|":
        return InputError(
            "'|' is not supported in a formula. For blocks pass strata=, or add the group as a "
            "term: 'y ~ x + C(g)'."
        )
    return InputError(
        f"{symbol!r} has no meaning between the terms of a formula. Write arithmetic and "
        "comparisons inside I(), and put a name with symbols in backticks."
    )
