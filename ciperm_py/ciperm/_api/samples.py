"""The entry points for one sample, two samples and pairs."""

from __future__ import annotations

from typing import Unpack

from ciperm._api.steps import checked_options, results_of, units_of
from ciperm._errors import InputTypeError
from ciperm._inputs.arguments import flag
from ciperm._inputs.entry_point import entry_point
from ciperm._inputs.options import (
    OneSampleOptions,
    TwoSampleOptions,
)
from ciperm._inputs.samples import one_sample_design, paired_design, two_sample_design
from ciperm._results.objects.results import Results
from ciperm._types import Data, Labels, Sample


@entry_point
def two_sample(
    x: Sample | str,
    y: Sample | None = None,
    *,
    data: Data | None = None,
    equal_var: bool = True,
    randomized: bool = False,
    **options: Unpack[TwoSampleOptions],
) -> Results:
    """Estimate the difference in means, ``mean(y) - mean(x)``, as the R package does.

    Parameters
    ----------
    x, y : array_like or data frame
        Two vectors, or two tables with the same columns, or arrays of any dimension with the rows
        first. Or a formula such as ``"len ~ supp"`` and its data, for the second level of the
        group column minus the first.
    data : data frame or dict, optional
        A formula's data, if it is not given as `y`.
    equal_var : bool
        False uses Welch's statistic, which allows unequal variances and is approximate.
    randomized : bool
        Whether the groups were assigned at random: within `strata`, and to whole clusters, if
        those are given. The level then holds at any sample size, if the effect is constant.
    {options}

    Returns
    -------
    Results
        With ``conf_int()``, ``pvalues``, ``summary()``, ``joint()`` and the plots.

    Notes
    -----
    Where an option has a value for each row of two samples, x's rows come before y's. `strata`,
    `cluster` and `time` may also be a pair, with the labels of each sample.

    Examples
    --------
    >>> import ciperm
    >>> ciperm.two_sample([23, 33, 40], [19, 22, 25, 26]).conf_int()
                          0    1
    mean(y) - mean(x) -21.0  3.0
    """
    cov_type = "nonrobust" if flag(equal_var, "equal_var") else "HC2"
    treatment = None if randomized is None else flag(randomized, "randomized") or None
    checked = checked_options(
        "two_sample", {**options, "cov_type": cov_type, "randomized": treatment}
    )
    _check_two_ways("two_sample", x, y, data)
    strata, units, missing = options.get("strata"), units_of(options), checked.missing
    if isinstance(x, str):
        from ciperm._inputs.formula.build import formula_design

        table = data if y is None else y
        how = {"entry": "two_sample", "of_events": "proportion" in checked.choices, **units}
        design = formula_design(x, table, strata, missing, **how)
    else:
        design = two_sample_design(x, y, strata, missing, **units)
    return results_of(design, checked)


@entry_point
def one_sample(x: Sample, **options: Unpack[OneSampleOptions]) -> Results:
    """Estimate the centre of a symmetric distribution, by sign flips.

    Parameters
    ----------
    x : array_like or data frame
        A vector, a table with a column for each response, or an array with more dimensions.
    {options}

    Returns
    -------
    Results
        With ``conf_int()``, ``pvalues``, ``summary()``, ``joint()`` and the plots.

    Examples
    --------
    >>> import ciperm
    >>> ciperm.one_sample([3, 5, 4, 9, 6, 2, 7]).conf_int()
            0    1
    mean  3.0  7.5
    """
    checked = checked_options("one_sample", options)
    return results_of(one_sample_design(x, checked.missing, **units_of(options)), checked)


@entry_point
def paired(
    x: Sample | str,
    y: Sample | None = None,
    *,
    data: Data | None = None,
    by: Labels | None = None,
    **options: Unpack[OneSampleOptions],
) -> Results:
    """Estimate the mean of ``y - x`` over pairs, by sign flips.

    Parameters
    ----------
    x, y : array_like or data frame
        Two vectors or tables. Rows with labels, and named columns, are matched by name. Or a
        formula such as ``"score ~ time"`` and its long data, for the second level minus the
        first. Text sorts alphabetically; ``relevel(time, ref="pre")`` sets the first level.
    data : data frame or dict, optional
        A formula's data, if it is not given as `y`.
    by : str, list of str or array_like, optional
        For a formula, the subject of each row. A subject with one row is dropped and counted.
    {options}

    Returns
    -------
    Results
        With ``conf_int()``, ``pvalues``, ``summary()``, ``joint()`` and the plots.

    Examples
    --------
    >>> import ciperm
    >>> ciperm.paired([1, 2, 3, 4, 5, 6, 7], [4, 7, 7, 13, 11, 8, 14]).conf_int()
                   0    1
    mean(y - x)  3.0  7.5
    """
    checked = checked_options("paired", options)
    _check_two_ways("paired", x, y, data)
    how = {"of_events": "proportion" in checked.choices, **units_of(options)}
    if isinstance(x, str):
        from ciperm._inputs.long_pairs import long_paired_design

        table = data if y is None else y
        design = long_paired_design(x, table, by, checked.missing, **how)
    elif by is None:
        design = paired_design(x, y, checked.missing, **how)
    else:
        raise InputTypeError("by= is for long data: paired('y ~ time', data, by='subject').")
    return results_of(design, checked)


def _check_two_ways(name: str, x: object, y: object, data: object) -> None:
    if (y is None) == (data is None) or (data is not None and not isinstance(x, str)):
        raise InputTypeError(f"{name} takes two samples, or a formula and its data.")
