"""Every distinct arrangement once. Number 0 is the identity, and is left out."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ciperm._arrangements.chunks import Chunk, Flips, Permutations, SignedPermutations
from ciperm._arrangements.source import IndexedSource, Kind
from ciperm._types import Ints


@dataclass(frozen=True)
class AllPermutations(IndexedSource):
    """All ways to deal each stratum's residuals among its classes of identical rows.

    `strata` holds each stratum's classes, the largest last. An arrangement's number is read as
    one digit for each class, which says what subset of the residuals left over it takes.
    """

    strata: tuple[tuple[Ints, ...], ...]

    exact = True

    def block(self, start: int, stop: int) -> Chunk:
        return self.numbered(np.arange(start + 1, stop + 1))

    def numbered(self, number: Ints) -> Chunk:
        """Return the permutations that have these numbers."""
        count = len(number)
        each = np.arange(count)[:, None]
        rows = np.tile(np.arange(self.n), (count, 1))
        for classes in self.strata:
            left = np.tile(np.concatenate(classes), (count, 1))
            for members in classes[:-1]:
                number, digit = np.divmod(number, math.comb(left.shape[1], len(members)))
                picks = _combination(digit, left.shape[1], len(members))
                rows[each, left[each, picks]] = members
                unpicked = np.ones(left.shape, dtype=bool)
                unpicked[each, picks] = False
                left = left[unpicked].reshape(count, -1)
            rows[each, left] = classes[-1]
        return Permutations(rows)


def _combination(number: Ints, n: int, k: int) -> Ints:
    """Return the k of n positions with the given numbers in the combinatorial number system."""
    binomials = [np.arange(n)]  # C(position, 1), then C(position, 2), ...
    for _ in range(k - 1):
        binomials.append(np.cumsum(binomials[-1]) - binomials[-1])
    picks = np.empty((k, len(number)), dtype=np.intp)
    for i in reversed(range(k)):
        picks[i] = binomials[i].searchsorted(number, side="right") - 1
        number = number - binomials[i][picks[i]]
    return picks.T


@dataclass(frozen=True)
class AllFlips(IndexedSource):
    """The signs are the binary digits of the arrangement's number."""

    kind: Kind = field(default="sign flips", kw_only=True)

    exact = True

    def block(self, start: int, stop: int) -> Chunk:
        return _flips(np.arange(start + 1, stop + 1), self.n)


@dataclass(frozen=True)
class AllSignedPermutations(IndexedSource):
    """The last n binary digits of the number are the signs, and the others a permutation's."""

    permutations: AllPermutations
    kind: Kind = field(default="signed permutations", kw_only=True)

    exact = True

    def block(self, start: int, stop: int) -> Chunk:
        number = np.arange(start + 1, stop + 1)
        permutations = self.permutations.numbered(number >> self.n)
        return SignedPermutations.of(permutations, _flips(number, self.n))


def _flips(number: Ints, n: int) -> Flips:
    return Flips(1 - 2 * (number[:, None] >> np.arange(n) & 1).astype(np.int8))
