"""Error() and the pooled F, against R's aov and against their definition."""

import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix
from numpy.testing import assert_allclose, assert_array_equal

import ciperm
from ciperm import CipermError, CipermWarning
from tests.definition import all_signs, as_extreme, restricted_residuals
from tests.model.textbook import NPK, OATS, VISITS, twelve_subjects

SUBJECTS = twelve_subjects()


def pooled_f(y, x, matrix, values, units):
    """Return F and its p-value over all flips, with a full matrix for each unit."""
    hat = x @ np.linalg.pinv(x)
    q = np.linalg.qr(np.linalg.pinv(x).T @ matrix.T)[0]
    labels, codes = np.unique(units, return_inverse=True)
    rows = restricted_residuals(y, x, matrix, values) * all_signs(len(labels))[:, codes]
    residuals, trace = rows - rows @ hat, 0
    for own in labels[:, None] == units:
        size, vectors = np.linalg.eigh(np.eye(own.sum()) - hat[np.ix_(own, own)])
        a = vectors / np.sqrt(np.where(size > 1e-9, size, np.inf)) @ vectors.T
        trace += np.square(residuals[:, own] @ a @ q[own]).sum(axis=1)
    f = np.square(rows @ q).sum(axis=1) / trace
    return f[0], as_extreme(f, f[0], "greater").mean()


def test_repeated_measures():
    table = ciperm.ols("y ~ arm*time + Error(id)", VISITS).anova()
    assert_allclose(table.F, [10.395722, 65.04, 11.52], rtol=1e-7)
    assert_array_equal(table["PR(>F)"] * 256, [4, 2, 2])
    assert table[["df", "units"]].to_numpy().tolist() == [[1, 8], [2, 8], [2, 8]]
    assert list(table.index) == ["arm", "time", "arm:time"]
    assert "the units are the 8 levels of 'id'" in table.attrs["notes"][-1]


def test_a_split_plot():
    res = ciperm.ols("Y ~ N*V + Error(B/V)", OATS, n_permutations=39_999, rng=0)
    table = res.anova()
    assert_allclose(table.F, [37.685647, 1.485340, 0.302824], atol=5e-7)
    assert table["PR(>F)"]["V"] == pytest.approx(0.284, abs=0.005)
    assert "are strata, and the units are the 18 plots" in " ".join(str(res.summary()).split())


@pytest.mark.parametrize("typ", [1, 2, 3])
@pytest.mark.parametrize("error", ["id", "id/(a*b)", "factor(id)/a/b", "g:id", "`id`/a"])
def test_f_is_that_of_aov_in_each_terms_stratum(error, typ):
    """R 4.2.2: aov(y ~ g*a*b + Error(id/(a*b)))."""
    expected = {"g": 0.69559, "a": 0.00974, "b": 3.32396, "g:a": 0.41449, "g:b": 2.12424}
    expected |= {"a:b": 2.73066, "g:a:b": 1.20347}
    table = ciperm.ols(f"y ~ g*a*b + Error({error})", SUBJECTS, n_permutations=9).anova(typ)
    assert_allclose(table.F[list(expected)], list(expected.values()), atol=5e-6)


