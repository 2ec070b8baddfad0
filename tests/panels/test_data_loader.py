import ipywidgets as widgets
import numpy as np
import pytest

import lensdelay_widgets as ld
from lensdelay_widgets.core.data import Group
from lensdelay_widgets.io.catalogue import CATALOGUE
from lensdelay_widgets.panels._base.widgets import UploadButton
from lensdelay_widgets.panels.data_loader.controls import keywords_for_roles

from . import page
from .conftest import DELAYS

OTHER = ld.simulate.paper_artificial(seed=7, delay=-300)
CLEAN = ld.simulate.quasar(duration=1, seed=1)
MIXED = ld.simulate.add_telescopes(CLEAN, 2, zero_point=2, extra_flux=0)
SECOND = Group("", "telescope 2")
QUICK = {"method": "linear", "delays": range(-60, 61)}


@pytest.fixture
def loader(opened):
    return opened(ld.DataLoader, method="lndcf", delays=DELAYS)


@pytest.fixture
def mixed(opened):
    """A loader whose curves come from two telescopes."""
    return opened(ld.DataLoader, MIXED, **QUICK)


def test_an_upload_replaces_the_data_and_the_ranges(loader):
    lines = page.csv_of(OTHER).split(b"\n")
    lines[3] = lines[3].rsplit(b",", 2)[0] + b",nan,1"
    page.upload(loader, "upload", **{"lens.csv": b"\n".join(lines)})
    assert loader.system["A"] == OTHER["A"] and len(loader.system["B"]) == 49
    assert loader.result.method == "lndcf" and loader.result.delay == pytest.approx(-300, abs=60)
    assert loader.system.notes and all(note in page.text(loader) for note in loader.system.notes)
    page.press(loader, "Undo")
    assert loader.system.simulated and loader.result.settings["delays"] == DELAYS


def test_one_file_for_each_image_by_upload_or_by_path(loader, tmp_path):
    paths = {image: tmp_path / f"my lens_{image}.dat" for image in OTHER.images}
    for image, curve in OTHER.items():
        np.savetxt(
            paths[image], np.column_stack([curve.time, curve.value, curve.error]), header="time flux err"
        )
    page.upload(loader, "upload", **{path.name: path.read_bytes() for path in paths.values()})
    assert loader.system.curves == OTHER.curves
    loader.undo()
    page.box(loader, "path").value = f'"{paths["A"]}"; {paths["B"]}'
    assert loader.system.curves == OTHER.curves


@pytest.mark.parametrize("content", [b"", b"\x00\x01\x02\xff" * 50, b"no\nnumbers\nhere"])
def test_an_unreadable_upload_leaves_the_data_in_place(loader, content):
    system, fit = loader.system, loader.result
    page.upload(loader, "upload", **{"bad.csv": content})
    assert "bad.csv" in page.error(loader)
    assert loader.system is system and loader.result is fit


def test_columns_can_be_named_by_hand(loader):
    page.upload(loader, "upload", **{"odd.csv": page.csv_of(OTHER, "when,p,q,r,s")})
    loader._view_tabs.value = "columns"
    for menu, role in zip(
        loader._column_editor.role_menus.values(), ["time", "B", "error of B", "A", "error of A"], strict=True
    ):
        menu.value = role
    page.menu(loader, "reading").value = "flux"
    page.press(loader, "Read it this way")
    assert not page.error(loader)
    assert (loader.system["B"], loader.system["A"], loader.system.unit) == (*OTHER.curves, "flux")


def test_a_file_without_errors_is_settled_from_a_drop_down(loader):
    page.upload(loader, "upload", **{"bare.csv": page.csv_of(OTHER, "mjd,flux_A,airmass,flux_B,seeing")})
    assert "fractional_error" in page.error(loader)
    page.menu(loader, "choice").index = 1
    np.testing.assert_allclose(loader.system["A"].error, 0.02 * OTHER["A"].value)


@pytest.mark.parametrize(
    ("roles", "cause"),
    [
        (["time", "A", "A"], "both marked as A"),
        (["A", "B"], "as the time"),
        (["time", "A", "value"], "not both"),
    ],
)
def test_roles_that_make_no_table_are_refused(roles, cause):
    with pytest.raises(ld.InputError, match=cause):
        keywords_for_roles({f"col{index}": role for index, role in enumerate(roles)})


def test_an_oversized_upload_is_reported_and_the_button_replaced(loader):
    stuck = page.control(loader, "upload", widgets.FileUpload)
    page.control(loader, "upload", UploadButton).children[0].children[1].set_state(
        {"files": [{"name": "big.csv", "size": 12 * 2**20}]}
    )
    assert "12.0 MiB" in page.error(loader)
    assert page.control(loader, "upload", widgets.FileUpload) is not stuck


def test_clicks_and_boxes_mask_points_and_undo_restores_them(loader):
    whole = loader.system
    point = whole["B"].time[20], whole["B"].value[20]
    page.drag(loader, "data", point)
    assert np.setdiff1d(whole["B"].time, loader.system["B"].time).tolist() == [point[0]]
    assert loader.result.system is loader.system and "B: 49 of 50" in page.text(loader)
    page.drag(loader, "data", point)
    assert loader.system is whole
    times = whole["A"].time
    page.drag(loader, "data", (times[15:17].mean(), 35), (times[20:22].mean(), 28))
    assert np.setdiff1d(times, loader.system["A"].time).tolist() == times[16:21].tolist()
    assert len(page.drawn(loader, "data", "left out").get_xdata()) == 5
    page.press(loader, "Undo")
    assert loader.system is whole


