"""``time=``: the rows of a series are cut into a few consecutive periods, which act as clusters."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ciperm._errors import InputError
from ciperm._inputs.design import LinearDesign

PERIODS = 8  # few are long, and so nearly independent; these still have 256 sign flips


def in_periods(design: LinearDesign, periods: int | None) -> LinearDesign:
    """Join the design's clusters, which are its distinct times in order, into periods."""
    times = design.clusters
    assert times is not None
    count = len(times.levels)
    if periods is not None and periods > count:
        raise InputError(
            f"periods={periods} is more than the {count:,} distinct times in the rows used. Ask "
            "for fewer."
        )
    periods = periods or min(PERIODS, count)
    codes = times.codes * periods // count
    lengths = np.unique(np.bincount(np.arange(count) * periods // count))
    first, last = (str(time) for time in times.levels[[0, -1]].tolist())
    remark = (
        f"The {count:,} times, from {first} to {last}, are cut into {periods:,} consecutive "
        f"periods of {' or '.join(map('{:,}'.format, lengths))}."
    )
    if len(codes) >= 1.5 * count and design.strata is None:
        remark += " Any units that share a time must be strata or a term."
    more = " For more periods of the same series, raise periods=." * (periods < count)
    return replace(
        design,
        if_few_rows=more,
        clusters=replace(times, codes=codes, levels=pd.RangeIndex(periods)),
        times=times.codes,
        remarks=(*design.remarks, remark),
    )
