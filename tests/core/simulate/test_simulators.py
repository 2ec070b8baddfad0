import inspect

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lensdelay_widgets as ld
from lensdelay_widgets import simulate
from lensdelay_widgets.core.simulate.artificial import gaussian_source
from lensdelay_widgets.core.simulate.power_law import C1, C2
from lensdelay_widgets.core.simulate.random_walk import damped_random_walk, smooth_process
from lensdelay_widgets.core.simulate.simulation import Streams
from lensdelay_widgets.simulate import SAMPLINGS, SIMULATORS

seeds = st.integers(0, 2**32)
FUNCTIONS = {name: getattr(simulate, name.replace("-", "_")) for name in SIMULATORS}


@pytest.mark.parametrize("name", SIMULATORS)
def test_is_seeded_labelled_and_knows_its_delay(name):
    system = SIMULATORS[name](seed=3, delay=37)
    assert system.simulated
    assert system.known_delay("A", "B").delay == 37
    assert system == SIMULATORS[name](seed=3, delay=37) != SIMULATORS[name](seed=4, delay=37)


@pytest.mark.parametrize("name", SIMULATORS)
def test_function_and_table_agree(name):
    assert FUNCTIONS[name]() == SIMULATORS[name]()
    defaults = {**SIMULATORS[name].checked({}), "seed": 0}
    for parameter in inspect.signature(FUNCTIONS[name]).parameters.values():
        assert parameter.kind is parameter.VAR_KEYWORD or parameter.default == defaults[parameter.name]


@pytest.mark.parametrize("name", SIMULATORS)
def test_the_delay_leaves_the_first_image_alone(name):
    one, other = (SIMULATORS[name](delay=delay)["A"] for delay in (30, 81))
    np.testing.assert_array_equal(one.time, other.time)
    np.testing.assert_allclose(one.value, other.value, rtol=0, atol=1e-4 * one.error.min())


@pytest.mark.parametrize("name", SIMULATORS)
@pytest.mark.parametrize("sign", [1, -1])
def test_second_image_is_the_first_delayed(name, sign):
    quiet = {"prh-series": {"variance": 1e-12}, "quasar": {"noise": 0, "microlensing": 0}}.get(
        name, {"noise": 0}
    )
    delay = sign * (400 if name in ("paper-artificial", "annual-gaps", "radio-stand-in") else 30)
    system = SIMULATORS[name](delay=delay, **quiet)
    a, b = system["A"], system["B"]
    trials = abs(delay) * np.linspace(-1.5, 1.5, 31)
    match = [np.corrcoef(np.interp(b.time - trial, a.time, a.value), b.value)[0, 1] for trial in trials]
    assert trials[np.argmax(match)] == pytest.approx(delay, rel=0.11)


@pytest.mark.parametrize("name", SIMULATORS)
def test_every_slider_end_and_sampling_works(name):
    simulator = SIMULATORS[name]
    for sampling in SAMPLINGS if simulator.sampling else [None]:
        chosen = {"sampling": sampling} if sampling else {}
        sliders = {**simulator.sliders, **(SAMPLINGS[sampling].sliders if sampling else {})}
        for setting, (least, most, _) in sliders.items():
            for value in (least, most):
                assert len(simulator(**chosen, **{setting: value})["B"]) >= 5


@pytest.mark.parametrize("name", SIMULATORS)
def test_realisations_scatter_by_their_errors_and_do_not_depend_on_their_count(name):
    simulator = SIMULATORS[name]
    settings = simulator.checked({"c1": 1e-20} if name == "prh-series" else {})
    many, few = (simulator.mock(Streams(*np.random.default_rng(0).spawn(4)), **settings) for _ in range(2))
    values = many.draw(400)
    np.testing.assert_allclose(values["B"][:3], few.draw(3)["B"], rtol=1e-12)
    for image in "AB":
        assert np.mean(values[image].std(axis=0) / many.errors[image]) == pytest.approx(1, abs=0.03)


@given(seeds, st.integers(0, 9))
def test_gaps_are_five_separate_blocks_cut_from_the_same_data(seed, gap):
    full, gappy = (simulate.paper_artificial(gap=size, seed=seed)["B"] for size in (0, gap))
    kept = np.isin(full.time, gappy.time)
    assert gappy == full.select(kept)
    runs = "".join("." if keep else "x" for keep in kept).replace(".", " ").split()
    assert runs == ["x" * gap] * 5 * bool(gap)
    assert np.abs(full.time - 100 * np.arange(50)).max() <= 49


