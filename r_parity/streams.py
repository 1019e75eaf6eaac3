"""The cases for R's random stream, which need R but not the package."""

import hashlib

import numpy as np

from ciperm import r
from ciperm.bridge._session import evaluate, seeded

SIZES = (1, 2, 8, 1, 24, 1000, 32_768, 32_769, 70_000, 5)  # drawn one after the other
STREAMS = [
    (seed, kind)
    for seed in (0, 1, 7, -1, 2**31 - 1, -(2**31) + 1)
    for kind in ("Rejection", "Rounding")
]


def stream_in_r(seed, kind):
    draw = evaluate(f"function() unlist(lapply(c{SIZES}, sample))")
    return np.array(seeded(draw, evaluate("list()"), seed, kind)[0])


def stream_in_python(seed, kind):
    r.set_seed(seed, kind)
    return np.concatenate([r.sample(n) for n in SIZES])


def digest(values):
    return hashlib.sha256(values.astype("<i8").tobytes()).hexdigest()
