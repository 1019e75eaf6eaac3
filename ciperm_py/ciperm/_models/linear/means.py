"""Marginal means in a design with blocks. Unlike a difference, a mean holds the blocks' levels."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ciperm._errors import InputError
from ciperm._inference.checks.evidence import Doubt
from ciperm._models.linear.least_squares import LeastSquares
from ciperm._models.linear.model import LinearModel

OVER_STRATA = (
    "The means are averaged with equal weights over the strata. The intervals are for these "
    "strata, and leave out how much others would differ."
)
_BY_BLOCK = (
    "A mean varies with the blocks too, so here they are the units, and are not fitted as strata. "
    "If rows are missing, the means' differences are thus not those of t_test_pairwise, which "
    "adjusts for the blocks."
)
# With k units in a stratum, a residual has 1/k of the others' errors in it. From five on, that
# hides under a quarter of one group's larger variance.
_FEW_UNITS = 5


def with_blocks_as_units(model: LeastSquares) -> LeastSquares:
    """Fit a split plot as ``Error(block)`` would, so that its means are of all such blocks."""
    design, structure = model.design, model.design.structure
    by_block = replace(
        design,
        terms=design.columns,
        strata=None,
        clusters=design.strata,
        choices=design.choices - {"plots"},
        remarks=(_BY_BLOCK,),
        structure=structure and replace(structure, strata=None),
    )
    return LeastSquares(replace(model.arranging, design=by_block))


def doubts_about_means(model: LinearModel, count: int) -> list[Doubt]:
    """Doubt so many means if the strata are too small for a robust variance, or refuse them."""
    strata, clusters = model.design.stratum_codes, model.design.cluster_codes
    if strata is None or (clusters is None and model.options.cov_type == "nonrobust"):
        return []
    units = np.bincount(strata if clusters is None else np.unique([strata, clusters], axis=1)[0])
    if clusters is not None and (units == 1).any():
        raise InputError(
            "A stratum lies within one cluster, so its intercept is fitted exactly, and nothing "
            "shows how much a mean varies. For means, fit again without strata=. Differences, as "
            "from t_test_pairwise, need no intercepts."
        )
    if np.median(units) >= _FEW_UNITS:
        return []
    message = (
        "small strata mix their rows' residuals, so the interval of a mean whose errors are larger "
        "than the others' is too short, even with a robust variance. For means, fit again with "
        "the blocks as cluster=, and without strata= or cov_type=."
    )
    return [Doubt(np.ones(count, dtype=bool), message)]
