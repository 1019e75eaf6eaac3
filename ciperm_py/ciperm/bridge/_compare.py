"""Run the original and the port on the same data and seed, and judge the differences."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ciperm import r as port
from ciperm._errors import InputError
from ciperm._rcompat.brent import ROOT_TOLERANCE
from ciperm._rcompat.rules import LEVEL_TOLERANCE, alpha_multiple, quantile_ends
from ciperm._rcompat.stream import SampleKind
from ciperm.bridge._call import Argument, RError, call, python_name
from ciperm.r._array import ATTRIBUTES, origin_of
from ciperm.r._random import preserved

ROUNDING = 1e-12
VERDICTS = ("differ", "R stops", "ties", "agree")  # the worst first


def compare(
    function: str | Callable[..., object],
    /,
    *args: Argument,
    seed: int = 1,
    sample_kind: SampleKind = "Rejection",
    **kwargs: Argument,
) -> pd.DataFrame:
    """Run a function of the R package and its `ciperm.r` twin on the same data and seed.

    Neither side's random state changes.

    Parameters
    ----------
    function : str or callable
        As in `call`; any function that returns numbers.
    *args, **kwargs
        Its arguments.
    seed : int
        The value for ``set.seed``, on both sides.
    sample_kind : {"Rejection", "Rounding"}
        R's sampler.

    Returns
    -------
    DataFrame
        A row for each number, with the columns ``R``, ``Python``, ``difference``, ``tolerance``
        and ``verdict``: ``"agree"``; ``"ties"``, for a joint level that differs only because
        R's inexact roots break ties; ``"R stops"``, where only the port has an answer; or
        ``"differ"``. ``attrs["verdict"]`` is the worst, and ``attrs["r_error"]`` R's message.
    """
    name = python_name(function)
    if name.startswith("make_") or name.endswith("_function"):
        raise InputError(f"{name} returns a function, not numbers. Compare a call that uses it.")
    r_error = None
    try:
        theirs = call(name, *args, seed=seed, sample_kind=sample_kind, **kwargs)
    except RError as error:
        theirs, r_error = None, str(error)
    with preserved():
        port.set_seed(seed, sample_kind)
        ours = getattr(port, name)(*args, **kwargs)
    table = comparison(name, theirs, ours)
    table.attrs["r_error"] = r_error
    return table


def comparison(name: str, theirs: Any, ours: Any) -> pd.DataFrame:
    """Tabulate two results of the function `name`; `theirs` is None if R stopped."""
    sides = {
        "R": {} if theirs is None else dict(_flatten(name, theirs)),
        "Python": dict(_flatten(name, ours)),
    }
    table = pd.DataFrame(sides, index=list(sides["Python"] | sides["R"]), dtype=float)
    same = (table["R"] == table["Python"]) | (table.isna().all(axis=1))
    table["difference"] = (table["Python"] - table["R"]).mask(same, 0.0)
    # Only R's root finder is inexact, and two of its functions are given their limits.
    from_roots = ~table.index.str.contains("alpha") & (name not in ("alpha_multi", "adjusted_ci"))
    size = table["Python"].abs().replace(np.inf, 0)
    table["tolerance"] = ROOT_TOLERANCE * from_roots + ROUNDING * size
    verdict = np.where(table["difference"].abs() <= table["tolerance"], "agree", "differ")
    if theirs is not None:
        for figure in _explained_by_ties(theirs, ours):
            verdict[table.index.str.startswith(figure) & (verdict == "differ")] = "ties"
    table["verdict"] = "R stops" if theirs is None else verdict
    table.attrs["verdict"] = next(v for v in VERDICTS if v in set(table["verdict"]))
    return table


def _explained_by_ties(theirs: Any, ours: Any) -> Iterator[str]:
    """Yield the joint figures that limits within R's root tolerance of ours could have given."""
    if (origin := origin_of(ours)) is None:
        return
    limits, alpha = origin

    def reachable(at: float, share: float, slack: float) -> bool:
        fewest, most = (alpha_multiple(limits, at, side * 2 * ROOT_TOLERANCE) for side in (1, -1))
        return fewest[0] - slack <= share <= most[1] + slack

    if theirs.alpha_multiple is not None and reachable(alpha, theirs.alpha_multiple, ROUNDING):
        yield "alpha_multiple"
    if theirs.adjusted_ci is not None:
        level = theirs.adjusted_ci.alpha_adjusted
        same = np.allclose(theirs.adjusted_ci, quantile_ends(limits, level).T, 0, ROOT_TOLERANCE)
        if same and reachable(level, alpha, LEVEL_TOLERANCE + ROUNDING):
            yield "adjusted_ci"


def _flatten(name: str, result: Any, prefix: str = "") -> Iterator[tuple[str, float]]:
    values = np.asarray(result, dtype=np.float64)
    if values.ndim == 0:
        yield prefix.rstrip(".") or "alpha_multiple", float(values)
        return
    sides = np.moveaxis(values, -1, 0) if name.startswith("ciperm0") else values
    for side, numbers in zip(("lower", "upper"), sides, strict=True):
        for at, number in np.ndenumerate(numbers):
            yield f"{prefix}{side}{list(at) or ''}", float(number)
    for attribute in ATTRIBUTES:
        if getattr(result, attribute, None) is not None:
            yield from _flatten(name, getattr(result, attribute), f"{prefix}{attribute}.")