@pytest.mark.parametrize("strata", [None, "id", "b", "pair"])
@pytest.mark.parametrize("values", [0, 0.3])
def test_the_definition_with_missing_visits(strata, values):
    data = SUBJECTS.assign(pair=SUBJECTS.id // 2).drop([1, 2, 9, 30, 31, 32, 33, 34, 50])
    data = data[data.id < 10].sample(frac=1, random_state=0)
    res = ciperm.ols("y ~ x + a + g:x + Error(id)", data, strata=strata)
    full = model_matrix(f"x + a + g:x + {f'C({strata})' if strata else 1}", data)
    names = ["a[T.a2]", "g[T.g2]:x", "g[T.g3]:x"]
    matrix = np.array([full.columns == name for name in names], dtype=float)
    ours = res.f_test((np.eye(len(res.params))[-3:], values))
    theirs = pooled_f(
        data.y.to_numpy(), full.to_numpy(), matrix, np.full(3, values), data.id.values
    )
    assert_allclose([ours.fvalue, ours.pvalue], theirs)


@pytest.mark.parametrize("cov_type", ["HC0", "HC3"])
def test_with_robust_errors_each_row_is_a_unit(cov_type):
    data = SUBJECTS[:11].assign(w=SUBJECTS.x[:11] ** 2)
    ours = ciperm.ols("y + w ~ x + b", data, cov_type=cov_type).f_test("b", statistic="pooled")
    x = model_matrix("x + b", data).to_numpy()
    for name in "yw":
        theirs = pooled_f(data[name].to_numpy(), x, np.eye(4)[2:], np.zeros(2), np.arange(11))
        assert_allclose([ours.fvalue[name], ours.pvalue[name]], theirs)


def test_error_is_cluster_with_another_default():
    with_error = ciperm.ols("y ~ g*b + Error(id)", SUBJECTS)
    clustered = ciperm.ols("y ~ g*b", SUBJECTS, cluster="id")
    assert with_error.pvalues.equals(clustered.pvalues)
    assert with_error.anova().equals(clustered.anova(statistic="pooled"))
    assert with_error.fvalue == clustered.f_test(np.eye(9)[1:], statistic="pooled").fvalue
    assert_array_equal(with_error.anova(statistic="wald").F, clustered.anova().F[:-1])
    assert "statistic='pooled'" in " ".join(clustered.anova().attrs["notes"])


def test_it_exists_with_more_degrees_of_freedom_than_units():
    data = pd.DataFrame({"id": np.arange(72) // 12, "t": np.arange(72) % 12, "y": SUBJECTS.y})
    res = ciperm.ols("y ~ C(t) + Error(id)", data)
    with pytest.raises(CipermError, match="pass statistic='pooled'"):
        res.f_test("t", statistic="wald")
    classical = ciperm.ols("y ~ C(t)", data, strata="id", n_permutations=9)
    assert res.f_test("t").fvalue == pytest.approx(classical.f_test("t").fvalue)


def test_with_classical_errors_both_statistics_are_the_usual_one():
    res = ciperm.ols("y ~ g*b", SUBJECTS, rng=0, n_permutations=99)
    assert res.anova(statistic="pooled").equals(res.anova())


def test_a_missing_unit_drops_its_row_and_a_dot_leaves_the_units_out():
    data = VISITS.assign(id=VISITS.id.where(VISITS.index > 0))
    res = ciperm.ols("y ~ Error(id) + .", data)
    assert res.nobs == 23
    assert list(res.anova().index) == ["time", "arm"]


def test_too_few_units():
    res = ciperm.ols("y ~ time + Error(id)", VISITS[VISITS.id < 5])
    for ask in (res.anova, lambda: res.f_test("time")):
        with pytest.warns(CipermWarning, match="too few units: 5 have only 32 sign flips"):
            ask()
    with pytest.raises(CipermError, match="one cluster"):
        ciperm.ols("y ~ time + Error(id)", pd.concat([VISITS[:3]] * 2))


@pytest.mark.parametrize(
    ("right", "options", "message"),
    [
        *((f"N + Error({x})", {}, "cannot be read") for x in ("", "1", "B, V", "B + V", "B/")),
        *((f"N + Error({x})", {}, "cannot be read") for x in ("log(B)", "B*V", "B V", "'B'")),
        *((x, {}, "one Error") for x in ("N * Error(B)", "Error(B) + Error(V)", "N - Error(B)")),
        ("(N + Error(B)):V", {}, "one Error"),
        ("N + Error(b)", {}, "Did you mean 'B'"),
        ("N + Error(B/(V*n))", {}, "Did you mean 'N'"),
        ("N + Error(B)", {"cluster": "B"}, "names the clusters itself"),
        ("N + Error(B)", {"cov_type": "HC3"}, "own robust variance"),
        ("N + Error(B/V)", {"strata": "V"}, "makes its blocks the strata"),
    ],
)
def test_refusals(right, options, message):
    with pytest.raises(CipermError, match=message):
        ciperm.ols(f"Y ~ {right}", OATS, **options)


def test_an_unknown_statistic():
    with pytest.raises(CipermError, match="Did you mean 'pooled'"):
        ciperm.ols("y ~ time", VISITS, n_permutations=9).anova(statistic="pool")


def test_a_slope_in_time_varies_between_subjects_whatever_the_repeats():
    data = SUBJECTS.assign(time=SUBJECTS.index % 3)
    nested, plain = (ciperm.ols(f"y ~ time + Error({e})", data).anova() for e in ("id/time", "id"))
    assert nested.equals(plain)


@pytest.mark.parametrize(
    ("terms", "written", "meant"),
    [
        ("g*b", "g/id", "id"),
        ("0 + g*b", "g/id", "id"),
        ("g*half + b", "g:half/id", "id"),
        ("g*half + b", "g/half/id", "id"),
        ("0 + g:C(time)", "g/id", "id"),
        ("C(time)/g", "g/id", "id"),
        ("C(third) + third:time", "third/id", "id"),
        ("C(id) + time", "id/time", "id"),
        ("C(id) + a*b", "id/a/b", "id:a"),
    ],
)
def test_outer_units_that_the_model_fits_give_way_to_inner_ones(terms, written, meant):
    data = SUBJECTS.assign(half=SUBJECTS.id // 2 % 2, time=SUBJECTS.index % 3)
    data["third"] = data.id % 3
    one, other = (
        ciperm.ols(f"y ~ {terms} + Error({error})", data, rng=0, n_permutations=99).bse
        for error in (written, meant)
    )
    assert_allclose(one, other)


@pytest.mark.parametrize("groups", [2, 7])
def test_subjects_are_the_units_though_most_have_one_row(groups):
    subject = np.r_[0:42, 0:5]
    data = {"y": np.sin(np.arange(47)), "g": subject % groups, "id": subject}
    nested, plain = (
        ciperm.ols(f"y ~ C(g) + Error({error})", data, rng=0, n_permutations=99).bse
        for error in ("g/id", "id")
    )
    assert_allclose(nested, plain)


@pytest.mark.parametrize(("inner", "subjects"), [("time", 8), ("time", 5), ("row", 8)])
@pytest.mark.filterwarnings("ignore:There are too few units")
def test_visits_are_no_units_though_the_subjects_are_a_term(inner, subjects):
    data = VISITS.assign(x=np.sin(VISITS.index), row=VISITS.index)[: 3 * subjects]
    res = ciperm.ols(f"y ~ C(id) + x + Error(id/{inner})", data, terms="x")
    assert set(res.anova().units) == {subjects}


@pytest.mark.parametrize("error", ["g/(id/b)", "g/id:b"])
def test_too_few_outer_units_lead_to_the_inner_ones(error):
    with pytest.raises(CipermError, match=r"levels of 'id' are independent.*Error\(g:id\)"):
        ciperm.ols(
            f"y ~ g + Error({error.replace('b', 'row')})", SUBJECTS.assign(row=lambda d: d.index)
        )
    assert ciperm.ols("y ~ g + Error(g:id)", SUBJECTS, n_permutations=9).bse.notna().all()


def test_visits_with_repeats_are_no_independent_plots():
    rng, (subject, visit) = np.random.default_rng(0), np.divmod(np.arange(216) // 3, 6)
    data = {"id": subject, "t": visit, "noise": rng.normal(size=216) + rng.normal(size=12)[subject]}
    data["y"] = data["noise"] + rng.normal(size=12)[subject] * visit
    with pytest.warns(CipermWarning, match=r"plots of a stratum hang together.*Error\(id\)"):
        ciperm.ols("y ~ C(t) + Error(id/t)", data, rng=0).conf_int()
    for formula in ("y ~ C(t) + Error(id)", "noise ~ C(t) + Error(id/t)"):
        assert set(ciperm.ols(formula, data, rng=0).summary_frame().guarantee) == {"approximate"}


def test_the_callers_own_error_is_left_alone():
    Error = np.exp  # noqa: F841
    assert "Error(x)" in ciperm.ols("y ~ Error(x)", SUBJECTS, n_permutations=9).params


def test_few_blocks_are_sent_to_strata():
    with pytest.warns(CipermWarning, match="too few units.*as strata= in place of Error"):
        ciperm.ols("y ~ N*P*K + Error(block)", NPK).anova()
    with pytest.raises(CipermError, match=r"blocks 'C\(block\)', pass those as strata="):
        ciperm.ols("y ~ C(block) + N*P*K", NPK)
    table = ciperm.ols("y ~ N*P*K", NPK, strata="block", n_permutations=99).anova()
    assert set(table.attrs["guarantee"].values()) == {"approximate"}
