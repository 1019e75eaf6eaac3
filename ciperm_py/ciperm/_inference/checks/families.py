"""Checks of what matters only for a family of parameters, whose ends lie far out in the tails."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ciperm._inference.checks import tails
from ciperm._inference.checks.evidence import Assumes, Doubt, Evidence
from ciperm._inference.checks.pooling import same_sign_pvalue, spaced
from ciperm._inference.checks.spreads import FOR_FEW_ROWS, Spreads
from ciperm._numerics import TINY, lengths
from ciperm._types import Floats, Ints

_ALPHA_SKEW = 0.01  # of a false alarm, in each of two tests
_LEVERAGE = 0.26  # just over that of four equal rows or clusters
_MANY_RESPONSES, _FEW_UNITS = 20, 5.8
_RESPONSES, _TERMS = 256, 16  # the most that are looked at
_TRANSFORM = (
    "Transform the responses so that their errors are symmetric, or so that the groups differ by a "
    "shift alone. Try a log and a cube root; the log can overshoot."
)


def doubts_about_family(evidence: Evidence, terms: Ints, is_one_sided: bool) -> list[Doubt]:
    """Check the family of some terms for all responses. The evidence is pooled over them."""
    count, n = len(evidence.y) * len(terms), evidence.y.shape[1]
    responses = np.flatnonzero(evidence.residuals.any(axis=1))
    if count == 1 or not len(responses):
        return []
    z, messages = tails.far_point(count), []
    flipped = terms[evidence.needs(Assumes.SYMMETRY)[terms]]
    permuted = terms[evidence.needs(~Assumes.SYMMETRY)[terms]]
    responses = spaced(responses, min(_RESPONSES, 2**20 // n))
    if len(flipped):
        skewness = _plain_skewness(evidence, responses, spaced(flipped, _TERMS))
        if tails.from_skewness(skewness, z, is_one_sided) > tails.HARMLESS:
            messages.append(
                "the errors seem skewed, and sign flips assume that they are symmetric. That "
                "matters little for one parameter, but a family's intervals can be far too short, "
                "and its p-values too small. "
                + (
                    _TRANSFORM
                    if evidence.is_shift
                    else "Use a smaller family, or add observations."
                )
            )
    if evidence.needs(Assumes.CONSTANT_EFFECT).any():  # only the treatment must leave spreads alone
        evidence = replace(evidence, regressors=evidence.directions)
    if len(permuted):
        messages += _on_spreads(evidence, responses, spaced(permuted, _TERMS), z, is_one_sided)
    return [Doubt(np.ones(count, dtype=bool), message) for message in messages]


def has_leverage(evidence: Evidence, terms: Ints) -> bool:
    """Tell whether the fit takes much of their errors from the units that some estimate rests on.

    That share is Σ|H x̃|² over the rows or clusters, with x̃ set to 0 outside each. For the mean of
    n rows it is 1/n. Weighted rows differ so in their errors that a smaller share matters, so such
    a fit is always suspect.
    """
    if evidence.root is not None:
        return True
    basis = evidence.basis
    shares = (np.square(evidence.by_cluster(basis * x)).sum() for x in evidence.directions[terms])
    return any(share > _LEVERAGE for share in shares)


def rests_on_few_units(evidence: Evidence, terms: Ints) -> bool:
    """Tell whether many responses' flipped t statistics rest on under six rows or clusters.

    Their tails are then longer than any flips of the residuals show, and a maximum over many
    responses lies out there. Units are counted as Kish does, by their shares of the variance.
    """
    is_flipped = evidence.needs(Assumes.SYMMETRY) & ~evidence.needs(Assumes.EQUAL_SPREADS)
    responses = np.flatnonzero(evidence.residuals.any(axis=1))
    if len(responses) < _MANY_RESPONSES or not is_flipped[terms].all():
        return False
    terms = spaced(terms, _TERMS)
    shares = np.square(evidence.directions[terms])
    if evidence.clusters is None:
        most = min(_RESPONSES, 2**20 // shares.shape[1])
        if (found := Spreads.of(evidence, spaced(responses, most), terms)).vary.any():
            shares *= np.square(found.pooled().fitted())
    shares = evidence.by_cluster(shares) / shares.sum(axis=1, keepdims=True)
    return bool(np.square(shares).sum(axis=1).max() > 1 / _FEW_UNITS)


def _plain_skewness(evidence: Evidence, responses: Ints, terms: Ints) -> float:
    """Return the skewness of the most skewed term's estimates, or 0 if the errors show none."""
    errors = evidence.residuals[responses]
    errors = errors - evidence.fitted(errors)  # ranks leave residuals that do not add up to 0
    errors /= np.abs(errors).mean(axis=1, keepdims=True) + TINY
    # A bounded odd function of the errors has mean 0 under symmetry. The fit has moved them all
    # together. To the first order the term that is taken off, whose sum is 0, allows for that.
    odd = np.tanh(2 * errors)
    odd = evidence.by_cluster(odd - errors * evidence.fitted(2 * (1 - odd**2)))
    # Responses are mostly skewed the same way, and then their sum shows it best.
    if min(same_sign_pvalue(odd.sum(axis=0, keepdims=True)), same_sign_pvalue(odd)) > _ALPHA_SKEW:
        return 0.0
    # If they lean in different directions, turn them all one way. That also turns chance into
    # skew, as much as the same errors show with random signs.
    mixed = errors * np.random.default_rng(1).choice([-1, 1], errors.shape)
    as_they_are, turned, by_chance = (
        _mean_skewness(evidence, values, terms)
        for values in (errors, _turned(errors), _turned(mixed - evidence.fitted(mixed)))
    )
    return float(np.sqrt(np.maximum(as_they_are**2, turned**2 - by_chance**2).max()))


