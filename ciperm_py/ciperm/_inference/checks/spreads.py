"""A test of whether unequal spreads of the errors distort a permutation interval.

It is Brown and Forsythe's idea for any design: correlate the absolute residuals of a robust fit
with what the spread might depend on. docs/calibration.md has its power and its false alarms.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from ciperm._inference.checks import tails
from ciperm._inference.checks.evidence import Assumes, Doubt, Evidence
from ciperm._inference.checks.pooling import f_pvalues, rank_f, share_after_fitting
from ciperm._numerics import (
    TINY,
    centred,
    few_rows,
    group_means,
    group_sums,
    lengths,
    leverage_in_strata,
    row_of_each,
)
from ciperm._types import Bools, Floats, Ints

# The chances of a false alarm. Spread that grows with a row's weight makes an interval too short,
# so most is spent on that. The rest is for spread that rises or falls along a regressor.
_ALPHA_OUTWARDS, _ALPHA_ALONG = 0.03, 0.005
_ALPHA_STRATA = 0.005  # for spreads that differ between strata, which only a prediction minds
_HARMLESS = 0.2  # a relative error in an estimate's variance, which costs 2% of coverage
_HARMLESS_ROW = 1.25  # a row's spread over the mean, at which a new observation loses 7%
FOR_FEW_ROWS = (
    "A mean of so few rows has an interval only if the spreads are equal. Transform the response "
    "so that they are, or add rows to its group."
)


def unequal_spreads(evidence: Evidence, responses: Bools) -> Iterator[Doubt]:
    """Doubt the estimates of some responses whose intervals seem distorted."""
    is_classical = evidence.needs(Assumes.EQUAL_SPREADS)
    terms = np.flatnonzero(is_classical | evidence.needs(Assumes.SIMILAR_SPREADS))
    if not (responses.any() and len(terms)):
        return
    found = Spreads.of(evidence, slice(None) if responses.all() else responses, terms)
    if not found.vary.any():
        return
    at = np.ix_(np.flatnonzero(responses)[found.vary], terms)
    rows = np.zeros((len(responses), len(is_classical)), dtype=bool)
    if is_classical.any():
        rows[at] = not evidence.is_least_squares or found.may_matter()
        cause = "the errors seem to have unequal variances, which distorts the interval and the"
        is_borrowing = evidence.must_borrow
        yield Doubt(rows & ~is_borrowing, f"{cause} p-value. {evidence.remedy}")
        yield Doubt(rows & is_borrowing, f"{cause} p-value. {FOR_FEW_ROWS}")
    else:
        excess = tails.from_freedom(found.directions, found.fitted(), tails.far_point(1))
        rows[at] = excess > tails.HARMLESS
        yield Doubt(
            rows,
            "the rows that weigh most seem to have the largest errors too. Permuting moves those "
            f"errors away, so the interval can be too short. {evidence.remedy_in_tails}",
        )


def uneven_responses(evidence: Evidence) -> Bools:
    """Mark the responses whose errors are plainly larger in some rows than on average."""
    found = Spreads.of(evidence, slice(None), np.arange(len(evidence.directions)))
    found = replace(found, sizes=_robust_sizes(evidence.residuals, evidence))
    vary, strata = found.vary, evidence.strata
    if strata is not None and strata.any():
        f = share_after_fitting(strata) * rank_f(found.sizes, strata)
        vary = vary | (f_pvalues(f, strata) < _ALPHA_STRATA / len(vary))
    return vary & (found.fitted().max(axis=1) > _HARMLESS_ROW)


@dataclass(frozen=True)
class Spreads:
    """The sizes of K responses' errors in n rows, or in n clusters that each lie in one stratum."""

    sizes: Floats  # of those that vary, with mean 1
    vary: Bools  # K: they depend on a suspect, beyond chance
    suspects: Floats  # what they might depend on, centred
    directions: Floats  # T x n, of length 1
    strata: Ints | None

    @classmethod
    def of(cls, evidence: Evidence, responses: Bools | Ints | slice, terms: Ints) -> Spreads:
        """Test some responses, with the weights of some terms among the suspects."""
        residuals, strata = evidence.residuals[responses], evidence.strata
        directions, regressors = evidence.directions[terms], evidence.regressors
        if evidence.root is not None:  # weights that are no inverse variances make spreads differ
            regressors = np.vstack([regressors, evidence.root])
        if (clusters := evidence.clusters) is not None:
            directions = group_means(directions, clusters)
            regressors = directions = directions / lengths(directions)[:, None]
            strata = None if strata is None else strata[row_of_each(clusters)]
        regressors = centred(regressors, strata)
        outwards = _distinct(np.abs(np.vstack([directions, regressors])), strata)
        along = _distinct(np.vstack([regressors, -regressors]), strata)
        suspects, count = np.vstack([outwards, along]), len(residuals)
        # Many responses are tested one by one, and once together.
        z, total = np.empty((count, len(suspects))), np.zeros((1, directions.shape[1]))
        for at in few_rows(*residuals.shape):
            sizes = _robust_sizes(residuals[at], evidence)
            z[at], total = _z_scores(sizes, suspects, strata), total + sizes.sum(axis=0)
        vary, z_total = np.zeros(count, dtype=bool), _z_scores(total, suspects, strata)[0]
        is_outwards = np.arange(len(suspects)) < len(outwards)
        for kind, alpha in ((is_outwards, _ALPHA_OUTWARDS), (~is_outwards, _ALPHA_ALONG)):
            if kind.any():
                share, scores = alpha / (1 if count == 1 else 2), centred(total[0], strata)
                vary |= (z_total[kind] > _critical(scores, suspects[kind], share)).any()
                # So far out, a sum of skewed scores has a tail a quarter longer than the normal.
                far = -1.25 * NormalDist().inv_cdf(alpha / kind.sum() / 2 / count)
                vary |= z[:, kind].max(axis=1) > far
        sizes = _robust_sizes(residuals[vary], evidence) if vary.any() else total[:0]
        return cls(sizes, vary, suspects, directions, strata)

    def pooled(self) -> Spreads:
        """Take the responses whose spreads vary as one."""
        return replace(self, sizes=self.sizes.mean(axis=0, keepdims=True), vary=np.array([True]))

    def fitted(self) -> Floats:
        """Return K x n spreads: the sizes as their stratum and their best suspect explain them."""
        left = centred(self.sizes, self.strata)
        fitted = self.sizes - left
        if len(self.suspects):
            slopes = left @ self.suspects.T
            fitted += slopes.max(axis=1, keepdims=True) * self.suspects[slopes.argmax(axis=1)]
        return np.maximum(fitted, 0.1)

    def may_matter(self) -> Bools:
        """Tell whether an estimate's true variance may be far from the one that permuting implies.

        The first weighs each row's variance by x̃², the second all equally. With equal groups, say,
        they agree whatever the spreads.
        """
        squares, excess = self.sizes**2, centred(self.directions**2, self.strata)
        squares /= squares.mean(axis=1, keepdims=True) + TINY
        standard_error = np.outer(squares.std(axis=1), np.linalg.norm(excess, axis=1))
        return np.abs(squares @ excess.T) + standard_error > _HARMLESS


