"""The option q of a quantile regression."""

from __future__ import annotations

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ciperm._errors import InputError
from ciperm._inputs.design import LinearDesign
from ciperm._inputs.layouts import Layout


def check_quantiles(q: Any) -> tuple[float, ...]:
    """Read one quantile, or a list of them."""
    given = list(q) if isinstance(q, (list, tuple)) or getattr(q, "ndim", 0) == 1 else [q]
    are_shares = (isinstance(one, Real) and 1e-12 < float(one) < 1 - 1e-12 for one in given)
    if not (given and all(are_shares)):
        raise InputError(
            f"q must be a number strictly between 0 and 1, or a list of them, not {q!r}: q=0.9 is "
            "the 90th percentile."
        )
    found = tuple(float(f"{float(str(one)):.14g}") for one in given)  # so 3 * 0.1 is named 0.3
    if len(set(found)) < len(found):
        raise InputError("q lists a quantile twice. Leave out the repeat.")
    return found


def for_quantiles(
    design: LinearDesign, quantiles: tuple[float, ...], is_list: bool
) -> LinearDesign:
    """Make each of a list of quantiles a response."""
    extreme = min(quantiles, key=lambda q: min(q, 1 - q))
    beyond = len(design.y) * min(extreme, 1 - extreme)
    advice = (
        f" Only about {beyond:.2g} of the {len(design.y):,} rows lie beyond the quantile "
        f"{extreme:g}, and fewer in any one group, so a q nearer to 0.5 would need fewer."
    )
    design = replace(
        design,
        title="Quantile Regression Permutation Results",
        if_few_rows=advice * (extreme != 0.5),
    )
    if not is_list:
        return design
    if len(design.responses) > 1:
        raise InputError("A list of q is for one response. Give one q, or fit each on its own.")
    return replace(
        design,
        y=design.y.repeat(len(quantiles), axis=1),
        responses=tuple(map(str, quantiles)),
        many=True,
        layout=Layout(pd.Index(quantiles, name="quantile")),
        rounding=np.repeat(design.rounding, len(quantiles)),
    )
