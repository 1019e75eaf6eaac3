"""The options that entry points share. Each is declared and documented here, once."""

from __future__ import annotations

import math
import secrets
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Annotated, Any, Literal, NamedTuple, TypedDict, get_type_hints

import numpy as np
from numpy.typing import ArrayLike

from ciperm._capabilities import choice_of
from ciperm._errors import InputError
from ciperm._inputs.arguments import check_choices, choice, flag, whole
from ciperm._inputs.periods import PERIODS
from ciperm._types import Alternative, CovType, Labels, Missing, RowNumbers, Scheme, Seed


class Help(NamedTuple):
    """An option's default, and its entry in a docstring."""

    default: object
    kinds: str
    meaning: str


class RunOptions(TypedDict, total=False):
    """For every entry point."""

    n_permutations: Annotated[
        float,
        Help(
            9999,
            "int or math.inf",
            "M, the number of random arrangements. All distinct ones are used if there are at "
            "most M + 1; ``math.inf`` asks for all.",
        ),
    ]
    rng: Annotated[
        Seed,
        Help(
            None,
            "int, numpy.random.Generator or None",
            "The seed. With None, one is drawn and shown in the summary.",
        ),
    ]
    alternative: Annotated[
        Alternative,
        Help(
            "two-sided",
            '{"two-sided", "equal-tailed", "greater", "less"}',
            '``"two-sided"`` uses the absolute statistic. ``"equal-tailed"`` joins two one-sided '
            'tests at alpha / 2, as SciPy does. ``"greater"`` is that the parameter is above its '
            "null value, and gives a lower bound.",
        ),
    ]
    n_jobs: Annotated[
        int | None,
        Help(
            None,
            "int, optional",
            "The number of joblib workers; by default, that of ``joblib.parallel_config``. It "
            "does not change the result.",
        ),
    ]
    progress: Annotated[
        bool | None,
        Help(
            None,
            "bool, optional",
            "Show a progress bar. By default, one appears once a run proves long.",
        ),
    ]


class StrataOptions(TypedDict, total=False):
    """For the entry points that have blocks."""

    strata: Annotated[
        Labels | None,
        Help(
            None,
            "str, list of str or array_like, optional",
            "Blocks: a column name, several for their combinations, or a label for each row. Rows "
            "are permuted only within their stratum, and each stratum has its own intercept.",
        ),
    ]


class PermutingOptions(StrataOptions, RunOptions, total=False):
    """For the entry points that permute rows."""

    permutations: Annotated[
        ArrayLike | None,
        Help(
            None,
            "array_like, optional",
            "Your own M x N permutations of 0 to N - 1, applied as ``residuals[row]``.",
        ),
    ]


class ModelOptions(RunOptions, total=False):
    """For the entry points with a built-in model."""

    missing: Annotated[
        Missing,
        Help(
            "drop",
            '{"drop", "raise"}',
            "Drop incomplete rows and report them in the summary, or refuse them.",
        ),
    ]


class QuantileOptions(PermutingOptions, ModelOptions, total=False):
    """For `quantreg`."""


class SampleOptions(ModelOptions, total=False):
    """For those whose rows may depend on each other."""

    cluster: Annotated[
        Labels | None,
        Help(
            None,
            "str, list of str or array_like, optional",
            "Rows that depend on each other, such as the visits of a patient: one or more column "
            "names, or a label for each row. Several columns stand for their combinations, not for "
            "two-way clustering. Signs are flipped by cluster, and the standard errors are "
            "cluster-robust.",
        ),
    ]
    time: Annotated[
        Labels | None,
        Help(
            None,
            "str, list of str or array_like, optional",
            "For a series, whose rows depend on their neighbours in time: a column name, or each "
            "row's time, as numbers, dates or periods. The rows may be in any order, and several "
            "may share a time. Of several columns, the first sorts first. "
            "Signs are flipped for whole periods of consecutive times.",
        ),
    ]
    periods: Annotated[
        int,
        Help(
            PERIODS,
            "int",
            "The number of those periods. Each must be long beside the reach of the dependence, "
            "and a 95% interval needs at least six.",
        ),
    ]


class LinearOptions(PermutingOptions, SampleOptions, total=False):
    """For the entry points that can either permute or flip."""

    scheme: Annotated[
        Scheme | None,
        Help(
            None,
            '{None, "permute", "flip"}',
            'How residuals are arranged for a slope or a difference. ``"flip"`` changes their '
            "signs, which keeps each row's variance; use it with robust errors. By default they "
            "are permuted, unless there are clusters. An intercept or a mean is always tested by "
            "sign flips.",
        ),
    ]


class RegressionOptions(LinearOptions, total=False):
    """For `ols` and `two_sample`."""

    compat: Annotated[
        Literal["R"] | None,
        Help(
            None,
            '{None, "R"}',
            '``"R"`` gives the R package\'s numbers, `rng` being the value given to '
            "``set.seed``. M then defaults to 1000.",
        ),
    ]


class FlippingOptions(StrataOptions, SampleOptions, total=False):
    """For the regressions that choose their own arrangements."""


class GeneralizedOptions(FlippingOptions, total=False):
    """For `glm`, `logit` and `poisson`."""

    offset: Annotated[
        RowNumbers | None,
        Help(
            None,
            "str or array_like, optional",
            "A column name, or a number for each row, that is added to the linear predictor. "
            "``offset(...)`` in the formula does the same.",
        ),
    ]
    exposure: Annotated[
        RowNumbers | None,
        Help(
            None,
            "str or array_like, optional",
            "With a log link, a time or a size by which each row's mean is multiplied, so that the "
            "model is one of rates.",
        ),
    ]
    freq_weights: Annotated[
        RowNumbers | None,
        Help(
            None,
            "str or array_like, optional",
            "How often each row occurs, for a table of counts. The results are those of the rows "
            "written out, and take as long.",
        ),
    ]
    terms: Annotated[
        str | Iterable[str] | None,
        Help(None, "str or list of str, optional", "Report only these, as in `ols`."),
    ]


