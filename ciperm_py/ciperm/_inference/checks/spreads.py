"""A test of whether unequal spreads of the errors distort a permutation interval.

It is Brown and Forsythe's idea for any design: correlate the absolute residuals of a robust fit
with what the spread might depend on. docs/calibration.md has its power and its false alarms.
"""

from __future__ import annotations

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np

from ciperm._inference.checks.evidence import Doubt, Evidence
from ciperm._numerics import TINY, centred, group_means, group_sums, lengths, row_of_each
from ciperm._types import Bools, Floats, Ints

# The chances of a false alarm. Spread that grows with a row's weight makes an interval too short,
# so most is spent on that. The rest is for spread that rises or falls along a regressor.
_ALPHA_OUTWARDS, _ALPHA_ALONG = 0.03, 0.005
_HARMLESS = 0.2  # a relative error in an estimate's variance, which costs 2% of coverage


def unequal_spreads(evidence: Evidence, responses: Bools) -> Iterator[Doubt]:
    terms = evidence.needs_equal_spreads
    if responses.any() and terms.any():
        rows = np.zeros((len(responses), len(terms)), dtype=bool)
        rows[np.ix_(responses, terms)] = _distorted(
            evidence.residuals if responses.all() else evidence.residuals[responses],
            evidence.directions[terms],
            evidence.regressors,
            evidence.basis,
            evidence.strata,
            evidence.is_least_squares,
            evidence.clusters,
        )
        yield Doubt(
            rows,
            "the errors seem to have unequal variances, which distorts the interval and the "
            f"p-value. {evidence.remedy}",
        )


def _distorted(
    residuals: Floats,
    directions: Floats,
    regressors: Floats,
    basis: Floats,
    strata: Ints | None,
    is_least_squares: bool,
    clusters: Ints | None = None,
) -> Bools:
    """Mark the K x T estimates whose intervals seem distorted.

    All arrays have a column for each row of data. `directions` have length 1, and the orthonormal
    `basis` spans the model apart from the strata. Clusters, which must each lie in one stratum,
    are compared by their mean size of residual.
    """
    if not is_least_squares:  # an outlier that the statistic ignores must not decide here
        usual = np.quantile(np.abs(residuals), 0.75, axis=1, keepdims=True)
        residuals = np.where(usual > 0, np.clip(residuals, -3 * usual, 3 * usual), residuals)
    sizes = _robust_sizes(residuals, basis, strata)
    if clusters is not None:
        sizes, directions = group_means(sizes, clusters), group_means(directions, clusters)
        regressors = directions = directions / lengths(directions)[:, None]
        strata = None if strata is None else strata[row_of_each(clusters)]
    regressors = centred(regressors, strata)
    outwards = _distinct(np.abs(np.vstack([directions, regressors])), strata)
    along = _distinct(np.vstack([regressors, -regressors]), strata)
    # Many responses are tested one by one, and once together.
    count = len(sizes)
    scores = centred(sizes if count == 1 else np.vstack([sizes, sizes.sum(axis=0)]), strata)
    varies = np.zeros(count, dtype=bool)
    for suspects, alpha in ((outwards, _ALPHA_OUTWARDS), (along, _ALPHA_ALONG)):
        if len(suspects):
            z, alpha = _z_scores(scores, suspects, strata).max(axis=1), alpha / len(suspects)
            varies |= z[-1] > -NormalDist().inv_cdf(alpha if count == 1 else alpha / 2)
            # So far out, the tail of a sum of skewed scores is a quarter longer than the normal.
            varies |= z[:count] > -1.25 * NormalDist().inv_cdf(alpha / 2 / count)
    result = np.zeros((len(sizes), len(directions)), dtype=bool)
    if varies.any():
        result[varies] = not is_least_squares or _may_matter(sizes[varies], directions, strata)
    return result


def _robust_sizes(residuals: Floats, basis: Floats, strata: Ints | None) -> Floats:
    """Return the absolute residuals, with mean 1, after a few steps towards a median fit.

    Around a mean, one outlier in a small group would make all its residuals large.
    """
    free = 1 - np.square(basis).sum(axis=0)  # one minus the leverage
    if strata is not None:
        free -= 1 / np.bincount(strata)[strata]
    for _ in range(3):
        limit = 0.6 * np.abs(residuals).mean(axis=1, keepdims=True)
        pull = 1.5 * np.minimum(np.maximum(residuals, -limit), limit)
        residuals = residuals - pull @ basis.T @ basis
        if strata is not None:
            residuals -= group_means(pull, strata)[:, strata]
    sizes = np.abs(residuals) / np.sqrt(np.maximum(free, 1e-6))
    sizes /= sizes.mean(axis=1, keepdims=True) + TINY
    sizes[:, free < 1e-6] = 1  # a row that is fitted exactly says nothing
    return sizes


def _distinct(vectors: Floats, strata: Ints | None) -> Floats:
    """Centre the vectors and scale them to length 1. Drop constant ones, and repeats."""
    vectors = centred(vectors / (np.abs(vectors).max(axis=1, keepdims=True) + TINY), strata)
    length = np.linalg.norm(vectors, axis=1)
    vectors = vectors[length > 1e-6] / length[length > 1e-6, None]
    if len(vectors) > 100:  # repeats only make the test cautious
        return vectors
    return vectors[~np.tril(vectors @ vectors.T > 0.999, -1).any(axis=1)]


def _z_scores(scores: Floats, suspects: Floats, strata: Ints | None) -> Floats:
    """Standardise the products of centred vectors by their variance under permutation."""
    groups = np.zeros(scores.shape[1], dtype=np.intp) if strata is None else strata
    of_suspects = group_sums(suspects**2, groups) / np.maximum(np.bincount(groups) - 1, 1)
    return scores @ suspects.T / np.sqrt(group_sums(scores**2, groups) @ of_suspects.T + 1e-12)


def _may_matter(sizes: Floats, directions: Floats, strata: Ints | None) -> Bools:
    """Tell whether an estimate's true variance may be far from the one that permuting implies.

    The first weighs each row's variance by x̃², the second all equally. With equal groups, say,
    they agree whatever the spreads.
    """
    squares, excess = sizes**2, centred(directions**2, strata)
    squares /= squares.mean(axis=1, keepdims=True) + TINY
    standard_error = np.outer(squares.std(axis=1), np.linalg.norm(excess, axis=1))
    return np.abs(squares @ excess.T) + standard_error > _HARMLESS