def _turned(errors: Floats) -> Floats:
    return errors * np.sign((errors**3).sum(axis=1, keepdims=True))


def _mean_skewness(evidence: Evidence, errors: Floats, terms: Ints) -> Floats:
    """Return that of each term's estimates. It is 0 for equal arms whose errors are alike."""
    scores = (evidence.by_cluster(errors * one) for one in evidence.directions[terms])
    return np.array([((s / (lengths(s)[:, None] + TINY)) ** 3).sum(axis=1).mean() for s in scores])


def _on_spreads(
    evidence: Evidence, responses: Ints, terms: Ints, z: float, is_one_sided: bool
) -> list[str]:
    found = Spreads.of(evidence, responses, terms)
    if not found.vary.any():
        return []
    directions, spreads = found.directions, found.pooled().fitted()[0]
    errors = evidence.by_cluster(evidence.residuals[responses]) / spreads
    errors /= lengths(errors)[:, None] / np.sqrt(len(spreads))
    # The errors' own skewness, less what a sample of this size shows by chance.
    own = np.sqrt(max(np.mean((errors**3).mean(axis=1) ** 2) - 6 / len(spreads), 0))
    weighted = directions * spreads / lengths(directions * spreads)[:, None]
    skewness = own * (weighted**3 - directions**3).sum(axis=1)

    from_skewness = tails.from_skewness(skewness, z, is_one_sided)
    excess = from_skewness + tails.from_freedom(directions, spreads[None], z)[0]
    is_classical = evidence.needs(Assumes.EQUAL_SPREADS)[terms]
    if (excess + is_classical * tails.from_variance(directions, spreads, z)).max() < tails.HARMLESS:
        return []
    is_borrowing = evidence.must_borrow[terms].any()
    remedy = FOR_FEW_ROWS if is_borrowing else evidence.remedy_in_tails
    return [
        "the errors seem to have unequal variances. That may matter little for one parameter, "
        "but a family's intervals can be far too short, and its p-values too small. "
        + (_TRANSFORM if from_skewness.max() > tails.HARMLESS else remedy)
    ]
