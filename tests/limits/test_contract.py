"""What every solver and every source must do. Add a line to CASES for a new one."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ciperm
from ciperm._arrangements.source import Chunks, Source
from ciperm._limits.linear.refit import Refit
from ciperm._limits.scores.solver import ScoreSolver

RNG = np.random.default_rng(0)
N = 24
GROUP = np.arange(N) % 2
DATA = {"Y": RNG.normal(size=(N, 3)), "x": RNG.normal(size=N), "z": RNG.normal(size=N), "g": GROUP}
BLOCKS = np.arange(N) // 4
UNEVEN = np.arange(N) // 7
ORDERS = np.array([RNG.permutation(N) for _ in range(40)])
LONG = RNG.normal(size=(2, 60, 2))


def ols(formula, **options):
    return ciperm.ols(formula, DATA, rng=1, n_permutations=40, **options)


def ranks(entry, *data, **options):
    return entry(*data, statistic="rank", rng=1, n_permutations=40, **options)


def shift(theta):
    return theta * GROUP


def contrast(residuals, axis):
    return residuals @ (GROUP - 0.5)


CASES = {
    "one regressor": lambda **o: ols("Y ~ x", **o),
    "covariates": lambda **o: ols("Y ~ x + z", **o),
    "robust": lambda **o: ols("Y ~ x + z", cov_type="HC3", **o),
    "strata": lambda **o: ols("Y ~ x + z", strata=BLOCKS, **o),
    "flips in strata": lambda **o: ols("Y ~ x", strata=BLOCKS, scheme="flip", **o),
    "clusters": lambda **o: ols("Y ~ x + z", cluster=np.arange(N) // 2, **o),
    "weights in strata": lambda **o: ciperm.wls(
        "Y ~ x",
        DATA,
        1 + UNEVEN,
        strata=BLOCKS,
        cov_type="nonrobust",
        n_permutations=40,
        rng=1,
        **o,
    ),
    "redrawn": lambda **o: ols("Y ~ g + z", randomized="g", **o),
    "redrawn, robust": lambda **o: ols("Y ~ x + z", randomized="x", cov_type="HC2", **o),
    "redrawn clusters": lambda **o: ols(
        "Y ~ g + z", randomized="g", cluster=np.arange(N) % 12, **o
    ),
    "given": lambda **o: ols("Y ~ x", permutations=ORDERS, **o),
    "subsets": lambda **o: ciperm.two_sample(*LONG, rng=1, n_permutations=40, **o),
    "all permutations": lambda **o: ciperm.two_sample(DATA["Y"][:3], DATA["Y"][3:6], **o),
    "all flips": lambda **o: ciperm.one_sample(DATA["Y"][:5], **o),
    "signed permutations": lambda **o: ols("Y ~ 0 + C(np.arange(24) // 4)", **o),
    "all signed permutations": lambda **o: ciperm.ols(
        "Y ~ x", {"Y": DATA["Y"][:4], "x": DATA["x"][:4]}, **o
    ),
    "rank sum": lambda **o: ranks(ciperm.two_sample, *LONG.round(1), **o),
    "rank sum, strata": lambda **o: ranks(ciperm.two_sample, "Y ~ g", DATA, strata=UNEVEN, **o),
    "signed rank": lambda **o: ranks(ciperm.one_sample, DATA["Y"], **o),
    "quantiles": lambda **o: ciperm.quantreg("Y ~ x", DATA, rng=1, n_permutations=40, **o),
    "huber": lambda **o: ciperm.rlm("Y ~ x + z", DATA, rng=1, n_permutations=40, **o),
    "R's stream": lambda **o: ols("Y ~ x", compat="R"),
    "user's": lambda **o: ciperm.invert(
        DATA["Y"][:, :2], shift, contrast, vectorized=True, rng=1, n_permutations=40, **o
    ),
}


@pytest.fixture(
    scope="module",
    params=[(case, side) for case in CASES for side in ("two-sided", "equal-tailed", "less")],
    ids=", ".join,
)
def pairs(request):
    """The solver and the source of each of a run's parts."""
    case, alternative = request.param
    parts = CASES[case](alternative=alternative)._outcome.parts
    assert all(len(part.inference.limits) for part in parts)  # some solvers then keep their nodes
    return [(part.inference.solver, part.source) for part in parts]


