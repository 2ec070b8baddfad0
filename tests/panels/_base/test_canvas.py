"""The canvas: its quick repaint, the room for its labels, and what it needs of ipympl and matplotlib."""

import io
import subprocess
import sys
from itertools import combinations

import nbclient
import nbformat
import numpy as np
import pytest
from matplotlib.backends.backend_agg import RendererAgg
from PIL import Image

import lensdelay_widgets as ld
from lensdelay_widgets.panels._base import canvas
from lensdelay_widgets.panels.explorer import TABS

from .. import page


def pixels(plot):
    plot.paint()
    return np.asarray(plot.get_renderer().buffer_rgba()).copy()


def plain_pixels(plot):
    """matplotlib's own drawing of the whole figure, then of the artists that it leaves for animation."""
    renderer = RendererAgg(*plot.figure.bbox.size.astype(int), plot.figure.dpi)
    plot.figure.draw(renderer)
    for ax in filter(lambda ax: ax.get_visible(), plot.figure.axes):
        if ax.axison:
            ax.yaxis.draw(renderer)
        for artist in sorted(ax.get_children(), key=lambda artist: artist.get_zorder()):
            if artist.get_animated() and artist is not ax.yaxis:
                artist.draw(renderer)
    return np.asarray(renderer.buffer_rgba())


def assert_in_order(panel):
    plot = page.part(panel, "ld-plot")
    np.testing.assert_array_equal(pixels(plot), plain_pixels(plot))
    boxes = [ax.get_tightbbox(plot.get_renderer()) for ax in plot.figure.axes if ax.get_visible()]
    width, height = plot.figure.bbox.size
    for ax in filter(lambda ax: ax.get_visible() and ax.axison, plot.figure.axes):
        low, high = ax.get_xlim()
        numbers = [label for label in ax.get_xticklabels() if low <= label.get_position()[0] <= high]
        extents = [label.get_window_extent(plot.get_renderer()) for label in numbers]
        assert not any(one.overlaps(two) for one, two in combinations(extents, 2))
    assert all(
        box.x0 >= -1 and box.y0 >= -1 and box.x1 <= width + 1 and box.y1 <= height + 1 for box in boxes
    )
    assert not any(one.padded(-2).overlaps(two.padded(-2)) for one, two in combinations(boxes, 2))


def test_a_repaint_equals_a_fresh_drawing(explorer):
    plot = page.part(explorer, "ld-plot")
    changes = [
        lambda: explorer.configure(k=2),
        lambda: explorer.configure(k=8),
        lambda: explorer.picker.try_delay(420),
        lambda: explorer.picker.show("kernels"),
        lambda: explorer.picker.estimate_error("monte-carlo", realisations=10),
        lambda: (
            explorer.configure(method="prh", recipe="paper") or explorer.picker.show("structure-function")
        ),
        lambda: plot._handle_custom_msg({"type": "resize", "width": 700, "height": 500}, []),
        lambda: plot._handle_custom_msg({"type": "set_device_pixel_ratio", "device_pixel_ratio": 2}, []),
    ]
    for change in changes:
        before = pixels(plot)
        change()
        assert_in_order(explorer)
        assert not np.array_equal(before, pixels(plot))


@pytest.mark.parametrize(("origin", "scale"), [(0, None), (2_455_000, 1.2345e-15)])
def test_nothing_is_clipped_on_any_tab(opened, quad, origin, scale):
    if scale:
        fluxes = {name: scale * 10 ** (-0.4 * (curve.value - 18)) for name, curve in quad.items()}
        curves = {name: (quad[name].time + origin, flux, 0.003 * flux) for name, flux in fluxes.items()}
        quad = ld.LensSystem.from_arrays(curves, "flux", name="a_long_file_name_" * 4, simulated=True)
    explorer = opened(ld.Explorer, quad, k=1, delays=range(-120, 121, 4))
    explorer.loader.mask("A", [1])
    explorer.picker.estimate_all()
    explorer.picker.try_delay(0)
    explorer.tuner.cross_validate([1, 2])
    explorer.comparison.compare(["dispersion-d4", "kernel-variable"])
    for tab in TABS.keys() - {"saver"}:
        explorer.show(tab)
        assert_in_order(explorer)
    explorer.show("tuner")
    explorer.tuner.show_fold(0)
    assert_in_order(explorer)


