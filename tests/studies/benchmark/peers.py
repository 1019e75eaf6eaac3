"""The peers' times in seconds, each after a warm-up; None for a peer that is not installed."""

import functools
import importlib.util
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy import stats

from tests.studies.benchmark.measure import M, once, samples, seconds


def needs(*packages):
    def decorate(timing):
        return timing if all(map(importlib.util.find_spec, packages)) else lambda *args: None

    return decorate


@functools.cache
def scipy_pvalue(n, batch=None):
    """One vectorised p-value for a difference in means. `batch` bounds its memory."""

    def difference(a, b, axis):
        return b.mean(axis) - a.mean(axis)

    data, options = samples(n), {"vectorized": True, "n_resamples": M, "batch": batch}
    return seconds(lambda: stats.permutation_test(data, difference, **options))


def in_r(package, call, x, y):
    """Time a call that uses x, y and M."""
    if shutil.which("Rscript") is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "x"), x)
        np.savetxt(Path(folder, "y"), y)
        script = f"""
            if (!suppressWarnings(suppressMessages(require({package})))) quit()
            x <- drop(as.matrix(read.table("x"))); y <- drop(as.matrix(read.table("y")))
            job <- function(x, y, M) suppressMessages({call})
            set.seed(1); warm_up <- job(head(c(x), 12), head(c(y), 12), 199)
            set.seed(1); cat(system.time(job(x, y, {M}))[["elapsed"]])"""
        done = subprocess.run(
            ["Rscript", "-e", script], cwd=folder, stdout=subprocess.PIPE, text=True, check=True
        )
    return float(done.stdout) if done.stdout else None


def r_ciperm(x, y):
    """With its default arguments the original stops on most seeds at this M."""
    call = """{
        run <- function(...) ciperm.twosample(x, y, M = M, infinities = TRUE, ...)
        if (is.matrix(x)) run(adjusted.ci = TRUE) else run()}"""
    return in_r("ciperm", call, x, y)


def r_cint(x, y):
    return in_r("CIPerm", "cint(dset(y, x, nmc = M))", x, y)


def coin(x, y):
    call = """confint(wilcox_test(
        v ~ g, data.frame(v = c(x, y), g = factor(rep(1:2, c(length(x), length(y))))),
        conf.int = TRUE, distribution = approximate(nresample = M)))"""
    return in_r("coin", call, x, y)


@needs("permute")
def permute(x, y):
    from permute.core import two_sample_conf_int

    two_sample_conf_int(y, x, reps=199, seed=1)
    return once(lambda: two_sample_conf_int(y, x, reps=M, seed=1))


@needs("mne")
def mne(y):
    """Max-t p-values of one sample. MNE counts the data as one of its permutations."""
    from mne.stats import permutation_t_test

    return seconds(lambda: permutation_t_test(y, n_permutations=M + 1, verbose="error"))


@needs("nilearn")
def nilearn(y, x, confounds):
    from nilearn.mass_univariate import permuted_ols

    return seconds(lambda: permuted_ols(x[:, None], y, confounds, n_perm=M, random_state=1))


@needs("pyfixest", "wildboottest")
def wildboottest(formula, data, term, cluster):
    """One term's p-value. The fit itself is not counted."""
    import pyfixest

    fit = pyfixest.feols(formula, data, vcov={"CRV1": cluster})
    return seconds(lambda: fit.wildboottest(reps=M, param=term, seed=1))


@needs("pyfixest")
def ritest(formula, data, term):
    """One p-value, for the coefficient: the quicker of its statistics. The fit is not counted."""
    import pyfixest

    fit = pyfixest.feols(formula, data)
    return seconds(lambda: fit.ritest(term, reps=M, rng=np.random.default_rng(1)))
