"""The result in words: the header above every panel, and the line that says how good the fit is.

The header gives the answer, what it was measured on, the reasons for its verdict, the work under way and any
error.
"""

from collections.abc import Callable
from html import escape

import ipywidgets as widgets

from ...core.base import InputError
from ...core.base.wording import delay_text, probability_text, verdict_text, width_text
from ...core.contract import Assessment
from ...core.data import KnownDelay, LensSystem
from ...core.inference import Quality, can_fit_jointly
from ...core.methods import METHODS
from ...core.prior import DEFAULT_PRIOR
from .._state.state import State
from .widgets import ControlFactory, as_text, set_class, set_visible, with_class


class Header(widgets.VBox):
    """The top of a panel. Without ``measure`` it gives no answer, only the work under way and its errors."""

    # Words go before pictures, which take longer to send.
    _refresh_order = 0

    def __init__(
        self, state: State, cancel: Callable[[], object], measure: Callable[[], object] | None
    ) -> None:
        make = ControlFactory(state)
        self._state = state
        self._shows_answer = measure is not None
        self._answer = with_class(widgets.HTML(), "ld-answer")
        self._error = with_class(widgets.HTML(), "ld-error", "ld-hidden")
        self._job_label = widgets.Label()
        self._progress_bar = widgets.FloatProgress(max=1)

        cancel_button = with_class(make.button("Cancel", cancel), "ld-cancel")
        measure_button = make.button("Measure", measure or cancel, primary=True)
        self._joint_button = make.button("", state.fit_jointly, primary=True)
        for button in (cancel_button, measure_button, self._joint_button):
            button.layout.width = "auto"
        self._while_busy = widgets.HBox([self._job_label, self._progress_bar, cancel_button])
        self._after_cancel = widgets.HBox([measure_button])
        self._with_more_images = widgets.HBox([self._joint_button])
        statuses = self._while_busy, self._after_cancel, self._with_more_images
        for box in statuses:
            with_class(box, "ld-status", "ld-hidden")

        super().__init__([widgets.HBox([self._answer, *statuses]), self._error])
        self.add_class("ld-header")

    def _prepare(self) -> None:
        """The header needs no work of its own."""

    def _refresh(self, changed: set[str]) -> None:
        state = self._state
        if self._shows_answer:
            self._answer.value = _answer_html(state)
        else:
            self._answer.value = '<div class="ld-delay">Plan a campaign</div>'

        if state.progress:
            self._job_label.value, self._progress_bar.value = state.progress
        set_visible(self._while_busy, state.progress)
        is_complete = state.assessment and state.quality
        set_visible(self._after_cancel, self._shows_answer and not state.worker.jobs and not is_complete)
        self._joint_button.description = f"Fit all {len(state.system.images)} images"
        is_idle = is_complete and not state.progress
        set_visible(self._with_more_images, self._shows_answer and is_idle and _wants_joint_fit(state))

        if state.error:
            self._error.value = f'<p role="alert">{as_text(_error_text(state.error))}</p>'
        set_visible(self._error, state.error)
        set_class(self, "ld-failed", state.error)


class QualityLine(widgets.HTML):
    """Says how good the fit is, beside the slider that changes it."""

    def __init__(self) -> None:
        super().__init__()
        self.add_class("ld-quality")

    def show(self, state: State) -> None:
        quality = state.quality
        is_awaited = quality is None and state.is_running("fit", "quality")
        set_class(self, "ld-waiting", is_awaited)
        set_class(self, "ld-of-width", state.choices.width_name)
        if is_awaited and state.previous_fit:
            # The last words stay, faded, so that the controls below do not jump as the slider moves.
            return
        advice = as_text(quality.advice) if quality else ""
        numbers = as_text(quality.in_numbers) if quality else ""
        self.value = f'<div role="status">{_width_badge(quality)} {advice}</div><div>{numbers}</div>'


def verdict_badge(assessment: Assessment | None, placeholder: str = "") -> str:
    """Return the HTML of a verdict in its colour, or of the placeholder if there is no verdict yet."""
    if assessment is None:
        return f'<span class="ld-verdict">{placeholder}</span>'
    words = "not reliable" if assessment.verdict == "none" else assessment.verdict
    return f'<span class="ld-verdict ld-{escape(assessment.verdict)}">{escape(words)}</span>'


