"""Small pieces of arithmetic that more than one stage needs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ciperm._types import Bools, Floats, Ints

EPS = float(np.finfo(np.float64).eps)
TINY = 1e-300


def few_rows(count: int, width: int) -> list[slice]:
    """Cut `count` rows of this width into runs whose working copies stay in the cache."""
    step = max(2**17 // width, 1)
    return [slice(start, start + step) for start in range(0, count, step)]


def lengths(vectors: Floats) -> Floats:
    """Return each row's Euclidean length, also where its squares would overflow or vanish."""
    largest = np.abs(vectors).max(axis=1) + TINY
    return largest * np.sqrt(np.square(vectors / largest[:, None]).sum(axis=1))


def group_sums(vectors: Floats, groups: Ints) -> Floats:
    """Sum along the last axis within each group. Every group from 0 up must have a member."""
    sizes = np.bincount(groups)
    if (groups[1:] < groups[:-1]).any():
        vectors = vectors.take(np.argsort(groups, kind="stable"), axis=-1)
    return np.add.reduceat(vectors, sizes.cumsum() - sizes, axis=-1)


def row_of_each(groups: Ints) -> Ints:
    """Return one row of each group. Every group from 0 up must have a member."""
    rows = np.empty(groups.max() + 1, dtype=np.intp)
    rows[groups] = np.arange(len(groups))
    return rows


def is_constant_within(columns: Floats, groups: Ints) -> bool:
    """Tell whether N x F columns have one row of values in each group, but for rounding."""
    change = np.abs(columns - columns[row_of_each(groups)[groups]])
    return bool((change <= 1e-12 * np.ptp(columns, axis=0)).all())


def is_nested(inner: Ints, outer: Ints) -> bool:
    """Tell whether each inner group lies within one outer group, and there are more of them."""
    example = np.zeros(inner.max() + 1, dtype=np.intp)
    example[inner] = outer
    count = np.count_nonzero(np.bincount(inner))
    return bool((example[inner] == outer).all() and count > np.count_nonzero(np.bincount(outer)))


def is_spanned(vectors: Floats, others: Floats, rounding: float = 1e-12) -> bool:
    """Tell whether vectors of length at most 1 are combinations of others, but for rounding."""
    others = others[np.linalg.norm(others, axis=1) > 1e-12]
    if len(others):
        vectors = vectors - np.linalg.lstsq(others.T, vectors.T, rcond=None)[0].T @ others
    return bool(np.linalg.norm(vectors, axis=1).max() < rounding)


def independent_columns(matrix: Floats, rounding: float) -> Bools:
    """Mark the columns that are no combination of those before them."""
    left, is_new = matrix.copy(), np.zeros(matrix.shape[1], dtype=bool)
    for j in np.flatnonzero(matrix.any(axis=0)):
        if (length := np.linalg.norm(left[:, j])) > rounding:
            unit, is_new[j] = left[:, j] / length, True
            left -= np.outer(unit, unit @ left)
    return is_new


def group_means(vectors: Floats, groups: Ints, weights: Floats | None = None) -> Floats:
    """Return each vector's mean in each group."""
    weighted = vectors if weights is None else vectors * weights
    return group_sums(weighted, groups) / np.bincount(groups, weights)


def overall_means(vectors: Floats, weights: Floats | None = None) -> Floats:
    """Return each vector's mean, as that of one group."""
    if weights is None:
        return vectors.mean(axis=-1, keepdims=True)
    return (vectors @ weights)[..., None] / weights.sum()


def centred(vectors: Floats, strata: Ints | None, weights: Floats | None = None) -> Floats:
    """Subtract each vector's mean, or its stratum means."""
    for _ in range(2):  # the second pass removes the rounding error of the first
        if strata is None:
            vectors = vectors - overall_means(vectors, weights)
        else:
            vectors = vectors - group_means(vectors, strata, weights).take(strata, axis=-1)
    return vectors


def fitted_by_strata(vectors: Floats, strata: Ints, root: Floats | None) -> Floats:
    """Project vectors on the strata's indicators, each times `root` in a weighted fit."""
    if root is None:
        return group_means(vectors, strata)[..., strata]
    return root * (group_sums(vectors * root, strata) / np.bincount(strata, root**2))[..., strata]


def leverage_in_strata(strata: Ints, root: Floats | None) -> Floats:
    """Return each row's share of its stratum, which is the diagonal of that projection."""
    if root is None:
        return 1 / np.bincount(strata)[strata]
    return root**2 / np.bincount(strata, root**2)[strata]


def mid_ranks(vectors: Floats) -> Floats:
    """Rank each row's values from 1. Equal values share the mean of their ranks."""
    order, n = np.argsort(vectors, axis=1), vectors.shape[1]
    ordered = np.take_along_axis(vectors, order, axis=1)
    is_new = np.ones(vectors.shape, dtype=bool)
    is_new[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    starts = np.flatnonzero(is_new)
    runs = np.diff(starts, append=vectors.size)
    ranks = np.empty(vectors.shape)
    shared = np.repeat(starts % n + (runs + 1) / 2, runs).reshape(vectors.shape)
    np.put_along_axis(ranks, order, shared, axis=1)
    return ranks


def snapped(values: Floats, tolerance: Floats, slack: Floats | float = 1.0) -> Floats:
    """Make exact, in place, each value that is 0 or a short decimal but for rounding.

    An end at 3 must cover a true value of 3, so it cannot be left at 2.9999999999999996.
    A value moves by at most `tolerance` times `slack`.
    """
    scale = 10.0 ** -np.ceil(np.log10(1000 * tolerance))
    with np.errstate(invalid="ignore", over="ignore"):
        nearest = np.rint(values * scale)
        nearest /= scale
        nearest += 0.0  # no negative zeros
        np.copyto(values, nearest, where=np.abs(values - nearest) <= tolerance * slack)
    return values


def without(basis: Floats, vector: Floats) -> Floats:
    """Return orthonormal rows that span what is orthogonal to a vector in an orthonormal basis."""
    # Householder's reflection turns the first row into the vector, and costs one product.
    mirror = basis @ vector
    mirror[0] += np.copysign(np.linalg.norm(mirror), mirror[0])
    return basis[1:] - np.outer(mirror[1:] * (2 / (mirror @ mirror)), mirror @ basis)


def side_by_side(pieces: Iterable[Sequence[np.ndarray]], total: int) -> tuple[np.ndarray, ...]:
    """Join each piece's arrays to those before along the last axis, to `total` in all."""
    joined: tuple[np.ndarray, ...] = ()
    done = 0
    for parts in pieces:
        count = parts[0].shape[-1]
        if count == total:
            joined = tuple(parts)
            continue
        joined = joined or tuple(np.empty((*part.shape[:-1], total), part.dtype) for part in parts)
        for whole, part in zip(joined, parts, strict=True):
            whole[..., done : done + count] = part
        done += count
    return joined