Statistic = Literal["mean", "rank", "proportion"]


class StatisticOptions(TypedDict, total=False):
    """For the entry points that have a rank test and a test of proportions."""

    statistic: Annotated[
        Statistic,
        Help(
            "mean",
            '{"mean", "rank", "proportion"}',
            '``"rank"`` inverts Wilcoxon\'s test, for shorter intervals when there are outliers. '
            "The estimate is then Hodges and Lehmann's shift or pseudomedian, and no mean. "
            '``"proportion"`` is for zeros and ones. It gives Clopper and Pearson\'s interval for '
            "one sample, and melded ones for a difference; nothing is drawn at random.",
        ),
    ]


class TwoSampleOptions(StatisticOptions, RegressionOptions, total=False):
    """For `two_sample`."""


class OneSampleOptions(StatisticOptions, SampleOptions, total=False):
    """For `one_sample` and `paired`."""


def declared(options: type) -> dict[str, tuple[str, Help]]:
    """Return the type, as it is written, and the help of each option in a class above."""
    found = {}
    for name, hint in get_type_hints(options, include_extras=True).items():
        written = options.__annotations__[name].__forward_arg__
        found[name] = (
            written.removeprefix("Annotated[").partition(", Help(")[0],
            hint.__metadata__[0],
        )
    return found


_WORDS = {
    "alternative": Alternative,
    "missing": Missing,
    "cov_type": CovType,
    "scheme": Scheme,
    "statistic": Statistic,
}
_DEFAULTS = {name: text.default for name, (_, text) in declared(TwoSampleOptions).items()}
_DEFAULTS |= {"cov_type": "nonrobust", "randomized": None, "terms": None}


@dataclass(frozen=True)
class Options:
    """The options that are not data, checked."""

    choices: frozenset[str]  # the entry point and the options that are set, as in `_capabilities`
    n_permutations: float  # a whole number, or infinity
    count_given: bool
    seed: int | None  # what to pass as `rng` to repeat the run, if it is a number
    entropy: int
    permutations: ArrayLike | None
    alternative: Alternative
    missing: Missing
    n_jobs: int | None
    progress: bool | None
    cov_type: CovType
    scheme: Scheme | None
    randomized: object  # the treatment, as it was named; None if there is none
    terms: object  # those to report, as they were named; None for all
    periods: int | None  # their number, if it was given


def check_options(entry: str, given: Mapping[str, Any]) -> Options:
    """Check the options that were given, fill in the others, and fix the seed."""
    values: dict[str, Any] = _DEFAULTS | dict(given)
    count, rng, n_jobs = values["n_permutations"], values["rng"], values["n_jobs"]
    if not (isinstance(count, float) and count == math.inf):
        count = whole(count, "n_permutations")
    if n_jobs is not None and whole(n_jobs, "n_jobs", -math.inf) == 0:
        raise InputError("n_jobs=0 asks for no workers. Pass None, a count, or -1 for all cores.")
    for name, words in _WORDS.items():
        if values[name] is not _DEFAULTS[name]:
            choice(values[name], name, words)
    periods = None if given.get("periods") is None else whole(given["periods"], "periods", 2)
    if periods not in (None, PERIODS) and values["time"] is None:
        raise InputError("periods= cuts a series into periods. Give each row's time as time=.")
    choices = frozenset([entry, *_options_set(values)])
    check_choices(choices)
    rng = secrets.randbits(31) if rng is None else rng
    try:
        generator = np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"rng must be None, a non-negative integer or a NumPy Generator, not {rng!r}."
        ) from error
    return Options(
        choices=choices,
        n_permutations=count,
        count_given="n_permutations" in given,
        seed=int(rng) if isinstance(rng, Integral) else None,
        entropy=int(generator.integers(2**63)),
        permutations=values["permutations"],
        alternative=values["alternative"],
        missing=values["missing"],
        n_jobs=_configured_workers() if n_jobs is None else int(n_jobs),
        progress=None if values["progress"] is None else flag(values["progress"], "progress"),
        cov_type=values["cov_type"],
        scheme=values["scheme"],
        randomized=values["randomized"],
        terms=values["terms"],
        periods=periods,
    )


def _options_set(values: Mapping[str, Any]) -> list[str]:
    """List the options that are not left at their defaults."""
    objects = ("scheme", "strata", "cluster", "time", "randomized", "permutations", "compat")
    words = ("cov_type", "alternative")
    return [
        *(name for name in objects if values[name] is not None),
        *(name for name in words if values[name] != _DEFAULTS[name]),
        *([choice_of("statistic", values["statistic"])] if values["statistic"] != "mean" else []),
        *([values["scheme"]] if values["scheme"] else []),
        *(["enumeration"] if values["n_permutations"] == math.inf else []),
    ]


def _configured_workers() -> int | None:
    """Return the number that ``joblib.parallel_config`` asks for, if it is more than one."""
    if "joblib" not in sys.modules:  # then nothing is configured
        return None
    from joblib.parallel import get_active_backend

    n_jobs: int | None = get_active_backend()[1]
    return None if n_jobs == 1 else n_jobs
