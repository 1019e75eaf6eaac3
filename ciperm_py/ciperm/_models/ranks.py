"""From two samples, one sample or pairs to the results of their rank test."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ciperm._inference.inference import start
from ciperm._inputs.design import LinearDesign
from ciperm._limits.rank.solver import RankSolver, tie_tolerance
from ciperm._limits.run import Workers
from ciperm._models.arranging.residuals import Arranging
from ciperm._models.arranging.schemes import Permuted
from ciperm._models.linear.least_squares import LeastSquares
from ciperm._models.linear.predict import Predictor
from ciperm._results.outcome import Outcome, Part
from ciperm._results.sentences.guarantees import Guarantee
from ciperm._results.sentences.measures import Measure
from ciperm._types import Floats, Ints

_OF_MEANS = {"mean(y) - mean(x)": "y - x", "mean(y - x)": "y - x"}


def rank_outcome(arranging: Arranging) -> Outcome:
    """Test the shift between two samples, or the centre of one, by Wilcoxon's statistics."""
    design, arranged, options = arranging.design, arranging.arranged, arranging.options
    # Ranks need of a design what its means need, so those check it and choose the scheme.
    means = LeastSquares(arranging)
    fit = means.fit(means.coefficients)
    [(scheme, terms)] = means.by_scheme(fit)
    is_two, y = design.groups is not None, np.ascontiguousarray(arranged.y.T)
    # To permute two groups is to assign them again, and a rank test goes by that name.
    source = scheme.source if scheme.source.kind != "assignments" else arranging.permutations

    second = arranged.x[:, -1] == 1 if is_two else None
    tolerance = tie_tolerance(y, design.rounding)
    solver = RankSolver(y, tolerance, second, _strata(arranged), options.alternative)
    inference = start(solver, source, Workers.of(options), len(y))
    label, reason = scheme.guarantee(fit)
    reason = reason.replace("residuals", "ranked residuals", 1)
    if isinstance(scheme, Permuted):
        reason += " It needs samples that differ by a shift alone."

    fitted, coefficients = _fitted(design, solver.estimate)
    resid = design.y - fitted
    resid[np.abs(resid) <= tolerance] = 0  # so that a perfect fit is seen as one
    evidence = replace(
        means.evidence(fit, [(scheme, terms)]),
        residuals=(resid if arranging.order is None else resid[arranging.order]).T,
        is_least_squares=False,
        takes_clusters=False,
        remedy="Ranks do not cure that: use statistic='mean' with equal_var=False.",
        remedy_in_tails="Use statistic='mean' with equal_var=False and scheme='flip'.",
    )
    return Outcome(
        design=replace(design, terms=(_label(design),)),
        options=replace(options, permutations=None),
        statistic=_statistic(design),
        resid=resid,
        df_resid=fit.df_resid,
        parts=(Part(terms, inference, Guarantee(label, reason)),),
        predict=design.encode and Predictor(replace(design, y=fitted), coefficients),
        notes=(_note(design),),
        measure=Measure("location" if is_two else "pseudomedian"),
        evidence=evidence,
    )


def _strata(design: LinearDesign) -> Ints:
    return np.zeros(len(design.y), np.intp) if design.strata is None else design.strata.codes


def _fitted(design: LinearDesign, estimate: Floats) -> tuple[Floats, Floats]:
    """Return the N x K fitted values, and the K x columns coefficients.

    The level of two samples is their median once the shift is taken off, in each stratum.
    """
    shift = np.outer(design.x[:, -1], estimate)
    if design.groups is None:
        return shift, estimate[:, None]
    strata = _strata(design)
    levels = pd.DataFrame(design.y - shift).groupby(strata).median().to_numpy()
    return shift + levels[strata], np.column_stack([levels[0], estimate])


def _label(design: LinearDesign) -> str:
    [term] = design.terms
    kind = "pseudomedian" if design.groups is None else "shift"
    return kind if term == "mean" else f"{kind}({_OF_MEANS.get(term, term)})"


def _statistic(design: LinearDesign) -> str:
    if design.groups is None:
        return "signed rank"
    return "rank sum" if design.strata is None else "rank sum (van Elteren)"


def _note(design: LinearDesign) -> str:
    if design.groups is None:
        meaning = "the median of the means of any two values. It is a centre, and no mean"
    else:
        within = "" if design.strata is None else " within strata, weighted"
        meaning = (
            f"the median of the differences between the samples{within}. It is a shift, and no "
            "difference of means or of medians"
        )
    return f"The estimate is Hodges and Lehmann's: {meaning}."
