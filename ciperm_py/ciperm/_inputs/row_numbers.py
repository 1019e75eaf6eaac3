"""The options that give each row a number: weights, frequencies, an offset or an exposure."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ciperm._errors import InputError
from ciperm._inputs.columns import numbers
from ciperm._inputs.grouping import Labels
from ciperm._types import Bools, Floats

# What a row lacks if its number is 0, which drops it.
_WEIGHTS = {"weights": "a weight of 0", "freq_weights": "a frequency of 0", "trials": "no trials"}


def numbers_of(option: Labels) -> Floats:
    """Return an option's number for every row of the data; NaN where it is missing."""
    if len(option.values) > 1:
        raise InputError(f"{option.option}= takes one column, not {len(option.values)}.")
    [(name, values)] = option.named
    return numbers(values, name)


def weighted_rows(read: Mapping[str, Labels], keep: Bools) -> tuple[Bools, tuple[str, ...]]:
    """Drop the rows that weigh nothing from those that are kept, and say how many they are."""
    notes = []
    for option in (read[name] for name in _WEIGHTS if name in read):
        weights = numbers_of(option)
        if (is_negative := keep & (weights < 0)).any():
            raise InputError(
                f"{option.option}= has {is_negative.sum():,} negative value(s), the first at "
                f"position {is_negative.argmax()}. Correct them; 0 leaves a row out."
            )
        if count := np.count_nonzero(keep & (weights == 0)):
            notes.append(f"{count:,} row(s) with {_WEIGHTS[option.option]} were dropped.")
        keep = keep & (weights > 0)
        if not keep.any():
            raise InputError(f"Every complete row has {_WEIGHTS[option.option]}.")
    return keep, tuple(notes)
