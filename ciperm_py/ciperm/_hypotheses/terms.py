"""Terms that a user chooses by name."""

from __future__ import annotations

from collections.abc import Iterable

from ciperm._errors import InputError, listing, suggestion
from ciperm._inputs.design import Design, LinearDesign


def chosen_terms(design: Design, terms: object) -> tuple[int, ...]:
    """Return positions in ``design.terms``. A formula's term stands for all its columns."""
    names = design.terms
    wanted = list(terms) if isinstance(terms, Iterable) and not isinstance(terms, str) else [terms]
    if not wanted:
        raise InputError(f"terms is empty. Choose from {listing(names)}.")
    chosen = {column for name in wanted for column in _columns(design, name)}
    return tuple(t for t, name in enumerate(names) if name in chosen)


def _columns(design: Design, name: object) -> list[str]:
    if isinstance(name, str) and name in design.terms:
        return [name]
    structure = design.structure if isinstance(design, LinearDesign) else None
    advice = ""
    if structure is not None and isinstance(name, str):
        term = structure.find(name)
        columns = [structure.columns[j] for j in structure.terms[term]] if term else []
        if reported := [column for column in columns if column in design.terms]:
            return reported
        advice = "" if columns else structure.why_no_column(name)
        if columns or name in structure.columns:
            advice = f"It is in the model, but only {listing(design.terms)} can be reported here."
    raise InputError(f"There is no term {name!r}. {advice or suggestion(name, design.terms)}")
