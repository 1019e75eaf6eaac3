"""Do units of work: here or on joblib's workers, with a progress bar."""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ciperm._arrangements.source import Batch, Source
from ciperm._inputs.options import Options
from ciperm._numerics import side_by_side

Arrays = tuple[np.ndarray, ...]
Unit = TypeVar("Unit")
Done = TypeVar("Done")
PATIENCE = 2.0  # seconds before a run proves long


@dataclass(frozen=True)
class Workers:
    """The options `n_jobs` and `progress`. Neither changes a result."""

    n_jobs: int | None = None
    progress: bool | None = False

    @classmethod
    def of(cls, options: Options) -> Workers:
        """Return those that a call asks for."""
        return cls(options.n_jobs, options.progress)

    def map(
        self,
        job: Callable[[Unit], Done],
        units: Iterable[Unit],
        size: Callable[[Unit], int],
        total: int,
        label: str,
    ) -> Iterator[Done]:
        """Yield the job's results in order. The bar counts each unit's `size` up to `total`."""
        sizes: list[int] = []
        # Once it has freed a block this large, glibc keeps smaller working arrays' pages for the
        # next chunk. Until then it may hand them back each time, which can triple a run's time.
        np.empty(2**20)

        def counted(unit: Unit) -> Unit:
            sizes.append(size(unit))
            return unit

        done, bar, started = 0, None, time.monotonic()
        with ExitStack() as stack:
            for i, result in enumerate(self._results(job, map(counted, units))):
                is_long = done + sizes[i] < total and time.monotonic() - started > PATIENCE
                if bar is None and (is_long if self.progress is None else self.progress):
                    from tqdm.auto import tqdm

                    bar = stack.enter_context(tqdm(desc=label, total=total, initial=done, unit=""))
                if bar is not None:
                    bar.update(sizes[i])
                done += sizes[i]
                yield result

    def over(self, job: Callable[[Batch], Done], source: Source, batch_size: int) -> Iterator[Done]:
        """Yield the job's result for each batch of arrangements."""
        return self.map(job, source.batches(batch_size), len, source.size, source.kind)

    def collect(self, job: Callable[[Batch], Arrays], source: Source, batch_size: int) -> Arrays:
        """Join what the job returns for each batch along the last axis, which runs over them."""
        joined = side_by_side(self.over(job, source, batch_size), source.size)
        for whole in joined:
            whole.flags.writeable = False
        return joined

    def _results(self, job: Callable[[Unit], Done], units: Iterator[Unit]) -> Iterable[Done]:
        if self.n_jobs is None:
            return map(job, units)
        return _on_workers(job, units, self.n_jobs)


def _on_workers(job: Callable[[Unit], Done], units: Iterator[Unit], n_jobs: int) -> Iterator[Done]:
    from joblib import Parallel, delayed, effective_n_jobs
    from joblib.parallel import get_active_backend

    if get_active_backend()[0].supports_return_generator:
        yield from Parallel(n_jobs, return_as="generator")(map(delayed(job), units))
        return
    with Parallel(n_jobs) as parallel:  # in waves, so that few results are held at a time
        while wave := list(itertools.islice(units, 4 * effective_n_jobs(n_jobs))):
            yield from parallel(map(delayed(job), wave))
