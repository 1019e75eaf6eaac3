"""Choose a design's reference set: all arrangements when they are few, else random ones."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ciperm import _caps
from ciperm._arrangements.drawn import (
    RandomFlips,
    RandomPermutations,
    RandomSignedPermutations,
    RandomSubsets,
    RandomUniforms,
)
from ciperm._arrangements.enumerated import AllFlips, AllPermutations, AllSignedPermutations
from ciperm._arrangements.given import given_permutations
from ciperm._arrangements.source import Source
from ciperm._errors import InputError
from ciperm._inputs.design import Design, LinearDesign
from ciperm._inputs.options import Options
from ciperm._types import Floats, Ints

# Below this a shuffle costs no more, and a seed gives `invert` the same permutations too.
_SUBSETS_FROM = 100
_FOR_ALL = 99_999  # for a user who asks for all


def permutation_source(design: Design, options: Options) -> Source:
    """Return the permutations of the design's rows."""
    if options.permutations is not None:
        return given_permutations(design, options)
    keys = design.row_keys if isinstance(design, LinearDesign) else None
    return permutations_of(len(design.y), keys, design.stratum_codes, options)


def permutations_of(n: int, keys: Floats | None, blocks: Ints | None, options: Options) -> Source:
    """Return the permutations of n items within their blocks. Those with equal keys are alike."""
    strata = np.zeros(n, dtype=np.intp) if blocks is None else blocks
    classes = np.arange(n) if keys is None else _identical(np.vstack([keys, strata]))
    sizes = np.bincount(classes)
    log_count = _log_factorials(np.bincount(strata)) - _log_factorials(sizes)
    if _few_enough(log_count, options, "permutations"):
        dealt, count = [], 1
        for rows in _members(strata):
            parts = sorted((rows[part] for part in _members(classes[rows])), key=len)
            count *= math.perm(len(rows), len(rows) - len(parts[-1]))
            count //= math.prod(math.factorial(len(part)) for part in parts[:-1])
            if len(parts) > 1:
                dealt.append(tuple(parts))
        return AllPermutations(n, count - 1, tuple(dealt))

    size, distinct = int(options.n_permutations), math.exp(min(log_count, 100))
    if blocks is not None:
        by_size: dict[int, list[Ints]] = {}
        for rows in _members(strata):
            by_size.setdefault(len(rows), []).append(rows)
        return RandomPermutations(
            n, size, options.entropy, tuple(map(np.array, by_size.values())), distinct=distinct
        )
    if len(sizes) == 2 and n >= _SUBSETS_FROM:
        return RandomSubsets(n, size, options.entropy, classes == sizes.argmin(), distinct=distinct)
    return RandomPermutations(n, size, options.entropy, None, distinct=distinct)


def flip_source(design: Design, options: Options) -> Source:
    """Return the sign flips of the design's clusters, or else of its rows."""
    n = len(design.y) if design.clusters is None else len(design.clusters.levels)
    of_clusters, size = design.clusters is not None, options.n_permutations
    if _few_enough(n * math.log(2), options, "sign flips"):
        return AllFlips(n, 2**n - 1, of_clusters=of_clusters)
    distinct = 2.0 ** min(n, 100)
    return RandomFlips(n, int(size), options.entropy, distinct=distinct, of_clusters=of_clusters)


def signed_source(design: LinearDesign, options: Options) -> Source:
    """Return the permutations of the design's rows within any strata, each with all its flips.

    They are so many that to ask for all is taken as a wish, and is not refused.
    """
    n, size = len(design.y), options.n_permutations
    size = _FOR_ALL if size == math.inf else int(size)
    for_each_flip = replace(options, n_permutations=(min(size + 1, _caps.ENUMERATION) >> n) - 1)
    permutations = permutations_of(n, design.row_keys, design.stratum_codes, for_each_flip)
    if isinstance(permutations, AllPermutations):
        return AllSignedPermutations(n, (permutations.size + 1) * 2**n - 1, permutations)
    distinct = permutations.distinct * 2.0 ** min(n, 100)
    strata = permutations.strata if isinstance(permutations, RandomPermutations) else None
    return RandomSignedPermutations(n, size, options.entropy, strata, distinct=distinct)


def uniform_source(design: Design, options: Options) -> Source:
    """Return draws for fresh scores. They are not equally likely, so they are never enumerated."""
    size = options.n_permutations
    return RandomUniforms(
        len(design.y), _FOR_ALL if size == math.inf else int(size), options.entropy
    )


def _few_enough(log_count: float, options: Options, kind: str) -> bool:
    """Tell whether all distinct arrangements are to be used."""
    if log_count > math.log(2 * options.n_permutations + 3) - math.log(2):  # over M + 1.5
        return False
    if log_count > math.log(_caps.ENUMERATION + 0.5):
        raise InputError(
            f"n_permutations asks for all {kind}, but there are about "
            f"10^{log_count / math.log(10):.1f}; at most {_caps.ENUMERATION:,} are enumerated. "
            "Ask for fewer, such as n_permutations=99_999."
        )
    return True


def _log_factorials(sizes: Ints) -> float:
    return math.fsum(math.lgamma(size + 1) for size in sizes[sizes > 1].tolist())


def _identical(keys: Floats) -> Ints:
    """Number the classes of equal columns, which no statistic of the design can tell apart."""
    order = np.lexsort(keys)
    keys = keys[:, order]
    classes = np.zeros(len(order), dtype=np.intp)
    classes[order[1:]] = (keys[:, 1:] != keys[:, :-1]).any(axis=0).cumsum()
    return classes


def _members(codes: Ints) -> list[Ints]:
    """Return the positions that have each code."""
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
