"""time= cuts a series into periods, which are then clusters."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import ciperm
from ciperm import CipermError, CipermWarning
from tests import definition

pytestmark = pytest.mark.filterwarnings("error::ciperm.CipermWarning")
RNG = np.random.default_rng(0)
STEP = RNG.permutation(np.r_[0:45, 0:45:3])  # in no order, and some times have two rows
PERIOD = STEP * 8 // 45
DATA = pd.DataFrame({"y": RNG.normal(size=60), "x": RNG.normal(size=60), "step": STEP})
DATA["g"] = np.arange(60) % 2
DAYS = pd.Timestamp("2020-12-20") + pd.to_timedelta(STEP**2, "D")
NAMES = [f"week {step}" for step in range(45)]


def test_the_ends_are_those_of_flipping_whole_periods():
    res = ciperm.ols("y ~ x", DATA, time="step")
    test = {"y": DATA.y.to_numpy(), "x": np.c_[np.ones(60), DATA.x], "weights": np.array([0, 1])}
    test |= {"signs": definition.all_signs(8)[:, PERIOD], "clusters": PERIOD}
    pvalue = definition.outermost_pvalue(
        definition.crossing_grid(res, 1), "two-sided", definition.contrast_statistics, **test
    )
    definition.assert_inverts(pvalue, res.conf_int().loc["x"], 0.05)
    assert res.pvalues["x"] == pvalue(0)


@pytest.mark.parametrize(
    "time",
    [
        STEP**2 / 7 - 3,
        DAYS,
        DAYS.tz_localize("UTC").to_series(index=DATA.index),
        DAYS.date,
        DAYS.to_period("D"),
        DAYS - DAYS.min(),
        pd.Categorical(DAYS, categories=DAYS.unique()),
        pd.Categorical.from_codes(STEP, NAMES, ordered=True),
        pd.DataFrame({"year": STEP // 12, "month": STEP % 12}),
    ],
    ids=["numbers", "stamps", "zoned", "dates", "periods", "spans", "kinds", "ordered", "two"],
)
def test_only_the_order_of_the_times_matters(time):
    expected = ciperm.ols("y ~ x", DATA, cluster=PERIOD).conf_int()
    assert_allclose(ciperm.ols("y ~ x", DATA, time=time).conf_int(), expected)


def _gappy_fit():
    return smf.ols("y ~ x", DATA.assign(x=DATA.x.mask(DATA.index == 5))).fit()


def _in_xarray(t):
    if t.to_xarray().dtype != t.dtype:
        pytest.skip("this version of xarray does not keep categories")
    return t.to_xarray()


def _halves(t):
    data = DATA[["y"]].assign(t=t)
    return data[:30], data[30:]


@pytest.mark.parametrize(
    "call",
    [
        lambda t: ciperm.two_sample(*_halves(t), time="t"),
        lambda t: ciperm.two_sample(DATA.y[:30], DATA.y[30:], time=(t[:30], t[30:])),
        lambda t: ciperm.paired(*(pd.DataFrame({"y": DATA[c], "t": t}) for c in "xy"), time="t"),
        lambda t: ciperm.from_statsmodels(_gappy_fit(), time=t.values),
        lambda t: ciperm.from_statsmodels(_gappy_fit(), time=pa.array(t)),
        lambda t: ciperm.from_statsmodels(_gappy_fit(), time=_in_xarray(t)),
    ],
    ids=["columns", "pair", "paired", "fit", "fit and Arrow", "fit and xarray"],
)
def test_ordered_categories_keep_their_order(call):
    weeks = pd.Series(pd.Categorical.from_codes(STEP, np.roll(range(45), 20), ordered=True))
    assert_allclose(call(weeks).conf_int(), call(pd.Series(STEP)).conf_int())


def test_two_samples_need_one_order_of_categories():
    weeks = pd.Series(pd.Categorical.from_codes(STEP, NAMES, ordered=True))
    pair = [half.t.cat.remove_unused_categories() for half in _halves(weeks)]
    with pytest.raises(CipermError, match="categories of x and y differ"):
        ciperm.two_sample(DATA.y[:30], DATA.y[30:], time=pair)
    found, expected = (
        ciperm.two_sample(DATA.y[:30], DATA.y[30:], time=time).conf_int()
        for time in ([t.astype(pd.CategoricalDtype(NAMES, ordered=True)) for t in pair], STEP)
    )
    assert_allclose(found, expected)


LONG = DATA.assign(id=range(60)).melt(["id", "step"], ["x", "y"])
CALLS = {
    "two_sample": lambda **o: ciperm.two_sample("y ~ g", DATA, **o),
    "two vectors": lambda **o: ciperm.two_sample(DATA.y[:30], DATA.y[30:], **o),
    "one_sample": lambda **o: ciperm.one_sample(DATA.y, **o),
    "paired": lambda **o: ciperm.paired(DATA.x, DATA.y, **o),
    "strata": lambda **o: ciperm.ols("y ~ x", DATA, strata="g", **o),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_it_works_wherever_clusters_do_and_is_never_exact(call):
    ours, by_hand = call(time=STEP, periods=9), call(cluster=STEP // 5)
    assert_allclose(ours.conf_int(), by_hand.conf_int())
    assert set(ours.summary_frame().guarantee) == {"approximate"}
    assert "45 times, from 0 to 44, are cut into 9 consecutive periods" in str(ours.summary())


def test_the_column_of_times_is_no_response_and_no_term():
    expected = ciperm.paired(DATA.x, DATA.y, time=STEP).conf_int()
    for res in (
        ciperm.paired("value ~ variable", LONG, by="id", time="step"),
        ciperm.paired(DATA[["x", "step"]], DATA.y, time="step"),
        ciperm.one_sample(DATA[["step"]].assign(change=DATA.y - DATA.x), time="step"),
    ):
        assert_allclose(res.conf_int(), expected)
    assert list(ciperm.ols("y ~ .", DATA, time="step").params.index) == ["Intercept", "x", "g"]


def test_times_are_numbered_after_rows_are_dropped():
    res = ciperm.ols("y ~ x", DATA, time=np.where(STEP < 5, np.nan, STEP))
    rest = DATA[STEP >= 5]
    assert_allclose(res.bse, ciperm.ols("y ~ x", rest, cluster=(rest.step - 5) // 5).bse)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": np.array(NAMES)[STEP]}, "order in time is not known"),
        ({"time": pd.Categorical(np.array(NAMES)[STEP])}, "order in time is not known"),
        ({"time": np.where(STEP, STEP, np.inf)}, "infinite"),
        ({"time": np.zeros(60)}, "the same time"),
        ({"time": "stepp"}, "Did you mean 'step'"),
        ({"time": "step", "periods": 46}, "more than the 45 distinct times"),
        ({"time": "step", "periods": 1}, "at least 2"),
        ({"periods": 10}, "time as time="),
    ],
)
def test_refusals(options, message):
    with pytest.raises(CipermError, match=message):
        ciperm.ols("y ~ x", DATA, **options)


def test_messages_speak_of_periods():
    with pytest.warns(CipermWarning, match="Add periods.*raise periods="):
        ciperm.one_sample(DATA.y, time=STEP, periods=5).conf_int()
    with pytest.warns(CipermWarning, match="fewer than 4 periods"):
        ciperm.ols("y ~ I(step > 33)", DATA, time="step").conf_int()
    with pytest.warns(CipermWarning, match="rows of a series are not exchangeable"):
        ciperm.ols("y ~ x", DATA, time="step").get_prediction().conf_int(obs=True)
    with pytest.raises(CipermError, match="time varies within the subject"):
        ciperm.paired("value ~ variable", LONG, by="id", time=np.arange(120))


def test_random_walks_are_doubted_and_noise_is_not():
    steps, time = np.random.default_rng(1).normal(size=(50, 200)), np.arange(200)

    def share_doubted(series):
        fits = (ciperm.one_sample(y, time=time) for y in series)
        return np.mean(["stay alike" in str(res.summary()) for res in fits])

    assert share_doubted(steps.cumsum(axis=1)) > 0.9
    assert share_doubted(steps) < 0.1


@pytest.mark.parametrize("order", [["unit", "t"], ["t", "unit"]])
def test_a_panel_needs_its_units_as_strata(order):
    rng, (unit, t) = np.random.default_rng(0), np.divmod(np.arange(240), 48)
    x, y = rng.normal(size=(2, 5))[:, unit] + rng.normal(size=(2, 240))
    data = pd.DataFrame({"x": x, "y": y + rng.normal(size=48)[t], "unit": unit, "t": t})
    with pytest.warns(CipermWarning, match="several units.*Pass the units as strata= too"):
        ciperm.ols("y ~ x", data.sort_values(order), time="t").conf_int()
    ciperm.ols("y ~ x", data.sort_values(order), time="t", strata="unit").conf_int()


@pytest.mark.parametrize("cycle", [12, 30])
def test_times_in_the_wrong_order_are_doubted(cycle):
    year, month = np.divmod(np.arange(240), cycle)
    y = np.convolve(np.random.default_rng(0).normal(size=242), [1] * 3, "valid")
    data = {"y": y, "year": year, "month": month}
    with pytest.warns(CipermWarning, match="Check the order of the times"):
        ciperm.ols("y ~ 1", data, time=["month", "year"]).conf_int()
    ciperm.ols("y ~ 1", data, time=["year", "month"]).conf_int()


def test_a_short_series_is_doubted():
    with pytest.warns(CipermWarning, match="fewer than 3 times.*fewer periods=.*as cluster="):
        ciperm.one_sample(DATA.y, time=STEP // 2).conf_int()
    ciperm.one_sample(DATA.y, time=STEP // 2, periods=7).conf_int()
    ciperm.one_sample(DATA.y, cluster=STEP // 2).conf_int()
