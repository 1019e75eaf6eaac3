"""Designs from a formula and a table."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, Literal

import numpy as np
import pandas as pd

from ciperm._errors import InputError, caller
from ciperm._inputs.arguments import check_choices
from ciperm._inputs.columns import kind_of, labels, numbers, refuse_disguised
from ciperm._inputs.design import LinearDesign
from ciperm._inputs.formula.booleans import is_boolean
from ciperm._inputs.formula.encoder import Encoder, detached
from ciperm._inputs.formula.foreign import ForeignFormula
from ciperm._inputs.formula.offsets import Offset
from ciperm._inputs.formula.pitfalls import check_booleans, check_fills, check_labels
from ciperm._inputs.formula.ranks import ranked_within, with_blocks
from ciperm._inputs.formula.redundant import without_redundant
from ciperm._inputs.formula.responses import (
    evaluate_responses,
    response_gaps,
    response_layout,
    response_rounding,
)
from ciperm._inputs.formula.rewrite import Rewritten, Variable, rewrite
from ciperm._inputs.formula.scope import Scope
from ciperm._inputs.formula.structure import Structure
from ciperm._inputs.formula.table_order import check_dimensions, check_table_order
from ciperm._inputs.formula.terms import (
    check_size,
    design_matrix,
    evaluate_factors,
    has_nesting,
    parse_terms,
)
from ciperm._inputs.formula.two_groups import as_two_samples, check_grouping, is_two_groups
from ciperm._inputs.grouping import (
    Labels,
    as_clusters,
    as_strata,
    columns_named,
    named_labels,
    read_labels,
)
from ciperm._inputs.missing import complete_rows, kept, usable_rows, warn_of_lost_rows
from ciperm._inputs.row_numbers import numbers_of, weighted_rows
from ciperm._inputs.tables import Table, check_unique
from ciperm._inputs.threads import one_at_a_time
from ciperm._types import Bools, Floats, Missing


@dataclass(frozen=True)
class Reading:
    """A formula's design, and how it came from the rows of the data."""

    design: LinearDesign
    keep: Bools
    labels: dict[str, Labels]
    usable: Bools | None  # the rows that each response could use alone, if that may differ
    offset: Offset | None

    def numbers(self, option: str) -> Floats | None:
        """Return the numbers that an option gives the design's rows, if it was given."""
        return numbers_of(self.labels[option])[self.keep] if option in self.labels else None


@one_at_a_time
def formula_design(
    text: Any,
    data: Any,
    strata: Any,
    missing: Missing,
    *,
    entry: str = "ols",
    of_events: bool = False,
    cluster: Any = None,
    time: Any = None,
    weights: Any = None,
) -> LinearDesign:
    """Build the design of a regression, or of two samples."""
    options = {"strata": strata, "cluster": cluster, "time": time, "weights": weights}
    reading = read_formula(text, data, options, missing, entry, of_events)
    if reading.usable is not None:
        warn_of_lost_rows(reading.usable, reading.design.responses)
    if weights is None:
        return reading.design
    return replace(reading.design, weights=reading.numbers("weights"))