@pytest.mark.slow
def test_the_users_backend_is_left_alone():
    program = """
import matplotlib.pyplot as plt
plt.switch_backend("svg")
before = dict(plt.rcParams)
import lensdelay_widgets as ld
ld.CampaignPlanner().wait()
assert plt.get_backend() == "svg" and dict(plt.rcParams) == before and not plt.get_fignums()
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "before", ["", "import matplotlib.pyplot as plt", "import matplotlib.pyplot as plt; plt.plot([1])"]
)
def test_the_users_own_plots_still_show_in_a_notebook(before):
    cells = (
        f"{before}\nimport lensdelay_widgets as ld; panel = ld.CampaignPlanner()",
        "import matplotlib.pyplot as plt; plt.plot([1, 2]);",
    )
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    nbclient.execute(notebook)
    shown = [[sorted(output.data) for output in cell.outputs] for cell in notebook.cells]
    picture = ["image/png", "text/plain"]
    assert shown == [[picture] * ("plot(" in before), [picture]]


def test_plots_take_the_room_that_the_page_reports(opened):
    explorer = opened(ld.Explorer, k=3, delays=range(400, 601, 4))
    (room,) = (widget for widget in explorer.children[0].children if "ld-room" in widget._dom_classes)
    sizes = []
    for told in ("430 700", "1330 1080", "nonsense"):
        room.value = told
        explorer.show("loader" if told == "nonsense" else "picker")
        sizes.append(tuple(explorer.figure.bbox.size.round()))
    assert sizes == [(400, 440), (1300, 704), (1300, 496)]


# This loads the libraries as a later release might be: with each of these private names changed to another.
WITHOUT_PRIVATE_NAMES = r"""
import re
from importlib.machinery import SourceFileLoader

PRIVATE = r"\b(_size|_handle_message|_png_is_old|_last_buff|_data_url|_canvas_callbacks|_dom_classes)\b"
MODULES = (
    "ipympl.backend_nbagg",
    "ipywidgets.widgets.domwidget",
    "matplotlib.backend_bases",
    "matplotlib.backends.backend_webagg_core",
    "matplotlib.figure",
)
usual_get_code = SourceFileLoader.get_code

def get_code(loader, name):
    if name not in MODULES:
        return usual_get_code(loader, name)
    return compile(re.sub(PRIVATE, r"\1_renamed", loader.get_source(name)), loader.path, "exec")

SourceFileLoader.get_code = get_code
"""
USE_A_PANEL = """
import io
from PIL import Image
import lensdelay_widgets as ld

picker = ld.MethodPicker(method="lndcf", delays=range(400, 601, 4))
plot = picker.figure.canvas
assert hasattr(plot, "_size_renamed") and not hasattr(plot, "_handle_message")
assert not hasattr(picker, "_dom_classes") and not hasattr(picker.figure, "_canvas_callbacks")
frames = []
plot.send = lambda content, buffers=(): frames.extend(buffers)

def from_browser(kind, **parts):
    plot._handle_custom_msg({"type": kind, **parts}, [])

def next_frame():
    frames.clear()
    from_browser("draw")
    (png,) = frames
    return Image.open(io.BytesIO(png))

def click_on_cost(delay):
    ax = plot.subplots["cost"].ax
    x, y = ax.transData.transform((delay, sum(ax.get_ylim()) / 2))
    for kind in ("button_press", "button_release"):
        from_browser(kind, x=x, y=plot.figure.bbox.height - y, button=0, buttons=1, modifiers=[])

from_browser("refresh")
from_browser("initialized")
first = next_frame()
assert first.convert("L").getextrema()[0] < 100
click_on_cost(440)
assert picker._state.trial_reconstruction.delay == 440 and next_frame().tobytes() != first.tobytes()

for room, size in (((830, 720), (800, 440)), ((576, 720), first.size)):
    picker._fit_to_page(*room)
    assert next_frame().size == size

picker.try_delay = lambda delay: 1 / 0
click_on_cost(460)
assert isinstance(picker._state.error, ZeroDivisionError)
assert "image/png" in picker._repr_mimebundle_()
"""


@pytest.mark.slow
def test_a_panel_opens_draws_and_answers_the_mouse_without_the_libraries_private_names():
    subprocess.run([sys.executable, "-c", WITHOUT_PRIVATE_NAMES + USE_A_PANEL], check=True)


def test_frames_are_sent_unasked_only_once_a_browser_has_the_canvas(explorer, monkeypatch):
    plot, frames = page.part(explorer, "ld-plot"), []
    monkeypatch.setattr(canvas, "SECONDS_BETWEEN_FRAMES", 0)
    monkeypatch.setattr(plot, "send", lambda content, buffers=(): frames.extend(buffers))
    explorer.configure(k=2)
    assert not frames
    plot._handle_custom_msg({"type": "refresh"}, [])
    explorer.configure(k=4)
    np.testing.assert_array_equal(Image.open(io.BytesIO(frames[-1])), pixels(plot)[..., :3])
