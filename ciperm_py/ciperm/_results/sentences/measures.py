"""What a model's linear predictor stands for."""

from __future__ import annotations

from typing import NamedTuple


class Measure(NamedTuple):
    """It is such a figure of the response, as in "the log odds of y"."""

    name: str = "mean"
    unlinked: str = ""  # its name on the response's own scale, if a link makes that another
    exp: str = ""  # that of its exponential, if it is a logarithm
    ratio: str = ""  # that of the exponential of a difference
