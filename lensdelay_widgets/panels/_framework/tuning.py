"""The work behind the Tune view: scores, the cost at each width, and what they are compared with."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...core.base import InputError
from ...core.base.arrays import FloatArray
from ...core.inference import (
    Estimate,
    Reconstruction,
    Request,
    checked_candidates,
    reference_fit_if_any,
    run,
    validated,
    width_sensitivity,
    without_delay,
)
from .state import State

Shown = tuple[Estimate, Reconstruction]
LANES = {"validation", "widths"}


def request_of(state: State) -> Request:
    return state.choices.tuning.request(state.system)


def candidates_of(state: State) -> FloatArray:
    """In rising order."""
    validation = state.validation
    return np.unique(validation.candidates if validation else checked_candidates(request_of(state), None))


def shown_fit(state: State) -> Shown | None:
    """The kernel fit to draw: the one on screen, or the last while the next is on its way, or the best."""
    if not state.choices.width:
        return state.preview
    return (state.fit, state.view) if state.view else state.previous if "fit" in state.worker.jobs else None


def start_missing(state: State, refused: Callable[[InputError], object] | None = None) -> None:
    """Start the scores, and then the rest. With ``refused``, data that cannot be scored are no error."""
    jobs, request = state.worker.jobs, request_of(state)

    def start(lane: str, label: str, work: Any, **how: Any) -> None:
        def arrived(result: Any) -> None:
            if refused and isinstance(result, InputError):
                refused(result)
                return
            setattr(state, lane, result)
            if lane == "validation":
                start_missing(state, refused)

        def attempt() -> Any:
            try:
                return work()
            except InputError as refusal:
                if refused is None:
                    raise
                return refusal

        if getattr(state, lane) is None and lane not in jobs:
            state.start(lane, label, attempt, arrived, **how)

    if (validation := state.validation) is None:
        start("validation", "Cross-validating", partial(validated, request))
        return
    refit = without_delay(replace(request, delays=validation.request.delays))
    start("widths", "Measuring at each width", partial(width_sensitivity, refit, validation.candidates))
    if not state.choices.width:
        start(
            "preview",
            "Measuring",
            partial(_drawn, request.with_options({validation.parameter: validation.best})),
        )
    start("opinion", "Checking the delay", partial(reference_fit_if_any, request), background=True)


def _drawn(request: Request) -> Shown | None:
    fit = run(request)
    return None if fit.delay is None else (fit, fit.reconstruct())
