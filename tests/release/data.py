"""The data of the pinned calls, and their usual options. Add draws only at the end."""

import numpy as np
import pandas as pd

import ciperm

# RandomState's stream is frozen, so only a change in the arrangements can move a number.
_draw = np.random.RandomState(0)
X, Y = _draw.normal(size=14), _draw.normal(size=14) + 1
WIDE = _draw.normal(size=(30, 6)) + _draw.normal(size=(30, 1))
LONG = _draw.normal(size=(1200, 2))
ORDERS = np.array([_draw.permutation(28) for _ in range(199)])
GROUP = np.repeat([0.0, 1.0], 14)
DATA = pd.DataFrame(_draw.normal(size=(28, 4)), columns=["y", "w", "x", "z"]).assign(
    g=np.tile(["old", "new"], 14),
    site=np.tile(["b", "c", "a", "d"], 7),
    block=np.repeat(range(7), 4),
    score=_draw.randint(1, 6, 28),
    gap=lambda d: d.x.mask(d.index % 9 == 0),
)
# 12 subjects in 3 arms and in 2 regions, each seen 4 times. Only `level` has a subject's own level.
PANEL = pd.DataFrame(_draw.normal(size=(48, 4)), columns=["y", "w", "x", "z"]).assign(
    id=np.repeat(range(12), 4),
    time=np.tile(["t1", "t2", "t3", "t4"], 12),
    late=np.tile([0, 0, 1, 1], 12),
    arm=np.repeat(["a", "b", "c"] * 4, 4),
    treated=np.repeat([0, 1] * 6, 4),
    dose=np.repeat([0.0, 1.0, 2.5] * 4, 4),
    region=np.repeat(["north", "south"], 24),
    level=lambda d: d.y + np.repeat(_draw.normal(size=12), 4) + d.treated,
)
# An unbalanced 2 x 3 layout with effects, in which no cell has under eight rows.
_cell = _draw.permutation(np.repeat(range(6), [8, 10, 12, 11, 9, 10]))
LAYOUT = pd.DataFrame(_draw.normal(size=(60, 4)), columns=["y", "w", "x", "z"]).assign(
    a=np.array(["lo", "up"])[_cell // 3],
    b=np.array(["p", "q", "r"])[_cell % 3],
    y=lambda d: d.y + 0.3 * _cell + 0.4 * d.x,
    batch=np.arange(60) % 3,
    unit=np.arange(60) // 4,
)
MANY = _draw.normal(size=(24, 430))
COUNTS = _draw.randint(0, 9, (2, 14))


def ols(formula, **options):
    return ciperm.ols(formula, DATA, **{"rng": 1, "n_permutations": 499} | options)


def two(x=X, y=Y, **options):
    return ciperm.two_sample(x, y, **{"rng": 2, "n_permutations": 499} | options)


def one(x=Y, **options):
    return ciperm.one_sample(x, **{"rng": 4, "n_permutations": 499} | options)


def pairs(x=X, y=Y, **options):
    return ciperm.paired(x, y, **{"rng": 5, "n_permutations": 499} | options)


def panel(formula, **options):
    return ciperm.ols(formula, PANEL, **{"rng": 8, "n_permutations": 499} | options)


def layout(formula, **options):
    return ciperm.ols(formula, LAYOUT, **{"rng": 9, "n_permutations": 499} | options)


def difference(residuals, axis=-1):
    return residuals[..., 14:].mean(axis) - residuals[..., :14].mean(axis)


def invert(y=None, phi=lambda theta: theta * GROUP, statistic=difference, **options):
    y = np.r_[X, Y] if y is None else y
    return ciperm.invert(y, phi, statistic, **{"rng": 3, "n_permutations": 199} | options)
