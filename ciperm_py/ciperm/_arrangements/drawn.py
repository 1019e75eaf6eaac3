"""Uniformly random arrangements. Each block has a seed of its own."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ciperm._arrangements.chunks import (
    Chunk,
    Flips,
    Permutations,
    SignedPermutations,
    Subsets,
    Uniforms,
)
from ciperm._arrangements.source import IndexedSource, Kind
from ciperm._types import Bools, Ints


@dataclass(frozen=True)
class _Random(IndexedSource):
    entropy: int

    def generator(self, start: int) -> np.random.Generator:
        key = ({"sign flips": 1, "score draws": 2}.get(self.kind, 0), start)
        return np.random.Generator(
            np.random.PCG64(np.random.SeedSequence(self.entropy, spawn_key=key))
        )


def _random_bytes(generator: np.random.Generator, count: int) -> np.ndarray:
    words = np.asarray(generator.bit_generator.random_raw(count // 8 + 1), dtype="<u8")
    return words.view(np.uint8)[:count]


def _shuffles(generator: np.random.Generator, count: int, n: int) -> Ints:
    """Return `count` permutations of n items.

    Sorting short rows of random keys, with the item in the low bits, takes half the time of a
    shuffle. A row with equal keys would favour one order, so it is shuffled instead.
    """
    if n > 1024:
        rows = np.tile(np.arange(n), (count, 1))
        return generator.permuted(rows, axis=1, out=rows)
    low = np.uint32(2 ** (n - 1).bit_length() - 1)
    keys = _random_bytes(generator, 4 * count * n).view("<u4").reshape(count, n)
    keys &= ~low
    keys |= np.arange(n, dtype=np.uint32)
    keys.sort(axis=1)
    rows, flat = (keys & low).astype(np.intp), keys.ravel()
    equal = np.flatnonzero((flat[1:] ^ flat[:-1]) <= low)
    if equal.size:
        tied = np.unique(equal[equal % n < n - 1] // n)
        rows[tied] = generator.permuted(rows[tied], axis=1)
    return rows


@dataclass(frozen=True)
class RandomPermutations(_Random):
    """Shuffles within strata. Each array in `strata` lists those of one size, a row each."""

    strata: tuple[Ints, ...] | None

    def block(self, start: int, stop: int) -> Chunk:
        return self.shuffled(self.generator(start), stop - start)

    def shuffled(self, generator: np.random.Generator, count: int) -> Chunk:
        """Draw so many."""
        if self.strata is None:
            return Permutations(_shuffles(generator, count, self.n))
        rows = np.empty((count, self.n), dtype=np.intp)
        for members in self.strata:
            within = _shuffles(generator, count * len(members), members.shape[1])
            rows[:, members] = members[
                np.arange(len(members))[:, None], within.reshape(count, *members.shape)
            ]
        return Permutations(rows)


@dataclass(frozen=True)
class RandomSubsets(_Random):
    """For two groups: a random subset the size of the smaller one, which is cheaper than a shuffle.

    Toss a coin for each row, aiming a little low, then add random rows until the count is right.
    No step favours any row, so all subsets of that size are equally likely.
    """

    members: Bools

    block_cells = 2**20

    def block(self, start: int, stop: int) -> Chunk:
        generator, wanted = self.generator(start), int(self.members.sum())
        aim = wanted - 2 * math.sqrt(wanted * (1 - wanted / self.n))
        coins = _random_bytes(generator, (stop - start) * self.n)
        flat = coins < max(0, int(256 * aim / self.n))
        chosen = flat.reshape(-1, self.n)
        short = wanted - chosen.view(np.uint8).sum(axis=1, dtype=np.int32)
        chosen[short < 0] = False
        short[short < 0] = wanted
        offsets = np.arange(0, flat.size + 1, self.n, dtype=np.int32)
        while short.any():
            picks = np.repeat(offsets[:-1], short)
            picks += generator.integers(self.n, size=picks.size, dtype=np.int32)
            picks.sort()
            new = ~flat.take(picks)
            new[1:] &= picks[1:] != picks[:-1]
            picks = picks.compress(new)
            flat[picks] = True
            short -= np.diff(picks.searchsorted(offsets))
        return Subsets(chosen, self.members)


@dataclass(frozen=True)
class RandomFlips(_Random):
    """Independent signs."""

    kind: Kind = field(default="sign flips", kw_only=True)

    block_cells = 2**20

    def block(self, start: int, stop: int) -> Chunk:
        return _flips(self.generator(start), stop - start, self.n)


@dataclass(frozen=True)
class RandomSignedPermutations(RandomPermutations):
    """Shuffles with independent signs."""

    kind: Kind = field(default="signed permutations", kw_only=True)

    def block(self, start: int, stop: int) -> Chunk:
        generator, count = self.generator(start), stop - start
        permutations = self.shuffled(generator, count)
        return SignedPermutations.of(permutations, _flips(generator, count, self.n))


@dataclass(frozen=True)
class RandomUniforms(_Random):
    """Independent uniform numbers, from which every quantile takes its own fresh scores."""

    kind: Kind = field(default="score draws", kw_only=True)

    def block(self, start: int, stop: int) -> Chunk:
        return Uniforms(self.generator(start).random((stop - start, self.n), dtype=np.float32))


def _flips(generator: np.random.Generator, count: int, n: int) -> Flips:
    bits = np.unpackbits(_random_bytes(generator, count * n // 8 + 1), count=count * n)
    return Flips(1 - 2 * bits.view(np.int8).reshape(-1, n))
