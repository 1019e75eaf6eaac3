"""Randomised experiments with three arms or more, against all their assignments."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ciperm
from ciperm import CipermError
from tests import definition

ARMS = np.array(list("abcd"))
DESIGNS = {
    "classical": {},
    "robust": {"cov_type": "HC3"},
    "strata": {"strata": "block"},
    "clusters": {"cluster": "unit"},
    "clusters in strata": {"cluster": "unit", "strata": "block"},
}


def trial(options, arms):
    """Give each unit a row or, if it is a cluster, two or three."""
    unit = np.arange(len(arms))
    unit = unit.repeat(2 + unit % 2) if "cluster" in options else unit
    rng = np.random.default_rng(0)
    x, noise = rng.normal(size=(2, len(unit)))
    rows = {"unit": unit, "block": unit % 2, "arm": ARMS[np.array(arms)[unit]], "x": x}
    return pd.DataFrame(rows).assign(y=np.array(arms)[unit] + x**2 + noise)


def assignments(data, among, options):
    """Yield each distinct arm of every row, with some arms redrawn among their own units."""
    units = data.groupby("unit").first()
    inside = units[units.arm.isin(among)]
    groups = inside.groupby("block" if "strata" in options else lambda _: 0).arm
    for parts in itertools.product(*(set(itertools.permutations(arms)) for _, arms in groups)):
        arms = units.arm.copy()
        for (_, own), part in zip(groups, parts, strict=True):
            arms[own.index] = part
        yield arms.to_numpy()[data.unit]


def effects(y, data, arms, among, options):
    """Return the differences from the first of some arms, and their covariance."""
    dummies = arms[:, None] == np.unique(arms)
    x = np.column_stack([dummies, data.x, *([data.block] if "strata" in options else [])])
    errors = {"cov_type": options.get("cov_type", "nonrobust")}
    errors = {"clusters": data.unit.to_numpy()} if "cluster" in options else errors
    [beta], [covariance] = definition.covariances(y[None], x.astype(float), **errors)
    rows = np.eye(x.shape[1])[ARMS.searchsorted(among)]
    matrix = rows[1:] - rows[0]
    return matrix @ beta, matrix @ covariance @ matrix.T


@pytest.mark.parametrize("options", DESIGNS.values(), ids=DESIGNS)
@pytest.mark.parametrize("alternative", ["two-sided", "less"])
def test_a_pair_redraws_its_own_rows(options, alternative):
    data = trial(options, [0, 0, 1, 1, 1, 1, 2, 2, 2, 2, 0])
    fit = ciperm.ols("y ~ x + arm", data, randomized="arm", alternative=alternative, **options)
    res, redrawn = fit.t_test_pairwise("arm"), list(assignments(data, ["b", "c"], options))

    def statistics(theta):
        y, every = (data.y - theta * (data.arm == "c")).to_numpy(), [data.arm.to_numpy(), *redrawn]
        found = (effects(y, data, arms, ["b", "c"], options) for arms in every)
        t = np.array([effect.item() / np.sqrt(variance.item()) for effect, variance in found])
        return t[1:], t[0]

    def pvalue(theta):
        return definition.contrast_pvalue(theta, alternative, statistics)

    assert_allclose(res.pvalues_at(0.4)["c-b"], pvalue(0.4))
    definition.assert_inverts(pvalue, res.conf_int(0.25).loc["c-b"], 0.25, alternative)
    assert_allclose(res.conf_int(0.25)[:2], fit.conf_int(0.25))
    assert_allclose(fit.t_test("2 * arm[T.b] - 2 * arm[T.c]").params, -2 * res.params["c-b"])
    assert set(res.summary_frame(0.25).guarantee) <= {"finite-sample", "doubtful"}


@pytest.mark.parametrize("options", DESIGNS.values(), ids=DESIGNS)
@pytest.mark.parametrize(("others", "values"), [([], [0, 0]), ([3, 3], [0.5, -1])])
def test_the_f_test_redraws_the_arms_that_it_compares(options, others, values):
    data, among = trial(options, [0, 0, 1, 1, 2, 2, 1, *others]), ["a", "b", "c"]
    fit = ciperm.ols("y ~ x + arm", data, randomized="arm", **options)
    ours = fit.f_test({"arm[T.b]": values[0], "arm[T.c]": values[1]})
    y = (data.y - values[0] * (data.arm == "b") - values[1] * (data.arm == "c")).to_numpy()
    every = [data.arm.to_numpy(), *assignments(data, among, options)]
    found = (effects(y, data, arms, among, options) for arms in every)
    f = np.array([effect @ np.linalg.solve(covariance, effect) / 2 for effect, covariance in found])
    assert ours.fvalue == pytest.approx(f[0])
    assert ours.pvalue == pytest.approx(definition.as_extreme(f[1:], f[0], "greater").mean())
    if not others:
        assert fit.anova().loc["arm", "PR(>F)"] == ours.pvalue


def test_each_comparison_is_exact_whatever_the_other_arm_does():
    """Over all assignments of nine skewed units, with wild effects of the third arm."""
    rng = np.random.default_rng(1)
    base, third, x = rng.exponential(size=9) ** 3, 50 * rng.normal(size=3), rng.normal(size=9)
    pvalues = []
    for second in itertools.combinations(range(6), 3):
        arm = np.array([*("b" if i in second else "a" for i in range(6)), *"ccc"])
        data = {"arm": arm, "x": x, "y": base + 2 * (arm == "b") + np.r_[np.zeros(6), third]}
        res = ciperm.ols("y ~ arm + x", data, randomized="arm", terms="arm[T.b]")
        pvalues.append(res.pvalues_at(2).item())
    assert all(np.mean(np.array(pvalues) <= p) <= p + 1e-12 for p in pvalues)
    assert min(pvalues) == 0.1


def test_the_summary():
    data = trial({}, [0] * 5 + [1] * 4 + [2] * 6)
    text = " ".join(str(ciperm.ols("y ~ arm", data, randomized="arm").summary()).split())
    assert "Assignments: all 126 to all 462" in text
    assert "'arm[T.b]', 'arm[T.c]': the arms that are compared are assigned again" in text


def fit(formula="y ~ arm + x", **options):
    return ciperm.ols(formula, trial({}, [0, 1, 2, 3] * 3), randomized="arm", **options)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: fit().t_test("arm[T.b] + arm[T.c]"), "difference of two arms"),
        (lambda: fit().f_test("arm[T.b], arm[T.c] - arm[T.d]"), "all differences among some arms"),
        (lambda: fit().t_test("arm[T.b], 2 * arm[T.b]"), "only once"),
        (lambda: fit().t_test("arm[T.b] + Intercept"), "says nothing of the rest"),
        (lambda: fit("y ~ C(arm, contr.sum)"), "default coding"),
        (lambda: fit(strata=[0, 0, 1, 1, 0, 0, 1, 1, 0, 2, 2, 1]), "'a', 'c' share no stratum"),
        (lambda: fit("y ~ 0 + arm"), "Keep the intercept"),
        (lambda: fit(permutations=[range(12)]), "Pass rng="),
    ],
)
def test_refusals(ask, message):
    with pytest.raises(CipermError, match=message):
        ask()