def test_the_window_and_its_limits(loader):
    page.box(loader, "window").value = 2000
    assert loader.system["A"].time[0] >= 2000 and loader.result.settings["delays"] == DELAYS
    kept = loader.system
    for refused in (
        lambda: loader.set_window(4800),
        lambda: loader.set_window(9, 1),
        lambda: loader.mask("A", [50]),
    ):
        with pytest.raises(ld.InputError):
            refused()
    assert loader.system is kept
    # The delays that were set are longer than these data, so the range follows them.
    loader.set_window(2000, 2550)
    assert loader.result.delays[-1] < 550
    page.press(loader, "Use all points")
    assert len(loader.system["A"]) == 50


def test_an_example_is_downloaded_only_from_its_button(loader, tmp_path, monkeypatch):
    monkeypatch.setenv("LENSDELAY_DATA", str(tmp_path))
    asked = []

    def stand_in(name):
        asked.append(name)
        CATALOGUE[name].path.write_bytes(page.csv_of(OTHER, "mhjd,mag_A,magerr_A,mag_B,magerr_B"))

    monkeypatch.setattr("lensdelay_widgets.panels.data_loader.panel.fetch", stand_in)
    page.menu(loader, "example").value = "paper-artificial"
    assert "Download" not in page.buttons(loader)
    page.menu(loader, "example").value = "j1001"
    assert not asked and loader.system.simulated
    page.press(loader, "Download")
    assert asked == ["j1001"] and loader.system.name == "j1001"
    assert "published 119.3 ± 3.3 d" in page.text(loader)


def test_long_curves_get_the_quick_method_until_one_is_decided_on(opened):
    long = ld.simulate.quasar(duration=2)
    loader = opened(ld.DataLoader, delays=DELAYS)
    loader.load(long)
    assert loader.result.method == "gp" and loader.result.error
    loader.configure(k=3, delays=range(0, 80, 4))
    assert loader.result.method == loader._state.choices.for_new_data(long).method == "kernel-variable"


def test_a_group_is_switched_off_and_on_and_masks_within_it_stay(mixed):
    last = len(MIXED["A"]) - 1
    mixed.mask("A", [last])
    mixed._groups.checkboxes[SECOND].value = False
    assert set(mixed.system["B"].instrument) == {"telescope 1"} and mixed.result.system is mixed.system
    mixed._groups.checkboxes[SECOND].value = True
    assert (len(mixed.system["A"]), mixed.system["B"]) == (last, MIXED["B"])
    mixed.undo()
    assert not mixed._groups.checkboxes[SECOND].value


def test_the_last_group_cannot_be_switched_off(mixed):
    mixed.use(instrument="telescope 1", used=False)
    mixed._groups.checkboxes[SECOND].value = False
    assert "too few points" in page.error(mixed) and mixed._groups.checkboxes[SECOND].value
    with pytest.raises(ld.InputError, match="The groups are telescope"):
        mixed.use(band="r")


def test_groups_have_their_own_markers_before_and_after_alignment(mixed):
    def gap():
        first, second = (
            mixed._plot.subplots["data"].pen.artists[f"image 0 group {place}"] for place in (0, 1)
        )
        assert first.get_marker() != second.get_marker()
        return abs(first.get_ydata().mean() - second.get_ydata().mean())

    before = gap()
    mixed._view_tabs.value = "aligned"
    assert gap() < 0.3 < before
    mixed.load(CLEAN)
    assert mixed._view_tabs.value == "curves" and mixed._groups not in page.in_view(mixed)


def test_a_cut_on_another_column_masks_the_rows_that_fail_it(mixed):
    assert mixed._cut_field not in page.in_view(mixed)
    header, *lines = page.csv_of(ld.example()).decode().splitlines()
    rows = [f"{line},{1 + place % 5}" for place, line in enumerate(lines)]
    page.upload(mixed, "upload", **{"lens.csv": "\n".join([f"{header},seeing", *rows]).encode()})
    mixed.mask("A", [0])
    assert mixed._cut_field.column.chosen == "seeing"
    mixed._cut_field.condition.value = "<5"
    page.press(mixed, "Cut")
    assert np.array_equal(mixed.system["B"].time, ld.example()["B"].time[np.arange(50) % 5 < 4])
    assert len(mixed.system["A"]) == 39
    mixed._cut_field.condition.value = ">9"
    page.press(mixed, "Cut")
    assert "no row with seeing" in page.error(mixed) and len(mixed.system["B"]) == 40


def test_an_example_can_be_cut_too(opened, lenses):
    loader = opened(ld.DataLoader, ld.example("rxj1131"), **QUICK)
    loader.cut("fwhm", "<1.5")
    assert 100 < len(loader.system["A"]) < len(ld.example("rxj1131")["A"]) and loader.system.known_delays
