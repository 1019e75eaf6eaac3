"""Advice leads somewhere: each doubt's remedy is followed on the data that raised it."""

import numpy as np
import pandas as pd
import pytest

import ciperm
from ciperm import CipermWarning
from tests.results import troubled
from tests.results.troubled import QUICK, events, exponential, fan, spreads

pytestmark = pytest.mark.filterwarnings("error::ciperm.CipermWarning")
RNG = np.random.default_rng(0)
FLIPPED = {"cov_type": "HC3", "scheme": "flip"}


def ols(formula, data, **options):
    return ciperm.ols(formula, data, **QUICK | options).conf_int()


def two(x, y, **options):
    return ciperm.two_sample(x, y, **QUICK | options).conf_int()


def one(x, **options):
    return ciperm.one_sample(x, **QUICK | options).conf_int()


def band(entry, *data, **options):
    return entry(*data, **QUICK | options).joint(method="max-t").conf_int()


def observation(formula, data, **options):
    return ciperm.ols(formula, data, **QUICK | options).get_prediction().conf_int(obs=True)


def shift(y, group):
    def difference(residuals, axis):
        return residuals @ (group - group.mean())

    return ciperm.invert(y, lambda t: t * group, difference, vectorized=True, **QUICK).conf_int()


def changes(firms):
    means = firms.groupby(["treat", "firm", "post"]).y.mean().unstack()
    change = means[True] - means[False]
    return two(change[False], change[True], randomized=True)


def schools(sizes, treated, spread=1):
    school = np.repeat(np.arange(len(sizes)), sizes)
    errors = RNG.normal(size=len(school)) + RNG.normal(size=len(sizes))[school] / 2
    arm = 1 * (school < treated)
    return pd.DataFrame({"y": errors * np.where(arm, spread, 1), "arm": arm, "school": school})


