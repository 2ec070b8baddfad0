"""The "What I know" box, the posterior, and the way to the joint fit."""

import ipywidgets as widgets
import pytest

import lensdelay_widgets as ld

from ..quasars import quasar
from . import page

LENS = quasar(years=1)
TRIPLE = quasar((0, 30, -20), years=1)


def prediction_boxes(panel, image):
    boxes = [widget for widget in page.in_view(panel) if isinstance(widget, widgets.Text)]
    return [box for box in boxes if box.description.endswith(f"{image} after A")]


def test_each_part_of_the_prior_can_be_typed_and_is_saved(opened, tmp_path):
    explorer = opened(ld.Explorer, LENS, method="gp")
    page.menu(explorer, "lensed").value = 0.99
    page.box(explorer, "order").value = "A, B"
    page.box(explorer, "within").value = "120"
    delay, error = prediction_boxes(explorer, "B")
    delay.value = "35"
    assert error.value == "10"
    error.value = "7"
    prior = ld.Prior(0.99, ["A", "B"], {("A", "B"): (35, 7)}, 120)
    assert explorer.result.prior == prior and f"The prior: {prior}" in page.text(explorer)
    assert "secure probability over 99.9%" in page.text(explorer)
    assert page.drawn(explorer, "cost", "posterior") and page.drawn(explorer, "cost", "prior")

    explorer.comparison.compare(["linear"])
    assert explorer.comparison.fits["linear"].prior == prior
    explorer.saver.save(tmp_path / "saved.json")
    again = opened(ld.Explorer, ld.reopen(tmp_path / "saved.json"))
    assert again.result.prior == prior and page.box(again, "within").value == "120"

    delay.value = ""
    assert not explorer.result.prior.delays and error.value == ""


@pytest.mark.parametrize(
    ("field", "text", "words"),
    [("order", "A, Z", "no image 'Z'"), ("within", "long", "not a number of days")],
)
def test_a_faulty_entry_is_refused_and_the_result_stays(opened, field, text, words):
    picker = opened(ld.MethodPicker, LENS, method="gp", prior=ld.Prior(lensed=0.9))
    before = picker.result
    page.box(picker, field).value = text
    assert words in page.error(picker) and picker.result is before
    assert page.menu(picker, "lensed").value == 0.9


def test_a_prior_stays_while_points_are_masked_and_does_not_pass_to_another_lens(opened):
    explorer = opened(ld.Explorer, LENS, method="gp", prior=ld.Prior(within=100))
    explorer.loader.mask("A", [0])
    assert explorer.result.prior.within == 100
    explorer.loader.load_example("simulated-double")
    assert explorer.result.prior == ld.Prior()


def test_three_images_lead_to_the_joint_fit_which_follows_the_prior_and_has_a_corner_plot(opened):
    explorer = opened(ld.Explorer, TRIPLE, method="gp")
    assert "a joint fit of all the images is the better answer" in page.text(explorer)
    page.press(explorer, "Fit all 3 images")
    assert explorer.result.kind == "joint" and "Fit all 3 images" not in page.buttons(explorer)

    page.box(explorer, "order").value = "C A B"
    assert explorer.picker.joint.prior.order == ("C", "A", "B") and explorer.result.kind == "joint"
    explorer.picker.show("corner")
    contour = page.drawn(explorer, "corner 1 0", "0.68 contour").get_paths()[0]
    assert contour.contains_point(explorer.picker.joint.delays)
    assert "Fit all" not in " ".join(page.buttons(opened(ld.Explorer, LENS, method="gp")))
