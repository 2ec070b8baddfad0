"""How good the fit is, beside the slider that changes it."""

from html import escape

import ipywidgets as widgets

from ...core.inference import Quality
from .._framework.state import State
from .elements import as_text, set_class


def width_badge(quality: Quality | None) -> str:
    if not (quality and quality.width):
        return ""
    kind = "ld-good" if quality.width == "good" else "ld-bad"
    return f'<span class="ld-verdict {kind}">width {escape(quality.width)}</span>'


class QualityLine(widgets.HTML):
    def __init__(self) -> None:
        super().__init__()
        self.add_class("ld-quality")

    def show(self, state: State) -> None:
        """The last words stay, faded, until the next are ready, so that the controls below do not jump."""
        quality = state.quality
        coming = quality is None and state.worker.jobs.keys() & {"fit", "quality"}
        set_class(self, "ld-waiting", coming)
        set_class(self, "ld-of-width", state.choices.width)
        if not (coming and state.previous):
            numbers, advice = (quality.in_numbers, quality.advice) if quality else ("", "")
            said = f"{width_badge(quality)} {as_text(advice)}"
            self.value = f'<div role="status">{said}</div><div>{as_text(numbers)}</div>'