GROUP = np.repeat([0, 1], [30, 10])
GROWTH = np.exp(RNG.normal(size=40) / 2 + 2 * GROUP)
SUBJECTS, DISTRICTS, STATES = troubled.subjects(), troubled.districts(), troubled.states()
CROSSED = STATES.assign(y=STATES.y + 3 * RNG.normal(size=8)[STATES.year])
SERIES = pd.DataFrame({"t": np.arange(80), "y": np.convolve(RNG.normal(size=84), [1] * 5, "valid")})
CURVE = SERIES.assign(y=(SERIES.t / 20 - 2) ** 2 + RNG.normal(size=80) / 2)
SORTED = pd.DataFrame(RNG.normal(size=(320, 2)), columns=["x", "y"]).assign(g=np.arange(320) // 8)
SORTED = SORTED.sort_values(["g", "y"])
# Its dependence reaches over a tenth of a period, where that of SERIES reaches over half.
LONG_SERIES = {"t": np.arange(316), "y": np.convolve(SORTED.x, [1] * 5, "valid")}
OMITTED = SUBJECTS.assign(y=SUBJECTS.subject + SORTED.x[:180].to_numpy())
HALVES = DISTRICTS.assign(half=DISTRICTS.district // 10, y=lambda d: d.y + 4 * d.half)
STEEP = {"x": fan()["x"], "y": fan()["y"] * fan()["x"] ** 2}
FEW_TREATED, UNEVEN_ARMS = schools([10] * 24, 2), schools([20] * 24, 8, spread=3)
UNEVEN_SIZES = schools([2, 2, 2, 2, 30, 30, *[10] * 6], 6)
WIDE = RNG.normal(size=(2, 20, 200)) * np.array([1, 4])[:, None, None]
TWO_SPREADS = pd.DataFrame(
    {"y": np.concatenate(spreads(sizes=(160, 40))), "g": np.repeat([0, 1], [160, 40])}
)
SMALL = spreads(sizes=(9, 3), scales=(1, 1))
LEVERED = {"x": np.geomspace(0.01, 100, 30), "Y": RNG.normal(size=(30, 4))}
FEW_AND_LARGE = pd.DataFrame({"g": np.repeat(list("abc"), [4, 30, 30])})
FEW_AND_LARGE["y"] = np.exp(RNG.normal(size=64) / 2 + 3 * (FEW_AND_LARGE.g == "a"))
CHANGES = events(30, 60), np.roll(events(34, 60), 2)
TIED = [3] * 38 + [2, 4]

# Words of the advice, the call that draws it, and the call that it advises.
THREE_GROUPS = pd.DataFrame({"y": np.sin(np.arange(30) ** 2), "g": list("abc") * 10})
REMEDIES = [
    ("Use equal_var=False", lambda: two(*spreads()), lambda: two(*spreads(), equal_var=False)),
    (
        "distorts.*Use cov_type='HC3' with scheme='flip'",
        lambda: ols("y ~ x", fan()),
        lambda: ols("y ~ x", fan(), **FLIPPED),
    ),
    (
        "Permuting moves those errors away.*scheme='flip'",
        lambda: ols("y ~ x", STEEP, cov_type="HC3"),
        lambda: ols("y ~ x", STEEP, **FLIPPED),
    ),
    (
        "use statistic='mean' with equal_var=False",
        lambda: two(*spreads(), statistic="rank"),
        lambda: two(*spreads(), statistic="mean", equal_var=False),
    ),
    (
        "A mean of so few rows.*Transform the response",
        lambda: ols("y ~ 0 + g", FEW_AND_LARGE),
        lambda: ols("log(y) ~ 0 + g", FEW_AND_LARGE),
    ),
    ("Transform y", lambda: shift(GROWTH, GROUP), lambda: shift(np.log(GROWTH), GROUP)),
    (
        "For its average, use equal_var=False",
        lambda: two(*spreads(), randomized=True),
        lambda: two(*spreads(), randomized=True, equal_var=False),
    ),
    (
        "For its average, leave out randomized=",
        lambda: ols("y ~ arm", UNEVEN_ARMS, cluster="school", randomized="arm"),
        lambda: ols("y ~ arm", UNEVEN_ARMS, cluster="school"),
    ),
    (
        "two_sample with statistic='proportion'",
        lambda: two(events(2, 90), events(2, 10)),
        lambda: two(events(2, 90), events(2, 10), statistic="proportion"),
    ),
    (
        "one_sample or paired with statistic='proportion'",
        lambda: one(events(0, 20)),
        lambda: one(events(0, 20), statistic="proportion"),
    ),
    (
        "paired with statistic='proportion'",
        lambda: ciperm.paired(*CHANGES, **QUICK).conf_int(),
        lambda: ciperm.paired(*CHANGES, statistic="proportion").conf_int(),
    ),
    (
        "Use logit, with the same cluster=",
        lambda: ols("I(y > 2.3) ~ arm", DISTRICTS, cluster="district"),
        lambda: ciperm.logit(
            "I(y > 2.3) ~ arm", DISTRICTS, cluster="district", terms="arm", **QUICK
        ).conf_int(),
    ),
    ("add observations", lambda: one([7.5] * 8), lambda: one([*[7.5] * 8, 7.1, 8, 7.7, 6.9, 7.3])),
    (
        "tied.*statistic='mean'",
        lambda: two(TIED, TIED, statistic="rank"),
        lambda: two(TIED, TIED, statistic="mean"),
    ),
    ("leave out cov_type or equal_var", lambda: two(*SMALL, equal_var=False), lambda: two(*SMALL)),
    (
        "pass randomized=",
        lambda: ols("y ~ arm", FEW_TREATED, cluster="school"),
        lambda: ols("y ~ arm", FEW_TREATED, cluster="school", randomized="arm"),
    ),
    *(
        (
            r"each cluster's change.*two_sample\(..., randomized=True\)",
            lambda formula=formula, how=how: ols(formula, troubled.firms(), cluster="firm", **how),
            lambda: changes(troubled.firms()),
        )
        for formula, how in [
            ("y ~ d + C(year)", {"strata": "firm", "terms": "d"}),
            ("y ~ treat * post", {"terms": "treat:post"}),
        ]
    ),
    (
        "fit each one's mean",
        lambda: ols("y ~ arm", UNEVEN_SIZES, cluster="school", terms="arm"),
        lambda: ols("y ~ arm", UNEVEN_SIZES.groupby("school").mean(), terms="arm", **FLIPPED),
    ),
    (
        "raise n_permutations",
        lambda: [one(SERIES.y[::5], n_permutations=19, rng=seed) for seed in range(20)],
        lambda: one(SERIES.y[::5], n_permutations=9999),
    ),
    (
        "pass the subjects as cluster=",
        lambda: ols("y ~ day", SUBJECTS),
        lambda: ols("y ~ day", SUBJECTS, cluster="subject"),
    ),
    (
        "one summary of each subject",
        lambda: one(SUBJECTS.y, statistic="rank"),
        lambda: one(SUBJECTS.groupby("subject").y.mean(), statistic="rank"),
    ),
    (
        "the rows' times, or their numbers, as time=",
        lambda: ols("y ~ t", LONG_SERIES, terms="t"),
        lambda: ols("y ~ t", LONG_SERIES, terms="t", time="t"),
    ),
    (
        "stay alike.*fit the changes",
        lambda: one(SORTED.x.cumsum(), time=np.arange(320)),
        lambda: one(SORTED.x.cumsum().diff(), time=np.arange(320)),
    ),
    (
        "stay alike.*add that trend",
        lambda: ols("y ~ t", CURVE, time="t", terms="t"),
        lambda: ols("y ~ t + I(t**2)", CURVE, time="t", terms="I(t**2)"),
    ),
    (
        "fewer than 4 periods.*Raise periods=",
        lambda: ols("x ~ I(g > 29)", SORTED, time=np.arange(320)),
        lambda: ols("x ~ I(g > 29)", SORTED, time=np.arange(320), periods=20),
    ),
    ("or a curve in it", lambda: ols("y ~ t", CURVE), lambda: ols("y ~ t + I(t**2)", CURVE)),
    (
        "shuffle them",
        lambda: ols("y ~ x", SORTED),
        lambda: ols("y ~ x", SORTED.sample(frac=1, random_state=0)),
    ),
    (
        "the model may lack it",
        lambda: ols("y ~ day", OMITTED),
        lambda: ols("y ~ day + subject", OMITTED),
    ),
    (
        "too few groups in 'half'.*Add a term",
        lambda: ols("y ~ arm", HALVES, cluster=["half", "district"]),
        lambda: ols("y ~ arm + C(half)", HALVES, cluster=["half", "district"]),
    ),
    (
        "even the test of no difference.*Use logit",
        lambda: ciperm.ols("y ~ g", troubled.three_rates(), **QUICK).pvalues,
        lambda: ciperm.logit("y ~ g", troubled.three_rates(), **QUICK).conf_int(),
    ),
    (
        "a family's intervals.*leave out randomized=. Use equal_var=False with scheme='flip'",
        lambda: band(ciperm.two_sample, *WIDE, randomized=True),
        lambda: band(ciperm.two_sample, *WIDE, equal_var=False, scheme="flip"),
    ),
    (
        "Pass 'district' alone",
        lambda: ols("y ~ arm", DISTRICTS, cluster=["id", "district"]),
        lambda: ols("y ~ arm", DISTRICTS, cluster="district"),
    ),
    (
        "Pass 'state' alone as cluster=, and add 'year' to the formula",
        lambda: ols("y ~ x", CROSSED, cluster=["state", "year"]),
        lambda: ols("y ~ x + C(year)", CROSSED, cluster="state"),
    ),
    (
        "skewed.*a log and a cube root",
        lambda: band(ciperm.one_sample, exponential()),
        lambda: band(ciperm.one_sample, exponential() ** (1 / 3)),
    ),
    (
        "unequal variances.*a log and a cube root",
        lambda: band(ciperm.two_sample, exponential(0), 3 * exponential(1)),
        lambda: band(ciperm.two_sample, np.log(exponential(0)), np.log(3 * exponential(1))),
    ),
    (
        "a family's intervals.*equal_var=False with scheme='flip'",
        lambda: band(ciperm.two_sample, *WIDE),
        lambda: band(ciperm.two_sample, *WIDE, equal_var=False, scheme="flip"),
    ),
    (
        r"Use joint\(method='corners'\)",
        lambda: band(ciperm.ols, "Y ~ x", LEVERED, terms="x", scheme="flip"),
        lambda: ciperm.ols("Y ~ x", LEVERED, terms="x", scheme="flip", rng=0).joint().conf_int(),
    ),
    (
        "fit one row from each cluster",
        lambda: observation("y ~ arm", DISTRICTS, cluster="district"),
        lambda: observation("y ~ arm", DISTRICTS.groupby("district").sample(random_state=0)),
    ),
    (
        "leave those terms or strata out",
        lambda: observation("y ~ x", troubled.pairs_of_rows(), strata="block"),
        lambda: observation("y ~ x", troubled.pairs_of_rows()),
    ),
    (
        "an average over all rows.*Fit each group on its own",
        lambda: observation("y ~ g", TWO_SPREADS, cov_type="HC3"),
        lambda: observation("y ~ 1", TWO_SPREADS.query("g == 1")),
    ),
    (
        "Fit one row from each subject",
        lambda: observation("y ~ arm", DISTRICTS),
        lambda: observation("y ~ arm", DISTRICTS.groupby("district").sample(random_state=0)),
    ),
    (
        "give their rows to two_sample or paired with statistic='rank'",
        lambda: ols("rank(y) ~ g", THREE_GROUPS),
        lambda: two("y ~ g", THREE_GROUPS.query("g != 'c'"), statistic="rank"),
    ),
]


@pytest.mark.parametrize(("advice", "first", "advised"), REMEDIES, ids=[r[0] for r in REMEDIES])
def test_the_advised_call_gives_bounded_intervals_and_no_warning(advice, first, advised):
    with pytest.warns(CipermWarning) as caught:
        first()
    assert any(pd.Series([str(warning.message) for warning in caught]).str.contains(advice))
    ends = np.asarray(advised())
    assert np.isfinite(ends).all() and (ends[..., 0] < ends[..., 1]).all()