def read_formula(
    text: Any,
    data: Any,
    options: Mapping[str, Any],
    missing: Missing,
    entry: str,
    of_events: bool = False,
) -> Reading:
    """Read a formula with the `options` that have a value for each row, as an entry point does.

    With `of_events`, a response may be a factor of two levels.
    """
    table, frame, grouping = Table(data), caller()[0], entry in ("two_sample", "paired")
    foreign = text if isinstance(text, ForeignFormula) else None
    # Another library's formula may have been written where NumPy was imported, and this call not.
    text, known = (foreign.text, {"np": np}) if foreign else (text, {})
    names = Scope(table, ChainMap(frame.f_locals, frame.f_globals, known))
    taken = {name for given in options.values() for name in columns_named(given, data)}
    dot = [name for name in table.names if name not in taken]
    formula = rewrite(
        text, names.__contains__, dot, names.has_function("Error"), "offset" in options
    )
    for variable in formula.variables.values():
        if variable.name not in names:  # also one that the formula only subtracts
            raise names.unknown(variable.name)
    terms = parse_terms(formula)
    if not len(terms):
        raise InputError("The formula has no terms. For a mean alone write 'y ~ 1'.")
    constants = names.constants(formula.others)

    codes = [str(term) for term in terms]
    used = dict.fromkeys(formula.used_in(" ".join(formula.responses + codes + formula.offsets)))
    raw = {alias: names[formula.variables[alias].name] for alias in used}
    check_fills(formula.responses + codes + formula.offsets, raw, formula)
    named = [(formula.variables[alias].name, values) for alias, values in raw.items()]
    read = read_labels(options, data, table.rows)
    ranked = ranked_within(formula, constants)
    choices = frozenset(["Error()"] * bool(formula.error) + ["rank()"] * (ranked is not None))
    check_choices({entry, *read, *choices})
    units = formula.error.labels(names.__getitem__) if formula.error else []
    named += named_labels(read) + (units[-1].named if units else [])
    keep = complete_rows(named or [("", np.zeros(table.rows))], missing)
    keep, notes = weighted_rows(read, keep)
    rows, scope = int(keep.sum()), dict(constants)
    pieces = {*formula.responses, *(factor.expr for term in terms for factor in term.factors)}
    may_mix_tables = sorted(pieces.union(formula.offsets)) if len(names.blocks) > 1 else []
    for code in may_mix_tables:
        check_dimensions(code, formula, names)
    bare = raw.keys() - formula.used_in(" ".join(pieces - raw.keys()))  # no code sees these
    for alias, values in raw.items():
        is_group = grouping and alias in codes
        scope[alias] = _converted(values, keep, formula.variables[alias], is_group, alias in bare)
    if not grouping:
        check_booleans(terms, raw, formula)

    with names.blaming_padding(formula.others):
        blocks, remarks = evaluate_responses(formula, terms, scope, rows, of_events)
        factors = evaluate_factors(terms, scope, rows, formula)
        offset = Offset.of(formula, scope, constants, read, keep)
    responses = tuple(chain.from_iterable(block.names for block in blocks))
    check_unique(responses, "response")
    y = blocks[0].values if len(blocks) == 1 else np.hstack([block.values for block in blocks])
    check_labels(factors, scope, formula)
    if grouping:
        check_grouping(terms, factors, formula, entry)
    check_size(terms, factors, rows, formula, may_repeat="freq_weights" in read)
    if foreign:
        (x, spec), columns = foreign.matrix(terms, scope, keep, formula), foreign.columns
    else:
        x, spec = design_matrix(terms, scope, rows, formula)
        columns = tuple(formula.label(name) for name in spec.column_names)
    check_unique(columns, "term")
    for code in may_mix_tables:  # only now, as it runs code that may draw random numbers
        check_table_order(code, scope, rows, formula, names)
    variables = {alias: scope[alias] for alias in formula.used_in(" ".join(codes))}
    encoder = Encoder(formula, detached(spec), constants, variables, factors)
    booleans = frozenset(code for code in factors if is_boolean(code, encoder, raw))
    if_few_rows = ""
    if formula.error:
        by_term = [x[:, at] for at in spec.term_indices.values()]
        sloped = _with_slopes(factors, formula)
        groups, remark = formula.error.settle(units, keep, by_term, sloped)
        if_few_rows = formula.error.other_units(groups["cluster"], sloped)
        if "strata" in groups and "strata" in read:
            raise InputError("This Error() makes its blocks the strata. Leave out strata=.")
        read, choices = read | groups, choices | ({"plots"} if "strata" in groups else set())
        remarks.append(remark)
    if ranked:
        read = with_blocks(read, Labels("strata", [names[n] for n in ranked], ranked), keep)
    strata, constant = as_strata(read, keep), _constant_columns(x, spec)
    is_fitted = np.ones(len(columns), dtype=bool)
    in_strata = None if strata is None else strata.codes
    structure = Structure(encoder, booleans, x, columns, in_strata, is_fitted)
    if not grouping:
        structure, left_out = without_redundant(structure, has_nesting(terms, factors))
        remarks += left_out
    if not structure.kept.all():
        x, columns, constant = x[:, structure.kept], structure.columns, constant[structure.kept]

    design = LinearDesign(
        title=f"{entry.upper()} Permutation Results",
        y=y,
        responses=responses,
        many=len(blocks) > 1 or blocks[0].many,
        layout=response_layout(formula, blocks, names),
        source=formula.label(formula.responses[0]) * (len(blocks) == 1),
        # Strata take the intercept's place, as fixed effects would.
        terms=columns[1:] if "strata" in read and str(spec.terms[0]) == "1" else columns,
        index=kept(table.index, keep),
        dropped=table.rows - rows,
        strata=strata,
        clusters=as_clusters(read, keep, in_error=bool(units)),
        # Sorted, two groups meet the same permutations as two vectors do.
        order=np.argsort(x[:, -1], kind="stable") if is_two_groups(x) else None,
        x=x,
        columns=columns,
        constant=constant,
        rounding=response_rounding(formula, scope, y),
        encode=encoder,
        choices=choices,
        notes=notes,
        remarks=tuple(remarks),
        if_few_rows=if_few_rows,
        structure=structure,
    )
    if not design.terms:
        raise InputError(
            "strata= absorbs the intercept, which leaves nothing to estimate. For the mean of "
            "repeated measures, pass the subjects as cluster= instead."
        )
    usable = None
    if len(responses) > 1 and design.dropped:
        others = [*(raw[alias] for alias in variables), *(v for _, v in named_labels(read))]
        usable = usable_rows(response_gaps(formula, blocks, raw, table.rows), others)
    if grouping:
        design = as_two_samples(design, factors, formula, entry)
    return Reading(foreign.completed(design) if foreign else design, keep, read, usable, offset)


