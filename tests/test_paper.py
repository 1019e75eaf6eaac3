"""The two studies of Olsen (arXiv:2111.14966), through the example scripts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from docs.examples import simulation, weather


def test_simulation():
    table = simulation.study()
    assert_allclose(table["alpha_multiple", "mean"], [0.174, 0.144, 0.114], atol=0.01)
    assert_allclose(table["alpha_adjusted", "mean"], [0.011, 0.014, 0.018], atol=0.002)


@pytest.mark.parametrize("seed", range(3))
def test_monthly_weather(weather_folder, seed):
    joint = weather.study(weather_folder / "canadian_weather_monthly.csv", seed).joint()
    assert joint.level == pytest.approx(0.79, abs=0.01)
    assert joint.alpha_adjusted == pytest.approx(0.009, abs=0.0005)


@pytest.mark.parametrize("seed", range(3))
def test_daily_weather(weather_folder, seed):
    res = weather.study(weather_folder / "canadian_weather_daily.csv", seed)
    band, single = res.conf_int(simultaneous=True), res.conf_int()
    assert (res.joint().gap, len(band)) == (0, 365)
    assert res.joint().level == pytest.approx(0.635, abs=0.015)
    assert np.isfinite(band).all(axis=None)
    assert ((band[0] < single[0]) & (single[1] < band[1])).all()
