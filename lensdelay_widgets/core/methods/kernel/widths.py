"""Kernel widths: one fixed ω (§2.2.1), or from the k nearest epochs on each side (§2.2.2)."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import FloatArray, geometric, rounded
from ...contract import Problem
from ...data import sampling

# The paper tries k from 1 to this.
PAPER_MAX_K = 15
# How many values of ω are tried by default.
CANDIDATES = 12


@dataclass(frozen=True)
class Width:
    """``parameter`` is "omega", with ``value`` in days, or "k". ``even`` spaces the centres evenly."""

    parameter: str
    value: float
    even: bool = False

    def centres(self, epochs: FloatArray) -> FloatArray:
        return np.linspace(epochs[0], epochs[-1], len(epochs)) if self.even else epochs

    def at(self, epochs: FloatArray) -> FloatArray:
        """Return ωⱼ in days: ω, or Σ (tⱼ₊d − tⱼ₋d) for d = 1…k with indices clamped to the ends."""
        if self.parameter == "omega":
            return np.full(len(epochs), float(self.value))
        index = np.arange(len(epochs))[:, None]
        reach = np.arange(1, int(self.value) + 1)
        later = epochs[np.minimum(index + reach, len(epochs) - 1)]
        earlier = epochs[np.maximum(index - reach, 0)]
        widths = np.sum(later - earlier, axis=1)
        # Repeated epochs can give zero; such a kernel is a spike on its own epoch.
        return np.maximum(widths, 1e-9 * (epochs[-1] - epochs[0]))


def default_candidates(problem: Problem, parameter: str) -> list[float]:
    """Return widths from one or two spacings between epochs up to a good part of the campaign."""
    cadence = sampling.cadence(problem.first.time)
    span = problem.first.span
    if parameter == "k":
        if problem.recipe == "paper":
            return list(range(1, PAPER_MAX_K + 1))
        # k neighbours on each side give a width of k(k + 1) spacings.
        return [k for k in range(1, 7) if k <= 4 or k * (k + 1) * cadence <= span / 2]
    widest = max(min(span / 3, 100 * cadence), 8 * cadence)
    # The paper's fit is wild with kernels as narrow as one spacing, and very slow.
    narrowest = cadence * (1 if problem.recipe == "auto" else 2)
    return geometric(rounded(narrowest), rounded(widest), CANDIDATES)
