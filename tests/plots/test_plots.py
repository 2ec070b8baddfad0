import warnings
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import lensdelay_widgets as ld
from lensdelay_widgets import plots
from lensdelay_widgets.core.contract import Assessment
from lensdelay_widgets.core.inference.error_bars import ErrorBar
from lensdelay_widgets.plots.overview import rendered
from lensdelay_widgets.plots.pen import make_live
from lensdelay_widgets.plots.style import plain, series_style

DELAYS = np.arange(-200, 201, 4)


@pytest.fixture(scope="module")
def fit():
    system = ld.simulate.quasar(cadence=10, duration=2, season=5, microlensing=0.3, microlensing_scale=300)
    fit = ld.estimate(system, "kernel-variable", k=1, delays=DELAYS, microlensing_degree=2)
    return replace(fit, known_assessment=Assessment("ambiguous"))


def axes():
    return Figure().subplots()


def labelled(ax, label):
    (artist,) = (artist for artist in (*ax.lines, *ax.collections) if artist.get_label() == label)
    return artist


def test_magnitudes_run_downwards_and_fluxes_upwards(fit):
    assert plots.light_curves(fit.system, axes()).yaxis_inverted()
    assert all(
        draw(fit, axes()).yaxis_inverted() for draw in (plots.alignment, plots.residuals, plots.kernels)
    )
    assert not plots.light_curves(ld.simulate.paper_artificial(), axes()).yaxis_inverted()


def test_images_differ_by_colour_and_by_marker():
    styles = [series_style(index) for index in range(26)]
    assert all(len({style[key] for style in styles[:8]}) == 8 for key in ("color", "marker"))
    assert len({tuple(style.values()) for style in styles}) == 26


def test_an_image_keeps_its_look_when_the_pair_is_swapped(fit):
    swapped = ld.estimate(fit.system, "lndcf", pair=("B", "A"), delays=DELAYS)
    own = labelled(plots.light_curves(fit.system, axes()), "B")
    assert labelled(plots.alignment(swapped, axes()), "B").get_color() == own.get_color()


def test_the_second_image_is_moved_back_by_the_delay(fit):
    ax = plots.alignment(fit, axes(), at=25)
    np.testing.assert_allclose(labelled(ax, "B, shifted").get_xdata(), fit.system["B"].time - 25)
    assert ax.get_title("left") == "quasar (simulated)"
    # Between the seasons the model is not drawn.
    assert 0.2 < np.isnan(labelled(ax, "model").get_ydata()).mean() < 0.6


def test_microlensing_is_drawn_through_the_second_images_residuals(fit):
    ax, view = plots.residuals(fit, axes()), fit.reconstruct()
    second, slow = ax.lines[2].get_ydata(), labelled(ax, "microlensing").get_ydata()
    assert np.ptp(slow) > 0.01
    np.testing.assert_allclose(second - slow, view.residuals[1], atol=1e-12)


def test_exactly_the_delays_of_little_overlap_are_shaded(fit):
    paths = labelled(plots.cost_curve(fit, axes()), "little overlap").get_paths()
    shaded = [any(path.contains_point((delay, 0.5), radius=-1e-6) for path in paths) for delay in fit.delays]
    assert 0 < sum(shaded) < len(shaded)
    assert shaded[1:-1] == fit.low_overlap[1:-1].tolist()


def test_a_known_delay_is_called_true_or_published(fit):
    assert labelled(plots.cost_curve(fit, axes()), "true (simulated)").get_xdata()[0] == 40
    observed = ld.estimate(replace(fit.system, simulated=False), "lndcf", pair=("B", "A"), delays=DELAYS)
    assert labelled(plots.forest({"lndcf": observed}, axes()), "published").get_xdata()[0] == -40


@pytest.mark.parametrize("kind", ["mock", "bootstrap"])
def test_the_histogram_counts_every_refit(fit, kind):
    samples = fit.delay + np.array([-4, 0, 0, 0, 4, 8, 150.0])
    bar = ErrorBar(kind, samples, np.full(7, fit.delay), error=4.0, seed=0)
    ax = plots.error_histogram(replace(fit, error_bar=bar), axes())
    assert ax.collections[0].get_paths()[0].vertices[:, 1].sum() / 2 == 6
    assert "1 beyond" in ax.get_title("left")


@pytest.mark.parametrize("draw", [plots.error_histogram, plots.structure_function, plots.kernels])
def test_what_a_result_lacks_is_refused_by_name(fit, draw):
    with pytest.raises(ld.InputError, match="has no"):
        draw(ld.estimate(fit.system, "lndcf", delays=DELAYS), axes())


def test_plain_axes_gather_and_live_axes_are_reused(fit):
    other = ld.estimate(fit.system, "lndcf", delays=DELAYS[20:60])
    gathered, live = axes(), make_live(axes()).ax
    for ax in (gathered, live):
        plots.cost_curve(fit, ax)
        plots.cost_curve(other, ax)
    assert len(gathered.lines) == 2 * len(live.lines)
    assert gathered.get_xlim() == (-200, 200) and live.get_xlim() == (-120, 36)


