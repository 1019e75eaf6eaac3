"""The family and the link of a generalised linear model, which are statsmodels' own objects."""

from __future__ import annotations

import copy
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from statsmodels.genmod import families
from statsmodels.genmod.families import links

from ciperm._errors import InputError, InputTypeError, suggestion
from ciperm._inputs.threads import one_at_a_time
from ciperm._types import Bools, Floats

_BY_NAME = {
    "gaussian": families.Gaussian,
    "binomial": families.Binomial,
    "poisson": families.Poisson,
    "gamma": families.Gamma,
    "inverse_gaussian": families.InverseGaussian,
    "negative_binomial": families.NegativeBinomial,
    "tweedie": families.Tweedie,
}


@dataclass(frozen=True)
class Family:
    """A family with its link, and what follows from them."""

    model: Any

    @classmethod
    @one_at_a_time
    def of(cls, given: Any) -> Family:
        """Read a family, its class or its name. R's "quasi" is idle, as no variance is assumed."""
        if given is None or isinstance(given, str):
            known = {name.replace("_", ""): kind for name, kind in _BY_NAME.items()}
            name = "".join(filter(str.isalpha, (given or "gaussian").lower())).removeprefix("quasi")
            if name not in known:
                raise InputError(f"family={given!r} is not known. {suggestion(given, _BY_NAME)}")
            given = known[name]
        if isinstance(given, type) and issubclass(given, tuple(_BY_NAME.values())):
            with warnings.catch_warnings(action="ignore"):  # of its own defaults
                given = given()
        if not isinstance(given, tuple(_BY_NAME.values())):
            raise InputTypeError(
                "family must be a name such as 'poisson', or one of statsmodels' families, as in "
                f"sm.families.Binomial(sm.families.links.Probit()), not {type(given).__name__}."
            )
        own = copy.deepcopy(given)
        if isinstance(own, families.Binomial):  # an earlier fit leaves its numbers of trials there
            own.n, own.variance = 1, families.varfuncs.Binomial()
        return cls(own)

    @property
    def name(self) -> str:
        """For the summary."""
        return type(self.model).__name__

    @property
    def link(self) -> Any:
        """It takes a mean to the linear predictor."""
        return self.model.link

    @property
    def link_name(self) -> str:
        """For the summary."""
        return type(self.link).__name__.lower()

    @property
    def is_binomial(self) -> bool:
        """Whether the response is a share of trials."""
        return isinstance(self.model, families.Binomial)

    @property
    def has_fixed_variance(self) -> bool:
        """Whether the mean of a count determines its variance."""
        return isinstance(self.model, (families.Binomial, families.Poisson))

    @property
    def is_for_counts(self) -> bool:
        """Whether it is one of those, or allows counts to vary more than Poisson's do."""
        return self.has_fixed_variance or isinstance(self.model, families.NegativeBinomial)

    @property
    def is_canonical(self) -> bool:
        """Whether g'(μ) V(μ) is constant, so that the fit weighs all residuals y - μ alike."""
        means = np.array([0.3, 0.6])
        return bool(np.isclose(*self.link.deriv(means) * self.model.variance(means)))

    @property
    def has_log_link(self) -> bool:
        """Whether effects multiply the mean."""
        return isinstance(self.link, links.Log)

    @property
    def has_power_link(self) -> bool:
        """Whether the link is a power other than 1, and so has no inverse across 0."""
        return isinstance(self.link, links.Power) and self.link.power != 1

    @property
    def ratios(self) -> str:
        """What the exponential of a coefficient is; nothing if it is no ratio."""
        if self.has_log_link:
            kinds = {"Binomial": "risk ratios", "Poisson": "rate ratios"}
            return kinds.get(self.name, "ratios of means")
        return {"logit": "odds ratios", "cloglog": "hazard ratios"}.get(self.link_name, "")

    @property
    def range(self) -> tuple[float, float]:
        """That of the mean."""
        is_normal = isinstance(self.model, families.Gaussian) or self._power == 0
        return -np.inf if is_normal else 0, 1 if self.is_binomial else np.inf

    def check(self, y: Floats, name: str) -> None:
        """Refuse a response that the family cannot have."""
        low, high = self.range
        is_positive = isinstance(self.model, (families.Gamma, families.InverseGaussian))
        is_positive = is_positive or self._power >= 2
        if not (is_outside := (y < low) | (y > high) | (is_positive & (y == 0))).any():
            return
        if self.is_binomial:
            wanted, remedy = (
                "from 0 to 1",
                (
                    f"Name the event, as in 'I({name} == {y.max():g}) ~ x', or give counts as "
                    "'successes + failures ~ x'."
                ),
            )
        elif is_positive:
            wanted, remedy = "above 0", "Correct them. For a response with zeros, use 'poisson'."
        else:
            wanted, remedy = "of at least 0", "Correct them, or use ols."
        raise InputError(
            f"The {self.name} family needs a response {wanted}, but {name!r} has "
            f"{is_outside.sum():,} other value(s), such as {y[is_outside][0]:g}. {remedy}"
        )

    def mean(self, predictor: Floats) -> Floats:
        """Invert the link. An infinite predictor gives the end of the range."""
        with np.errstate(all="ignore"):
            return np.asarray(self.link.inverse(predictor), dtype=np.float64)

    def is_impossible(self, predictor: Floats) -> Bools:
        """Mark the values that no mean in the family's range has."""
        mean, (low, high) = self.mean(predictor), self.range
        return (mean < low) | (mean > high) | (self.has_power_link and low == 0) & (predictor < 0)

    @property
    def _power(self) -> float:
        return self.model.var_power if isinstance(self.model, families.Tweedie) else np.nan