def test_artificial_flux_has_the_stated_level_and_amplitude():
    system = simulate.paper_artificial(noise=0, epochs=2000, delay=0)
    a, b = system["A"], system["B"]
    assert a.value.mean() == pytest.approx(30, rel=1e-3)
    assert np.ptp(a.value) == pytest.approx(12, rel=0.02)
    np.testing.assert_allclose(a.value / b.value, 1.44)
    np.testing.assert_allclose(a.error, 0.01 * a.value)


@pytest.mark.parametrize("months", range(1, 9))
def test_annual_gaps_return_every_year(months):
    phase = np.sort(simulate.annual_gaps(months=months, epochs=3000)["A"].time % 365.25)
    longest = np.diff(phase, append=phase[0] + 365.25).max()
    assert longest == pytest.approx(months * 365.25 / 12, abs=2)


def test_the_four_samplings_of_section_6():
    low, high, gappy, irregular = (
        simulate.prh_series(sampling=name)["A"].time for name in ("low", "high", "periodic-gaps", "irregular")
    )
    assert [len(low), len(high), len(gappy), len(irregular)] == [35, 80, 64, 80]
    assert [set(np.diff(time)) for time in (low, high, gappy)] == [{7}, {3}, {2, 16}]
    assert 0 < np.abs(irregular - high).max() <= 0.49 * 3


def test_prh_series_has_its_structure_function_within_and_across_images():
    simulator = SIMULATORS["prh-series"]
    settings = simulator.checked({"sampling": "high", "delay": 30, "variance": 1e-20})
    values = simulator.mock(Streams(*np.random.default_rng(1).spawn(4)), **settings).draw(1000)
    a, b = values["A"], values["B"]
    for steps in (1, 5, 40):
        assert np.mean((a[:, steps:] - a[:, :-steps]) ** 2) / 2 == pytest.approx(
            C1 * (3 * steps) ** C2, rel=0.03
        )
    assert np.mean((a - b) ** 2) / 2 == pytest.approx(C1 * 30**C2, rel=0.03)
    np.testing.assert_allclose(b[:, 10:], a[:, :-10], atol=1e-6)


def test_random_walk_has_an_exponential_covariance_on_both_sides_of_zero():
    walk = damped_random_walk(np.random.default_rng(0), np.arange(-30_000.0, 30_000), 10)
    for side in np.split(walk, 2):
        covariance = [np.mean(side[lag:] * side[: len(side) - lag]) for lag in (0, 5, 20)]
        np.testing.assert_allclose(covariance, np.exp(-np.array([0, 5, 20]) / 10), atol=0.07)


def test_a_smooth_process_has_a_squared_exponential_covariance():
    rng = np.random.default_rng(0)
    draws = np.array([smooth_process(rng, 100)(np.array([0.0, 100, 300])) for _ in range(2000)])
    np.testing.assert_allclose(draws[:, 0] @ draws / 2000, np.exp([0, -0.5, -4.5]), atol=0.07)


def test_quasar_images_share_one_source_and_differ_by_their_microlensing():
    settings = {"images": 4, "sampling": "high", "delay": 30, "delay_c": -15, "delay_d": 90, "noise": 0}
    steady = simulate.quasar(microlensing=0, flux_ratio=0.1, **settings)
    np.testing.assert_allclose(steady["D"].value[30:] - steady["A"].value[:-30], 7.5)
    np.testing.assert_allclose(steady["C"].value[:-5] - steady["A"].value[5:], 5)
    assert steady.known_delay("D", "C").delay == -105
    lensed = simulate.quasar(microlensing=0.3, microlensing_scale=100, **settings)
    assert np.ptp(lensed["B"].value[10:] - lensed["A"].value[:-10]) > 0.05


@given(seeds, st.floats(1, 10), st.floats(3, 12), st.integers(1, 6))
def test_seasonal_campaign_has_the_cadence_season_and_duration_asked_for(seed, cadence, season, duration):
    time = simulate.quasar(cadence=cadence, season=season, duration=duration, seed=seed)["A"].time
    assert time[0] >= 0 and time[-1] < duration * 365.25
    assert (time % 365.25 <= season * 365.25 / 12).all()
    assert len(time) == pytest.approx(duration * season * 365.25 / 12 / cadence, abs=2 * duration)


