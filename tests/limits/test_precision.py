"""Data at the edge of floating point."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ciperm
from tests.definition import all_signs, f_pvalue, restricted_residuals


@pytest.mark.parametrize("seed", range(5))
def test_one_columns_offset_leaves_the_other_terms_alone(seed):
    rng = np.random.default_rng(seed)
    time, (x, w, errors) = rng.random(50) / 100 + 1e9, rng.normal(size=(3, 50))
    data = {"y": 1e4 * x + 0.4 * w + errors, "x": x, "w": w}
    far, near = (
        ciperm.ols("y ~ t + x + w", data | {"t": t}, rng=1, n_permutations=999)
        for t in (time, time - 1e9)
    )
    assert far.pvalues.tail(3).equals(near.pvalues.tail(3))
    assert ((far.conf_int() - near.conf_int()).abs().max(axis=1) < 1e-3 * near.bse).tail(3).all()


def two_slopes(rows, spread, seed=1):
    """Eight clusters in two groups, whose slopes in x differ. x is near 0."""
    rng, cluster = np.random.default_rng(seed), np.arange(rows) % 8
    x, z, errors = rng.normal(size=(3, rows))
    g = np.where(cluster % 2, "b", "a")
    y = x * (g == "a") + errors
    return pd.DataFrame({"y": y, "x": x * spread, "z": z, "g": g, "id": cluster})


def far_and_near(formula, data, offset, **options):
    """Fit with x moved by the offset, and with those same stored values moved back."""
    far = data.assign(x=data.x + offset)
    near = far.assign(x=far.x - offset)
    return (ciperm.ols(formula, rows, rng=1, **options) for rows in (far, near))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("offset", "spread"), [(2_460_000, 0.1), (2**24, 1), (1.7e9, 30)])
@pytest.mark.filterwarnings("ignore:.*unbounded")  # four clusters cannot bound one group's line
def test_an_offset_in_an_interaction_with_clusters(offset, spread, seed):
    data = two_slopes(24, spread, seed)
    far, near = far_and_near("y ~ g * x", data, offset, cluster="id")
    assert_array_equal(np.isinf(far.limits)[..., 2:], np.isinf(near.limits)[..., 2:])
    assert_allclose(far.conf_int().tail(2), near.conf_int().tail(2), rtol=1e-6)
    assert_allclose(far.get_prediction().conf_int(), near.get_prediction().conf_int(), atol=1e-6)
    x = np.column_stack([np.ones(24), data.id % 2, data.x, data.id % 2 * data.x])
    signs = all_signs(8)[:, data.id]
    _, expected = f_pvalue(
        data.y.to_numpy(), x, np.eye(4)[3:], signs=signs, clusters=data.id.values
    )
    assert far.pvalues.iloc[-1] == far.f_test([[0, 0, 0, 1]]).pvalue == expected


@pytest.mark.parametrize("strata", [None, "id"])
def test_many_rows_do_not_make_a_close_fit_perfect(strata):
    data = two_slopes(40_000, 5).round({"x": 0})
    data["y"] = data.x * (data.g == "a") + np.random.default_rng(0).normal(0, 0.0003, len(data))
    formula = "y ~ z + x + x:g" if strata else "y ~ z + g * x"
    far, near = far_and_near(formula, data, 1.7e9, strata=strata, n_permutations=39)
    slopes = [term for term in near.params.index if "x" in term or term == "z"]
    assert_allclose(far.bse[slopes], near.bse[slopes], rtol=1e-3)
    assert far.pvalues[slopes].equals(near.pvalues[slopes])


def test_f_and_t_agree_on_many_rows_of_unix_seconds():
    rng, rows = np.random.default_rng(0), 300_000
    (y, z), g, x = rng.normal(size=(2, rows)), np.arange(rows) % 2, rng.integers(86_400, size=rows)
    design = np.column_stack([np.ones(rows), z, g, x, g * x])
    y += (0.3 / rows**0.5 - np.linalg.lstsq(design, y, rcond=None)[0][1]) * z  # so t is near 0.3
    orders = np.array([np.arange(rows), *(rng.permutation(rows) for _ in range(9))])
    data = {"y": y, "z": z, "g": g, "x": x + 1_700_000_000}
    res = ciperm.ols("y ~ z + g * x", data, terms="z", permutations=orders[1:])
    arranged = restricted_residuals(y, design, np.eye(5)[[1]], np.zeros(1))[orders]
    coefficients, squares = np.linalg.lstsq(design, arranged.T, rcond=None)[:2]
    f = coefficients[1] ** 2 / squares
    assert res.f_test("z").pvalue == res.pvalues["z"] == (f >= f[0]).mean()


@pytest.mark.parametrize("offset", [0, 2_460_000, 1.7e9])
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0"])
@pytest.mark.parametrize("seed", range(3))
def test_f_keeps_the_ties_of_data_with_an_offset(offset, cov_type, seed):
    g, x = np.repeat([0, 1], 6), np.tile([-30.1, 0, 30.1], 4)
    y = np.random.default_rng(seed).integers(0, 3, 12) / 10
    options = {"scheme": "flip", "cov_type": cov_type}
    res = ciperm.ols("y ~ g * x", {"y": y, "g": g, "x": x + offset}, **options)
    design = np.column_stack([np.ones(12), g, x, g * x])
    for rows in ([3], [2, 3], [1, 3]):
        matrix = np.eye(4)[rows]
        expected = f_pvalue(y, design, matrix, signs=all_signs(12), cov_type=cov_type)[1]
        assert res.f_test(matrix).pvalue == expected


def test_a_term_at_its_tested_value_does_not_disturb_one_nearly_parallel():
    data = two_slopes(48, 30)
    far, near = far_and_near("y ~ g * x", data, 1.7e9, n_permutations=99)
    level, slope = far.params.iloc[[1, 3]] - [1e-6, 0] * far.bse.iloc[[1, 3]]
    # Both hypotheses put the groups' lines a constant apart from the fitted ones.
    moved = near.params.iloc[1] - (far.params.iloc[1] - level), near.params.iloc[3]
    matrix = np.eye(4)[[1, 3]]
    expected = near.f_test((matrix, moved)).fvalue
    assert far.f_test((matrix, [level, slope])).fvalue == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("errors", [{"cluster": "id"}, {"cov_type": "HC3"}], ids=str)
@pytest.mark.filterwarnings("ignore:.*unbounded")
def test_an_offset_leaves_the_same_terms_without_a_robust_variance(errors):
    data = two_slopes(48, 0.1)
    data.loc[[0, 8], ["g", "x"]] = [["c", -0.3], ["c", 0.4]]  # their own line fits them exactly
    far, near = far_and_near("y ~ g * x", data, 2_460_000, n_permutations=99, **errors)
    assert far.bse.tail(3).isna().equals(near.bse.tail(3).isna())
    means = [res.get_prediction().se_mean for res in (far, near)]
    assert np.isnan(means[1]).sum() == 2
    assert_allclose(*means, rtol=1e-6)


@pytest.mark.parametrize(
    ("formula", "spread"),
    [
        ("y ~ g * x", 0.1),
        ("y ~ z * x", 0.1),
        ("y ~ g + g:x", 0.1),
        ("y ~ x + I(x**2)", 10),
    ],
)
def test_timestamps_that_lose_their_digits_are_to_be_centred(formula, spread):
    data = two_slopes(48, spread)
    data["x"] += 1.7e9
    with pytest.raises(ciperm.CipermError, match=r"x' are far from 0 .* Centre the variable"):
        ciperm.ols(formula, data)
    centred = ciperm.ols(formula, data.assign(x=data.x - 1.7e9), n_permutations=19)
    assert np.isfinite(centred.bse).all()


@pytest.mark.parametrize(
    ("formula", "is_interaction"),
    [
        ("y ~ x + `dose: mg`", False),
        ("y ~ x + clock", False),
        ("y ~ g * h", True),
        ("y ~ 0 + g:h", True),
    ],
)
def test_only_an_interaction_is_suspected_of_an_empty_cell(formula, is_interaction):
    data = two_slopes(48, 1)
    data["h"] = np.where(data.id == 0, "u", "v")
    data["x"], data["clock"] = data.id % 2, np.where(data.id % 2, "9:00", "8:00")
    data["dose: mg"] = 2 * data.x
    with pytest.raises(ciperm.CipermError, match="Remove a term") as refusal:
        ciperm.ols(formula, data)
    assert ("cells is empty" in str(refusal.value)) == is_interaction


@pytest.mark.parametrize("far", [10**3, 10**7, 10**8])
def test_one_regressor_value_far_out(far):
    x, y = (
        np.array([*range(1, 10), far], dtype=object),
        np.array([2, 1, 4, 3, 7, 5, 8, 9, 6, 12], dtype=object),
    )
    orders = np.random.default_rng(0).permuted(np.tile(np.arange(10), (399, 1)), axis=1)
    weights = x - Fraction(sum(x), 10)
    roots = np.array(
        [
            [weights @ (y[s] + sign * y) / (weights @ (x[s] + sign * x)) for sign in (1, -1)]
            for s in orders
        ],
        dtype=float,
    )
    res = ciperm.ols("y ~ x", {"x": x, "y": y}, permutations=orders)
    expected = np.sort(roots.min(axis=1))[19], np.sort(roots.max(axis=1))[-20]
    assert_allclose(res.conf_int().loc["x"], expected, rtol=1e-6)


def test_ties_in_degenerate_studentised_fits():
    # The expected values come from enumeration in exact fractions.
    perfect = {"y": [0, 1, 2, 0], "x": [0, 1, 1, 0], "z": [1, 1, 0, 1]}
    assert ciperm.ols("y ~ x + z", perfect, scheme="flip").pvalues["Intercept"] == 1 / 2
    assert ciperm.ols("y ~ x + z", perfect).pvalues["x"] == 1 / 6
    data = {"y": [1, 1, 0, 0, 0], "x": [0, 2, 1, 0, 2], "z": [-1, 1, 0, 1, 0]}
    res = ciperm.ols("y ~ x + z", data, strata=[0, 1, 1, 0, 0], cov_type="HC0", alternative="less")
    assert res.pvalues_at(3)["z"] == 1 / 6


def test_max_t_keeps_ties_and_knows_its_reach():
    tied = ciperm.one_sample(np.c_[[0, 1, 2, 1, 1, 2, -1, 2], [1, 0, 2, 0, 1, 1, 1, 0]])
    assert tied.joint(method="max-t").conf_int().iloc[1, 0] == 0  # q = t = 3
    for res in (
        ciperm.one_sample(np.c_[[1, 1, 1, 0, 0, 0], [1, 0, 1, 0, 1, 0], [1, 0, 0, 1, 1, 0]]),
        ciperm.two_sample(np.ones((3, 2)), np.full((3, 2), 2)),
    ):
        with pytest.warns(ciperm.CipermWarning, match="unbounded"):
            assert np.isinf(res.joint(method="max-t").conf_int()).all(axis=None)


@pytest.mark.parametrize("scale", [1e-200, 1e160])
def test_mc_error_scales(scale):
    y = np.random.default_rng(0).normal(size=20)
    assert_allclose(
        ciperm.one_sample(scale * y, rng=0).mc_error() / scale,
        ciperm.one_sample(y, rng=0).mc_error(),
    )


@pytest.mark.parametrize("seed", [0, 1, 42, 123])
@pytest.mark.parametrize("options", [{"cluster": np.arange(60) % 12}, {"cov_type": "HC3"}])
def test_a_simulated_regressor_is_not_the_probe_of_the_variance(seed, options):
    rng = np.random.default_rng(seed)
    data = {"x": rng.uniform(0, 10, 60), "y": rng.normal(size=60)}
    res = ciperm.ols("y ~ x", data, rng=1, n_permutations=199, **options)
    assert res.f_pvalue == res.pvalues["x"]


@pytest.mark.parametrize("options", [{}, {"cov_type": "HC3"}, {"cluster": np.arange(60) % 12}])
@pytest.mark.parametrize(("offset", "spread"), [(2_460_000, 1), (1.7e9, 900)])
def test_a_square_that_keeps_a_few_digits_is_fitted_with_a_warning(offset, spread, options):
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"x": spread * rng.random(60), "y": rng.normal(size=60)})
    with pytest.warns(ciperm.CipermWarning, match="Centre the variables") as caught:
        far, near = far_and_near("y ~ x + I(x**2)", data, offset, n_permutations=199, **options)
    assert len(caught) == 1
    # The squares are stored to about 1% of their curve.
    assert_allclose(far.conf_int().iloc[2], near.conf_int().iloc[2], atol=0.05 * near.bse.iloc[2])


def test_a_square_that_keeps_one_digit_is_not_fitted_in_silence():
    data = two_slopes(48, 100)
    with pytest.warns(ciperm.CipermWarning, match="Centre the variables"):
        ciperm.ols("y ~ x + I(x**2)", data.assign(x=data.x + 1.7e9), rng=1, n_permutations=199)


def test_centring_is_not_advised_without_a_product():
    data = two_slopes(48, 1)
    with pytest.raises(ciperm.CipermError, match=r"estimated\. Remove a term\.$"):
        ciperm.ols("y ~ x + w", data.assign(x=data.x + 2000, w=data.x + 2001))
