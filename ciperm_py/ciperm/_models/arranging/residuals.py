"""The usual way to arrange a design: permute its residuals, or flip their signs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from ciperm._arrangements.choose import (
    flip_source,
    permutation_source,
    signed_source,
)
from ciperm._arrangements.source import Source
from ciperm._hypotheses.terms import chosen_terms
from ciperm._inference.checks.evidence import rows_used
from ciperm._inputs.design import LinearDesign
from ciperm._inputs.options import Options
from ciperm._limits.linear.fit import Fit
from ciperm._limits.linear.regression import Regression
from ciperm._models.arranging.schemes import (
    Flipped,
    FlippedByCluster,
    FlippedByPeriod,
    Permuted,
    PermutedAndFlipped,
    Scheme,
)
from ciperm._types import Floats, Ints


@dataclass(frozen=True)
class Arranging:
    """A design with its options, and the reference sets that any model of it can use.

    A slope or a difference is tested by permutations, and an intercept or a mean by sign flips.
    """

    design: LinearDesign
    options: Options

    @property
    def order(self) -> Ints | None:
        """That in which the rows are arranged. Given permutations index them as they came."""
        return self.design.order if self.options.permutations is None else None

    @cached_property
    def arranged(self) -> LinearDesign:
        """The design in that order."""
        return self.design if self.order is None else self.design.reordered(self.order)

    @cached_property
    def reported(self) -> list[int]:
        """The positions of the terms to report, among the design's."""
        if self.options.terms is None:
            return list(range(len(self.design.terms)))
        return list(chosen_terms(self.design, self.options.terms))

    @cached_property
    def permutations(self) -> Source:
        """The reference set of the slopes."""
        return permutation_source(self.arranged, self.options)

    @cached_property
    def flips(self) -> Source:
        """The reference set of the means."""
        return flip_source(self.arranged, self.options_of_means)

    @cached_property
    def signed_permutations(self) -> Source:
        """The reference set of the means that borrow the other rows' residuals."""
        return signed_source(self.arranged, self.options_of_means)

    @property
    def options_of_means(self) -> Options:
        """Given permutations set the number of the other arrangements too."""
        if self.options.permutations is None:
            return self.options
        return replace(self.options, n_permutations=self.permutations.size)

    @property
    def flipped(self) -> Scheme:
        """Sign flips of the units that are independent."""
        if self.design.clusters is None:
            return Flipped(self.flips)
        return (FlippedByCluster if self.design.times is None else FlippedByPeriod)(self.flips)

    def scheme(self, fit: Fit, terms: list[int], borrow: bool = False) -> Scheme:
        """Return the way to test these of the fit's terms, all together.

        With `borrow`, a mean uses the other rows' residuals wherever it may, and not only where
        it must.
        """
        if self.design.clusters is not None or self.options.scheme == "flip":
            return self.flipped
        if not fit.is_level[terms].any():
            has_constant = fit.strata is None and bool(self.design.constant.any())
            return Permuted(self.permutations, has_constant)
        # Flips of n rows give no p-value below 1/2ⁿ for each tail, however many other rows there
        # are. Classical errors take all rows to be alike, so those can lend their residuals.
        tails = 1 if self.options.alternative in ("greater", "less") else 2
        rows = int(rows_used(fit.direction[terms]).any(axis=0).sum())
        must_borrow = tails * 0.5**rows > 0.05 and fit.strata is None and len(fit.basis) > 1
        if fit.sandwich is None and (borrow or must_borrow):
            return PermutedAndFlipped(self.signed_permutations)
        return self.flipped

    def check_contrasts(
        self, regression: Regression, contrasts: Floats, what: str, with_strata: bool = False
    ) -> None:
        """Refuse combinations of the coefficients, and the strata's levels, that have no test."""

    @property
    def remedies(self) -> tuple[str, str]:
        """What to do about unequal spreads, and where even a robust t cannot be permuted."""
        if self.design.weights is not None:
            return ("The weights do not even them out: leave out cov_type.",) * 2
        if self.design.groups:
            return "Use equal_var=False.", "Use equal_var=False with scheme='flip'."
        return ("Use cov_type='HC3' with scheme='flip'.",) * 2
