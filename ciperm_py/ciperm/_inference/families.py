"""Joint levels and simultaneous intervals for a family of parameters."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import ClassVar, Generic, TypeVar

import numpy as np

from ciperm import _caps
from ciperm._inference.corners import largest_union
from ciperm._inference.inference import Inference
from ciperm._inference.procedure import Procedure
from ciperm._inference.stepdown import holm, westfall_young
from ciperm._limits.limits import Tails
from ciperm._limits.solver import Studentized
from ciperm._types import Floats, Ints

Member = TypeVar("Member", bound=Procedure)


@dataclass(frozen=True)
class Family(ABC, Generic[Member]):
    """Parameters in one part for each reference set that they use. Rows run part by part."""

    parts: Sequence[Member]
    alpha: float

    name: ClassVar[str]  # the value of method=
    note: ClassVar[str]  # what the joint level rests on
    guarantee: ClassVar[str] = "finite-sample"  # the best that it can have

    def __post_init__(self) -> None:
        """Refuse the parts, if the method does not apply to them."""

    @property
    def count(self) -> int:
        """K."""
        return sum(len(part) for part in self.parts)

    @property
    def shares(self) -> int:
        """The pieces into which alpha is split. More of them need more arrangements."""
        return self.count

    @property
    @abstractmethod
    def multiple(self) -> tuple[float, float]:
        """Bounds on the chance that some unadjusted interval misses."""

    @property
    @abstractmethod
    def adjusted(self) -> float:
        """The alpha of each simultaneous interval."""

    @property
    def gap(self) -> float:
        """The distance between the bounds in `multiple`."""
        return self.multiple[1] - self.multiple[0]

    @property
    def is_too_short(self) -> bool:
        """Whether the method is seen to give shorter intervals than its members' tests allow."""
        return False

    def ends(self) -> Floats:
        """Return the K x 2 simultaneous intervals."""
        return np.vstack([part.ends(self.adjusted) for part in self.parts])

    def mc_error(self) -> Floats:
        """Return the errors of their ends, with the adjusted alpha taken as fixed."""
        return np.vstack([part.intervals(self.adjusted)[:, 2:] for part in self.parts])

    def pvalues(self, theta: Floats) -> Floats:
        """Return step-down adjusted p-values, each parameter tested at its own θ."""
        part = self.parts[0]
        if len(self.parts) == 1 and isinstance(part, Inference) and part.bse is not None:
            return westfall_young(part, theta)
        return self.holm_pvalues(theta)

    def holm_pvalues(self, theta: Floats) -> Floats:
        """Return those that need no t, and no arrangements in common."""
        values = np.split(theta, np.cumsum([len(part) for part in self.parts])[:-1])
        return holm(np.concatenate([p.pvalues(v) for p, v in zip(self.parts, values, strict=True)]))


class Bonferroni(Family[Procedure]):
    """Valid under any dependence."""

    name = "bonferroni"
    note = "Bonferroni's bound holds under any dependence between the parameters."
    pvalues = Family.holm_pvalues

    @property
    def multiple(self) -> tuple[float, float]:
        return (min(1.0, self.count * self.alpha),) * 2

    @property
    def adjusted(self) -> float:
        return self.alpha / self.count


class Sidak(Family[Procedure]):
    """Exact for independent parameters."""

    name = "sidak"
    note = "Sidak's formula is exact for independent parameters."
    guarantee = "approximate"
    pvalues = Family.holm_pvalues

    @property
    def multiple(self) -> tuple[float, float]:
        return (-math.expm1(self.count * math.log1p(-self.alpha)),) * 2

    @property
    def adjusted(self) -> float:
        return -math.expm1(math.log1p(-self.alpha) / self.count)


