"""R's default random stream (Mersenne Twister), as far as ``sample(n)`` needs it."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ciperm._arrangements.chunks import Chunk, Permutations, inverse
from ciperm._arrangements.source import Source

SampleKind = Literal["Rejection", "Rounding"]
KEY_LENGTH = 624


class RStream:
    """The 32-bit words that R would draw from a given state."""

    def __init__(self, key: Sequence[int], position: int, sample_kind: SampleKind) -> None:
        twister = np.random.MT19937()
        state = {"key": np.array(key, dtype=np.uint32), "pos": position}
        twister.state = {"bit_generator": "MT19937", "state": state}  # type: ignore[typeddict-item]
        # R builds an index from the top halves of words, or before 3.6 from a whole word.
        shift = 16 if sample_kind == "Rejection" else 0
        self._words = itertools.chain.from_iterable(
            (twister.random_raw(4096) >> shift).tolist() for _ in itertools.count()
        )
        self.sample_kind = sample_kind

    @classmethod
    def from_seed(cls, seed: int, sample_kind: SampleKind = "Rejection") -> RStream:
        """Return the stream after ``set.seed(seed)``."""
        values = [seed]
        for _ in range(51 + KEY_LENGTH):
            values.append((69069 * values[-1] + 1) % 2**32)
        return cls(values[-KEY_LENGTH:], KEY_LENGTH, sample_kind)

    def samples(self, n: int, count: int) -> list[int]:
        """Return `count` results of ``sample(n) - 1``, end to end.

        A rejected word shifts all later ones, so this cannot be vectorised.
        """
        words, out = self._words, list[int]()
        steps = [(left, (1 << (left - 1).bit_length()) - 1) for left in range(n, 0, -1)]
        rounding = self.sample_kind == "Rounding"
        for _ in range(count):
            items = list(range(n))
            for left, mask in steps:
                if rounding:
                    index = int(left * (next(words) * 2.0**-32))
                else:
                    for index in words:
                        if mask > 0x7FFF:
                            index = index << 16 | next(words)
                        index &= mask
                        if index < left:
                            break
                out.append(items[index])
                items[index] = items[left - 1]
        return out


@dataclass(frozen=True)
class RPermutations(Source):
    """One ``sample(N)`` for each permutation, from the stream that `open_stream` returns."""

    open_stream: Callable[[], RStream]

    origin = "R"

    def blocks(self) -> Iterator[Chunk]:
        stream = self.open_stream()
        for start in range(0, self.size, self.block_size):
            flat = stream.samples(self.n, min(self.block_size, self.size - start))
            yield Permutations(inverse(np.array(flat, dtype=np.intp).reshape(-1, self.n)))
