"""From a hypothesis of several degrees of freedom to its permutation test."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ciperm._arrangements.source import Batch, Chunks, Source
from ciperm._capabilities import POOLED, refusal
from ciperm._inference.checks.data import doubts_about_data
from ciperm._inference.checks.evidence import Doubt, concerning_tests
from ciperm._inference.tally import Tally
from ciperm._inputs.arguments import check_question, choice
from ciperm._limits.linear.pooled import PooledF
from ciperm._limits.linear.wald import FStatistic, WaldTest, restricted
from ciperm._limits.run import Workers
from ciperm._models.linear.least_squares import LeastSquares
from ciperm._results.questions import FTest
from ciperm._results.sentences.guarantees import Guarantee
from ciperm._types import FKind, Floats, Ints

_UNITS_FOR_WALD = 5  # for each degree of freedom, below which it has plainly less power
_ON_POOLING = (
    "F is pooled: its denominator is the term's own variation between the units, whose spreads may "
    "differ."
)
_USE_POOLED = "The pooled F needs fewer, and has more power: pass statistic='pooled'."


def f_test(
    model: LeastSquares,
    contrasts: Floats,
    values: Floats | None = None,
    statistic: FKind | None = None,
) -> FTest:
    """Test that independent combinations of the coefficients have these values, or are 0."""
    regression, options, df_num = model.regression, model.options, len(contrasts)
    fit, clusters = model.fit(contrasts), model.design.clusters
    values = np.zeros(df_num) if values is None else values
    under_null, sum_sq, noise = restricted(regression, fit, contrasts, values)
    units = len(model.design.y) if clusters is None else len(clusters.levels)
    name = model.design.unit_name
    if is_pooled := _is_pooled(model, statistic):
        scheme = model.arranging.flipped
        wald: FStatistic = PooledF.of(under_null, model.adjustment, noise)
    else:
        scheme = model.arranging.scheme(fit, list(range(df_num)))
        wald = scheme.f_statistic(fit, under_null, values, noise)
    df_denom = fit.df_resid if clusters is None else units - 1
    shown_units = units if is_pooled or "Error()" in options.choices else None
    can_pool = not (is_pooled or clusters is None or refusal(options.choices, POOLED))
    if fit.is_open.any() or wald.is_singular():
        reason = (
            "a robust variance cannot be estimated where a row is fitted exactly, as in a group "
            "of one. Remove such rows, or merge their level with another."
            if clusters is None
            else f"{units:,} {name} cannot give the variance of these {df_num} degree(s) of "
            f"freedom. Test fewer together, and none that is a {name[:-1]}'s own intercept."
        )
        reason += f" {_USE_POOLED}" if can_pool and not fit.is_open.any() else ""
        test = untested(len(sum_sq), df_num, df_denom, reason)
        return replace(test, sum_sq=sum_sq, units=shown_units)

    notes = [_ON_POOLING] if is_pooled else []
    if can_pool and df_num > 1 and units < _UNITS_FOR_WALD * df_num:
        notes.append(f"Wald's statistic has few {name} for its degrees of freedom. {_USE_POOLED}")
    evidence = model.evidence(fit, [(scheme, np.arange(df_num))], df_num)
    doubts = [
        Doubt(np.asarray(doubt.rows.reshape(-1, df_num).any(axis=1)), *doubt[1:])
        for doubt in concerning_tests(doubts_about_data(evidence), bool(values.any()))
    ]
    observed = wald.observed()
    return FTest(
        sum_sq=sum_sq,
        df_num=df_num,
        df_denom=df_denom,
        fvalue=np.where((regression.size == 0) & (observed > 0), np.inf, observed),
        run=_Run(Workers.of(options), scheme.source, wald, observed),
        guarantee=scheme.guarantee(fit, df_num),
        doubts=doubts,
        notes=tuple(notes),
        units=shown_units,
        too_few=_too_few(scheme.source) if shown_units else "",
    )


def _is_pooled(model: LeastSquares, statistic: FKind | None) -> bool:
    """With classical errors, both statistics are the usual F."""
    choices = model.options.choices
    if statistic is None:
        return "Error()" in choices and not refusal(choices, POOLED)
    if choice(statistic, "statistic", FKind) == "wald" or model.sandwich is None:
        return False
    check_question(choices, POOLED)
    return True


def _too_few(source: Source) -> str:
    """Say so if the units cannot give a p-value of 0.05. Flipping all signs leaves F as it is."""
    least = (2 if source.kind == "sign flips" else 1) / (source.size + 1)
    if not source.exact or least <= 0.05:
        return ""
    return (
        f"There are too few units: {source.n} have only {source.size + 1} {source.kind}, so no "
        f"p-value can be under {least:.3g}. More units are needed."
    )


def untested(responses: int, df_num: int, df_denom: int, reason: str) -> FTest:
    """Return a test that could not be made."""
    nothing = np.full(responses, np.nan)
    return FTest(
        sum_sq=nothing,
        df_num=df_num,
        df_denom=df_denom,
        fvalue=nothing,
        run=nothing.copy,
        guarantee=Guarantee("doubtful", reason),
        doubts=(),
        failure=reason,
    )


def tally_with_limits(model: LeastSquares, test: FTest) -> None:
    """Have the pass that finds the model's limits run this test too, if they share a source."""
    if isinstance(run := test.run, _Run) and isinstance(run.statistic, WaldTest):
        run.tally = Tally(run.source, partial(run.statistic.reaching, run.observed))
        model.tallies.append(run.tally)


def in_one_pass(tests: dict[str, FTest]) -> dict[str, FTest]:
    """Run the tests that share a source together, as drawing it can cost more than a test."""
    runs = {name: test.run for name, test in tests.items() if isinstance(test.run, _Run)}
    found: dict[str, Floats] = {}
    for source in {id(run.source): run.source for run in runs.values()}.values():
        together = {name: run for name, run in runs.items() if run.source is source}
        found.update(zip(together, _pvalues(list(together.values())), strict=True))
    return tests | {name: replace(tests[name], run=p.copy) for name, p in found.items()}


@dataclass
class _Run:
    """The arrangements of one test, still to be made."""

    workers: Workers
    source: Source
    statistic: FStatistic
    observed: Floats
    tally: Tally | None = None

    def __call__(self) -> Floats:
        if self.tally is not None and self.tally.total is not None:
            return (1 + self.tally.total) / (self.source.size + 1)
        return _pvalues([self])[0]


def _pvalues(runs: list[_Run]) -> Floats:
    workers, source = runs[0].workers, runs[0].source
    size = min(source.block_size, *(run.statistic.batch_size for run in runs))
    counts = sum(workers.over(partial(_counts, runs), source, size), np.zeros(1))
    return (1 + counts) / (source.size + 1)


def _counts(runs: list[_Run], batch: Batch) -> Ints:
    made = Chunks(list(batch))
    return np.array([run.statistic.count(run.observed, made) for run in runs])
