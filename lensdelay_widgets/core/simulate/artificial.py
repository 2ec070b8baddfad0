"""The paper's artificial data (§4): a sum of Gaussians, sampled with jitter, noise and gaps."""

from collections.abc import Callable

import numpy as np

from ..arrays import BoolArray, FloatArray
from ..curves import KnownDelay, LensSystem
from ..settings import checked_number, checked_seed

FLUX_RATIO = 1 / 1.44
EPOCHS = 50
SPACING = 100.0
JITTER = 0.49
GAUSSIANS = 20
GAP_BLOCKS = 5
# σ = 0 cannot weight a fit, so noise-free data carry this fractional error.
NOMINAL_ERROR = 0.01


def gaussian_source(
    rng: np.random.Generator, duration: float, mean: float = 30.0, amplitude: float = 0.4
) -> Callable[[FloatArray], FloatArray]:
    """Σ hᵢ exp(−(t − cᵢ)²/wᵢ²), scaled to a ``mean`` flux and a peak-to-peak ``amplitude`` relative to it."""
    centres = rng.uniform(0, duration, GAUSSIANS)
    widths = duration / 4 * (1 - rng.random(GAUSSIANS))
    heights = rng.random(GAUSSIANS)

    def shape(time: FloatArray) -> FloatArray:
        return np.exp(-(((time[..., None] - centres) / widths) ** 2)) @ heights

    campaign = shape(np.linspace(0, duration, 1000))
    return lambda time: mean * (1 + amplitude * (shape(time) - campaign.mean()) / np.ptp(campaign))


def jittered_epochs(rng: np.random.Generator, count: int, spacing: float) -> FloatArray:
    return spacing * (np.arange(count) + rng.uniform(-JITTER, JITTER, count))


def outside_gaps(rng: np.random.Generator, count: int, gap: int, blocks: int = GAP_BLOCKS) -> BoolArray:
    """Which epochs survive ``blocks`` runs of ``gap`` missing ones, placed at random and never touching."""
    starts = np.sort(rng.choice(count - blocks * gap + 1, blocks, replace=False)) + gap * np.arange(blocks)
    keep = np.ones(count, dtype=bool)
    keep[(starts[:, None] + np.arange(gap)).ravel()] = False
    return keep


def paper_artificial(
    *,
    noise: float = 0.01,
    gap: int = 0,
    delay: float = 500.0,
    flux_ratio: float = FLUX_RATIO,
    amplitude: float = 0.4,
    mean: float = 30.0,
    epochs: int = EPOCHS,
    seed: int = 0,
) -> LensSystem:
    """Two simulated flux curves, ``epochs`` points about 100 d apart, less five blocks of ``gap`` points.

    ``noise`` is a fraction of the flux and ``delay`` is in days. For one seed the source, the epochs and the
    noise stay the same as the other settings change.
    """
    epochs = checked_number("epochs", epochs, 10, 100_000, whole=True)
    gap = checked_number("gap", gap, 0, (epochs - 5) // GAP_BLOCKS, whole=True)
    noise = checked_number("noise", noise, 0, 1)
    delay = checked_number("delay", delay, -SPACING * epochs, SPACING * epochs)
    flux_ratio = checked_number("flux_ratio", flux_ratio, 1e-6, 1e6)
    amplitude = checked_number("amplitude", amplitude, 0, 1)
    mean = checked_number("mean", mean, 1e-30, 1e30)
    for_source, for_epochs, for_noise, for_gaps = np.random.default_rng(checked_seed(seed)).spawn(4)

    source = gaussian_source(for_source, SPACING * epochs, mean, amplitude)
    time = jittered_epochs(for_epochs, epochs, SPACING)
    keep = outside_gaps(for_gaps, epochs, gap)
    curves = {}
    for image, flux in (("A", source(time)), ("B", flux_ratio * source(time - delay))):
        observed = flux * (1 + noise * for_noise.standard_normal(epochs))
        curves[image] = time[keep], observed[keep], (noise or NOMINAL_ERROR) * flux[keep]
    return LensSystem.from_arrays(
        curves, "flux", name="paper-artificial", simulated=True, known_delays=[KnownDelay("A", "B", delay)]
    )
