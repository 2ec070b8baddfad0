import numpy as np
import pytest

import lensdelay_widgets as ld
from lensdelay_widgets import study
from lensdelay_widgets.core.study.chunks import Chunk, fit_chunk, mock_of, true_delay
from lensdelay_widgets.study import Study, Variant


def test_section_5_has_the_papers_table_of_sets():
    full = study.preset("random-gaps")
    counts = np.reshape([np.prod(full.repeats(cell)) for cell in range(24)], (6, 4))
    assert counts.tolist() == [[1, 100, 100, 100]] + [[10, 1000, 1000, 1000]] * 5
    assert full.sets == 307_020
    assert len(full.labels) == 8


@pytest.mark.parametrize("name", study.PRESETS)
def test_quick_preset_runs_every_method_of_the_full_one(name):
    quick = study.preset(name, quick=True)
    assert quick.methods == study.preset(name).methods
    first = {axis: values[:1] for axis, values in quick.grid.items()}
    rows = study.run(quick.changed(grid=first, functions=1), workers=1).rows
    assert all(row.fitted for row in rows)


@pytest.mark.parametrize("label", study.preset("ranking").labels)
def test_a_batch_gives_what_estimate_gives_for_each_set(label):
    realisations = 1 if label == "gp" else 3
    one = study.preset("ranking", methods=[label], grid={"gap": [4]}, realisations=realisations)
    variant, mock = one.variants[0], mock_of(one, 0, 5, 0)
    known = {"flux_ratio": 1 / 1.44} if label not in ("dcf", "lndcf", "sola") else {}
    settings = {"recipe": variant.recipe, "delays": np.arange(400, 601), **known, **variant.settings}
    values = mock.draw(realisations)
    systems = [mock.system(values, row) for row in range(realisations)]
    delays, truths = fit_chunk((one, Chunk(5, 0, 0)))[:, 0]
    alone = [ld.estimate(each, variant.method, **settings) for each in systems]
    # Below the step of the search. Only gp answers between the steps, and a batch holds its hyperparameters.
    tolerance = max(0.9, (alone[0].error or 0) / 5)
    assert delays == pytest.approx([fit.delay for fit in alone], abs=tolerance)
    assert set(truths) == {systems[0].known_delay("A", "B").delay}


def test_data_do_not_depend_on_the_methods_or_the_rest_of_the_grid(small, results):
    part = study.run(small.changed(methods=["dispersion-d4"], grid={"noise": [0.02], "gap": [3]}), workers=1)
    assert list(part.rows) == results.select("dispersion-d4", gap=3, noise=0.02)
    other = study.run(part.study.changed(seed=1), workers=1)
    assert other.rows != part.rows


def test_true_delays_are_spread_evenly_and_patterns_differ():
    spread = Study(settings={"gap": 3}, patterns=2, delay_spread=50)
    mocks = [mock_of(spread, 0, function, pattern) for function in range(100) for pattern in range(2)]
    delays = [mock.delays["B"] for mock in mocks]
    assert len(set(delays)) == 200
    np.testing.assert_allclose(np.percentile(delays, [0, 50, 100]), [450, 500, 550], atol=8)
    assert not np.array_equal(mocks[0].times["A"], mocks[1].times["A"])


def test_relative_search_follows_each_cells_delay():
    table = study.preset("prh-table", quick=True, methods=["prh-true"], realisations=3)
    np.testing.assert_allclose(
        study.run(table, workers=1).values("mean").ravel(), table.grid["delay"], atol=6
    )


def test_campaign_makes_an_axis_of_each_list_and_finds_better_cadence_better():
    plan = study.campaign(
        cadence=np.array([3, 30]), duration=2, delay=-30, methods=["dispersion-d4"], trials=6
    )
    assert (plan.grid, plan.search, plan.delay_spread) == ({"cadence": (3, 30)}, (-100, 100, 1), 3)
    dense, sparse = study.run(plan, workers=1).rows
    assert dense.mean == pytest.approx(-30, abs=3)
    assert dense.rms < sparse.rms


def test_a_campaign_shorter_than_the_search_fails_its_fits_and_not_the_study():
    plan = study.campaign(
        season=[1, 12], duration=1, cadence=2, methods=["linear"], trials=2, search=(35, 300)
    )
    short, long = study.run(plan, workers=1).rows
    assert (short.failed, short.rms, long.failed) == (2, None, 0)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"simulator": "sine"}, "no simulator 'sine'"),
        ({"grid": {"gaps": [1]}}, "no setting 'gaps'"),
        ({"grid": {"gap": 3}}, "list of values"),
        ({"grid": {"gap": []}}, "one or more"),
        ({"grid": {"gap": [1, 1.0]}}, "twice"),
        ({"grid": {"gap": [1, 30]}}, "gap must be"),
        ({"grid": {"gap": [1]}, "settings": {"gap": 2}}, "both"),
        ({"grid": {"delay": range(40), "mean": range(1, 40)}}, "smaller grid"),
        ({"methods": []}, "at least one"),
        ({"methods": ["dcf", "dcf"]}, "its own label"),
        ({"methods": ["oracle"]}, "no method 'oracle'"),
        ({"functions": 0}, "functions"),
        ({"patterns": 5000, "realisations": 5000}, "patterns × realisations"),
        ({"search": (600, 400)}, "rising order"),
        ({"search": (0, 1e6, 0.01)}, "coarser"),
        ({"search": 500}, "least, most"),
        ({"delay_spread": 4600}, "delay_spread"),
        ({"relative_search": True}, "needs a search"),
        ({"seed": 0.5}, "seed"),
    ],
)
def test_bad_studies_are_refused_before_they_run(fields, cause):
    with pytest.raises(ld.InputError, match=cause):
        Study(**fields)


def test_other_slips_are_named():
    for call, cause in [
        (lambda: Variant("kernel-variable", {"omega": 3}), "no setting 'omega'"),
        (lambda: study.preset("section-5"), "random-gaps"),
        (lambda: study.preset("ranking", trials=3), "no field 'trials'"),
        (lambda: study.run("ranking"), "Expected a Study"),
    ]:
        with pytest.raises(ld.InputError, match=cause):
            call()


@pytest.mark.slow
def test_the_grid_can_tell_and_withhold_the_flux_ratio_on_the_same_data():
    base = study.preset("readings", grid={}, methods=["prh-a", "kernel-variable"], functions=3, patterns=1)
    both = study.run(base.changed(grid={"known_flux_ratio": ["true", 0.0]}), workers=1)
    assert both.study.grid == {"known_flux_ratio": (True, False)}
    for told in (True, False):
        alone = study.run(base.changed(known_flux_ratio=told), workers=1)
        assert [row.rms for row in both.select(known_flux_ratio=told)] == [row.rms for row in alone.rows]
    assert len(set(both.values("rms", "prh-a"))) == 2
    with pytest.raises(ld.InputError, match="True or False"):
        base.changed(grid={"known_flux_ratio": ["maybe"]})


def test_guessing_the_middle_of_the_search_scores_badly_in_the_ranking():
    design = study.preset("ranking")
    truths = np.array([true_delay(design, 0, function, 0) for function in range(design.functions)])
    assert 400 < truths.min() < 420 and 580 < truths.max() < 600
    assert np.sqrt(np.mean((truths - 500) ** 2)) > 45
