"""Data on which an assumption fails, for the tests of the doubts and of their remedies."""

import numpy as np
import pandas as pd

QUICK = {"rng": 0, "n_permutations": 999}

# R's beaver2 (Reynolds 1994): a beaver's temperature every ten minutes, in hundredths over 36 °C.
_BEAVER = """
58 73 93 115 123 124 124 90 95 89 95 100 90 99 99 101 104 104 114 107 98 101 97 97 112 113 114
115 117 112 112 117 128 128 144 151 164 151 198 202 200 224 210 224 211 202 211 201 191 196 203
217 219 218 215 204 196 184 183 184 174 176 176 164 163 206 219 235 225 186 195 195 176 160 189
186 171 178 182 176 181 184 201 210 215 192 164 170 146 141 146 156 155 175 176 173 177 201 204
207
"""
BEAVER = pd.DataFrame(
    {"temp": 36 + np.array(_BEAVER.split(), float) / 100, "activ": np.arange(100) >= 38}
)


def events(count, size):
    return (np.arange(size) < count) * 1.0


def three_rates():
    """The rare events of a large group make the pooled variance too small for the other two."""
    y = np.r_[events(20, 40), events(24, 40), events(9, 300)]
    return pd.DataFrame({"y": y, "g": np.repeat(list("abc"), [40, 40, 300])})


def spreads(seed=0, sizes=(30, 10), scales=(1, 4)):
    rng = np.random.default_rng(seed)
    return [scale * rng.normal(size=size) for size, scale in zip(sizes, scales, strict=True)]


def fan(seed=0):
    x, errors = np.random.default_rng(seed).normal(size=(2, 60))
    return {"x": x, "y": x + np.abs(x) * errors}


def subjects(seed=0):
    """As in the sleep study: 18 subjects on ten days, each with a level and a slope of its own."""
    rng, (subject, day) = np.random.default_rng(seed), np.divmod(np.arange(180), 10)
    level, slope = rng.normal(size=(2, 18))[:, subject]
    y = 250 + 25 * level + (10 + 6 * slope) * day + 25 * rng.normal(size=180)
    return pd.DataFrame({"y": y, "day": day, "subject": subject})


def districts(seed=0, between=1):
    """Twenty districts of five subjects with two rows each. Whole districts are treated."""
    rng, subject = np.random.default_rng(seed), np.arange(200) // 2
    data = pd.DataFrame({"id": subject, "district": subject // 5, "arm": subject // 5 % 2})
    shared = between * rng.normal(size=20)[data.district] + rng.normal(size=100)[subject] / 2
    return data.assign(y=shared + rng.normal(size=200))


def states(seed=0):
    """Twenty states in eight years, two rows a cell. Errors and x persist within a state."""
    rng, (state, year) = np.random.default_rng(seed), np.divmod(np.arange(320) // 2, 8)
    x, y = rng.normal(size=(2, 20, 8)).cumsum(axis=2)[:, state, year]
    return pd.DataFrame({"y": y + rng.normal(size=320), "x": x, "state": state, "year": year})


def firms(seed=0):
    """Two of 30 firms are treated from the fourth year of six, to no effect."""
    rng, (firm, year) = np.random.default_rng(seed), np.divmod(np.arange(180), 6)
    y = rng.normal(size=(30, 6)).cumsum(axis=1).ravel()
    data = pd.DataFrame({"y": y, "firm": firm, "year": year, "treat": firm < 2, "post": year >= 3})
    return data.assign(d=1 * (data.treat & data.post))


def exponential(seed=0, rows=20, responses=200):
    return np.random.default_rng(seed).exponential(size=(rows, responses))


def pairs_of_rows(seed=0, size=2):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(60, 2)), columns=["x", "y"])
    return data.assign(block=np.arange(60) // size)
