"""The treatment of a randomised experiment: what it is, and to what it was assigned."""

from __future__ import annotations

import numpy as np

from ciperm._errors import InputError, InputTypeError, listing, suggestion
from ciperm._inputs.design import LinearDesign
from ciperm._numerics import row_of_each
from ciperm._types import Floats, Ints


def treatment_column(design: LinearDesign, name: object) -> int:
    """Return the position of the treatment among the design's columns."""
    structure = design.structure
    if design.groups is not None or structure is None:
        return 1
    if not isinstance(name, str):
        raise InputTypeError(
            f"randomized must be the treatment's name in the formula, not {name!r}."
        )
    of_column = {design.columns[j]: term for term, at in structure.terms.items() for j in at}
    term = structure.find(name) or of_column.get(name)
    if term is None or len(structure.components(term)) != 1:
        known = [term for term in structure.terms if len(structure.components(term)) == 1]
        raise InputError(
            f"randomized={name!r} is no main effect of the formula; a treatment cannot be in an "
            "interaction. " + (suggestion(name, known) if known else "Add the treatment to it.")
        )
    if others := structure.involving(term):
        raise InputError(
            f"The randomized treatment {term!r} is also in {listing(others)}. Redrawing it needs "
            "one constant effect, so no interaction or second term. Remove those; to compare "
            "subgroups, fit each on its own."
        )
    columns = structure.terms[term]
    if len(columns) == 2 and design.constant[columns].all():
        raise InputError(
            f"Without an intercept, {term!r} gives two means and no effect. Keep the intercept."
        )
    if len(columns) > 1:
        raise InputError(
            f"The randomized treatment {term!r} has more than two levels or one column, so there "
            "is no single effect to take off y. Fit the rows of two arms at a time, or use a "
            "numeric dose."
        )
    return int(columns[0])


def assigned_units(design: LinearDesign, column: int) -> tuple[Floats, Ints | None]:
    """Return the treatment and the stratum of each cluster or, without clusters, of each row."""
    treatment, strata, clusters = design.x[:, column], design.stratum_codes, design.clusters
    if clusters is None:
        return treatment, strata
    example = row_of_each(clusters.codes)

    def mixed(values: Floats | Ints) -> str:
        differs = values != values[example][clusters.codes]
        return listing(clusters.levels[np.unique(clusters.codes[differs])], 4)

    if names := mixed(treatment):
        raise InputError(
            f"The randomized treatment varies within the cluster(s) {names}, so it was not "
            "assigned to whole clusters. If rows were assigned at random within each, pass them as "
            "strata= in place of cluster=. Otherwise leave out randomized=."
        )
    if strata is not None and (names := mixed(strata)):
        raise InputError(
            f"The cluster(s) {names} lie in more than one stratum, so they cannot have been "
            "assigned within strata. If their labels repeat in each stratum, give cluster= both "
            "columns. If the strata played no part in the assignment, make them a term."
        )
    return treatment[example], None if strata is None else strata[example]
