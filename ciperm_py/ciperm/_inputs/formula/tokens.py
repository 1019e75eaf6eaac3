"""The words and symbols of a formula."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from ciperm import _caps
from ciperm._errors import InputError

_LETTER = r"""[^\s()\[\]{}~+\-*/^:|,=<>!&%@'"`#\\;$?]"""
_TOKEN = re.compile(
    rf"""(?P<text>'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*")
    |(?P<quoted>`[^`]*`)
    |(?P<number>(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?!{_LETTER}))
    |(?P<name>{_LETTER}+)
    |(?P<symbol>\*\*|//|[=<>!]=|%in%|\S)""",
    re.VERBOSE,
)
_PAIRS = {"(": ")", "[": "]", "{": "}"}


class Token(NamedTuple):
    """One word or symbol of a formula."""

    kind: str
    text: str
    depth: int  # brackets around it; a bracket does not count itself


def tokens_of(formula: str) -> Iterator[Token]:
    """Read a formula, and check its brackets and quotes."""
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


def split(tokens: list[Token], symbol: str, depth: int) -> list[list[Token]]:
    """Cut at a symbol, where it has so many brackets around it."""
    pieces: list[list[Token]] = [[]]
    for token in tokens:
        if token.text == symbol and token.depth == depth:
            pieces.append([])
        else:
            pieces[-1].append(token)
    return pieces


def taken_out(tokens: list[Token], name: str) -> tuple[list[Token], list[Token]]:
    """Split a right side into the rest, and the first call of `name` if that is an added term."""
    texts = [token.text for token in tokens]
    start = next((i for i in range(len(texts)) if texts[i : i + 2] == [name, "("]), None)
    if start is None or tokens[start].depth:
        return tokens, []
    end = next(i for i in range(start + 2, len(texts)) if not tokens[i].depth) + 1
    if texts[:start][-1:] not in ([], ["+"]) or texts[end : end + 1] not in ([], ["+"], ["-"]):
        return tokens, []
    before = tokens[: start - 1] if start else []
    after = tokens[end:] if before or texts[end : end + 1] != ["+"] else tokens[end + 1 :]
    return (before + after) or [Token("number", "1", 0)], tokens[start:end]
