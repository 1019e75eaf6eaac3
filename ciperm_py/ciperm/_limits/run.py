"""Run a solver over a source of arrangements: in batches, on workers, with a progress bar."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import Any

import numpy as np

from ciperm._arrangements.chunks import Chunk
from ciperm._arrangements.source import Source

Arrays = tuple[np.ndarray[Any, Any], ...]
PATIENCE = 2.0  # seconds before a run proves long


def run(
    job: Callable[[Iterable[Chunk]], Arrays],
    source: Source,
    batch_size: int,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Arrays:
    """Join what `job` returns for each batch along the last axis, which runs over arrangements."""
    batches = source.batches(batch_size)
    results: Iterable[Arrays] = map(job, batches)
    if n_jobs is not None:
        from joblib import Parallel, delayed

        results = Parallel(n_jobs, return_as="generator")(map(delayed(job), batches))

    joined: Arrays = ()
    done, bar, started = 0, None, time.monotonic()
    with ExitStack() as stack:
        for parts in results:
            joined = joined or tuple(np.empty((*p.shape[:-1], source.size), p.dtype) for p in parts)
            count = parts[0].shape[-1]
            for whole, part in zip(joined, parts, strict=True):
                whole[..., done : done + count] = part
            is_long = done + count < source.size and time.monotonic() - started > PATIENCE
            if bar is None and (is_long if progress is None else progress):
                from tqdm.auto import tqdm

                bar = stack.enter_context(
                    tqdm(desc=source.kind, total=source.size, initial=done, unit="")
                )
            if bar is not None:
                bar.update(count)
            done += count
    for whole in joined:
        whole.flags.writeable = False
    return joined
