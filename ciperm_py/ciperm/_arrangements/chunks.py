"""A few arrangements at a time, and the two things that statistics do with them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np

from ciperm._types import Bools, Floats, Ints


@dataclass(frozen=True)
class Chunk(ABC):
    """m arrangements of N residuals, one in each row of `rows`."""

    rows: np.ndarray[Any, Any]

    def __len__(self) -> int:
        return len(self.rows)

    def split(self, size: int) -> Iterator[Self]:
        """Yield chunks of at most `size` arrangements."""
        for start in range(0, len(self), size):
            yield replace(self, rows=self.rows[start : start + size])

    @abstractmethod
    def apply(self, vectors: Floats) -> Floats:
        """Arrange V x N vectors; the result is V x m x N."""

    @abstractmethod
    def undo(self, fixed: Floats) -> Floats:
        """Arrange F x N vectors in the span of the design backwards; the result is F x m x N."""

    def cross(self, fixed: Floats, vectors: Floats) -> Floats:
        """Return the V x F x m products of the arranged `vectors` with `fixed`.

        `fixed` is F x N and lies in the span of the design. Unless the vectors are far fewer,
        it is moved backwards in their place, so that any number of them is one matrix product.
        """
        if 2 * len(vectors) < len(fixed):
            return _products(self.apply(vectors), fixed).transpose(1, 0, 2)
        return _products(self.undo(fixed), vectors)


def _products(moved: Floats, vectors: Floats) -> Floats:
    count, size, n = moved.shape
    return (vectors @ moved.reshape(-1, n).T).reshape(-1, count, size)


def inverse(rows: np.ndarray[Any, Any]) -> Ints:
    """Invert each row's permutation."""
    return _placed(np.arange(rows.shape[1]), rows)


def _placed(values: np.ndarray[Any, Any], rows: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    """For each of the rows, put value i at position ``row[i]``."""
    result = np.empty(rows.shape, dtype=values.dtype)
    if rows.shape[1] < 500:
        np.put_along_axis(result, rows, values, axis=1)
        return result
    for placed, row in zip(result, rows, strict=True):  # one index is faster than two
        placed[row] = values
    return result


@dataclass(frozen=True)
class Permutations(Chunk):
    """Residual i moves to position ``rows[m, i]``: the inverse of ``residuals[row]``."""

    def order(self) -> Ints:
        """Return the rows as they are applied, ``residuals[row]``."""
        return inverse(self.rows)

    def apply(self, vectors: Floats) -> Floats:
        if len(vectors) == 1:  # placing one vector costs no more than finding the order
            return _placed(vectors[0], self.rows)[None]
        return vectors.take(self.order(), axis=1)

    def undo(self, fixed: Floats) -> Floats:
        return fixed.take(self.rows, axis=1)


@dataclass(frozen=True)
class Subsets(Permutations):
    """For two groups: ``rows[m, i]`` says whether residual i moves to one of `members`."""

    members: Bools

    def order(self) -> Ints:
        result = np.empty(self.rows.shape, dtype=np.intp)
        for positions, chosen in ((self.members, self.rows), (~self.members, ~self.rows)):
            result[:, positions] = np.nonzero(chosen)[1].reshape(len(self), -1)
        return result

    def apply(self, vectors: Floats) -> Floats:
        return vectors.take(self.order(), axis=1)

    def undo(self, fixed: Floats) -> Floats:
        inside, outside = self._values(fixed)
        moved = self.rows * (inside - outside)[..., None]
        moved += outside[..., None]
        return moved

    def cross(self, fixed: Floats, vectors: Floats) -> Floats:
        if len(vectors) > vectors.shape[1]:
            return super().cross(fixed, vectors)
        inside, outside = self._values(fixed)
        sums = _products(self.rows[None].astype(np.float64), vectors)
        return (inside - outside) * sums + outside * vectors.sum(axis=1)[:, None, None]

    def _values(self, fixed: Floats) -> tuple[Floats, Floats]:
        return fixed[:, [self.members.argmax()]], fixed[:, [self.members.argmin()]]


@dataclass(frozen=True)
class Flips(Chunk):
    """Residual i is multiplied by ``rows[m, i]``, which is 1 or -1."""

    def apply(self, vectors: Floats) -> Floats:
        return vectors[:, None, :] * self.rows

    def undo(self, fixed: Floats) -> Floats:
        return self.apply(fixed)

    def cross(self, fixed: Floats, vectors: Floats) -> Floats:
        if len(vectors) >= len(self) or len(fixed) > 8:
            return super().cross(fixed, vectors)
        pairs = (vectors[:, None] * fixed).reshape(-1, fixed.shape[1])  # fewer than moved rows
        return (pairs @ self.rows.astype(np.float64).T).reshape(len(vectors), len(fixed), -1)


@dataclass(frozen=True)
class SignedPermutations(Chunk):
    """Residual i takes the sign of ``rows[m, i]``, and moves to ``abs(rows[m, i]) - 1``."""

    @classmethod
    def of(cls, permutations: Chunk, flips: Chunk) -> Self:
        """Join each permutation to a set of signs."""
        return cls((permutations.rows + 1) * flips.rows)

    def apply(self, vectors: Floats) -> Floats:
        order = inverse(np.abs(self.rows) - 1)
        return vectors.take(order, axis=1) * np.sign(np.take_along_axis(self.rows, order, axis=1))

    def undo(self, fixed: Floats) -> Floats:
        return fixed.take(np.abs(self.rows) - 1, axis=1) * np.sign(self.rows)


@dataclass(frozen=True)
class Uniforms(Chunk):
    """Row i is below its true quantile q if ``rows[m, i]``, which is uniform, is below q."""

    def apply(self, vectors: Floats) -> Floats:
        raise NotImplementedError("These take the place of the data's scores, and move nothing.")

    def undo(self, fixed: Floats) -> Floats:
        return self.apply(fixed)


def orders_in(chunks: Iterable[Chunk]) -> Ints:
    """Return the chunks' permutations as they are applied, ``residuals[row]``."""
    return np.concatenate([cast(Permutations, chunk).order() for chunk in chunks])
