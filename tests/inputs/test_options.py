"""Bad options, and jobs that are too large."""

import inspect
import math
import re
import subprocess
import sys
import textwrap

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import binom

import ciperm
from ciperm import CipermError, CipermWarning

X, Y = np.arange(8.0), np.array([3, 1, 4, 1, 5, 9, 2, 6.0])
ENTRIES = {
    "ols": lambda **o: ciperm.ols("y ~ x", {"y": Y, "x": X}, **o),
    "two_sample": lambda **o: ciperm.two_sample(Y[:4], Y[4:], **o),
    "invert": lambda **o: ciperm.invert(
        Y, lambda t: t * X, lambda r, axis=-1: r @ (X - 3.5), None, None, True, **o
    ),
    "one_sample": lambda **o: ciperm.one_sample(Y, **o),
    "paired": lambda **o: ciperm.paired(X, Y, **o),
}


@pytest.mark.parametrize("entry", ENTRIES.values(), ids=ENTRIES)
@pytest.mark.parametrize(
    ("options", "kind", "message"),
    [
        ({"n_permutation": 9}, TypeError, "Did you mean 'n_permutations'"),
        ({"seed": 1}, TypeError, "Did you mean 'rng'"),
        ({"alternative": "two_sided"}, ValueError, "Did you mean 'two-sided'"),
        ({"missing": "none"}, ValueError, "'drop', 'raise'"),
        ({"compat": "r"}, ValueError, "'R' or None|takes no compat"),
        ({"n_permutations": 0}, ValueError, "at least 1"),
        ({"n_permutations": 99.5}, ValueError, "whole number"),
        ({"n_permutations": math.nan}, ValueError, "whole number"),
        ({"n_permutations": "all"}, TypeError, "whole number"),
        ({"rng": -1}, ValueError, "non-negative integer"),
        ({"n_jobs": 0}, ValueError, "no workers"),
        ({"progress": "no"}, TypeError, "True or False"),
    ],
)
def test_bad_options(entry, options, kind, message):
    with pytest.raises(kind, match=message) as caught:
        entry(**options)
    assert isinstance(caught.value, CipermError)


@pytest.mark.parametrize("name", ["ols", "two_sample", "invert"])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"permutations": [range(8), [0] * 8]}, "Row 1 .* not a permutation"),
        ({"permutations": [range(1, 9)]}, "subtract 1"),
        ({"permutations": [np.arange(8) + 0.5]}, "not a permutation"),
        ({"permutations": [range(7)]}, "M x 8"),
        ({"permutations": [range(8), range(7)]}, "differ in length"),
        ({"permutations": [range(8)], "n_permutations": 9999}, "contradicts"),
        ({"permutations": [range(7, -1, -1)], "strata": X % 2}, "between strata"),
    ],
)
def test_bad_permutations(name, options, message):
    with pytest.raises(CipermError, match=message):
        ENTRIES[name](**options)


@pytest.mark.parametrize("method", ["conf_int", "joint", "mc_error", "summary", "summary_frame"])
def test_alpha(method):
    call = getattr(ENTRIES["two_sample"](), method)
    for alpha in (95, 5, 0, 1, math.nan, "0.05"):
        with pytest.raises(CipermError, match="alpha must be between 0 and 1"):
            call(alpha=alpha)
    with pytest.warns(CipermWarning, match="asks for a 5% interval") as caught:
        call(alpha=0.95)
    assert caught[0].filename == __file__
    with pytest.raises(CipermError, match="Did you mean 'alpha'"):
        call(alhpa=0.1)


@pytest.mark.parametrize("name", ENTRIES)
def test_help_shows_what_is_accepted_and_nothing_else(name):
    function = getattr(ciperm, name)
    parameters = inspect.signature(function).parameters
    entries = re.findall(r"^([\w, ]+) : ", function.__doc__, re.M)
    assert sorted(", ".join(entries).split(", ")) == sorted(parameters)
    assert not any("Any" in parameter.annotation.split(" | ") for parameter in parameters.values())
    defaults = {k: p.default for k, p in parameters.items() if p.kind == p.KEYWORD_ONLY}
    assert ENTRIES[name](**defaults | {"rng": 1}).limits.lower.size
    assert ENTRIES[name](strata=None, permutations=None, compat=None).limits.lower.size
    assert ("strata" in parameters) == (name not in ("one_sample", "paired"))


