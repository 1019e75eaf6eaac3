"""Plain text as LaTeX that pdflatex compiles with no package."""

from __future__ import annotations

import re

_GREEK_NAMES = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho varsigma "
    "sigma tau upsilon varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_GREEK = dict(zip("αβγδεζηθικλμνξπρςστυφχψωΓΔΘΛΞΠΣΦΨΩ", _GREEK_NAMES.split(), strict=True))
_SIGNS = {"≤": "leq", "≥": "geq", "≠": "neq", "≈": "approx", "∞": "infty", "√": "surd"}
_MATH = (
    {letter: "\\" + name for letter, name in (_GREEK | _SIGNS).items()}
    | {digit: f"^{n}" for n, digit in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")}
    | {digit: f"_{n}" for n, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")}
    | {"\N{MINUS SIGN}": "-", "⁻": "^-"}
)
_ESCAPES = str.maketrans(
    {symbol: "\\" + symbol for symbol in "#%&_{}"}
    | {symbol: rf"\ensuremath{{{math}}}" for symbol, math in _MATH.items()}
    | {
        "$": r"\${}",  # statsmodels removes "$$"
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",  # after a line break it would start an argument
        "]": "{]}",
        "*": "{*}",  # likewise
        "'": r"\textquotesingle{}",  # it would curl the same way on both sides of a name
        '"': r'\texttt{"}',
    }
)


def escaped(text: str) -> str:
    """Keep every character as it reads."""
    return text.translate(_ESCAPES)


def breakable(text: str) -> str:
    """Escape, and let a long name break between its parts."""
    parts = re.split(r"(?<=[\])]:)(?=\S)|(?<=[a-z]{3}[(=:_])(?=[A-Za-z'\"])|(?<=\))(?=\[)", text)
    return r"\allowbreak{}".join(map(escaped, parts))
