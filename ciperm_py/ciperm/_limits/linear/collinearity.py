"""Refuse a design with a column that the others explain, and say what may have caused it."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

import numpy as np

from ciperm._errors import InputError, listing, warn
from ciperm._inputs.design import LinearDesign
from ciperm._numerics import is_nested
from ciperm._types import Bools, Floats, Ints

if TYPE_CHECKING:  # formulaic is slow to import
    from ciperm._inputs.formula.structure import Structure


def check_rank(design: LinearDesign, r: Floats, noise: Floats) -> None:
    """Check the design's last columns by their QR factor and their errors, at length 1."""
    blurred = _blurred_columns(r, noise)
    if not blurred.any():
        return
    # The bound behind that mark is a worst case. Refuse only what is near the errors themselves.
    dependent = blurred & (np.abs(r.diagonal()) <= 1e-9 + 8 * noise.cumsum())
    j, first = (
        int((dependent if dependent.any() else blurred).argmax()),
        len(design.columns) - len(r),
    )
    name, stratified = design.columns[first + j], design.strata is not None
    partners = first + np.flatnonzero(np.abs(np.linalg.solve(r[:j, :j], r[:j, j])) > 1e-6)
    if not dependent.any():
        warn(
            f"The term {name!r} is so nearly collinear with others that rounding may have changed "
            "the results. Centre the variables that it is made of: subtract a value near its mean "
            "from each. If the warning stays, remove a term."
        )
        return
    if len(partners):
        names = listing([design.columns[i] for i in partners])
        cause = f"is collinear with {names}{' and the strata' if stratified else ''}"
    elif stratified:
        raise InputError(
            f"The term {name!r} does not vary within any stratum, so the strata absorb it, and "
            "it cannot be estimated. To compare the groups with each other, pass them as cluster= "
            "in place of strata=. Otherwise remove the term."
        )
    else:
        cause = "is constant in the rows used"
    advice = _advice(design, first + j, partners)
    raise InputError(f"The term {name!r} {cause}, and cannot be estimated. {advice}")


def _blurred_columns(r: Floats, noise: Floats) -> Bools:
    """Mark the columns in whose addition to those before them rounding may matter.

    Column j adds a vector of length |rⱼⱼ|, whose relative error is Σᵢ noiseᵢ |R⁻¹ᵢⱼ|.
    """
    added = np.abs(r.diagonal())
    is_nothing = added <= 1e-9
    with np.errstate(over="ignore", invalid="ignore"):  # past the first mark
        error = noise @ np.abs(np.linalg.inv(r + np.diag(is_nothing)))
    # An error of 1% moves an interval by about 1% of a standard error. Where collinearity is the
    # cause, and not the data's own digits, another form of the model avoids it.
    return is_nothing | (error >= np.where(added < 1e-3, 1e-2, 1 / 8))


def _advice(design: LinearDesign, column: int, partners: Ints) -> str:
    structure, related, cell = design.structure, {column, *partners}, ""
    has_product = False
    if structure is not None:
        term = next(term for term, columns in structure.terms.items() if column in columns)
        related.update(*(structure.terms[other] for other in structure.involving(term)))
        if structure.degree(term) > 1:
            cell = " An interaction does this when one of its cells is empty."
        if nested := _nested_advice(structure, term):
            return nested
        others = [t for t, own in structure.terms.items() if np.isin(own, partners).any()]
        unrelated = set(others) - {term, *structure.involving(term)}
        blocks = sorted(filter(structure.is_factor, unrelated))
        if cell and blocks:
            cell += f" If it is confounded with the blocks {blocks[0]!r}, pass those as strata=."
        has_product = bool(cell or structure.involving(term))
    far = [design.columns[j] for j in sorted(related) if _is_far_from_zero(design.x[:, j])]
    if not (has_product and far and len(partners)):
        return f"Remove a term.{cell}"
    return (
        f"The values of {far[0]!r} are far from 0 beside their spread, so a product or power of "
        "them loses its digits. Centre the variable: subtract a value near its mean from the "
        f"column. If the error stays, remove a term.{cell}"
    )


def _nested_advice(structure: Structure, term: str) -> str:
    """Recognise two main effects of which one lies within the other."""
    factors = {t: structure.components(t)[0] for t in structure.terms if structure.is_factor(t)}
    for inner, outer in itertools.permutations(factors, 2):
        if term in (inner, outer) and is_nested(factors[inner].codes, factors[outer].codes):
            return (
                f"Each level of {inner!r} lies within one of {outer!r}. Write {outer}/{inner} in "
                "their place if its levels are of interest. If they are subjects or other units, "
                f"remove the term and add Error({factors[inner].name})."
            )
    return ""


def _is_far_from_zero(values: Floats) -> bool:
    """Leave out zeros, which a covariate has outside its own level of a factor."""
    values = values[values != 0]
    return bool(len(values) and 0 < np.ptp(values) < 0.1 * np.abs(values).max())
