"""A response with no relation to the design, to find what is 0 whatever the data."""

from __future__ import annotations

import numpy as np

from ciperm._types import Floats

# With a seed that people use, the probe would be a regressor of their simulations.
_SEED = 0x9C4F_71D3_5BE8_20A6_E317_8D5A_46B9_F02C


def probe_response(rows: int) -> Floats:
    """Return 1 x N values around 0, the same at each call."""
    return np.random.default_rng(_SEED).random((1, rows)) - 0.5
