"""The "Gaps and noise" tab, which simulates light curves or degrades the loaded ones."""

from .panel import Simulator

__all__ = ["Simulator"]
