"""The unit of a study's work: one method on every data set of one function in one cell."""

from typing import NamedTuple

import numpy as np

from ..base import FitError, InputError, tracked
from ..base.arrays import FloatArray
from ..data import even_grid, possible_among
from ..inference import Request
from ..methods import METHODS
from ..models.realisations import refit_delays
from ..simulate import SIMULATORS
from ..simulate.simulation import Mock
from .design import KNOWN_RATIO_AXIS, Study
from .variants import Variant


class Chunk(NamedTuple):
    function: int
    cell: int
    variant: int


def chunks_of(study: Study) -> list[Chunk]:
    """List the chunks one function at a time, so that a part of the study already covers every cell."""
    return [Chunk(*index) for index in np.ndindex(study.functions, len(study.cells), len(study.variants))]


def true_delay(study: Study, cell: int, function: int, pattern: int) -> float:
    shift = study.delay_spread * study.generator(function, 4, pattern).uniform(-1, 1)
    return float(study.cell_settings(cell)["delay"] + shift)


def mock_of(study: Study, cell: int, function: int, pattern: int) -> Mock:
    settings = {**study.cell_settings(cell), "delay": true_delay(study, cell, function, pattern)}
    return SIMULATORS[study.simulator].mock(study.streams(function, pattern), **settings)


def fit_chunk(job: tuple[Study, Chunk]) -> FloatArray:
    """Return the estimated delays (NaN if a fit failed) and the true ones: (2, patterns, realisations)."""
    study, (function, cell, variant) = job
    patterns, realisations = study.repeats(cell)
    outcome = np.full((2, patterns, realisations), np.nan)
    for pattern in tracked(range(patterns)):
        outcome[1, pattern] = true_delay(study, cell, function, pattern)
        try:
            mock = mock_of(study, cell, function, pattern)
        except InputError:
            # The settings are sound, but these random gaps left too few epochs.
            continue
        try:
            outcome[0, pattern] = _fit(study, study.variants[variant], cell, mock, realisations)
        except FitError:
            continue
    return outcome


def _fit(study: Study, variant: Variant, cell: int, mock: Mock, realisations: int) -> FloatArray:
    """Return one method's delay for each realisation of one simulated campaign."""
    method, options = METHODS[variant.method], dict(variant.settings)
    takes_ratio = any(s.name == "flux_ratio" and variant.recipe in s.recipes for s in method.settings)
    if study.cells[cell].get(KNOWN_RATIO_AXIS, study.known_flux_ratio) and takes_ratio:
        options.setdefault("flux_ratio", mock.flux_ratio)
    values = mock.draw(realisations)
    # A noisy realisation stands for the batch, so that no method ever sees the clean curves.
    system = mock.system(values)
    delays = _searched(study, variant, cell, mock)
    request = Request.checked(system, variant.method, None, delays, variant.recipe, **options)
    first, second = (
        conversion.apply(values[image])
        for conversion, image in zip(request.problem.conversions, request.pair, strict=True)
    )
    return refit_delays(method, request.problem, first, second, **request.keywords)


def _searched(study: Study, variant: Variant, cell: int, mock: Mock) -> FloatArray | None:
    """Return the trial delays at which this campaign's images overlap at all."""
    search = variant.search or study.search
    if search is None:
        return None
    delays = even_grid(*search)
    if study.relative_search:
        delays = delays + study.cell_settings(cell)["delay"]
    delays = possible_among(delays, mock.times["A"], mock.times["B"])
    if len(delays) < 3:
        raise FitError("The campaign is shorter than the delays searched.")
    return delays
