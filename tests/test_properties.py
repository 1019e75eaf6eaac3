"""Seeded properties that hold for every design."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ciperm

N = 16
ALTERNATIVES = ["two-sided", "equal-tailed", "greater", "less"]
X = np.array([3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8, 9, 7, 9, 3]) / 10
Z = np.array([2, 7, 1, 8, 2, 8, 1, 8, 2, 8, 4, 5, 9, 0, 4, 5]) / 10
BLOCK, CENTRED = np.resize([0, 1], N), X - X.mean()


def slope(r, axis):
    return r @ CENTRED


def regression(formula, **fixed):
    return lambda y, **o: ciperm.ols(formula, {"y": y, "x": X, "z": Z}, **fixed, **o)


DESIGNS = {
    "two samples": lambda y, **o: ciperm.two_sample(y[:7], y[7:], **o),
    "Welch": lambda y, **o: ciperm.two_sample(y[:7], y[7:], equal_var=False, **o),
    "one regressor": regression("y ~ x"),
    "covariates": regression("y ~ z + x"),
    "robust": regression("y ~ z + x", cov_type="HC3"),
    "strata": regression("y ~ x", strata=BLOCK),
    "pairs": lambda y, **o: ciperm.paired(y[:8], y[8:], **o),
    "general": lambda y, **o: ciperm.invert(y, lambda t: t * X, slope, vectorized=True, **o),
}
each_design = pytest.mark.parametrize("fit", DESIGNS.values(), ids=DESIGNS)
each_kind = pytest.mark.parametrize("tied", [False, True], ids=["continuous", "tied"])


def response(seed, tied):
    rng = np.random.default_rng(seed)
    return rng.integers(1, 6, N) / 10 if tied else rng.normal(size=N)


@each_design
@each_kind
@pytest.mark.parametrize("seed", range(4))
def test_shift_and_scale(fit, tied, seed):
    y, options = response(seed, tied), {"rng": seed, "n_permutations": 499}
    base = fit(y, **options)
    for scale, shift in [(1e-9, 0), (1e9, 0), (1e200, 0), (-3, 0), (1, 7), (1, 1e9)]:
        if scale == 1e200 and fit is DESIGNS["general"]:
            with pytest.raises(ciperm.CipermError, match="Rescale"):
                fit(scale * y)
            continue
        res = fit(scale * y + shift, **options)
        ends = np.sort(res.conf_int().iloc[-1] / scale)
        assert_allclose(ends, base.conf_int().iloc[-1], atol=1e-9 + 1e-14 * shift)
        assert res.pvalues.iloc[-1] == base.pvalues.iloc[-1]


@each_kind
@pytest.mark.parametrize("formula", ["y ~ x", "y ~ z + x", "y ~ 0 + C(b) + x"])
@pytest.mark.parametrize("seed", range(4))
def test_shift_of_the_regressor(formula, tied, seed):
    data = {"y": response(seed, tied), "x": X, "z": Z, "b": BLOCK}
    base, res = (
        ciperm.ols(formula, data | {"x": x}, rng=seed, n_permutations=499) for x in (X, X + 1e9)
    )
    assert_allclose(res.conf_int().loc["x"], base.conf_int().loc["x"], atol=1e-5)
    assert res.pvalues["x"] == base.pvalues["x"]
    assert res.summary_frame()["guarantee"].equals(base.summary_frame()["guarantee"])


@each_kind
@pytest.mark.parametrize("equal_var", [True, False])
@pytest.mark.parametrize(
    ("alternative", "mirror"), [("two-sided",) * 2, ("equal-tailed",) * 2, ("greater", "less")]
)
def test_swapping_the_samples(tied, equal_var, alternative, mirror):
    x, y = np.split(response(0, tied), [6])
    one = ciperm.two_sample(x, y, alternative=alternative, equal_var=equal_var)
    other = ciperm.two_sample(y, x, alternative=mirror, equal_var=equal_var)
    assert_allclose(one.conf_int(), -other.conf_int().to_numpy()[:, ::-1], atol=1e-12)
    assert one.pvalues.iloc[0] == other.pvalues.iloc[0]


@each_design
@each_kind
@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.filterwarnings("ignore:.*unbounded")
def test_nesting_and_duality(fit, tied, alternative):
    for seed in range(3):
        res = fit(response(seed, tied) + X, rng=seed, n_permutations=39, alternative=alternative)
        alphas = np.arange(1, 41) / 80
        lower, upper = np.transpose([res.conf_int(alpha).to_numpy() for alpha in alphas])
        assert_array_equal(res.pvalues.to_numpy()[:, None] <= alphas, (lower > 0) | (upper < 0))
        assert (lower[:, :-1] <= lower[:, 1:]).all() and (upper[:, 1:] <= upper[:, :-1]).all()


@each_design
def test_same_rng_same_result(fit):
    y = response(0, False)
    first, again, generator, other = (
        fit(y, rng=rng, n_permutations=99).limits for rng in (5, 5, np.random.default_rng(5), 6)
    )
    assert_array_equal(first, again)
    assert_array_equal(first, generator)
    assert not np.array_equal(first, other)


@each_design
def test_each_of_many_responses_is_as_if_alone(fit):
    y = np.column_stack([response(seed, seed == 1) for seed in range(3)])
    together = fit(y, rng=1, n_permutations=199).conf_int()
    alone = pd.concat([fit(column, rng=1, n_permutations=199).conf_int() for column in y.T])
    assert together.index.names == ["response", "term"]
    assert_allclose(together, alone, atol=1e-11)


@pytest.mark.parametrize("n", [20, 200])
def test_formula_and_vectors_agree(n):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"y": rng.normal(size=n), "g": rng.choice(["b", "a"], n)})
    vectors = ciperm.two_sample(data.y[data.g == "a"], data.y[data.g == "b"], rng=1)
    formula = ciperm.two_sample("y ~ g", data, rng=1)
    assert list(formula.params.index) == ["g[b] - g[a]"]
    assert_array_equal(formula.conf_int(), vectors.conf_int())
    assert_array_equal(formula.conf_int(), ciperm.ols("y ~ g", data, rng=1).conf_int().tail(1))
    assert_allclose(formula.fittedvalues, data.groupby("g").y.transform("mean"))


def test_random_permutations_approach_the_exact_answer():
    x, y = np.split(response(0, False), [7])
    exact = ciperm.two_sample(x, y, n_permutations=math.inf)
    runs = [ciperm.two_sample(x, y, rng=seed).conf_int().iloc[0] for seed in range(25)]
    error = np.std(runs, axis=0) / 5
    assert (np.abs(np.mean(runs, axis=0) - exact.conf_int().iloc[0]) < 4 * error).all()


@pytest.mark.parametrize("name", ["two samples", "one regressor", "strata", "pairs"])
def test_size_is_exact_at_99_permutations(name):
    runs, rng = 600, np.random.default_rng(0)
    options = {"rng": rng, "n_permutations": 99} | ({"terms": "x"} if "regressor" in name else {})
    pvalues = [
        DESIGNS[name](rng.exponential(size=N), **options).pvalues.iloc[-1] for _ in range(runs)
    ]
    for alpha in (0.05, 0.5):
        error = math.sqrt(alpha * (1 - alpha) / runs)
        assert np.mean(np.array(pvalues) <= alpha) < alpha + 3 * error


@pytest.mark.filterwarnings("ignore:.*unbounded", "ignore:No adjusted level")
@pytest.mark.parametrize("entry", ["ols", "two_sample", "one_sample", "paired", "invert"])
def test_every_combination_of_options_works_or_is_refused(entry):
    y, x = response(0, False)[:6], X[:6]
    arguments, robust = {
        "ols": (("y ~ x", {"y": y, "x": x}), {"cov_type": "HC3"}),
        "two_sample": ((y[:3], y[3:]), {"equal_var": False}),
        "one_sample": ((y,), {}),
        "paired": ((x, y), {}),
        "invert": ((y, lambda t: t * x, lambda r, axis: r @ (x - x.mean()), None, None, True), {}),
    }[entry]
    axes = [
        [{"alternative": alternative} for alternative in ALTERNATIVES],
        [
            {"n_permutations": 19},
            {"n_permutations": math.inf},
            {"permutations": [[2, 3, 4, 5, 0, 1]]},
        ],
        [{}, robust],
        [{}, {"strata": BLOCK[:6]}],
        [{}, {"compat": "R"}],
    ]
    worked = 0
    for chosen in itertools.product(*axes):
        options = {key: value for part in chosen for key, value in part.items()}
        refusable = "compat" in options or (
            entry in ("one_sample", "paired") and options.keys() & {"strata", "permutations"}
        )
        try:
            res = getattr(ciperm, entry)(*arguments, rng=1, **options)
        except ciperm.CipermError:
            assert refusable, options
            continue
        worked += 1
        for table in (res.conf_int(0.4), res.joint(0.4).conf_int(), res.mc_error(0.4), res.pvalues):
            assert not np.isnan(table.to_numpy()).any(), options
        assert options["alternative"] in str(res.summary())
    assert worked >= 16
