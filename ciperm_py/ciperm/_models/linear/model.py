"""What every model with a linear predictor offers, however it is fitted."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ciperm import _caps
from ciperm._errors import InputError
from ciperm._hypotheses.estimable import CONFOUNDED, is_confounded
from ciperm._inference.checks.evidence import Doubt
from ciperm._inputs.design import LinearDesign
from ciperm._inputs.options import Options
from ciperm._limits.linear.regression import Regression, least_squares
from ciperm._models.arranging.residuals import Arranging
from ciperm._numerics import leverage_in_strata
from ciperm._results.outcome import Outcome
from ciperm._results.sentences.guarantees import Guarantee
from ciperm._types import Floats, Ints


class Estimated(NamedTuple):
    """Combinations of the coefficients, before any arrangement is made."""

    estimate: Floats  # K x T
    bse: Floats  # K x T
    guarantees: list[Guarantee]  # those that their tests would have


@dataclass(frozen=True)
class LinearModel(ABC):
    """A fitted design, of whose coefficients any combination can be tested.

    `contrasts` are T x F. With `strata`, each has the level of its stratum added.
    """

    arranging: Arranging

    @property
    def design(self) -> LinearDesign:
        """With its rows as they came."""
        return self.arranging.design

    @property
    def options(self) -> Options:
        """Those of the call."""
        return self.arranging.options

    @cached_property
    def regression(self) -> Regression:
        """Least squares, with the rows as they are arranged. It also refuses collinear columns."""
        return least_squares(self.arranging.arranged)

    @property
    def coefficients(self) -> Floats:
        """The contrast that picks each of the design's terms."""
        return np.eye(len(self.regression.basis))[-len(self.design.terms) :]

    @cached_property
    def whole_basis(self) -> Floats:
        """The regression's orthonormal rows, after one for each stratum."""
        basis, strata = self.regression.basis, self.regression.strata
        if strata is None:
            return basis
        count = int(strata.max()) + 1
        if count > _caps.DESIGN_COLUMNS or count * len(strata) > _caps.DESIGN_CELLS:
            raise InputError(
                f"In this model each of the {count:,} strata needs a column, which is past the cap "
                f"of {_caps.DESIGN_COLUMNS:,} columns or {_caps.DESIGN_CELLS:,} cells. Use fewer "
                "and larger strata, or ols or wls, which need no such columns."
            )
        shares = leverage_in_strata(strata, self.regression.root)
        return np.vstack([(np.arange(count)[:, None] == strata) * np.sqrt(shares), basis])

    def outcome(self) -> Outcome:
        """Test the design's terms."""
        reported, structure = self.arranging.reported, self.design.structure
        names, contrasts = (self.design.terms[t] for t in reported), self.coefficients[reported]
        outcome = self.tested(replace(self.design, terms=tuple(names)), contrasts)
        if structure and (is_lost := is_confounded(structure, contrasts)).any():
            message = f"the coefficient cannot be estimated on its own. {CONFOUNDED}"
            return outcome.doubting([Doubt(np.tile(is_lost, len(self.design.responses)), message)])
        return outcome

    @abstractmethod
    def tested(
        self,
        design: LinearDesign,
        contrasts: Floats,
        strata: Ints | None = None,
        borrow: bool = False,
    ) -> Outcome:
        """Test the combinations, which `design` names as its terms. See `Arranging.scheme`."""

    @abstractmethod
    def estimated(self, contrasts: Floats, strata: Ints | None = None) -> Estimated:
        """Estimate the combinations."""
