"""The series of §6: a Gaussian process with a power-law structure function, as PRH assumes."""

from typing import Any

import numpy as np

from ..base import limits
from ..base.arrays import FloatArray
from ..base.docstrings import filled_in, setting_entry
from ..data import LensSystem
from ..settings import Setting
from .samplings import epochs_of
from .simulation import Mock, Simulation, Streams

C1 = 1 / 5.36e5
C2 = 0.246
# The covariance of both images is factorised whole.
MAX_EPOCHS = 2_000


def _factor(time: FloatArray, c1: float, c2: float) -> FloatArray:
    """Factor V(s − t₀) + V(t − t₀) − V(s − t), the covariance of the change since the first time, as L Lᵀ."""
    structure = c1 * np.abs(time[:, None] - time) ** c2
    covariance = structure[0][:, None] + structure[0] - structure
    # The two images may see the source at the same moment, which makes the matrix singular.
    return np.linalg.cholesky(covariance + 1e-10 * covariance.max() * np.eye(len(time)))


def _mock(
    streams: Streams, *, delay: float, variance: float, c1: float, c2: float, mean: float, **campaign: Any
) -> Mock:
    times = epochs_of(streams.gaps, "AB", **campaign)
    limits.refuse_above(max(map(len, times.values())), MAX_EPOCHS, "epochs", "Use a sparser sampling.")
    emitted = np.concatenate([times["A"], times["B"] - delay])
    factor = _factor(emitted, c1, c2)

    def truth() -> tuple[FloatArray, FloatArray]:
        """Return the series at the only times at which it exists: those that an image saw."""
        order = emitted.argsort()
        return emitted[order], (mean + factor @ streams.source.standard_normal(len(factor)))[order]

    def draw(count: int) -> dict[str, FloatArray]:
        shape = count, len(factor)
        flux = mean + streams.source.standard_normal(shape) @ factor.T
        flux += np.sqrt(variance) * streams.noise.standard_normal(shape)
        return dict(zip("AB", np.split(flux, [len(times["A"])], axis=1), strict=True))

    errors = {image: np.full(len(time), np.sqrt(variance)) for image, time in times.items()}
    return Mock("prh-series", "flux", times, errors, {"A": 0.0, "B": delay}, 1.0, draw, truth)


PRH_SERIES = Simulation(
    title="Power-law structure function",
    section="§6",
    summary="A rough random series with V(τ) = c₁τ^c₂, the kind of source that PRH assumes.",
    settings=(
        Setting("delay", float, 49.0, "True delay of B after A", "d", (-1e4, 1e4)),
        Setting("variance", float, 1e-7, "Variance of the noise, in squared flux", range=(1e-20, 1e6)),
        Setting("c1", float, C1, "The structure function at a lag of 1 d", range=(1e-20, 1e6)),
        Setting("c2", float, C2, "Slope of the structure function; steeper is smoother", range=(0.01, 1.99)),
        Setting("mean", float, 0.05, "Flux about which both images vary", range=(0, 1e6)),
    ),
    mock=_mock,
    sliders={"delay": (0, 120, 1), "c2": (0.05, 1.5, 0.001)},
    sampling="periodic-gaps",
)


@filled_in(settings=map(setting_entry, PRH_SERIES.settings))
def prh_series(
    *, sampling: str | LensSystem = "periodic-gaps", delay: float = 49.0, seed: int = 0, **settings: Any
) -> LensSystem:
    """Simulate the series of §6: two equally bright flux curves with ⟨(s(t + τ) − s(t))²⟩ = 2·c1·τ^c2.

    Parameters
    ----------
    sampling : str or LensSystem, default "periodic-gaps"
        A name in ``SAMPLINGS``, or a system whose epochs are copied. §6 also uses "low", "high" and
        "irregular".
    {settings}
    seed : int, default 0
        For one seed the source, the epochs and the noise stay the same as the other settings change.
    **settings
        Any of the above, and the sampling's own.

    Returns
    -------
    LensSystem
        Labelled simulated, with the true delays in ``known_delays``.
    """
    return PRH_SERIES(sampling=sampling, delay=delay, seed=seed, **settings)
