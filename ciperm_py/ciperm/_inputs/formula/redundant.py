"""Columns that a design makes redundant by its construction, and that the fit leaves out.

Any other collinearity is an error, which the regression finds.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ciperm._errors import listing
from ciperm._inputs.formula.coding import Component, Product
from ciperm._inputs.formula.structure import Structure
from ciperm._numerics import TINY, centred, independent_columns, is_spanned, lengths, row_of_each
from ciperm._types import Bools


def without_redundant(structure: Structure, may_be_nested: bool) -> tuple[Structure, list[str]]:
    """Return the structure of the columns that stay, and sentences on the others."""
    kept, remarks = structure.kept.copy(), []
    for product in structure.products if may_be_nested else ():
        for inner, outer in product.nesting.items():
            kept[product.columns] &= _needed(product, inner, outer)
            remarks.append(
                f"{inner.name!r} is nested in {':'.join(part.name for part in outer)!r}. As in R, "
                "the columns of combinations that do not occur, or that the others determine, are "
                "left out. An outer level's coefficient is thus for one of its inner levels; "
                "anova, marginal_means and t_test_pairwise take them all into account."
            )
    absorbed = [] if structure.strata is None else _absorbed(structure)
    # If nothing would be left, the regression says why.
    if absorbed and len(absorbed) < sum(map(bool, map(structure.degree, structure.terms))):
        kept[np.concatenate([structure.terms[term] for term in absorbed])] = False
        remarks.append(
            f"The strata absorb {listing(absorbed)}. What cannot be told from their intercepts is "
            "left out."
        )
    return structure if kept.all() else replace(structure, kept=kept), list(dict.fromkeys(remarks))


def _needed(product: Product, inner: Component, outer: list[Component]) -> Bools:
    """Mark the product's columns that tell apart the inner levels within each outer cell."""
    widths = [coding.shape[1] for coding in product.codings.values()]
    places = np.unravel_index(np.arange(np.prod(widths)), widths, order="F")
    place = dict(zip(product.codings, places, strict=True))
    levels, codes = np.unique(inner.codes, return_inverse=True)
    cells = np.transpose([part.codes[row_of_each(codes)] for part in outer])  # of each level
    needed = np.zeros(len(places[0]), dtype=bool)
    for cell in np.unique(cells, axis=0):
        coding = product.codings[inner][levels[(cells == cell).all(axis=1)]]
        if inner in product.reduced:  # an earlier term holds the cell's own level
            coding = coding - coding.mean(axis=0)
        is_inside = (np.transpose([place[part] for part in outer]) == cell).all(axis=1)
        needed |= is_inside & independent_columns(coding, 1e-9 * np.abs(coding).max())[place[inner]]
    return needed


def _absorbed(structure: Structure) -> list[str]:
    """List the terms that add something to their margins, but nothing once the strata are there.

    Most are constant within each stratum. In a confounded factorial, only a contrast of them is.
    """
    x, terms = structure.x.T, structure.terms
    margins: dict[str, list[int]] = {term: [] for term in terms if structure.degree(term)}
    for term in margins:
        for other in structure.containing(term):
            if all(part.levels for part in structure.components(other)):
                margins[other].extend(terms[term])
    overall = centred(x, None)
    scale = lengths(overall)[:, None] + TINY
    within, overall = centred(x, structure.strata) / scale, overall / scale
    return [
        term
        for term, lower in margins.items()
        if is_spanned(within[terms[term]], within[lower])
        and not is_spanned(overall[terms[term]], overall[lower])
    ]
