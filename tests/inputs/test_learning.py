"""Whether a design's span depends on what its transforms learnt from the rows of the fit."""

import numpy as np
import pandas as pd
import pytest

from ciperm._inputs.formula.build import formula_design


def scattered(rows):
    rng = np.random.default_rng(0)
    columns = {name: rng.uniform(1, 5, rows) for name in "xzy"}
    return pd.DataFrame(columns).assign(g=np.resize(list("abc"), rows))


GRID = pd.MultiIndex.from_product([[1, 2, 3, 4, 5], [1, 3, 5], list("abc")], names=list("xzg"))
DATA = {"scattered": scattered(20), "balanced": GRID.to_frame(index=False).assign(y=range(45))}

# By algebra: a change of origin or unit either stays within the other columns, or does not.
FIXED = [
    "x + g",
    "log(x) + I(z > 2) + C(g, Treatment('b'))",
    "center(x)",
    "scale(x) * scale(z)",
    "poly(x, 2)",
    "poly(z, 2) * g",
    "g * center(x)",
    "0 + g + g:center(x)",
    "center(x) + I(center(x)**2)",
    "x + I(scale(x)**2)",
    "0 + scale(x, center=False)",
    "I((x - 3)**2)",
    "I(x - x.mean())",
    "np.exp(center(x))",  # a multiple of exp(x)
]
LEARNED = [
    "I(center(x)**2)",
    "0 + center(x)",
    "0 + scale(x)",
    "0 + poly(x, 2)",
    "g:center(x)",
    "center(z) + center(x):center(z)",
    "center(x) + I(center(x) * center(z))",
    "np.exp(scale(x))",
    "I(center(x) > 0)",
    "I((x - x.mean())**2)",
    "bs(x, df=3)",
    "bs(x, df=4)",
    "bs(x, knots=[3])",
    "bs(x, df=4, lower_bound=0, upper_bound=6)",
    "bs(center(x), knots=[0], degree=1, lower_bound=-4, upper_bound=4)",
    "log(x - x.min() + 1)",
    "pd.cut(x, 2)",
    "ns(x, 2)",
    "ns(x, knots=[3])",
    "0 + cr(x, df=3)",
    "0 + cc(x, df=3)",
    # Any spline is taken to, even if its knots and range are given.
    "bs(x, knots=[3], lower_bound=0, upper_bound=6)",
    "ns(x, knots=[3], lower_bound=0, upper_bound=6)",
]


def is_learned(rhs, data, strata=None):
    return formula_design(f"y ~ {rhs}", data, strata, "drop").structure.has_learned_columns()


@pytest.mark.parametrize("data", DATA.values(), ids=DATA)
@pytest.mark.parametrize("rhs", FIXED + LEARNED)
def test_the_span(rhs, data):
    assert is_learned(rhs, data) is (rhs in LEARNED)


@pytest.mark.parametrize(
    ("rhs", "expected"),
    [
        ("0 + center(x)", False),
        ("g:center(x)", False),
        ("center(x) + I(center(x)**2)", False),
        ("I(center(x)**2)", True),
    ],
)
def test_strata_count_among_the_columns(rhs, expected):
    assert is_learned(rhs, DATA["scattered"], "g") is expected


@pytest.mark.parametrize(("origin", "unit"), [(0, 1e-9), (0, 1e9), (1.7e9, 100)])
@pytest.mark.parametrize("rows", [12, 20_000])
def test_size_origin_and_unit_do_not_matter(rows, origin, unit):
    data = scattered(rows)
    data["x"] = origin + unit * data.x
    for rhs in ("g * center(x)", "x + I(scale(x)**2)", "I(center(x)**2)", "g:center(x)"):
        assert is_learned(rhs, data) is (rhs in LEARNED)


def test_a_polynomial_in_a_very_skewed_variable():
    assert not is_learned("poly(x, 4)", scattered(30).assign(x=np.geomspace(1e-9, 1e3, 30)))
