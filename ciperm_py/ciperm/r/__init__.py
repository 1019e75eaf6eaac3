"""The functions of the R package ciperm, with its arguments, defaults and random stream.

Dots in R's names are underscores here. Where R returns numbers, these return the same numbers;
where R stops on valid data, they return the right answer. R itself is not needed.
"""

from ciperm.r._functions import (
    adjusted_ci,
    alpha_multi,
    ciperm,
    ciperm0,
    ciperm0_multi,
    ciperm_linreg,
    ciperm_multi,
    ciperm_twosample,
)
from ciperm.r._models import (
    make_linear_cov_function,
    make_linreg_stat,
    make_twosample_stat,
    twosample_cov_function,
)
from ciperm.r._random import sample, set_seed, set_state

__all__ = [
    "adjusted_ci",
    "alpha_multi",
    "ciperm",
    "ciperm0",
    "ciperm0_multi",
    "ciperm_linreg",
    "ciperm_multi",
    "ciperm_twosample",
    "make_linear_cov_function",
    "make_linreg_stat",
    "make_twosample_stat",
    "sample",
    "set_seed",
    "set_state",
    "twosample_cov_function",
]
