"""Running a study's chunks, wherever the workers are."""

from collections.abc import Callable
from contextlib import closing
from time import monotonic
from typing import Protocol

from ..base import Progress, reporting, step
from ..base.arrays import FloatArray
from ..base.workers import completed
from .chunks import Chunk, chunks_of, fit_chunk
from .design import Study
from .results import Results, Tally

PARTIAL_SECONDS = 0.3


class Store(Protocol):
    """Keeps finished chunks, so that a later run need not repeat them."""

    def load(self, chunk: Chunk) -> FloatArray | None: ...

    def save(self, chunk: Chunk, outcome: FloatArray) -> None: ...


def run(
    study: Study,
    *,
    store: Store | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    partial: Callable[[Results], object] | None = None,
) -> Results:
    """Fit every chunk that ``store`` lacks. ``partial`` is given the results so far, and the last ones."""
    tally, chunks = Tally(study), chunks_of(study)
    pending = []
    for chunk in chunks:
        outcome = store.load(chunk) if store else None
        if outcome is not None:
            tally.add(chunk, outcome)
        else:
            pending.append(chunk)

    outcomes = completed(
        fit_chunk, [(study, chunk) for chunk in pending], workers=workers, scheduler=scheduler
    )
    next_partial = monotonic()
    with reporting(progress), closing(outcomes):
        for done in range(len(chunks) - len(pending), len(chunks)):
            with step(done + 1, of=len(chunks)):
                index, outcome = next(outcomes)
            if store:
                store.save(pending[index], outcome)
            tally.add(pending[index], outcome)
            if partial and monotonic() >= next_partial and done + 1 < len(chunks):
                partial(tally.results())
                next_partial = monotonic() + PARTIAL_SECONDS
        # Letting the generator end keeps the worker processes for the next study.
        next(outcomes, None)
    results = tally.results()
    if partial:
        partial(results)
    return results
