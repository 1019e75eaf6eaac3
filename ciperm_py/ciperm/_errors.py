"""Errors, warnings and the phrases that they share."""

from __future__ import annotations

import difflib
import sys
import warnings
from collections.abc import Iterable
from types import FrameType


class CipermError(Exception):
    """Base of every error that ciperm raises.

    Each one is also a `ValueError` or a `TypeError`.
    """

    __module__ = "ciperm"


class CipermWarning(UserWarning):
    """Base of every warning that ciperm gives."""

    __module__ = "ciperm"


class InputError(CipermError, ValueError):
    """The data or an option has a value that cannot be used."""


class InputTypeError(CipermError, TypeError):
    """An argument is unknown or of the wrong kind."""


class TooFewRowsError(InputError):
    """The model has as many columns as there are rows."""


class OptionError(InputError, InputTypeError):
    """An option does not go with the entry point, or with another option."""


class AbsentError(InputError, AttributeError):
    """These results do not have what was asked for."""


class UnavailableError(InputError, ImportError):
    """An optional dependency is missing or does not load."""


def caller() -> tuple[FrameType, int]:
    """Return the nearest frame outside the package, and its depth above our caller."""
    frame, depth = sys._getframe(1), 1
    while frame.f_back is not None:
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        if package not in ("ciperm", "functools"):  # functools: cached properties
            break
        frame, depth = frame.f_back, depth + 1
    return frame, depth


def warn(message: str) -> None:
    """Give a `CipermWarning` that points at the user's own line."""
    warnings.warn(message, CipermWarning, stacklevel=caller()[1])


def listing(items: Iterable[object], most: int = 8) -> str:
    """Quote the first few items and count the others."""
    shown = [repr(item) if type(item) is str else str(item) for item in items]
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def suggestion(word: object, known: Iterable[object], slips_only: bool = False) -> str:
    """Offer the known name nearest to `word`, or else list the known ones.

    Use `slips_only` where a like word may mean the opposite, as "robust" and "nonrobust" do.
    """
    names = [str(name) for name in known]
    folded = {name.casefold(): name for name in names}
    typed = str(word).casefold()
    offered = [name for name in folded if not slips_only or name[:1] == typed[:1]]
    close = difflib.get_close_matches(typed, offered, n=1, cutoff=0.8 if slips_only else 0.6)
    if close:
        return f"Did you mean {folded[close[0]]!r}?"
    return f"Choose from {listing(names, most=12)}."


def sentence(clause: str) -> str:
    """Let a clause stand alone."""
    return clause[:1].upper() + clause[1:]


def percent(level: float) -> str:
    """Format a confidence level."""
    return f"{100 * level:.6g}%"
