"""A frame that was read in the wrong way gets the option of read_csv that mends it."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ciperm
from ciperm import CipermError, CipermWarning

OPTIONS = {"rng": 0, "n_permutations": 99}
RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.normal(size=(24, 2)).round(2), columns=["y", "x"]).assign(
    id=np.arange(24) // 2, time=["a", "b"] * 12
)
PLAIN = DATA.to_csv(index=False)
FILES = {
    "semicolons": (DATA.to_csv(index=False, sep=";"), {}),
    "quoted": (DATA.to_csv(index=False, sep=";", quoting=2), {}),
    "tabs": (DATA.to_csv(index=False, sep="\t"), {}),
    "bars": (DATA.to_csv(index=False, sep="|"), {}),
    "aligned": (DATA.to_string(index=False), {}),
    "commas": (PLAIN, {"sep": ";"}),
    "spaces": (PLAIN.replace(",", ", "), {}),
    "spaces and quotes": (DATA.to_csv(index=False, quoting=2).replace(",", ", "), {}),
}
CALLS = {
    "term": lambda d: ciperm.ols("y ~ x", d, **OPTIONS).params,
    "method": lambda d: ciperm.ols("y ~ x.abs()", d, **OPTIONS).params,
    "builtin": lambda d: ciperm.ols("y ~ C(id)", d, **OPTIONS).params,
    "strata": lambda d: ciperm.ols("y ~ .", d, strata=["id"], **OPTIONS).params,
    "by": lambda d: ciperm.paired("y ~ time", d, by="id", **OPTIONS).params,
    "cluster": lambda d: ciperm.one_sample(d, cluster=["id", "time"], **OPTIONS).params,
    "predict": lambda d: ciperm.ols("y ~ x", DATA, **OPTIONS).predict(d),
    "predict in strata": lambda d: ciperm.ols("x ~ y", DATA, strata="id", **OPTIONS).predict(d),
}


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def advised(call, data):
    with pytest.raises(CipermError) as caught:
        call(data)
    option = re.search(r"with (sep=r?'.*?'|skipinitialspace=True)", str(caught.value))
    assert option, caught.value
    return eval(f"dict({option[1]})")


@pytest.mark.filterwarnings("ignore:cluster. several columns")
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
@pytest.mark.parametrize(("text", "wrong"), FILES.values(), ids=FILES)
def test_the_advised_option_reads_the_file(text, wrong, call):
    assert_allclose(call(read(text, **advised(call, read(text, **wrong)))), call(DATA))


@pytest.mark.parametrize("sep", [";", "\t"])
def test_a_frame_of_responses(sep):
    text = DATA[["y", "x"]].to_csv(index=False, sep=sep)
    assert advised(ciperm.one_sample, read(text)) == {"sep": sep}


def test_only_one_of_two_frames_has_spaces():
    spaced = read(FILES["spaces"][0]).iloc[:, :2]
    found = advised(lambda other: ciperm.two_sample(DATA[["y", "x"]], other), spaced)
    assert found == {"skipinitialspace": True}


def test_a_first_line_that_names_the_separator():
    with pytest.raises(CipermError, match="skiprows=1 and sep="):
        ciperm.ols("y ~ x", read(f"sep=;\n{FILES['semicolons'][0]}"))


def test_a_space_after_a_name():
    with pytest.raises(CipermError, match=r"has 'x ', .*columns\.str\.strip"):
        ciperm.ols("y ~ x", DATA.rename(columns={"x": "x "}))


def test_a_variable_does_not_stand_in_for_a_spaced_column_in_silence():
    x = np.arange(24)
    with pytest.warns(CipermWarning, match="from your variables.*skipinitialspace="):
        assert ciperm.ols("y ~ x", read(FILES["spaces"][0]), **OPTIONS).nobs == len(x)


@pytest.mark.parametrize("name", ["mass, kg", "mass kg", "mass;kg"])
def test_a_name_that_holds_a_separator_is_not_blamed_on_the_file(name):
    data = DATA.rename(columns={"x": name})
    with pytest.raises(CipermError, match=r"^(?!.*sep=)"):
        ciperm.ols("y ~ mass", data)
    assert ciperm.one_sample(data[[name]], **OPTIONS).nobs == 24


def test_a_numeric_column_with_separators_in_its_name_and_index_is_used_with_a_warning():
    """With decimal commas the only column is numeric: it holds the last digits of each line."""
    misread = read(DATA[["y", "x"]].to_csv(index=False, sep=";", decimal=","))
    taxon = DATA.y.rename(lambda row: f"s{row};run1").to_frame("Bacteria;Firmicutes")
    for data in (misread, taxon):
        with pytest.warns(CipermWarning, match="sep=';', and decimal=','"):
            assert ciperm.one_sample(data, **OPTIONS).nobs == 24


def test_a_builtin_is_used_beside_a_spaced_column_of_its_name():
    data = DATA.rename(columns={"x": " min"})
    assert ciperm.ols("y ~ I(id - id.agg(min))", data, **OPTIONS).nobs == 24
