"""Data with several dimensions, as arrays, DataArrays and frames."""

import numpy as np
import pandas as pd
import xarray as xr

QUICK = {"rng": 0, "n_permutations": 199}
A, B = np.random.default_rng(0).normal(size=(2, 12, 3, 4))
AGE = np.arange(12.0) ** 2 % 7
SUBJECTS, CHANNELS, TIMES = [f"s{i}" for i in range(12)], ["Pz", "Cz", "Fz"], [0.0, 0.1, 0.2, 0.3]
PEOPLE = pd.DataFrame({"subject": SUBJECTS, "age": AGE, "y": A[:, 0, 0], "b": [0, 1, 2] * 4})


def labelled(values):
    coords = {"subject": SUBJECTS, "channel": CHANNELS, "time": TIMES}
    return xr.DataArray(values, coords, list(coords)).assign_coords(depth=("channel", [3, 2, 1]))


def framed(values):
    columns = pd.MultiIndex.from_product([CHANNELS, TIMES], names=["channel", "time"])
    return pd.DataFrame(values.reshape(12, -1), columns=columns)