def test_a_float32_alpha_is_the_number_that_was_typed():
    res = ENTRIES["ols"](n_permutations=99, rng=0)
    assert res.conf_int(np.float32(0.01)).equals(res.conf_int(0.01))


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory through Linux's /proc")
def test_huge_jobs_are_refused_before_allocating():
    script = """
        import math, resource
        import numpy as np, pandas as pd, pytest
        import ciperm

        n = 100_000
        data = pd.DataFrame(np.random.default_rng(0).normal(size=(n, 41)))
        data = data.add_prefix("v").assign(id=range(n), a=np.arange(n) % 300, b=np.arange(n) % 301)
        y, names = data.v0.to_numpy(), [f"v{i}" for i in range(1, 41)]
        ciperm.ols("v0 ~ v1", data, n_permutations=9)
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 2**28, -1))

        for job, message in [
            (lambda: ciperm.ols("v0 ~ C(id)", data), "'C.id.' alone has 100,000 levels"),
            (lambda: ciperm.ols("v0 ~ C(a):C(b)", data), "past the cap"),
            (lambda: ciperm.ols("v0 ~ " + "*".join(names), data), "2,000 terms"),
            (lambda: ciperm.ols(f"v0 ~ ({'+'.join(names)})^9", data), "2,000 terms"),
            (lambda: ciperm.ols("v0 ~ (v1 + v2)^999999999", data), "2,000 terms"),
            (lambda: ciperm.ols("v0 ~ " + "(" * 999 + "v1" + ")" * 999, data), "nests"),
            (lambda: ciperm.ols("v0 ~ v1" + " + v1" * 10**5, data), "characters"),
            (lambda: ciperm.two_sample(y[:30], y[30:60], n_permutations=math.inf), "enumerated"),
            (lambda: ciperm.one_sample(y, n_permutations=math.inf), "enumerated"),
            (lambda: ciperm.one_sample(y, n_permutations=10**9), "too large"),
            (lambda: ciperm.one_sample(y.reshape(40, -1), n_permutations=10**8), "too large"),
            (lambda: ciperm.invert(y, np.sin, np.sum, n_permutations=10**9), "too large"),
            (lambda: ciperm.r.ciperm_twosample(y[:9], y[9:18], M=10**9), "too large"),
        ]:
            with pytest.raises(ciperm.CipermError, match=message):
                job()
        print("all refused")
    """
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(script)], capture_output=True, text=True
    )
    assert done.stdout == "all refused\n", done.stderr


def test_wide_formulas_within_the_caps():
    values = np.random.default_rng(0).normal(size=(1200, 1101))
    data = {f"v{k}": column for k, column in enumerate(values.T)}
    others = " + ".join(list(data)[1:])
    assert len(ciperm.ols(f"{others} ~ v0", data, n_permutations=1).params) == 2200
    assert len(ciperm.ols("v0 ~ .", data, n_permutations=1).params) == 1101


@pytest.mark.parametrize(
    ("entry", "keyword", "way"),
    [
        ("one_sample", "mu", "pvalues_at"),
        ("two_sample", "var_equal", "equal_var=False"),
        ("ols", "cov_kwds", "cluster="),
        ("paired", "conf_level", r"conf_int\(alpha="),
    ],
)
def test_options_of_other_libraries_lead_to_ours(entry, keyword, way):
    with pytest.raises(CipermError, match=way):
        ENTRIES[entry](**{keyword: 1})


def refusal(call, **options):
    with pytest.raises(CipermError) as caught:
        call(**options)
    return str(caught.value)


@pytest.mark.parametrize("name", ["ols", "two_sample", "one_sample"])
@pytest.mark.parametrize("more", [{}, {"cov_kwds": {"maxlags": 3}}])
@pytest.mark.parametrize(
    ("kinds", "advice"),
    [
        (["HAC", "hac-panel", "hac-groupsum", "nw_panel", "Newey-West", "DK"], "times as time="),
        (["cluster", "Clustered", "cluster-crv3", "CR2", "CRV1"], "the clusters as cluster="),
    ],
)
def test_errors_for_dependent_rows_are_sent_to_cluster(kinds, advice, more, name):
    for kind in kinds:
        message = refusal(ENTRIES[name], cov_type=kind, **more)
        assert advice in message
        assert not re.search("Did you mean|HC3|equal_var", message)


def test_the_advised_periods_mend_the_level_of_a_series():
    n, rng = 160, np.random.default_rng(0)
    pvalues = []
    for x, y in lfilter([1], [1, -0.7], rng.normal(size=(200, 2, n))):
        options = {"terms": "x", "rng": 0, "n_permutations": 299}
        fits = (
            ciperm.ols("y ~ x", {"x": x, "y": y}, **options, **errors)
            for errors in ({"cov_type": "HC3"}, {"time": np.arange(n)})
        )
        pvalues.append([res.pvalues["x"] for res in fits])
    by_row, by_period = (np.array(pvalues) <= 0.05).sum(axis=0)
    assert by_period <= binom.isf(0.001, 200, 0.05) < by_row


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"cov_type": "robust"}, "pass 'HC3'"),
        ({"cov_type": "non-robust"}, "Did you mean 'nonrobust'"),
        ({"cov_type": "hc1"}, "Did you mean 'HC1'"),
        ({"alternative": "one-sided"}, "'greater' or 'less'"),
        ({"alternative": "one-tailed"}, "'greater' or 'less'"),
        ({"random": "subject"}, "groups as cluster="),
    ],
)
def test_no_suggestion_means_something_else(options, advice):
    assert advice in refusal(ENTRIES["ols"], **options)


def test_a_like_word_is_no_misspelling():
    assert "Choose from" in refusal(ENTRIES["one_sample"], statistic="gmean")
    assert "Choose from" in refusal(ENTRIES["one_sample"]().joint, method="holm-sidak")
    assert "equal_var=False" in refusal(ENTRIES["two_sample"], unequal_var=True)
