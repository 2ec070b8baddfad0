"""The Tune tab, which chooses the kernels' width by cross-validation."""

from .panel import CVExplorer

__all__ = ["CVExplorer"]