@pytest.mark.slow
def test_every_result_has_a_summary(fit):
    flat = np.arange(9.0), np.ones(9), 0.1
    nothing = ld.estimate(ld.LensSystem.from_arrays({"A": flat, "B": flat}), "dcf")
    cases = [
        (fit, 3),
        (nothing, 1),
        (ld.Analysis(fit.system, masks={"A": [0]}), 1),
        ({"one": fit, "none": replace(fit, delay=None)}, 1),
        (ld.cross_validate(fit.system, candidates=[2, 1], delays=DELAYS), 2),
        (ld.width_sensitivity(fit, [1]), 3),
        (ld.season_sensitivity(fit), 1),
    ]
    for result, count in cases:
        figure = plots.summary(result)
        assert len(figure.axes) == count and rendered(figure, "svg").startswith(b"<?xml")
    assert plots.summary(fit).get_suptitle().startswith(f"{fit.in_words}, ambiguous")


@pytest.mark.slow
def test_a_joint_fits_refits_have_a_summary_and_plots_of_one_pair_say_so(tmp_path):
    system = ld.simulate.quasar(images=3, duration=2, cadence=12)
    joint = ld.estimate_all(system, "kernel-variable", k=2, delays=range(-60, 61, 3))
    seasons = ld.season_sensitivity(joint)
    for refits in (seasons, ld.reopen(ld.save(seasons, tmp_path / "refits.json"))):
        assert len(plots.summary(refits).axes) == 3
        header, *rows = ld.export.scan(refits).splitlines()[1:]
        assert header == "first,second,season_start,season_end,delay"
        assert {row[:3] for row in rows} == {"A,B", "A,C", "B,C"}
    first, other = seasons["A", "B"], seasons["A", "C"]
    for change in ({"system": replace(system, name="another lens")}, {"method": "gp"}):
        stranger = replace(other, request=replace(other.request, **change))
        assert ld.export.scan([first, stranger]) == ld.export.scan(first)
    for plot in (plots.stability, plots.cost_map, plots.forest):
        with pytest.raises(ld.InputError, match="Expected"):
            plot(seasons)
    with pytest.raises(ld.InputError, match="use stability"):
        plots.cost_map(seasons["A", "B"])
    for plot in (plots.alignment, plots.residuals, plots.kernels, plots.cost_curve, plots.error_histogram):
        with pytest.raises(ld.InputError, match="one pair of a joint fit"):
            plot(joint)


@given(st.text(alphabet="$\\_^{}% aZ", max_size=70))
def test_no_name_is_read_as_mathematics(name):
    label = Figure().text(0, 0, plain(name))
    shown, is_maths = label._preprocess_math(label.get_text())
    assert not is_maths and shown[:59] == " ".join(name.split())[:59]


@pytest.mark.slow
def test_drawing_changes_neither_the_warning_filters_nor_matplotlibs_settings(fit, monkeypatch):
    """Both belong to the whole process, and a report is drawn in a panel's worker thread."""
    results = {"one": fit}, ld.width_sensitivity(fit, [1])
    # Matplotlib's imports and its first use of a font may do either, once.
    rendered(plots.summary(results[0]), "png")
    changes = []
    with monkeypatch.context() as patch:
        patch.setattr(warnings, "filterwarnings", lambda *change, **_: changes.append(change))
        patch.setattr(warnings, "simplefilter", lambda *change, **_: changes.append(change))
        patch.setattr(matplotlib.RcParams, "__setitem__", lambda _, *change: changes.append(change))
        for result in results:
            rendered(plots.summary(result), "png")
    assert changes == []


def test_shared_axes_keep_both_plots_in_view(fit):
    long, top, bottom = ld.simulate.paper_artificial(), *Figure().subplots(2, sharex=True)
    plots.light_curves(long, top)
    plots.light_curves(fit.system, bottom)
    assert top.get_xlim()[1] > long["A"].time[-1]


@pytest.mark.slow
def test_the_posterior_and_its_prior_are_densities_and_the_corner_plot_has_every_pair():
    triple = ld.simulate.quasar(images=3, delay=40, delay_c=-15, duration=1.5)
    joint = ld.estimate_all(triple, delays=range(-60, 61), prior=ld.Prior(lensed=0.9, within=50))
    lines = ld.plots.posterior(joint["B", "A"], Figure().subplots()).lines
    areas = {line.get_label(): np.trapezoid(line.get_ydata(), line.get_xdata()) for line in lines}
    assert (areas["prior"], areas["posterior"]) == pytest.approx((0.9, 1), abs=0.02)

    axes = ld.plots.corner(joint).axes
    labels = [(ax.get_xlabel(), ax.get_ylabel()) for ax in axes]
    assert labels == [("", ""), ("B after A (d)", "C after A (d)"), ("C after A (d)", "")]
    assert np.mean([axes[1].get_xlim(), axes[1].get_ylim()], axis=1) == pytest.approx(joint.delays, abs=0.5)
    with pytest.raises(ld.InputError, match=r"use plots\.posterior"):
        ld.plots.corner(joint["A", "B"])
