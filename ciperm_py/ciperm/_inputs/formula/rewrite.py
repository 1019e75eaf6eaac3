"""Rewrite a user's formula as one that formulaic reads with the meaning that was intended.

Each variable becomes a plain alias, so that no column name can clash with a function or
with Python's syntax. R's spellings are translated, and what formulaic would silently
misread is refused.
"""

from __future__ import annotations

import ast
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from ciperm import _caps
from ciperm._errors import InputError, InputTypeError
from ciperm._inputs.formula.tokens import Token, split, taken_out, tokens_of
from ciperm._inputs.formula.units import ErrorTerm, without_error_term

_ALIAS = re.compile(r"_ciperm\d+_")
_OPERATORS = {"+", "-", "*", "/", ":", "^", "**", "%in%", "(", ")", "."}
_FACTOR_CALLS = {"C", "factor", "as.factor", "relevel"}
AS_FACTOR = "_ciperm0_"  # the alias of R's as.factor, which is no name in Python
# Code on the right side is wrapped as TYPED(code, END), so that we decide what is a factor.
TYPED, END = "_cipermtyped_", "_cipermend_"
# formulaic keeps a call's state, such as center()'s mean, for only one of the calls that are
# written alike. A repeat is told apart by unpacking this empty tuple among its arguments.
AGAIN = "_cipermagain_"


@dataclass(frozen=True)
class Variable:
    """A column, or a vector from the caller's scope."""

    name: str
    declared: bool  # it is the argument of C()
    logical: bool = False  # it is an operand of &, | or ~


@dataclass
class Rewritten:
    """A formula in terms of aliases."""

    responses: list[str] = field(default_factory=list)
    rhs: str = ""
    offsets: list[str] = field(default_factory=list)  # the code in each offset()
    error: ErrorTerm | None = None
    variables: dict[str, Variable] = field(default_factory=dict)
    # Functions, modules, constants and misspellings, and whether each is called.
    others: dict[str, bool] = field(default_factory=dict)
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
        text = str(code).replace(f"{TYPED}(", "").replace(f", {END})", "")
        text = text.replace(f", *{AGAIN}", "")
        return _ALIAS.sub(lambda match: self._shown.get(match[0], match[0]), text)

    def used_in(self, code: str) -> list[str]:
        """List the aliases of the variables in a piece of code."""
        return [alias for alias in _ALIAS.findall(code) if alias in self.variables]

    def is_sum(self, code: str) -> bool:
        """Tell whether the code only adds and subtracts variables."""
        return bool(re.fullmatch(r"I?[-+()\s]*", _ALIAS.sub("", code)))


def rewrite(
    formula: object,
    is_variable: Callable[[str], bool],
    dot: Sequence[str],
    has_own_error: bool,
    takes_offsets: bool = False,
) -> Rewritten:
    """Translate `formula`. `dot` holds the columns that ``.`` may stand for.

    ``Error()`` is R's, unless the caller has a function by that name.
    """
    if not isinstance(formula, str):
        raise InputTypeError(f"formula must be text such as 'y ~ x', not {type(formula).__name__}.")
    if len(formula) > _caps.FORMULA_LENGTH:
        raise InputError(
            f"The formula has {len(formula):,} characters; the cap is {_caps.FORMULA_LENGTH:,}. "
            "Pass many responses as one 2-D array, 'Y ~ x', and many regressors as 'y ~ .'."
        )
    sides = split(list(tokens_of(formula)), "~", 0)
    if len(sides) != 2 or not all(sides):
        raise InputError("The formula needs one '~' with something on each side, as in 'y ~ x'.")

    result = Rewritten()
    result.responses = [_translated(tokens, result, is_variable) for tokens in _responses(sides[0])]
    in_use = {variable.name for variable in result.variables.values()}
    right, result.error = (sides[1], None) if has_own_error else without_error_term(sides[1])
    in_use |= set(result.error.levels[0] if result.error else ())
    while takes_offsets and (call := taken_out(right, "offset"))[1]:
        right, code = (
            call[0],
            _translated([Token("name", "I", 0), *call[1][1:]], result, is_variable),
        )
        result.offsets.append(f"{TYPED}({code}, {END})")
    words = []
    for piece in _terms(right):
        word = piece if isinstance(piece, str) else _translated(piece, result, is_variable)
        is_plain = isinstance(piece, str) or word in result.variables
        words.append(word if is_plain else f"{TYPED}({word}, {END})")
    if "." in words:
        rest = [result.alias(Variable(n, False), n) for n in dot if n not in in_use]
        if not rest:
            raise InputError("The '.' in the formula stands for no column: all are in use.")
        if len(rest) * words.count(".") > _caps.FORMULA_LENGTH:
            raise InputError("The '.' in the formula stands for too many terms. Name them.")
        words = [f"({' + '.join(rest)})" if word == "." else word for word in words]
    result.rhs = " ".join(words)
    return result


