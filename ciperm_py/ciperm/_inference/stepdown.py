"""p-values that are adjusted for a family of tests."""

from __future__ import annotations

from functools import partial

import numpy as np

from ciperm._arrangements.source import Batch, Chunks
from ciperm._inference.inference import Inference
from ciperm._limits.solver import Solver, Studentized
from ciperm._types import Floats, Ints

_AT_A_TIME = 64  # parameters


def holm(pvalues: Floats) -> Floats:
    """Return Holm's step-down p-values, which hold under any dependence."""
    order, adjusted = np.argsort(pvalues, kind="stable"), np.empty(len(pvalues))
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(pvalues), 0, -1))
    return np.minimum(adjusted, 1)


def westfall_young(inference: Inference, theta: Floats) -> Floats:
    """Return the step-down p-values of the largest t, each parameter tested at its own θ.

    The data's t is compared with each arrangement's largest, over this parameter and all those
    whose t in the data is smaller. No p-value is left below the unadjusted one, and a running
    maximum keeps them in order.
    """
    solver, source, rule = inference.solver, inference.source, inference.rule
    observed = solver.statistics(source.first(1), theta).observed
    orders = [np.argsort(sign * observed, kind="stable") for sign in rule.signs]
    by_tail = np.empty((len(orders), len(observed)))
    for sign, order, pvalues in zip(rule.signs, orders, by_tail, strict=True):
        job = partial(_count_reaching, solver, theta, sign, order)
        size = max(solver.select(slice(_AT_A_TIME), slice(None)).batch_size // 2, 16)
        reached = sum(inference.workers.over(job, source, size), np.zeros(len(order)))
        pvalues[order] = rule.pvalues(np.array([reached], dtype=np.float64))
    adjusted = _in_order(by_tail, orders)
    if not isinstance(solver, Studentized) or solver.has_closed_form:
        return adjusted
    # An unadjusted p-value counts an arrangement between its outermost crossings, and so can count
    # one whose t at θ is below the data's. A closed form has no such crossings.
    responses = np.flatnonzero((adjusted < 1).reshape(solver.shape).any(axis=1))
    plain = np.zeros(solver.shape)
    if len(responses):
        chosen, values = inference.select(responses, slice(None)), theta.reshape(solver.shape)
        plain[responses] = chosen.pvalues(values[responses].ravel()).reshape(len(responses), -1)
    return _in_order(np.maximum(by_tail, plain.ravel()), orders)


def _in_order(by_tail: Floats, orders: list[Ints]) -> Floats:
    """Raise each tail's p-values to those of any larger t, and take each parameter's least."""
    raised = np.empty(by_tail.shape)
    for tail, order in enumerate(orders):
        raised[tail, order[::-1]] = np.maximum.accumulate(by_tail[tail, order[::-1]])
    return raised.min(axis=0)


def _count_reaching(solver: Solver, theta: Floats, sign: int, order: Ints, batch: Batch) -> Ints:
    """Go from the smallest observed t to the largest, with each arrangement's maximum so far."""
    batch, counts = Chunks(list(batch)), []
    largest = np.full(len(batch), -np.inf)
    for start in range(0, len(order), _AT_A_TIME):
        # The smallest grid of responses and terms that holds the next few parameters.
        which = np.divmod(order[start : start + _AT_A_TIME], solver.shape[1])
        (responses, k), (terms, t) = (np.unique(part, return_inverse=True) for part in which)
        values = theta.reshape(solver.shape)[responses][:, terms].ravel()
        observed, arranged, tie = solver.select(responses, terms).statistics(batch, values)
        rows = k * len(terms) + t
        running = arranged[rows] if sign > 0 else -arranged[rows]
        for row in running:  # NumPy's accumulate is ten times slower along this axis
            largest = np.maximum(row, largest, out=row)
        counts.append((running >= (sign * observed - tie)[rows, None]).sum(axis=1))
    return np.concatenate(counts)
