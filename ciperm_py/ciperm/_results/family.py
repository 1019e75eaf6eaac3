"""A family of a run's parameters, with its rows in the run's order."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ciperm._errors import InputError, warn
from ciperm._inference.checks.evidence import Doubt, concerning_tests
from ciperm._inference.checks.families import doubts_about_family, has_leverage, rests_on_few_units
from ciperm._inference.families import Corners, Family, other_method
from ciperm._inputs.threads import one_at_a_time
from ciperm._results.outcome import Outcome
from ciperm._results.sentences.doubts import lowered, warn_of, with_ends
from ciperm._results.sentences.unbounded import unbounded
from ciperm._types import Bools, Floats, Ints, Method


@dataclass(frozen=True)
class JointIntervals:
    """Some terms, for all responses."""

    outcome: Outcome
    terms: tuple[int, ...]
    family: Family

    @classmethod
    def of(
        cls, outcome: Outcome, alpha: float, method: Method, terms: tuple[int, ...]
    ) -> JointIntervals:
        """Gather the terms from the run's parts. What cannot be done is refused here."""
        parts = [part.procedure for part in outcome.of_terms(terms)]
        return cls(outcome, terms, outcome.family_by(method, parts, alpha))

    @cached_property
    def positions(self) -> Ints:
        """Those of the members among all parameters."""
        return self.outcome.positions(np.array(self.terms))

    @cached_property
    def ends(self) -> Floats:
        """The simultaneous intervals."""
        return self.family.ends()[self._order]

    @cached_property
    def errors(self) -> Floats:
        """The Monte Carlo errors of their ends."""
        return self.family.mc_error()[self._order]

    @cached_property
    def own_doubts(self) -> list[Doubt]:
        """Those about the family's intervals, and not about its members one by one."""
        family, evidence, terms = self.family, self.outcome.evidence, np.array(self.terms)
        if family.name != "max-t" or evidence is None:
            return self._doubts_in_tails
        is_seen = has_leverage(evidence, terms) and family.is_too_short
        if not (is_seen or rests_on_few_units(evidence, terms)):
            return self._doubts_in_tails
        message = (
            "max-t takes the residuals for the errors, and those of a few rows or clusters that "
            "weigh much are too small, so the intervals can be far too short. Use "
            "joint(method='corners'), with more permutations if the family is large."
        )
        return [*self._doubts_in_tails, Doubt(np.ones(self.family.count, dtype=bool), message)]

    @cached_property
    def doubts(self) -> list[Doubt]:
        """Those of the members, of the family, and of the simultaneous ends."""
        # A simultaneous end lies far out in a tail, and is always less stable than a single one.
        stable, estimate = np.zeros(self.ends.shape), self.outcome.estimate[self.positions]
        return with_ends(self._doubts_of_members + self.own_doubts, estimate, self.ends, stable)

    @property
    def _doubts_of_members(self) -> list[Doubt]:
        return [d._replace(rows=d.rows[self.positions]) for d in self.outcome.doubts]

    @cached_property
    def _doubts_in_tails(self) -> list[Doubt]:
        is_said = any(d.rows.all() and not d.spares_zero for d in self._doubts_of_members)
        if self.outcome.evidence is None or is_said:
            return []
        is_one_sided = len(self.outcome.sides) == 1
        return doubts_about_family(self.outcome.evidence, np.array(self.terms), is_one_sided)

    @cached_property
    def pvalues(self) -> Floats:
        """Adjusted for the family."""
        null = self.outcome.null[self.positions][self._order.argsort()]
        return self.family.pvalues(null)[self._order]

    @property
    def reject(self) -> Bools:
        """Whether the null value lies outside each interval."""
        null = self.outcome.null[self.positions]
        return (self.ends[:, 0] > null) | (self.ends[:, 1] < null)

    @property
    def labels(self) -> list[str]:
        """The guarantee of the family: the weaker of the method's and of each member's own."""
        labels = self.outcome.labels[self.positions]
        if self.family.count > 1 or self.family.name == "max-t":
            labels[labels == "finite-sample"] = self.family.guarantee
        return lowered(labels, self.doubts)

    @property
    def is_doubtful(self) -> bool:
        """Whether any member is."""
        return "doubtful" in self.labels

    @property
    def open_ends(self) -> int:
        """The number of infinite ends; all, if the corners' limits cannot even be stored."""
        if isinstance(self.family, Corners) and not self.family.can_be_stored:
            return 2 * self.family.count + 1
        return int(np.isinf(self.ends).sum())

    @property
    def names(self) -> list[str]:
        """The members' labels as text."""
        return [self.outcome.names[i] for i in self.positions]

    def warn(self) -> None:
        """Warn of what is unbounded, and of what is doubtful."""
        for message in self.problems:
            warn(message)
        if self.doubts:
            warn_of(self.doubts, self.names, self.ends)

    def warn_of_tests(self) -> None:
        """Warn of the doubts that concern the p-values."""
        doubts = self._doubts_of_members + self._doubts_in_tails
        if doubts := concerning_tests(doubts, self.outcome.null[self.positions] != 0):
            warn_of(doubts, self.names)

    @one_at_a_time
    def frame(self, values: object) -> pd.DataFrame:
        """Label values that have a row for each member."""
        return pd.DataFrame(values, index=self.outcome.index[self.positions], copy=True)

    @cached_property
    def problems(self) -> list[str]:
        """Why intervals are unbounded, if any are."""
        family = self.family
        shared = family.shares
        messages = unbounded(self.outcome, self.positions, self.ends, family.alpha, shared, True)
        if messages and shared > 1 and (advice := other_method(family.parts)):
            messages[-1] += f" Or {advice[0].lower()}{advice[1:]}"
        return messages

    @cached_property
    def _order(self) -> Ints:
        """Sorts the family's rows, which run part by part."""
        terms = (np.intersect1d(part.terms, self.terms) for part in self.outcome.parts)
        return np.concatenate([self.outcome.positions(some) for some in terms]).argsort()


def joint_to_show(by_method: Callable[[Method], JointIntervals]) -> tuple[JointIntervals, str]:
    """Choose the corner method or, if it gives no band, one that does, with a note to say so."""
    try:
        corners = by_method("corners")
    except InputError:  # there are no arrangements
        return by_method("bonferroni"), "The joint intervals are by bonferroni."
    if corners.open_ends == (2 - len(corners.outcome.sides)) * corners.family.count:
        return corners, ""
    methods: list[Method] = ["projection", "max-t", "bonferroni"]
    for method in methods:
        try:
            joint = by_method(method)
        except InputError:  # it does not apply
            continue
        if joint.open_ends < corners.open_ends:
            is_stored = corners.open_ends <= 2 * corners.family.count
            lack = "too few arrangements" if is_stored else "no room for its limits"
            return joint, f"The joint intervals are by {method}, as the corner method has {lack}."
    return corners, ""
