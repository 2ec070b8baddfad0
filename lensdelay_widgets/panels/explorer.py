"""All the panels as one application."""

from collections.abc import Sequence
from typing import Any, TypeVar

import ipywidgets as widgets

from ..core.base import checked_name
from ._controls.elements import classed, set_visible, stack
from ._controls.panel import Panel, action
from ._framework.canvas import Plot
from .campaign_planner import CampaignPlanner
from .comparison import Comparison
from .cv_explorer import CVExplorer
from .data_loader import DataLoader
from .method_picker import MethodPicker
from .saver import Saver
from .simulator import Simulator

AnyPanel = TypeVar("AnyPanel", bound=Panel)

STEPS: dict[str, tuple[str, type[Panel]]] = {
    "loader": ("1 Data", DataLoader),
    "picker": ("2 Measure", MethodPicker),
    "tuner": ("3 Tune", CVExplorer),
    "comparison": ("4 Compare", Comparison),
    "saver": ("5 Save", Saver),
    "simulator": ("Gaps and noise", Simulator),
    "planner": ("Plan a campaign", CampaignPlanner),
}


class Explorer(Panel):
    """Load, measure, tune, compare and save, with the answer always on top.

    Each tab is a panel, built when it is first needed, and is a property of the name that ``show`` takes.

    Parameters
    ----------
    data : LensSystem, Analysis or panel, optional
        Another panel shares its data, settings and results with this one. By default, simulated data.
    **settings
        The keywords of ``estimate``, such as ``method``, ``delays`` or ``k``.

    Examples
    --------
    >>> import lensdelay_widgets as ld
    >>> explorer = ld.Explorer(ld.example(), k=3, delays=range(400, 601))
    >>> explorer.loader.mask("A", [0, 1])
    >>> len(explorer.result.system["A"])
    48
    >>> explorer.close()
    """

    # A tab is revealed only once it is up to date.
    _turn = 2
    _room: tuple[int, int] | None = None

    @property
    def loader(self) -> DataLoader:
        """The Data tab."""
        return self._panel(DataLoader)

    @property
    def picker(self) -> MethodPicker:
        """The Measure tab."""
        return self._panel(MethodPicker)

    @property
    def tuner(self) -> CVExplorer:
        """The Tune tab."""
        return self._panel(CVExplorer)

    @property
    def comparison(self) -> Comparison:
        """The Compare tab."""
        return self._panel(Comparison)

    @property
    def saver(self) -> Saver:
        """The Save tab."""
        return self._panel(Saver)

    @property
    def simulator(self) -> Simulator:
        """The "Gaps and noise" tab."""
        return self._panel(Simulator)

    @property
    def planner(self) -> CampaignPlanner:
        """The "Plan a campaign" tab."""
        return self._panel(CampaignPlanner)

    @action
    def show(self, tab: str) -> None:
        """Turn to a tab.

        Parameters
        ----------
        tab : str
            "loader", "picker", "tuner", "comparison", "saver", "simulator" or "planner".
        """
        checked_name("tab", tab, STEPS)
        self._tab, shown = tab, self._panel(STEPS[tab][1])
        for panel in self._panels.values():
            panel._showing = panel is shown
        self._state.touch("controls")

    def _panel(self, kind: type[AnyPanel]) -> AnyPanel:
        if kind not in self._panels:
            with self._state.acting():
                panel = self._panels[kind] = classed(kind(self, _embedded=True), "ld-stack", "ld-hidden")
                panel._showing = False
                self._pages.children += (panel,)
                if self._room:
                    panel._fill(*self._room)
        return self._panels[kind]

    def _build(self) -> Sequence[widgets.Widget]:
        self._panels: dict[type[Panel], Any] = {}
        self._pages = stack()
        self._tabs = classed(
            self._make.tabs([(title, tab) for tab, (title, _) in STEPS.items()], self.show), "ld-steps"
        )
        self.show("picker")
        return [self._tabs, self._pages]

    def _fill(self, width: int, height: int) -> None:
        self._room = width, height
        for panel in self._panels.values():
            panel._fill(width, height)

    def _sync(self) -> None:
        self._tabs.value = self._tab
        # The old tab goes first, so that two are never on the page at once.
        for panel in sorted(self._panels.values(), key=lambda panel: panel._showing):
            set_visible(panel, panel._showing)

    def _pictured(self) -> Plot | None:
        return self._panels[STEPS[self._tab][1]]._plot if self._panels else None

    def close(self) -> None:
        for panel in getattr(self, "_panels", {}).values():
            panel.close()
        super().close()
        self._panels = {}
