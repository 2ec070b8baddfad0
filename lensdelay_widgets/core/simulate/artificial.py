"""The paper's artificial data (§4, §5): a sum of Gaussians, sampled with jitter, noise and gaps."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..base import InputError, checked_number, limits
from ..base.arrays import BoolArray, FloatArray
from ..base.docstrings import filled_in, setting_entry
from ..data import LensSystem
from ..settings import Setting
from .samplings import GAP_BLOCKS, YEAR, jittered_epochs, outside_annual_gap, outside_gaps
from .simulation import SOURCE_POINTS, Mock, Simulation, Streams

FLUX_RATIO = 1 / 1.44
EPOCHS = 50
SPACING = 100.0
GAUSSIANS = 20
# σ = 0 cannot weight a fit, so noise-free data carry this fractional error.
NOMINAL_ERROR = 0.01

SETTINGS = (
    Setting("noise", float, 0.01, "Scatter of each point, as a fraction of its flux", range=(0, 1)),
    Setting("delay", float, 500.0, "True delay of B after A", "d", (-1e7, 1e7)),
    Setting("flux_ratio", float, FLUX_RATIO, "M, the flux of B over that of A", range=(1e-6, 1e6)),
    Setting("amplitude", float, 0.4, "Peak-to-peak variation, as a fraction of the mean", range=(0, 1)),
    Setting("mean", float, 30.0, "Mean flux of A", range=(1e-30, 1e30)),
    Setting("epochs", int, EPOCHS, "Epochs before gaps, about 100 d apart", range=(10, 100_000)),
    Setting("min_width", float, 0.0, "Narrowest Gaussian in the source; larger is smoother", "d", (0, 1e7)),
)
SLIDERS = {
    "noise": (0, 0.1, 0.005),
    "delay": (0, 1000, 10),
    "amplitude": (0, 1, 0.05),
    "min_width": (0, 1250, 50),
}


def gaussian_source(
    rng: np.random.Generator,
    duration: float,
    mean: float = 30.0,
    amplitude: float = 0.4,
    min_width: float = 0.0,
) -> Callable[[FloatArray], FloatArray]:
    """Draw Σ hᵢ exp(−(t − cᵢ)²/wᵢ²), with a ``mean`` flux and a peak-to-peak ``amplitude`` relative to it.

    The widths wᵢ are uniform from ``min_width`` to a quarter of the ``duration``, both in days.
    """
    if min_width > duration / 4:
        raise InputError(
            f"min_width, {min_width:g} d, exceeds the widest Gaussian, which is a quarter of the campaign: "
            f"{duration / 4:g} d. Lower it, or use more epochs."
        )
    centres = rng.uniform(0, duration, GAUSSIANS)
    widths = min_width + (duration / 4 - min_width) * (1 - rng.random(GAUSSIANS))
    heights = rng.random(GAUSSIANS)

    def shape(time: FloatArray) -> FloatArray:
        return np.exp(-(((time[..., None] - centres) / widths) ** 2)) @ heights

    campaign = shape(np.linspace(0, duration, 1000))
    return lambda time: mean * (1 + amplitude * (shape(time) - campaign.mean()) / np.ptp(campaign))


def observed_fluxes(
    name: str,
    rng: np.random.Generator,
    source: Callable[[FloatArray], FloatArray],
    time: FloatArray,
    keep: BoolArray,
    noise: float,
    delay: float,
    flux_ratio: float,
) -> Mock:
    """Observe A = s(t) and B = M·s(t − Δ). Noise is drawn before gaps are cut, so they do not change it."""
    flux = np.array([source(time), flux_ratio * source(time - delay)])

    def draw(count: int) -> dict[str, FloatArray]:
        observed = flux * (1 + noise * rng.standard_normal((count, *flux.shape)))
        return {"A": observed[:, 0, keep], "B": observed[:, 1, keep]}

    def truth() -> tuple[FloatArray, FloatArray]:
        dense = np.linspace(time[0], time[-1], SOURCE_POINTS)
        return dense, source(dense)

    errors = dict(zip("AB", (noise or NOMINAL_ERROR) * np.abs(flux[:, keep]), strict=True))
    times = dict.fromkeys("AB", time[keep])
    delays = {"A": 0.0, "B": delay}
    return Mock(name, "flux", times, errors, delays, flux_ratio, draw, truth)


def _mock(
    name: str,
    streams: Streams,
    surviving: Callable[[FloatArray], BoolArray],
    *,
    noise: float,
    delay: float,
    flux_ratio: float,
    amplitude: float,
    mean: float,
    epochs: int,
    min_width: float,
) -> Mock:
    """Simulate either kind of campaign. ``surviving(time)`` marks the epochs that its gaps leave."""
    checked_number("delay", delay, -SPACING * epochs, SPACING * epochs, unit="d")
    source = gaussian_source(streams.source, SPACING * epochs, mean, amplitude, min_width)
    time = jittered_epochs(streams.epochs, epochs, SPACING)
    keep = surviving(time)
    if keep.sum() < limits.MIN_EPOCHS:
        raise InputError(f"The gaps leave only {keep.sum()} epochs. Use shorter gaps or more epochs.")
    return observed_fluxes(name, streams.noise, source, time, keep, noise, delay, flux_ratio)


def _with_blocks(streams: Streams, *, gap: int, **settings: Any) -> Mock:
    checked_number("gap", gap, 0, (settings["epochs"] - limits.MIN_EPOCHS) // GAP_BLOCKS, whole=True)
    return _mock(
        "paper-artificial", streams, lambda time: outside_gaps(streams.gaps, len(time), gap), **settings
    )


def _with_annual_gaps(streams: Streams, *, months: float, **settings: Any) -> Mock:
    start = streams.gaps.uniform(0, YEAR)
    return _mock("annual-gaps", streams, lambda time: outside_annual_gap(time, months, start), **settings)


PAPER_ARTIFICIAL = Simulation(
    title="Sum of Gaussians, random gaps",
    section="§4",
    summary="A smooth, radio-like source seen about every 100 d, with five blocks of epochs missing.",
    settings=(Setting("gap", int, 0, "Epochs missing in each of five blocks", range=(0, 20_000)), *SETTINGS),
    mock=_with_blocks,
    sliders={"gap": (0, 5, 1), **SLIDERS},
)
ANNUAL_GAPS = Simulation(
    title="Sum of Gaussians, annual gaps",
    section="§5",
    summary="The same source and epochs, hidden for the same months of every year.",
    settings=(Setting("months", float, 4.0, "Length of the yearly gap", "months", (0, 11)), *SETTINGS),
    mock=_with_annual_gaps,
    sliders={"months": (0, 8, 1), **SLIDERS},
)


@filled_in(settings=map(setting_entry, PAPER_ARTIFICIAL.settings))
def paper_artificial(
    *,
    noise: float = 0.01,
    gap: int = 0,
    delay: float = 500.0,
    flux_ratio: float = FLUX_RATIO,
    amplitude: float = 0.4,
    mean: float = 30.0,
    epochs: int = EPOCHS,
    min_width: float = 0.0,
    seed: int = 0,
) -> LensSystem:
    """Simulate the paper's artificial data (§4): two flux curves, with five blocks of epochs missing.

    Parameters
    ----------
    {settings}
    seed : int, default 0
        For one seed the source, the epochs and the noise stay the same as the other settings change.

    Returns
    -------
    LensSystem
        Labelled simulated, with the true delays in ``known_delays``.

    Examples
    --------
    >>> import lensdelay_widgets as ld
    >>> ld.simulate.paper_artificial(noise=0.02, gap=3)
    <LensSystem 'paper-artificial' (simulated, flux); epochs A: 35, B: 35>
    """
    return PAPER_ARTIFICIAL(**locals())


@filled_in(months=map(setting_entry, ANNUAL_GAPS.settings[:1]), settings=map(setting_entry, SETTINGS))
def annual_gaps(*, months: float = 4.0, seed: int = 0, **settings: Any) -> LensSystem:
    """Simulate the paper's artificial data with a gap every year (§5), in place of the random blocks.

    Parameters
    ----------
    {months}
    seed : int, default 0
        For one seed the source, the epochs and the noise stay the same as the other settings change.
    **settings
        Those below.

    Returns
    -------
    LensSystem
        Labelled simulated, with the true delays in ``known_delays``.

    Other Parameters
    ----------------
    {settings}
    """
    return ANNUAL_GAPS(months=months, seed=seed, **settings)
