"""What tests/, r_parity/ and the doctests share."""

import functools
import gc
import os
from pathlib import Path

import pytest

import ciperm
from ciperm.bridge._session import original, r_interface

os.environ.setdefault("MPLBACKEND", "Agg")
collect_ignore = ["tests/studies", "r_parity/record.py", "r_parity/report.py"]


def pytest_addoption(parser):
    parser.addoption(
        "--require-r",
        action="store_true",
        help="fail, not skip, when R, rpy2 or the R package ciperm is missing",
    )
    parser.addoption(
        "--require-rpy2", action="store_true", help="fail, not skip, when R or rpy2 is missing"
    )


def pytest_collection_finish():
    """Spare the collector a walk through all modules and tests at each pass, and most passes."""
    gc.freeze()
    gc.set_threshold(100_000)


@functools.cache
def _missing(load):
    try:
        load()
    except ciperm.CipermError as error:
        return str(error)
    return None


def pytest_runtest_setup(item):
    needs_original = item.get_closest_marker("needs_original")
    if needs_original or item.get_closest_marker("needs_r"):
        strict = item.config.getoption("--require-r")
        if reason := _missing(r_interface):
            strict = strict or item.config.getoption("--require-rpy2")
        elif needs_original:
            reason = _missing(original)
        if reason:
            (pytest.fail if strict else pytest.skip)(reason)


@pytest.fixture(scope="session")
def weather_folder():
    """The Canadian weather data is under the GPL, so it is not part of the project."""
    default = Path(__file__).parent.parent / "shared" / "data"
    folder = Path(os.environ.get("CIPERM_DATA", default))
    if not (folder / "canadian_weather_daily.csv").exists():
        pytest.skip("the Canadian weather files are absent; set CIPERM_DATA to their folder")
    return folder
