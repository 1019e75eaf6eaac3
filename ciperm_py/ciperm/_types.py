"""Type aliases that every stage uses."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]

Alternative = Literal["two-sided", "equal-tailed", "greater", "less"]
CovType = Literal["nonrobust", "HC0", "HC1", "HC2", "HC3"]
Scheme = Literal["permute", "flip"]
FKind = Literal["wald", "pooled"]
Missing = Literal["drop", "raise"]
Method = Literal["corners", "projection", "max-t", "bonferroni", "sidak"]


class Frame(Protocol):
    """A table with named columns, such as Polars' or Arrow's."""

    def __len__(self) -> int: ...

    def __getitem__(self, name: str, /) -> Any: ...


Data: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike] | Frame
Sample: TypeAlias = ArrayLike | Data
Labels: TypeAlias = str | Sequence[str] | Sample
RowNumbers: TypeAlias = str | ArrayLike
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | np.random.BitGenerator | None
RMatrix: TypeAlias = str | Sequence[str] | ArrayLike | tuple[ArrayLike, ArrayLike] | pd.DataFrame
