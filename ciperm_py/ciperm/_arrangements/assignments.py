"""Assignments of a treatment, drawn again as they were made."""

from __future__ import annotations

from dataclasses import replace

from ciperm._arrangements.choose import permutations_of
from ciperm._arrangements.given import given_permutations
from ciperm._arrangements.source import Source
from ciperm._inputs.design import Design
from ciperm._inputs.options import Options
from ciperm._types import Floats, Ints


def assignment_source(
    design: Design, treatments: Floats, blocks: Ints | None, options: Options
) -> Source:
    """Return the permutations of the treatments of rows or clusters, within their blocks."""
    if options.permutations is None:
        source = permutations_of(treatments.shape[1], treatments, blocks, options)
    else:
        source = given_permutations(design, options)
    return replace(source, kind="assignments", of_clusters=design.clusters is not None)
