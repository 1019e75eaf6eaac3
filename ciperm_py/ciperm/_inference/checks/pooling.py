"""Tests that several checks share."""

from __future__ import annotations

import numpy as np

from ciperm._numerics import TINY, group_sums, mid_ranks
from ciperm._types import Floats, Ints


def spaced(members: Ints, most: int) -> Ints:
    """Choose at most so many members, evenly spaced. They tell as much as thousands."""
    return members[:: -(-len(members) // max(most, 1))]


def same_sign_pvalue(values: Floats, groups: Ints | None = None) -> float:
    """Test whether the n values of a vector lean one way, overall or within each group.

    The V x n vectors may be correlated, and may lean in different directions. The statistic is
    the sum of the squared sums. If the n columns are independent with mean 0, its mean and its
    variance follow from flipping their signs, and a χ² with those two moments gives the p-value.
    The columns are residuals, and so not quite independent. Over hundreds of vectors even that
    would show, so only what exceeds the mean by a fifth counts.
    """
    from scipy.special import chdtrc

    if groups is None:
        total, products = np.square(values.sum(axis=1)).sum(), np.square(values @ values.T).sum()
    else:
        total = np.square(group_sums(values, groups)).sum()
        products = sum(np.square(group_sums(one * values, groups)).sum() for one in values)
    own = np.square(values).sum(axis=0)
    mean, variance = own.sum(), 2 * (products - own @ own)
    if variance <= 1e-12 * mean**2:
        return 1.0
    return float(chdtrc(2 * mean**2 / variance, 2 * mean * total / 1.2 / variance))


def rank_f(values: Floats, groups: Ints) -> Floats:
    """Return the one-way F of each vector's ranks. There must be more values than groups."""
    sizes, ranks = np.bincount(groups), mid_ranks(values) - (values.shape[1] + 1) / 2
    between = (group_sums(ranks, groups) ** 2 / sizes).sum(axis=1)
    within = np.maximum(np.square(ranks).sum(axis=1) - between, 1e-9 * between + TINY)
    return between / (len(sizes) - 1) / (within / (len(groups) - len(sizes)))


def share_after_fitting(groups: Ints) -> float:
    """Return the share of F that counts, for functions of residuals from the groups' means.

    Fitting the mean of m values ties them to each other, and raises F by about m / (m - 2).
    """
    return float(max(1 - 2 * (groups.max() + 1) / len(groups), 0))


def f_pvalues(f: Floats, groups: Ints) -> Floats:
    """Return the p-values of one-way F statistics."""
    from scipy.special import fdtrc

    count = int(groups.max()) + 1
    return fdtrc(count - 1, len(groups) - count, f)
