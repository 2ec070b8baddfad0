"""Rows that are flagged as limits are dropped, and other flags are pointed out."""

from collections import Counter

import numpy as np
import pytest

import lensdelay_widgets as ld

from ..points import ERROR, MAG, MJD, csv, notes, wide


@pytest.mark.parametrize("before", [False, True])
def test_numbered_flags_belong_to_the_images_in_order(before):
    a, b = ({f"mag_{letter}": MAG[letter], f"err_{letter}": ERROR} for letter in "AB")
    first, second = {"flag1": ["UL"] + ["ok"] * 23}, {"flag2": "ok"}
    system = ld.load(
        csv("lens.csv", {"mjd": MJD} | (first | a | second | b if before else a | first | b | second))
    )
    assert (len(system["A"]), len(system["B"])) == (23, 24)


@pytest.mark.parametrize(
    ("name", "marked", "unmarked", "images"),
    [
        ("l_mag_B", ">", "", "B"),
        ("upperlimit", "True", "False", "AB"),
        ("isUpperLimit", 1, 0, "AB"),
        ("limit_B", "y", "n", "B"),
        ("upper_limit", "Y", "", "AB"),
        ("upper_limit", "U", "", "AB"),
        ("detected", 0, 1, "AB"),
        ("flag_A", "UL", "ok", "A"),
        ("remark", "non-detection", "", "AB"),
        ("limit", 21.5, 22.0, ""),
        ("uplim", -1, 0, "AB"),
        ("lolim", 1, 0, "AB"),
        ("ulimit", "1.00", "0.00", "AB"),
        ("limit", "*", "", "AB"),
        ("note", "3σ upper limit", "", "AB"),
        ("chip", "upper", "lower", ""),
        ("amp", "UL", "LR", ""),
        ("within_limits", 0, 1, ""),
    ],
)
def test_limits_are_dropped_with_a_note(name, marked, unmarked, images):
    system = ld.load(csv("lens.csv", wide(**{name: np.where(np.arange(24) == 3, marked, unmarked)})))
    assert [MJD[3] not in system[letter].time for letter in "AB"] == [letter in images for letter in "AB"]
    assert (
        ("as a limit or a non-detection (line 5)" in notes(system))
        == bool(images)
        != (f"not used: {name}" in notes(system))
    )


@pytest.mark.parametrize(
    ("name", "short"),
    [
        ("upperlimit", "Ag Ar Bg Br"),
        ("lim_B", "Bg Br"),
        ("lim_B_r", "Br"),
        ("lim_g", "Ag Bg"),
        ("l_mag_A_r", "Ar"),
    ],
)
def test_a_limit_reaches_each_band_that_it_is_for(name, short):
    columns = {
        f"{title}_{band}": cells + offset
        for band, offset in (("g", 0.01), ("r", 0))
        for title, cells in wide().items()
    }
    del columns["mjd_g"], columns["mjd_r"]
    file = csv("lens.csv", {"mjd": MJD, **columns, name: np.where(np.arange(24) == 3, ">", "")})
    for system, curves in ((ld.load(file), "Ag Ar Bg Br"), (ld.load(file, band="r"), "Ar Br")):
        counts = Counter(letter + band for letter, curve in system.items() for band in curve.band)
        assert counts == {letter: 24 - (letter in short) for letter in curves.split()}


def test_a_quality_flag_gets_a_note_that_says_how_to_cut_on_it():
    file = csv("lens.csv", wide(catflags=np.where(np.arange(24) == 3, 32768, 0)))
    assert "where={'catflags': '0'}" in notes(ld.load(file)) and len(ld.load(file)["A"]) == 24
    cut = ld.load(file, where={"catflags": "0"})
    assert "quality flag" not in notes(cut) and len(cut["A"]) == 23