class Corners(Family[Inference]):
    """The paper's method: the share of arrangements beyond the box's worst corner."""

    name = "corners"
    note = "The joint level is approximate: it is that of the worst corner of the box."
    guarantee = "approximate"  # its proof is conditional

    @cached_property
    def multiple(self) -> tuple[float, float]:
        self._check_size()
        return self._share(self.alpha, None)

    @cached_property
    def adjusted(self) -> float:
        self._check_size()
        if any(part.is_wide and self._is_hopeless(part) for part in self.parts):
            return 0.0
        finest = max((part.rule for part in self.parts), key=lambda rule: rule.total)
        step = finest.tails / finest.total
        # The share grows with the rank, and Bonferroni's rank is always safe.
        safe, unsafe = finest.rank(self.alpha / self.count), finest.rank(self.alpha) + 1
        while unsafe - safe > 1:
            # The middle on a log scale keeps to low ranks, whose problems are small.
            rank = max(safe + 1, math.isqrt(safe * unsafe))
            if self._share(rank * step, self.alpha)[1] <= self.alpha + 1e-15:
                safe = rank
            else:
                unsafe = rank
        return safe * finest.tails / finest.total

    @property
    def can_be_stored(self) -> bool:
        """Whether the limits fit in memory."""
        return self._size * self.count <= _caps.STORED_LIMITS

    @property
    def _size(self) -> int:
        return max(part.source.size for part in self.parts)

    def _check_size(self) -> None:
        if not self.can_be_stored:
            advice = other_method(self.parts) or "Use joint(method='bonferroni')."
            _caps.check_stored(
                self._size, self.count, f"The corner method needs them all. {advice} "
            )

    def _is_hopeless(self, part: Inference) -> bool:
        """Look at a sample of the responses, to spare storing limits that can give no band.

        Even at rank 1, a corner holds each parameter's most extreme arrangement.
        """
        rule, (responses, terms) = part.rule, part.solver.shape
        most = rule.rank(self.alpha) * rule.tails
        if rule.rank(self.alpha / self.count) > 0:
            return False
        sample = part.select(
            slice(0, None, max(responses * terms // (4 * most + 4), 1)), slice(None)
        )
        found = sample.scan(partial(_most_extreme, rule.sides[0]))
        return len(np.unique(np.concatenate(list(found)))) > most

    def _share(self, alpha: float, target: float | None) -> tuple[float, float]:
        """Bound the share at a given single alpha. Separate tails and reference sets add up."""
        low = high = 0.0
        for part in self.parts:
            limits, rule = part.limits, part.rule
            ends = np.vstack([rule.ends(alpha, piece) for piece in limits.pieces()])
            # An infinite end cannot be missed, and nothing compares as true with NaN.
            ends = np.where(np.isfinite(ends), ends, np.nan)
            a = limits.lower <= (ends[:, 0] + limits.tolerance)[:, None]
            b = limits.upper >= (ends[:, 1] - limits.tolerance)[:, None]
            cap = len(limits) * rule.rank(alpha)
            if rule.alternative == "two-sided":
                is_whole = target is not None and len(self.parts) == 1
                counts = [largest_union(a, b, rule.rank(self.alpha) if is_whole else None)]
            else:
                counts = [(sets.any(axis=0).sum(),) * 2 for sets in (a, b)]  # type: ignore[misc]
            low += sum(min(count[0], cap) for count in counts) / rule.total
            high += sum(min(count[1], cap) for count in counts) / rule.total
        return float(min(low, 1)), float(min(high, 1))


def other_method(parts: Sequence[Procedure]) -> str:
    """Advise a band that needs neither many arrangements nor stored limits, if one applies."""
    solver = parts[0].solver if isinstance(parts[0], Inference) else None
    if len(parts) > 1 or not isinstance(solver, Studentized):
        return ""
    if solver.has_closed_form:
        return "Use joint(method='projection'), which has a proof for any number of responses."
    return "Use joint(method='max-t'), which is approximate; 'projection' does not apply here."


def _most_extreme(side: int, limits: Tails) -> Ints:
    values = limits.outermost(side, 1)[:, 0]
    return limits.reach(side, values).argmax(axis=1)[np.isfinite(values)]
