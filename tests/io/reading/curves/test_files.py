"""Each point's band and instrument: from columns, from their names, from files, and from keywords."""

import numpy as np
import pytest

import lensdelay_widgets as ld

from ...samples import (
    COLUMNS,
    EPOCHS,
    ERROR_A,
    NAMES,
    TIME,
    A,
    assert_same,
    notes,
    read,
    refusal,
    rows,
    text,
    upload,
)

HALVES = ["Euler"] * 6 + ["SMARTS"] * (EPOCHS - 6)


def with_column(name, cells):
    return text(rows([*COLUMNS, cells]), [*NAMES, name])


def files(names=NAMES, stems=("lens_euler", "lens_smarts")):
    return [
        upload(text(part, names), f"{stem}.dat")
        for part, stem in zip((rows()[:6], rows()[6:]), stems, strict=True)
    ]


@pytest.mark.parametrize("name", ["telescope", "Instrument", "Obs", "Det", "camera", "site_name", "TELESCOP"])
def test_a_column_names_the_instrument(name):
    system = read(with_column(name, HALVES))
    assert_same(system)
    assert system["B"].instrument.tolist() == HALVES and system["B"].band is None
    assert "Euler and SMARTS" in notes(system) and "not used" not in notes(system)


def test_site_and_camera_make_one_label_and_a_counter_makes_none():
    content = text(rows([*COLUMNS, HALVES, ["one", "two"] * 7]), [*NAMES, "Obs", "Det"])
    assert read(content)["A"].instrument[:2].tolist() == ["Euler one", "Euler two"]
    assert read(with_column("obs", [str(100 + row) for row in range(EPOCHS)]))["A"].instrument is None


def test_keywords_override_the_columns():
    assert read(with_column("telescope", HALVES), instrument_column=False)["A"].instrument is None
    system = read(with_column("who", HALVES), instrument_column="who")
    assert system["A"].instrument.tolist() == HALVES
    assert read(with_column("who", HALVES), band_column="who")["A"].band.tolist() == HALVES
    assert read(with_column("filter", ["g", "r"] * 7), band_column=False)["A"].band is None
    assert "no column 'x'" in refusal(text(), instrument_column="x")


def test_labels_follow_their_points_through_sorting_and_dropping():
    body = rows([*COLUMNS, HALVES])
    body[2][1] = "nan"
    system = read(text(body[::-1], [*NAMES, "telescope"]))
    assert system["A"].instrument.tolist() == HALVES[1:] and system["B"].instrument.tolist() == HALVES


@pytest.mark.parametrize(
    "form", ["mag{}{} sigma{}{}", "mag_{}_{} err_{}_{}", "{}_{} {}_{}_err", "mag{}{} e_mag{}{}"]
)
@pytest.mark.parametrize("bands", ["VR", "BI", "gr"])
def test_the_columns_names_hold_the_band(form, bands):
    names = [
        name for band in bands for image in "AB" for name in form.format(image, band, image, band).split()
    ]
    content = text(rows([*COLUMNS, *(column + 0.001 for column in COLUMNS[1:])]), ["MJD", *names])
    assert sorted(read(content)["B"].band) == sorted(bands * EPOCHS)
    one_band = read(content, band=bands[0])
    assert_same(one_band)
    assert set(one_band["A"].band) == {bands[0]}


@pytest.mark.parametrize("names", [NAMES, None])
def test_files_of_the_same_images_are_one_lens(names):
    system = ld.load(files(names))
    assert_same(system)
    assert (system.name, system["A"].instrument.tolist()) == ("lens", [label.lower() for label in HALVES])
    assert ld.load(files(names), instruments=["Euler", "SMARTS"])["B"].instrument.tolist() == HALVES
    assert (
        ld.load(dict(zip(("Euler", "SMARTS"), files(names), strict=True)))["B"].instrument.tolist() == HALVES
    )
    assert ld.load(files(names), images=["B", "A"]).images == ("B", "A")


