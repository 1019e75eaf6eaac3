"""Confidence intervals from permutation tests.

Start with `ols` or `two_sample`. `ciperm.r` has the functions of the R package ciperm, and
`ciperm.bridge` calls that package itself.
"""

from ciperm import bridge, r
from ciperm._api.from_statsmodels import from_statsmodels
from ciperm._api.inversion import invert
from ciperm._api.regressions import glm, logit, ols, poisson, quantreg, rlm, wls
from ciperm._api.samples import one_sample, paired, two_sample
from ciperm._errors import CipermError, CipermWarning
from ciperm._results.objects.joint import JointResults
from ciperm._results.objects.results import Results
from ciperm._results.objects.table_hooks import register_stargazer

__version__ = "0.3.0"

__all__ = [
    "CipermError",
    "CipermWarning",
    "JointResults",
    "Results",
    "bridge",
    "from_statsmodels",
    "glm",
    "invert",
    "logit",
    "ols",
    "one_sample",
    "paired",
    "poisson",
    "quantreg",
    "r",
    "register_stargazer",
    "rlm",
    "two_sample",
    "wls",
]