def test_copied_sampling_keeps_each_images_epochs_and_errors():
    early, late = 2_458_000 + np.arange(40.0) * 3, 2_458_001 + np.arange(25.0) * 5
    observed = ld.LensSystem.from_arrays(
        {"N": (early, 100 + early % 7, 2.0), "S": (late, late * 0 + 50, 0.5)}, "flux"
    )
    copy = simulate.quasar(sampling=observed)
    np.testing.assert_array_equal(copy["A"].time, early)
    np.testing.assert_array_equal(copy["B"].time, late)
    np.testing.assert_allclose(copy["B"].error, 0.01086, rtol=1e-3)
    assert set(simulate.quasar(sampling=observed, noise=0.03)["B"].error) == {0.03}
    np.testing.assert_array_equal(simulate.prh_series(sampling=observed)["B"].time, late)


@pytest.mark.parametrize("narrowest", [0, 500, 1250])
def test_min_width_is_the_narrowest_gaussian(narrowest):
    rng, time = np.random.default_rng(3), np.linspace(0, 5000, 300)
    centres, shares, heights = rng.uniform(0, 5000, 20), 1 - rng.random(20), rng.random(20)
    widths = narrowest + shares * (1250 - narrowest)
    literal = sum(
        h * np.exp(-((time - c) ** 2) / w**2) for h, c, w in zip(heights, centres, widths, strict=True)
    )
    source = gaussian_source(np.random.default_rng(3), 5000, min_width=narrowest)
    assert np.corrcoef(source(time), literal)[0, 1] == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("simulator", [simulate.paper_artificial, simulate.annual_gaps])
def test_min_width_smooths_the_source_and_changes_nothing_else(simulator):
    rough, smooth = (simulator(noise=0, min_width=narrowest)["A"] for narrowest in (0, 500))
    np.testing.assert_array_equal(rough.time, smooth.time)
    assert simulator(noise=0)["A"] == rough
    bends = [np.diff(np.diff(curve.value) / np.diff(curve.time)).std() for curve in (rough, smooth)]
    assert bends[1] < 0.8 * bends[0]


def test_radio_stand_in_shares_58_epochs_and_its_source():
    four, six = (simulate.radio_stand_in(band, noise=0) for band in ("4cm", "6cm"))
    starred = simulate.common_epochs(six, four)
    assert (len(four["A"]), len(six["A"])) == (58, 143)
    np.testing.assert_array_equal(starred["A"].time, four["A"].time)
    at_four, at_six = (np.diff(np.log(band["B"].value)) for band in (four, starred))
    np.testing.assert_allclose(at_four, 2 * at_six, atol=1e-12)
    assert "simulated stand-in" in starred.name


@pytest.mark.parametrize(
    ("name", "settings", "cause"),
    [
        ("paper-artificial", {"gap": 10}, "gap must be a whole number from 0 to 9"),
        ("paper-artificial", {"noise": float("nan")}, "noise"),
        ("paper-artificial", {"delay": 6000}, "delay"),
        ("paper-artificial", {"seed": -1}, "seed"),
        ("annual-gaps", {"months": 11, "epochs": 10}, "leave only"),
        ("annual-gaps", {"gap": 1}, "no setting 'gap'"),
        ("prh-series", {"c2": 2}, "c2"),
        ("prh-series", {"cadence": 3}, "with this sampling has no setting 'cadence'"),
        ("prh-series", {"sampling": "seasonal", "cadence": 0.1}, "sparser"),
        ("quasar", {"sampling": "weekly"}, "seasonal, low"),
        ("quasar", {"cadence": 300, "duration": 1}, "shorter cadence"),
        ("quasar", {"cadence": 0.1, "duration": 100}, "longer cadence"),
        ("paper-artificial", {"min_width": 1300}, "quarter of the campaign: 1250 d"),
        ("radio-stand-in", {"band": "2cm"}, "4cm, 6cm"),
    ],
)
def test_bad_settings_are_refused_by_name(name, settings, cause):
    with pytest.raises(ld.InputError, match=cause):
        SIMULATORS[name](**settings)
