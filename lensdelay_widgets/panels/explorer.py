"""The whole application: every panel as a tab, over one shared state and under one header."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import ipywidgets as widgets

from ..core.base import checked_name
from ._base.canvas import Plot
from ._base.panel import Panel, action
from ._base.widgets import set_visible, stack, with_class
from .campaign_planner import CampaignPlanner
from .comparison import Comparison
from .cv_explorer import CVExplorer
from .data_loader import DataLoader
from .method_picker import MethodPicker
from .saver import Saver
from .simulator import Simulator

AnyPanel = TypeVar("AnyPanel", bound=Panel)


class Tab(NamedTuple):
    title: str
    panel_class: type[Panel]


TABS = {
    "loader": Tab("1 Data", DataLoader),
    "picker": Tab("2 Measure", MethodPicker),
    "tuner": Tab("3 Tune", CVExplorer),
    "comparison": Tab("4 Compare", Comparison),
    "saver": Tab("5 Save", Saver),
    "simulator": Tab("Gaps and noise", Simulator),
    "planner": Tab("Plan a campaign", CampaignPlanner),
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

    # The Explorer is refreshed after its panels, so that a tab is revealed only once it is up to date.
    _refresh_order = 2
    # This is the last size that the page reported, for the tabs that are built later.
    _page_size: tuple[int, int] | None = None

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
        checked_name("tab", tab, TABS)
        shown = self._panel(TABS[tab].panel_class)
        self._tab = tab
        for panel in self._panels.values():
            panel._in_view = panel is shown
        self._state.request_refresh()

    def close(self) -> None:
        # An Explorer whose data were refused has no tabs.
        for panel in getattr(self, "_panels", {}).values():
            panel.close()
        super().close()
        self._panels: dict[type[Panel], Any] = {}

    def _panel(self, panel_class: type[AnyPanel]) -> AnyPanel:
        """Return a tab's panel, and build it, out of view, if this is its first use."""
        if panel_class not in self._panels:
            with self._state.changing():
                panel = with_class(panel_class(self, _is_tab=True), "ld-stack", "ld-hidden")
                panel._in_view = False
                self._panels[panel_class] = panel
                self._pages.children += (panel,)
                if self._page_size:
                    panel._fit_to_page(*self._page_size)
        return self._panels[panel_class]

    def _build(self) -> Sequence[widgets.Widget]:
        self._panels = {}
        self._pages = stack()
        titles = [(tab.title, name) for name, tab in TABS.items()]
        self._tab_buttons = with_class(self._make.tabs(titles, self.show), "ld-steps")
        self.show("picker")
        return [self._tab_buttons, self._pages]

    def _update_controls(self) -> None:
        self._tab_buttons.value = self._tab
        # The old tab is hidden first, so that two are never on the page at once.
        for panel in sorted(self._panels.values(), key=lambda panel: panel._in_view):
            set_visible(panel, panel._in_view)

    def _fit_to_page(self, width: int, window_height: int) -> None:
        self._page_size = width, window_height
        for panel in self._panels.values():
            panel._fit_to_page(width, window_height)

    def _plot_in_view(self) -> Plot | None:
        if not self._panels:
            return None
        return self._panels[TABS[self._tab].panel_class]._plot
