"""The quick repaint against a plain one, and the room that the labels have."""

from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import RendererAgg

import lensdelay_widgets as ld
from lensdelay_widgets.panels.explorer import STEPS

from . import page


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
    for tab in STEPS.keys() - {"saver"}:
        explorer.show(tab)
        assert_in_order(explorer)
    explorer.show("tuner")
    explorer.tuner.show_fold(0)
    assert_in_order(explorer)
