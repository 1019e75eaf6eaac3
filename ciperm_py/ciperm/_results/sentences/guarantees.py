"""What each interval rests on, as a label and in words."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from ciperm._arrangements.source import Source
from ciperm._errors import listing
from ciperm._inputs.design import Design


class Guarantee(NamedTuple):
    """The label is "finite-sample", "approximate" or "doubtful", unless the rules are another's."""

    label: str
    reason: str  # how the test is made; what it promises is a sentence that starts "The level"

    def in_words(self, is_doubted: bool) -> str:
        """Return the reason, less its promise if a doubt takes that back."""
        return re.sub(r" The level .*?\.(?= |$)", "", self.reason) if is_doubted else self.reason


def finite_sample(source: Source, stratified: bool) -> Guarantee:
    """Describe a test whose level is exact."""
    errors = {
        "sign flips": "independent and symmetric",
        "signed permutations": "exchangeable and symmetric",
    }.get(source.kind, "exchangeable")
    drawn = " and the given permutations are random" if source.given else ""
    return Guarantee(
        "finite-sample",
        f"{_how(source, stratified)}. The level holds at any sample size if the errors are "
        f"{errors}{drawn}.",
    )


def approximate(source: Source, stratified: bool, covariates: bool) -> Guarantee:
    """Describe a studentised test."""
    name = " (Freedman-Lane)" if covariates and source.kind == "permutations" else ""
    cause = "" if covariates else ", as unequal variances are allowed"
    reason = f"{_how(source, stratified)}{name}. The level is approximate{cause}."
    return Guarantee("approximate", reason)


def by_cluster(covariates: bool) -> Guarantee:
    """Describe sign flips of whole clusters."""
    how = "signs of whole clusters' residuals are flipped"
    if covariates:
        return Guarantee(
            "approximate",
            f"{how} (the wild cluster bootstrap). The level is approximate, as the other terms "
            "are estimated; it needs independent clusters.",
        )
    return Guarantee(
        "finite-sample",
        f"{how}. The level holds for any number of clusters if they are independent, and each "
        "one's errors are as likely as their negatives.",
    )


def working(clustered: bool) -> Guarantee:
    """Describe sign flips in the working regression of a generalised linear model."""
    whose, units = ("whole clusters'", "clusters") if clustered else ("the", "rows")
    return Guarantee(
        "approximate",
        f"signs of {whose} working residuals are flipped. The level is approximate. It needs "
        f"independent {units} and the right model for the mean, but not the family's variance.",
    )


BY_PERIOD = Guarantee(
    "approximate",
    "signs of whole periods' residuals are flipped. The level is approximate; it needs periods "
    "that are long beside the reach of the dependence, and so nearly independent.",
)


def randomized(source: Source, stratified: bool, has_other_arms: bool) -> Guarantee:
    """Describe the redrawing of a treatment."""
    units = "whole clusters" if source.of_clusters else "rows"
    drawn = " The given permutations must be random too." if source.given else ""
    what = "the arms that are compared are" if has_other_arms else "the treatment is"
    units = f"their own {units}" if has_other_arms else units
    effect = "their differences are" if has_other_arms else "its effect is"
    return Guarantee(
        "finite-sample",
        f"{what} assigned again to {units}{' within strata' if stratified else ''}. The level "
        "holds at any sample size, with any covariates, if that is how it was assigned, at "
        f"random, and {effect} constant.{drawn}",
    )


def widened(guarantee: Guarantee, source: Source, crossing_again: float) -> Guarantee:
    """Add the share of arrangements that have more than one range of θ, if it is large."""
    if crossing_again < 0.05:
        return guarantee
    return guarantee._replace(
        reason=f"{guarantee.reason} For {100 * crossing_again:.2g}% of the {source.kind}, t "
        "crosses the data's more than once; the outermost crossings count, which can only widen "
        "the interval."
    )


def new_observation(design: Design, learned_columns: bool, rare_levels: bool) -> Guarantee:
    """Describe full conformal prediction, whose proof treats the new row like any other."""
    if design.times is not None:
        return Guarantee(
            "doubtful",
            "the rows of a series are not exchangeable with a new one, so its interval has no "
            "guarantee. For a forecast, use a model of the series, such as statsmodels' ARIMA.",
        )
    if design.clusters is not None:
        return Guarantee(
            "doubtful",
            "rows in clusters are not exchangeable with a new one, so its interval has no "
            "guarantee. For one that has, fit one row from each cluster, chosen at random.",
        )
    how = "its residual is ranked among the others (full conformal prediction)."
    if learned_columns or rare_levels:
        cause = (
            "a spline's knots, or what another transform learnt, come from the rows of the fit and "
            "not from the new one"
            if learned_columns
            else "some levels or strata have so few rows that a new one, which must be in a known "
            "level, is not exchangeable with them"
        )
        return Guarantee("approximate", f"{how} The level is approximate, as {cause}.")
    return Guarantee(
        "finite-sample",
        f"{how} The level holds at any sample size, on average over new rows that are "
        "exchangeable with those of the fit.",
    )


def no_variance(design: Design, names: Sequence[str]) -> str:
    """Say why some terms have no robust variance."""
    if design.times is not None:
        return (
            f"The variance of {listing(names, 4)} cannot be estimated, as the model fits the "
            "periods that it rests on exactly. Each level must occur in several periods. For "
            "levels of the times themselves, pass them as strata=."
        )
    if design.clusters is not None:
        return (
            f"The variance of {listing(names, 4)} cannot be estimated, as the model fits the "
            "clusters that it rests on exactly. It needs several clusters at each level, and no "
            "term for the clusters themselves; for their intercepts, pass them as strata= too."
            + design.if_few_rows
        )
    return (
        "Some rows, such as a group of one, are fitted exactly, so the variance of "
        f"{listing(names, 4)} cannot be estimated without assuming equal variances. Remove those "
        f"rows or, in ols and two_sample, leave out cov_type or equal_var.{design.if_few_rows}"
    )


def _how(source: Source, stratified: bool) -> str:
    if source.kind == "sign flips":
        return "signs of the residuals are flipped"
    if source.kind == "signed permutations":
        return (
            f"all residuals are permuted{' within strata' * stratified} and their signs flipped, "
            "so that a mean borrows the errors of other rows, which assumes equal spreads"
        )
    return "residuals are permuted within strata" if stratified else "residuals are permuted"
