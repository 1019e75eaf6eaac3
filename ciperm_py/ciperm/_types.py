"""Type aliases that every stage uses."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]

Alternative = Literal["two-sided", "equal-tailed", "greater", "less"]
CovType = Literal["nonrobust", "HC0", "HC1", "HC2", "HC3"]
Missing = Literal["drop", "raise"]
Method = Literal["corners", "max-t", "bonferroni", "sidak"]
