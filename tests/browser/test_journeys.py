"""What people come to do, done in real JupyterLab."""

import json
import re

import pytest
from playwright.sync_api import expect

import lensdelay_widgets as ld


def test_the_main_job_on_an_observed_lens(explorer, lenses):
    opening = explorer.painted()
    explorer.turn_to("1 Data")
    explorer.upload(lenses / "q0957_hainline2012_r.csv")
    explorer.says("q0957_hainline2012_r ·")
    explorer.turn_to("2 Measure")
    explorer.choose("method", ld.METHODS["kernel-variable"].title)
    explorer.field("k").get_by_role("checkbox").uncheck()
    explorer.type("delays", 300, 500)
    explorer.catch_up()
    explorer.type("k", 3)
    explorer.catch_up()
    explorer.says("variable width, k = 3")
    assert [box.input_value() for box in explorer.field("delays").get_by_role("spinbutton").all()] == [
        "300",
        "500",
    ]
    delay, _ = explorer.settle()
    explorer.painted(unlike=opening)
    assert 405 <= delay <= 435

    explorer.turn_to("3 Tune")
    explorer.says(re.compile(r"Best: k = \d"))

    explorer.turn_to("2 Measure")
    explorer.choose("error", "Monte-Carlo")
    same, error = explorer.error_bar()
    assert same == delay and 0 < error < 20

    explorer.turn_to("1 Data")
    explorer.upload({"name": "holiday.csv", "mimeType": "text/csv", "buffer": b"\x89PNG\x00\x01" * 20})
    expect(explorer.error).to_contain_text("holiday.csv")
    expect(explorer.root).to_contain_text("q0957_hainline2012_r ·")
    assert explorer.delay() == (delay, error)


def test_gaps_change_the_estimate(explorer):
    whole = explorer.delay()
    explorer.turn_to("Gaps and noise")
    picture = explorer.painted()
    explorer.type("gap", 4)
    expected = ld.estimate(ld.simulate.paper_artificial(gap=4), "kernel-variable")
    assert expected.delay != whole[0]
    expect(explorer.answer).to_contain_text(expected.in_words)
    picture = explorer.painted(unlike=picture)

    explorer.drag((0.2, 0.3), (0.4, 0.3))
    expect(explorer.root.get_by_role("button", name="Repair")).to_be_visible()
    explorer.painted(unlike=picture)
    explorer.turn_to("1 Data")
    explorer.says(re.compile(r"Removed \d+ points from"))


def test_j1001_is_tuned_measured_saved_and_reopened(explorer, lenses, server):
    explorer.turn_to("1 Data")
    explorer.upload(lenses / "J1001_Rathnakumar2013.rdb")
    explorer.says("J1001_Rathnakumar2013 ·")
    explorer.turn_to("2 Measure")
    explorer.type("delays", -200, 200)
    explorer.turn_to("3 Tune")
    explorer.press("Use the best")
    expect(explorer.field("omega").get_by_role("checkbox")).not_to_be_checked()
    explorer.turn_to("2 Measure")
    delay, error = explorer.error_bar()
    assert delay == pytest.approx(119, abs=4) and 0 < error < 10

    explorer.turn_to("5 Save")
    explorer.type("file", "j1001.json")
    explorer.press("Save")
    with explorer.page.expect_download() as download:
        explorer.root.get_by_role("link", name="Download j1001.json").click()
    assert json.loads(download.value.path().read_bytes()) == json.loads(
        (server.folder / "j1001.json").read_bytes()
    )

    explorer.renew()
    explorer.says("paper-artificial (simulated)")
    explorer.turn_to("5 Save")
    explorer.upload(server.folder / "j1001.json", field="reopen")
    explorer.says("J1001_Rathnakumar2013 ·")
    assert explorer.settle() == (delay, error)


def test_a_long_run_is_cancelled_and_an_oversized_upload_survived(explorer):
    before = explorer.settle()
    explorer.turn_to("Plan a campaign")
    explorer.press("The lens and the study")
    explorer.type("trials", 5000)
    explorer.press("Run the study")
    explorer.says(re.compile(r"Your plan, in \d+ simulated campaigns"))
    explorer.cancel.click()
    assert explorer.settle() == before

    explorer.turn_to("2 Measure")
    picture = explorer.painted()
    explorer.type("k", 4)
    explorer.says("k = 4")
    explorer.painted(unlike=picture)

    explorer.turn_to("1 Data")
    explorer.upload({"name": "huge.csv", "mimeType": "text/csv", "buffer": b"1,2,3,4,5\n" * 1_100_000})
    expect(explorer.error).to_contain_text("10.5 MiB")
    curves = ld.export.curves(ld.simulate.paper_artificial(delay=-300)).encode()
    explorer.upload({"name": "small.csv", "mimeType": "text/csv", "buffer": curves})
    expect(explorer.answer).to_contain_text("B leads A")
    expect(explorer.error).to_be_hidden()
