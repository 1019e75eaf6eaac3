"""The entry point for the user's own model and statistic."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Unpack

from numpy.typing import ArrayLike

from ciperm._inputs.entry_point import entry_point
from ciperm._inputs.options import (
    PermutingOptions,
    check_options,
)
from ciperm._inputs.user_model import general_design
from ciperm._models.inversion import inversion_outcome
from ciperm._results.objects.results import Results
from ciperm._types import Missing, Sample


@entry_point
def invert(
    y: Sample,
    phi: Callable[[float], ArrayLike] | Sequence[Callable[[float], ArrayLike]],
    statistic: Callable[..., ArrayLike] | Sequence[Callable[..., ArrayLike]],
    bounds: ArrayLike | None = None,
    estimate: ArrayLike | None = None,
    vectorized: bool = False,
    *,
    missing: Missing = "raise",
    **options: Unpack[PermutingOptions],
) -> Results:
    """Invert a permutation test of the model ``y = phi(theta) + exchangeable errors``.

    Parameters
    ----------
    y : array_like or data frame
        A vector, or a table with a column for each response.
    phi : callable, or a list with one for each response
        Takes one number and returns a value for each row.
    statistic : callable, or a list with one for each response
        Takes the residuals and returns a number that is least at the estimate. Or a signed one
        that is 0 there: ``"two-sided"`` takes its absolute value, and the others need the sign.
    bounds : pair of floats, or one for each response, optional
        Where to search. A limit beyond a bound counts as infinite.
    estimate : float, or one for each response, optional
        The θ that minimises the statistic. By default it is searched for.
    vectorized : bool
        Whether `statistic` takes a 2-D array and an ``axis``, which is much faster.
    missing : {"raise"}
        Missing values are always refused, since `phi` and `statistic` rest on the rows' positions.
    {options}

    Returns
    -------
    Results
        With ``conf_int()``, ``pvalues``, ``summary()``, ``joint()`` and the plots.

    Warns
    -----
    CipermWarning
        If the method's conditions are seen to fail.

    Examples
    --------
    >>> import numpy as np, ciperm
    >>> y, treated = [23, 33, 40, 19, 22, 25, 26], np.array([0, 0, 0, 1, 1, 1, 1])
    >>> def difference(r, axis):
    ...     return r[..., 3:].mean(axis) - r[..., :3].mean(axis)
    >>> ciperm.invert(y, lambda theta: theta * treated, difference, vectorized=True).conf_int()
              0    1
    theta -21.0  3.0
    """
    checked = check_options("invert", {**options, "missing": missing})
    design = general_design(y, phi, statistic, bounds, estimate, vectorized, options.get("strata"))
    return Results(inversion_outcome(design, checked))