def _with_slopes(factors: dict[str, Any], formula: Rewritten) -> dict[str, bool]:
    """Tell of each variable in the terms whether it enters as numbers with over two values."""
    found: dict[str, bool] = {}
    for code, value in factors.items():
        is_slope = not isinstance(value, pd.Categorical) and len(np.unique(value.values)) > 2
        for name in (formula.variables[alias].name for alias in formula.used_in(code)):
            found[name] = is_slope or found.get(name, False)
    return found


def _converted(whole: Any, keep: Bools, variable: Variable, is_group: bool, is_bare: bool) -> Any:
    """Give the variable's kept rows the type in which the formula's code sees them."""
    values, name = kept(whole, keep), variable.name
    if isinstance(values, np.ndarray):
        return values
    if not values.index.equals(pd.RangeIndex(len(values))):
        values = values.reset_index(drop=True)
    if isinstance(values, pd.DataFrame):
        return values
    kind = kind_of(values)
    if kind == "text" and not variable.declared:
        # Two groups may well be called "1" and "2", but not "1" and "n/a". And code may be
        # there to take a unit off.
        units: Literal["measured", "none"] = "measured" if is_bare else "none"
        refuse_disguised(whole, name, keep, only_with_marks=is_group, units=units)
    if variable.declared or is_group or kind == "category" or (kind == "text" and is_bare):
        return pd.Series(labels(values, name))
    if kind == "text":
        return pd.Series(labels(values, name)).astype(object)
    if kind == "date":  # it may be the input of a transform; a term of dates is refused later
        return values.copy()
    floats = numbers(values, name)
    return pd.Series(floats == 1 if variable.logical and np.isin(floats, (0, 1)).all() else floats)


def _constant_columns(x: Floats, spec: Any) -> Bools:
    """Mark the first term whose columns add up to 1."""
    constant = np.zeros(x.shape[1], dtype=bool)
    for columns in spec.term_indices.values():
        if np.abs(x[:, columns].sum(axis=1) - 1).max() < 1e-13:
            constant[columns] = True
            break
    return constant
