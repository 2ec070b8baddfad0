"""The blind search: which trial delays are worth solving."""

from collections.abc import Callable

import numpy as np

from ....base import stage
from ....base.arrays import BoolArray, FloatArray
from ....models.search import Sampled, Search, evenly
from ..widths import Width
from .likelihood import SourceFit

# The first nodes are a share of the range apart, but no closer than half a width, and no further than
# that or so many spacings between epochs, whichever is more.
FEWEST_NODES, USUAL_NODES, SPACINGS_APART = 12, 40, 16
# Within a quarter of a width the cost is smooth; for the narrowest kernels, within half of one.
NODES_PER_WIDTH = 4
# A minimum this close to the lowest is solved too.
CLOSE_COST = 3.0
HINTS = 4
# In spacings between epochs. Over a long range, narrow kernels follow the quicker search of wider ones.
NARROW, SCOUT = 7, 10
# The most steps in time for the cross-correlation.
MOST_STEPS = 100_000


def searched(
    fit: SourceFit,
    delays: FloatArray,
    usable: BoolArray,
    earlier: Sampled | None = None,
    scout: Callable[[Width], Sampled] | None = None,
) -> Sampled:
    """The cost at every delay, of shape (delays, realisations).

    ``earlier`` is a search of some of the delays, and ``scout`` gives that of all at another width.
    """
    width, extent = fit.basis.typical_width, delays[-1] - delays[0]
    cadence = fit.basis.cadence
    resolution = float(np.clip(cadence, width / NODES_PER_WIDTH, width / 2))
    search = Search(fit.cost, margin=CLOSE_COST, resolution=resolution)
    if earlier:
        return search.resume(delays, usable, earlier)
    step = np.clip(extent / USUAL_NODES, width / 2, max(width / 2, SPACINGS_APART * cadence))
    step = min(step, extent / FEWEST_NODES)
    hints = sharp_matches(fit, delays, usable) if step > width / 2 else np.empty(0)
    if scout and width < NARROW * cadence and min(step, extent / USUAL_NODES) > NARROW / 2 * cadence:
        with stage(0, 0.4):
            wider = scout(Width("omega", SCOUT * cadence))
        with stage(0.4, 1):
            return search.follow(usable, wider, hints)
    return search.begin(delays, usable, np.append(evenly(delays, step), hints))


def sharp_matches(fit: SourceFit, delays: FloatArray, usable: BoolArray) -> FloatArray:
    """The delays at which the images' fine detail agrees best: minima that coarse nodes could step over.

    To first order the cost falls with Σᵢ pᵢ h(tᵢ − Δ). Here h is the source as the held images show it, and
    pᵢ the weighted residual of the moving image when fitted alone. That is one cross-correlation.
    """
    time, (source, pull) = fit.moving.time, fit.apart()
    start, end = time[0] - delays[-1], time[-1] - delays[0]
    step = max(fit.basis.typical_width / NODES_PER_WIDTH, (end - start) / MOST_STEPS)
    curve = fit.basis.curve(source, np.arange(start, end + 3 * step, step))
    # Each epoch is shared between the two steps beside it, so the sum is that of h joined by straight lines.
    place, part = np.divmod((time - time[0]) / step, 1)
    spikes = np.bincount(np.append(place, place + 1).astype(int), np.append(pull * (1 - part), pull * part))
    size = 1 << len(curve).bit_length()
    match = np.fft.irfft(np.fft.rfft(curve, size) * np.fft.rfft(spikes, size).conj(), size)
    match = np.interp(delays[-1] - delays, step * np.arange(size), match)
    peaks = 1 + np.flatnonzero((match[1:-1] > match[:-2]) & (match[1:-1] >= match[2:]) & usable[1:-1])
    return delays[peaks[np.argsort(-match[peaks])[:HINTS]]]