def test_files_may_be_of_bands():
    named = files(stems=("lens_g", "lens_R"))
    for system in (ld.load(named), ld.load(files(), bands=["g", "R"])):
        assert system["A"].band.tolist() == ["g"] * 6 + ["R"] * 8 and system["A"].instrument is None
    assert len(ld.load(named, band="R")["A"]) == 8
    assert [note for note in ld.load(named, band=["R", "z"]).notes if "No point" in note] == [
        "No point is in the band z."
    ]
    with pytest.raises(ld.InputError, match="band='R' or band='g'"):
        ld.load(named, band="V")
    with pytest.raises(ld.InputError, match="one label for each of the 2 files"):
        ld.load(named, bands=["g"])


def test_a_band_is_chosen_among_files_that_each_have_a_column_for_it():
    both = [
        upload(text([[*row, band] for row in part], [*NAMES, "Filt"]), f"{band}.csv")
        for band, part in (("B", rows()[:6]), ("J", rows()[6:]))
    ]
    assert_same(ld.load(both))
    assert set(ld.load(both, band="J")["A"].band) == {"J"}


def test_each_image_may_have_a_file_for_each_instrument():
    parts = [
        upload(
            text(rows([TIME, *COLUMNS[start : start + 2]])[half], ["mjd", "mag", "err"]),
            f"lens_{image}_{site}.dat",
        )
        for site, half in (("Euler", slice(6)), ("SMARTS", slice(6, None)))
        for image, start in (("A", 1), ("B", 3))
    ]
    for system in (ld.load(parts), ld.load(parts, images=["A", "B", "A", "B"])):
        assert_same(system)
        assert system["A"].instrument.tolist() == system["B"].instrument.tolist() == HALVES


def test_files_may_differ_in_zero_point_and_origin_of_time():
    other = rows([TIME + 2400000.5, A - 30, ERROR_A, COLUMNS[3] - 30, COLUMNS[4]])[6:]
    system = ld.load(
        [
            upload(text(rows()[:6], ["mjd", "A", "eA", "B", "eB"]), "1.dat"),
            upload(text(other, ["jd", "A", "eA", "B", "eB"]), "2.dat"),
        ]
    )
    assert system.unit == "mag" and "far from the rest" not in notes(system)
    assert system["A"].time == pytest.approx(TIME)


def test_files_that_do_not_say_which_images_they_hold_are_refused():
    three = upload(text(rows([*COLUMNS, A + 2, ERROR_A]), None), "three.dat")
    with pytest.raises(ld.InputError, match="does not say which of them it holds"):
        ld.load([three, upload(text(names=None), "two.dat")])


@pytest.mark.parametrize(
    ("wanted", "kept"),
    [("<1.5", range(5)), ("<= 1.5", range(6)), ([">1.2", "<2"], range(3, 10)), ("!=1.0", range(1, EPOCHS))],
)
def test_where_compares(wanted, kept):
    seeing = [f"{1 + row / 10:.1f}" for row in range(EPOCHS - 1)] + ["nan"]
    system = read(with_column("seeing", seeing), where={"seeing": wanted})
    assert np.array_equal(system["A"].time, TIME[kept])
    assert "only with a number" in refusal(with_column("seeing", seeing), where={"seeing": "<good"})


def test_where_leaves_whole_a_file_that_lacks_the_column():
    flagged = upload(
        text([[*row, "ok" if place else "bad"] for place, row in enumerate(rows()[6:])], [*NAMES, "flag"]),
        "b.dat",
    )
    system = ld.load([files()[0], flagged], where={"flag": "!=bad"})
    assert len(system["A"]) == EPOCHS - 1 and "lens_euler.dat: It has no column flag" in notes(system)


def test_two_reductions_from_one_telescope_are_told_apart():
    parts = {"old": rows()[:6], "new": rows([TIME, *COLUMNS[1:]])[6:]}
    system = ld.load(
        [
            upload(text([[*row, "Euler"] for row in part], [*NAMES, "telescope"]), f"{name}.csv")
            for name, part in parts.items()
        ]
    )
    assert set(system["A"].instrument) == {"old Euler", "new Euler"}


@pytest.mark.parametrize("space", ["\u00a0", "\u2009", "\u202f", "\u3000"])
def test_an_odd_space_makes_no_new_instrument(space):
    labels = [f"Euler{space}C2", *["Euler C2"] * 5, *HALVES[6:]]
    lines = [[*NAMES, "telescope"], *rows([*COLUMNS, labels])]
    system = read("\n".join(",".join(map(str, line)) for line in lines))
    assert set(system["A"].instrument) == {"Euler C2", "SMARTS"}
