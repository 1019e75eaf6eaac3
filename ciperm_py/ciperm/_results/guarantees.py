"""The sentences that say what each interval rests on."""

from __future__ import annotations

from ciperm._arrangements.source import Source

R_PACKAGE = (
    "compat='R' is on, so permutations and intervals are those of the R package ciperm. Its plain "
    "quantiles reach the level only for large M, and its upper end is too low in very small "
    "samples. R has no p-values; ours may disagree with its intervals at the margin."
)


def finite_sample(source: Source, stratified: bool) -> str:
    """Describe a test whose level is exact."""
    errors = "independent and symmetric" if source.kind == "sign flips" else "exchangeable"
    drawn = " and the given permutations are random" * (source.origin == "given")
    return (
        f"{_how(source, stratified)}. The level holds at any sample size if the errors are "
        f"{errors}{drawn}."
    )


def approximate(source: Source, stratified: bool, covariates: bool, crossing_again: float) -> str:
    """Describe a studentised test. `crossing_again` is a share of its arrangements."""
    cause = "the other terms are estimated" if covariates else "unequal variances are allowed"
    text = (
        f"{_how(source, stratified)}{' (Freedman-Lane)' * covariates}. The level is approximate, "
        f"as {cause}."
    )
    if crossing_again:
        text += (
            f" For {100 * crossing_again:.2g}% of the {source.kind}, t crosses the data's more "
            "than once; the outermost crossings count, which can only widen the interval."
        )
    return text


def _how(source: Source, stratified: bool) -> str:
    if source.kind == "sign flips":
        return "signs of the residuals are flipped"
    return "residuals are permuted" + " within strata" * stratified