def _responses(tokens: list[Token]) -> Iterator[list[Token]]:
    """Split the left side, at '+' and at the commas of cbind(), into Python expressions."""
    depth = tokens[0].depth
    for piece in split(tokens, "+", depth):
        outer = [token for token in piece if token.depth == depth]
        shape = [token.text for token in outer]
        if shape == ["cbind", "(", ")"] and all(parts := split(piece[2:-1], ",", depth + 1)):
            yield from parts
        elif shape == ["(", ")"] and len(piece) > 2:
            yield from _responses(piece[1:-1])
        elif piece and _operand_end(piece, 0) == len(piece):
            yield piece
        else:
            written = " ".join(token.text for token in piece)
            raise InputError(
                f"The response {written!r} is ambiguous. Write arithmetic inside I(), as in "
                "'I(y - z) ~ x'; join several responses with '+'; and put a name with spaces "
                "or symbols in backticks."
            )


def _operand_end(tokens: list[Token], start: int) -> int:
    """Return the end of the name or braces at `start`, with all calls, indexes and attributes."""
    first, end = tokens[start], start + 1
    if first.text == "." or not (first.kind in ("name", "quoted") or first.text == "{"):
        return start
    while end < len(tokens):
        kind, text, depth = tokens[end]
        is_attribute = kind == "name" and text.startswith(".") and text != "."
        is_inside = depth > first.depth or (depth == first.depth and text in "([])}")
        if depth < first.depth or not (is_inside or is_attribute):
            break
        end += 1
    return end


def _terms(tokens: list[Token]) -> Iterator[str | list[Token]]:
    """Split the right side into formulaic's operators, and Python expressions between them."""
    i = 0
    while i < len(tokens):
        end, text = _operand_end(tokens, i), tokens[i].text
        is_exponent = tokens[i].kind == "number" and tokens[i - 1].text in ("^", "**")
        if end > i:
            yield tokens[i:end]
        elif text in _OPERATORS or text in ("0", "1") or is_exponent:
            yield text
        elif text == "|":
            raise InputError(
                "'|' is not supported in a formula. For repeated measures or other dependent rows, "
                "as in 'y ~ x + (1 | subject)', write 'y ~ x + Error(subject)', or pass "
                "cluster='subject'."
            )
        else:
            raise InputError(
                f"{text!r} has no meaning between the terms of a formula. Write arithmetic and "
                "comparisons inside I(), and put a name with symbols in backticks."
            )
        i = max(end, i + 1)


def _translated(tokens: list[Token], result: Rewritten, is_variable: Callable[[str], bool]) -> str:
    """Translate one Python expression."""
    if (tokens[0].text, tokens[-1].text) == ("{", "}"):
        tokens = tokens[1:-1]
    texts = [*(token.text for token in tokens), "", ""]
    words, i = [], 0
    while i < len(tokens):
        kind, text, _ = tokens[i]
        name, shown, rest, end = _variable_at(tokens, i, is_variable)
        if name is not None:
            in_factor_call = texts[i - 1] == "(" and texts[i - 2] in _FACTOR_CALLS
            declared = in_factor_call and not rest and texts[end] in (",", ")")
            text = result.alias(Variable(name, declared), shown) + rest
        elif (text, texts[end]) == ("offset", "("):
            raise InputError(
                "offset() is not supported here. glm, logit and poisson take it as an added term. "
                "Otherwise subtract it from the response: 'I(y - z) ~ x'."
            )
        elif text in ("as.factor", "^"):
            text = "**" if text == "^" else AS_FACTOR
        elif kind == "name" and text[0] != "." and texts[end] != "=":
            result.others[text] = texts[end] == "("
        words.append(text)
        i = end
    code = " ".join(words)
    return code if code in result.variables else _checked_python(code, result)


