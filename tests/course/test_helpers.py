from dataclasses import replace

import numpy as np
import pytest
from astropy import constants, units
from astropy.cosmology import FlatLambdaCDM
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import lensdelay_widgets as ld
from lensdelay_widgets import course
from lensdelay_widgets.course.stand_ins import STAND_INS

LENS = {"redshifts": (0.5, 2.0), "radii": (1.5, 0.5)}


@pytest.mark.slow
@given(st.floats(40, 100), st.floats(0.1, 1), st.floats(0.1, 3), st.floats(0.05, 0.9), st.floats(0, 0.8))
def test_hubble_constant_inverts_the_arrival_times(hubble, lens, beyond, source_angle, sheet):
    """Fermat's potential of an isothermal sphere, with an Einstein radius of 1″, at its two images."""
    universe, source = FlatLambdaCDM(hubble, 0.3), lens + beyond
    near, far = universe.angular_diameter_distance([lens, source])
    between = (far * (1 + source) - near * (1 + lens)) / (1 + source)
    images = np.array([source_angle + 1, source_angle - 1])
    potential = (1 - sheet) * ((images - source_angle) ** 2 / 2 - abs(images)) * units.arcsec.to("rad") ** 2
    arrivals = ((1 + lens) * near * far / between / constants.c * potential).to_value("d")
    geometry = {"redshifts": (lens, source), "radii": tuple(abs(images)), "convergence": sheet}
    assert course.hubble_constant(arrivals[1] - arrivals[0], **geometry) == pytest.approx(hubble)


@pytest.mark.parametrize(
    "wrong", [{"delay": 0}, {"redshifts": (2, 0.5)}, {"redshifts": 1}, {"radii": (1, 1)}, {"convergence": 1}]
)
def test_an_impossible_lens_is_refused(wrong):
    with pytest.raises(ld.InputError, match=next(iter(wrong))):
        course.hubble_constant(**{"delay": 50, **LENS, **wrong})


@pytest.mark.parametrize("name", STAND_INS)
def test_a_stand_in_says_so_and_has_the_published_delays(name, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("LENSDELAY_DATA", str(tmp_path))
    system = course.observed(name)
    assert system.simulated and f"ld.fetch('{name}')" in capsys.readouterr().out
    for known in ld.examples()[name].published_delays:
        assert system.known_delay(known.first, known.second).delay == round(known.delay)


def test_observed_data_are_used_and_credited(lenses, monkeypatch, capsys):
    monkeypatch.setenv("LENSDELAY_DATA", str(lenses))
    assert course.observed("j1001") == ld.example("j1001")
    assert "Rathna Kumar" in capsys.readouterr().out
    with pytest.raises(ld.InputError, match="no stand-in"):
        course.observed("rxj1131")


@pytest.mark.slow
def test_radio_fits_hold_the_papers_widths_and_errors():
    four = ld.simulate.radio_stand_in("4cm", noise=0.001)
    fits = course.radio_fits(four, ld.simulate.radio_stand_in("6cm", noise=0.001), cross_validate=False)
    assert [fit.settings["omega"] for fit in fits["kernel-fixed"].values()] == [481, 488, 528]
    assert [fit.settings["k"] for fit in fits["kernel-variable"].values()] == [3, 3, 5]
    fit = fits["kernel-fixed"]["4 cm"]
    assert fit.system["B"].error == pytest.approx(0.02 * four["B"].value)
    assert fit.delay == pytest.approx(408, abs=20)
    columns = course.radio_table(fits)
    assert columns["kernel-fixed, simulated"]["4 cm"] == (fit.error_bar.mean, fit.error)
    assert columns["kernel-fixed, published"]["4 cm"] == (408.3, 10)
    with pytest.raises(ld.InputError, match="flux"):
        course.radio_fits(replace(four, unit="mag"), four)


def test_a_table_fills_holes_and_keeps_text_as_text():
    fit = ld.estimate(ld.example(), "lndcf", delays=range(400, 601), recipe="paper")
    table = course.table({"<b>$x$": {"a": course.Days(417.09, 0.07), "b": 1000}, "ours": {"b": fit}}, "set")
    assert [line.split("  ")[-1].strip() for line in repr(table).splitlines()] == [
        "ours (simulated)",
        "–",
        "500.0",
    ]
    assert "417.09 ± 0.07" in repr(table) and "1,000" in repr(table)
    assert "417.09&nbsp;±&nbsp;0.07" in table._repr_html_()
    assert "<b>" not in table._repr_html_() and "$x$" not in table._repr_html_()


def test_plot_delays_puts_each_series_on_its_rows():
    columns = {r"$\a$": {"p": course.Days(1, 2), "q": course.Days(5)}, "b": {"q": course.Days(9, 1)}}
    ax = course.plot_delays(columns, Figure().subplots(), truth=4)
    ax.figure.draw_without_rendering()
    second = next(line for line in ax.lines if line.get_label() == "b")
    np.testing.assert_array_equal(second.get_xdata(), [np.nan, 9])
    assert [label.get_text() for label in ax.get_yticklabels()] == ["p", "q"]
    assert ax.get_xlim()[0] < -1 and ax.get_xlim()[1] > 10


@pytest.mark.parametrize("show", [course.table, course.plot_delays])
@pytest.mark.parametrize("columns", [{}, {"a": {}}, course.PUBLISHED_Q0957])
def test_columns_must_hold_rows(show, columns):
    with pytest.raises(ld.InputError, match="column"):
        show(columns)


def test_every_delay_of_table_1_has_its_methods():
    assert list(course.PUBLISHED_METHODS) == list(course.PUBLISHED_Q0957)


def test_the_diagram_has_two_paths_from_one_quasar_on_either_side_of_the_galaxy():
    ax = course.lens_diagram(Figure().subplots())
    a, b = (line.get_xydata() for line in ax.lines if line.get_label() in ("A", "B"))
    np.testing.assert_array_equal(a[[0, 2]], b[[0, 2]])
    assert a[1, 1] > -b[1, 1] > 0