def _width_badge(quality: Quality | None) -> str:
    """Return the HTML that calls the width good, too narrow or too wide, if the method has one."""
    if not (quality and quality.width):
        return ""
    css_class = "ld-good" if quality.width == "good" else "ld-bad"
    return f'<span class="ld-verdict {css_class}">width {escape(quality.width)}</span>'


def _answer_html(state: State) -> str:
    headline = _headline_html(state)
    # Whether the fit is good is another question than whether there is a delay.
    if state.quality and state.quality.width not in (None, "good"):
        headline += f" {_width_badge(state.quality)}"
    context = " · ".join(_context(state))
    reasons = " ".join(_reasons(state))
    return (
        f'<div class="ld-delay" role="status">{headline}</div>'
        f'<div class="ld-context">{as_text(context)}</div>'
        f'<div class="ld-reasons">{as_text(reasons)}</div>'
    )


def _headline_html(state: State) -> str:
    """Return the delay with its verdict, or say why there is none."""
    fit = state.fit
    if fit is None:
        return "Measuring…" if state.is_running("fit") else "Not measured"
    if fit.delay is None:
        return as_text(fit.in_words)
    probability = ""
    if state.assessment and state.assessment.probability is not None:
        probability = f"probability {probability_text(state.assessment.probability)}"
    if state.assessment and state.assessment.verdict == "none":
        best_fit = as_text(f"(best fit: {fit.in_words})")
        return f"No reliable delay <small>{best_fit} {probability}</small>"
    placeholder = "checking…" if state.is_running("assessment") else "not checked"
    badge = verdict_badge(state.assessment, placeholder)
    return f"{as_text(fit.in_words)}, {badge} <small>{probability}</small>"


def _wants_joint_fit(state: State) -> bool:
    """Say whether two of several images have been fitted alone, by a method that could fit them all."""
    choices = state.choices
    can_fit = can_fit_jointly(choices.method, choices.recipe, choices.given)
    return len(state.system.images) > 2 and not state.joint and can_fit


def _context(state: State) -> list[str]:
    """Return the phrases that say what was measured and how, and what the delay can be compared with."""
    system = state.system
    fit = state.fit
    name = system.name or "Your data"
    if system.simulated and "simulated" not in system.name:
        name += " (simulated)"

    method = METHODS[state.choices.method]
    method_text = method.title
    if fit and method.width and fit.request.options[method.width]:
        method_text += f", {width_text(method.width, fit.request.options[method.width])}"

    phrases = [name, method_text]
    if state.choices.recipe == "paper":
        phrases.append("as in the paper")
    if fit:
        phrases.append(f"{fit.kind} fit")
    if state.choices.prior != DEFAULT_PRIOR:
        phrases.append("with your prior")
    if fit and state.checks:
        final = state.checks.result[fit.pair] if state.joint else state.checks.result
        verdict = verdict_text(final.verdict, final.probability)
        phrases.append(f"after the checks, {delay_text(final.delay, final.error)} d, {verdict}")
    known = system.known_delay(*state.pair)
    if known:
        phrases.append(_known_delay_text(system, known))
    return phrases


def _known_delay_text(system: LensSystem, known: KnownDelay) -> str:
    days = f"{known.delay:g}"
    if known.error:
        days += f" ± {known.error:g}"
    days = days.replace("-", "−")
    return f"true delay {days} d" if system.simulated else f"published {days} d ({known.source})"


def _reasons(state: State) -> list[str]:
    """Return the verdict's reasons and the fit's warnings, each once, or else why the fit failed."""
    reasons = list(state.assessment.reasons) if state.assessment else []
    if state.assessment and _wants_joint_fit(state):
        reasons.insert(0, "This is one pair alone: a joint fit of all the images is the better answer.")
    if state.fit:
        reasons += state.fit.warnings
    elif not state.error:
        reasons.append(state.worker.failures.get("fit", ""))
    return list(dict.fromkeys(reasons))


def _error_text(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    return f"Unexpected {type(error).__name__}: {error}"
