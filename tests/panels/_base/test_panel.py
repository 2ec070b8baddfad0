"""What every panel does: open alone, say the answer, refuse bad input, and close."""

import base64
import gc
import io
import weakref

import ipywidgets as widgets
import pytest
from PIL import Image

import lensdelay_widgets as ld
from lensdelay_widgets.panels.explorer import TABS

from .. import page
from ..conftest import DELAYS


def test_no_reliable_delay_is_said_first(opened, real_verdicts):
    picker = opened(ld.MethodPicker, k=3, delays=range(100, 200, 10))
    assert page.text(picker).startswith("No reliable delay")
    assert "edge of the range" in page.text(picker)


@pytest.mark.parametrize("kind", ["DataLoader", "MethodPicker", "CVExplorer", "Simulator", "Explorer"])
def test_a_panel_works_alone_and_carries_a_picture(opened, kind):
    system = ld.simulate.paper_artificial(seed=3)
    chosen = {"method": "kernel-fixed", "omega": 900, "delays": DELAYS}
    panel = opened(getattr(ld, kind), system, **chosen)
    assert panel.system is system
    assert panel.result.delay == ld.estimate(system, **chosen).delay
    picture = Image.open(io.BytesIO(base64.b64decode(panel._repr_mimebundle_()["image/png"])))
    assert picture.convert("L").getextrema()[0] < 100


@pytest.mark.slow
def test_closing_frees_every_widget_and_figure(quad):
    before = set(widgets.widget._instances)
    explorer = ld.Explorer(k=3, delays=DELAYS)
    figures = []
    for tab in TABS:
        explorer.show(tab)
        figures += [weakref.ref(figure) for figure in [explorer.figure] if figure]
    explorer.show("picker")
    explorer.configure(method="lndcf")
    explorer.close()
    assert set(widgets.widget._instances) == before
    gc.collect()
    assert len(figures) == 6 and not any(figure() for figure in figures)
    with pytest.raises(ld.InputError, match="closed"):
        explorer.configure(method="dcf")


def test_a_refused_panel_leaves_nothing_behind():
    before = set(widgets.widget._instances)
    with pytest.raises(ld.InputError, match="no setting 'kk'"):
        ld.Explorer(kk=3)
    with pytest.raises(ld.InputError, match="Expected a LensSystem"):
        ld.MethodPicker("J1001.rdb")
    assert set(widgets.widget._instances) == before
