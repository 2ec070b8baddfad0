"""The ways in which journals print a value with its error."""

import numpy as np
import pytest

import lensdelay_widgets as ld
from lensdelay_widgets.io.sources import Upload

from ..points import FLUX, MAG, MJD, assert_right, csv


@pytest.mark.parametrize("mark", [" & ", "\t", ";"])
@pytest.mark.parametrize(
    "form",
    [
        "V (0.012)",
        "V(12)",
        "V [0.012]",
        r"$V\,(12)$",
        r"V $\pm$ 0.012",
        "V +/- 0.012",
        "V (±0.012)",
        "$V^{+0.014}_{-0.010}$",
        "$V_{-0.010}^{+0.014}$",
        "V$^{+0.014}_{-0.010}$",
        "V +0.014 -0.010",
        "V+0.014/−0.010",
        "V (+0.014, -0.010)",
        "V(+14/-10)",
        "V -0.010 +0.014",
        "V +/− 0.012",
        "V±0.0072±0.0096",
        "(V ± 0.012) × 10⁰",
        "(V±0.012)e0",
        r"$(V \pm 0.012)\times10^{0}$",
    ],
)
def test_an_error_in_the_cell_is_read(form, mark):
    cells = {letter: [form.replace("V", f"{mag:.3f}") for mag in MAG[letter]] for letter in "AB"}
    assert_right(ld.load(csv("lens.tex", {"MJD": MJD, **cells}, mark=mark)))
    if "$" not in form:
        assert_right(ld.load({"MJD": MJD, **cells}))


def test_a_limit_in_latex_is_dropped():
    cells = {letter: [f"{mag:.3f} (12)" for mag in MAG[letter]] for letter in "AB"}
    cells["B"][2:5] = "$>$21.5", r"$\gtrsim 21$", "$>21.5$"
    assert len(ld.load(csv("lens.tex", {"MJD": MJD, **cells}, mark=" & "))["B"]) == 21


@pytest.mark.parametrize(
    ("cell", "value", "error"),
    [
        ("6.31(3)e-15", 6.31e-15, 3e-17),
        ("6.31e-15(3)", 6.31e-15, 3e-17),
        ("18,25(1)", 18.25, 0.01),
        ("631.0 ± 2%", 631, 12.62),
        ("(6.31 ± 0.03) × 10⁻¹⁵", 6.31e-15, 3e-17),
    ],
)
def test_an_error_in_the_cell_has_the_scale_of_its_value(cell, value, error):
    system = ld.load(
        csv("lens.csv", {"mjd": np.arange(59000, 59024), "flux_A": cell, "flux_B": cell}, mark=";")
    )
    assert_right(system, dict.fromkeys("AB", value), np.arange(59000, 59024), error)


def printed(names, form, mark):
    """Each | in the names and in the form is a delimiter."""
    rows = [
        "|".join([str(day), *(form.replace("V", f"{mag:.3f}") for mag in mags)])
        for day, *mags in zip(MJD, *MAG.values(), strict=True)
    ]
    return Upload("lens.txt", "\n".join([names, *rows]).replace("|", mark).encode())


@pytest.mark.parametrize("mark", [",", " & ", "\t", ";", " "])
@pytest.mark.parametrize("names", ["", "mjd|mag_A|mag_B", "mjd|mag_A|err_A|mag_B|err_B", "mjd|A||B|"])
@pytest.mark.parametrize(
    "form", ["V|(0.012)", "V|(12)", "V|[0.012]", "V|±0.012", r"V|$\pm$0.012", "V|$^{+0.014}_{-0.010}$"]
)
def test_an_error_with_its_marks_may_have_a_column_of_its_own(form, names, mark):
    assert_right(ld.load(printed(names, form, mark)))


@pytest.mark.parametrize("mark", [",", " & ", "\t", " "])
@pytest.mark.parametrize("names", ["", "mjd|mag_A|mag_B", "mjd|A|||B||", "mjd|mag_A||err_A|mag_B||err_B"])
@pytest.mark.parametrize("sign", ["±", "+/-", r"$\pm$"])
def test_so_may_the_sign(sign, names, mark):
    assert_right(ld.load(printed(names, f"V|{sign}|0.012", mark)))


@pytest.mark.parametrize("mark", [",", "\t", " "])
@pytest.mark.parametrize("form", ["V±0.012", "V(12)", "V^{+0.014}_{-0.010}"])
def test_errors_in_cells_need_no_header(form, mark):
    assert_right(ld.load(printed("", form, mark)))


@pytest.mark.parametrize("mark", ["\t", " "])
def test_an_error_after_its_sign_keeps_the_unit_in_its_name(mark):
    assert_right(ld.load(printed("mjd|mag_A|err_A[mmag]|mag_B|err_B[mmag]", "V|±12", mark)))


def test_errors_may_stand_apart_from_their_values_unless_they_count_last_digits():
    values = {"mjd": MJD, "mag_A": MAG["A"], "mag_B": MAG["B"]}
    assert_right(ld.load(csv("lens.csv", values | {"err_A": "(0.012)", "err_B": "±0.012"})))
    with pytest.raises(ld.InputError, match=r"'\(12\)' in column err_A"):
        ld.load(csv("lens.csv", values | {"err_A": "(12)", "err_B": "(12)"}))


def test_values_in_brackets_are_not_taken_for_errors():
    cells = {"mjd": MJD, "flux_A": FLUX["A"], "flux_B": [f"({flux:.1f})" for flux in FLUX["B"]]}
    with pytest.raises(ld.InputError, match="flux_B"):
        ld.load(csv("lens.csv", cells), fractional_error=0.01)
