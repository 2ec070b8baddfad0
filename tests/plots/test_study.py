import numpy as np
import pytest
from matplotlib.figure import Figure

import lensdelay_widgets as ld
from lensdelay_widgets import plots, study
from lensdelay_widgets.core.study.results import Tally
from lensdelay_widgets.plots.pen import make_live
from lensdelay_widgets.plots.study import DRAWN, LOST, WON


def lines(ax):
    return {line.get_label(): line.get_ydata() for line in ax.lines if not line.get_label().startswith("_")}


def test_the_papers_figure_draws_every_method_on_one_scale(results):
    figure = plots.study_figure(results, Figure(layout="constrained"))
    figure.draw_without_rendering()
    for statistic, axes in (("mean", figure.axes[::2]), ("function_scatter", figure.axes[1::2])):
        assert len({ax.get_ylim() for ax in axes}) == 1
        low, high = axes[0].get_ylim()
        for label, ax in zip(results.study.labels, axes, strict=True):
            values = results.values(statistic, label)
            np.testing.assert_allclose(lines(ax)["noise 2%"], values[:, 1])
            assert low <= np.nanmin(values) and np.nanmax(values) <= high
    assert "simulated" in figure.get_suptitle()


def test_several_methods_get_a_line_each(results):
    ax = plots.study_statistic(results, "outliers", Figure().subplots(), x="noise", where={"gap": 3})
    for label in results.study.labels:
        np.testing.assert_allclose(lines(ax)[label], 100 * results.values("outliers", label)[1])
    assert ax.get_ylabel() == "Outlier rate (%)"


def test_ranking_lists_the_best_first(results):
    ax = plots.study_ranking(results, Figure().subplots())
    assert [text.get_text() for text in ax.get_yticklabels()] == [row.method for row in results.ranking()]
    assert ax.yaxis_inverted()


def test_live_axes_fill_in_from_nothing(small, results):
    ax = Figure().subplots()
    make_live(ax)
    assert np.isnan(lines(plots.study_statistic(Tally(small).results(), "bias", ax))["lndcf"]).all()
    count = len(ax.lines)
    assert np.isfinite(lines(plots.study_statistic(results, "bias", ax))["lndcf"]).all()
    assert len(ax.lines) == count


@pytest.mark.parametrize("grid", [{}, {"sampling": ["low", "high"]}])
def test_named_values_no_grid_and_odd_labels_can_be_drawn(grid):
    odd = study.Variant("linear", label=r"$\bad{$")
    results = study.run(study.Study("quasar", grid, methods=[odd], functions=2, search=(0, 80)), workers=1)
    figure = plots.study_figure(results, Figure(), statistics="rms")
    figure.draw_without_rendering()
    assert [text.get_text() for text in figure.axes[0].get_xticklabels()] == grid.get("sampling", [""])


def test_a_wrong_axis_or_statistic_is_named(results):
    for keywords, cause in (({"x": "months"}, "gap, noise"), ({"statistic": "mode"}, "no statistic")):
        with pytest.raises(ld.InputError, match=cause):
            plots.study_statistic(results, ax=Figure().subplots(), **keywords)


@pytest.fixture(scope="module")
def readings():
    design = study.preset("readings", quick=True, methods=["kernel-variable", "prh-a", "dispersion-d4"])
    return study.run(design, workers=1)


def test_each_tile_names_the_winner_and_its_lead_over_the_other_side(readings):
    figure = plots.study_winners(readings, Figure(layout="constrained"))
    figure.draw_without_rendering()
    assert "simulated" in figure.get_suptitle()
    for ax, knowledge in zip(figure.axes, [(True, True), (True, False), (False, False)], strict=True):
        for text, tile, width in zip(ax.texts, ax.patches, (0, 500), strict=True):
            [kernel] = readings.select("kernel-variable", min_width=width, known_flux_ratio=knowledge[0])
            rivals = readings.select(min_width=width, known_flux_ratio=knowledge[1])[1:]
            winner, loser = sorted([kernel, min(rivals, key=lambda row: row.rms)], key=lambda row: row.rms)
            lead, error = loser.minus(winner)
            assert text.get_text() == f"{winner.method}\nby {lead:.1f} ± {error:.1f}"
            assert tile.get_facecolor() == (DRAWN if lead <= 2 * error else WON if winner is kernel else LOST)


def test_any_study_has_winners_once_it_has_two_sides(results, readings):
    first = results.study.labels[0]
    [ax] = plots.study_winners(results, Figure(), side=[first]).axes
    assert len(ax.texts) == len(results.study.cells)
    [ax] = plots.study_winners(Tally(results.study).results(), Figure(), side=first).axes
    assert {text.get_text() for text in ax.texts} == {"no result"}
    for side, cause in ((readings.study.labels, "two sides"), ([], "two sides"), (["gp"], "no method")):
        with pytest.raises(ld.InputError, match=cause):
            plots.study_winners(readings, Figure(), side=side)


def test_the_flux_ratio_axis_is_in_words(readings):
    ax = plots.study_statistic(readings, "rms", Figure().subplots(), method="prh-a")
    assert [label.get_text() for label in ax.get_xticklabels()] == ["M told", "M estimated"]
