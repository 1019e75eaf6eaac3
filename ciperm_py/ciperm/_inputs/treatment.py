"""The treatment of a randomised experiment: what it is, and to what it was assigned."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ciperm._errors import InputError, InputTypeError, listing, suggestion
from ciperm._inputs.design import LinearDesign
from ciperm._numerics import row_of_each
from ciperm._types import Floats, Ints

if TYPE_CHECKING:  # formulaic is slow to import
    from ciperm._inputs.formula.structure import Structure

_BY_CHANGE = (
    "If some units, such as firms, were chosen at random and treated from one time on, compute "
    "each unit's change (its mean after that time less its mean before), and compare the changes "
    "with two_sample(untreated, treated, randomized=True)."
)


def treatment_columns(design: LinearDesign, name: object) -> Ints:
    """Return the treatment's positions among the design's columns: one for each arm but one."""
    structure = design.structure
    if design.groups is not None or structure is None:
        return np.array([1])
    if not isinstance(name, str):
        raise InputTypeError(
            f"randomized must be the treatment's name in the formula, not {name!r}."
        )
    of_column = {design.columns[j]: term for term, at in structure.terms.items() for j in at}
    term = structure.find(name) or of_column.get(name)
    if term is None or structure.degree(term) != 1:
        raise InputError(
            f"randomized={name!r} is no main effect of the formula; a treatment cannot be in an "
            f"interaction. {_instead(design, structure, name, term)}"
        )
    if others := structure.involving(term):
        remedy = "Remove those terms; to compare subgroups, fit each on its own."
        # Dropping the time from treat * post would average the effect with the time before it.
        if design.clusters is not None or structure.interactions(term):
            remedy = _with_changes(design, remedy)
        raise InputError(
            f"The randomized treatment {term!r} is also in {listing(others)}. Redrawing it needs "
            f"one constant effect, so no interaction or second term. {remedy}"
        )
    columns = structure.terms[term]
    if not len(columns):
        raise InputError(
            f"The randomized treatment {term!r} does not vary within any stratum. If it was "
            "assigned to whole groups, pass them as cluster= in place of strata=."
        )
    if len(columns) > 1 and design.constant[columns].all():
        raise InputError(
            f"Without an intercept, {term!r} gives means and no effect. Keep the intercept."
        )
    if len(columns) > 1 and len(structure.components(term)[0].levels) != len(columns) + 1:
        raise InputError(
            f"The randomized treatment {term!r} has several columns that are not its arms, so "
            "there is no single effect to take off y. Use one numeric dose, or C() for its arms."
        )
    return columns


def _with_changes(design: LinearDesign, remedy: str) -> str:
    """Add the advice for a panel to a remedy: before it only if the rows are in groups."""
    if design.clusters is None and design.strata is None:
        return f"{remedy} {_BY_CHANGE}"
    return f"{_BY_CHANGE} Otherwise {remedy[0].lower()}{remedy[1:]}"


def _instead(design: LinearDesign, structure: Structure, name: str, term: str | None) -> str:
    """Advise on a name that is no main effect, and that stands for `term` if for any."""
    parts = {other: [c.label for c in structure.components(other)] for other in structure.terms}
    if any(len(own) > 1 and (other == term or name in own) for other, own in parts.items()):
        return _with_changes(design, "Give the treatment a term of its own, and no other.")
    known = [other for other, own in parts.items() if len(own) == 1]
    return suggestion(name, known) if known else "Add the treatment to it."


def assigned_units(design: LinearDesign, treatment: Floats) -> tuple[Floats, Ints | None]:
    """From the rows' treatments, return the treatment and the stratum of each cluster, if any."""
    strata, clusters = design.stratum_codes, design.clusters
    if clusters is None:
        return treatment, strata
    example = row_of_each(clusters.codes)

    def mixed(values: Floats | Ints) -> Ints:
        return np.unique(clusters.codes[values != values[example][clusters.codes]])

    if len(varying := mixed(treatment)):
        # Redrawing within clusters would compare nothing with those that stay in one arm.
        some_stay = len(varying) < (np.bincount(clusters.codes) > 1).sum()
        advice = (
            f"It does not vary within the others. {_BY_CHANGE} If each row was assigned at random "
            "on its own, leave out cluster=."
            if some_stay
            else "If rows were assigned at random within each, pass them as strata= in place of "
            "cluster=; that does not hold for a treatment that begins at some time and stays."
        )
        raise InputError(
            "The randomized treatment varies within the cluster(s) "
            f"{listing(clusters.levels[varying], 4)}, so it was not assigned to whole clusters. "
            f"{advice} Otherwise leave out randomized=."
            + " Error() stands for cluster= here."
            * ("Error()" in design.choices)
        )
    if strata is not None and len(spread := mixed(strata)):
        names = listing(clusters.levels[spread], 4)
        raise InputError(
            f"The cluster(s) {names} lie in more than one stratum, so they cannot have been "
            "assigned within strata. If their labels repeat in each stratum, give cluster= both "
            "columns. If the strata played no part in the assignment, make them a term."
        )
    return treatment[example], None if strata is None else strata[example]