def everything(source):
    return Chunks(list(source.blocks()))


def test_every_kind_of_source_and_refit_has_a_case():
    def concrete(kind):
        below = {leaf for sub in kind.__subclasses__() for leaf in concrete(sub)}
        return below if kind.__abstractmethods__ else below | {kind}

    parts = [part for case in CASES.values() for part in case()._outcome.parts]
    assert {type(part.source) for part in parts} == concrete(Source)
    assert {type(getattr(p.inference.solver, "refit", None)) for p in parts} >= concrete(Refit)


def test_a_source_repeats_itself_in_any_batches(pairs):
    for _, source in pairs:
        rows = np.concatenate([chunk.rows for chunk in source.blocks()])
        assert rows.shape == (source.size, source.n)
        for size in (1, 7, 10**6):
            batches = pickle.loads(pickle.dumps(list(source.batches(size))))
            assert sum(map(len, batches)) == source.size
            assert max(map(len, batches)) <= size
            assert_array_equal(np.concatenate([c.rows for b in batches for c in b]), rows)
        assert_array_equal(np.concatenate([chunk.rows for chunk in source.first(3)]), rows[:3])


def test_shapes(pairs):
    for solver, source in pairs:
        count, found = np.prod(solver.shape), solver.limits(everything(source))
        assert solver.estimate.shape == solver.tolerance.shape == (count,)
        assert solver.bse is None or solver.bse.shape == (count,)
        assert (solver.tolerance > 0).all() and solver.batch_size >= 1
        assert found.lower.shape == found.upper.shape == (count, source.size)
        assert found.flaws.shape in [(1, source.size), (count, source.size)]
        assert solver.alternative != "less" or (found.lower == -np.inf).all()


def test_limits_do_not_depend_on_the_batch_or_on_the_other_parameters(pairs):
    for solver, source in pairs:
        whole = solver.limits(everything(source))
        sent = pickle.loads(pickle.dumps(solver))
        pieces = [sent.limits(batch) for batch in source.batches(17)]
        last = solver.select(np.array([solver.shape[0] - 1]), slice(-1, None))
        assert last.shape == (1, 1) and last.estimate == solver.estimate[-1]
        for side in (0, 1):
            assert_allclose(np.hstack([p[side] for p in pieces]), whole[side], atol=1e-9)
            assert_allclose(last.limits(everything(source))[side], whole[side][-1:], atol=1e-9)


def test_an_arrangement_is_as_extreme_between_its_limits(pairs):
    for solver, source in pairs:
        if isinstance(solver, ScoreSolver):
            continue  # its limits are interpolated, and tests/scores holds its ends to the tests
        batch = everything(source)
        lower, upper, flaws = solver.limits(batch)[:3]
        for distance in (-1.51, -0.33, -0.071, 0.013, 0.27, 0.93):
            theta = solver.estimate + distance
            observed, arranged, tie = solver.statistics(batch, theta)
            above, below = lower <= theta[:, None], upper >= theta[:, None]
            greater = arranged >= (observed - tie)[:, None]
            less = arranged <= (observed + tie)[:, None]
            agrees = {
                "two-sided": greater == (above & below),
                "equal-tailed": (greater == above) & (less == below),
                "less": less == below,
            }[solver.alternative]
            assert (agrees | (flaws > 0)).all()
            # Two residual degrees of freedom make second crossings common.
            assert (flaws > 0).mean() < (0.1 if source.n > 4 else 0.5)
