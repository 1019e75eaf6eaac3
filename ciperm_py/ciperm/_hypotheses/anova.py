"""The hypotheses L beta = 0 whose sums of squares in the full model are those of types 1 to 3.

If X = QR, the sum of squares that some columns add to those before them is the squared length
of their rows of R times beta. Types 1 and 2 differ only in the order of the columns.
"""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np

from ciperm._errors import InputError
from ciperm._hypotheses.estimable import estimable
from ciperm._inputs.threads import one_at_a_time
from ciperm._types import Floats, Ints

if TYPE_CHECKING:  # formulaic is slow to import
    from ciperm._inputs.formula.coding import Component, Product
    from ciperm._inputs.formula.structure import Structure


@one_at_a_time
def anova_hypotheses(
    structure: Structure, typ: int, x: Floats, weights: Floats | None = None
) -> dict[str, Floats]:
    """Return, for each row of the table, the L of full row rank that tests ``L @ beta = 0``.

    `x` is the design matrix, less the means of any strata. L must depend on nothing else but the
    rows' given `weights`: one that was chosen to suit the residuals would not suit their
    arrangements.
    """
    terms = {term: columns for term, columns in structure.terms.items() if structure.degree(term)}
    has_intercept = len(terms) < len(structure.terms)
    terms = {term: columns for term, columns in terms.items() if len(columns)}
    if typ == 3:
        if structure.nesting:
            raise InputError(
                "Type 3 averages each term over all levels of the other factors, which nested "
                "factors do not have in common. Use typ=2, or compare equally weighted means with "
                "t_test_pairwise."
            )
        found = _type_3(structure.products)
        if has_intercept and structure.strata is None:
            terms = {"Intercept": structure.terms["Intercept"]} | terms
        return {t: estimable(structure, found[t], [t] * len(found[t])) for t in terms}
    triangle = _triangle(x, has_intercept, weights)
    if typ == 1:
        return {term: triangle[columns] for term, columns in terms.items()}
    return {
        term: _type_2(
            own, [j for t in structure.containing(term) for j in terms.get(t, ())], triangle
        )
        for term, own in terms.items()
    }


def _triangle(x: Floats, has_intercept: bool, weights: Floats | None) -> Floats:
    """Return R of X = QR, but with zeros in the row and column of a leading intercept."""
    first = int(has_intercept)
    triangle = np.zeros((x.shape[1], x.shape[1]))
    # Centring is the first step of the QR, and keeps the digits of a column far from zero.
    rest = x[:, 1:] - np.average(x[:, 1:], 0, weights) if has_intercept else x
    rest = rest if weights is None else rest * np.sqrt(weights)[:, None]
    triangle[first:, first:] = np.linalg.qr(rest, mode="r")
    return triangle


def _type_2(own: Ints, higher: list[int], triangle: Floats) -> Floats:
    """Test the columns `own` after all others but `higher`, those of their interactions."""
    rows = np.zeros((len(own), len(triangle)))
    rows[np.arange(len(own)), own] = 1
    if higher:
        tested = np.r_[own, higher]
        before = np.setdiff1d(np.flatnonzero(triangle.any(axis=0)), tested)
        reordered = np.asarray(np.linalg.qr(triangle[:, np.r_[before, tested]], mode="r"))
        rows[:, tested] = reordered[len(before) : len(before) + len(own), len(before) :]
    return rows


def _type_3(products: list[Product]) -> dict[str, Floats]:
    """Test the coefficients that each term would have under sum-to-zero coding.

    They are contrasts between the levels of its own factors, averaged over those of all other
    factors, with the other covariates at zero. So they follow from the codings, without data.
    """
    weights = {part: _weights(part) for product in products for part in product.codings}
    alike = defaultdict(list)
    covariates = [frozenset(c for c in p.codings if weights[c] is None) for p in products]
    for product, key in zip(products, covariates, strict=True):
        alike[key].append(product)

    blocks = defaultdict(list)
    for tested, key in zip(products, covariates, strict=True):
        rows = np.zeros((tested.columns.stop - tested.columns.start, products[-1].columns.stop))
        for other in alike[key]:
            # A contrast between levels cancels the columns that do not vary with them.
            if all(part in other.codings for part in tested.codings if _is_contrast(tested, part)):
                rows[:, other.columns] = _share(tested, other, weights)
        blocks[tested.term].append(rows)
    return {term: np.vstack(rows) for term, rows in blocks.items()}


def _weights(component: Component) -> Floats | None:
    """Return the weights that average over a component; None for an ordinary covariate."""
    if component.values is None or component.is_boolean:
        return np.full(len(component.levels), 1 / len(component.levels))
    # A spline basis that adds up to 1 acts as a factor whose reference level is kept.
    width = component.values.shape[1]
    holds_constant = width > 1 and np.abs(component.values.sum(axis=1) - 1).max() < 1e-13
    return np.eye(width)[0] if holds_constant else None


def _is_contrast(product: Product, component: Component) -> bool:
    return component.is_boolean or component in product.reduced


def _by_level(product: Product, component: Component, levels: int) -> Floats:
    """Return what the component puts into the product's columns at each of its levels."""
    if component not in product.codings:
        return np.ones((levels, 1))
    return np.array([[0.0], [1.0]]) if component.is_boolean else product.codings[component]


def _share(tested: Product, other: Product, weights: dict[Component, Floats | None]) -> Floats:
    """Return what the coefficients of `other` add to the hypothesis of `tested`."""
    parts = list(dict.fromkeys([*other.codings, *tested.codings]))
    share: Floats = np.ones((1, 1))
    heights = []
    for part in parts:
        average = weights[part]
        if average is None:
            matrix = tested.codings[part]
        else:
            rows = _by_level(tested, part, len(average)).T
            if part not in tested.codings:
                rows = average[None, :]
            elif _is_contrast(tested, part):
                rows = rows - rows.mean(axis=1, keepdims=True)
            matrix = rows @ _by_level(other, part, len(average))
        share = np.kron(matrix, share).astype(np.float64)
        heights.append(len(matrix))
    # The rows now follow the order of the components in `other`; give them that in `tested`.
    own = [parts.index(part) for part in tested.codings]
    order = np.arange(len(share)).reshape(heights, order="F")
    return share[np.moveaxis(order, own, range(len(own))).ravel(order="F")]
