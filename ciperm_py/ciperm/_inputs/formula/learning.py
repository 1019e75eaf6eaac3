"""Find out whether a model depends on what its transforms learnt from the rows of the fit.

``center(x)`` learns a mean, but beside an intercept any other mean gives the same fitted values;
in ``I(center(x)**2)`` it does not. So the columns are built again among other rows, and must stay
within the span of the fit's.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ciperm._errors import InputError
from ciperm._inputs.formula.encoder import Encoder
from ciperm._inputs.formula.rowwise import rows_of
from ciperm._inputs.formula.terms import design_matrix
from ciperm._numerics import centred
from ciperm._types import Floats, Ints


def span_is_learned(encoder: Encoder, x: Floats, strata: Ints | None) -> bool:
    """Tell whether other rows would give the columns `x`, and the strata, another span."""
    codes = [code for code in encoder.factors if code not in encoder.variables]
    if not codes:
        return False

    def leaves_span(rows: Ints, added: Ints) -> bool:
        both = np.r_[rows, added]
        scope = encoder.constants | rows_of(encoder.variables, both)
        again = design_matrix(encoder.spec.formula, scope, len(both), encoder.formula)[0]
        own = None if strata is None else np.unique(strata[rows], return_inverse=True)[1]
        new, old = again[: len(rows)], x[rows]
        if not _is_outside_span(new, old, own):
            return False
        # In a part of the rows, the fit's columns may be too nearly collinear to serve as a basis.
        return len(rows) == len(x) or _is_outside_span(old, new, own)

    everything, generator = np.arange(len(x)), np.random.default_rng(0)
    used = dict.fromkeys(encoder.formula.used_in(" ".join(codes)))
    numeric = [encoder.variables[alias] for alias in used if _is_numeric(encoder.variables[alias])]
    for ascending in (True, False):
        ranks = [v.rank(method="max", ascending=ascending).to_numpy() / len(x) for v in numeric]
        # Adding many copies of a few rows moves every mean and quantile. Their shares are
        # uneven, so that their effects cannot cancel.
        few = [*(rank.argmax() for rank in ranks), generator.integers(len(x))]
        shares = generator.uniform(1, 2, len(few)) * np.r_[np.full(len(ranks), 10), 1]
        added = generator.choice(few, 50 + len(x) // 2, p=shares / shares.sum())
        try:
            if leaves_span(everything, added):
                return True
        except InputError:
            return True  # code that takes no more rows is tied to those of the fit
        # A minimum or maximum moves only if rows are left out. The rest may then lack a level
        # that the code needs, and that error shows nothing.
        is_inner = np.ones(len(x), dtype=bool)
        for rank in ranks:
            is_inner &= (rank <= 1 - 0.3 / len(ranks)) | (len(np.unique(rank)) <= 2)
        with suppress(InputError):
            if is_inner.any() and leaves_span(everything[is_inner], added[:0]):
                return True
    return False


def _is_numeric(values: Any) -> bool:
    return isinstance(values, pd.Series) and values.dtype.kind in "fmM"


def _is_outside_span(columns: Floats, x: Floats, strata: Ints | None) -> bool:
    """Tell whether any column lies outside the span of x and the strata, beyond rounding."""
    columns, x = (_of_unit_length(matrix) for matrix in (columns, x))
    if strata is not None:
        columns, x = (centred(matrix.T, strata).T for matrix in (columns, x))
    left = columns - x @ np.linalg.lstsq(x, columns, rcond=1e-13)[0]
    return bool((np.linalg.norm(left, axis=0) > 1e-6).any())


def _of_unit_length(matrix: Floats) -> Floats:
    """Scale the columns, and leave out those that are zero or undefined."""
    sizes = np.abs(matrix).max(axis=0)
    scaled = matrix[:, sizes > 0] / sizes[sizes > 0]
    return np.asarray(scaled / np.linalg.norm(scaled, axis=0))
