"""Seeded calls of `ciperm.r`, and what is pinned of each."""

import numpy as np

from ciperm import r
from tests.release.data import GROUP, WIDE, X, Y

PHI, STATISTIC = r.make_linear_cov_function(X), r.make_linreg_stat(X)
TABLE, BOUNDS = WIDE[:14, :3], (-20, 20)


def r_limits():
    return r.ciperm0_multi(TABLE, PHI, 200, STATISTIC, BOUNDS, infinities=True)


def after(seed, kind, call):
    r.set_seed(seed, kind)
    return call()


R_CALLS = {
    "sample": lambda: r.sample(9),
    "sample, Rounding": lambda: after(3, "Rounding", lambda: r.sample(9)),
    "set_state": lambda: (r.set_state([10403, 624, *range(1, 625)]), r.sample(9))[1],
    "ciperm0": lambda: r.ciperm0(Y, PHI, 6, STATISTIC, BOUNDS),
    "ciperm": lambda: r.ciperm(Y, PHI, 99, STATISTIC, BOUNDS, level=0.9),
    "ciperm, own functions": lambda: r.ciperm(
        np.r_[X, Y], r.twosample_cov_function(X, Y), 99, r.make_twosample_stat(GROUP), BOUNDS
    ),
    "ciperm_multi": lambda: r.ciperm_multi(TABLE, PHI, 400, STATISTIC, BOUNDS, adjusted_ci=True),
    "ciperm_twosample": lambda: r.ciperm_twosample(X, Y, infinities=True),
    "ciperm_linreg": lambda: r.ciperm_linreg(X, Y, BOUNDS, M=99),
    "alpha_multi": lambda: r.alpha_multi(*np.moveaxis(r_limits(), 2, 0), 0.05),
    "adjusted_ci": lambda: r.adjusted_ci(r_limits(), tol=0.01),
}


def of_r(name):
    result = after(11, "Rejection", R_CALLS[name])
    attributes = ("alpha_multiple", "alpha_adjusted", "adjusted_ci", "unadjusted_ci")
    numbers = {key: getattr(result, key, None) for key in attributes}
    return [], {"value": result} | {k: v for k, v in numbers.items() if v is not None}


CALLS = dict.fromkeys(R_CALLS, of_r)
