import numpy as np
import pytest

import lensdelay_widgets as ld

from . import page

PLAN = {"cadence": 12, "duration": 1, "trials": 3}


def test_it_draws_the_study_of_the_plan_on_the_page(opened):
    planner = opened(ld.CampaignPlanner, method="lndcf", **PLAN)
    page.menu(planner, "vary").value = "season"
    page.box(planner, "noise").value = 0.02
    page.press(planner, "Run the study")
    study = ld.study.campaign(methods=["lndcf"], season=[4, 8, 12], noise=0.02, **PLAN)
    expected = ld.study.run(study, workers=1)
    for statistic in ("bias", "scatter"):
        np.testing.assert_array_equal(
            page.drawn(planner, statistic, "line 0").get_ydata(), expected.values(statistic)
        )
    assert "in 3 simulated campaigns" in page.text(planner)
    page.box(planner, "cadence").value = 6
    assert planner.results is None and not page.drawn(planner, "bias", "line 0")


def test_the_plots_fill_in_as_it_runs(opened, monkeypatch):
    planner, seen = opened(ld.CampaignPlanner, method="lndcf", values=[12, 24], **PLAN), []
    redraw = planner._request_redraw
    monkeypatch.setattr(
        planner, "_request_redraw", lambda: (planner.results and seen.append(planner.results.done), redraw())
    )
    planner.run()
    assert seen[0] < 1 and seen[-1] == 1


@pytest.mark.parametrize("bad", [{"cadance": 3}, {"vary": "trials"}, {"season": 13}, {"method": "guess"}])
def test_a_bad_plan_is_refused(bad):
    with pytest.raises(ld.InputError, match=next(iter(bad))):
        ld.CampaignPlanner(**bad)
