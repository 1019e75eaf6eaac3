"""What the summaries say."""

from __future__ import annotations

import itertools
import math

import numpy as np

from ciperm._capabilities import refusal
from ciperm._errors import InputError, percent, sentence, warn
from ciperm._inference.checks.ends import widths
from ciperm._results.family import JointIntervals
from ciperm._results.intervals import SingleIntervals
from ciperm._results.outcome import Outcome
from ciperm._results.output.render import TextSummary, TextTable
from ciperm._results.questions import FTest, Model
from ciperm._results.ratios import Scale
from ciperm._results.sentences import summary_notes as notes
from ciperm._results.sentences.doubts import doubted_terms, in_words
from ciperm._types import Floats, Ints

_MOST_ROWS = 30  # of many responses, before only the first and last few are shown


def results_summary(
    single: SingleIntervals,
    joint: JointIntervals | None,
    switch: str,
    model: Model | None,
    yname: str | None,
    xname: list[str] | None,
    title: str | None,
    scale: Scale,
) -> TextSummary:
    """Lay out a fit. With `joint`, simultaneous intervals take the place of std err and t.

    `switch` says why they are not by the corner method, if they are not.
    """
    outcome, design, names = single.outcome, single.outcome.design, single.outcome.names
    if xname is not None:
        if isinstance(xname, str) or len(xname) != len(design.terms):
            raise InputError(f"xname must list {len(design.terms)} name(s), one for each term.")
        names = outcome.labelled([str(name) for name in xname])

    shown = computed = np.arange(len(names))
    if joint is not None and len(names) > _MOST_ROWS:
        shown = _shortened(joint.positions)
    if outcome.is_wide and joint is not None:  # compute only the responses that are shown
        responses = np.unique(shown[shown >= 0] // len(design.terms))
        computed = computed.reshape(len(design.responses), -1)[responses].ravel()
        single = SingleIntervals(outcome.of_responses(responses), single.alpha)
    pvalues = single.outcome.pvalues(single.outcome.null)
    together = None
    if joint is not None:
        together = np.full((len(names), 2), np.nan)
        together[joint.positions] = joint.ends
        together = together[computed]
    columns = _columns(single, pvalues, together, scale)
    if joint is not None and outcome.is_family:
        columns["joint P"] = [_probability(p) for p in joint.pvalues[computed]]
    columns["guarantee"] = single.labels
    if joint is not None and joint.own_doubts:  # each row shows its joint interval too
        is_member = np.isin(computed, joint.positions)
        columns["guarantee"] = np.where(is_member, "doubtful", single.labels).tolist()

    computed_names = [names[i] for i in computed]
    doubts = in_words(outcome.doubts, names)
    doubts += in_words(single.doubts[len(outcome.doubts) :], computed_names)
    doubted = doubted_terms([*outcome.doubts, *single.doubts], range(len(design.terms)))
    problems, on_family = single.problems, [switch] if switch else []
    if joint is not None:
        doubts += [f"Doubtful for the joint intervals: {d.message}" for d in joint.own_doubts]
        doubted |= doubted_terms(joint.own_doubts, joint.terms)
        on_family += notes.on_method(joint) if switch else [notes.on_joint_level(joint)]
        problems = problems + joint.problems
    lines = (
        notes.on_guarantees(outcome, doubted)
        + scale.notes
        + notes.on_hypothesis(outcome)
        + notes.on_pvalues(single, pvalues)
        + notes.on_widths(single)
        + on_family
    )
    if joint is not None and len(names) > _MOST_ROWS:
        whole = f"joint(method={joint.family.name!r}).conf_int()"
        lines.append(
            f"{(shown >= 0).sum()} of {len(names):,} rows are shown; summary_frame() and "
            f"{whole if switch else 'conf_int(simultaneous=True)'} have all."
        )
    left, right = _facts(outcome, yname)
    left["Monte Carlo error"], on_seed = notes.on_monte_carlo_error(single)
    lines += on_seed + notes.on_data(outcome)
    for message in problems:
        warn(message)
    if model is not None and design.samples is None and joint is None:
        r_squared, test = _whole_model(model, outcome)
        left |= r_squared
        if test is not None and test.failure:
            lines.append(f"There is no overall F test. {sentence(test.failure)}")
        elif test is not None:
            right["F-statistic"] = f"{test.fvalue[0]:.4g}"
            right["Prob (F-statistic)"] = _probability(test.pvalue[0])
            [label] = test.labels
            if {single.labels[t] for t in outcome.family()} != {label}:
                note = f"The overall F test is by permutation too, and is {label}."
                (doubts if label == "doubtful" else lines).append(note)
    top = _top(title or design.title, left, right)
    rows = np.where(shown >= 0, computed.searchsorted(shown), -1)
    return TextSummary([top, _body(computed_names, columns, rows)], doubts + problems + lines)


def _columns(
    single: SingleIntervals, pvalues: Floats, together: Floats | None, scale: Scale
) -> dict[str, list[str]]:
    outcome, alpha, alternative = single.outcome, single.alpha, single.outcome.options.alternative
    estimate, ends = scale(outcome.estimate), scale(single.ends)
    size = widths(estimate, ends) / 2
    columns = {scale.heading: _numbers(estimate, size, scale.is_exp)}
    if outcome.bse is not None and together is None:
        bse = scale.error(outcome.bse, outcome.estimate)
        columns["std err"] = _numbers(bse, bse)
        columns["t"] = [_t_value(t) for t in outcome.tvalues]
    p_name = {"two-sided": "P>|t|", "greater": "P>t", "less": "P<t"}.get(alternative, "P")
    columns[p_name] = [_probability(p) for p in pvalues]
    below = {"greater": alpha, "less": 0}.get(alternative, alpha / 2)
    columns[f"[{below:g}"] = _numbers(ends[:, 0], size, scale.is_exp)
    columns[f"{1 - alpha + below:g}]"] = _numbers(ends[:, 1], size, scale.is_exp)
    if together is not None:
        columns["[joint"], columns["joint]"] = (
            _numbers(side, size, scale.is_exp) for side in scale(together).T
        )
    return columns


def joint_summary(joint: JointIntervals, scale: Scale) -> TextSummary:
    """Lay out a family's figures and intervals."""
    outcome, family, ends = joint.outcome, joint.family, scale(joint.ends)
    estimate = scale(outcome.estimate[joint.positions])
    size = widths(estimate, ends) / 2
    columns = {
        scale.heading: _numbers(estimate, size, scale.is_exp),
        "lower": _numbers(ends[:, 0], size, scale.is_exp),
        "upper": _numbers(ends[:, 1], size, scale.is_exp),
        "reject": [str(bool(value)) for value in joint.reject],
        "adjusted P": [_probability(p) for p in joint.pvalues],
    }
    left = {
        "Method": family.name,
        "Parameters": f"{family.count:,}",
        "Alternative": outcome.options.alternative,
    }
    right = {
        "alpha_multiple": f"{family.multiple[1]:.4g}",
        "gap": f"{family.gap:.2g}",
        "alpha_adjusted": f"{family.adjusted:.4g}",
    }
    shown = _shortened(np.arange(family.count))
    doubted = doubted_terms(joint.doubts, joint.terms)
    lines = in_words(joint.doubts, joint.names) + joint.problems
    lines += [notes.on_joint_level(joint), *notes.on_method(joint)]
    lines += notes.on_guarantees(outcome, doubted, joint.terms) + notes.on_hypothesis(outcome)
    lines += scale.notes + (["conf_int() has all rows."] if (shown < 0).any() else [])
    for message in joint.problems:
        warn(message)
    top = _top(f"Simultaneous {percent(1 - family.alpha)} Intervals", left, right)
    return TextSummary([top, _body(joint.names, columns, shown)], lines)


def _facts(outcome: Outcome, yname: str | None) -> tuple[dict[str, str], dict[str, str]]:
    design, options = outcome.design, outcome.options
    response = ", ".join(design.responses)
    if len(design.responses) > 1 and len(response) > 24:
        response = f"{len(design.responses):,} responses"
    left = {"Dep. Variable": response}
    if design.many and len(design.terms) == 1:
        left["Parameter"] = design.term_names[0]
    left |= {"Statistic": outcome.statistic, "Alternative": options.alternative}
    sources = sorted((part.source for part in outcome.arranged), key=len)
    for kind in dict.fromkeys(part.source.kind for part in outcome.arranged):
        counts = [
            f"all {one.size + 1:,}" if one.exact else f"{one.size:,} {one.origin}"
            for one in sources
            if one.kind == kind
        ]
        left[kind.capitalize()] = " to ".join(dict.fromkeys([counts[0], counts[-1]]))

    right = {"No. Observations": f"{len(design.y):,}", "Rows dropped": f"{design.dropped:,}"}
    if groups := getattr(design, "groups", None):
        right["Group sizes"] = "{:,} and {:,}".format(*groups)
    if design.strata is not None:
        right["Strata"] = f"{len(design.strata.levels):,}"
    if design.clusters is not None:
        right[design.unit_name.capitalize()] = f"{len(design.clusters.levels):,}"
    right["Df Residuals"] = f"{outcome.df_resid:,}"
    right["Seed"] = "a Generator" if options.seed is None else str(options.seed)
    if all(part.source.exact or part.source.given for part in outcome.arranged):
        right["Seed"] = "not used"
    return left | dict(outcome.facts) | ({"Dep. Variable": str(yname)} if yname else {}), right


def _whole_model(model: Model, outcome: Outcome) -> tuple[dict[str, str], FTest | None]:
    """Return R² and the overall test of one response, as far as they belong in its summary."""
    r_squared: dict[str, str] = {}
    if refusal(outcome.options.choices, "fvalue"):
        return {}, None
    if not refusal(outcome.options.choices, "rsquared"):
        plain, adjusted = (float(values[0]) for values in model.r_squared)
        if math.isnan(plain):
            return {}, None  # the response is constant
        r_squared = {"R-squared": f"{plain:.3f}", "Adj. R-squared": f"{adjusted:.3f}"}
    if not model.reports_all:
        return r_squared, None
    return (r_squared, model.overall) if model.overall.df_num else ({}, None)


def _t_value(t: float) -> str:
    return "" if math.isnan(t) else f"{t:.3f}" if abs(t) < 1e5 else f"{t:.3g}"


def _probability(p: float) -> str:
    return f"{p:.4f}" if p >= 1e-4 else f"{p:.1e}"


def _numbers(values: Floats, scales: Floats, is_ratio: bool = False) -> list[str]:
    """Format each value with enough digits to resolve its row's `scale`, or a small ratio."""
    texts = []
    for value, scale in zip(values.tolist(), scales.tolist(), strict=True):
        scale = scale or abs(value)
        if not math.isfinite(value) or value == 0:
            texts.append("" if math.isnan(value) else f"{value:.4f}")
        elif scale >= 0.01 and abs(value) < 1e6 and not (is_ratio and value < 0.01):
            texts.append(f"{value:.4f}")
        else:
            extra = min(max(math.floor(math.log10(abs(value) / scale)), 0), 11)
            texts.append(f"{value:.{4 + extra}g}")
    return texts


def _shortened(rows: Ints) -> Ints:
    """Keep the first and last rows of a long list, with -1 for the gap."""
    return rows if len(rows) <= _MOST_ROWS else np.concatenate([rows[:8], [-1], rows[-4:]])


def _top(title: str, left: dict[str, str], right: dict[str, str]) -> TextTable:
    sides = [[(f"{name}:", value) for name, value in side.items()] for side in (left, right)]
    rows = [[*a, *b] for a, b in itertools.zip_longest(*sides, fillvalue=("", ""))]
    return TextTable(rows, None, str(title), "rlr")


def _body(names: list[str], columns: dict[str, list[str]], shown: Ints) -> TextTable:
    rows = [
        [names[i], *(cells[i] for cells in columns.values())]
        if i >= 0
        else ["...", *[""] * len(columns)]
        for i in shown
    ]
    return TextTable(rows, list(columns), "", "r")
