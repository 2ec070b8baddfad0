"""What every panel has: the shared state, the answer on top, and the ways in from Python."""

import base64
import functools
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Concatenate, ParamSpec, TypeVar

import ipywidgets as widgets
from matplotlib.figure import Figure

from ...core.base import InputError
from ...core.data import LensSystem
from ...core.inference import Analysis, Estimate
from .._framework.canvas import Plot
from .._framework.dispatch import LOCK
from .._framework.snapshots import new_state, restore
from .._framework.state import State
from .elements import Controls, classed, dispose, set_class
from .header import Header
from .page import page_parts

# A new panel waits this many seconds for its first result, and then appears without it.
PATIENCE = 10.0

Arguments = ParamSpec("Arguments")
AnyPanel = TypeVar("AnyPanel", bound="Panel")


def action(
    method: Callable[Concatenate[AnyPanel, Arguments], None],
) -> Callable[Concatenate[AnyPanel, Arguments], None]:
    """A public method that changes what is on screen. It clears the last error."""

    @functools.wraps(method)
    def act(self: AnyPanel, /, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> None:
        if self.comm is None:
            raise InputError(f"This {type(self).__name__} has been closed. Make a new one.")
        with self._state.acting():
            self._state.problem = None
            method(self, *arguments, **keywords)

    return act


class Panel(widgets.VBox):
    """What every panel has. A subclass builds its controls, and sets them and its plot from the state."""

    # The state's traits that the plot is drawn from.
    _draws: ClassVar[frozenset[str]] = frozenset()
    # Whether the panel, on its own, measures the data and shows the answer.
    _answers: ClassVar[bool] = True
    _turn: ClassVar[int] = 1
    _state: State
    _make: Controls
    # The data that any zoom belongs to.
    _zoomed_on: LensSystem | None = None

    def __init__(self, data: "LensSystem | Analysis | Panel | None" = None, **settings: Any) -> None:
        self._plot: Plot | None = None
        self._views: list[Any] = []
        self._showing, self._embedded = True, settings.pop("_embedded", False)
        # What has changed since the plot was last drawn.
        self._stale = {"data"}
        super().__init__()
        try:
            self._state = data._state if isinstance(data, Panel) else new_state(data)
            self._make = Controls(self._state)
            with self._state.acting(patience=PATIENCE):
                self._state.problem = None
                self._assemble()
                self._open(data, settings)
        except BaseException:
            self.close()
            raise

    def _assemble(self) -> None:
        self._views.append(self)
        if self._embedded:
            self.children = self._build()
        else:
            self._header = Header(self._state, self.cancel, self.measure if self._answers else None)
            self._views.append(self._header)
            self.children = (page_parts(self._make, self._fill), self._header, *self._build())
            self.add_class("ld-root")
        if self._plot:
            self._plot.looked = self._redraw
        self.add_class(f"ld-{type(self).__name__}")
        self._state.views = sorted([*self._state.views, *self._views], key=lambda view: view._turn)
        self._state.touch("controls")

    def _open(self, data: "LensSystem | Analysis | Panel | None", settings: dict[str, Any]) -> None:
        if isinstance(data, Analysis):
            restore(self._state, data, undoable=False)
        if settings or (self._answers and not isinstance(data, Panel)):
            self._state.configure(settings)
        if not isinstance(data, Panel | Analysis):
            self._begin()

    @property
    def system(self) -> LensSystem:
        """The data that the result belongs to: those loaded, less any masked or outside the window."""
        return self._state.system

    @property
    def result(self) -> Estimate | None:
        """The estimate on screen. It is None while a measurement is under way, and after Cancel."""
        return self._state.fit

    @property
    def figure(self) -> Figure | None:
        """The matplotlib figure on screen."""
        return plot.figure if (plot := self._pictured()) else None

    @action
    def configure(self, **settings: Any) -> None:
        """Change the measurement, and measure again.

        Parameters
        ----------
        **settings
            ``method``, ``pair``, ``delays``, ``recipe`` or the method's settings. None leaves one to the
            data.
        """
        self._state.configure(settings)

    @action
    def measure(self) -> None:
        """Finish a measurement that was cancelled."""
        if self._state.fit:
            self._state.assess()
        else:
            self._state.measure()

    @action
    def cancel(self) -> None:
        """Stop all work under way. Finished results stay."""
        self._state.worker.cancel(*self._state.worker.jobs)
        self._state.touch("controls")

    def wait(self) -> None:
        """Block until all work is done and drawn, then raise any error from a callback, worker or plot."""
        self._state.wait()
        self._paint_all()

    async def idle(self) -> None:
        """``wait``, for ``await`` in a notebook. The page stays live meanwhile."""
        await self._state.idle()
        self._paint_all()

    def close(self) -> None:
        """Take the panel off the page and free its figure. The last one of a state stops its work."""
        if self.comm is None:
            return
        with LOCK:
            if state := getattr(self, "_state", None):
                state.views = [view for view in state.views if view not in self._views]
                if not state.views:
                    state.worker.cancel(*state.worker.jobs)
            super().close()
            for part in (*self.children, self.layout):
                dispose(part)
            self.children, self._plot = (), None

    def _build(self) -> Sequence[widgets.Widget]:
        raise NotImplementedError

    def _begin(self) -> None:
        """The work that a panel starts with, when it has data of its own."""

    def _prepare(self) -> None:
        """Start the work that the panel needs whenever it is in view."""

    def _fill(self, width: int, height: int) -> None:
        if self._plot:
            self._plot.fill(width, height)

    def _sync(self) -> None:
        """Set the controls from the state."""

    def _draw(self, plot: Plot) -> None:
        """Set the plot from the state."""

    def _outdated(self) -> bool:
        """Whether the plot's result is about to be replaced, so that it fades instead of being redrawn."""
        return False

    def _body(self, side: Sequence[widgets.Widget], main: Sequence[widgets.Widget]) -> list[widgets.Widget]:
        columns = classed(widgets.VBox(side), "ld-side"), classed(widgets.VBox(main), "ld-main")
        return [classed(widgets.HBox(columns), "ld-body")]

    def _redraw(self) -> None:
        self._stale.add("controls")
        self._state.touch("controls")

    def _follow_data(self) -> None:
        if self._plot and self._zoomed_on is not (loaded := self._state.data.system):
            self._zoomed_on = loaded
            self._plot.go_home()

    def _refresh(self, changed: set[str]) -> None:
        self._stale |= changed & self._draws
        self._follow_data()
        if not self._showing or changed == {"activity"}:
            return
        self._sync()
        if self._plot and self._stale:
            fading = "data" not in self._stale and self._outdated()
            set_class(self._plot, "ld-stale", fading)
            if not fading:
                self._stale = set()
                self._draw(self._plot)
                self._plot.send_frame()

    def _paint_all(self) -> None:
        # Without a browser nothing asks for a frame, and a fault in drawing would go unseen.
        with LOCK:
            for view in self._state.views:
                if isinstance(view, Panel) and view._showing and view._plot:
                    view._plot.paint()

    def _pictured(self) -> Plot | None:
        return self._plot

    def _repr_mimebundle_(self, **keywords: Any) -> dict[str, Any]:
        if self._embedded:
            kind = type(self).__name__
            return {"text/plain": f"{self!r}, a tab of an Explorer. To show one here: {kind}(explorer)"}
        bundle = super()._repr_mimebundle_(**keywords)
        with LOCK:
            if plot := self._pictured():
                bundle["image/png"] = base64.b64encode(plot.picture()).decode()
        return bundle

    def __repr__(self) -> str:
        state = getattr(self, "_state", None)
        return f"<{type(self).__name__}: {state.fit.in_words if state and state.fit else 'no result'}>"
