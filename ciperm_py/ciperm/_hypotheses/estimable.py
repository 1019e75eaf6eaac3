"""From combinations of all a formula's columns to those of the columns that are fitted."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ciperm._errors import InputError, listing
from ciperm._types import Bools, Floats, Ints

if TYPE_CHECKING:  # formulaic is slow to import
    from ciperm._inputs.formula.structure import Structure

CONFOUNDED = (
    "The strata absorb an interaction, of which it holds a part. Use anova and t_test_pairwise, "
    "or remove that interaction if it is known to be 0."
)


def estimable(
    structure: Structure, rows: Floats, names: Sequence[object], strata: Ints | None = None
) -> Floats:
    """Refuse the rows whose value would depend on which columns were left out.

    With `strata`, each row has that stratum's level added, or at -1 the mean of all levels.
    """
    if structure.kept.all():
        return rows
    (weights, levels), fitted = structure.aliases, rows[:, structure.kept]
    gap = rows[:, ~structure.kept] - fitted @ weights
    if strata is not None:
        gap -= np.vstack([levels, levels.mean(axis=0)])[strata]
    # A row's size, in units of the columns, bounds its rounding error.
    units = np.abs(structure.x).max(axis=0)
    units[units == 0] = 1
    size = (np.abs(rows) / units).max(axis=1, keepdims=True)
    is_lost = (np.abs(gap) > 1e-7 * size * units[~structure.kept]).any(axis=1)
    if is_lost.any():
        lost = listing(dict.fromkeys(names[i] for i in np.flatnonzero(is_lost).tolist()), 4)
        advice = "Ask only about combinations of levels that occur in the data."
        if any(len(columns) == 0 for columns in structure.terms.values()):
            advice = (
                "The strata absorb a term that it needs. Ask about differences within strata, or "
                "fit again with them as cluster= in place of strata=."
            )
        raise InputError(f"{lost} cannot be estimated from this design. {advice}")
    return fitted


def is_confounded(structure: Structure, rows: Floats) -> Bools:
    """Mark the combinations of the last fitted columns that hold part of an absorbed term."""
    if structure.kept.all():
        return np.zeros(len(rows), dtype=bool)
    is_absorbed = np.zeros(len(structure.kept), dtype=bool)
    for product in structure.products:
        is_absorbed[product.columns] = not len(structure.terms[product.term])
    units = np.abs(structure.x).max(axis=0)
    own = units[structure.kept][-rows.shape[1] :]
    size = (np.abs(rows) / own).max(axis=1, keepdims=True)
    shares = rows @ structure.aliases[0][-rows.shape[1] :, is_absorbed[~structure.kept]]
    return np.asarray((np.abs(shares) > 1e-7 * size * units[is_absorbed]).any(axis=1))
