"""From the paper's general case to its results."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ciperm import _caps
from ciperm._arrangements.choose import permutation_source
from ciperm._arrangements.chunks import orders_in
from ciperm._errors import listing, warn
from ciperm._inference.checks.evidence import Assumes, Evidence
from ciperm._inference.checks.serial import Serial
from ciperm._inference.user import LeftOut, UserInference
from ciperm._inputs.design import GeneralDesign
from ciperm._inputs.options import Options
from ciperm._limits.run import Workers
from ciperm._limits.solver import Flaw, Flaws
from ciperm._limits.user.estimate import prepare
from ciperm._limits.user.model import Model
from ciperm._limits.user.solver import UserSolver
from ciperm._numerics import centred, lengths
from ciperm._results.outcome import Outcome, Part
from ciperm._results.sentences.guarantees import Guarantee, finite_sample
from ciperm._types import Floats

# Trimmed means and the like cross again for a stray permutation. A share this small can move a
# p-value by no more than itself, so it is noted in the summary without a warning.
_HARMLESS = 0.002
# At a bound even a monotone φ regains a permutation or two of 199, so a p-value there that exceeds
# the limits' by this much is only noted too.
_HARMLESS_GAP = 0.01
# A note and no warning: the result is right, and a warning may be set to stop the program.
_USE_ARRAYS = (
    "phi computes with a data frame's columns, which can make the search many times slower. Take "
    "arrays out once, as in x = data['x'].to_numpy(), and use those in phi and statistic."
)


def inversion_outcome(design: GeneralDesign, options: Options) -> Outcome:
    """Run the paper's general case."""
    source = permutation_source(design, options)
    _caps.check_stored(source.size, len(design.curves))
    two_sided = options.alternative == "two-sided"
    few = orders_in(source.first(32))
    models = tuple(
        prepare(y, curve, two_sided, few)
        for y, curve in zip(design.y.T, design.curves, strict=True)
    )
    solver = UserSolver(models, options.alternative)
    inference = UserInference.run(solver, source, Workers.of(options))
    flaws = inference.flaws

    problems = _flaw_messages(flaws, design.responses)
    flawed = (flaws & ~np.uint8(Flaw.BEYOND_BOUNDS)) > 0
    is_doubtful = bool(flawed.mean(axis=1).max() > _HARMLESS)
    if left_out := inference.left_out(_HARMLESS):
        is_doubtful |= any(round(found.gap, 12) > _HARMLESS_GAP for found in left_out)
        problems.insert(0, _left_out_message(left_out, design.responses))
    if messages := (problems if is_doubtful else []) + _estimate_messages(models):
        warn(" ".join(messages))
    label, reason = finite_sample(source, design.strata is not None)
    guarantee = Guarantee(label, " ".join([reason, *problems]))
    if is_doubtful:
        guarantee = Guarantee("doubtful", " ".join(problems))
    resid = np.column_stack([model.y - model.phi([model.estimate])[0] for model in models])
    return Outcome(
        design=design,
        options=replace(options, permutations=None),
        statistic="|user's|" if models[0].absolute else "user's",
        resid=resid,
        df_resid=len(design.y) - 1,
        parts=(Part(np.array([0]), inference, guarantee),),
        notes=(_USE_ARRAYS,) if any(model.returns_columns() for model in models) else (),
        evidence=_evidence(design, models, resid),
    )


def _evidence(design: GeneralDesign, models: tuple[Model, ...], resid: Floats) -> Evidence | None:
    """Treat φ near the estimate as a regressor, if all responses have the same one."""
    strata = design.stratum_codes
    changes = centred(np.array([model.change() for model in models]), strata)
    if not changes.any(axis=1).all():  # φ only shifts the rows
        return None
    changes /= lengths(changes)[:, None]
    if not np.allclose(changes @ changes[0], 1, atol=0.01):
        return None
    direction, residuals = changes[:1], resid.T - np.median(resid, axis=0)[:, None]
    if strata is not None:
        residuals = centred(residuals, strata)
    residuals[lengths(residuals) < 1e-12 * lengths(design.y.T)] = 0
    constant = np.full(direction.shape, len(design.y) ** -0.5)
    basis = np.vstack([direction, constant]) if strata is None else direction
    remedy = (
        "Transform y so that they are equal, or use a statistic that is divided by a robust "
        "standard error, as Welch's is; its level is then approximate."
    )
    return Evidence(
        y=design.y.T,
        residuals=residuals,
        directions=direction,
        regressors=direction,
        basis=basis,
        strata=strata,
        assumes=[Assumes.EQUAL_SPREADS],
        is_least_squares=False,
        remedy=remedy,
        remedy_in_tails=remedy,
        takes_clusters=False,
        in_data_order=Serial(design.y.T, residuals, direction.round(9), basis, strata),
    )


def _estimate_messages(models: tuple[Model, ...]) -> list[str]:
    messages = [
        f"estimate={model.curve.estimate:g} does not minimise the statistic, so "
        f"{model.estimate:g}, which does, is used."
        for model in models
        if model.overrules_estimate
    ]
    advice = "Check that phi, statistic and estimate belong together."
    return [*messages, advice] if messages else []


def _left_out_message(left_out: list[LeftOut], responses: tuple[str, ...]) -> str:
    worst = max(left_out, key=lambda found: found.gap)
    names = listing([responses[found.response] for found in left_out], 4)
    whose = f" of {responses[worst.response]!r}" if len(left_out) > 1 else ""
    return (
        f"The method's conditions fail for {names}: the test{whose} gives p={worst.pvalue:.3g} at "
        f"theta={worst.theta:.4g}, but the interval leaves that value out unless alpha is below "
        f"{worst.from_limits:.3g}. If values there or near the estimate can be ruled out "
        "beforehand, pass bounds= that exclude them."
    )


def _flaw_messages(flaws: Flaws, responses: tuple[str, ...]) -> list[str]:
    meanings = {
        Flaw.NOT_AT_ESTIMATE: (
            "the data's statistic is larger even at the estimate. Their limits were widened to "
            "include it, so the interval may hold values that the test rejects"
        ),
        Flaw.CROSSES_AGAIN: (
            "T_s - T_obs changes sign more than once on a side. The outermost crossings found "
            "were used, so the interval may hold values that the test rejects"
        ),
    }
    messages = []
    for flaw, meaning in meanings.items():
        seen = (flaws & np.uint8(flaw)) > 0
        if seen.any():
            names = listing([responses[k] for k in np.flatnonzero(seen.any(axis=1))], 4)
            messages.append(
                f"The method's conditions fail for {names}: in {seen.any(axis=0).sum():,} of "
                f"{seen.shape[1]:,} permutations {meaning}, or miss others that it accepts. "
                "Check plot_limits(), and use a statistic that is least at the estimate and "
                "rises on both sides."
            )
    return messages