def _robust_sizes(residuals: Floats, evidence: Evidence) -> Floats:
    """Return the absolute residuals, with mean 1, after a few steps towards a median fit.

    Around a mean, one outlier in a small group would make all its residuals large. With clusters,
    return the mean of each.
    """
    basis, strata = evidence.basis, evidence.strata
    free = 1 - np.square(basis).sum(axis=0)  # one minus the leverage
    if strata is not None:
        free -= leverage_in_strata(strata, evidence.root)
    if not evidence.is_least_squares:  # an outlier that the statistic ignores must not decide
        usual = np.quantile(np.abs(residuals), 0.75, axis=1, keepdims=True)
        residuals = np.where(usual > 0, np.clip(residuals, -3 * usual, 3 * usual), residuals)
    for _ in range(3):
        limit = 0.6 * np.abs(residuals).mean(axis=1, keepdims=True)
        pull = 1.5 * np.minimum(np.maximum(residuals, -limit), limit)
        residuals = residuals - evidence.fitted(pull)
    sizes = np.abs(residuals) / np.sqrt(np.maximum(free, 1e-6))
    sizes /= sizes.mean(axis=1, keepdims=True) + TINY
    sizes[:, free < 1e-6] = 1  # a row that is fitted exactly says nothing
    return sizes if evidence.clusters is None else group_means(sizes, evidence.clusters)


def _distinct(vectors: Floats, strata: Ints | None) -> Floats:
    """Centre the vectors and scale them to length 1. Drop constant ones, and repeats."""
    vectors = centred(vectors / (np.abs(vectors).max(axis=1, keepdims=True) + TINY), strata)
    length = np.linalg.norm(vectors, axis=1)
    vectors = vectors[length > 1e-6] / length[length > 1e-6, None]
    if len(vectors) > 100:  # repeats only make the test cautious
        return vectors
    return vectors[~np.tril(vectors @ vectors.T > 0.999, -1).any(axis=1)]


def _critical(scores: Floats, suspects: Floats, alpha: float) -> Floats:
    """Return the z that each suspect must pass, by Bonferroni.

    Sharing alpha moves it out to where the skewness of z matters, as it does for skewed errors in
    the small cells of a factorial. Cornish and Fisher's term allows for the skewness of the sizes
    beyond 1, which is that of normal errors. It is doubled, for the long tail that comes with it.
    """
    alone, shared = (-NormalDist().inv_cdf(alpha / parts) for parts in (1, len(suspects)))
    excess = max(np.mean(scores**3) / (np.mean(scores**2) ** 1.5 + TINY) - 1, 0)
    return shared + excess * np.maximum((suspects**3).sum(axis=1), 0) * (shared**2 - alone**2) / 3


def _z_scores(scores: Floats, suspects: Floats, strata: Ints | None) -> Floats:
    """Standardise the products with centred suspects by their variance under permutation."""
    scores = centred(scores, strata)
    groups = np.zeros(scores.shape[1], dtype=np.intp) if strata is None else strata
    of_suspects = group_sums(suspects**2, groups) / np.maximum(np.bincount(groups) - 1, 1)
    return scores @ suspects.T / np.sqrt(group_sums(scores**2, groups) @ of_suspects.T + 1e-12)