def _variable_at(
    tokens: list[Token], i: int, is_variable: Callable[[str], bool]
) -> tuple[str | None, str, str, int]:
    """Return the variable at token i or None, its label, its attributes and the next position."""
    (kind, text, depth), ahead = tokens[i], [token.text for token in tokens[i + 1 : i + 4]]
    if text == "Q" and ahead[::2] == ["(", ")"] and tokens[i + 2].kind == "text":
        return ahead[1][1:-1], f"Q({ahead[1][1:-1]!r})", "", i + 4
    if kind == "quoted":
        return text[1:-1], text[1:-1], "", i + 1
    is_attribute = (
        text[0] == "." and i > 0 and (tokens[i - 1].kind == "quoted" or tokens[i - 1].text in ")]")
    )
    if kind != "name" or is_attribute or ahead[:1] == ["="]:
        return None, "", "", i + 1
    if ahead[:1] == ["["]:  # one column of a table, such as Y[:, 0]
        end = next(j for j in range(i + 2, len(tokens)) if tokens[j].depth == depth) + 1
        indexed = "".join(", " if token.text == "," else token.text for token in tokens[i:end])
        if is_variable(indexed):
            return indexed, indexed, "", end
    # The longest dotted prefix: 'Sepal.Length' in 'Sepal.Length.abs()'.
    name = text.rpartition(".")[0] if ahead[:1] == ["("] else text
    while name and not is_variable(name):
        name = name.rpartition(".")[0]
    if not name and len(tokens) == 1:  # no function or constant can stand alone
        name = text
    return name or None, name, text[len(name) :], i + 1


def _checked_python(code: str, result: Rewritten) -> str:
    """Refuse code that is invalid or that R reads otherwise, and put it in a standard layout."""
    try:
        tree = ast.parse(code, mode="eval")
        written = ast.unparse(tree)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"{result.label(code)!r} in the formula is not valid Python, or is too long. Compute "
            "it as a column."
        ) from None
    calls: Counter[str] = Counter()
    for node in list(ast.walk(tree)):
        if fault := _difference_from_r(node):
            raise InputError(f"{result.label(written)!r} {fault}")
        for operand in _logical_operands(node):
            if isinstance(operand, ast.Name) and operand.id in result.variables:
                variable = Variable(result.variables[operand.id].name, False, logical=True)
                operand.id = result.alias(variable, result.label(operand.id))
        if isinstance(node, ast.Call) and node.args:
            call = ast.unparse(node)
            node.args += [ast.Starred(ast.Name(AGAIN))] * calls[call]
            calls[call] += 1
    return ast.unparse(tree)


def _logical_operands(node: ast.AST) -> list[ast.expr]:
    """List the operands of &, | or ~."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, (ast.BitAnd, ast.BitOr)):
        return [node.left, node.right]
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Invert):
        return [node.operand]
    return []


def _difference_from_r(node: ast.AST) -> str | None:
    """Say how Python would read a piece of code otherwise than R does."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
        sides = node.left, node.right
        if all(isinstance(side, ast.Compare) or _logical_operands(side) for side in sides):
            return (
                "adds comparisons, which NumPy reads as 'or'. To count them write "
                "1 * (a > b) + ...; for 'or' use |."
            )
    if isinstance(node, ast.Compare):
        first, last = node.left, node.comparators[-1]
        # A side in brackets does not reach the end of the comparison.
        if (len(_logical_operands(first)) == 2 and first.col_offset == node.col_offset) or (
            len(_logical_operands(last)) == 2 and last.end_col_offset == node.end_col_offset
        ):
            return "applies & or | before it compares. Write brackets, as in a & (x > 1)."
    return None
